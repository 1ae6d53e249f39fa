"""Text and categorical regressors as indicators."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from jaxts._data.limits import MAX_LEVELS
from jaxts._data.table import Label, Table

Levels = Mapping[str, tuple[str, ...]]
"""The levels of each regressor that is no number. The first has no indicator."""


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
    """A name for each column that `regressor_values` gives, such as "promo[radio]"."""
    names = []
    for column in map(str, columns):
        marked = _marked(levels[column]) if column in levels else ()
        names += [f"{column}[{level}]" for level in marked] or [column]
    return tuple(names)


def column_names(names: Sequence[str], levels: Levels) -> tuple[str, ...]:
    """The inverse of `indicator_names`."""
    sources = {name: column for column in levels for name in indicator_names([column], levels)}
    return tuple(dict.fromkeys(sources.get(name, name) for name in names))


def regressor_values(table: Table, columns: Sequence[Label], levels: Levels) -> np.ndarray:
    """The columns as (rows, regressors): numbers as they are, and levels as indicators."""
    if not levels:
        return table.numbers(list(columns))
    return np.hstack(
        [
            _indicators(table, column, levels[str(column)])
            if str(column) in levels
            else table.numbers([column])
            for column in columns
        ]
    )


def _marked(levels: tuple[str, ...]) -> tuple[str, ...]:
    """A lone level keeps its indicator, which models treat as any constant regressor."""
    return levels[1:] or levels


def _indicators(table: Table, column: Label, levels: tuple[str, ...]) -> np.ndarray:
    codes, found = table.labels(column)
    if unseen := [level for level in found if level not in levels]:
        raise ValueError(
            f"Column {column!r} of {table.argument} has the level {unseen[0]!r}, which the model "
            f"has not seen, so its effect is unknown. The levels are {list(levels)}. Use one of "
            "them, or fit again on data that has it."
        )
    marked = _marked(levels)
    rows = [[float(level == mark) for mark in marked] for level in found]
    return np.array([*rows, [np.nan] * len(marked)])[codes]
