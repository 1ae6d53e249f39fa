"""One-step prediction for ARIMA models at unit shock variance.

Three recursions give the gain and the variance of each innovation, and share one update of the
predictions:

- `Exact` is the Chandrasekhar (Schur) recursion, O(r) a step, for a stationary series without gaps.
- `Gaps` is a covariance filter in companion form, O(r^2) a step, with an exact diffuse start.
- `Conditional` takes the shocks before the sample as zero.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxts.core._numerics.lanes import branch, positions, row, shift
from jaxts.core._numerics.polynomials import covariance_numerator


class Model(NamedTuple):
    """Lag polynomials, multiplied out and padded to one length."""

    ar: Array
    ma: Array
    integrated: Array  # ar times differences; ar itself where the data are differenced already
    differences: Array | None = None  # only `Gaps` works on levels
    skipped: Array | None = None  # how many values `Conditional` conditions on


class Step(NamedTuple):
    gain: Array
    variance: Array
    weight: Array  # 1 where the innovation has a finite variance and belongs in the likelihood


def advance(
    model: Model, ahead: Array, gain: Array, y: Array, observed: Array | None
) -> tuple[Array, Array]:
    """Take in one value. `ahead[0]` is its prediction; returns the next `ahead` and the error."""
    if observed is not None:
        y = jnp.where(observed, y, ahead[0])
    error = y - ahead[0]
    return shift(ahead + gain * error[None] - model.integrated * y[None], -1), error


def advance_columns(
    model: Model, ahead: Array, gain: Array, y: Array, observed: Array | None
) -> tuple[Array, Array]:
    """`advance` for several columns with one model: `ahead` is (r, columns), `y` is (columns,)."""
    widened = model._replace(integrated=model.integrated[:, None])
    return advance(widened, ahead, gain[:, None], y, None if observed is None else observed[None])


def _generators(model: Model) -> tuple[Array, Array]:
    """Two polynomials whose displacement spans the covariance of the AR-filtered series."""
    numerator, stationary = covariance_numerator(model.ar, model.ma)
    numerator = jnp.where(stationary[None], numerator, np.nan)
    return numerator, shift(numerator - numerator[:1] * model.ar, -1)


class Exact:
    masks = False

    @staticmethod
    def start(model: Model) -> Any:
        return _generators(model)

    @staticmethod
    def step(model: Model, state: Any, time: Array, observed: Array | None) -> tuple[Any, Step]:
        column, decay = state
        precision = 1 / column[:1]
        ratio = decay[:1] * precision
        following = (column - ratio * decay, shift(decay - ratio * column, -1))
        return following, Step(column * precision, column[0], jnp.ones_like(column[0]))


class Conditional:
    masks = True

    @staticmethod
    def start(model: Model) -> Any:
        return ()

    @staticmethod
    def step(model: Model, state: Any, time: Array, observed: Array | None) -> tuple[Any, Step]:
        assert model.skipped is not None
        weight = (time >= model.skipped).astype(model.ma.dtype)
        return state, Step(model.ma * weight[None], jnp.ones_like(weight), weight)


class Gaps:
    masks = True

    @staticmethod
    def start(model: Model) -> Any:
        column, decay = _generators(model)
        fresh = (
            _outer(model.ma, model.ma)
            - (_outer(shift(column, -1), shift(column, -1)) - _outer(decay, decay))
            / column[:1, None]
        )
        covariance = lax.fori_loop(
            0, len(column) - 1, lambda _, total: shift(total, -1, axes=2) + fresh, fresh
        )
        if model.differences is None:
            return covariance, None
        degree = jnp.max(jnp.where(model.differences != 0, positions(column), 0), 0)
        index = positions(fresh)
        diffuse = (index == positions(fresh, 1)) & (index < degree[None, None])
        return covariance, (diffuse.astype(column.dtype), degree.astype(column.dtype))

    @staticmethod
    def step(model: Model, state: Any, time: Array, observed: Array | None) -> tuple[Any, Step]:
        assert observed is not None
        covariance, start = state
        gain, weight = covariance[0] / covariance[0, :1], jnp.ones_like(covariance[0, 0])
        if start is not None:
            start, gain, weight = branch(
                jnp.max(start[1]) > 0,
                lambda: _diffuse_step(model, start, gain, observed),
                lambda: (start, gain, weight),
            )
        following = _propagate(covariance, jnp.where(observed[None], gain, model.integrated))
        return (following + _outer(model.ma, model.ma), start), Step(gain, covariance[0, 0], weight)


def _diffuse_step(model: Model, start: Any, gain: Array, observed: Array) -> tuple:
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


FILTERS: dict[str, Any] = {"exact": Exact, "gaps": Gaps, "css": Conditional}


def innovations(kind: str, model: Model, y: Array) -> tuple[Array, Array, Array]:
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
