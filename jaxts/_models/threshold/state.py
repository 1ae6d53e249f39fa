"""What a threshold or smooth-transition fit holds, and how it changes with the data's units."""

from dataclasses import dataclass

import numpy as np

from jaxts._models.shared.given import Given
from jaxts._results.records import Estimates, Parameter, Record
from jaxts._statistics.transition import Lags
from jaxts.core._threshold.functions import TwoRegimes, regime_weight


@dataclass(frozen=True, kw_only=True)
class ThresholdSettings(Lags):
    kind: str  # "step", or one of `SMOOTH_KINDS`
    trim: float  # the share of the threshold variable's values at each end that has no threshold
    method: str = "ls"  # or "ml": how a step's threshold is chosen
    fixed: Given | None = None  # the parameters that are not estimated
    start: Given | None = None  # where the solver starts

    @property
    def thresholds(self) -> int:
        return 2 if self.kind == "logistic2" else 1

    @property
    def n_params(self) -> int:
        """The coefficients, the thresholds, and both variances or else one and gamma."""
        return 2 * (self.order + 1) + self.thresholds + 2


@dataclass(frozen=True, kw_only=True, eq=False)
class Transition(Record):
    """How a series moves between its regimes, in the threshold variable's units."""

    delay: np.ndarray  # the lag of that variable
    gamma: Parameter  # the speed; infinite for a step
    threshold: Parameter  # (series, 1), or (series, 2) for "logistic2"
    at_bound: np.ndarray  # (series, 1 + thresholds): whether gamma and each threshold are

    def weight(self, kind: str, z: np.ndarray) -> np.ndarray:
        """That of the second regime, where the variable has the (series, case) values `z`."""
        return regime_weight(kind, z, self.gamma[:, None], self.threshold.T[:, :, None])


@dataclass(frozen=True, kw_only=True, eq=False)
class ThresholdEstimates(Estimates, Transition):
    coefficients: Parameter  # (series, regime, 1 + lags): the intercept, then the AR terms
    sigma2: Parameter  # (series, regime): the shocks' variance, which only a step changes

    @property
    def model(self) -> TwoRegimes:
        return TwoRegimes(self.coefficients, self.sigma2, self.gamma, self.threshold)


def gamma_unit(kind: str, z_scale: np.ndarray) -> np.ndarray:
    """Gamma for a standardised threshold variable, divided by gamma in that variable's units."""
    return z_scale if kind == "logistic" else z_scale**2


def rescaled(coefficients: np.ndarray, shift: np.ndarray, factor: np.ndarray) -> np.ndarray:
    """The (series, regime, 1 + lags) coefficients of `shift + factor * y`."""
    intercept, ar = coefficients[:, :, 0], coefficients[:, :, 1:]
    intercept = factor[:, None] * intercept + shift[:, None] * (1 - ar.sum(2))
    return np.concatenate([intercept[:, :, None], ar], 2)
