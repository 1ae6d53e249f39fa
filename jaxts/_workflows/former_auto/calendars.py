"""A fit's holidays and events."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from jaxts._results.records import Settings
from jaxts._workflows.auto.event_calendars import former_names
from jaxts._workflows.auto.public_holidays import Occasion, country, year_of

_WEEKEND = (5, 6)
_OBSERVED = " (observed)"


@dataclass(frozen=True, kw_only=True)
class EventRules(Settings):
    """Ids are held as text, and days are counted from 1970."""

    code: str | None = None  # of every series
    codes: tuple[tuple[str, str | None], ...] = ()  # (id, code)
    own: tuple[tuple[str | None, str, int], ...] = ()  # (id or None for all, name, day)
    # (code, name, a day on which it fell). Effects are stored by name, and later versions of the
    # holidays package may have other names.
    names: tuple[tuple[str, str, int], ...] = ()


class Diary(NamedTuple):
    """The events that some series share."""

    rows: np.ndarray
    occasions: tuple[Occasion, ...]
    weekend: tuple[int, ...] = _WEEKEND  # from 0 for Monday
    public: bool = False  # they are days off, and so have something in common


@lru_cache(maxsize=256)
def _public(code: str, first: int, last: int) -> tuple[tuple[Occasion, ...], tuple[int, ...]]:
    calendar = country(code, tuple(range(first, last + 1)))
    occasions = []
    for date in sorted(calendar):
        day = int(np.datetime64(date, "D").astype(np.int64))
        for name in calendar.get_list(date):
            name = name.replace(", estimated)", ")").replace(" (estimated)", "")
            moved = name.endswith(_OBSERVED)
            occasions.append(Occasion(day, name, name.removesuffix(_OBSERVED) * moved))
    return tuple(occasions), tuple(sorted(calendar.weekend))


def _former_names(rules: EventRules, code: str) -> dict[str, str]:
    """The fit's name for each holiday that the package has renamed, found by its day."""
    then = {name: day for own, name, day in rules.names if own == code}
    if not then:
        return {}
    occasions = _public(code, year_of(min(then.values())), year_of(max(then.values())))[0]
    return former_names(then, list(occasions))


def _public_diary(rules: EventRules, code: str, rows: list[int], first: int, last: int) -> Diary:
    occasions, weekend = _public(code, first, last)
    former = _former_names(rules, code)
    named = tuple(
        Occasion(day, former.get(name, name), former.get(stands_for, stands_for))
        for day, name, stands_for in occasions
    )
    return Diary(np.array(rows), named, weekend, public=True)


def diaries(rules: EventRules, ids: np.ndarray, first_day: int, last_day: int) -> list[Diary]:
    """The events of these series between two days, and a little beyond."""
    names = [str(id) for id in ids.tolist()]
    groups: dict[Any, list[int]] = {}
    if rules.own:
        by_id: dict[str | None, list[Occasion]] = {}
        for id, name, day in rules.own:
            by_id.setdefault(id, []).append(Occasion(day, name))
        for row, id in enumerate(names):
            groups.setdefault(tuple(by_id.get(None, []) + by_id.get(id, [])), []).append(row)
        return [Diary(np.array(rows), events) for events, rows in groups.items() if events]
    codes = dict(rules.codes)
    for row, id in enumerate(names):
        groups.setdefault(codes.get(id, rules.code), []).append(row)
    first, last = year_of(first_day - 31), year_of(last_day + 31)
    return [
        _public_diary(rules, code, rows, first, last)
        for code, rows in groups.items()
        if code is not None
    ]
