"""A file's cells under their column names, and finding that table among titles and notes."""

from __future__ import annotations

import re
import unicodedata
import warnings
from dataclasses import dataclass, field

import numpy as np

from jaxts._data.files import dates, numbers
from jaxts._data.files.names import KNOWN_NAMES, key, option
from jaxts._data.lazy_pandas import pd

_HEADER_REACH = 40
_SAMPLE_CELLS = 50_000
_ESCAPED = re.compile(r"^'(?='*[=+\-@\s])")


@dataclass(frozen=True)
class Sheet:
    """Columns of text (or typed, from Parquet), indexed by their row number in the file."""

    cells: pd.DataFrame
    separator: str | None = None  # of a text file
    named: bool = True  # whether the file has a header
    as_text: bool = True  # false where the file gives each column a type
    flaws: dict[str, str] = field(default_factory=dict)  # by column: how a folder's files disagree

    def label(self, text: str) -> str:
        """An id or column name without the padding and the formula guard that a file adds."""
        text = unicodedata.normalize("NFC", text.strip())
        return _ESCAPED.sub("", text) if self.separator else text

    def require_whole(self, needed: list[str]) -> None:
        """Refuse a needed column that a folder's files disagree on, and warn of any other."""
        for name in needed:
            if name in self.flaws:
                raise ValueError(f"{self.flaws[name]}. Mend that file, or move it away")
        if self.flaws:
            shown = "; ".join(list(self.flaws.values())[:3])
            warnings.warn(
                f"The folder's files differ: {shown}. "
                "What a file lacks is missing, and types that do not mix are read as text.",
                stacklevel=3,
            )


def cell_kind(text: str) -> str:
    """One of "missing", "number", "date" and "text"."""
    if numbers.is_missing(text):
        return "missing"
    if dates.looks_like_date(text):
        return "date"
    return "number" if numbers.looks_like_number(text) else "text"


def column_kind(column: pd.Series) -> str:
    """What most cells of a column hold. A stray word does not make numbers text."""
    if isinstance(column.dtype, pd.PeriodDtype) or column.dtype.kind in "Mm":
        return "date"
    if pd.api.types.is_numeric_dtype(column.dtype):
        return "number"
    cells = column.array
    for stride in (max(1, len(cells) // 12), max(1, len(cells) // 2000)):
        sample = [str(cell) for cell in cells[::stride]]
        kinds = [kind for text in sample if (kind := cell_kind(text)) != "missing"]
        if len(kinds) > 6 or stride == 1:
            break
    return max(("number", "date", "text"), key=kinds.count)


def find_table(grid: pd.DataFrame, separator: str | None) -> Sheet:
    """The table in a grid of text, without the titles above it and its empty rows and columns."""
    grid = grid[_filled_rows(grid)]
    if grid.empty:
        raise ValueError("the file is empty")
    sheet = Sheet(grid, separator)
    top = grid.head(max(8, min(2 * _HEADER_REACH, _SAMPLE_CELLS // grid.shape[1]))).to_numpy()
    header, first_row = _find_header(top)
    body = grid.iloc[first_row:]
    if body.empty:
        raise ValueError("the file has no rows of data below its header")
    titled = header is None and first_row and grid.index[first_row - 1] + 1 == body.index[0]
    split_number = grid.shape[1] == 2 and re.fullmatch(r"-?\d+,\d*", ",".join(body.iloc[0]))
    if titled and separator == "," and split_number:
        raise ValueError(
            f"row {body.index[0]} has two cells under one name. If the comma is a decimal "
            f"mark, give {option('separator', 'tab')}; if not, name both columns"
        )
    names = [""] * grid.shape[1] if header is None else [sheet.label(t) for t in top[header]]
    used = [i for i, name in enumerate(names) if name or _filled_rows(body.iloc[:, [i]]).any()]
    if header is not None and (last := max(i for i, n in enumerate(names) if n)) < used[-1]:
        row = body.index[_filled_rows(body.iloc[:, last + 1 :])][0]
        raise ValueError(
            f"row {row} has more cells than the header in row {grid.index[header]} has names. "
            "Name every column, and put quotes around cells that contain the separator"
        )
    names = [names[i] or f"column {i + 1}" for i in used]
    if (repeated := pd.Index(names).duplicated()).any():
        raise ValueError(f"two columns are named {names[repeated.argmax()]!r}. Rename one")
    return Sheet(body.iloc[:, used].set_axis(names, axis=1), separator, header is not None)


def _filled_rows(grid: pd.DataFrame) -> np.ndarray:
    """Which rows have a cell that is not blank. Most rows are settled by their first cell."""
    blank = np.arange(len(grid))
    for place in range(grid.shape[1]):
        if not len(blank):
            break
        codes, distinct = pd.factorize(grid.iloc[:, place].to_numpy()[blank])
        blank = blank[np.array([not text.strip() for text in distinct], bool)[codes]]
    filled = np.ones(len(grid), bool)
    filled[blank] = False
    return filled


def _find_header(top: np.ndarray) -> tuple[int | None, int]:
    """The header's place among the first rows, if there is one, and that of the first data."""
    kinds = np.array([[cell_kind(text) for text in row] for row in top])
    value, text = np.isin(kinds, ("number", "date")), kinds == "text"
    filled = (value | text).sum(axis=1)
    # A header has words over columns that otherwise hold numbers or dates
    rich = value.any(axis=1) & (
        filled >= np.median(filled[value.any(axis=1)] if value.any() else 0)
    )
    valued = value[rich].sum(axis=0) > text[rich].sum(axis=0) if value.any() else filled[0] > 0
    words = (text & valued).sum(axis=1)
    is_data = value.any(axis=1) & (words == 0) & (filled >= min(3, filled.max()))
    reach = min(_HEADER_REACH, is_data.argmax() if is_data.any() else len(top))

    def merit(row: int) -> tuple[int, ...]:
        known = sum(key(cell) in KNOWN_NAMES for cell in top[row])
        return filled[row] >= min(2, filled.max()), words[row], known, filled[row], -row

    best = max(range(reach), key=merit, default=None)
    if best is not None and words[best] and merit(best)[0]:
        return best, best + 1
    # Otherwise the names, if any, are themselves numbers or dates
    first = int(np.argmax(filled >= min(2, filled.max())))
    cells = [cell for cell, is_value in zip(top[first], value[first], strict=True) if is_value]
    below = kinds[first + 1 : first + 2]
    dates_over_numbers = ((kinds[first] == "date") & (below == "number")).any()
    corner = top[first][np.argmax((value | text).any(axis=0))].strip()
    if dates_over_numbers or (cells and (not corner or key(corner) in KNOWN_NAMES)):
        return first, first + 1
    if len(cells) > 2 and all(cell.strip().isdecimal() for cell in cells):
        counting = (np.diff([int(cell) for cell in cells]) == 1).all()
        if counting and text[first].any():
            return first, first + 1
    return None, first
