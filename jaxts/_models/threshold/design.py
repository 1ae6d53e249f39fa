"""The regression behind a threshold model, and the variable that moves it between regimes."""

from typing import Any, NamedTuple

import numpy as np

from jaxts._data import Panel
from jaxts._models.shared.lagged import Sample, delayed, is_constant, regression_table
from jaxts._results.status import Status


class Design(NamedTuple):
    table: np.ndarray  # (series, time, column), standardised; zero where not used
    source: np.ndarray  # the threshold variable, before its delay and in its own units
    used: np.ndarray  # the same for every delay, so that their fits can be compared

    @property
    def nobs(self) -> np.ndarray:
        return self.used.sum(1)

    def take(self, index: np.ndarray) -> "Design":
        return Design(*(array[index] for array in self))

    def variable(self, delay: Any) -> np.ndarray:
        """The threshold variable at one delay, or one for each series; NaN where not used."""
        times = np.arange(self.used.shape[1]) - np.reshape(delay, (-1, 1))
        return np.where(self.used, np.take_along_axis(self.source, times, 1), np.nan)


def source_of(panel: Panel, settings: dict[str, Any], sample: Sample) -> np.ndarray:
    if settings["variable"] == "self":
        return sample.raw
    length = sample.y.shape[1]
    if panel.exog is None:
        return np.broadcast_to(np.arange(length, dtype=float), sample.y.shape)
    return panel.padded(sample.rows, length, panel.exog[:, 0])


def build_design(panel: Panel, settings: dict[str, Any], sample: Sample) -> Design:
    table, source = (
        regression_table(sample.y, settings["order"]),
        source_of(panel, settings, sample),
    )
    used = ~np.isnan(table).any(2)
    for delay in settings["delays"]:
        used &= ~np.isnan(delayed(source, delay))
    return Design(np.where(used[:, :, None], table, 0), source, used)


def refusals(sample: Sample, design: Design, n_params: int) -> np.ndarray:
    """Status codes for series that cannot be fitted, and 0 for the rest."""
    return np.select(
        [design.nobs <= n_params, is_constant(sample.y)], [Status.TOO_SHORT, Status.CONSTANT]
    )


def gamma_unit(kind: str, z_scale: np.ndarray) -> np.ndarray:
    """Gamma for a standardised threshold variable, divided by gamma in that variable's units."""
    return z_scale if kind == "logistic" else z_scale**2


def rescaled(coefficients: np.ndarray, shift: np.ndarray, factor: np.ndarray) -> np.ndarray:
    """The (series, regime, 1 + lags) coefficients of `shift + factor * y`."""
    intercept, ar = coefficients[:, :, 0], coefficients[:, :, 1:]
    intercept = factor[:, None] * intercept + shift[:, None] * (1 - ar.sum(2))
    return np.concatenate([intercept[:, :, None], ar], 2)
