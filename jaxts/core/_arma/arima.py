"""The whole model that the fleet fits: a regression with seasonal ARIMA errors, on one series."""

from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from jaxts.core._arma.filters import Polynomials, gaussian_terms, innovations
from jaxts.core._arma.predict import project, seasonal_model
from jaxts.core._numerics.lanes import any_in_batch, as_floats, resize
from jaxts.core._numerics.named import checked_entry, regressors
from jaxts.core._numerics.polynomials import times_monic

Order = tuple[int, int, int]


class ArimaForecast(NamedTuple):
    mean: Array
    std: Array


class _Form(NamedTuple):
    lags: tuple[int, ...]  # of the differences
    season_length: int


class _Params(NamedTuple):
    parts: tuple[Array, ...]  # ar, ma, sar and sma
    mean: Array
    drift: Array
    exog: Array
    sigma2: Array


def arima_loglik(
    y: ArrayLike,
    params: Mapping[str, ArrayLike],
    order: Order,
    seasonal_order: Order = (0, 0, 0),
    season_length: int = 1,
    exog: ArrayLike | None = None,
) -> Array:
    """The exact log-likelihood that `jaxts.arima` maximises. A non-stationary AR part gives NaN.

    Use float64 near a seasonal unit root: in float32 the result can be off by several units there.

    Args:
        y: One series, after any Box-Cox transform. NaN is missing, here or in `exog`.
        params: One series' `fit.params`. "mean" and "drift" may be left out, and so may parts
            that the model lacks.
        order: (p, d, q).
        seasonal_order: (P, D, Q).
        season_length: Needed with a seasonal order.
        exog: Regressors, as (time, regressor).

    Examples:
        >>> params = {"ar": [0.5], "sigma2": 1.0}
        >>> round(float(arima_loglik([3.0, 3.0, 4.0], params, order=(1, 1, 0))), 4)
        -2.4817
    """
    (y,) = as_floats(y)
    form, own = _checked(y, params, order, seasonal_order, season_length)
    return _loglik(form, own, y, regressors(y, exog, len(y), len(own.exog)))


def arima_forecast(
    y: ArrayLike,
    params: Mapping[str, ArrayLike],
    h: int,
    order: Order,
    seasonal_order: Order = (0, 0, 0),
    season_length: int = 1,
    exog: ArrayLike | None = None,
) -> ArimaForecast:
    """The exact `mean` and `std` of the `h` values after the last element of `y`.

    The arguments are those of `arima_loglik`, but `exog` covers the past and the `h` steps. `std`
    takes "sigma2" as it is, and so leaves out the fleet's small-sample factor sqrt(n / (n - k)).
    Both are NaN for a step that no observation says anything of.

    Examples:
        >>> params = {"drift": 0.5, "sigma2": 4.0}
        >>> mean, std = arima_forecast([1.0, 3.0], params, h=4, order=(0, 1, 0))
        >>> mean.tolist(), std[::3].tolist()
        ([3.5, 4.0, 4.5, 5.0], [2.0, 4.0])
    """
    if h < 1:
        raise ValueError(f"h={h!r} must be at least 1")
    (y,) = as_floats(y)
    form, own = _checked(y, params, order, seasonal_order, season_length)
    return _forecast(form, h, own, y, regressors(y, exog, len(y) + h, len(own.exog)))


def _checked(
    y: Array, params: Mapping[str, ArrayLike], order: Order, seasonal_order: Order, season: int
) -> tuple[_Form, _Params]:
    if y.ndim != 1:
        raise ValueError(f"y must be one series, not of shape {y.shape}; use jax.vmap for a batch")
    if len(order) != 3 or len(seasonal_order) != 3 or min(*order, *seasonal_order) < 0:
        raise ValueError(
            f"order={order!r} and seasonal_order={seasonal_order!r} must each be three whole "
            "numbers, such as (0, 1, 1). The season's length goes in season_length"
        )
    if season < 1 + any(seasonal_order):
        raise ValueError(f"season_length={season!r} is too short for {seasonal_order=}")
    (p, d, q), (seasonal_p, seasonal_d, seasonal_q) = order, seasonal_order
    sizes = {"ar": p, "ma": q, "sar": seasonal_p, "sma": seasonal_q}
    entry = partial(checked_entry, y, params)
    own = _Params(
        parts=tuple(entry(name, int(size)) for name, size in sizes.items()),
        mean=entry("mean", 1, default=0.0)[0],
        drift=entry("drift", 1, default=0.0)[0],
        exog=entry("exog"),
        sigma2=entry("sigma2", 1)[0],
    )
    return _Form((1,) * int(d) + (int(season),) * int(seasonal_d), int(season)), own


