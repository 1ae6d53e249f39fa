"""The distribution of an automatic fit's forecasts."""

from dataclasses import dataclass
from functools import cached_property
from statistics import NormalDist
from typing import Annotated

import numpy as np

from jaxts._models.intermittent.distribution import Demand, draw_counts
from jaxts._results.distributions import Distribution
from jaxts._results.records import Column, Record
from jaxts._workflows.auto.distribution import at_horizons
from jaxts._workflows.auto.state import COUNT, INTERMITTENT
from jaxts._workflows.former_auto import scales
from jaxts._workflows.former_auto.mixture import SCORES
from jaxts._workflows.former_auto.state import Scale
from jaxts._workflows.former_auto.windows import ratio

_NODES = np.linspace(-3, 3, 25)  # normal scores, over which moments are summed


@dataclass(frozen=True, kw_only=True, eq=False)
class Outlook(Record, Distribution):
    """Arrays of (series, h).

    An intermittent series is negative binomial, in multiples of its grain. For any other, the
    quantiles of past errors are put around the centre, and the effects and the scale restored.
    """

    scale: Annotated[Scale, Column(prefix="scale_")]
    point: np.ndarray  # on the data's scale, before `gate` and the bounds
    centre: np.ndarray  # on the models' scale
    size: np.ndarray  # as in `Mixture`
    shape: np.ndarray  # as in `Mixture`, by horizon and not by step
    steps: Annotated[np.ndarray, Column(padding=1)]  # since the last observation
    ceiling: np.ndarray  # on the models' scale
    effect: np.ndarray
    gate: np.ndarray  # 1; 0 at closed times, and NaN at times that are never observed
    bounds: np.ndarray  # (series, 2)

    def bounded(self, values: np.ndarray) -> np.ndarray:
        return np.clip(values * self.gate, self.bounds[:, :1], self.bounds[:, 1:]) + 0.0

    @property
    def _sparse(self) -> np.ndarray:
        return self.scale.kind == INTERMITTENT

    @property
    def _demand(self) -> tuple[Demand, np.ndarray]:
        """Of the intermittent series, and the grain that it counts."""
        rows = self._sparse
        grain = self.scale.grain[rows, None]
        mean = np.maximum(self.point[rows], 0) / grain
        excess = np.maximum(self.size[rows] * self.scale.unit[rows, None] / grain - 1, 0)
        return Demand(mean, ratio(excess, mean * (mean > 1e-100)), np.ones_like(grain, bool)), grain

    def _at_scores(self, scores: np.ndarray) -> np.ndarray:
        """Values from normal scores that broadcast against (..., series, h)."""
        below = np.clip(np.searchsorted(SCORES, scores) - 1, 0, len(SCORES) - 2)
        share = (scores - SCORES[below]) / np.diff(SCORES)[below]
        if np.ndim(scores):
            rows, steps = np.arange(len(self.steps))[:, None], np.arange(self.steps.shape[1])
            low, high = (self._shapes[rows, steps, place] for place in (below, below + 1))
        else:
            low, high = (at_horizons(self.shape[..., p], self.steps) for p in (below, below + 1))
        rest = np.minimum(self.centre + self.size * (low + share * (high - low)), self.ceiling)
        return scales.restore(self.scale, rest, self.effect)

    @cached_property
    def _shapes(self) -> np.ndarray:
        return at_horizons(self.shape, self.steps)

    def _finished(self, values: np.ndarray) -> np.ndarray:
        return self.bounded(np.where(self.scale.kind[:, None] == COUNT, np.round(values), values))

    def quantiles(self, probabilities: np.ndarray) -> np.ndarray:
        scores = [np.array(NormalDist().inv_cdf(p)) for p in probabilities.tolist()]
        found = np.array([self._at_scores(score) for score in scores])
        if self._sparse.any():
            demand, grain = self._demand
            found[:, self._sparse] = demand.quantiles(probabilities) * grain
        return self._finished(found)

    def moments(self) -> tuple[np.ndarray, np.ndarray]:
        """The expectation and the standard deviation."""
        weights, point = np.exp(-(_NODES**2) / 2), self.bounded(self.point)
        first, second = np.zeros((2, *point.shape))
        unit = self.scale.unit[:, None]
        for node, weight in zip(_NODES, weights / weights.sum(), strict=True):
            error = (self.bounded(self._at_scores(node)) - point) / unit
            first, second = first + weight * error, second + weight * error**2
        mean, std = point + first * unit, np.sqrt(np.maximum(second - first**2, 0)) * unit
        demand, grain = self._demand
        mean[self._sparse] = point[self._sparse]
        std[self._sparse] = demand.std * grain * self.gate[self._sparse]
        return mean, std

    def paths(self, scores: np.ndarray, draws: list[np.random.Generator]) -> np.ndarray:
        """Values from standard normal scores of (series, paths, h)."""
        from scipy.special import ndtr

        found = self._at_scores(scores.swapaxes(0, 1))
        if len(rows := np.flatnonzero(self._sparse)):
            demand, grain = self._demand
            for row, rates, size in zip(
                rows, demand.amounts(ndtr(scores[rows])), grain, strict=True
            ):
                found[:, row] = draw_counts(rates, draws[row]) * size
        return self._finished(found).swapaxes(0, 1)
