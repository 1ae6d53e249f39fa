"""The candidates for marked days, and the periods of a timeline that each falls in."""

import zlib
from collections.abc import Iterator
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from jaxts._data.time.scales import first_day_of, months_of
from jaxts._workflows.auto.event_calendars import EventCalendar
from jaxts.core._additive import constants
from jaxts.core._additive.terms.marked_days import AT_END, AT_START, EITHER

# The component that a candidate belongs to
EVENT, MONTH, YEAR = range(3)
_MONTH_STARTS = np.array([0, 31, 60, 91, 121, 152, 182, 213, 244, 274, 305, 335])  # in a leap year
_LAST_DAYS = 3  # of a month, which are also counted back from its end


class Candidate(NamedTuple):
    """Its first five fields make its key in stored fits."""

    kind: int
    name: str
    offset: int = 0  # in days from the event
    like_rest: bool = False
    variant: str = ""  # "work" for working days only; "end" for weeks stamped at their ends
    doubt: float = constants.AROUND_DOUBT
    entry: float = constants.AROUND_DOUBT
    early: bool = False
    repeats: bool = False
    alignment: int = EITHER


@lru_cache(maxsize=2**16)
def key_of(candidate: Candidate) -> int:
    """The lowest three bits hold what is needed to work a stored effect out."""
    text = repr(candidate[:5]).encode()
    hashed = (zlib.crc32(text) << 27 ^ zlib.adler32(text)) << 3
    return hashed | candidate.kind << 1 | candidate.like_rest


def kind_of(keys: np.ndarray) -> np.ndarray:
    return keys >> 1 & 3


def is_like_rest(keys: np.ndarray) -> np.ndarray:
    return (keys & 1) > 0


class Table(NamedTuple):
    """Candidates, and an entry for each period that one of them marks."""

    candidates: list[Candidate]
    period: np.ndarray
    candidate: np.ndarray
    amount: np.ndarray


class Periods(NamedTuple):
    """The first and the last day of each, ascending."""

    first: np.ndarray
    last: np.ndarray

    @property
    def days(self) -> float:
        return float((self.last - self.first).mean() + 1)


