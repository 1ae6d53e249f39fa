"""Any supported file as a long frame."""

from __future__ import annotations

import os
import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import IO, Any

import numpy as np

from jaxts._data.files import dates
from jaxts._data.files.layout import Roles, find_roles, period_numbers, resolve
from jaxts._data.files.load import load
from jaxts._data.files.names import option
from jaxts._data.files.numbers import is_missing, parse_numbers
from jaxts._data.files.sheet import Sheet, cell_kind, column_kind
from jaxts._data.lazy_pandas import pd
from jaxts._data.time import codes
from jaxts._data.time.stamps import zone_of_offsets

_LEVELS_SAMPLED = 200
_TOTAL = re.compile(r"(grand )?(totals?|sum|summe|gesamt):?", re.IGNORECASE)


@dataclass(frozen=True)
class _Spelling:
    decimal: str | None
    dayfirst: bool | None
    date_format: str | None


def read(
    path: str | os.PathLike[str] | IO[Any],
    *,
    layout: str | None = None,
    id_col: str | Sequence[str] | None = None,
    time_col: str | None = None,
    value_col: str | Sequence[str] | None = None,
    exog: str | Sequence[str] | None = None,
    dayfirst: bool | None = None,
    date_format: str | None = None,
    decimal: str | None = None,
    separator: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
) -> pd.DataFrame:
    """Read a CSV, TSV, xlsx or Parquet file as a frame of unique_id, ds, y and its other columns.

    Every option is worked out from the file when left out. Where the file is ambiguous, a
    ValueError names the cell and the option that settles it.

    Args:
        path: A file, a folder of Parquet files, or an open stream.
        layout: "long" (a row for each observation), "wide" (a column for each series) or "rows"
            (a row for each series).
        id_col: The column of ids. The cells of several columns are joined with "/".
        time_col: The column of dates or period numbers.
        value_col: The column of values; of a wide file, the series to read. Several columns of a
            long file keep their names, and the result has no y.
        exog: Columns of regressors, of numbers or of levels, which are not taken for series.
        dayfirst: Whether 01/02/2024 is in February.
        date_format: A `strptime` format, "excel" for serial dates, or "integer".
        decimal: "." or ",".
        separator: The character between the cells of a text file.
        encoding: That of a text file, such as "cp1251".
        sheet: The name of a workbook's sheet, or its place from 0.

    Examples:
        >>> import io
        >>> jaxts.read(io.StringIO("date,north,south\\n2024-01-01,5,7\\n2024-01-02,6,8"))
          unique_id         ds    y
        0     north 2024-01-01  5.0
        1     north 2024-01-02  6.0
        2     south 2024-01-01  7.0
        3     south 2024-01-02  8.0
    """
    if layout not in (None, "long", "wide", "rows"):
        raise ValueError(f"layout={layout!r} is not known. Use 'long', 'wide' or 'rows'.")
    if decimal not in (None, ".", ","):
        raise ValueError(f"decimal={decimal!r} is not known. Use '.' or ','.")
    if layout == "wide" and id_col is not None:
        raise ValueError(f"id_col={id_col!r} does not suit layout='wide'. Leave one out.")
    try:
        table = load(path, encoding, separator, sheet)
        named = {"id_col": id_col, "time_col": time_col, "value_col": value_col, "exog": exog}
        ids, time, values, regressors = (resolve(table, v, name) for name, v in named.items())
        table = _without_notes(table) if layout != "rows" else table
        roles = find_roles(table, Roles(layout or "", ids, time, values), regressors)
        # In a wide folder, a file without some series' column only says that it had no values
        needed = roles.values if roles.layout == "long" or len(roles.values) == 1 else []
        table.require_whole([*roles.ids, *roles.time, *needed, *regressors])
        return _long_frame(table, roles, regressors, _Spelling(decimal, dayfirst, date_format))
    except ValueError as error:
        name = path if isinstance(path, str | os.PathLike) else getattr(path, "name", "the stream")
        raise ValueError(f"Cannot read {name}: {error}.") from None


