"""What a fitted model of intermittent demand says of its data and of the future."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from jaxts._engine import Kernel, apply
from jaxts._jobs.chunks import Chunk
from jaxts._models.intermittent.distribution import Demand, draw_counts, log_probabilities
from jaxts._models.intermittent.history import (
    History,
    load,
    members,
    predictions,
    smoothed_levels,
)
from jaxts._models.intermittent.state import IntermittentEstimates, IntermittentSettings
from jaxts._results.family import InSample
from jaxts._types import Arrays
from jaxts.core._intermittent.filter import Smoothing, course

TIMING = {"croston": "interval", "sba": "interval", "tsb": "probability"}


@dataclass(frozen=True, eq=False)
class Fitted(Chunk):
    """Some series of a fit: their data, and their rows of its estimates."""

    settings: IntermittentSettings
    estimates: IntermittentEstimates

    @cached_property
    def history(self) -> History:
        return load(self, self.settings, self.estimates.unit)

    @cached_property
    def factors(self) -> np.ndarray:
        return self.history.factors(self.estimates.profile)

    @property
    def smoothing(self) -> Smoothing:
        found = self.estimates
        return Smoothing(found.alpha, found.beta, found.head_start, found.bucket, None)

    @cached_property
    def level(self) -> np.ndarray:
        """After each point, in packs."""
        found = smoothed_levels(self.settings.kind, self.history, self.smoothing, self.factors)
        return found * self.history.scale[:, None]

    def write_in_sample(self, whole: InSample) -> None:
        history, found = self.history, self.estimates
        mean, y = predictions(history, self.level, self.factors), history.y * history.scale[:, None]
        counted = history.scored & found.counts[:, None]
        rows = np.nonzero(counted)[0]
        terms = log_probabilities(y[counted], mean[counted], found.dispersion[rows])
        whole.loglik[self.rows] = np.where(found.whole, np.bincount(rows, terms, len(self)), np.nan)
        whole.nobs[self.rows] = history.scored.sum(1)
        fitted = np.where(history.scored, mean * found.unit, np.nan)
        self.scatter(fitted, whole.fitted)
        self.scatter(self.values - fitted, whole.residuals)

    def write_states(self, whole: Arrays) -> None:
        kind, history, profile = self.settings.kind, self.history, self.estimates.profile
        states = {"level": self.level * self.estimates.unit}
        if "season" in whole:
            states["season"] = profile[:, np.arange(self.padded) % profile.shape[1]]
        if kind in TIMING:
            how = next(members(kind, history, self.smoothing))[2]
            kernel = Kernel(course, kind, lanes_last=True, fuse=True)
            found = apply(kernel, how, history.y, self.factors)
            sold = np.where(found.upper > 0, 1, np.nan)
            states["size"] = sold * found.upper * history.scale[:, None] * self.estimates.unit
            states[TIMING[kind]] = sold * found.lower
        started = np.logical_or.accumulate(history.seen, 1)
        for name, values in states.items():
            self.scatter(np.where(started, values, np.nan), whole[name])

    def _unobserved(self, h: int) -> np.ndarray:
        """The periods between the last observation and each step."""
        return (self.lengths - self.history.end)[:, None] + np.arange(h)

    def forecast(self, h: int) -> Demand:
        """In packs."""
        found, level = self.estimates, self.level[:, -1:]
        places = (self.lengths[:, None] + np.arange(h)) % found.profile.shape[1]
        mean = level * np.take_along_axis(found.profile, places, 1)
        counts, dispersion = found.counts[:, None], np.tile(found.dispersion[:, None], h)
        if self.settings.kind == "negbin":
            # Each period's error will move the level by alpha times itself.
            one_error = dispersion + counts / np.maximum(level, 1e-100)
            dispersion += found.alpha**2 * self._unobserved(h) * one_error
        return Demand(mean, dispersion, counts)

    def simulate(self, h: int, draws: list[np.random.Generator], paths: int) -> np.ndarray:
        """Each step has the forecast's distribution. A Gaussian copula links the steps, with a
        random walk for the level's share of the variance.
        """
        from scipy.special import ndtr

        demand = self.forecast(h)
        steps = self._unobserved(h)[:, None]
        own = self.estimates.dispersion[:, None] / np.maximum(demand.dispersion, 1e-300)
        own = np.where(steps > 0, own[:, None], 1)
        noise, moves = np.stack([draw.standard_normal((2, paths, h)) for draw in draws], 1)
        moves[..., 0] *= np.sqrt(steps[..., 0])
        scores = np.sqrt(own) * noise + np.sqrt((1 - own) / steps.clip(1)) * moves.cumsum(2)
        values = demand.amounts(ndtr(scores))
        for row in np.flatnonzero(self.estimates.counts):
            values[row] = draw_counts(values[row], draws[row])
        return values * self.estimates.unit[..., None]
