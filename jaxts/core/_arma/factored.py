"""A likelihood for screening seasonal models, whose cost does not depend on the season's length.

Each season's own short series is whitened by the exact filter of the seasonal factor, and the
result by the exact filter of the ordinary factor. That is a proper Gaussian density. It is the
model's own if either factor is absent, and otherwise differs only through the first points, where
the two filters do not commute. Unlike conditional least squares, it stays close near unit roots.
"""

import jax.numpy as jnp
from jax import Array, lax

from jaxts.core._arma.filters import advance_columns
from jaxts.core._arma.objective import DifferentiatedFilter, Series, Shape, Sums, concentrate
from jaxts.core._numerics.lanes import over_time, resize, row
from jaxts.core._numerics.solver import Evaluation


def _factor(
    lags: int, free: Array, data: Series[Array], orders: Array, series: int
) -> DifferentiatedFilter:
    shape = Shape("exact", lags + 1, len(free), lags, 0, 1)
    return DifferentiatedFilter(shape, free, data._replace(orders=resize(orders, 4)), series)


def evaluate_factored(shape: Shape, x: Array, data: Series[Array]) -> Evaluation:
    """As `evaluate`. `x` holds the ordinary part, then the seasonal one, then a constant.

    The constant is the only regressor, and `data.columns` is not read.
    """
    season, first_seasonal = shape.season_length, shape.parameters
    free, seasonal_free, constant = x[:first_seasonal], x[first_seasonal:-1], x[-1]
    ordinary = _factor(shape.lags, free, data, data.orders[:2], 1)
    # Beside the seasons goes a series of ones, which gives the derivative in the constant.
    seasonal = _factor(shape.seasonal_lags, seasonal_free, data, data.orders[2:], season + 1)
    cycles = -(-len(data.y) // season)
    by_cycle = resize(data.y, cycles * season).reshape(cycles, season, *constant.shape)

    def take_in_cycle(cycle: Array, carried: tuple) -> tuple:
        seasonal_state, inner, log_determinant, log_slope = carried
        values = row(by_cycle, cycle) - constant[None]
        values = jnp.concatenate([values, jnp.ones_like(values[:1])])
        seasonal_state, found = seasonal.step(seasonal_state, cycle, values)
        variance = found.step.variance
        scale, d_log_variance = lax.rsqrt(variance), found.d_variance / variance[None]
        d_white = found.d_errors - 0.5 * found.errors[None] * d_log_variance[:, None]
        in_constant = jnp.broadcast_to(-found.errors[-1:], found.errors.shape)
        white = (
            jnp.concatenate([found.errors[None], d_white, in_constant[None]]) * scale[None, None]
        )

        def take_in(place: Array, inner: tuple) -> tuple:
            state, ahead, sums = inner
            point = lax.dynamic_index_in_dim(white, place, 1, False, allow_negative_indices=False)
            state, found = ordinary.step(state, place, point[:1])
            ahead, others = advance_columns(ordinary.model, ahead, found.step.gain, point[1:], None)
            return state, ahead, found.added_to(sums, cycle * season + place < data.length, others)

        inner = over_time(take_in, inner, season, season)
        count = jnp.clip(data.length - cycle * season, 0, season).astype(x.dtype)
        log_determinant += count * jnp.log(variance)
        return seasonal_state, inner, log_determinant, log_slope + count[None] * d_log_variance

    ahead = jnp.zeros((shape.lags + 1, *x[first_seasonal:].shape), x.dtype)
    inner = (ordinary.start, ahead, Sums.blank(x, free))
    start = (seasonal.start, inner, jnp.zeros_like(constant), jnp.zeros_like(seasonal_free))
    begun = (data.length + season - 1) // season
    _, (*_, sums), log_determinant, log_slope = over_time(take_in_cycle, start, begun, cycles, 1)
    found = concentrate(
        sums._replace(log_slope=jnp.concatenate([sums.log_slope, log_slope])), data.filled
    )
    return found._replace(value=found.value + 0.5 * log_determinant)
