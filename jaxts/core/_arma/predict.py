"""Predictions from an ARIMA model at unit shock variance: in sample, ahead, and at random."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxts.core._arma.filters import (
    FILTERS,
    Polynomials,
    State,
    advance_columns,
    gaussian_terms,
    innovations,
)
from jaxts.core._numerics.information import information
from jaxts.core._numerics.lanes import over_time, resize, row, shift
from jaxts.core._numerics.polynomials import divide, times_monic


def _take_in(kind: str, model: Polynomials, carried: tuple, time: Array, values: Array) -> tuple:
    """One step for several columns; the first says whether the time point was observed."""
    recursion, (state, ahead) = FILTERS[kind], carried
    observed = ~jnp.isnan(values[0]) if recursion.masks else None
    state, step = recursion.step(model, state, time, observed)
    ahead, errors = advance_columns(model, ahead, step.gain, values, observed)
    return state, ahead, errors, jnp.where(step.weight > 0, step.variance, np.inf)


def _start(kind: str, model: Polynomials, columns: Array) -> tuple[State, Array]:
    return FILTERS[kind].start(model), jnp.zeros((len(model.ar), *columns.shape[1:]), columns.dtype)


def one_step(kind: str, model: Polynomials, columns: Array, length: Array) -> tuple[Array, Array]:
    """Prediction errors of each column (time, columns) and their variance, infinite if diffuse."""

    def record(time: Array, carried: tuple) -> tuple:
        *state, error, variance = _take_in(kind, model, carried[:2], time, row(columns, time))
        errors = lax.dynamic_update_index_in_dim(carried[2], error, time, 0)
        return *state, errors, lax.dynamic_update_index_in_dim(carried[3], variance, time, 0)

    start = (*_start(kind, model, columns), jnp.zeros_like(columns), jnp.ones_like(columns[:, 0]))
    return over_time(record, start, length, len(columns), unroll=1)[2:]


def _final_state(
    kind: str, model: Polynomials, y: Array, length: Array, reversible: bool = False
) -> tuple[State, Array]:
    def until_end(time: Array, carried: tuple) -> tuple:
        moved = _take_in(kind, model, carried, time, row(y, time)[None])[:2]
        keep = lambda new, old: lax.select(jnp.broadcast_to(time < length, new.shape), new, old)  # noqa: E731
        return jax.tree.map(keep, moved, carried)

    start = _start(kind, model, y[:, None])
    if reversible or isinstance(length, int):
        return lax.fori_loop(0, len(y) if reversible else length, until_end, start)
    return over_time(until_end, start, length, len(y), unroll=1)


def project(
    spec: tuple[str, int], model: Polynomials, y: Array, length: Any, reversible: bool = False
) -> tuple[Array, Array, Array]:
    """Forecasts for `spec = (kind, horizon)`, with two sequences that give their exact variance.

    Without gaps it is `cumsum(first^2 - second^2)`. That still holds after both are integrated,
    so the caller can undo differences. With gaps the model is on levels and `first` is the
    variance itself. `reversible` loops over all of `y`, as reverse mode needs.
    """
    kind, horizon = spec
    state, ahead = _final_state(kind, model, y, length, reversible)
    if kind == "exact":
        column, decay = state.covariance
        scale = lax.rsqrt(column[:1])
        numerators = jnp.stack([shift(ahead[:, 0], -1), column * scale, decay * scale], 1)
        terms = divide(numerators, model.ar[:, None], horizon)
        return terms[:, 0], terms[:, 1], terms[:, 2]

    def skip(carried: tuple, _: None) -> tuple:
        missing = jnp.full_like(ahead[0], np.nan)
        *state, _errors, variance = _take_in(kind, model, carried, length, missing)
        return tuple(state), (carried[1][1, 0], variance, jnp.zeros_like(variance))

    return lax.scan(skip, (state, ahead), None, length=horizon)[1]


def continue_paths(kind: str, model: Polynomials, y: Array, length: Any, shocks: Array) -> Array:
    """Draws from the exact predictive distribution; `shocks` is (horizon, paths)."""
    state, ahead = _final_state(kind, model, y, length)

    def draw(carried: tuple, shock: Array) -> tuple:
        state, ahead = carried
        state, step = FILTERS[kind].step(model, state, length, jnp.ones(ahead.shape[2:], bool))
        values = ahead[1] + jnp.sqrt(step.variance)[None] * shock
        ahead = advance_columns(model, ahead, step.gain, values, None)[0]
        return (state, ahead), jnp.where(step.weight[None] > 0, values, np.nan)

    paths = jnp.broadcast_to(ahead, (len(ahead), *shocks.shape[1:]))
    return lax.scan(draw, (state, paths), shocks)[1]


def shock_weights(count: int, model: Polynomials) -> Array:
    """The first weights of the model's levels on past shocks."""
    return divide(model.ma, model.integrated, count)


def seasonal_model(
    parts: Sequence[Array], season_length: int, size: int, differences: Array | None
) -> Polynomials:
    """The polynomials of this length, from the coefficients ar, ma, sar and sma."""
    ar, ma, sar, sma = parts

    def expand(start: Array, tail: Array, seasonal: Array) -> Array:
        return times_monic(times_monic(start, tail), seasonal, season_length)

    one = resize(jnp.ones(1, ar.dtype), size)
    integrated = expand(one if differences is None else differences, -ar, -sar)
    return Polynomials(expand(one, -ar, -sar), expand(one, ma, sma), integrated, differences)


class Layout(NamedTuple):
    """How a vector holds ar, ma, sar, sma, regression coefficients and, last, sigma2."""

    kind: str
    size: int
    orders: tuple[int, int, int, int]
    season_length: int


def arima_information(layout: Layout, x: Array, data: Any) -> tuple[Array, Array]:
    """The information matrices of one series, in the parameters that are reported."""

    def terms(x: Array) -> Array:
        *parts, beta = jnp.split(x[:-1], np.cumsum(layout.orders))
        model = seasonal_model(parts, layout.season_length, layout.size, data.differences)
        model = model._replace(skipped=data.orders[0] + layout.season_length * data.orders[2])
        errors, variances, counts = innovations(layout.kind, model, data.y - data.columns @ beta)
        counts &= jnp.arange(len(errors)) < data.length
        return gaussian_terms(errors, variances * x[-1], counts)

    return information(terms, x)
