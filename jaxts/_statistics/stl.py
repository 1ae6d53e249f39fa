"""The strength of seasonality, from an STL decomposition of many ragged series at once.

STL is that of Cleveland, Cleveland, McRae and Terpenning (1990), without robustness weights. It is
then linear, so each smoother is one convolution and a small matrix for the ends.
"""

from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from jaxts._statistics.seasons import by_cycle

_SEASONAL_WINDOW = 11


def _odd(value: float) -> int:
    return int(np.ceil(value)) // 2 * 2 + 1


@lru_cache(maxsize=64)
def _loess_weights(points: int, window: int, degree: int) -> np.ndarray:
    """Rows that smooth `points` values at each position from -1 to `points`."""
    offset = np.arange(points) - np.arange(-1, points + 1)[:, None]
    reach = np.abs(offset).max(1, keepdims=True) + max(window - points, 0) // 2
    weights = np.clip(1 - (np.abs(offset) / np.maximum(reach, 1)) ** 3, 0, None) ** 3
    weights /= weights.sum(1, keepdims=True)
    if degree:
        centre = (weights * offset).sum(1, keepdims=True)
        spread = (weights * (offset - centre) ** 2).sum(1, keepdims=True)
        weights *= 1 - centre * (offset - centre) / np.where(spread > 1e-12, spread, np.inf)
    return weights


def _loess(x: np.ndarray, length: np.ndarray, window: int, degree: int) -> np.ndarray:
    """Each row's smooth at positions -1 to its length; what lies beyond has no meaning."""
    smooth = np.zeros((len(x), x.shape[1] + 2))
    half = window // 2
    for points in np.unique(np.minimum(length[length > 0], window)).tolist():
        rows = np.flatnonzero(np.minimum(length, window) == points)
        weights = _loess_weights(points, window, degree)
        if points < window:
            smooth[rows, : points + 2] = np.einsum("rt,pt->rp", x[rows, :points], weights)
            continue
        windows = sliding_window_view(x[rows], window, axis=1)
        smooth[rows, half + 1 : -half - 1] = np.einsum("rtw,w->rt", windows, weights[half + 1])
        smooth[rows, : half + 1] = np.einsum("rt,pt->rp", x[rows, :window], weights[: half + 1])
        last = x[rows[:, None], length[rows, None] - window + np.arange(window)]
        places = length[rows, None] - half + 1 + np.arange(half + 1)
        smooth[rows[:, None], places] = np.einsum("rt,pt->rp", last, weights[half + 2 :])
    return smooth


def _moving_average(x: np.ndarray, width: int) -> np.ndarray:
    total = np.pad(x, [(0, 0), (1, 0)]).cumsum(1)
    return (total[:, width:] - total[:, :-width]) / width


