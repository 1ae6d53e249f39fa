"""Lining up regressors, in any accepted form, with a stretch of each series."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from jaxts._data import duplicates, ragged
from jaxts._data.forms import find_stamps
from jaxts._data.lazy_pandas import is_pandas, pd
from jaxts._data.levels import (
    Levels,
    find_levels,
    indicator_names,
    regressor_names,
    regressor_values,
    stand_for_text,
    to_codes,
)
from jaxts._data.observations import Columns
from jaxts._data.table import Table, as_floats, is_frame
from jaxts._data.time import rounding
from jaxts._data.time.calendar import Calendar
from jaxts._data.time.clock import NO_STAMP


@dataclass(frozen=True)
class Regressors:
    """A user's `exog`, with whatever says where its rows belong."""

    values: Any  # (rows, k) from a frame; otherwise the arrays as they were given
    names: tuple[str, ...] = ()
    ids: np.ndarray | None = None
    offsets: np.ndarray | None = None
    stamps: dict[str, Any] | None = None
    levels: Levels = field(default_factory=dict)
    coded_columns: tuple[str, ...] = ()  # if the arrays hold indicators, where codes are wanted

    def merged(self, rule: str) -> Regressors:
        """With one row for each stamp of each series."""
        if rule == "error" or self.stamps is None:
            return self
        ticks = self.stamps["ticks"]
        offsets = np.array([0, len(ticks)]) if self.offsets is None else self.offsets
        order = np.lexsort((ticks, ragged.rows_of(np.diff(offsets))))
        heads = duplicates.first_rows(ticks[order], offsets)
        text = stand_for_text(self.names, self.levels)
        return replace(
            self,
            values=duplicates.combined_regressors(self.values[order], heads, rule, text),
            offsets=None if self.offsets is None else np.searchsorted(heads, offsets),
            stamps=self.stamps | {"ticks": ticks[order[heads]]},
        )


def column_names(exog: Any) -> list[Any]:
    """The columns that `exog` names; none if it holds values."""
    if isinstance(exog, str):
        return [exog]
    listed = isinstance(exog, list | tuple) or is_pandas(exog, "Index")
    return list(exog) if listed and all(isinstance(x, str) for x in exog) else []


def read_regressors(
    exog: Any,
    columns: Columns,
    names: tuple[str, ...] = (),
    levels: Levels | None = None,
    coded: bool = False,
) -> Regressors:
    """Take `exog` apart. From a frame come the columns in `names`, or else all that are no key.

    Their `levels` are found from the frame, unless they are known already. `coded` reads
    them as codes, though a user's plain numbers for a text still are its indicators.
    """
    if isinstance(exog, Regressors):
        return exog
    if _holds_text(exog):
        cells = pd.DataFrame(np.asarray(exog, object)).infer_objects()
        named = len(names) == cells.shape[1]
        exog = cells.set_axis(names if named else default_names(cells.shape[1]), axis=1)
    if isinstance(exog, pd.Series):
        exog = exog.to_frame(names[0] if len(names) == 1 else exog.name or "x1")
    if not is_frame(exog):
        return (
            Regressors(exog, levels=levels, coded_columns=names)
            if coded and levels
            else Regressors(exog)
        )
    table = Table(exog, "exog", (columns.id, Columns.id))
    if not len(table):
        raise ValueError("exog has no rows. Give the regressors' values for every step.")
    id_col = next((name for name in (columns.id, Columns.id) if name in table.dtypes), None)
    known = [*table.names, *([] if table.index is None else table.index.names)]
    time_col = columns.time if columns.time in known else Columns.time
    time_col, stamps = find_stamps(table, time_col, [id_col])
    if time_col is None and stamps and stamps["clock"].kind == "integer":
        # An unnamed integer index is what slicing left behind, not time
        stamps = stamps if table.index is not None and any(table.index.names) else {}
    offered = {str(name): name for name in table.names if name not in (id_col, time_col)}
    unnamed = names == default_names(len(offered)) and not set(names) <= set(offered)
    wanted = tuple(offered) if unnamed or not names else names
    if not wanted or not set(wanted) <= set(offered):
        raise ValueError(
            f"exog has the columns {table.names}, but lacks the regressors "
            f"{[name for name in wanted if name not in offered]}. Add them."
        )
    chosen = [offered[name] for name in wanted]
    if levels is None:
        levels = find_levels(table, chosen)
    elif unnamed:
        levels = {new: levels[old] for old, new in zip(names, wanted, strict=True) if old in levels}
    values = regressor_values(table, chosen, levels, coded)
    wanted = regressor_names(chosen, levels, coded)
    if id_col is None:
        return Regressors(values, wanted, stamps=stamps or None, levels=levels)
    ids, offsets, order = table.groups(id_col)
    if order is not None:
        values = values[order]
        stamps = stamps and {**stamps, "ticks": stamps["ticks"][order]}
    return Regressors(values, wanted, ids, offsets, stamps or None, levels)


