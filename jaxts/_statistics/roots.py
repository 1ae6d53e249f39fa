"""Where the roots of an autoregressive polynomial lie."""

import numpy as np


def partial_autocorrelations(ar: np.ndarray) -> np.ndarray:
    """Along the last axis; past the first that leaves (-1, 1) they mean nothing."""
    pacf = ar.copy()
    with np.errstate(all="ignore"):
        for j in range(ar.shape[-1] - 1, 0, -1):
            last = pacf[..., j, None]
            pacf[..., :j] = (pacf[..., :j] + last * pacf[..., j - 1 :: -1]) / (1 - last**2)
    return pacf


def is_stable(ar: np.ndarray, margin: float = 0.0) -> np.ndarray:
    """Whether each row's `1 - ar_1 z - ...` has all its roots outside the unit circle."""
    return (np.abs(partial_autocorrelations(ar)) < 1 - margin).all(-1)
