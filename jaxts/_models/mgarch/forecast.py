"""Forecasts of a system, and of a portfolio of its variables."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxts._data import Panel
from jaxts._models.garch.shocks import lower_tail
from jaxts._models.mgarch.sample import correlation, spreads
from jaxts._results.forecast import Forecast, Intervals
from jaxts.core._numerics.distributions import Law


class MgarchForecast(Forecast):
    """A forecast with each step's matrices, of shape (system, h, variable, variable)."""

    def __init__(
        self,
        fit: Any,
        mean: np.ndarray,
        covariance: np.ndarray,
        intervals: Intervals,
        codes: np.ndarray,
    ) -> None:
        super().__init__(fit, mean, spreads(covariance), intervals, codes)
        self._covariance = covariance

    @property
    def covariance(self) -> np.ndarray:
        """The covariance of each step's values."""
        return self._shaped(self._covariance)

    @property
    def correlation(self) -> np.ndarray:
        """`covariance`, scaled to correlations."""
        return self._shaped(correlation(self._covariance))


def scaled_intervals(law: Law, mean: np.ndarray, std: np.ndarray, levels: list[float]) -> Intervals:
    reach = {level: lower_tail(law, 0.5 - level / 200)[0][:, None, None] * std for level in levels}
    return {level: (mean + below, mean - below) for level, below in reach.items()}


def checked_weights(weights: Any, panel: Panel) -> np.ndarray:
    """As (system, variable). Anything labelled is matched by name, and what it leaves out is 0."""
    names, given = panel.variables, weights
    if hasattr(weights, "columns"):
        raise ValueError("weights is a frame. Pass a dict, or an array in the variables' order.")
    if isinstance(weights, Mapping) or hasattr(weights, "items"):
        named = {str(name): value for name, value in weights.items()}
        if unknown := [name for name in named if name not in names]:
            raise ValueError(f"weights names {unknown[0]!r}. The variables are {list(names)}.")
        given = [named.get(name, 0) for name in names]
    try:
        array = np.asarray(given, float)
    except (TypeError, ValueError):
        array = np.empty(0)
    if array.shape not in ((len(names),), (len(panel), len(names))) or not np.isfinite(array).all():
        raise ValueError(
            f"weights={weights!r} must hold a finite number for each of the {len(names)} "
            "variables, or one such row for each system."
        )
    return np.broadcast_to(array, (len(panel), len(names)))


def scaled_table(law: Law, mean: np.ndarray, std: np.ndarray, levels: list[float]) -> np.ndarray:
    """A portfolio's outputs as (outputs, system, h), in the order that `GarchForecast` reads."""
    rows = [mean, std, std**2]
    for level in levels:
        outside = 1 - level / 100
        limit = lower_tail(law, outside / 2)[0]
        rows += [
            mean + point[:, None] * std for point in (limit, -limit, *lower_tail(law, outside))
        ]
    return np.array(rows)


def sampled_table(mean: np.ndarray, values: np.ndarray, levels: list[float]) -> np.ndarray:
    """The same from simulated values (system, paths, h); NaN at a step where any is."""
    rows = [mean, values.std(1), values.var(1)]
    for level in levels:
        outside = 1 - level / 100
        limits = np.quantile(values, [outside / 2, 1 - outside / 2, outside], axis=1)
        rows += [*limits, np.mean(values, 1, where=~(values > limits[2][:, None]))]
    return np.array(rows)
