"""The seasonal naive forecast, and the in-sample errors that scale MASE and RMSSE."""

from typing import NamedTuple

import numpy as np

from jaxts._data import Panel, ragged


class Baseline(NamedTuple):
    mean: np.ndarray  # (series, h), or (series, h, variable)
    std: np.ndarray
    scale: np.ndarray  # the mean absolute error in sample: (series,), or (series, variable)
    squared_scale: np.ndarray  # the mean squared error, likewise


def seasonal_naive(panel: Panel, season: int, h: int) -> Baseline:
    """Repeat the last value seen in each season; with too few for that, the last value."""
    if panel.values.ndim == 2:
        each = [seasonal_naive(panel.with_values(y), season, h) for y in panel.values.T]
        return Baseline(*(np.stack(arrays, -1) for arrays in zip(*each, strict=True)))
    values = np.where(np.isfinite(panel.values), panel.values, np.nan)
    seasonal = _naive(values, panel.lengths, season, h)
    if not any(np.isnan(array).any() for array in seasonal):
        return seasonal
    plain = _naive(values, panel.lengths, 1, h)
    pairs = zip(seasonal, plain, strict=True)
    return Baseline(*(np.where(np.isnan(first), second, first) for first, second in pairs))


def _naive(values: np.ndarray, lengths: np.ndarray, lag: int, h: int) -> Baseline:
    count, rows, positions = len(lengths), ragged.rows_of(lengths), ragged.ranges(0, lengths)
    later = np.flatnonzero(positions >= lag)
    changes = values[later] - values[later - lag]
    owners, changes = rows[later][~np.isnan(changes)], changes[~np.isnan(changes)]
    with np.errstate(invalid="ignore", over="ignore"):
        scale, variance = (
            np.bincount(owners, errors, count) / np.bincount(owners, minlength=count)
            for errors in (np.abs(changes), changes**2)
        )

    # For each of the coming `lag` steps, the latest observed point a whole number of lags before
    step = (positions - lengths[rows]) % lag
    points = np.flatnonzero(~np.isnan(values) & (step < h))
    latest = np.full((count, min(lag, h)), -1)
    np.maximum.at(latest, (rows[points], step[points]), points)
    source = latest[:, np.arange(h) % lag]
    lags_back = (np.cumsum(lengths)[:, None] + np.arange(h) - source) // lag
    mean = np.append(values, np.nan)[source]
    std = np.where(source < 0, np.nan, np.sqrt(variance[:, None] * lags_back))
    return Baseline(mean, std, scale, variance)
