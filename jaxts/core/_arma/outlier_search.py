"""A regression on outliers under fixed ARIMA parameters, which takes in the strongest candidates.

Its columns fill *slots*: the series, its regressors, the outliers that are known, then new ones.
Each is whitened, and projected out of the errors and of every remaining candidate. So neighbours
do not mask each other, and a collinear candidate scores nothing.
"""

from typing import Generic, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxts.core._arma.outlier_scores import (
    Scan,
    filter_gains,
    pattern_norms,
    pattern_scores,
    shock_response,
    whitened,
)
from jaxts.core._numerics.lanes import over_time, positions, row
from jaxts.core._types import ArrayT

_MAD_TO_STD = 1.4826
_HALVINGS = 32
_COLLINEAR = 1e-6  # of a candidate's squared norm
_TIE = 1 - 1e-7  # among equal statistics, the earlier kind wins


class Slots(NamedTuple, Generic[ArrayT]):
    time: ArrayT  # (slot,): where an outlier begins; -1 in the other slots
    kind: ArrayT  # (slot,)
    filled: ArrayT  # how many are in use


class Hunt(NamedTuple, Generic[ArrayT]):
    """What a new outlier must satisfy."""

    allowed: ArrayT  # (kind,): with none, nothing is looked for
    room: ArrayT  # the most slots that may be filled
    critical: ArrayT
    scale: ArrayT  # of the errors; if NaN, their robust one once the given slots are taken in
    by_scale_alone: ArrayT  # else the standard error will do too, if it is smaller
    coefficients: ArrayT  # of the ARMA part, which cost degrees of freedom


class Regression(NamedTuple, Generic[ArrayT]):
    slots: Slots[ArrayT]
    triangle: ArrayT  # (slot, slot): each column in terms of the basis; 0 for a collinear one
    along: ArrayT  # (slot,): the series likewise
    squares: ArrayT  # of the errors that are left
    spare: ArrayT  # their degrees of freedom
    scale: ArrayT
    capped: ArrayT  # a candidate passed, but had no room


class _Progress(NamedTuple):
    found: Regression[Array]
    basis: Array  # (slot, time), orthonormal or zero
    errors: Array
    scores: Array  # (time, kind): each candidate's product with the errors
    norms: Array  # what the basis leaves of its squared size


def _dot(a: Array, b: Array) -> Array:
    return jnp.sum(a * b, 0)


def _put(table: Array, value: Array, slot: Array) -> Array:
    return lax.dynamic_update_index_in_dim(table, value, slot, 0, allow_negative_indices=False)


def _unit_patterns(scan: Scan, with_io: bool) -> Array:
    """(kind, time): an outlier of each kind that begins at time 0."""
    lag = positions(scan.y).astype(scan.y.dtype)
    shapes = [(lag == 0) * 1.0, jnp.ones_like(lag), scan.delta[None] ** lag]
    return jnp.stack(shapes + [shock_response(len(lag), scan.model)] * with_io)


def _pattern(shapes: Array, kind: Array, start: Array) -> Array:
    """A kind beyond the table's is at the last point, where all look like the first."""
    shape = shapes[0]
    for index in range(1, len(shapes)):
        shape = jnp.where(kind[None] == index, shapes[index], shape)
    lag = positions(shape) - start[None]
    return jnp.where(lag >= 0, jnp.take_along_axis(shape, lag, 0, mode="clip"), 0)


def _project_out(basis: Array, depth: Array, column: Array) -> tuple[Array, Array]:
    """What the first `depth` rows leave of the column, and its weights on them.

    The second pass takes what rounding left.
    """

    def remove(step: Array, carried: tuple[Array, Array]) -> tuple[Array, Array]:
        column, weights = carried
        slot = 1 + lax.rem(step, jnp.maximum(depth - 1, 1))
        weight = _dot(row(basis, slot), column)
        weights += jnp.where(positions(weights) == slot, weight[None], 0)
        return column - weight[None] * row(basis, slot), weights

    start = (column, jnp.zeros_like(basis[:, 0]))
    return over_time(remove, start, 2 * (depth - 1), 2 * (len(basis) - 1), unroll=1)


