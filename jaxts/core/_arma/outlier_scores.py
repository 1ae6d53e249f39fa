"""Generalised least-squares evidence for an outlier of each kind at every time, in linear time.

For a pattern x that starts at time t, the effect is `x'S^-1 e / x'S^-1 x`, where S is the
covariance of the series. Both parts come from running the filter's own linear system backwards
(compare de Jong and Penzer, 1998), so they are exact at the ends and around gaps.

Results have the kinds on their second axis: AO, LS, TC and, if asked for, IO.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxts.core._arma.filters import FILTERS, Polynomials, advance
from jaxts.core._numerics.lanes import on_accelerator, over_time, positions, resize, row, shift
from jaxts.core._numerics.polynomials import divide

_UNROLLED = 64


class Scan(NamedTuple):
    model: Any  # on levels; `skipped` is the number of values lost to differencing
    y: Any  # NaN in gaps and past the end
    length: Any
    delta: Any


class Gains(NamedTuple):
    """The filter as a linear system, at each time."""

    gain: Array
    precision: Array  # of the error; 0 where there is no term of the likelihood


def _contract(a: Array, b: Array) -> Array:
    """Sum over the first axis. Written out where short, since XLA vectorises that over lanes."""
    b = jnp.expand_dims(b, tuple(range(1, a.ndim - b.ndim + 1)))
    if len(a) > _UNROLLED:
        return jnp.sum(a * b, 0)
    terms = a * b
    while len(terms) > 1:  # in pairs, so that a lone lane does not wait for each addition
        half = -(-len(terms) // 2)
        terms = terms[:half] + resize(terms[half:], half)
    return terms[0]


def _with_first(x: Array, first: Array) -> Array:
    return jnp.where(positions(x) == 0, first[None], x)


def filter_gains(kind: str, scan: Scan) -> Gains:
    """On levels. They depend on the gaps, but not on the values."""
    recursion, model = FILTERS[kind], scan.model

    def record(time: Array, carried: tuple) -> tuple:
        observed = ~jnp.isnan(row(scan.y, time))
        state, step = recursion.step(model, carried[0], time, observed)
        if kind == "exact":
            begun = time >= model.skipped
            state = jax.tree.map(
                lambda new, old: jnp.where(begun[None], new, old), state, carried[0]
            )
            step = step._replace(gain=jnp.where(begun[None], step.gain, model.ar), weight=begun)
        gain = jnp.where(observed[None], step.gain, model.integrated)
        precision = jnp.where(observed & (step.weight > 0), 1 / step.variance, 0)
        gains = lax.dynamic_update_index_in_dim(carried[1], gain, time, 0)
        return state, gains, lax.dynamic_update_index_in_dim(carried[2], precision, time, 0)

    blank = jnp.zeros((len(scan.y), *model.ar.shape), scan.y.dtype)
    start = (recursion.start(model), blank, jnp.zeros_like(scan.y))
    return Gains(*over_time(record, start, scan.length, len(scan.y), unroll=1)[1:])


def whitened(scan: Scan, gains: Gains, values: Array) -> Array:
    """The standardised errors of other values than the series' own; 0 where there is none."""
    values = jnp.where(jnp.isnan(scan.y), 0, values - values[:1] * (scan.model.skipped > 0)[None])

    def take_in(time: Array, carried: tuple) -> tuple:
        ahead, error = advance(
            scan.model, carried[0], row(gains.gain, time), row(values, time), None
        )
        return ahead, lax.dynamic_update_index_in_dim(carried[1], error, time, 0)

    start = (jnp.zeros_like(scan.model.ar), jnp.zeros_like(values))
    errors = over_time(take_in, start, scan.length, len(values), unroll=1)[1]
    return jnp.where(gains.precision > 0, errors * jnp.sqrt(gains.precision), 0)


def _backwards(spec: tuple[str, bool], scan: Scan, gains: Gains, step: Any, state: Any) -> Array:
    last = (len(scan.y) if on_accelerator() else jnp.max(scan.length)) - 1

    def earlier(done: Array, carried: tuple) -> tuple:
        time = last - done
        state, found = step(carried[0], time, row(gains.gain, time), row(gains.precision, time))
        return state, lax.dynamic_update_index_in_dim(carried[1], found, time, 0)

    blank = jnp.zeros((len(scan.y), 3 + spec[1], *scan.delta.shape), scan.y.dtype)
    return over_time(earlier, (state, blank), scan.length, len(scan.y), unroll=1)[1]


def _decays(scan: Scan) -> Array:
    return jnp.stack([jnp.zeros_like(scan.delta), jnp.ones_like(scan.delta), scan.delta])


