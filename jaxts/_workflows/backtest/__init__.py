"""Forecasts from rolling origins, and their scores."""
