"""What a vector autoregression implies. `ar` is (lag, equation, variable)."""

import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxts.core._numerics.lanes import as_floats


def var_paths(ar: Array, history: Array, inputs: Array) -> Array:
    """`y_t = ar_1 y_{t-1} + ... + inputs_t`, for inputs of shape (time, variable, path).

    `history` is (lag, variable, path), latest first.
    """

    def step(recent: Array, now: Array) -> tuple[Array, Array]:
        y = now + jnp.sum(ar[..., None] * recent[:, None], (0, 2))
        return jnp.concatenate([y[None], recent])[:-1], y

    return lax.scan(step, history, inputs)[1]


def var_impulse_response(ar: ArrayLike, impact: ArrayLike, h: int) -> Array:
    """Responses at steps 0 to `h`, as (step, variable, shock), to the columns of `impact`.

    `ar` is (lag, equation, variable). The identity gives the moving-average weights, and the
    Cholesky factor of the shocks' covariance the orthogonal responses.
    """
    ar, impact = as_floats(ar, impact)
    inputs = jnp.pad(impact[None], [(0, h), (0, 0), (0, 0)])
    return var_paths(ar, jnp.zeros((len(ar), *impact.shape), ar.dtype), inputs)


def var_autocovariance(ar: ArrayLike, covariance: ArrayLike, lags: int) -> Array:
    """`cov(y_t, y_{t-lag})` of a stable VAR for lags 0 to `lags`, as (lag, variable, variable).

    `ar` is (lag, equation, variable), and `covariance` that of the shocks.
    """
    ar, covariance = as_floats(ar, covariance)
    order, size, _ = ar.shape
    shifted = jnp.eye(size * (order - 1), size * order, dtype=ar.dtype)
    companion = jnp.concatenate([ar.swapaxes(0, 1).reshape(size, -1), shifted])

    def double(_: int, carried: tuple[Array, Array]) -> tuple[Array, Array]:
        total, power = carried
        return total + power @ total @ power.T, power @ power

    # Each pass doubles the terms summed, until a root within rounding of 1 has died away.
    start = jnp.pad(covariance, (0, size * (order - 1))), companion
    state = lax.fori_loop(0, jnp.finfo(ar.dtype).nmant + 6, double, start)[0]
    history = state[:, :size].reshape(ar.shape)
    later = var_paths(ar, history, jnp.zeros((lags, size, size), ar.dtype))
    return jnp.concatenate([history[:1], later])


def sample_autocovariance(lags: int, y: Array, rows: Array) -> Array:
    """The same from the chosen rows of (time, variable), about their mean and over their count."""
    count = jnp.sum(rows).astype(y.dtype)
    y = jnp.where(rows[:, None], y, 0)
    y = jnp.where(rows[:, None], y - jnp.sum(y, 0, keepdims=True) / count, 0)
    padded = jnp.pad(y, [(lags, 0), (0, 0)])

    def at(lag: Array) -> Array:
        return y.T @ lax.dynamic_slice_in_dim(padded, lags - lag, len(y)) / count

    return lax.map(at, jnp.arange(lags + 1))
