"""Maximises likelihoods of many orders at once, in a few shape classes."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from jaxts._engine import Rows, solve, worker_order, worker_share
from jaxts._models.arima.design import Design
from jaxts._models.arima.filtering import difference_polynomials
from jaxts._models.arima.shapes import Batch, Limits, batches
from jaxts._models.arima.state import SIGNS
from jaxts._models.shared.given import over
from jaxts._models.shared.lag_polynomials import completed
from jaxts._statistics.roots import partial_autocorrelations
from jaxts.core._arma.objective import (
    AR_BOUND,
    MA_BOUND,
    SOLVER,
    Series,
    Shape,
    ar_coordinate,
    ar_pacf,
)
from jaxts.core._numerics.solver import Newton

TOLERANCE = 1e-8
_BOUNDS = np.array([AR_BOUND, MA_BOUND] * 2)[:, None]
_NEAR_UNIT = 1 - 1e-5  # of a partial autocorrelation
_USUAL_ORDERS = (3, 3, 2, 2)  # which some series of a fleet will try


@dataclass(frozen=True, kw_only=True)
class Plan:
    """How models are fitted."""

    method: str = "ml"  # or "css", or "screen" for the likelihood that a search compares
    columns: int = 0  # regressions are padded to so many terms, so that they share kernels
    limits: Limits | None = None  # of a search; with them, all orders share a few kernels
    sparse: bool = False  # tasks are too few to fill blocks of lanes
    cancels: bool = False  # an AR root on the unit circle goes, if an MA root all but undoes it
    solver: Newton = SOLVER
    tolerance: float = TOLERANCE


@dataclass
class Optimum:
    """Points of the solver's space, one for each task."""

    slots: np.ndarray  # (tasks, 4, lags): the ar, ma, sar and sma parts, padded with zeros
    b: np.ndarray  # (tasks, regressors)
    value: np.ndarray
    converged: np.ndarray
    iterations: np.ndarray
    trace: np.ndarray

    @classmethod
    def blank(cls, count: int, lags: int, regressors: int) -> "Optimum":
        points = (np.zeros((count, 4, lags)), np.zeros((count, regressors)))
        outcome = (np.full(count, -np.inf), np.ones(count, bool), np.zeros(count, int))
        return cls(*points, *outcome, np.zeros((count, 0)))

    def put(self, where: np.ndarray, other: "Optimum", which: Any) -> None:
        for name in ("slots", "b", "value", "converged", "iterations"):
            getattr(self, name)[where] = getattr(other, name)[which]
        if width := other.trace.shape[1]:
            wider = [(0, 0), (0, max(width - self.trace.shape[1], 0))]
            self.trace = np.pad(self.trace, wider, constant_values=np.nan)
            self.trace[where] = np.nan
            self.trace[where, :width] = other.trace[which]

    def on_boundary(self, plain: np.ndarray | bool) -> np.ndarray:
        return (np.abs(np.where(plain, 0, self.slots)) > _BOUNDS - 1e-4).any((1, 2))


def coefficients(slots: np.ndarray, plain: np.ndarray | bool = False) -> tuple[np.ndarray, ...]:
    """ar, ma, sar and sma at points of the solver's space."""
    by_lag = slots.T.copy()  # NumPy is slow along a short last axis
    by_lag[:, ::2] = ar_pacf(by_lag[:, ::2])
    for j in range(1, len(by_lag)):
        by_lag[:j] -= by_lag[j] * by_lag[j - 1 :: -1]
    table = np.where(plain, slots, by_lag.T) if np.any(plain) else by_lag.T
    return tuple(sign * table[:, part] + 0.0 for part, sign in enumerate(SIGNS))


def stacked(parts: tuple[np.ndarray, ...], lags: int, fill: float = 0.0) -> np.ndarray:
    """(series, 4, lags), with each part in the form 1 - c_1 B - ..."""
    table = np.full((len(parts[0]), 4, lags), fill)
    for index, (part, sign) in enumerate(zip(parts, SIGNS, strict=True)):
        table[:, index, : part.shape[1]] = sign * part[:, :lags]
    return table


