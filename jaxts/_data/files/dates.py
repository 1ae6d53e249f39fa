"""Dates as people write them."""

from __future__ import annotations

import datetime as dt
import re
import unicodedata
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from jaxts._data.files.names import COUNTER_NAMES, DATE_NAMES, key, option
from jaxts._data.files.numbers import is_missing
from jaxts._data.lazy_pandas import pd
from jaxts._data.time import codes
from jaxts._data.time.stamps import parse_iso

_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july", "august", "september"),
    *("october", "november", "december"),
)
_NAME = rf"(?P<name>(?:{'|'.join(month[:3] for month in _MONTHS)})[a-z]*)\.?"
_YEAR, _SHORT_YEAR = r"(?P<year>\d{4})", r"(?P<year>\d{4}|\d\d)"
_MONTH, _DAY = r"(?P<month>\d\d?)", r"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_TIME = (
    r"(?:,?[t ] *(?P<hour>\d\d?)(?P<rest>:\d\d(?::\d\d(?:[.,]\d+)?)?) ?(?P<half>[ap]m)?"
    r" ?(?P<offset>z|utc|gmt|[+-]\d\d(?::?\d\d)?)?)?"
)
_SPELLINGS = [
    re.compile(_WEEKDAY + spelling + _TIME)
    for spelling in (
        rf"{_YEAR}[-/.年] ?{_MONTH}[-/.月] ?{_DAY}日?",
        rf"(?P<first>\d\d?)(?P<mark>[-/.]) ?(?P<second>\d\d?)(?P=mark) ?{_SHORT_YEAR}",
        rf"{_YEAR}(?:[-/年]|[- ]?m){_MONTH}月?",
        rf"{_MONTH}[-/]{_YEAR}",
        rf"{_YEAR}[-/ ]?q(?P<quarter>[1-4])",
        rf"q(?P<quarter>[1-4])[-/ ]?{_YEAR}",
        rf"{_YEAR}[- ]?w(?P<week>\d\d?)",
        rf"{_NAME}[-/ ]{_DAY},?[-/ ]{_SHORT_YEAR}",
        rf"{_NAME},?[-/ ]?{_SHORT_YEAR}",
        rf"{_DAY}[-/ ]?{_NAME},?[-/ ]?{_SHORT_YEAR}",
        rf"{_YEAR}[-/ ]{_NAME}(?:[-/ ]{_DAY})?",
    )
]
_ISO = r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d.*)?"
_SERIAL_RANGE = (20_000, 60_000)  # 1954 to 2064
_Parts = dict[str, str]
_Locate = Callable[[int], str]


def looks_like_date(text: str) -> bool:
    return _split(text) is not None


def parse_times(column: pd.Series, dayfirst: bool | None, date_format: str | None) -> pd.Index:
    """A column as dates, or as integers if it counts periods."""
    if isinstance(column.dtype, pd.PeriodDtype) or column.dtype.kind in "Mm":
        return pd.Index(column)
    places, distinct = pd.factorize(column, use_na_sentinel=False)
    texts = pd.Index([str(cell).strip() for cell in distinct], dtype=object)

    def locate(place: int) -> str:
        row = column.index[np.argmax(places == place)]
        return f"{texts[place]!r} in row {row}, column {column.name!r},"

    for place in (place for place, text in enumerate(texts) if is_missing(text)):
        raise ValueError(f"{locate(place)} is no time stamp. Give the row one, or remove it")
    counts = np.asarray(pd.to_numeric(texts, errors="coerce"))
    if date_format not in (None, "excel", "integer"):
        times = _checked(pd.to_datetime(texts, format=date_format, errors="coerce"), locate)
    elif date_format or np.isfinite(counts).mean() > 0.5:
        times = _from_counts(counts, key(column.name), date_format, locate)
    else:
        times = _from_spellings(texts, dayfirst, locate)
    if isinstance(times, pd.DatetimeIndex) and not times.nanosecond.any():
        times = times.as_unit("us")
    return times.take(places)


def _checked(times: pd.Index, locate: _Locate) -> pd.Index:
    if times.hasnans:
        raise ValueError(
            f"{locate(int(times.isna().argmax()))} is not a date that can be read. Correct it, or "
            f"give the spelling, as in {option('date_format', '%d.%m.%Y')}"
        )
    return times


def _from_counts(
    counts: np.ndarray, name: str, date_format: str | None, locate: _Locate
) -> pd.Index:
    """Numbers that count periods, or that stand for dates."""
    _checked(pd.Index(np.where(np.isfinite(counts), counts, np.nan)), locate)
    low, high = counts.min(), counts.max()
    serial = _SERIAL_RANGE[0] < low and high < _SERIAL_RANGE[1] and name not in COUNTER_NAMES
    if date_format == "excel" or (serial and date_format is None and name in DATE_NAMES):
        days = pd.to_datetime(counts, unit="D", origin="1899-12-30", errors="coerce")
        return _checked(days.round("s"), locate)
    if serial and date_format is None:
        raise ValueError(
            f"{locate(0)} may be a spreadsheet's date or a count of periods. Say which with "
            f"{option('date_format', 'excel')} or {option('date_format', 'integer')}"
        )
    _checked(pd.Index(np.where(counts % 1 == 0, counts, np.nan)), locate)
    whole = pd.Index(counts.astype(np.int64))
    if date_format == "integer" or name in ("t", "step"):
        return whole
    if code := codes.recognise(np.unique(whole), name):
        ticks = codes.decode(whole.to_numpy(), code)
        return _checked(pd.DatetimeIndex(ticks.view(f"M8[{codes.UNITS[code]}]")), locate)
    for unit, scale in (("s", 1), ("ms", 1000)):
        if name in (*DATE_NAMES, "time") and low >= 3e8 * scale and high < 2e9 * scale:
            return pd.to_datetime(whole, unit=unit)
    return whole


