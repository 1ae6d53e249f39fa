"""The argument `holidays`: countries' public holidays, or the user's own events."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from difflib import get_close_matches
from functools import lru_cache
from typing import Any, NamedTuple, TypeAlias

import narwhals as nw
import numpy as np
import pandas as pd

from jaxts._data import Panel
from jaxts._results.records import Settings
from jaxts._results.status import warn
from jaxts._types import Frame

Holidays: TypeAlias = str | Mapping[Any, str | None] | Frame | None

_NAME_COLUMNS = ("event", "holiday", "name")
_WEEKEND = (5, 6)
_LONGEST_WINDOW = 366
_NAMED_YEARS = 5  # some holidays come only with an election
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


class Occasion(NamedTuple):
    day: int
    name: str
    stands_for: str = ""  # the holiday that is observed on this day


class Diary(NamedTuple):
    """The events that some series share."""

    rows: np.ndarray
    occasions: tuple[Occasion, ...]
    weekend: tuple[int, ...] = _WEEKEND  # from 0 for Monday
    public: bool = False  # they are days off, and so have something in common


def event_rules(holidays: Holidays, panel: Panel) -> EventRules | None:
    """Check the argument against the data."""
    if holidays is None:
        return None
    if panel.calendar.clock.kind not in ("datetime", "period"):
        raise ValueError(
            "holidays needs dates, but the data have none. Pass a frame with time stamps, "
            "or give the events as regressors in exog."
        )
    if isinstance(holidays, str):
        _country(holidays, ())
        return EventRules(code=holidays)
    if isinstance(holidays, Mapping | pd.Series):
        return _by_id(dict(holidays.items()), panel)
    table = nw.from_native(holidays, eager_only=True, pass_through=True)
    if not isinstance(table, nw.DataFrame):
        raise ValueError(
            f"holidays={holidays!r} must be a code such as 'US' or 'DE-BY', a mapping from ids "
            "to codes, or a frame of events with the columns ds and event."
        )
    return EventRules(own=_own_events(table, panel))


def _by_id(codes: dict[Any, Any], panel: Panel) -> EventRules:
    known = {str(id): code for id, code in codes.items()}
    if not all(code is None or isinstance(code, str) for code in known.values()):
        raise ValueError(
            "holidays must map each id to a code such as 'US', or to None. "
            "Pass your own events as a frame with the columns ds and event."
        )
    ids = panel.ids.tolist()
    absent = [id for id in ids if str(id) not in known]
    for code in set(known.values()) - {None}:
        _country(code, ())
    if absent and not np.isnan(panel.values).all():
        warn(f"holidays has no code for {len(absent):,} series, such as {absent[0]!r}.")
    return EventRules(codes=tuple(known.items()))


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
            events.add((None if pd.isna(id) else str(id), label, day + offset))
    return tuple(sorted(events, key=lambda event: (event[0] or "", *event[1:])))


def _country(code: str, years: tuple[int, ...]) -> Any:
    import holidays

    country, _, region = code.replace("_", "-").partition("-")
    for name in dict.fromkeys((country, country.upper())):
        try:
            blank = holidays.country_holidays(name, subdiv=region or None)
        except (NotImplementedError, TypeError, AttributeError):
            continue
        # Effects are stored by name, so names must not follow the computer's language.
        english = "en_US" in blank.supported_languages
        language = "en_US" if english else blank.default_language
        return holidays.country_holidays(name, region or None, years, language=language)
    raise ValueError(
        f"holidays={code!r} is not a code of the holidays package. Use a country such as 'US', "
        "or a country and region such as 'US-IL' or 'DE-BY'."
    )


@lru_cache(maxsize=256)
def _public(code: str, first: int, last: int) -> tuple[tuple[Occasion, ...], tuple[int, ...]]:
    calendar = _country(code, tuple(range(first, last + 1)))
    occasions = []
    for date in sorted(calendar):
        day = int(np.datetime64(date, "D").astype(np.int64))
        for name in calendar.get_list(date):
            name = name.replace(", estimated)", ")").replace(" (estimated)", "")
            moved = name.endswith(_OBSERVED)
            occasions.append(Occasion(day, name, name.removesuffix(_OBSERVED) * moved))
    return tuple(occasions), tuple(sorted(calendar.weekend))


def _year(day: int) -> int:
    return int(np.clip(np.datetime64(day, "D").astype("M8[Y]").astype(np.int64) + 1970, 1, 9998))


def with_names(rules: EventRules, last_day: int) -> EventRules:
    """Note what the holidays of the data's last years are called now."""
    year = _year(last_day)
    codes = [rules.code, *(code for _, code in rules.codes)]
    days = {
        (code, occasion.name): occasion.day
        for code in sorted(set(filter(None, codes)))
        for occasion in _public(code, max(year - _NAMED_YEARS + 1, 1), year)[0]
        if not occasion.stands_for
    }
    return replace(rules, names=tuple((*key, day) for key, day in days.items()))


def _former_names(rules: EventRules, code: str) -> dict[str, str]:
    """The fit's name for each holiday that the package has renamed, found by its day."""
    then = {name: day for own, name, day in rules.names if own == code}
    if not then:
        return {}
    occasions = _public(code, _year(min(then.values())), _year(max(then.values())))[0]
    gone = sorted(then.keys() - {occasion.name for occasion in occasions})
    former: dict[str, str] = {}
    for old in gone:
        free = [
            name
            for day, name, stands_for in occasions
            if day == then[old] and not stands_for and name not in then and name not in former
        ]
        former |= dict.fromkeys(get_close_matches(old, free, n=1, cutoff=0), old)
    return former


def _public_diary(rules: EventRules, code: str, rows: list[int], first: int, last: int) -> Diary:
    occasions, weekend = _public(code, first, last)
    former = _former_names(rules, code)
    former |= {new + _OBSERVED: old + _OBSERVED for new, old in former.items()}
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
    first, last = _year(first_day - 31), _year(last_day + 31)
    return [
        _public_diary(rules, code, rows, first, last)
        for code, rows in groups.items()
        if code is not None
    ]
