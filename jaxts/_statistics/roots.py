"""Where the roots of an autoregressive polynomial lie."""

import numpy as np


def partial_autocorrelations(ar: np.ndarray) -> np.ndarray:
    """Along the last axis; past the first that leaves (-1, 1) they mean nothing."""
    pacf = np.moveaxis(ar, -1, 0).copy()  # NumPy is slow along a short last axis
    with np.errstate(all="ignore"):
        for j in range(len(pacf) - 1, 0, -1):
            pacf[:j] = (pacf[:j] + pacf[j] * pacf[j - 1 :: -1]) / (1 - pacf[j] ** 2)
    return np.moveaxis(pacf, 0, -1)


def is_stable(ar: np.ndarray, margin: float = 0.0) -> np.ndarray:
    """Whether each row's `1 - ar_1 z - ...` has all its roots outside the unit circle."""
    return (np.abs(partial_autocorrelations(ar)) < 1 - margin).all(-1)
