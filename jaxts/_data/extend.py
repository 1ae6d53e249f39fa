"""Adding later observations to a Panel."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from jaxts._data import ragged, regressors
from jaxts._data.observations import Columns, Observations, id_array, observe
from jaxts._data.panel import Panel
from jaxts._data.table import Table, as_floats, is_frame
from jaxts._data.time import grid
from jaxts._data.time.calendar import Calendar
from jaxts._data.time.clock import NO_STAMP

_EVIDENCE = 8  # distinct values that do not repeat by chance


def extend(panel: Panel, new_data: Any, exog: Any = None) -> tuple[Panel, np.ndarray]:
    """Take in later observations. Also returns each row's old row, or -1 for a new id.

    A skipped period is absent, absent ids stay as they are, a stamp that is already there is
    revised, and new ids are appended. Data without stamps follow each series' last point.
    """
    old_count = len(panel)
    if is_frame(new_data) and not len(Table(new_data, "new_data")):
        return panel, np.arange(old_count)
    new, given = _observe_like(panel, new_data, exog)
    ids, targets = _match_ids(panel, new)
    if given is not None and given.stamps is None:
        width = len(panel.exog_names)
        flat = regressors.by_order(given, ids[targets], new.counts, width)
        new = replace(new, exog=flat)
    new = new.in_time_order()
    if new.ticks is None:
        _refuse_repeated_past(panel, new, targets)

    old_lengths = np.append(panel.lengths, np.zeros(len(ids) - old_count, np.int64))
    rows = np.repeat(targets, new.counts)
    calendar, positions, problems = _locate(panel, new, targets, rows, old_lengths)
    before, after = np.zeros_like(old_lengths), np.zeros_like(old_lengths)
    np.maximum.at(before, rows, -positions)
    np.maximum.at(after, rows, positions + 1 - old_lengths[rows])
    _refuse_long_spans(calendar, rows, positions, old_lengths, before + after, problems)
    if problems and new.aligned and len(problems) == len(targets):
        raise ValueError(f"The time stamps of new_data cannot be used: {problems[min(problems)]}.")

    # A series whose new rows are refused keeps its past, so that better rows can revive it.
    failed = np.zeros(len(ids), bool)
    failed[list(problems)] = True
    before[failed] = after[failed] = 0
    for row in np.setdiff1d(list(panel.problems), targets).tolist():
        problems[row] = panel.problems[row]
    lengths = before + old_lengths + after
    grid.check_absent(int(lengths.sum()), len(panel.values) + len(rows))
    offsets = ragged.offsets_of(lengths)
    usable = ~failed[rows]
    points = (offsets[rows] + before[rows] + positions)[usable]
    calendar = calendar.shifted(-before)

    fill = 0 if panel.absent == "zero" else np.nan
    values = ragged.widen(panel.values, old_lengths, before, after, fill)
    # Rows that were refused earlier are unknown, not zero.
    revived = np.fromiter(panel.problems, np.int64)
    revived = revived[old_lengths[revived] > 0]
    values[ragged.ranges(offsets[revived + 1] - after[revived], after[revived])] = np.nan
    values[points] = new.values[usable]
    flat_exog = None
    if panel.exog is not None:
        flat_exog = ragged.widen(panel.exog, old_lengths, before, after, np.nan)
        if new.exog is not None:
            flat_exog[points] = new.exog[usable]
        elif given is not None:
            flat, found = regressors.by_stamp(given, ids, calendar, np.zeros_like(after), lengths)
            flat_exog[found] = flat[found]

    same_axis = ragged.common_length(lengths) is not None and np.ptp(calendar.start) == 0
    extended = replace(
        panel,
        values=values,
        offsets=offsets,
        ids=ids,
        calendar=calendar,
        exog=flat_exog,
        problems=problems,
        single=panel.single and len(ids) == 1,
        aligned=bool(panel.aligned and same_axis),
        id_type=_with_categories(panel, ids[old_count:]),
    )
    doubtful = new.unnamed and (positions < old_lengths[rows]).any()
    if doubtful and (before.any() or panel.revised_in(extended, np.arange(old_count)).any()):
        raise ValueError(
            "The index of new_data has no name and reaches into the past, so it may be time or "
            "left over from slicing. To revise the past, name it 'ds'; to append, reset it."
        )
    return extended, np.append(np.arange(old_count), np.full(len(ids) - old_count, -1))


def _refuse_repeated_past(panel: Panel, new: Observations, targets: np.ndarray) -> None:
    """Without stamps, a whole history that is sent again would be appended to itself."""
    rows = targets[known := targets < len(panel)]
    lengths = panel.lengths[rows]
    if (new.counts[known] < lengths).any() or lengths.sum() < _EVIDENCE:
        return
    old = ragged.gather(panel.values, panel.offsets[rows], lengths)
    again = ragged.gather(new.values, new.offsets[:-1][known], lengths)
    if np.array_equal(old, again, equal_nan=True) and len(np.unique(old)) >= _EVIDENCE:
        raise ValueError(
            "new_data has no time stamps and begins with the whole past. "
            "Pass only the observations that follow."
        )


def _observe_like(
    panel: Panel, data: Any, exog: Any
) -> tuple[Observations, regressors.Regressors | None]:
    """Read new data with the panel's column names, and its regressors if they come apart."""
    multivariate, columns = bool(panel.variables), panel.columns
    names, given = regressors.column_names(exog), None
    if exog is not None and not panel.exog_names:
        raise ValueError("exog was given, but the model has no regressors. Leave it out.")
    if is_frame(data):
        table = Table(data, "new_data", (columns.id,))
        offered = {str(name): name for name in table.names}
        if columns.id not in table.dtypes and Columns.id in table.dtypes:
            columns = Columns()
        if multivariate and set(panel.variables) <= set(offered):
            columns = replace(columns, value=[offered[name] for name in panel.variables])
        elif multivariate and panel.variables[0] != "y1":
            raise ValueError(
                f"new_data has the columns {table.names}, but needs {list(panel.variables)}."
            )
        if set(panel.exog_names) <= set(offered) and (exog is None or names):
            names = [offered[name] for name in panel.exog_names]
    else:
        data = _with_time_axis(panel, data)
    if panel.exog_names and (exog is None or names):
        if len(names) != len(panel.exog_names):
            raise ValueError(
                f"The model has the regressors {list(panel.exog_names)}. Pass their new values "
                "as columns of new_data, or with exog=."
            )
    elif exog is not None:
        given = regressors.read_regressors(exog, columns, panel.exog_names)
    new = observe(data, columns, names, multivariate, "new_data")
    if new.values.shape[1:] != panel.values.shape[1:]:
        raise ValueError(
            f"new_data has {len(new.variables)} variables, but the model has "
            f"{len(panel.variables)}. Pass the same ones, in the same order."
        )
    return new, given


