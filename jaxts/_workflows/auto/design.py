"""From series on a timeline to the arrays that the additive model's kernels take."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from jaxts._data.time.scales import first_day_of, months_of
from jaxts._engine import size_class
from jaxts._workflows.auto import marks, regressors, rows
from jaxts._workflows.auto.marks import Periods, Table
from jaxts._workflows.auto.series import MONTH, Series
from jaxts._workflows.auto.timeline import DAY, WEEK, YEAR, Cycle
from jaxts.core._additive import constants
from jaxts.core._additive.model import Design, Layout
from jaxts.core._additive.terms.marked_days import Candidates, Marks
from jaxts.core._additive.terms.regressors import Curves
from jaxts.core._additive.terms.seasons import Season

_FEWEST_CANDIDATES = 128
# Some series, and the periods, candidates and amounts that they share
Entries = tuple[np.ndarray | int, np.ndarray, np.ndarray, np.ndarray]


def season_of(series: Series, place: int) -> Season:
    cycle = series.cycles[place]
    if cycle.kind == "harmonic":
        most = constants.WEEKLY_YEAR_ORDERS if cycle.steps < 60 else constants.YEAR_ORDERS
        most = constants.MONTH_ORDERS if place == series.lasting(MONTH) else most
        orders = range(1, min(most, max(int((cycle.steps - 0.1) / 2), 1)) + 1)
        return Season(constants.PHASES, tuple(orders), True)
    if cycle.kind == "workday":
        slots = min(cycle.window // 7, constants.PHASES)
        return Season(
            slots,
            tuple(range(1, min(constants.SHORT_ORDERS // 2 + 2, slots // 2) + 1)),
            False,
            True,
        )
    skips_days = cycle.seconds and series.panel.calendar.frequency.scale == "business_day"
    slots = 7 if skips_days else min(cycle.window, constants.PHASES)
    inner = inner_cycle(series, cycle)
    most = constants.NESTED_ORDERS if inner else constants.SHORT_ORDERS
    most = constants.WEEKLY_YEAR_ORDERS + 1 if not inner and 50 < slots < 55 else most
    # Whole turns of the inner cycle are that cycle's own harmonics.
    turns = cycle.window // inner.window if inner else most + 1
    return Season(slots, tuple(k for k in range(1, min(most, slots // 2) + 1) if k % turns), False)


def inner_cycle(series: Series, cycle: Cycle) -> Cycle | None:
    """The longest cycle of which this one holds whole turns."""
    plain = [c for c in series.short if c.kind == "profile" and c.window < cycle.window]
    return next((c for c in reversed(plain) if cycle.window % c.window == 0), None)


def shortest_turn(cycles: list[Cycle]) -> int:
    return next((cycle.window for cycle in cycles if cycle.kind == "profile"), 1)


def steps_per_day(series: Series) -> int:
    return max(int(DAY / (series.plain_line.step or DAY)), 1)


@dataclass(frozen=True, eq=False)
class Designer:
    series: Series
    places: tuple[int, ...]  # of the cycles that get a term

    @property
    def per_day(self) -> int:
        return steps_per_day(self.series)

    @property
    def day_slots(self) -> int:
        return min(self.per_day, constants.DAY_SLOTS)

    def layout(self, curve_columns: int, marked_columns: int) -> Layout:
        series, turn = self.series, shortest_turn(self.series.cycles)
        # One odd day of hourly data is no shift, but two years of monthly data are.
        stretch = max(4 * turn * (turn != 12), constants.SHORTEST_SHIFT)
        return Layout(
            seasons=tuple(season_of(series, place) for place in self.places),
            curves=Curves(self.per_day, curve_columns),
            levels=tuple(count for count in series.level_counts.tolist() if count),
            marked_columns=marked_columns,
            week_slots=7 * self.day_slots,
            yearly_steps=marks.YEAR in self.dates,
            stretch=stretch,
        )

    @cached_property
    def dates(self) -> tuple[int, ...]:
        """Whether single days of the month, and of the year, may have effects."""
        if (self.series.line.step or WEEK) > 2 * DAY:
            return ()
        kinds = {marks.MONTH: MONTH, marks.YEAR: YEAR}
        return tuple(
            kind for kind, length in kinds.items() if self.series.lasting(length) in self.places
        )

    @cached_property
    def _dates(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return marks.dates_of(self.series.line.days)

    def _slots(self, place: int) -> np.ndarray:
        series, line, cycle = self.series, self.series.line, self.series.cycles[place]
        size = season_of(series, place).slots
        if place == series.lasting(MONTH):
            _, day, left = self._dates
            return (day * DAY + line.seconds % DAY) * size // ((day + left + 1) * DAY)
        if place == series.lasting(YEAR):
            return line.seconds % YEAR * size // YEAR
        if cycle.kind == "harmonic":
            return (line.positions / cycle.steps % 1 * size + 0.5).astype(np.int64) % size
        slots = line.slots(cycle)
        if line.step and not cycle.seconds and cycle.name == "year":
            # Counted from January, so that series which start at different times agree.
            months = months_of(line.days[:, :1]) % 12
            return (slots.slot - slots.slot[:, :1] + months * cycle.window // 12) % cycle.window
        return slots.slot * size * (2 if cycle.kind == "workday" else 1) // slots.size

    def design(
        self, knots: np.ndarray, reach: np.ndarray, marked: Marks[np.ndarray] | None
    ) -> Design[np.ndarray]:
        series, line = self.series, self.series.line
        none = np.zeros(line.shape, np.int32)
        slots = np.zeros((len(series), len(self.places), line.shape[1]), np.int32)
        for index, place in enumerate(self.places):
            slots[:, index] = self._slots(place)
        return Design(
            position=line.positions.astype(np.int32),
            slots=slots,
            date=self._dates[0].astype(np.int32) if marks.YEAR in self.dates else none,
            time_of_day=self._time_of_day(constants.DAY_SLOTS),
            numbers=regressors.levelled_off(regressors.scaled(series.numbers, knots), reach),
            knots=regressors.scaled_knots(knots),
            codes=series.codes,
            marks=marked,
        )

    def _time_of_day(self, slots: int) -> np.ndarray:
        line = self.series.line
        found = line.seconds % DAY * slots // DAY if self.per_day > 1 else np.zeros(line.shape)
        return found.astype(np.int32)

    # Marked days

    @property
    def period_count(self) -> int:
        return self.layout(1, 0).periods(self.series.line.shape[1])

    @cached_property
    def period(self) -> np.ndarray:
        """Of each column."""
        line = self.series.line
        if self.per_day == 1:
            return np.broadcast_to(np.arange(line.shape[1], dtype=np.int32), line.shape)
        return np.maximum(line.days - line.days[:, -1:] + self.period_count - 1, 0).astype(np.int32)

    def _periods(self, row: int) -> Periods:
        """Those of a series, which end with the last of the timeline."""
        line = self.series.line
        days = line.days[row, line.positions[row] >= min(line.positions[row, -1], 0)]
        step = line.step or DAY
        if self.per_day > 1:
            days = np.arange(max(days[0], days[-1] + 1 - self.period_count), days[-1] + 1)
        if step < 2 * DAY:
            return Periods(days, days)
        if step <= 4 * WEEK:
            return Periods(days, days + round(step / DAY) - 1)
        months, length = months_of(days), max(round(step / MONTH), 1)
        late = days[-1] - first_day_of(months)[-1] >= 25
        if late and line.panel.calendar.clock.kind != "period":
            months = months - (length - 1)  # a quarter that is stamped by its last day
        first, following = (first_day_of(months + k) for k in (0, length))
        return Periods(first, following - 1)

    @cached_property
    def tables(self) -> list[tuple[np.ndarray, Table]]:
        """The series that share their candidates, and those."""
        if not (self.dates or self.series.context.options.holidays):
            return []
        found = []
        for places, calendar in self.series.event_calendars:
            periods = self._periods(places[0])
            table = marks.table(calendar, periods, self.dates)
            shift = self.period_count - len(periods.first)
            found.append((places, table._replace(period=table.period + shift)))
        return found

    def _marks(self, entries: list[Entries], like_rest: np.ndarray) -> Marks[np.ndarray]:
        line, count = self.series.line, len(self.series)
        size = size_class(max((len(entry[1]) for entry in entries), default=0), self.period_count)
        period, candidate = np.zeros((2, count, size), np.int32)
        amount, rest_day = np.zeros((count, size)), np.zeros((count, 1), np.int32)
        for places, periods, candidates, amounts in entries:
            cells = places, slice(len(periods))
            period[cells], candidate[cells], amount[cells] = periods, candidates, amounts
        for places, calendar in self.series.event_calendars:
            rest_day[places] = max(calendar.weekend, default=6)
        time = self._time_of_day(self.day_slots)
        slot = (line.weekdays * self.day_slots + time).astype(np.int32)
        return Marks(
            self.period,
            slot,
            rest_day * self.day_slots + time,
            period,
            candidate,
            amount,
            like_rest,
        )

    def offered(
        self, lumpy: np.ndarray
    ) -> tuple[Marks[np.ndarray], Candidates[np.ndarray], np.ndarray]:
        """All candidates, and their keys. In a `lumpy` series one example is no evidence."""
        count = len(self.series)
        size = size_class(
            max(len(table.candidates) for _, table in self.tables), _FEWEST_CANDIDATES
        )
        keys, traits = np.full((count, size), -1), np.ones((5, count, size))
        room = np.zeros(count, np.int32)
        for places, table in self.tables:
            own = table.candidates
            keys[places, : len(own)] = [marks.key_of(candidate) for candidate in own]
            traits[:, places, : len(own)] = np.reshape([c[5:] for c in own], (-1, 5)).T[:, None]
            room[places] = self._room(table)
        doubt, entry, early, repeats, alignment = traits
        candidates = Candidates(
            doubt,
            entry,
            early > 0,
            (repeats > 0) | lumpy[:, None],
            alignment.astype(np.int32),
            room,
        )
        entries: list[Entries] = [(places, *table[1:]) for places, table in self.tables]
        return self._marks(entries, marks.is_like_rest(keys)), candidates, keys

    def _room(self, table: Table) -> int:
        plain, coarse, usual, most = constants.MARKED_COLUMNS
        names = len({c.name for c in table.candidates if c.kind == marks.EVENT})
        if names > usual * 2 // 3:
            return most
        if (self.series.line.step or 0) > 2 * DAY:
            return coarse if names < coarse * 2 // 3 else usual
        return usual if names else plain

    def chosen(self, keys: np.ndarray) -> Marks[np.ndarray]:
        """The marks whose candidates are each series' stored columns."""
        entries: list[Entries] = []
        for places, table in self.tables:
            offered = {marks.key_of(one): index for index, one in enumerate(table.candidates)}
            for row in places.tolist():
                # Keys that are not on offer all go to a spare last place.
                column = np.full(len(table.candidates) + 1, -1)
                column[[offered.get(key, -1) for key in keys[row].tolist()]] = np.arange(
                    keys.shape[1]
                )
                own = column[table.candidate]
                entries.append((row, table.period[own >= 0], own[own >= 0], table.amount[own >= 0]))
        return self._marks(entries, marks.is_like_rest(keys))


