"""Johansen's tests of the cointegration rank."""

from typing import Any

import numpy as np

from jaxts._results.findings import HypothesisTest, SystemFindings
from jaxts._results.status import status_names
from jaxts._statistics.cointegration.doornik import assess
from jaxts._types import Arrays

TESTS = {"trace": "Trace", "max_eigenvalue": "MaxEigenvalue"}


def rank_test(found: Arrays, test: str, case: str, significance: float) -> Arrays:
    """From `vecm_estimate`'s results: each rank's test, and the first that is not rejected."""
    statistic = found["nobs"][:, None] * np.log1p(found["odds"])
    if test == "trace":
        statistic = statistic[:, ::-1].cumsum(1)[:, ::-1]
    pvalue, critical = assess(statistic, test, case)
    return {
        "statistic": statistic,
        "pvalue": pvalue,
        "critical": np.tile(critical, (len(pvalue), 1, 1)),
        "rank": np.logical_and.accumulate(pvalue < significance, 1).sum(1, dtype=np.int32),
    }


class JohansenTest(HypothesisTest, SystemFindings):
    """The trace test, or through `max_eigenvalue` the other.

    The last axis of `statistic`, `pvalue` and `critical_values` is the rank under the null
    hypothesis, from 0.
    """

    _shown = ("rank", "statistic", "pvalue", "lags", "nobs")
    _tests = ("statistic", "pvalue", "critical", "rank")

    def _as(self, test: str) -> "JohansenTest":
        own = {name: self._arrays[f"{test}.{name}"] for name in self._tests}
        return JohansenTest(TESTS[test], self._panel, self._arrays | own)

    @property
    def trace(self) -> "JohansenTest":
        """The test of each rank against any higher one."""
        return self._as("trace")

    @property
    def max_eigenvalue(self) -> "JohansenTest":
        """The test of each rank against the next."""
        return self._as("max_eigenvalue")

    @property
    def rank(self) -> Any:
        """The lowest rank that this test does not reject."""
        return self._get("rank")

    @property
    def eigenvalues(self) -> Any:
        """The squared canonical correlations, largest first."""
        return self._shaped(self._arrays["odds"] / (1 + self._arrays["odds"]))

    @property
    def vectors(self) -> Any:
        """A column for each eigenvalue, starting with 1; a restricted term is the last row."""
        return self._get("vectors")

    @property
    def loadings(self) -> Any:
        """The adjustment of each variable to each of `vectors`."""
        return self._get("loadings")

    def to_frame(self) -> Any:
        """A row for each system and rank under the null hypothesis."""
        rows, null = (index.ravel() for index in np.indices(self._arrays["odds"].shape))
        columns = {n: a.ravel() if a.ndim > 1 else a[rows] for n, a in self._columns().items()}
        keys = {"status": status_names(self._codes)[rows], "null_rank": null}
        return self._panel.frame(keys | columns, rows)
