"""One pass through a series that gives each point a p-value and a score, from its past alone.

Real series break every model now and then, so a small p-value alone counts for little until it is
very small. It counts for much more where the series also goes somewhere that it has not been.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxts.core._monitoring import law, novelty, runs, scale

LEARNING = 8  # the first points, which give the scale and cannot be judged
ALARMING = 3.0  # the score that one ordinary point in a thousand may reach
_DOUBT = 3.8  # taken off a large surprise; of a small one, an eighth counts
_MOST_NOVEL, _HALF_NOVEL = 2.9, 0.02  # what a new value can add; the distance that adds half
_OLD = 1000  # points, until which new values are common
_UNUSUAL, _CALM = 1.5, 6  # an incident ends after so many points below this score
_MUCH_WORSE = 3  # times the largest error of an incident
_WILD, _CHANGED = 4.5, 7  # the surprise of an error that sets no precedent; of a new spread


class Points(NamedTuple):
    """Arrays over time. A point that lacks a value or an expectation is passed over."""

    value: Array
    expected: Array
    spread: Array  # the error's relative size; NaN if the model does not know it


class Earlier(NamedTuple):
    """The values before those that are passed."""

    low: Array  # infinite if there are none
    high: Array
    length: Array


class Incident(NamedTuple):
    score: Array  # the highest; 0 between incidents
    error: Array  # the largest
    calm: Array  # ordinary points since the last unusual one


class State(NamedTuple):
    age: Array  # the points seen, and one
    earlier: Array  # the count of points before the first
    values: scale.Values
    errors: law.ErrorDistribution
    bias: runs.Bias
    averages: runs.Averages
    repeats: runs.Repeats
    values_seen: novelty.ValueSketch
    errors_seen: novelty.ValueSketch
    level: novelty.Level
    incident: Incident


class Judged(NamedTuple):
    expected: Array
    low: Array  # the values whose p-value is the rate
    high: Array
    surprise: Array  # minus the decimal logarithm of the p-value
    score: Array


def start(_: None, first: Points, earlier: Earlier) -> State:
    """From the first `LEARNING` points that have a value and an expectation."""

    def step(seen: scale.Values, point: tuple[Points, Array]) -> tuple[scale.Values, Array]:
        later, around = scale.around(seen, *point[0], point[1])
        return later, jnp.maximum(
            jnp.abs(around.error_of(point[0].value)), seen.step / around.unit / 4
        )

    counts = jnp.arange(LEARNING, dtype=first.value.dtype)
    values, sizes = lax.scan(step, scale.Values.start(first.value[0]), (first, counts))
    median, zero = jnp.sort(sizes)[LEARNING // 2], jnp.zeros_like(values.last)
    low = jnp.minimum(first.value.min(), earlier.low)
    high = jnp.maximum(first.value.max(), earlier.high)
    typical = jnp.abs(first.value - first.expected).mean()
    return State(
        age=zero + 1,
        earlier=earlier.length,
        values=values,
        errors=law.start(median),
        bias=runs.Bias(zero, typical, typical, zero),
        averages=runs.Averages.start(zero),
        repeats=runs.Repeats(zero + jnp.nan, zero, zero, zero, zero),
        values_seen=novelty.ValueSketch.between(low, high),
        errors_seen=novelty.ValueSketch.between(-median, median),
        level=novelty.Level.between(low, high, first.value[0]),
        incident=Incident(zero, zero, zero),
    )


def watch(
    _: None, state: State, points: Points, rate: Array, steady: Array
) -> tuple[State, Judged]:
    """Go on from `state`. A series is `steady` unless a regressor may take it to a new level."""

    def step(old: State, point: Points) -> tuple[State, Judged]:
        known = ~jnp.isnan(point.value - point.expected)
        new, judged = _step(old, point, rate, steady)
        return jax.tree.map(lambda a, b: jnp.where(known, a, b), new, old), judged

    return lax.scan(step, state, points)


def _step(old: State, point: Points, rate: Array, steady: Array) -> tuple[State, Judged]:
    value, count = jnp.nan_to_num(point.value), old.age
    expected = point.expected + old.bias.offset
    values, around = scale.around(old.values, value, expected, point.spread, count)
    error = around.error_of(value)
    errors, verdict = law.judge(old.errors, error, old.values.step / around.unit, rate)

    averages, shift, spread = runs.average(old.averages, verdict.deviate, count)
    repeats, stuck = runs.repeat(old.repeats, value, count)
    surprise = jnp.stack([verdict.surprise, shift, spread, stuck]).max()
    values_seen, new_value = novelty.visit(old.values_seen, value)
    errors_seen, new_error = novelty.visit(old.errors_seen, error, verdict.surprise < _WILD)
    # A new error, or a new value that a regressor may have brought, counts only if it surprises.
    surprising = jnp.clip(verdict.surprise - _WILD + 1, 0, 1)
    distance = new_value * jnp.maximum(steady, surprising) + new_error * surprising
    distance *= jnp.minimum(count / _OLD, 1)
    score = jnp.maximum(surprise / 8, surprise - _DOUBT)
    score += _MOST_NOVEL * distance / (distance + _HALF_NOVEL)

    span = old.values_seen.high - old.values_seen.low
    level, departure = novelty.wander(old.level, value, span, count + old.earlier)
    score = jnp.maximum(score, steady * ALARMING * departure * (departure >= 1))
    incident, score = _once(old.incident, score * (count > LEARNING), jnp.abs(error))

    new = old._replace(
        age=count + 1,
        values=values,
        errors=law.relearning_scale(errors, spread > _CHANGED),
        bias=runs.follow(old.bias, value - point.expected),
        averages=averages,
        repeats=repeats,
        values_seen=values_seen,
        errors_seen=errors_seen,
        level=level,
        incident=incident,
    )
    low, high = around.value_at(-verdict.limits[0]), around.value_at(verdict.limits[1])
    return new, Judged(around.expected, low, high, verdict.surprise, score)


def _once(old: Incident, score: Array, error: Array) -> tuple[Incident, Array]:
    """Within an incident, report a score only while it builds up, or if things get much worse."""
    worse = (error > _MUCH_WORSE * old.error) & (score >= ALARMING)
    reported = jnp.where(old.score < ALARMING, score > old.score, worse)
    calm = jnp.where(score < _UNUSUAL, old.calm + 1, 0)
    highest, largest = jnp.maximum(old.score, score), jnp.maximum(old.error, error)
    goes_on = (calm < _CALM) & (highest >= _UNUSUAL)
    return Incident(highest * goes_on, largest * goes_on, calm), jnp.where(reported, score, 0)
