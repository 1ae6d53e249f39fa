"""The likelihood of a Markov-switching autoregression, as the solver needs it.

The solver's vector holds levels, AR terms, log standard deviations, and then for each row of the
transition matrix the shares in which its probability is broken off: first for staying, then for
each following regime in turn. Shares have plain bounds, so a probability of 0 is soon reached.
"""

from functools import reduce
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxts.core._markov.filter import (
    LOG_2PI,
    Form,
    Regimes,
    lagged_means,
    moves,
    offsets,
    stationary_histories,
)
from jaxts.core._numerics.lanes import Product, directions, over_time, push_forward
from jaxts.core._numerics.solver import Evaluation

# Past this squared error in every regime, a point's score overstates its curvature about in
# proportion, and one outlier would slow the solver to a crawl.
_ORDINARY = 5.0


def split(form: Form, x: Any) -> list[Any]:
    """The levels, AR terms, log standard deviations and shares in a vector."""
    return [x[a:b] for a, b in pairwise(accumulate(form.sizes, initial=0))]


def transition_of(regimes: int, shares: Any) -> Any:
    xp = shares.__array_namespace__()
    shares = shares.reshape(regimes, regimes - 1, *shares.shape[1:])
    left, pieces = xp.ones((regimes, *shares.shape[2:]), shares.dtype), []
    for turn in range(regimes - 1):
        pieces.append(left * shares[:, turn])
        left = left * (1 - shares[:, turn])
    turned = xp.stack([*pieces, left], 1)
    return xp.stack([xp.roll(turned[origin], origin, 0) for origin in range(regimes)])


def unpack(form: Form, x: Any) -> Regimes[Array]:
    """The model at a point of the solver's space, with shared parameters repeated."""
    xp, lanes = x.__array_namespace__(), x.shape[1:]
    level, ar, log_sigma, shares = split(form, x)
    ar = ar.reshape(form.copies[1], form.order, *lanes)
    each = (xp.broadcast_to(a, (form.regimes, *a.shape[1:])) for a in (level, ar, log_sigma))
    level, ar, log_sigma = each
    return Regimes(level, ar, xp.exp(2 * log_sigma), transition_of(form.regimes, shares))


def pack(form: Form, model: Regimes[Array]) -> np.ndarray:
    """The inverse of `unpack`, on NumPy arrays."""
    levels, sets, variances = form.copies
    turned = np.stack([np.roll(row, -origin, 0) for origin, row in enumerate(model.transition)])
    left = np.cumsum(turned[:, ::-1], 1)[:, ::-1]
    parts: tuple[Array | np.ndarray, ...] = (
        model.level[:levels],
        model.ar[:sets],
        0.5 * np.log(model.sigma2[:variances]),
        turned[:, :-1] / np.maximum(left[:, :-1], np.finfo(float).tiny),
    )
    lanes = model.level.shape[1:]
    return np.concatenate([a.reshape(n, *lanes) for a, n in zip(parts, form.sizes, strict=True)])


def _fold(combine: Any, x: Array, axis: int = 0) -> Array:
    """Reduce an axis by halves. Unlike XLA's own reductions, that vectorises over lanes."""
    size = x.shape[axis]
    if size % 2:
        return reduce(combine, (lax.index_in_dim(x, i, axis, False) for i in range(size)))
    return _fold(combine, combine(*jnp.split(x, 2, axis)), axis)


class _Sums(NamedTuple):
    gradient: Array
    products: Array
    likelihood: Product
    exponents: Array  # what was taken out of the densities to keep them from underflowing
    lowest: Array


