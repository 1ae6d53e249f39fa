"""Sudden changes of level: shifts that happen once, and steps that return on a date each year."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax, ops

from jaxts.core._additive import constants
from jaxts.core._additive.fit import EarlierPass
from jaxts.core._additive.moving import lagged, median_of_three, ratio, sums_and_counts, window_sum
from jaxts.core._additive.term import Term
from jaxts.core._numerics.fusing import one_piece

DATES = 366
_NEAR_DATES = 6  # days within which a step is the same step


class Choice(NamedTuple):
    shifts: Array  # the first position at each new level; -1 for none
    dates: Array  # of the yearly steps, from 0 for 1 January of a leap year; -1 for none


def nothing_chosen(yearly: bool) -> Choice:
    sizes = (constants.MOST_SHIFTS, constants.MOST_YEARLY_STEPS * yearly)
    return Choice(*(jnp.full(size, -1, jnp.int32) for size in sizes))


def shift_basis(position: Array, shifts: Array, like: Array) -> Array:
    """Zero at the latest level."""
    return -((position[:, None] < shifts) & (shifts >= 0)).astype(like.dtype)


def yearly_basis(date: Array, dates: Array, like: Array) -> Array:
    """A rise on the date that is given back evenly over the year, so that two make a plateau."""
    since = ((date[:, None] - dates) % DATES).astype(like.dtype)
    return jnp.where(dates >= 0, 0.5 - since / DATES, 0)


def term(columns: Array) -> Term:
    """A break has passed a hard test to be a column, so it gets no further doubt."""
    return Term(columns, jnp.eye(columns.shape[1], dtype=columns.dtype))


@one_piece
def _lasts(residuals: Array, stretch: int) -> Array:
    """Where the level is steady for a stretch on either side, or until the series ends."""
    calm = median_of_three(lagged(residuals, 1), residuals, lagged(residuals, -1))
    running = sums_and_counts(jnp.where(jnp.isnan(calm), residuals, calm))
    third = max(stretch // 3, 4)
    spans = [(0, third - 1), (0, 2), (third, 2 * third - 1), (2 * third, 3 * third - 1)]
    after = jnp.stack([window_sum(running, first, last) for first, last in spans])
    before = jnp.stack([window_sum(running, -1 - last, -1 - first) for first, last in spans])
    sides = jnp.stack([after, before])
    counts, levels = sides[..., 1], ratio(sides[..., 0], sides[..., 1])
    wander = jnp.where(counts > 0, jnp.abs(levels - levels[:, :1]), 0).max((0, 1))
    points = counts.sum(1) - counts[:, 1]
    enough = (points[0] >= max(constants.FEWEST_AFTER_SHIFT, third // 2)) & (points[1] >= 2 * third)
    return enough & (wander < constants.SHIFT_WANDER * jnp.abs(levels[0, 0] - levels[1, 0]))


@one_piece
def _peaks(strength: Array, labels: Array, chosen: Array, near: int, number: Array) -> Array:
    """`chosen`, with one half of its places for each pass filled by the highest separate peaks."""
    half = len(chosen) // 2

    def pick(chosen: Array, place: Array) -> tuple[Array, None]:
        taken = ((jnp.abs(labels[:, None] - chosen) <= near) & (chosen >= 0)).any(1)
        free = jnp.where(taken, 0, strength)
        found = jnp.where(free.max() > constants.STEP_ENTRY, labels[free.argmax()], -1)
        return jnp.where(jnp.arange(len(chosen)) == place, found, chosen), None

    return lax.scan(pick, chosen, (number - 1) * half + jnp.arange(half))[0]


def _yearly_strength(date: Array, score: Array, information: Array) -> Array:
    """By date. The year that shows a step most is left out, or one shift would pass for it."""
    begins = date != lagged(date, 1, -1)
    score, information = score * begins, information * begins
    total, weight = ops.segment_sum(jnp.stack([score, information], 1), date, DATES).T
    largest = jnp.maximum(ops.segment_max(score * jnp.sign(total)[date], date, DATES), 0)
    return jnp.where(largest < 0.7 * jnp.abs(total), ratio(total**2, weight), 0)


def choose(
    choice: Choice, found: EarlierPass, position: Array, date: Array, stretch: int, allowed: Array
) -> Choice:
    """`allowed` says whether the series may have shifts, and yearly steps."""
    seen = ~jnp.isnan(found.residuals)
    score, information = found.scores.step * seen, found.scores.step_information * seen
    strength, dates = ratio(score**2, information), choice.dates
    # A shift is where its score peaks, and not beside a burst whose own place has failed.
    near = max(stretch // 2, 2 * _NEAR_DATES)
    peak = strength >= lax.reduce_window(strength, 0.0, lax.max, (9,), (1,), "SAME")
    strength = strength * (peak & _lasts(found.residuals, stretch) & allowed[0])
    if len(dates):
        yearly = _yearly_strength(date, score, information) * allowed[1]
        dates = _peaks(
            yearly, jnp.arange(DATES, dtype=dates.dtype), dates, _NEAR_DATES, found.number
        )
        strength *= ~((jnp.abs(date[:, None] - dates) <= _NEAR_DATES) & (dates >= 0)).any(1)
    return Choice(_peaks(strength, position, choice.shifts, near, found.number), dates)
