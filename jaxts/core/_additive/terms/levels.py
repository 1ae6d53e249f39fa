"""A text regressor: an effect for each level, all shrunk by one prior."""

import jax.numpy as jnp
from jax import Array

from jaxts.core._additive import constants
from jaxts.core._additive.term import Term


def term(codes: Array, levels: int, like: Array) -> Term:
    basis = (codes[:, None] == jnp.arange(levels)).astype(like.dtype)
    return Term(basis, doubt=1 + (constants.LINE_DOUBT - 1) / max(levels - 1, 1))


def against(reference: Array, coefficients: Array, covariance: Array) -> tuple[Array, Array]:
    """Each level's effect over that of the reference level, and its variance."""
    variances = jnp.diag(covariance)
    spread = variances + variances[reference] - 2 * covariance[reference]
    return coefficients - coefficients[reference], jnp.maximum(spread, 0)


def effect(codes: Array, effects: Array) -> Array:
    return jnp.where(codes < 0, 0, effects[jnp.maximum(codes, 0)])
