"""GARCH likelihoods, variances and whole fits as pure functions of one series."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from jaxts.core._garch.filter import Params, Path, Series, Spec, run_filter
from jaxts.core._garch.objective import SOLVER, TOLERANCE, evaluate, is_degenerate
from jaxts.core._garch.space import STARTS, bounds, split, starting_point, to_params
from jaxts.core._numerics.implicit import implicit_optimum
from jaxts.core._numerics.lanes import as_floats
from jaxts.core._numerics.solver import CONVERGED, minimize

KINDS = ("garch", "igarch", "gjr", "egarch")  # stored fits hold positions in this
DISTRIBUTIONS = ("normal", "t", "skewt")


class GarchEstimate(NamedTuple):
    mean: Array
    omega: Array
    alpha: Array
    gamma: Array | None
    beta: Array
    nu: Array | None
    skew: Array | None
    loglik: Array
    converged: Array


def garch_loglik(
    y: ArrayLike,
    omega: ArrayLike,
    alpha: ArrayLike,
    beta: ArrayLike,
    *,
    gamma: ArrayLike | None = None,
    nu: ArrayLike | None = None,
    skew: ArrayLike | None = None,
    kind: str = "garch",
) -> Array:
    """The log-likelihood of a series of mean zero. NaN is missing.

    `alpha`, `beta` and `gamma` (for "gjr" and "egarch") are numbers or vectors by lag. Shocks are
    normal; `nu` makes them Student t, and `skew` with it Hansen's skewed t. Variances and squared
    shocks before the first point equal the mean of `y**2`.

    >>> round(float(garch_loglik([1.0, -1.0], 0.1, 0.1, 0.8)), 4)
    -2.8379
    """
    return jnp.sum(_path(y, omega, alpha, beta, gamma, nu, skew, kind).terms)


def garch_variance(
    y: ArrayLike,
    omega: ArrayLike,
    alpha: ArrayLike,
    beta: ArrayLike,
    *,
    gamma: ArrayLike | None = None,
    nu: ArrayLike | None = None,
    skew: ArrayLike | None = None,
    kind: str = "garch",
) -> Array:
    """The conditional variance of each point, for the arguments of `garch_loglik`.

    Append NaN to `y` for forecasts. EGARCH's are then exponentials of the expected log variance.
    """
    return _path(y, omega, alpha, beta, gamma, nu, skew, kind).variance


def garch_fit(
    y: ArrayLike,
    arch_lags: int = 1,
    garch_lags: int = 1,
    *,
    kind: str = "garch",
    dist: str = "normal",
    mean: bool = True,
) -> GarchEstimate:
    """Maximum likelihood from the starts that `jaxts.garch` uses. NaN is missing.

    It runs inside `jit` and `vmap`, and its results can be differentiated with respect to `y`.
    Terms that the model lacks are None. `converged` is false for a degenerate optimum too.
    """
    check_name("kind", kind, KINDS)
    check_name("dist", dist, DISTRIBUTIONS)
    if arch_lags < 1 or garch_lags < (kind == "igarch"):
        raise ValueError(
            f"arch_lags={arch_lags} must be at least 1, and garch_lags={garch_lags} at least 0 "
            "(1 for IGARCH)"
        )
    spec = Spec("garch" if kind == "igarch" else kind, dist, arch_lags, garch_lags, bool(mean))
    return _fit(spec, kind, *as_floats(y))


def check_name(name: str, value: str, allowed: tuple[str, ...]) -> None:
    if value not in allowed:
        raise ValueError(f"{name}={value!r} is not known. Use one of {allowed}")


def _series(y: Array) -> Series[Array]:
    if y.ndim != 1:
        raise ValueError(f"y must be a vector, not of shape {y.shape}; use jax.vmap for a batch")
    # The recursion starts at the first observation. Gaps after the last one change nothing.
    y = jnp.roll(y, -first_observed(y))
    return Series(
        y, jnp.zeros((len(y), 0), y.dtype), jnp.int32(len(y)), jnp.full_like(y[0], np.nan)
    )


def first_observed(y: Array) -> Array:
    # The barrier stops XLA from working this out, slowly, while it compiles a closure over data.
    return jnp.argmin(lax.optimization_barrier(jnp.isnan(y)))


def _path(
    y: ArrayLike,
    omega: ArrayLike,
    alpha: ArrayLike,
    beta: ArrayLike,
    gamma: ArrayLike | None,
    nu: ArrayLike | None,
    skew: ArrayLike | None,
    kind: str,
) -> Path[Array]:
    check_name("kind", kind, KINDS)
    if skew is not None and nu is None:
        raise ValueError("skew belongs to the skewed t. Pass nu too")
    given = {"omega": omega, "alpha": alpha, "beta": beta, "gamma": gamma, "nu": nu, "skew": skew}
    y, *vectors = as_floats(y, *([] if given.get(n) is None else given[n] for n in Params._fields))
    params = Params(*map(jnp.atleast_1d, vectors))
    if any(part.ndim > 1 for part in params) or len(params.omega) != 1 or not len(params.alpha):
        raise ValueError(
            "omega must be a number, alpha a number or a vector, and beta may also be empty; "
            "use jax.vmap for a batch"
        )
    if gamma is not None and (kind in KINDS[:2] or len(params.gamma) > len(params.alpha)):
        raise ValueError(f"gamma needs kind='gjr' or 'egarch', not {kind!r}, and an alpha a lag")
    return _filter(Spec(kind), params, y)


@partial(jax.jit, static_argnums=0)
def _filter(spec: Spec, params: Params[Array], y: Array) -> Path[Array]:
    path, first = run_filter(spec, params, _series(y)), first_observed(y)
    started = jnp.arange(len(y), dtype=first.dtype) >= first
    return path._replace(variance=jnp.where(started, jnp.roll(path.variance, first), np.nan))


@partial(jax.jit, static_argnums=(0, 1))
def _fit(spec: Spec, kind: str, y: Array) -> GarchEstimate:
    centre = lax.stop_gradient(jnp.nanmean(y)) if spec.mean else jnp.zeros((), y.dtype)
    scale = lax.stop_gradient(jnp.sqrt(jnp.nanmean((y - centre) ** 2)))
    data = _series((y - centre) / scale)
    frozen, lags = lax.stop_gradient(data), (spec.arch_lags, spec.garch_lags)
    lower, upper = jnp.asarray(bounds(spec, kind, lags), y.dtype)

    def descend(start: Array) -> tuple[Array, Array, Array]:
        state = SOLVER.start(start, lower, upper, TOLERANCE)
        state = minimize(SOLVER, lambda x: evaluate(spec, x, frozen), state)
        sound = (state.code == CONVERGED) & ~is_degenerate(spec, state.x, frozen)
        return state.x, state.value, sound & jnp.all(split(spec, state.x < upper).nu)

    starts = np.array([starting_point(spec, kind, lags, *weights) for weights in STARTS], y.dtype)
    points, values, sound = jax.vmap(descend)(jnp.asarray(starts))
    best = jnp.argmin(jnp.where(sound | ~sound.any(), values, np.inf))

    def loss(x: Array, y: Array) -> Array:
        return -jnp.sum(run_filter(spec, to_params(spec, x), frozen._replace(y=y)).terms)

    x = implicit_optimum(
        loss, points[best], data.y, (points[best] > lower) & (points[best] < upper)
    )
    params = to_params(spec, x)
    if kind == "egarch":
        omega = params.omega[0] + (1 - params.beta.sum()) * 2 * jnp.log(scale)
    else:
        omega = params.omega[0] * scale**2
    return GarchEstimate(
        mean=centre + scale * params.mean.sum(),
        omega=omega,
        alpha=params.alpha,
        gamma=params.gamma if len(params.gamma) else None,
        beta=params.beta,
        nu=params.nu[0] if len(params.nu) else None,
        skew=params.skew[0] if len(params.skew) else None,
        loglik=-loss(x, data.y) - jnp.sum(~jnp.isnan(y), dtype=y.dtype) * jnp.log(scale),
        converged=sound[best] & (scale > 0),
    )