def _holds_text(exog: object) -> bool:
    """Whether values without column names are one or more columns of levels."""
    if isinstance(exog, np.ndarray) and exog.dtype.kind in "OU" and exog.ndim in (1, 2):
        return any(isinstance(cell, str) for cell in exog[:1].ravel())
    return isinstance(exog, pd.Categorical) or (
        isinstance(exog, list | tuple) and bool(column_names(exog))
    )


def default_names(count: int) -> tuple[str, ...]:
    return tuple(f"x{i + 1}" for i in range(count))


def by_order(
    given: Regressors, ids: np.ndarray, counts: np.ndarray, width: int | None, most: Any = None
) -> np.ndarray:
    """The first `counts` rows for each series, end to end. Up to `most` may be given."""
    values, most = given.values, counts if most is None else most
    if columns := given.coded_columns:
        width = len(indicator_names(columns, given.levels))
        return to_codes(
            by_order(Regressors(values), ids, counts, width, most), columns, given.levels
        )
    if given.ids is not None and given.offsets is not None:
        found = id_index(given.ids).get_indexer(id_index(ids))
        lengths = np.where(found < 0, counts, np.diff(given.offsets)[found])
        _check_lengths(lengths, counts, ids, most)
        flat = np.full((counts.sum(), values.shape[1]), np.nan)
        present = found >= 0
        starts = given.offsets[found[present]]
        flat[np.repeat(present, counts)] = ragged.gather(values, starts, counts[present])
    elif isinstance(values, Mapping):
        flat = _from_items([values.get(id) for id in ids.tolist()], ids, counts, most)
    elif _lists_series(values, counts, width):
        flat = _from_items(values, ids, counts, most)
    else:
        flat = _from_array(as_floats(values, "exog"), ids, counts, width, most)
    if width is not None and flat.shape[1] != width:
        raise ValueError(
            f"exog has {flat.shape[1]} regressors, but the series have {width}. "
            f"Give it the shape (time, {width}) or (series, time, {width})."
        )
    return flat


