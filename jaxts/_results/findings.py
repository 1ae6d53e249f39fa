"""Results that are no fits: tests and other statistics."""

from collections.abc import Hashable, Mapping
from copy import copy
from types import MappingProxyType
from typing import ClassVar, Self

import numpy as np

from jaxts._data import Panel
from jaxts._results.status import PerSeries, count_statuses, status_names
from jaxts._types import Arrays, BySeries, Frame

SIZES = (1, 5, 10)  # of the critical values, in percent
TAILS = np.array(SIZES) / 100


def chi_squared_limits(df: np.ndarray) -> np.ndarray:
    """The critical values, (series, sizes); NaN without a degree of freedom."""
    from scipy.special import chdtri

    distinct, index = np.unique(df, return_inverse=True)
    return chdtri(np.where(distinct > 0, distinct, np.nan)[:, None], TAILS)[index]


class Findings(PerSeries):
    """Named arrays with a row for each series or system, `status` among them."""

    _shown: ClassVar[tuple[str, ...]] = ()

    def __init__(self, name: str, panel: Panel, arrays: Arrays) -> None:
        self._name, self._panel, self._arrays, self._codes = name, panel, arrays, arrays["status"]

    def _get(self, name: str) -> BySeries:
        return self._shaped(self._arrays[name])

    def __getitem__(self, id: Hashable) -> Self:
        """The result for the series with this id."""
        rows, taken = [self._panel.row_of(id)], copy(self)
        taken._panel, taken._codes = self._panel.take(rows, single=True), self._codes[rows]
        taken._arrays = {name: array[rows] for name, array in self._arrays.items()}
        return taken

    def __contains__(self, id: Hashable) -> bool:
        return id in self._panel.id_index

    def _columns(self) -> Arrays:
        return {name: self._arrays[name].copy() for name in self._shown}

    def to_frame(self) -> Frame:
        """A row for each series, in the library that the data came in."""
        return self._panel.frame({"status": status_names(self._codes), **self._columns()})

    def __repr__(self) -> str:
        if not self._panel.single:
            counts = ", ".join(f"{n:,} {code}" for code, n in count_statuses(self._codes).items())
            return f"{self._name}({len(self):,} series: {counts})"
        shown = (
            f"{name}={np.array2string(self._arrays[name][0, ...], precision=4, separator=', ')}"
            for name in self._shown
        )
        return f"{self._name}({', '.join([*shown, str(self.status)])})"


class SystemFindings(Findings):
    @property
    def variables(self) -> tuple[str, ...]:
        """The variables' names, in the order of every axis of variables."""
        return self._panel.variables


class HypothesisTest(Findings):
    """A test of each series or system; NaN where the status says why."""

    _shown: ClassVar[tuple[str, ...]] = ("statistic", "pvalue", "lags", "nobs")

    @property
    def statistic(self) -> BySeries:
        """The test statistic."""
        return self._get("statistic")

    @property
    def pvalue(self) -> BySeries:
        """The probability under the null hypothesis of a statistic at least this extreme."""
        return self._get("pvalue")

    @property
    def critical_values(self) -> Mapping[int, BySeries]:
        """The critical values by size in percent: 1, 5 and 10."""
        critical = self._arrays["critical"]
        return MappingProxyType({s: self._shaped(critical[..., i]) for i, s in enumerate(SIZES)})

    @property
    def lags(self) -> BySeries:
        """The lags that were given or chosen."""
        return self._get("lags")

    @property
    def nobs(self) -> BySeries:
        """The number of observations that the test used."""
        return self._get("nobs")

    def _columns(self) -> Arrays:
        critical = self._arrays["critical"]
        limits = {f"critical-{size}": critical[..., i].copy() for i, size in enumerate(SIZES)}
        return super()._columns() | limits


class RestrictionTest(HypothesisTest):
    """A test against an F or a chi-squared distribution."""

    _shown: ClassVar[tuple[str, ...]] = ("statistic", "pvalue", "df", "lags", "nobs")

    @property
    def df(self) -> BySeries:
        """The degrees of freedom; for F, those of the numerator."""
        return self._get("df")
