"""From an automatic fit's estimates to its forecasts and paths. The past is not read again."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from jaxts._data import Panel
from jaxts._engine import Run, size_class
from jaxts._types import Arrays
from jaxts._workflows.auto import regressors, rows, transforms
from jaxts._workflows.auto.distribution import Predictive, at_horizons
from jaxts._workflows.auto.evaluated import EvaluatedTerms
from jaxts._workflows.auto.members import MemberModels, MemberOutputs
from jaxts._workflows.auto.remainder import spread_place
from jaxts._workflows.auto.series import FleetContext, Series
from jaxts._workflows.auto.state import INTERMITTENT, AutoModel
from jaxts._workflows.auto.timeline import DAY, Timeline, step_seconds
from jaxts.core._additive import constants
from jaxts.core._additive.constants import HORIZONS
from jaxts.core._additive.terms.regressors import Curves

MEAN_ERROR = 0.8  # the mean absolute error over the standard deviation


def future_of(panel: Panel, chosen: np.ndarray, context: FleetContext, exog: np.ndarray) -> Series:
    """The steps to come, after as much of the past as the regressors' delays need."""
    h, per_day = exog.shape[1], max(int(DAY / (step_seconds(panel) or DAY)), 1)
    memory = Curves(per_day, 0).memory if exog.shape[2] else 1
    memory = min(memory, int(panel.lengths[chosen].max(initial=1)))
    return Series(Timeline(panel, chosen, size_class(memory + h, 128) - h, h), context, exog)


def bounds_of(model: AutoModel, context: FleetContext) -> np.ndarray:
    never_negative, given = model.terms.transform.never_negative, context.options.bounds
    bounds = np.tile([-np.inf, np.inf], (len(never_negative), 1))
    if isinstance(given, str):
        bounds[never_negative, 0] = 0
    else:
        for side, bound in enumerate(given):
            bounds[:, side] = bounds[:, side] if bound is None else bound
    return bounds


def expected(
    model: AutoModel, rest: np.ndarray, effect: np.ndarray, noise: np.ndarray
) -> np.ndarray:
    """On the data's scale, where the noise has this size against its usual one.

    Undoing a transform gives a median, which this lifts to the mean of ordinary noise, though not
    of spikes or of the level's own uncertainty.
    """
    transform = model.terms.transform
    sigma = (model.mixture.size[:, 0] * (transform.logged & ~transform.multiplies))[:, None]
    lift = np.cosh(np.minimum(sigma * noise / MEAN_ERROR, constants.MOST_LIFT))
    return transforms.restore(transform, rest, effect) * lift


