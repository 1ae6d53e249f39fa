"""What an ARIMA fit holds."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Self

import numpy as np

from jaxts._models.shared.box_cox import BoxCoxEstimates
from jaxts._models.shared.combination import CombinedEstimates, RunnersUp
from jaxts._models.shared.given import Given
from jaxts._models.shared.seasonal_state import SeasonalEstimates, SeasonalSettings
from jaxts._results.records import (
    Coefficients,
    Column,
    Indices,
    Parameter,
    Record,
    Settings,
)

PARTS = ("ar", "ma", "sar", "sma")
SIGNS = (1, -1, 1, -1)  # that give each part the form 1 - c_1 B - ...
ARMA_ORDERS = [0, 2, 3, 5]  # p, q, P, Q within (p, d, q, P, D, Q)
DIFFERENCES = [1, 4]  # d and D, likewise
MEAN, DRIFT, FIRST_EXOG = range(3)  # the order of the regression's terms


@dataclass(frozen=True, kw_only=True)
class SearchRules(Settings):
    """The arguments of `auto_arima` that steer its search."""

    max_p: int = 5  # these six limit each order
    max_d: int = 2
    max_q: int = 5
    max_seasonal_p: int = 2
    max_seasonal_d: int = 1
    max_seasonal_q: int = 2
    max_order: int = 5  # limits p + q + P + Q in the whole grid
    d: int | None = None  # None: by tests
    seasonal_d: int | None = None  # likewise
    combine: int = 1  # the models in each forecast
    criterion: str = "aicc"  # or "aic" or "bic"
    stepwise: bool = True  # else the whole grid
    mean: bool = True  # allowed without differences
    drift: bool = True  # allowed with one difference

    @property
    def most(self) -> tuple[int, ...]:
        """The largest p, q, P and Q."""
        return self.max_p, self.max_q, self.max_seasonal_p, self.max_seasonal_q


@dataclass(frozen=True, kw_only=True)
class OutlierRules(Settings):
    """The fields of a `ChenLiu`."""

    critical: float | None  # the t statistic to pass; None: by length
    delta: float  # the decay of a temporary change
    kinds: tuple[str, ...]  # those that are looked for
    epsilon: float  # refitting stops at this relative change in the standard error
    max_outliers: int | None  # None: by length
    robust: bool = False  # judge by the first fit's median absolute error


@dataclass(frozen=True, kw_only=True)
class ArimaSettings(SeasonalSettings):
    order: tuple[int, ...] | None = None  # (p, d, q, P, D, Q); None in a search
    search: SearchRules | None = None  # None with a given order
    mean: bool = False  # with a given order, whether it has a mean
    drift: bool = False  # likewise, a linear trend
    boxcox: float | str | None = None  # a power, or "auto"
    outliers: OutlierRules | None = None  # None: no search for them
    method: str = "ml"  # or "css"
    cancels: bool = False  # with a given order: drop roots that cancel on the unit circle
    fixed: Given | None = None  # the parameters that are not estimated
    start: Given | None = None  # where the solver starts


@dataclass(frozen=True, kw_only=True, eq=False)
class ArimaModel(Record):
    """A regression with ARIMA errors, on the modelling scale."""

    order: np.ndarray  # (series, 6): p, d, q, P, D, Q
    ar: Coefficients  # (series, largest p)
    ma: Coefficients  # with a plus sign
    sar: Coefficients  # the seasonal AR part
    sma: Coefficients  # the seasonal MA part
    terms: np.ndarray  # (series, 2 + regressors): which of mean, drift and regressors are in use
    beta: Parameter  # their coefficients
    sigma2: Parameter  # the shocks' variance, by maximum likelihood
    inflation: np.ndarray  # n / (n - k), by which intervals scale it

    @property
    def parts(self) -> tuple[np.ndarray, ...]:
        return self.ar, self.ma, self.sar, self.sma


def starting_model(
    order: np.ndarray,
    terms: np.ndarray,
    parts: Sequence[np.ndarray],
    beta: np.ndarray | None = None,
) -> ArimaModel:
    """A point for the solver to start from. Without `beta`, that starts at least squares."""
    ar, ma, sar, sma = parts
    beta = np.full(terms.shape, np.nan) if beta is None else beta
    sigma2, inflation = np.full((2, len(order)), np.nan)
    return ArimaModel(
        order=order,
        terms=terms,
        ar=ar,
        ma=ma,
        sar=sar,
        sma=sma,
        beta=beta,
        sigma2=sigma2,
        inflation=inflation,
    )


@dataclass(frozen=True, kw_only=True, eq=False)
class Runners(RunnersUp, ArimaModel):
    """The runners-up of a search."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Tried(Record):
    """The candidates of a search, as (series, attempts)."""

    candidates: Indices  # p, q, P, Q and whether it has a constant, on a further axis
    scores: np.ndarray  # the criterion
    accepted: np.ndarray  # whether it could have won


@dataclass(frozen=True, kw_only=True, eq=False)
class Outliers(Record):
    """Arrays of shape (series, most), filled from the left."""

    position: Indices  # in the panel's series; -1 is no outlier
    kind: np.ndarray  # an index into `patterns.KINDS`
    effect: np.ndarray  # on the modelling scale
    tstat: np.ndarray  # the effect over its standard error

    @classmethod
    def none(cls, count: int, width: int = 0) -> Self:
        effect, tstat = np.full((2, count, width), np.nan)
        position, kind = np.full((count, width), -1), np.zeros((count, width), np.int8)
        return cls(position=position, kind=kind, effect=effect, tstat=tstat)

    @property
    def present(self) -> np.ndarray:
        return self.position >= 0

    def trimmed(self) -> Self:
        most = self.present.sum(1).max(initial=0)
        return self.map(lambda array: array[:, :most])

    def widened(self, width: int) -> Self:
        count, everyone = len(self.kind), np.arange(len(self.kind))
        if width <= self.kind.shape[1]:
            return self
        return self.merge([(everyone, self.none(count, width)), (everyone, self)], count)

    def differs(self, other: Self) -> np.ndarray:
        a, b = self.widened(other.kind.shape[1]), other.widened(self.kind.shape[1])
        return ((a.position != b.position) | (a.kind != b.kind)).any(1)


@dataclass(frozen=True, kw_only=True, eq=False)
class ArimaEstimates(SeasonalEstimates, BoxCoxEstimates, CombinedEstimates, ArimaModel):
    origin: np.ndarray  # the position of the first observation, where the trend is 1
    outliers: Annotated[Outliers, Column(prefix="outlier_")]
    runners: Annotated[Runners | None, Column(prefix="runner_")] = None  # with `combine`
    tried: Tried | None = None  # after a search

    def trimmed(self) -> Self:
        p, q, seasonal_p, seasonal_q = self.order[:, ARMA_ORDERS].max(0)
        ar, ma = self.ar[:, :p], self.ma[:, :q]
        return replace(
            self, ar=ar, ma=ma, sar=self.sar[:, :seasonal_p], sma=self.sma[:, :seasonal_q]
        )
