"""From what the terms leave to what the models see, and the simple forecasts that join theirs.

Given its parameters, nothing here looks ahead, so new points never change an earlier prediction.
"""

from typing import Generic, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, ops

from jaxts.core._additive import constants, drift
from jaxts.core._additive.moving import (
    centred_mean,
    lagged,
    mean,
    median_of_three,
    ratio,
    robust_sigma,
    running_sum,
    zeroed,
)
from jaxts.core._numerics.fusing import one_piece
from jaxts.core._types import ArrayT


class Shape(NamedTuple):
    """What the kernel is compiled for."""

    cycles: tuple[drift.Cycle, ...]  # longest first
    spread_cycle: int | None  # the one over which the noise's size varies
    level_window: int


class Residuals(NamedTuple, Generic[ArrayT]):
    """One series less its terms."""

    values: ArrayT  # on the scale on which the terms add up
    divided: ArrayT  # the data over the terms' factor, for a series whose effects multiply
    multiplies: ArrayT
    large_sale: ArrayT  # of an intermittent series, in the units of `divided`; else 0
    turns: ArrayT  # (cycles, time)
    slots: ArrayT  # (cycles, time)
    may_drift: ArrayT  # by cycle
    freedom: ArrayT  # by cycle: of its fixed season


class RemainderParams(NamedTuple, Generic[ArrayT]):
    """What is estimated here, and kept by an update."""

    drift: drift.DriftParams[ArrayT]  # cycles first
    spread: ArrayT  # by slot: the size of the noise against its average
    slopes: ArrayT  # of `Residuals.values` and of the remainder
    spike_sigma: ArrayT
    usual_change: ArrayT


class Remainder(NamedTuple, Generic[ArrayT]):
    habits: RemainderParams[ArrayT]
    drift: ArrayT  # (cycles, time)
    profiles: ArrayT  # (cycles, slots)
    drift_variance: ArrayT  # by cycle
    cleaned: ArrayT
    spikes: ArrayT
    sustained: ArrayT  # the spikes that turned out to begin a new level
    spread: ArrayT
    levels: ArrayT  # (time, 1 + half-lives): the last value and the smoothed levels
    unrest: ArrayT  # how large the changes have lately been, against their usual size


@one_piece
def _slope(values: Array) -> Array:
    changes = (values - lagged(values, 7)) / 7
    limit = 3 * robust_sigma(changes)
    return mean(jnp.clip(changes, -limit, limit))


def _spread_profile(shape: Shape, cycle: drift.Cycle, rest: Array, slot: Array) -> Array:
    """A meter varies more by evening than by night."""
    sizes = jnp.abs(rest - centred_mean(rest, 3 * shape.level_window))
    sizes = jnp.minimum(sizes, constants.CLIP * robust_sigma(sizes))
    relative = ratio(sizes, centred_mean(sizes, 4 * cycle.steps), 1.0) - 1 + 0 * sizes
    age = jnp.arange(len(rest))[::-1] / (constants.DRIFT_HALF_LIFE * cycle.steps)
    weights = ~jnp.isnan(relative) * jnp.exp2(-age)
    parts = jnp.stack([zeroed(relative) * weights, weights, weights**2], 1)
    sums, counts, squares = ops.segment_sum(parts, slot, cycle.slots).T
    profile = ratio(sums, counts)
    error = mean(relative**2, weights) * ratio(squares, counts**2)
    trust = jnp.maximum(1 - 2 * ratio(error @ counts, profile**2 @ counts, 1.0), 0)
    enough = (~jnp.isnan(rest)).sum() >= constants.CLOSED_TURNS * cycle.steps // 2
    return jnp.maximum(1 + enough * (1 - (1 - trust) / 2) * (trust > 0) * profile, 0.2)


def _spikes(
    rest: Array, spread: Array, large_sale: Array, slope: Array, known: Array, fresh: Array
) -> tuple[Array, Array, Array]:
    """Their sizes, which of them began a new level, and the ordinary spread of departures.

    A value is judged against the five before it. The third wild one in a row is believed.
    """
    count, sparse = len(rest), large_sale > 0
    time = jnp.arange(count, dtype=rest.dtype) - count
    seen = ~jnp.isnan(rest) & ~(sparse & (rest <= 0))
    first = count - seen.sum()
    place = jnp.where(seen, first + jnp.cumsum(seen) - 1, count)
    columns = jnp.stack([rest - jnp.where(sparse, 0, slope) * time, spread, time], 1)
    value, size, when = jnp.full_like(columns, jnp.nan).at[place].set(columns, mode="drop").T

    a, b, c, d, e = (lagged(value, lag) for lag in range(1, 6))
    low = jnp.maximum(jnp.minimum(a, b), jnp.minimum(c, d))
    high = jnp.minimum(jnp.maximum(a, b), jnp.maximum(c, d))
    median = median_of_three(e, low, high)
    median = jnp.where(jnp.isnan(median), median[jnp.minimum(first + 5, count - 1)], median)
    # Across a gap a wandering series has had time to move.
    stretch = jnp.maximum(zeroed(when - lagged(when, 3)) / 3, 1) ** 0.25
    departure = (value - median) / size / stretch
    sigma = jnp.where(fresh, robust_sigma(departure), known)
    decay = 0.5 ** (1 / 14)
    nearby = 1.25 * (1 - decay) * lagged(running_sum(zeroed(jnp.abs(departure)), decay), 3, 0)
    wild = jnp.abs(departure) > constants.SPIKE * jnp.maximum(sigma, nearby)
    wild &= seen.sum() >= constants.FEWEST_FOR_SPIKES
    side = jnp.where(
        sparse, value > constants.BULK * large_sale, wild * jnp.sign(zeroed(departure))
    )
    believed = (side != 0) & (side == lagged(side, 1, 0)) & (side == lagged(side, 2, 0))
    usual = jnp.where(
        sparse, large_sale, jnp.where(jnp.isnan(b), median, median_of_three(a, b, median))
    )
    sizes = jnp.where((side != 0) & ~believed, value - usual, 0)
    sustained = lagged(believed, -1, False) | lagged(believed, -2, False)
    back = jnp.minimum(place, count - 1)
    return jnp.where(seen, sizes[back], 0), seen & sustained[back], sigma


