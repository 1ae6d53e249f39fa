"""A zero-mean stationary ARMA model of one series: the public, pure functions."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from jaxts.core._arma.filters import Polynomials, gaussian_terms, innovations
from jaxts.core._arma.predict import continue_paths, project
from jaxts.core._numerics.lanes import any_in_batch, as_floats
from jaxts.core._numerics.polynomials import (
    arma_polynomials,
    covariance_numerator,
    divide,
    levinson,
)


class ArmaForecast(NamedTuple):
    mean: Array
    variance: Array


def _model(ar: Array, ma: Array) -> Polynomials:
    lower, upper = arma_polynomials(ar, ma)
    return Polynomials(lower, upper, lower, None, jnp.int32(len(ar)))


def with_filter(y: Array, function: Callable[[str], Any]) -> Any:
    """Call `function` with the cheapest exact filter: only gaps pay for the O(r^2) one."""
    if y.ndim != 1:
        raise ValueError(f"y must be one series, not of shape {y.shape}; use jax.vmap for a batch")
    gaps = jnp.any(jnp.isnan(lax.stop_gradient(y)))
    if not isinstance(gaps, jax.core.Tracer):
        return function("gaps" if gaps else "exact")
    return lax.cond(any_in_batch(gaps), lambda: function("gaps"), lambda: function("exact"))


def arma_loglik(y: ArrayLike, ar: ArrayLike, ma: ArrayLike, sigma2: ArrayLike) -> Array:
    """The exact Gaussian log-likelihood. NaN in `y` is missing; a non-stationary `ar` gives NaN.

    Use float64 near a seasonal unit root: in float32 the result can be off by several units there.

    >>> round(float(arma_loglik([0.0, 1.0], [0.5], [], 1.0)), 4)
    -2.4817
    """
    y, ar, ma, sigma2 = as_floats(y, ar, ma, sigma2)
    errors, variances, counts = with_filter(y, lambda kind: innovations(kind, _model(ar, ma), y))
    return jnp.sum(gaussian_terms(errors, variances * sigma2, counts))


def arma_css_loglik(y: ArrayLike, ar: ArrayLike, ma: ArrayLike, sigma2: ArrayLike) -> Array:
    """The log-likelihood given the first `len(ar)` values, with all earlier shocks zero.

    A missing value is replaced by its prediction and adds no term.
    """
    y, ar, ma, sigma2 = as_floats(y, ar, ma, sigma2)
    errors, variances, counts = innovations("css", _model(ar, ma), y)
    return jnp.sum(gaussian_terms(errors, variances * sigma2, counts))


def arma_forecast(
    y: ArrayLike, ar: ArrayLike, ma: ArrayLike, sigma2: ArrayLike, h: int
) -> ArmaForecast:
    """The exact mean and variance of the next `h` values, given those of `y` that are not NaN."""
    y, ar, ma, sigma2 = as_floats(y, ar, ma, sigma2)

    def forecast(kind: str) -> ArmaForecast:
        mean, first, second = project((kind, h), _model(ar, ma), y, len(y))
        variance = jnp.cumsum(first**2 - second**2) if kind == "exact" else first
        return ArmaForecast(mean, sigma2 * variance)

    return with_filter(y, forecast)


def arma_simulate(key: Array, ar: ArrayLike, ma: ArrayLike, sigma2: ArrayLike, n: int) -> Array:
    """`n` values from the stationary Gaussian distribution, exactly: there is no burn-in."""
    ar, ma, sigma2 = as_floats(ar, ma, sigma2)
    shocks = jnp.sqrt(sigma2) * jax.random.normal(key, (n, 1), ar.dtype)
    return continue_paths("exact", _model(ar, ma), jnp.zeros(1, ar.dtype), 0, shocks)[:, 0]


def arma_autocovariance(ar: ArrayLike, ma: ArrayLike, sigma2: ArrayLike, lags: int) -> Array:
    """The theoretical autocovariances at lags 0 to `lags`; NaN if `ar` is not stationary."""
    ar, ma, sigma2 = as_floats(ar, ma, sigma2)
    model = _model(ar, ma)
    numerator, stationary = covariance_numerator(model.ar, model.ma)
    return jnp.where(stationary, sigma2 * divide(numerator, model.ar, lags + 1), np.nan)


def arma_acf(ar: ArrayLike, ma: ArrayLike, lags: int) -> Array:
    """The theoretical autocorrelations at lags 0 to `lags`.

    >>> [round(value, 3) for value in arma_acf([0.2, 0.4], [], 3).tolist()]
    [1.0, 0.333, 0.467, 0.227]
    """
    covariances = arma_autocovariance(ar, ma, 1.0, lags)
    return covariances / covariances[0]


def arma_pacf(ar: ArrayLike, ma: ArrayLike, lags: int) -> Array:
    """The theoretical partial autocorrelations at lags 0 to `lags`; the first is 1."""
    correlations = arma_acf(ar, ma, lags)
    return jnp.concatenate([correlations[:1], levinson(correlations)[0]])