def _with_time_axis(panel: Panel, data: Any) -> Any:
    """One point for each series may come without a time axis."""
    if isinstance(data, pd.Series) and not panel.single and data.index.isin(panel.id_index).all():
        data = data.to_dict()
    point_rank = panel.values.ndim - 1
    if isinstance(data, dict):
        return {id: [x] if np.ndim(x) == point_rank else x for id, x in data.items()}
    if isinstance(data, pd.Series):
        return data
    if isinstance(data, list | tuple):
        rank = 1 + np.ndim(data[0]) if data else 1
    else:
        rank = np.ndim(data)
    if rank == point_rank + (not panel.single):
        return np.expand_dims(as_floats(data, "new_data"), 0 if panel.single else 1)
    return data


def _match_ids(panel: Panel, new: Observations) -> tuple[np.ndarray, np.ndarray]:
    """All ids, and the row of each series of the new data among them."""
    count, ids = len(new.counts), new.ids
    if panel.single and count == 1 and (new.aligned or ids is None):
        own, name = panel.ids.tolist()[0], None if ids is None else ids.tolist()[0]
        if sum(isinstance(x, str) for x in {own, name} - {panel.columns.value}) == 2:
            raise ValueError(
                f"new_data is the series {name!r}, but the model is of "
                f"{own!r}. Rename it if they are the same."
            )
        return panel.ids, np.zeros(1, np.int64)
    if ids is None:
        if count == len(panel):
            return panel.ids, np.arange(count)
        raise ValueError(
            f"new_data has {count} series, but the model has {len(panel)}. Pass one row for each, "
            "or a dict or frame that names the series by id."
        )
    if ids.dtype == panel.ids.dtype and np.array_equal(ids, panel.ids):
        return panel.ids, np.arange(count)
    targets = panel.id_index.get_indexer(regressors.id_index(ids))
    unseen = targets < 0
    if not unseen.any():
        return panel.ids, targets
    if unseen.all() and isinstance(ids[0], str) != isinstance(panel.ids[0], str):
        raise ValueError(
            f"new_data has ids such as {ids[:1].tolist()[0]!r}, but the model has ids such as "
            f"{panel.ids[:1].tolist()[0]!r}. Convert them to the same type."
        )
    targets[unseen] = len(panel) + np.arange(unseen.sum())
    if ids.dtype.kind == panel.ids.dtype.kind:
        return np.concatenate([panel.ids, ids[unseen]]), targets
    return id_array([*panel.ids.tolist(), *ids[unseen].tolist()]), targets


