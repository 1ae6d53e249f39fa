"""Sample correlations and their variances."""

import jax.numpy as jnp
from jax import Array

from jaxts.core._numerics.factorisations import qr_factor, solve_upper
from jaxts.core._numerics.lanes import resize


def lagged_products(x: Array, y: Array) -> Array:
    """`sum_t x[t + k] y[t]` at index k, for every k; negative lags count from the end."""
    size = 2 * len(x)
    spectrum = jnp.fft.rfft(x, size)
    other = spectrum if y is x else jnp.fft.rfft(y, size)
    return jnp.fft.irfft(spectrum * other.conj(), size)


def bartlett_variances(correlations: Array) -> Array:
    """Bartlett's (1946) full formula, times n, with zero correlation beyond the lags given."""
    count = len(correlations)
    both_sides = resize(jnp.concatenate([correlations[:0:-1], correlations]), 2 * count)
    sums = lagged_products(both_sides, both_sides)
    total = (1 + 2 * correlations**2) * sums[0] + sums[: 2 * count : 2]
    return jnp.maximum(total - 4 * correlations * sums[:count], 0).at[0].set(0)


def partial_correlations(x: Array) -> tuple[Array, Array]:
    """The correlation of each pair of centred columns, given the others.

    Also the smallest share of a column's norm that the other columns leave unexplained.
    """
    triangle = qr_factor(x / jnp.linalg.norm(x, axis=0)[None])
    root = solve_upper(triangle, jnp.eye(len(triangle), dtype=x.dtype))
    sizes = jnp.linalg.norm(root, axis=1)
    root = root / sizes[:, None]
    correlations = jnp.where(jnp.eye(len(root), dtype=bool), 1, -root @ root.T)
    return jnp.clip(correlations, -1, 1), 1 / jnp.max(sizes)
