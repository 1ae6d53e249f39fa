"""Exponential smoothing in innovations form (Hyndman, Koehler, Ord and Snyder 2008)."""
