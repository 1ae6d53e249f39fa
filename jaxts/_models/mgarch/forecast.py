"""Forecasts of a system, and of a portfolio of its variables."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from jaxts._data import Panel
from jaxts._models.mgarch.sample import correlation, spreads
from jaxts._results.family import Family
from jaxts._results.forecast import Forecast, Intervals

Weights = Mapping[Any, float] | ArrayLike


class MgarchForecast(Forecast):
    """A forecast with each step's matrices, of shape (system, h, variable, variable)."""

    def __init__(
        self,
        fit: Family,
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


def checked_weights(weights: Weights, panel: Panel) -> np.ndarray:
    """As (system, variable). Anything labelled is matched by name, and what it leaves out is 0."""
    names, given = panel.variables, weights
    if hasattr(weights, "columns"):
        raise ValueError("weights is a frame. Pass a dict, or an array in the variables' order.")
    if hasattr(weights, "items"):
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
