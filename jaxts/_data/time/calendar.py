"""Regular time grids: from a position in a series to its stamp, and back."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from jaxts._data.time import scales
from jaxts._data.time.clock import NO_STAMP, Clock
from jaxts._data.time.frequency import MONTH_END, MONTH_SCALES, Frequency

# How a series' stamps find their step: they are on it, are nearest to it, or lie in its period
EXACT, NEAREST, CONTAINING = range(3)

NEVER = np.iinfo(np.int32).max
"""The padding of `Calendar.closed`."""

BY_SERIES = ("start", "month_day", "rounding", "weekdays", "closed")
"""The fields of a `Calendar` that are arrays, series first."""


@dataclass(frozen=True)
class Calendar:
    """One frequency, and each series' place on it."""

    clock: Clock
    frequency: Frequency
    start: np.ndarray  # int64: the tick of position 0; on the local clock unless time is "elapsed"
    month_day: np.ndarray  # int8: the day of a monthly series' stamps, 31 for month ends; else 0
    rounding: np.ndarray | None = None  # int8: EXACT, NEAREST or CONTAINING; None if all are exact
    weekdays: np.ndarray | None = None  # uint8: each series' working days, where they differ
    closed: np.ndarray | None = None  # int32 (series, most): the position after each day left out

    @classmethod
    def positional(cls, count: int) -> "Calendar":
        """The calendar of plain arrays, whose stamps are 0, 1, 2, ..."""
        return cls(Clock(), Frequency(), np.zeros(count, np.int64), np.zeros(count, np.int8))

    @classmethod
    def starting_at(
        cls, clock: Clock, frequency: Frequency, ticks: np.ndarray, offsets: np.ndarray
    ) -> "Calendar":
        """Grids that begin at the first of each series' increasing ticks."""
        first = offsets[:-1]
        start = ticks[first] if frequency.scale == "elapsed" else clock.wall(ticks[first])
        month_day = np.zeros(len(first), np.int8)
        if frequency.scale == "month":
            day, at_end = scales.month_day_of(clock.wall(ticks) // clock.day)
            # A start on 30 April may mean month ends or the 30th: later stamps tell
            inner_day = np.maximum.reduceat(np.where(at_end, 0, day), first)
            late_day = np.where(inner_day >= day[first], inner_day, MONTH_END)
            month_day[:] = np.where(at_end[first], late_day, day[first])
        return cls(clock, frequency, start, month_day)

    @property
    def folds(self) -> bool:
        """Whether a change of the clocks skips or repeats some of the steps."""
        wall = self.frequency.scale == "wall" and self.clock.zone is not None
        return wall and self.frequency.divides_hour(self.clock)

    def reconsidered(self, rows: np.ndarray, ticks: np.ndarray, offsets: np.ndarray) -> "Calendar":
        """For series of one point, which on 30 April may mean the 30th: let further ticks tell."""
        known = np.where(ticks == NO_STAMP, 0, ticks)
        days = self.month_day.copy()
        days[rows] = self.starting_at(self.clock, self.frequency, known, offsets).month_day
        first, guess = np.zeros_like(rows), replace(self, month_day=days)
        moved = rows[guess.ticks(rows, first) != self.ticks(rows, first)]
        days[moved] = self.month_day[moved]
        return guess

    def take(self, rows: np.ndarray | slice) -> "Calendar":
        chosen = {name: array[rows] for name, array in self.arrays().items()}
        return Calendar(self.clock, self.frequency, **chosen)

    def arrays(self) -> dict[str, np.ndarray]:
        """Those of `BY_SERIES` that this calendar has."""
        return {name: array for name in BY_SERIES if (array := getattr(self, name)) is not None}

    def followed_by(self, *others: "Calendar") -> "Calendar":
        """This calendar's series, then those of others with the same clock and frequency."""
        parts = (self, *others)
        assert all(part.closed is None for part in parts)
        usual = {"rounding": np.int8(EXACT), "weekdays": np.uint8(self.frequency.weekdays)}
        joined = {}
        for name in {name for part in parts for name in part.arrays()}:
            joined[name] = np.concatenate(
                [
                    part.arrays().get(name, np.full(len(part.start), usual.get(name)))
                    for part in parts
                ]
            )
        return Calendar(self.clock, self.frequency, **joined)

    def with_rows(self, rows: np.ndarray, other: "Calendar") -> "Calendar":
        """This calendar with `other`'s series in these rows, which may follow its last."""
        count = len(self.start)
        source = np.arange(max(count, rows.max(initial=-1) + 1))
        source[rows] = count + np.arange(len(rows))
        return self.followed_by(other).take(source)

    def shifted(self, steps: np.ndarray) -> "Calendar":
        """The same grids, with position 0 moved by each series' `steps`."""
        start = self.local_ticks(np.arange(len(steps)), steps)
        if self.closed is None:
            return replace(self, start=start)
        later = (self.closed > steps[:, None]) & (self.closed != NEVER)
        closed = np.sort(np.where(later, self.closed - steps[:, None], NEVER), axis=1)
        return replace(self, start=start, closed=closed.astype(np.int32))

    def ticks(self, rows: np.ndarray, positions: np.ndarray) -> np.ndarray:
        """The tick at each position of each row's grid."""
        moved = self.local_ticks(rows, positions)
        return moved if self.frequency.scale == "elapsed" else self.clock.from_wall(moved)

    def local(self, ticks: np.ndarray) -> np.ndarray:
        """Ticks as the frequency counts them: on the local clock, unless time is "elapsed"."""
        return ticks if self.frequency.scale == "elapsed" else self.clock.wall(ticks)

    def local_ticks(self, rows: np.ndarray, positions: np.ndarray) -> np.ndarray:
        """As `ticks`, in the terms of `local`."""
        if self.closed is not None:
            positions = positions + _count_up_to(self.closed, rows, positions)
        ordinal = self._of_starts(self.ordinal, rows) + positions * self.frequency.step
        if self.frequency.scale in ("elapsed", "wall"):
            return ordinal
        day = self.clock.day
        days = scales.days_at(self.frequency, ordinal, self.month_day[rows], self._weekdays(rows))
        return days * day + self._of_starts(lambda _, start: start % day, rows)

    def locate(self, rows: np.ndarray, ticks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The position of each tick on its row's grid, and whether it lies exactly there."""
        distance = self.ordinal(rows, self.local(ticks)) - self._of_starts(self.ordinal, rows)
        positions = distance // self.frequency.step
        if self.closed is not None:
            on_full_grid = self.closed + np.arange(self.closed.shape[1])
            positions = positions - _count_up_to(on_full_grid, rows, positions)
        return positions, self.ticks(rows, positions) == ticks

    def exists(self, rows: np.ndarray, positions: np.ndarray) -> np.ndarray:
        """False for the steps that the clocks skip as they go forward."""
        return self.local(self.ticks(rows, positions)) == self.local_ticks(rows, positions)

    def ordinal(self, rows: np.ndarray, local: np.ndarray) -> np.ndarray:
        """Time counted in the units of the frequency's step."""
        if self.frequency.scale in ("elapsed", "wall"):
            return local
        return scales.ordinals(self.frequency, local // self.clock.day, self._weekdays(rows))

    def period(self, rows: np.ndarray, local: np.ndarray) -> np.ndarray:
        """The number of the hour, day, week, month or such that each local tick lies in."""
        frequency = self.frequency
        unit = 1 if frequency.scale in MONTH_SCALES else self.clock.day
        return (self.ordinal(rows, local) - frequency.origin * unit) // frequency.step

    def _weekdays(self, rows: np.ndarray) -> np.ndarray | None:
        return None if self.weekdays is None else self.weekdays[rows]

    def _of_starts(
        self, function: Callable[[np.ndarray, np.ndarray], np.ndarray], rows: np.ndarray
    ) -> np.ndarray:
        """A function of each row and its start, computed once for each series if rows repeat."""
        if len(rows) > len(self.start):
            return function(np.arange(len(self.start)), self.start)[rows]
        return function(rows, self.start[rows])


def _count_up_to(table: np.ndarray, rows: np.ndarray, limits: np.ndarray) -> np.ndarray:
    """How many entries of each row of a table, whose rows are sorted, are at most its limit."""
    spacing = 2**33
    keys = (table + spacing * np.arange(len(table))[:, None]).ravel()
    found = np.searchsorted(keys, spacing * rows + np.clip(limits, -1, NEVER - 1), "right")
    return found - rows * table.shape[1]
