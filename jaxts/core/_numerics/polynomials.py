"""Lag polynomials, and the maps between coefficients and partial autocorrelations.

A *polynomial* holds the coefficients of 1, B, B^2, ... The vectors `ar` and `ma` stand for
`1 - ar_1 B - ...` and `1 + ma_1 B + ...`.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from jaxts.core._numerics.lanes import as_floats, resize, row, shift


def monic(tail: Array) -> Array:
    """The polynomial `1 + tail_1 B + ...`."""
    return jnp.concatenate([jnp.ones((1, *tail.shape[1:]), tail.dtype), tail])


def times_monic(polynomial: Array, tail: Array, lag: int = 1) -> Array:
    """Multiply by `1 + tail_1 B^lag + ...`, keeping the length."""
    terms = (tail[j][None] * shift(polynomial, (j + 1) * lag) for j in range(len(tail)))
    return sum(terms, polynomial)


def times_lattice(polynomial: Array, pacf: Array, lag: int = 1) -> Array:
    """Multiply by the AR polynomial in `B^lag` with these partial autocorrelations."""
    if not len(pacf):
        return polynomial

    def step_up(pair: tuple[Array, Array], value: Array) -> tuple[tuple[Array, Array], None]:
        forward, backward = pair[0], shift(pair[1], lag)
        return (forward - value[None] * backward, backward - value[None] * forward), None

    return lax.scan(step_up, (polynomial, polynomial), pacf)[0][0]


def divide(numerator: Array, denominator: Array, count: int) -> Array:
    """The first `count` terms of a ratio of equally long polynomials; the lower starts with 1."""

    def next_term(rest: Array, _: None) -> tuple[Array, Array]:
        return shift(rest - denominator * rest[:1], -1), rest[0]

    return lax.scan(next_term, numerator, None, length=count)[1]


def arma_polynomials(ar: Array, ma: Array) -> tuple[Array, Array]:
    """The AR and MA polynomials, padded to one length."""
    if ar.ndim != 1 or ma.ndim != 1:
        raise ValueError(
            f"ar and ma must be vectors, not of shapes {ar.shape} and {ma.shape}; "
            "use jax.vmap for a batch"
        )
    size = max(len(ar), len(ma), 1) + 1
    return resize(monic(-ar), size), resize(monic(ma), size)


def expand_ma(ma: ArrayLike, sma: ArrayLike, season_length: int) -> Array:
    """The MA coefficients of a seasonal model, multiplied out.

    >>> expand_ma([0.5], [0.25], 3).tolist()
    [0.5, 0.0, 0.25, 0.125]
    """
    ma, sma = as_floats(ma, sma)
    size = 1 + len(ma) + season_length * len(sma)
    return times_monic(resize(monic(ma), size), sma, season_length)[1:]


def expand_ar(
    ar: ArrayLike, sar: ArrayLike, season_length: int, d: int = 0, seasonal_d: int = 0
) -> Array:
    """The AR coefficients of a seasonal model, multiplied out, with any differences included.

    >>> expand_ar([0.5], [], 1, d=1).tolist()
    [1.5, -0.5]
    """
    ar, sar = as_floats(ar, sar)
    tail = expand_ma(-ar, -sar, season_length)
    for lag in [1] * d + [season_length] * seasonal_d:
        tail = expand_ma(tail, -jnp.ones(1, tail.dtype), lag)
    return -tail


def pacf_to_ar(pacf: ArrayLike) -> Array:
    """AR coefficients from partial autocorrelations: stationary if all lie inside (-1, 1).

    `pacf_to_ar(jnp.tanh(x))` maps any vector to a stationary AR part, and its negative to an
    invertible MA part.
    """
    (pacf,) = as_floats(pacf)
    return -times_lattice(resize(monic(pacf[:0]), len(pacf) + 1), pacf)[1:]


def ar_to_pacf(ar: ArrayLike) -> Array:
    """The inverse of `pacf_to_ar`."""
    (ar,) = as_floats(ar)

    def step_down(pair: tuple[Array, Array], _: None) -> tuple[tuple[Array, Array], Array]:
        forward, backward = pair
        ratio = backward[:1] / forward[:1]
        return (forward - ratio * backward, shift(backward - ratio * forward, -1)), -ratio[0]

    polynomial = monic(-ar)
    return lax.scan(step_down, (polynomial, polynomial[::-1]), None, len(ar), reverse=True)[1]


def is_stationary(ar: ArrayLike) -> Array:
    """Whether all roots of `1 - ar_1 z - ...` lie outside the unit circle."""
    return jnp.all(jnp.abs(ar_to_pacf(ar)) < 1, 0)


def is_invertible(ma: ArrayLike) -> Array:
    """Whether all roots of `1 + ma_1 z + ...` lie outside the unit circle."""
    return is_stationary(-as_floats(ma)[0])


def psi_weights(ar: ArrayLike, ma: ArrayLike, lags: int) -> Array:
    """The weights of `y_t = sum_j psi_j e_{t-j}` for j = 0 to `lags`."""
    lower, upper = arma_polynomials(*as_floats(ar, ma))
    return divide(upper, lower, lags + 1)


def pi_weights(ar: ArrayLike, ma: ArrayLike, lags: int) -> Array:
    """The weights of `e_t = sum_j pi_j y_{t-j}` for j = 0 to `lags`."""
    upper, lower = arma_polynomials(*as_floats(ar, ma))
    return divide(upper, lower, lags + 1)


def levinson(autocovariances: Array) -> tuple[Array, Array]:
    """Partial autocorrelations at lags 1 to K, and the prediction variances of orders 1 to K.

    This is the Levinson-Durbin recursion in Schur's form, which needs no inner products.
    """

    def next_order(pair: tuple[Array, Array], _: None) -> tuple[tuple[Array, Array], tuple]:
        forward, backward = pair
        ratio = backward[:1] / forward[:1]
        forward, backward = forward - ratio * backward, shift(backward - ratio * forward, -1)
        return (forward, backward), (ratio[0], forward[0])

    start = (autocovariances, shift(autocovariances, -1))
    return lax.scan(next_order, start, None, length=len(autocovariances) - 1)[1]


def _mirrored(polynomial: Array, degree: Array) -> Array:
    """The coefficients from `degree` down to 0, then zeros."""
    size = len(polynomial)
    padded = resize(lax.rev(polynomial, (0,)), 2 * size)
    return lax.dynamic_slice_in_dim(padded, size - 1 - degree, size, allow_negative_indices=False)


def covariance_numerator(ar: Array, ma: Array) -> tuple[Array, Array]:
    """The polynomial `ar(z) (g_0 + g_1 z + ...)` for unit shocks, and whether `ar` is stationary.

    Solves `N(z) ar(1/z) + N(1/z) ar(z) = ma(z) ma(1/z)` by stepping the AR polynomial down and
    the solution up again, in O(r^2); the answer is `N + N_0 ar`.
    """

    def step_down(carried: tuple, terms: tuple[Array, Array]) -> tuple[tuple, tuple[Array, Array]]:
        (polynomial, right), (degree, ma_term) = carried, terms
        right = right + ma_term[None] * ma
        ratio = row(polynomial, degree)[None] / polynomial[:1]
        polynomial = polynomial - ratio * _mirrored(polynomial, degree)
        # A fused multiply-add leaves a residue of the cancelled term, which unit roots magnify.
        polynomial = lax.dynamic_update_index_in_dim(
            polynomial, jnp.zeros_like(ratio), degree, 0, allow_negative_indices=False
        )
        top = right[:1] / polynomial[:1]
        return (polynomial, shift(right - top * polynomial, -1)), (ratio, top[0])

    degrees = lax.iota(np.int32, len(ar))[1:]
    (polynomial, right), (ratios, tops) = lax.scan(
        step_down, (ar, jnp.zeros_like(ar)), (degrees, ma[1:]), reverse=True
    )

    def step_up(solution: Array, terms: tuple[Array, Array]) -> tuple[Array, None]:
        degree, ratio = terms
        return solution - ratio * _mirrored(solution, degree), None

    start = jnp.concatenate([(right[:1] + 1) / (2 * polynomial[:1]), tops])
    solution = lax.scan(step_up, start, (degrees, ratios))[0]
    return solution + solution[:1] * ar, jnp.max(jnp.abs(ratios[:, 0]), 0) < 1
