"""How a short season has moved from its fixed shape, as a value for each slot of its cycle.

A point's value comes from earlier turns only, so what remains is as large as a forecast's error.
"""

from typing import Generic, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxts.core._additive import constants
from jaxts.core._additive.moving import (
    blend,
    centred_mean,
    lagged,
    mean,
    ratio,
    robust_sigma,
    running_sum,
    zeroed,
)
from jaxts.core._types import ArrayT


class Cycle(NamedTuple):
    slots: int
    steps: int  # in one turn
    inner: int  # the steps of a shorter cycle, whose pattern is not this one's; 0 for none

    def turns(self, length: int) -> int:
        """Room for a series of this length, even if its calendar skips some days."""
        return length // self.steps + length // (8 * self.steps) + 3


class DriftParams(NamedTuple, Generic[ArrayT]):
    """What is estimated of one cycle's drift."""

    shares: ArrayT  # of the `constants.MEMORIES`; all 0 for a season that stays as it is
    sigma: ArrayT  # of the departures, beyond a few of which a value is a spike


class Drift(NamedTuple):
    habit: DriftParams[Array]
    values: Array  # by time
    profile: Array  # by slot, for the turns to come
    variance: Array  # that each further turn adds to a forecast's


def _departures(cycle: Cycle, values: Array) -> Array:
    """From the level, and from the shorter cycle's pattern of the days around."""
    # A window that passed the end would hold only a part of the season.
    time = jnp.arange(len(values))
    last_whole = jnp.where(jnp.isnan(values), 0, time).max() - cycle.steps // 2
    values = values - centred_mean(values, cycle.steps)[jnp.minimum(time, last_whole)]
    if cycle.inner:
        half = min(cycle.steps // cycle.inner // 2, 3)
        around = jnp.stack([lagged(values, k * cycle.inner) for k in range(-half, half + 1)])
        values = values - mean(around)
    return values


def _smoothing(slots: int, share: float) -> np.ndarray:
    """The spectrum of a triangular average over neighbouring slots."""
    distance = np.minimum(np.arange(slots), slots - np.arange(slots))
    weights = np.maximum(int(slots * share / 2) + 1 - distance, 0)
    return np.fft.rfft(weights / weights.sum()).real


def _remembered(cycle: Cycle, cells: Array, values: Array) -> Array:
    """Each memory's estimate after each turn, as (turns, slots, memories)."""
    half_lives, shares = np.array(constants.MEMORIES).T
    turns, decay = cycle.turns(len(values)), 0.5 ** (1 / half_lives)
    both = jnp.stack([zeroed(values), (~jnp.isnan(values)).astype(values.dtype)], 1)
    table = jnp.zeros((turns * cycle.slots, 2), values.dtype).at[cells].add(both, mode="drop")
    table = table.reshape(turns, cycle.slots, 2)
    # The fixed season counts as one turn before the first.
    begun = (jnp.cumsum(table[..., 1].sum(1)) > 0).astype(values.dtype)
    table = table.at[..., 1].add((lagged(begun, -1, 1) - begun)[:, None])
    totals = running_sum(table[..., None], decay)
    found = totals[:, :, 0] / (totals[:, :, 1] + constants.TINY)
    if int(cycle.slots * shares.max() / 2):
        spectra = np.column_stack([_smoothing(cycle.slots, share) for share in shares[shares > 0]])
        smooth = jnp.fft.irfft(
            jnp.fft.rfft(found[..., shares > 0], axis=1) * spectra, cycle.slots, 1
        )
        found = jnp.concatenate([found[..., shares == 0], smooth], -1)
    return found


def _autocorrelation(values: Array) -> Array:
    return ratio((values[1:] * values[:-1]).sum(), (values**2).sum())


def _shares(cycle: Cycle, values: Array, estimates: Array, freedom: Array) -> Array:
    """The blend of memories that predicts best, if it clearly beats the fixed season."""
    seen = (~jnp.isnan(values)).astype(values.dtype)
    age = jnp.arange(len(values))[::-1] / (constants.DRIFT_HALF_LIFE * cycle.steps)
    weights = seen * jnp.exp2(-age)
    root = jnp.sqrt(ratio(weights, weights.sum()))
    actual, estimates = zeroed(values) * root, estimates * root[:, None]
    errors = jnp.hstack([actual[:, None] - estimates, actual[:, None]])
    # The fixed season has seen these very points, which flatters it and the long memories.
    flattery = 2 * ratio(freedom, seen.sum()) * (actual @ actual)
    half_lives = np.append(np.array(constants.MEMORIES)[:, 0], np.inf)
    kept = 0.5 ** (seen.sum() / (2 * cycle.steps) / half_lives)
    allowed = jnp.ones(errors.shape[1], bool)
    shares = blend(errors.T @ errors + flattery * kept[:, None] * kept, allowed, 1e-4)[:-1]

    drift = estimates @ shares
    hits = actual @ drift + flattery * (shares @ (1 - kept[:-1]))
    correlation = jnp.minimum(ratio(hits, jnp.sqrt((actual @ actual) * (drift @ drift))), 1)
    # Neighbouring points that move together are less evidence than their number suggests.
    shared = jnp.clip(_autocorrelation(actual - drift) * _autocorrelation(drift), 0, 0.99)
    points = ratio(weights.sum() ** 2, weights @ weights) * (1 - shared) / (1 + shared)
    evidence = correlation * jnp.sqrt(points / jnp.maximum(1 - correlation**2, constants.TINY))
    # Nor may a few wild turns decide it.
    breadth = ratio(hits, jnp.sqrt(((actual * drift) ** 2).sum() * (1 + shared) / (1 - shared)))
    evidence = jnp.minimum(evidence, 1.25 * breadth)
    return shares * (evidence > constants.DRIFT_EVIDENCE)


def follow(
    cycle: Cycle,
    values: Array,
    turn: Array,
    slot: Array,
    freedom: Array,
    known: DriftParams[Array],
    fresh: Array,
) -> Drift:
    """`turn` is 0 in the last turn and negative before. The habit is estimated if `fresh`."""
    values = _departures(cycle, values)
    sigma = jnp.where(fresh, robust_sigma(values), known.sigma)
    nearby = 1.25 * zeroed(centred_mean(jnp.abs(values), cycle.steps | 1))
    limit = constants.CLIP * jnp.maximum(sigma, nearby * (cycle.steps > 16))
    # What came a turn before too is no spike.
    before = 1.5 * zeroed(lagged(values, cycle.steps))
    values = jnp.clip(values, jnp.minimum(-limit, before), jnp.maximum(limit, before))

    turn = jnp.maximum(turn + cycle.turns(len(values)) - 1, 1)
    tables = _remembered(cycle, turn * cycle.slots + slot, values)
    estimates = tables[turn - 1, slot]
    shares = jnp.where(fresh, _shares(cycle, values, estimates, freedom), known.shares)
    drift = estimates @ shares
    moves = jnp.where(jnp.isnan(values), jnp.nan, drift)
    variance = mean((moves - lagged(moves, cycle.steps)) ** 2) * (shares[1:].sum() > 0)
    return Drift(DriftParams(shares, sigma), drift, tables[-1] @ shares, variance)
