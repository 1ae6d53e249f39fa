"""Building result frames in the library, and with the types, that the data came in."""

from __future__ import annotations

import importlib
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxts._data.lazy_pandas import pd
from jaxts._data.table import IdType
from jaxts._data.time.clock import Clock

if TYPE_CHECKING:
    import polars as pl
    import pyarrow as pa


def build_frame(
    library: str,
    ids: np.ndarray,
    id_type: IdType,
    rows: np.ndarray,
    clock: Clock,
    columns: dict[str, Any],
    stamp_columns: set[str],
) -> Any:
    """A frame of `ids[rows]` and `columns`, of which `stamp_columns` hold ticks."""
    if library != "pandas" and clock.kind == "period":
        library = "pandas"
    convert_ids, convert_stamps, convert, assemble = _BUILDERS[library]
    if len(rows) < len(ids):
        ids, rows = ids[rows], np.arange(len(rows))
    built = {"unique_id": convert_ids(ids, id_type, rows)}
    for name, values in columns.items():
        array = np.asarray(values)
        array = np.repeat(array, len(rows)) if array.ndim == 0 else array
        built[name] = convert_stamps(array, clock) if name in stamp_columns else convert(array)
    return assemble(built)


def _pandas_ids(ids: np.ndarray, id_type: IdType, rows: np.ndarray) -> Any:
    column = pd.Series(ids, dtype=object if id_type.name == "object" else None)
    if id_type.categories is not None:
        column = column.astype(pd.CategoricalDtype(id_type.categories, id_type.name == "ordered"))
    elif id_type.name:
        column = column.astype(id_type.name)
    return pd.Series(column.array.take(rows), dtype=column.dtype)


def _pandas_stamps(ticks: np.ndarray, clock: Clock) -> Any:
    return (
        clock.array(ticks).astype(object)
        if clock.unit == "D" and clock.kind == "datetime"
        else clock.index(ticks)
    )


def _polars(array: np.ndarray) -> pl.Series:
    polars = importlib.import_module("polars")
    if array.dtype == object:
        return polars.Series(array.tolist(), dtype=None if len(array) else polars.String)
    return polars.Series(array, nan_to_null=True)


def _polars_ids(ids: np.ndarray, id_type: IdType, rows: np.ndarray) -> pl.Series:
    polars, column = importlib.import_module("polars"), _polars(ids)
    if id_type.categories is not None:
        column = column.cast(polars.Enum(id_type.categories.tolist()))
    elif id_type.name == "category":
        column = column.cast(polars.Categorical)
    return column.gather(rows)


def _polars_stamps(ticks: np.ndarray, clock: Clock) -> pl.Series:
    column = _polars(clock.array(ticks))
    if clock.zone:
        return column.dt.replace_time_zone("UTC").dt.convert_time_zone(clock.zone)
    return column


def _arrow(array: np.ndarray) -> pa.Array:
    pyarrow = importlib.import_module("pyarrow")
    empty_text = array.dtype == object and not len(array)
    return pyarrow.array(array, pyarrow.string() if empty_text else None, from_pandas=True)


def _arrow_ids(ids: np.ndarray, id_type: IdType, rows: np.ndarray) -> pa.Array:
    column = _arrow(ids)
    if id_type.name == "category":
        return column.dictionary_encode().take(rows)
    return column.take(rows).cast(id_type.name) if id_type.name else column.take(rows)


def _arrow_stamps(ticks: np.ndarray, clock: Clock) -> pa.Array:
    column = _arrow(clock.array(ticks))
    if clock.zone:
        return column.cast(importlib.import_module("pyarrow").timestamp(clock.unit, clock.zone))
    return column


_BUILDERS: dict[str, tuple[Callable[..., object], ...]] = {
    "pandas": (_pandas_ids, _pandas_stamps, np.asarray, lambda columns: pd.DataFrame(columns)),
    "polars": (
        _polars_ids,
        _polars_stamps,
        _polars,
        lambda columns: importlib.import_module("polars").DataFrame(columns),
    ),
    "pyarrow": (
        _arrow_ids,
        _arrow_stamps,
        _arrow,
        lambda columns: importlib.import_module("pyarrow").table(columns),
    ),
}