def usable_columns(curves: Curves, observed: np.ndarray, count: int) -> np.ndarray:
    """How many columns each of `count` regressors gets in series with so many observations."""
    choices = np.array(curves.choices)
    affordable = observed / (constants.POINTS_A_COLUMN * max(count, 1))
    return (
        choices[np.maximum(np.searchsorted(choices, affordable, "right") - 1, 0)]
        if count
        else 0 * observed + 1
    )


def has_turns(series: Series, y: np.ndarray, cycle: Cycle) -> np.ndarray:
    span = rows.last_seen(y) - rows.first_seen(y) + 1
    fewest = min(cycle.steps, constants.FEWEST_FOR_SMOOTH) if cycle.kind == "harmonic" else 1
    return (span >= turns_needed(series, cycle) * cycle.steps) & (rows.observed(y) >= fewest)


def turns_needed(series: Series, cycle: Cycle) -> float:
    place = series.cycles.index(cycle)
    if place == series.lasting(MONTH):
        return 2 * constants.FEWEST_TURNS
    if place == series.lasting(YEAR) and steps_per_day(series) > 1:
        # With regressors the recent weeks count most, and those cannot tell of a year.
        return np.inf if len(series.signs) else constants.FEWEST_YEARS_OF_HOURS
    return constants.FEWEST_SMOOTH_TURNS if cycle.kind == "harmonic" else constants.FEWEST_TURNS
