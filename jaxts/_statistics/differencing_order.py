"""How many differences each series needs, as Hyndman and Khandakar (2008) decide it."""

import numpy as np

from jaxts._statistics.differences import differenced
from jaxts._statistics.seasons import by_cycle
from jaxts._statistics.stl import seasonal_strength

KPSS_CRITICAL_5_PERCENT = 0.463
SEASONAL_THRESHOLD = 0.64
_ROUNDING = 32 * np.finfo(float).eps


def kpss_statistic(residuals: np.ndarray, count: np.ndarray, lags: np.ndarray) -> np.ndarray:
    """The KPSS statistic of rows of `count` residuals followed by zeros, with Bartlett weights."""
    long_run = np.einsum("rt,rt->r", residuals, residuals)
    for lag in range(1, min(int(lags.max(initial=0)), residuals.shape[1] - 1) + 1):
        weight = np.maximum(1 - lag / (lags + 1), 0)
        long_run += 2 * weight * np.einsum("rt,rt->r", residuals[:, lag:], residuals[:, :-lag])
    sums = residuals.cumsum(1) * (np.arange(residuals.shape[1]) < count[:, None])
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.einsum("rt,rt->r", sums, sums) / (count * long_run)


def _rejects_level(y: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Whether KPSS rejects a constant level at 5%. Gaps are closed up."""
    known = ~np.isnan(y)
    count = known.sum(1)
    inside = np.arange(y.shape[1]) < count[:, None]
    packed = np.zeros_like(y)
    packed[inside] = y[known]
    packed = (packed - packed[:, :1]) * inside
    packed = (packed - (packed.sum(1) / np.maximum(count, 1))[:, None]) * inside
    lags = (3 * np.sqrt(count) / 13).astype(int)
    varies = np.abs(packed).max(1, initial=0) > noise
    return varies & (kpss_statistic(packed, count, lags) > KPSS_CRITICAL_5_PERCENT)


def choose_differences(
    y: np.ndarray,
    length: np.ndarray,
    season_length: int,
    d: int | None = None,
    seasonal_d: int | None = None,
    max_d: int = 2,
    max_seasonal_d: int = 1,
) -> tuple[np.ndarray, np.ndarray]:
    """d and D for rows that start with an observed value and are NaN from `length` on.

    D is 1 where the seasonal strength passes 0.64, in series of more than two seasons. Then d
    rises for as long as KPSS rejects. Either may be given instead.
    """
    y = y / np.maximum(np.nanmax(np.abs(y), 1, keepdims=True), np.finfo(float).tiny)
    seasonal = np.full(len(y), seasonal_d or 0)
    if seasonal_d is None and season_length > 1 and max_seasonal_d:
        pairs = np.count_nonzero(~np.isnan(differenced(y, [season_length])), 1)
        rows = np.flatnonzero((pairs > season_length) & _seen_in_every_season(y, season_length))
        if len(rows):
            strength = seasonal_strength(y[rows], length[rows], season_length)
            varies = np.nanmax(y[rows], 1) - np.nanmin(y[rows], 1) > _ROUNDING
            seasonal[rows] = (strength > SEASONAL_THRESHOLD) & varies

    ordinary = np.full(len(y), d or 0)
    for value in np.unique(seasonal).tolist() if d is None else ():
        rows = np.flatnonzero(seasonal == value)
        series = differenced(y[rows], [season_length] * value)
        for order in range(max_d):
            rejected = _rejects_level(series, np.full(len(rows), _ROUNDING * 2 ** (order + value)))
            rows, series = rows[rejected], differenced(series[rejected], [1])
            ordinary[rows] += 1
    return ordinary, seasonal


def _seen_in_every_season(y: np.ndarray, season_length: int) -> np.ndarray:
    """A seasonal difference leaves a season that was never observed without any forecast."""
    return np.all(by_cycle(~np.isnan(y), season_length, False).any(1), axis=1)
