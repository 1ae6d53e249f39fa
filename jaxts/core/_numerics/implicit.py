"""Derivatives of an optimum with respect to the data, by the implicit function theorem."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax


def implicit_optimum(
    loss: Callable[[Array, Any], Array], x: Array, data: Any, free: Array
) -> Array:
    """`x`, a minimum of `loss(x, data)` found already, made a differentiable function of `data`.

    Entries that are not `free` sit on a bound, and a small change in the data leaves them there.
    """
    x = lax.stop_gradient(x)

    def condition(point: Array) -> Array:
        return jnp.where(free, jax.jacfwd(loss)(jnp.where(free, point, x), data), point - x)

    def solve_linear(linear: Callable[[Array], Array], right: Array) -> Array:
        return jnp.linalg.solve(jax.jacfwd(linear)(jnp.zeros_like(right)), right)

    return lax.custom_root(condition, x, lambda _, found: found, solve_linear)
