"""Engle's Lagrange multiplier test for ARCH effects."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from jaxts._data import Panel
from jaxts._engine import Run, merge
from jaxts._jobs.chunks import over_series
from jaxts._results.findings import TAILS, HypothesisTest
from jaxts._results.status import Status, first_status, screen
from jaxts._types import Arrays

_ROUNDING = 1e-24  # of the variance of squares that are at most 1


def engle_test(panel: Panel, lags: int, run: Run) -> HypothesisTest:
    from scipy.special import chdtrc, chdtri

    codes, count = screen(panel), len(panel)
    parts = over_series(
        lambda chunk: _regress(chunk.values, lags), panel, codes, run, "arch_test", weight=1 + lags
    )
    blank = {"status": codes, "statistic": np.full(count, np.nan), "nobs": np.zeros(count, int)}
    found = merge([(np.arange(count), blank), *parts], count)
    found |= {
        "pvalue": chdtrc(lags, found["statistic"]),
        "critical": np.where(found["status"][:, None] == Status.OK, chdtri(lags, TAILS), np.nan),
        "lags": np.full(count, lags),
    }
    return HypothesisTest("arch_test", panel, found)


def _regress(y: np.ndarray, lags: int) -> Arrays:
    """`n R^2` of squares on their lags, over the points that have them all."""
    largest = np.fmax.reduce(np.abs(y), 1, keepdims=True)
    squares = (y / np.where(largest > 0, largest, 1)) ** 2
    columns = sliding_window_view(squares, y.shape[1] - lags, axis=1).copy()  # the target is last
    used = ~np.isnan(columns.sum(1, keepdims=True))
    nobs = used.sum((1, 2))
    np.copyto(columns, 0, where=~used)
    columns -= columns.sum(2, keepdims=True) / np.maximum(nobs, 1)[:, None, None]
    columns *= used
    products = columns @ columns.mT
    cross, total = products[:, :-1, -1:], products[:, -1, -1]
    explained = (cross.mT @ np.linalg.pinv(products[:, :-1, :-1], hermitian=True) @ cross)[:, 0, 0]
    constant = total <= _ROUNDING * nobs
    codes = first_status({Status.TOO_SHORT: nobs < lags + 2, Status.CONSTANT: constant})
    statistic = nobs * explained / np.where(codes == Status.OK, total, np.nan)
    return {"status": codes, "statistic": statistic, "nobs": nobs}
