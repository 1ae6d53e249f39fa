"""Reading arrays, lists, dicts and frames as Observations."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import narwhals as nw
import numpy as np

from jaxts._data import ragged
from jaxts._data.groups import read_labels
from jaxts._data.lazy_pandas import is_pandas, pd
from jaxts._data.levels import Levels, find_levels, regressor_values
from jaxts._data.limits import MAX_LENGTH
from jaxts._data.observations import Columns, Observations
from jaxts._data.table import Table, as_floats, id_array, is_frame
from jaxts._data.time.stamps import read_stamps


def observe(
    data: Any,
    columns: Columns,
    exog_names: list[Hashable],
    multivariate: bool,
    argument: str,
    levels: Levels | None = None,
    *,
    coded: bool = False,
    groups: Sequence[str] = (),
) -> Observations:
    """Read `data` in any accepted form; from a frame, also the columns in `exog_names`.

    Their `levels` are found from the frame, unless they are known already. `coded` reads
    them as codes. `groups` names the columns of a long frame that label whole series.
    """
    if is_frame(data):
        table = Table(data, argument, (columns.id,))
        if not len(table):
            raise ValueError(f"{argument} has no rows. Pass at least one observation.")
        for name in exog_names:
            table.require(name, "exog")
        levels = find_levels(table, exog_names) if levels is None else levels
        exog = regressor_values(table, exog_names, levels, coded) if exog_names else None
        if columns.id in table.dtypes or columns.id != Columns.id:
            observed = _from_long(table, columns, exog_names, exog, multivariate, groups)
        else:
            _refuse_groups(groups, argument)
            observed = _from_wide(table, columns, exog_names, exog, multivariate)
        return replace(observed, levels=levels, counted=bool(table.notes.get("counted")))
    _refuse_groups(groups, argument)
    if exog_names:
        raise ValueError(
            f"exog={exog_names!r} names columns, but {argument} is no frame. "
            "Pass the regressors' values instead."
        )
    if is_pandas(data, "Series") and data.index.nlevels == 2:
        frame = data.rename_axis([Columns.id, Columns.time]).rename(Columns.value).reset_index()
        return observe(frame, Columns(), [], multivariate, argument)
    if isinstance(data, Mapping):
        if columns.time in data and columns.value in data:
            return observe(pd.DataFrame(data), columns, [], multivariate, argument)
        ids = id_array(list(data))
        return replace(_from_list(list(data.values()), multivariate, argument), ids=ids)
    if isinstance(data, np.ndarray) and data.dtype == object and data.ndim == 1:
        data = list(data)
    if isinstance(data, list | tuple) and len(data) and np.ndim(data[0]) > multivariate:
        return _from_list(data, multivariate, argument)
    observed = _from_array(as_floats(data, argument), multivariate, argument)
    if is_pandas(data, "Series"):
        named = None if data.name is None else id_array([data.name])
        return replace(observed, ids=named, **index_stamps(data.index, argument))
    if isinstance(series := nw.from_native(data, series_only=True, pass_through=True), nw.Series):
        named = id_array([series.name]) if series.name else None
        return replace(observed, ids=named, library=series.implementation.name.lower())
    return observed


def _refuse_groups(groups: Sequence[str], argument: str) -> None:
    if groups:
        raise ValueError(
            f"groups={list(groups)!r} names columns of a long frame, but {argument} is none. "
            "Pass a row for each series and time, and name the column of ids with id_col=."
        )


def index_stamps(index: pd.Index | None, argument: str) -> dict[str, Any]:
    """The time fields of `Observations` from a pandas index; none if it only numbers the rows."""
    if index is None or not len(index):
        return {}
    if unnamed := index.name is None and index.dtype.kind in "iu":
        increasing = index.is_monotonic_increasing and index.is_unique
        if not increasing or (index[0] == 0 and index[-1] == len(index) - 1):
            return {}
    if index.nlevels > 1:
        raise ValueError(
            f"The index of {argument} has the levels {list(index.names)}. "
            "Name those of id and time with id_col= and time_col=."
        )
    ticks, clock = read_stamps(index, f"The index of {argument}")
    freq = getattr(index, "freq", None)
    return {"ticks": ticks, "clock": clock, "freq": freq, "unnamed": unnamed}


def find_stamps(
    table: Table, time_col: Hashable, others: list[Hashable]
) -> tuple[Any, dict[str, Any]]:
    """The column that holds time (None for the index), and the time fields of `Observations`."""
    name = time_col
    if time_col not in table.dtypes:
        index = table.index
        if index is not None and time_col in index.names:
            return None, index_stamps(index.get_level_values(time_col), table.argument)
        if time_col != Columns.time:
            table.require(time_col, "time_col")
        dated = [name for name in table.names if name not in others and table.is_dated(name)]
        if len(dated) > 1:
            raise ValueError(
                f"{table.argument} has several date columns, {dated[:5]}. "
                "Name the one that holds time with time_col=."
            )
        if not dated or isinstance(index, pd.DatetimeIndex | pd.PeriodIndex):
            return None, index_stamps(index, table.argument)
        name = dated[0]
    ticks, clock = table.stamps(name)
    return name, {"ticks": ticks, "clock": clock}


def _check_length(length: int, argument: str) -> None:
    """Refuse a time axis that is too long for every series on it."""
    if length > MAX_LENGTH:
        raise ValueError(
            f"{argument} has series of {length:,} points, past the limit of {MAX_LENGTH:,}. "
            "Pass the latest part, or aggregate it."
        )


def _from_array(array: np.ndarray, multivariate: bool, argument: str) -> Observations:
    single = array.ndim == 1 + multivariate
    if not single and array.ndim != 2 + multivariate:
        shapes = (
            "(time, variable) or (system, time, variable)"
            if multivariate
            else "(time,) or (series, time)"
        )
        raise ValueError(f"{argument} has shape {array.shape}, but must have shape {shapes}.")
    table = array[None] if single else array
    if not len(table):
        raise ValueError(f"{argument} has shape {array.shape}. Pass at least one series.")
    count, length = table.shape[:2]
    _check_length(length, argument)
    values = np.ascontiguousarray(table).reshape(count * length, *table.shape[2:])
    offsets = np.arange(count + 1) * length
    return Observations(values, offsets, variables=_variables(values), single=single, aligned=True)


def _from_list(items: Sequence[Any], multivariate: bool, argument: str) -> Observations:
    arrays = [as_floats(item, argument) for item in items]
    if not arrays:
        raise ValueError(f"{argument} is empty. Pass at least one series.")
    for place, array in enumerate(arrays):
        if array.ndim != 1 + multivariate or array.shape[1:] != arrays[0].shape[1:]:
            shape = "(time, variable), with the same variables" if multivariate else "(time,)"
            raise ValueError(
                f"Item {place} of {argument} has shape {array.shape}; each must have shape {shape}."
            )
    values = np.concatenate(arrays)
    offsets = ragged.offsets_of(np.array([len(array) for array in arrays]))
    observed = Observations(values, offsets, variables=_variables(values))
    indexes: Iterator[Any] = (getattr(item, "index", None) for item in items)
    if all(is_pandas(i, "DatetimeIndex", "PeriodIndex") and len(i) for i in indexes):
        joined = pd.concat(items).index
        return replace(observed, **index_stamps(joined, argument)).in_time_order()
    return observed


def _variables(values: np.ndarray) -> tuple[str, ...]:
    return tuple(f"y{i + 1}" for i in range(values.shape[1])) if values.ndim == 2 else ()


def _value_names(
    table: Table, value_col: Any, multivariate: bool, taken: list[Hashable]
) -> list[Hashable]:
    if multivariate and value_col == Columns.value:
        names = [name for name in table.names if name not in taken and table.is_numeric(name)]
        if len(names) == 1:
            raise ValueError(
                f"This model takes systems of variables, but the long frame {table.argument} has "
                f"one column of values, {names[0]!r}. To make its ids the variables, pivot it to a "
                f"column for each; to fit each id alone, pass value_col={names!r}."
            )
    else:
        names = value_col if isinstance(value_col, list) else [value_col]
    for name in names:
        table.require(name, "value_col")
    if not names or (len(names) > 1 and not multivariate):
        raise ValueError(
            f"value_col={value_col!r} selects {len(names)} columns of the long frame "
            f"{table.argument}. Name the column that holds the values."
        )
    return names


def _from_long(
    table: Table,
    columns: Columns,
    exog_names: list[Hashable],
    exog: np.ndarray | None,
    multivariate: bool,
    groups: Sequence[str],
) -> Observations:
    table.require(columns.id, "id_col")
    time_col, stamps = find_stamps(table, columns.time, [columns.id])
    named = time_col is not None or (table.index is not None and columns.time in table.index.names)
    if not stamps or not (named or stamps["clock"].kind != "integer"):
        table.require(columns.time, "time_col")
    taken = [columns.id, time_col, *exog_names, *groups]
    names = _value_names(table, columns.value, multivariate, taken)
    ids, offsets, order = table.groups(columns.id)
    values = table.numbers(names)
    observed = Observations(
        np.ascontiguousarray(values if multivariate else values[:, 0]),
        offsets,
        ids,
        stamps["ticks"],
        stamps["clock"],
        exog=None if exog is None else np.ascontiguousarray(exog),
        variables=tuple(map(str, names)) if multivariate else (),
        library=table.library,
        id_type=table.id_type(columns.id),
        labels=read_labels(table, groups, ids, offsets, order),
    )
    if order is not None:
        observed = observed.reordered(order, stamps["ticks"][order])
    return observed.in_time_order()


def _from_wide(
    table: Table,
    columns: Columns,
    exog_names: list[Hashable],
    exog: np.ndarray | None,
    multivariate: bool,
) -> Observations:
    time_col, stamps = find_stamps(table, columns.time, exog_names)
    names = [name for name in table.names if name != time_col and name not in exog_names]
    # A frame of ds and y is one series, whatever else it holds
    one_series = not multivariate and (
        names == [columns.value] or (time_col == columns.time and columns.value in names)
    )
    if isinstance(columns.value, list):
        names, one_series = _value_names(table, columns.value, True, []), False
    elif one_series or columns.value != Columns.value:
        names, one_series = _value_names(table, columns.value, multivariate, []), True
    if not names:
        raise ValueError(f"{table.argument} has no column of values, only {table.names}.")
    values = table.numbers(names)
    if multivariate:
        observed = _from_array(values, True, table.argument)
        observed = replace(observed, variables=tuple(map(str, names)))
    else:
        observed = _from_array(values.T, False, table.argument)
        observed = replace(observed, ids=id_array(names), single=one_series)
    exog = None if exog is None else np.tile(exog, (len(observed.counts), 1))
    return replace(observed, exog=exog, library=table.library, **stamps)
