"""The events of each series, from a fit's rules."""

from collections import defaultdict
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cached_property
from typing import NamedTuple

import numpy as np

from jaxts._workflows.auto import public_holidays
from jaxts._workflows.auto.calendars import id_text
from jaxts._workflows.auto.public_holidays import WEEKEND, Occasion, year_of
from jaxts._workflows.auto.state import EventRules

_OBSERVED = " (observed)"
_MARGIN = 31  # days, for the events just outside a span whose surroundings lie inside


class Source(NamedTuple):
    """Series with the same source have the same events."""

    codes: tuple[str, ...] = ()
    own_id: str | None = None  # of a series that has events of its own


class EventCalendar(NamedTuple):
    public: tuple[Occasion, ...] = ()  # days off, which have something in common
    own: tuple[Occasion, ...] = ()
    weekend: tuple[int, ...] = WEEKEND  # from 0 for Monday
    worked: tuple[int, ...] = ()  # days of the weekend
    rested: tuple[int, ...] = ()  # other days that were once part of it


@dataclass(frozen=True, eq=False)
class EventCalendars:
    """The rules, arranged so that a series' events are found quickly."""

    rules: EventRules

    @cached_property
    def _codes(self) -> dict[str | None, list[str]]:
        codes = defaultdict(list)
        for id, code in self.rules.public:
            codes[id].append(code)
        return dict(codes)

    @cached_property
    def _own(self) -> dict[str | None, list[Occasion]]:
        own = defaultdict(list)
        for id, name, day in self.rules.own:
            own[id].append(Occasion(day, name))
        return dict(own)

    def sources(self, ids: np.ndarray) -> list[Source]:
        shared = self._codes.get(None, [])
        return [
            Source((*self._codes.get(id, ()), *shared), id if id in self._own else None)
            for id in map(id_text, ids.tolist())
        ]

    def between(self, source: Source, first_day: int, last_day: int) -> EventCalendar:
        first, last = first_day - _MARGIN, last_day + _MARGIN
        years = range(year_of(first), year_of(last) + 1)
        own = [o for id in dict.fromkeys((None, source.own_id)) for o in self._own.get(id, ())]
        found = EventCalendar(
            public=tuple(o for code in source.codes for o in self._days_off(code, years)),
            own=tuple(occasion for occasion in own if first <= occasion.day <= last),
        )
        if not source.codes or not (home := source.codes[0].partition("#")[0]):
            return found
        # A weekend day may be worked to pay for a holiday of the year before or after.
        near = [
            public_holidays.public_year(home, y) for y in range(years.start - 1, years.stop + 1)
        ]
        return found._replace(
            weekend=public_holidays.weekend(home),
            worked=tuple(day for year in near for day in year.worked),
            rested=tuple(day for year in near for day in year.rested),
        )

    def _days_off(self, code: str, years: range) -> list[Occasion]:
        if "#" in code:
            return [
                Occasion(day, name, name.removesuffix(_OBSERVED) * name.endswith(_OBSERVED))
                for own, name, day in self.rules.listed
                if own == code
            ]
        former = self._former_names[code]
        return [
            Occasion(day, former.get(name, name), former.get(stands_for, stands_for))
            for year in years
            for day, name, stands_for in public_holidays.public_year(code, year).occasions
        ]

    @cached_property
    def _former_names(self) -> dict[str, dict[str, str]]:
        then: dict[str, dict[str, int]] = {code: {} for _, code in self.rules.public}
        for code, name, day in self.rules.names:
            then[code][name] = day
        found = {}
        for code, days in then.items():
            years = sorted({year_of(day) for day in days.values()})
            now = [o for year in years for o in public_holidays.public_year(code, year).occasions]
            found[code] = former_names(days, now)
        return found


def former_names(then: dict[str, int], now: list[Occasion]) -> dict[str, str]:
    """The fit's name for each holiday that the package has renamed, found by its day."""
    former: dict[str, str] = {}
    for old in sorted(then.keys() - {occasion.name for occasion in now}):
        free = [
            name
            for day, name, stands_for in now
            if day == then[old] and not stands_for and name not in then and name not in former
        ]
        former |= dict.fromkeys(get_close_matches(old, free, n=1, cutoff=0), old)
    return former | {new + _OBSERVED: old + _OBSERVED for new, old in former.items()}
