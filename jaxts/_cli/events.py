"""A file of events, read as freely as a file of data."""

from argparse import Namespace
from collections.abc import Iterable

import numpy as np
import pandas as pd

from jaxts._data.files import dates, names
from jaxts._data.files.load import load
from jaxts._data.files.names import key
from jaxts._data.files.numbers import parse_numbers
from jaxts._data.files.sheet import Sheet, column_kind

_EVENT_NAMES = ("event", "holiday", "name", "eventname", "holidayname")
# The others may number or name the events themselves.
_SERIES_NAMES = tuple(name for name in names.ID_NAMES if name not in ("id", "key", "name"))
_WINDOWS = ("lower_window", "upper_window")


def read_events(path: str, args: Namespace) -> pd.DataFrame:
    """The frame that `holidays=` takes. Ids stay as they are written, as the data's do."""
    try:
        return _events(load(path, args.encoding, None, None), args)
    except ValueError as error:
        raise ValueError(f"Cannot read the events in {path}: {error}.") from None


def _events(sheet: Sheet, args: Namespace) -> pd.DataFrame:
    cells = sheet.cells
    kinds = {name: column_kind(column) for name, column in cells.items()}

    def named(wanted: Iterable[str | None]) -> list[str]:
        return [name for one in wanted if one for name in kinds if key(name) == key(one)]

    def only(kind: str, taken: list[str], role: str) -> list[str]:
        found = [name for name in kinds if kinds[name] == kind and name not in taken]
        if len(found) > 1 or (kind == "date" and not found):
            raise ValueError(f"of the columns {list(kinds)}, name one {role}")
        return found

    time = named(["ds", args.time_col, *names.DATE_NAMES]) or only("date", [], "ds, for the dates")
    ids = named(args.id_col or ())
    ids = ids if ids and len(ids) == len(args.id_col) else named(_SERIES_NAMES)[:1]
    event = [name for name in named(_EVENT_NAMES) if name not in ids]
    event = event or only("text", [*time, *ids], "event, for the events' names")

    def labels(name: str) -> pd.Series:
        return cells[name].map(lambda cell: sheet.label(str(cell)) or None, na_action="ignore")

    columns = {"ds": _days(cells[time[0]], args)}
    if event:
        columns["event"] = labels(event[0]).fillna("event").to_numpy()
    if ids:
        parts = [labels(name) for name in ids]
        columns["unique_id"] = (
            parts[0].str.cat(parts[1:], "/") if ids[1:] else parts[0]
        ).to_numpy()
    for window in _WINDOWS:
        for name in named([window]):
            columns[window] = parse_numbers(cells[[name]], args.decimal, sheet.separator)[:, 0]
            if np.isinf(columns[window]).any():
                raise ValueError(f"the column {name!r} holds infinity. Give a number of days")
    return pd.DataFrame(columns)


def _days(column: pd.Series, args: Namespace) -> pd.Index:
    """The flags are those of the data, whose dates may be written in another way."""
    try:
        days = dates.parse_times(column, args.dayfirst, args.date_format)
    except ValueError:
        days = dates.parse_times(column, args.dayfirst, None)
    if not isinstance(days, pd.DatetimeIndex):
        raise ValueError(f"the column {column.name!r} holds no dates. Write them as 2024-12-25")
    return days
