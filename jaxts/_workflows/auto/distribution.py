"""The distribution of an automatic fit's forecasts."""

from dataclasses import dataclass
from functools import cached_property
from statistics import NormalDist
from typing import Annotated

import numpy as np

from jaxts._models.intermittent.distribution import Demand, draw_counts
from jaxts._results.distributions import Distribution
from jaxts._results.records import Column, Record
from jaxts._workflows.auto import rows, transforms
from jaxts._workflows.auto.state import COUNT, INTERMITTENT, Transform
from jaxts.core._additive.constants import HORIZONS, SCORES

_NODES = np.linspace(-3, 3, 25)  # normal scores, over which moments are summed


def at_horizons(table: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """From (series, horizons, ...) to (series, steps, ...), level beyond the last horizon."""
    place = np.minimum(np.log2(steps), len(HORIZONS) - 1)
    below = np.minimum(place.astype(np.int64), len(HORIZONS) - 2)
    series = np.arange(len(table))[:, None]
    share = (place - below).reshape(*steps.shape, *[1] * (table.ndim - 2))
    return table[series, below] * (1 - share) + table[series, below + 1] * share


@dataclass(frozen=True, kw_only=True, eq=False)
class Predictive(Record, Distribution):
    """Arrays of (series, h).

    An intermittent series is negative binomial, in multiples of its pack. For any other, the
    quantiles of past errors are put around the centre, and the effects and the scale restored.
    """

    transform: Annotated[Transform, Column(prefix="transform_")]
    point: np.ndarray  # on the data's scale, before `gate` and the bounds
    centre: np.ndarray  # on the models' scale
    size: np.ndarray  # as in `Mixture`
    shape: np.ndarray  # as in `Mixture`, by horizon and not by step
    steps: Annotated[np.ndarray, Column(padding=1)]  # since the last observation
    floor: np.ndarray  # on the models' scale, as is the next
    ceiling: np.ndarray
    effect: np.ndarray
    return_chance: np.ndarray  # that an item which has stopped is selling again
    former: np.ndarray  # what it then sells, on the data's scale
    gate: np.ndarray  # 1; 0 at closed times, and NaN at times that are never observed
    bounds: np.ndarray  # (series, 2)

    def bounded(self, values: np.ndarray) -> np.ndarray:
        return np.clip(values * self.gate, self.bounds[:, :1], self.bounds[:, 1:]) + 0.0

    @property
    def _sparse(self) -> np.ndarray:
        return self.transform.kind == INTERMITTENT

    @property
    def _demand(self) -> tuple[Demand, np.ndarray]:
        """Of the intermittent series, and the pack that it counts."""
        sparse = self._sparse
        pack = self.transform.pack[sparse, None]
        mean = np.maximum(self.point[sparse], 0) / pack
        excess = np.maximum(self.size[sparse] * self.transform.unit[sparse, None] / pack - 1, 0)
        dispersion = rows.ratio(excess, mean * (mean > 1e-100))
        return Demand(mean, dispersion, np.ones_like(pack, bool)), pack

    def _at_scores(self, scores: np.ndarray) -> np.ndarray:
        """Values from normal scores that broadcast against (..., series, h)."""
        below = np.clip(np.searchsorted(SCORES, scores) - 1, 0, len(SCORES) - 2)
        share = (scores - SCORES[below]) / np.diff(SCORES)[below]
        series, steps = np.arange(len(self.steps))[:, None], np.arange(self.steps.shape[1])
        low, high = (
            self._shapes[series, steps, place] if np.ndim(scores) else self._shapes[..., place]
            for place in (below, below + 1)
        )
        rest = np.clip(
            self.centre + self.size * (low + share * (high - low)), self.floor, self.ceiling
        )
        return transforms.restore(self.transform, rest, self.effect)

    @cached_property
    def _shapes(self) -> np.ndarray:
        return at_horizons(self.shape, self.steps)

    def _finished(self, values: np.ndarray) -> np.ndarray:
        counts = self.transform.kind[:, None] == COUNT
        return self.bounded(np.where(counts, np.round(values), values))

    def _with_returns(self, found: np.ndarray, probabilities: np.ndarray) -> np.ndarray:
        """The top of a stopped item's distribution is its former demand. Axes may be in front."""
        if not (stopped := (self.return_chance > 0).any(1)).any():
            return found
        from scipy.special import ndtri

        share = (
            1
            - (1 - np.broadcast_to(probabilities, found.shape)[..., stopped, :])
            / self.return_chance[stopped]
        )
        pack = self.transform.pack[stopped, None]
        count = self.former[stopped] / pack
        back = pack * np.round(
            count + np.sqrt(count + (count / 5) ** 2) * ndtri(share.clip(1e-9, 1 - 1e-9))
        )
        found[..., stopped, :] = np.maximum(found[..., stopped, :], np.where(share > 0, back, 0))
        return found

    def quantiles(self, probabilities: np.ndarray) -> np.ndarray:
        scores = [np.array(NormalDist().inv_cdf(p)) for p in probabilities.tolist()]
        found = np.array([self._at_scores(score) for score in scores])
        if self._sparse.any():
            demand, pack = self._demand
            found[:, self._sparse] = demand.quantiles(probabilities) * pack
        return self._finished(self._with_returns(found, probabilities[:, None, None]))

    def moments(self) -> tuple[np.ndarray, np.ndarray]:
        """The expectation and the standard deviation."""
        weights, point = np.exp(-(_NODES**2) / 2), self.bounded(self.point)
        first, second = np.zeros((2, *point.shape))
        unit = self.transform.unit[:, None]
        for node, weight in zip(_NODES, weights / weights.sum(), strict=True):
            error = (self.bounded(self._at_scores(node)) - point) / unit
            first, second = first + weight * error, second + weight * error**2
        mean, std = point + first * unit, np.sqrt(np.maximum(second - first**2, 0)) * unit
        demand, pack = self._demand
        mean[self._sparse] = point[self._sparse]
        std[self._sparse] = demand.std * pack * self.gate[self._sparse]
        gain = np.where(self.return_chance > 0, self.bounded(self.former) - point, 0)
        spread = gain * np.sqrt(self.return_chance * (1 - self.return_chance))
        return mean + self.return_chance * gain, np.hypot(std, spread)

    def paths(self, scores: np.ndarray, draws: list[np.random.Generator]) -> np.ndarray:
        """Values from standard normal scores of (series, paths, h)."""
        from scipy.special import ndtr

        found = self._at_scores(scores.swapaxes(0, 1))
        if len(sparse := np.flatnonzero(self._sparse)):
            demand, packs = self._demand
            for row, rates, pack in zip(
                sparse, demand.amounts(ndtr(scores[sparse])), packs, strict=True
            ):
                found[:, row] = draw_counts(rates, draws[row]) * pack
        found = self._with_returns(found, ndtr(scores.swapaxes(0, 1)))
        return self._finished(found).swapaxes(0, 1)
