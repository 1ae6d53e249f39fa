"""Markov-switching autoregressions: the model, Hamilton's filter and the smoother.

A *history* is the tuple of the latest regimes, flattened with the newest varying slowest. Functions
that describe the model index from the front only, and take NumPy arrays as well as JAX's.
"""

from typing import Any, Generic, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.nn import logsumexp
from jax.typing import ArrayLike

from jaxts.core._numerics.lanes import as_floats
from jaxts.core._types import ArrayT

LOG_2PI = float(np.log(2 * np.pi))


class Form(NamedTuple):
    """What a kernel is compiled for."""

    regimes: int
    order: int
    switching: tuple[str, ...]

    @property
    def level(self) -> str:
        """The name of the constant."""
        return "intercept" if "intercept" in self.switching else "mean"

    @property
    def memory(self) -> int:
        """How many earlier regimes an observation depends on."""
        return self.order if "mean" in self.switching else 0

    @property
    def depth(self) -> int:
        """The length of a history."""
        return max(self.memory, 1)

    @property
    def copies(self) -> tuple[int, ...]:
        """How many levels, sets of AR terms and variances there are."""
        names = (self.level, "ar", "variance")
        return tuple(self.regimes if name in self.switching else 1 for name in names)

    @property
    def sizes(self) -> tuple[int, int, int, int]:
        """The number of parameters in levels, AR terms, variances and transitions."""
        levels, sets, variances = self.copies
        return levels, sets * self.order, variances, self.regimes * (self.regimes - 1)


class Regimes(NamedTuple, Generic[ArrayT]):
    level: ArrayT  # (regime,)
    ar: ArrayT  # (regime, lag)
    sigma2: ArrayT  # (regime,)
    transition: ArrayT  # (from, to)


class Filtered(NamedTuple):
    """By time, from the first point that has all its lags."""

    terms: Array  # of the log-likelihood; 0 where the value or a lag is missing
    predictions: Array
    histories: Array  # (time, history), given the data so far
    oldest: Array  # (time, history, regime): the regime before a history, given it and those data


def ergodic(transition: Any) -> Any:
    """The stationary distribution, by Grassmann, Taksar and Heyman's subtraction-free reduction."""
    xp = transition.__array_namespace__()
    weights, columns = xp.ones_like(transition[0, :1]), []
    for last in range(len(transition) - 1, 0, -1):
        leaving = transition[last, :last]
        columns.append(transition[:last, last] / leaving.sum(0))
        transition = transition[:last, :last] + columns[-1][:, None] * leaving[None]
    for column in reversed(columns):
        weights = xp.concatenate([weights, (weights * column).sum(0)[None]])
    return weights / weights.sum(0)[None]


def by_history(values: Any, depth: int, back: int = 0) -> Any:
    """For each history of `depth` regimes, the value of the one `back` places from its newest."""
    xp, (regimes, *rest) = values.__array_namespace__(), values.shape
    shape = (regimes**back, regimes, regimes ** (depth - 1 - back), *rest)
    return xp.broadcast_to(values[None, :, None], shape).reshape(regimes**depth, *rest)


def moves(transition: Any, depth: int) -> Any:
    """The probability of each (regime, history): that the regime follows the history."""
    return by_history(transition, depth).swapaxes(0, 1)


def stationary_histories(transition: Any, depth: int) -> Any:
    """The probability of each history under the ergodic distribution."""
    weights = ergodic(transition)
    for known in range(1, depth):
        weights = (moves(transition, known) * weights[None]).reshape(-1, *weights.shape[1:])
    return weights


def lagged_means(form: Form, level: Any) -> Any:
    """What is taken off each lag, as (lag, history); one column where all histories agree."""
    xp = level.__array_namespace__()
    if form.memory:
        return xp.stack([by_history(level, form.depth, back) for back in range(form.order)])
    common = level[:1] if form.level == "mean" else xp.zeros_like(level[:1])
    return xp.broadcast_to(common[None], (form.order, *common.shape))


