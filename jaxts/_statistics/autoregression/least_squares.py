"""Minimises the sum of squared shocks, backcasts included."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jaxts._engine import Kernel, apply, solve
from jaxts._results.errors import covariances
from jaxts._statistics.autoregression.moments import match_autoregression
from jaxts._statistics.centred import Centred
from jaxts.core._arma.backcast import Lags, Stretch, linearised, sum_of_squares
from jaxts.core._numerics.solver import Newton

_ROUNDS = 4
_USUAL_BACKCAST_TOLERANCE = 0.01


class Controls(NamedTuple):
    """When iterations stop, and how far to backcast."""

    relative_error: float
    convergence_tolerance: float
    max_iterations: int = 200
    max_backcast: int = 10
    backcast_tolerance: float | None = None  # in the data's units; None: 0.01 standard deviations

    @classmethod
    def usual(cls, dtype: str) -> "Controls":
        epsilon = float(np.finfo(dtype).eps)
        return cls(100 * epsilon, epsilon ** (2 / 3))


@dataclass(frozen=True)
class LeastSquares:
    """The minimum for each series, in the units of `series.z`."""

    series: Centred
    lags: Lags
    x: np.ndarray  # the constant, the AR part, the MA part
    free: np.ndarray
    data: Stretch[np.ndarray]
    converged: np.ndarray
    shocks: np.ndarray  # from `max_backcast` steps before the series
    information: np.ndarray

    @property
    def squares(self) -> np.ndarray:
        return np.einsum("rt,rt->r", self.shocks, self.shocks)

    @property
    def variance(self) -> np.ndarray:
        unexplained = np.maximum(self.data.reach - self.data.backcasts, 0)
        return self.squares / np.maximum(self.series.count - unexplained - self.free.sum(1), 1)

    @property
    def level(self) -> np.ndarray:
        return _level(self.x, self.lags)

    def covariance(self) -> np.ndarray:
        """Of the mean, the AR part and the MA part."""
        ar = slice(1, 1 + len(self.lags.ar))
        inverse = covariances(self.information, self.information, self.free, "hessian")
        slopes = np.tile(np.eye(self.x.shape[1]), (len(self.x), 1, 1))
        with np.errstate(all="ignore"):
            slopes[:, 0, 0] = self.series.scale / (1 - self.x[:, ar].sum(1))
            slopes[:, 0, ar] = (slopes[:, 0, 0] * self.level)[:, None]
            return self.variance[:, None, None] * (slopes @ inverse @ slopes.swapaxes(1, 2))

    def residuals(self) -> list[np.ndarray]:
        """Each series' shocks in the data's units, those of its backcasts first."""
        first = self.lags.max_backcast - self.data.backcasts + self.data.reach
        stop = self.lags.max_backcast + self.series.count
        shocks = self.shocks * self.series.scale[:, None]
        return [row[a:b].copy() for row, a, b in zip(shocks, first, stop, strict=True)]


def _level(x: np.ndarray, lags: Lags) -> np.ndarray:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(x[:, 0] == 0, 0, x[:, 0] / (1 - x[:, 1 : 1 + len(lags.ar)].sum(1)))


def minimise_squares(
    series: Centred,
    lags: Lags,
    start: np.ndarray,
    controls: Controls,
    *,
    estimate_mean: bool,
    order: np.ndarray | None = None,
) -> LeastSquares:
    """Start from the AR and MA coefficients in `start`; `order` cuts each series' AR part short.

    The number of backcasts depends on the parameters and makes the sum of squares jump, so it is
    held during each minimisation, and the minimisation is repeated if it would have changed.
    """
    count = len(series)
    x = np.column_stack([np.zeros(count), start])
    free, reach = np.ones(x.shape, bool), np.full(count, max(lags.ar, default=0))
    free[:, 0] = estimate_mean
    if order is not None:
        free[:, 1:], reach = np.arange(start.shape[1]) < order[:, None], order
    data = Stretch(series.z, series.count, reach.astype(np.int64), np.zeros(count, np.int64))
    small = np.full(count, _USUAL_BACKCAST_TOLERANCE)
    if controls.backcast_tolerance is not None:
        small = controls.backcast_tolerance / series.scale
    width = 8 if series.z.shape[1] * x.shape[1] < 2**17 else 1

    def part(rows: np.ndarray) -> Stretch[np.ndarray]:
        return Stretch(*(array[rows] for array in data))

    def examine(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        found = apply(Kernel(linearised, lags, width=width), x[rows], part(rows))
        with np.errstate(invalid="ignore"):
            negligible = np.abs(found[1] - _level(x[rows], lags)[:, None]) < small[rows, None]
        return found[0], found[3], np.cumprod(~negligible, 1).sum(1)

    rows, converged = np.arange(count), np.zeros(count, bool)
    kernel = Kernel(sum_of_squares, lags, width=width)
    solver = Newton(controls.max_iterations + 1, max_step=1.0)
    shocks, information, wanted = examine(rows)
    for _ in range(_ROUNDS):
        data.backcasts[rows] = wanted[rows]
        upper = np.where(free[rows], np.inf, 0)
        tolerance = 0.5 * series.count[rows] * controls.convergence_tolerance
        solution = solve(
            kernel, x[rows], -upper, upper, part(rows), solver=solver, tolerance=tolerance
        )
        x[rows], converged[rows] = solution.x, solution.converged
        shocks[rows], information[rows], wanted[rows] = examine(rows)
        if not len(rows := np.flatnonzero(converged & (wanted != data.backcasts))):
            break
    return LeastSquares(series, lags, x, free, data, converged, shocks, information)


def least_squares_ar(
    series: Centred, order: np.ndarray, size: int, controls: Controls, *, estimate_mean: bool
) -> LeastSquares:
    """Least squares from the Yule-Walker estimates, with the coefficients padded to `size`."""
    start = match_autoregression(series, order, size)[0]
    lags = Lags(tuple(range(1, size + 1)), (), controls.max_backcast)
    return minimise_squares(series, lags, start, controls, estimate_mean=estimate_mean, order=order)
