"""The roots of `1 - ar_1 z - ...` for rows of coefficients, some of which may be free."""

import numpy as np

from jaxts._models.shared.given import over
from jaxts._statistics.roots import is_stable

_ROUNDS, _DRAWS, _NARROWING = 60, 48, 0.88


def inverse_roots(ar: np.ndarray) -> np.ndarray:
    """The companion matrices' eigenvalues, largest modulus first. Padding gives zeros."""
    companion = np.tile(np.eye(ar.shape[1], k=-1), (len(ar), 1, 1))
    companion[:, :1] = ar[:, None]
    found = np.linalg.eigvals(companion).astype(complex)
    return np.take_along_axis(found, np.argsort(-np.abs(found), 1, kind="stable"), 1)


def completed(fixed: np.ndarray, guess: np.ndarray | float = 0.0) -> np.ndarray:
    """The guess with the fixed values in it, moved until it is stationary where that can be."""
    ar = over(np.zeros(fixed.shape) + guess, fixed)
    if len(rows := np.flatnonzero(~is_stable(ar) & np.isnan(fixed).any(1))):
        cases = np.hstack([ar[rows], np.isnan(fixed[rows])])
        distinct, index = np.unique(cases, axis=0, return_inverse=True)
        ar[rows] = np.array([_moved_inside(*np.split(case, 2)) for case in distinct])[index.ravel()]
    return ar


def cannot_be_stationary(fixed: np.ndarray) -> np.ndarray:
    return ~is_stable(completed(fixed))


def _moved_inside(ar: np.ndarray, free: np.ndarray) -> np.ndarray:
    """A random search for a smaller largest root, which is no smooth function."""
    draws = np.random.default_rng(0).normal(size=(_ROUNDS, _DRAWS, len(ar))) * free
    draws[:, 0] = 0
    for turn, moves in enumerate(draws):
        tried = ar + _NARROWING**turn * moves
        largest = np.abs(inverse_roots(tried)[:, 0])
        ar = tried[largest.argmin()]
        if largest.min() < 0.99:
            break
    return ar
