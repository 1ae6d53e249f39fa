"""From the bytes of a CSV, TSV, xlsx or Parquet file to a Sheet."""

import codecs
import csv
import gzip
import io
import re
import warnings
import zlib
from collections import Counter
from itertools import islice
from pathlib import Path
from typing import Any

from jaxts._data.files.extras import optional_module
from jaxts._data.files.names import option
from jaxts._data.files.parquet import open_parquet
from jaxts._data.files.sheet import Sheet, find_table
from jaxts._data.files.workbook import read_workbook
from jaxts._data.lazy_pandas import pd

# UTF-32 comes first, because its mark begins with UTF-16's
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_SEPARATORS = "\t;|,"
_SAMPLE_LINES = 200


def load(
    source: Any, encoding: str | None, separator: str | None, sheet: str | int | None
) -> Sheet:
    """Read a path or a stream. The content, not the suffix, tells the format."""
    if hasattr(source, "read"):
        content = getattr(source, "buffer", source).read()
    else:
        path = Path(source).expanduser()
        if path.is_dir():
            return _from_parquet(path)
        with path.open("rb") as file:
            if (content := file.read(4)) == b"PAR1" and path.is_file():
                return _from_parquet(path)
            content += file.read()
    if isinstance(content, str):
        return _from_text(content, separator)
    if content.startswith(b"\x1f\x8b"):
        try:
            content = gzip.decompress(content)
        except (OSError, EOFError, zlib.error) as error:
            raise ValueError(f"the gzip file is damaged ({error})") from None
    if content.startswith(b"PAR1"):
        return _from_parquet(io.BytesIO(content))
    if content.startswith(b"PK\x03\x04"):
        return read_workbook(content, sheet)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError("this is an old .xls or an encrypted workbook. Save it as .xlsx or CSV")
    return _from_text(_decode(content, encoding), separator)


def _decode(content: bytes, encoding: str | None) -> str:
    marked = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    start = content[:400]
    if marked is None and start.count(0) > len(start) // 3:
        marked = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    chosen = encoding or marked or "utf-8"
    try:
        return content.decode(chosen)
    except LookupError:
        raise ValueError(f"encoding={encoding!r} is not known. Use one such as 'cp1252'") from None
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        fault = f"line {line} is not {chosen} (byte 0x{content[error.start]:02x})"
    if not encoding and not marked and _is_western(content):
        warnings.warn(
            f"The file's {fault}, so it was read as cp1252 (Western European Windows). "
            f"If the ids look wrong, give {option('encoding')}.",
            stacklevel=4,
        )
        return content.decode("cp1252")
    raise ValueError(f"{fault}. Name the encoding, as in {option('encoding', 'cp1251')}")


def _is_western(content: bytes) -> bool:
    """Whether bytes past ASCII stand alone or in pairs, as accents do, and none form UTF-8."""
    other_script = re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", content)
    return not other_script and content.decode("utf-8", "ignore").isascii()


def _from_text(text: str, separator: str | None) -> Sheet:
    text = text.lstrip("\ufeff").replace("\0", "").rstrip("\x1a")
    if text.startswith("```"):
        text = re.sub(r"(?m)^```\w*", "", text)
    if declared := re.match(r'"?sep=(.)"?(?=[\r\n])', text):
        text, separator = text[declared.end() :], separator or declared[1]
    if not text.strip():
        raise ValueError("the file is empty")
    separator = {"tab": "\t", r"\t": "\t", None: _find_separator(text)}.get(separator, separator)
    if separator is None or len(separator) != 1:
        raise ValueError(f"separator={separator!r} must be one character, or 'tab'")
    for lines in (_SAMPLE_LINES, None):
        try:
            width = max(map(len, islice(_records(text, separator, lines), lines)))
            grid = pd.read_csv(
                io.BytesIO(text.encode()),
                sep=separator,
                header=None,
                names=range(max(width, 1)),
                dtype=object,
                na_filter=False,
                skip_blank_lines=False,
                skipinitialspace=True,
            )
        except (pd.errors.ParserError, csv.Error) as error:
            fault = str(error).strip()
        else:
            return find_table(grid.set_axis(grid.index + 1), separator)
    raise ValueError(f"the file is no well-formed CSV ({fault}). Look for an unclosed quote")


def _records(text: str, separator: str, lines: int | None) -> Any:
    stream = io.StringIO(text if lines is None else text[:1_000_000], newline="")
    return csv.reader(stream, delimiter=separator, skipinitialspace=True)


def _find_separator(text: str) -> str:
    """The separator that splits the most lines alike. A comma comes last: it may be decimal."""

    def lines_alike(separator: str) -> float:
        try:
            rows = [r for r in islice(_records(text, separator, _SAMPLE_LINES), 60) if any(r)]
        except csv.Error:
            return 0
        widths = Counter(len(row) for row in rows if len(row) > 1)
        return (sum(widths.values()) + max(widths.values(), default=0) / 100) / max(len(rows), 1)

    shares = {separator: lines_alike(separator) for separator in _SEPARATORS}
    best = max(_SEPARATORS[:-1], key=shares.__getitem__)
    return best if shares[best] >= max(shares[","] - 0.01, 0.4) or shares[best] > 0.8 else ","


def _from_parquet(source: Any) -> Sheet:
    pyarrow, parquet = optional_module("pyarrow"), optional_module("pyarrow.parquet")
    try:
        if isinstance(source, Path):
            dataset, flaws = open_parquet(source)
            table = dataset.to_table()
        else:
            table, flaws = parquet.read_table(source), {}
    except (pyarrow.ArrowException, OSError) as error:
        raise ValueError(f"this is no readable Parquet ({error})") from None
    frame = table.to_pandas(date_as_object=False, split_blocks=True, self_destruct=True)
    if any(frame.index.names) or isinstance(frame.index, pd.DatetimeIndex | pd.PeriodIndex):
        frame = frame.reset_index()
    if frame.empty:
        raise ValueError("the file has no rows of data")
    frame.index, frame.columns = pd.RangeIndex(1, len(frame) + 1), frame.columns.map(str)
    return Sheet(frame, as_text=False, flaws=flaws)
