"""Runs a family's work over the usable series of a panel, and puts the results together."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self, TypedDict, TypeVar, Unpack

import numpy as np

from jaxts._data import Panel, ragged
from jaxts._engine import Run, over_chunks
from jaxts._results.family import Family, InSample
from jaxts._results.records import Estimates, Record
from jaxts._results.status import is_usable

T = TypeVar("T")
R = TypeVar("R", bound=Record)
E = TypeVar("E", bound=Estimates)


class Cost(TypedDict, total=False):
    """What the engine needs to size chunks; see `over_chunks`."""

    weight: float
    fewest: int
    overhead: int | None


@dataclass(frozen=True, eq=False)
class Chunk:
    """Some of a panel's series, which one thread works on."""

    panel: Panel
    rows: np.ndarray
    padded: int  # no series is longer; chunks of one padded length share their kernels

    def __len__(self) -> int:
        return len(self.rows)

    @classmethod
    def of(cls, chunk: "Chunk", *more: object) -> Self:
        """The same series as a subclass, whose further fields are `more`."""
        return cls(chunk.panel, chunk.rows, chunk.padded, *more)

    def only(self, places: np.ndarray) -> Self:
        """The series at these ascending places. A subclass's fields must not be by series."""
        return self if len(places) == len(self) else replace(self, rows=self.rows[places])

    @cached_property
    def lengths(self) -> np.ndarray:
        return self.panel.lengths[self.rows]

    @cached_property
    def values(self) -> np.ndarray:
        """(series, padded) or (series, padded, variable), with NaN past each series' end."""
        return self.panel.padded(self.rows, self.padded)

    def scatter(
        self,
        values: np.ndarray,
        flat: np.ndarray,
        first: np.ndarray | int = 0,
        lengths: np.ndarray | None = None,
    ) -> None:
        """Write (series, time, ...) values that begin at `first` into `flat`, like the panel's.

        They run to each series' end, unless `lengths` says how many there are.
        """
        lengths = self.lengths - first if lengths is None else lengths
        places = ragged.ranges(self.panel.offsets[self.rows] + first, lengths)
        flat[places] = values[np.arange(values.shape[1]) < lengths[:, None]]

    def write_normal(self, whole: InSample, fitted: np.ndarray, variance: np.ndarray) -> None:
        """Write (series, time) predictions into `whole`, with the likelihood of normal errors."""
        errors = self.values - fitted
        terms, known = np.log(2 * np.pi * variance) + errors**2 / variance, ~np.isnan(errors)
        whole.loglik[self.rows] = -0.5 * terms.sum(1, where=known)
        whole.nobs[self.rows] = known.sum(1)
        self.scatter(fitted, whole.fitted)
        self.scatter(errors, whole.residuals)


def over_series(
    work: Callable[[Chunk], T],
    panel: Panel,
    codes: np.ndarray,
    run: Run,
    label: str,
    **cost: Unpack[Cost],
) -> list[tuple[np.ndarray, T]]:
    """Call `work` on chunks of the series with usable `codes`; returns (rows, result) pairs."""
    usable = np.flatnonzero(is_usable(codes))

    def on_chunk(chosen: np.ndarray, padded: int) -> T:
        return work(Chunk(panel, usable[chosen], padded))

    parts = over_chunks(on_chunk, panel.lengths[usable], run, label, **cost)
    return [(usable[chosen], result) for chosen, result in parts]


def collect(
    work: Callable[[Chunk], Sequence[np.ndarray] | None],
    fit: Family,
    label: str,
    *shapes: tuple[int, ...],
    **cost: Unpack[Cost],
) -> list[np.ndarray]:
    """The arrays that `work` returns for chunks of a fit's series; NaN for those without a model.

    `shapes` are those of one series' parts. Without any, `work` stores its own results.
    """
    found = [np.full((len(fit), *shape), np.nan) for shape in shapes]

    def fill(chunk: Chunk) -> None:
        for whole, part in zip(found, work(chunk) or (), strict=True):
            whole[chunk.rows] = part

    over_series(fill, fit._panel, fit._codes, fit._run, label, **cost)
    return found


def over_blank(blank: R, parts: list[tuple[np.ndarray, R]]) -> R:
    """The chunks' records in the fleet's order. Series that no chunk covered keep `blank`."""
    count = len(next(iter(blank.to_arrays().values())))
    return blank.merge([(np.arange(count), blank), *parts], count)


def estimate_each(
    work: Callable[[Chunk], E],
    unfitted: E,
    panel: Panel,
    run: Run,
    label: str,
    **cost: Unpack[Cost],
) -> E:
    """A fleet's estimates: `work` fits the series that the statuses of `unfitted` allow."""
    parts = over_series(work, panel, unfitted.status, run, label, **cost)
    return over_blank(unfitted, parts).blank_failures()
