"""Weighs the models against each other at each horizon, and measures how the result errs.

The models were fitted to predict one step ahead, and far ahead a slowly smoothed level often beats
them. So such levels are candidates too, and all are judged by their past errors at the horizons
1, 2, 4, ... Where a series is too short to tell, the models get equal weights.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from jaxts._workflows.auto.members import FEWEST, PLACES, WINDOW, Outputs
from jaxts._workflows.auto.stages import windows
from jaxts._workflows.auto.stages.windows import TINY, lagged, ratio, zeroed
from jaxts._workflows.auto.state import Mixture

HORIZONS = 2 ** np.arange(9)
HALF_LIVES = (1.0, 3.0, 9.0, 27.0, 81.0, 400.0)
CANDIDATES = PLACES + 1 + len(HALF_LIVES)  # the models, the last value and the smoothed levels
SCORES = np.array([-2.576, -1.96, -1.5, -1.0, -0.5, 0.0, 0.5, 1.0, 1.5, 1.96, 2.576])  # normal
_JUDGED, _MEMORY = 1024, 256  # the latest steps that errors come from, and their half-life
_RIDGE = 0.1
_PRIOR_WEIGHTS, _PRIOR_SIZE, _PRIOR_TAIL = 3.0, 4.0, 2.0  # as so many independent errors
_TAIL_FREEDOM, _MEAN_T = 6, 0.92  # errors start as Student's t, which has this mean size
_UNKNOWN_SIZE = 0.3  # of the errors of a series that has none yet, as a share of its value
_SHORT = 100  # observations, up to which the models keep equal weights
_CLIP = 4.0  # standard deviations
_CAUTION, _FREEDOM = 1.5, 2.0  # both from earlier cutoffs of short series
_MOST_UNREST = 2.0  # a greater outbreak has already raised the errors that this multiplies
_UNREST = ((20, 0.3), (200, 0.7))  # half-lives and their shares


@dataclass(frozen=True, eq=False)
class Candidates:
    """Every way of forecasting what remains of some series."""

    cleaned: np.ndarray
    spread: np.ndarray  # over the past
    sparse: np.ndarray
    models: Outputs

    @cached_property
    def levels(self) -> np.ndarray:
        """(series, 1 + half-lives, time)"""
        smoothed = windows.smoothed(self.cleaned, HALF_LIVES)
        return np.stack([windows.carried(self.cleaned), *smoothed], 1)

    @property
    def recent_level(self) -> np.ndarray:
        return self.levels[:, 2, -1]

    @cached_property
    def forecasts(self) -> np.ndarray:
        """(series, candidates, h)"""
        flat = np.repeat(self.levels[..., -1:], self.models.forecasts.shape[2], 2)
        return np.concatenate([self.models.forecasts, flat], 1)

    @cached_property
    def one_step(self) -> np.ndarray:
        """(series, candidates, time). Before a model's window a smoothed level stands in for it."""
        levels = lagged(self.levels, 1)
        fitted = self.models.fitted
        return np.concatenate([np.where(np.isnan(fitted), levels[:, 2:3], fitted), levels], 1)

    @cached_property
    def changes(self) -> np.ndarray:
        return np.abs(self.cleaned - lagged(self.levels[:, 1], 1)) / self.spread

    def unrest(self, usual: np.ndarray) -> np.ndarray:
        """How large the changes have lately been at each time, against the `usual` size."""
        relative = ratio(self.changes, usual[:, None] * (usual[:, None] > TINY), 1.0)
        known, total = 1.0 * ~np.isnan(self.changes), np.zeros(relative.shape)
        relative = zeroed(relative) * known
        for half_life, share in _UNREST:
            sums, counts = windows.decayed_sum(np.stack([relative, known]), 0.5 ** (1 / half_life))
            total += share * (sums + 3) / (counts + 3)
        return np.minimum(total, _MOST_UNREST)

    @cached_property
    def equal_weights(self) -> np.ndarray:
        weights = np.zeros((len(self.cleaned), CANDIDATES))
        weights[:, :PLACES] = self.models.present
        weights[~weights.any(1), PLACES] = 1
        return weights / weights.sum(1, keepdims=True)

    @cached_property
    def responses(self) -> np.ndarray:
        """Of the models' average to an error, from lag 0; without models, a random walk's."""
        present = self.models.present
        return ratio(self.models.responses.sum(1), present.sum(1, keepdims=True), 1.0)

    @cached_property
    def growth(self) -> np.ndarray:
        """Of the errors' size from step 1 on, if the models are right."""
        return np.sqrt(np.cumsum(self.responses**2, 1))


class _Latest(NamedTuple):
    """The latest steps up to each series' last observation, on which candidates are judged."""

    columns: np.ndarray  # negative before the array begins
    recency: np.ndarray

    def of(self, values: np.ndarray) -> np.ndarray:
        columns = self.columns if values.ndim == 2 else self.columns[:, None]
        taken = np.take_along_axis(values, np.maximum(columns, 0), -1)
        return np.where(columns < 0, np.nan, taken)


def _errors(found: Candidates, latest: _Latest) -> Iterator[np.ndarray]:
    """Every candidate's errors as (series, candidates, steps), for each horizon that has any."""
    from scipy import fft

    actual, width = latest.of(found.cleaned)[:, None], len(latest.recency)
    fitted, levels = latest.of(found.models.fitted), latest.of(found.levels)
    size = fft.next_fast_len(width + HORIZONS[-1], True)
    spectrum = fft.rfft(zeroed(actual - fitted), size)
    begun = np.logical_or.accumulate(~np.isnan(fitted), 2) | ~found.models.present[..., None]
    for h in HORIZONS[width > HORIZONS]:
        # A linear model's error h steps ahead is a sum of its last h errors one step ahead.
        responses = fft.rfft(found.models.responses[..., :h], size)
        own = fft.irfft(spectrum * responses, size)[..., :width]
        own = np.where(found.sparse[:, None, None], zeroed(actual - lagged(fitted, h - 1)), own)
        own = np.where(lagged(1.0 * begun, h - 1) > 0, own, np.nan)
        yield np.concatenate([own, actual - lagged(levels, h)], 1)


