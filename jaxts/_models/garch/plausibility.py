"""Whether a volatility forecast makes sense beside the data, whatever the likelihood says.

Equal values, as in a trading halt, reward a variance of 0, and a short sample lets EGARCH's
exponential run away. A forecast may leave the usual range only as far as the latest data did.
"""

import numpy as np

# Multiples of the shocks' root mean square.
LOWEST, HIGHEST = 0.25, 3.0
HORIZON = 20  # the steps ahead by which a fit is judged
_FLOOR = 0.025  # of the mean absolute shock, however calm the latest ones were
_LATEST_MOVES = 20
_NORMAL_MEDIAN = 0.6745  # of |z|
_FADING = 0.97  # a step, of the volatility that a large shock explains
_CAUTION = 0.7  # of that shock's size, for EGARCH and for samples too short to show the response
_SHORT = 500
_REPEAT = 1e-9


def is_implausible(
    variance: np.ndarray,
    y: np.ndarray,
    shocks: np.ndarray,
    in_logs: bool = False,
    leeway: np.ndarray | float = 1,
) -> np.ndarray:
    """For forecasts (series, h), from values and shocks (series, time) with NaN where missing.

    `leeway` raises each series' upper limit.
    """
    known = ~np.isnan(shocks)
    filled = np.where(known, shocks, 0)
    usual = np.sqrt(np.einsum("st,st->s", filled, filled) / np.maximum(known.sum(1), 1))
    ratio = np.sqrt(np.maximum(variance, 0)) / np.where(usual > 0, usual, np.nan)[:, None]
    low, high = np.fmin.reduce(ratio, 1), np.fmax.reduce(ratio, 1) / leeway
    doubtful = (low < LOWEST) | (high > HIGHEST)
    for row in np.flatnonzero(doubtful):
        values, sizes = y[row, known[row]], np.abs(shocks[row, known[row]])
        least, most = _limits(values / usual[row], sizes / usual[row], in_logs)
        doubtful[row] = low[row] < least or high[row] > most
    return doubtful


def _limits(values: np.ndarray, sizes: np.ndarray, in_logs: bool) -> tuple[float, float]:
    moved = np.abs(np.diff(values, prepend=np.inf)) > _REPEAT
    lately = np.median(sizes[moved][-_LATEST_MOVES:]) / _NORMAL_MEDIAN
    explained = np.max(sizes[::-1] * _FADING ** np.arange(len(sizes)))
    most = _CAUTION * explained if in_logs or len(sizes) < _SHORT else np.hypot(explained, 1)
    return max(LOWEST * min(lately, 1), _FLOOR * sizes.mean()), max(HIGHEST, most)
