"""Least squares for two regimes, with the coefficients concentrated out.

Tables have rows of zeros where a time is left out. All of these take a trailing axis of lanes.
"""

from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxts.core._numerics.lanes import directions, over_time, positions, push_forward, row
from jaxts.core._numerics.solver import Evaluation
from jaxts.core._threshold.functions import regime_weight

SMALLEST_VARIANCE = 1e-14  # of a standardised series


def regress(products: Array, count: int) -> Array:
    """Regress on the first `count` columns, given the cross products of all.

    The first `count` rows become coefficients, and the rest cross products of residuals. A column
    that earlier ones explain is left out.
    """
    negligible = jnp.finfo(products.dtype).eps ** 0.8 * products

    def eliminate(index: Array, matrix: Array) -> Array:
        equation = row(matrix, index)
        pivot = row(equation, index)
        inverse = jnp.where(pivot > row(row(negligible, index), index), 1 / pivot, 0)
        equation = (equation * inverse[None])[None]
        column = lax.dynamic_index_in_dim(matrix, index, 1)
        return jnp.where(positions(matrix) == index, equation, matrix - column * equation)

    return lax.fori_loop(np.int32(0), np.int32(count), eliminate, products)


def split_squares(_: None, table: Array) -> tuple[Array, Array]:
    """For each row, the sum of squared residuals of the rows up to it, and of those from it on."""

    def take_in(products: Array, values: Array) -> tuple[Array, Array]:
        products += values[:, None] * values[None]
        return products, regress(products, len(values) - 1)[-1, -1]

    blank = jnp.zeros((table.shape[1], *table.shape[1:]), table.dtype)
    return lax.scan(take_in, blank, table)[1], lax.scan(take_in, blank, table, reverse=True)[1]


def _cross_products(values_at: Callable[[Array], Array], length: Array, padded: int) -> Array:
    def take_in(time: Array, products: Array) -> Array:
        values = values_at(time)
        return products + values[:, None] * values[None]

    blank = jnp.zeros_like(directions(values_at(jnp.int32(0))))
    return over_time(take_in, blank, length, padded)


def _weight(kind: str, x: Array, z: Array) -> Array:
    return regime_weight(kind, z, jnp.exp(x[0]), x[1:])


def _regressors(values: Array, weight: Array) -> Array:
    return jnp.concatenate([values[:-1] * (1 - weight)[None], values[:-1] * weight[None]])


def _times(values: Array, matrix: Array) -> Array:
    return jnp.sum(values[:, None] * matrix, 0)


def _regression(kind: str, x: Array, data: tuple[Array, ...]) -> Array:
    table, z, length, _, *restriction = data

    def values_at(time: Array) -> Array:
        values = row(table, time)
        values = jnp.concatenate([_regressors(values, _weight(kind, x, row(z, time))), values[-1:]])
        return _times(values, restriction[0]) if restriction else values

    products = _cross_products(values_at, length, len(table))
    return regress(products, len(products) - 1)[:, -1]


def smooth_squares(kind: str, x: Array, data: tuple[Array, ...]) -> Array:
    """The least sum of squares at `x`, which holds log gamma and the thresholds.

    `data` is the table, the threshold variable, the length and the number of rows that count.
    Where coefficients are fixed, a last matrix turns each row into one of the free regression.
    """
    return _regression(kind, x, data)[-1]


def evaluate_smooth(kind: str, x: Array, data: tuple[Array, ...]) -> Evaluation:
    """`n/2 log(S/n)` with its gradient and Kaufman's (1975) curvature for variable projection."""
    table, z, length, count, *restriction = data
    coefficients = _regression(kind, x, data)[:-1]
    if restriction:
        matrix = restriction[0][:-1]
        coefficients = jnp.sum(matrix[:, :-1] * coefficients[None], 1) - matrix[:, -1]
    first, second = jnp.split(coefficients, 2)

    def values_at(time: Array) -> Array:
        values = row(table, time)
        weight, d_weight = push_forward(
            lambda x: _weight(kind, x, row(z, time)), (x,), (directions(x),)
        )
        gap = jnp.sum((second - first) * values[:-1], 0)
        residual = values[-1] - jnp.sum(first * values[:-1], 0) - weight * gap
        regressors = _regressors(values, weight)
        if restriction:
            regressors = _times(regressors, restriction[0][:-1, :-1])
        return jnp.concatenate([regressors, -d_weight * gap[None], residual[None]])

    size = len(coefficients)
    left = regress(_cross_products(values_at, length, len(table)), size)[size:, size:]
    variance = left[-1, -1] / count + SMALLEST_VARIANCE
    return Evaluation(
        0.5 * count * jnp.log(variance),
        left[-1, :-1] / variance[None],
        left[:-1, :-1] / variance[None, None],
    )