def by_stamp(
    given: Regressors, ids: np.ndarray, calendar: Calendar, first: np.ndarray, counts: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Rows for `counts` positions from `first` of each series, and which of them were found."""
    assert given.stamps is not None
    ticks = calendar.clock.adopt(given.stamps["ticks"], given.stamps["clock"], "exog")
    offsets = ragged.offsets_of(counts)
    source = np.full(offsets[-1], -1)
    if given.ids is None or given.offsets is None:
        index = pd.Index(ticks)
        if index.has_duplicates:
            raise ValueError(
                f"exog has the time stamp {calendar.clock.show(index[index.duplicated()][0])} "
                "twice. Drop one row, fit with duplicates=, or add the id column if the rows are "
                "different series'."
            )
        for series, points in ragged.blocks(offsets):
            rows = series.start + ragged.rows_of(counts[series])
            wanted = calendar.ticks(rows, ragged.ranges(first[series], counts[series]))
            source[points] = index.get_indexer(wanted)
    else:
        rows = np.repeat(id_index(ids).get_indexer(id_index(given.ids)), np.diff(given.offsets))
        known = np.flatnonzero((rows >= 0) & (ticks != NO_STAMP))
        rows = rows[known]
        positions, on_grid = calendar.locate(rows, ticks[known])
        steps = positions - first[rows]
        inside = on_grid & (steps >= 0) & (steps < counts[rows])
        targets, known = (offsets[rows] + steps)[inside], known[inside]
        source[targets] = known
        if (repeated := source[targets] != known).any():
            raise ValueError(
                f"exog has two rows for the series {ids[rows[inside][repeated]].tolist()[0]!r} at "
                f"{calendar.clock.show(ticks[known[repeated][0]])}. Drop one, or fit with "
                "duplicates=."
            )
    if calendar.rounding is not None or calendar.frequency.stated or calendar.folds:
        _fill_from_periods(source, given, ticks, ids, calendar, first, counts)
    flat = given.values[source]
    flat[source < 0] = np.nan
    return flat, source >= 0


def _fill_from_periods(
    source: np.ndarray,
    given: Regressors,
    ticks: np.ndarray,
    ids: np.ndarray,
    calendar: Calendar,
    first: np.ndarray,
    counts: np.ndarray,
) -> None:
    """For steps without a row at their stamp: take the row in their period, if it has just one."""
    offsets = ragged.offsets_of(counts)
    lacking = np.unique(np.searchsorted(offsets, np.flatnonzero(source < 0), "right") - 1)
    if given.ids is None or given.offsets is None:
        starts, sizes = np.zeros_like(lacking), np.full(len(lacking), len(ticks))
    else:
        found = id_index(given.ids).get_indexer(id_index(ids[lacking]))
        lacking, found = lacking[found >= 0], found[found >= 0]
        starts, sizes = given.offsets[found], np.diff(given.offsets)[found]
    if not rounding.can_round(calendar):
        return
    for series, _ in ragged.blocks(ragged.offsets_of(sizes)):
        rows, places = (
            np.repeat(lacking[series], sizes[series]),
            ragged.ranges(starts[series], sizes[series]),
        )
        rows, places = rows[ticks[places] != NO_STAMP], places[ticks[places] != NO_STAMP]
        positions, held = rounding.rounded_freely(calendar, rows, ticks[places])
        steps = positions - first[rows]
        inside = held & (steps >= 0) & (steps < counts[rows])
        targets, where, number = np.unique(
            (offsets[rows] + steps)[inside], return_index=True, return_counts=True
        )
        lone = (number == 1) & (source[targets] < 0)
        source[targets[lone]] = places[inside][where[lone]]


def id_index(ids: np.ndarray) -> pd.Index:
    return pd.Index(ids, dtype=ids.dtype, tupleize_cols=False)


def _lists_series(values: Any, counts: np.ndarray, width: int | None) -> bool:
    """Whether a list has an item for each series, and not for each time."""
    if not isinstance(values, list | tuple) or len(values) != len(counts):
        return False
    shape = np.shape(values[0])
    if len(shape) != 1:
        return len(shape) == 2
    return width == 1 or (width is None and (shape[0] == counts[0] or len(values) != counts[0]))


def _check_lengths(
    lengths: np.ndarray, counts: np.ndarray, ids: np.ndarray, most: np.ndarray
) -> None:
    wrong = np.flatnonzero((lengths < counts) | (lengths > most))
    if len(wrong):
        row = wrong[0]
        which = f" for the series {ids[[row]].tolist()[0]!r}" if len(ids) > 1 else ""
        raise ValueError(
            f"exog has {lengths[row]} rows{which}, but {counts[row]} are needed. "
            "Give one row for each step."
        )


def _from_items(items: Any, ids: np.ndarray, counts: np.ndarray, most: np.ndarray) -> np.ndarray:
    arrays = {row: as_floats(item, "exog") for row, item in enumerate(items) if item is not None}
    tables = {row: array[:, None] if array.ndim == 1 else array for row, array in arrays.items()}
    shapes = {table.shape[1:] for table in tables.values()}
    if len(shapes) != 1 or len(shape := shapes.pop()) != 1:
        raise ValueError(
            f"exog must hold an array of shape (time, k) for each series, with the same k, under "
            f"the series' ids ({ids[:3].tolist()}, ...)."
        )
    rows = np.fromiter(tables, np.int64)
    _check_lengths(np.array([len(t) for t in tables.values()]), counts[rows], ids[rows], most[rows])
    return np.concatenate(
        [
            tables[row][:count] if row in tables else np.full((count, *shape), np.nan)
            for row, count in enumerate(counts.tolist())
        ]
    )


def _from_array(
    array: np.ndarray, ids: np.ndarray, counts: np.ndarray, width: int | None, most: np.ndarray
) -> np.ndarray:
    series, longest = len(counts), counts.max()
    if array.ndim == 1:
        array = array[:, None]
    elif array.ndim == 2 and len(array) == series:
        one_each = array.shape[1] > 1 if width == 1 else array.shape[1] == longest != series
        if one_each and width in (None, 1):
            array = array[:, :, None]
    if array.ndim not in (2, 3) or (array.ndim == 3 and len(array) != series) or not array.size:
        raise ValueError(
            f"exog has shape {array.shape}, but must have shape ({longest},), ({longest}, k) "
            f"or ({series}, {longest}, k)."
        )
    _check_lengths(np.full(series, array.shape[-2]), counts, ids, most)
    table = np.broadcast_to(array[..., :longest, :], (series, longest, array.shape[-1]))
    return table.reshape(series * longest, array.shape[-1])
