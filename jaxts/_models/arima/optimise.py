"""Maximises likelihoods of many orders at once, in a few shape classes."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from jaxts._engine import Kernel, Rows, solve, worker_order, worker_share
from jaxts._models.arima.design import Design
from jaxts._models.arima.filtering import block_width, difference_polynomials, state_size
from jaxts._models.arima.state import ARMA_ORDERS
from jaxts._statistics.roots import partial_autocorrelations
from jaxts.core._arma.objective import (
    AR_BOUND,
    MA_BOUND,
    SOLVER,
    Series,
    Shape,
    ar_coordinate,
    ar_pacf,
    evaluate,
)
from jaxts.core._numerics.solver import Newton

TOLERANCE = 1e-8
_BOUNDS = np.array([AR_BOUND, MA_BOUND] * 2)[:, None]
_SIGNS = (1, -1, 1, -1)
# Kernels that many orders share: the seasons and the parameters that each can hold.
_CLASSES = ((0, 4), (1, 3), (1, 6), (2, 5), (2, 8), (2, 11))
_FEWER_CLASSES = ((1, 3), (1, 6), (2, 8))
_GAP_CLASSES = ((0, 5), (1, 5), (2, 5))
_LONG_SEASON = 30
_USUAL_ORDERS = (3, 3, 2, 2)  # which some series of a fleet will try
_FEW_SERIES = 16  # up to here, one kernel for all orders beats several with idle lanes
_MANY_POINTS = 2**17  # in a chunk: from here, each class saves more time than it takes to compile
_SEARCH_WIDTH = 16  # a round of the search ends with its slowest candidates, alone in their blocks


class Limits(NamedTuple):
    """The extent of a search, from which its kernels' shapes follow."""

    orders: tuple[int, ...]  # the largest p, q, P and Q
    series: int
    points: int = 0  # of all series, padded


@dataclass(frozen=True, kw_only=True)
class Plan:
    """How models are fitted."""

    method: str = "ml"
    columns: int = 0  # regressions are padded to so many terms, so that they share kernels
    limits: Limits | None = None  # of a search; with them, all orders share a few kernels
    sparse: bool = False  # tasks are too few to fill blocks of lanes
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

    @property
    def on_boundary(self) -> np.ndarray:
        return (np.abs(self.slots) > _BOUNDS - 1e-4).any((1, 2))


def coefficients(slots: np.ndarray) -> tuple[np.ndarray, ...]:
    """ar, ma, sar and sma at points of the solver's space."""
    pacf = slots.copy()
    pacf[:, ::2] = ar_pacf(slots[:, ::2])
    for j in range(1, slots.shape[2]):
        pacf[..., :j] -= pacf[..., j, None] * pacf[..., j - 1 :: -1]
    return tuple(sign * pacf[:, part] + 0.0 for part, sign in enumerate(_SIGNS))


def slots_of(parts: tuple[np.ndarray, ...], lags: int) -> np.ndarray:
    """The inverse of `coefficients`."""
    slots = np.zeros((len(parts[0]), 4, lags))
    for index, (part, sign) in enumerate(zip(parts, _SIGNS, strict=True)):
        pacf = partial_autocorrelations(sign * part[:, :lags])
        slots[:, index, : pacf.shape[1]] = np.nan_to_num(pacf).clip(-1, 1)
    slots[:, ::2] = ar_coordinate(slots[:, ::2])
    return slots


def _kernels(
    design: Design, rows: np.ndarray, orders: np.ndarray, method: str, limits: Limits | None
) -> Iterator[tuple[Kernel, np.ndarray]]:
    """Each kernel that is needed, and its tasks."""
    for gaps in np.unique(design.gaps[rows]).tolist():
        tasks = np.flatnonzero(design.gaps[rows] == gaps)
        kind = "css" if method == "css" else "gaps" if gaps else "exact"
        order = design.order[rows[tasks]].copy()
        order[:, ARMA_ORDERS] = orders[tasks]
        if limits is None:
            classes = [(_snug_shape(kind, order, design.season_length), False, slice(None))]
        else:
            classes = _shared_shapes(kind, order, design.season_length, limits)
        for shape, rare, members in classes:
            width = 1 if rare else block_width(kind, shape.size)
            width = width if limits is None else min(width, _SEARCH_WIDTH)
            yield Kernel(evaluate, shape, lanes_last=True, fuse=True, width=width), tasks[members]


def _snug_shape(kind: str, order: np.ndarray, season: int) -> Shape:
    size = int(state_size(order, season, kind == "gaps").max())
    count = max(int(order[:, ARMA_ORDERS].sum(1).max()), 1)
    lags, seasonal_lags = int(order[:, [0, 2]].max()), int(order[:, [3, 5]].max())
    return Shape(kind, size, count, lags, seasonal_lags, season if seasonal_lags else 1)


