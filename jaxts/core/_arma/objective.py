"""The concentrated likelihood of a regression with ARIMA errors, as the solver needs it.

Orders are data, so that models of many orders share one compiled kernel. The solver's vector holds
partial autocorrelations, then regression coefficients. MA ones stand as they are, so that a unit
root is reached in a few steps. AR ones pass through a cubic that is flat at 1, which straightens
the valley along which an AR and an MA root approach the unit circle together.
"""

from typing import Any, Generic, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxts.core._arma.filters import FILTERS, Polynomials, State, Step, advance_columns
from jaxts.core._numerics.lanes import (
    Product,
    directions,
    over_time,
    positions,
    push_forward,
    resize,
    row,
)
from jaxts.core._numerics.polynomials import times_lattice, times_monic
from jaxts.core._numerics.solver import Evaluation, Newton
from jaxts.core._types import ArrayT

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
    seasonal_parameters: int = 0  # of the screening kinds, whose `parameters` are p + q alone


class Series(NamedTuple, Generic[ArrayT]):
    y: ArrayT  # (time,), NaN where missing
    columns: ArrayT  # (time, regressors)
    length: ArrayT
    orders: ArrayT  # p, q, P, Q
    differences: Any = None
    shocks: Any = None  # (time,): known additions to the shocks, as innovational outliers are
    filled: Any = None  # how many values are guesses, and so no observations
    pulses: Any = None  # (time, gaps): for each missing value a pulse, differenced like `y`
    plain: Any = None  # which entries of the vector are coefficients, as beside a fixed one
    variance: Any = None  # of the shocks, if it is fixed; NaN where it is not


def ar_pacf(x: Any) -> Any:
    """An AR partial autocorrelation from the solver's coordinate."""
    return x * (1.5 - 0.5 * x * x)


def ar_coordinate(pacf: np.ndarray) -> np.ndarray:
    """The inverse of `ar_pacf`."""
    return 2 * np.sin(np.arcsin(pacf) / 3)


def build_model(shape: Shape, free: Array, data: Series[Array]) -> Polynomials:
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
    if data.plain is not None:
        pacf *= 1 - data.plain

    for lags, lag, first, n_ar, n_ma in (
        (shape.lags, 1, 0 * p, p, q),
        (shape.seasonal_lags, shape.season_length, p + q, seasonal_p, seasonal_q),
    ):
        if lags:
            offsets = jnp.stack([first, first + n_ar, first][: len(starts)])[None]
            counts = jnp.stack([n_ar, n_ma, n_ar][: len(starts)])[None]
            index = lax.broadcasted_iota(p.dtype, (lags, *counts.shape[1:]), 0)
            wanted = jnp.where(index < counts, index + offsets, -1)
            chosen = wanted[None] == slot[:, None, None]
            polynomials = times_lattice(polynomials, _picked(chosen, pacf), lag)
            if data.plain is not None:
                polynomials = times_monic(polynomials, -_picked(chosen, free * data.plain), lag)
        polynomials = resize(polynomials, shape.size)

    ar, ma = polynomials[:, 0], polynomials[:, 1]
    integrated = ar if data.differences is None else polynomials[:, 2]
    return Polynomials(ar, ma, integrated, data.differences, p + shape.season_length * seasonal_p)


def _picked(chosen: Array, values: Array) -> Array:
    return jnp.sum(jnp.where(chosen, values[:, None, None], 0), 0)


class Sums(NamedTuple):
    """What the likelihood and its derivatives need of the points so far."""

    products: Array  # of the standardised error and its derivatives, with each other
    determinant: Product
    log_slope: Array  # of the determinant
    terms: Array
    lowest: Array  # variance

    @staticmethod
    def blank(x: Array, free: Array) -> "Sums":
        zero = jnp.zeros_like(x[0])
        products = jnp.zeros((len(x) + 1, len(x) + 1, *zero.shape), x.dtype)
        return Sums(products, Product.one(zero), jnp.zeros_like(free), zero, zero + 1)


class Innovation(NamedTuple):
    """One step's results, and their derivatives in the ARMA parameters."""

    errors: Array  # (series,)
    d_errors: Array  # (parameter, series)
    step: Step
    d_variance: Array

    def weight(self, counts: Array) -> Array:
        return jnp.where(counts, 1 / self.step.variance, 0)

    def slopes(self, counts: Array, others: Array) -> Array:
        """The first series' error, then its derivatives, times the root of its variance.

        `others` are the derivatives in parameters on which the variance does not depend.
        """
        error, log_slope = self.errors[:1], self.d_variance * self.weight(counts)[None]
        return jnp.concatenate([error, self.d_errors[:, 0] - 0.5 * error * log_slope, others])

    def added_to(self, sums: Sums, counts: Array, others: Array) -> Sums:
        weight, slopes = self.weight(counts), self.slopes(counts, others)
        variance = jnp.where(counts, self.step.variance, 1)
        return Sums(
            sums.products + slopes[:, None] * (slopes * weight[None])[None],
            sums.determinant.times(variance),
            sums.log_slope + self.d_variance * weight[None],
            sums.terms + counts.astype(weight.dtype),
            jnp.minimum(sums.lowest, variance),
        )


