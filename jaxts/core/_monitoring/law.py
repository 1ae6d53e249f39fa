"""The distribution of a series' one-step errors, learnt as they come.

Errors above and below zero each follow one half of a Student t distribution. For every candidate
number of degrees of freedom, a recursion follows the scale's score (Creal, Koopman and Lucas 2013),
and the candidates are weighted by how well they have predicted. Where errors keep coming that no
t distribution allows, as in a series that is idle between bursts, their count bounds the p-value.
"""

from math import lgamma, log, pi
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import erfc, ndtri

_FREEDOM = np.array([1.5, 2.2, 3, 4.5, 7, 15, 60])
_LOG_HEIGHT = np.array([lgamma(f / 2 + 0.5) - lgamma(f / 2) - log(f * pi) / 2 for f in _FREEDOM])
_MEDIAN = 0.75  # of |t|, for any of them
_MEMORY, _TAIL_MEMORY, _WILD_MEMORY = 250, 2000, 4096  # errors on one side; for the last, all
_PRIOR, _AFTER_CHANGE = 4.0, 16.0  # errors that the scale is worth at first, and after a change
_MOST_INFLUENCE = 2.5  # of one error on the weights, so that a spike makes no heavy tail
_WILD = 1e-4  # a p-value that belies the t distribution
_KEPT, _EXCUSED, _APART = 16, 5, 8  # wild errors; those that may be incidents; steps between two
_ALIKE = 1.5  # an error is about as large as one that it exceeds by less than this factor
_GOLDEN = (5**0.5 - 1) / 2


class ErrorDistribution(NamedTuple):
    """The first axis is the side: below zero, then above."""

    log_scale: Array  # (2, candidates)
    log_weight: Array  # (2, candidates)
    worth: Array  # (2,): the errors that the scale rests on
    seen: Array  # (2,): the errors seen, with forgetting
    wild: Array  # (2, kept): the largest wild errors, descending
    since_wild: Array
    dither: Array  # runs evenly through (0, 1)


class Verdict(NamedTuple):
    surprise: Array  # minus the decimal logarithm of the p-value
    deviate: Array  # the error as a standard normal one, with its sign
    limits: Array  # (2,): the sizes of the errors whose p-value is the rate


def start(median: Array) -> ErrorDistribution:
    """From the median size of the first few errors."""
    zeros = jnp.zeros((2, len(_FREEDOM)), median.dtype)
    log_scale = zeros + jnp.log(median / _MEDIAN)
    prior = zeros[:, 0] + _PRIOR
    wild, zero = jnp.zeros((2, _KEPT), median.dtype), jnp.zeros_like(median)
    return ErrorDistribution(log_scale, zeros, prior, prior, wild, zero, zero)


def relearning_scale(law: ErrorDistribution, changed: Array) -> ErrorDistribution:
    """Learn the scale afresh where the spread has `changed`."""
    return law._replace(worth=jnp.where(changed, jnp.minimum(law.worth, _AFTER_CHANGE), law.worth))


def judge(
    law: ErrorDistribution, error: Array, resolution: Array, rate: Array
) -> tuple[ErrorDistribution, Verdict]:
    """Judge an error and learn from it. `resolution` is the step in which the values move."""
    side = jnp.stack([error < 0, error >= 0])
    law = law._replace(log_scale=jnp.maximum(law.log_scale, jnp.log(resolution / 4)))
    weights = jnp.exp(law.log_weight)
    weights /= weights.sum(1, keepdims=True)
    scale = jnp.exp((weights * law.log_scale).sum(1))
    # A scale that rests on few errors makes the tail heavier.
    freedom = 1 / ((weights / _like(_FREEDOM, error)[None]).sum(1) + 2 / law.worth).clip(max=0.8)
    seen = law.seen.sum()
    share = 2 * law.seen / seen

    size = jnp.maximum(jnp.abs(error) - resolution / 2, 0)
    deviate = _as_normal(size / _own(side, scale), _own(side, freedom))
    surprise = jnp.maximum(_surprise(deviate) - jnp.log10(_own(side, share)), 0)
    wild = _own(side, law.wild)
    as_large = jnp.sum((_ALIKE * wild >= size) & (wild > 0), dtype=error.dtype)
    by_count = jnp.log10(seen / jnp.maximum(as_large - _EXCUSED, 0))

    limits = scale * _as_t(-ndtri(jnp.minimum(rate / share, 1) / 2), freedom)
    binding = _like(np.arange(1, _KEPT + 1) - _EXCUSED, error) >= rate * seen
    limits = (
        jnp.maximum(limits, _ALIKE * jnp.where(binding[None], law.wild, 0).max(1)) + resolution / 2
    )
    verdict = Verdict(jnp.minimum(surprise, by_count), jnp.sign(error) * deviate, limits)
    is_wild = surprise > -log(_WILD, 10)
    follows = is_wild & (law.since_wild <= _APART)
    law = _with_wild(law, side, size, is_wild)
    # Spread over their resolution, errors that take few values have a density.
    dither = (law.dither + _GOLDEN) % 1
    return _learnt(
        law._replace(dither=dither), error + resolution * (dither - 0.5), follows
    ), verdict