def offsets(form: Form, level: Array, ar: Array) -> Array:
    """The part of the prediction that the data do not affect, as (regime, history)."""
    return level[:, None] - jnp.sum(ar[:, :, None] * lagged_means(form, level)[None], 1)


def windows(y: Array, order: int) -> Array:
    """Each point that has `order` points before it, then those points, newest first."""
    return jnp.stack([y[order - lag : len(y) - lag] for lag in range(order + 1)], 1)


def hamilton_filter(form: Form, model: Regimes, y: Array) -> Filtered:
    """Hamilton's (1989) filter from an ergodic start, in logarithms so that nothing underflows."""
    tiny = float(jnp.finfo(y.dtype).tiny) ** 0.4
    transition = jnp.maximum(model.transition, tiny)
    log_moves = jnp.log(moves(transition, form.depth))
    offset, variance = offsets(form, model.level, model.ar), model.sigma2[:, None]
    log_scale = LOG_2PI + jnp.log(variance)

    def step(earlier: Array, window: Array) -> tuple[Array, Filtered]:
        values = jnp.where(jnp.isnan(window), 0, window)
        observed = ~jnp.isnan(window).any()
        expected = offset + (model.ar @ values[1:])[:, None]
        log_density = -0.5 * (log_scale + (values[0] - expected) ** 2 / variance)
        prior = log_moves + earlier[None]
        joint = (prior + jnp.where(observed, log_density, 0)).reshape(-1, form.regimes)
        merged = logsumexp(joint, 1)
        term = logsumexp(merged)
        return merged - term, Filtered(
            jnp.where(observed, term, 0),
            jnp.where(jnp.isnan(window[1:]).any(), np.nan, jnp.sum(jnp.exp(prior) * expected)),
            jnp.exp(merged - term),
            jnp.exp(joint - merged[:, None]),
        )

    start = jnp.log(jnp.maximum(stationary_histories(transition, form.depth), tiny))
    return lax.scan(step, start, windows(y, form.order))[1]


def smooth(filtered: Filtered) -> Array:
    """The probability of each history given all the data (Kim 1994), as (time, history)."""

    def step(later: Array, oldest: Array) -> tuple[Array, Array]:
        return (later[:, None] * oldest).reshape(oldest.shape[::-1]).sum(0), later

    return lax.scan(step, filtered.histories[-1], filtered.oldest, reverse=True)[1]


def markov_loglik(
    y: ArrayLike,
    transition: ArrayLike,
    level: ArrayLike,
    ar: ArrayLike,
    sigma2: ArrayLike,
    form: str = "mean",
) -> Array:
    """The log-likelihood of a Markov-switching autoregression, given its first lags.

    Args:
        y: One series. A point adds no term if it or one of its lags is NaN.
        transition: The probability of going from each row's regime to each column's.
        level: The mean or the intercept: one number, or one for each regime.
        ar: The AR terms, as (lags,) or (regimes, lags).
        sigma2: The shocks' variance: one number, or one for each regime.
        form: "mean" for Hamilton's autoregression in deviations from the regime's mean, or
            "intercept". Static under `jit`.
    """
    if form not in ("mean", "intercept"):
        raise ValueError(f"form={form!r} is not known. Use 'mean' or 'intercept'.")
    y, transition, level, ar, sigma2 = as_floats(y, transition, level, ar, sigma2)
    regimes, order = len(transition), ar.shape[-1]
    model = Regimes(
        jnp.broadcast_to(level, (regimes,)),
        jnp.broadcast_to(ar, (regimes, order)),
        jnp.broadcast_to(sigma2, (regimes,)),
        transition,
    )
    switching = (form,) if form == "intercept" or level.size > 1 else ()
    return hamilton_filter(Form(regimes, order, switching), model, y).terms.sum()
