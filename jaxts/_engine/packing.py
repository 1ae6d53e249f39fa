"""Many small arrays as one matrix for each type, since every array that moves has a fixed cost."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np


class Packing(NamedTuple):
    """Where each leaf lies. Leaves and matrices have a row for each task."""

    types: tuple[np.dtype, ...]
    widths: tuple[int, ...]
    places: tuple[tuple[int, int, int, tuple[int, ...]], ...]  # matrix, from, to, a row's shape

    @classmethod
    def of(cls, leaves: Sequence[Any], lanes_last: bool = False) -> "Packing":
        types = tuple(dict.fromkeys(leaf.dtype for leaf in leaves))
        widths, places = [0] * len(types), []
        for leaf in leaves:
            matrix, shape = (
                types.index(leaf.dtype),
                leaf.shape[:-1] if lanes_last else leaf.shape[1:],
            )
            places.append((matrix, widths[matrix], widths[matrix] + math.prod(shape), shape))
            widths[matrix] += math.prod(shape)
        return cls(types, tuple(widths), tuple(places))

    def pack(self, leaves: Sequence[Any], xp: Any = np) -> list[Any]:
        columns: list[list[Any]] = [[] for _ in self.types]
        for leaf, (matrix, first, last, _) in zip(leaves, self.places, strict=True):
            columns[matrix].append(leaf.reshape(len(leaf), last - first))
        return [xp.concatenate(parts, 1) for parts in columns]

    def unpack(self, matrices: Sequence[Any]) -> list[Any]:
        """The leaves; of NumPy matrices, as views."""
        return [
            matrices[matrix][:, first:last].reshape(len(matrices[matrix]), *shape)
            for matrix, first, last, shape in self.places
        ]

    def pack_lanes(self, leaves: Sequence[Any], xp: Any = np) -> list[Any]:
        """As `pack`, with the tasks on the last axis of leaves and matrices."""
        rows: list[list[Any]] = [[] for _ in self.types]
        for leaf, (matrix, first, last, _) in zip(leaves, self.places, strict=True):
            rows[matrix].append(leaf.reshape(last - first, leaf.shape[-1]))
        return [xp.concatenate(parts) for parts in rows]

    def unpack_lanes(self, matrices: Sequence[Any]) -> list[Any]:
        return [
            matrices[matrix][first:last].reshape(*shape, matrices[matrix].shape[1])
            for matrix, first, last, shape in self.places
        ]