def decompose(y: np.ndarray, length: np.ndarray, period: int) -> tuple[np.ndarray, np.ndarray]:
    """Seasonal and trend parts of left-aligned rows without gaps, of over two periods each."""
    count, width = y.shape
    cycles = -(-width // period)
    y = np.pad(y, [(0, 0), (0, cycles * period - width)])
    cycle_length = ((length[:, None] - np.arange(period) + period - 1) // period).ravel()
    trend_window = _odd(1.5 * period / (1 - 1.5 / _SEASONAL_WINDOW))
    trend = np.zeros_like(y)
    for _ in range(2):
        by_season = (y - trend).reshape(count, cycles, period).swapaxes(1, 2).reshape(-1, cycles)
        cycle = _loess(by_season, cycle_length, _SEASONAL_WINDOW, 0)
        cycle = cycle.reshape(count, period, -1).swapaxes(1, 2).reshape(count, -1)
        low_pass = _moving_average(_moving_average(_moving_average(cycle, period), period), 3)
        seasonal = cycle[:, period:-period] - _loess(low_pass, length, _odd(period), 1)[:, 1:-1]
        trend = _loess(y - seasonal, length, trend_window, 1)[:, 1:-1]
    return seasonal[:, :width], trend[:, :width]


def interpolate(y: np.ndarray) -> np.ndarray:
    """Rows with straight lines across their gaps, and the nearest value beyond their ends."""
    time, known = np.arange(y.shape[1]), ~np.isnan(y)
    before = np.maximum.accumulate(np.where(known, time, -1), 1)
    after = np.minimum.accumulate(np.where(known, time, len(time))[:, ::-1], 1)[:, ::-1]
    before, after = np.where(before < 0, after, before), np.where(after == len(time), before, after)
    left, right = (
        np.take_along_axis(y, side.clip(0, len(time) - 1), 1) for side in (before, after)
    )
    return left + (right - left) * (time - before) / np.maximum(after - before, 1)


def _decompose_with_gaps(y: np.ndarray, length: np.ndarray, period: int) -> tuple[np.ndarray, ...]:
    """The seasonal and trend parts; gaps follow the season that the observed points show."""
    gaps = np.flatnonzero(np.count_nonzero(~np.isnan(y), 1) < length)
    filled = np.nan_to_num(y)
    if len(gaps):
        profile = _seasonal_profile(y[gaps], period)
        filled[gaps] = interpolate(y[gaps] - profile) + profile
    seasonal, trend = decompose(filled, length, period)
    if len(gaps):
        filled = interpolate(y[gaps] - seasonal[gaps]) + seasonal[gaps]
        seasonal[gaps], trend[gaps] = decompose(filled, length[gaps], period)
    return seasonal, trend


def _seasonal_profile(y: np.ndarray, period: int) -> np.ndarray:
    """Each season's mean distance from its cycle's mean, over the cycles nearby."""
    count, width = y.shape
    cycles = by_cycle(y, period, np.nan)
    known = ~np.isnan(cycles)
    values, profile = np.where(known, cycles, 0), np.zeros(cycles.shape)
    seen = _nearby_sum(known * 1.0)
    for _ in range(2):  # the second pass allows for which seasons each cycle lacks
        level = (values - profile * known).sum(2) / np.maximum(known.sum(2), 1)
        profile = _nearby_sum(values - level[..., None] * known) / np.maximum(seen, 1e-9)
    return profile.reshape(count, -1)[:, :width]


def _nearby_sum(x: np.ndarray) -> np.ndarray:
    """Along the second axis. Far entries count a little, for where none is near."""
    half = _SEASONAL_WINDOW // 2
    total = np.pad(x, [(0, 0), (half + 1, half), (0, 0)]).cumsum(1)
    return total[:, _SEASONAL_WINDOW:] - total[:, :-_SEASONAL_WINDOW] + 1e-3 * total[:, -1:]


def fill_gaps(y: np.ndarray, length: np.ndarray, period: int) -> np.ndarray:
    """Rows that start and end with an observed value, with their gaps roughly filled.

    A gap gets its season's usual offset, on a line between its neighbours.
    """
    centred, profile = y - y[:, :1], np.zeros_like(y)
    if period > 1 and len(rows := np.flatnonzero(length > 2 * period)):
        profile[rows] = _seasonal_profile(centred[rows], period)
    guesses = y[:, :1] + interpolate(centred - profile) + profile
    return np.where(np.isnan(y) & (np.arange(y.shape[1]) < length[:, None]), guesses, y)


def seasonal_strength(y: np.ndarray, length: np.ndarray, period: int) -> np.ndarray:
    """`1 - var(remainder) / var(remainder + seasonal)` over the observed points.

    After Wang, Smith and Hyndman (2006). Rows start with an observed value.
    """
    y = y[:, : length.max()] - y[:, :1]
    known = ~np.isnan(y)
    seasonal, trend = _decompose_with_gaps(y, length, period)
    total = np.var(y - trend, 1, where=known)
    varies = total > 1e-24 * np.var(y, 1, where=known)
    remainder = np.var(y - trend - seasonal, 1, where=known)
    return np.where(varies, np.clip(1 - remainder / np.where(varies, total, 1), 0, 1), 0)
