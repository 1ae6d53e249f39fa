"""What goes into `solve` and `apply` and what comes out, under either schedule."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from jax import Array

from jaxts.core._numerics.optax_solver import Optax
from jaxts.core._numerics.solver import Newton

Solver = Newton | Optax


@dataclass(frozen=True)
class Rows:
    """`array[rows]`, gathered only as lanes are filled: many tasks can share a series' data."""

    array: np.ndarray
    rows: np.ndarray

    @property
    def shape(self) -> tuple[int, ...]:
        return (len(self.rows), *self.array.shape[1:])

    @property
    def dtype(self) -> np.dtype:
        return self.array.dtype

    def __getitem__(self, index: slice | np.ndarray) -> np.ndarray:
        return self.array[self.rows[index]]


Leaf = np.ndarray | Rows  # of a kernel's arguments, with a row for each task


class Starts(NamedTuple):
    """The arguments of a solver's `start`, with a row for each task."""

    x: Any
    lower: Any
    upper: Any
    tolerance: Any
    target: Any


class Solution(NamedTuple):
    x: np.ndarray
    value: np.ndarray  # infinite where even the start had no likelihood
    converged: np.ndarray
    iterations: np.ndarray
    trace: np.ndarray  # (tasks, iterations): the best value so far, then NaN; empty unless wanted


History = list[tuple[np.ndarray, np.ndarray, np.ndarray]]  # tasks, iterations, values


def trace_of(history: History, iterations: np.ndarray) -> np.ndarray:
    trace = np.full((len(iterations), iterations.max() if history else 0), np.nan)
    for tasks, reached, values in history:
        trace[tasks, reached - 1] = values
    return trace


def size_class(size: int, smallest: int = 1) -> int:
    """The next power of two: padding to it lets many sizes share a compiled kernel."""
    return max(smallest, 1 << max(int(size) - 1, 0).bit_length())


def working_type(leaf: Leaf | Array, precision: str | np.dtype) -> np.dtype:
    return np.dtype(precision) if leaf.dtype.kind == "f" else leaf.dtype


def blank_results(found: list[Array], tasks: int) -> list[np.ndarray]:
    """Room for every task's results, in double precision whatever the kernel's."""
    return [np.empty((tasks, *leaf.shape[1:]), working_type(leaf, "float64")) for leaf in found]
