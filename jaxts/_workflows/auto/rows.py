"""Bookkeeping on tables with a row for each series. NaN is a missing value."""

import numpy as np


def ratio(top: np.ndarray, bottom: np.ndarray, otherwise: float = 0.0) -> np.ndarray:
    result = np.full(np.broadcast_shapes(top.shape, bottom.shape), otherwise)
    return np.divide(top, bottom, out=result, where=bottom > 0)


def zeroed(values: np.ndarray) -> np.ndarray:
    return np.where(np.isnan(values), 0.0, values)


def observed(values: np.ndarray) -> np.ndarray:
    return np.count_nonzero(~np.isnan(values), -1)


def mean(values: np.ndarray, weights: np.ndarray | float = 1.0) -> np.ndarray:
    """Each row's weighted mean; 0 if it has no value."""
    weights = ~np.isnan(values) * weights
    return ratio((zeroed(values) * weights).sum(-1), weights.sum(-1))


def quantiles(values: np.ndarray, probabilities: np.ndarray | list[float]) -> np.ndarray:
    """The values at or just below these shares of each row, on a new last axis; NaN for none."""
    top = np.maximum(observed(values) - 1, 0)[..., None]
    return np.take_along_axis(np.sort(values, -1), (top * probabilities).astype(np.int64), -1)


def extremes(values: np.ndarray) -> np.ndarray:
    """Each row's least and greatest value, as (series, 2)."""
    return np.column_stack([np.fmin.reduce(values, 1), np.fmax.reduce(values, 1)])


def first_seen(values: np.ndarray) -> np.ndarray:
    return (~np.isnan(values)).argmax(1)


def last_seen(values: np.ndarray) -> np.ndarray:
    return values.shape[1] - 1 - first_seen(values[:, ::-1])


def ending_at(values: np.ndarray, last: np.ndarray, width: int, axis: int = 1) -> np.ndarray:
    """The `width` steps up to each series' column `last`, with NaN before the table begins."""
    values = np.moveaxis(values, axis, 1)
    if width <= values.shape[1] and (last == values.shape[1] - 1).all():
        return np.moveaxis(values[:, -width:], 1, axis)
    columns = last[:, None] + np.arange(1 - width, 1)
    taken = values[np.arange(len(values))[:, None], np.maximum(columns, 0)]
    taken[columns < 0] = np.nan
    return np.moveaxis(taken, 1, axis)


def counts_by(index: np.ndarray, flags: np.ndarray, size: int) -> np.ndarray:
    """How many points of each row are flagged, for each value of `index`, as (series, size)."""
    cells = (np.arange(len(flags))[:, None] * size + index)[flags]
    return np.bincount(cells, minlength=len(flags) * size).reshape(-1, size)


def widened(table: np.ndarray, *shape: int, fill: float = 0) -> np.ndarray:
    """Cut or padded so that its axes after the first have these sizes."""
    result = np.full((len(table), *shape), fill, table.dtype)
    corner = (slice(None), *(slice(min(pair)) for pair in zip(shape, table.shape[1:], strict=True)))
    result[corner] = table[corner]
    return result


def sums_by(index: np.ndarray, values: np.ndarray, size: int) -> np.ndarray:
    """Each row's totals for each value of `index`, as (series, size)."""
    cells = np.arange(len(values))[:, None] * size + index
    return np.bincount(cells.ravel(), values.ravel(), len(values) * size).reshape(-1, size)


def centred_mean(values: np.ndarray, window: int) -> np.ndarray:
    """Over the odd number of steps nearest to `window`; NaN where those have no value."""
    half, columns = window // 2, np.arange(values.shape[1])
    low, high = np.maximum(columns - half, 0), np.minimum(columns + half + 1, values.shape[1])
    running = np.pad(np.cumsum([zeroed(values), ~np.isnan(values)], 2), ((0, 0), (0, 0), (1, 0)))
    sums, counts = running[..., high] - running[..., low]
    return ratio(sums, counts, np.nan)


def smoothed(values: np.ndarray, half_life: float) -> np.ndarray:
    """Exponentially weighted means up to each step."""
    from scipy.signal import lfilter

    sums, counts = lfilter(
        [1.0], [1.0, -(0.5 ** (1 / half_life))], [zeroed(values), ~np.isnan(values)]
    )
    return ratio(sums, counts, np.nan)
