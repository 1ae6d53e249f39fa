"""The recursion of Fiorucci, Pellegrini, Louzada, Petropoulos and Koehler (2016), with gaps.

A prediction is the smoothed series plus a share of what the same smoothing would miss of a straight
line. The steps are plain arithmetic, so they serve NumPy and JAX, with or without lanes.
"""

from typing import Any, Generic, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxts.core._numerics.lanes import known, over_time, row, unrolling
from jaxts.core._types import ArrayT


class ThetaModel(NamedTuple, Generic[ArrayT]):
    level: ArrayT  # before the first point
    alpha: ArrayT
    weight: ArrayT  # of the line: 1 - 1 / theta
    dynamic: ArrayT  # 1 if the line is fitted again at each point, else 0
    intercept: ArrayT  # of a line that is not; the first point is at time 1
    slope: ArrayT


class Line(NamedTuple):
    """The least-squares line through the points so far, in Welford's form."""

    points: Any
    mean_time: Any
    mean: Any
    spread: Any  # the sum of squared deviations of the times
    comoment: Any

    @property
    def slope(self) -> Any:
        return self.comoment / (self.spread + (self.spread == 0))

    def through(self, time: Any, value: Any, used: Any) -> "Line":
        """With one more point where `used` is 1."""
        points = self.points + used
        gain = used / (points + (points == 0))
        late, high = time - self.mean_time, value - self.mean
        lever = (used - gain) * late
        means = self.mean_time + gain * late, self.mean + gain * high
        return Line(points, *means, self.spread + lever * late, self.comoment + lever * high)


class State(NamedTuple, Generic[ArrayT]):
    """What is known before a point."""

    time: ArrayT  # of that point
    level: ArrayT
    decay: ArrayT  # the share of the first level that is left in `level`
    lag: ArrayT  # by how much the time runs ahead of the smoothed time
    line: Line

    @property
    def missed(self) -> Any:
        """How far the line lies above its own smoothed level."""
        line = self.line
        return self.decay * line.mean + (self.lag - self.decay * line.mean_time) * line.slope


def first_state(model: ThetaModel) -> State:
    zero, one = jnp.zeros_like(model.dynamic), jnp.ones_like(model.dynamic)
    fixed = 1 - model.dynamic
    line = Line(zero, zero, fixed * model.intercept, fixed, fixed * model.slope)
    return State(one, model.level, jnp.ones_like(model.level), jnp.ones_like(model.level), line)


def predict(model: ThetaModel, state: State) -> Any:
    return state.level + model.weight * state.missed


def advance(
    model: ThetaModel, state: State, value: Any, seen: Any = 1.0, ticks: Any = 1.0
) -> State:
    """The state after a point. Where `seen` is 0 only time passes, and without `ticks` not that."""
    gain = model.alpha * seen
    return State(
        state.time + ticks,
        state.level + gain * (value - state.level),
        state.decay - gain * state.decay,
        state.lag - gain * state.lag + ticks,
        state.line.through(state.time, value, seen * model.dynamic),
    )


def last_state(model: ThetaModel, y: Array, length: Array | int) -> State:
    """The state after `length` points of `y`, which is NaN from there on."""

    def step(time: Array, state: State) -> State:
        return advance(model, state, *known(row(y, time)), (time < length).astype(y.dtype))

    return over_time(step, first_state(model), length, len(y))


class ThetaPath(NamedTuple, Generic[ArrayT]):
    prediction: ArrayT
    level: ArrayT  # after the point
    slope: ArrayT  # of the forecasts from there


def course(_: None, model: ThetaModel, y: Array) -> ThetaPath:
    """The predictions and states at every point."""

    def step(state: State, value: Array) -> tuple[State, ThetaPath]:
        after = advance(model, state, *known(value))
        slope = model.weight * after.line.slope
        return after, ThetaPath(predict(model, state), predict(model, after) - slope, slope)

    return lax.scan(step, first_state(model), y, unroll=unrolling())[1]


def forecast(
    steps: int, model: ThetaModel, y: Array, length: Array | int
) -> tuple[State, Array, Array]:
    """The last state, and the means and variances that follow it under shocks of variance 1.

    Each future value feeds the line as well as the level. It does so linearly, through three
    entries of the state, so carrying their covariance gives the exact variance.
    """

    def holding(state: State, entries: Array) -> State:
        line = state.line._replace(mean=entries[1], comoment=entries[2])
        return state._replace(level=entries[0], line=line)

    def moved(state: State, entries: Array, shock: float) -> tuple[Array, Array]:
        before = holding(state, entries)
        value = predict(model, before) + shock
        after = advance(model, before, value)
        return jnp.stack([after.level, after.line.mean, after.line.comoment]), value

    def step(carried: tuple[State, Array], _: None) -> tuple[tuple[State, Array], tuple]:
        state, covariance = carried
        half_moved, with_value = moved(state, covariance, 0)
        response = moved(state, jnp.zeros_like(with_value), 1)[0]
        covariance = moved(state, half_moved.swapaxes(0, 1), 0)[0] + response[:, None] * response
        mean, variance = predict(model, state), 1 + predict(model, holding(state, with_value))
        return (advance(model, state, mean), covariance), (mean, variance)

    last = last_state(model, y, length)
    certain = jnp.zeros((3, 3, *last.level.shape), y.dtype)
    means, variances = lax.scan(step, (last, certain), length=steps)[1]
    return last, means, variances