def _learnt(law: ErrorDistribution, error: Array, follows: Array) -> ErrorDistribution:
    """An error that `follows` a wild one says nothing more about the tail."""
    side, size = jnp.stack([error < 0, error >= 0]), jnp.abs(error)
    freedom, log_scale = _like(_FREEDOM, size), _own(side, law.log_scale)
    squared = jnp.minimum(size * jnp.exp(-log_scale), 1e9) ** 2
    density = (
        _like(_LOG_HEIGHT, size) - log_scale - (freedom + 1) / 2 * jnp.log1p(squared / freedom)
    )
    log_weight = _own(side, law.log_weight) * (1 - 1 / _TAIL_MEMORY)
    log_weight += jnp.where(follows, 0, jnp.maximum(density - density.max(), -_MOST_INFLUENCE))
    score = jnp.minimum((freedom + 1) * squared / (freedom + squared), 10) - 1
    worth = jnp.minimum(law.worth + side, _MEMORY)
    score = jnp.where(follows & (_own(side, worth) > 2 * _AFTER_CHANGE), 0, score)
    log_scale += score * (freedom + 3) / (2 * freedom) / _own(side, worth)
    return law._replace(
        log_scale=jnp.where(side[:, None], log_scale[None], law.log_scale),
        log_weight=jnp.where(side[:, None], (log_weight - log_weight.max())[None], law.log_weight),
        worth=worth,
        seen=law.seen * (1 - 1 / _WILD_MEMORY) + side,
    )


def _with_wild(
    law: ErrorDistribution, side: Array, size: Array, is_wild: Array
) -> ErrorDistribution:
    """A run of wild errors counts once, unless it breaks the record."""
    counted = is_wild & ((law.since_wild > _APART) | (size > _own(side, law.wild)[0]))
    entry = jnp.where(side & counted, size, 0)[:, None]
    above = jnp.concatenate([entry, law.wild[:, :-1]], 1)
    wild = jnp.maximum(law.wild, jnp.minimum(above, entry)) * (1 - 0.2 / _WILD_MEMORY)
    return law._replace(wild=wild, since_wild=jnp.where(is_wild, 0, law.since_wild + 1))


def _own(side: Array, pair: Array) -> Array:
    return jnp.where(side[1], pair[1], pair[0])


def _like(constants: np.ndarray, value: Array) -> Array:
    return jnp.asarray(constants, value.dtype)


def _as_normal(t: Array, freedom: Array) -> Array:
    """The normal deviate of the same probability, a little too small (Wallace 1959)."""
    return jnp.sqrt((freedom - 0.5) * jnp.log1p(jnp.minimum(t, 1e18) ** 2 / freedom))


def _as_t(deviate: Array, freedom: Array) -> Array:
    return jnp.sqrt(freedom * jnp.expm1(deviate**2 / (freedom - 0.5)))


def _surprise(deviate: Array) -> Array:
    """Minus the decimal logarithm of a normal deviate's two-sided p-value."""
    near = jnp.minimum(deviate, 12)
    return (deviate**2 - near**2) / (2 * log(10)) - jnp.log10(erfc(near * 0.5**0.5))
