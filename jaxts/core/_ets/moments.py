"""Point forecasts and their variances, for one series.

The variances are those of classes 1 to 3 in chapter 6 of Hyndman, Koehler, Ord and Snyder (2008).
They are carried forward as moments of the states, so the cost is linear in horizon and season.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxts.core._ets.filter import Form, Params, combine, run_forward

SIMULATED_PATHS = 4000


def point_forecasts(form: Form, params: Params, h: int) -> Array:
    damped = jnp.cumsum(jnp.cumprod(jnp.full(h, params.phi)))
    return combine(form, params.level + damped * params.trend, jnp.resize(params.season, (h,)))


def exact_variances(form: Form, params: Params, variance: Array, h: int) -> Array:
    """NaN where there is no formula: additive errors in a multiplicative season's later cycles."""
    params = params._replace(season=params.season[:h])
    later = jnp.arange(h, dtype=np.int32) >= len(params.season)
    linear = _linear_variances(form, params, variance, h)
    scaled = jnp.where(
        form.relative_error,
        _product_variances(params, variance, h),
        jnp.where(later, np.nan, linear),
    )
    return jnp.where(form.scaling_season, scaled, linear)


def _damp(phi: Array, first: Array, second: Array) -> tuple[Array, Array]:
    """A step without error, of level and trend or of their moments with something else."""
    return first + phi * second, phi * second


def _damp_both(phi: Array, square: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
    """Likewise of their second moments: level with level, level with trend, trend with trend."""
    upper, lower = _damp(phi, square[0], square[1]), _damp(phi, square[1], square[2])
    return *_damp(phi, upper[0], lower[0]), phi * lower[1]


def _linear_variances(form: Form, params: Params, variance: Array, h: int) -> Array:
    """Where the states are linear in uncorrelated errors, whatever the errors' variances."""
    alpha, beta, gamma, phi = params[:4]
    places = jnp.arange(len(params.season), dtype=np.int32)

    def step(carried: tuple, now: tuple[Array, Array]) -> tuple[tuple, Array]:
        (place, mean), own = now, places == now[0]
        square, cross, seasons = _damp_both(phi, carried[0]), _damp(phi, *carried[1]), carried[2]
        factor = jnp.where(form.scaling_season, params.season[place], 1)
        of_mean = factor**2 * square[0] + 2 * cross[0][place] + seasons[place]
        of_error = variance * jnp.where(form.relative_error, mean**2 + of_mean, 1)
        news, seasonal = of_error / factor**2, jnp.where(own, gamma * of_error, 0)
        square = (
            square[0] + alpha**2 * news,
            square[1] + alpha * beta * news,
            square[2] + beta**2 * news,
        )
        cross = (cross[0] + alpha * seasonal, cross[1] + beta * seasonal)
        return (square, cross, seasons + gamma * seasonal), of_mean + of_error

    zero, zeros = jnp.zeros_like(variance), jnp.zeros_like(params.season)
    steps = (jnp.resize(places, (h,)), point_forecasts(form, params, h))
    return lax.scan(step, ((zero,) * 3, (zeros,) * 2, zeros), steps)[1]


def _product_variances(params: Params, variance: Array, h: int) -> Array:
    """For relative errors and a scaling season: moments of level and trend times each season.

    With relative error e, level and trend gain (alpha, beta) * base * e, and the season in use is
    multiplied by 1 + gamma * e. Normal errors have a fourth moment of 3 variance^2.
    """
    alpha, beta, gamma, phi = params[:4]
    places = jnp.arange(len(params.season), dtype=np.int32)

    def step(carried: tuple, place: Array) -> tuple[tuple, Array]:
        mean, spread = _damp(phi, *carried[0]), _damp_both(phi, carried[1])
        of_mean = spread[0][place]
        total = of_mean + variance * (of_mean + mean[0][place] ** 2)

        rate, gains = jnp.where(places == place, gamma, 0), (alpha, beta)
        drift = rate * variance
        with_base = (spread[0] + mean[0] ** 2, spread[1] + mean[0] * mean[1])

        def covariance(i: int, j: int) -> Array:
            own, both = spread[i + j], gains[i] * gains[j]
            mixed = gains[i] * with_base[j] + gains[j] * with_base[i]
            first_order = rate**2 * (own + mean[i] * mean[j]) + rate * mixed + both * with_base[0]
            shifted = drift * (gains[i] * spread[j] + gains[j] * spread[i])
            second_order = drift**2 * both * (2 * with_base[0] + spread[0])
            return own + variance * first_order + shifted + second_order

        moved = tuple(mean[i] + drift * gains[i] * mean[0] for i in range(2))
        return (moved, (covariance(0, 0), covariance(0, 1), covariance(1, 1))), total

    means = (params.level * params.season, params.trend * params.season)
    return lax.scan(step, (means, (jnp.zeros_like(params.season),) * 3), jnp.resize(places, (h,)))[
        1
    ]


def simulated_variances(form: Form, params: Params, variance: Array, h: int) -> Array:
    """From paths of a fixed seed. A step's draws do not depend on the horizon."""

    def draw(step: Array) -> Array:
        key = jax.random.fold_in(jax.random.key(0, impl="threefry2x32"), step)
        normal = jax.random.normal(key, (SIMULATED_PATHS,), variance.dtype)
        return (normal - normal.mean()) / normal.std()

    with jax.ensure_compile_time_eval():
        normals = jax.vmap(draw, out_axes=1)(jnp.arange(h, dtype=np.int32))
    params = params._replace(season=params.season[:h])
    paths = jax.vmap(lambda shocks: run_forward(form, params, shocks))(normals * jnp.sqrt(variance))
    return jnp.var(paths, 0)
