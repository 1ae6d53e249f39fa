"""Reading later observations as a Panel's own were read, and finding their series."""

from dataclasses import replace
from typing import Any

import numpy as np

from jaxts._data import axes, duplicates, placing, regressors
from jaxts._data.foreign import on_host
from jaxts._data.forms import observe
from jaxts._data.lazy_pandas import pd
from jaxts._data.levels import stand_for_text
from jaxts._data.observations import Columns, Observations
from jaxts._data.panel import Panel
from jaxts._data.table import Table, as_floats, id_array, is_frame
from jaxts._data.time import periods


def observe_like(
    panel: Panel, data: Any, exog: Any
) -> tuple[Observations, regressors.Regressors | None]:
    """Read new data with the panel's column names, and its regressors if they come apart."""
    multivariate, columns = bool(panel.variables), panel.columns
    data, exog = on_host(data, "new_data"), panel.series_first(on_host(exog, "exog"))
    if panel.time_first:
        data = axes.series_first(data, multivariate, "new_data")
    levels = panel.levels or {}
    names, given = regressors.column_names(exog), None
    groups: list[str] = []
    if exog is not None and not panel.exog_columns:
        raise ValueError("exog was given, but the model has no regressors. Leave it out.")
    if is_frame(data):
        table = Table(data, "new_data", (columns.id,))
        offered = {str(name): name for name in table.names}
        if columns.id not in table.dtypes and Columns.id in table.dtypes:
            columns = Columns()
        if columns.id in table.dtypes:
            groups = [name for name in panel.labels if name in table.dtypes]
        if multivariate and set(panel.variables) <= set(offered):
            columns = replace(columns, value=[offered[name] for name in panel.variables])
        elif multivariate and panel.variables[0] != "y1":
            raise ValueError(
                f"new_data has the columns {table.names}, but needs {list(panel.variables)}."
            )
        if set(panel.exog_columns) <= set(offered) and (exog is None or names):
            names = [offered[name] for name in panel.exog_columns]
    else:
        data = _with_time_axis(panel, data)
    if panel.exog_columns and (exog is None or names):
        if len(names) != len(panel.exog_columns):
            raise ValueError(
                f"The model has the regressors {list(panel.exog_columns)}. Pass their new values "
                "as columns of new_data, or with exog=."
            )
    elif exog is not None:
        given = regressors.read_regressors(exog, columns, panel.exog_columns, levels, panel.coded)
        given = given.merged(panel.duplicates)
    new = observe(
        data, columns, names, multivariate, "new_data", levels, coded=panel.coded, groups=groups
    )
    if new.values.shape[1:] != panel.values.shape[1:]:
        raise ValueError(
            f"new_data has {len(new.variables)} variables, but the model has "
            f"{len(panel.variables)}. Pass the same ones, in the same order."
        )
    if panel.coded:
        new = replace(new, codes=stand_for_text(panel.exog_names, levels))
    if panel.duplicates == "error" or new.ticks is None:
        return new, given
    if given is not None and given.stamps is None:  # they go row by row with the unmerged data
        ids, targets = match_ids(panel, new)
        flat = regressors.by_order(given, ids[targets], new.counts, len(panel.exog_names))
        new, given = replace(new, exog=flat), None
    return _without_duplicates(panel, new.in_time_order()), given


def _without_duplicates(panel: Panel, new: Observations) -> Observations:
    placed, slips = placing.on_clock(new, panel.calendar.clock)
    if not slips:
        targets = match_ids(panel, new)[1][: 1 if new.aligned else None]
        targets = np.where(np.isin(targets, np.flatnonzero(panel.lengths)), targets, -1)
        new = replace(placed, ticks=periods.gathered_later(*placed.axes(), panel.calendar, targets))
    text = stand_for_text(panel.exog_names, panel.levels or {})
    return duplicates.merged(new, panel.duplicates, text)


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


def match_ids(panel: Panel, new: Observations) -> tuple[np.ndarray, np.ndarray]:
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
