"""Johansen's tests of the cointegration rank."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from jaxts._results.findings import HypothesisTest, SystemFindings
from jaxts._results.records import Record
from jaxts._results.status import status_names
from jaxts._statistics.cointegration.doornik import assess
from jaxts._statistics.cointegration.specification import Specification
from jaxts._statistics.unit_roots.sample import Sample
from jaxts._types import BySeries, Frame
from jaxts.core._var.vecm import vecm_estimate

TESTS = {"trace": "Trace", "max_eigenvalue": "MaxEigenvalue"}


class RankTest(NamedTuple):
    statistic: np.ndarray  # (system, rank under the null hypothesis)
    pvalue: np.ndarray  # likewise
    critical: np.ndarray  # (system, rank, size)
    rank: np.ndarray  # the first that is not rejected


@dataclass(frozen=True, kw_only=True, eq=False)
class Relations(Record):
    """Every solution of the reduced-rank regression, strongest first."""

    status: np.ndarray  # the codes of `Status`
    lags: np.ndarray  # in levels
    nobs: np.ndarray  # the rows in the regression
    odds: np.ndarray  # e / (1 - e) of each eigenvalue e
    vectors: np.ndarray  # (system, variable or restricted term, relation)
    loadings: np.ndarray  # (system, variable, relation)

    @classmethod
    def of(cls, spec: Specification, sample: Sample) -> Self:
        return spec.estimate(cls, vecm_estimate, sample, rank=0)

    def test(self, test: str, case: str, significance: float) -> RankTest:
        statistic = self.nobs[:, None] * np.log1p(self.odds)
        if test == "trace":
            statistic = statistic[:, ::-1].cumsum(1)[:, ::-1]
        pvalue, critical = assess(statistic, test, case)
        rank = np.logical_and.accumulate(pvalue < significance, 1).sum(1, dtype=np.int32)
        return RankTest(statistic, pvalue, np.tile(critical, (len(pvalue), 1, 1)), rank)


class JohansenTest(HypothesisTest, SystemFindings):
    """The trace test, or through `max_eigenvalue` the other.

    The last axis of `statistic`, `pvalue` and `critical_values` is the rank under the null
    hypothesis, from 0.
    """

    _shown = ("rank", "statistic", "pvalue", "lags", "nobs")

    def _as(self, test: str) -> "JohansenTest":
        own = {name: self._arrays[f"{test}.{name}"] for name in RankTest._fields}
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
    def rank(self) -> BySeries:
        """The lowest rank that this test does not reject."""
        return self._get("rank")

    @property
    def eigenvalues(self) -> BySeries:
        """The squared canonical correlations, largest first."""
        return self._shaped(self._arrays["odds"] / (1 + self._arrays["odds"]))

    @property
    def vectors(self) -> BySeries:
        """A column for each eigenvalue, starting with 1; a restricted term is the last row."""
        return self._get("vectors")

    @property
    def loadings(self) -> BySeries:
        """The adjustment of each variable to each of `vectors`."""
        return self._get("loadings")

    def to_frame(self) -> Frame:
        """A row for each system and rank under the null hypothesis."""
        rows, null = (index.ravel() for index in np.indices(self._arrays["odds"].shape))
        columns = {n: a.ravel() if a.ndim > 1 else a[rows] for n, a in self._columns().items()}
        keys = {"status": status_names(self._codes)[rows], "null_rank": null}
        return self._panel.frame(keys | columns, rows)
