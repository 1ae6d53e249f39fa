"""The likelihood of a multivariate GARCH model, with its scores, as the solver wants it.

Only the cheap linear recursion has to go step by step. It runs a block of steps ahead, and the
block's matrices are then inverted side by side, with time as the lanes. One system therefore fills
the vector units as well as many do.
"""

from typing import Any, Generic, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxts.core._mgarch.filter import (
    Params,
    Recursion,
    Spec,
    advance,
    news_of,
    places,
    recursion_of,
    vech,
)
from jaxts.core._mgarch.space import to_params
from jaxts.core._mgarch.t_scores import t_scores
from jaxts.core._numerics.distributions import Law, log_density, t_law
from jaxts.core._numerics.lanes import (
    directions,
    over_time,
    positions,
    push_forward,
    row,
)
from jaxts.core._numerics.solver import Evaluation
from jaxts.core._types import ArrayT

BLOCK = 32  # steps; the padded length must be a multiple


class System(NamedTuple):
    """Centred returns, standardised residuals, or for a copula normal scores."""

    y: Any  # (time, variable), 0 where not observed
    observed: Any
    length: Any
    moment: Any
    fall_moment: Any
    fall_weight: Any


class _Model(NamedTuple, Generic[ArrayT]):
    recursion: Recursion[ArrayT]
    mean: ArrayT
    law: Law | None  # of one variable, if it is a t
    log_constant: ArrayT  # of the joint density


def _invert(matrices: Array) -> tuple[Array, Array]:
    """Inverses and log-determinants of (size, size, lanes); the latter NaN unless definite."""
    size = len(matrices)
    diagonal = matrices[np.arange(size), np.arange(size)]
    scale = lax.rsqrt(diagonal)[:, None] * lax.rsqrt(diagonal)[None]

    def pivot_row(matrices: Array, index: Any) -> tuple[Array, Array]:
        line = row(matrices, index)
        pivot = row(line, index)
        # With 1 taken off the pivot, one outer product does all of a Gauss-Jordan sweep, but for
        # leaving 2 too much on the diagonal. A unit diagonal keeps that from costing digits.
        return (line - (positions(line) == index)) * lax.rsqrt(pivot)[None], jnp.log(pivot)

    def sweep(index: Array, carried: tuple) -> tuple:
        matrices, line, log_pivot, total = carried
        matrices = matrices - line[:, None] * line[None]
        return matrices, *pivot_row(matrices, jnp.minimum(index + 1, size - 1)), total + log_pivot

    unit = matrices * scale
    start = (unit, *pivot_row(unit, 0), jnp.sum(jnp.log(diagonal), 0))
    swept, _, _, log_determinant = lax.fori_loop(np.int32(0), np.int32(size), sweep, start)
    return (2 * np.eye(size, dtype=swept.dtype)[..., None] - swept) * scale, log_determinant


def _solved(states: Array, shocks: Array) -> tuple[tuple[Array, Array], Array, Array]:
    inverse, log_determinant = _invert(states.T[places(shocks.shape[1])])
    solved = jnp.sum(inverse * shocks.T[:, None], 0)
    return (log_determinant, jnp.sum(solved * shocks.T, 0)), inverse, solved


@jax.custom_jvp
def _forms(states: Array, shocks: Array) -> tuple[Array, Array]:
    """`log det X` and `e' X^-1 e` for each step."""
    return _solved(states, shocks)[0]


@_forms.defjvp
def _forms_slope(values: tuple, moves: tuple) -> tuple:
    forms, inverse, solved = _solved(*values)
    first, second = np.triu_indices(len(solved))
    counted = np.where(first == second, 1, 2).astype(solved.dtype)

    def along(entries: Array) -> Array:
        return jnp.sum(counted[None] * entries.T * moves[0], 1)

    squared = 2 * jnp.sum(solved.T * moves[1], 1) - along(solved[first] * solved[second])
    return forms, (along(inverse[first, second]), squared)


def begin(spec: Spec, params: Params, data: System) -> tuple[_Model[Array], Array]:
    """The model, and the state before the first step."""
    dtype = data.y.dtype
    moment, mean, nu = data.moment, params.mean, params.nu
    if mean is not None:
        moment = moment + mean[:, None] * mean[None]
    law, log_constant = None, jnp.asarray(-spec.size / 2 * np.log(2 * np.pi), dtype)
    if nu is not None:
        if spec.t_copula:
            scores = t_scores(data.y, nu)
            moment = scores.T @ scores / jnp.sum(data.observed, dtype=dtype)
        # Each variable, given those before it, is a t with one more degree of freedom.
        chain = t_law(nu + jnp.arange(spec.size, dtype=dtype))
        log_constant = jnp.sum(chain.log_constant + 0.5 * jnp.log((chain.nu - 2) / (nu - 2)))
        law = jax.tree.map(lambda part: part[0], chain)
    recursion = recursion_of(spec, params._replace(moment=moment, fall_moment=data.fall_moment))
    return _Model(recursion, mean, law, log_constant), vech(moment)


def run_block(
    spec: Spec, model: _Model[Array], state: Array, y: Array, observed: Array
) -> tuple[Array, Array]:
    """The state after a block of steps, and each step's term of the log-likelihood."""
    law = model.law
    shocks = y if model.mean is None else y - model.mean[None]
    if law is not None and spec.t_copula:
        shocks = t_scores(y, law.nu)

    def take_in(state: Array, step: tuple) -> tuple[Array, Array]:
        return advance(spec, model.recursion, state, *step), state

    state, states = lax.scan(take_in, state, (news_of(spec, shocks), observed))
    states = jnp.where(observed[:, None], states, vech(np.eye(spec.size, dtype=y.dtype))[None])
    if spec.two_stage:
        diagonal = states[:, places(spec.size).diagonal()]
        log_determinant, distance = _forms(states, shocks * jnp.sqrt(diagonal))
        log_determinant -= jnp.sum(jnp.log(diagonal), 1)
    else:
        log_determinant, distance = _forms(states, shocks)
    if law is not None:
        distance = (law.nu + spec.size) * jnp.log1p(distance / (law.nu - 2))
    terms = model.log_constant - (log_determinant + distance) / 2
    if law is not None and spec.t_copula:
        terms -= jnp.sum(log_density(law, shocks), 1)
    return state, jnp.where(observed, terms, 0)


def evaluate(spec: Spec, x: Array, data: System) -> Evaluation:
    """The negative log-likelihood, its gradient and the outer product of its scores.

    For a t copula it is that of the copula alone; otherwise that of `data.y`.
    """
    (model, state), (model_moves, state_moves) = push_forward(
        lambda x: begin(spec, to_params(spec, x, data.fall_weight), data), (x,), (directions(x),)
    )

    def add_block(block: Array, carried: tuple) -> tuple:
        state, state_moves, found = carried
        y, observed = (lax.dynamic_slice_in_dim(part, block * BLOCK, BLOCK) for part in data[:2])
        (state, terms), (state_moves, scores) = push_forward(
            lambda model, state: run_block(spec, model, state, y, observed),
            (model, state),
            (model_moves, state_moves),
        )
        more = Evaluation(-jnp.sum(terms), -jnp.sum(scores, 1), scores @ scores.T)
        return state, state_moves, jax.tree.map(jnp.add, found, more)

    blank = Evaluation(jnp.zeros_like(x[0]), jnp.zeros_like(x), jnp.zeros_like(directions(x)))
    blocks = (data.length + BLOCK - 1) // BLOCK, len(data.y) // BLOCK
    return over_time(add_block, (state, state_moves, blank), *blocks, unroll=1)[-1]
