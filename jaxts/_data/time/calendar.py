"""Regular time grids: from a position in a series to its stamp, and back."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from jaxts._data.time.clock import NO_STAMP, Clock
from jaxts._data.time.frequency import MONTH_SCALES, Frequency

_MONTH_END = 31
_EPOCH_WEEKDAY = 3  # 1 January 1970 was a Thursday


@dataclass(frozen=True)
class Calendar:
    """One frequency, and each series' place on it."""

    clock: Clock
    frequency: Frequency
    start: np.ndarray  # int64: the tick of position 0; on the local clock unless time is "elapsed"
    month_day: np.ndarray  # int8: the day of a monthly series' stamps, 31 for month ends; else 0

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
            days = clock.wall(ticks) // clock.day
            months = _recast(days, "D", "M")
            day = days - _recast(months, "M", "D") + 1
            at_end = days + 1 == _recast(months + 1, "M", "D")
            # A start on 30 April may mean month ends or the 30th: later stamps tell
            inner_day = np.maximum.reduceat(np.where(at_end, 0, day), first)
            late_day = np.where(inner_day >= day[first], inner_day, _MONTH_END)
            month_day[:] = np.where(at_end[first], late_day, day[first])
        return cls(clock, frequency, start, month_day)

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
        return replace(self, start=self.start[rows], month_day=self.month_day[rows])

    def followed_by(self, *others: "Calendar") -> "Calendar":
        """This calendar's series, then those of others with the same clock and frequency."""
        parts = (self, *others)
        return replace(
            self,
            start=np.concatenate([part.start for part in parts]),
            month_day=np.concatenate([part.month_day for part in parts]),
        )

    def shifted(self, steps: np.ndarray) -> "Calendar":
        """The same grids, with position 0 moved by each series' `steps`."""
        return replace(self, start=self._advance(np.arange(len(steps)), steps))

    def ticks(self, rows: np.ndarray, positions: np.ndarray) -> np.ndarray:
        """The tick at each position of each row's grid."""
        moved = self._advance(rows, positions)
        return moved if self.frequency.scale == "elapsed" else self.clock.from_wall(moved)

    def locate(self, rows: np.ndarray, ticks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The position of each tick on its row's grid, and whether it lies exactly there."""
        local = ticks if self.frequency.scale == "elapsed" else self.clock.wall(ticks)
        distance = self._ordinal(local) - self._of_starts(self._ordinal, rows)
        positions = distance // self.frequency.step
        return positions, self.ticks(rows, positions) == ticks

    def _ordinal(self, local: np.ndarray) -> np.ndarray:
        """Time counted in the units of the frequency's step."""
        if self.frequency.scale in MONTH_SCALES:
            return _recast(local // self.clock.day, "D", "M")
        if self.frequency.scale == "business_day":
            weeks, weekday = np.divmod(local // self.clock.day + _EPOCH_WEEKDAY, 7)
            return 5 * weeks + np.minimum(weekday, 4)
        return local

    def _of_starts(
        self, function: Callable[[np.ndarray], np.ndarray], rows: np.ndarray
    ) -> np.ndarray:
        """A function of each row's start, computed once for each series if rows repeat."""
        repeats = len(rows) > len(self.start)
        return function(self.start)[rows] if repeats else function(self.start[rows])

    def _advance(self, rows: np.ndarray, positions: np.ndarray) -> np.ndarray:
        scale = self.frequency.scale
        ordinal = self._of_starts(self._ordinal, rows) + positions * self.frequency.step
        if scale in ("elapsed", "wall"):
            return ordinal
        if scale == "business_day":
            days = ordinal // 5 * 7 + ordinal % 5 - _EPOCH_WEEKDAY
        else:
            first, last = _recast(ordinal, "M", "D"), _recast(ordinal + 1, "M", "D") - 1
            if scale == "month":
                days = np.minimum(first + self.month_day[rows] - 1, last)
            elif scale == "business_month_start":
                days = first + np.array([0, 0, 0, 0, 0, 2, 1])[(first + _EPOCH_WEEKDAY) % 7]
            else:
                days = last - np.array([0, 0, 0, 0, 0, 1, 2])[(last + _EPOCH_WEEKDAY) % 7]
        return days * self.clock.day + self._of_starts(lambda start: start % self.clock.day, rows)


def _recast(counts: np.ndarray, unit: str, to: str) -> np.ndarray:
    """Days since 1970 as months since 1970, or the reverse."""
    if len(counts) > 1000 and (span := int(counts.max()) - (low := int(counts.min()))) < len(
        counts
    ):
        # A fleet repeats few dates, and a look-up is several times quicker than the conversion
        table = np.arange(low, low + span + 1).view(f"M8[{unit}]").astype(f"M8[{to}]")
        return table.view(np.int64)[counts - low]
    return counts.view(f"M8[{unit}]").astype(f"M8[{to}]").view(np.int64)
