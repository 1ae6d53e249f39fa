"""A damped Newton method with bounds, as a pure step that serves one series or a block of lanes.

The objective supplies a cheap curvature (Gauss-Newton, or the outer product of scores). That is
the best guide far from the optimum; near it, secant updates supply what it leaves out.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxts.core._numerics.lanes import directions, positions, row

RUNNING, CONVERGED, EXHAUSTED, INVALID = range(4)


class Evaluation(NamedTuple):
    """A negative log-likelihood, its gradient and a positive semi-definite curvature."""

    value: Array
    gradient: Array
    curvature: Array


Objective = Callable[[Array], Evaluation]


class SolverState(NamedTuple):
    x: Array
    value: Array
    code: Array
    iterations: Array
    gradient: Array
    hessian: Array
    scale: Array
    trial: Array
    predicted: Array
    damping: Array
    lower: Array
    upper: Array
    tolerance: Array
    target: Array
    budget: Array


@dataclass(frozen=True)
class Newton:
    """The default solver. A parameter whose bounds are equal is fixed.

    It stops once the log-likelihood still to be gained is predicted to be under `tolerance`.
    A value above `target` is of no use to the caller, so there the tolerance grows by `slack`
    times the distance. No parameter moves by more than `max_step` at once.
    """

    max_iterations: int = field(default=300, compare=False)  # carried as data: no new kernel
    max_step: float = float("inf")
    slack: float = 0.05
    one_lane = False

    def start(
        self, x: Any, lower: Any, upper: Any, tolerance: float, target: Any = np.inf
    ) -> SolverState:
        """The state before any evaluation, from NumPy or JAX arrays."""
        xp = np if isinstance(x, np.ndarray) else jnp
        x = xp.clip(x, lower, upper)
        zero = xp.zeros(x.shape[1:], x.dtype)
        count = xp.zeros(x.shape[1:], np.int32)
        return SolverState(
            x=x,
            value=zero + np.inf,
            code=count + RUNNING,
            iterations=count,
            gradient=xp.zeros_like(x),
            hessian=xp.zeros((len(x), *x.shape), x.dtype),
            scale=xp.zeros_like(x),
            trial=x,
            predicted=zero + 1,
            damping=zero + 0.03,
            lower=lower,
            upper=upper,
            tolerance=zero + tolerance,
            budget=count + self.max_iterations,
            target=(zero + target).astype(x.dtype),
        )

    def step(self, objective: Objective, state: SolverState) -> SolverState:
        """Evaluate the pending trial, keep it if it is better, and propose the next."""
        moved = self._propose(_absorb(state, objective(state.trial)))
        running = state.code == RUNNING
        kept = jax.tree.map(lambda new, old: _select(running, new, old), moved, state)
        return kept._replace(lower=state.lower, upper=state.upper, tolerance=state.tolerance)

    def _propose(self, state: SolverState) -> SolverState:
        x, gradient, lower, upper = state.x, state.gradient, state.lower, state.upper
        held = ((x <= lower) & (gradient >= 0)) | ((x >= upper) & (gradient <= 0))
        matrix = state.hessian + directions(x) * (state.damping[None] * state.scale)[None]

        def attempt(_: int, found: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
            pinned, move, decrement = found
            move = newton_move(matrix, gradient, pinned, jnp.where(pinned, move, 0))
            decrement = jnp.maximum(decrement, -0.5 * _dot(gradient, move))
            move = move * jnp.minimum(1, self.max_step / jnp.max(jnp.abs(move), 0))[None]
            inside = jnp.clip(move, lower - x, upper - x)
            return pinned | (inside != move), inside, decrement

        # The second attempt lets the other parameters adjust to those that met a bound.
        blank = (held, jnp.zeros_like(x), jnp.zeros_like(state.value))
        _, move, decrement = lax.fori_loop(0, 2, attempt, blank)
        predicted = -_dot(move, gradient + 0.5 * _times(state.hessian, move))
        trial = jnp.where(move <= lower - x, lower, jnp.where(move >= upper - x, upper, x + move))

        remaining = decrement * (1 + state.damping)
        noise = _noise(state.value)
        stuck = (state.damping > 1e7) | (state.iterations >= state.budget)
        enough = jnp.where(
            stuck, jnp.maximum(1e-4, 1e3 * noise), jnp.maximum(state.tolerance, noise)
        )
        behind = jnp.maximum(state.value - state.target, 0)
        enough += jnp.where(state.iterations > 1, self.slack * behind, 0)
        code = jnp.where(remaining < enough, CONVERGED, jnp.where(stuck, EXHAUSTED, RUNNING))
        code = jnp.where(jnp.isfinite(state.value), code, INVALID)
        return state._replace(trial=trial, predicted=predicted, code=code.astype(np.int32))


def minimize(solver: Any, objective: Objective, state: Any) -> Any:
    """Step to the end inside `lax.while_loop`; the engine takes the same steps from the host."""
    return lax.while_loop(
        lambda now: jnp.any(now.code == RUNNING), lambda now: solver.step(objective, now), state
    )


def _absorb(state: SolverState, found: Evaluation) -> SolverState:
    first = state.iterations == 0
    fall = state.value - found.value
    diagonal = jnp.sum(directions(state.x) * found.curvature, 0)
    sound = jnp.isfinite(found.value + jnp.sum(found.gradient + diagonal, 0))
    accept = sound & (fall > -_noise(found.value))

    move, change = state.trial - state.x, found.gradient - state.gradient
    # Gains are in log-likelihood units, so these thresholds suit every model.
    far = first | (fall > 0.2)
    base = _select(far & accept, found.curvature, state.hessian)
    learn = sound & ~first & jnp.where(accept, ~far, fall > -1)
    hessian = _select(learn, _secant_update(base, move, change), base)

    ratio = fall / jnp.maximum(state.predicted, jnp.finfo(fall.dtype).tiny)
    factor = jnp.where(ratio > 0.6, 0.2, jnp.where(ratio > 0.2, 0.7, 2.0)).astype(fall.dtype)
    # Damping as large as the curvature along a failed move halves the next one.
    along = _dot(move, _times(state.hessian, move)) / _dot(move, state.scale * move)
    raised = 3 * state.damping + 0.5 * jnp.where(along > 0, along, 0.01)
    damping = jnp.where(accept, jnp.maximum(state.damping * factor, 1e-12), raised)
    scale = jnp.maximum(jnp.maximum(diagonal, 0.5 * state.scale), 1e-12)
    return state._replace(
        x=jnp.where(accept[None], state.trial, state.x),
        value=jnp.where(accept, found.value, state.value),
        gradient=jnp.where(accept[None], found.gradient, state.gradient),
        scale=jnp.where(accept[None], scale, state.scale),
        hessian=hessian,
        damping=jnp.where(first, state.damping, damping),
        iterations=state.iterations + 1,
    )


def _secant_update(hessian: Array, move: Array, change: Array) -> Array:
    """BFGS with Powell's damping, which keeps the matrix positive definite."""
    image = _times(hessian, move)
    expected, seen = _dot(move, image), _dot(move, change)
    weight = jnp.where(seen < 0.2 * expected, 0.8 * expected / (expected - seen), 1)[None]
    change = weight * change + (1 - weight) * image
    gained = change[:, None] * (change / _dot(move, change)[None])[None]
    updated = hessian + gained - image[:, None] * (image / expected[None])[None]
    return _select(expected > jnp.finfo(move.dtype).tiny ** 0.5, updated, hessian)


def newton_move(matrix: Array, gradient: Array, pinned: Array, pinned_move: Array) -> Array:
    """The Newton move with some entries given. Elimination by hand vectorises over lanes."""
    right = jnp.where(pinned, pinned_move, -gradient)
    system = jnp.concatenate(
        [jnp.where(pinned[None], directions(gradient), matrix), right[None]]
    )  # indexed by column, then equation

    def eliminate(index: Array, system: Array) -> Array:
        column = row(system, index)
        equation = lax.dynamic_index_in_dim(system, index, 1) / row(column, index)[None, None]
        return jnp.where(positions(system, 1) == index, equation, system - equation * column[None])

    return lax.fori_loop(np.int32(0), np.int32(len(gradient)), eliminate, system)[-1]


def _noise(value: Array) -> Array:
    return 4 * jnp.finfo(value.dtype).eps * (1 + jnp.abs(value))


def _select(flag: Array, chosen: Array, otherwise: Array) -> Array:
    return lax.select(jnp.broadcast_to(flag, chosen.shape), chosen, otherwise)


def _dot(a: Array, b: Array) -> Array:
    return jnp.sum(a * b, 0)


def _times(symmetric: Array, vector: Array) -> Array:
    return jnp.sum(symmetric * vector[:, None], 0)
