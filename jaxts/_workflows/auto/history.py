"""An automatic fit's view of the past: fitted values, components, spikes and shifts."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from jaxts._engine import Run
from jaxts._types import Arrays
from jaxts._workflows.auto import rows, transforms, zeros
from jaxts._workflows.auto.evaluated import EvaluatedTerms
from jaxts._workflows.auto.members import MemberModels
from jaxts._workflows.auto.predict import Projection, bounds_of, expected
from jaxts._workflows.auto.remainder import FilteredRemainder, level_window
from jaxts._workflows.auto.series import Series
from jaxts._workflows.auto.state import AutoModel


class Breaks(NamedTuple):
    """An entry for each spike and level shift."""

    row: np.ndarray
    position: np.ndarray
    kind: np.ndarray
    effect: np.ndarray
    tstat: np.ndarray


def joined(parts: list[Breaks]) -> Breaks:
    """In the order of the series, and then of time."""
    none = Breaks(*(np.zeros(0, kind) for kind in (np.int64, np.int64, object, float, float)))
    whole = Breaks(*map(np.concatenate, zip(none, *parts, strict=True)))
    order = np.lexsort((whole.position, whole.row))
    return Breaks(*(array[order] for array in whole))


def _before(values: np.ndarray, first: float) -> np.ndarray:
    """As known one step earlier."""
    return np.concatenate([np.full_like(values[:, :1], first), values[:, :-1]], 1)


@dataclass(frozen=True, eq=False)
class History:
    """Some series with their model, from their start to their end."""

    series: Series
    model: AutoModel
    run: Run

    @cached_property
    def filtered(self) -> FilteredRemainder:
        terms = self.model.terms
        demand = zeros.demand(self.series, terms.zeros)
        return FilteredRemainder(EvaluatedTerms(self.series, terms), demand, self.model.habits)

    @cached_property
    def noise(self) -> np.ndarray:
        found = self.filtered.found
        return _before(found.unrest, 1.0) * found.spread

    @cached_property
    def _one_step(self) -> np.ndarray:
        """Of the remainder. Before a model's window a smoothed level stands in for it."""
        filtered, members = self.filtered, self.model.members
        cleaned, lengths = filtered.found.cleaned, self.series.line.lengths
        member_models = MemberModels(cleaned, lengths, members.start, filtered.sparse, self.run)
        fitted = member_models.outputs(members, 0, 1).fitted
        levels = _before(filtered.found.levels, np.nan).swapaxes(1, 2)
        every = np.concatenate([np.where(np.isnan(fitted), levels[:, 2:3], fitted), levels], 1)
        return np.einsum("sc,sct->st", self.model.mixture.weights[:, 0], every)

    @cached_property
    def fitted(self) -> np.ndarray:
        gate, bounds = self.filtered.effects.gate, bounds_of(self.model, self.series.context)
        values = expected(self.model, self._one_step, self.filtered.total, self.noise)
        return np.clip(np.where(gate == 0, 0, values * gate), bounds[:, :1], bounds[:, 1:])

    @cached_property
    def error_size(self) -> np.ndarray:
        """Of each one-step error, in the data's units, as known before it."""
        transform, total = self.model.terms.transform, self.filtered.total
        size, centre = self.model.mixture.size[:, :1], self._one_step
        low, high = (
            transforms.restore(transform, centre + side * size * self.noise, total)
            for side in (-1, 1)
        )
        of_counts = np.sqrt(size * transform.unit[:, None]) * np.sqrt(np.abs(self.fitted))
        return np.where(self.filtered.sparse[:, None], of_counts, (high - low) / 2)

    @cached_property
    def spikes(self) -> np.ndarray:
        """On the data's scale."""
        found, transform = self.filtered.found, self.model.terms.transform
        without = transforms.restore(transform, found.cleaned, self.filtered.total)
        return np.where((found.spikes != 0) & ~found.sustained, self.series.y - without, 0.0)

    @cached_property
    def level(self) -> np.ndarray:
        """Of the remainder, smoothed, with straight lines across gaps."""
        cleaned = self.filtered.found.cleaned
        level = rows.centred_mean(cleaned, level_window(self.series.cycles))
        columns = np.arange(cleaned.shape[1])
        for own, seen in zip(level, ~np.isnan(cleaned), strict=True):
            own[:] = np.interp(columns, columns[seen], own[seen]) if seen.any() else 0
        return level

    def breaks(self) -> Breaks:
        found, line, terms = self.filtered.found, self.series.line, self.model.terms
        noise = rows.mean(np.abs(np.diff(found.cleaned))) * np.sqrt(np.pi) / 2 + 1e-9
        at = np.nonzero(self.spikes)
        spikes = Breaks(
            line.rows[at[0]],
            line.positions[at],
            np.full(len(at[0]), "AO", object),
            self.spikes[at],
            found.spikes[at] / noise[at[0]],
        )
        starts, sizes = terms.effects.shift_start, terms.effects.shift_size
        columns = np.clip(starts - line.positions[:, :1], 0, line.past - 1)
        level, after = (
            np.take_along_axis(a, columns, 1)
            for a in (self.level, self.filtered.effects.found.shifts)
        )
        changes = transforms.restore(terms.transform, level, after) - transforms.restore(
            terms.transform, level, after - sizes
        )
        sizes = sizes * np.where(terms.transform.multiplies[:, None], level, 1)
        at = np.nonzero(starts >= 0)
        kinds = np.full(len(at[0]), "LS", object)
        return joined(
            [
                spikes,
                Breaks(line.rows[at[0]], starts[at], kinds, changes[at], sizes[at] / noise[at[0]]),
            ]
        )

    def components(self, ahead: Projection | None) -> Arrays:
        """Over the past and the steps ahead, in the data's units."""
        filtered, series = self.filtered, self.series
        drift: Arrays = {}
        for index, place in enumerate(filtered.places):
            name = series.short[place].name
            drift[name] = drift.get(name, 0) + filtered.found.drift[:, index]
        past = _added_up(self.model, filtered.effects, drift, 0, self.level, self.noise)
        past["outliers"] = self.spikes
        past["remainder"] = series.y - sum(past.values())
        if ahead is None:
            return past
        found, first = ahead.predictive, ahead.series.line.past
        future = _added_up(self.model, ahead.effects, ahead.drift, first, ahead.centre, ahead.noise)
        future["outliers"] = np.zeros(ahead.centre.shape)
        future["remainder"] = found.bounded(found.point) - sum(future.values())
        return {name: np.hstack([past[name], future[name]]) for name in past}


