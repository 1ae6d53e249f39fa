"""Estimation and inference for one vector autoregression."""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxts.core._numerics.factorisations import cholesky_factor, solve_lower
from jaxts.core._numerics.regression import (
    Regression,
    between,
    invert,
    lag_regression,
    lagged,
    magnitude,
    regression_errors,
    triangle,
)
from jaxts.core._var.process import sample_autocovariance, var_paths


class Layout(NamedTuple):
    most: int  # lags in levels that there is room for; at least 1
    criterion: str | None = None  # if given, the system's `lags` is the most to try
    restricted: tuple[int, ...] = ()  # terms that enter only through the cointegrating relations


class System(NamedTuple):
    y: Array  # (time, variable), finite throughout
    terms: Array  # (time, term): deterministic terms and regressors
    kept: Array  # (term,)
    length: Array
    lags: Array
    rank: Array  # of the cointegration; a VAR ignores it


class VarModel(NamedTuple):
    ar: Array  # (lag, equation, variable)
    terms: Array  # (equation, term)
    cholesky: Array  # of the shocks' covariance


class Design(NamedTuple):
    """Terms, lags and targets as (columns, time), each divided by its unit."""

    columns: Array
    units: Array
    lag_of: np.ndarray
    kept: Array

    @staticmethod
    def of(system: System, most: int) -> "Design":
        size, inside = system.y.shape[1], between(system.y.T, 0, system.length)[None]
        y, terms = jnp.where(inside, system.y.T, 0), jnp.where(inside, system.terms.T, 0)
        unit, term_unit = magnitude(y), magnitude(terms)
        y, terms = y / unit[:, None], terms / term_unit[:, None]
        return Design(
            jnp.concatenate([terms, lagged(y, most), y]),
            jnp.concatenate([term_unit, jnp.tile(unit, most + 1)]),
            np.repeat([0, *range(1, most + 1), 0], [len(terms)] + [size] * (most + 1)),
            jnp.concatenate([system.kept, np.ones(size * (most + 1), bool)]),
        )

    def active(self, lags: Array) -> Array:
        return self.kept & (self.lag_of <= lags)

    def regress(self, system: System, criterion: str | None = None, fewest: int = 0) -> Regression:
        sample = system.y.shape[1], system.length, system.lags
        return lag_regression(self.columns, self.lag_of, self.kept, *sample, criterion, fewest)

    def restored(self, coefficients: Array, terms: int) -> dict[str, Array]:
        """(regressors, equations) as the arrays of a `VarModel`, in the data's units."""
        size = coefficients.shape[1]
        coefficients *= self.units[None, -size:] / self.units[:-size, None]
        ar = coefficients[terms:].reshape(-1, size, size).swapaxes(1, 2)
        return {"ar": ar, "terms": coefficients[:terms].T}

    def shocks(self, fit: Regression, residual_factor: Array) -> dict[str, Array]:
        """The ML covariance's factor and the likelihood, from R of the residuals."""
        size, count = len(residual_factor), fit.nobs.astype(residual_factor.dtype)
        cholesky = residual_factor.T * jnp.sign(jnp.diag(residual_factor))[None]
        cholesky *= self.units[-size:, None] / jnp.sqrt(count)
        each = size / 2 * float(1 + np.log(2 * np.pi)) + jnp.sum(jnp.log(jnp.diag(cholesky)))
        found = {"lags": fit.lags, "nobs": fit.nobs, "dependent": fit.dependent}
        return found | {"cholesky": cholesky, "loglik": -count * each}


def var_estimate(layout: Layout, system: System) -> dict[str, Array]:
    """Least squares for all equations, at the given or the best order."""
    size, design = system.y.shape[1], Design.of(system, layout.most)
    fit = design.regress(system, layout.criterion)
    found = design.restored(fit.coefficients(size), len(system.kept))
    return found | design.shocks(fit, fit.factor[-size:, -size:])


def _by_regressor(model: VarModel) -> Array:
    """The coefficients as (regressors, equations), in the order of a `Design`."""
    return jnp.concatenate([model.terms.T, model.ar.swapaxes(1, 2).reshape(-1, len(model.terms))])


def held_estimate(layout: Layout, system: System, fixed: VarModel) -> dict[str, Array]:
    """Least squares on the regressors whose coefficients are NaN in `fixed`; the rest come as 0."""
    size, design, given = system.y.shape[1], Design.of(system, layout.most), _by_regressor(fixed)
    known = jnp.nan_to_num(given) * design.units[:-size, None] / design.units[None, -size:]
    design = design._replace(
        columns=design.columns.at[-size:].add(-known.T @ design.columns[:-size]),
        kept=design.kept.at[:-size].min(jnp.isnan(given[:, 0])),
    )
    fit = design.regress(system)
    # Errors that are all zero would spoil the whole inverse.
    inverse = invert(fit.factor[:-size, :-size], fit.nobs)[0]
    found = design.restored(inverse @ fit.factor[:-size, -size:], len(system.kept))
    return found | design.shocks(fit, fit.factor[-size:, -size:])


