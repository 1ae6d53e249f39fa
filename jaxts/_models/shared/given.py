"""The arguments `fixed=` and `start=`: checked, kept in a fit's settings, and looked up by id."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from jaxts._data import Panel
from jaxts._results.records import Settings
from jaxts._types import Arrays

Named: TypeAlias = Mapping[str, ArrayLike] | None
ROUNDING = 1e-6  # by which a fit's own estimates may pass a limit, also in float32


class Fault(NamedTuple):
    """A rule on some parameters, and the rows that break it. NaN breaks none."""

    names: tuple[str, ...]
    broken: np.ndarray  # with the rows first
    rule: str  # it follows "is not valid:"


@dataclass(frozen=True, kw_only=True)
class Values(Settings):
    name: str
    shape: tuple[int, ...]  # for one series
    rows: tuple[tuple[float | None, ...], ...]  # one for all series or one for each id; None: free


@dataclass(frozen=True, kw_only=True)
class Given(Settings):
    """Values for all of a model's parameters, under the keys of `fit.params`."""

    values: tuple[Values, ...]
    ids: tuple[str, ...] = ()  # the repr of each, if any value has a row for each series

    @classmethod
    def holding(cls, arrays: Arrays, panel: Panel) -> "Given":
        """From arrays whose first axis has one row, or one for each series of the panel."""

        def plain(array: np.ndarray) -> tuple[tuple[float | None, ...], ...]:
            flat = np.where(np.isnan(array), np.array(None), array).reshape(
                len(array), array[0].size
            )
            return tuple(map(tuple, flat.tolist()))

        values = tuple(Values(name=n, shape=a.shape[1:], rows=plain(a)) for n, a in arrays.items())
        by_series = any(len(array) > 1 for array in arrays.values())
        return cls(values=values, ids=tuple(map(repr, panel.ids.tolist())) if by_series else ())

    @cached_property
    def _tables(self) -> Arrays:
        """Each has a last row for the series that `update` adds, which have no row of their own."""
        tables = {}
        for one in self.values:
            table = np.array(one.rows, float).reshape(len(one.rows), *one.shape)
            tables[one.name] = table if len(table) == 1 else np.append(table, table[:1] * np.nan, 0)
        return tables

    @cached_property
    def _places(self) -> dict[str, int]:
        return {key: place for place, key in enumerate(self.ids)}

    def of(self, panel: Panel, rows: np.ndarray | slice = slice(None)) -> Arrays:
        """The values of these series, with NaN where none was given."""
        ids = panel.ids[rows]
        places = np.full(len(ids), -1)
        if self.ids:
            places[:] = [self._places.get(repr(key), -1) for key in ids.tolist()]
        return {name: table[places % len(table)] for name, table in self._tables.items()}


@dataclass(frozen=True)
class Parameters:
    """What a model's `fixed=` and `start=` may hold."""

    shapes: Mapping[str, tuple[int, ...]]  # of every entry of one series' `params`
    faults: Callable[[Arrays], Iterable[Fault]]
    # Those that this model lacks, each with the value that it has in `params`
    lacking: dict[str, float] = field(default_factory=dict)

    def checked(self, fixed: Named, start: Named, panel: Panel) -> tuple[Given | None, ...]:
        held, first = self._arrays("fixed", fixed, panel), self._arrays("start", start, panel)
        if held:
            self._judge("fixed", held, panel)
        if first:
            self._judge("start", overlaid(first, held) if held else first, panel)
        return tuple(Given.holding(arrays, panel) if arrays else None for arrays in (held, first))

    def _arrays(self, argument: str, given: Named, panel: Panel) -> Arrays | None:
        if given is None:
            return None
        if not isinstance(given, Mapping):
            raise ValueError(
                f"{argument}={given!r} must be a dict with some of the keys {self._keys}."
            )
        if unknown := [name for name in given if name not in self.shapes]:
            raise ValueError(
                f"{argument} names {unknown[0]!r}, which is no parameter of this model. It has "
                f"{self._keys}."
            )
        arrays = {
            name: _rows(f"{argument}[{name!r}]", given.get(name, np.nan), shape, len(panel))
            for name, shape in self.shapes.items()
        }
        for name, neutral in self.lacking.items():
            if (np.abs(arrays[name] - neutral) > 0).any():
                raise ValueError(
                    f"{argument} gives {name!r} a value, but this model has no such term. Ask for "
                    f"a model that has it, or use only {self._keys}."
                )
            arrays[name] = np.full((1, *self.shapes[name]), np.nan)
        return arrays if count(arrays).any() else None

    @property
    def _keys(self) -> list[str]:
        return [n for n, shape in self.shapes.items() if 0 not in shape and n not in self.lacking]

    def _judge(self, argument: str, arrays: Arrays, panel: Panel) -> None:
        most = max(map(len, arrays.values()))
        arrays = {n: np.broadcast_to(a, (most, *a.shape[1:])) for n, a in arrays.items()}
        for names, broken, rule in self.faults(arrays):
            if broken.any():
                row = int(np.argwhere(broken)[0, 0])
                shown = {name: arrays[name][row].tolist() for name in names}
                series = f" for series {panel.ids[[row]].tolist()[0]!r}" if most > 1 else ""
                raise ValueError(f"{argument}={shown}{series} is not valid: {rule}.")


def _rows(argument: str, value: ArrayLike, shape: tuple[int, ...], series: int) -> np.ndarray:
    try:
        array = np.array(value, float)
    except (TypeError, ValueError):
        raise ValueError(f"{argument}={value!r} must hold numbers, with NaN for none.") from None
    if np.isinf(array).any():
        raise ValueError(f"{argument}={value!r} must be finite. Use NaN to leave an element free.")
    if 0 in shape and not array.ndim and not np.isnan(array):
        raise ValueError(f"{argument}={value!r}, but this model has no such term. Raise its order.")
    # Axes of length 1 may be left out, as in alpha=0.1 for one lag.
    short = tuple(size for size in shape if size != 1)
    if not array.ndim:
        return np.full((1, *shape), array)
    if array.shape in (shape, short):
        return array.reshape(1, *shape)
    if array.shape in ((series, *shape), (series, *short)):
        return array.reshape(series, *shape)
    raise ValueError(
        f"{argument} has the shape {array.shape}, but must have {shape}, as this model's params "
        f"do, or {(series, *shape)} for a row for each series. NaN leaves an element free."
    )


def over(values: np.ndarray, given: np.ndarray) -> np.ndarray:
    """The values, apart from those that are given."""
    return np.where(np.isnan(given), values, given)


def overlaid(values: Arrays, given: Arrays) -> Arrays:
    return {name: over(array, given[name]) for name, array in values.items()}


def count(given: Arrays) -> np.ndarray:
    """How many values each series has."""
    each = ((~np.isnan(array)).sum(tuple(range(1, array.ndim))) for array in given.values())
    return np.asarray(sum(each))


def without_fixed(errors: Arrays, fixed: Given | None, panel: Panel) -> Arrays:
    """Standard errors, with NaN for what was not estimated."""
    if fixed is None:
        return errors
    held = fixed.of(panel)
    return {name: np.where(np.isnan(held[name]), own, np.nan) for name, own in errors.items()}


def positive(arrays: Arrays, name: str) -> Fault:
    return Fault((name,), arrays[name] <= 0, "it must be above zero")
