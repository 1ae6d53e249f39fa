"""Finds the transition for one delay: a threshold by its grid, a smooth one by grid and solver.

Each search returns `value`, lower for a better fit and infinite for none, and the transition.
"""

from itertools import combinations
from typing import Any

import numpy as np

from jaxts._engine import Kernel, Rows, apply
from jaxts._models.shared.lagged import is_constant, standardise
from jaxts._models.shared.multistart import solve_from_starts
from jaxts._models.threshold.design import Design, gamma_unit
from jaxts._types import Arrays
from jaxts.core._numerics.solver import Newton
from jaxts.core._threshold.objective import (
    SMALLEST_VARIANCE,
    evaluate_smooth,
    smooth_squares,
    split_squares,
)

_SOLVER = Newton(max_step=0.5)
# For a standardised threshold variable. The first and last are the bounds.
_GAMMAS = {
    "logistic": np.geomspace(0.5, 100, 6),
    "logistic2": np.geomspace(0.25, 100, 6),
    "exponential": np.geomspace(0.05, 25, 6),
}
_GRID_THRESHOLDS = 24
_GRID_PAIRED_THRESHOLDS = 12


def find_step(design: Design, z: np.ndarray, settings: dict[str, Any]) -> Arrays:
    """The best of all splits that leave enough points on each side."""
    order = np.argsort(z, axis=1, kind="stable")
    z, table = (
        np.take_along_axis(z, order, 1),
        np.take_along_axis(design.table, order[..., None], 1),
    )
    below, above = apply(Kernel(split_squares, lanes_last=True, fuse=True), table)
    below, above = below[:, :-1], above[:, 1:]

    nobs, n_below = design.nobs[:, None], np.arange(1, z.shape[1])
    n_above = np.maximum(nobs - n_below, 1)
    fewest = np.maximum(settings["trim"] * nobs - 1e-9, table.shape[2])
    allowed = (z[:, :-1] < z[:, 1:]) & (np.minimum(n_below, n_above) >= fewest)

    def deviance(squares: np.ndarray, count: np.ndarray) -> np.ndarray:
        return count * np.log(np.maximum(squares / count, SMALLEST_VARIANCE))

    if settings["method"] == "ls":
        value = deviance(below + above, nobs)
    else:
        value = deviance(below, n_below) + deviance(above, n_above)
    value = np.where(allowed, value, np.inf)
    best = (np.arange(len(z)), value.argmin(1))
    return {"value": value[best], "threshold": z[best][:, None], "gamma": np.full(len(z), np.inf)}


def find_smooth(
    design: Design, z: np.ndarray, settings: dict[str, Any], previous: Arrays | None
) -> Arrays:
    """The best of the optima reached from the best thresholds at each of several speeds."""
    kind, trim, count = settings["kind"], settings["trim"], len(z)
    z, centre, scale = standardise(z)
    centre, scale = centre[:, None], scale[:, None]
    paired = kind == "logistic2"
    shares = np.linspace(trim, 1 - trim, _GRID_PAIRED_THRESHOLDS if paired else _GRID_THRESHOLDS)
    ranks = np.rint(shares * (design.nobs[:, None] - 1)).astype(int)
    places = np.take_along_axis(np.sort(z, axis=1), ranks, 1)
    thresholds = places[:, np.array(list(combinations(range(len(shares)), 1 + paired)))]
    grid = np.empty((count, len(_GAMMAS[kind]), thresholds.shape[1], 2 + paired))
    grid[..., 0], grid[..., 1:] = np.log(_GAMMAS[kind])[:, None], thresholds[:, None]

    length = z.shape[1] - design.used[:, ::-1].argmax(1)
    data = (design.table, np.nan_to_num(z), length, design.nobs.astype(float))
    series = np.repeat(np.arange(count), grid.shape[1] * grid.shape[2])
    squares = apply(
        Kernel(smooth_squares, kind, lanes_last=True, fuse=True),
        grid.reshape(len(series), -1),
        tuple(Rows(array, series) for array in data),
    )
    chosen = squares.reshape(grid.shape[:3]).argmin(2)
    starts = np.take_along_axis(grid, chosen[:, :, None, None], 2)[:, :, 0]
    if previous is not None:
        log_gamma = np.log(previous["gamma"][:, None] * gamma_unit(kind, scale))
        earlier = np.hstack([log_gamma, (previous["threshold"] - centre) / scale])
        starts = np.concatenate([earlier[:, None], starts], 1)

    lower, upper = grid[:, 0, 0].copy(), grid[:, -1, -1].copy()
    lower[:, 1:], upper[:, 1:] = places[:, :1], places[:, -1:]
    kernel = Kernel(evaluate_smooth, kind, lanes_last=True, fuse=True)
    best = solve_from_starts(kernel, starts, (lower, upper), data, _SOLVER)
    x = np.hstack([best.x[:, :1], np.sort(best.x[:, 1:], axis=1)])
    return {
        "value": np.where(is_constant(z), np.inf, best.value),
        "gamma": np.exp(x[:, 0]) / gamma_unit(kind, scale[:, 0]),
        "threshold": centre + scale * x[:, 1:],
        "at_bound": np.minimum(x - lower, upper - x) < 1e-6,
        "converged": best.converged,
        "trace": best.trace,
    }
