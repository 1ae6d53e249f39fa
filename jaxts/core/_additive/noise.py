"""The noise around the terms: a wandering level, an AR(1) and white noise with heavy tails.

A Kalman filter whitens the regression. Its smoother (de Jong and Penzer 1998) then says, for every
time at once, how much a pulse or a step there would improve the fit.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxts.core._additive import constants
from jaxts.core._additive.moving import ratio, robust_sigma
from jaxts.core._numerics.fusing import one_piece
from jaxts.core._numerics.lanes import Product, unrolling

_LEAST_WHITE = 1e-3  # keeps every innovation's variance above zero

Covariance = tuple[Array, Array, Array]  # of the level, of both states, and of the AR part


class Noise(NamedTuple):
    """Variances are relative to that of the stationary part."""

    wander: Array  # of the level's steps
    ar: Array
    share: Array  # of the AR part in the stationary variance


class Weights(NamedTuple):
    """How far each point is trusted."""

    seen: Array  # 1, or 0 for a missing value
    spread: Array  # multiplies the white noise's variance
    excess: Array  # the variance that an outlier adds

    def white(self, noise: Noise) -> Array:
        return (1 - noise.share) * self.spread + self.excess + _LEAST_WHITE


class Gains(NamedTuple):
    level: Array
    ar: Array
    precision: Array  # of the innovation; 0 for a missing value


class Scores(NamedTuple):
    """The score and the information of a pulse, and of a step, at each time, in units of sigma."""

    pulse: Array
    pulse_information: Array
    step: Array
    step_information: Array
    excess: Array  # the `Weights.excess` that these residuals call for
    white: Array  # the part of each residual that the smoother takes for white noise
    sigma: Array


def _start(noise: Noise) -> Covariance:
    diffuse = jnp.finfo(noise.ar.dtype).eps ** -0.45
    return jnp.full_like(noise.ar, diffuse), jnp.zeros_like(noise.ar), noise.share


def _advance(noise: Noise, covariance: Covariance, weights: Weights) -> tuple[Covariance, Gains]:
    level, both, ar = covariance
    precision = weights.seen / (level + 2 * both + ar + weights.white(noise))
    gains = Gains((level + both) * precision, (both + ar) * precision, precision)
    level = level - gains.level * (level + both)
    # Before the first value the level stays as unknown as it was, however long the padding.
    level = level + jnp.where(level < _start(noise)[0], noise.wander, 0)
    both, ar = both - gains.level * (both + ar), ar - gains.ar * (both + ar)
    return (level, noise.ar * both, noise.ar**2 * (ar - noise.share) + noise.share), gains


def gains_of(noise: Noise, weights: Weights) -> Gains:
    def step(covariance: Covariance, now: Weights) -> tuple[Covariance, Gains]:
        return _advance(noise, covariance, now)

    return lax.scan(step, _start(noise), weights, unroll=unrolling())[1]


def innovations(noise: Noise, gains: Gains, columns: Array, factor: Array) -> Array:
    """The one-step errors, times `factor`, of columns that are finite even where missing."""

    def step(state: tuple[Array, Array], now: tuple[Array, ...]) -> tuple[tuple, Array]:
        (level, ar), (value, level_gain, ar_gain, times) = state, now
        error = value - level - ar
        return (level + level_gain * error, noise.ar * (ar + ar_gain * error)), error * times

    zero = jnp.zeros_like(columns[0])
    return lax.scan(
        step, (zero, zero), (columns, gains.level, gains.ar, factor), unroll=unrolling()
    )[1]


@one_piece
def whitened(
    noise: Noise, weights: Weights, columns: Array, relevance: ArrayLike = 1.0
) -> tuple[Array, Array]:
    """Columns whose noise is white, of variance `relevance`, and each time's precision."""
    gains = gains_of(noise, weights)
    root = jnp.sqrt(gains.precision * relevance + (1 - weights.seen)) * weights.seen
    return innovations(noise, gains, columns, root), gains.precision


def most_likely(residuals: Array, weights: Weights, white_only: Array) -> Noise:
    """The best of `constants.NOISES`, by the likelihood with the scale concentrated out."""
    tried = Noise(*jnp.asarray(constants.NOISES.T, residuals.dtype))
    latest = slice(-constants.NOISE_WINDOW, None)
    weights = Weights(*(part[latest] for part in weights))

    def step(state: tuple, now: tuple[Array, Weights]) -> tuple[tuple, None]:
        covariance, level, ar, squares, precisions = state
        covariance, gains = _advance(tried, covariance, now[1])
        error = now[0] - level - ar
        squares = squares + error**2 * gains.precision
        precisions = precisions.times(gains.precision + (1 - now[1].seen))
        level, ar = level + gains.level * error, tried.ar * (ar + gains.ar * error)
        return (covariance, level, ar, squares, precisions), None

    start: tuple = (_start(tried), *[jnp.zeros_like(tried.ar)] * 3, Product.one(tried.ar))
    data = lax.stop_gradient((residuals[latest], weights))
    *_, squares, precisions = lax.scan(step, start, data, unroll=unrolling())[0]
    misfit = (weights.seen.sum() - 1) * jnp.log(squares + constants.TINY**2) - precisions.log()
    best = jnp.argmin(jnp.where(white_only & (tried.share > 0), jnp.inf, misfit))
    return Noise(*(part[best] for part in tried))


def _smooth(noise: Noise, gains: Gains, errors: Array) -> tuple[Array, Array, Array, Array]:
    def step(state: tuple, now: tuple[Gains, Array]) -> tuple[tuple, tuple]:
        r_level, r_ar, n_level, n_both, n_ar = state
        (level, ar, precision), error = now
        r_ar, n_both, n_ar = noise.ar * r_ar, noise.ar * n_both, noise.ar**2 * n_ar
        pulse = error * precision - level * r_level - ar * r_ar
        of_level, of_ar = level * n_level + ar * n_both, level * n_both + ar * n_ar
        information = precision + level * of_level + ar * of_ar
        r_level, n_level = r_level + pulse, n_level - 2 * of_level + information
        n_both, n_ar = n_both - of_level - of_ar + information, n_ar - 2 * of_ar + information
        state = (r_level, r_ar + pulse, n_level, n_both, n_ar)
        return state, (pulse, information, r_level, n_level)

    start = (jnp.zeros_like(errors[0]),) * 5
    return lax.scan(step, start, (gains, errors), reverse=True, unroll=unrolling())[1]


def scores_of(residuals: Array, noise: Noise, weights: Weights) -> Scores:
    """A pulse is scored as if its own point were no outlier, since an event may explain it."""
    gains = gains_of(noise, weights)
    pulse, information, step, of_step = _smooth(
        noise, gains, innovations(noise, gains, residuals, weights.seen)
    )
    seen = weights.seen > 0
    left_out = ratio(pulse, information * seen)
    variance = jnp.maximum(ratio(1.0, information, 1.0) - weights.excess, _LEAST_WHITE)
    sigma = robust_sigma(jnp.where(seen, left_out / jnp.sqrt(variance), jnp.nan))
    excess = (left_out / (constants.OUTLYING * sigma)) ** 2 - variance
    return Scores(
        pulse=left_out / variance / sigma,
        pulse_information=weights.seen / variance,
        step=step / sigma,
        step_information=of_step,
        excess=jnp.clip(excess, 0, 1 / constants.TINY**2),
        white=pulse * weights.white(noise),
        sigma=sigma,
    )
