"""Minimises the sum of squared shocks, backcasts included."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxts._engine import Kernel, apply, solve
from jaxts._results.errors import covariances
from jaxts._results.status import Status
from jaxts._types import Arrays
from jaxts.core._arma.backcast import Lags, Stretch, linearised, sum_of_squares
from jaxts.core._numerics.solver import Newton
from jaxts.imsl._estimators.moments import Controls
from jaxts.imsl._estimators.series import Centred

_ROUNDS = 4
_USUAL_BACKCAST_TOLERANCE = 0.01


@dataclass(frozen=True)
class LeastSquares:
    """The minimum for each series, in the units of `series.z`."""

    series: Centred
    lags: Lags
    x: np.ndarray  # the constant, the AR part, the MA part
    free: np.ndarray
    data: Stretch
    converged: np.ndarray
    shocks: np.ndarray  # from `max_backcast` steps before the series
    information: np.ndarray

    @property
    def _squares(self) -> np.ndarray:
        return np.einsum("rt,rt->r", self.shocks, self.shocks)

    @property
    def _variance(self) -> np.ndarray:
        unexplained = np.maximum(self.data.reach - self.data.backcasts, 0)
        return self._squares / np.maximum(self.series.count - unexplained - self.free.sum(1), 1)

    def estimates(self) -> Arrays:
        """In the data's units."""
        series, (ar, ma) = self.series, np.split(self.x[:, 1:], [len(self.lags.ar)], 1)
        outcomes = [~np.isfinite(self._squares), ~self.converged]
        return {
            "ar": ar,
            "ma": ma,
            "mean": series.centre + series.scale * _level(self.x, self.lags),
            "constant": series.centre * (1 - ar.sum(1)) + series.scale * self.x[:, 0],
            "sigma2": series.in_squared_units(self._variance),
            "squares": series.in_squared_units(self._squares),
            "status": np.select(outcomes, [Status.FAILED, Status.NOT_CONVERGED], Status.OK),
        }

    def covariance(self) -> np.ndarray:
        """Of the mean, the AR part and the MA part."""
        ar = slice(1, 1 + len(self.lags.ar))
        inverse = covariances(self.information, self.information, self.free, "hessian")
        slopes = np.tile(np.eye(self.x.shape[1]), (len(self.x), 1, 1))
        with np.errstate(all="ignore"):
            slopes[:, 0, 0] = self.series.scale / (1 - self.x[:, ar].sum(1))
            slopes[:, 0, ar] = (slopes[:, 0, 0] * _level(self.x, self.lags))[:, None]
            return self._variance[:, None, None] * (slopes @ inverse @ slopes.swapaxes(1, 2))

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

    def part(rows: np.ndarray) -> Stretch:
        return Stretch(*(array[rows] for array in data))

    def examine(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        found = apply(Kernel(linearised, lags, width=width), x[rows], part(rows))
        with np.errstate(invalid="ignore"):
            negligible = np.abs(found[1] - _level(x[rows], lags)[:, None]) < small[rows, None]
        return found[0], found[3], np.cumprod(~negligible, 1).sum(1)

    rows, converged = np.arange(count), np.zeros(count, bool)
    shocks, information, wanted = examine(rows)
    for _ in range(_ROUNDS):
        data.backcasts[rows] = wanted[rows]
        upper = np.where(free[rows], np.inf, 0)
        tolerance: Any = 0.5 * series.count[rows] * controls.convergence_tolerance
        solution = solve(
            Kernel(sum_of_squares, lags, width=width),
            x[rows],
            -upper,
            upper,
            part(rows),
            solver=Newton(controls.max_iterations + 1, max_step=1.0),
            tolerance=tolerance,
        )
        x[rows], converged[rows] = solution.x, solution.converged
        shocks[rows], information[rows], wanted[rows] = examine(rows)
        if not len(rows := np.flatnonzero(converged & (wanted != data.backcasts))):
            break
    return LeastSquares(series, lags, x, free, data, converged, shocks, information)
