"""Results as short tables in a notebook. Whatever came from the user is escaped."""

from collections.abc import Mapping, Sequence
from html import escape

import narwhals as nw

from jaxts._results.drawing import shortened
from jaxts._types import Frame

MOST_ROWS = 10
_MOST_COLUMNS = 12
_LONGEST_CELL = 60


def table(caption: str, columns: Mapping[str, Sequence[object]], total_rows: int = 0) -> str:
    """`columns` may hold only the first of `total_rows`."""
    names = list(columns)[:_MOST_COLUMNS]
    rows = list(zip(*(columns[name] for name in names), strict=True))
    left_out = {"rows": total_rows - len(rows), "columns": len(columns) - len(names)}
    more = " and ".join(f"{count:,} more {what}" for what, count in left_out.items() if count > 0)
    return (
        f"<div><p>{escape(caption)}</p><table><thead>{_row('th', names)}</thead>"
        f"<tbody>{''.join(_row('td', row) for row in rows)}</tbody></table>"
        + f"<p>{more} in <code>to_frame()</code></p>" * bool(more)
        + "</div>"
    )


def frame_table(caption: str, frame: Frame, total_rows: int) -> str:
    return table(
        caption, nw.from_native(frame, eager_only=True).to_dict(as_series=False), total_rows
    )


def _row(tag: str, cells: Sequence[object]) -> str:
    return "<tr>" + "".join(f"<{tag}>{escape(_text(cell))}</{tag}>" for cell in cells) + "</tr>"


def _text(cell: object) -> str:
    if cell is None:  # as polars and pyarrow give a missing value
        return "nan"
    if isinstance(cell, float):
        return f"{cell:.0f}" if 1e5 <= abs(cell) < 1e15 else f"{cell:.5g}"
    return shortened(cell, _LONGEST_CELL)
