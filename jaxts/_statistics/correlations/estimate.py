"""Computes sample correlations and portmanteau statistics over a fleet."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import jax
import numpy as np

from jaxts._data import Panel
from jaxts._engine import Kernel, Run, apply, over_chunks, size_class
from jaxts._jobs.chunks import Chunk, over_blank, over_series
from jaxts._results.records import Record
from jaxts._results.status import Status, first_status
from jaxts._statistics.centred import Centred, own_products, widened
from jaxts.core._numerics.correlations import (
    bartlett_variances,
    lagged_products,
    partial_correlations,
)
from jaxts.core._numerics.polynomials import levinson

S = TypeVar("S", bound="Sampled")


@dataclass(frozen=True, kw_only=True, eq=False)
class Sampled(Record):
    status: np.ndarray
    nobs: np.ndarray
    values: np.ndarray  # the correlations, by lag or by pair of variables; NaN unless OK


@dataclass(frozen=True, kw_only=True, eq=False)
class Autocorrelated(Sampled):
    covariances: np.ndarray  # by lag, with divisor n
    pairs: np.ndarray  # the number of products at each lag
    mean: np.ndarray


def _gathered(blank: S, parts: list[tuple[np.ndarray, S]]) -> S:
    found = over_blank(blank, parts)
    found.values[found.status != Status.OK] = np.nan
    return found


def _blank(kind: type[S], codes: np.ndarray, **shapes: tuple[int, ...]) -> S:
    return kind.unset(len(codes), status=codes, nobs=np.zeros(len(codes), np.int64), **shapes)


def _spans(known: np.ndarray) -> np.ndarray:
    """From each row's first observation to its last."""
    return known.shape[1] - known[:, ::-1].argmax(1) - known.argmax(1)


def autocorrelations(
    panel: Panel, codes: np.ndarray, run: Run, lags: int, mean: np.ndarray | None = None
) -> Autocorrelated:
    def work(chunk: Chunk) -> Autocorrelated:
        series, known = Centred.of(chunk.values, mean, chunk.rows), ~np.isnan(chunk.values)
        span = _spans(known)
        pairs = span[:, None] - np.arange(lags + 1.0)
        values = np.where(pairs > 0, series.correlations(lags), np.nan)
        if len(gapped := np.flatnonzero(series.count < span)):
            pairs[gapped] = own_products(known[gapped].astype(float), lags).round()
        faults = {Status.TOO_SHORT: series.count < 2, Status.CONSTANT: series.scale == 0}
        return Autocorrelated(
            status=first_status(faults),
            nobs=series.count,
            values=values,
            covariances=series.in_squared_units(values),
            pairs=pairs,
            mean=series.centre,
        )

    by_lag = (lags + 1,)
    blank = _blank(Autocorrelated, codes, values=by_lag, covariances=by_lag, pairs=by_lag)
    return _gathered(blank, over_series(work, panel, codes, run, "acf", weight=3))


def _cross_products(_: None, x: jax.Array, y: jax.Array) -> jax.Array:
    return lagged_products(x, y)


def cross_correlations(
    panel: Panel, other: np.ndarray, codes: np.ndarray, run: Run, lags: int
) -> Sampled:
    """Lags from `-lags` to `lags`; `other` is aligned with the panel's values."""
    steps = np.arange(-lags, lags + 1)

    def work(chunk: Chunk) -> Sampled:
        pair = np.stack([chunk.values, panel.padded(chunk.rows, chunk.padded, other)])
        known = ~np.isnan(pair).any(0)
        x, y = (Centred.of(np.where(known, values, np.nan)) for values in pair)
        products = apply(Kernel(_cross_products, width=8), x.z, y.z)[:, steps % (2 * chunk.padded)]
        reached = np.abs(steps) < _spans(known)[:, None]
        values = np.where(reached, products / np.maximum(x.count, 1)[:, None], np.nan)
        faults = {Status.TOO_SHORT: x.count < 2, Status.CONSTANT: (x.scale == 0) | (y.scale == 0)}
        return Sampled(status=first_status(faults), nobs=x.count, values=values)

    blank = _blank(Sampled, codes, values=steps.shape)
    return _gathered(blank, over_series(work, panel, codes, run, "ccf", weight=5))


