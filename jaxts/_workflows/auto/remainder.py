"""Follows what the terms leave of some series, from their start to their end."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from jaxts._engine import Kernel, apply_in_double
from jaxts._workflows.auto import design, members, rows, transforms
from jaxts._workflows.auto.evaluated import EvaluatedTerms
from jaxts._workflows.auto.series import Series
from jaxts._workflows.auto.state import INTERMITTENT, FinalState, RemainderParams
from jaxts._workflows.auto.timeline import HOUR, Cycle
from jaxts.core._additive import constants, drift, remainder


def level_window(cycles: list[Cycle]) -> int:
    """Whole turns of the shortest cycle; four of a short one, so that an event is a small part."""
    turn = design.shortest_turn(cycles)
    return turn * max(-(-12 // turn), 4 if turn in (5, 6, 7) else 1)


def spread_place(series: Series) -> int | None:
    """Of the short cycle over which the noise's size may vary."""
    return next((i for i, cycle in enumerate(series.short) if cycle.seconds != HOUR), None)


@dataclass(frozen=True, eq=False)
class FilteredRemainder:
    """The habits are estimated, unless they are `known`."""

    effects: EvaluatedTerms
    demand: np.ndarray
    known: RemainderParams | None = None

    @property
    def series(self) -> Series:
        return self.effects.series

    @cached_property
    def sparse(self) -> np.ndarray:
        return self.effects.terms.transform.kind == INTERMITTENT

    @cached_property
    def places(self) -> list[int]:
        """Of the short cycles that are followed, longest first."""
        short, steps = self.series.short, self.series.line.past
        enough = [
            i for i, cycle in enumerate(short) if constants.FEWEST_TURNS * cycle.steps <= steps
        ]
        return sorted(enough, key=lambda place: -short[place].steps)

    @cached_property
    def _divided(self) -> np.ndarray:
        transform, total = self.effects.terms.transform, self.effects.total
        factor, sparse = transforms.factor(transform, total), self.sparse[:, None]
        divided = (
            np.where(sparse, np.maximum(self.demand, 0), self.demand)
            / transform.unit[:, None]
            / factor
        )
        faint = sparse & (factor < constants.SMALLEST_FACTOR)
        divided[faint & (~faint & ~np.isnan(divided)).any(1, keepdims=True)] = np.nan
        return divided

    @cached_property
    def _large_sale(self) -> np.ndarray:
        if self.known:
            return self.known.large_sale
        found = np.zeros(len(self.sparse))
        found[self.sparse] = transforms.large_sale(self._divided[self.sparse])
        return found

    def _shape(self) -> remainder.Shape:
        series, cycles = self.series, []
        for cycle in (series.short[place] for place in self.places):
            inner = design.inner_cycle(series, cycle)
            cycles.append(
                drift.Cycle(
                    series.line.slots(cycle).size, cycle.window, inner.window if inner else 0
                )
            )
        varying = spread_place(series)
        index = self.places.index(varying) if varying in self.places else None
        return remainder.Shape(tuple(cycles), index, level_window(series.cycles))

    def _given_habits(self, shape: remainder.Shape) -> remainder.RemainderParams[np.ndarray]:
        count, cycles, known = len(self.sparse), len(self.places), self.known
        slots = 0 if shape.spread_cycle is None else shape.cycles[shape.spread_cycle].slots
        if known is None:
            habit = drift.DriftParams(
                np.zeros((count, cycles, len(constants.MEMORIES))), np.zeros((count, cycles))
            )
            return remainder.RemainderParams(
                habit, np.ones((count, slots)), np.zeros((count, 2)), *np.zeros((2, count))
            )
        habit = drift.DriftParams(
            known.drift_shares[:, self.places], known.drift_sigma[:, self.places]
        )
        spread = rows.widened(known.spread, slots, fill=1)
        return remainder.RemainderParams(
            habit, spread, known.slopes, known.spike_sigma, known.usual_change
        )

    @cached_property
    def found(self) -> remainder.Remainder[np.ndarray]:
        series, terms, shape = self.series, self.effects.terms, self._shape()
        count, steps = series.line.shape
        turns, slots = np.zeros((2, count, len(self.places), steps), np.int32)
        may_drift = np.zeros((count, len(self.places)), bool)
        freedom = np.zeros((count, len(self.places)))
        for index, cycle in enumerate(series.short[place] for place in self.places):
            own = series.line.slots(cycle)
            turns[:, index], slots[:, index] = own.turn - own.turn[:, -1:], own.slot
            may_drift[:, index] = design.has_turns(series, self.demand, cycle) & ~self.sparse
            freedom[:, index] = terms.effects.season_freedom[:, series.cycles.index(cycle)]
        given = remainder.Residuals(
            values=transforms.forward(terms.transform, self.demand) - self.effects.total,
            divided=self._divided,
            multiplies=terms.transform.multiplies,
            large_sale=self._large_sale,
            turns=turns,
            slots=slots,
            may_drift=may_drift,
            freedom=freedom,
        )
        kernel = Kernel(remainder.follow, shape, fuse_parts=True, width=1)
        return apply_in_double(
            kernel, given, self._given_habits(shape), np.full(count, not self.known)
        )

    @cached_property
    def total(self) -> np.ndarray:
        """The terms and the drift."""
        return self.effects.total + self.found.drift.sum(1)

    def _by_cycle(self, table: np.ndarray) -> np.ndarray:
        whole = np.zeros((len(table), len(self.series.short), *table.shape[2:]))
        whole[:, self.places] = table
        return whole

    def habits(self) -> RemainderParams:
        found = self.found.habits
        return RemainderParams(
            drift_shares=self._by_cycle(found.drift.shares),
            drift_sigma=self._by_cycle(found.drift.sigma),
            spread=found.spread,
            slopes=found.slopes,
            spike_sigma=found.spike_sigma,
            usual_change=found.usual_change,
            large_sale=self._large_sale,
        )

    def window_starts(self) -> np.ndarray:
        return members.window_starts(self.found.cleaned, self.series.line.positions)

    def latest(self, start: np.ndarray) -> FinalState:
        """`start` is the position from which the models see the series."""
        found, line = self.found, self.series.line
        idle, rest = line.past - 1 - rows.last_seen(found.cleaned), found.cleaned + found.spikes
        kept = line.lengths - idle - start
        width = max(int(kept.max()), 1)
        last = line.past - line.lengths + start + width - 1
        padded = np.pad(found.cleaned, ((0, 0), (0, width)), constant_values=np.nan)
        return FinalState(
            length=line.lengths,
            idle=idle,
            remainder=rows.ending_at(padded, last, width),
            levels=found.levels[:, -1].copy(),
            unrest=found.unrest[:, -1].copy(),
            extremes=rows.extremes(rest),
            data_extremes=rows.extremes(
                transforms.forward(self.effects.terms.transform, self.demand)
            ),
            profiles=self._by_cycle(found.profiles),
            drift_variance=self._by_cycle(found.drift_variance),
        )
