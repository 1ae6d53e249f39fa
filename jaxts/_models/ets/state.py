"""What an exponential smoothing fit holds."""

from dataclasses import dataclass, fields, replace
from typing import Annotated, Self

import numpy as np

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
class Model(Record):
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
class Runners(Model):
    """The runners-up of a search. Every array has their places as its second axis."""

    weight: Annotated[np.ndarray, Column(padding=0.0)]  # the winner's is 1, an empty place's 0


@dataclass(frozen=True, kw_only=True, eq=False)
class EtsEstimates(SeasonalEstimates, Model):
    seasonal_arrays = ("season", "seen", "runner_season")

    origin: np.ndarray  # the position of the first observation
    seen: np.ndarray  # (series, season_length): which seasons had an observation
    scale: np.ndarray  # by which the data are divided after any transform
    power: np.ndarray  # of the Box-Cox transform; NaN without it
    unit: np.ndarray  # by which the data are divided before that transform
    scores: np.ndarray  # (series, candidates): their criterion; NaN for those not tried
    handicaps: np.ndarray  # what was added to each before they were compared
    runners: Annotated[Runners | None, Column(prefix="runner_")] = None  # with `combine`

    def shares(self) -> np.ndarray:
        """Each model's share of a series' forecast, the winner first."""
        weights = np.ones((len(self.form), 1))
        if self.runners:
            weights = np.column_stack([weights, self.runners.weight])
        return weights / weights.sum(1, keepdims=True)

    def any_model(self, table: np.ndarray) -> np.ndarray:
        """Whether a table of forms holds for the winner or for any runner-up."""
        return table[self.form] | (table[self.runners.form].any(1) if self.runners else False)

    def with_runner(self, place: int) -> Self:
        """With the runner-up at this place, from 0, as the model."""
        own = {field.name: getattr(self.runners, field.name)[:, place] for field in fields(Model)}
        return replace(self, **own)
