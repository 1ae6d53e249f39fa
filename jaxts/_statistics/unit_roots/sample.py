"""Chunks of series or systems for regressions on lags, which need an unbroken run of rows."""

from collections.abc import Callable, Hashable
from typing import Any, NamedTuple, TypeVar

import numpy as np

from jaxts._data import Panel
from jaxts._engine import Kernel, Run, merge, over_chunks, size_class
from jaxts._results.status import Status, is_usable
from jaxts._types import Arrays

T = TypeVar("T")
MAX_DESIGN_VALUES = 2**26
_BLOCK_VALUES = 2**17


class Sample(NamedTuple):
    """Each system from its first complete row to its last, then zeros; all zero if it is faulty."""

    y: np.ndarray  # (systems, time, variable)
    exog: np.ndarray  # (systems, time, regressor)
    first: np.ndarray  # the position of y[:, 0] in the panel
    length: np.ndarray
    codes: np.ndarray

    def status(self, too_short: np.ndarray, singular: np.ndarray) -> np.ndarray:
        """Its own faults first, then those that a regression on it met."""
        found = np.select([too_short, singular], [Status.TOO_SHORT, Status.SINGULAR], Status.OK)
        return np.where(self.codes == Status.OK, found, self.codes).astype(np.int8)


def trim(values: np.ndarray, lengths: np.ndarray, variables: int) -> Sample:
    """From zero-padded (systems, time, variables and regressors), which this overwrites."""
    first, length = np.zeros(len(values), np.int32), lengths.astype(np.int32)
    codes = np.where(length > 0, Status.OK, Status.NO_DATA).astype(np.int8)
    if len(rows := np.flatnonzero(~np.isfinite(values).all((1, 2)))):
        part, time = values[rows], np.arange(values.shape[1])
        inside = time < lengths[rows, None]
        complete = inside & ~np.isnan(part).any(2)
        start, count = complete.argmax(1), complete.sum(1)
        span = len(time) - complete[:, ::-1].argmax(1) - start
        empty = ~(inside[..., None] & ~np.isnan(part[..., :variables])).any(1).all(1)
        codes[rows] = np.select(
            [np.isinf(part).any((1, 2)), empty, count == 0, count < span],
            [Status.NON_FINITE, Status.NO_DATA, Status.TOO_SHORT, Status.HAS_GAPS],
        )
        first[rows], length[rows] = start, count * (codes[rows] == Status.OK)
        moved = part[np.arange(len(rows))[:, None], (start[:, None] + time) % len(time)]
        values[rows] = np.where((time < length[rows, None])[..., None], moved, 0)
    return Sample(values[..., :variables], values[..., variables:], first, length, codes)


def load(panel: Panel, rows: np.ndarray, padded: int) -> Sample:
    values = np.atleast_3d(panel.padded(rows, padded, fill=0.0))
    variables = values.shape[2]
    if panel.exog is not None:
        values = np.concatenate([values, panel.padded(rows, padded, panel.exog, 0.0)], 2)
    sample = trim(values, np.minimum(panel.lengths[rows], padded), variables)
    sample.codes[np.isin(rows, list(panel.problems))] = Status.BAD_TIME
    return sample


def over_loaded(
    work: Callable[[Sample, np.ndarray], T],
    panel: Panel,
    run: Run,
    label: str,
    columns: np.ndarray | int = 1,
) -> list[tuple[np.ndarray, T]]:
    """Call `work(sample, rows)` on chunks of all series; returns (rows, result) pairs.

    Faulty series go through `work` too, so every result exists even if all fail.
    `columns` is the width of each one's regression.
    """
    too_large = panel.lengths * columns > MAX_DESIGN_VALUES

    def on_chunk(rows: np.ndarray, padded: int) -> T:
        sample = load(panel, rows, padded)
        sample.codes[too_large[rows]] = Status.TOO_LARGE
        return work(sample, rows)

    weight = max(len(panel.variables), 1) + len(panel.exog_names)
    return over_chunks(on_chunk, np.where(too_large, 0, panel.lengths), run, label, weight=weight)


def over_samples(
    work: Callable[[Sample, np.ndarray], Arrays],
    panel: Panel,
    run: Run,
    label: str,
    columns: np.ndarray | int = 1,
) -> Arrays:
    """`over_loaded` for named arrays, with `status` among them, in the fleet's order."""
    return blank_failures(merge(over_loaded(work, panel, run, label, columns), len(panel)))


def blank_failures(arrays: Arrays) -> Arrays:
    """NaN, or zero for counts, where there is no result."""
    failed = ~is_usable(arrays["status"])
    for name, array in arrays.items():
        if name != "status":
            array[failed] = np.nan if array.dtype.kind == "f" else 0
    return arrays


def sized_kernel(function: Callable[..., Any], spec: Hashable, values: int) -> Kernel:
    """A kernel that works on `values` numbers a lane, in blocks that stay in the cache."""
    return Kernel(function, spec, width=int(np.clip(_BLOCK_VALUES // size_class(values), 1, 32)))
