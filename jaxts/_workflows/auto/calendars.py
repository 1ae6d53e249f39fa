"""The argument `holidays`, checked and turned into rules."""

import datetime as dt
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import narwhals as nw
import numpy as np

from jaxts._data import Panel
from jaxts._data.lazy_pandas import pd
from jaxts._results.status import warn
from jaxts._types import Frame
from jaxts._workflows.auto import public_holidays
from jaxts._workflows.auto.state import EventRules
from jaxts._workflows.auto.timeline import day_range

OneCalendar: TypeAlias = str | Mapping[Any, Any] | Frame | None
Holidays: TypeAlias = OneCalendar | Sequence[OneCalendar]

_NAME_COLUMNS = ("event", "holiday", "name")
_LONGEST_WINDOW = 366
_NAMED_YEARS = 5  # some holidays come only with an election
_LISTED_YEARS = 30  # after the data, for which an object's days are stored


def id_text(id: Hashable) -> str:
    """A column with blanks turns whole numbers into floats, so 7.0 is 7."""
    whole = isinstance(id, float | np.floating) and float(id).is_integer()
    return str(int(id)) if whole else str(id)  # type: ignore[call-overload]


@dataclass
class _Reader:
    """Collects the parts of the argument."""

    panel: Panel
    years: range  # of the data
    public: list[tuple[str | None, str]] = field(default_factory=list)
    own: list[tuple[str | None, str, int]] = field(default_factory=list)
    listed: list[tuple[str, str, int]] = field(default_factory=list)
    objects: dict[int, str] = field(default_factory=dict)  # the code of each, by its identity

    def read(self, given: Holidays, id: str | None = None) -> None:
        from holidays import HolidayBase

        if isinstance(given, str):
            public_holidays.year_range(given)
            self.public.append((id, given))
        elif isinstance(given, HolidayBase):
            self.public.append((id, self._code_for(given)))
        elif isinstance(given, list | tuple):
            for part in given:
                self.read(part, id)
        elif isinstance(given, Mapping | pd.Series) and id is None:
            self._read_mapping(dict(given.items()))
        elif given is not None:
            table = nw.from_native(given, eager_only=True, pass_through=True)
            if not isinstance(table, nw.DataFrame) or id is not None:
                raise ValueError(
                    f"holidays={given!r} must be a code such as 'US' or 'DE-BY', an object of the "
                    "holidays package, a mapping from ids to those, a frame of events with the "
                    "columns ds and event, or a list of these."
                )
            self.own += _own_events(table, self.panel)

    def _read_mapping(self, given: dict[Hashable, Any]) -> None:
        if given and all(isinstance(key, dt.date) for key in given):
            return self.read(pd.DataFrame({"ds": list(given), "event": list(given.values())}))
        known = {id_text(id): calendar for id, calendar in given.items()}
        for id, calendar in known.items():
            try:
                self.read(calendar, id)
            except ValueError as error:
                raise ValueError(
                    f"{error} A mapping takes each id to a code or to None. Pass your own events "
                    "as a frame with the columns ds and event."
                ) from None
        absent = [id for id in self.panel.ids.tolist() if id_text(id) not in known]
        if absent and not np.isnan(self.panel.values).all():
            warn(f"holidays has no code for {len(absent):,} series, such as {absent[0]!r}.")

    def _code_for(self, calendar: Any) -> str:
        """The plain code if the object is just that; otherwise its days are stored."""
        if id(calendar) not in self.objects:
            years = range(self.years.start - 1, self.years.stop + _LISTED_YEARS)
            whole = public_holidays.filled(calendar, years)
            code = public_holidays.code_of(calendar)
            plain = code and public_holidays.filled(public_holidays.country(code), years)
            inside = {date for date in whole if date.year in years}
            if not plain or inside != {date for date in plain if date.year in years}:
                code = f"{code}#{len(self.objects)}"
                occasions = public_holidays.occasions_of(whole)
                self.listed += [(code, name, day) for day, name, _ in occasions]
            self.objects[id(calendar)] = code
        return self.objects[id(calendar)]


