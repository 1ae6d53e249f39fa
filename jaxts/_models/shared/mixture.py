"""Forecasts that average several models."""

import numpy as np


def mixture(
    means: np.ndarray, stds: np.ndarray, shares: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The mean and standard deviation of a mixture, from arrays of (series, models, h)."""
    # Measured from the winner, so that a series without runners-up keeps every digit.
    mean = means[:, 0] + np.einsum("sm,smh->sh", shares, means - means[:, :1])
    spreads = np.sqrt(shares)[..., None] * np.hypot(stds, means - mean[:, None])
    return mean, np.hypot.reduce(spreads, 1)


def spread(values: np.ndarray, taken: np.ndarray) -> np.ndarray:
    """From one value for each true entry of `taken` (series, places) to that shape; 0 elsewhere."""
    packed = np.zeros((*taken.shape, *values.shape[1:]), values.dtype)
    packed[taken] = values
    return packed
