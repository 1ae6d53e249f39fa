"""Fits any terms jointly, under noise whose memory, tails and scale are estimated with them."""

from collections.abc import Callable, Sequence
from typing import Generic, NamedTuple, TypeVar

import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxts.core._additive import constants, noise, solver
from jaxts.core._additive.moving import zeroed
from jaxts.core._additive.noise import Noise, Scores, Weights
from jaxts.core._additive.response import (
    Response,
    least_dispersion,
    moved_rate,
    prefers_log,
    working_counts,
)
from jaxts.core._additive.solver import Equations, Solution
from jaxts.core._additive.term import Term, joint_penalty
from jaxts.core._numerics.fusing import one_piece

Choice = TypeVar("Choice")
_FIRST_NOISE = (0.02, 0.3, 0.5)  # a middling one, by which the first outliers are found


class EarlierPass(NamedTuple):
    """What the pass before has left, for terms that choose their columns among many."""

    number: Array  # of the passes so far
    scores: Scores
    fitted: Array  # the sum of all terms
    residuals: Array  # NaN where the series is missing


class State(NamedTuple, Generic[Choice]):
    choice: Choice
    logged: Array  # whether `values` are on the logarithmic scale
    log_rate: Array
    values: Array
    fitted: Array
    weights: Weights
    noise: Noise
    equations: Equations
    solution: Solution


def fit_terms(
    response: Response[Array],
    terms_of: Callable[[Choice], Sequence[Term]],
    choice: Choice,
    choose: Callable[[Choice, EarlierPass], tuple[Choice, Array]],
    relevance: ArrayLike = 1.0,
) -> State[Choice]:
    """Each pass weighs the points, lets terms choose columns, and solves for all terms at once.

    `choose` also returns the points that its new columns may explain, which get their weight back.
    `relevance` weighs each time in the regression. The coefficients include their prior means.
    """
    seen, plain = ~jnp.isnan(response.values), zeroed(response.values)
    logged, dtype = response.logged, plain.dtype

    def one_pass(state: State, number: Array) -> tuple[State, None]:
        residuals = jnp.where(seen, state.values - state.fitted, 0)
        found_noise, scores = _diagnosed(residuals, state.noise, state.weights, response.is_rate)
        findings = EarlierPass(number, scores, state.fitted, jnp.where(seen, residuals, jnp.nan))
        choice, explained = choose(state.choice, findings)

        log_rate = moved_rate(state.log_rate, state.values - scores.white)
        counts, spread = working_counts(response, jnp.where(response.is_rate, log_rate, 0))
        excess = jnp.where(response.is_rate | explained, 0, scores.excess)
        weights = Weights(seen.astype(dtype), spread, excess)
        scales = jnp.stack([jnp.where(response.is_rate, counts, plain), logged], 1)

        terms = terms_of(choice)
        penalty = joint_penalty(terms)
        expected = sum(
            term.basis @ jnp.broadcast_to(term.prior_mean, term.basis.shape[1:])
            for term in terms
            if term.prior_mean is not None
        )
        columns = jnp.hstack([(scales.T - expected).T, *(term.basis for term in terms)])
        whitened, precision = noise.whitened(found_noise, weights, columns, relevance)
        products, own = whitened.T @ whitened, state.logged.astype(jnp.int32)
        equations = Equations(
            products[2:, 2:],
            products[own, 2:],
            products[own, own],
            (weights.seen * relevance).sum() - 1,
            least_dispersion(response),
        )
        last = number == constants.PASSES - 1
        solution = solver.solve(equations, penalty, state.solution.strengths, last)

        # The same penalties serve the other scale, so comparing the two costs little.
        both = solution.covariance @ products[2:, :2]
        errors = jnp.stack(
            [whitened @ way for way in jnp.hstack([jnp.eye(2, dtype=dtype), -both.T])], 1
        )
        trusted = jnp.maximum(1 - excess * precision, constants.TINY) * relevance
        errors = jnp.where(seen[:, None], errors / jnp.sqrt(trusted)[:, None], jnp.nan)
        to_log = jnp.where(last, state.logged, prefers_log(response, errors))
        now = to_log.astype(jnp.int32)
        chosen = jnp.where(now == own, solution.coefficients, both[:, now]) + penalty.prior_mean
        solution = solution._replace(coefficients=chosen)
        fitted = columns @ jnp.pad(chosen, (2, 0))
        return State(
            choice,
            to_log,
            log_rate,
            scales[:, now],
            fitted,
            weights,
            found_noise,
            equations,
            solution,
        ), None

    start = _first_state(response, joint_penalty(terms_of(choice)).variances.shape, choice)
    return lax.scan(one_pass, start, jnp.arange(constants.PASSES))[0]


@one_piece
def _diagnosed(
    residuals: Array, before: Noise, weights: Weights, is_rate: Array
) -> tuple[Noise, Scores]:
    """Outliers are found first, or they would decide the noise."""
    excess = noise.scores_of(residuals, before, weights).excess
    weights = weights._replace(excess=jnp.where(is_rate, 0, excess))
    found = noise.most_likely(residuals, weights, is_rate)
    return found, noise.scores_of(residuals, found, weights)


def _first_state(
    response: Response[Array], shape: tuple[int, ...], choice: Choice
) -> State[Choice]:
    values, (patterns, columns) = zeroed(response.values), shape
    dtype, none = values.dtype, jnp.zeros_like(values)
    square, column = jnp.zeros((columns, columns), dtype), jnp.zeros(columns, dtype)
    logged = response.must_log & (response.log_unit > 0)
    unpenalised = jnp.full(patterns, 10, dtype)
    return State(
        choice=choice,
        logged=logged,
        log_rate=none,
        values=jnp.where(logged, response.logged, values - response.is_rate.astype(dtype)),
        fitted=none,
        weights=Weights((~jnp.isnan(response.values)).astype(dtype), none + 1, none),
        noise=Noise(*jnp.asarray(_FIRST_NOISE, dtype)),
        equations=Equations(square, column, none[0], none[0], none[0]),
        solution=Solution(column, unpenalised, column, square, column, none[0]),
    )
