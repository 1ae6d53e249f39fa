"""Any optax transformation as a solver, with the same `start` and `step` as the default one."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxts.core._numerics.solver import (
    CONVERGED,
    EXHAUSTED,
    INVALID,
    RUNNING,
    Evaluation,
    Objective,
    newton_move,
)
from jaxts.core._numerics.transformations import Transformation

_INSET = 1e-3  # a start on a bound would have no gradient


class OptaxState(NamedTuple):
    x: Array  # the best point so far
    value: Array
    code: Array
    iterations: Array
    z: Array  # where the optimiser is, in its unbounded space
    inner: Any
    lower: Array
    upper: Array
    tolerance: Array


def _bounded(z: Array, lower: Array, upper: Array) -> Array:
    """A smooth map onto the closed box, so that a bound is an ordinary minimum in `z`."""
    below, above = jnp.isfinite(lower), jnp.isfinite(upper)
    low, high = jnp.where(below, lower, 0), jnp.where(above, upper, 0)
    wave = (low + high + (high - low) * jnp.sin(z)) / 2
    return jnp.select([below & above, below, above], [wave, low + z**2, high - z**2], z)


def _unbounded(x: Array, lower: Array, upper: Array) -> Array:
    below, above = jnp.isfinite(lower), jnp.isfinite(upper)
    share = jnp.nan_to_num((2 * x - lower - upper) / (upper - lower)).clip(_INSET - 1, 1 - _INSET)
    root = jnp.sqrt(jnp.maximum(jnp.where(below, x - lower, upper - x), _INSET))
    return jnp.select([below & above, below | above], [jnp.arcsin(share), root], x)


@dataclass(frozen=True)
class Optax:
    """Minimises the negative log-likelihood, summed over time, by the user's transformation."""

    optimizer: Any
    max_iterations: int = 5_000
    one_lane = True  # line searches call the objective themselves, so the engine must vmap `step`

    def start(
        self, x: Array, lower: Array, upper: Array, tolerance: ArrayLike, target: Any = None
    ) -> OptaxState:
        """The state of one series before any evaluation."""
        Transformation(self.optimizer).check(x)
        z, zero = _unbounded(x, lower, upper), jnp.zeros((), x.dtype)
        counters = (jnp.int32(RUNNING), jnp.int32(0))
        limits = (lower, upper, zero + jnp.maximum(tolerance, 1e-7))
        return OptaxState(
            x, zero + np.inf, *counters, z, Transformation(self.optimizer).init(z), *limits
        )

    def step(self, objective: Objective, state: OptaxState) -> OptaxState:
        def box(z: Array) -> Array:
            return _bounded(z, state.lower, state.upper)

        def slope(z: Array) -> Array:
            return jax.jvp(box, (z,), (jnp.ones_like(z),))[1]

        def evaluate(z: Array) -> Evaluation:
            value, gradient, curvature = objective(box(z))
            first, second = jax.jvp(slope, (z,), (jnp.ones_like(z),))
            curvature = curvature * jnp.outer(first, first) + jnp.diag(jnp.abs(gradient * second))
            sound = jnp.isfinite(value + gradient.sum())
            return Evaluation(
                jnp.where(sound, value, np.inf), jnp.where(sound, gradient * first, 0), curvature
            )

        @jax.custom_jvp
        def loss(z: Array) -> Array:
            return evaluate(z).value

        @loss.defjvp
        def loss_jvp(primals: tuple, tangents: tuple) -> tuple[Array, Array]:
            found = evaluate(primals[0])
            return found.value, found.gradient @ tangents[0]

        value, gradient, curvature = evaluate(state.z)
        z, inner = Transformation(self.optimizer).move(state.z, state.inner, value, gradient, loss)
        ridge = 1e-6 * jnp.diag(curvature) + 1e-12
        move = newton_move(
            curvature + jnp.diag(ridge), gradient, jnp.zeros(len(ridge), bool), ridge
        )
        remaining = -0.5 * gradient @ move
        noise = 16 * jnp.finfo(value.dtype).eps * jnp.abs(value)
        settled = (remaining < jnp.maximum(state.tolerance, noise)) & (value < state.value + 1e-4)
        best = jnp.minimum(value, state.value)
        stopped = jnp.isinf(value) | (state.iterations + 1 >= self.max_iterations)
        code = jnp.select(
            [jnp.isinf(best), stopped, settled], [INVALID, EXHAUSTED, CONVERGED], RUNNING
        )
        moved = state._replace(
            x=jnp.where(value < state.value, box(state.z), state.x),
            value=best,
            code=code,
            iterations=state.iterations + 1,
            z=z,
            inner=inner,
        )
        return jax.tree.map(
            lambda new, old: jnp.where(state.code == RUNNING, new, old).astype(old.dtype),
            moved,
            state,
        )
