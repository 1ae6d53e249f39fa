"""What a fitted system holds, in VAR form. Its settings are `SystemSettings`."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from jaxts._results.records import Coefficients, Estimates, Parameter


@dataclass(frozen=True, kw_only=True, eq=False)
class SystemEstimates(Estimates):
    lags: np.ndarray  # in levels
    ar: Coefficients  # (system, lag, equation, variable)
    terms: Parameter  # (system, equation, term), in the order of a `Specification`
    kept: np.ndarray  # (system, term): False for a regressor that was dropped
    origin: np.ndarray  # the position at which the trend and the seasons start
    cholesky: Parameter  # the factor of the shocks' covariance, by maximum likelihood
    inflation: Parameter  # turns that covariance into the one that is reported

    @property
    def relations(self) -> np.ndarray:
        """The cointegration rank, which for a VAR is full."""
        return np.full(len(self.lags), self.cholesky.shape[1], np.int32)

    @property
    def covariance(self) -> np.ndarray:
        """That of the shocks, as it is reported and as intervals use it."""
        return self.cholesky @ self.cholesky.swapaxes(1, 2) * self.inflation[:, None, None]

    @property
    def impact(self) -> np.ndarray:
        """The Cholesky factor of `covariance`."""
        return self.cholesky * np.sqrt(self.inflation)[:, None, None]

    def trimmed(self) -> Self:
        return replace(self, ar=self.ar[:, : self.lags.max(initial=1)])
