"""A user's log-likelihood of named parameters, as kernels on one flat vector."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxts._engine import Kernel
from jaxts.core._numerics.factorisations import symmetric_eigen
from jaxts.core._numerics.information import information
from jaxts.core._numerics.solver import Evaluation, newton_move

Layout = tuple[tuple[str, tuple[int, ...]], ...]  # each parameter's name and shape


class Likelihood(NamedTuple):
    function: Callable[..., Any]
    layout: Layout

    def kernel(self, function: Callable[..., Any]) -> Kernel:
        """One of the functions below, for this model."""
        return Kernel(function, self, width=8)


def unflatten(layout: Layout, x: Any) -> dict[str, Any]:
    """Name the blocks of the last axis."""
    named, first = {}, 0
    for name, shape in layout:
        size = math.prod(shape)
        named[name] = x[..., first : first + size].reshape((*x.shape[:-1], *shape))
        first += size
    return named


def starting_point(model: Likelihood, data: tuple) -> Array:
    """For a `model` whose function gives starting values."""
    named = model.function(*data)
    return jnp.concatenate(
        [jnp.ravel(jnp.asarray(named[n], data[0].dtype)) for n, _ in model.layout]
    )


def terms(model: Likelihood, x: Array, data: tuple) -> Array:
    """A term for each point, or the total as the only one."""
    found = jnp.asarray(model.function(unflatten(model.layout, x), *data), x.dtype)
    return jnp.where(jnp.isnan(data[0]), 0, found) if found.ndim else found[None]


def total(model: Likelihood, x: Array, data: tuple) -> Array:
    return jnp.sum(terms(model, x, data))


def user_information(model: Likelihood, x: Array, data: tuple) -> tuple[Array, Array]:
    return information(lambda x: terms(model, x, data), x)


def evaluate(model: Likelihood, x: Array, data: tuple) -> Evaluation:
    """The curvature is the Hessian with every eigenvalue made positive.

    Unlike the outer product of scores, it leads home from a start on the wrong scale. Forward mode
    keeps the NaN of a missing point out of the other points' derivatives.
    """

    def loss(x: Array) -> tuple[Array, Array]:
        value = -total(model, x, data)
        return value, value

    def slope(x: Array) -> tuple[Array, tuple[Array, Array]]:
        gradient, value = jax.jacfwd(loss, has_aux=True)(x)
        return gradient, (value, gradient)

    hessian, (value, gradient) = jax.jacfwd(slope, has_aux=True)(x)
    # Where the function is straight, limit a step's expected gain to the size of the loss.
    # Where it is flat too, keep the scaling below from magnifying rounding errors.
    size, tiny = jnp.abs(value) + len(data[0]), float(np.finfo(x.dtype).eps) ** 1.5
    least = gradient**2 / size + tiny * size / (1 + x**2)
    diagonal = jnp.diag(hessian)
    hessian += jnp.diag(jnp.where(jnp.abs(diagonal) < least, least - diagonal, 0))
    sizes = jnp.sqrt(jnp.abs(jnp.diag(hessian)))
    sizes = jnp.where(sizes > 0, sizes, 1)
    sizes = jnp.outer(sizes, sizes)
    values, vectors = symmetric_eigen(jnp.nan_to_num(hessian / sizes))
    values = jnp.maximum(jnp.abs(values), np.finfo(x.dtype).eps ** 0.75)
    return Evaluation(value, gradient, sizes * ((vectors * values[None]) @ vectors.T))


def is_optimum(model: Likelihood, x: Array, lower: Array, upper: Array, data: tuple) -> Array:
    """Whether an undamped step would gain next to nothing. A solver that is lost can also stop."""
    value, gradient, curvature = evaluate(model, x, data)
    reach = 1e-6 * (1 + jnp.abs(x))
    held = ((x - reach <= lower) & (gradient >= 0)) | ((x + reach >= upper) & (gradient <= 0))
    gain = -0.5 * gradient @ newton_move(curvature, gradient, held, jnp.zeros_like(x))
    return jnp.abs(gain) < 1e-3 + 1e3 * jnp.finfo(x.dtype).eps * jnp.abs(value)
