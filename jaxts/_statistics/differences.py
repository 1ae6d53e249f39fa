"""Differencing and its inverse on arrays whose last axis is time."""

from collections.abc import Iterator, Sequence

import numpy as np


def difference_lags(d: int, seasonal_d: int, season_length: int) -> list[int]:
    return [1] * int(d) + [season_length] * int(seasonal_d)


def lag_groups(
    d: np.ndarray, seasonal_d: np.ndarray, season_length: int, among: np.ndarray | bool = True
) -> Iterator[tuple[np.ndarray, list[int]]]:
    """The rows that share their differences, and the lags of those differences."""
    key = np.where(among, d * (1 + seasonal_d.max(initial=0)) + seasonal_d, -1)
    for value in np.flatnonzero(np.bincount(key[key >= 0])):
        rows = np.flatnonzero(key == value)
        yield rows, difference_lags(d[rows[0]], seasonal_d[rows[0]], season_length)


def differenced(x: np.ndarray, lags: Sequence[int]) -> np.ndarray:
    """`x` after each `1 - B^lag`, shorter by their sum."""
    for lag in lags:
        x = x[..., lag:] - x[..., : max(x.shape[-1] - lag, 0)]
    return x


def differenced_from_rest(x: np.ndarray, lags: Sequence[int]) -> np.ndarray:
    """The same with zeros before the start, so that nothing is lost."""
    for lag in lags:
        x = np.concatenate([x[..., :lag], differenced(x, [lag])], -1)
    return x


def integrated_from_rest(x: np.ndarray, lags: Sequence[int]) -> np.ndarray:
    """The inverse of `differenced_from_rest`."""
    length = x.shape[-1]
    for lag in lags:
        if lag == 1:
            x = x.cumsum(-1)
            continue
        x = x.copy()
        for start in range(lag, length, lag):  # a season at a time beats a strided cumsum
            x[..., start : start + lag] += x[..., start - lag : min(start, length - lag)]
    return x


def integrated(changes: np.ndarray, history: np.ndarray, lags: Sequence[int]) -> np.ndarray:
    """The levels that follow `history`, the last `sum(lags)` of them, given their differences."""
    if not lags:
        return changes
    level = history[..., -1:]  # kept out of the sums, so that a high level costs no digits
    start = differenced_from_rest(history - level, lags)
    start = np.broadcast_to(start, (*changes.shape[:-1], start.shape[-1]))
    levels = integrated_from_rest(np.concatenate([start, changes], -1), lags)
    return levels[..., sum(lags) :] + level
