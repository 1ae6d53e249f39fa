"""Correlations, tests, transforms and gap filling for a fleet."""
