"""The test for a season, and the classical decomposition that takes it out. Both allow gaps."""

import numpy as np

from jaxts._models.theta.state import ADDITIVE, MULTIPLICATIVE, NONE, Seasons
from jaxts._statistics.seasons import by_cycle, by_position, lacks_season
from jaxts._statistics.stl import interpolate
from jaxts._statistics.trimmed import Sample
from jaxts._statistics.waves import find_waves, may_have_wave

_CRITICAL = 1.6448536269514722  # a two-sided test at 10%
_SMALLEST_FACTOR = 0.01


def find_seasons(data: Sample, season_length: int, wanted: str, halted: np.ndarray) -> Seasons:
    """Each series' adjustment, with NaN for the seasons that it cannot forecast."""
    found = _adjustments(data, season_length, wanted, halted)
    if wanted != "none" and len(rows := np.flatnonzero(data.gaps)):
        observed = by_cycle(~np.isnan(data.y[rows]), season_length, False).max(1)
        lacking = lacks_season(observed, data.length[rows], found.adjustment[rows] != NONE)
        found.season[rows] += by_position(np.where(lacking, np.nan, 0), data.first[rows])
    return found


def smooth_seasons(
    data: Sample, season_length: int, halted: np.ndarray
) -> tuple[np.ndarray, Seasons, np.ndarray] | None:
    """The series whose season may be a wave, those adjustments, and their numbers of parameters."""
    if not may_have_wave(data.length, season_length).any():
        return None
    size = np.maximum(np.fmax.reduce(np.abs(data.y), 1), np.finfo(float).tiny)[:, None]
    waves = find_waves(data.y / size, data.length, season_length)
    if not len(rows := np.flatnonzero((waves.harmonics > 0) & ~halted)):
        return None
    multiplies = waves.factors.min(1) >= _SMALLEST_FACTOR
    indices = np.where(multiplies[:, None], waves.factors, waves.terms * size)
    adjustment = np.where(multiplies, MULTIPLICATIVE, ADDITIVE).astype(np.int8)
    found = Seasons(adjustment=adjustment, season=by_position(indices, data.first))
    return rows, found.take(rows), 2 * waves.harmonics[rows]


def _adjustments(data: Sample, season_length: int, wanted: str, halted: np.ndarray) -> Seasons:
    """It takes two whole cycles to have one, and a series that has halted has none."""
    found = Seasons(
        adjustment=np.full(len(data), NONE, np.int8), season=np.zeros((len(data), season_length))
    )
    rows = np.flatnonzero((data.length >= 2 * season_length) & (data.observed > season_length))
    if season_length == 1 or wanted == "none" or not len(rows):
        return found
    y = data.y[rows, : data.length[rows].max()]
    lowest, highest = np.fmin.reduce(y, 1), np.fmax.reduce(y, 1)
    size = np.maximum(np.maximum(highest, -lowest), np.finfo(float).tiny)
    y /= size[:, None]
    chosen = (lowest < highest) & ~halted[rows]
    if wanted == "auto":
        chosen &= is_seasonal(y, data.length[rows], season_length)
    if not chosen.any():
        return found

    rows, y, size, positive = rows[chosen], y[chosen], size[chosen], lowest[chosen] > 0
    factors, terms = _indices(y, data.length[rows], season_length)
    multiplies = positive & (wanted != "additive") & ~(factors < _SMALLEST_FACTOR).any(1)
    indices = np.where(multiplies[:, None], factors, terms * size[:, None])
    found.season[rows] = by_position(indices, data.first[rows])
    found.adjustment[rows] = np.where(multiplies, MULTIPLICATIVE, ADDITIVE)
    return found


def is_seasonal(y: np.ndarray, length: np.ndarray, season_length: int) -> np.ndarray:
    """The test, without the seasons that a series never has: few pairs would span those."""
    cycles = by_cycle(y, season_length, np.nan)
    seen = ~np.isnan(cycles).all(1)
    periods, found = seen.sum(1), np.zeros(len(y), bool)
    for period in np.unique(periods[periods > 1]).tolist():
        rows = np.flatnonzero(periods == period)
        kept = np.nonzero(seen[rows])[1].reshape(len(rows), 1, period)
        closed_up = np.take_along_axis(cycles[rows], kept, 2).reshape(len(rows), -1)
        whole, rest = np.divmod(length[rows], season_length)
        shorter = whole * period + (kept[:, 0] < rest[:, None]).sum(1)
        found[rows] = _is_autocorrelated(closed_up, shorter, period)
    return found