def evaluate(form: Form, x: Array, data: tuple[Array, Array]) -> Evaluation:
    """The negative log-likelihood, its gradient and the scores' product, outliers tempered.

    Beside the probability of each history travels its derivative before normalisation. Those add
    up to the gradient so far, whose change is the score.
    """
    y, length = data
    regimes, order, lanes = form.regimes, form.order, x.shape[1:]
    model, (levels, _, _, shares) = unpack(form, x), split(form, x)

    def offsets_at(levels: Array) -> Array:
        return offsets(form, jnp.broadcast_to(levels, model.level.shape), model.ar)

    def chain(shares: Array) -> tuple[Array, Array]:
        transition = transition_of(regimes, shares)
        return moves(transition, form.depth), stationary_histories(transition, form.depth)

    offset, d_offset = push_forward(offsets_at, (levels,), (directions(levels),))
    (move, start), (d_move, d_start) = push_forward(chain, (shares,), (directions(shares),))
    d_log_move, centres = d_move / move[None], lagged_means(form, model.level)
    inverse = lax.rsqrt(model.sigma2)[:, None]

    def own(slopes: Array, copies: int) -> Array:
        """Slopes (parameter, regime, history), for each regime's own copy where it has one."""
        if copies == 1:
            return slopes
        whose = np.eye(regimes, dtype=bool).reshape(regimes, 1, regimes, 1, *[1] * len(lanes))
        return jnp.where(whose, slopes[None], 0).reshape(regimes * len(slopes), *slopes.shape[1:])

    def forget_oldest(joint: Array) -> Array:
        paths = joint.reshape(len(joint), len(start), regimes, *lanes)
        return reduce(jnp.add, (paths[:, :, oldest] for oldest in range(regimes)))

    def take_in(time: Array, carried: tuple) -> tuple:
        earlier, tangents, sums = carried
        window = lax.dynamic_slice_in_dim(y, time, order + 1, allow_negative_indices=False)
        observed = ~jnp.isnan(jnp.sum(window, 0))
        window = jnp.where(observed[None], window, 0)
        lags = window[:-1][::-1]
        unexplained = window[-1:] - jnp.sum(model.ar * lags[None], 1)
        z = jnp.where(observed[None, None], (unexplained[:, None] - offset) * inverse, 0)
        least = _fold(jnp.minimum, (z * z).reshape(-1, *lanes))
        density = jnp.exp(0.5 * (least[None, None] - z * z))
        weight = move * jnp.where(observed[None, None], density * inverse, 1)
        total = jnp.where(observed, _fold(jnp.add, (weight * earlier[None]).reshape(-1, *lanes)), 1)
        weight *= (1 / total)[None, None]
        joint, pull = weight * earlier[None], z * inverse

        slopes = (
            pull[None] * d_offset,
            own(pull[None] * (lags[:, None] - centres)[:, None], form.copies[1]),
            own((z * z - observed[None, None].astype(x.dtype))[None], form.copies[2]),
            d_log_move,
        )
        tangents = tuple(
            forget_oldest(weight[None] * tangent[:, None] + joint[None] * slope)
            for tangent, slope in zip(tangents, slopes, strict=True)
        )
        gradient = jnp.concatenate([_fold(jnp.add, tangent, 1) for tangent in tangents])
        gradient = jnp.where(observed[None], gradient, sums.gradient)
        score = gradient - sums.gradient
        tempered = score * (_ORDINARY / jnp.maximum(least, _ORDINARY))[None]
        sums = _Sums(
            gradient,
            sums.products + score[:, None] * tempered[None],
            sums.likelihood.times(total),
            sums.exponents + jnp.where(observed, least + LOG_2PI, 0),
            jnp.minimum(sums.lowest, total),
        )
        return forget_oldest(joint[None])[0], tangents, sums

    zero = jnp.zeros_like(x[0])
    blank = _Sums(jnp.zeros_like(x), 0 * directions(x), Product.one(zero), zero, zero + 1)
    tangents = (*(jnp.zeros((size, *start.shape), x.dtype) for size in form.sizes[:3]), d_start)
    sums = over_time(take_in, (start, tangents, blank), length - order, len(y) - order, 4)[-1]
    value = 0.5 * sums.exponents - sums.likelihood.log()
    # So small a total may be missing histories whose probability underflowed.
    trusted = sums.lowest > float(jnp.finfo(x.dtype).tiny) ** 0.8
    return Evaluation(jnp.where(trusted, value, np.inf), -sums.gradient, sums.products)
