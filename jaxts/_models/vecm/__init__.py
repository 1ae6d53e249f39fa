"""Cointegration tests and error-correction models."""
