"""Telling which columns of a Sheet hold ids, time and values."""

from __future__ import annotations

import re
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxts._data.files import dates, names
from jaxts._data.files.names import key, option
from jaxts._data.files.sheet import Sheet, column_kind
from jaxts._data.lazy_pandas import pd

_NUMBERED = re.compile(r"(\D*?)(\d+)")


@dataclass(frozen=True)
class Roles:
    """The layout ("long", "wide" or "rows") and each column's part in it."""

    layout: str
    ids: list[str]
    time: list[str]  # one column, none, or year, month and perhaps day
    values: list[str]


def resolve(sheet: Sheet, wanted: Any, option_name: str) -> list[str]:
    """The columns that an option names, in any letter case."""
    columns = list(sheet.cells.columns)
    found = []
    for name in [] if wanted is None else [wanted] if isinstance(wanted, str | int) else wanted:
        matches = (
            [str(name)] if str(name) in columns else [c for c in columns if key(c) == key(name)]
        )
        if len(matches) != 1:
            raise ValueError(
                f"there is no column {name!r} for {option(option_name)}. "
                f"The columns are {_listed(columns)}"
            )
        found += matches
    return found


def find_roles(sheet: Sheet, given: Roles, exog: list[str]) -> Roles:
    """Complete what the user has given."""
    taken = {*given.ids, *given.time, *given.values, *exog}
    kinds = {name: column_kind(column) for name, column in sheet.cells.items() if name not in taken}
    dated_header = sum(map(dates.looks_like_date, kinds)) > 1
    if given.layout == "rows" or (dated_header and not given.layout and not given.time):
        return _roles_by_rows(sheet, given, kinds)
    time = given.time or _time_columns(sheet, kinds)
    kinds = {name: kind for name, kind in kinds.items() if name not in time}
    kinds = {name: kind for name, kind in kinds.items() if not _numbers_rows(sheet, name)}
    if not given.layout and not time and _is_by_rows(sheet, given, kinds):
        return _roles_by_rows(sheet, given, kinds)
    ids = given.ids
    if not ids and given.layout != "wide":
        ids = _id_columns(sheet, kinds, time, required=given.layout == "long")
    numeric = [name for name, kind in kinds.items() if kind == "number" and name not in ids]
    if not (given.values or numeric):
        raise ValueError(
            f"none of the columns {_listed(list(sheet.cells.columns))} holds values. "
            f"Name it with {option('value_col')}, or give the {option('separator')}"
        )
    if not ids:
        if not sheet.named and not time and len(numeric) > 1 and not given.layout:
            raise ValueError(
                "the file has no header and no dates, so a series may be a column or a row. "
                f"Say which with {option('layout', 'wide')} or {option('layout', 'rows')}"
            )
        canonical = not given.layout and [key(name) for name in time] == ["ds"]
        one_series = _named(numeric, ("y",)) if canonical else []
        series = [name for name in numeric if not (time and _restates_time(sheet, name))]
        if len(numeric) == 1 and not given.layout:
            _warn_of_labels(sheet, kinds)
        return Roles("wide", [], time, given.values or one_series or series or numeric)
    if not time:
        raise ValueError(
            f"none of the columns {_listed(list(sheet.cells.columns))} holds time. Name it with "
            f"{option('time_col')}, or give {option('layout', 'rows')} if each row is a series"
        )
    values = given.values or _named(kinds, ("y",)) or _named(numeric, names.VALUE_NAMES) or numeric
    if len(values) > 1 and not given.values:
        raise ValueError(
            f"any of the columns {_listed(values)} may hold the values. "
            f"Name one with {option('value_col')}"
        )
    return Roles("long", ids, time, values)


def period_numbers(headers: list[str]) -> np.ndarray | None:
    """The numbers of headers such as V1, V2, ... or 2001, 2002, ..., if they are such."""
    matches = [_NUMBERED.fullmatch(header) for header in headers]
    if not all(matches) or len({match[1] for match in matches if match}) != 1:
        return None
    return np.array([int(match[2]) for match in matches if match])


def _listed(columns: list[str]) -> str:
    return ", ".join(map(repr, columns[:10])) + (", ..." if columns[10:] else "")


def _named(columns: Any, keys: tuple[str, ...]) -> list[str]:
    return [name for name in columns if key(name) in keys]


def _counts_up(column: pd.Series) -> bool:
    start = pd.to_numeric(column.head(1000), errors="coerce").dropna()
    return len(start) > 1 and bool((np.diff(start) == 1).all())


def _numbers_rows(sheet: Sheet, name: str) -> bool:
    """Whether a column is the row numbers that pandas and R write by default."""
    return sheet.named and name in ("column 1", "Unnamed: 0") and _is_whole(sheet.cells[name])


def _restates_time(sheet: Sheet, name: str) -> bool:
    """Whether a column beside the dates is a counter or a part of the date, and so no series."""
    if key(name) in (*names.COUNTER_NAMES, "id"):
        return _counts_up(sheet.cells[name])
    return key(name) in names.TIME_NAMES and _is_whole(sheet.cells[name])