def _towards(old: np.ndarray, new: np.ndarray, cases: np.ndarray, prior: float) -> np.ndarray:
    return old + cases / (cases + prior) * (new - old)


def _size_and_shape(misses: np.ndarray, recency: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Spikes count in the shape, and hardly in the size. A past bias is not expected to last."""
    from scipy.special import ndtr

    limit = _CLIP * windows.robust_sigma(misses)[:, None]
    ordinary = np.clip(misses, -limit, limit)
    bias = windows.mean(ordinary)[:, None]
    quantiles = zeroed(windows.quantiles(misses - bias, ndtr(SCORES)))
    shape = ratio(quantiles, windows.mean(np.abs(ordinary - bias))[:, None])
    return windows.mean(np.abs(ordinary), recency), shape


def calibrate(
    found: Candidates, spikes: np.ndarray, factor: np.ndarray, flattery: np.ndarray
) -> Mixture:
    """Each horizon starts from the one before, and moves as far as its own errors justify.

    `flattery` is the share by which the fitted effects make the errors' variance look too small.
    """
    from scipy.special import ndtr, stdtrit

    (count, width), sparse = found.cleaned.shape, found.sparse
    ages = np.arange(min(_JUDGED, width))[::-1]
    latest = _Latest(windows.span(found.cleaned)[1][:, None] - ages, 0.5 ** (ages / _MEMORY))
    usual = windows.mean(latest.of(found.changes))
    unrest, spread, spikes, factor, actual = map(
        latest.of, (found.unrest(usual), found.spread, spikes, factor, found.cleaned)
    )
    observed, tails = (~np.isnan(found.cleaned)).sum(1), ndtr(-np.abs(SCORES))
    allowed = np.hstack([found.models.present, np.ones((count, CANDIDATES - PLACES), bool)])
    allowed[:, PLACES] = False
    learns = np.clip(observed / _SHORT - 1, 0, 1)[:, None]

    weight, size = found.equal_weights, _UNKNOWN_SIZE * np.abs(found.levels[:, 0, -1])
    shape = np.tile(stdtrit(_TAIL_FREEDOM, ndtr(SCORES)) / _MEAN_T, (count, 1))
    all_errors, tables = _errors(found, latest), []
    for h in HORIZONS.tolist():
        size = size * np.where(sparse, 1, found.growth[:, h - 1] / found.growth[:, (h - 1) // 2])
        if (errors := next(all_errors, None)) is not None:
            known = ~np.isnan(errors).any(1)
            errors, points = zeroed(errors), known.sum(1, keepdims=True)
            # Errors that overlap are far from independent.
            cases = np.maximum(points / h - (h > 1), 0)
            divisor = np.nan_to_num(spread * lagged(unrest, h), nan=1.0)
            divisor[sparse] = 1
            scaled = errors * (np.sqrt(known * latest.recency) / divisor)[:, None]
            best = windows.blend(scaled @ scaled.swapaxes(1, 2), allowed, _RIDGE)
            weight = _towards(weight, weight + learns * (best - weight), cases, _PRIOR_WEIGHTS)

            left = np.where(known, np.einsum("sc,sct->st", weight, errors), np.nan)
            own_size, own_shape = _size_and_shape((left + spikes) / divisor, latest.recency)
            sold = windows.mean(np.where(known, actual * factor, np.nan), latest.recency)
            own_size[sparse] = ratio(windows.mean((left * factor) ** 2, latest.recency), sold)[
                sparse
            ]
            if h == 1:
                size = size + np.minimum(points[:, 0] / (FEWEST - 1), 1) * (own_size - size)
            else:
                size = _towards(size, own_size, cases[:, 0], _PRIOR_SIZE)
            own_shape = _towards(shape, own_shape, cases, _PRIOR_SIZE)
            shape = np.sort(_towards(shape, own_shape, points / np.sqrt(h) * tails, _PRIOR_TAIL), 1)
        # Past errors leave out that the models were chosen and fitted on that same past.
        reach = (2 + np.minimum(h, observed)) / np.maximum(observed, 1)
        caution = np.sqrt(1 + flattery + _CAUTION * reach)
        # A size that is itself uncertain makes for longer tails, as with Student's t.
        freedom = _FREEDOM + np.minimum(observed, WINDOW) / (h + 1)
        stretch = 1 + (SCORES**2 + 1) / (4 * freedom[:, None])
        tables.append((weight, size * caution, np.sort(shape * stretch, 1)))
    weights, sizes, shapes = (np.stack(table, 1) for table in zip(*tables, strict=True))
    return Mixture(weights=weights, size=sizes, shape=shapes, usual=usual)


def at_horizons(table: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """From (series, horizons, ...) to (series, steps, ...), level beyond the last horizon."""
    place = np.minimum(np.log2(steps), len(HORIZONS) - 1)
    below, rows = (
        np.minimum(place.astype(np.int64), len(HORIZONS) - 2),
        np.arange(len(table))[:, None],
    )
    share = (place - below).reshape(*steps.shape, *[1] * (table.ndim - 2))
    return table[rows, below] * (1 - share) + table[rows, below + 1] * share
