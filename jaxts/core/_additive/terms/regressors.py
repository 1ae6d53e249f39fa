"""A numeric regressor: a line, a curve, its delayed and smoothed past, and the time of day.

Values come scaled so that the past runs from 0 to 1. Curves are sums of ramps between knots, so
coefficients of one sign give a curve of one direction. Simpler columns come first, and a short
series gets only the first few.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxts.core._additive import constants
from jaxts.core._additive.moving import lagged, ratio, running_sum
from jaxts.core._additive.term import Term

MEDIAN = len(constants.KNOTS) // 2
_COARSE = np.array([0, 2, 4, 6, 8])  # the knots of smoothed values and of the time of day
_OUTER = 3  # ramps at either end, whose joint slope goes on beyond the range
_NARROWEST_END = 0.25  # of the range; a narrower end would give a wild slope


class Curves(NamedTuple):
    """The columns that each regressor of a series gets."""

    steps_per_day: int
    columns: int

    @property
    def lags(self) -> tuple[int, ...]:
        return (1, 2, 3, self.steps_per_day) if self.steps_per_day > 1 else constants.DAILY_LAGS

    @property
    def half_lives(self) -> np.ndarray:
        if self.steps_per_day > 1:
            return self.steps_per_day * np.array(constants.HOURLY_HALF_LIVES)
        return np.array(constants.DAILY_HALF_LIVES)

    @property
    def memory(self) -> int:
        """The steps of the past that a value of the basis depends on, to one part in a million."""
        return int(20 * self.half_lives.max())

    @property
    def groups(self) -> list[tuple[int, float]]:
        """The number of columns and the doubt of each pattern of prior variance."""
        coarse, curve = len(_COARSE) - 1, constants.CURVE_DOUBT
        groups = [(1, constants.LINE_DOUBT), (len(constants.KNOTS) - 1, curve)]
        groups += [(1, constants.DELAY_DOUBT)] * (len(self.lags) + len(self.half_lives))
        if self.steps_per_day > 1:
            groups += [(coarse, curve)] * len(self.half_lives) + [(4 * coarse, curve)]
        return groups

    @property
    def choices(self) -> list[int]:
        """The numbers of columns at which the basis may end."""
        ends = np.cumsum([size for size, _ in self.groups]).tolist()
        return sorted({1, ends[1], ends[1 + len(self.lags) + len(self.half_lives)], ends[-1]})


def _ramps(x: Array, knots: Array) -> Array:
    """(time, regressors, ramps). A regressor with only two values gets none."""
    widths = jnp.diff(knots)
    return jnp.clip(ratio(x[..., None] - knots[:, :-1], widths * (widths < 1)), 0, 1)


def _curve(x: Array, knots: Array) -> Array:
    ramp, widths = np.arange(knots.shape[1] - 1), jnp.diff(knots)
    real = (widths > 0) & (widths < 1)
    below = jnp.minimum(x, 0) / jnp.maximum(knots[:, _OUTER], _NARROWEST_END)
    above = jnp.maximum(x - 1, 0) / jnp.maximum(1 - knots[:, -1 - _OUTER], _NARROWEST_END)
    beyond = below[..., None] * (ramp < _OUTER) + above[..., None] * (ramp[::-1] < _OUTER)
    return _ramps(x, knots) + beyond * real


def _columns(curves: Curves, x: Array, knots: Array, past: Array, waves: Array) -> Array:
    """`past` has the lagged and then the smoothed values on its last axis."""
    parts = [x[..., None], _curve(x, knots), past]
    if curves.steps_per_day > 1:
        coarse = knots[:, _COARSE]
        parts += [
            _ramps(past[..., -1 - i], coarse) for i in reversed(range(len(curves.half_lives)))
        ]
        centred = _ramps(x, coarse) - _ramps(knots[:, MEDIAN], coarse)
        parts.append((centred[..., None] * waves[:, None, None]).reshape(*x.shape, -1))
    return jnp.concatenate(parts, -1)[..., : curves.columns]


def basis(curves: Curves, x: Array, knots: Array, time_of_day: Array) -> Array:
    """(time, regressors, columns), which is zero for a regressor that stays at its median."""
    median = knots[:, MEDIAN]
    departures, decay = x - median, 0.5 ** (1 / curves.half_lives)
    smoothed = running_sum(departures[..., None], decay) * (1 - decay)
    delayed = jnp.stack([lagged(departures, lag, 0) for lag in curves.lags], -1)
    angles = 2 * np.pi * np.arange(constants.DAY_SLOTS)[:, None] / constants.DAY_SLOTS * [1, 2]
    waves = jnp.asarray(np.hstack([np.cos(angles), np.sin(angles)]), x.dtype)[time_of_day]
    past = jnp.concatenate([delayed, smoothed], -1) + median[:, None]
    return _columns(curves, x, knots, past, waves) - _held(curves, knots)[MEDIAN]


def _held(curves: Curves, knots: Array) -> Array:
    x = knots.T
    past = jnp.repeat(x[..., None], len(curves.lags) + len(curves.half_lives), -1)
    return _columns(curves, x, knots, past, jnp.zeros((len(x), 4), x.dtype))


def steady_basis(curves: Curves, knots: Array) -> Array:
    """(knots, regressors, columns): the basis of values that stay at each knot, over a day."""
    held = _held(curves, knots)
    return held - held[MEDIAN]


def term(curves: Curves, columns: Array, allowed: Array, signs: Array) -> Term:
    """`columns` is the `basis`, of which the series may use the first `allowed` for each."""
    count = columns.shape[1]
    sizes, doubts = np.array(curves.groups).T
    group = np.repeat(np.arange(len(sizes)), sizes.astype(int))[: curves.columns]
    pattern = 1.0 * (np.arange(group.max() + 1)[:, None] == group)
    # A known direction holds at every time of day, which waves around the mean cannot promise.
    by_time = (group == len(sizes) - 1) & (curves.steps_per_day > 1)
    usable = (np.arange(curves.columns) < allowed) & ~(by_time & (signs[:, None] != 0))
    return Term(
        basis=columns.reshape(len(columns), -1),
        variances=np.kron(np.eye(count), pattern) * usable.ravel(),
        doubt=np.tile(doubts[: len(pattern)], count),
        sign=jnp.repeat(signs, curves.columns),
    )