def _warn_of_labels(sheet: Sheet, kinds: dict[str, str]) -> None:
    """Series that follow one another in time look like one series with a column of remarks."""
    for name in (name for name, kind in kinds.items() if kind == "text"):
        labels = sheet.cells[name]
        if 1 < labels.nunique() == (labels != labels.shift()).sum() < len(labels) / 2:
            warnings.warn(
                f"The file was read as one series. If column {name!r} holds ids, give "
                f"{option('id_col', name)}; if not, {option('layout', 'wide')}.",
                stacklevel=4,
            )


def _is_zero_padded(column: pd.Series) -> bool:
    return bool(column.head(1000).astype(str).str.fullmatch(r"0\d+").any())


def _is_whole(column: pd.Series) -> bool:
    return bool(column.head(1000).astype(str).str.fullmatch(r"\s*\d+\s*").all())


def _time_columns(sheet: Sheet, kinds: dict[str, str]) -> list[str]:
    if canonical := _named(kinds, ("ds",)):
        return canonical[:1]
    dated = [name for name, kind in kinds.items() if kind == "date"]
    named = _named(kinds, names.TIME_NAMES)
    if dated:
        candidates = _named(dated, names.DATE_NAMES) or _named(dated, names.TIME_NAMES) or dated
    elif {key(name) for name in named} in ({"year", "month"}, {"year", "month", "day"}):
        return sorted(named, key=lambda name: ("year", "month", "day").index(key(name)))
    else:
        candidates = _named(named, names.DATE_NAMES) or named
    if len(candidates) > 1:
        raise ValueError(
            f"any of the columns {_listed(candidates)} may hold time. "
            f"Name one with {option('time_col')}"
        )
    if candidates:
        clocks = [name for name in _named(kinds, ("time",)) if kinds[name] == "text" and dated]
        return candidates + clocks
    first = next(iter(kinds), None)
    if first is None or len(kinds) < 2 or _named([first], names.ID_NAMES):
        return []
    if sheet.named and period_numbers(list(kinds)) is not None:
        return []
    beside_ids = "text" in kinds.values() or _named(kinds, names.SURE_ID_NAMES)
    return [first] if not beside_ids and _counts_up(sheet.cells[first]) else []


def _id_columns(sheet: Sheet, kinds: dict[str, str], time: list[str], required: bool) -> list[str]:
    if sure := _named(kinds, ("uniqueid",)) or _named(kinds, names.SURE_ID_NAMES):
        return sure[:1]
    cells = sheet.cells
    text = [name for name, kind in kinds.items() if kind == "text"]
    named = _named(kinds, names.ID_NAMES)
    repeated = cells.duplicated(time).to_numpy() if time else np.zeros(1, bool)
    if not repeated.any() and not required:
        # Numbers under a name such as "store" are then a series like any other
        constant = [name for name in _named(named, ("id",)) if cells[name].nunique() == 1]
        if not time and text:
            return text[:1]
        return ([name for name in named if name in text] or constant)[:1]
    candidates = [name for name in kinds if name in text or name in named]
    candidates = candidates or [name for name in kinds if _is_zero_padded(cells[name])]
    if len(candidates) > 1:
        telling = [name for name in candidates if not cells.duplicated([name, *time]).any()]
        telling = [name for name in telling if not cells[name].is_unique]
        candidates = ([name for name in telling if name in named] or telling)[:1]
    if candidates:
        return candidates
    cause = "no column of ids was found"
    if repeated.any():
        row = cells.iloc[int(repeated.argmax())]
        stamp = " ".join(map(str, row[time]))
        cause = f"row {row.name} has the duplicate time stamp {stamp!r}"
    raise ValueError(
        f"{cause}. Name the column or columns that tell the series apart with {option('id_col')}"
        + (", or remove the row" if repeated.any() else "")
    )


def _is_by_rows(sheet: Sheet, given: Roles, kinds: dict[str, str]) -> bool:
    named = _named(kinds, names.ID_NAMES)
    headers = [name for name, kind in kinds.items() if kind == "number" and name not in named]
    if len(headers) > 2 and all(header.isdecimal() for header in headers[1:]):
        return not headers[0].isdecimal() or bool(given.ids or len(headers) < len(kinds))
    labelled = given.ids or named or "text" in kinds.values()
    return bool(labelled) and len(headers) > 1 and period_numbers(headers) is not None


def _roles_by_rows(sheet: Sheet, given: Roles, kinds: dict[str, str]) -> Roles:
    """Periods are told by their headers where those allow it, so that no stray word hides one."""
    others = [name for name in kinds if key(name) not in names.ID_NAMES]
    first = others[:1] if not given.ids and len(others) == len(kinds) else []
    values = [name for name in others if dates.looks_like_date(name)]
    if not values and others and (last := _NUMBERED.fullmatch(others[-1])):
        matches = {name: _NUMBERED.fullmatch(name) for name in others}
        values = [name for name, match in matches.items() if match and match[1] == last[1]]
        values = [name for name in values if not (name in first and kinds[name] == "text")]
    if not values:
        values = [name for name in others if kinds[name] == "number"]
    if not (given.values or values):
        raise ValueError(f"none of the columns {_listed(list(kinds))} holds numbers")
    labels = [name for name in kinds if name not in values]
    labels.sort(key=lambda name: (name in others, kinds[name] != "text"))
    distinct = [name for name in labels if kinds[name] == "text" or name not in others]
    distinct = [name for name in distinct if sheet.cells[name].is_unique]
    return Roles("rows", given.ids or (distinct or labels)[:1], [], given.values or values)
