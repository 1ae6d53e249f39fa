"""Text and categorical regressors as indicators, or as codes."""

from collections.abc import Mapping, Sequence

import numpy as np

from jaxts._data.lazy_pandas import pd
from jaxts._data.limits import MAX_LEVELS
from jaxts._data.table import Label, Table

Levels = Mapping[str, tuple[str, ...]]
"""The levels of each regressor that is no number. The first has no indicator."""

BLANK = ""


def find_levels(table: Table, columns: Sequence[Label]) -> Levels:
    """The levels that occur in those columns that hold labels: as categories go, or else sorted."""
    levels = {}
    for column in filter(table.holds_labels, columns):
        found = pd.Index(table.labels(column)[1], dtype=object)
        numeric = found.str.fullmatch(r"\s*[-+]?\d*[.,]\d+\s*").sum()
        if len(found) > MAX_LEVELS or (2 * numeric > len(found) and not table.is_category(column)):
            raise ValueError(
                f"Column {column!r} of {table.argument} holds {len(found):,} different texts, such "
                f"as {found[0]!r}. If they are numbers, convert them; if they are levels, make the "
                f"column categorical, with at most {MAX_LEVELS}."
            )
        if len(found):
            levels[str(column)] = tuple(found)
    return levels


def indicator_names(columns: Sequence[Label], levels: Levels) -> tuple[str, ...]:
    """A name for each number and each indicator, such as "promo[radio]"."""
    names = []
    for column in map(str, columns):
        marked = _marked(levels[column]) if column in levels else ()
        names += [f"{column}[{level}]" for level in marked] or [column]
    return tuple(names)


def column_names(names: Sequence[str], levels: Levels) -> tuple[str, ...]:
    """The inverse of `indicator_names`."""
    sources = {name: column for column in levels for name in indicator_names([column], levels)}
    return tuple(dict.fromkeys(sources.get(name, name) for name in names))


def regressor_names(columns: Sequence[Label], levels: Levels, coded: bool) -> tuple[str, ...]:
    """A name for each column that `regressor_values` gives."""
    return tuple(map(str, columns)) if coded else indicator_names(columns, levels)


def stand_for_text(names: Sequence[str], levels: Levels) -> np.ndarray:
    """Which of these regressors are codes or indicators."""
    text = {*levels, *indicator_names(list(levels), levels)}
    return np.array([name in text for name in names], bool)


def with_blank(levels: tuple[str, ...]) -> tuple[str, ...]:
    """The level that each code stands for."""
    return levels if BLANK in levels else (*levels, BLANK)


def regressor_values(
    table: Table, columns: Sequence[Label], levels: Levels, coded: bool = False
) -> np.ndarray:
    """The columns as (rows, regressors): numbers as they are, levels as indicators or codes."""
    if not levels:
        return table.numbers(list(columns))
    values = np.hstack(
        [
            _codes(table, column, levels[str(column)], coded)[:, None]
            if str(column) in levels
            else table.numbers([column])
            for column in columns
        ]
    )
    return values if coded else to_indicators(values, list(map(str, columns)), levels)


def to_indicators(codes: np.ndarray, columns: Sequence[str], levels: Levels) -> np.ndarray:
    """Regressors on the last axis, with indicators for each column of codes; NaN for a blank."""
    parts = []
    for column, values in zip(columns, np.moveaxis(codes, -1, 0), strict=True):
        if column not in levels:
            parts.append(values[..., None])
            continue
        count, marked = len(levels[column]), len(_marked(levels[column]))
        rows = np.vstack([np.eye(count)[:, count - marked :], np.full(marked, np.nan)])
        parts.append(rows[np.nan_to_num(values, nan=count).astype(np.int64)])
    return np.concatenate(parts, -1)


def to_codes(
    indicators: np.ndarray, columns: Sequence[str], levels: Levels, blank: np.ndarray | bool = False
) -> np.ndarray:
    """The inverse of `to_indicators`, for rows of which `blank` says whether NaN is a blank."""
    widths = [len(indicator_names([column], levels)) for column in columns]
    codes = np.empty((len(indicators), len(columns)))
    for place, block in enumerate(np.split(indicators, np.cumsum(widths)[:-1], axis=1)):
        if (known := levels.get(columns[place])) is None:
            codes[:, place] = block[:, 0]
            continue
        missing = np.isnan(block).any(1)
        if (~missing & (((block != 0) & (block != 1)).any(1) | (block.sum(1) > 1))).any():
            raise ValueError(
                f"exog gives numbers for the text regressor {columns[place]!r} that mark no one "
                f"level. Pass a frame with its levels, which are {list(known)}."
            )
        found = block @ np.arange(1, len(known)) if len(known) > 1 else 1 - block[:, 0]
        unknown = np.where(blank, with_blank(known).index(BLANK), np.nan)
        codes[:, place] = np.where(missing, unknown, found)
    return codes


def _marked(levels: tuple[str, ...]) -> tuple[str, ...]:
    """A lone level keeps its indicator, which models treat as any constant regressor."""
    return levels[1:] or levels


def _codes(table: Table, column: Label, levels: tuple[str, ...], blanks: bool) -> np.ndarray:
    codes, found = table.labels(column)
    known = with_blank(levels) if blanks else levels
    if unseen := [level for level in found if level not in known]:
        raise ValueError(
            f"Column {column!r} of {table.argument} has the level {unseen[0]!r}, which the model "
            f"has not seen, so its effect is unknown. The levels are {list(levels)}. Use one of "
            "them, or fit again on data that has it."
        )
    return np.array([*map(known.index, found), known.index(BLANK) if blanks else np.nan], float)[
        codes
    ]