def _robust_scale(errors: Array, counted: Array, spare: Array, wanted: Array) -> Array:
    """From the median absolute error; the RMS error where flat stretches void that.

    The two middle errors are found by bisection, as a sort cannot be part of a fused loop.
    """
    count = jnp.sum(counted, 0, dtype=np.int32)
    plain = jnp.sqrt(_dot(errors, errors) / count)
    sizes = jnp.where(counted, jnp.abs(errors), np.inf)
    ranks = jnp.stack([(count - 1) // 2, count // 2])

    def halve(_: Array, carried: tuple[Array, Array]) -> tuple[Array, Array]:
        low, reach = carried
        below = jnp.sum(sizes[:, None] < (low + reach[None])[None], 0, dtype=np.int32)
        return jnp.where(below <= ranks, low + reach[None], low), reach / 2

    start = (jnp.zeros(ranks.shape, errors.dtype), plain)  # no median is over twice the RMS
    middle = over_time(halve, start, _HALVINGS * wanted, _HALVINGS, unroll=1)[0]
    robust = _MAD_TO_STD * (middle[0] + middle[1]) / 2 * jnp.sqrt(count / jnp.maximum(spare, 1))
    return jnp.where(robust > 0.1 * plain, robust, plain)


def _with_strongest(now: _Progress, floor: Array, hunt: Hunt[Array], due: Array) -> Regression:
    """Where a choice is `due`, the next slot gets the strongest candidate, if that passes."""
    found, slots, times = now.found, now.found.slots, len(now.errors)
    kinds = positions(now.norms, 1)
    preference = 1 - (1 - _TIE) * kinds
    gains = now.scores**2 * preference / jnp.where(now.norms > floor, now.norms, np.inf)
    gain = jnp.max(gains, (0, 1))
    index = jnp.where(gains == gain[None, None], kinds * times + positions(gains), gains.size)
    kind, time = jnp.divmod(jnp.min(index, (0, 1)), times)

    # The median's noise must not hide a candidate that the joint estimate would keep.
    variance = jnp.minimum(found.scale**2, (found.squares - gain) / jnp.maximum(found.spare - 1, 1))
    variance = jnp.where(hunt.by_scale_alone, found.scale**2, variance)
    passes = due & (gain > jnp.maximum(hunt.critical**2 * variance, 1e-16 * found.scale**2))
    taken = passes & (slots.filled < hunt.room)
    place = taken[None] & (positions(slots.time) == slots.filled[None])
    slots = Slots(
        jnp.where(place, time[None], slots.time),
        jnp.where(place, kind[None], slots.kind),
        slots.filled + taken,
    )
    return found._replace(slots=slots, capped=found.capped | (passes & ~taken))


def regress_outliers(
    spec: tuple[str, bool], scan: Scan, regressors: Array, given: Slots[Array], hunt: Hunt[Array]
) -> Regression[Array]:
    """`spec` is the filter and whether IO is a kind; `regressors` is (regressor, time)."""
    gains, hunting = filter_gains(spec[0], scan), jnp.any(hunt.allowed, 0)
    counted, shapes = gains.precision > 0, _unit_patterns(scan, spec[1])
    columns = jnp.concatenate([scan.y[None], regressors])
    # Where nobody looks for outliers, a CPU skips the backward passes.
    backwards = scan._replace(length=jnp.where(jnp.any(hunting), scan.length, 0))
    open_to = hunt.allowed[None] & ~jnp.isnan(scan.y)[:, None]
    whole_norms = jnp.where(open_to, pattern_norms(spec, backwards, gains), 0)
    floor = _COLLINEAR * whole_norms + 1e-12 * jnp.max(whole_norms, (0, 1), keepdims=True)

    def take_in(carried: tuple[Array, _Progress]) -> tuple[Array, _Progress]:
        slot, now = carried
        found, is_series = now.found, slot == 0
        start = row(found.slots.time, slot)
        pattern = _pattern(shapes, row(found.slots.kind, slot), start)
        values = jnp.where(start[None] >= 0, pattern, row(columns, slot))
        white = whitened(scan, gains, jnp.where(slot < found.slots.filled[None], values, 0))
        column, weights = _project_out(now.basis, slot, white)
        size = jnp.sqrt(_dot(column, column))
        new = ~is_series & (size**2 > 1e-18 * _dot(white, white) + 1e-24 * (start >= 0))

        # The errors begin at zero, and gain the series as they lose the other columns.
        column *= jnp.where(is_series, 1, jnp.where(new, 1 / size, 0))[None]
        along = jnp.where(is_series, -1, _dot(column, now.errors))
        overlap = pattern_scores(spec, backwards, gains, column)
        errors = now.errors - along[None] * column
        weights = jnp.where(positions(weights) == slot, size[None], weights) * new[None]
        spare = found.spare - new
        due = hunting & (slot + 1 == found.slots.filled)
        unscaled = due & jnp.isnan(found.scale)
        found = found._replace(
            triangle=_put(found.triangle, weights, slot),
            along=_put(found.along, along * new, slot),
            squares=_dot(errors, errors),
            spare=spare,
            scale=jnp.where(unscaled, _robust_scale(errors, counted, spare, unscaled), found.scale),
        )
        norms = now.norms - jnp.where(is_series, 0, overlap**2)
        now = _Progress(
            found,
            _put(now.basis, column, slot),
            errors,
            now.scores - along[None, None] * overlap,
            jnp.where(positions(norms) == start[None, None], 0, norms),  # one to a time point
        )
        return slot + 1, now._replace(found=_with_strongest(now, floor, hunt, due))

    along, errors = jnp.zeros(given.time.shape, scan.y.dtype), jnp.zeros_like(scan.y)
    spare = jnp.sum(counted, 0, dtype=np.int32) - hunt.coefficients
    nothing = Regression(
        given, along[:, None] * along[None], along, along[0], spare, hunt.scale, hunting & False
    )
    start = _Progress(nothing, along[:, None] * errors[None], errors, 0 * floor, whole_norms)
    return lax.while_loop(
        lambda carried: carried[0] < jnp.max(carried[1].found.slots.filled),
        take_in,
        (jnp.int32(0), start),
    )[1].found
