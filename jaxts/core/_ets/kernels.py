"""The recursion and its forecasts in the form that the engine calls: a spec, then arrays."""

import jax.numpy as jnp
from jax import Array

from jaxts.core._ets.filter import Form, Params, Point, log_densities, run_filter, run_forward
from jaxts.core._ets.moments import exact_variances, point_forecasts, simulated_variances
from jaxts.core._numerics.information import information


def filtered(spec: None, form: Form, params: Params, y: Array) -> Point:
    return run_filter(form, params, y)


def last_states(
    spec: None, form: Form, params: Params, y: Array, length: Array
) -> tuple[Array, Array]:
    """The level and the trend after the first `length` points."""
    path = run_filter(form, params, y)
    level, trend = (
        jnp.take_along_axis(a, length[None] - 1, 0)[0] for a in (path.level, path.trend)
    )
    return level, trend


def paths(spec: None, form: Form, params: Params, shocks: Array) -> Array:
    return run_forward(form, params, shocks)


def forecast(h: int, form: Form, params: Params, variance: Array) -> Array:
    return jnp.stack([point_forecasts(form, params, h), exact_variances(form, params, variance, h)])


def spread_of_paths(h: int, form: Form, params: Params, variance: Array) -> Array:
    return simulated_variances(form, params, variance, h)


def information_of(
    seasons: int, form: Form, params: Params, variance: Array, y: Array
) -> tuple[Array, Array]:
    """Of the six numbers in `params`, the variance's log, and so many seasonal states."""

    def terms(x: Array) -> Array:
        season = jnp.concatenate([x[7:], params.season[seasons:]])
        mean = run_filter(form, Params._make([*x[:6], season]), y).mean
        return log_densities(form, y, mean, jnp.exp(x[6]))

    numbers = jnp.stack([*params[:6], jnp.log(variance)])
    return information(terms, jnp.concatenate([numbers, params.season[:seasons]]))