def _partial_correlations(_: None, x: jax.Array) -> tuple[jax.Array, jax.Array]:
    return partial_correlations(x)


def correlations_given_others(panel: Panel, codes: np.ndarray, run: Run) -> Sampled:
    """Each system's matrix of partial correlations, from the times with every variable."""
    size = len(panel.variables)

    def work(chunk: Chunk) -> Sampled:
        table, padded = chunk.values, chunk.padded
        table[np.isnan(table).any(2)] = np.nan
        columns = Centred.of(table.swapaxes(1, 2).reshape(-1, padded))
        x = columns.z.reshape(len(chunk), size, padded).swapaxes(1, 2)
        x = np.pad(x, [(0, 0), (0, max(size - padded, 0)), (0, 0)])
        values, unexplained = apply(Kernel(_partial_correlations, width=8), x)
        nobs = columns.count[::size]
        singular = ~(unexplained > np.finfo(run.dtype).eps ** 0.6)
        status = first_status({Status.TOO_SHORT: nobs <= size, Status.SINGULAR: singular})
        return Sampled(status=status, nobs=nobs, values=values)

    parts = over_series(work, panel, codes, run, "partial_correlation", weight=3 * size)
    return _gathered(_blank(Sampled, codes, values=(size, size)), parts)


def _durbin(_: None, correlations: jax.Array) -> jax.Array:
    return levinson(correlations)[0]


def _bartlett(_: None, correlations: jax.Array) -> jax.Array:
    return bartlett_variances(correlations)[1:]


def _from_lag_one(
    function: Callable[..., jax.Array], correlations: np.ndarray, run: Run
) -> np.ndarray:
    """What a kernel makes of autocorrelations for lags 0 to K, for lags 1 to K."""
    (count, size), found = correlations.shape, correlations[:, 1:].astype(float)

    def work(rows: np.ndarray, _: int) -> None:
        table = widened(np.nan_to_num(correlations[rows]), size_class(size, 32))
        found[rows] = apply(Kernel(function), table)[:, : size - 1]

    over_chunks(work, np.full(count, size), run, "acf")
    return np.where(np.isnan(correlations[:, 1:]), np.nan, found)


def durbin(correlations: np.ndarray, run: Run) -> np.ndarray:
    """Partial autocorrelations at lags 1 to K from autocorrelations at lags 0 to K."""
    return _from_lag_one(_durbin, correlations, run)


def autocorrelation_errors(found: Autocorrelated, kind: str, run: Run) -> np.ndarray:
    """Standard errors at lags 1 to K of what `autocorrelations` found."""
    values, n = found.values, np.maximum(found.nobs, 1)[:, None]
    if kind == "moran":
        variances = np.maximum(found.pairs[:, 1:], 0) / (n + 2)
    elif kind == "bartlett":
        variances = 2 * np.cumsum(values[:, :-1] ** 2, 1) - 1
    else:
        variances = _from_lag_one(_bartlett, values, run)
    return np.where(np.isnan(values[:, 1:]), np.nan, np.sqrt(variances / n))


def portmanteau(
    correlations: np.ndarray, nobs: np.ndarray, pairs: np.ndarray | None, df: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Ljung and Box's statistic and its p-value; without `pairs`, Box and Pierce's."""
    from scipy.special import chdtrc

    weights = 1 if pairs is None else (nobs[:, None] + 2) / np.maximum(pairs, 1)
    statistic = nobs * (weights * correlations**2).sum(1)
    return statistic, chdtrc(np.where(df > 0, df, np.nan), statistic)
