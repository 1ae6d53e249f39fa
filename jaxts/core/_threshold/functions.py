"""Autoregressions with two regimes, weighted by a step or a smooth function of one variable.

A *table* has a row for each time: a constant, the lags, and last the value itself.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxts.core._markov.filter import LOG_2PI, windows
from jaxts.core._numerics.lanes import as_floats

SMOOTH_KINDS = ("logistic", "logistic2", "exponential")


class TwoRegimes(NamedTuple):
    coefficients: Any  # (regime, 1 + lags)
    sigma2: Any  # (regime,)
    gamma: Any
    threshold: Any  # (1,), or (2,) for "logistic2"


def regime_weight(kind: str, z: Any, gamma: Any, threshold: Any) -> Any:
    """The weight of the second regime, from NumPy or JAX arrays. `kind` may also be "step"."""
    xp, distance = z.__array_namespace__(), z - threshold[0]
    if kind == "step":
        return xp.heaviside(distance, xp.zeros_like(distance))
    if kind == "exponential":
        return 1 - xp.exp(-gamma * distance * distance)
    index = gamma * distance if kind == "logistic" else gamma * distance * (z - threshold[1])
    return 0.5 + 0.5 * xp.tanh(0.5 * index)


def loglik_terms(kind: str, model: TwoRegimes, table: Array, z: Array) -> Array:
    """Each time's log density; 0 where its row or `z` has NaN."""
    used = ~jnp.isnan(table).any(1) & ~jnp.isnan(z)
    table, z = jnp.where(used[:, None], table, 0), jnp.where(used, z, 0)
    weight = regime_weight(kind, z, model.gamma, model.threshold)
    first, second = model.coefficients @ table[:, :-1].T
    residuals = table[:, -1] - (1 - weight) * first - weight * second
    variance = (1 - weight) * model.sigma2[0] + weight * model.sigma2[1]
    return jnp.where(used, -0.5 * (LOG_2PI + jnp.log(variance) + residuals**2 / variance), 0)


def _loglik(kind: str, *values: ArrayLike) -> Array:
    y, z, intercept, ar, sigma2, gamma, threshold = as_floats(*values)
    order = ar.shape[1]
    window = windows(y, order)
    table = jnp.column_stack([jnp.ones_like(window[:, 0]), window[:, 1:], window[:, 0]])
    coefficients = jnp.column_stack([intercept, ar])
    model = TwoRegimes(coefficients, jnp.broadcast_to(sigma2, (2,)), gamma, jnp.ravel(threshold))
    return loglik_terms(kind, model, table, z[order:]).sum()


def tar_loglik(
    y: ArrayLike,
    z: ArrayLike,
    intercept: ArrayLike,
    ar: ArrayLike,
    sigma2: ArrayLike,
    threshold: ArrayLike,
) -> Array:
    """The log-likelihood of a threshold autoregression, given its first lags.

    Args:
        y: One series. A point adds no term if it, one of its lags or its `z` is NaN.
        z: The threshold variable, already delayed: `y[t]` is in regime 1 if `z[t] > threshold`.
        intercept: One for each of the two regimes.
        ar: The AR terms, as (2, lags).
        sigma2: The shocks' variance: one number, or one for each regime.
        threshold: The largest `z` of regime 0.
    """
    return _loglik("step", y, z, intercept, ar, sigma2, np.inf, threshold)


def star_loglik(
    y: ArrayLike,
    z: ArrayLike,
    intercept: ArrayLike,
    ar: ArrayLike,
    sigma2: ArrayLike,
    threshold: ArrayLike,
    gamma: ArrayLike,
    kind: str = "logistic",
) -> Array:
    """The log-likelihood of a smooth-transition autoregression, given its first lags.

    The arguments are those of `tar_loglik`, with the speed of the transition, `gamma`, and its
    `kind`: "logistic", "exponential", or "logistic2", which takes two thresholds. `kind` is static
    under `jit`.
    """
    if kind not in SMOOTH_KINDS:
        raise ValueError(f"kind={kind!r} is not known. Use one of {SMOOTH_KINDS}.")
    if jnp.size(threshold) != (wanted := 1 + (kind == "logistic2")):
        raise ValueError(f"threshold={threshold!r} must hold {wanted} for kind={kind!r}.")
    return _loglik(kind, y, z, intercept, ar, sigma2, gamma, threshold)
