"""The effects of holidays and other events, and of the days around them.

Terms are estimated in turn, from the most general (any holiday is like a Sunday) to the most
particular (two days before Christmas, on a working day). Each takes a share of what the others
left, which is smaller the fewer and the less alike its examples are.
"""

import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from jaxts._data import ragged
from jaxts._workflows.auto.calendars import Diary, EventRules, diaries
from jaxts._workflows.auto.stages import windows
from jaxts._workflows.auto.stages.timeline import DAY, WEEK, Timeline
from jaxts._workflows.auto.stages.windows import ratio

_AROUND = (-1, 1, -2, 2, -3, 3)
_DOUBT_ON_DAY, _DOUBT_AROUND = 1.5, 3.0  # the squared t statistic below which a term is 0
_DOUBT_COARSE = 5.0  # a day is a small part of a week or a month
_SWEEPS, _MONTHLY_SWEEPS = 2, 12  # the days of Easter mostly share a month, and part slowly
_BUSY_WEIGHT = 0.02


class Term(NamedTuple):
    key: int  # stands for its name in stored fits
    points: np.ndarray  # indices into the flattened timeline
    doubt: float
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

    def _column(
        self,
        term: Term,
        left: np.ndarray,
        gap: np.ndarray,
        without_seasons: Callable[[np.ndarray], np.ndarray],
    ) -> tuple[np.ndarray, np.ndarray]:
        """The points that tell of a term, and its regressor there."""
        if not self.monthly:
            points = term.points[~np.isnan(left[term.points])]
            return points, gap.ravel()[points] if term.like_sunday else np.ones(len(points))
        # The season has taken part of Easter, so an April without it tells as much as one with it.
        line, marks = self.timeline, 0 * left
        marks[term.points] += 1
        x = without_seasons(marks.reshape(line.shape)[:, : line.past])
        x = np.pad(x, ((0, 0), (0, line.h)), constant_values=np.nan).ravel()
        points = np.flatnonzero(np.abs(x) > 1e-6)
        return points, x[points]

    def estimate(
        self,
        residuals: np.ndarray,
        gap: np.ndarray,
        lumpy: np.ndarray,
        without_seasons: Callable[[np.ndarray], np.ndarray],
    ) -> tuple[np.ndarray, np.ndarray]:
        """The keys (-1 for none) and values of each series' terms that are not 0.

        In a `lumpy` series one example is no evidence, however large.
        """
        (count, width), per_day = self.timeline.shape, self.timeline.steps_per_day
        quiet = np.where(self.ordinary < 1, np.nan, residuals)
        quiet = np.where((~np.isnan(quiet)).sum(1, keepdims=True) < 20, residuals, quiet)
        of_point = windows.robust_sigma(quiet) ** 2
        of_day = windows.robust_sigma(windows.moving_mean(quiet, per_day)) ** 2
        left = np.pad(residuals, ((0, 0), (0, self.timeline.h)), constant_values=np.nan).ravel()
        values = np.zeros((count, len(self.terms)))
        columns = [self._column(term, left, gap, without_seasons) for term in self.terms]
        for _ in range(_MONTHLY_SWEEPS if self.monthly else _SWEEPS):
            for place, (term, (points, x)) in enumerate(zip(self.terms, columns, strict=True)):
                rows = points // width
                y = left[points] + values[rows, place] * x
                n, xx, xy, yy = (np.bincount(rows, v, count) for v in (None, x * x, x * y, y * y))
                plain = ratio(xy, xx * (xx > windows.TINY))
                scatter = ratio(yy - plain * xy, n - per_day * 1.0)
                variance = per_day * (of_day + np.maximum(scatter - of_point, 0))
                examples = xx if self.monthly else n / per_day
                variance = np.maximum(variance, lumpy * ratio(yy, examples))
                kept = np.maximum(1 - term.doubt * ratio(variance, plain * xy, np.inf), 0)
                values[:, place] = (
                    np.clip(plain * kept, 0, 1.5) if term.like_sunday else plain * kept
                )
                left[points] = y - values[rows, place] * x
        order = np.argsort(values == 0, 1, stable=True)[:, : (values != 0).sum(1).max()]
        keys = np.array([term.key for term in self.terms], np.int64)[order]
        values = np.take_along_axis(values, order, 1)
        return np.where(values != 0, keys, -1), values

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
            yield Term(_key("day off"), self.on(every), _DOUBT_ON_DAY, True)
        for name, days in days_of.items():
            taken = np.union1d(days, np.array(observed.get(name, []), np.int64))
            if self.diary.public or len(days) > 1:
                yield Term(_key(name, "day off"), self.on(taken), _DOUBT_AROUND, True)
            yield from self._by_kind_of_day(name, 0, days, taken, _DOUBT_ON_DAY)
        if self.diary.public:
            beside = np.setdiff1d(np.union1d(every - 1, every + 1), every)
            resting = [np.isin(beside + n, every) | ~self.working(beside + n) for n in (-1, 1)]
            bridges = beside[self.working(beside) & resting[0] & resting[1]]
            yield Term(_key("bridge"), self.on(bridges), _DOUBT_AROUND, True)
        for offset in _AROUND:
            for name in (name for name in days_of if name not in moved):
                days = np.setdiff1d(days_of[name] + offset, every)
                yield from self._by_kind_of_day(name, offset, days, days, _DOUBT_AROUND)

    def _by_kind_of_day(
        self, name: str, offset: int, days: np.ndarray, taken: np.ndarray, doubt: float
    ) -> Iterator[Term]:
        yield Term(_key(name, offset), self.on(days), doubt)
        yield Term(_key(name, offset, "work"), self.on(taken[self.working(taken)]), _DOUBT_AROUND)
        yield Term(_key(name, offset, "rest"), self.on(days[~self.working(days)]), _DOUBT_AROUND)

    def _coarse(self, days_of: dict[str, np.ndarray]) -> Iterator[Term]:
        """For weeks and months: the period of each event, and the week before."""
        for offset in (0,) if self.monthly else (0, -7):
            for name, days in days_of.items():
                yield Term(_key(name, offset), self.on(days + offset), _DOUBT_COARSE)
