"""Intermittent demand: the recursions of its mean, and the public functions."""
