"""Each estimator of an ARMA model, over a fleet."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeVar

import jax
import numpy as np

from jaxts._data import MAX_ORDER, Panel
from jaxts._engine import Kernel, Run, apply, size_class
from jaxts._jobs.chunks import Chunk, over_blank, over_series
from jaxts._models.arima.shapes import Limits
from jaxts._results.status import Status, first_status, is_usable
from jaxts._statistics.autoregression.least_squares import (
    Controls,
    LeastSquares,
    least_squares_ar,
    minimise_squares,
)
from jaxts._statistics.autoregression.moments import choose_order, match_autoregression
from jaxts._statistics.centred import Centred, latest_first, widened
from jaxts._statistics.roots import is_stable
from jaxts._statistics.trimmed import load
from jaxts.core._arma.backcast import Lags, Stretch, backcast_residuals
from jaxts.core._arma.moments import SOLVED, Moments, arma_moments
from jaxts.imsl._estimators.likelihood import maximise_likelihood
from jaxts.imsl._estimators.state import ArmaEstimates, Exact, Recursion

E = TypeVar("E", bound=ArmaEstimates)


@dataclass(frozen=True)
class Fleet:
    """Complete series that vary, wherever `codes` is usable."""

    panel: Panel
    codes: np.ndarray
    run: Run
    mean: np.ndarray | None  # to centre each series on, and to start from; else the sample's

    def over(self, work: Callable[[Chunk, Centred], E], blank: E, label: str, weight: int = 4) -> E:
        def centred(chunk: Chunk) -> E:
            return work(chunk, Centred.of(chunk.values, self.mean, chunk.rows))

        parts = over_series(centred, self.panel, self.codes, self.run, label, weight=weight)
        return over_blank(blank, parts)

    def blank(self, lags: Lags, **more: tuple[int, ...]) -> Recursion:
        p, q, span = len(lags.ar), len(lags.ma), lags.span
        sizes = {"ar": p, "ma": q, "covariances": p + q + 2, "recent": span, "recent_shocks": span}
        shapes = {name: (size,) for name, size in sizes.items()}
        return Recursion.unset(len(self.panel), status=self.codes, **shapes, **more)


class Start(NamedTuple):
    """Each series' initial coefficients; NaN in a row, or None, leaves them to the estimator."""

    ar: np.ndarray | None
    ma: np.ndarray | None

    def completed(self, rows: np.ndarray, ar: np.ndarray, ma: np.ndarray) -> list[np.ndarray]:
        return [
            default if given is None else np.where(np.isnan(given[rows]), default, given[rows])
            for given, default in zip(self, (ar, ma), strict=True)
        ]


def _moments(orders: tuple[int, int], correlations: jax.Array, *stops: jax.Array) -> Moments:
    return arma_moments(correlations, *orders, *stops)


def _match_moments(series: Centred, p: int, q: int, controls: Controls) -> list[np.ndarray]:
    """The AR part, the MA part, the share of the variance that they leave, and the outcome."""
    limits = (controls.relative_error, controls.max_iterations)
    stops = (np.full(len(series), limit) for limit in limits)
    return list(apply(Kernel(_moments, (p, q), width=8), series.correlations(p + q), *stops))


def _starting_values(series: Centred, p: int, q: int, controls: Controls) -> list[np.ndarray]:
    """A stationary AR and an invertible MA part, and where these are not the moment estimates.

    Those often do not exist; the start is then the Yule-Walker autoregression.
    """
    ar, ma, _, outcome = _match_moments(series, p, q, controls)
    replaced = (outcome != SOLVED) | ~is_stable(ar) | ~is_stable(-ma)
    ma[replaced] = 0
    if p and len(rows := np.flatnonzero(replaced)):
        ar[rows] = match_autoregression(series.take(rows), np.full(len(rows), p), p)[0]
    return [ar, ma, replaced]


def _matched(series: Centred, ar: np.ndarray, ma: np.ndarray, share: np.ndarray) -> ArmaEstimates:
    return ArmaEstimates(
        status=np.zeros(len(series), np.int8),
        ar=ar,
        ma=ma,
        mean=series.centre,
        constant=series.centre * (1 - ar.sum(1)),
        sigma2=series.in_squared_units(share),
    )


def _minimised(found: LeastSquares) -> ArmaEstimates:
    series, (ar, ma) = found.series, np.split(found.x[:, 1:], [len(found.lags.ar)], 1)
    faults = {Status.FAILED: ~np.isfinite(found.squares), Status.NOT_CONVERGED: ~found.converged}
    about_centre = _matched(series, ar, ma, found.variance)
    return replace(
        about_centre,
        status=first_status(faults),
        mean=series.centre + series.scale * found.level,
        constant=about_centre.constant + series.scale * found.x[:, 0],
    )


def _recursion(found: ArmaEstimates, series: Centred, lags: Lags, shocks: np.ndarray) -> Recursion:
    scale = series.scale[:, None]
    return Recursion(
        **vars(found),
        covariances=series.in_squared_units(series.correlations(len(lags.ar + lags.ma) + 1)),
        recent=series.centre[:, None] + scale * latest_first(series.z, series.count, lags.span),
        recent_shocks=scale * latest_first(shocks, series.count + lags.max_backcast, lags.span),
    )


