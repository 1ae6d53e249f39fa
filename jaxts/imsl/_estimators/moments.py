"""Estimates from autocorrelations, and the starting values that they give other methods."""

from typing import Any, NamedTuple

import numpy as np

from jaxts._engine import Kernel, apply
from jaxts._models.arima.optimise import partial_autocorrelations
from jaxts.core._arma.moments import SOLVED, Moments, arma_moments, yule_walker
from jaxts.imsl._estimators.series import Centred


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


def is_stable(ar: np.ndarray, margin: float = 0.0) -> np.ndarray:
    """Whether each row's `1 - ar_1 z - ...` has all its roots outside the unit circle."""
    return (np.abs(partial_autocorrelations(ar)) < 1 - margin).all(-1)


def _moments(orders: tuple[int, int], correlations: Any, tolerance: Any, limit: Any) -> Moments:
    return arma_moments(correlations, *orders, tolerance, limit)


def _yule_walker(_: None, correlations: Any, order: Any) -> Any:
    return yule_walker(correlations, order)


def match_moments(correlations: np.ndarray, p: int, q: int, controls: Controls) -> Moments:
    """The estimates of each row, with `sigma2` as a share of the variance."""
    limits = (controls.relative_error, controls.max_iterations)
    stops = (np.full(len(correlations), limit) for limit in limits)
    return apply(Kernel(_moments, (p, q), width=8), correlations[:, : p + q + 1], *stops)


def match_autoregression(series: Centred, order: np.ndarray, size: int) -> Any:
    """Yule-Walker coefficients, padded to `size`, and the share of the variance that they leave."""
    return apply(Kernel(_yule_walker), series.correlations(size), order)


def starting_values(
    series: Centred, p: int, q: int, controls: Controls
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A stationary AR and an invertible MA part, and where these are not the moment estimates.

    Those often do not exist; the start is then the Yule-Walker autoregression.
    """
    found: Any = match_moments(series.correlations(p + q), p, q, controls)
    replaced = (found.outcome != SOLVED) | ~is_stable(found.ar) | ~is_stable(-found.ma)
    if len(rows := np.flatnonzero(replaced)):
        found.ma[rows] = 0
        if p:
            found.ar[rows] = match_autoregression(series.take(rows), np.full(len(rows), p), p)[0]
    return found.ar, found.ma, replaced
