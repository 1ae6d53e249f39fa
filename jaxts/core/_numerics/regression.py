"""Least squares on lagged series, by QR, with the sample and the regressors chosen by masks.

A design is held as (columns, time) with its targets last, and is made from data scaled to at most
1 in size, so that one threshold tells rounding from variation.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxts.core._numerics.factorisations import log_determinant, qr_factor, solve_lower, solve_upper

# Longer designs are factored in blocks. Past this size OpenBLAS starts threads of its own, which
# fight the engine's for the cores.
_QR_VALUES = 8192


class Regression(NamedTuple):
    factor: Array  # R of the design, targets included
    inverse: Array
    dependent: Array  # which columns are, up to rounding, combinations of earlier ones
    lags: Array
    nobs: Array

    def coefficients(self, targets: int) -> Array:
        """(regressors, targets)."""
        return self.inverse[:-targets, :-targets] @ self.factor[:-targets, -targets:]


def magnitude(columns: Array) -> Array:
    """Each column's largest absolute value, or 1 if it is all zero."""
    largest = jnp.max(jnp.abs(columns), -1, initial=0)
    return jnp.where(largest > 0, largest, 1)


def lagged(columns: Array, lags: int) -> Array:
    """All columns at lag 1, then at lag 2, and so on, with zeros before the start."""
    length, padded = columns.shape[1], jnp.pad(columns, [(0, 0), (lags, 0)])
    blocks = [padded[:, lags - lag : lags - lag + length] for lag in range(1, lags + 1)]
    return jnp.concatenate([columns[:0], *blocks])


def between(like: Array, first: Array | int, length: Array) -> Array:
    """A mask of the times from `first` up to `length`, along the last axis."""
    time = jnp.arange(like.shape[-1], dtype=np.int32)
    return (time >= first) & (time < length)


def polynomial(like: Array, terms: int, length: Array) -> Array:
    """No column, a constant, or a constant and a trend that rises to 1."""
    time = jnp.arange(1, like.shape[-1] + 1, dtype=like.dtype)
    trend = time / jnp.maximum(length, 1).astype(like.dtype)
    return jnp.stack([jnp.ones_like(trend), trend])[:terms]


