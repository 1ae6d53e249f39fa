"""Writing a frame so that ids stay text and no reader sees half a file."""

from __future__ import annotations

import csv
import os
import re
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import narwhals as nw
import numpy as np

from jaxts._data.files.extras import optional_module
from jaxts._data.lazy_pandas import pd
from jaxts._data.time.stamps import read_stamps

_FORMULA = re.compile(r"'*[=+\-@\s]")
# What ends a row, or starts a formula in a new cell, for some reader; csv would leave it unquoted.
_BREAK = re.compile(r"[\0\r\v\f\x1a\x1c-\x1e\x85\u2028\u2029]|[,;\t]\s*[=+@]|[,;\t]-")
_SHEET_ROWS = 1_048_576


@contextmanager
def atomic_file(path: str | os.PathLike[str]) -> Iterator[IO[bytes]]:
    """A binary file that replaces `path` only once it is complete and on disk."""
    target = Path(path).expanduser()
    if target.exists() and not target.is_file():  # a pipe or device cannot be replaced
        with target.open("wb") as file:
            yield file
        return
    target = target.resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(f"Cannot write {path}: there is no folder {target.parent}.")
    partial = target.with_name(f".{secrets.token_hex(8)}.partial")
    try:
        with partial.open("xb") as file:
            if target.exists():
                shutil.copymode(target, partial)
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)


def output_format(path: str | os.PathLike[str]) -> str:
    """The format that a path's suffix asks for. Call it early to refuse before long work."""
    suffix = Path(path).suffix.lower()
    if suffix in (".parquet", ".pq", ".xlsx"):
        optional_module("openpyxl" if suffix == ".xlsx" else "pyarrow")
        return "xlsx" if suffix == ".xlsx" else "parquet"
    if suffix not in ("", ".csv", ".txt", ".tsv"):
        raise ValueError(
            f"Cannot write {path}: the suffix {suffix!r} is not known. "
            "Use .csv, .tsv, .parquet or .xlsx."
        )
    return "tsv" if suffix == ".tsv" else "csv"


def write(frame: Any, path: str | os.PathLike[str] | IO[Any]) -> None:
    """Write CSV, TSV, Parquet or xlsx, as the suffix says. A stream gets CSV."""
    if not isinstance(frame, pd.DataFrame):
        frame = _to_pandas(nw.from_native(frame, eager_only=True))
    if not isinstance(path, str | os.PathLike):
        _write_text(frame, path, ",")
        return
    kind = output_format(path)
    with atomic_file(path) as file:
        if kind == "parquet":
            frame.to_parquet(file, index=False)
        elif kind == "xlsx":
            _write_workbook(frame, file)
        else:
            _write_text(frame, file, "\t" if kind == "tsv" else ",")


def _to_pandas(frame: nw.DataFrame[Any]) -> pd.DataFrame:
    """Column by column, because polars' own conversion needs pyarrow."""
    columns: dict[str, Any] = {}
    for name, dtype in frame.schema.items():
        if dtype in (nw.Datetime, nw.Date):
            ticks, clock = read_stamps(frame[name], name)
            columns[name] = clock.index(ticks)
        else:
            columns[name] = frame[name].to_numpy()
    return pd.DataFrame(columns, copy=False)


def _guarded(cell: Any) -> Any:
    """Text that a spreadsheet would compute gets a leading apostrophe, which `read` removes."""
    return "'" + cell if isinstance(cell, str) and _FORMULA.match(cell) else cell


def _write_text(frame: pd.DataFrame, stream: IO[Any], separator: str) -> None:
    safe = frame.copy(deep=False)
    header = [_guarded(str(name)) for name in frame.columns]
    texts = list(header)
    for name, column in frame.items():
        if isinstance(column.dtype, pd.PeriodDtype):
            safe[name] = column.dt.start_time
        elif column.dtype.kind in "OU":
            codes, distinct = pd.factorize(column)
            cells = [*map(_guarded, distinct), None]
            safe[name] = np.fromiter(cells, object, len(cells))[codes]
            texts += [cell for cell in cells if isinstance(cell, str)]
    quoting = csv.QUOTE_NONNUMERIC if any(map(_BREAK.search, texts)) else csv.QUOTE_MINIMAL
    safe.to_csv(
        stream, sep=separator, index=False, header=header, lineterminator="\n", quoting=quoting
    )


def _write_workbook(frame: pd.DataFrame, file: IO[bytes]) -> None:
    if len(frame) >= _SHEET_ROWS:
        raise ValueError(
            f"The result has {len(frame):,} rows, more than a worksheet holds. "
            "Write .parquet or .csv instead."
        )
    cells = optional_module("openpyxl.cell.cell")
    book = optional_module("openpyxl").Workbook(write_only=True)
    columns = [[str(name), *_workbook_values(column)] for name, column in frame.items()]
    for text in {value for column in columns for value in column if isinstance(value, str)}:
        if cells.ILLEGAL_CHARACTERS_RE.search(text):
            raise ValueError(f"xlsx cannot hold the text {text!r}. Write .parquet or .csv instead.")
    sheet = book.create_sheet()

    def as_cell(value: object) -> object:
        if not isinstance(value, str):
            return value
        cell = cells.WriteOnlyCell(sheet, value)
        cell.data_type = "s"  # openpyxl takes "=..." for a formula
        return cell

    for row in zip(*columns, strict=True):
        sheet.append([as_cell(value) for value in row])
    book.save(file)


def _workbook_values(column: pd.Series) -> list[object]:
    """What a cell can hold: no NaN, infinity, time zone or integer of over 15 digits."""
    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.start_time
    kind, values = column.dtype.kind, column.astype(object)
    if kind == "f":
        values = values.mask(column.isin([np.inf, -np.inf]), column.astype(str))
    elif (
        isinstance(column.dtype, pd.DatetimeTZDtype)
        or (kind in "iu" and (column.abs() >= 10**15).any())
        or (kind == "O" and pd.api.types.infer_dtype(values) != "date")
    ):
        values = values.map(str)
    return values.astype(object).where(column.notna(), None).tolist()
