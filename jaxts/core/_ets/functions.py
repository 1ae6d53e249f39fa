"""Exponential smoothing of one series: the public, pure functions.

`params` has the keys of a fit's: "alpha", "level" and "sigma2"; "beta" and "trend" with a trend,
"phi" if it is damped; "gamma" and "season" with a season. Keys that `model` has no use for are
ignored. The states are those before the first observation, and NaN in `y` is a missing value.
"""

from collections.abc import Mapping
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from jaxts.core._ets.filter import (
    Form,
    Params,
    Point,
    after,
    log_densities,
    run_filter,
    run_forward,
)
from jaxts.core._ets.moments import exact_variances, point_forecasts
from jaxts.core._ets.names import parts
from jaxts.core._numerics.lanes import as_floats


class EtsForecast(NamedTuple):
    mean: Array
    variance: Array


def ets_filter(y: ArrayLike, params: Mapping[str, ArrayLike], model: str) -> Point:
    """The one-step prediction `mean` of each point, and the `level`, `trend` and `season` after it.

    Args:
        y: One series. NaN is a missing value.
        params: Parameters and initial states, under the keys of a fit's `params`.
        model: The form, such as "AAdA".

    >>> ets_filter([2.0, 4.0], {"alpha": 0.5, "level": 0.0}, "ANN").level.tolist()
    [1.0, 2.5]
    """
    y, form, start = _prepare(y, params, model)
    first = jnp.argmax(~jnp.isnan(y))
    started = jnp.arange(len(y), dtype=first.dtype) >= first
    path = run_filter(form, start, jnp.roll(y, -first))
    return jax.tree.map(lambda part: jnp.where(started, jnp.roll(part, first), np.nan), path)


def ets_loglik(y: ArrayLike, params: Mapping[str, ArrayLike], model: str) -> Array:
    """The Gaussian log-likelihood, given the initial states.

    Args:
        y: One series. NaN is a missing value.
        params: Parameters, initial states and "sigma2", under the keys of a fit's `params`.
        model: The form, such as "AAdA".

    >>> round(float(ets_loglik([2.0, 4.0], {"alpha": 0.5, "level": 0.0, "sigma2": 1.0}, "ANN")), 3)
    -8.338
    """
    y, form, start = _prepare(y, params, model)
    y, variance = _from_first_observation(y), _entry(y, params, "sigma2", model)
    return jnp.sum(log_densities(form, y, run_filter(form, start, y).mean, variance))


def ets_forecast(y: ArrayLike, params: Mapping[str, ArrayLike], model: str, h: int) -> EtsForecast:
    """The `mean` and the exact `variance` of the next steps.

    Additive errors with a multiplicative season have no exact variance more than one season past
    the last observation. It is NaN there, and `ets_simulate` can stand in.

    Args:
        y: One series. NaN is a missing value.
        params: Parameters, initial states and "sigma2", under the keys of a fit's `params`.
        model: The form, such as "AAdA".
        h: The number of steps.
    """
    y, form, start = _prepare(y, params, model)
    known, variance = ~jnp.isnan(y), _entry(y, params, "sigma2", model)
    skip = jnp.argmax(known[::-1])
    path = run_filter(form, start, _from_first_observation(y))
    final, steps = after(start, path, len(y) - jnp.argmax(known) - skip), len(y) + h
    found = point_forecasts(form, final, steps), exact_variances(form, final, variance, steps)
    return EtsForecast(*(lax.dynamic_slice_in_dim(part, skip, h) for part in found))


def ets_simulate(shocks: ArrayLike, params: Mapping[str, ArrayLike], model: str) -> Array:
    """The series that follows from the initial states.

    Args:
        shocks: One standard normal draw for each point.
        params: Parameters, initial states and "sigma2", under the keys of a fit's `params`.
        model: The form, such as "AAdA".
    """
    shocks, form, start = _prepare(shocks, params, model)
    return run_forward(form, start, shocks * jnp.sqrt(_entry(shocks, params, "sigma2", model)))


def _from_first_observation(y: Array) -> Array:
    return jnp.roll(y, -jnp.argmax(~jnp.isnan(y)))


def _entry(like: Array, params: Mapping[str, ArrayLike], name: str, model: str) -> Array:
    if name not in params:
        raise ValueError(f"model={model!r} needs params[{name!r}]")
    value = jnp.asarray(params[name], like.dtype)
    if value.ndim != (name == "season") or not value.size:
        shape = "one number for each season" if name == "season" else "a number"
        raise ValueError(f"params[{name!r}] must be {shape}; use jax.vmap for a batch")
    return value


def _prepare(
    values: ArrayLike, params: Mapping[str, ArrayLike], model: str
) -> tuple[Array, Form, Params]:
    (y,), (error, trend, season) = as_floats(values), parts(model)
    if y.ndim != 1:
        raise ValueError(f"Pass one series, not an array of shape {y.shape}; use jax.vmap")
    absent: dict[str, object] = {} if trend == "Ad" else {"phi": 1}
    absent |= {"beta": 0, "trend": 0} if trend == "N" else {}
    absent |= {"gamma": 0, "season": [0]} if season == "N" else {}
    start = Params._make(
        jnp.asarray(absent[name], y.dtype) if name in absent else _entry(y, params, name, model)
        for name in Params._fields
    )
    return y, Form(jnp.asarray(error == "M"), jnp.asarray(season == "M")), start
