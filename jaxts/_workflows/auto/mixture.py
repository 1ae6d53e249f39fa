"""Weighs the models against each other at each horizon, and measures how the result errs.

The models were fitted to predict one step ahead, and far ahead a slowly smoothed level often beats
them. So such levels are candidates too, and all are judged by their past errors at the horizons
1, 2, 4, ... Where a series is too short to tell, the models get equal weights.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from jaxts._workflows.auto.members import FEWEST, PLACES, Outputs
from jaxts._workflows.auto.stages import windows
from jaxts._workflows.auto.stages.windows import TINY, lagged, ratio, zeroed
from jaxts._workflows.auto.state import Mixture

HORIZONS = 2 ** np.arange(9)
HALF_LIVES = (1.0, 3.0, 9.0, 27.0, 81.0, 400.0)
CANDIDATES = PLACES + 1 + len(HALF_LIVES)  # the models, the last value and the smoothed levels
SCORES = np.array([-2.576, -1.96, -1.5, -1.0, -0.5, 0.0, 0.5, 1.0, 1.5, 1.96, 2.576])  # normal
_JUDGED = 1024  # the latest steps
_RIDGE = 0.1
_PRIOR_WEIGHTS, _PRIOR_SIZE, _PRIOR_SHAPE = 3.0, 4.0, 4.0  # as so many independent errors
_TAIL_FREEDOM = 6
_SHORT = 100
_HL = 256
_INFL = 1.0
_FAST, _SLOW, _FW = 20, 200, 0.5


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
        for half_life, share in ((_FAST, _FW), (_SLOW, 1 - _FW)):
            sums, counts = windows.decayed_sum(np.stack([relative, known]), 0.5 ** (1 / half_life))
            total += share * (sums + 3) / (counts + 3)
        return total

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


def _errors(found: Candidates, columns: np.ndarray):
    """Each horizon's errors of every candidate, at the given columns of each series."""
    from scipy import fft

    def window(values: np.ndarray) -> np.ndarray:
        return np.take_along_axis(values, np.maximum(columns, 0)[:, None], 2)

    actual = np.where(columns[:, None] < 0, np.nan, window(found.cleaned[:, None]))
    fitted, levels = window(found.models.fitted), window(found.levels)
    levels = np.where(columns[:, None] < 0, np.nan, levels)
    size = fft.next_fast_len(2 * columns.shape[1], True)
    spectrum = fft.rfft(zeroed(actual - fitted), size)
    begun = np.logical_or.accumulate(~np.isnan(fitted), 2) | ~found.models.present[..., None]
    for h in HORIZONS[columns.shape[1] > HORIZONS]:
        # A linear model's error h steps ahead is a sum of its last h errors one step ahead.
        responses = fft.rfft(found.models.responses[..., :h], size)
        own = fft.irfft(spectrum * responses, size)[..., : columns.shape[1]]
        own = np.where(found.sparse[:, None, None], zeroed(actual - lagged(fitted, h - 1)), own)
        own = np.where(lagged(1.0 * begun, h - 1) > 0, own, np.nan)
        yield np.concatenate([own, actual - lagged(levels, h)], 1)


def calibrate(found: Candidates, spikes: np.ndarray, factor: np.ndarray) -> Mixture:
    from scipy.special import ndtr, stdtrit

    count, width = found.cleaned.shape
    judged = min(_JUDGED, width)
    columns = windows.span(found.cleaned)[1][:, None] + np.arange(1 - judged, 1)
    usual = windows.mean(found.changes, np.arange(width) >= columns[:, :1])
    unrest, spread, spikes, actual = (
        windows.at(values, columns)
        for values in (found.unrest(usual), found.spread, spikes, found.cleaned)
    )
    factor = windows.at(factor, columns)
    recency = 0.5 ** (np.arange(judged)[::-1] / _HL)
    observed = (~np.isnan(found.cleaned)).sum(1)
    allowed = np.hstack([found.models.present, np.ones((count, CANDIDATES - PLACES), bool)])
    allowed[:, PLACES] = False
    growth = found.growth[:, HORIZONS - 1]
    probabilities = ndtr(SCORES)

    weights = np.zeros((count, len(HORIZONS), allowed.shape[1]))
    sizes, shapes = np.zeros((count, len(HORIZONS))), np.zeros((count, len(HORIZONS), len(SCORES)))
    weight = found.equal_weights
    size = 0.3 * np.abs(found.levels[:, 0, -1])
    shape = np.tile(stdtrit(_TAIL_FREEDOM, probabilities) / 0.92, (count, 1))
    all_errors = _errors(found, columns)
    for place, h in enumerate(HORIZONS):
        if place:
            size = size * np.where(found.sparse, 1, growth[:, place] / growth[:, place - 1])
        if (errors := next(all_errors, None)) is not None:
            known = ~np.isnan(errors).any(1)
            errors, points = zeroed(errors), known.sum(1)
            cases = np.maximum(points / h - 1, 0) if place else points
            divisor = spread * np.nan_to_num(lagged(unrest, h), nan=1.0)
            divisor = np.where(found.sparse[:, None], 1, divisor)
            scaled = errors * (np.sqrt(known * recency) / divisor)[:, None]
            best = windows.blend(scaled @ scaled.swapaxes(1, 2), allowed, _RIDGE)
            trust = cases / (cases + _PRIOR_WEIGHTS) * np.clip(observed / _SHORT - 1, 0, 1)
            weight = weight + trust[:, None] * (best - weight)
            left = np.where(known, np.einsum("sc,sct->st", weight, errors), np.nan)

            misses = (left + spikes) / divisor
            limit = 4 * windows.robust_sigma(misses)[:, None]
            typical = windows.mean(np.abs(np.clip(misses, -limit, limit)), recency)
            rate = windows.mean(actual * factor + 0 * left, recency)
            typical = np.where(
                found.sparse, ratio(windows.mean((left * factor) ** 2, recency), rate), typical
            )
            trust = (
                cases / (cases + _PRIOR_SIZE) if place else cases / np.maximum(cases, FEWEST - 1)
            )
            size = size + trust * (typical - size)
            centred = misses - windows.mean(np.clip(misses, -limit, limit))[:, None]
            seen = ratio(
                zeroed(windows.quantiles(centred, probabilities)),
                windows.mean(np.abs(np.clip(centred, -limit, limit)))[:, None],
            )
            beyond = (
                2 * (points / np.sqrt(h))[:, None] * np.minimum(probabilities, 1 - probabilities)
            )
            trust = beyond / (beyond + _PRIOR_SHAPE) * (cases / (cases + _PRIOR_SIZE))[:, None]
            shape = np.sort(shape + trust * (seen - shape), 1)
        # Errors in the sample leave out that the models were chosen and fitted on it.
        caution = np.sqrt(1 + _INFL * (2 + np.minimum(h, observed)) / np.maximum(observed, 1))
        weights[:, place], sizes[:, place], shapes[:, place] = weight, size * caution, shape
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
