"""One-step prediction for ARIMA models at unit shock variance.

Three recursions give the gain and the variance of each innovation, and share one update of the
predictions:

- `Exact` is the Chandrasekhar (Schur) recursion, O(r) a step, for a stationary series without gaps.
- `Gaps` is a covariance filter in companion form, O(r^2) a step, with an exact diffuse start.
- `Conditional` takes the shocks before the sample as zero.

A step shifts its vectors when it reads them, so their first entry belongs to the step before. On a
CPU, a shift of a stored array is vectorised, and a shift of a fresh result is not.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxts.core._numerics.lanes import branch, positions, row, shift
from jaxts.core._numerics.polynomials import covariance_numerator


class Polynomials(NamedTuple):
    """Lag polynomials, multiplied out and padded to one length."""

    ar: Array
    ma: Array
    integrated: Array  # ar times differences; ar itself where the data are differenced already
    differences: Array | None = None  # only `Gaps` works on levels
    skipped: Array | None = None  # how many values `Conditional` conditions on


class State(NamedTuple):
    """What a recursion carries from step to step."""

    covariance: tuple[Array, ...]  # of the predictions, in the recursion's own form
    diffuse: tuple[Array, Array] | None = None  # of the unknown starting levels, and their number


class Step(NamedTuple):
    gain: Array
    variance: Array
    weight: Array  # 1 where the innovation has a finite variance and belongs in the likelihood


def advance(
    model: Polynomials,
    ahead: Array,
    gain: Array,
    y: Array,
    observed: Array | None,
    pushed: Array | None = None,
) -> tuple[Array, Array]:
    """Take in one value, which `ahead[1]` predicts; returns the next `ahead` and the error.

    `pushed` is what a known shock adds to the predictions from this step on.
    """
    ahead = shift(ahead, -1) if pushed is None else shift(ahead, -1) + pushed
    if observed is not None:
        y = jnp.where(observed, y, ahead[0])
    error = y - ahead[0]
    return ahead + gain * error[None] - model.integrated * y[None], error


def advance_columns(
    model: Polynomials,
    ahead: Array,
    gain: Array,
    y: Array,
    observed: Array | None,
    pushed: Array | None = None,
) -> tuple[Array, Array]:
    """`advance` for several columns with one model: `ahead` is (r, columns), `y` is (columns,)."""
    widened = model._replace(integrated=model.integrated[:, None])
    observed = None if observed is None else observed[None]
    pushed = None if pushed is None else pushed[:, None]
    return advance(widened, ahead, gain[:, None], y, observed, pushed)


def _generators(model: Polynomials) -> tuple[Array, Array]:
    """Two polynomials whose displacement spans the covariance of the AR-filtered series."""
    numerator, stationary = covariance_numerator(model.ar, model.ma)
    numerator = jnp.where(stationary[None], numerator, np.nan)
    return numerator, numerator - numerator[:1] * model.ar


class Exact:
    masks = False

    @staticmethod
    def start(model: Polynomials) -> State:
        return State(_generators(model))

    @staticmethod
    def step(
        model: Polynomials, state: State, time: Array, observed: Array | None
    ) -> tuple[State, Step]:
        column, decay = state.covariance[0], shift(state.covariance[1], -1)
        precision = 1 / column[:1]
        ratio = decay[:1] * precision
        following = State((column - ratio * decay, decay - ratio * column))
        return following, Step(column * precision, column[0], jnp.ones_like(column[0]))


class Conditional:
    masks = True

    @staticmethod
    def start(model: Polynomials) -> State:
        return State(())

    @staticmethod
    def step(
        model: Polynomials, state: State, time: Array, observed: Array | None
    ) -> tuple[State, Step]:
        assert model.skipped is not None
        weight = (time >= model.skipped).astype(model.ma.dtype)
        return state, Step(model.ma * weight[None], jnp.ones_like(weight), weight)


class Gaps:
    masks = True

    @staticmethod
    def start(model: Polynomials) -> State:
        column, decay = _generators(model)
        lost = shift(_outer(column, column) - _outer(decay, decay), -1, axes=2)
        fresh = _outer(model.ma, model.ma) - lost / column[:1, None]
        covariance = lax.fori_loop(
            0, len(column) - 1, lambda _, total: shift(total, -1, axes=2) + fresh, fresh
        )
        if model.differences is None:
            return State((covariance,))
        degree = jnp.max(jnp.where(model.differences != 0, positions(column), 0), 0)
        index = positions(fresh)
        diffuse = (index == positions(fresh, 1)) & (index < degree[None, None])
        return State((covariance,), (diffuse.astype(column.dtype), degree.astype(column.dtype)))

    @staticmethod
    def step(
        model: Polynomials, state: State, time: Array, observed: Array | None
    ) -> tuple[State, Step]:
        assert observed is not None
        (covariance,), start = state
        gain, weight = covariance[0] / covariance[0, :1], jnp.ones_like(covariance[0, 0])
        if start is not None:
            start, gain, weight = branch(
                jnp.max(start[1]) > 0,
                lambda: _diffuse_step(model, start, gain, observed),
                lambda: (start, gain, weight),
            )
        following = _propagate(covariance, jnp.where(observed[None], gain, model.integrated))
        following += _outer(model.ma, model.ma)
        return State((following,), start), Step(gain, covariance[0, 0], weight)


def _diffuse_step(
    model: Polynomials, start: tuple[Array, Array], gain: Array, observed: Array
) -> tuple:
    """Track what is still unknown of the starting levels; that depends on the gaps alone."""
    assert model.differences is not None
    diffuse, unknown = start
    threshold = jnp.finfo(gain.dtype).eps ** 0.6 * jnp.max(jnp.abs(diffuse), (0, 1))
    informative = (unknown > 0) & (diffuse[0, 0] > threshold)
    level_gain = diffuse[0] / jnp.where(informative, diffuse[0, 0], 1)[None]

    def convolve(index: Array, total: Array) -> Array:
        return shift(total, 1) + model.ar * row(level_gain, len(gain) - 1 - index)[None]

    exact_gain = lax.fori_loop(0, len(gain), convolve, jnp.zeros_like(gain))
    used = informative & observed
    diffuse = _propagate(diffuse, jnp.where(used[None], level_gain, model.differences))
    unknown = unknown - used.astype(gain.dtype)
    diffuse = jnp.where((unknown > 0)[None, None], diffuse, 0)
    weight = 1 - informative.astype(gain.dtype)
    return (diffuse, unknown), jnp.where(informative[None], exact_gain, gain), weight


def _propagate(covariance: Array, gain: Array) -> Array:
    """Update and transition in one; a gap is the case in which the AR polynomial is the gain."""
    half = covariance[0] - 0.5 * covariance[0, :1] * gain
    # Moved first and kept apart, the vectors leave XLA a loop that it can vectorise.
    gain, half = lax.optimization_barrier((shift(gain, -1), shift(half, -1)))
    return shift(covariance, -1, axes=2) - (_outer(gain, half) + _outer(half, gain))


def _outer(a: Array, b: Array) -> Array:
    return a[:, None] * b[None]


FILTERS: dict[str, type[Exact | Gaps | Conditional]] = {
    "exact": Exact,
    "gaps": Gaps,
    "css": Conditional,
}


def innovations(kind: str, model: Polynomials, y: Array) -> tuple[Array, Array, Array]:
    """Errors, their variances, and which of them count. Differentiable in both modes."""
    recursion = FILTERS[kind]

    def take_in(carried: tuple, value: Array) -> tuple[tuple, tuple[Array, Array, Array]]:
        state, ahead, time = carried
        observed = ~jnp.isnan(value) if recursion.masks else None
        state, step = recursion.step(model, state, time, observed)
        ahead, error = advance(model, ahead, step.gain, value, observed)
        counts = (step.weight > 0) & ~jnp.isnan(value)
        return (state, ahead, time + 1), (error, step.variance, counts)

    start = (recursion.start(model), jnp.zeros_like(model.ar), np.int32(0))
    return lax.scan(take_in, start, y)[1]


def gaussian_terms(errors: Array, variances: Array, counts: Array) -> Array:
    """Each observation's share of the log-likelihood."""
    terms = jnp.log(2 * np.pi * variances) + jnp.where(counts, errors, 0) ** 2 / variances
    return jnp.where(counts, -0.5 * terms, 0)
