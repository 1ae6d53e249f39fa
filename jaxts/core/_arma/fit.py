"""A whole ARMA fit as one pure function."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from jaxts.core._arma.filters import gaussian_terms, innovations
from jaxts.core._arma.functions import with_filter
from jaxts.core._arma.objective import (
    AR_BOUND,
    MA_BOUND,
    SOLVER,
    Series,
    Shape,
    ar_pacf,
    build_model,
    evaluate,
)
from jaxts.core._numerics.implicit import implicit_optimum
from jaxts.core._numerics.lanes import as_floats
from jaxts.core._numerics.polynomials import pacf_to_ar
from jaxts.core._numerics.solver import CONVERGED, minimize


class ArmaEstimate(NamedTuple):
    ar: Array
    ma: Array
    sar: Array
    sma: Array
    mean: Array
    sigma2: Array
    loglik: Array
    converged: Array


def arma_fit(
    y: ArrayLike,
    p: int,
    q: int,
    *,
    seasonal_p: int = 0,
    seasonal_q: int = 0,
    season_length: int = 1,
    mean: bool = True,
) -> ArmaEstimate:
    """Exact maximum likelihood for a stationary series, from one start. NaN is missing.

    It runs inside `jit` and `vmap`, and its results can be differentiated with respect to `y`.
    Difference the series first for an integrated model.
    """
    orders = (p, q, seasonal_p, seasonal_q)
    if min(orders) < 0 or season_length < 1:
        raise ValueError(
            f"Orders {orders} must be 0 or more, season_length={season_length} positive"
        )
    (y,) = as_floats(y)
    return with_filter(y, lambda kind: _fit(y, kind, orders, season_length, mean))


@partial(jax.jit, static_argnums=(1, 2, 3, 4))
def _fit(y: Array, kind: str, orders: tuple, season_length: int, mean: bool) -> ArmaEstimate:
    p, q, seasonal_p, seasonal_q = orders
    size = max(p + season_length * seasonal_p, q + season_length * seasonal_q, 1) + 1
    count = max(sum(orders), 1)
    shape = Shape(kind, size, count, max(p, q), max(seasonal_p, seasonal_q), season_length)
    centre = lax.stop_gradient(jnp.nanmean(y)) if mean else jnp.zeros((), y.dtype)
    scale = lax.stop_gradient(jnp.sqrt(jnp.nanmean((y - centre) ** 2)))
    ones = jnp.ones((len(y), 1), y.dtype)
    data = Series((y - centre) / scale, ones, jnp.int32(len(y)), jnp.array(orders, np.int32))

    limits = np.repeat([AR_BOUND, MA_BOUND] * 2, orders).tolist() or [0.0]
    upper = jnp.array([*limits, np.inf if mean else 0.0], y.dtype)
    start = SOLVER.start(jnp.zeros_like(upper), -upper, upper, 1e-11)
    frozen = lax.stop_gradient(data)
    state = minimize(SOLVER, lambda x: evaluate(shape, x, frozen), start)

    def profile(x: Array, y: Array) -> tuple[Array, Array]:
        errors, variances, counts = innovations(kind, build_model(shape, x[:-1], data), y - x[-1])
        errors = scale * jnp.where(counts, errors, 0)
        sigma2 = jnp.sum(errors**2 / variances) / jnp.sum(counts, dtype=y.dtype)
        return jnp.sum(gaussian_terms(errors, variances * sigma2, counts)), sigma2

    x = implicit_optimum(lambda x, y: -profile(x, y)[0], state.x, data.y, jnp.abs(state.x) < upper)
    loglik, sigma2 = profile(x, data.y)
    ar, ma, sar, sma, _ = jnp.split(x, np.cumsum(orders))
    return ArmaEstimate(
        ar=pacf_to_ar(ar_pacf(ar)),
        ma=-pacf_to_ar(ma),
        sar=pacf_to_ar(ar_pacf(sar)),
        sma=-pacf_to_ar(sma),
        mean=centre + scale * x[-1],
        sigma2=sigma2,
        loglik=loglik,
        converged=state.code == CONVERGED,
    )
