"""The Dickey-Fuller, Engle-Granger and KPSS statistics of the first `length` points of a series."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxts.core._numerics.regression import (
    Regression,
    between,
    invert,
    lag_regression,
    lagged,
    magnitude,
    polynomial,
    rounding,
    triangle,
)


class DickeyFuller(NamedTuple):
    terms: int  # 0 for none, 1 for a constant, 2 for a constant and a trend
    most: int  # lagged differences that there is room for
    criterion: str | None = None  # if given, `lags` is the most to try


def dickey_fuller(spec: DickeyFuller, y: Array, length: Array, lags: Array) -> dict[str, Array]:
    """The t ratio of the lagged level in a regression of the differences."""
    y = jnp.where(between(y, 0, length), y, 0)[None]
    unit, previous = magnitude(y)[0], lagged(y, 1)
    change = (y - previous) / unit
    columns = jnp.concatenate(
        [polynomial(y, spec.terms, length), previous / unit, lagged(change, spec.most), change]
    )
    lag_of = np.array([0] * spec.terms + [*range(spec.most + 1), 0])
    kept = jnp.ones(len(columns), bool)
    fit = lag_regression(columns, lag_of, kept, 1, length, lags, spec.criterion, lost=1)
    spare = (fit.nobs - spec.terms - 1 - fit.lags).astype(y.dtype)
    error = jnp.abs(fit.factor[-1, -1]) * jnp.linalg.norm(fit.inverse[spec.terms, :-1])
    return {
        "statistic": fit.coefficients(1)[spec.terms, 0] / error * jnp.sqrt(spare),
        "lags": fit.lags,
        "nobs": fit.nobs,
        "singular": jnp.any(fit.dependent),
    }


def engle_granger(spec: DickeyFuller, y: Array, length: Array, lags: Array) -> dict[str, Array]:
    """Dickey-Fuller on what the other variables of (time, variable) leave of the first.

    `coefficients` holds those of the deterministic terms, then of the other variables.
    """
    rows = between(y.T, 0, length)
    y = jnp.where(rows[None], jnp.roll(y.T, -1, 0), 0)
    units = magnitude(y)
    columns = jnp.concatenate([polynomial(y, spec.terms, length), y / units[:, None]])
    factor = triangle(columns, rows)
    fit = Regression(factor, *invert(factor, length), lags, length)
    weights = fit.coefficients(1)[:, 0]
    test = dickey_fuller(spec._replace(terms=0), columns[-1] - weights @ columns[:-1], length, lags)
    scales = jnp.concatenate([jnp.stack([1, length]).astype(y.dtype)[: spec.terms], units[:-1]])
    return test | {
        "coefficients": weights * (units[-1] / scales),
        "singular": test["singular"] | jnp.any(fit.dependent),
    }


def kpss(spec: tuple[int, bool], y: Array, length: Array, lags: Array) -> dict[str, Array]:
    """The KPSS statistic. `spec` is the number of deterministic terms, and whether to choose lags.

    If so, `lags` is the reach of the pilot estimate.
    """
    terms, automatic = spec
    rows, count = between(y, 0, length), length.astype(y.dtype)
    unit = magnitude(jnp.where(rows, y, 0))
    residuals = jnp.where(rows, (y - y[0]) / unit, 0)
    residuals = jnp.where(rows, residuals - jnp.sum(residuals) / count, 0)
    if terms == 2:
        time = jnp.where(rows, jnp.arange(len(y), dtype=y.dtype) - (count - 1) / 2, 0)
        residuals -= time * jnp.sum(time * residuals) / jnp.sum(time**2)
    if automatic:
        lags = _bandwidth(residuals, count, lags)
    # Bartlett's weighted sum of autocovariances is the mean square of sums over lags + 1 points.
    sums = jnp.pad(jnp.where(rows, jnp.cumsum(residuals), 0), (0, len(y)))
    long_run = jnp.sum((sums - jnp.roll(sums, lags + 1)) ** 2) / (lags + 1).astype(y.dtype)
    return {
        "statistic": jnp.sum(sums**2) / (count * long_run),
        "lags": lags,
        "nobs": length,
        "singular": jnp.linalg.norm(residuals) <= rounding(y, length),
    }


def pilot_lags(length: np.ndarray | int) -> np.ndarray:
    """How many autocovariances the automatic bandwidth looks at."""
    return np.power(length, 2 / 9).astype(np.int32)


def _bandwidth(residuals: Array, count: Array, pilot: Array) -> Array:
    """Newey and West's (1994) choice, as Hobijn, Franses and Ooms (2004) apply it."""
    most = int(pilot_lags(len(residuals)))
    reach = np.arange(1, most + 1).astype(residuals.dtype)
    products = jnp.sum(lagged(residuals[None], most) * residuals[None], 1)
    products = jnp.where(reach <= pilot.astype(reach.dtype), 2 * products, 0)
    ratio = jnp.sum(reach * products) / (jnp.sum(residuals**2) + jnp.sum(products))
    return jnp.fmin(1.1447 * jnp.cbrt(ratio**2 * count), count - 1).astype(pilot.dtype)
