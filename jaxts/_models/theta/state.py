"""What a Theta fit holds."""

from dataclasses import dataclass

import numpy as np

from jaxts._models.shared.seasonal_state import SeasonalEstimates, SeasonalSettings
from jaxts._results.records import Parameter, Record
from jaxts.core._theta.filter import ThetaModel

KINDS = ("dynamic", "standard")
ADJUSTMENTS = ("none", "additive", "multiplicative")
NONE, ADDITIVE, MULTIPLICATIVE = range(3)
ALPHA_BOUNDS = (0.1, 0.99)  # those of Fiorucci and others (2016)


@dataclass(frozen=True, kw_only=True)
class ThetaSettings(SeasonalSettings):
    kind: str = "dynamic"  # or "standard"
    adjustment: str = "auto"  # by the test; or one of `ADJUSTMENTS`


@dataclass(frozen=True, kw_only=True, eq=False)
class Seasons(Record):
    """Each series' seasonal adjustment."""

    adjustment: np.ndarray  # an index into `ADJUSTMENTS`
    season: Parameter  # (series, season), by position in the panel; 0 without an adjustment

    def at(self, first: np.ndarray, width: int) -> tuple[np.ndarray, np.ndarray]:
        """What multiplies the adjusted series from position `first` on, and what is then added."""
        if not self.season.any():
            return np.ones((len(first), 1)), np.zeros((len(first), 1))
        length = self.season.shape[1]
        cycle = np.take_along_axis(self.season, (first[:, None] + np.arange(length)) % length, 1)
        multiplies, places = self.adjustment[:, None] == MULTIPLICATIVE, np.arange(width) % length
        return np.where(multiplies, cycle, 1)[:, places], np.where(multiplies, 0, cycle)[:, places]


@dataclass(frozen=True, kw_only=True, eq=False)
class ThetaEstimates(SeasonalEstimates, Seasons):
    """The parameters describe the adjusted series, less `centre` and divided by `scale`."""

    seasonal_arrays = ("season",)

    origin: np.ndarray  # the position of the first observation, where the time is 1
    centre: np.ndarray
    scale: np.ndarray
    unscored_points: np.ndarray  # the first observations, which have no error
    level: Parameter  # before the first observation
    alpha: Parameter
    weight: Parameter  # of the line: 1 - 1 / theta
    intercept: Parameter  # of the standard method's line; 0 in the dynamic one
    slope: Parameter  # likewise
    sigma2: Parameter  # the mean squared error
    inflation: np.ndarray  # n / (n - k), by which intervals scale it

    def model(self, kind: str) -> ThetaModel[np.ndarray]:
        dynamic = np.full(len(self.alpha), float(kind == "dynamic"))
        return ThetaModel(self.level, self.alpha, self.weight, dynamic, self.intercept, self.slope)
