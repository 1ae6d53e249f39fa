"""Works out a fit's terms on any timeline, on the scale on which they add up."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from jaxts._engine import Kernel, apply_in_double
from jaxts._types import Arrays
from jaxts._workflows.auto import marks, regressors, rows, zeros
from jaxts._workflows.auto.design import Designer
from jaxts._workflows.auto.priors import SharedEffects
from jaxts._workflows.auto.series import MONTH, Series
from jaxts._workflows.auto.state import Effects, RegressorCurves, Terms
from jaxts._workflows.auto.timeline import YEAR
from jaxts.core._additive import model


def every_cycle(series: Series) -> Designer:
    return Designer(series, tuple(range(len(series.cycles))))


def work_out(
    designer: Designer, effects: Effects, familiar: RegressorCurves
) -> model.Effects[np.ndarray]:
    layout = designer.layout(effects.curves.shape[2], effects.marked.shape[1])
    width = max((len(season.columns) for season in layout.seasons), default=0)
    keys = effects.marked_key
    coefficients = model.Coefficients(
        *(getattr(effects, name) for name in model.Coefficients._fields)
    )
    coefficients = coefficients._replace(
        seasons=rows.widened(effects.seasons, len(layout.seasons), width),
        week=rows.widened(effects.week, layout.week_slots),
    )
    marked = designer.chosen(keys) if designer.tables and keys.size else None
    arrays = designer.design(familiar.knots, familiar.reach, marked)
    kinds = 1.0 * (marks.kind_of(keys)[:, None] == np.arange(3)[:, None])
    variance = effects.marked_variance * (effects.marked != 0)
    kernel = Kernel(model.evaluate, layout, fuse_parts=True, width=1)
    return apply_in_double(kernel, arrays, coefficients, kinds, variance)


def signals(found: model.Effects[np.ndarray]) -> np.ndarray:
    """The seasons, the marked days and the regressors, as (series, columns, 3)."""
    return np.stack([found.seasons.sum(1), found.marked.sum(1), found.regressors], 2)


@dataclass(frozen=True, eq=False)
class EvaluatedTerms:
    series: Series
    terms: Terms

    @cached_property
    def designer(self) -> Designer:
        return every_cycle(self.series)

    @cached_property
    def share(self) -> SharedEffects | None:
        return self.series.share(self.terms.familiar.knots)

    @cached_property
    def used(self) -> np.ndarray:
        return regressors.used(self.terms, self.share, self.series.level_counts)

    @cached_property
    def shared(self) -> model.Effects[np.ndarray] | None:
        """What the series take from their groups."""
        if self.share is None:
            return None
        found = work_out(self.designer, self.share.effects, self.share.familiar)
        seasons, marked, curves = self.terms.borrowed.T[..., None]
        return found._replace(
            seasons=seasons[..., None] * found.seasons,
            marked=marked[..., None] * found.marked,
            regressors=curves * found.regressors,
        )

    @cached_property
    def found(self) -> model.Effects[np.ndarray]:
        own = work_out(self.designer, self.terms.effects, self.terms.familiar)
        return own if self.shared is None else model.Effects(*map(np.add, own, self.shared))

    @cached_property
    def total(self) -> np.ndarray:
        return signals(self.found).sum(2) + self.found.yearly_steps + self.found.shifts

    @property
    def holidays(self) -> np.ndarray:
        return self.found.marked[:, marks.EVENT]

    @cached_property
    def gate(self) -> np.ndarray:
        return zeros.gate(self.series, self.terms.zeros)

    def seasons(self) -> Arrays:
        """By name, shortest first."""
        series, found = self.series, self.found
        named = {cycle.name: np.zeros(series.line.shape) for cycle in series.cycles}
        for place, cycle in enumerate(series.cycles):
            named[cycle.name] += found.seasons[:, place]
            if place == series.lasting(MONTH):
                named[cycle.name] += found.marked[:, marks.MONTH]
            if place == series.lasting(YEAR):
                named[cycle.name] += found.marked[:, marks.YEAR] + found.yearly_steps
        return named
