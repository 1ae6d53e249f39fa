"""From the bytes of an xlsx workbook to a Sheet."""

from __future__ import annotations

import datetime as dt
import io
import warnings
import zipfile
import zlib
from typing import Any

import numpy as np

from jaxts._data.files.extras import optional_module
from jaxts._data.files.names import option
from jaxts._data.files.sheet import Sheet, cell_kind, find_table
from jaxts._data.lazy_pandas import pd

_MOST_DRIFT = 0.25  # seconds


def read_workbook(content: bytes, wanted: str | int | None) -> Sheet:
    openpyxl = optional_module("openpyxl")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which do not matter here
            book, formulas = (
                openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=data_only)
                for data_only in (True, False)
            )
            names = _chosen_sheets([sheet.title for sheet in book.worksheets], wanted)
            grids = {name: _sheet_grid(book[name]) for name in names}
            if len(grids) > 1:
                names = [name for name, grid in grids.items() if _holds_data(grid)]
                names = names or [name for name, grid in grids.items() if not grid.empty]
            if len(names) != 1:
                raise ValueError(
                    f"{len(names)} of the sheets {list(grids)} hold data. "
                    f"Choose one with {option('sheet')}"
                )
            _check_computed(formulas[names[0]], grids[names[0]])
    except (zipfile.BadZipFile, zlib.error, KeyError, OSError, SyntaxError) as error:
        raise ValueError(f"this is no readable xlsx workbook ({error})") from None
    return find_table(_blanks_filled(grids[names[0]]), None)


def _chosen_sheets(names: list[str], wanted: str | int | None) -> list[str]:
    if wanted is None:
        return names
    if wanted in names:
        return [str(wanted)]
    if str(wanted).isdecimal() and int(wanted) < len(names):
        return [names[int(wanted)]]
    raise ValueError(f"sheet={wanted!r} is not one of {names}. Give a name, or a place from 0")


def _sheet_grid(sheet: Any) -> pd.DataFrame:
    """Cells as text, and None where a cell has no value."""
    sheet.reset_dimensions()  # some programs state them wrongly
    rows = [[_cell_content(cell) for cell in row] for row in sheet.iter_rows()]
    cells = pd.DataFrame(rows, dtype=object).to_numpy(copy=True)
    timed = np.vectorize(lambda cell: isinstance(cell, dt.datetime | dt.time), [bool])(cells)
    across = timed.sum(1).max(initial=0) > timed.sum(0).max(initial=0)
    for line, times in zip(*((cells, timed) if across else (cells.T, timed.T)), strict=True):
        if times.any():
            line[times] = _time_texts(line[times].tolist())
    return pd.DataFrame(cells, index=range(1, len(rows) + 1), dtype=object)


def _time_texts(cells: list[dt.datetime | dt.time]) -> list[str]:
    """The times of a column or row, to the second unless they really are finer.

    A workbook counts in days, so hours filled down by a formula drift to 10:59:59.999.
    """
    day = dt.date(2000, 1, 1)
    stamps = [dt.datetime.combine(day, c) if isinstance(c, dt.time) else c for c in cells]
    drift = np.array([min(s.microsecond, 10**6 - s.microsecond) for s in stamps]) / 1e6
    brief = len(set(stamps)) > 1 and max(stamps) - min(stamps) < dt.timedelta(seconds=_MOST_DRIFT)
    if np.quantile(drift, 0.9) < _MOST_DRIFT and not brief:
        stamps = [(stamp + dt.timedelta(seconds=0.5)).replace(microsecond=0) for stamp in stamps]
    return [
        str(stamp.time()) if isinstance(cell, dt.time) else str(stamp).removesuffix(" 00:00:00")
        for cell, stamp in zip(cells, stamps, strict=True)
    ]


def _cell_content(cell: Any) -> str | dt.datetime | dt.time | None:
    value = cell.value
    if value is None:
        return "" if cell.data_type in ("s", "str") else None
    if isinstance(value, dt.datetime | dt.time):
        return value
    if isinstance(value, int) and set(cell.number_format) == {"0"}:
        return str(value).zfill(len(cell.number_format))  # the id 7, shown as 007
    return str(value)


def _blanks_filled(grid: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(grid.to_numpy(object, na_value=""), index=grid.index, dtype=object)


def _holds_data(grid: pd.DataFrame) -> bool:
    rows = grid.head(100).to_numpy(object, na_value="")
    return sum(any(cell_kind(text) == "number" for text in row) for row in rows) > 1


def _check_computed(formulas: Any, grid: pd.DataFrame) -> None:
    """A formula that was saved without its result would pass for a missing value."""
    empty = grid.isna().to_numpy()
    if not empty.any():
        return
    formulas.reset_dimensions()
    for cell in (cell for row in formulas.iter_rows() for cell in row if cell.data_type == "f"):
        if empty[cell.row - 1, cell.column - 1]:
            raise ValueError(
                f"cell {cell.coordinate} is a formula without a stored result. "
                "Open and save the workbook in a spreadsheet program"
            )
