"""How `auto_arima` chooses each series' orders. It begins in `choice.py`."""
