"""Intermittent demand: a smoothed mean, and a distribution that stays at or above zero."""
