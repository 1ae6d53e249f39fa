"""Forecasts of a system, and of a portfolio of its variables."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Protocol, Self

import numpy as np
from numpy.typing import ArrayLike

from jaxts._data import Panel
from jaxts._models.garch.forecast import Tabulated, sampled_tails, scaled_tails
from jaxts._models.garch.shocks import lower_tail
from jaxts._models.mgarch.margins import Margins
from jaxts._models.mgarch.sample import correlation, spreads
from jaxts._results.distributions import Distribution
from jaxts._results.family import Family
from jaxts._results.forecast import Forecast, Intervals
from jaxts.core._numerics.distributions import Law

Weights = Mapping[Any, float] | ArrayLike
_PATH_VALUES_AT_ONCE = 2**23


class MgarchForecast(Forecast):
    """A forecast with each step's matrices, of shape (system, h, variable, variable)."""

    def __init__(
        self,
        fit: Family,
        mean: np.ndarray,
        covariance: np.ndarray,
        intervals: Intervals,
        codes: np.ndarray,
        distribution: Distribution,
    ) -> None:
        super().__init__(fit, mean, spreads(covariance), intervals, codes, distribution)
        self._covariance = covariance

    @property
    def covariance(self) -> np.ndarray:
        """The covariance of each step's values."""
        return self._shaped(self._covariance)

    @property
    def correlation(self) -> np.ndarray:
        """`covariance`, scaled to correlations."""
        return self._shaped(correlation(self._covariance))


@dataclass(frozen=True, eq=False)
class Stretched(Distribution):
    """The shocks' law, stretched by each variable's standard deviation."""

    law: Law
    mean: np.ndarray
    std: np.ndarray

    def quantiles(self, probabilities: np.ndarray) -> np.ndarray:
        points = np.array([lower_tail(self.law, one)[0] for one in probabilities])
        return self.mean + points[..., None, None] * self.std


@dataclass(frozen=True, eq=False)
class OfMargins(Distribution):
    """Under a copula, each variable keeps the distribution of its own forecast."""

    margins: Margins
    alone: Forecast

    def quantiles(self, probabilities: np.ndarray) -> np.ndarray:
        return np.array(
            [self.margins.grouped(one).mT for one in self.alone.quantile(probabilities)]
        )


class _Simulator(Protocol):
    def _take(self, rows: np.ndarray) -> Self: ...

    def _paths(self, h: int, paths: int, seed: int) -> np.ndarray: ...


@dataclass(frozen=True, eq=False)
class Portfolio(Tabulated):
    """The distribution of a weighted sum of each system's variables."""

    fit: _Simulator
    weights: np.ndarray  # (system, variable)
    law: Law
    mean: np.ndarray  # (system, h)
    std: np.ndarray
    exact: int  # the first steps, which need no simulation
    paths: int
    seed: int

    def table(self, levels: list[float]) -> np.ndarray:
        mean, std, exact, (count, h) = self.mean, self.std, self.exact, self.mean.shape
        table = np.array([mean, std, std**2, *scaled_tails(self.law, mean, std, levels)])
        group = max(1, _PATH_VALUES_AT_ONCE // (self.paths * h * self.weights.shape[1]))
        for first in range(0, count if exact < h else 0, group):
            rows = np.arange(first, min(first + group, count))
            fit = self.fit if group >= count else self.fit._take(rows)
            futures = fit._paths(h, self.paths, self.seed)[:, :, exact:]
            values = np.einsum("sphk,sk->shp", futures, self.weights[rows])
            moments = [mean[rows, exact:], values.std(-1), values.var(-1)]
            table[:, rows, exact:] = moments + sampled_tails(values, levels)
        return table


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
