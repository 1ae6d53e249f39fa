"""Minimises a function of one number by grids that close in on the best point.

All the points of a grid share one pass over the data, and every lane takes the same few passes.
"""

from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxts.core._numerics.lanes import positions

_POINTS = 7


def grid_minimum(
    losses: Callable[[Array], Array], lower: Array, upper: Array, rounds: int = 4
) -> Array:
    """The minimum between the bounds, where `losses` takes a first axis of trial points.

    Each grid is a third as wide as the last, and a parabola through the best point of the last one
    and its neighbours gives the answer.
    """
    places = positions(jnp.broadcast_to(lower, (_POINTS, *lower.shape)))

    def narrow(_: Array, carried: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        low, high, _ = carried
        spacing = (high - low) / (_POINTS - 1)
        found = losses(low[None] + spacing[None] * places.astype(low.dtype))
        found = jnp.where(jnp.isnan(found), jnp.inf, found)
        best = jnp.min(jnp.where(found == jnp.min(found, 0)[None], places, _POINTS), 0)
        middle = jnp.clip(best, 1, _POINTS - 2)
        before, at, after = (
            jnp.sum(jnp.where(places == middle[None] + side, found, 0), 0) for side in (-1, 0, 1)
        )
        curvature = before - 2 * at + after
        is_convex = (curvature > 0) & jnp.isfinite(curvature)
        offset = jnp.where(
            is_convex, 0.5 * (before - after) / curvature, (best - middle).astype(low.dtype)
        )
        centre = low + spacing * middle.astype(low.dtype)
        left = jnp.where(middle == 1, low, centre - spacing)
        right = jnp.where(middle == _POINTS - 2, high, centre + spacing)
        vertex = jnp.where(offset >= 1, right, centre + spacing * offset)
        return left, right, jnp.where(offset <= -1, left, vertex)

    return lax.fori_loop(np.int32(0), np.int32(rounds), narrow, (lower, upper, lower))[2]
