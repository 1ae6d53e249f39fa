"""From whatever a user passes to a Panel."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from jaxts._data import ragged, regressors
from jaxts._data.limits import MAX_LENGTH
from jaxts._data.observations import Columns, Observations, observe
from jaxts._data.panel import Panel
from jaxts._data.time import grid
from jaxts._data.time.calendar import Calendar
from jaxts._data.time.frequency import Frequency, parse_frequency


def as_panel(
    data: Any,
    *,
    exog: Any = None,
    id_col: Any = "unique_id",
    time_col: Any = "ds",
    value_col: Any = "y",
    freq: Any = None,
    absent: str = "missing",
    multivariate: bool = False,
) -> Panel:
    """Put arrays, lists, dicts or frames on regular time grids.

    `exog` names columns of a frame or holds the regressors' values. `freq` is inferred when left
    out. Rows that are absent from a grid are missing values, or zeros with `absent="zero"`.
    """
    if absent not in ("missing", "zero"):
        raise ValueError(f"absent={absent!r} is not known. Use 'missing' or 'zero'.")
    if isinstance(exog, list | tuple) and not exog:
        exog = None
    if isinstance(data, Panel):
        if multivariate and data.values.ndim == 1:
            raise ValueError(
                "This model takes systems of variables, but the data were read as separate series. "
                "Give cross_validate multivariate=True, or a cluster run a list as value_col."
            )
        if exog is None or tuple(regressors.column_names(exog)) == data.exog_names != ():
            return data
        return _with_regressors(data, regressors.read_regressors(exog, data.columns))
    if multivariate and isinstance(value_col, tuple):
        value_col = list(value_col)
    columns, names = Columns(id_col, time_col, value_col), regressors.column_names(exog)
    if value_col in names:
        raise ValueError(f"exog={exog!r} names the column of values, {value_col!r}. Remove it.")
    observed = observe(data, columns, names, multivariate, "data")
    counts = observed.counts
    ids = np.arange(len(counts)) if observed.ids is None else observed.ids
    exog_names = tuple(map(str, names))
    given = None if exog is None or names else regressors.read_regressors(exog, columns)
    if given is not None and (given.stamps is None or observed.ticks is None):
        flat = regressors.by_order(given, ids, counts, len(given.names) or None)
        exog_names = given.names or regressors.default_names(flat.shape[1])
        observed, given = replace(observed, exog=flat), None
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
    )
    if observed.ticks is not None:
        panel = _on_grid(panel, observed.in_time_order(), freq)
    elif freq not in (None, 1):
        raise ValueError(
            f"freq={freq!r} was given, but data has no time stamps. "
            "Leave it out; for seasonal data give season_length=."
        )
    panel = _without_overlong(panel)
    return panel if given is None else _with_regressors(panel, given)


def _frequency(
    observed: Observations, ticks: np.ndarray, offsets: np.ndarray, freq: Any
) -> Frequency:
    if isinstance(freq, Frequency):  # inferred from another part of the same fleet
        return freq
    if observed.clock.kind != "period":
        if freq is not None:
            return parse_frequency(freq, observed.clock)
        if observed.freq is not None:
            with suppress(ValueError):
                return parse_frequency(observed.freq, observed.clock)
    return grid.fleet_frequency(ticks, offsets, observed.clock)


def _on_grid(panel: Panel, observed: Observations, freq: Any) -> Panel:
    ticks, clock, count = observed.ticks, observed.clock, len(panel)
    assert ticks is not None
    offsets = observed.offsets[:2] if observed.aligned else observed.offsets
    frequency = _frequency(observed, ticks, offsets, freq)
    inferred = freq is None or isinstance(freq, Frequency)
    guessed = inferred and panel.absent == "missing" and clock.kind != "period"
    placed = grid.place(ticks, offsets, clock, frequency, refuse_coarser=guessed)
    if placed.problems and clock.zone and frequency.scale == "elapsed":
        # Stamps such as 00:00, 06:00, ... stay on the local clock across daylight saving
        local = grid.place(
            ticks, offsets, clock, replace(frequency, scale="wall"), refuse_coarser=guessed
        )
        placed = local if len(local.problems) < len(placed.problems) else placed
    if observed.aligned:
        if placed.problems:
            stacked = "duplicate" in placed.problems[0]
            hint = " If the rows are different series', name their ids with id_col=." * stacked
            raise ValueError(f"The time stamps of data cannot be used: {placed.problems[0]}.{hint}")
        grid.check_absent(int(placed.lengths[0]) * count, len(observed.values))
        if placed.lengths[0] != len(ticks):
            ticks = np.tile(ticks, count)
        rows = np.zeros(count, np.int64)
        placed = grid.Placement(placed.calendar.take(rows), placed.lengths[rows], {})
    fill, exog = 0.0 if panel.absent == "zero" else np.nan, observed.exog
    return replace(
        panel,
        values=grid.spread(placed, ticks, observed.offsets, observed.values, fill),
        offsets=ragged.offsets_of(placed.lengths),
        calendar=placed.calendar,
        exog=None if exog is None else grid.spread(placed, ticks, observed.offsets, exog, np.nan),
        problems=placed.problems,
    )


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
    return replace(panel, exog=flat, exog_names=names)
