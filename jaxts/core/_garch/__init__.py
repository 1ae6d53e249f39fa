"""GARCH models of one series."""
