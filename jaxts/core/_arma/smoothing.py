"""The expectation of each missing value of an ARIMA series, given all that were observed."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxts.core._arma.filters import Gaps, Polynomials, State, Step, advance


def _one_way(model: Polynomials, y: Array) -> Array:
    """Fill the gaps whose level the values before them determine.

    Tilting the density by `exp(t y)` at a gap moves the filter as an error of `t` times its
    variance would, so the log-likelihood's slope in `t` is what later values add to the prediction.
    """
    observed = ~jnp.isnan(y)

    def next_gain(state: State, seen: Array) -> tuple:
        return Gaps.step(model, state, jnp.int32(0), seen)

    steps: Step = lax.scan(next_gain, Gaps.start(model), observed)[1]

    def loglik(tilts: Array) -> tuple[Array, Array]:
        def take_in(ahead: Array, point: tuple) -> tuple[Array, tuple[Array, Array]]:
            step, value, seen, tilt = point
            value = jnp.where(seen, value, ahead[1] + tilt * step.variance)
            following, error = advance(model, ahead, step.gain, value, None)
            return following, (error, ahead[1])

        points = (steps, y, observed, tilts)
        errors, predictions = lax.scan(take_in, jnp.zeros_like(model.ar), points)[1]
        precision = jnp.where(observed & (steps.weight > 0), 1 / steps.variance, 0)
        return -0.5 * jnp.sum(errors**2 * precision), predictions

    corrections, predictions = jax.grad(loglik, has_aux=True)(jnp.zeros_like(y))
    return jnp.where(observed, y, jnp.where(steps.weight > 0, predictions + corrections, np.nan))


def smooth(model: Polynomials, y: Array, length: Array) -> Array:
    """`y[:length]` with its gaps filled; NaN where the data say nothing of a level.

    The model is the same backwards in time, so a second pass fills the gaps in the diffuse start.
    """
    time = lax.broadcasted_iota(np.int32, y.shape, 0)
    mirror = jnp.where(time < length[None], length[None] - 1 - time, time)

    def fill_and_turn(_: int, values: Array) -> Array:
        filled = jnp.where(time < length[None], _one_way(model, values), np.nan)
        return jnp.take_along_axis(filled, mirror, 0)

    return lax.fori_loop(0, 2, fill_and_turn, y)
