"""Johansen's reduced-rank regression, by QR and singular values: no moment matrix is formed."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxts.core._numerics.factorisations import solve, solve_lower, solve_upper, thin_svd
from jaxts.core._numerics.regression import invert, regression_errors, triangle
from jaxts.core._var.estimate import Design, Layout, System, VarModel, var_residuals


class _Blocks(NamedTuple):
    """A VAR's columns in error-correction form."""

    short: Array  # unrestricted terms, then lagged differences
    long: Array  # lagged levels, then restricted terms
    change: Array
    active: Array  # of `short`
    free: np.ndarray  # which terms are unrestricted
    long_units: Array


def _blocks(layout: Layout, system: System, design: Design, columns: Array, lags: Array) -> _Blocks:
    size, terms = system.y.shape[1], len(system.kept)
    inside = np.array(layout.restricted, int)
    free = np.setdiff1d(np.arange(terms), inside)
    levels = columns[terms:-size]
    return _Blocks(
        jnp.concatenate([columns[free], levels[:-size] - levels[size:]]),
        jnp.concatenate([levels[:size], columns[inside]]),
        columns[-size:] - levels[:size],
        jnp.concatenate([system.kept[free], design.active(lags)[terms + size : -size]]),
        free,
        jnp.concatenate([design.units[-size:], design.units[inside]]),
    )


def vecm_estimate(layout: Layout, system: System) -> dict[str, Array]:
    """The model of the system's rank in VAR form, with `alpha` and `beta` padded with zeros.

    Whatever the rank, `vectors` and `loadings` hold all solutions, and `odds` their eigenvalues
    as `e / (1 - e)`, which keeps the digits of one near 1.
    """
    size, design = system.y.shape[1], Design.of(system, layout.most)
    fit = design.regress(system, layout.criterion, fewest=1)
    # R has the data's inner products, so it can stand in for them.
    blocks = _blocks(layout, system, design, fit.factor.T, fit.lags)
    active = jnp.concatenate([blocks.active, np.ones(len(blocks.long) + size, bool)])
    factor = triangle(jnp.concatenate(blocks[:3]), None, active)
    short, long, change = (
        slice(len(blocks.short)),
        slice(len(blocks.short), -size),
        slice(-size, None),
    )

    ratio = solve_lower(factor[change, change].T, factor[long, change].T).T
    left, values, _ = thin_svd(jnp.where(jnp.isfinite(ratio), ratio, 0))
    vectors, loadings = solve_upper(factor[long, long], left), factor[long, change].T @ left

    used = (jnp.arange(size) < system.rank)[None]
    alpha, beta = jnp.where(used, loadings, 0), jnp.where(used, vectors, 0)
    errors = factor[:, change] - factor[:, long] @ beta @ alpha.T
    short_run = solve_upper(factor[short, short], errors[short])
    coefficients = _in_levels(layout, blocks.free, short_run, beta @ alpha.T)

    identity, unit = jnp.eye(size, dtype=factor.dtype), design.units[-size:]
    top = jnp.where(used & used.T, vectors[:size], identity)
    beta = solve(top.T, beta.T).T
    beta = beta.at[:size].set(jnp.where(used & used.T, identity, beta[:size]))
    return {
        **design.restored(coefficients, len(system.kept)),
        **design.shocks(fit, triangle(errors[long.start :].T)),
        "alpha": alpha @ top.T * (unit[:, None] / unit[None]),
        "beta": beta * (unit[None] / blocks.long_units[:, None]),
        "odds": values**2,
        "vectors": vectors / vectors[:1] * (unit[0] / blocks.long_units[:, None]),
        "loadings": loadings * vectors[:1] * (unit[:, None] / unit[0]),
    }


def _in_levels(layout: Layout, free: np.ndarray, short_run: Array, long_run: Array) -> Array:
    """The VAR's (regressors, equations) coefficients from those of the error-correction form."""
    size = long_run.shape[1]
    terms = jnp.concatenate([short_run[: len(free)], long_run[size:]])
    first = -jnp.eye(size, dtype=long_run.dtype) - long_run[:size]
    steps = jnp.concatenate([first, short_run[len(free) :], jnp.zeros_like(first)])
    order = np.argsort([*free, *layout.restricted])
    return jnp.concatenate([terms[order], steps[size:] - steps[:-size]])


def vecm_errors(
    spec: tuple[Layout, str], system: System, model: VarModel, alpha: Array, beta: Array
) -> dict[str, Array]:
    """Standard errors, after Lütkepohl (2005, section 7.2); `alpha` and `beta` have all columns.

    `beta` converges faster than the rest, so each is estimated as if the other were known.
    """
    layout, kind = spec
    size, design = system.y.shape[1], Design.of(system, layout.most)
    blocks = _blocks(layout, system, design, design.columns, system.lags)
    (residuals, rows), unit = var_residuals(system, model), design.units[-size:, None]
    alpha_unit, beta_unit = unit / unit.T, unit.T / blocks.long_units[:, None]
    used, cholesky = jnp.arange(size) < system.rank, model.cholesky / unit

    regressors = jnp.concatenate([blocks.short, (beta / beta_unit).T @ blocks.long])
    active = jnp.concatenate([blocks.active, used])
    errors, spread = regression_errors(kind, regressors, rows, active, residuals / unit, cholesky)
    terms = jnp.full((len(system.kept), size), jnp.nan, errors.dtype)
    terms = terms.at[blocks.free].set(errors[: len(blocks.free)])
    # Lagged differences have the units of lagged levels; the last block only fills their place.
    found = design.restored(jnp.concatenate([terms, errors[len(blocks.free) :]]), len(terms))

    estimated = jnp.arange(len(blocks.long)) >= system.rank
    columns = jnp.concatenate([blocks.short, blocks.long])
    factor = triangle(columns, rows, jnp.concatenate([blocks.active, estimated]))
    by_row = invert(factor, jnp.sum(rows))[0][len(blocks.short) :]
    weighted = solve_lower(cholesky, alpha / alpha_unit)
    by_column = invert(triangle(weighted.T, None, used), system.rank)[0]
    beta_errors = jnp.outer(jnp.linalg.norm(by_row, axis=1), jnp.linalg.norm(by_column, axis=1))
    return {
        "alpha": errors[-size:].T * alpha_unit,
        "beta": jnp.where(estimated[:, None] & used[None], beta_errors * beta_unit, jnp.nan),
        "gamma": found["ar"][:-1],
        "terms": found["terms"],
        "covariance": spread * unit * unit.T,
    }
