"""Each estimator over a fleet. Results are in the data's units, and MA terms have the plus sign."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxts._data import MAX_ORDER, Panel
from jaxts._engine import Kernel, Run, apply, size_class
from jaxts._models.arima.optimise import Limits
from jaxts._results.status import Status, is_usable
from jaxts._statistics.trimmed import load
from jaxts._types import Arrays
from jaxts.core._arma.backcast import Lags, Stretch, backcast_residuals
from jaxts.imsl._estimators.autoregression import choose_order, least_squares_ar
from jaxts.imsl._estimators.least_squares import minimise_squares
from jaxts.imsl._estimators.likelihood import maximise_likelihood
from jaxts.imsl._estimators.moments import (
    Controls,
    match_autoregression,
    match_moments,
    starting_values,
)
from jaxts.imsl._estimators.series import (
    Centred,
    centred_rows,
    latest_first,
    over_series,
    widened,
)

_SCALARS = {"mean": np.nan, "constant": np.nan, "sigma2": np.nan, "status": 0}


@dataclass(frozen=True)
class Fleet:
    """Complete series that vary, wherever `codes` is usable."""

    panel: Panel
    codes: np.ndarray
    run: Run
    mean: np.ndarray | None  # to centre each series on, and to start from; else the sample's

    def centred(self, rows: np.ndarray, padded: int) -> Centred:
        return centred_rows(self.panel, rows, padded, self.mean)

    def over(self, work: Any, label: str, blank: dict[str, Any], weight: float = 4) -> Arrays:
        lengths = self.panel.lengths
        return over_series(work, lengths, self.codes, self.run, label, _SCALARS | blank, weight)


@dataclass(frozen=True)
class Start:
    """Each series' initial coefficients; NaN in a row, or None, leaves them to the estimator."""

    ar: np.ndarray | None
    ma: np.ndarray | None

    def completed(self, rows: np.ndarray, ar: np.ndarray, ma: np.ndarray) -> list[np.ndarray]:
        return [
            default if given is None else np.where(np.isnan(given[rows]), default, given[rows])
            for given, default in ((self.ar, ar), (self.ma, ma))
        ]


def _blank(**sizes: Any) -> dict[str, Any]:
    return {name: np.full(size, np.nan) for name, size in sizes.items()}


def _arma_blank(lags: Lags) -> dict[str, Any]:
    p, q = len(lags.ar), len(lags.ma)
    return _blank(ar=p, ma=q, covariances=p + q + 2, recent=lags.span, recent_shocks=lags.span)


def _matched(series: Centred, ar: np.ndarray, ma: np.ndarray, share: np.ndarray) -> Arrays:
    return {
        "ar": ar,
        "ma": ma,
        "mean": series.centre,
        "constant": series.centre * (1 - ar.sum(1)),
        "sigma2": series.in_squared_units(share),
        "status": np.zeros(len(series), int),
    }


def _summary(series: Centred, lags: Lags, correlations: np.ndarray, shocks: np.ndarray) -> Arrays:
    """The autocovariances, and what forecasts start from."""
    scale = series.scale[:, None]
    return {
        "covariances": series.in_squared_units(correlations),
        "recent": series.centre[:, None] + scale * latest_first(series.z, series.count, lags.span),
        "recent_shocks": scale * latest_first(shocks, series.count + lags.max_backcast, lags.span),
    }


def by_moments(fleet: Fleet, p: int, q: int, controls: Controls) -> Arrays:
    """`outcome` says for each series whether the equations were solved, and if not, why."""
    lags = Lags(tuple(range(1, p + 1)), tuple(range(1, q + 1)))

    def work(rows: np.ndarray, padded: int) -> Arrays:
        series, zero = fleet.centred(rows, padded), np.zeros(len(rows), np.int64)
        correlations = series.correlations(p + q + 1)
        ar, ma, share, outcome = map(np.asarray, match_moments(correlations, p, q, controls))
        x, data = np.column_stack([zero, ar, ma]), Stretch(series.z, series.count, zero + p, zero)
        shocks = apply(Kernel(backcast_residuals, lags, width=8), x, data)[0]
        summary = _summary(series, lags, correlations, shocks)
        return _matched(series, ar, ma, share) | summary | {"outcome": outcome}

    return fleet.over(work, "arma", _arma_blank(lags) | {"outcome": 0})


