"""From normal scores to Student-t scores of the same rank, differentiably in the shape.

JAX has no t quantile. But with `t` that of the normal score `w`, `nu log(1 + t^2 / nu) / w^2` is
smooth and near 1, so one Chebyshev series in `w^2` and `1 / nu` gives it to nine digits.
"""

from functools import cache

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxts.core._garch.space import MIN_NU

MAX_SCORE = 10.0  # a normal score beyond it, of probability 1e-23, counts as this
_TERMS = 40


@cache
def _coefficients() -> np.ndarray:
    """Indexed by the degree in `1 / nu`, then by that in `w^2`."""
    from scipy.special import betaincinv, ndtr

    nodes = np.polynomial.chebyshev.chebpts1(_TERMS)
    nu, squares = 2 * MIN_NU / (nodes[:, None] + 1), MAX_SCORE**2 * (nodes + 1) / 2
    ratio = -nu * np.log(betaincinv(nu / 2, 0.5, 2 * ndtr(-np.sqrt(squares)))) / squares
    to_series = np.linalg.inv(np.polynomial.chebyshev.chebvander(nodes, _TERMS - 1))
    return to_series @ ratio @ to_series.T


def _series(coefficients: Array, x: Array) -> Array:
    """Clenshaw's sum over the first axis."""

    def add(sums: tuple[Array, Array], term: Array) -> tuple[tuple[Array, Array], None]:
        return (term + 2 * x * sums[0] - sums[1], sums[0]), None

    zero = jnp.zeros_like(x * coefficients[0])
    last, before = lax.scan(add, (zero, zero), coefficients, reverse=True)[0]
    return last - x * before


def t_scores(scores: Array, nu: Array) -> Array:
    """Quantiles of the t of variance 1, at the probabilities that the normal gives `scores`."""
    squares = jnp.minimum(scores**2, MAX_SCORE**2)
    for_nu = _series(jnp.asarray(_coefficients(), scores.dtype), (2 * MIN_NU / nu - 1)[None])
    exponent = _series(for_nu, 2 * squares / MAX_SCORE**2 - 1) * squares / nu
    # The root has no slope at 0, so it must not see one.
    size = jnp.sqrt((nu - 2) * jnp.expm1(jnp.where(exponent > 0, exponent, 1)))
    return jnp.where(exponent > 0, jnp.sign(scores) * size, 0)
