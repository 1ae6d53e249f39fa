"""Stretches of a fleet's series as tables with a row for each, and their robust summaries."""

import numpy as np

from jaxts._data import Panel


def before(
    panel: Panel, flat: np.ndarray, rows: np.ndarray, stops: np.ndarray, width: int
) -> np.ndarray:
    """The `width` points of `flat` before each stop, with NaN before a series begins.

    A system has a row for each of its variables in turn.
    """
    positions = stops[:, None] + np.arange(-width, 0)
    table = flat[panel.offsets[rows, None] + np.maximum(positions, 0)].astype(float)
    table[positions < 0] = np.nan
    return table if table.ndim == 2 else table.swapaxes(1, 2).reshape(-1, width)


def count(table: np.ndarray) -> np.ndarray:
    return np.count_nonzero(~np.isnan(table), -1)


def mean(table: np.ndarray) -> np.ndarray:
    """Of each row's known values; 0 if it has none."""
    return np.nansum(table, -1) / np.maximum(count(table), 1)


def quantile(table: np.ndarray, share: float) -> np.ndarray:
    """The known value at or just above this share of each row; NaN if it has none."""
    place = np.ceil(share * np.maximum(count(table) - 1, 0)).astype(np.int64)
    return np.take_along_axis(np.sort(table, -1), place[..., None], -1)[..., 0]


def observed_before(panel: Panel, stops: np.ndarray) -> np.ndarray:
    """How many values each series has before its stop."""
    missing = np.isnan(panel.values)
    holes = np.flatnonzero(missing if missing.ndim == 1 else missing.all(1))
    starts = panel.offsets[:-1]
    return stops - (np.searchsorted(holes, starts + stops) - np.searchsorted(holes, starts))
