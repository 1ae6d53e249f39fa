"""What the holidays package knows of a country: its days off, and its weekends."""

import copy
import datetime as dt
import re
import warnings
from collections import Counter
from collections.abc import Iterator
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from holidays import HolidayBase

WEEKEND = (5, 6)
_EPOCH = dt.date(1970, 1, 1).toordinal()
_MOST_REGIONS = 0.75  # a holiday of this share of the regions is missed without one


class Occasion(NamedTuple):
    day: int  # since 1970
    name: str
    stands_for: str = ""  # the holiday that is observed on this day


class PublicYear(NamedTuple):
    occasions: tuple[Occasion, ...] = ()
    worked: tuple[int, ...] = ()  # days of today's weekend on which people worked
    rested: tuple[int, ...] = ()  # other days that were then part of the weekend


def year_of(day: int) -> int:
    return int(np.clip(np.datetime64(day, "D").astype("M8[Y]").astype(np.int64) + 1970, 1, 9998))


def country(code: str, years: tuple[int, ...] = ()) -> "HolidayBase":
    import holidays

    nation, _, region = code.replace("_", "-").partition("-")
    for name in dict.fromkeys((nation, nation.upper())):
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


def _pattern(calendar: "HolidayBase", label: str) -> re.Pattern[str] | None:
    """What the package's wording for a substitute or an estimated date matches."""
    text = calendar.tr(getattr(calendar, label, "%s"))
    return None if text == "%s" else re.compile(re.escape(text).replace("%s", "(.+)"))


def occasions_of(calendar: "HolidayBase") -> Iterator[Occasion]:
    """A substitute day is named after its holiday, whatever the country calls it."""
    parts = getattr(calendar, "holidays", [calendar])  # of a sum of calendars
    labels = ("observed_estimated_label", "observed_label", "observed_label_before")
    labels += ("estimated_label", "substituted_label")  # type: ignore[assignment]
    patterns = [(label, _pattern(part, label)) for label in labels for part in parts]
    for date in sorted(calendar):
        day = date.toordinal() - _EPOCH
        for name in calendar.get_list(date):
            matches = ((label, form and form.fullmatch(name)) for label, form in patterns)
            label, inner = next(((label, m[1]) for label, m in matches if m), ("", name))
            if label.startswith("observed"):
                yield Occasion(day, f"{inner} (observed)", inner)
            else:
                yield Occasion(day, "Exchanged day off" if label == "substituted_label" else inner)


def _weekend_on(calendar: "HolidayBase", date: dt.date) -> tuple[int, ...]:
    week = (date + dt.timedelta(days) for days in range(7))
    return tuple(sorted(day.weekday() for day in week if calendar.is_weekend(day)))


@lru_cache(maxsize=512)
def weekend(code: str) -> tuple[int, ...]:
    """The latest, from 0 for Monday."""
    calendar = country(code)
    return _weekend_on(calendar, dt.date(min(calendar.end_year, 2099), 12, 1))


@lru_cache(maxsize=512)
def year_range(code: str) -> range:
    calendar = country(code)
    return range(calendar.start_year, calendar.end_year + 1)


@lru_cache(maxsize=8192)
def public_year(code: str, year: int) -> PublicYear:
    if year not in year_range(code):
        return PublicYear()
    calendar, now = country(code, (year,)), weekend(code)
    occasions = tuple(o for o in occasions_of(calendar) if year_of(o.day) == year)
    worked = {date.toordinal() - _EPOCH for date in calendar.weekend_workdays}
    rested, first = [], dt.date(year, 1, 1)
    if any(_weekend_on(calendar, date) != now for date in (first, dt.date(year, 12, 25))):
        for ordinal in range(first.toordinal(), dt.date(year, 12, 31).toordinal() + 1):
            date = dt.date.fromordinal(ordinal)
            then, today = calendar.is_weekend(date), date.weekday() in now
            worked |= {ordinal - _EPOCH} if today and not then else set()
            rested += [ordinal - _EPOCH] if then and not today else []
    return PublicYear(occasions, tuple(sorted(worked)), tuple(rested))


def filled(calendar: "HolidayBase", years: range) -> "HolidayBase":
    """A copy of a user's object that has these years too, if it adds years when asked."""
    calendar = copy.deepcopy(calendar)
    with warnings.catch_warnings(action="ignore"):  # of years that no forecast may ever reach
        for year in years:
            calendar.get(dt.date(year, 1, 1))
    return calendar


def code_of(calendar: "HolidayBase") -> str:
    """Of the country and region that an object is based on; empty if there is no single one."""
    nation, region = getattr(calendar, "country", None), calendar.subdiv
    return (f"{nation}-{region}" if region else nation) if isinstance(nation, str) else ""


@lru_cache(maxsize=512)
def missed_without_region(code: str, year: int) -> tuple[str, str] | None:
    """A holiday that most regions keep and the country's own list lacks, and such a region."""
    calendar = country(code, (year,))
    regions = () if calendar.subdiv else calendar.subdivisions
    found: Counter[dt.date] = Counter()
    examples: dict[dt.date, tuple[str, str]] = {}
    for seen, region in enumerate(regions, 1):
        with warnings.catch_warnings(action="ignore"):
            own = country(f"{code}-{region}", (year,))
        for date in own.keys() - calendar.keys():
            found[date] += 1
            examples.setdefault(date, (own[date], f"{code}-{region}"))
        if max(found.values(), default=0) + len(regions) - seen < _MOST_REGIONS * len(regions):
            return None
    return examples[min(found, key=lambda date: (-found[date], date))] if found else None
