"""Sets of outliers, and the shape that each leaves in its series."""

from dataclasses import replace

import numpy as np

from jaxts._engine import Kernel, apply, size_class
from jaxts._models.arima.filtering import Models
from jaxts._models.arima.state import Outliers
from jaxts._statistics.trimmed import Sample
from jaxts.core._arma.outlier_scores import shock_response

# Stored fits hold these numbers. Among equal statistics, the earlier kind wins.
KINDS = ("AO", "LS", "TC", "IO", "UI")
AO, LS, TC, IO, UI = range(5)


def patterns(
    models: Models, kind: np.ndarray, start: np.ndarray, delta: float, width: int
) -> np.ndarray:
    """One outlier of unit size for each model, over `width` points; `start` may be negative."""
    lag = np.arange(width) - start[:, None]
    reach = max(width - int(start.min(initial=0)), 1)
    table = np.zeros((len(KINDS), reach + 1))  # the last entry serves negative lags
    table[:, 0], table[LS, :-1], table[TC, :-1] = 1, 1, delta ** np.arange(reach)
    np.maximum(lag, -1, out=lag)
    shapes = table[kind[:, None], lag]
    if len(rows := np.flatnonzero(kind >= IO)):
        chosen = models.take(rows)
        kernel = Kernel(shock_response, size_class(reach, 128), lanes_last=True, fuse=True)
        psi = apply(kernel, chosen.polynomials(chosen.size_class(True), True))
        shapes[rows] = np.take_along_axis(psi, lag[rows], 1) * (lag[rows] >= 0)
    return shapes


def total_effect(
    models: Models, outliers: Outliers, delta: float, first: np.ndarray, width: int
) -> np.ndarray:
    """What a fit's outliers add to each series at the `width` positions from `first` on."""
    total = np.zeros((len(first), width))
    for place, present in enumerate(outliers.present.T):
        rows = np.flatnonzero(present)
        start = outliers.position[rows, place] - first[rows]
        shapes = patterns(models.take(rows), outliers.kind[rows, place], start, delta, width)
        total[rows] += outliers.effect[rows, place, None] * shapes
    return total


def as_regressors(sample: Sample, models: Models, outliers: Outliers, delta: float) -> Sample:
    """The sample with a further regressor for each outlier."""
    rows, places = np.nonzero(outliers.present)
    columns = np.zeros((*outliers.kind.shape, sample.y.shape[1]))
    start = outliers.position[rows, places] - sample.first[rows]
    columns[rows, places] = patterns(
        models.take(rows), outliers.kind[rows, places], start, delta, sample.y.shape[1]
    )
    return replace(sample, exog=np.concatenate([sample.exog, columns], 1))