class DifferentiatedFilter:
    """A filter for several series under one model, with derivatives that travel beside it.

    So memory does not grow with the length. Regressors need none: the gains do not depend on the
    regression, whose derivatives are just the filtered regressors.
    """

    def __init__(self, shape: Shape, free: Array, data: Series[Array], series: int = 1) -> None:
        self.recursion = FILTERS[shape.kind]

        def begin(free: Array) -> tuple:
            model = build_model(shape, free, data)
            ahead = jnp.zeros((shape.size, series, *free.shape[1:]), free.dtype)
            covariance, diffuse = self.recursion.start(model)
            return model, (covariance, ahead), diffuse

        found, tangents = push_forward(begin, (free,), (directions(free),))
        self.model: Polynomials = found[0]
        self.polynomials, self.d_polynomials = found[0][:3], tangents[0][:3]
        self.start = found[1], tangents[1], found[2]  # the diffuse part has no derivative

    def step(
        self,
        state: tuple,
        time: Array,
        values: Array,
        observed: Array | None = None,
        shock: Array | None = None,
    ) -> tuple[tuple, Innovation]:
        moving, d_moving, diffuse = state

        def take_in(polynomials: tuple, moving: tuple) -> tuple:
            (ar, ma, integrated), (covariance, ahead) = polynomials, moving
            model = self.model._replace(ar=ar, ma=ma, integrated=integrated)
            following, step = self.recursion.step(model, State(covariance, diffuse), time, observed)
            pushed = None if shock is None else ma * shock[None]
            ahead, errors = advance_columns(model, ahead, step.gain, values, observed, pushed)
            return (following.covariance, ahead), errors, step, following.diffuse

        (moving, errors, step, left), (d_moving, d_errors, d_step, _) = push_forward(
            take_in, (self.polynomials, moving), (self.d_polynomials, d_moving)
        )
        return (moving, d_moving, left), Innovation(errors, d_errors, step, d_step.variance)


def evaluate(shape: Shape, x: Array, data: Series[Array]) -> Evaluation:
    """`n/2 log(S/n) + 1/2 sum(log F)` with its gradient and Gauss-Newton curvature."""
    free, beta = x[: shape.parameters], x[shape.parameters :]
    arma = DifferentiatedFilter(shape, free, data)

    def take_in(time: Array, carried: tuple) -> tuple:
        state, ahead, sums = carried
        columns = row(data.columns, time)
        y = row(data.y, time) - jnp.sum(columns * beta, 0)
        observed = ~jnp.isnan(y) if arma.recursion.masks else None
        shock = None if data.shocks is None else row(data.shocks, time)
        state, found = arma.step(state, time, y[None], observed, shock)
        ahead, filtered = advance_columns(arma.model, ahead, found.step.gain, columns, observed)
        counts = time < data.length
        if observed is not None:
            counts &= observed & (found.step.weight > 0)
        return state, ahead, found.added_to(sums, counts, -filtered)

    start = (arma.start, jnp.zeros((shape.size, *beta.shape), x.dtype), Sums.blank(x, free))
    sums = over_time(take_in, start, data.length, len(data.y))[-1]
    return concentrate(sums, data.filled, data.variance)


def concentrate(sums: Sums, filled: Array | None, fixed: Array | None = None) -> Evaluation:
    """The objective at the estimated or `fixed` variance, without the `filled` points."""
    squares, count = sums.products[0, 0], sums.terms if filled is None else sums.terms - filled
    precision = (count / squares)[None]
    value = 0.5 * (count * jnp.log(squares / count) + sums.determinant.log())
    if fixed is not None:
        held = 0.5 * (count * (jnp.log(fixed) - 1) + squares / fixed + sums.determinant.log())
        value = jnp.where(jnp.isnan(fixed), value, held)
        precision = jnp.where(jnp.isnan(fixed)[None], precision, 1 / fixed[None])
    slope = precision * sums.products[0, 1:]
    log_slope = 0.5 * resize(sums.log_slope, len(slope))
    mixed = (slope + 0.5 * log_slope)[:, None] * (log_slope / count[None])[None]
    curvature = precision[None] * sums.products[1:, 1:] + mixed + jnp.swapaxes(mixed, 0, 1)
    # No variance is under 1 in exact arithmetic: one that is shows that rounding has taken over.
    trusted = sums.lowest > 1 - 0.1 * jnp.finfo(value.dtype).eps ** 0.33
    return Evaluation(jnp.where(trusted, value, np.inf), slope + log_slope, curvature)
