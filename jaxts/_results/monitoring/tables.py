"""Stretches of a fleet's series as tables with a row for each, and their robust summaries."""

from typing import NamedTuple

import numpy as np

from jaxts._data import Panel


class Recent(NamedTuple):
    """Tables that end with each series' last value."""

    values: np.ndarray
    misses: np.ndarray  # one-step errors
    errors: np.ndarray  # the same, less the changes in size that the model foresees


class Standstill(NamedTuple):
    """The run of equal values with which each series ends."""

    values: np.ndarray  # how many
    steps: np.ndarray  # missing values included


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


def mostly_repeat(values: np.ndarray) -> np.ndarray:
    """Whether most of each row's values equal the one before, as in rare sales."""
    return np.count_nonzero(values[:, 1:] == values[:, :-1], 1) > count(values) / 2


def last_run(
    panel: Panel, rows: np.ndarray, stops: np.ndarray, width: int
) -> tuple[Standstill, np.ndarray]:
    """The run that ends at each stop, and the `width` values before it."""
    values = before(panel, panel.values, rows, stops, min(int(stops.max()), 8 * width))[:, ::-1]
    same = values == values[:, :1]
    same &= np.logical_and.accumulate(same | np.isnan(values), 1)
    steps = (values.shape[1] - same[:, ::-1].argmax(1)) * same.any(1)
    values = np.pad(values, [(0, 0), (0, width)], constant_values=np.nan)
    earlier = np.take_along_axis(values, steps[:, None] + np.arange(width)[::-1], 1)
    return Standstill(same.sum(1), steps), earlier


def observed_lengths(panel: Panel) -> np.ndarray:
    """The points up to each series' last value."""
    known = ~np.isnan(panel.values)
    points = np.append(-1, np.flatnonzero(known if known.ndim == 1 else known.any(1)))
    last = points[np.searchsorted(points, panel.offsets[1:]) - 1]
    return np.maximum(last + 1 - panel.offsets[:-1], 0)


def observed_before(panel: Panel, stops: np.ndarray) -> np.ndarray:
    """How many values each series has before its stop."""
    missing = np.isnan(panel.values)
    holes = np.flatnonzero(missing if missing.ndim == 1 else missing.all(1))
    starts = panel.offsets[:-1]
    return stops - (np.searchsorted(holes, starts + stops) - np.searchsorted(holes, starts))
