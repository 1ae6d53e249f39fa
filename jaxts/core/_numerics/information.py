"""The two information matrices from which every kind of standard error follows."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array


def information(terms: Callable[[Array], Array], x: Array) -> tuple[Array, Array]:
    """The negative Hessian and the outer product of scores, given each observation's likelihood.

    Forward mode throughout: its memory does not grow with the filter's state times the length.
    """

    def gradient(x: Array) -> tuple[Array, Array]:
        scores = jax.jacfwd(terms)(x)
        return jnp.sum(scores, 0), scores

    hessian, scores = jax.jacfwd(gradient, has_aux=True)(x)
    return -hessian, scores.T @ scores