def by_least_squares(
    fleet: Fleet, lags: Lags, start: Start, controls: Controls, constant: bool
) -> tuple[Arrays, list[np.ndarray]]:
    """The estimates, with `other_start` where the moments gave none, and the residuals."""
    p, q = len(lags.ar), len(lags.ma)
    subset = lags[:2] != (tuple(range(1, p + 1)), tuple(range(1, q + 1)))
    residuals = [np.empty(0)] * len(fleet.panel)

    def work(rows: np.ndarray, padded: int) -> Arrays:
        series = fleet.centred(rows, padded)
        ar, ma, replaced = np.zeros((len(rows), p)), np.zeros((len(rows), q)), rows < 0
        if not subset and ((p and start.ar is None) or (q and start.ma is None)):
            ar, ma, replaced = starting_values(series, p, q, controls)
        x = np.hstack(start.completed(rows, ar, ma))
        found = minimise_squares(series, lags, x, controls, estimate_mean=constant)
        for row, shocks in zip(rows, found.residuals(), strict=True):
            residuals[row] = shocks
        summary = _summary(series, lags, series.correlations(p + q + 1), found.shocks)
        extras = {"covariance": found.covariance(), "other_start": replaced}
        return found.estimates() | summary | extras

    blank = _arma_blank(lags) | _blank(squares=(), covariance=(p + q + 1,) * 2)
    return fleet.over(work, "arma", blank | {"other_start": False}, 6), residuals


def by_likelihood(fleet: Fleet, p: int, q: int, start: Start, max_iterations: int) -> Arrays:
    """Without a start of the caller's, the moment estimates compete with `arima`'s own starts."""

    def work(rows: np.ndarray, padded: int) -> Arrays:
        series, sample = fleet.centred(rows, padded), load(fleet.panel, rows, padded)
        orders = np.tile([p, q], (len(rows), 1))
        ar, ma, replaced = starting_values(series, p, q, Controls.usual(fleet.run.dtype))
        ar, ma = start.completed(rows, ar, ma)
        best = maximise_likelihood(sample, orders, (series.centre, ar, ma), max_iterations)
        if q and start.ar is None and start.ma is None:
            other = maximise_likelihood(sample, orders, None, max_iterations)
            better = (other["loglik"] > best["loglik"] + 1e-4) & is_usable(other["status"])
            for name, values in best.items():
                values[better] = other[name][better]
        return best | {"other_start": replaced}

    return fleet.over(work, "max_arma", _blank(ar=p, ma=q, loglik=()) | {"other_start": False})


def best_autoregression(fleet: Fleet, max_lag: int, method: str, max_iterations: int) -> Arrays:
    """The `order` of least `aic`, estimated by "moments", "least_squares" or "likelihood"."""
    controls = Controls.usual(fleet.run.dtype)._replace(max_iterations=max_iterations)

    def work(rows: np.ndarray, padded: int) -> Arrays:
        series = fleet.centred(rows, padded)
        chosen, aic = choose_order(series, np.full(len(rows), max_lag), max_lag)
        too_large = (chosen > MAX_ORDER) & (method != "moments")
        order = np.where(too_large, 0, chosen)
        size = size_class(order.max(), 4)
        if method == "least_squares":
            found = least_squares_ar(series, order, size, controls, estimate_mean=True).estimates()
        else:
            ar, share = match_autoregression(series, order, size)
            found = _matched(series, ar, ar[:, :0], share)
        if method == "likelihood":
            sample, orders = load(fleet.panel, rows, padded), np.outer(order, [1, 0])
            limits = Limits((size, 0, 0, 0), len(fleet.panel))
            start = (found["mean"], found["ar"], found["ma"])
            found = maximise_likelihood(sample, orders, start, max_iterations, limits)
        found["status"][too_large] = Status.TOO_LARGE
        return found | {"ar": widened(found["ar"], max_lag), "order": chosen, "aic": aic}

    return fleet.over(work, "auto_uni_ar", _blank(ar=max_lag, aic=()) | {"order": 0})
