"""Weighs the models against each other at each horizon, and measures how the result errs.

The models were fitted to predict one step ahead, and far ahead a slowly smoothed level often beats
them. So such levels are candidates too, and all are judged by their past errors at the horizons
1, 2, 4, ... Where a series is too short to tell, the models get equal weights.
"""

from statistics import NormalDist
from typing import Generic, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax, ops

from jaxts.core._additive import constants
from jaxts.core._additive.constants import HORIZONS, SCORES
from jaxts.core._additive.moving import blend, mean, ratio, robust_sigma, zeroed
from jaxts.core._types import ArrayT

_PROBABILITIES = np.array([NormalDist().cdf(score) for score in SCORES])
# Student's t with 6 degrees of freedom at `SCORES`, over its mean size
_HALF_T = np.array([0.5270, 1.0906, 1.7340, 2.4470, 3.7078]) / 0.92
_FIRST_SHAPE = np.concatenate([-_HALF_T[::-1], [0], _HALF_T])
_BINS = 256


class Past(NamedTuple, Generic[ArrayT]):
    """The latest steps of one series, up to its last observation."""

    actual: ArrayT
    fitted: ArrayT  # (models, time): one step ahead; NaN before a model's window
    levels: ArrayT  # (time, levels), as known at each time; the first is the last value
    spread: ArrayT
    unrest: ArrayT
    spikes: ArrayT
    factor: ArrayT  # that multiplies an intermittent series


class MemberTraits(NamedTuple, Generic[ArrayT]):
    present: ArrayT  # by model
    responses: ArrayT  # (models, lags): of later values to an error
    growth: ArrayT  # by horizon: of the errors' size since the horizon before, by the models
    sparse: ArrayT
    observed: ArrayT  # in the whole series
    flattery: ArrayT  # the share by which fitted effects make the errors' variance look too small


class Combination(NamedTuple):
    weights: Array  # (horizons, models and levels)
    size: Array  # by horizon: the mean absolute error; for counts, the variance over the mean
    shape: Array  # (horizons, scores): quantiles of the errors over their size


def _earlier(values: Array, lag: Array) -> Array:
    padded = jnp.concatenate([jnp.full_like(values, jnp.nan), values])
    return lax.dynamic_slice_in_dim(padded, jnp.maximum(len(values) - lag, 0), len(values))


def _quantiles(values: Array) -> Array:
    """Of values of about unit size, from a histogram whose bins widen with distance."""
    seen = ~jnp.isnan(values)
    place = (zeroed(values) / (2 + jnp.abs(zeroed(values))) + 1) / 2 * (_BINS - 1)
    # Sharing a value between two bins keeps the result continuous in the data.
    low = jnp.minimum(place.astype(jnp.int32), _BINS - 2)
    shares = jnp.stack([low + 1 - place, place - low], 1) * seen[:, None]
    counts = ops.segment_sum(shares, low, _BINS)
    counts = counts[:, 0] + jnp.roll(counts[:, 1], 1)
    below, wanted = jnp.cumsum(counts) - counts, 0.5 + (seen.sum() - 1) * _PROBABILITIES[:, None]
    bins = jnp.clip((wanted - below) / (counts + constants.TINY), 0, 1).sum(1) - 0.5
    squashed = jnp.clip(2 * bins / (_BINS - 1) - 1, -0.99, 0.99)
    return 2 * squashed / (1 - jnp.abs(squashed))


def _size_and_shape(misses: Array, recency: Array) -> tuple[Array, Array]:
    """Spikes count in the shape, and hardly in the size. A past bias is not expected to last."""
    limit = constants.CLIP * robust_sigma(misses)
    ordinary = jnp.clip(misses, -limit, limit)
    bias = mean(ordinary)
    relative = (misses - bias) / jnp.maximum(mean(jnp.abs(ordinary - bias)), constants.TINY)
    return mean(jnp.abs(ordinary), recency), _quantiles(relative)


def _towards(old: Array, new: Array, cases: Array, prior: float) -> Array:
    return old + cases / (cases + prior) * (new - old)