def dates_of(days: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """From 0: the day of the year as in a leap year, that of the month, and the days left in it."""
    span = np.arange(days.min(), days.max() + 1)
    months = months_of(span)
    first, following = first_day_of(months), first_day_of(months + 1)
    of_year = _MONTH_STARTS[months % 12] + span - first
    place = days - span[0]
    return of_year[place], (span - first)[place], (following - 1 - span)[place]


def _by_name(calendar: EventCalendar) -> Iterator[tuple[str, np.ndarray, np.ndarray, bool]]:
    """Each event's own days, those with its substitutes, and whether it is a day off."""
    named: dict[str, tuple[set[int], set[int]]] = {}
    for day, name, stands_for in (*calendar.public, *calendar.own):
        named.setdefault(name, (set(), set()))[0].add(day)
        if stands_for:
            named.setdefault(stands_for, (set(), set()))[1].add(day)
    public = {occasion.name for occasion in calendar.public}
    for name, (days, substitutes) in sorted(named.items()):
        own, taken = (np.array(sorted(some), np.int64) for some in (days, days | substitutes))
        yield name, own, taken, name in public


def _substitutes(calendar: EventCalendar) -> set[str]:
    return {name for _, name, stands_for in calendar.public if stands_for}


def _daily_events(calendar: EventCalendar) -> Iterator[tuple[Candidate, np.ndarray]]:
    """From the most general (a holiday is like a Sunday) to the most particular."""
    works = ~np.isin(np.arange(7), calendar.weekend)
    off, worked = {occasion.day for occasion in calendar.public}, set(calendar.worked)

    def working(day: int) -> bool:
        return bool(works[(day + 3) % 7]) or day in worked

    def kept(days: set[int] | list[int]) -> np.ndarray:
        return np.array(sorted(days), np.int64)

    general = Candidate(EVENT, "", doubt=constants.EVENT_DOUBT, entry=0, early=True)
    yield general._replace(name="day off", like_rest=True), kept(off)
    yield general._replace(name="day off"), kept(off)
    yield general._replace(name="worked weekend"), kept(worked)
    yield general._replace(name="former weekend"), kept(list(calendar.rested))
    beside = {day + step for day in off for step in (-1, 1)} - off
    bridges = [
        day
        for day in beside
        if working(day) and all(near in off or not working(near) for near in (day - 1, day + 1))
    ]
    yield Candidate(EVENT, "bridge", like_rest=True), kept(bridges)

    substitutes = _substitutes(calendar)
    for name, days, taken, public in _by_name(calendar):
        doubt = constants.AROUND_DOUBT if public else constants.EVENT_DOUBT
        yield Candidate(EVENT, name, doubt=doubt, entry=1.0 * public, early=True), days
        if name in substitutes:
            continue
        if public or len(days) > 1:
            yield (
                Candidate(EVENT, name, like_rest=True, doubt=constants.REST_DOUBT, early=public),
                taken,
            )
        busy, listed = off | set(days.tolist()), days.tolist()
        for offset in (0, *constants.DAYS_AROUND):
            near = (
                [day + offset for day in listed if day + offset not in busy] if offset else listed
            )
            if offset:
                yield Candidate(EVENT, name, offset), kept(near)
            at_work = [day for day in (near if offset else taken.tolist()) if working(day)]
            if at_work != near:
                yield Candidate(EVENT, name, offset, variant="work"), kept(at_work)


def _coarse_events(
    calendar: EventCalendar, days_each: int
) -> Iterator[tuple[Candidate, np.ndarray]]:
    """A week's stamp may be its first day or its last, so weeks get candidates for both."""
    doubt, substitutes = constants.COARSE_DOUBT, _substitutes(calendar)
    for name, days, _, public in _by_name(calendar):
        if name in substitutes:
            continue
        own = doubt if public else constants.EVENT_DOUBT
        on_it = Candidate(EVENT, name, doubt=own, entry=1.0 * public, early=True)
        if days_each > 14:
            yield on_it, days
            continue
        for offset in (0, -days_each):
            one = Candidate(EVENT, name, offset, doubt=doubt, entry=doubt) if offset else on_it
            yield one._replace(alignment=AT_START), days + offset
            yield one._replace(alignment=AT_END, variant="end"), days + offset + days_each - 1


@cache
def _date_candidates(kind: int) -> list[Candidate]:
    names, entry = range(366), constants.YEAR_DAY_ENTRY
    if kind == MONTH:
        names, entry = range(-_LAST_DAYS, 31), constants.MONTH_DAY_ENTRY
    doubt = constants.DATE_DOUBT
    return [
        Candidate(kind, "", n, doubt=doubt, entry=entry, early=True, repeats=True) for n in names
    ]


def table(calendar: EventCalendar, periods: Periods, dates: tuple[int, ...]) -> Table:
    """`dates` says whether days of the MONTH and of the YEAR are candidates too."""
    each = round(periods.days)
    events = _daily_events(calendar) if each == 1 else _coarse_events(calendar, each)
    pairs = [pair for pair in events if len(pair[1])] if calendar.public or calendar.own else []
    candidates = [candidate for candidate, _ in pairs]
    days = np.concatenate([np.zeros(0, np.int64), *(days for _, days in pairs)])
    index = np.repeat(np.arange(len(pairs)), [len(days) for _, days in pairs])
    if dates and each == 1:
        of_year, of_month, left = dates_of(periods.first)
        ending = left < _LAST_DAYS
        # A date that an event explains is not also a season's.
        free = ~np.isin(periods.first, [o.day for o in (*calendar.public, *calendar.own)])
        parts = {
            MONTH: [
                (periods.first, of_month + _LAST_DAYS),
                (periods.first[ending], 2 - left[ending]),
            ],
            YEAR: [(periods.first[free], of_year[free])],
        }
        for kind in dates:
            for when, which in parts[kind]:
                days, index = np.append(days, when), np.append(index, which + len(candidates))
            candidates = candidates + _date_candidates(kind)
    period = np.searchsorted(periods.last, days)
    inside = periods.first[np.minimum(period, len(periods.first) - 1)] <= days
    inside &= period < len(periods.first)
    size = max(len(candidates), 1)
    cells, amount = np.unique(period[inside] * size + index[inside], return_counts=True)
    return Table(candidates, cells // size, cells % size, amount.astype(float))
