"""Keeps at zero the forecasts of a series that has collapsed there and was never below it."""

from collections.abc import Callable

import numpy as np

from jaxts._data import Panel, any_in_series, ragged
from jaxts._results.status import Status

_LATEST = 8  # observations
_NEAR_ZERO = 0.1  # of the series' mean


def lift(panel: Panel, codes: np.ndarray, means: Callable[[], np.ndarray]) -> np.ndarray:
    """What to add to (series, h) forecasts. `means` is called only if a series has collapsed.

    A linear model takes the fall for the start of a trend, or lays its season over a level of 0.
    """
    collapsed = _has_collapsed(panel) & (codes != Status.EXACT)
    if not collapsed.any():
        return np.zeros((len(panel), 1))
    return np.where(collapsed[:, None], np.fmax(-means(), 0), 0)


def _has_collapsed(panel: Panel) -> np.ndarray:
    values, counts = panel.values, panel.lengths
    if (missing := np.isnan(values)).any():
        values = values[~missing]
        counts = counts - np.diff(np.searchsorted(np.flatnonzero(missing), panel.offsets))
    rows = np.flatnonzero(counts)
    offsets, collapsed = ragged.offsets_of(counts[rows]), np.zeros(len(panel), bool)
    if len(rows):
        latest = np.maximum(offsets[1:, None] - 1 - np.arange(_LATEST), offsets[:-1, None])
        with np.errstate(over="ignore", invalid="ignore"):
            mean = np.add.reduceat(values, offsets[:-1]) / counts[rows]
        collapsed[rows] = values[latest].min(1) < _NEAR_ZERO * mean
    return collapsed & ~any_in_series(panel, panel.values < 0)
