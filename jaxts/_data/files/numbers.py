"""Numbers as people write them."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable

import numpy as np

from jaxts._data.files.names import option
from jaxts._data.lazy_pandas import pd

_MISSING = frozenset(
    (
        *("", "na", "n/a", "n.a.", "nan", "-nan", "null", "none", "nil", "missing", "<na>", "nat"),
        *("-", "--", "–", "—", ".", "..", "...", "?", "\\n", "#n/a", "#na", "#div/0!", "#value!"),
        *("#ref!", "#num!", "#name?", "#null!"),
    )
)
_CURRENCY = re.compile(r"^([-+(]?)[$€£¥] ?| ?[$€£¥]$")
_INFINITY = re.compile(r"[-+]?inf(inity)?", re.IGNORECASE)
_TRUTH = {"true": "1", "false": "0"}


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    in_threes = rf"[1-9]\d{{0,2}}(?:[{thousands} '’]\d{{3}})+"
    in_lakhs = rf"[1-9]\d?(?:[{thousands}]\d\d)+[{thousands}]\d{{3}}"
    grouped = f"{in_threes}|{in_lakhs}"
    return re.compile(
        rf"[-+]?(?:(?:{grouped}|\d+)(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+]?\d+)?"
    )


_WRITTEN_WITH = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def is_missing(text: str) -> bool:
    return text.strip().casefold() in _MISSING


def looks_like_number(text: str) -> bool:
    text = _tidy(text).removesuffix("%")
    return any(pattern.fullmatch(text) for pattern in (*_WRITTEN_WITH.values(), _INFINITY))


def parse_numbers(cells: pd.DataFrame, decimal: str | None, separator: str | None) -> np.ndarray:
    """Cells as float64. All share one decimal mark, which they settle unless it is given."""
    if all(dtype.kind in "fiub" for dtype in set(cells.dtypes)):
        return cells.to_numpy(np.float64, na_value=np.nan)
    codes, distinct = pd.factorize(cells.to_numpy(object).ravel())
    distinct = np.array([str(cell) for cell in distinct], object)
    present = np.array([not is_missing(text) for text in distinct], bool)
    parsed = np.full(len(distinct) + 1, np.nan)  # the last is for nulls, whose code is -1

    def locate(place: int) -> str:
        code = np.flatnonzero(present)[place]
        row, column = divmod(int(np.argmax(codes == code)), cells.shape[1])
        return f"{distinct[code]!r} in row {cells.index[row]}, column {cells.columns[column]!r},"

    plain = _parse_plain(distinct[present], decimal, separator)
    if plain is None:
        texts = [_tidy(text) for text in distinct[present]]
        mark = _decimal_mark(texts, decimal, separator, locate)
        table = str.maketrans({**dict.fromkeys(".,' ’"), mark: "."})
        plain = np.array([float(text.translate(table)) for text in texts])
    parsed[:-1][present] = plain
    return parsed[codes].reshape(cells.shape)


def _parse_plain(
    texts: np.ndarray, decimal: str | None, separator: str | None
) -> np.ndarray | None:
    """The quick way, for numbers as programs write them."""
    if decimal == "," or (decimal is None and separator == ";") or "_" in "".join(texts):
        return None
    if decimal is None and separator == "\t":
        # A spreadsheet may have saved 987 and 1234 as 987 and 1.234
        grouped = all(_WRITTEN_WITH[","].fullmatch(text) for text in texts)
        if grouped and not all("." in text for text in texts):
            return None
    try:
        return texts.astype(np.float64)
    except ValueError:
        return None


def _tidy(text: str) -> str:
    """Without currency, and with ordinary digits, spaces and minus sign."""
    text = text.strip()
    if not text.isascii():
        # Superscripts, which mark footnotes, must not turn into digits
        folded = (
            c if unicodedata.category(c) == "No" else unicodedata.normalize("NFKC", c) for c in text
        )
        text = "".join(folded).replace("−", "-").replace("–", "-")
    text = _CURRENCY.sub(r"\1", text)
    if text.startswith("(") and text.endswith(")"):
        return "-" + text[1:-1]
    return "-" + text[:-1] if text.endswith("-") else _TRUTH.get(text.lower(), text)


def _decimal_mark(
    texts: list[str], decimal: str | None, separator: str | None, locate: Callable[[int], str]
) -> str:
    infinite = np.array([bool(_INFINITY.fullmatch(text)) for text in texts])
    point, comma = (
        infinite | np.array([bool(pattern.fullmatch(text)) for text in texts])
        for pattern in _WRITTEN_WITH.values()
    )
    readable = {".": point, ",": comma, None: point | comma}[decimal]
    if not readable.all():
        mark = f" with the decimal mark {decimal!r}" if decimal else ""
        raise ValueError(
            f"{locate(int(readable.argmin()))} is not a number{mark}. "
            "Correct it, or leave the cell empty if the value is missing"
        )
    if decimal:
        return decimal
    if not point.all() and not comma.all():
        raise ValueError(
            f"{locate(int(point.argmin()))} has a decimal comma, but {locate(int(comma.argmin()))} "
            "has a decimal point. Write all numbers one way"
        )
    if point.all() != comma.all():
        return "." if point.all() else ","
    marked = next((i for i, text in enumerate(texts) if "." in text or "," in text), None)
    if marked is None or separator == ",":
        return "."
    raise ValueError(
        f"{locate(marked)} may have a decimal mark or a thousands separator. Say which is the "
        f"decimal mark with {option('decimal', '.')} or {option('decimal', ',')}"
    )