def _is_autocorrelated(y: np.ndarray, length: np.ndarray, season_length: int) -> np.ndarray:
    """Whether the autocorrelation at the seasonal lag is significant, by Bartlett's formula."""
    known = ~np.isnan(y)
    count = np.count_nonzero(known, 1)
    centred = np.where(known, y, 0)
    centred -= known * (centred.sum(1) / count)[:, None]
    sums = _lagged_sums(centred, season_length)
    # With gaps, a lag's sum is scaled up to the pairs that the series would have without them.
    gaps, lags = np.flatnonzero(count < length), np.arange(season_length + 1)
    pairs = _lagged_sums(known[gaps].astype(float), season_length).round()
    sums[gaps] *= (length[gaps, None] - lags) / np.maximum(pairs, 1)
    correlations = sums[:, 1:] / np.maximum(sums[:, :1], np.finfo(float).tiny)
    variance = (1 + 2 * (correlations[:, :-1] ** 2).sum(1)) / count
    return np.abs(correlations[:, -1]) > _CRITICAL * np.sqrt(variance)


def _lagged_sums(x: np.ndarray, lags: int) -> np.ndarray:
    """The sums of `x[t] * x[t - lag]`, from lag 0."""
    width = x.shape[1]
    sums = [np.einsum("st,st->s", x[:, lag:], x[:, : width - lag]) for lag in range(lags + 1)]
    return np.stack(sums, 1)


def _indices(y: np.ndarray, length: np.ndarray, season_length: int) -> tuple[np.ndarray, ...]:
    """The multiplicative and the additive indices; NaN for a season that was never observed."""
    cycles = by_cycle(y, season_length, np.nan)
    y = cycles.reshape(len(y), -1)
    filled, gaps = y.copy(), np.flatnonzero(np.count_nonzero(~np.isnan(y), 1) < length)
    filled[gaps] = _across_cycles(cycles[gaps]).reshape(len(gaps), y.shape[1])
    seen = ~np.isnan(cycles).all(1)
    trend = _centred_sums(np.nan_to_num(filled, copy=False), season_length) / seen.sum(1)[:, None]
    half, times = season_length // 2, np.arange(y.shape[1])
    inside = (times >= half) & (times < length[:, None] - half)
    used = inside & ~np.isnan(y)
    # A season that was observed only near the ends is measured by its filled values.
    unmeasured = seen & ~used.reshape(cycles.shape).any(1)
    used |= inside & np.tile(unmeasured, cycles.shape[1])

    def by_season(values: np.ndarray) -> np.ndarray:
        return np.where(used, values, 0).reshape(cycles.shape).sum(1)

    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        counts = used.reshape(cycles.shape).sum(1)
        factors, terms = by_season(filled / trend) / counts, by_season(filled - trend) / counts
        return (
            factors / np.mean(factors, 1, where=seen, keepdims=True),
            terms - np.mean(terms, 1, where=seen, keepdims=True),
        )


def _centred_sums(y: np.ndarray, season_length: int) -> np.ndarray:
    """The sum over a cycle about each point. An even cycle takes half of each of its two ends."""
    half = season_length // 2
    totals = np.pad(y, [(0, 0), (half + 1, half)]).cumsum(1)
    sums = totals[:, season_length:] - totals[:, :-season_length]
    return sums if season_length % 2 else (sums[:, 1:] + sums[:, :-1]) / 2


def _across_cycles(cycles: np.ndarray) -> np.ndarray:
    """(series, cycle, season) with each gap on the line between that season's nearest values.

    A moving average that merely skipped a gap would take part of the season for trend.
    """
    count, turns, period = cycles.shape
    filled = interpolate(cycles.swapaxes(1, 2).reshape(count * period, turns))
    return filled.reshape(count, period, turns).swapaxes(1, 2)
