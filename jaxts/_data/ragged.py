"""Index arithmetic for series stored end to end."""

from collections.abc import Iterator

import numpy as np

BLOCK_POINTS = 1 << 19
_CACHED_VALUES = 1 << 16


def offsets_of(lengths: np.ndarray) -> np.ndarray:
    """Where each series starts, and where the last one ends."""
    offsets = np.zeros(len(lengths) + 1, np.int64)
    np.cumsum(lengths, out=offsets[1:])
    return offsets


def ranges(starts: np.ndarray | int, lengths: np.ndarray) -> np.ndarray:
    """``arange(start, start + length)`` of every series, end to end."""
    offsets = offsets_of(lengths)
    index = np.repeat(starts - offsets[:-1], lengths)
    index += np.arange(offsets[-1])
    return index


def rows_of(lengths: np.ndarray) -> np.ndarray:
    """The series that each point belongs to."""
    return np.repeat(np.arange(len(lengths)), lengths)


def common_length(lengths: np.ndarray) -> int | None:
    """The length that all series share, if they do."""
    return int(lengths[0]) if len(lengths) and (lengths == lengths[0]).all() else None


def blocks(offsets: np.ndarray) -> Iterator[tuple[slice, slice]]:
    """Slices of series and of their points, small enough that temporaries cost little memory."""
    first, count = 0, len(offsets) - 1
    while first < count:
        reach = int(np.searchsorted(offsets, offsets[first] + BLOCK_POINTS, side="right")) - 1
        last = max(reach, first + 1)
        yield slice(first, last), slice(int(offsets[first]), int(offsets[last]))
        first = last


def gather(flat: np.ndarray, starts: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """``flat[start : start + length]`` of every series, end to end."""
    if flat.ndim == 1 and (common := common_length(lengths)):
        return np.lib.stride_tricks.sliding_window_view(flat, common)[starts].ravel()
    offsets = offsets_of(lengths)
    result = np.empty((offsets[-1], *flat.shape[1:]), flat.dtype)
    for series, points in blocks(offsets):
        np.take(flat, ranges(starts[series], lengths[series]), axis=0, out=result[points])
    return result


def copy_windows(flat: np.ndarray, starts: np.ndarray, table: np.ndarray) -> None:
    """Fill each row of `table` from its start on, a few at a time, as fresh memory is slow."""
    windows = np.moveaxis(np.lib.stride_tricks.sliding_window_view(flat, table.shape[1], 0), -1, 1)
    count = max(_CACHED_VALUES // max(table[0].size, 1), 1)
    for first in range(0, len(starts), count):
        table[first : first + count] = windows[starts[first : first + count]]


def widen(
    flat: np.ndarray, lengths: np.ndarray, before: np.ndarray, after: np.ndarray, fill: float
) -> np.ndarray:
    """A copy in which each series gains points of ``fill`` before and after it."""
    runs = np.stack([before, lengths, after], axis=1)
    result = np.empty((runs.sum(), *flat.shape[1:]))
    if len(runs) and (runs == runs[0]).all():
        lead, length, trail = runs[0]
        table = result.reshape(len(runs), lead + length + trail, *flat.shape[1:])
        table[:, :lead] = table[:, lead + length :] = fill
        table[:, lead : lead + length] = flat.reshape(len(runs), length, *flat.shape[1:])
    else:
        kept = np.repeat(np.tile([False, True, False], len(runs)), runs.ravel())
        result[kept] = flat
        result[~kept] = fill
    return result
