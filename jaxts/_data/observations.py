"""Every form of input as one: series end to end, not yet on a time grid."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from jaxts._data import ragged
from jaxts._data.groups import Labels
from jaxts._data.lazy_pandas import pd
from jaxts._data.levels import Levels
from jaxts._data.table import IdType
from jaxts._data.time.clock import Clock


@dataclass(frozen=True)
class Columns:
    """The names that a user's frames go by."""

    id: Any = "unique_id"
    time: Any = "ds"
    value: Any = "y"


@dataclass(frozen=True)
class Observations:
    """Series as they were given. Those of a common time axis keep the order of its rows."""

    values: np.ndarray
    offsets: np.ndarray
    ids: np.ndarray | None = None  # None where series are known by their place alone
    ticks: np.ndarray | None = None  # of each value, or of the common axis if `aligned`
    clock: Clock = field(default_factory=Clock)
    freq: pd.offsets.BaseOffset | None = None  # what a pandas index says of itself
    unnamed: bool = False  # the ticks are an integer index without a name: perhaps no time at all
    counted: bool = False  # the ticks are known to count, whatever they look like
    exog: np.ndarray | None = None
    levels: Levels = field(default_factory=dict)
    codes: np.ndarray | bool = False  # the columns of `exog` that hold codes, which have no mean
    variables: tuple[str, ...] = ()
    single: bool = False
    aligned: bool = False
    library: str = "pandas"
    id_type: IdType = field(default_factory=IdType)
    labels: Labels = field(default_factory=dict)

    @property
    def counts(self) -> np.ndarray:
        return np.diff(self.offsets)

    def axes(self) -> tuple[np.ndarray, np.ndarray]:
        """The ticks and their offsets: those of each series, or of the one common axis."""
        assert self.ticks is not None
        return self.ticks, self.offsets[:2] if self.aligned else self.offsets

    def averaged(self, kept: np.ndarray, dropped: np.ndarray) -> Observations:
        """Pairs of rows, by their places among the ticks, as one row each that holds their mean."""
        if not len(kept):
            return self
        ticks = np.delete(self.axes()[0], dropped)
        if self.aligned:
            kept, dropped = ((self.offsets[:-1, None] + part).ravel() for part in (kept, dropped))

        def merged(flat: np.ndarray, codes: np.ndarray | bool = False) -> np.ndarray:
            flat, one, other = flat.copy(), flat[kept], flat[dropped]
            either = np.isnan(one + other) | codes
            flat[kept] = np.where(either, np.fmax(one, other), (one + other) / 2)
            return np.delete(flat, dropped, 0)

        offsets = self.offsets - np.searchsorted(np.sort(dropped), self.offsets)
        exog = None if self.exog is None else merged(self.exog, self.codes)
        return replace(self, values=merged(self.values), offsets=offsets, ticks=ticks, exog=exog)

    def in_time_order(self) -> Observations:
        """The same observations, sorted by time within each series."""
        if self.ticks is None:
            return self
        if not self.aligned:
            order = _time_order(self.ticks, self.offsets)
            return self if order is None else self.reordered(order, self.ticks[order])
        order = _time_order(self.ticks, self.offsets[:2])
        if order is None:
            return self
        return self.reordered((self.offsets[:-1, None] + order).ravel(), self.ticks[order])

    def reordered(self, order: np.ndarray, ticks: np.ndarray) -> Observations:
        exog = None if self.exog is None else self.exog[order]
        return replace(self, values=self.values[order], ticks=ticks, exog=exog)


def _time_order(ticks: np.ndarray, offsets: np.ndarray) -> np.ndarray | None:
    """The order that sorts each series by time, or None if they are sorted."""
    backwards = ticks[1:] < ticks[:-1]
    backwards[offsets[1:-1] - 1] = False
    if not backwards.any():
        return None
    order, counts = np.empty(len(ticks), np.int64), np.diff(offsets)
    for series, points in ragged.blocks(offsets):
        order[points] = points.start + np.lexsort((ticks[points], ragged.rows_of(counts[series])))
    return order
