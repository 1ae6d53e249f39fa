"""From whatever a user passes to a Panel."""

from dataclasses import replace

import numpy as np

from jaxts._data import axes, coding, ends, regressors
from jaxts._data.duplicates import RULES
from jaxts._data.foreign import on_host
from jaxts._data.forms import observe
from jaxts._data.groups import group_names
from jaxts._data.levels import Levels, regressor_names, stand_for_text
from jaxts._data.limits import MAX_LENGTH
from jaxts._data.observations import Columns
from jaxts._data.panel import Panel
from jaxts._data.placing import Days, on_grid, without_skipped_zeros
from jaxts._data.table import Label
from jaxts._data.time.calendar import Calendar
from jaxts._data.time.fleet import Timing
from jaxts._data.time.frequency import Freq


def as_panel(
    data: object,
    *,
    exog: object = None,
    id_col: Label = "unique_id",
    time_col: Label = "ds",
    value_col: Label | list[Label] = "y",
    freq: Freq | Timing | None = None,
    absent: str = "missing",
    end: ends.End | ends.LastTick | None = None,
    clock: str = "elapsed",
    duplicates: str = "error",
    time_axis: int | None = None,
    multivariate: bool = False,
    days: Days = "fleet",
    levels: Levels | None = None,
    groups: object = None,
    blank_is_level: bool = False,
) -> Panel:
    """Put arrays, lists, dicts or frames on regular time grids.

    `exog` names columns of a frame or holds the regressors' values. `freq` is inferred when left
    out. Rows that are absent from a grid are missing values, or zeros with `absent="zero"`.
    `levels`, and a `Timing` as `freq`, are for one part of a larger fleet. `groups` names the
    columns for `Panel.labels`, and `blank_is_level` makes the panel `coded`.
    """
    if absent not in ("missing", "zero"):
        raise ValueError(f"absent={absent!r} is not known. Use 'missing' or 'zero'.")
    if clock not in ("elapsed", "local"):
        raise ValueError(f"clock={clock!r} is not known. Use 'elapsed' or 'local'.")
    if duplicates not in RULES:
        raise ValueError(
            f"duplicates={duplicates!r} is not known. Use 'error', 'mean', 'sum' or 'last'."
        )
    if isinstance(time_axis, bool) or time_axis not in (None, 0, 1):
        raise ValueError(
            f"time_axis={time_axis!r} is not known. Use 0 for an array with a column for each "
            "series, or 1 for one with a row for each."
        )
    grouped, data, exog = group_names(groups), on_host(data, "data"), on_host(exog, "exog")
    if isinstance(exog, list | tuple) and not exog:
        exog = None
    if isinstance(data, Panel):
        if multivariate and data.values.ndim == 1:
            raise ValueError(
                "This model takes systems of variables, but the data were read as separate series. "
                "Give cross_validate multivariate=True, or a cluster run a list as value_col."
            )
        data = coding.with_codes(data) if blank_is_level else coding.with_indicators(data)
        data = _with_groups(data, grouped) if grouped else data
        if exog is None or tuple(regressors.column_names(exog)) == data.exog_columns != ():
            return _finished(data, end, None)
        return _finished(
            data, end, regressors.read_regressors(exog, data.columns, coded=data.coded)
        )
    if multivariate and isinstance(value_col, tuple):
        value_col = list(value_col)
    columns, names = Columns(id_col, time_col, value_col), regressors.column_names(exog)
    if value_col in names:
        raise ValueError(f"exog={exog!r} names the column of values, {value_col!r}. Remove it.")
    if time_axis == 0:
        data = axes.series_first(data, multivariate, "data")
    observed = observe(
        data, columns, names, multivariate, "data", levels, coded=blank_is_level, groups=grouped
    )
    counts = observed.counts
    ids = np.arange(len(counts)) if observed.ids is None else observed.ids
    if time_axis == 0:
        exog = axes.regressors_series_first(exog, len(ids))
    exog_names = regressor_names(names, observed.levels, blank_is_level)
    given = (
        None
        if exog is None or names
        else regressors.read_regressors(exog, columns, coded=blank_is_level)
    )
    if given is not None and (given.stamps is None or observed.ticks is None):
        flat = regressors.by_order(given, ids, counts, len(given.names) or None)
        exog_names = given.names or regressors.default_names(flat.shape[1])
        observed, given = replace(observed, exog=flat, levels=given.levels), None
    panel = Panel(
        observed.values,
        observed.offsets,
        ids,
        Calendar.positional(len(ids)),
        observed.exog,
        exog_names,
        observed.variables,
        single=observed.single,
        aligned=observed.aligned,
        absent=absent,
        columns=columns,
        library=observed.library,
        id_type=observed.id_type,
        levels=observed.levels or None,
        local_clock=clock == "local" and days != "traded",  # a skipped hour would be a gap
        labels=observed.labels,
        coded=blank_is_level,
        duplicates=duplicates,
        time_first=time_axis == 0,
    )
    if observed.ticks is not None:
        if blank_is_level:
            observed = replace(observed, codes=stand_for_text(exog_names, observed.levels))
        panel = on_grid(panel, observed, freq, days)
    elif freq not in (None, 1):
        raise ValueError(
            f"freq={freq!r} was given, but data has no time stamps. "
            "Leave it out; for seasonal data give season_length=."
        )
    return without_skipped_zeros(_without_overlong(_finished(panel, end, given)))


def _finished(
    panel: Panel, end: ends.End | ends.LastTick | None, given: regressors.Regressors | None
) -> Panel:
    """Rows that an end adds need their regressors, and so do those that it moves to the plan."""
    if end is not None and not ends.is_observed(end):
        panel, end = ends.run_to(panel, end), None
    panel = panel if given is None else _with_regressors(panel, given.merged(panel.duplicates))
    return panel if end is None else ends.run_to(panel, end)


def _with_groups(panel: Panel, names: list[str]) -> Panel:
    if unknown := [name for name in names if name not in panel.labels]:
        raise ValueError(
            f"groups names {unknown[0]!r}, but the data were read without that column. "
            "Give groups= to the function that reads them, such as cross_validate."
        )
    return replace(panel, labels={name: panel.labels[name] for name in names})


def _without_overlong(panel: Panel) -> Panel:
    overlong = panel.lengths > MAX_LENGTH
    if not overlong.any():
        return panel
    causes = {
        row: f"the series has {panel.lengths[row]:,} points, past the limit of {MAX_LENGTH:,}"
        for row in np.flatnonzero(overlong).tolist()
    }
    emptied = panel.head(np.where(overlong, 0, panel.lengths))
    return replace(emptied, problems=panel.problems | causes)


def _with_regressors(panel: Panel, given: regressors.Regressors) -> Panel:
    if given.stamps is None:
        width = len(given.names) or None
        flat = regressors.by_order(given, panel.ids, panel.lengths, width)
    else:
        first = np.zeros(len(panel), np.int64)
        flat, found = regressors.by_stamp(given, panel.ids, panel.calendar, first, panel.lengths)
        if len(found) and not found.any():
            raise ValueError(
                "No row of exog has the id and time stamp of a row of data. Align them."
            )
    names = given.names or regressors.default_names(flat.shape[1])
    return replace(panel, exog=flat, exog_names=names, levels=given.levels or None, plan=None)
