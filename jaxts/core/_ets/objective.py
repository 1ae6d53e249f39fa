"""The likelihood of exponential smoothing as a function of the solver's vector.

The vector holds alpha, the initial level, beta, phi and the initial trend; with a season also
gamma, and how far the initial seasonal states move along some directions. In the usual region,
beta and gamma are shares of alpha and 1 - alpha. So either region is a box, and a part that a model
lacks is fixed by its bounds.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxts.core._ets.filter import (
    Form,
    Params,
    Point,
    advance,
    in_cycles,
    innovations,
    run_filter,
)
from jaxts.core._numerics.lanes import Product, directions, over_time, push_forward, row
from jaxts.core._numerics.solver import Evaluation

ALPHA, LEVEL, BETA, PHI, TREND, GAMMA, FIRST_SEASONAL = range(7)
ROUNDING = 64  # errors under this many epsilons of the largest value are no errors


class Series(NamedTuple):
    y: Array  # at most 1 in size, from the first observation on; NaN in gaps and past the last
    length: Array
    form: Form
    usual: Array  # (2,): whether the vector holds beta, and gamma, as a share
    season: Array  # the initial seasonal states that the vector moves away from
    basis: Array  # (season_length, directions); if empty, each state but the first is a direction
    stiffness: Array  # the weight of beta squared in the objective
    variance: Array  # of the errors, if it is fixed; else NaN


class _Sums(NamedTuple):
    squares: Array
    points: Array
    lowest: Array  # of all that has to be positive
    units: Product
    d_squares: Array  # half the gradient of `squares`, negated
    d_units: Array  # the gradient of the log of `units`
    curvature: Array


def to_params(x: Array, data: Series) -> Params:
    alpha, moves, zero = x[ALPHA], x[FIRST_SEASONAL:], jnp.zeros_like(x[:1])
    beta = x[BETA] * jnp.where(data.usual[0], alpha, 1)
    if len(x) == GAMMA:
        return Params(alpha, beta, zero[0], x[PHI], x[LEVEL], x[TREND], zero)
    # Without a basis the first seasonal state stays as it is, since the level can stand in for it.
    moved = jnp.sum(data.basis * moves[None], 1) if data.basis.size else jnp.append(zero, moves, 0)
    gamma = x[GAMMA] * jnp.where(data.usual[1], 1 - alpha, 1)
    return Params(alpha, beta, gamma, x[PHI], x[LEVEL], x[TREND], data.season + moved)


class _Step(NamedTuple):
    """One point's step, and the factors of its derivatives. Most are 0 in a gap."""

    point: Point
    trend: Array  # before the step
    counts: Array
    unit: Array  # what the error is relative to
    positive: Array  # the least of all that has to be positive
    innovation: Array
    of_level: Array  # the error as the level and the trend take it in
    of_season: Array
    score_by_base: Array  # the slope of the prediction, over `unit`
    score_by_season: Array
    level_by_season: Array  # the slope of `of_level`, negated
    season_by_base: Array  # likewise of `of_season`


def _linearise(form: Form, params: Params, states: tuple[Array, ...], y: Array) -> _Step:
    level, trend, season = states
    observed, base, scaling = ~jnp.isnan(y), level + params.phi * trend, form.scaling_season
    point = advance(form, params, level, trend, season, y)
    counts, y = observed.astype(y.dtype), jnp.where(observed, y, point.mean)
    per_season = counts / jnp.where(scaling & observed, season, 1)
    per_base = counts / jnp.where(scaling & observed, base, 1)
    unit = jnp.where(form.relative_error & observed, point.mean, 1)
    error, weight = y - point.mean, counts / unit
    return _Step(
        point=point,
        trend=trend,
        counts=counts,
        unit=unit,
        positive=jnp.where(scaling & observed, jnp.minimum(base, point.mean), unit),
        innovation=error * weight,
        of_level=error * per_season,
        of_season=error * per_base,
        score_by_base=weight * jnp.where(scaling, season, 1),
        score_by_season=weight * jnp.where(scaling, base, 1),
        level_by_season=jnp.where(scaling, y * per_season**2, counts),
        season_by_base=jnp.where(scaling, y * per_base**2, counts),
    )


