"""Exponential smoothing: `ets` and `auto_ets`."""
