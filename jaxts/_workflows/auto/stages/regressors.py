"""The effects of the user's regressors."""

from collections.abc import Callable

import numpy as np

from jaxts._workflows.auto.stages import windows
from jaxts._workflows.auto.stages.windows import ratio, zeroed

_CLIP = 3.0


def estimate(
    values: np.ndarray,
    exog: np.ndarray,
    without_seasons: Callable[[np.ndarray], np.ndarray],
    weights: np.ndarray | float,
) -> np.ndarray:
    """Coefficients for regressors of (series, time, k); 0 for one that says nothing of its own.

    The level and the seasons are first taken out of the data and of each regressor alike, so that
    a regressor gets no credit for them (Frisch and Waugh 1933).
    """
    count = exog.shape[2]
    if not count:
        return np.zeros((len(values), 0))
    columns = np.where(np.isnan(values[:, None]), np.nan, exog.swapaxes(1, 2))
    columns = columns - zeroed(windows.median(columns))[..., None]
    sizes = np.maximum(np.abs(zeroed(columns)).max(2, keepdims=True), np.finfo(float).tiny)
    x = np.stack([without_seasons(one) for one in (columns / sizes).swapaxes(0, 1)], 1)
    spreads = np.sqrt(windows.mean(x**2))[..., None]
    spreads = spreads * (spreads > 1e-4)
    y, x = without_seasons(values), ratio(zeroed(x), spreads)
    trust = given = ~np.isnan(y) * weights * 1.0
    unexplained = np.ones(len(y))
    for _ in range(3):
        weighted = x * trust[:, None]
        gram = weighted @ x.swapaxes(1, 2) + (unexplained + 1e-8)[:, None, None] * np.eye(count)
        beta = np.linalg.solve(gram, weighted @ zeroed(y)[..., None])
        left = y - (beta * x).sum(1)
        sigma = windows.robust_sigma(left)[:, None]
        trust = given * _CLIP / np.maximum(np.abs(zeroed(left)) / sigma, _CLIP)
        unexplained = np.minimum(ratio(sigma[:, 0] ** 2, windows.mean(y**2)), 1)
    return ratio(beta, spreads * sizes)[..., 0]


def centres(exog: np.ndarray) -> np.ndarray:
    """The usual value of each regressor: 0 for a promotion that is mostly off."""
    return zeroed(windows.median(exog.swapaxes(1, 2)))


def effect(exog: np.ndarray, beta: np.ndarray, centre: np.ndarray) -> np.ndarray:
    """NaN where a regressor that matters is missing."""
    terms = (exog - centre[:, None]) * beta[:, None]
    return np.where(beta[:, None] == 0, 0, terms).sum(2)