def var_residuals(system: System, model: VarModel) -> tuple[Array, Array]:
    """One-step errors as (variable, time), zero where undefined, and where they are defined."""
    rows, y = between(system.y.T, system.lags, system.length), system.y.T
    explained = model.ar.swapaxes(0, 1).reshape(len(y), -1) @ lagged(y, len(model.ar))
    return jnp.where(rows[None], y - explained - model.terms @ system.terms.T, 0), rows


def var_filter(_: None, system: System, model: VarModel) -> tuple[Array, Array]:
    """Residuals as (time, variable), NaN where undefined, and the conditional log-likelihood."""
    residuals, rows = var_residuals(system, model)
    white = solve_lower(model.cholesky, residuals)
    each = len(white) / 2 * float(np.log(2 * np.pi)) + jnp.sum(jnp.log(jnp.diag(model.cholesky)))
    loglik = -jnp.sum(rows).astype(each.dtype) * each - jnp.sum(white**2) / 2
    return jnp.where(rows[:, None], residuals.T, jnp.nan), loglik


def var_errors(
    spec: tuple[Layout, str], system: System, model: VarModel, fixed: VarModel | None = None
) -> dict[str, Array]:
    """Standard errors of `ar`, `terms` and `covariance`, given what is not NaN in `fixed`."""
    layout, kind = spec
    size, design = system.y.shape[1], Design.of(system, layout.most)
    (residuals, rows), unit = var_residuals(system, model), design.units[-size:, None]
    regressors, active = design.columns[:-size], design.active(system.lags)[:-size]
    if fixed is not None:
        active &= jnp.isnan(_by_regressor(fixed)[:, 0])
    errors, spread = regression_errors(
        kind, regressors, rows, active, residuals / unit, model.cholesky / unit
    )
    return design.restored(errors, len(system.kept)) | {"covariance": spread * unit * unit.T}


def granger_wald(most: int, system: System, causing: Array, caused: Array) -> Array:
    """Wald's statistic for no lag of `causing` in the equations of `caused`; both are masks."""
    size, design = system.y.shape[1], Design.of(system, most)
    fit = design.regress(system)
    tested = jnp.concatenate([jnp.zeros_like(system.kept), jnp.tile(causing, most)])
    active = design.active(system.lags)[:-size]
    # With the tested lags last, their rows of R hold what they add to the fit.
    order = jnp.argsort(tested, stable=True)
    columns = jnp.concatenate([fit.factor.T[order], fit.factor.T[-size:]])
    factor = triangle(columns, None, jnp.concatenate([active[order], caused]))
    added = jnp.where(tested[order][:, None], factor[:-size, -size:], 0)
    white = solve_lower(factor[-size:, -size:].T, added.T)
    return jnp.sum(white**2) * (fit.nobs - jnp.sum(active)).astype(white.dtype)


def portmanteau_terms(lags: int, system: System, model: VarModel) -> Array:
    """`tr(C_j' C_0^-1 C_j C_0^-1)` of the residual autocovariances, for j from 1 to `lags`."""
    residuals, rows = var_residuals(system, model)
    white = solve_lower(model.cholesky, residuals)
    moments = sample_autocovariance(lags, white.T, rows)
    identity = jnp.eye(len(white), dtype=white.dtype)
    root = solve_lower(cholesky_factor(moments[0]), identity)
    return jnp.sum((root[None] @ moments[1:] @ root.T[None]) ** 2, (1, 2))


def bootstrap_draw(
    spec: tuple[Callable[[Layout, System], dict[str, Array]], Layout],
    system: System,
    model: VarModel,
    picks: Array,
    inflation: Array,
) -> tuple[Array, Array]:
    """`ar` and `cholesky` estimated from a history rebuilt with the residuals at times `picks`.

    They are NaN if that history is singular.
    """
    estimate, layout = spec
    residuals, rows = var_residuals(system, model)
    mean = jnp.sum(residuals, 1, keepdims=True) / jnp.sum(rows).astype(residuals.dtype)
    inputs = system.terms @ model.terms.T + (residuals - mean).T[picks] * jnp.sqrt(inflation)
    history = system.y[jnp.maximum(system.lags - 1 - jnp.arange(layout.most), 0)]
    path = var_paths(model.ar, history[..., None], jnp.roll(inputs, -system.lags, 0)[..., None])
    y = jnp.where(rows[:, None], jnp.roll(path[..., 0], system.lags, 0), system.y)
    found = estimate(layout, system._replace(y=y))
    singular = jnp.any(found["dependent"])
    return jnp.where(singular, jnp.nan, found["ar"]), jnp.where(
        singular, jnp.nan, found["cholesky"]
    )
