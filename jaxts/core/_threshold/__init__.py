"""Threshold and smooth-transition autoregressions."""