def _levels(cleaned: Array) -> Array:
    """Over a gap that outlasts its memory, each level gives way to the next longer one."""
    seen, count = ~jnp.isnan(cleaned), len(cleaned)
    decay = 0.5 ** (1 / np.array([*constants.HALF_LIVES, np.inf]))
    totals = running_sum(
        jnp.stack([zeroed(cleaned), seen.astype(cleaned.dtype)], 1)[..., None], decay
    )
    levels = [ratio(totals[:, 0, -1], totals[:, 1, -1], jnp.nan)]
    for place in reversed(range(len(constants.HALF_LIVES))):
        levels.append((totals[:, 0, place] + 1e-6 * levels[-1]) / (totals[:, 1, place] + 1e-6))
    observed = jnp.round(totals[:, 1, -1]).astype(jnp.int32)
    in_order = jnp.full(count + 1, jnp.nan, cleaned.dtype)
    in_order = in_order.at[jnp.where(seen, observed, count + 1)].set(cleaned, mode="drop")
    return jnp.stack([in_order[observed], *levels[:0:-1]], 1)


@one_piece
def _unrest(changes: Array, usual: Array) -> Array:
    half_lives, shares = np.array(constants.UNREST).T
    seen = ~jnp.isnan(changes)
    relative = jnp.where(seen, ratio(changes, usual * (usual > constants.TINY), 1.0), 0)
    totals = running_sum(jnp.stack([relative, seen], 1)[..., None], 0.5 ** (1 / half_lives))
    return jnp.minimum((totals[:, 0] + 3) / (totals[:, 1] + 3) @ shares, constants.MOST_UNREST)


def follow(
    shape: Shape, given: Residuals[Array], known: RemainderParams[Array], fresh: Array
) -> Remainder[Array]:
    """Takes out drifting seasons and spikes. The habits are estimated if `fresh`.

    Longer cycles come first, or a day that follows yesterday closely would take in the difference
    between weekdays, and carry it into the wrong days of a forecast.
    """
    values, count = given.values, len(given.values)
    time = jnp.arange(count, dtype=values.dtype) - count
    slope = jnp.where(fresh, _slope(values), known.slopes[0])
    drifts, total = [], jnp.zeros_like(values)
    for i, cycle in enumerate(shape.cycles):
        left = jnp.where(given.may_drift[i], values - total - slope * time, jnp.nan)
        habit = drift.DriftParams(*(part[i] for part in known.drift))
        drifts.append(
            drift.follow(
                cycle, left, given.turns[i], given.slots[i], given.freedom[i], habit, fresh
            )
        )
        total = total + drifts[-1].values
    rest = jnp.where(given.multiplies, given.divided * jnp.exp(-total), values - total)

    profile, spread = known.spread, jnp.ones_like(values)
    if (varying := shape.spread_cycle) is not None:
        profile = jnp.where(
            fresh,
            _spread_profile(shape, shape.cycles[varying], rest, given.slots[varying]),
            profile,
        )
        spread = profile[given.slots[varying]]
    slopes = jnp.where(fresh, jnp.stack([slope, _slope(rest)]), known.slopes)
    spikes, sustained, sigma = _spikes(
        rest, spread, given.large_sale, slopes[1], known.spike_sigma, fresh
    )
    cleaned = rest - spikes
    levels = _levels(cleaned)
    changes = jnp.abs(cleaned - lagged(levels[:, 1], 1)) / spread
    usual = jnp.where(fresh, mean(changes, jnp.exp2(time / constants.JUDGED)), known.usual_change)

    def stacked(parts: list[Array], *empty: int) -> Array:
        return jnp.stack(parts) if parts else jnp.zeros((0, *empty), values.dtype)

    slots = max((cycle.slots for cycle in shape.cycles), default=0)
    habit = drift.DriftParams(
        stacked([one.habit.shares for one in drifts], len(constants.MEMORIES)),
        stacked([one.habit.sigma for one in drifts]),
    )
    return Remainder(
        habits=RemainderParams(habit, profile, slopes, sigma, usual),
        drift=stacked([one.values for one in drifts], count),
        profiles=stacked(
            [jnp.pad(one.profile, (0, slots - len(one.profile))) for one in drifts], 0
        ),
        drift_variance=stacked([one.variance for one in drifts]),
        cleaned=cleaned,
        spikes=spikes,
        sustained=sustained,
        spread=spread,
        levels=levels,
        unrest=_unrest(changes, usual),
    )
