"""Reading the columns of a pandas, polars or pyarrow frame."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import narwhals as nw
import numpy as np

from jaxts._data import ragged
from jaxts._data.foreign import is_cudf, on_host
from jaxts._data.lazy_pandas import is_pandas, pd
from jaxts._data.time.clock import Clock
from jaxts._data.time.stamps import read_stamps

Label = Hashable
"""A column's name, which in pandas need not be text."""

_Runs = tuple[np.ndarray, np.ndarray, np.ndarray]


@dataclass(frozen=True)
class IdType:
    """The type of an id column, where a NumPy array does not tell it."""

    name: str = ""  # "category", "ordered", "enum", or a dtype's name in the frame's library
    categories: np.ndarray | None = None


class Table:
    """A frame of any supported library. pandas is read directly, for its index and its Periods."""

    def __init__(self, frame: Any, argument: str, key_columns: tuple[Label, ...] = ()) -> None:
        self.argument, frame = argument, on_host(frame, argument)
        self.index: pd.Index | None = None
        self.notes = frame.attrs if isinstance(frame, pd.DataFrame) else {}  # left by `read`
        if isinstance(frame, pd.DataFrame):
            in_index = [n for n in frame.index.names if n in key_columns and n not in frame.columns]
            self.frame = frame.reset_index(in_index) if in_index else frame
            self.index, self.library = self.frame.index, "pandas"
            if frame.columns.has_duplicates:
                repeated = frame.columns[frame.columns.duplicated()][0]
                raise ValueError(f"{argument} has two columns named {repeated!r}. Rename one.")
        else:
            wrapped = nw.from_native(frame)
            self.frame = wrapped.collect() if isinstance(wrapped, nw.LazyFrame) else wrapped
            library = self.frame.implementation.name.lower()
            self.library = library if library in ("polars", "pyarrow") else "pandas"
        self.names: list[Label] = list(self.frame.columns)
        self.dtypes: dict[Label, Any] = (
            dict(self.frame.schema)
            if self.index is None
            else dict(zip(self.names, self.frame.dtypes, strict=True))
        )

    def __len__(self) -> int:
        return len(self.frame)

    def require(self, name: Label, option: str) -> None:
        if name not in self.dtypes:
            shown = ", ".join(map(repr, self.names[:12])) + (", ..." if self.names[12:] else "")
            raise ValueError(
                f"{self.argument} has no column {name!r}; its columns are {shown}. "
                f"Name the right one with {option}=."
            )

    def is_numeric(self, name: Label) -> bool:
        dtype = self.dtypes[name]
        if self.index is None:
            return bool(dtype.is_numeric() or dtype in (nw.Boolean, nw.Unknown))
        if dtype.kind != "O" or not isinstance(dtype, np.dtype):
            return dtype.kind in "fiub" or pd.api.types.is_numeric_dtype(dtype)
        inferred = pd.api.types.infer_dtype(self.frame[name])
        return inferred in ("floating", "integer", "mixed-integer-float", "decimal", "empty")

    def is_dated(self, name: Label) -> bool:
        """Whether a column holds dates, or text that starts like an ISO date."""
        dtype = self.dtypes[name]
        if isinstance(dtype, pd.PeriodDtype | nw.Datetime | nw.Date):
            return True
        if self.is_numeric(name) or not len(self):
            return False
        try:
            column = self.frame[name]
            return read_stamps(column.head(1), "")[1].kind != "integer"
        except (ValueError, TypeError):
            return False

    def stamps(self, name: Label) -> tuple[np.ndarray, Clock]:
        ticks, clock = read_stamps(self.frame[name], f"Column {name!r} of {self.argument}")
        home = self.notes.get("zone") if clock.zone == "UTC" else None
        return ticks, replace(clock, home=home) if home else clock

    def is_category(self, name: Label) -> bool:
        return isinstance(self.dtypes[name], pd.CategoricalDtype | nw.Categorical | nw.Enum)

    def holds_labels(self, name: Label) -> bool:
        """Whether a column holds categories or text, or truth values with nulls among them."""
        if self.is_category(name) or self.index is None:
            return self.is_category(name) or self.dtypes[name] == nw.String
        if self.is_numeric(name):
            return False
        return pd.api.types.infer_dtype(self.frame[name]) in ("string", "boolean")

    def labels(self, name: Label) -> tuple[np.ndarray, list[str]]:
        """As `distinct`, with the values as text."""
        codes, found = self.distinct(name)
        return codes, list(map(str, found))

    def distinct(self, name: Label) -> tuple[np.ndarray, list[Hashable]]:
        """Each row's place, or -1 for a null, among the values that occur, which are in order."""
        column, dtype = self.frame[name], self.dtypes[name]
        if self.index is None:
            column = (column.cast(nw.String) if self.is_category(name) else column).to_numpy()
            if isinstance(dtype, nw.Enum):
                column = pd.Categorical(column, dtype.categories)
        codes, found = pd.factorize(column, sort=True)
        # Nulls turn the numbers of a category into floats
        whole = [int(x) if isinstance(x, float) and x.is_integer() else x for x in found.tolist()]
        return codes, whole

    def numbers(self, names: list[Label]) -> np.ndarray:
        """Columns as float64 of shape (rows, columns), with NaN for nulls."""
        for name in names:
            if not self.is_numeric(name):
                raise ValueError(
                    f"Column {name!r} of {self.argument} has type {self.dtypes[name]}, not "
                    "numbers. Convert or drop it; if it holds ids or time, name it with id_col= "
                    "or time_col=."
                )
        if len(names) == 1:
            return as_floats(self.frame[names[0]], self.argument)[:, None]
        if self.index is None:
            return self.frame.select(names).select(nw.all().cast(nw.Float64)).to_numpy()
        chosen = self.frame[names]
        if all(isinstance(d, np.dtype) and d.kind != "O" for d in set(chosen.dtypes)):
            return chosen.to_numpy(np.float64)
        return np.stack([as_floats(column, self.argument) for _, column in chosen.items()]).T

    def groups(self, name: Label) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
        """Ids by first appearance, their offsets, and the order of rows that groups them.

        The order is None if each id's rows are together already.
        """
        column = self.frame[name]
        runs = _runs(column) if self.index is None else _pandas_runs(column)
        if runs is None:
            raise ValueError(
                f"Column {name!r} of {self.argument} has rows without an id. Fill or drop them. "
                "(pandas.read_csv reads the id 'NA' as missing; jaxts.read does not.)"
            )
        heads, codes, ids = runs
        if len(ids) == len(heads):
            return ids, np.append(heads, len(self)), None
        codes = np.repeat(codes, np.diff(heads, append=len(self)))
        return ids, ragged.offsets_of(np.bincount(codes)), np.argsort(codes, kind="stable")

    def id_type(self, name: Label) -> IdType:
        dtype = self.dtypes[name]
        if isinstance(dtype, pd.CategoricalDtype):
            return IdType("ordered" if dtype.ordered else "category", dtype.categories.to_numpy())
        if self.index is not None:
            return IdType(repr(dtype) if isinstance(dtype, pd.ArrowDtype) else _dtype_name(dtype))
        if isinstance(dtype, nw.Enum):
            return IdType("enum", np.array(dtype.categories, object))
        if dtype == nw.Categorical:
            return IdType("category")
        if self.library == "pyarrow" and dtype == nw.String:
            return IdType(str(self.frame[name].to_native().type))
        return IdType()


