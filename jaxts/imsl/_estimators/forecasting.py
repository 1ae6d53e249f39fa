"""Point forecasts and psi weights from estimates, whose MA part has the plus sign."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from jaxts._data import Panel
from jaxts._engine import Kernel, Run, apply, size_class
from jaxts._models.arima.filtering import Models, forecasts
from jaxts._statistics.differences import differenced, integrated, integrated_from_rest
from jaxts._statistics.trimmed import slide
from jaxts._types import Arrays
from jaxts.core._arma.backcast import extrapolate
from jaxts.imsl._estimators.likelihood import arima_orders
from jaxts.imsl._estimators.series import over_series, widened


def _extrapolated(h: int, constant: np.ndarray, *vectors: np.ndarray) -> np.ndarray:
    size = size_class(max(vector.shape[1] for vector in vectors), 16)
    kernel = Kernel(extrapolate, size_class(h, 32))
    return apply(kernel, constant, *(widened(vector, size) for vector in vectors))[:, :h]


def _by_differences(model: np.ndarray) -> Iterator[tuple[np.ndarray, list[int]]]:
    for s, d in np.unique(model[:, 2:], axis=0).tolist():
        yield (model[:, 2:] == (s, d)).all(1), [s] * d


def psi_weights(fit: Arrays, rows: np.ndarray, h: int) -> np.ndarray:
    """psi_0 to psi_h, with the differences of each `model` (p, q, s, d) if the fit has that."""
    pulse, ar, ma = np.ones((len(rows), 1)), fit["ar"][rows], fit["ma"][rows]
    psi = np.hstack([pulse, _extrapolated(h, np.zeros(len(rows)), ar, ma, pulse, pulse)])
    for alike, lags in _by_differences(fit["model"][rows]) if "model" in fit else ():
        psi[alike] = integrated_from_rest(psi[alike], lags)
    return psi


def _over(work: Any, lengths: np.ndarray, codes: np.ndarray, run: Run, h: int) -> Arrays:
    blank = {"values": np.full(h, np.nan), "psi": np.full(h + 1, np.nan)}
    return over_series(work, lengths, codes, run, "forecast", blank, 2 + h / 32)


def recursive_forecast(state: Arrays, codes: np.ndarray, run: Run, h: int) -> Arrays:
    """Run the difference equation on from the `recent` values and `recent_shocks`."""

    def work(rows: np.ndarray, _: int) -> Arrays:
        ar, ma, recent = (state[name][rows] for name in ("ar", "ma", "recent"))
        level = recent[:, :1]  # kept out of the recursion, so that a high level costs no digits
        constant = state["constant"][rows] - level[:, 0] * (1 - ar.sum(1))
        values = _extrapolated(h, constant, ar, ma, recent - level, state["recent_shocks"][rows])
        return {"values": level + values, "psi": psi_weights(state, rows, h)}

    return _over(work, np.full(len(codes), state["ar"].shape[1]), codes, run, h)


def exact_forecast(panel: Panel, fit: Arrays, codes: np.ndarray, run: Run, h: int) -> Arrays:
    """Expectations under each `model` (p, q, s, d), whose `mean` is that of the differences."""

    def work(chunk: np.ndarray, padded: int) -> Arrays:
        values = np.empty((len(chunk), h))
        for alike, lags in _by_differences(fit["model"][chunk]):
            rows = chunk[alike]
            y, length = panel.padded(rows, padded), panel.lengths[rows] - sum(lags)
            ar, ma, mean = fit["ar"][rows], fit["ma"][rows], fit["mean"][rows, None]
            models = Models(arima_orders(fit["model"][rows, :2]), (ar, ma, ar[:, :0], ma[:, :0]), 1)
            noise, none = widened(differenced(y, lags) - mean, padded), np.zeros_like(rows)
            changes = mean + forecasts(models, noise, length, none > 0, none, h)[0]
            values[alike] = integrated(changes, slide(y, length, 0.0, sum(lags)), lags)
        return {"values": values, "psi": psi_weights(fit, chunk, h)}

    return _over(work, panel.lengths, codes, run, h)


def standard_errors(psi: np.ndarray, sigma2: np.ndarray) -> np.ndarray:
    """Of the forecasts at leads 1 to h, from psi_0 to psi_h."""
    with np.errstate(over="ignore"):
        return np.sqrt(sigma2[:, None] * np.cumsum(psi[:, :-1] ** 2, 1))
