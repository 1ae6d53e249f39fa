"""The concentrated likelihood of a regression with ARIMA errors, as the solver needs it.

Orders are data, so that models of many orders share one compiled kernel. The solver's vector holds
partial autocorrelations, then regression coefficients. MA ones stand as they are, so that a unit
root is reached in a few steps. AR ones pass through a cubic that is flat at 1, which straightens
the valley along which an AR and an MA root approach the unit circle together.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxts.core._arma.filters import FILTERS, Model, advance, advance_columns
from jaxts.core._numerics.lanes import Product, directions, positions, push_forward, resize, row
from jaxts.core._numerics.polynomials import times_lattice
from jaxts.core._numerics.solver import Evaluation, Newton

AR_BOUND = 1 - 2.5e-4  # a partial autocorrelation of 1 - 1e-7
MA_BOUND = 1 - 1e-5
SOLVER = Newton(max_step=0.5, slack=0.15)


class Shape(NamedTuple):
    """What a kernel is compiled for: upper limits, which any smaller model fits inside."""

    kind: str
    size: int  # length of the polynomials
    parameters: int  # p + q + P + Q
    lags: int  # max(p, q)
    seasonal_lags: int  # max(P, Q)
    season_length: int


class Series(NamedTuple):
    y: Any  # (time,), NaN where missing
    columns: Any  # (time, regressors)
    length: Any
    orders: Any  # p, q, P, Q
    differences: Any = None
    shocks: Any = None  # (time,): known additions to the shocks, as innovational outliers are


def ar_pacf(x: Any) -> Any:
    """An AR partial autocorrelation from the solver's coordinate."""
    return x * (1.5 - 0.5 * x * x)


def ar_coordinate(pacf: np.ndarray) -> np.ndarray:
    """The inverse of `ar_pacf`."""
    return 2 * np.sin(np.arcsin(pacf) / 3)


def build_model(shape: Shape, free: Array, data: Series) -> Model:
    """The lag polynomials at a point of the solver's space."""
    p, q, seasonal_p, seasonal_q = data.orders
    # Without differences, the ordinary factor is short until the seasonal one multiplies it.
    short = min(shape.lags + 1, shape.size) if data.differences is None else shape.size
    one = resize(jnp.ones_like(free[:1]), short)
    starts = [one, one] if data.differences is None else [one, one, data.differences]
    polynomials = jnp.stack(starts, 1)
    slot = positions(free)
    is_ar = (slot < p[None]) | ((slot >= (p + q)[None]) & (slot < (p + q + seasonal_p)[None]))
    pacf = jnp.where(is_ar, ar_pacf(free), free)

    for lags, lag, first, n_ar, n_ma in (
        (shape.lags, 1, 0 * p, p, q),
        (shape.seasonal_lags, shape.season_length, p + q, seasonal_p, seasonal_q),
    ):
        if lags:
            offsets = jnp.stack([first, first + n_ar, first][: len(starts)])[None]
            counts = jnp.stack([n_ar, n_ma, n_ar][: len(starts)])[None]
            index = lax.broadcasted_iota(p.dtype, (lags, *counts.shape[1:]), 0)
            wanted = jnp.where(index < counts, index + offsets, -1)
            chosen = jnp.where(wanted[None] == slot[:, None, None], pacf[:, None, None], 0)
            polynomials = times_lattice(polynomials, jnp.sum(chosen, 0), lag)
        polynomials = resize(polynomials, shape.size)

    ar, ma = polynomials[:, 0], polynomials[:, 1]
    integrated = ar if data.differences is None else polynomials[:, 2]
    return Model(ar, ma, integrated, data.differences, p + shape.season_length * seasonal_p)


class _Sums(NamedTuple):
    products: Array  # of the standardised error and its derivatives, with each other
    determinant: Product
    log_slope: Array
    terms: Array
    lowest: Array


