"""What an exponential smoothing fit holds."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from jaxts._models.shared.box_cox import BoxCoxEstimates
from jaxts._models.shared.combination import CombinedEstimates, RunnersUp
from jaxts._models.shared.given import Given
from jaxts._models.shared.seasonal_state import SeasonalEstimates, SeasonalSettings
from jaxts._results.records import Column, Parameter, Record


@dataclass(frozen=True, kw_only=True)
class EtsSettings(SeasonalSettings):
    models: tuple[str, ...]  # the candidates, such as "AAdN"; one unless `automatic`
    automatic: bool = False  # choose among them, and fall back where none suits
    combine: int = 1  # the models in each forecast
    criterion: str = "aicc"  # or "aic" or "bic"
    region: str = "usual"  # or "admissible"
    boxcox: float | str | None = None  # a power, or "auto"
    stiffness: float = 0.0  # times beta squared, this is taken off the log-likelihood
    fixed: Given | None = None  # the parameters that are not estimated
    start: Given | None = None  # where the solver starts


@dataclass(frozen=True, kw_only=True, eq=False)
class EtsModel(Record):
    """A model of the data after any transform, divided by their `scale`."""

    form: np.ndarray  # an index into `forms.NAMES`
    alpha: Parameter
    beta: Parameter  # 0 without a trend
    gamma: Parameter  # 0 without a season
    phi: Parameter  # 1 without damping
    level: Parameter  # these three are the states before the first observation
    trend: Parameter
    season: Parameter  # (series, season_length), from the first observation's on; 0 without one
    sigma2: Parameter  # the errors' variance, by maximum likelihood
    inflation: np.ndarray  # n / (n - k), by which intervals scale it


@dataclass(frozen=True, kw_only=True, eq=False)
class Runners(RunnersUp, EtsModel):
    """The runners-up of a search."""


@dataclass(frozen=True, kw_only=True, eq=False)
class EtsEstimates(SeasonalEstimates, BoxCoxEstimates, CombinedEstimates, EtsModel):
    seasonal_arrays = ("season", "seen", "runner_season")

    origin: np.ndarray  # the position of the first observation
    seen: np.ndarray  # (series, season_length): which seasons had an observation
    scale: np.ndarray  # by which the data are divided after any transform
    scores: np.ndarray  # (series, candidates): their criterion; NaN for those not tried
    handicaps: np.ndarray  # what was added to each before they were compared
    runners: Annotated[Runners | None, Column(prefix="runner_")] = None  # with `combine`

    def any_model(self, table: np.ndarray) -> np.ndarray:
        """Whether a table of forms holds for the winner or for any runner-up."""
        return table[self.form] | (table[self.runners.form].any(1) if self.runners else False)