@dataclass(frozen=True, eq=False)
class Projection:
    """Some series with their model, over the steps to come."""

    series: Series
    model: AutoModel
    run: Run

    def _future(self, values: np.ndarray) -> np.ndarray:
        return values[:, self.series.line.past :]

    @cached_property
    def effects(self) -> EvaluatedTerms:
        return EvaluatedTerms(self.series, self.model.terms)

    @cached_property
    def gate(self) -> np.ndarray:
        return self._future(self.effects.gate)

    @cached_property
    def _steps(self) -> np.ndarray:
        return self.model.latest.idle[:, None] + np.arange(1, self.series.line.h + 1)

    @cached_property
    def models(self) -> MemberOutputs:
        latest, members = self.model.latest, self.model.members
        seen = latest.length - members.start
        width, sparse = max(int(seen.max()), 1), self.model.terms.transform.kind == INTERMITTENT
        window = rows.ending_at(rows.widened(latest.remainder, width, fill=np.nan), seen - 1, width)
        member_models = MemberModels(window, latest.length, members.start, sparse, self.run)
        lags = max(int(self._steps.max()), HORIZONS[-1])
        return member_models.outputs(members, self.series.line.h, lags, past=False)

    def _by_slot(self, table: np.ndarray, place: int, fill: float) -> np.ndarray:
        slots = self.series.line.slots(self.series.short[place])
        table = rows.widened(table, slots.size, fill=fill)
        return np.take_along_axis(table, self._future(slots.slot), 1)

    @cached_property
    def drift(self) -> Arrays:
        """By the name of the season."""
        found: Arrays = {}
        for place in np.flatnonzero(self.model.latest.profiles.any((0, 2))).tolist():
            name = self.series.short[place].name
            found[name] = found.get(name, 0) + self._by_slot(
                self.model.latest.profiles[:, place], place, 0
            )
        return found

    @cached_property
    def noise(self) -> np.ndarray:
        """The size of the noise against its usual one."""
        place, spread = spread_place(self.series), self.model.habits.spread
        varies = place is not None and (spread != 1).any()
        by_step = self._by_slot(spread, place or 0, 1) if varies else np.ones(self._steps.shape)
        return by_step * self.model.latest.unrest[:, None]

    @cached_property
    def centre(self) -> np.ndarray:
        latest, forecasts = self.model.latest, self.models.forecasts
        flat = np.repeat(latest.levels[..., None], forecasts.shape[2], 2)
        weights = at_horizons(self.model.mixture.weights, self._steps)
        centre = np.einsum("shc,sch->sh", weights, np.concatenate([forecasts, flat], 1))
        # An item that has stopped selling is not held up by what it sold: see `_return`.
        stopped = self.model.terms.zeros.stopped & (self.model.terms.transform.kind == INTERMITTENT)
        centre[stopped] = np.minimum(centre, latest.levels[:, 1:2])[stopped]
        return centre

    @cached_property
    def _regressor_variance(self) -> np.ndarray:
        series, terms = self.series, self.model.terms
        level = np.where(terms.transform.multiplies, np.abs(self.model.latest.levels[:, -1]), 1)
        noise = np.minimum(rows.ratio(self.model.mixture.size[:, 0], level) / MEAN_ERROR, 1)
        return regressors.variance(
            series, terms.familiar, transforms.is_relative(terms.transform), noise
        )

    @cached_property
    def _effect_variance(self) -> np.ndarray:
        series = self.series
        total = self._regressor_variance + self._future(self.effects.found.marked_variance)
        total += (constants.EVENT_VARIATION * self._future(self.effects.holidays)) ** 2
        total += self._borrowed_variance()
        for cycle, each in zip(series.short, self.model.latest.drift_variance.T, strict=True):
            total += np.outer(each, np.arange(series.line.h) // cycle.window)
        return total

    def _borrowed_variance(self) -> np.ndarray | float:
        """A young series has not shown that it follows its groups, least of all over a year."""
        if (shared := self.effects.shared) is None:
            return 0.0
        observed, past = rows.observed(self.model.latest.remainder)[:, None], self.series.line.past
        total = self._future(shared.regressors + shared.marked.sum(1)) ** 2 * (
            observed < constants.FEWEST_TO_RESCALE
        )
        for cycle, season in zip(self.series.cycles, shared.seasons.swapaxes(0, 1), strict=True):
            now = season[:, past - 1 : past] * (cycle.kind == "harmonic")
            total += (
                np.maximum(1 - observed / (1.5 * cycle.steps), 0)
                * (self._future(season) - now) ** 2
            )
        return constants.SHARED_VARIATION**2 * total

    def _size(self, point: np.ndarray) -> np.ndarray:
        transform, steps = self.model.terms.transform, self._steps
        size, variance = at_horizons(self.model.mixture.size, steps), self._effect_variance
        growth = self.models.growth
        beyond = np.take_along_axis(growth, steps - 1, 1) / growth[:, HORIZONS[-1] - 1, None]
        noise = size * np.where(steps > HORIZONS[-1], beyond, 1) * self.noise
        doubt = np.sqrt(variance) * np.where(transform.multiplies[:, None], self.centre, 1)
        of_counts = size + np.minimum(variance, 1) * point / transform.unit[:, None]
        sparse = transform.kind[:, None] == INTERMITTENT
        return np.where(sparse, of_counts, np.hypot(noise, MEAN_ERROR * doubt))

    def _limits(self, effect: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Undoing a logarithm would blow a long tail up, far beyond what the series has done."""
        transform = self.model.terms.transform
        (lowest, highest) = self.model.latest.extremes.T[..., None]
        reach = (
            np.sqrt(np.maximum(8 * self._steps / self.model.latest.length.clip(1)[:, None], 1)) / 2
        )
        room = np.maximum(reach * (highest - lowest), 2 * np.sqrt(self._regressor_variance))
        ceiling = np.maximum(self.centre, highest) + np.minimum(room, constants.HEADROOM)
        # Effects that are ill measured when they are low could make a spike of any remainder.
        least, most = self.model.latest.data_extremes.T[..., None]
        ceiling = np.minimum(ceiling, np.maximum(self.centre, most - effect) + constants.HEADROOM)
        floor = np.minimum(self.centre, np.minimum(least, 0) - effect) - constants.HEADROOM
        logged = (transform.logged & ~transform.multiplies)[:, None]
        return np.where(logged, floor, -np.inf), np.where(logged, ceiling, np.inf)

    def _return(self) -> tuple[np.ndarray, np.ndarray]:
        """The chance that an item which has stopped is back, and its former level."""
        chance, former = np.zeros(self._steps.shape), np.zeros((len(self._steps), 1))
        terms = self.model.terms
        for row in np.flatnonzero(terms.zeros.stopped & (terms.transform.kind == INTERMITTENT)):
            past = self.model.latest.remainder[row]
            past = past[~np.isnan(past)]
            if len(selling := np.trim_zeros(past, "b")):
                former[row] = selling[-constants.RECENT :].mean()
                steps = self._steps[row]
                chance[row] = constants.RETURN_CHANCE * steps / (steps + len(past) - len(selling))
        return chance, former

    @cached_property
    def predictive(self) -> Predictive:
        lacking = np.isnan(self._future(self.series.exog)) & self.effects.used[:, None]
        effect = sum(self.drift.values(), self._future(self.effects.total))
        point = expected(self.model, self.centre, effect, self.noise)
        (chance, former), (floor, ceiling) = self._return(), self._limits(effect)
        return Predictive(
            return_chance=chance,
            former=transforms.restore(self.model.terms.transform, former, effect),
            transform=self.model.terms.transform,
            point=point,
            centre=self.centre,
            size=self._size(point),
            shape=self.model.mixture.shape,
            steps=self._steps,
            floor=floor,
            ceiling=ceiling,
            effect=effect,
            gate=np.where(lacking.any(2) & (self.gate != 0), np.nan, self.gate),
            bounds=bounds_of(self.model, self.series.context),
        )

    def unfamiliar(self) -> np.ndarray:
        """Which regressors lie far beyond their past range, as (series, regressors)."""
        found = np.zeros((len(self.series), len(self.series.level_counts)), bool)
        knots = regressors.with_shared(self.model.terms, self.effects.share).familiar.knots
        found[:, self.series.level_counts == 0] = regressors.far_beyond(
            self.series, knots, self.gate == 1
        )
        return found

    def simulate(self, draws: list[np.random.Generator], paths: int) -> np.ndarray:
        """Each step has the forecast's distribution, and steps hang together as in the models."""
        from scipy.signal import fftconvolve

        h, responses, growth = self.series.line.h, self.models.mean_responses, self.models.growth
        scores = np.empty((len(draws), paths, h))
        for row, (draw, idle) in enumerate(
            zip(draws, self.model.latest.idle.tolist(), strict=True)
        ):
            shocks = draw.standard_normal((paths, idle + h))
            errors = fftconvolve(shocks, responses[row, None, : idle + h], axes=1)
            scores[row] = errors[:, idle : idle + h] / growth[row, idle : idle + h]
        return self.predictive.paths(scores, draws)
