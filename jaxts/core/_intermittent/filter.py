"""Recursions for the mean of intermittent demand. A missing value leaves every state as it is.

Each method is a first state and a step, which also gives the demand that it then expects in a
period. All serve one series or a block of lanes.
"""

from collections.abc import Callable
from typing import Generic, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxts.core._numerics.grid_search import grid_minimum
from jaxts.core._numerics.lanes import known, over_time, row, unrolling
from jaxts.core._types import ArrayT

SBA_FACTOR = 0.5  # Syntetos and Boylan (2005) multiply Croston's mean by 1 - alpha / 2
USUAL_ALPHA = 0.1


class Smoothing(NamedTuple, Generic[ArrayT]):
    alpha: ArrayT
    beta: ArrayT  # of the intervals or the probability of a sale
    head_start: (
        ArrayT  # "negbin": periods without demand that the first sale is spread over as well
    )
    bucket: ArrayT  # "adida": the periods that are added up
    surplus: ArrayT  # "adida": the earliest periods, which fill no bucket


class States(NamedTuple):
    """After a point. Each method gives `upper` and `lower` its own meaning."""

    level: Array  # the expected demand in a period whose factor is 1
    upper: Array
    lower: Array
    waited: Array  # observations since the last sale, or towards the next bucket


Step = Callable[[Smoothing, States, Array, Array, Array], States]


def _ratio(above: Array, below: Array) -> Array:
    return above / jnp.where(below > 0, below, 1)


def _discounted(
    how: Smoothing[Array], state: States, value: Array, seen: Array, factor: Array
) -> States:
    """Discounted demand over discounted exposure (Harvey and Fernandes 1989)."""
    kept = 1 - how.alpha * seen
    demand = kept * state.upper + value
    exposure = kept * state.lower + seen * (factor + jnp.where(state.lower > 0, 0, how.head_start))
    return States(_ratio(demand, exposure), demand, exposure, state.waited)


def _smoothed_size(how: Smoothing[Array], size: Array, value: Array) -> Array:
    return jnp.where(value > 0, size + jnp.where(size > 0, how.alpha, 1) * (value - size), size)


def _croston(how: Smoothing[Array], state: States, value: Array, seen: Array, _: Array) -> States:
    """The smoothed size of a sale over the smoothed interval between sales (Croston 1972)."""
    waited, size = state.waited + seen, _smoothed_size(how, state.upper, value)
    gain = jnp.where(value > 0, jnp.where(state.lower > 0, how.beta, 1), 0)
    interval = state.lower + gain * (waited - state.lower)
    return States(_ratio(size, interval), size, interval, jnp.where(value > 0, 0, waited))


def _sba(how: Smoothing[Array], state: States, value: Array, seen: Array, factor: Array) -> States:
    after = _croston(how, state, value, seen, factor)
    return after._replace(level=(1 - SBA_FACTOR * how.beta) * after.level)


def _tsb(how: Smoothing[Array], state: States, value: Array, seen: Array, _: Array) -> States:
    """The size times the smoothed probability of a sale (Teunter, Syntetos and Babai 2011)."""
    size, gain = _smoothed_size(how, state.upper, value), jnp.where(state.waited > 0, how.beta, 1)
    probability = state.lower + seen * gain * ((value > 0) - state.lower)
    return States(size * probability, size, probability, state.waited + seen)


def _bucketed(how: Smoothing[Array], state: States, value: Array, seen: Array, _: Array) -> States:
    """Exponential smoothing of the means of whole buckets (Nikolopoulos and others 2011).

    `upper` is the open bucket's total and `lower` the count of all observations. Until the first
    bucket closes, the level is the mean so far.
    """
    count, waited, total = state.lower + seen, state.waited + seen, state.upper + value
    closes, first_end = waited == how.bucket, how.surplus + how.bucket
    gain = jnp.where(count > first_end, how.alpha, 1)
    running = state.level + (count < first_end) * _ratio(value - seen * state.level, count)
    level = jnp.where(closes, state.level + gain * (total / how.bucket - state.level), running)
    emptied = closes | (count <= how.surplus)
    return States(level, jnp.where(emptied, 0, total), count, jnp.where(emptied, 0, waited))


STEPS: dict[str, Step] = {
    "negbin": _discounted,
    "croston": _croston,
    "sba": _sba,
    "tsb": _tsb,
    "adida": _bucketed,
}


def _blank(how: Smoothing[Array]) -> States:
    return States(*[jnp.zeros_like(how.alpha)] * len(States._fields))


def course(kind: str, how: Smoothing[Array], y: Array, factor: Array) -> States:
    """The states after every point."""

    def step(state: States, point: tuple[Array, Array]) -> tuple[States, States]:
        after = STEPS[kind](how, state, *known(point[0]), point[1])
        return after, after

    return lax.scan(step, _blank(how), (y, factor), unroll=unrolling())[1]


def levels(kind: str, how: Smoothing[Array], y: Array, factor: Array) -> Array:
    return course(kind, how, y, factor).level


def _squared_errors(
    kind: str, how: Smoothing[Array], y: Array, factor: Array, length: Array
) -> Array:
    """Of the one-step predictions; for "adida", of those of whole buckets."""

    def step(time: Array, carried: tuple[States, Array]) -> tuple[States, Array]:
        (state, total), (value, seen), now = carried, known(row(y, time)), row(factor, time)
        after = STEPS[kind](how, state, value, seen, now)
        if kind == "adida":
            scored = (state.waited + seen == how.bucket) & (after.lower > how.surplus + how.bucket)
            error = (state.upper + value) / how.bucket - state.level
        else:
            scored, error = (seen > 0) & (state.lower > 0), value - now * state.level
        return after, total + jnp.where(scored, error * error, 0)

    return over_time(step, (_blank(how), jnp.zeros_like(how.alpha)), length, len(y))[1]


def best_alpha(
    kind: str,
    how: Smoothing[Array],
    y: Array,
    factor: Array,
    length: Array,
    bounds: Array,
    pull: Array,
) -> Array:
    """The alpha in `bounds` that minimises `log(squared errors) + pull * log(alpha / 0.1)^2`."""

    def losses(alpha: Array) -> Array:
        squares = _squared_errors(kind, how._replace(alpha=alpha), y, factor, length)
        # Errors of rounding must not decide.
        floor = np.asarray(100 * jnp.finfo(y.dtype).eps ** 2, y.dtype) * length.astype(y.dtype)
        return jnp.log(squares + floor) + pull * jnp.log(alpha / USUAL_ALPHA) ** 2

    return grid_minimum(losses, bounds[0], bounds[1], rounds=3)
