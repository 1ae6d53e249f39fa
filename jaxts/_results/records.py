"""The typed records that hold a fit's state, and their plain forms for storage.

A field's name is its name in stored fits, so a released field is never renamed, and one that is
added later has a default.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import MISSING, dataclass, fields, is_dataclass, replace
from functools import cache
from types import UnionType
from typing import (
    Annotated,
    Any,
    ClassVar,
    NamedTuple,
    Self,
    TypeVar,
    Union,
    get_args,
    get_origin,
    get_type_hints,
)

import numpy as np

from jaxts._engine import merge
from jaxts._results.status import is_usable
from jaxts._types import Arrays

T = TypeVar("T")
_UNSCORED = -1


class Column(NamedTuple):
    """How a field of a `Record` is treated, where the defaults do not serve."""

    padding: float | None = None  # of trailing axes; by default NaN, or 0 for whole numbers
    estimated: bool = False  # NaN for a series that has no fit
    prefix: str = ""  # of the stored names of a record within a record


Parameter = Annotated[np.ndarray, Column(estimated=True)]
Coefficients = Annotated[np.ndarray, Column(padding=0.0, estimated=True)]  # of differing orders
Indices = Annotated[np.ndarray, Column(padding=-1)]


@dataclass(frozen=True, kw_only=True)
class Settings:
    """What the user asked for: numbers, text, tuples and further settings."""

    retired: ClassVar[tuple[str, ...]] = ()  # names that older stored fits hold, to no effect


@dataclass(frozen=True, kw_only=True, eq=False)
class Record:
    """Arrays that have a row for each series. A field may also be None, or another record."""

    def to_arrays(self) -> Arrays:
        arrays: Arrays = {}
        for name, column, inner in _layout(type(self)):
            if (value := getattr(self, name)) is None:
                continue
            if inner:
                arrays |= {column.prefix + key: array for key, array in value.to_arrays().items()}
            else:
                arrays[name] = value
        return arrays

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray], prefix: str = "") -> Self:
        found: dict[str, Any] = {}
        for name, column, inner in _layout(cls):
            within = prefix + column.prefix
            if inner and any(within + key in arrays for key in _padding(inner)):
                found[name] = inner.from_arrays(arrays, within)
            elif not inner and prefix + name in arrays:
                found[name] = arrays[prefix + name]
        return cls(**found)

    @classmethod
    def unset(cls, count: int, **given: Any) -> Self:
        """A field is NaN unless it is given, either whole or as the shape of one series' part."""
        required = {field.name: () for field in fields(cls) if field.default is MISSING}
        parts: dict[str, Any] = required | given
        for name, part in parts.items():
            if isinstance(part, tuple):
                parts[name] = np.full((count, *part), np.nan)
        return cls(**parts)

    def map(self, function: Callable[[np.ndarray], np.ndarray]) -> Self:
        return self.from_arrays({name: function(a) for name, a in self.to_arrays().items()})

    def take(self, rows: np.ndarray) -> Self:
        return self.map(lambda array: array[rows])

    @classmethod
    def merge(cls, parts: Sequence[tuple[np.ndarray, Self]], count: int) -> Self:
        """One record of `count` rows from (rows, record) pairs. Later pairs overwrite earlier."""
        flat = [(rows, record.to_arrays()) for rows, record in parts]
        return cls.from_arrays(merge(flat, count, _padding(cls)))

    def with_rows(self, rows: np.ndarray, other: Self) -> Self:
        """A copy in which `other` replaces these rows whole."""
        count = len(next(iter(self.to_arrays().values())))
        rest = np.delete(np.arange(count), rows)
        return self.merge([(rest, self.take(rest)), (rows, other)], count)


@dataclass(frozen=True, kw_only=True, eq=False)
class Upkeep(Record):
    """What updates remember of each series."""

    estimated_on: np.ndarray  # its length when it was last estimated
    changed_at: Indices  # the position at which its latest change began; -1 for none
    set_aside_at: Indices  # its length after the update that set a row aside; -1 for none
    set_aside_tick: np.ndarray  # that row's stamp

    @classmethod
    def fresh(cls, lengths: np.ndarray) -> Self:
        never = np.full(len(lengths), -1)
        return cls(
            estimated_on=lengths.copy(),
            changed_at=never,
            set_aside_at=never.copy(),
            set_aside_tick=np.zeros_like(never),
        )


