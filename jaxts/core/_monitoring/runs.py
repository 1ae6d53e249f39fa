"""What several points show together: a lasting shift, another spread, a value that sticks."""

from math import log
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

# Moving averages of the deviate and of its size, each quick and slow
_SPEEDS = np.array([1 / 8, 1 / 32, 1 / 8, 1 / 32])
_OF_SIZE = np.array([False, False, True, True])
_NORMAL_MEAN = np.where(_OF_SIZE, 0.8, 0)
_NORMAL_VARIANCE = np.where(_OF_SIZE, 0.36, 1) * _SPEEDS / (2 - _SPEEDS)
_CLIP, _PRIOR, _MEMORY = 3, 16, 500


class Averages(NamedTuple):
    recent: Array  # of departures from the usual
    usual: Array
    variance: Array  # of `recent`

    @classmethod
    def start(cls, like: Array) -> "Averages":
        parts = (0 * _SPEEDS, _NORMAL_MEAN, 2 * _NORMAL_VARIANCE)
        return cls(*(jnp.asarray(part, like.dtype) for part in parts))


def average(old: Averages, deviate: Array, count: Array) -> tuple[Averages, Array, Array]:
    """Also returns the surprise of a shift, and that of a change in spread without one."""
    speeds, least = (jnp.asarray(part, deviate.dtype) for part in (_SPEEDS, _NORMAL_VARIANCE))
    deviate = jnp.clip(deviate, -_CLIP, _CLIP)
    departure = jnp.where(_OF_SIZE, jnp.abs(deviate), deviate) - old.usual
    recent = old.recent + speeds * (departure - old.recent)
    variance = jnp.maximum(old.variance, least)
    surprise = recent**2 / variance / (2 * log(10))
    slowly = 1 / jnp.minimum(count + _PRIOR, _MEMORY)
    variance += slowly * (jnp.minimum(recent**2, _CLIP**2 * variance) - variance)
    one_sided = jnp.abs(recent[0]) > jnp.abs(recent[2]) + 0.3
    spread = jnp.where(one_sided, 0, surprise[2:].max())
    return Averages(recent, old.usual + slowly * departure, variance), surprise[:2].max(), spread


class Repeats(NamedTuple):
    value: Array
    run: Array  # the times that it has just been repeated
    longest: Array  # of earlier runs
    total: Array  # repeats in those
    runs: Array


def repeat(old: Repeats, value: Array, count: Array) -> tuple[Repeats, Array]:
    """Also returns the surprise of a run, for as far as it has outlasted all earlier ones."""
    same = value == old.value
    ended = jnp.where(same, 0, old.run)
    run, total = jnp.where(same, old.run + 1, 0), old.total + ended
    new = Repeats(value, run, jnp.maximum(old.longest, ended), total, old.runs + (ended > 0))
    # The chance that a run goes on; before any has, that of a repeat
    chance = (total - new.runs + (total + 1) / (count - run + 1)) / (total + 1)
    return new, jnp.maximum(run - 3 * new.longest, 0) * -jnp.log10(jnp.clip(chance, 0.03, 1))


class Bias(NamedTuple):
    """The recent mean error, which is taken off where a model is slow to follow a new level."""

    mean: Array
    plain: Array  # the recent size of the errors
    corrected: Array  # and without the mean
    applies: Array

    @property
    def offset(self) -> Array:
        return self.applies * self.mean


def follow(old: Bias, error: Array) -> Bias:
    plain = old.plain + (jnp.abs(error) - old.plain) / 6
    corrected = old.corrected + (jnp.abs(error - old.mean) - old.corrected) / 6
    applies = corrected < plain * jnp.where(old.applies > 0, 0.8, 0.35)
    return Bias(old.mean + (error - old.mean) / 4, plain, corrected, applies.astype(error.dtype))
