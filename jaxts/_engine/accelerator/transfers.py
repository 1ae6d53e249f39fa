"""Everything that crosses between host and device, in few shapes so that programs are few."""

import weakref
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import jax
import numpy as np
from jax import Array

from jaxts._engine.accelerator import tally
from jaxts._engine.packing import Packing
from jaxts._engine.tasks import Leaf, Rows, size_class, working_type
from jaxts._engine.workers import Resident, Worker

_SMALLEST_PAGE, _PAGE_RATIO = 16, 8
_TABLE_SIZES = 32  # between two powers of two: a table's padding takes a card's memory


def send(array: np.ndarray | np.generic, worker: Worker) -> Array:
    tally.add(bytes_up=array.nbytes)
    return jax.device_put(array, worker.device)


def fetch(array: Array) -> np.ndarray:
    tally.add(downloads=1, bytes_down=array.nbytes)
    return jax.device_get(array)


class Column(NamedTuple):
    """One leaf of some tasks: `table[entries]`, or without a table the entries themselves."""

    table: Array | None
    entries: np.ndarray


class Page(NamedTuple):
    """The entries of consecutive tasks, on the device, padded to one of a few sizes."""

    first: int
    tasks: int
    matrices: list[Array]


def column_of(leaf: Leaf, worker: Worker) -> Column:
    """Rows refer to one table on the device, so that a series' many tasks do not fill its memory.

    The table stays for as long as the chunk has its array.
    """
    dtype = working_type(leaf, worker.run.dtype)
    if isinstance(leaf, Rows) and leaf.array.ndim > 1 and leaf.array.size:
        found = worker.resident.get(id(leaf.array))
        if found and not _is_current(found, leaf, dtype):
            found = None
        if not found and 4 * len(leaf.rows) >= len(leaf.array):
            found = _make_resident(leaf.array, dtype, worker)
        if found:
            return Column(found.table, leaf.rows.astype(np.int32))
    return Column(None, np.asarray(leaf[:], dtype))


def pages(
    matrices: Sequence[np.ndarray], first: int, last: int, lanes: int, worker: Worker
) -> Iterator[Page]:
    """Send these tasks in pages of the largest size that they fill."""
    size = lanes
    while size > last - first and size // _PAGE_RATIO >= _SMALLEST_PAGE:
        size //= _PAGE_RATIO
    for start in range(first, last, size):
        count = min(size, last - start)
        padded = [_padded(matrix[start : start + count], size) for matrix in matrices]
        yield Page(start, count, [send(matrix, worker) for matrix in padded])


def read_page(
    packing: Packing, tables: Sequence[Array | None], matrices: list[Array]
) -> list[Array]:
    """On the device: a page's leaves, with a row for each task."""
    return [
        entries if table is None else table.at[entries].get(mode="promise_in_bounds")
        for table, entries in zip(tables, packing.unpack(matrices), strict=True)
    ]


def _is_current(found: Resident, leaf: Rows, dtype: np.dtype) -> bool:
    if found.original() is not leaf.array or found.sent.dtype != dtype:
        return False
    used = np.unique(leaf.rows)
    return np.array_equal(leaf.array[used].astype(dtype), found.sent[used], equal_nan=True)


def _make_resident(array: np.ndarray, dtype: np.dtype, worker: Worker) -> Resident:
    alive = {key: kept for key, kept in worker.resident.items() if kept.original() is not None}
    step = max(size_class(len(array)) // _TABLE_SIZES, _SMALLEST_PAGE)
    sent = _padded(array.astype(dtype, copy=False), -(-len(array) // step) * step)
    alive[id(array)] = Resident(weakref.ref(array), sent, send(sent, worker))
    worker.resident = alive
    return alive[id(array)]


def _padded(rows: np.ndarray, size: int) -> np.ndarray:
    padded = np.empty((size, *rows.shape[1:]), rows.dtype)
    padded[: len(rows)], padded[len(rows) :] = rows, rows[-1]
    return padded
