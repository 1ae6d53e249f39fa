"""Shocks of mean 0 and variance 1: normal, Student t, and Hansen's (1994) skewed t."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)
_GAMMA_SHIFT = 12
_GAMMA_SERIES = (-31 / 18432, 17 / 14336, -1 / 640, 1 / 192, -1 / 8)  # Stirling's


class Law(NamedTuple):
    """What a density needs of its shape, worked out once and not at every step."""

    log_constant: Any
    mean_absolute: Any  # E|z|
    negative_share: Any  # E[z^2; z < 0]
    nu: Any = None  # None for the normal
    skew: Any = None  # None if symmetric; otherwise `stretch * z + shift` has its mode at 0
    shift: Any = None
    stretch: Any = None


def normal_law(like: Array) -> Law:
    values = (-0.5 * np.log(2 * np.pi), np.sqrt(2 / np.pi), 0.5)
    return Law(*(jnp.full_like(like, value) for value in values))


def t_law(nu: Array) -> Law:
    log_constant = _log_gamma_ratio(nu / 2) - 0.5 * jnp.log(np.pi * (nu - 2))
    mean_absolute = 2 * jnp.exp(log_constant) * (nu - 2) / (nu - 1)
    return Law(log_constant, mean_absolute, jnp.full_like(nu, 0.5), nu)


def skewed_t_law(nu: Array, skew: Array) -> Law:
    """Two halves of a t, widened by `1 - skew` on the left and `1 + skew` on the right."""
    t = t_law(nu)
    shift = 2 * skew * t.mean_absolute
    stretch = jnp.sqrt(1 + 3 * skew**2 - shift**2)
    left = 1 - skew
    mass, first, second = left / 2, -(left**2) * t.mean_absolute / 2, left**3 / 2

    # Moments below the mode are known. Quadrature adds the short way from there to the mean,
    # because JAX has no derivative of the t distribution function with respect to nu.
    def add_node(sums: tuple[Array, Array], node: Array) -> tuple[tuple[Array, Array], None]:
        point = shift * node[0]
        mass = node[1] * shift * jnp.exp(log_density(t, point / (1 + jnp.abs(skew))))
        return (sums[0] + mass * (point - shift), sums[1] + mass * (point - shift) ** 2), None

    below_mode = (first - shift * mass, second - 2 * shift * first + shift**2 * mass)
    nodes = np.column_stack([_NODES + 1, _WEIGHTS]).astype(nu.dtype) / 2
    first, second = lax.scan(add_node, below_mode, nodes)[0]
    log_constant = t.log_constant + jnp.log(stretch)
    return Law(log_constant, -2 * first / stretch, second / stretch**2, nu, skew, shift, stretch)


def log_density(law: Law, z: Array) -> Array:
    if law.nu is None:
        return law.log_constant - 0.5 * z**2
    if law.skew is not None:
        z = law.stretch * z + law.shift
        z = z / jnp.where(z < 0, 1 - law.skew, 1 + law.skew)
    return law.log_constant - 0.5 * (law.nu + 1) * jnp.log1p(z**2 * (1 / (law.nu - 2)))


def _log_gamma_ratio(x: Array) -> Array:
    """`lgamma(x + 1/2) - lgamma(x)`, whose two terms would cancel in float32 for large x."""
    steps = lax.broadcasted_iota(x.dtype, (_GAMMA_SHIFT, *x.shape), 0)
    far = x + _GAMMA_SHIFT
    series = jnp.polyval(np.array(_GAMMA_SERIES, x.dtype), far**-2) / far
    return jnp.sum(jnp.log1p(-0.5 / (x[None] + steps + 0.5)), 0) + 0.5 * jnp.log(far) + series