def slots_of(
    parts: tuple[np.ndarray, ...], lags: int, plain: np.ndarray | bool = False
) -> np.ndarray:
    """The inverse of `coefficients`."""
    table = stacked(parts, lags)
    slots = np.nan_to_num(partial_autocorrelations(table)).clip(-1, 1)
    slots[:, ::2] = ar_coordinate(slots[:, ::2])
    return np.where(plain, table, slots)


def series_data(
    design: Design, rows: np.ndarray, orders: np.ndarray, kind: str, size: int
) -> Series:
    """What the kernels take, for tasks on the design's `rows`."""
    on_levels = kind == "gaps"
    return Series(
        Rows(design.y, rows),
        None if kind == "factored" else Rows(design.columns, rows),
        design.length[rows],
        orders.astype(np.int32),
        difference_polynomials(design.order[rows], design.season_length, size)
        if on_levels
        else None,
        None if design.shocks is None else Rows(design.shocks, rows),
        design.missing[rows] * (kind not in ("gaps", "css")) * 1.0,
    )


def _batch_data(design: Design, rows: np.ndarray, orders: np.ndarray, batch: Batch) -> Series:
    if batch.shape.kind == "spectral":
        power, frequencies = design.periodogram.power, design.periodogram.frequencies[rows]
        unobserved = 2.0 * frequencies - design.nobs[rows]
        return Series(
            Rows(power, rows), None, frequencies, orders.astype(np.int32), filled=unobserved
        )
    data = series_data(design, rows, orders, batch.shape.kind, batch.shape.size)
    if not batch.pulses:
        return data
    y, columns, pulses, length = design.with_pulses(rows, batch.pulses)
    return data._replace(y=y, columns=columns, pulses=pulses, length=length)


def _packing(shape: Shape, orders: np.ndarray) -> np.ndarray:
    """Which ARMA entries of the solver's vector each task uses."""
    if not shape.seasonal_parameters:
        return np.arange(shape.parameters) < orders.sum(1)[:, None]
    ordinary = np.arange(shape.parameters) < orders[:, :2].sum(1)[:, None]
    seasonal = np.arange(shape.seasonal_parameters) < orders[:, 2:].sum(1)[:, None]
    return np.column_stack([ordinary, seasonal])


