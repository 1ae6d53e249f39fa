"""ARMA estimates by the method of moments (Box and Jenkins 1976, chapter 6)."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from jaxts.core._numerics.factorisations import solve
from jaxts.core._numerics.lanes import as_floats, shift
from jaxts.core._numerics.polynomials import is_invertible, levinson, monic, pacf_to_ar

SOLVED, OUT_OF_ITERATIONS, STALLED, NO_FACTOR, SINGULAR, _RUNNING = range(6)


class Moments(NamedTuple):
    ar: Array
    ma: Array
    sigma2: Array
    outcome: Array  # SOLVED, or why not


def yule_walker(autocovariances: ArrayLike, order: ArrayLike | None = None) -> tuple[Array, Array]:
    """The AR coefficients and shock variance that match autocovariances at lags 0 to p.

    With `order`, which may be traced, the coefficients beyond it are zero.
    """
    (covariances,) = as_floats(autocovariances)
    pacf = levinson(covariances)[0]
    if order is not None:
        pacf = jnp.where(jnp.arange(len(pacf)) < order, pacf, 0)
    return pacf_to_ar(pacf), covariances[0] * jnp.prod(1 - pacf**2)


def arma_moments(
    autocovariances: ArrayLike, p: int, q: int, tolerance: ArrayLike, max_iterations: ArrayLike
) -> Moments:
    """The ARMA(p, q) model that matches autocovariances at lags 0 to p + q."""
    (covariances,) = as_floats(autocovariances)
    if q == 0:
        ar, sigma2 = yule_walker(covariances[: p + 1])
        return Moments(ar, ar[:0], sigma2, jnp.where(sigma2 > 0, SOLVED, SINGULAR))

    index = np.arange(p + 1)
    ar = covariances[:0]
    if p:
        system = covariances[np.abs(q + index[1:, None] - index[1:])]
        ar = solve(system, covariances[q + 1 : q + p + 1])
    polynomial = monic(-ar)
    lags = np.abs(np.arange(q + 1)[:, None, None] + index[:, None] - index)
    filtered = jnp.einsum("jik,i,k->j", covariances[lags], polynomial, polynomial)
    tau, outcome = _factorise(filtered / filtered[0], tolerance, max_iterations)
    # Rounding turns a singular system into huge coefficients as often as into NaN.
    regular = jnp.all(jnp.abs(ar) < jnp.finfo(ar.dtype).eps ** -0.5) & (filtered[0] > 0)
    outcome = jnp.where(regular, outcome, SINGULAR)
    return Moments(ar, tau[1:] / tau[0], filtered[0] * tau[0] ** 2, outcome)


def _factorise(target: Array, tolerance: ArrayLike, limit: ArrayLike) -> tuple[Array, Array]:
    """Wilson's (1969) Newton iteration for the MA polynomial with these autocorrelations.

    If there is one, every iterate is invertible; one that is not proves that there is none.
    """
    rounding = 100 * len(target) * jnp.finfo(target.dtype).eps

    def misfit(tau: Array) -> Array:
        return jnp.stack([tau @ shift(tau, -lag) for lag in range(len(tau))]) - target

    def step(state: tuple) -> tuple:
        tau, error, count, _ = state
        tau = tau - solve(jax.jacfwd(misfit)(tau), misfit(tau))
        size = jnp.linalg.norm(misfit(tau))
        outcomes = {
            SOLVED: size < tolerance,
            STALLED: (size >= error) & (error < rounding),
            NO_FACTOR: ~is_invertible(tau[1:] / tau[0]),
            OUT_OF_ITERATIONS: count + 1 >= limit,
        }
        outcome = jnp.select(list(outcomes.values()), list(outcomes), _RUNNING)
        return tau, size, count + 1, outcome.astype(np.int32)

    start = (monic(jnp.zeros_like(target[1:])), target[0] * np.inf, np.int32(0), np.int32(_RUNNING))
    tau, _, _, outcome = lax.while_loop(lambda state: state[3] == _RUNNING, step, start)
    return tau, jnp.asarray(outcome)