def evaluate(shape: Shape, x: Array, data: Series) -> Evaluation:
    """`n/2 log(S/n) + 1/2 sum(log F)` with its gradient and Gauss-Newton curvature.

    Derivatives travel beside the filter, so memory does not grow with the length. The gains do
    not depend on the regression, whose derivatives are therefore just the filtered regressors.
    """
    recursion = FILTERS[shape.kind]
    free, beta = x[: shape.parameters], x[shape.parameters :]
    fixed = build_model(shape, free, data)

    def with_polynomials(polynomials: tuple) -> Model:
        return fixed._replace(ar=polynomials[0], ma=polynomials[1], integrated=polynomials[2])

    def begin(free: Array) -> tuple:
        model = build_model(shape, free, data)
        return model[:3], (recursion.start(model), jnp.zeros_like(model.ar))

    (polynomials, start), (d_polynomials, d_start) = push_forward(
        begin, (free,), (directions(free),)
    )

    def take_in(time: Array, carried: tuple) -> tuple:
        state, d_state, ahead_columns, sums = carried
        columns = row(data.columns, time)
        y = row(data.y, time) - jnp.sum(columns * beta, 0)
        observed = ~jnp.isnan(y) if recursion.masks else None

        def filter_step(polynomials: tuple, state: tuple) -> tuple:
            model = with_polynomials(polynomials)
            following, step = recursion.step(model, state[0], time, observed)
            ahead = state[1]
            if data.shocks is not None:
                ahead = ahead + model.ma * row(data.shocks, time)[None]
            ahead, error = advance(model, ahead, step.gain, y, observed)
            return (following, ahead), error, step

        (state, error, step), (d_state, d_error, d_step) = push_forward(
            filter_step, (polynomials, state), (d_polynomials, d_state)
        )
        ahead_columns, filtered = advance_columns(
            with_polynomials(polynomials), ahead_columns, step.gain, columns, observed
        )
        counts = time < data.length
        if observed is not None:
            counts &= observed & (step.weight > 0)
        weight = jnp.where(counts, 1 / step.variance, 0)
        log_slope = d_step.variance * weight[None]
        slopes = jnp.concatenate([error[None], d_error - 0.5 * error[None] * log_slope, -filtered])
        variance = jnp.where(counts, step.variance, 1)
        sums = _Sums(
            sums.products + slopes[:, None] * (slopes * weight[None])[None],
            sums.determinant.times(variance),
            sums.log_slope + log_slope,
            sums.terms + counts.astype(x.dtype),
            jnp.minimum(sums.lowest, variance),
        )
        return state, d_state, ahead_columns, sums

    zero = jnp.zeros_like(x[0])
    products = jnp.zeros((len(x) + 1, len(x) + 1, *zero.shape), x.dtype)
    blank = _Sums(products, Product.one(zero), jnp.zeros_like(free), zero, zero + 1)
    carried = (start, d_start, jnp.zeros((shape.size, *beta.shape), x.dtype), blank)
    longest = jnp.max(data.length).astype(np.int32)
    return _concentrate(lax.fori_loop(np.int32(0), longest, take_in, carried)[-1])


def _concentrate(sums: _Sums) -> Evaluation:
    squares, count = sums.products[0, 0], sums.terms
    precision = (count / squares)[None]
    slope = precision * sums.products[0, 1:]
    log_slope = 0.5 * resize(sums.log_slope, len(slope))
    mixed = (slope + 0.5 * log_slope)[:, None] * (log_slope / count[None])[None]
    curvature = precision[None] * sums.products[1:, 1:] + mixed + jnp.swapaxes(mixed, 0, 1)
    value = 0.5 * (count * jnp.log(squares / count) + sums.determinant.log())
    # No variance is under 1 in exact arithmetic: one that is shows that rounding has taken over.
    trusted = sums.lowest > 1 - 0.1 * jnp.finfo(value.dtype).eps ** 0.33
    return Evaluation(jnp.where(trusted, value, np.inf), slope + log_slope, curvature)
