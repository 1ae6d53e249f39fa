"""Tests of a record of forecasts. Arrays are (series, time), and NaN is a time without a result."""

from typing import ClassVar

import numpy as np

from jaxts._results.findings import TAILS, RestrictionTest, chi_squared_limits
from jaxts._results.status import Status, first_status
from jaxts._types import Arrays, BySeries


class BreachTest(RestrictionTest):
    """A likelihood-ratio test of how often, or how closely together, a limit is breached."""

    _shown: ClassVar[tuple[str, ...]] = (
        "statistic",
        "pvalue",
        "df",
        "breaches",
        "expected",
        "nobs",
    )

    @property
    def breaches(self) -> BySeries:
        """The number of values beyond the limit."""
        return self._get("breaches")

    @property
    def expected(self) -> BySeries:
        """The number that a correct limit would give on average."""
        return self._get("expected")


def breach_test(hits: np.ndarray, probability: float, *, rate: bool, clusters: bool) -> Arrays:
    """Kupiec's (1995) test of the rate of ones, Christoffersen's (1998) of clusters, or both."""
    from scipy.special import chdtrc, xlogy

    quiet, breaches = (np.sum(hits == value, 1) for value in (0, 1))
    nobs, statistic = quiet + breaches, np.zeros(len(hits))
    enough = nobs > 0
    if rate:
        stated = xlogy(breaches, probability) + xlogy(quiet, 1 - probability)
        statistic += 2 * (_best_loglik(quiet, breaches) - stated)
    if clusters:
        after_quiet, after_breach = (
            np.array([np.sum((hits[:, :-1] == before) & (hits[:, 1:] == now), 1) for now in (0, 1)])
            for before in (0, 1)
        )
        either = after_quiet + after_breach
        apart = _best_loglik(*after_quiet) + _best_loglik(*after_breach)
        statistic += 2 * (apart - _best_loglik(*either))
        enough = either.sum(0) > 0
    statistic = np.where(enough, np.maximum(statistic, 0), np.nan)
    df = np.full(len(hits), rate + clusters)
    return {
        "status": first_status({Status.TOO_SHORT: ~enough}),
        "statistic": statistic,
        "pvalue": chdtrc(df, statistic),
        "critical": chi_squared_limits(df),
        "df": df,
        "lags": np.full(len(hits), int(clusters)),
        "nobs": nobs,
        "breaches": breaches,
        "expected": probability * nobs,
    }


def _best_loglik(zeros: np.ndarray, ones: np.ndarray) -> np.ndarray:
    """Of independent trials, at the share that was observed."""
    from scipy.special import xlogy

    total = np.maximum(zeros + ones, 1)
    return xlogy(zeros, zeros / total) + xlogy(ones, ones / total)


def diebold_mariano(differences: np.ndarray, lags: int) -> Arrays:
    """Whether differences in loss, correlated over `lags`, have mean zero.

    Diebold and Mariano (1995), with the correction of Harvey, Leybourne and Newbold (1997).
    """
    from scipy.special import stdtr, stdtrit

    known = np.isfinite(differences)
    nobs, span = known.sum(1), lags + 1
    count = np.maximum(nobs, 1)
    mean = np.where(known, differences, 0).sum(1) / count
    centred = np.where(known, differences - mean[:, None], 0)
    shifts = np.arange(min(span, centred.shape[1]))
    sums = np.stack([np.sum(centred[:, s:] * centred[:, : -s or None], 1) for s in shifts], 1)
    weights = np.where(shifts, 2, 1)
    # The plain sum can be negative; that with Bartlett's weights cannot.
    plain, tapered = sums @ weights, sums @ (weights * (1 - shifts / span))
    variance = np.where(plain > 0, plain, tapered) / count**2
    status = first_status({Status.TOO_SHORT: nobs <= span, Status.CONSTANT: ~(variance > 0)})
    correction = (count + 1 - 2 * span + span * lags / count) / count
    df = np.where(status == Status.OK, nobs - 1, np.nan)
    statistic = mean * np.sqrt(correction / np.where(status == Status.OK, variance, np.nan))
    return {
        "status": status,
        "statistic": statistic,
        "pvalue": 2 * stdtr(df, -np.abs(statistic)),
        "critical": stdtrit(df[:, None], 1 - TAILS / 2),
        "lags": np.full(len(nobs), lags),
        "nobs": nobs,
    }
