"""Moving and robust statistics along the last axis. NaN is a missing value.

None of them changes if a row gains NaN at its start, so a series never depends on its batch.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

TINY = 1e-9  # below this, a spread is rounding error: series are scaled to about one
_MEAN_TO_SIGMA, _MEDIAN_TO_SIGMA = 1.2533, 1.4826  # of absolute normal values


def ratio(top: np.ndarray, bottom: np.ndarray, otherwise: float = 0.0) -> np.ndarray:
    result = np.full(np.broadcast_shapes(top.shape, bottom.shape), otherwise)
    return np.divide(top, bottom, out=result, where=bottom > 0)


def zeroed(values: np.ndarray) -> np.ndarray:
    return np.where(np.isnan(values), 0.0, values)


def mean(values: np.ndarray, weights: np.ndarray | float = 1.0) -> np.ndarray:
    """Each row's weighted mean; 0 if it has no value."""
    weights = ~np.isnan(values) * weights
    return ratio((zeroed(values) * weights).sum(-1), weights.sum(-1))


def quantiles(values: np.ndarray, probabilities: np.ndarray) -> np.ndarray:
    """Each row's quantiles, on a new last axis; NaN if it has no value."""
    ordered = np.sort(values, -1)
    top = np.maximum((~np.isnan(values)).sum(-1, keepdims=True) - 1, 0)
    place = top * probabilities
    below = place.astype(np.int64)
    low, high = (np.take_along_axis(ordered, i, -1) for i in (below, np.minimum(below + 1, top)))
    return low + (place - below) * (high - low)


def median(values: np.ndarray) -> np.ndarray:
    return quantiles(values, np.array([0.5]))[..., 0]


def robust_sigma(residuals: np.ndarray) -> np.ndarray:
    """A standard deviation that spikes hardly move, and that many ties do not make zero."""
    sizes = np.abs(residuals)
    middle, high = np.moveaxis(zeroed(quantiles(sizes, np.array([0.5, 0.9]))), -1, 0)
    return np.maximum(np.maximum(_MEDIAN_TO_SIGMA * middle, high / 2), TINY)


def span(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The columns of each row's first and last value."""
    known = ~np.isnan(values)
    return known.argmax(1), values.shape[1] - 1 - known[:, ::-1].argmax(1)


def at(values: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Each row's own columns; one outside the array stands for the nearest inside."""
    return np.take_along_axis(values, np.clip(columns, 0, values.shape[1] - 1), 1)


def lagged(values: np.ndarray, lag: int) -> np.ndarray:
    """`values[t - lag]` at each t."""
    moved, width = np.full(values.shape, np.nan), values.shape[-1]
    if 0 <= lag < width:
        moved[..., lag:] = values[..., : width - lag]
    elif -width < lag < 0:
        moved[..., :lag] = values[..., -lag:]
    return moved


def moving_sum(values: np.ndarray, window: int) -> np.ndarray:
    """Centred sums, where the two outer values of an even window count half."""
    half, width = min(window // 2, values.shape[-1]), values.shape[-1]
    running = np.zeros((*values.shape[:-1], width + 2 * half + 1))
    np.cumsum(values, -1, out=running[..., half + 1 : half + 1 + width])
    running[..., half + 1 + width :] = running[..., half + width, None]
    wide = running[..., 2 * half + 1 :] - running[..., :width]
    if window % 2:
        return wide
    return (wide + running[..., 2 * half : -1] - running[..., 1 : width + 1]) / 2


def moving_mean(values: np.ndarray, window: int, weights: np.ndarray | float = 1.0) -> np.ndarray:
    """Centred means, over fewer values near the ends; NaN where the window is empty."""
    weights = ~np.isnan(values) * weights * 1.0
    total = moving_sum(weights, window)
    return ratio(moving_sum(zeroed(values) * weights, window), total * (total > TINY), np.nan)


def trend(values: np.ndarray, window: int, weights: np.ndarray | float = 1.0) -> np.ndarray:
    """A centred mean that goes on in a straight line where its window would pass an end."""
    smooth, columns = moving_mean(values, window, weights), np.arange(values.shape[1])
    first, last = (end[:, None] for end in span(values))
    first, last = first + window // 2, last - window // 2
    reach = np.clip(last - first, 0, window)
    opening = ratio(zeroed(at(smooth, first + reach) - at(smooth, first)), reach)
    closing = ratio(zeroed(at(smooth, last) - at(smooth, last - reach)), reach)
    early, late = (columns < first) & (reach > 0), (columns > last) & (reach > 0)
    smooth = np.where(early, at(smooth, first) + opening * (columns - first), smooth)
    return np.where(late, at(smooth, last) + closing * (columns - last), smooth)


def moving_median(values: np.ndarray, window: int) -> np.ndarray:
    """Centred medians of an odd window, over fewer values near the ends."""
    padded = np.pad(values, ((0, 0), (window // 2,) * 2), constant_values=np.nan)
    ordered = np.sort(sliding_window_view(padded, window, 1), -1)
    middle = ordered[..., window // 2].copy()
    partial = np.isnan(ordered[..., -1])
    middle[partial] = median(ordered[partial])
    return middle


def local_sigma(residuals: np.ndarray, window: int) -> np.ndarray:
    """A spread for each point: the series' own, or that of its neighbours if they are wilder."""
    overall = robust_sigma(residuals)[:, None]
    sizes = np.abs(residuals)
    others = moving_sum(zeroed(sizes), window | 1) - zeroed(sizes)
    nearby = ratio(others, moving_sum(1.0 * ~np.isnan(sizes), window | 1) - 1)
    return np.maximum(overall, _MEAN_TO_SIGMA * nearby)


def decayed_sum(values: np.ndarray, decay: float, axis: int = -1) -> np.ndarray:
    """Running sums in which each step multiplies the past by `decay`."""
    from scipy.signal import lfilter

    return lfilter([1.0], [1.0, -decay], values, axis)


def smoothed(values: np.ndarray, half_lives: tuple[float, ...]) -> np.ndarray:
    """Exponentially weighted means up to each time, as (half-lives, series, time).

    Over a gap that outlasts its memory, each gives way to the next longer one.
    """
    known, filled = 1.0 * ~np.isnan(values), zeroed(values)
    slower = ratio(np.cumsum(filled, 1), np.cumsum(known, 1), np.nan)
    levels = np.empty((len(half_lives), *values.shape))
    for place in np.argsort(half_lives)[::-1]:
        decay = 0.5 ** (1 / half_lives[place])
        total, weight = decayed_sum(filled, decay), decayed_sum(known, decay)
        levels[place] = slower = (total + 1e-6 * slower) / (weight + 1e-6)
    return levels


def carried(values: np.ndarray) -> np.ndarray:
    """With the last known value in each gap."""
    known = np.where(np.isnan(values), 0, np.arange(values.shape[1]))
    return at(values, np.maximum.accumulate(known, 1))


def interpolated(values: np.ndarray) -> np.ndarray:
    """With straight lines across gaps, and level beyond the ends."""
    known, columns = ~np.isnan(values), np.arange(values.shape[1])
    if known.all():
        return values
    first, last = (end[:, None] for end in span(values))
    before = np.maximum.accumulate(np.where(known, columns, first), 1)
    after = np.minimum.accumulate(np.where(known, columns, last)[:, ::-1], 1)[:, ::-1]
    low, high = at(values, before), at(values, after)
    return low + ratio(1.0 * (columns - before), after - before) * (high - low)
