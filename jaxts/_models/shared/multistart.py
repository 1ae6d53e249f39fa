"""Solves each series from several starts, as extra lanes, and keeps the best."""

from collections.abc import Callable

import numpy as np

from jaxts._engine import Kernel, Rows, Solution, solve
from jaxts.core._numerics.solver import Newton


def solve_from_starts(
    kernel: Kernel,
    starts: np.ndarray,
    bounds: tuple[np.ndarray, np.ndarray],
    data: tuple[np.ndarray, ...],
    solver: Newton,
    is_spurious: Callable[[Solution, np.ndarray], np.ndarray] | None = None,
) -> Solution:
    """The best solution for each series, from `starts` of shape (series, start, parameter).

    One that `is_spurious(solutions, series)` is chosen only if the series has no other.
    """
    count, each, size = starts.shape
    series = np.repeat(np.arange(count), each)
    found = solve(
        kernel,
        starts.reshape(-1, size),
        bounds[0][series],
        bounds[1][series],
        tuple(Rows(array, series) for array in data),
        solver=solver,
        reports=True,
    )
    unwanted = ~np.isfinite(found.value) * 2
    if is_spurious is not None:
        unwanted += is_spurious(found, series)
    # Of two runs that end in one place, prefer that which knows it has arrived.
    value = found.value + 1e-4 * ~found.converged
    best = np.lexsort((value, unwanted, series))[::each]
    return Solution(*(array[best] for array in found))
