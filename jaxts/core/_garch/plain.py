"""Normal GARCH(1,1) with its derivatives written out: under half the cost of the general objective.

A step's time goes to loads and stores, so it updates only the variance, its slopes and two sums.
The slopes change slowly, so the curvature, which only steers, is taken at every fourth step.
"""

from itertools import combinations_with_replacement
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxts.core._garch.filter import Series, Spec
from jaxts.core._garch.objective import NORMAL_LOSS
from jaxts.core._numerics.lanes import Product, over_time, row
from jaxts.core._numerics.solver import Evaluation

STRIDE = 4  # the padded length must be a multiple


class _Carried(NamedTuple):
    variance: Array
    slopes: list[Array]  # of the variance, along each entry of the solver's vector
    excess: Array  # of squares over variances, less 1 each: a small sum gathers little rounding
    points: Array
    variances: Product
    gradient: list[Array]  # twice over, as is the next
    curvature: list[Array]  # the upper triangle of the expected information


def is_plain(spec: Spec) -> bool:
    return spec._replace(mean=False) == Spec()


def evaluate_plain(spec: Spec, x: Array, data: Series[Array]) -> Evaluation:
    """`objective.evaluate` for a spec that `is_plain`: the same value and gradient."""
    mean = x[0] if spec.mean else jnp.zeros_like(x[0])
    omega, alpha, share = x[-3], x[-2], x[-1]
    beta = (1 - alpha) * share
    pairs = list(combinations_with_replacement(range(len(x)), 2))

    def following(square: Array, variance: Array, mean_slope: Array) -> tuple[Array, list[Array]]:
        """The next variance, and its slopes if this one is held still."""
        slopes = [alpha * mean_slope, one, square - share * variance, (1 - alpha) * variance]
        return omega + alpha * square + beta * variance, slopes[-len(x) :]

    def take_in(now: _Carried, y: Array) -> _Carried:
        observed = ~jnp.isnan(y)
        error, precision = jnp.where(observed, y - mean, 0), 1 / now.variance
        square = jnp.where(observed, error * error, now.variance)
        surprise = (square - now.variance) * precision
        pull = surprise * precision
        gradient = [
            sum_ - pull * slope for sum_, slope in zip(now.gradient, now.slopes, strict=True)
        ]
        if spec.mean:
            gradient[0] -= 2 * error * precision
        variance, news = following(square, now.variance, -2 * error)
        memory = jnp.where(observed, beta, alpha + beta)
        return now._replace(
            variance=variance,
            slopes=[new + memory * old for new, old in zip(news, now.slopes, strict=True)],
            excess=now.excess + surprise,
            gradient=gradient,
        )

    def take_in_several(block: Array, now: _Carried) -> _Carried:
        precision = 1 / now.variance
        relative = [slope * precision for slope in now.slopes]
        information = [relative[i] * relative[j] for i, j in pairs]
        if spec.mean:
            information[0] += 2 * precision
        count, factors = zero, []
        for step in range(STRIDE):
            y = row(data.y, STRIDE * block + step)
            count += (~jnp.isnan(y)).astype(x.dtype)
            factors.append(jnp.where(jnp.isnan(y), 1, now.variance))
            now = take_in(now, y)
        # Four variances at once could underflow float32.
        variances = now.variances.times(factors[0] * factors[1]).times(factors[2] * factors[3])
        curvature = [
            sum_ + count * part for sum_, part in zip(now.curvature, information, strict=True)
        ]
        return now._replace(points=now.points + count, variances=variances, curvature=curvature)

    zero, one = jnp.zeros_like(omega), jnp.ones_like(omega)
    estimated = jnp.isnan(data.presample)
    presample = jnp.where(estimated, 1 + mean**2, data.presample)
    variance, slopes = following(presample, presample, zero)
    if spec.mean:
        slopes[0] = jnp.where(estimated, 2 * mean * (alpha + beta), 0)
    start = _Carried(
        variance, slopes, zero, zero, Product.one(zero), [zero] * len(x), [zero] * len(pairs)
    )
    blocks = (data.length + STRIDE - 1) // STRIDE
    end = over_time(take_in_several, start, blocks, len(data.y) // STRIDE, unroll=2)

    entries = dict(zip(pairs, end.curvature, strict=True))
    square = [entries[min(i, j), max(i, j)] for i, j in np.ndindex(len(x), len(x))]
    value = (end.excess + end.variances.log()) / 2 + NORMAL_LOSS * end.points
    curvature = jnp.stack(square).reshape(len(x), *x.shape)
    return Evaluation(value, jnp.stack(end.gradient) / 2, curvature / 2)
