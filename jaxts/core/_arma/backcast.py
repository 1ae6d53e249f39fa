"""Least squares for ARMA models with backcasting (Box and Jenkins 1976, chapter 7).

A parameter vector holds the constant, then an AR and an MA coefficient for each listed lag.
"""

from typing import Generic, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxts.core._numerics.lanes import resize, shift
from jaxts.core._numerics.solver import Evaluation
from jaxts.core._types import ArrayT


class Lags(NamedTuple):
    ar: tuple[int, ...]
    ma: tuple[int, ...]
    max_backcast: int = 0

    @property
    def span(self) -> int:
        return max((1, *self.ar, *self.ma))


class Stretch(NamedTuple, Generic[ArrayT]):
    """One series, with zeros after its end."""

    z: ArrayT
    length: ArrayT
    reach: ArrayT  # the longest AR lag in use: that many values are conditioned on
    backcasts: ArrayT  # how many go before the series; data, so that the sum of squares is smooth


def extrapolate(
    steps: int, constant: Array, ar: Array, ma: Array, values: Array, shocks: Array
) -> Array:
    """Run the difference equation on without new shocks; `values` and `shocks` are latest first."""

    def step(past: tuple[Array, Array], _: None) -> tuple[tuple[Array, Array], Array]:
        value = constant + jnp.sum(ar * past[0]) + jnp.sum(ma * past[1])
        return (jnp.concatenate([value[None], past[0][:-1]]), shift(past[1], 1)), value

    return lax.scan(step, (values, shocks), None, length=steps)[1]


def _dense(coefficients: Array, lags: tuple[int, ...], size: int) -> Array:
    return jnp.zeros(size, coefficients.dtype).at[np.array(lags, int) - 1].set(coefficients)


def _shocks(lags: Lags, x: Array, z: Array, first: Array, stop: Array) -> Array:
    """The shocks at times `first` to `stop`, with all earlier ones zero."""
    time = jnp.arange(len(z))
    inside = (time >= first) & (time < stop)
    predicted = sum((x[1 + i] * shift(z, lag) for i, lag in enumerate(lags.ar)), x[0])
    filtered = jnp.where(inside, z - predicted, 0)
    if not lags.ma:
        return filtered
    ma = _dense(x[1 + len(lags.ar) :], lags.ma, max(lags.ma))

    def step(pending: Array, value: Array) -> tuple[Array, Array]:
        shock = value - pending[0]
        return shift(pending, -1) + ma * shock, shock

    return jnp.where(inside, lax.scan(step, jnp.zeros_like(ma), filtered)[1], 0)


def backcast_residuals(lags: Lags, x: Array, data: Stretch[Array]) -> tuple[Array, Array]:
    """The shocks from `max_backcast` steps before the series, and the backcasts, nearest first."""
    z, most, size = data.z, lags.max_backcast, lags.span
    backcasts = z[:0]
    if most:
        first = len(z) - data.length + data.reach
        backward = _shocks(lags, x, z[::-1], first, first + data.length - data.reach)[::-1]
        ar, ma = jnp.split(x[1:], [len(lags.ar)])
        model = (x[0], _dense(ar, lags.ar, size), _dense(ma, lags.ma, size))
        backcasts = extrapolate(most, *model, resize(z, size), resize(backward, size))
    extended = jnp.concatenate([backcasts[::-1], z])
    first = most - data.backcasts + data.reach
    return _shocks(lags, x, extended, first, most + data.length), backcasts


def linearised(lags: Lags, x: Array, data: Stretch[Array]) -> tuple[Array, Array, Array, Array]:
    """`backcast_residuals`, then J'r and J'J for the Jacobian J of the residuals r."""

    def residuals(x: Array) -> tuple[Array, tuple[Array, Array]]:
        found = backcast_residuals(lags, x, data)
        return found[0], found

    jacobian, (shocks, backcasts) = jax.jacfwd(residuals, has_aux=True)(x)
    return shocks, backcasts, shocks @ jacobian, jacobian.T @ jacobian


def sum_of_squares(lags: Lags, x: Array, data: Stretch[Array]) -> Evaluation:
    """`n / 2` times the log of the sum of squared shocks, which is in the solver's units."""
    shocks, _, slope, curvature = linearised(lags, x, data)
    count = data.length.astype(x.dtype)
    total = shocks @ shocks + count * jnp.finfo(x.dtype).eps ** 1.25  # an exact fit has a minimum
    weight = count / total
    return Evaluation(0.5 * count * jnp.log(total / count), weight * slope, weight * curvature)