def evaluate(spec: None, x: Array, data: Series) -> Evaluation:
    """The negative log-likelihood with the variance concentrated out, up to a constant.

    Derivatives travel forward beside the states, and the curvature is the expected information.
    Each turn of the loop prepares the next one's factors and scores: XLA stores what a loop
    carries, whereas it would work anything else out again for each entry of the curvature.
    """
    params, slopes = push_forward(lambda x: to_params(x, data), (x,), (directions(x),))
    seasonal, period, last = len(x) > GAMMA, np.int32(len(params.season)), np.int32(len(data.y) - 1)
    relative = data.form.relative_error
    form = data.form if seasonal else Form(relative, jnp.zeros_like(relative))

    def prepare(y: Array, states: tuple, d_level: Array, d_trend: Array, d_season: Array) -> tuple:
        step = _linearise(form, params, states, y)
        d_damped = params.phi[None] * d_trend + step.trend[None] * slopes.phi
        d_base = d_level + d_damped
        score = step.score_by_base[None] * d_base
        if seasonal:
            score += step.score_by_season[None] * d_season
        return step, d_base, d_damped, d_season, score

    def take_in(time: Array, carried: tuple) -> tuple:
        (step, d_base, d_damped, d_season, score), rings, sums = carried
        season, d_of_level = step.point.season, -step.counts[None] * d_base
        if seasonal:
            d_of_level -= step.level_by_season[None] * d_season
            d_of_season = -step.counts[None] * d_season - step.season_by_base[None] * d_base
            d_season += params.gamma[None] * d_of_season + step.of_season[None] * slopes.gamma
            # Writing before reading lets XLA change the rings in place.
            place = lax.rem(time, period)
            rings = tuple(
                lax.dynamic_update_index_in_dim(ring, new, place, 0, allow_negative_indices=False)
                for ring, new in zip(rings, (season, d_season), strict=True)
            )
            season, d_season = (row(ring, lax.rem(time + 1, period)) for ring in rings)
        d_level = d_base + params.alpha[None] * d_of_level + step.of_level[None] * slopes.alpha
        d_trend = d_damped + params.beta[None] * d_of_level + step.of_level[None] * slopes.beta
        pull = step.innovation * jnp.where(relative, 1 + step.innovation, 1)
        sums = _Sums(
            sums.squares + step.innovation**2,
            sums.points + step.counts,
            jnp.minimum(sums.lowest, step.positive),
            sums.units.times(step.unit),
            sums.d_squares + pull[None] * score,
            sums.d_units + score,
            sums.curvature + score[:, None] * score[None],
        )
        y, states = row(data.y, jnp.minimum(time + 1, last)), (*step.point[1:3], season)
        return prepare(y, states, d_level, d_trend, d_season), rings, sums

    zero, zeros = jnp.zeros_like(x[0]), jnp.zeros_like(x)
    blank = _Sums(zero, zero, zero + 1, Product.one(zero), zeros, zeros, 0 * directions(x))
    rings = (params.season, slopes.season.swapaxes(0, 1)) if seasonal else ()
    states = (params.level, params.trend, params.season[0])
    first = prepare(data.y[0], states, slopes.level, slopes.trend, slopes.season[:, 0])
    sums = over_time(take_in, (first, rings, blank), data.length, len(data.y))[-1]

    variance = _variance(sums.squares / sums.points, data.variance)
    misfit = jnp.where(jnp.isnan(data.variance), 0, sums.squares / variance - sums.points)
    value = 0.5 * sums.points * jnp.log(variance) + sums.units.log() + 0.5 * misfit
    gradient = jnp.where(relative[None], sums.d_units, 0) - sums.d_squares / variance[None]
    curvature = sums.curvature * (1 / variance + 2 * relative.astype(x.dtype))[None, None]
    spring = 2 * data.stiffness[None] * slopes.beta
    return Evaluation(
        jnp.where(sums.lowest > 0, value + data.stiffness * params.beta**2, np.inf),
        gradient + spring * params.beta[None],
        curvature + spring[:, None] * slopes.beta[None],
    )


def _variance(found: Array, fixed: Array) -> Array:
    """Floored, so that a perfect fit has a finite value, and the same one in every form."""
    return jnp.where(jnp.isnan(fixed), found + (ROUNDING * jnp.finfo(found.dtype).eps) ** 2, fixed)


def seasonal_slopes(spec: None, x: Array, data: Series) -> tuple[Array, Array]:
    """The gradient of `evaluate` for all initial seasonal states, and each one's direct weight.

    Reverse mode makes its cost independent of the season's length.
    """
    params, form, counts = to_params(x, data), data.form, (~jnp.isnan(data.y)).astype(x.dtype)

    def predict(season: Array) -> tuple[Array, Array]:
        path = run_filter(form, params._replace(season=season), data.y)
        return path.mean, path.level

    mean, pull_back, level = jax.vjp(predict, params.season, has_aux=True)
    errors, unit = innovations(form, data.y, mean)
    variance = _variance(_total(errors**2) / _total(counts), data.variance)[None]
    relative = form.relative_error[None].astype(x.dtype)
    (gradient,) = pull_back(
        (counts * relative - errors * (1 + relative * errors) / variance) / unit
    )
    direct = counts * jnp.where(form.scaling_season[None], level, 1) / unit
    return gradient, _total(in_cycles(direct**2, len(params.season), 0.0))


def _total(values: Array) -> Array:
    """A sum in order of time, whose rounding does not depend on the padding."""
    return lax.scan(lambda total, one: (total + one, None), jnp.zeros_like(values[0]), values)[0]
