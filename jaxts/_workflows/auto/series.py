"""Some series on their timeline, with what is known of each time before anything is estimated."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from jaxts._data import Panel
from jaxts._workflows.auto import rows
from jaxts._workflows.auto.event_calendars import EventCalendar, EventCalendars, Source
from jaxts._workflows.auto.priors import PriorTables, SharedEffects
from jaxts._workflows.auto.state import AutoSettings, EventRules
from jaxts._workflows.auto.timeline import (
    HOUR,
    WEEK,
    YEAR,
    Cycle,
    Timeline,
    candidate_cycles,
    step_seconds,
)

MONTH = YEAR / 12


def cycles_of(panel: Panel, given: tuple[float, ...] | None) -> list[Cycle]:
    """The candidate cycles, with the month where the dates suggest one."""
    cycles, step = candidate_cycles(panel, given), step_seconds(panel)
    if given is None and step and step <= WEEK:
        cycles.insert(-1, Cycle("month", MONTH / step, 0, "harmonic"))
    return cycles


@dataclass(frozen=True, eq=False)
class FleetContext:
    """What all the series of a job share."""

    options: AutoSettings

    @cached_property
    def event_calendars(self) -> EventCalendars:
        return EventCalendars(self.options.holidays or EventRules())

    @cached_property
    def prior_tables(self) -> PriorTables | None:
        priors = self.options.priors
        return PriorTables(priors) if priors and priors.parts else None

    def signs(self, panel: Panel) -> np.ndarray:
        """Of each numeric regressor; 0 where none is known."""
        given = dict(self.options.signs)
        return np.array([given.get(name, 0) for name in panel.exog_names], float)[
            level_counts(panel) == 0
        ]

    def share(self, panel: Panel, chosen: np.ndarray, knots: np.ndarray) -> SharedEffects | None:
        """What these series borrow, given the knots of their own regressors."""
        if self.prior_tables is None:
            return None
        return SharedEffects(
            self.prior_tables.priors, self.prior_tables.of(panel, chosen), knots, self.signs(panel)
        )


@dataclass(frozen=True, eq=False)
class Series:
    plain_line: Timeline
    context: FleetContext
    future_exog: np.ndarray | None = None

    def following(self, elapsed: np.ndarray) -> Self:
        return (
            replace(self, plain_line=self.plain_line.following(elapsed)) if elapsed.any() else self
        )

    def latest(self, steps: int) -> Self:
        line = self.plain_line
        return self if steps >= line.past else replace(self, plain_line=replace(line, past=steps))

    @property
    def panel(self) -> Panel:
        return self.plain_line.panel

    def __len__(self) -> int:
        return len(self.plain_line.rows)

    @cached_property
    def event_calendars(self) -> list[tuple[np.ndarray, EventCalendar]]:
        """The series that share their dates and their events, and those events."""
        line, event_calendars = self.plain_line, self.context.event_calendars
        if line.step is None:
            return []
        groups: dict[tuple[Source, int, int, int], list[int]] = {}
        ends = (line.seconds[:, 0].tolist(), line.seconds[:, -1].tolist(), line.lengths.tolist())
        for row, key in enumerate(
            zip(event_calendars.sources(line.panel.ids[line.rows]), *ends, strict=True)
        ):
            groups.setdefault(key, []).append(row)
        reach = int(line.step // 86_400)
        return [
            (
                np.array(places),
                event_calendars.between(
                    source, *map(int, line.days[places[0], [0, -1]] + [-reach, reach])
                ),
            )
            for (source, *_), places in groups.items()
        ]

    @cached_property
    def line(self) -> Timeline:
        """On which a weekend day that is worked acts as a working day, and the other way round."""
        line = self.plain_line
        if not self.context.options.holidays or (line.step or WEEK) > WEEK / 5:
            return line
        changed = [
            (places, calendar)
            for places, calendar in self.event_calendars
            if calendar.worked or calendar.rested
        ]
        shift = np.zeros(line.shape, np.int64)
        for places, calendar in changed:
            days, weekdays, first = (
                line.days[places[0]],
                line.weekdays[places[0]],
                calendar.weekend[0],
            )
            acts_as = np.where(np.isin(days, calendar.worked), (first - 3) % 7, weekdays)
            shift[places] = np.where(np.isin(days, calendar.rested), first, acts_as) - weekdays
        return replace(line, weekday_shift=shift) if changed else line

    @cached_property
    def y(self) -> np.ndarray:
        return self.plain_line.gather(self.panel.values)

    @cached_property
    def exog(self) -> np.ndarray:
        """(series, columns, regressors)"""
        if self.panel.exog is None:
            return np.zeros((*self.plain_line.shape, 0))
        past = self.plain_line.gather(self.panel.exog)
        return past if self.future_exog is None else np.hstack([past, self.future_exog])

    @cached_property
    def level_counts(self) -> np.ndarray:
        """Of each regressor; 0 for one that holds numbers."""
        return level_counts(self.panel)

    @cached_property
    def numbers(self) -> np.ndarray:
        """(series, columns, numeric regressors)"""
        return self.exog[..., self.level_counts == 0]

    @cached_property
    def codes(self) -> np.ndarray:
        """(series, text regressors, columns), with -1 where one is missing."""
        codes = np.nan_to_num(self.exog[..., self.level_counts > 0], nan=-1)
        return codes.astype(np.int32).swapaxes(1, 2)

    @cached_property
    def signs(self) -> np.ndarray:
        return self.context.signs(self.panel)

    def share(self, knots: np.ndarray) -> SharedEffects | None:
        return self.context.share(self.panel, self.plain_line.rows, knots)

    @cached_property
    def cycles(self) -> list[Cycle]:
        return cycles_of(self.panel, self.context.options.season_lengths)

    @property
    def short(self) -> list[Cycle]:
        return [cycle for cycle in self.cycles if cycle.kind != "harmonic"]

    def lasting(self, seconds: float) -> int | None:
        return lasting(self.panel, self.cycles, seconds)


def lasting(panel: Panel, cycles: list[Cycle], seconds: float) -> int | None:
    """The place of the smooth cycle that is a month or a year of dates, if there is one."""
    step = step_seconds(panel) or 0
    smooth = [(place, cycle) for place, cycle in enumerate(cycles) if cycle.kind == "harmonic"]
    return next((i for i, cycle in smooth if abs(cycle.steps * step / seconds - 1) < 0.005), None)


def level_counts(panel: Panel) -> np.ndarray:
    return np.array([len(panel.level_names(name)) for name in panel.exog_names], np.int64)


def choose_clock(series: Series) -> np.ndarray:
    """Which series' daily pattern is steadier in elapsed time than on the wall clock."""
    count, line = len(series), series.plain_line
    daily = next((cycle for cycle in series.short if cycle.seconds > HOUR), None)
    if daily is None or not line.clocks_change:
        return np.zeros(count, bool)
    changes, errors = np.diff(series.y, prepend=np.nan), []
    for clock in (line, line.following(np.ones(count, bool))):
        slots = clock.slots(daily)
        sums, seen = (
            rows.sums_by(slots.slot, v, slots.size)
            for v in (rows.zeroed(changes), ~np.isnan(changes))
        )
        usual = np.take_along_axis(rows.ratio(sums, seen), slots.slot, 1)
        errors.append(rows.mean(np.abs(changes - usual)))
    return errors[1] < 0.9999 * errors[0]
