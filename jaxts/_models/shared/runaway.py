"""Finds forecasts that run away from their history, as those of an explosive model do."""

import numpy as np

from jaxts._data import Panel
from jaxts._results.status import is_ok

_MOST_RANGES = 10


def runs_away(panel: Panel, mean: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """Which series are ok by `codes`, but are forecast too far outside their history's range.

    The limit is ten times that range, and ten more for each length of the history that a step
    lies ahead, which leaves room for any straight trend.
    """
    values, filled = np.atleast_2d(panel.values.T).T, panel.lengths > 0
    low, high = np.full((2, len(panel), 1, values.shape[1]), np.nan)
    low[filled, 0] = np.fmin.reduceat(values, panel.offsets[:-1][filled])
    high[filled, 0] = np.fmax.reduceat(values, panel.offsets[:-1][filled])
    ahead = np.arange(1, mean.shape[1] + 1) / np.maximum(panel.lengths, 1)[:, None]
    inside = is_near_range(np.atleast_3d(mean), low, high, _MOST_RANGES * (1 + ahead[..., None]))
    return is_ok(codes) & ~inside.all((1, 2))


def is_near_range(
    values: np.ndarray, low: np.ndarray, high: np.ndarray, ranges: np.ndarray
) -> np.ndarray:
    """Whether each value lies within so many `ranges` of the range from `low` to `high`."""
    with np.errstate(over="ignore", invalid="ignore"):
        room = ranges * (high - low)
        return (low - room <= values) & (values <= high + room)