def calibrate(_: None, past: Past[Array], facts: MemberTraits[Array]) -> Combination:
    """Each horizon starts from the one before, and moves as far as its own errors justify."""
    width, models, sparse = len(past.actual), len(facts.present), facts.sparse
    recency = jnp.asarray(0.5 ** (np.arange(width)[::-1] / constants.JUDGED_HALF_LIFE))
    lags = min(width, facts.responses.shape[1])
    spectrum = jnp.fft.rfft(zeroed(past.actual - past.fitted), width + lags)
    opening = jnp.where(facts.present, jnp.argmax(~jnp.isnan(past.fitted), 1), 0).max()
    levels = jnp.arange(past.levels.shape[1])
    allowed = jnp.concatenate([facts.present, levels > 0])
    learns = jnp.clip(facts.observed / constants.EQUAL_WEIGHTS - 1, 0, 1)
    tails = np.minimum(_PROBABILITIES, 1 - _PROBABILITIES)

    def at_horizon(
        before: Combination, now: tuple[Array, Array]
    ) -> tuple[Combination, Combination]:
        (weights, size, shape), (h, growth) = before, now
        # A linear model's error h steps ahead is a sum of its last h errors one step ahead.
        responses = jnp.where(jnp.arange(lags) < h, facts.responses[:, :lags], 0)
        own = jnp.fft.irfft(spectrum * jnp.fft.rfft(responses, width + lags), width + lags)
        flat = zeroed(past.actual[:, None] - _earlier(past.fitted.T, h - 1))
        own = jnp.where(sparse, flat, own[:, :width].T)
        errors = jnp.hstack([own, past.actual[:, None] - _earlier(past.levels, h)])
        known = ~jnp.isnan(errors[:, models]) & (jnp.arange(width) >= opening + h - 1)
        errors, points = jnp.where(known[:, None], errors, 0), known.sum()
        # Errors that overlap are far from independent.
        cases = jnp.maximum(points / h - (h > 1), 0)
        divisor = jnp.where(
            sparse, 1, jnp.nan_to_num(past.spread * _earlier(past.unrest, h), nan=1.0)
        )
        scaled = errors * (jnp.sqrt(recency) / divisor)[:, None]
        best = blend(scaled.T @ scaled, allowed, constants.BLEND_RIDGE)
        weights = _towards(
            weights, weights + learns * (best - weights), cases, constants.PRIOR_WEIGHTS
        )

        left = jnp.where(known, errors @ weights, jnp.nan)
        own_size, own_shape = _size_and_shape((left + past.spikes) / divisor, recency)
        sold = mean(jnp.where(known, past.actual * past.factor, jnp.nan), recency)
        own_size = jnp.where(
            sparse, ratio(mean((left * past.factor) ** 2, recency), sold), own_size
        )
        size = size * jnp.where(sparse, 1, growth)
        trust = jnp.where(
            h == 1, jnp.minimum(points / 3, 1), cases / (cases + constants.PRIOR_SIZE)
        )
        size = size + trust * (own_size - size)
        own_shape = _towards(shape, own_shape, cases, constants.PRIOR_SIZE)
        shape = _towards(shape, own_shape, points / jnp.sqrt(h) * tails, constants.PRIOR_TAIL)
        found = Combination(weights, size, shape)
        return found, found

    equal = jnp.concatenate([facts.present, (levels == 0) & ~facts.present.any()])
    size = constants.UNKNOWN_SIZE * jnp.abs(past.levels[-1, 0])
    start = Combination(equal.astype(size.dtype) / equal.sum(), size, jnp.asarray(_FIRST_SHAPE))
    weights, size, shape = lax.scan(at_horizon, start, (jnp.asarray(HORIZONS), facts.growth))[1]

    # Past errors leave out that the models were chosen and fitted on that same past.
    reach = (2 + jnp.minimum(HORIZONS, facts.observed)) / jnp.maximum(facts.observed, 1)
    caution = jnp.sqrt(1 + facts.flattery + constants.CAUTION * reach)
    # A size that is itself uncertain makes for longer tails, as with Student's t.
    freedom = constants.FREEDOM + jnp.minimum(facts.observed, constants.WINDOW) / (HORIZONS + 1)
    stretch = 1 + (SCORES**2 + 1) / (4 * freedom[:, None])
    return Combination(weights, size * caution, lax.cummax(shape * stretch, 1))
