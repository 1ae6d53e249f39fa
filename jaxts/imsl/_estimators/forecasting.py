"""Point forecasts and psi weights from estimates, whose MA part has the plus sign."""

from collections.abc import Iterator

import numpy as np

from jaxts._data import Panel
from jaxts._engine import Kernel, Run, apply, size_class
from jaxts._jobs.chunks import Chunk, over_series
from jaxts._models.arima.filtering import Models, forecasts
from jaxts._statistics.centred import widened
from jaxts._statistics.differences import differenced, integrated, integrated_from_rest
from jaxts._statistics.trimmed import slide
from jaxts.core._arma.backcast import extrapolate
from jaxts.imsl._estimators.likelihood import arima_orders
from jaxts.imsl._estimators.state import Exact, Recursion


def _extrapolated(h: int, constant: np.ndarray, *vectors: np.ndarray) -> np.ndarray:
    size = size_class(max(vector.shape[1] for vector in vectors), 16)
    kernel = Kernel(extrapolate, size_class(h, 32))
    return apply(kernel, constant, *(widened(vector, size) for vector in vectors))[:, :h]


def by_differences(model: np.ndarray) -> Iterator[tuple[np.ndarray, list[int]]]:
    for s, d in np.unique(model[:, 2:], axis=0).tolist():
        yield (model[:, 2:] == (s, d)).all(1), [s] * d


def psi_weights(found: Exact | Recursion, h: int) -> np.ndarray:
    """psi_0 to psi_h, differences included."""
    pulse, zero = np.ones((len(found.ar), 1)), np.zeros(len(found.ar))
    psi = np.hstack([pulse, _extrapolated(h, zero, found.ar, found.ma, pulse, pulse)])
    for alike, lags in by_differences(found.model) if isinstance(found, Exact) else ():
        psi[alike] = integrated_from_rest(psi[alike], lags)
    return psi


def forecast(
    found: Exact | Recursion, panel: Panel, codes: np.ndarray, run: Run, h: int
) -> tuple[np.ndarray, np.ndarray]:
    """The next `h` values, and psi_0 to psi_h."""
    values, psi = np.full((len(panel), h), np.nan), np.full((len(panel), h + 1), np.nan)

    def work(chunk: Chunk) -> None:
        part = found.take(chunk.rows)
        ahead = _expected(part, chunk, h) if isinstance(part, Exact) else _run_on(part, h)
        values[chunk.rows], psi[chunk.rows] = ahead, psi_weights(part, h)

    over_series(work, panel, codes, run, "forecast", weight=2 + h / 32)
    return values, psi


def _run_on(found: Recursion, h: int) -> np.ndarray:
    level = found.recent[:, :1]  # kept out of the recursion, so that a high level costs no digits
    constant = found.constant - level[:, 0] * (1 - found.ar.sum(1))
    state = (found.recent - level, found.recent_shocks)
    return level + _extrapolated(h, constant, found.ar, found.ma, *state)


def _expected(found: Exact, chunk: Chunk, h: int) -> np.ndarray:
    values = np.empty((len(chunk), h))
    for alike, lags in by_differences(found.model):
        y, length = chunk.values[alike], chunk.lengths[alike] - sum(lags)
        ar, ma, mean = found.ar[alike], found.ma[alike], found.mean[alike, None]
        models = Models(arima_orders(found.model[alike, :2]), (ar, ma, ar[:, :0], ma[:, :0]), 1)
        noise, none = widened(differenced(y, lags) - mean, chunk.padded), np.zeros_like(length)
        changes = mean + forecasts(models, noise, length, none > 0, none, h)[0]
        values[alike] = integrated(changes, slide(y, length, 0.0, sum(lags)), lags)
    return values
