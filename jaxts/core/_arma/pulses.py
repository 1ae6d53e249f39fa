"""The exact likelihood of a series with a few gaps, in O(r) a step for each gap.

The gaps are filled with any numbers, and each gets a pulse as a regressor. The likelihood is then
that of the generalised least-squares residuals, less half the log-determinant of the whitened
pulses' products, with one observation fewer for each gap (Gomez, Maravall and Pena 1999).
"""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxts.core._arma.filters import Exact, Polynomials, advance_columns
from jaxts.core._arma.objective import DifferentiatedFilter, Series, Shape, Sums, concentrate
from jaxts.core._numerics.lanes import directions, over_time, positions, row
from jaxts.core._numerics.solver import Evaluation


def _inverse(matrix: Array) -> tuple[Array, Array]:
    """The inverse of a positive definite matrix, and its log-determinant, by the sweep operator."""

    def sweep(index: Array, carried: tuple[Array, Array]) -> tuple[Array, Array]:
        matrix, log_determinant = carried
        line = row(matrix, index)
        pivot = row(line, index)
        line = jnp.where(positions(line) == index, -1, line)
        crossed = (positions(matrix) == index) | (positions(matrix, 1) == index)
        swept = jnp.where(crossed, 0, matrix) - line[:, None] * (line / pivot[None])[None]
        return swept, log_determinant + jnp.log(pivot)

    start = (matrix, jnp.zeros_like(matrix[0, 0]))
    swept, log_determinant = lax.fori_loop(np.int32(0), np.int32(len(matrix)), sweep, start)
    return -swept, log_determinant


def _residual(data: Series[Array], beta: Array, time: Array) -> Array:
    return row(data.y, time) - jnp.sum(row(data.columns, time) * beta, 0)


def _whitened_products(model: Polynomials, beta: Array, data: Series[Array]) -> Array:
    """Of each pulse with the series, and with the pulses."""

    def take_in(time: Array, carried: tuple) -> tuple:
        state, ahead, products = carried
        values = jnp.concatenate([_residual(data, beta, time)[None], row(data.pulses, time)])
        state, step = Exact.step(model, state, time, None)
        ahead, errors = advance_columns(model, ahead, step.gain, values, None)
        weighted = errors[1:] * jnp.where(time < data.length, 1 / step.variance, 0)[None]
        return state, ahead, products + errors[:, None] * weighted[None]

    gaps, lanes, dtype = data.pulses.shape[1], data.y.shape[1:], data.y.dtype
    ahead = jnp.zeros((len(model.ar), gaps + 1, *lanes), dtype)
    start = (Exact.start(model), ahead, jnp.zeros((gaps + 1, gaps, *lanes), dtype))
    return over_time(take_in, start, data.length, len(data.y))[-1]


def evaluate_pulses(shape: Shape, x: Array, data: Series[Array]) -> Evaluation:
    """As `evaluate`, for `data.filled` gaps; further pulses are zero.

    A first pass estimates the missing values, and a second takes the derivatives there.
    """
    free, beta, gaps = x[: shape.parameters], x[shape.parameters :], data.pulses.shape[1]
    arma = DifferentiatedFilter(shape._replace(kind="exact"), free, data, 1 + gaps)
    products = _whitened_products(arma.model, beta, data)
    idle = directions(products[0]) * (positions(products[1:]) >= data.filled[None, None])
    inverse, log_determinant = _inverse(products[1:] + idle)
    misfill = jnp.sum(inverse * products[0][:, None], 0)

    def take_in(time: Array, carried: tuple) -> tuple:
        state, ahead, sums, overlaps, log_slope = carried
        columns, pulses = row(data.columns, time), row(data.pulses, time)
        y = _residual(data, beta, time) - jnp.sum(pulses * misfill, 0)
        state, found = arma.step(state, time, jnp.concatenate([y[None], pulses]))
        ahead, filtered = advance_columns(arma.model, ahead, found.step.gain, columns, None)
        counts = time < data.length
        white, weight = found.errors[1:], found.weight(counts)
        overlaps += (white * weight[None])[:, None] * found.slopes(counts, -filtered)[None]
        dual = jnp.sum(inverse * white[:, None], 0) * weight[None]
        d_white = (
            found.d_errors[:, 1:] - 0.5 * (found.d_variance * weight[None])[:, None] * white[None]
        )
        log_slope += 2 * d_white * dual[None]
        return state, ahead, found.added_to(sums, counts, -filtered), overlaps, log_slope

    ahead, blank = jnp.zeros((shape.size, *beta.shape), x.dtype), Sums.blank(x, free)
    overlaps = jnp.zeros((gaps, *blank.products.shape[1:]), x.dtype)
    start = (arma.start, ahead, blank, overlaps, jnp.zeros((len(free), *misfill.shape), x.dtype))
    *_, sums, overlaps, log_slope = over_time(take_in, start, data.length, len(data.y))

    # The missing values follow the parameters, which takes their share out of the curvature.
    solved = jnp.sum(inverse[:, :, None] * overlaps[:, None], 0)
    sums = sums._replace(
        products=sums.products - jnp.sum(overlaps[:, :, None] * solved[:, None], 0),
        log_slope=sums.log_slope + jnp.sum(log_slope, 1),
    )
    found = concentrate(sums, data.filled, data.variance)
    return found._replace(value=found.value + 0.5 * log_determinant)
