"""Engle's Lagrange multiplier test for ARCH effects."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from jaxts._data import Panel
from jaxts._engine import Run, merge, over_chunks
from jaxts._results.findings import TAILS
from jaxts._results.status import Status, screen
from jaxts._types import Arrays

_ROUNDING = 1e-24  # of the variance of squares that are at most 1


def engle_test(panel: Panel, lags: int, run: Run) -> Arrays:
    from scipy.special import chdtrc, chdtri

    codes = screen(panel)
    sound = np.flatnonzero(codes == Status.OK)

    def work(chunk: np.ndarray, padded: int) -> Arrays:
        return _regress(panel.padded(sound[chunk], padded), lags)

    parts = over_chunks(work, panel.lengths[sound], run, "arch_test", weight=1 + lags)
    count = len(panel)
    blank = {"status": codes, "statistic": np.full(count, np.nan), "nobs": np.zeros(count, int)}
    placed = [(np.arange(count), blank), *((sound[chunk], part) for chunk, part in parts)]
    arrays = merge(placed, count)
    return arrays | {
        "pvalue": chdtrc(lags, arrays["statistic"]),
        "critical": np.where(arrays["status"][:, None] == Status.OK, chdtri(lags, TAILS), np.nan),
        "lags": np.full(count, lags),
    }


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
    faults = [nobs < lags + 2, total <= _ROUNDING * nobs]
    codes = np.select(faults, [Status.TOO_SHORT, Status.CONSTANT]).astype(np.int8)
    statistic = nobs * explained / np.where(codes == Status.OK, total, np.nan)
    return {"status": codes, "statistic": statistic, "nobs": nobs}
