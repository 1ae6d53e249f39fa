"""Everything that crosses between host and device, in few shapes and as few bytes as may be."""

import math
import weakref
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxts._engine.accelerator import tally
from jaxts._engine.packing import Packing
from jaxts._engine.tasks import Rows, size_class, working_type
from jaxts._engine.workers import Worker

_SMALLEST_PAGE, _PAGE_RATIO = 16, 8
_SHORT_ROW = 4  # values: so few are sent as cheaply as their index
_PALETTE = 16
_SAMPLE = 256
_LONG_ROW, _TRIMS = 64, 16


def send(tree: Any, worker: Worker) -> Any:
    tally.add(bytes_up=sum(leaf.nbytes for leaf in jax.tree.leaves(tree)))
    return jax.device_put(tree, worker.device)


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


class _Resident(NamedTuple):
    original: weakref.ref[np.ndarray]
    sent: np.ndarray  # to notice if the original has changed since
    table: Array
    places: np.ndarray  # of each row in the table


def column_of(leaf: Any, worker: Worker) -> Column:
    """Rows refer to a table that stays on the device for as long as the chunk has its array."""
    dtype = working_type(leaf, worker.run.dtype)
    if isinstance(leaf, Rows) and math.prod(leaf.shape[1:]) > _SHORT_ROW:
        leaf = Rows(_without_last_axis(leaf.array), leaf.rows)
        found = worker.resident.get(id(leaf.array))
        if found and not _is_current(found, leaf, dtype):
            found = None
        if not found and 4 * len(leaf.rows) >= len(leaf.array) > 0:
            found = _make_resident(leaf.array, dtype, worker)
        if found:
            return Column(found.table, found.places[leaf.rows])
    values = np.asarray(leaf[:], dtype)
    if math.prod(values.shape[1:]) > _SHORT_ROW and _repeats(_bits(values)):
        found = _upload(values, dtype, worker)
        return Column(found.table, found.places)
    return Column(None, _trimmed(values))


def coded(values: np.ndarray, worker: Worker) -> Column:
    """A byte for each value where they are few, as bounds are."""
    palette = np.unique(values[:: max(len(values) // _SAMPLE, 1)])
    if len(palette) <= _PALETTE and not np.isin(values, palette).all():
        palette = np.unique(values)
    if len(palette) > _PALETTE:
        return Column(None, values)
    codes = np.searchsorted(palette, values).astype(np.uint8)
    return Column(send(np.resize(palette, _PALETTE), worker), codes)


def pages(
    matrices: Sequence[np.ndarray], first: int, last: int, lanes: int, worker: Worker
) -> Iterator[Page]:
    """Send these tasks: full pages of the largest size that fits, and the rest in the next size."""
    size = lanes
    while size > last - first and size // _PAGE_RATIO >= _SMALLEST_PAGE:
        size //= _PAGE_RATIO
    smaller = size // _PAGE_RATIO if size // _PAGE_RATIO >= _SMALLEST_PAGE else size
    while first < last:
        size = size if last - first > size - smaller else smaller
        count = min(size, last - first)
        padded = [_padded(matrix[first : first + count], size) for matrix in matrices]
        yield Page(first, count, send(padded, worker))
        first += count


def read_page(
    packing: Packing, tables: Sequence[Array | None], matrices: list[Array], shapes: Sequence[tuple]
) -> list[Array]:
    """On the device: a page's leaves, with a row of these `shapes` for each task."""
    leaves = []
    for table, entries, shape in zip(tables, packing.unpack(matrices), shapes, strict=True):
        leaf = entries if table is None else table.at[entries].get(mode="promise_in_bounds")
        if leaf.shape[1:2] != shape[:1]:
            leaf = leaf[:, jnp.minimum(jnp.arange(shape[0]), leaf.shape[1] - 1)]
        leaves.append(leaf.reshape(len(leaf), *shape))
    return leaves


def _without_last_axis(array: np.ndarray) -> np.ndarray:
    """`x` for the view `x[..., None]`, so that both use one table."""
    base = array.base
    if isinstance(base, np.ndarray) and array.shape == (*base.shape, 1):
        same = array[..., 0].__array_interface__ == base.__array_interface__
        return base if same else array
    return array


def _trimmed(rows: np.ndarray) -> np.ndarray:
    """Without the padding at the end of every series, which `read_page` repeats from its start."""
    if rows.ndim < 2 or rows.shape[1] < _LONG_ROW or not rows.size:
        return rows
    bits, kept, step = rows.view(f"u{rows.itemsize}"), rows.shape[1], rows.shape[1] // _TRIMS
    while kept > step and (bits[:, kept - step - 1 : kept] == bits[:, -1:]).all():
        kept -= step
    return rows[:, :kept]


def _is_current(found: _Resident, leaf: Rows, dtype: np.dtype) -> bool:
    if found.original() is not leaf.array:
        return False
    used = np.zeros(len(leaf.array), bool)
    used[leaf.rows] = True
    now = _bits(leaf.array[used].astype(dtype, copy=False))
    return np.array_equal(now, _bits(found.sent[found.places[used]]))


def _make_resident(array: np.ndarray, dtype: np.dtype, worker: Worker) -> _Resident:
    alive = {key: kept for key, kept in worker.resident.items() if kept.original() is not None}
    worker.resident = alive
    alive[id(array)] = _upload(array, dtype, worker)
    return alive[id(array)]


def _upload(array: np.ndarray, dtype: np.dtype, worker: Worker) -> _Resident:
    """Rows that repeat, as shared regressors do, are sent once."""
    rows, places = array.astype(dtype, copy=False), np.arange(len(array))
    if _repeats(bits := _bits(rows)):
        _, kept, inverse = np.unique(_hashes(bits), return_index=True, return_inverse=True)
        if np.array_equal(bits[kept[inverse]], bits):
            rows, places = rows[kept], inverse
    # Few sizes mean few programs, but padding is sent too: so finer classes where it would count.
    step = size_class(len(rows), _SMALLEST_PAGE)
    step = step if 8 * len(rows) < len(array) else max(step // 32, _SMALLEST_PAGE)
    sent = _padded(rows, -(-len(rows) // step) * step)
    return _Resident(
        weakref.ref(array), sent, send(_trimmed(sent), worker), places.astype(np.int32)
    )


def _repeats(bits: np.ndarray) -> bool:
    sample = _hashes(bits[:_SAMPLE])
    return 2 * len(np.unique(sample)) < len(sample)


def _bits(rows: np.ndarray) -> np.ndarray:
    """Rows as integers, among which NaN equals itself."""
    flat = np.ascontiguousarray(rows).reshape(len(rows), math.prod(rows.shape[1:]))
    return flat.view(f"u{min(rows.itemsize, 4)}")


def _hashes(bits: np.ndarray) -> np.ndarray:
    weights = np.random.default_rng(0).integers(2**64, size=bits.shape[1], dtype=np.uint64)
    return np.einsum("ij,j->i", bits, weights)


def _padded(rows: np.ndarray, size: int) -> np.ndarray:
    padded = np.empty((size, *rows.shape[1:]), rows.dtype)
    padded[: len(rows)], padded[len(rows) :] = rows, rows[-1]
    return padded
