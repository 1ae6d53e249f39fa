"""How far a series has gone from everywhere that it has been."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

_MARKS = 48
_YOUNG = 200  # points, in which a series is still finding its range
_STRIDE = 0.05  # of the values' range: the most that one point moves the level


class ValueSketch(NamedTuple):
    """A few values that stand for all earlier ones, spread as evenly as they allow."""

    marks: Array
    gaps: Array  # how far each lay from the others when it came; -1 for an empty place
    low: Array
    high: Array

    @classmethod
    def between(cls, low: Array, high: Array) -> "ValueSketch":
        place = jnp.arange(_MARKS)
        gaps = jnp.where(place < 2, jnp.inf, -1).astype(low.dtype)
        return cls(jnp.where(place == 1, high, low), gaps, low, high)


def visit(
    seen: ValueSketch, value: Array, remember: Array | bool = True
) -> tuple[ValueSketch, Array]:
    """Also returns the distance to the nearest earlier value, over the range of them all."""
    distance = jnp.abs(seen.marks - value).min()
    value = jnp.where(remember, value, seen.low)
    least, place = seen.gaps.min(), jnp.arange(_MARKS)
    replaced = (place == jnp.where(seen.gaps == least, place, _MARKS).min()) & (distance > least)
    replaced &= remember
    marks, gaps = jnp.where(replaced, value, seen.marks), jnp.where(replaced, distance, seen.gaps)
    later = ValueSketch(marks, gaps, jnp.minimum(seen.low, value), jnp.maximum(seen.high, value))
    return later, _share(distance, seen.high - seen.low)


class Level(NamedTuple):
    now: Array
    extremes: Array  # the lowest, negated, and the highest
    familiar: Array  # the same, as they were some time ago

    @classmethod
    def between(cls, low: Array, high: Array, now: Array) -> "Level":
        return cls(now, jnp.stack([-low, high]), jnp.stack([-low, high]))


def wander(level: Level, value: Array, span: Array, count: Array) -> tuple[Level, Array]:
    """Also returns how far a new extreme lies outside the familiar range, in halves of its width.

    This sees a slow departure, each step of which is ordinary. `span` is the range of the `count`
    values so far.
    """
    now = level.now + jnp.clip((value - level.now) / 4, -_STRIDE * span, _STRIDE * span)
    both = jnp.stack([-now, now])
    outside = jnp.where(both > level.extremes, both - level.familiar, 0).max()
    excess = _share(outside, jnp.maximum(level.familiar.sum(), span / 2) / 2)
    excess *= jnp.minimum(count / _YOUNG, 1)
    extremes = jnp.maximum(level.extremes, both)
    speed = jnp.where(excess >= 1, 1, jnp.minimum(6 / count, 1))
    return Level(now, extremes, level.familiar + speed * (extremes - level.familiar)), excess


def _share(part: Array, whole: Array) -> Array:
    return jnp.where(part > 0, part / jnp.maximum(whole, part / 100), 0)