def by_moments(fleet: Fleet, lags: Lags, controls: Controls) -> Recursion:
    p, q, lags = len(lags.ar), len(lags.ma), Lags(lags.ar, lags.ma)

    def work(chunk: Chunk, series: Centred) -> Recursion:
        ar, ma, share, outcome = _match_moments(series, p, q, controls)
        zero = np.zeros(len(chunk), np.int64)
        x, data = np.column_stack([zero, ar, ma]), Stretch(series.z, series.count, zero + p, zero)
        shocks = apply(Kernel(backcast_residuals, lags, width=8), x, data)[0]
        found = _recursion(_matched(series, ar, ma, share), series, lags, shocks)
        return replace(found, outcome=outcome)

    return fleet.over(work, fleet.blank(lags, outcome=()), "arma")


def by_least_squares(
    fleet: Fleet, lags: Lags, start: Start, controls: Controls, constant: bool
) -> tuple[Recursion, list[np.ndarray], np.ndarray]:
    """The estimates, the residuals, and where the moments gave no start."""
    p, q = len(lags.ar), len(lags.ma)
    residuals, other_start = [np.empty(0)] * len(fleet.panel), np.zeros(len(fleet.panel), bool)

    def work(chunk: Chunk, series: Centred) -> Recursion:
        ar, ma = np.zeros((len(chunk), p)), np.zeros((len(chunk), q))
        if not is_subset(lags) and ((p and start.ar is None) or (q and start.ma is None)):
            ar, ma, other_start[chunk.rows] = _starting_values(series, p, q, controls)
        x = np.hstack(start.completed(chunk.rows, ar, ma))
        best = minimise_squares(series, lags, x, controls, estimate_mean=constant)
        for row, shocks in zip(chunk.rows, best.residuals(), strict=True):
            residuals[row] = shocks
        found = _recursion(_minimised(best), series, lags, best.shocks)
        squares = series.in_squared_units(best.squares)
        return replace(found, squares=squares, covariance=best.covariance())

    blank = fleet.blank(lags, squares=(), covariance=(p + q + 1,) * 2)
    return fleet.over(work, blank, "arma", 6), residuals, other_start


def is_subset(lags: Lags) -> bool:
    return any(part != tuple(range(1, len(part) + 1)) for part in (lags.ar, lags.ma))


def by_likelihood(
    fleet: Fleet, p: int, q: int, start: Start, max_iterations: int
) -> tuple[Exact, np.ndarray]:
    """The estimates, and where the moments gave no start.

    Without a start of the caller's, the moment estimates compete with `arima`'s own starts.
    """
    other_start, controls = np.zeros(len(fleet.panel), bool), Controls.usual(fleet.run.dtype)

    def work(chunk: Chunk, series: Centred) -> Exact:
        sample, orders = (
            load(fleet.panel, chunk.rows, chunk.padded),
            np.tile([p, q], (len(chunk), 1)),
        )
        ar, ma, other_start[chunk.rows] = _starting_values(series, p, q, controls)
        ar, ma = start.completed(chunk.rows, ar, ma)
        best = maximise_likelihood(
            sample, orders, (series.centre, ar, ma), max_iterations, cancels=True
        )
        if not q or start.ar is not None or start.ma is not None:
            return best
        other = maximise_likelihood(sample, orders, None, max_iterations, cancels=True)
        better = np.flatnonzero((other.loglik > best.loglik + 1e-4) & is_usable(other.status))
        return best.with_rows(better, other.take(better))

    return fleet.over(work, Exact.unfitted(fleet.codes, p, q), "max_arma"), other_start


def best_autoregression(
    fleet: Fleet, max_lag: int, method: str, max_iterations: int
) -> tuple[ArmaEstimates, np.ndarray, np.ndarray]:
    """Estimates by "moments", "least_squares" or "likelihood"; the order of least AIC; that AIC."""
    controls = Controls.usual(fleet.run.dtype)._replace(max_iterations=max_iterations)
    count = len(fleet.panel)
    chosen, aic = np.zeros(count, np.int64), np.full(count, np.nan)

    def work(chunk: Chunk, series: Centred) -> ArmaEstimates:
        rows = chunk.rows
        chosen[rows], aic[rows] = choose_order(series, np.full(len(rows), max_lag), max_lag)
        too_large = (chosen[rows] > MAX_ORDER) & (method != "moments")
        order = np.where(too_large, 0, chosen[rows])
        size = size_class(order.max(), 4)
        if method == "least_squares":
            found = _minimised(least_squares_ar(series, order, size, controls, estimate_mean=True))
        else:
            ar, share = match_autoregression(series, order, size)
            found = _matched(series, ar, ar[:, :0], share)
        if method == "likelihood":
            sample, orders = load(fleet.panel, rows, chunk.padded), np.outer(order, [1, 0])
            start, limits = (found.mean, found.ar, found.ma), Limits((size, 0, 0, 0), count)
            found = maximise_likelihood(sample, orders, start, max_iterations, limits)
        found.status[too_large] = Status.TOO_LARGE
        return replace(found, ar=widened(found.ar, max_lag), ma=found.ma[:, :0])

    blank = ArmaEstimates.unset(count, status=fleet.codes, ar=(max_lag,), ma=(0,))
    return fleet.over(work, blank, "auto_uni_ar"), chosen, aic