def pattern_scores(spec: tuple[str, bool], scan: Scan, gains: Gains, errors: Array) -> Array:
    """`x'S^-1 e` for standardised `errors`; `spec` is the filter and whether IO is wanted."""
    model, decays = scan.model, _decays(scan)

    def step(state: tuple, time: Array, gain: Array, precision: Array) -> tuple:
        later = shift(state[0], 1)
        direct = row(errors, time) * jnp.sqrt(precision) + _contract(later, gain)
        totals = (direct - _contract(later, model.integrated))[None] + decays * state[1]
        adjoint = _with_first(later, -direct)
        extra = [-_contract(adjoint, model.ma)[None]] if spec[1] else []
        return (adjoint, totals), jnp.concatenate([totals, *extra])

    return _backwards(spec, scan, gains, step, (jnp.zeros_like(model.ar), jnp.zeros_like(decays)))


def pattern_norms(spec: tuple[str, bool], scan: Scan, gains: Gains) -> Array:
    """`x'S^-1 x`. It does not depend on the data."""
    return (_norms_by_symmetry if spec[0] == "exact" else _norms_across_gaps)(spec, scan, gains)


def _norms_by_symmetry(spec: tuple[str, bool], scan: Scan, gains: Gains) -> Array:
    """In O(r) a step, as a series without gaps is the same process backwards in time.

    Moving a pattern one step earlier adds the square of its weight in the last standardised error,
    and takes away that of its weight in the first error of the reversed series. This is the
    formula of Gohberg and Semencul (1972) for the inverse of a Toeplitz matrix.
    """
    model, decays, time = scan.model, _decays(scan), positions(scan.y)
    last = scan.length[None] - 1
    in_last = pattern_scores(spec, scan, gains, (time == last).astype(scan.y.dtype))

    def accumulate(now: Array, carried: tuple) -> tuple:
        totals, ahead, sums, tables = carried
        weights = row(in_last, now)
        in_first = totals = weights[:1] + decays * totals
        if spec[1]:
            ahead = shift(ahead, -1) + model.ma * weights[:1]
            in_first = jnp.concatenate([totals, ahead[:1]])
            ahead -= model.integrated * ahead[:1]
        tables = lax.dynamic_update_index_in_dim(tables, sums, now, 0)
        squares = jnp.where(now <= last[None], jnp.stack([weights, in_first]) ** 2, 0)
        return totals, ahead, sums + squares, tables

    tables = jnp.zeros((len(in_last), 2, *in_last.shape[1:]), in_last.dtype)
    start = (jnp.zeros_like(decays), jnp.zeros_like(model.ar), tables[0], tables)
    *_, whole, before = over_time(accumulate, start, scan.length, len(scan.y), unroll=1)
    mirrored = jnp.take_along_axis(before[:, 1], jnp.maximum(last - time, 0)[:, None], 0)
    return jnp.where((time <= last)[:, None], whole[:1] - before[:, 0] - mirrored, 0)


def _norms_across_gaps(spec: tuple[str, bool], scan: Scan, gains: Gains) -> Array:
    """In O(r^2) a step."""
    model, decays = scan.model, _decays(scan)

    def step(state: tuple, time: Array, gain: Array, precision: Array) -> tuple:
        # The quadratic form in the filter's state and the pattern's height: its three blocks.
        matrix, cross = shift(state[0], 1, axes=2), shift(state[1], 1)
        entry = gain - model.integrated
        on_gain, on_entry = _contract(matrix, gain), _contract(matrix, entry)
        norms = (precision + _contract(on_entry, entry))[None]
        norms += decays * (2 * _contract(cross, entry) + decays * state[2])
        cross = on_entry[:, None] + decays[None] * cross
        cross = _with_first(cross, -precision[None] - _contract(cross, gain))
        edge = _with_first(-on_gain, precision + _contract(on_gain, gain))
        matrix = _with_first(jnp.where(positions(matrix, 1) == 0, edge[:, None], matrix), edge)
        extra = [_contract(_contract(matrix, model.ma), model.ma)[None]] if spec[1] else []
        return (matrix, cross, norms), jnp.concatenate([norms, *extra])

    size, dtype = len(model.ar), model.ar.dtype
    blocks = (jnp.zeros((size, *model.ar.shape), dtype), jnp.zeros((size, *decays.shape), dtype))
    return _backwards(spec, scan, gains, step, (*blocks, jnp.zeros_like(decays)))


def shock_response(count: int, model: Polynomials) -> Array:
    """The first `count` psi weights of the integrated model: the pattern of an IO."""
    return divide(model.ma, model.integrated, count)