@dataclass(frozen=True, kw_only=True, eq=False)
class Estimates(Record):
    """What every family estimates. Each adds its own parameters."""

    status: np.ndarray  # the codes of `Status`
    loglik: Parameter
    nobs: np.ndarray  # the observations in the likelihood
    n_params: np.ndarray  # as the information criteria count them
    trace: np.ndarray | None = None  # (series, iterations): the best log-likelihood so far
    upkeep: Annotated[Upkeep | None, Column(prefix="upkeep_")] = None  # None before any update
    # (series, cycle): the seasons that the model leaves out, which the positions and seasons in a
    # family's own fields then skip. None if there are none.
    closed: np.ndarray | None = None

    @classmethod
    def unfitted(cls, codes: np.ndarray, **given: Any) -> Self:
        """Estimates of series that have no fit yet.

        A field is NaN unless it is given, either whole or as the shape of one series' part.
        """
        count = len(codes)
        counts = {name: np.zeros(count, np.int64) for name in ("nobs", "n_params")}
        return cls.unset(count, **counts | {"status": codes.astype(np.int8)} | given)

    def parameters(self) -> Arrays:
        """The family's own fields that are estimated."""
        names = {name for name, column, _ in _layout(type(self)) if column.estimated} - {"loglik"}
        return {name: array for name, array in self.to_arrays().items() if name in names}

    def blank_failures(self) -> Self:
        """Set the parameters of series without a fit to NaN, in place."""
        failed = ~is_usable(self.status)
        for name, column, _ in _layout(type(self)):
            if column.estimated and getattr(self, name) is not None:
                getattr(self, name)[failed] = np.nan
        return self

    def trimmed(self) -> Self:
        """Without padding that only other series needed."""
        return self

    def unscored(self) -> Self:
        """Without `loglik` and `nobs`, for data that have changed since."""
        count = len(self.status)
        return replace(self, loglik=np.full(count, np.nan), nobs=np.full(count, _UNSCORED))

    @property
    def scored(self) -> bool:
        return bool(np.all(self.nobs != _UNSCORED))

    def to_stored(self) -> Arrays:
        dropped = () if self.scored else ("loglik", "nobs")
        return {name: array for name, array in self.to_arrays().items() if name not in dropped}

    @classmethod
    def from_stored(cls, arrays: Arrays) -> Self:
        if "loglik" in arrays:
            return cls.from_arrays(arrays)
        placeholders = dict.fromkeys(("loglik", "nobs"), arrays["status"])
        return cls.from_arrays(arrays | placeholders).unscored()


def _once_per_class(function: Callable[[type[Record]], T]) -> Callable[[type[Record]], T]:
    return cache(function)  # type: ignore[return-value]  # mypy takes a class for unhashable


def _alternatives(hint: Any) -> tuple[Any, ...]:
    return get_args(hint) if get_origin(hint) in (Union, UnionType) else (hint,)


@_once_per_class
def _layout(record: type[Record]) -> list[tuple[str, Column, type[Record] | None]]:
    """Each field's name, its treatment, and its class if it is a record itself."""
    hints, layout = get_type_hints(record, include_extras=True), []
    for field in fields(record):
        hint, column = _alternatives(hints[field.name])[0], Column()
        if get_origin(hint) is Annotated:
            hint, column = _alternatives(get_args(hint)[0])[0], get_args(hint)[1]
        nested = isinstance(hint, type) and issubclass(hint, Record)
        layout.append((field.name, column, hint if nested else None))
    return layout


@_once_per_class
def _padding(record: type[Record]) -> dict[str, float | None]:
    """The padding of every array, by its stored name."""
    padding: dict[str, float | None] = {}
    for name, column, inner in _layout(record):
        if inner:
            padding |= {column.prefix + key: value for key, value in _padding(inner).items()}
        else:
            padding[name] = column.padding
    return padding


def to_plain(value: Any) -> Any:
    """Settings as JSON's types. What has no such form stays as it is."""
    if is_dataclass(value) and not callable(value):
        return {field.name: to_plain(getattr(value, field.name)) for field in fields(value)}
    return [to_plain(item) for item in value] if isinstance(value, tuple) else value


def from_plain(kind: type[T], plain: Mapping[str, Any]) -> T:
    """The inverse of `to_plain`, for settings of this kind."""
    hints = get_type_hints(kind)
    current = plain.keys() - set(getattr(kind, "retired", ()))
    return kind(**{name: _restored(hints[name], plain[name]) for name in current})


def _restored(hint: Any, value: Any) -> Any:
    options = _alternatives(hint)
    if isinstance(value, list):
        items = next((get_args(one) for one in options if get_origin(one) is tuple), ())
        parts = tuple(_restored(items[0] if ... in items else None, item) for item in value)
        return next((one(*parts) for one in options if hasattr(one, "_fields")), parts)
    kinds = [one for one in options if isinstance(one, type) and is_dataclass(one)]
    return from_plain(kinds[0], value) if kinds and isinstance(value, dict) else value
