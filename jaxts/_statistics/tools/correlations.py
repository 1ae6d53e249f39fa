"""Computes sample correlations and portmanteau statistics over a fleet."""

from collections.abc import Callable
from typing import Any

import numpy as np

from jaxts._data import Panel
from jaxts._engine import Kernel, Run, apply, size_class
from jaxts._results.status import Status
from jaxts._types import Arrays
from jaxts.core._numerics.correlations import (
    bartlett_variances,
    lagged_products,
    partial_correlations,
)
from jaxts.core._numerics.polynomials import levinson
from jaxts.imsl._estimators.series import (
    Centred,
    centred_rows,
    over_series,
    own_products,
    widened,
)


def _spans(known: np.ndarray) -> np.ndarray:
    """From each row's first observation to its last."""
    return known.shape[1] - known[:, ::-1].argmax(1) - known.argmax(1)


def _outcome(short: np.ndarray, constant: np.ndarray) -> np.ndarray:
    return np.select([short, constant], [Status.TOO_SHORT, Status.CONSTANT], Status.OK)


def _with_status(found: Arrays, codes: np.ndarray) -> Arrays:
    status = np.where(codes == Status.OK, found["status"], codes).astype(np.int8)
    found["values"][status != Status.OK] = np.nan
    return found | {"status": status}


def autocorrelations(
    panel: Panel, codes: np.ndarray, run: Run, lags: int, mean: np.ndarray | None = None
) -> Arrays:
    """`values`, `covariances` and the `pairs` behind them by lag; `mean`, `nobs` and `status`."""

    def work(rows: np.ndarray, padded: int) -> Arrays:
        series = centred_rows(panel, rows, padded, mean)
        known = ~np.isnan(panel.padded(rows, padded))
        span = _spans(known)
        pairs = span[:, None] - np.arange(lags + 1.0)
        values = np.where(pairs > 0, series.correlations(lags), np.nan)
        if len(gapped := np.flatnonzero(series.count < span)):
            pairs[gapped] = own_products(known[gapped].astype(float), lags).round()
        return {
            "values": values,
            "covariances": series.in_squared_units(values),
            "pairs": pairs,
            "mean": series.centre,
            "nobs": series.count,
            "status": _outcome(series.count < 2, series.scale == 0),
        }

    by_lag = dict.fromkeys(("values", "covariances", "pairs"), np.full(lags + 1, np.nan))
    blank = by_lag | {"mean": np.nan, "nobs": 0, "status": 0}
    return _with_status(over_series(work, panel.lengths, codes, run, "acf", blank, 3), codes)


def _cross_products(_: None, x: Any, y: Any) -> Any:
    return lagged_products(x, y)


def cross_correlations(
    panel: Panel, other: np.ndarray, codes: np.ndarray, run: Run, lags: int
) -> Arrays:
    """Lags from `-lags` to `lags`; `other` is aligned with the panel's values."""
    steps = np.arange(-lags, lags + 1)

    def work(rows: np.ndarray, padded: int) -> Arrays:
        pair = np.stack([panel.padded(rows, padded), panel.padded(rows, padded, other)])
        known = ~np.isnan(pair).any(0)
        x, y = (Centred.of(np.where(known, values, np.nan)) for values in pair)
        products = apply(Kernel(_cross_products, width=8), x.z, y.z)[:, steps % (2 * padded)]
        reached = np.abs(steps) < _spans(known)[:, None]
        return {
            "values": np.where(reached, products / np.maximum(x.count, 1)[:, None], np.nan),
            "nobs": x.count,
            "status": _outcome(x.count < 2, (x.scale == 0) | (y.scale == 0)),
        }

    blank = {"values": np.full(len(steps), np.nan), "nobs": 0, "status": 0}
    return _with_status(over_series(work, panel.lengths, codes, run, "ccf", blank, 5), codes)


def _partial_correlations(_: None, x: Any) -> Any:
    return partial_correlations(x)


def correlations_given_others(panel: Panel, codes: np.ndarray, run: Run) -> Arrays:
    """Each system's matrix of partial correlations, from the times with every variable."""
    size = len(panel.variables)

    def work(rows: np.ndarray, padded: int) -> Arrays:
        table = panel.padded(rows, padded)
        table[np.isnan(table).any(2)] = np.nan
        columns = Centred.of(table.swapaxes(1, 2).reshape(-1, padded))
        x = columns.z.reshape(len(rows), size, padded).swapaxes(1, 2)
        x = np.pad(x, [(0, 0), (0, max(size - padded, 0)), (0, 0)])
        values, unexplained = apply(Kernel(_partial_correlations, width=8), x)
        nobs = columns.count[::size]
        outcomes = [nobs <= size, ~(unexplained > np.finfo(run.dtype).eps ** 0.6)]
        status = np.select(outcomes, [Status.TOO_SHORT, Status.SINGULAR], Status.OK)
        return {"values": values, "nobs": nobs, "status": status}

    blank = {"values": np.full((size, size), np.nan), "nobs": 0, "status": 0}
    found = over_series(work, panel.lengths, codes, run, "partial_correlation", blank, 3 * size)
    return _with_status(found, codes)


def _durbin(_: None, correlations: Any) -> Any:
    return levinson(correlations)[0]


def _bartlett(_: None, correlations: Any) -> Any:
    return bartlett_variances(correlations)[1:]


def _from_lag_one(function: Callable[..., Any], correlations: np.ndarray, run: Run) -> np.ndarray:
    """What a kernel makes of autocorrelations for lags 0 to K, for lags 1 to K."""
    count, size = correlations.shape

    def work(rows: np.ndarray, _: int) -> Arrays:
        table = widened(np.nan_to_num(correlations[rows]), size_class(size, 32))
        return {"values": apply(Kernel(function), table)[:, : size - 1]}

    blank = {"values": np.full(size - 1, np.nan)}
    found = over_series(work, np.full(count, size), np.zeros(count, int), run, "acf", blank)
    return np.where(np.isnan(correlations[:, 1:]), np.nan, found["values"])


def durbin(correlations: np.ndarray, run: Run) -> np.ndarray:
    """Partial autocorrelations at lags 1 to K from autocorrelations at lags 0 to K."""
    return _from_lag_one(_durbin, correlations, run)


def autocorrelation_errors(found: Arrays, kind: str, run: Run) -> np.ndarray:
    """Standard errors at lags 1 to K of what `autocorrelations` found."""
    values, n = found["values"], np.maximum(found["nobs"], 1)[:, None]
    if kind == "moran":
        variances = np.maximum(found["pairs"][:, 1:], 0) / (n + 2)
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