def _without_notes(sheet: Sheet) -> Sheet:
    """Leave out, with a warning, units under the header and totals or notes under the data."""
    cells = sheet.cells
    if not sheet.as_text or len(cells) < 3 or cells.shape[1] < 2:
        return sheet
    middle = cells.iloc[len(cells) // 2]
    dated = np.array([cell_kind(str(cell)) == "date" for cell in middle])
    timed = dated.any() or cell_kind(str(middle.iloc[0])) == "number" or "ds" in cells.columns
    if not timed:  # each row may be a series, which "Total" may name
        return sheet

    def is_note(place: int, totals: bool) -> bool:
        row = [str(cell).strip() for cell in cells.iloc[place]]
        kinds = [cell_kind(cell) for cell in row]
        if "number" not in kinds and "date" not in kinds:
            return "text" in kinds or bool(dated.any()) or "ds" in cells.columns
        stamped = "date" in kinds or (
            "ds" in cells.columns and kinds[cells.columns.get_loc("ds")] == "number"
        )
        return totals and not stamped and any(_TOTAL.fullmatch(cell) for cell in row)

    first, last = 0, len(cells) - 1
    while first < min(3, len(cells) // 2) and is_note(first, False):
        first += 1
    while last > max(len(cells) - 20, len(cells) // 2) and is_note(last, True):
        last -= 1
    if notes := [*range(first), *range(last + 1, len(cells))]:
        shown = [" ".join(map(str, cells.iloc[place])).strip()[:40] for place in notes]
        warnings.warn(
            f"Left out the rows {cells.index[notes].tolist()} of the file, which hold units, "
            f"totals or notes and no time stamp: {shown}.",
            stacklevel=3,
        )
    return replace(sheet, cells=cells.iloc[first : last + 1])


def _long_frame(sheet: Sheet, roles: Roles, exog: list[str], spelling: _Spelling) -> pd.DataFrame:
    cells = sheet.cells
    values = _values(sheet, roles.values, exog, spelling.decimal)
    count, width = values.shape
    source: np.ndarray | slice  # the file's row for each row of the result
    if roles.layout == "long":
        source = slice(None)
        columns = {"unique_id": _ids(sheet, roles.ids), "ds": _times(cells, roles.time, spelling)}
        columns |= dict(zip(roles.values if width > 1 else ["y"], values.T, strict=True))
    elif roles.layout == "wide":
        source = np.tile(np.arange(count), width)
        ids = np.repeat(np.array(roles.values, object), count)
        times = _times(cells, roles.time, spelling)
        columns = {"unique_id": ids, "ds": times.take(source), "y": values.T.ravel()}
    else:
        times, kept = _periods_by_rows(sheet, roles, spelling, values)
        source, period = np.nonzero(kept)
        ids = np.asarray(_ids(sheet, roles.ids)) if roles.ids else np.arange(count)
        if (repeated := pd.Index(ids).duplicated()).any():
            raise ValueError(
                f"row {cells.index[repeated.argmax()]} repeats the id {ids[repeated][0]!r}. Name "
                f"the column or columns that tell the series apart with {option('id_col')}"
            )
        columns = {"unique_id": ids[source], "ds": times.take(period), "y": values[kept]}
    for name in cells.columns.drop([*roles.ids, *roles.time, *roles.values]):
        other = _other_column(sheet, name, name in exog, spelling.decimal, roles.values)
        columns[f"{name}_original" if name in columns else name] = other[source]
    frame = pd.DataFrame(columns, copy=False)
    if not roles.time and frame["ds"].dtype.kind == "i" and frame["ds"].min() <= 1:
        frame.attrs["undated"] = True  # ds only counts the file's cells
    if frame["ds"].dtype.kind == "i" and frame["ds"].max() >= codes.SMALLEST:
        frame.attrs["counted"] = True  # and so not to be taken for dates later
    elif str(getattr(frame["ds"].dtype, "tz", "")) == "UTC" and len(roles.time) == 1:
        written = pd.Index(cells[roles.time[0]].unique()).astype(str).str.strip()
        if zone := zone_of_offsets(written):
            frame.attrs["zone"] = zone  # for clock="local"
    return frame


def _ids(sheet: Sheet, names: list[str]) -> Any:
    parts = []
    for name in names:
        column = sheet.cells[name]
        ids, blank = column.array, column.isna().to_numpy()
        if sheet.as_text:
            places, distinct = pd.factorize(column)
            ids = np.array([sheet.label(text) for text in distinct], object)[places]
            blank = ids == ""
        if blank.any():
            raise ValueError(
                f"row {column.index[blank.argmax()]} has no id in column {name!r}. "
                "Fill it in, or remove the row"
            )
        parts.append(ids)
    if len(parts) == 1:
        return parts[0]
    return np.array(["/".join(map(str, row)) for row in zip(*parts, strict=True)], object)


def _times(cells: pd.DataFrame, names: list[str], spelling: _Spelling) -> pd.Index:
    if not names:
        if (skips := np.diff(cells.index) > 1).any():
            warnings.warn(
                f"Row {cells.index[skips.argmax()] + 1} of the file is empty and was passed over. "
                "The file has no time column, so write NA there if a value is missing.",
                stacklevel=4,
            )
        return pd.RangeIndex(len(cells))
    column = cells[names[0]]
    if len(names) > 1:
        parts = [cells[name].astype(str).str.strip() for name in names]
        joint = " " if column_kind(column) == "date" else "-"
        column = parts[0].str.cat(parts[1:], sep=joint).rename(" and ".join(names))
    return dates.parse_times(column, spelling.dayfirst, spelling.date_format)


def _periods_by_rows(
    sheet: Sheet, roles: Roles, spelling: _Spelling, values: np.ndarray
) -> tuple[pd.Index, np.ndarray]:
    """The stamp of each column of values, and which cells are observations."""
    headers, places = roles.values, np.arange(len(roles.values))
    stamped = all(header.isdecimal() or dates.looks_like_date(header) for header in headers)
    if stamped or spelling.date_format:
        cells = pd.Series(headers, index=["of the header"] * len(headers), name="of a period")
        times = dates.parse_times(cells, spelling.dayfirst, spelling.date_format)
    else:
        # M4 calls its ids V1, so its first period is V2
        numbers = period_numbers(headers)
        own = sheet.named and numbers is not None and period_numbers(roles.ids + headers) is None
        times = pd.Index(numbers if own else places + 1)
    if isinstance(times, pd.DatetimeIndex) or (stamped and times[0] > 1):
        return times, np.ones(values.shape, bool)
    # Without dates, the empty cells after a short series are padding
    last = np.where(np.isnan(values), 0, places).max(axis=1)
    return times, places <= last[:, None]


def _holds_levels(column: pd.Series) -> bool:
    if isinstance(column.dtype, pd.CategoricalDtype) or column.dtype.kind != "O":
        return isinstance(column.dtype, pd.CategoricalDtype)
    cells = {str(cell) for cell in column.dropna().unique()[:_LEVELS_SAMPLED]}
    kinds = [cell_kind(cell) for cell in cells]
    only_none = "number" not in kinds and any(map(_level, cells))
    return kinds.count("text") > kinds.count("number") or (only_none and "date" not in kinds)


def _level(cell: str) -> str | None:
    """Among numbers "none" marks a missing value, but among words it is one of them."""
    text = cell.strip()
    return None if is_missing(text) and text.lower() != "none" else text


def _values(sheet: Sheet, names: list[str], exog: list[str], decimal: str | None) -> np.ndarray:
    """Numbers; or objects, where the values are those of regressors and some are levels."""
    if not any(name in exog and _holds_levels(sheet.cells[name]) for name in names):
        return parse_numbers(sheet.cells[names], decimal, sheet.separator)
    columns = [_other_column(sheet, name, True, decimal, [name]) for name in names]
    return np.stack([np.asarray(column, object) for column in columns], axis=1)


def _other_column(
    sheet: Sheet, name: str, required: bool, decimal: str | None, value_names: list[str]
) -> Any:
    """A further column: numbers if it holds only numbers, otherwise as it was written."""
    column = sheet.cells[name]
    labels = required and _holds_levels(column)
    if not sheet.as_text and (labels or not required):
        return column.array
    if labels:
        places, distinct = pd.factorize(column)
        return np.array([*(_level(str(cell)) for cell in distinct), None], object)[places]
    if required or column_kind(column) == "number":
        # The values go along, because they may settle the decimal mark
        cells = sheet.cells[list(dict.fromkeys([name, value_names[0]]))]
        try:
            return parse_numbers(cells, decimal, sheet.separator)[:, 0]
        except ValueError:
            if required:
                raise
    return column.to_numpy()
