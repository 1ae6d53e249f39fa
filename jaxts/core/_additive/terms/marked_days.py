"""Marked days: events, the days around them, and single days of the month or the year.

A calendar offers hundreds of candidates, most of which do nothing. The smoother scores them all,
and the best become columns. Each column has a prior variance of its own, so it may still vanish.
"""

from typing import Generic, NamedTuple

import jax.numpy as jnp
from jax import Array, lax, ops

from jaxts.core._additive import constants
from jaxts.core._additive.fit import EarlierPass
from jaxts.core._additive.moving import ratio, robust_sigma
from jaxts.core._additive.term import Term
from jaxts.core._types import ArrayT

EITHER, AT_START, AT_END = range(3)


class Marks(NamedTuple, Generic[ArrayT]):
    """Where the candidates fall. A period is a day, or a step if that is longer."""

    period: ArrayT  # by time
    slot: ArrayT  # by time: its place in the week
    rest_slot: ArrayT  # by time: the same time on a day of rest
    entry_period: ArrayT
    entry_candidate: ArrayT
    entry_amount: ArrayT  # the days of the period that are marked; 0 for padding
    like_rest: ArrayT  # by candidate: a share of the way to a day of rest, and not a constant


class Candidates(NamedTuple, Generic[ArrayT]):
    doubt: ArrayT
    entry: ArrayT  # the t^2 at which one is tried
    early: ArrayT  # tried before the others, whose scores it would distort
    repeats: ArrayT  # must show on more than one occasion
    alignment: ArrayT  # of weekly stamps, under which it applies
    room: ArrayT  # one number: the columns that the series may use


class Choice(NamedTuple):
    candidate: Array  # by column; -1 for none
    week: Array  # by slot: the usual level, from which the way to a day of rest is measured
    at_end: Array  # whether weekly stamps are the last days of their weeks
    variance: Array  # of an estimate from a single period


def nothing_chosen(columns: int, slots: int, like: Array) -> Choice:
    zero = jnp.zeros((), like.dtype)
    return Choice(jnp.full(columns, -1, jnp.int32), jnp.zeros(slots, like.dtype), zero > 0, zero)


def _to_rest(marks: Marks[Array], week: Array) -> Array:
    return week[marks.rest_slot] - week[marks.slot]


def amounts(marks: Marks[Array], candidate: Array, periods: int) -> Array:
    """(periods, columns)"""
    columns = len(candidate)
    places = jnp.where(candidate < 0, len(marks.like_rest), candidate)
    column_of = (
        jnp.full(len(marks.like_rest), columns).at[places].set(jnp.arange(columns), mode="drop")
    )
    table = jnp.zeros((periods, columns), marks.entry_amount.dtype)
    cells = (marks.entry_period, column_of[marks.entry_candidate])
    return table.at[cells].add(marks.entry_amount, mode="drop")


def basis(marks: Marks[Array], candidate: Array, week: Array, periods: int) -> Array:
    factor = jnp.where(marks.like_rest[candidate], _to_rest(marks, week)[:, None], 1)
    table = amounts(marks, candidate, periods)
    return factor * (table if periods == len(factor) else table[marks.period])


def term(
    marks: Marks[Array], candidates: Candidates[Array], choice: Choice, periods: int, caution: Array
) -> Term:
    columns = basis(marks, choice.candidate, choice.week, periods)
    own = jnp.eye(len(choice.candidate), dtype=columns.dtype)
    # A part of a Sunday is about 1 at most, however little past holidays' weekdays differ from it.
    is_share = marks.like_rest[choice.candidate]
    doubt = caution * candidates.doubt[choice.candidate]
    return Term(columns, own, doubt, least_precision=is_share)


def _usual_week(marks: Marks[Array], found: EarlierPass, slots: int) -> Array:
    seen = (~jnp.isnan(found.residuals)).astype(found.fitted.dtype)
    sums, counts = ops.segment_sum(jnp.stack([found.fitted * seen, seen], 1), marks.slot, slots).T
    return ratio(sums - counts * ratio(sums.sum(), counts.sum()), counts)