def _locate(
    panel: Panel, new: Observations, targets: np.ndarray, rows: np.ndarray, lengths: np.ndarray
) -> tuple[Calendar, np.ndarray, dict[int, str]]:
    """The calendar with new ids added, each new point's position, and the rows that fail."""
    calendar, counts, unseen = panel.calendar, new.counts, targets >= len(panel)
    if new.ticks is None:
        if unseen.any() and calendar.clock.kind != "integer":
            raise ValueError(
                "new_data has new ids but no time stamps. Pass a frame with a time column."
            )
        added = replace(Calendar.positional(int(unseen.sum())), frequency=calendar.frequency)
        return calendar.followed_by(added), ragged.ranges(lengths[targets], counts), {}
    ticks = calendar.clock.adopt(new.ticks, new.clock, "new_data")
    ticks = np.tile(ticks, len(counts)) if new.aligned else ticks
    if (empty := lengths[targets] == 0).any():  # new ids, and series whose stamps were unusable
        theirs = ticks[np.repeat(empty, counts)]
        theirs[theirs == NO_STAMP] = 0
        bounds = ragged.offsets_of(counts[empty])
        added = Calendar.starting_at(calendar.clock, calendar.frequency, theirs, bounds)
        source = np.arange(len(lengths))
        source[targets[empty]] = len(panel) + np.arange(empty.sum())
        calendar = calendar.followed_by(added).take(source)
    if calendar.frequency.scale == "month" and (lone := lengths[targets] == 1).any():
        theirs = ticks[np.repeat(lone, counts)]
        calendar = calendar.reconsidered(targets[lone], theirs, ragged.offsets_of(counts[lone]))
    return calendar, *grid.locate_checked(calendar, rows, ticks)


def _refuse_long_spans(
    calendar: Calendar,
    rows: np.ndarray,
    positions: np.ndarray,
    old_lengths: np.ndarray,
    growth: np.ndarray,
    problems: dict[int, str],
) -> None:
    lengths = old_lengths + growth
    for row in np.flatnonzero(grid.too_long(lengths, growth)).tolist():
        stamps = np.union1d(np.arange(old_lengths[row]), positions[rows == row])
        gaps = np.diff(stamps, append=stamps[-1])
        if row not in problems and grid.too_long(lengths[row], gaps.max()):
            start = stamps[gaps.argmax()]
            problems[row] = grid.span_problem(calendar, row, lengths[row], gaps.max(), start)


def _with_categories(panel: Panel, new_ids: np.ndarray) -> Any:
    known = panel.id_type.categories
    if known is None or not len(new_ids):
        return panel.id_type
    return replace(panel.id_type, categories=pd.unique(np.concatenate([known, new_ids])))
