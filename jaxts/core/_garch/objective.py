"""What the solver and the host ask of a GARCH likelihood, as functions of the solver's vector."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxts.core._garch.filter import (
    Params,
    Series,
    Spec,
    State,
    advance,
    begin,
    law_of,
    predict,
    presample_variance,
    regression,
    run_filter,
    shock,
)
from jaxts.core._garch.held import params_at
from jaxts.core._garch.space import split
from jaxts.core._numerics.distributions import Law, log_density
from jaxts.core._numerics.information import information
from jaxts.core._numerics.lanes import Product, directions, over_time, push_forward, row
from jaxts.core._numerics.solver import Evaluation, Newton

SOLVER = Newton(max_step=0.5)
TOLERANCE = 1e-12  # a mean near 0 needs this much for five digits
NORMAL_LOSS = float(1 + np.log(2 * np.pi)) / 2  # of each point, at a constant variance of 1
_COLLAPSE = 1e-8


class _Sums(NamedTuple):
    excess: Array  # over NORMAL_LOSS: a sum that stays small gathers little rounding
    points: Array
    precision: Array
    variances: Product
    gradient: Array
    curvature: Array


def evaluate(spec: Spec, x: Array, data: Series[Array]) -> Evaluation:
    """The negative log-likelihood of data with mean square 1, orthogonal to orthonormal columns.

    Normal shocks get the expected information as curvature, which stays right under the fat tails
    that returns have. The others get the outer product of scores.
    """

    def prepare(x: Array) -> tuple:
        params = params_at(spec, x, data.held)
        return params, law_of(params), begin(spec, params, _presample(params, data))

    (params, law, start), (d_params, d_law, d_start) = push_forward(prepare, (x,), (directions(x),))

    # With no mean but a constant, the errors' slopes never change and can leave the loop.
    steady = not (spec.regressors or spec.ar_lags or spec.ma_lags or spec.in_mean)

    def take_in(time: Array, carried: tuple) -> tuple:
        state, d_state, sums = carried
        y, columns = row(data.y, time), row(data.columns, time)
        observed = ~jnp.isnan(y)

        def step(params: Params[Array], law: Law, state: State[Array]) -> tuple:
            mean, variance = predict(spec, params, state)
            mean = mean + regression(params, columns)
            error, _ = shock(y, mean)
            density = log_density(law, error * lax.rsqrt(variance))
            moved = advance(spec, params, law, state, error, variance, observed)
            return moved, error, (mean, variance, density)

        (state, error, (_, variance, density)), (d_state, _, (d_mean, d_variance, d_density)) = (
            push_forward(step, (params, law, state), (d_params, d_law, d_state))
        )
        counts = observed.astype(x.dtype)
        precision = counts / variance
        d_log = d_variance * precision[None]
        if spec.dist == "normal":
            surprise = 0.5 * (error * error * precision - counts)
            slope = -(error * precision)[None] * d_mean - surprise[None] * d_log
            curvature = _outer(0.5 * d_log, d_log)
            if not steady:
                curvature += _outer(precision[None] * d_mean, d_mean)
        else:
            surprise = -counts * (density + NORMAL_LOSS)
            slope = 0.5 * d_log - counts[None] * d_density
            curvature = _outer(slope, slope)
        sums = _Sums(
            sums.excess + surprise,
            sums.points + counts,
            sums.precision + precision,
            sums.variances.times(jnp.where(observed, variance, 1)),
            sums.gradient + slope,
            sums.curvature + curvature,
        )
        return state, d_state, sums

    zero, zeros = jnp.zeros_like(x[0]), jnp.zeros_like(x)
    blank = _Sums(zero, zero, zero, Product.one(zero), zeros, _outer(zeros, zeros))
    sums = over_time(take_in, (start, d_start, blank), data.length, len(data.y))[-1]
    value = sums.excess + 0.5 * sums.variances.log() + NORMAL_LOSS * sums.points
    curvature = sums.curvature
    if spec.dist == "normal" and steady and spec.mean:
        curvature += _outer(sums.precision[None] * d_params.mean[:, 0], d_params.mean[:, 0])
    return Evaluation(value, sums.gradient, curvature)


def _presample(params: Params[Array], data: Series[Array]) -> Array:
    if len(params.ar) or len(params.ma) or len(params.in_mean):
        return presample_variance(params, data)
    moved = jnp.sum(params.mean**2, 0) + jnp.sum(params.exog**2, 0)
    return jnp.where(jnp.isnan(data.presample), 1 + moved, data.presample)


def _outer(a: Array, b: Array) -> Array:
    return a[:, None] * b[None]


def is_degenerate(spec: Spec, x: Array, data: Series[Array]) -> Array:
    """Whether a point makes no sense as a model of the data, however high its likelihood."""
    params = params_at(spec, x, data.held)
    observed = ~jnp.isnan(data.y)
    first = presample_variance(params, data)

    def log_variances(presample: Array) -> Array:
        return jnp.log(run_filter(spec, params, data._replace(presample=presample)).variance)

    logs, memory = jax.jvp(log_variances, (first,), (first,))
    typical = 2 * jnp.log(jnp.nanmean(jnp.abs(data.y)))
    sound = jnp.all(~observed | (logs > typical + float(np.log(_COLLAPSE))))
    if spec.kind == "egarch":
        # A filter that magnifies its starting value (Wintenberger 2013) fits noise.
        sound &= jnp.abs(memory[data.length - 1]) < 1.001
        sound &= jnp.mean(logs, where=observed) < float(np.log(100))
    return ~sound


def garch_information(spec: Spec, x: Array, data: Series[Array]) -> tuple[Array, Array, Array]:
    """The two information matrices along the solver's axes, and each axis in the parameters.

    The axes are taken as straight, so errors are those of the parameters even off the optimum.
    """

    def flat(x: Array) -> Array:
        return jnp.concatenate(params_at(spec, x, data.held))

    point, axes = push_forward(flat, (x,), (directions(x),))

    def terms(move: Array) -> Array:
        return run_filter(spec, split(spec, point + move @ axes), data).terms

    return *information(terms, jnp.zeros_like(x)), axes