def _split(params: _Params, y: Array, exog: Array) -> tuple[Array, Array, Array]:
    """The ARIMA part, the position of its first observation, and the regression over all `exog`."""
    complete = ~jnp.isnan(exog).any(1)
    observed = ~jnp.isnan(y) & complete[: len(y)]
    # The barrier stops XLA from working this out, slowly, while it compiles a closure over data.
    first = jnp.argmax(lax.optimization_barrier(observed))
    trend = (jnp.arange(len(exog), dtype=first.dtype) - first + 1).astype(y.dtype)
    line = params.mean + params.drift * trend + jnp.where(jnp.isnan(exog), 0, exog) @ params.exog
    noise = jnp.where(observed, y - line[: len(y)], np.nan)
    return noise, first, jnp.where(complete, line, np.nan)


def _model(form: _Form, params: _Params, on_levels: bool) -> Polynomials:
    ar, ma, sar, sma = map(len, params.parts)
    lost, season = sum(form.lags) * on_levels, form.season_length
    size = max(ar + season * sar + lost, ma + season * sma, 1) + 1
    differences = _differences(form, size, params.sigma2) if lost else None
    return seasonal_model(params.parts, season, size, differences)


def _differences(form: _Form, size: int, like: Array) -> Array:
    one = jnp.ones(1, like.dtype)
    polynomial = resize(one, size)
    for lag in form.lags:
        polynomial = times_monic(polynomial, -one, lag)
    return polynomial


def _differenced(form: _Form, values: Array) -> tuple[Array, list[Array]]:
    """The differences, and before each of them the last values, from which it is undone."""
    ends = []
    for lag in form.lags:
        ends.append(values[-lag:])
        values = values[lag:] - values[:-lag]
    return values, ends


def _integrated(changes: Array, before: Array) -> Array:
    cycles = jnp.pad(changes, (0, -len(changes) % len(before))).reshape(-1, len(before))
    return (before[None] + jnp.cumsum(cycles, 0)).ravel()[: len(changes)]


def _about_level(form: _Form, noise: Array, first: Array) -> tuple[Array, Array]:
    """Differences ignore a constant, and taking one out keeps digits."""
    level = lax.stop_gradient(noise[first]) if form.lags else jnp.zeros((), noise.dtype)
    return noise - level, level


def _has_gaps(noise: Array) -> Array:
    return any_in_batch(jnp.any(jnp.isnan(lax.stop_gradient(noise))))


@partial(jax.jit, static_argnums=0)
def _loglik(form: _Form, params: _Params, y: Array, exog: Array) -> Array:
    noise, first, _ = _split(params, y, exog)

    def total(kind: str, values: Array) -> Array:
        errors, variances, counts = innovations(kind, _model(form, params, kind == "gaps"), values)
        return jnp.sum(gaussian_terms(errors, variances * params.sigma2, counts))

    def with_gaps() -> Array:
        return total("gaps", jnp.roll(_about_level(form, noise, first)[0], -first))

    if len(y) <= sum(form.lags):
        return with_gaps()
    return lax.cond(
        _has_gaps(noise), with_gaps, lambda: total("exact", _differenced(form, noise)[0])
    )


@partial(jax.jit, static_argnums=(0, 1))
def _forecast(form: _Form, h: int, params: _Params, y: Array, exog: Array) -> ArimaForecast:
    noise, first, line = _split(params, y, exog)

    def with_gaps() -> tuple[Array, Array]:
        values, level = _about_level(form, noise, first)
        model, values = _model(form, params, True), jnp.roll(values, -first)
        mean, variance, _ = project(("gaps", h), model, values, len(y) - first, reversible=True)
        return mean + level, variance

    def without() -> tuple[Array, Array]:
        changes, ends = _differenced(form, noise)
        mean, *spreads = project(("exact", h), _model(form, params, False), changes, len(changes))
        for before in ends[::-1]:
            mean = _integrated(mean, before)
            spreads = [_integrated(part, jnp.zeros_like(before)) for part in spreads]
        return mean, jnp.cumsum(spreads[0] ** 2 - spreads[1] ** 2)

    short = len(y) <= sum(form.lags)
    mean, variance = with_gaps() if short else lax.cond(_has_gaps(noise), with_gaps, without)
    mean = mean + line[len(y) :]
    known = ~jnp.isinf(variance) & ~jnp.isnan(mean)
    std = jnp.sqrt(params.sigma2 * jnp.where(known, variance, 1))
    return ArimaForecast(jnp.where(known, mean, np.nan), jnp.where(known, std, np.nan))