def _bounds(design: Design, rows: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """The lower and upper ones of the slots. The filter refuses plain AR parts that explode."""
    limits = np.broadcast_to(_BOUNDS, shape)
    if not design.held:
        return np.array([-limits, limits])
    limits = np.where(design.held.plain[rows], np.inf, limits)
    return over(np.array([-limits, limits]), design.held.slots[rows])


def neutral_slots(design: Design, rows: np.ndarray, orders: np.ndarray, lags: int) -> np.ndarray:
    """The slots of white noise, or of a stationary model with the fixed coefficients."""
    if not design.held:
        return np.zeros((len(rows), 4, lags))
    fixed = np.where(np.arange(lags) < orders[..., None], design.held.slots[rows], 0)
    return completed(fixed.reshape(-1, lags)).reshape(fixed.shape)


def optimise(
    design: Design,
    rows: np.ndarray,
    orders: np.ndarray,
    slots: np.ndarray,
    b: np.ndarray,
    plan: Plan,
    *,
    target: np.ndarray | None = None,
    reports: bool = False,
) -> Optimum:
    """Fit ARMA `orders` (p, q, P, Q) to the design's `rows`, starting at `slots` and `b`."""
    found = Optimum.blank(len(rows), slots.shape[2], b.shape[1])
    if not len(rows):
        return found
    for batch in worker_order(batches(design, rows, orders, plan.method, plan.limits)):
        tasks = batch.tasks[np.argsort(-design.length[rows[batch.tasks]], kind="stable")]
        used = np.arange(slots.shape[2]) < orders[tasks, :, None]
        packed = _packing(batch.shape, orders[tasks])
        start, lower, upper, plain = np.zeros((4, *packed.shape))
        start[packed] = slots[tasks][used]
        lower[packed], upper[packed] = _bounds(design, rows[tasks], used.shape)[:, used]
        reach = np.where(design.kept[rows[tasks]], np.inf, 0)
        data = _batch_data(design, rows[tasks], orders[tasks], batch)
        if design.held:
            plain[packed] = np.broadcast_to(design.held.plain[rows[tasks]], used.shape)[used]
            data = data._replace(plain=plain, variance=design.held.variance[rows[tasks]])
        solution = solve(
            replace(batch.kernel, width=1) if plan.sparse else batch.kernel,
            np.concatenate([start, b[tasks]], 1),
            np.concatenate([lower, -reach], 1),
            np.concatenate([upper, reach], 1),
            data,
            solver=plan.solver,
            target=np.inf if target is None else target[tasks],
            tolerance=plan.tolerance,
            reports=reports,
        )
        arma, regression = np.split(solution.x, [packed.shape[1]], 1)
        placed = np.zeros(used.shape)
        placed[used] = arma[packed]
        found.put(tasks, Optimum(placed, regression, *solution[1:]), slice(None))
    return found


def compile_ahead(design: Design, most: np.ndarray, limits: Limits) -> None:
    """Compile this worker's share of a search's kernels, which all would else wait for in turn.

    `most` holds the largest p, q, P and Q that any series has room for.
    """
    if limits.small:
        return
    rows, orders = (
        np.zeros(1, int),
        np.array(list(np.ndindex(*np.minimum(most, _USUAL_ORDERS) + 1))),
    )
    needed = list(batches(design, rows.repeat(len(orders)), orders, "screen", limits))
    slots, b = np.zeros((1, 4, max(*most, 1))), np.zeros((1, design.kept.shape[1]))
    once = Plan(method="screen", limits=limits, solver=replace(SOLVER, max_iterations=1))
    for batch in worker_share(needed):
        optimise(design, rows, orders[batch.tasks[:1]], slots, b, once)


def optimise_widely(
    design: Design, rows: np.ndarray, orders: np.ndarray, lags: int, plan: Plan
) -> Optimum:
    """Fit from white noise, then from further starts where the likelihood may have other peaks.

    Such peaks belong to an AR and an MA root that nearly cancel, so the starts put a pair near
    each of +1 and -1. They matter in rich models, short series and on slow ridges.
    """
    slots, b = (
        neutral_slots(design, rows, orders, lags),
        np.zeros((len(rows), design.kept.shape[1])),
    )
    best = optimise(design, rows, orders, slots, b, plan, reports=True)
    mixed = orders[:, :2].min(1)
    doubtful = (mixed >= 2) | (design.nobs[rows] < 250) | (best.iterations > 15)
    tasks = np.flatnonzero((mixed >= 1) & doubtful)
    for root in (0.9, -0.9) if len(tasks) else ():
        start = slots[tasks]
        start[:, 0, 0], start[:, 1, 0] = ar_coordinate(np.array(root)), root
        start[:, 2:] = best.slots[tasks, 2:] * 0.9
        other = optimise(design, rows[tasks], orders[tasks], start, b[tasks], plan)
        better = other.converged & (other.value < best.value[tasks] - 1e-4)
        best.put(tasks[better], other, better)
    return best


def without_common_roots(
    design: Design, rows: np.ndarray, orders: np.ndarray, best: Optimum, plan: Plan
) -> Optimum:
    """Replace the optima at which an AR and an MA root cancel on the unit circle.

    Such a pair fits a faint wave that never fades, of which any noise holds some. Without it the
    model has a term less on each side. From there the solver may find an optimum inside.
    """

    def on_circle(found: Optimum) -> np.ndarray:
        return (np.abs(ar_pacf(found.slots[:, 0])) > _NEAR_UNIT).any(1)

    if not len(tasks := np.flatnonzero(on_circle(best) & (orders[:, :2].min(1) > 0))):
        return best
    rows, orders, fewer = rows[tasks], orders[tasks], orders[tasks] - (1, 1, 0, 0)
    other = optimise_widely(design, rows, fewer, best.slots.shape[2], plan)
    other = without_common_roots(design, rows, fewer, other, plan)
    whole = optimise(design, rows, orders, other.slots, other.b, plan)
    inside = np.flatnonzero(whole.converged & ~on_circle(whole))
    other.put(inside, whole, inside)
    # The strongest of n waves in noise gains about log n.
    faint = other.value - best.value[tasks] < 2 * np.log(design.nobs[rows])
    best.put(tasks[faint], other, faint)
    return best
