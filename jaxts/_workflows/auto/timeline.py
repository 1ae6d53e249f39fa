"""When each point of some series falls, and the cycles that their dates suggest."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from jaxts._data import Panel, ragged
from jaxts._data.lazy_pandas import pd
from jaxts._data.time.clock import Clock
from jaxts._data.time.frequency import MONTH_SCALES, parse_frequency

HOUR, DAY, WEEK, YEAR = 3600, 86_400, 604_800, 31_557_600  # in seconds
_EPOCH_WEEKDAY = 3  # 1 January 1970 was a Thursday
_SATURDAY = 5
_YEARS_IN_STEPS = {52: 365.25 / 7, 53: 365.25 / 7, 365: 365.25, 366: 365.25}


class Cycle(NamedTuple):
    """A season that a series may have."""

    name: str
    steps: float  # in one turn
    seconds: int = 0  # in one turn, if it follows the dates and not the positions
    kind: str = "profile"  # a value for each slot; "workday": two days' worth; or "harmonic"

    @property
    def window(self) -> int:
        return round(self.steps)


class Slots(NamedTuple):
    """Where each point lies in a cycle."""

    turn: np.ndarray  # from 0
    slot: np.ndarray
    size: int  # the number of slots


def step_seconds(panel: Panel) -> float | None:
    """The mean length of a step; None without dates."""
    clock, frequency = panel.calendar.clock, panel.calendar.frequency
    if clock.kind == "integer":
        return None
    steps = 1
    if clock.kind == "period":
        unit, clock, steps = clock.unit, Clock("datetime", "ms"), frequency.step
        frequency = parse_frequency(unit, clock)
    if frequency.scale in ("elapsed", "wall"):
        return steps * frequency.step * DAY / clock.day
    if frequency.scale == "business_day":
        return frequency.step * WEEK / (panel.season_length or 5)
    return steps * frequency.step * YEAR / (12 if frequency.scale in MONTH_SCALES else 24)


def candidate_cycles(panel: Panel, given: tuple[float, ...] | None) -> list[Cycle]:
    """The cycles to try, shortest first: those of the dates, or else the lengths given."""
    natural = _natural_cycles(panel)
    if given is None:
        return natural
    cycles = []
    for steps in sorted(given):
        alike = [cycle for cycle in natural if abs(cycle.steps / steps - 1) < 0.005]
        smooth = steps != int(steps) or steps in _YEARS_IN_STEPS
        cycles += alike or [Cycle(f"{steps:g}", steps, 0, "harmonic" if smooth else "profile")]
    return list(dict.fromkeys(cycles))


def _natural_cycles(panel: Panel) -> list[Cycle]:
    if (step := step_seconds(panel)) is None:
        return []
    if step > 2 * WEEK:
        whole = YEAR % step == 0 and step < YEAR
        smooth = [Cycle("year", YEAR / step, 0, "harmonic")] if 4 * step < YEAR else []
        return [Cycle("year", YEAR / step)] if whole else smooth
    cycles = []
    if panel.calendar.frequency.scale == "business_day":
        cycles += [Cycle("week", WEEK / step, WEEK)] if step < 2 * DAY else []
    else:
        lengths = {"hour": HOUR} if step <= 300 else {}
        for name, seconds in (lengths | {"day": DAY, "week": WEEK}).items():
            if step < seconds and step >= 1 and seconds % step == 0:
                if name == "week" and DAY % step == 0 and step < DAY:
                    cycles.append(Cycle(name, seconds / step, seconds, "workday"))
                cycles.append(Cycle(name, seconds / step, seconds))
    return [*cycles, Cycle("year", YEAR / step, 0, "harmonic")]


@dataclass(frozen=True, eq=False)
class Timeline:
    """The latest `past` steps of some series, which end in one column, and `h` that follow."""

    panel: Panel
    rows: np.ndarray
    past: int
    h: int = 0
    elapsed: np.ndarray | None = None  # which series ignore the changes of the clocks
    # By column, the days from its weekday to the one that it acts as: a Sunday may be worked
    weekday_shift: np.ndarray | None = None

    @classmethod
    def of(cls, panel: Panel, rows: np.ndarray, h: int = 0) -> Self:
        return cls(panel, rows, int(panel.lengths[rows].max()), h)

    def following(self, elapsed: np.ndarray) -> Self:
        return replace(self, elapsed=elapsed) if elapsed.any() else self

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rows), self.past + self.h

    @cached_property
    def lengths(self) -> np.ndarray:
        return self.panel.lengths[self.rows]

    @cached_property
    def positions(self) -> np.ndarray:
        """Of each column in its series; negative before its start."""
        return np.arange(self.shape[1]) - (self.past - self.lengths)[:, None]

    @cached_property
    def step(self) -> float | None:
        return step_seconds(self.panel)

    @property
    def steps_per_day(self) -> int:
        return max(round(DAY / self.step), 1) if self.step else 1

    def gather(self, flat: np.ndarray) -> np.ndarray:
        """The past of an array that is aligned with the panel."""
        table = np.full((len(self.rows), self.past, *flat.shape[1:]), np.nan)
        table[self.positions[:, : self.past] >= 0] = flat[self._places]
        return table

    def scatter(self, table: np.ndarray, flat: np.ndarray) -> None:
        """The inverse of `gather`."""
        flat[self._places] = table[:, : self.past][self.positions[:, : self.past] >= 0]

    @property
    def _places(self) -> np.ndarray:
        shown = np.minimum(self.lengths, self.past)
        return ragged.ranges(self.panel.offsets[self.rows + 1] - shown, shown)

    @property
    def clocks_change(self) -> bool:
        zoned = self.panel.calendar.clock.local_zone not in (None, "UTC")
        return zoned and self.panel.calendar.frequency.scale == "elapsed"

    @cached_property
    def seconds(self) -> np.ndarray:
        """On the local clock, since the Monday before 1970."""
        calendar, positions = self.panel.calendar, np.maximum(self.positions, 0)
        alike = self.panel.aligned and not self.clocks_change
        rows = np.broadcast_to(self.rows[:, None], self.shape)[: 1 if alike else None]
        ticks = calendar.ticks(rows.ravel(), positions[: len(rows)].ravel())
        clock = calendar.clock
        if clock.kind == "period":
            starts = pd.PeriodIndex(clock.index(ticks)).to_timestamp().as_unit("s")
            ticks, clock = starts.asi8, Clock("datetime", "s")
        wall, ticks = clock.wall(ticks).reshape(rows.shape), ticks.reshape(rows.shape)
        if self.elapsed is not None:
            wall = np.where(self.elapsed[:, None], ticks + (wall - ticks)[:, :1], wall)
        seconds = wall * DAY if clock.day == 1 else wall // (clock.day // DAY)
        return np.broadcast_to(seconds + _EPOCH_WEEKDAY * DAY, self.shape)

    @cached_property
    def days(self) -> np.ndarray:
        """Since 1970."""
        return self.seconds // DAY - _EPOCH_WEEKDAY

    @cached_property
    def weekdays(self) -> np.ndarray:
        """From 0 for Monday."""
        return self.seconds // DAY % 7 + (0 if self.weekday_shift is None else self.weekday_shift)

    def slots(self, cycle: Cycle) -> Slots:
        if cycle not in self._slots:
            self._slots[cycle] = self._place_in(cycle)
        return self._slots[cycle]

    @cached_property
    def _slots(self) -> dict[Cycle, Slots]:
        return {}

    def _place_in(self, cycle: Cycle) -> Slots:
        if not cycle.seconds:
            turn, slot = np.divmod(np.maximum(self.positions, 0), cycle.window)
            return Slots(turn, slot, cycle.window)
        skips_days = self.panel.calendar.frequency.scale == "business_day"
        count = 7 if skips_days else cycle.window
        seconds = self.seconds
        if self.weekday_shift is not None:
            seconds = seconds + self.weekday_shift * DAY * (cycle.seconds == WEEK)
        turn, slot = np.divmod(seconds // (cycle.seconds // count), count)
        if cycle.kind == "workday":
            slot = slot % (count // 7) + count // 7 * (self.weekdays >= _SATURDAY)
            count = 2 * count // 7
        return Slots(turn - turn[:, :1], slot, count)


def day_range(panel: Panel, h: int = 0) -> tuple[int, int]:
    """The first and the last day, since 1970, of a panel that has points and of `h` more steps."""
    rows = np.flatnonzero(panel.lengths)
    earliest = rows[[panel.calendar.ticks(rows, np.zeros_like(rows)).argmin()]]
    latest = rows[[panel.calendar.ticks(rows, panel.lengths[rows] - 1).argmax()]]
    return int(Timeline.of(panel, earliest).days.min()), int(
        Timeline(panel, latest, 1, h).days.max()
    )