def triangle(columns: Array, rows: Array | None = None, active: Array | None = None) -> Array:
    """R of the chosen rows. An inactive column becomes a unit vector, so its coefficient is 0."""
    rows = jnp.ones(columns.shape[1], bool) if rows is None else rows
    active = jnp.ones(len(columns), bool) if active is None else active
    data = jnp.where(active[:, None] & rows[None], columns, 0)
    spare = jnp.diag((~active).astype(columns.dtype))

    def take_in(factor: Array, block: Array) -> tuple[Array, None]:
        return qr_factor(jnp.concatenate([factor.T, block], 1).T), None

    width, length = data.shape
    room = _QR_VALUES // width - width
    if length <= room or room < width:
        return take_in(spare, data)[0]
    count = -(-length // room)
    blocks = jnp.pad(data, [(0, 0), (0, -length % count)]).reshape(width, count, -1)
    return jax.lax.scan(take_in, spare, blocks.swapaxes(0, 1))[0]


def rounding(like: Array, nobs: Array) -> Array:
    """The length that rounding alone can leave of a column."""
    return 32 * jnp.finfo(like.dtype).eps * jnp.maximum(nobs, 1).astype(like.dtype)


def invert(factor: Array, nobs: Array) -> tuple[Array, Array]:
    """R's inverse, and which columns depend on earlier ones; after the first, that is unsure."""
    floor, identity = rounding(factor, nobs), jnp.eye(len(factor), dtype=factor.dtype)
    # A zero pivot would spread NaN to the columns before it.
    safe = jnp.where((identity > 0) & (jnp.abs(factor) < floor / 2), floor / 2, factor)
    inverse = solve_upper(safe, identity)
    return inverse, ~(jnp.sum(inverse**2, 0) * floor**2 < 1)


def lag_regression(
    columns: Array,
    lag_of: np.ndarray,
    kept: Array,
    targets: int,
    length: Array,
    lags: Array,
    criterion: str | None = None,
    fewest: int = 0,
    lost: int = 0,
) -> Regression:
    """Regress on the `kept` columns whose lag is at most `lags`, from time `lost + lags` on.

    With a criterion, `lags` is the most to try. All orders are compared on one sample, from one
    factor, and the best then takes in the earlier rows that it can use. `lag_of` must ascend from
    0 over the regressors, and be 0 for the targets.
    """
    factor = triangle(columns, between(columns, lost + lags, length), kept & (lag_of <= lags))
    if criterion is not None:
        chosen = _best_order(factor, lag_of, targets, length - lost - lags, lags, criterion, fewest)
        early = columns[:, : lost + lag_of.max()]
        rows = jnp.concatenate(
            [jnp.ones(len(factor), bool), between(early, lost + chosen, lost + lags)]
        )
        lags = chosen.astype(lags.dtype)
        factor = triangle(jnp.concatenate([factor.T, early], 1), rows, kept & (lag_of <= lags))
    nobs = length - lost - lags
    return Regression(factor, *invert(factor, nobs), lags, nobs)


def _best_order(
    factor: Array,
    lag_of: np.ndarray,
    targets: int,
    nobs: Array,
    most: Array,
    criterion: str,
    fewest: int,
) -> Array:
    orders, count = np.arange(lag_of.max() + 1)[:, None], nobs.astype(factor.dtype)
    used = (lag_of <= orders) & (np.arange(len(lag_of)) < len(lag_of) - targets)
    left = jnp.where(used[:, :, None], 0, factor[None, :, -targets:])
    products = jnp.einsum("oci,ocj->oij", left, left)
    logdet = jnp.log(products[:, 0, 0]) if targets == 1 else jax.vmap(log_determinant)(products)
    penalty = {"aic": 2, "bic": jnp.log(count), "hqic": 2 * jnp.log(jnp.log(count))}[criterion]
    score = count * logdet + penalty * (targets * used.sum(1)).astype(factor.dtype)
    collinear = (jnp.abs(jnp.diag(factor)) < rounding(factor, nobs)) & (lag_of > 0)
    allowed = (orders[:, 0] <= most) & ~jnp.any(used & collinear[None], 1)
    return fewest + jnp.argmin(jnp.where(allowed, score, jnp.inf)[fewest:])


def regression_errors(
    kind: str, design: Array, rows: Array, active: Array, residuals: Array, cholesky: Array
) -> tuple[Array, Array]:
    """Standard errors of a Gaussian regression's (regressors, targets) coefficients and covariance.

    `residuals` is (targets, time), zero outside `rows`; `cholesky` factors their covariance.
    """
    nobs, covariance = jnp.sum(rows).astype(design.dtype), cholesky @ cholesky.T
    design = jnp.where(active[:, None] & rows[None], design, 0)
    if kind == "opg":
        errors, spread = _outer_product_errors(design, rows, active, residuals, cholesky)
        return jnp.where(active[:, None], errors, jnp.nan), spread
    inverse = invert(triangle(design, rows, active), nobs)[0]
    if kind == "hessian":
        variances = jnp.diag(covariance)
        errors = jnp.outer(jnp.sum(inverse**2, 1), variances)
        spread = (jnp.outer(variances, variances) + covariance**2) / nobs
    else:
        errors = (inverse @ (inverse.T @ design)) ** 2 @ (residuals**2).T
        fourth, second = residuals**2 @ (residuals**2).T, residuals @ residuals.T
        spread = (fourth - 2 * covariance * second + nobs * covariance**2) / nobs**2
    return jnp.where(active[:, None], jnp.sqrt(errors), jnp.nan), jnp.sqrt(spread)


def _outer_product_errors(
    design: Array, rows: Array, active: Array, residuals: Array, cholesky: Array
) -> tuple[Array, Array]:
    size = len(cholesky)
    i, j = np.tril_indices(size)
    root = solve_lower(cholesky, jnp.eye(size, dtype=design.dtype))
    weighted, precision = root.T @ (root @ residuals), root.T @ root
    halves = np.where(i == j, 0.5, 1).astype(design.dtype)[:, None]
    scores = jnp.concatenate(
        [
            (design[:, None] * weighted[None]).reshape(-1, design.shape[1]),
            halves * (weighted[i] * weighted[j] - precision[i, j][:, None]),
        ]
    )
    free, units = (
        jnp.concatenate([jnp.repeat(active, size), np.ones(len(i), bool)]),
        magnitude(scores),
    )
    inverse, dependent = invert(triangle(scores / units[:, None], rows, free), jnp.sum(rows))
    errors = jnp.where(jnp.any(dependent), jnp.nan, jnp.linalg.norm(inverse, axis=1) / units)
    spread = jnp.zeros_like(cholesky).at[i, j].set(errors[-len(i) :])
    return errors[: -len(i)].reshape(-1, size), spread + jnp.tril(spread, -1).T