def choose(
    marks: Marks[Array],
    candidates: Candidates[Array],
    choice: Choice,
    found: EarlierPass,
    periods: int,
) -> tuple[Choice, Array]:
    """The columns so far and the best of the others, and the times that new ones explain."""
    count, columns = len(marks.like_rest), len(choice.candidate)
    week = _usual_week(marks, found, len(choice.week))
    gap = _to_rest(marks, week)
    pulse = found.scores.pulse
    information = found.scores.pulse_information
    by_time = jnp.stack([pulse, information, pulse * gap, information * gap**2], 1)
    by_period = ops.segment_sum(by_time, marks.period, periods)
    # The hours of one day err together, so their information does not simply add up.
    observed = jnp.where(by_period[:, 1] > 0, by_period[:, 1], jnp.nan)
    overlap = robust_sigma(by_period[:, 0] / jnp.sqrt(observed)) ** 2

    entries, like_rest = by_period[marks.entry_period], marks.like_rest[marks.entry_candidate]
    score = jnp.where(like_rest, entries[:, 2], entries[:, 0]) * marks.entry_amount
    weight = jnp.where(like_rest, entries[:, 3], entries[:, 1]) * marks.entry_amount**2 * overlap
    # No single occasion may pass for a habit, so each counts for three sigmas at most.
    tamed = jnp.clip(score, -3 * jnp.sqrt(weight), 3 * jnp.sqrt(weight))
    sums = jnp.stack([score, weight, tamed, weight > 0], 1)
    total, weights, steady, occasions = ops.segment_sum(sums, marks.entry_candidate, count).T
    side = jnp.sign(total)
    largest = ops.segment_max(tamed * side[marks.entry_candidate], marks.entry_candidate, count)
    strength = ratio(total**2, weights)
    repeated = ratio(jnp.maximum(steady * side - jnp.maximum(largest, 0), 0) ** 2, weights)

    first = found.number == 1
    gain = jnp.maximum(strength - candidates.doubt, 0) * candidates.early
    lead = gain @ (1.0 * (candidates.alignment == AT_END) - (candidates.alignment == AT_START))
    at_end = jnp.where(first, lead > constants.END_EVIDENCE, choice.at_end)
    eligible = (weights > 0) & (strength >= candidates.entry) & (found.number > 0)
    needed = jnp.where(
        candidates.repeats,
        jnp.maximum(candidates.entry, candidates.doubt),
        candidates.entry * (occasions > 2) / 2,
    )
    eligible &= repeated >= constants.REPEATED * needed
    eligible &= (candidates.early | ~first) & (candidates.alignment != AT_END - at_end)

    kept = choice.candidate >= 0
    merit = jnp.where(eligible, strength, -1)
    merit = merit.at[jnp.where(kept, choice.candidate, count)].set(-1, mode="drop")
    best, order = lax.top_k(merit.astype(jnp.float32), columns)
    place = jnp.arange(columns)
    rank = jnp.maximum(place - kept.sum(), 0)
    room = jnp.where(first, candidates.room * 5 // 8, candidates.room)
    added = jnp.where(~kept & (place < room) & (best[rank] >= 0), order[rank], -1)
    is_new = (jnp.arange(count)[:, None] == added).any(1)[marks.entry_candidate]
    explains = (
        jnp.abs(score - ratio(total, weights)[marks.entry_candidate] * weight) < jnp.abs(score) / 2
    )
    marked = (
        ops.segment_sum(1.0 * (is_new & explains), marks.entry_period, periods)[marks.period] > 0
    )
    typical = ratio(overlap * (by_period[:, 1] > 0).sum(), by_period[:, 1].sum())
    variance = typical * found.scores.sigma**2
    return Choice(jnp.where(kept, choice.candidate, added), week, at_end, variance), marked


def variances(columns: Array, seen: Array, covariance: Array) -> Array:
    """Of the whole effect of an average time that each column marks, for some covariances."""
    marked = ((columns != 0) & seen[:, None]).astype(columns.dtype)
    typical = ratio(marked.T @ columns, marked.sum(0)[:, None])
    return jnp.einsum("ki,ijv,kj->kv", typical, covariance, typical)