def event_rules(holidays: Holidays, panel: Panel) -> EventRules | None:
    """Check the argument against the data."""
    if holidays is None:
        return None
    if panel.calendar.clock.kind not in ("datetime", "period"):
        raise ValueError(
            "holidays needs dates, but the data have none. Pass a frame with time stamps, "
            "or give the events as regressors in exog."
        )
    has_data = bool(panel.lengths.any())
    first, last = map(public_holidays.year_of, day_range(panel)) if has_data else (2000, 2030)
    reader = _Reader(panel, range(first, last + 1))
    reader.read(holidays)
    named = {id for id, _, _ in reader.own} - {None}
    if (
        named
        and named.isdisjoint(map(id_text, panel.ids.tolist()))
        and not np.isnan(panel.values).all()
    ):
        warn(f"holidays has events for ids that no series has, such as {min(map(str, named))!r}.")
    codes = sorted({code for _, code in reader.public if "#" not in code}) if has_data else []
    days = {
        (code, occasion.name): occasion.day
        for code in codes
        for year in range(last - _NAMED_YEARS + 1, last + 1)
        for occasion in public_holidays.public_year(code, year).occasions
        if not occasion.stands_for
    }
    rules = EventRules(
        public=tuple(dict.fromkeys(reader.public)),
        own=tuple(dict.fromkeys(reader.own)),
        listed=tuple(reader.listed),
        names=tuple((*key, day) for key, day in days.items()),
    )
    if has_data:
        _warn_of_regions(codes, last)
        warn_of_missing_years(rules, first, last)
    return rules


def _warn_of_regions(codes: list[str], year: int) -> None:
    for code in codes:
        if missed := public_holidays.missed_without_region(code, year):
            warn(
                f"holidays={code!r} is incomplete without a region: it lacks {missed[0]}, which "
                f"most regions keep. Name one, such as {missed[1]!r}."
            )


def warn_of_missing_years(rules: EventRules, first: int, last: int) -> None:
    for code in sorted({code for _, code in rules.public}):
        if "#" in code:
            days = [day for own, _, day in rules.listed if own == code] or [0]
            known = range(
                public_holidays.year_of(min(days)), public_holidays.year_of(max(days)) + 1
            )
        else:
            known = public_holidays.year_range(code)
        if first not in known or last not in known:
            warn(
                f"The calendar {code.partition('#')[0] or 'in holidays'} has holidays from "
                f"{known.start} to {known.stop - 1} only, and is needed from {first} to {last}. "
                "The other years get none."
            )


def _own_events(table: nw.DataFrame, panel: Panel) -> tuple[tuple[str | None, str, int], ...]:
    def first_of(*names: Any) -> Any:
        return next((table[name].to_list() for name in names if name in table.columns), None)

    stamps = first_of("ds", panel.columns.time, "date")
    if stamps is None:
        raise ValueError(
            f"holidays has the columns {table.columns}, but none of dates. Name that one ds, "
            "and the one that names the events, event."
        )
    try:
        if any(isinstance(stamp, int | float) for stamp in stamps):
            raise ValueError("one is missing, or is a number")
        if vague := [s for s in stamps if isinstance(s, str) and not s.strip()[:4].isdecimal()]:
            raise ValueError(f"write {vague[0]!r} with the year first, as 2024-12-25")
        dates = [pd.Timestamp(stamp).tz_localize(None) for stamp in stamps]
        if any(date is pd.NaT for date in dates):
            raise ValueError("one is missing")
    except (ValueError, TypeError) as error:
        raise ValueError(f"The dates in holidays cannot be read: {error}.") from None
    days = pd.DatetimeIndex(dates).to_numpy().astype("M8[D]").astype(np.int64).tolist()
    count = len(days)
    names = first_of(*_NAME_COLUMNS) or ["event"] * count
    ids = first_of("unique_id", panel.columns.id) or [None] * count
    lower, upper = (first_of(f"{end}_window") or [0] * count for end in ("lower", "upper"))
    events = set()
    for id, name, day, low, high in zip(ids, names, days, lower, upper, strict=True):
        low, high = (0 if pd.isna(end) else int(float(end)) for end in (low, high))
        if not -_LONGEST_WINDOW <= low <= 0 <= high <= _LONGEST_WINDOW:
            raise ValueError(
                f"holidays has a window from {low} to {high} days. lower_window must be from "
                f"-{_LONGEST_WINDOW} to 0, and upper_window from 0 to {_LONGEST_WINDOW}."
            )
        for offset in range(low, high + 1):
            label = f"{name} {offset:+d}" if offset else str(name)
            events.add((None if pd.isna(id) else id_text(id), label, day + offset))
    return tuple(sorted(events, key=lambda event: (event[0] or "", *event[1:])))
