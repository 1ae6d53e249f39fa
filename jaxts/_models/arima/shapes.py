"""Sorts models of many orders into the few kernels that are compiled for them."""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from jaxts._engine import Kernel, accelerated
from jaxts._models.arima.design import Design
from jaxts._models.arima.filtering import block_width, state_size
from jaxts._models.arima.state import ARMA_ORDERS
from jaxts.core._arma.factored import evaluate_factored
from jaxts.core._arma.objective import Shape, evaluate
from jaxts.core._arma.pulses import evaluate_pulses
from jaxts.core._arma.spectral import evaluate_spectral

# Kernels that many orders share: the seasons and the parameters that each can hold.
_CLASSES: tuple[tuple[int, int], ...] = ((0, 4), (1, 4), (2, 7))
_SEASONAL_CLASSES = _CLASSES[1:]
_COSTLY_COUNTS = (4, 7, 10)  # where each season of the state counts, every span has these classes
# For screening: the most of p + q, and of P + Q.
_FACTORED_CLASSES = ((2, 2), (4, 3))
_PULSE_CLASSES = (1, 4, 16, 64)
_ACCELERATOR_PULSES = 16  # compiling is dear there and arithmetic cheap: few classes for gaps
SHORT_SEASON = 4  # up to here the exact likelihood costs little more than the factored one
_LONG_SEASON = 30
_FEW_SERIES = 16  # up to here, one kernel for all orders beats several with idle lanes
_FEW_POINTS = 2**14  # unless the series are longer than this together
_MANY_VALUES = 2**21  # from here, the simplest models' own kernels repay their compilation
_SEARCH_WIDTH = 16  # a round of the search ends with its slowest candidates, alone in their blocks
_WIDE_STATE = 40  # from here a lone lane with its derivatives is as quick as one of a block
_OBJECTIVES = {
    "factored": evaluate_factored,
    "spectral": evaluate_spectral,
    "pulses": evaluate_pulses,
}


class Limits(NamedTuple):
    """The extent of a search, from which its kernels' shapes follow."""

    orders: tuple[int, ...]  # the largest p, q, P and Q
    series: int
    points: int = 0  # of all series, padded
    values: int = 0  # of the whole job, padded, with its regressors

    @property
    def small(self) -> bool:
        return self.series <= _FEW_SERIES and self.points <= _FEW_POINTS

    @property
    def large(self) -> bool:
        return self.values >= _MANY_VALUES or accelerated()


class Batch(NamedTuple):
    """The tasks that one kernel serves."""

    tasks: np.ndarray
    shape: Shape
    width: int
    pulses: int = 0
    searching: bool = True  # a search waits for several kernels, and a given order for one

    @property
    def kernel(self) -> Kernel:
        objective = _OBJECTIVES.get(self.shape.kind, evaluate)
        return Kernel(
            objective,
            self.shape,
            lanes_last=True,
            fuse=True,
            width=self.width,
            quick=self.searching,
        )


def batches(
    design: Design, rows: np.ndarray, orders: np.ndarray, method: str, limits: Limits | None
) -> Iterator[Batch]:
    """The kernels for fitting ARMA `orders` to the design's `rows`, each with its tasks."""
    season = design.season_length
    if method == "screen" and limits and season > SHORT_SEASON and any(limits.orders[2:]):
        spectral = design.periodogram.frequencies[rows] > 0
        yield from _screening("factored", np.flatnonzero(~spectral), orders, season, limits)
        yield from _screening("spectral", np.flatnonzero(spectral), orders, season, limits)
        return
    order = design.order[rows].astype(np.int64)
    order[:, ARMA_ORDERS] = orders
    pulses = _pulse_classes(design, rows, order)
    if limits and accelerated():
        pulses = np.where(pulses > 0, np.maximum(pulses, _ACCELERATOR_PULSES), pulses)
    for count in np.unique(pulses).tolist():
        tasks = np.flatnonzero(pulses == count)
        kind = "css" if method == "css" else {-1: "gaps", 0: "exact"}.get(count, "pulses")
        if limits is None:
            shape = _snug_shape(kind, order[tasks], season)
            yield Batch(tasks, shape, block_width(kind, shape.size), max(count, 0), searching=False)
            continue
        for members, shape, alone in _shared_shapes(kind, order[tasks], season, limits):
            width = 1 if alone else min(block_width(kind, shape.size), _SEARCH_WIDTH)
            yield Batch(tasks[members], shape, width, max(count, 0))


