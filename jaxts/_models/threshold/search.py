"""Finds the transition for one delay: a threshold by its grid, a smooth one by grid and solver."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from jaxts._engine import Kernel, Rows, apply
from jaxts._models.shared.given import over
from jaxts._models.shared.multistart import solve_from_starts
from jaxts._models.threshold.given import restriction, stated, transition_vectors
from jaxts._models.threshold.state import (
    ThresholdEstimates,
    ThresholdSettings,
    Transition,
    gamma_unit,
)
from jaxts._statistics.scaling import is_constant, standardise
from jaxts._statistics.transition import Design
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


@dataclass(frozen=True, kw_only=True, eq=False)
class Candidate(Transition):
    value: np.ndarray  # lower for a better fit, and infinite for none
    converged: np.ndarray
    trace: np.ndarray  # (series, iterations): the best value so far


def find_step(design: Design, delay: int, settings: ThresholdSettings) -> Candidate:
    """The best of all splits that leave enough points on each side."""
    z, count = design.at_delay(delay), len(design)
    order = np.argsort(z, axis=1, kind="stable")
    z = np.take_along_axis(z, order, 1)
    table = np.take_along_axis(design.table, order[..., None], 1)
    below, above = apply(Kernel(split_squares, lanes_last=True, fuse=True), table)
    below, above = below[:, :-1], above[:, 1:]

    nobs, n_below = design.nobs[:, None], np.arange(1, z.shape[1])
    n_above = np.maximum(nobs - n_below, 1)
    fewest = np.maximum(settings.trim * nobs - 1e-9, table.shape[2])
    allowed = (z[:, :-1] < z[:, 1:]) & (np.minimum(n_below, n_above) >= fewest)

    def deviance(squares: np.ndarray, count: np.ndarray) -> np.ndarray:
        return count * np.log(np.maximum(squares / count, SMALLEST_VARIANCE))

    if settings.method == "ls":
        value = deviance(below + above, nobs)
    else:
        value = deviance(below, n_below) + deviance(above, n_above)
    value = np.where(allowed, value, np.inf)
    best = (np.arange(count), value.argmin(1))
    return Candidate(
        delay=np.full(count, delay),
        gamma=np.full(count, np.inf),
        threshold=z[best][:, None],
        at_bound=np.zeros((count, 2), bool),
        value=value[best],
        converged=np.ones(count, bool),
        trace=np.zeros((count, 0)),
    )


def find_smooth(
    design: Design, delay: int, settings: ThresholdSettings, previous: ThresholdEstimates | None
) -> Candidate:
    """The best of the optima reached from the best thresholds at each of several speeds."""
    kind, standard = settings.kind, standardise(design.at_delay(delay))
    z, _, scale = standard
    fixed, start = (
        stated(given, settings, design.panel, design.rows)
        for given in (settings.fixed, settings.start)
    )
    pins, first = (transition_vectors(kind, model, standard) for model in (fixed, start))
    length = design.padded - design.used[:, ::-1].argmax(1)
    data: tuple[np.ndarray, ...] = (design.table, np.nan_to_num(z), length, design.nobs * 1.0)
    if not np.isnan(fixed.coefficients).all():
        data += (restriction(fixed.coefficients, design.standard),)
    grid = _grid(settings, z, design.nobs)
    starts = _best_at_each_speed(kind, over(grid, over(first, pins)[:, None, None]), data)
    if previous is not None:
        earlier = transition_vectors(kind, previous.take(design.rows).model, standard)
        starts = np.concatenate([earlier[:, None], starts], 1)

    lower, upper = grid[:, 0, 0].copy(), grid[:, -1, -1].copy()
    lower[:, 1:], upper[:, 1:] = lower[:, 1:2], upper[:, -1:]  # two thresholds share one range
    # A free threshold stays on its side of a fixed one.
    for side in (lower, upper):
        side[:, 1:] = np.fmin(np.fmax(side[:, 1:], pins[:, 1:2]), pins[:, -1:])
    lower, upper = over(lower, pins), over(upper, pins)
    kernel = Kernel(evaluate_smooth, kind, lanes_last=True, fuse=True)
    best = solve_from_starts(kernel, starts, (lower, upper), data, _SOLVER)
    log_gamma, threshold = best.x[:, 0], np.sort(best.x[:, 1:], axis=1)
    x = np.column_stack([log_gamma, threshold])
    return Candidate(
        delay=np.full(len(design), delay),
        gamma=np.exp(log_gamma) / gamma_unit(kind, scale),
        threshold=standard.restore(threshold),
        at_bound=(np.minimum(x - lower, upper - x) < 1e-6) & np.isnan(pins),
        value=np.where(is_constant(z), np.inf, best.value),
        converged=best.converged,
        trace=best.trace,
    )


def _grid(settings: ThresholdSettings, z: np.ndarray, nobs: np.ndarray) -> np.ndarray:
    """(series, speed, place, parameter): log gamma, then thresholds at quantiles of `z`."""
    gammas, width = _GAMMAS[settings.kind], settings.thresholds
    count = _GRID_PAIRED_THRESHOLDS if width == 2 else _GRID_THRESHOLDS
    shares = np.linspace(settings.trim, 1 - settings.trim, count)
    ranks = np.rint(shares * (nobs[:, None] - 1)).astype(int)
    quantiles = np.take_along_axis(np.sort(z, axis=1), ranks, 1)
    thresholds = quantiles[:, np.array(list(combinations(range(count), width)))]
    grid = np.empty((len(z), len(gammas), thresholds.shape[1], 1 + width))
    grid[..., 0], grid[..., 1:] = np.log(gammas)[:, None], thresholds[:, None]
    return grid


def _best_at_each_speed(kind: str, grid: np.ndarray, data: tuple[np.ndarray, ...]) -> np.ndarray:
    count, speeds, places, _ = grid.shape
    series = np.repeat(np.arange(count), speeds * places)
    kernel = Kernel(smooth_squares, kind, lanes_last=True, fuse=True)
    squares = apply(kernel, grid.reshape(len(series), -1), tuple(Rows(a, series) for a in data))
    chosen = squares.reshape(count, speeds, places).argmin(2)
    return np.take_along_axis(grid, chosen[:, :, None, None], 2)[:, :, 0]