def _shared_shapes(kind: str, order: np.ndarray, season: int, limits: Limits) -> list[Any]:
    """Each task goes to the first class that holds it; the last holds all, and is rarely used."""
    gaps = kind == "gaps"
    spans = np.maximum(order[:, 3] + gaps * order[:, 4], order[:, 5])
    counts = order[:, ARMA_ORDERS].sum(1)
    most, few = limits.orders, limits.series <= _FEW_SERIES
    lags = max(*most[:2], 1)
    spare = max(int(order[:, 1].max()), 2) if gaps else 0
    widest = max(most[2] + gaps, most[3], int(spans.max())) if season > 1 else 0
    classes = [(widest, max(sum(most if season > 1 else most[:2]), 1))]
    # A long season or a gap makes a wasted tangent dearer than a compilation.
    if not few or gaps or season > _LONG_SEASON:
        plain = _FEWER_CLASSES if widest and limits.points < _MANY_POINTS else _CLASSES
        smaller = (*_GAP_CLASSES, (widest, 8)) if gaps else plain
        classes = [c for c in smaller if c[0] <= widest and c[1] < classes[0][1]] + classes
    chosen = np.argmax([(spans <= span) & (counts <= count) for span, count in classes], 0)
    shapes = []
    for index in np.unique(chosen).tolist():
        span, count = classes[index]
        size = min(lags, count) + season * span + spare + 1
        shape = Shape(kind, size, count, min(lags, count), span, season if span else 1)
        shapes.append((shape, few or index == len(classes) - 1, chosen == index))
    return shapes


def series_data(
    design: Design, rows: np.ndarray, orders: np.ndarray, kind: str, size: int
) -> Series:
    """What the kernels take, for tasks on the design's `rows`."""
    differences = None
    if kind == "gaps":
        differences = difference_polynomials(design.order[rows], design.season_length, size)
    return Series(
        Rows(design.y, rows),
        Rows(design.columns, rows),
        design.length[rows],
        orders.astype(np.int32),
        differences,
        None if design.shocks is None else Rows(design.shocks, rows),
    )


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
    used = np.arange(slots.shape[2]) < orders[:, :, None]
    found = Optimum.blank(len(rows), slots.shape[2], b.shape[1])
    if not len(rows):
        return found
    for kernel, tasks in worker_order(_kernels(design, rows, orders, plan.method, plan.limits)):
        shape: Any = kernel.spec
        kernel = replace(kernel, width=1) if plan.sparse else kernel
        tasks = tasks[np.argsort(-design.length[rows[tasks]], kind="stable")]
        packed = np.arange(shape.parameters) < orders[tasks].sum(1)[:, None]
        start, upper = np.zeros((2, len(tasks), shape.parameters))
        start[packed] = slots[tasks][used[tasks]]
        upper[packed] = np.broadcast_to(_BOUNDS, used[tasks].shape)[used[tasks]]
        upper = np.concatenate([upper, np.where(design.kept[rows[tasks]], np.inf, 0)], 1)
        data = series_data(design, rows[tasks], orders[tasks], shape.kind, shape.size)
        start = np.concatenate([start, b[tasks]], 1)
        solution = solve(
            kernel,
            start,
            -upper,
            upper,
            data,
            solver=plan.solver,
            target=np.inf if target is None else target[tasks],
            tolerance=plan.tolerance,
            reports=reports,
        )
        placed = np.zeros(used[tasks].shape)
        placed[used[tasks]] = solution.x[:, : shape.parameters][packed]
        found.put(
            tasks, Optimum(placed, solution.x[:, shape.parameters :], *solution[1:]), slice(None)
        )
    return found


def compile_ahead(design: Design, most: np.ndarray, limits: Limits) -> None:
    """Compile this worker's share of a search's kernels, which all would else wait for in turn.

    `most` holds the largest p, q, P and Q that any series has room for.
    """
    rows = np.flatnonzero(~design.gaps)[:1]
    if not len(rows) or limits.series <= _FEW_SERIES:
        return
    orders = np.array(list(np.ndindex(*np.minimum(most, _USUAL_ORDERS) + 1)))
    kernels = list(_kernels(design, rows.repeat(len(orders)), orders, "ml", limits))
    slots, b = np.zeros((1, 4, max(*most, 1))), np.zeros((1, design.kept.shape[1]))
    once = Plan(limits=limits, solver=replace(SOLVER, max_iterations=1))
    for _, tasks in worker_share(kernels):
        optimise(design, rows, orders[tasks[:1]], slots, b, once)


def optimise_widely(
    design: Design, rows: np.ndarray, orders: np.ndarray, lags: int, plan: Plan
) -> Optimum:
    """Fit from white noise, then from further starts where the likelihood may have other peaks.

    Such peaks belong to an AR and an MA root that nearly cancel, so the starts put a pair near
    each of +1 and -1. They matter in rich models, short series and on slow ridges.
    """
    slots, b = np.zeros((len(rows), 4, lags)), np.zeros((len(rows), design.kept.shape[1]))
    best = optimise(design, rows, orders, slots, b, plan, reports=True)
    mixed = orders[:, :2].min(1)
    doubtful = (mixed >= 2) | (design.nobs[rows] < 250) | (best.iterations > 15)
    tasks = np.flatnonzero((mixed >= 1) & doubtful)
    for root in (0.9, -0.9) if len(tasks) else ():
        start = np.zeros_like(slots[tasks])
        start[:, 0, 0], start[:, 1, 0] = ar_coordinate(np.array(root)), root
        start[:, 2:] = best.slots[tasks, 2:] * 0.9
        other = optimise(design, rows[tasks], orders[tasks], start, b[tasks], plan)
        better = other.converged & (other.value < best.value[tasks] - 1e-4)
        best.put(tasks[better], other, better)
    return best