def _added_up(
    model: AutoModel,
    effects: EvaluatedTerms,
    drift: Arrays,
    first: int,
    level: np.ndarray,
    noise: np.ndarray,
) -> Arrays:
    """From the column `first` on, what each effect adds to those before it."""
    series, stored = effects.series, model.terms.zeros
    parts = {"trend": effects.found.shifts[:, first:]}
    for name, season in reversed(effects.seasons().items()):
        parts[f"season_{name}"] = season[:, first:] + drift.get(name, 0)
    parts |= {
        "holidays": effects.holidays[:, first:],
        "regressors": effects.found.regressors[:, first:],
    }
    # Closed times belong to the longest of the short seasons, unless a regressor closes them.
    gate = rows.zeroed(effects.gate[:, first:])
    gates = {"trend": 1.0 * (series.line.positions[:, first:] >= stored.launch[:, None])}
    if series.short:
        switched = zeros.switched_off(series, stored)[:, first:]
        gates[f"season_{series.short[-1].name}"] = np.maximum(gate, switched * gates["trend"])
    gates["regressors"] = gate
    found = {}
    effect = np.zeros(level.shape)
    before = np.zeros(level.shape)
    passing = gates["trend"]
    for name, own in parts.items():
        effect, passing = effect + own, gates.get(name, passing)
        after = expected(model, level, effect, noise) * passing
        found[name], before = after - before, after
    return found
