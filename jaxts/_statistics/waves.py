"""A long season as a few harmonics, for series with too few turns to show each of its points."""

from typing import NamedTuple

import numpy as np

from jaxts._results.family import criteria
from jaxts._statistics.seasons import by_cycle

_SHORTEST_SEASON = 12
_LONG_SEASON, _MANY_CYCLES = 25, 4  # a shorter season is shown in full by so many cycles
_MOST_HARMONICS = 12
_SEEN_SHARE = 0.75  # of the season, which a wave then completes
_BACKFITS = 3


class Waves(NamedTuple):
    """Tables are (series, season), from each series' first point."""

    harmonics: np.ndarray  # 0 where a series is better served by a value for each point
    terms: np.ndarray  # to add; their mean is 0
    factors: np.ndarray  # to multiply by; their mean is 1, or they are NaN


def may_have_wave(length: np.ndarray, period: int) -> np.ndarray:
    few_turns = (period >= _LONG_SEASON) | (length < _MANY_CYCLES * period)
    return (period >= _SHORTEST_SEASON) & (length >= 2 * period) & few_turns


def find_waves(y: np.ndarray, length: np.ndarray, period: int) -> Waves:
    """The wave of least AICc in each series that may have one. `y` is at most 1 in size."""
    found = Waves(np.zeros(len(y), np.int64), *np.zeros((2, len(y), period)))
    rows = np.flatnonzero(may_have_wave(length, period))
    counts = by_cycle(~np.isnan(y[rows]), period, False).sum(1)
    seen = (counts > 0).mean(1) >= _SEEN_SHARE
    if len(rows := rows[seen]):
        fitted = _fit(y[rows], length[rows], counts[seen])
        for whole, part in zip(found, fitted, strict=True):
            whole[rows] = part
    return found


def smoothed(table: np.ndarray, harmonics: np.ndarray) -> np.ndarray:
    """(series, season) values without their higher harmonics, where a series has a wave."""
    if not harmonics.any():
        return table
    spectrum = np.fft.rfft(table)
    spectrum *= np.arange(spectrum.shape[1]) <= harmonics[:, None]
    return np.where(harmonics[:, None] > 0, np.fft.irfft(spectrum, table.shape[1]), table)


def _fit(y: np.ndarray, length: np.ndarray, counts: np.ndarray) -> Waves:
    period, nobs = counts.shape[1], counts.sum(1, keepdims=True)
    tried = np.arange(1, min(_MOST_HARMONICS, period // 4) + 1)
    angles = 2 * np.pi * np.outer(np.arange(period), tried) / period
    pairs = np.stack([np.cos(angles), np.sin(angles)], 2).reshape(period, -1)
    columns, weights = np.column_stack([np.ones(period), pairs]), np.sqrt(counts)
    # The first columns of an orthonormal basis fit every shorter list of harmonics too.
    basis, triangle = np.linalg.qr(weights[..., None] * columns)

    def coordinates(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        sums = np.nansum(by_cycle(values, period, np.nan), 1) / np.maximum(weights, 1)
        return sums, np.einsum("spk,sp->sk", basis, sums)

    def wave(along: np.ndarray, harmonics: np.ndarray) -> np.ndarray:
        kept = along * (np.arange(along.shape[1]) <= 2 * harmonics[:, None])
        return np.einsum("pk,sk->sp", pairs, np.linalg.solve(triangle, kept[..., None])[:, 1:, 0])

    # An average across a gap takes part of the season for trend, until that is known.
    terms = np.zeros(counts.shape)
    for _ in range(_BACKFITS):
        trend = _trend(y - terms[:, np.arange(y.shape[1]) % period], length, period)
        sums, along = coordinates(y - trend)
        explained = np.column_stack([np.cumsum(along**2, 1)[:, 2::2], (sums**2).sum(1)])
        left = np.maximum(np.nansum((y - trend) ** 2, 1, keepdims=True) - explained, 1e-12 * nobs)
        sizes = np.column_stack([np.tile(2 * tried + 1, (len(y), 1)), (counts > 0).sum(1)])
        scores = criteria(-0.5 * nobs * np.log(left), sizes + 1, nobs)["aicc"]
        harmonics = tried[scores[:, :-1].argmin(1)]
        terms = wave(along, harmonics)
    positive = (np.where(np.isnan(y), 1, np.minimum(y, trend)) > 0).all(1)
    factors = 1 + wave(coordinates(y / np.where(trend > 0, trend, 1))[1], harmonics)
    factors[~positive | (factors.min(1) <= 0)] = np.nan
    return Waves(harmonics * (scores.argmin(1) < len(tried)), terms, factors)


def _trend(y: np.ndarray, length: np.ndarray, period: int) -> np.ndarray:
    """The mean over a cycle about each point, continued to each end at the slope next to it."""
    known, latest = ~np.isnan(y), (length - period)[:, None]
    running = np.pad([np.where(known, y, 0), known], [(0, 0), (0, 0), (1, 0)]).cumsum(2)

    def mean_from(first: np.ndarray) -> np.ndarray:
        total, count = (
            np.take_along_axis(part, first + period, 1) - np.take_along_axis(part, first, 1)
            for part in running
        )
        return np.where(count > 0, total, running[0, :, -1:] / running[1, :, -1:]) / count.clip(1)

    wanted = np.arange(y.shape[1]) - period // 2
    first = np.clip(wanted, 0, latest)
    beyond, mean = wanted - first, mean_from(first)
    inner = mean_from(first - period * np.sign(beyond))
    return mean + np.abs(beyond) * (mean - inner) / period
