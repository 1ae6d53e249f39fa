"""Moving and robust statistics along the first axis.

Series end in the last row. None of these changes if a series gains missing rows at its start, so a
result never depends on the padding.
"""

import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxts.core._additive.constants import TINY
from jaxts.core._numerics.fusing import one_piece
from jaxts.core._numerics.lanes import unrolling


def ratio(top: ArrayLike, bottom: Array, otherwise: float = 0.0) -> Array:
    positive = bottom > 0
    return jnp.where(positive, top / jnp.where(positive, bottom, 1), otherwise)


def diagonal(matrix: Array) -> Array:
    """`jnp.diag` holds a branch, which has no place in an accelerator's loops."""
    return jnp.where(jnp.eye(len(matrix), dtype=bool), matrix, 0).sum(1)


def zeroed(values: Array) -> Array:
    return jnp.where(jnp.isnan(values), 0, values)


def mean(values: Array, weights: ArrayLike = 1.0) -> Array:
    """The weighted mean of the known values; 0 if there is none."""
    weights = jnp.where(jnp.isnan(values), 0, weights).astype(values.dtype)
    return ratio((zeroed(values) * weights).sum(0), weights.sum(0))


def lagged(values: Array, lag: int, fill: float = jnp.nan) -> Array:
    """`values[t - lag]` at each t."""
    lag = max(-len(values), min(lag, len(values)))
    moves = [(lag, -lag, 0)] + [(0, 0, 0)] * (values.ndim - 1)
    return lax.pad(values, jnp.asarray(fill, values.dtype), moves)


@one_piece
def running_sum(values: Array, decay: ArrayLike = 1.0) -> Array:
    """Sums up to each time, in which each step multiplies the past by `decay`."""

    def step(total: Array, value: Array) -> tuple[Array, Array]:
        total = decay * total + value
        return total, total

    start = jnp.zeros_like(values[0] * decay)
    return lax.scan(step, start, values, unroll=unrolling())[1]


def window_sum(running: Array, first: int, last: int) -> Array:
    """From running sums, the sums from `t + first` to `t + last`, as far as the rows go."""

    def upto(offset: int) -> Array:
        if offset <= 0:
            return lagged(running, -offset, 0)
        return lagged(running - running[-1], -offset, 0) + running[-1]

    return upto(last) - upto(first - 1)


def sums_and_counts(values: Array) -> Array:
    """Running totals of the known values and of their number, as (time, 2)."""
    return running_sum(jnp.stack([zeroed(values), (~jnp.isnan(values)).astype(values.dtype)], 1))


@one_piece
def centred_mean(values: Array, window: int) -> Array:
    """The two outer values of an even window count half. NaN where the window is empty."""
    running, half, inner = sums_and_counts(values), window // 2, (window - 1) // 2
    both = window_sum(running, -half, half) + window_sum(running, -inner, inner)
    return ratio(both[:, 0], both[:, 1], jnp.nan)


@one_piece
def robust_sigma(values: Array) -> Array:
    """A standard deviation about zero that spikes hardly move, by Huber's proposal 2.

    It needs no sorting, which XLA does slowly, and a minority of ties does not make it zero.
    """
    limit, normal_share = 2.5, 0.9776  # the variance of a normal value clipped there
    sizes = jnp.abs(values)
    start = 1.5 * mean(jnp.sqrt(sizes + TINY**2) ** 0.5) ** 4

    def step(sigma: Array, _: None) -> tuple[Array, None]:
        clipped = jnp.minimum(zeroed(sizes), limit * sigma)
        variance = mean(clipped**2, ~jnp.isnan(sizes)) / normal_share
        return jnp.sqrt(variance + TINY**2), None

    return lax.scan(step, start, length=5)[0]


def median_of_three(a: Array, b: Array, c: Array) -> Array:
    return jnp.maximum(jnp.minimum(a, b), jnp.minimum(jnp.maximum(a, b), c))


@one_piece
def blend(products: Array, allowed: Array, ridge: float) -> Array:
    """Weights, none negative and adding up to one, that give candidates a small joint error.

    `products` holds the mean products of their errors. `ridge` draws the weights towards those
    that independent errors would get.
    """
    count = len(products)
    eye = jnp.eye(count, dtype=products.dtype)
    products = products + (ridge * diagonal(products) + TINY**2) * eye

    def eliminate(rows: Array, unit: Array) -> tuple[Array, None]:
        pivot = (unit[:, None] * rows).sum(0)
        column = (rows[:, :count] * unit).sum(1)
        return rows - (column - unit)[:, None] * pivot / (column * unit).sum(), None

    def drop_worst(active: Array, _: None) -> tuple[Array, Array]:
        system = jnp.where(active[:, None] & active, products, eye)
        rows = jnp.hstack([system, active[:, None].astype(products.dtype)])
        weights = lax.scan(eliminate, rows, eye)[0][:, count]
        return active & ~((weights < 0) & (weights == weights.min())), weights

    weights = jnp.maximum(lax.scan(drop_worst, allowed, length=count)[1][-1], 0)
    return ratio(weights, weights.sum())
