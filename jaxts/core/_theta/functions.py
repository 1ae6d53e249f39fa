"""The Theta method on one series without a season."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxts.core._numerics.lanes import as_floats, known
from jaxts.core._theta.filter import ThetaModel, forecast
from jaxts.core._theta.objective import loglik_terms


class ThetaForecast(NamedTuple):
    mean: Array
    variance: Array


def _model(y: Array, level: Array, alpha: Array, theta: Array, dynamic: bool) -> ThetaModel[Array]:
    value, seen = known(y)
    times = jnp.arange(1, len(y) + 1, dtype=y.dtype)
    mean_time, mean = times @ seen / seen.sum(), value.sum() / seen.sum()
    late = seen * (times - mean_time)
    slope = late @ (value - mean) / jnp.maximum(late @ late, 0.5)
    flag = jnp.asarray(dynamic, y.dtype)
    return ThetaModel(level, alpha, 1 - 1 / theta, flag, mean - slope * mean_time, slope)


def theta_loglik(
    y: ArrayLike,
    level: ArrayLike,
    alpha: ArrayLike,
    theta: ArrayLike,
    sigma2: ArrayLike,
    dynamic: bool = True,
) -> Array:
    """The normal log-likelihood of the Theta method.

    Args:
        y: One series, seasonally adjusted. NaN is a missing value.
        level: The level before the first point.
        alpha: The smoothing parameter.
        theta: At least 1. The standard method has 2.
        sigma2: The variance of the errors.
        dynamic: Fit the line to the points before each prediction, and leave the first two
            observations out of the sum. Otherwise one line is fitted to the whole series.
    """
    y, level, alpha, theta, sigma2 = as_floats(y, level, alpha, theta, sigma2)
    return loglik_terms(_model(y, level, alpha, theta, dynamic), sigma2, y, 2 * dynamic).sum()


def theta_forecast(
    y: ArrayLike,
    h: int,
    level: ArrayLike,
    alpha: ArrayLike,
    theta: ArrayLike,
    sigma2: ArrayLike = 1.0,
    dynamic: bool = True,
) -> ThetaForecast:
    """The means and exact variances of the next `h` values under the Theta method.

    Args:
        y, level, alpha, theta, sigma2, dynamic: As in `theta_loglik`.
        h: The number of steps, which is static under `jit`.
    """
    y, level, alpha, theta, sigma2 = as_floats(y, level, alpha, theta, sigma2)
    model = _model(y, level, alpha, theta, dynamic)
    _, mean, variance = forecast(h, model, y, len(y))
    return ThetaForecast(mean, sigma2 * variance)