def _from_spellings(texts: pd.Index, dayfirst: bool | None, locate: _Locate) -> pd.Index:
    if texts.str.fullmatch(_ISO).all():
        with suppress(ValueError):
            return parse_iso(texts)
    parts = [_split(text) or {} for text in texts]
    _checked(pd.Index([part.get("year") for part in parts]), locate)
    if dayfirst is None:
        dayfirst = _day_comes_first(parts, locate)
        _check_short_years(parts, dayfirst, locate)
    iso = pd.Index([_to_iso(part, dayfirst) for part in parts], dtype=object)
    _checked(pd.to_datetime(iso, format="ISO8601", errors="coerce", utc=True), locate)
    return parse_iso(iso)


def _split(text: str) -> _Parts | None:
    text = unicodedata.normalize("NFKC", text).strip().lower()
    for spelling in _SPELLINGS:
        if match := spelling.fullmatch(text):
            parts = {name: part for name, part in match.groupdict().items() if part}
            named = any(month.startswith(parts.get("name", "")) for month in _MONTHS)
            return parts if named else None
    return None


def _day_comes_first(parts: list[_Parts], locate: _Locate) -> bool:
    pairs = {i: (int(p["first"]), int(p["second"])) for i, p in enumerate(parts) if "first" in p}
    day_first = next((i for i, pair in pairs.items() if pair[0] > 12), None)
    month_first = next((i for i, pair in pairs.items() if pair[1] > 12), None)
    if day_first is not None and month_first is not None and day_first != month_first:
        raise ValueError(
            f"{locate(day_first)} has the day first, but {locate(month_first)} has the month "
            "first. Write all dates one way"
        )
    # Dates with points have the day first wherever they are in use
    unclear = [i for i, (a, b) in pairs.items() if a != b and parts[i]["mark"] != "."]
    if day_first is None and month_first is None and unclear:
        raise ValueError(
            f"{locate(unclear[0])} may have the day or the month first. Say which with "
            "dayfirst=True / --dayfirst or dayfirst=False / --no-dayfirst"
        )
    return month_first is None


def _check_short_years(parts: list[_Parts], dayfirst: bool, locate: _Locate) -> None:
    """Refuse where the two digits taken for a year run like days: 23-01-11, 23-01-12, ..."""
    short = [i for i, part in enumerate(parts) if len(part["year"]) == 2]
    if len(short) < 2 or max(int(parts[i]["year"]) for i in short) > 31:
        return
    years = {parts[i]["year"] for i in short}
    if "first" in parts[short[0]]:
        suspect = dayfirst and len({parts[i]["first"] for i in short}) < len(years) > 6
        suspect |= dayfirst and len(years) == len(short) and parts[short[0]]["mark"] == "-"
    else:
        first, second = (parts[i] for i in short[:2])
        suspect = "day" not in first and first.get("name") == second.get("name")
    # Monthly and yearly stamps on the 1st or at a month's end look alike, and are ordinary
    if suspect and {int(parts[i].get("first", 2)) for i in short} - {1, 28, 29, 30, 31}:
        raise ValueError(
            f"{locate(short[0])} may end in a year or in a day. "
            f"Give the spelling, as in {option('date_format', '%y-%m-%d')}"
        )


def _to_iso(parts: _Parts, dayfirst: bool) -> str | None:
    year = int(parts["year"])
    if len(parts["year"]) == 2:
        year += 2000 if 2000 + year <= dt.date.today().year + 10 else 1900
    month, day = int(parts.get("month", 1)), int(parts.get("day", 1))
    if "first" in parts:
        day, month = (int(parts[place]) for place in ("first", "second")[:: 1 if dayfirst else -1])
    elif "name" in parts:
        month = 1 + [name[:3] for name in _MONTHS].index(parts["name"][:3])
    elif "quarter" in parts:
        month = 3 * int(parts["quarter"]) - 2
    elif "week" in parts:
        try:
            year, month, day = dt.date.fromisocalendar(year, int(parts["week"]), 1).timetuple()[:3]
        except ValueError:
            return None
    hour = int(parts.get("hour", 0))
    if "half" in parts:
        hour = hour % 12 + 12 * (parts["half"] == "pm")
    offset = parts.get("offset", "")
    time = f"{hour:02}{parts.get('rest', ':00').replace(',', '.')}"
    return f"{year:04}-{month:02}-{day:02}T{time}{'Z' if offset.isalpha() else offset}"
