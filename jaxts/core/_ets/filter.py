"""The recursion of exponential smoothing, for one series or a block of lanes.

Written in the plain one-step error, it is the same for both kinds of error. A model without a
trend has `beta = trend = 0`, and one without a season has `gamma = 0` and one seasonal state of 0.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxts.core._numerics.lanes import unrolling


class Form(NamedTuple):
    """What is multiplicative. These are data, so that all forms share their compiled code."""

    relative_error: Array
    scaling_season: Array


class Params(NamedTuple):
    """The smoothing parameters, and the states from which the recursion goes on."""

    alpha: Array
    beta: Array
    gamma: Array
    phi: Array
    level: Array
    trend: Array
    season: Array  # (season_length,): the first entry applies to the next point


class Point(NamedTuple):
    """A one-step prediction, and the states once its error is known."""

    mean: Array
    level: Array
    trend: Array
    season: Array


def combine(form: Form, base: Array, season: Array) -> Array:
    return jnp.where(form.scaling_season, base * season, base + season)


def advance(
    form: Form, params: Params, level: Array, trend: Array, season: Array, y: Array
) -> Point:
    """Take in one value. Where it is missing, the states move on as they were expected to."""
    observed, base = ~jnp.isnan(y), level + params.phi * trend
    mean = combine(form, base, season)
    error = jnp.where(observed, y - mean, 0)
    scaled = form.scaling_season & observed
    of_level = error / jnp.where(scaled, season, 1)
    of_season = error / jnp.where(scaled, base, 1)
    return Point(
        mean,
        base + params.alpha * of_level,
        params.phi * trend + params.beta * of_level,
        season + params.gamma * of_season,
    )


def in_cycles(values: Array, period: int, fill: float) -> Array:
    """(time, ...) as (cycle, period, ...)."""
    ends = [(0, -len(values) % period)] + [(0, 0)] * (values.ndim - 1)
    return jnp.pad(values, ends, constant_values=fill).reshape(-1, period, *values.shape[1:])


def run_filter(form: Form, params: Params, y: Array) -> Point:
    """Every step's prediction and states."""
    return _run(form, params, y, shocks=False)


def run_forward(form: Form, params: Params, shocks: Array) -> Array:
    """The values that these errors lead to; they are relative if the form's are."""
    return _disturbed(form, _run(form, params, shocks, shocks=True).mean, shocks)


def _disturbed(form: Form, mean: Array, shock: Array) -> Array:
    return mean + jnp.where(form.relative_error, mean, 1) * shock


def _run(form: Form, params: Params, inputs: Array, shocks: bool) -> Point:
    # A loop over cycles around one over seasons keeps a step, and its reverse-mode derivative,
    # from touching more than one seasonal state.
    def step(states: tuple[Array, Array], now: tuple[Array, Array]) -> tuple[tuple, Point]:
        (level, trend), (season, y) = states, now
        if shocks:
            y = _disturbed(form, combine(form, level + params.phi * trend, season), y)
        point = advance(form, params, level, trend, season, y)
        return (point.level, point.trend), point

    def cycle(carried: tuple[tuple, Array], values: Array) -> tuple[tuple, Point]:
        states, points = lax.scan(step, carried[0], (carried[1], values), unroll=unrolling())
        return (states, points.season), points

    start = ((params.level, params.trend), params.season)
    points = lax.scan(cycle, start, in_cycles(inputs, len(params.season), np.nan))[1]
    return jax.tree.map(lambda path: path.reshape(-1, *path.shape[2:])[: len(inputs)], points)


def after(params: Params, path: Point, length: Array) -> Params:
    """The same model, with the states that follow the first `length` points of one series."""
    seasons = jnp.concatenate([params.season, path.season])
    return params._replace(
        level=jnp.append(params.level, path.level)[length],
        trend=jnp.append(params.trend, path.trend)[length],
        season=lax.dynamic_slice_in_dim(seasons, length, len(params.season)),
    )


def innovations(form: Form, y: Array, mean: Array) -> tuple[Array, Array]:
    """The model's errors, which are 0 in gaps, and what they are relative to."""
    observed = ~jnp.isnan(y)
    unit = jnp.where(form.relative_error & observed, mean, 1)
    return jnp.where(observed, y - mean, 0) / unit, unit


def log_densities(form: Form, y: Array, mean: Array, variance: Array) -> Array:
    """Each observation's term of the log-likelihood; 0 in gaps."""
    errors, unit = innovations(form, y, mean)
    terms = -0.5 * (errors**2 / variance + jnp.log(2 * np.pi * variance)) - jnp.log(jnp.abs(unit))
    return jnp.where(jnp.isnan(y), 0, terms)
