"""The effects of holidays and other events, and of the days around them."""

import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from jaxts._data import ragged
from jaxts._workflows.auto.timeline import DAY, WEEK, Timeline
from jaxts._workflows.former_auto import windows
from jaxts._workflows.former_auto.calendars import Diary, EventRules, diaries

_AROUND = (-1, 1, -2, 2, -3, 3)
_BUSY_WEIGHT = 0.02


class Term(NamedTuple):
    key: int  # stands for its name in stored fits
    points: np.ndarray  # indices into the flattened timeline
    like_sunday: bool = False  # a share of the difference from a day off; else a constant


def _key(*parts: object) -> int:
    text = repr(parts).encode()
    return zlib.crc32(text) << 31 ^ zlib.adler32(text)


@dataclass(frozen=True, eq=False)
class Events:
    """The terms of all the series of a timeline."""

    timeline: Timeline
    rules: EventRules

    @cached_property
    def _diaries(self) -> list[Diary]:
        line = self.timeline
        ids = line.panel.ids[line.rows]
        return diaries(self.rules, ids, int(line.days.min()), int(line.days.max()))

    @property
    def monthly(self) -> bool:
        return (self.timeline.step or 0) > 2 * WEEK

    @cached_property
    def terms(self) -> list[Term]:
        found = (term for diary in self._diaries for term in _Finder(self.timeline, diary).terms())
        return [term for term in found if len(term.points)]

    @cached_property
    def ordinary(self) -> np.ndarray:
        """Weights that all but leave out the events and the days around, over the past."""
        weights = np.ones(self.timeline.shape)
        # Every month has its holidays, and the months' own season must not leave them out.
        if not self.monthly:
            for term in self.terms:
                weights.ravel()[term.points] = _BUSY_WEIGHT
        return weights[:, : self.timeline.past]

    def from_day_off(self, weekly: np.ndarray) -> np.ndarray:
        """How far each point of a weekly pattern is from the same time on a day off."""
        line, gap = self.timeline, np.zeros(weekly.shape)
        if line.step is None or line.step > DAY:
            return gap
        for diary in self._diaries:
            rows, columns = diary.rows, np.arange(line.shape[1])
            back = (line.weekdays[rows] - max(diary.weekend, default=6)) % 7 * line.steps_per_day
            back = np.where(line.positions[rows] < back, back - 7 * line.steps_per_day, back)
            gap[rows] = windows.at(weekly[rows], columns - back) - weekly[rows]
        return gap

    def effect(self, keys: np.ndarray, values: np.ndarray, gap: np.ndarray) -> np.ndarray:
        """The sum of the terms in every column."""
        total, used = np.zeros(gap.size), set(keys.ravel().tolist())
        for term in (term for term in self.terms if term.key in used):
            value = np.where(keys == term.key, values, 0).sum(1)[term.points // gap.shape[1]]
            total[term.points] += value * (gap.ravel()[term.points] if term.like_sunday else 1)
        return total.reshape(gap.shape)


class _Finder:
    """Finds the points that a diary's days fall on."""

    def __init__(self, line: Timeline, diary: Diary) -> None:
        self.diary, self.daily = diary, (line.step or 0) < 2 * DAY
        self.monthly = (line.step or 0) > 2 * WEEK
        inside = np.zeros(line.shape, bool)
        inside[diary.rows] = line.positions[diary.rows] >= 0
        first = last = line.days[inside]
        if self.monthly:
            months = first.astype("M8[D]").astype("M8[M]")
            length = np.timedelta64(max(round((line.step or 0) / (30.44 * DAY)), 1), "M")
            first, last = (m.astype("M8[D]").astype(np.int64) for m in (months, months + length))
            last = last - 1
        elif not self.daily:
            last = first + round((line.step or 0) / DAY) - 1
        order = np.argsort(first, stable=True)
        self.points, self.first, self.last = (
            np.flatnonzero(inside)[order],
            first[order],
            last[order],
        )

    def on(self, days: np.ndarray) -> np.ndarray:
        low, high = np.searchsorted(self.last, days), np.searchsorted(self.first, days, "right")
        points = self.points[ragged.ranges(low, high - low)]
        return points if self.daily else np.unique(points)

    def working(self, days: np.ndarray) -> np.ndarray:
        return ~np.isin((days + 3) % 7, self.diary.weekend)

    def terms(self) -> Iterator[Term]:
        named: dict[str, list[int]] = {}
        observed: dict[str, list[int]] = {}
        for day, name, stands_for in self.diary.occasions:
            named.setdefault(name, []).append(day)
            if stands_for:
                observed.setdefault(stands_for, []).append(day)
        days_of = {name: np.unique(named[name]) for name in sorted(named)}
        every = np.unique([occasion.day for occasion in self.diary.occasions]).astype(np.int64)
        moved = {name for _, name, stands_for in self.diary.occasions if stands_for}
        if not self.daily:
            yield from self._coarse({n: days for n, days in days_of.items() if n not in moved})
            return
        if self.diary.public:
            yield Term(_key("day off"), self.on(every), True)
        for name, days in days_of.items():
            taken = np.union1d(days, np.array(observed.get(name, []), np.int64))
            if self.diary.public or len(days) > 1:
                yield Term(_key(name, "day off"), self.on(taken), True)
            yield from self._by_kind_of_day(name, 0, days, taken)
        if self.diary.public:
            beside = np.setdiff1d(np.union1d(every - 1, every + 1), every)
            resting = [np.isin(beside + n, every) | ~self.working(beside + n) for n in (-1, 1)]
            bridges = beside[self.working(beside) & resting[0] & resting[1]]
            yield Term(_key("bridge"), self.on(bridges), True)
        for offset in _AROUND:
            for name in (name for name in days_of if name not in moved):
                days = np.setdiff1d(days_of[name] + offset, every)
                yield from self._by_kind_of_day(name, offset, days, days)

    def _by_kind_of_day(
        self, name: str, offset: int, days: np.ndarray, taken: np.ndarray
    ) -> Iterator[Term]:
        yield Term(_key(name, offset), self.on(days))
        yield Term(_key(name, offset, "work"), self.on(taken[self.working(taken)]))
        yield Term(_key(name, offset, "rest"), self.on(days[~self.working(days)]))

    def _coarse(self, days_of: dict[str, np.ndarray]) -> Iterator[Term]:
        """For weeks and months: the period of each event, and the week before."""
        for offset in (0,) if self.monthly else (0, -7):
            for name, days in days_of.items():
                yield Term(_key(name, offset), self.on(days + offset))
