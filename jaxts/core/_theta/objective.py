"""Least squares for the Theta method.

Given alpha, predictions are linear in the first level and in the line's weight. So both are solved
for, and the search is over alpha alone, which finds the global minimum.
"""

from typing import Generic, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxts.core._numerics.grid_search import grid_minimum
from jaxts.core._numerics.lanes import known, over_time, row
from jaxts.core._theta.filter import State, ThetaModel, advance, course, first_state, predict
from jaxts.core._types import ArrayT


class Problem(NamedTuple, Generic[ArrayT]):
    y: ArrayT  # from the first observation on; NaN in gaps and past `length`
    length: ArrayT
    unscored: ArrayT  # this many first observations have no error
    lowest: ThetaModel[ArrayT]  # the bounds of alpha and the weight, and the values of the rest
    highest: ThetaModel[ArrayT]


def _profile(problem: Problem[Array], alpha: Array) -> tuple[Array, Array, Array]:
    """The least sum of squares at each alpha, with the level and the weight that give it."""
    model = problem.lowest._replace(level=jnp.zeros_like(alpha), alpha=alpha)

    def step(
        time: Array, carried: tuple[State[Array], Array, list]
    ) -> tuple[State[Array], Array, list]:
        state, count, sums = carried
        value, seen = known(row(problem.y, time))
        scored = jnp.where(count >= problem.unscored, seen, 0)
        e, d, m = scored * (value - state.level), scored * state.decay, scored * state.missed
        terms = e * e, e * d, e * m, d * d, d * m, m * m
        sums = [total + term for total, term in zip(sums, terms, strict=True)]
        return advance(model, state, value, seen), count + seen, sums

    start = first_state(model), jnp.zeros_like(problem.unscored), [model.level] * 6
    ee, ed, em, dd, dm, mm = over_time(step, start, problem.length, len(problem.y))[2]
    dd = jnp.where(dd > 0, dd, 1)
    ee, em, mm = ee - ed * ed / dd, em - ed * dm / dd, mm - dm * dm / dd
    weight = jnp.where(mm > 0, em / mm, 0)
    weight = jnp.clip(weight, problem.lowest.weight, problem.highest.weight)
    return ee - weight * (2 * em - weight * mm), (ed - weight * dm) / dd, weight


def least_squares(_: None, problem: Problem[Array]) -> tuple[ThetaModel[Array], Array]:
    """The best model and its sum of squared errors."""
    bounds = problem.lowest.alpha, problem.highest.alpha
    alpha = grid_minimum(lambda trials: _profile(problem, trials)[0], *bounds)
    level, weight = _profile(problem, alpha)[1:]
    model = problem.lowest._replace(level=level, alpha=alpha, weight=weight)

    # The profile's own sum is a difference, too coarse to tell an exact fit.
    def step(
        time: Array, carried: tuple[State[Array], Array, Array]
    ) -> tuple[State[Array], Array, Array]:
        state, count, total = carried
        value, seen = known(row(problem.y, time))
        error = jnp.where(count >= problem.unscored, seen, 0) * (value - predict(model, state))
        return advance(model, state, value, seen), count + seen, total + error * error

    start = first_state(model), jnp.zeros_like(level), jnp.zeros_like(level)
    return model, over_time(step, start, problem.length, len(problem.y))[2]


def loglik_terms(model: ThetaModel[Array], sigma2: Array, y: Array, unscored: Array | int) -> Array:
    """Each point's log density; 0 where it has no error."""
    value, seen = known(y)
    errors = value - course(None, model, y).prediction
    terms = -0.5 * (jnp.log(2 * jnp.pi * sigma2) + errors**2 / sigma2)
    return jnp.where(jnp.cumsum(seen, 0) > unscored, seen * terms, 0)


def information(
    _: None, model: ThetaModel[Array], sigma2: Array, y: Array, unscored: Array
) -> tuple[Array, Array]:
    """Minus the Hessian, and the outer product of scores, in level, alpha, weight and sigma2."""

    def terms(x: Array) -> Array:
        return loglik_terms(model._replace(level=x[0], alpha=x[1], weight=x[2]), x[3], y, unscored)

    def scores(x: Array) -> tuple[Array, Array]:
        each = jax.jacfwd(terms)(x)
        return -each.sum(0), each.T @ each

    at = jnp.stack([model.level, model.alpha, model.weight, sigma2])
    return jax.jacfwd(scores, has_aux=True)(at)