def id_array(ids: Sequence[Any]) -> np.ndarray:
    """Ids as a 1-D array: integers as such, anything else as objects."""
    objects = np.fromiter(ids, object, len(ids))
    if pd.api.types.infer_dtype(objects, skipna=False) == "integer":
        return pd.Index(list(ids)).to_numpy()
    return objects


def is_frame(data: Any) -> bool:
    if isinstance(data, np.ndarray | list | tuple | dict) or is_pandas(data, "Series"):
        return False
    if is_cudf(data):
        return bool(data.ndim == 2)
    return isinstance(nw.from_native(data, pass_through=True), nw.DataFrame | nw.LazyFrame)


def as_floats(data: Any, argument: str) -> np.ndarray:
    """Any array-like as float64 with NaN for what is missing; a copy only where needed."""
    if type(data) is np.ndarray and data.dtype == np.float64:
        return data
    data = on_host(data, argument)
    if isinstance(data, nw.Series):
        return data.cast(nw.Float64).to_numpy()
    if isinstance(data, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(data), np.nan, as_floats(data.data, argument))
    if isinstance(data, pd.Series) and data.dtype.kind in "fiub" and data.dtype != np.float64:
        return data.to_numpy(np.float64, na_value=np.nan)
    try:
        array = np.asarray(data)
        if array.dtype == object:
            array = np.where(pd.isna(array), np.nan, array)
        elif array.dtype.kind in "cMmUS":
            raise TypeError(f"it has type {array.dtype}")
        return array.astype(np.float64, copy=False)
    except (TypeError, ValueError) as error:
        hint = " To load a file, use jaxts.read." if isinstance(data, str) else ""
        raise ValueError(f"{argument} must hold real numbers, but: {error}.{hint}") from None


def _dtype_name(dtype: Any) -> str:
    return "" if isinstance(dtype, np.dtype) and dtype.kind != "O" else str(dtype)


def _pandas_runs(column: pd.Series) -> _Runs | None:
    """The first row of each run of one id, each run's code, and the ids. None if one is null."""
    ids = column.to_numpy() if isinstance(column.dtype, np.dtype) else column.array
    try:
        heads = np.flatnonzero(np.append(True, np.asarray(ids[1:] != ids[:-1], bool)))
    except (TypeError, ValueError):  # pd.NA is neither equal nor unequal
        return None
    codes, distinct = pd.factorize(ids[heads])
    return None if codes.min() < 0 else (heads, codes, np.asarray(distinct))


def _runs(column: nw.Series) -> _Runs | None:
    """As `_pandas_runs`, without making a Python object for each row."""
    if column.null_count():
        return None
    if column.implementation.is_pyarrow() and column.dtype == nw.Categorical:
        encoded = column.to_native().unify_dictionaries().combine_chunks()
        runs = _pandas_runs(pd.Series(encoded.indices.to_numpy()))
        assert runs is not None
        heads, codes, used = runs
        return heads, codes, encoded.dictionary.take(used).to_numpy(zero_copy_only=False)
    if column.dtype in (nw.Decimal, nw.Unknown):  # as UUIDs, which Arrow cannot compare
        return _pandas_runs(pd.Series(column.to_list(), dtype=object))
    heads = np.flatnonzero(np.append(True, (column[1:] != column[:-1]).to_numpy()))
    firsts = column[heads]
    if column.dtype in (nw.Categorical, nw.Enum):
        firsts = firsts.cast(nw.String)
    distinct = firsts.unique(maintain_order=True)
    ids, codes = distinct.to_numpy(), np.arange(len(distinct))
    if len(distinct) < len(heads):
        codes = firsts.replace_strict(distinct.to_list(), codes.tolist()).to_numpy()
    return heads, codes, ids.astype(object) if ids.dtype.kind == "U" else ids
