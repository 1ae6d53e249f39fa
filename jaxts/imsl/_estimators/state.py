"""What the estimators find. It is in the data's units, and MA terms have the plus sign."""

from dataclasses import dataclass

import numpy as np

from jaxts._results.records import Coefficients, Record


@dataclass(frozen=True, kw_only=True, eq=False)
class ArmaEstimates(Record):
    status: np.ndarray
    ar: Coefficients
    ma: Coefficients
    mean: np.ndarray
    constant: np.ndarray
    sigma2: np.ndarray  # the variance of the shocks


@dataclass(frozen=True, kw_only=True, eq=False)
class Recursion(ArmaEstimates):
    """By moments or least squares. Forecasts run the difference equation on."""

    covariances: np.ndarray  # of the series, at lags 0 to p + q + 1
    recent: np.ndarray  # the last values, latest first
    recent_shocks: np.ndarray  # likewise
    outcome: np.ndarray | None = None  # of the moment equations: solved, or why not
    squares: np.ndarray | None = None  # the sum that least squares minimised
    covariance: np.ndarray | None = None  # of its mean, AR part and MA part


@dataclass(frozen=True, kw_only=True, eq=False)
class Exact(ArmaEstimates):
    """By maximum likelihood. Forecasts are exact expectations."""

    model: np.ndarray  # rows of (p, q, s, d); the mean is that of the differences
    loglik: np.ndarray
    nobs: np.ndarray

    @classmethod
    def unfitted(cls, codes: np.ndarray, p: int, q: int) -> "Exact":
        model, nobs = np.zeros((len(codes), 4), np.int64), np.zeros(len(codes), np.int64)
        return cls.unset(len(codes), status=codes.copy(), ar=(p,), ma=(q,), model=model, nobs=nobs)