def one_kernel_for_all(limits: Limits, season: int, gaps: np.ndarray) -> bool:
    """Whether the kernel for the exact fits of a search's winners is known before they are."""
    return limits.small and season <= _LONG_SEASON and not gaps.any()


def _pulse_classes(design: Design, rows: np.ndarray, order: np.ndarray) -> np.ndarray:
    """How many pulses each task's kernel holds; -1 where the covariance filter is cheaper."""
    missing, gaps = design.missing[rows], design.gaps[rows]
    classes = np.array([*_PULSE_CLASSES, -1])[np.searchsorted(_PULSE_CLASSES, missing)]
    dear = classes > 2 * state_size(order, design.season_length, True)
    # Pulses cannot stand for a level that no observation pins down.
    lost = order[:, 1] + design.season_length * order[:, 4]
    unpinned = design.nobs[rows] != design.length[rows] - missing - lost
    return np.where(gaps, np.where(dear | unpinned | (design.shocks is not None), -1, classes), 0)


def _snug_shape(kind: str, order: np.ndarray, season: int) -> Shape:
    size = int(state_size(order, season, kind == "gaps").max())
    count = max(int(order[:, ARMA_ORDERS].sum(1).max()), 1)
    lags, seasonal_lags = int(order[:, [0, 2]].max()), int(order[:, [3, 5]].max())
    return Shape(kind, size, count, lags, seasonal_lags, season if seasonal_lags else 1)


def _shared_shapes(
    kind: str, order: np.ndarray, season: int, limits: Limits
) -> Iterator[tuple[np.ndarray, Shape, bool]]:
    """Each task goes to the first class that holds it; also whether its tasks run one at a time."""
    on_levels = kind == "gaps"
    spans = np.maximum(order[:, 3] + on_levels * order[:, 4], order[:, 5])
    counts = order[:, ARMA_ORDERS].sum(1)
    most, lags = limits.orders, max(*limits.orders[:2], 1)
    spare = max(int(order[:, 1].max()), 2) if on_levels else 0
    widest = max(most[2] + on_levels, most[3], int(spans.max())) if season > 1 else 0
    largest = max(sum(most if season > 1 else most[:2]), 1)
    # A long season or a gap makes a wasted tangent dearer than a compilation.
    costly = on_levels or season > _LONG_SEASON
    smaller: Sequence[tuple[int, int]]
    if (kind != "exact" and accelerated()) or (limits.small and not costly):
        smaller = ()
    elif costly:
        smaller = list(product(range(widest + 1), (*_COSTLY_COUNTS, largest)))
    elif kind == "exact" and season > SHORT_SEASON and any(most[2:]) and not limits.large:
        smaller = _CLASSES[-1:]  # only a search's winners come here
    else:
        smaller = _SEASONAL_CLASSES if widest else _CLASSES
    classes = [c for c in smaller if c[0] <= widest and c[1] < largest + costly]
    classes.append((widest, largest))
    chosen = np.argmax([(spans <= span) & (counts <= count) for span, count in classes], 0)
    for index in np.unique(chosen).tolist():
        span, count = classes[index]
        size = min(lags, count) + season * span + spare + 1
        shape = Shape(kind, size, count, min(lags, count), span, season if span else 1)
        rare = limits.series <= _FEW_SERIES or count > _CLASSES[-1][1]
        yield chosen == index, shape, rare or size > _WIDE_STATE


def _screening(
    kind: str, tasks: np.ndarray, orders: np.ndarray, season: int, limits: Limits
) -> Iterator[Batch]:
    most = limits.orders
    largest = (max(most[0] + most[1], 1), most[2] + most[3])
    smaller = () if limits.small else _FACTORED_CLASSES if limits.large else _FACTORED_CLASSES[-1:]
    classes = [(min(a, largest[0]), min(b, largest[1])) for a, b in (*smaller, largest)]
    counts, seasonal_counts = orders[tasks, :2].sum(1), orders[tasks, 2:].sum(1)
    chosen = np.argmax([(counts <= a) & (seasonal_counts <= b) for a, b in classes], 0)
    for index in np.unique(chosen).tolist():
        count, seasonal_count = classes[index]
        lags, seasonal_lags = min(max(*most[:2], 1), count), min(max(most[2:]), seasonal_count)
        shape = Shape(kind, lags + 1, count, lags, seasonal_lags, season, seasonal_count)
        yield Batch(tasks[chosen == index], shape, 1 if limits.small else _SEARCH_WIDTH)
