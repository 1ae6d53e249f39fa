"""The results of `acf`, `pacf`, `ccf` and `partial_correlation`."""

import numpy as np
from numpy.typing import DTypeLike

from jaxts._data import Panel
from jaxts._engine import Run
from jaxts._results import checks, plots
from jaxts._results.findings import Findings, SystemFindings
from jaxts._results.status import read_only
from jaxts._statistics.correlations.estimate import Autocorrelated, Sampled, autocorrelation_errors
from jaxts._types import BySeries, Figure, Frame, Ids


class _Coefficients(Findings):
    def __init__(self, panel: Panel, found: Sampled) -> None:
        super().__init__(type(self).__name__, panel, found.to_arrays())

    @property
    def _found(self) -> Sampled:
        return Sampled.from_arrays(self._arrays)

    @property
    def nobs(self) -> BySeries:
        """The number of observations used."""
        return self._get("nobs")

    @property
    def values(self) -> np.ndarray:
        """The correlations, series first. `np.asarray` of this result gives the same."""
        return self._shaped(self._found.values)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.values, dtype, copy=copy)

    def __repr__(self) -> str:
        return f"{self._name}({np.array2string(self.values, precision=3, threshold=50)})"


class Correlations(_Coefficients):
    """Correlations by lag, of shape (series, lags); NaN at lags that a series is too short for."""

    def __init__(self, panel: Panel, found: Sampled, lags: np.ndarray) -> None:
        super().__init__(panel, found)
        self._lags = lags

    @property
    def lags(self) -> np.ndarray:
        """The lag of each column."""
        return read_only(self._lags)

    def stderr(self) -> np.ndarray:
        """`1 / sqrt(n)`: the standard errors if there is no correlation to find."""
        errors = np.maximum(self._found.nobs, 1)[:, None] ** -0.5
        return self._shaped(np.where(np.isnan(self._found.values), np.nan, errors))

    def plot(self, ids: Ids = None) -> Figure:
        """A correlogram with a 95% band for each series. Returns a matplotlib Figure."""
        return plots.plot_correlations(self, ids)

    def to_frame(self) -> Frame:
        """A row for each series and lag: unique_id, lag, correlation, stderr."""
        columns = {
            "lag": np.tile(self._lags, len(self)),
            "correlation": self.values.flatten(),
            "stderr": self.stderr().flatten(),
        }
        return self._panel.frame(columns, np.repeat(np.arange(len(self)), len(self._lags)))


class Autocorrelations(Correlations):
    """Autocorrelations from lag 0 on."""

    def __init__(self, panel: Panel, found: Sampled, run: Run) -> None:
        super().__init__(panel, found, np.arange(found.values.shape[1]))
        self._run = Run(run.dtype, progress=False)

    @property
    def covariances(self) -> np.ndarray:
        """The autocovariances, with divisor n."""
        return self._get("covariances")

    def stderr(self, kind: str = "bartlett") -> np.ndarray:
        """Standard errors by lag; 0 at lag 0.

        "bartlett" assumes no correlation from each lag on, as correlograms do. "bartlett_full"
        assumes none beyond the last lag. "moran" assumes white noise.
        """
        checks.one_of("kind", kind, ("bartlett", "bartlett_full", "moran"))
        errors = autocorrelation_errors(Autocorrelated.from_arrays(self._arrays), kind, self._run)
        return self._shaped(np.column_stack([0 * self._found.values[:, 0], errors]))


class PartialCorrelations(_Coefficients, SystemFindings):
    """Correlations of shape (system, variable, variable), each given all other variables."""

    @property
    def pvalue(self) -> np.ndarray:
        """Two-sided t tests of zero, which take the observations as independent."""
        from scipy.special import betainc

        df = np.maximum(self._found.nobs - len(self.variables), 1)[:, None, None]
        return self._shaped(betainc(df / 2, 0.5, 1 - self._found.values**2))

    def to_frame(self) -> Frame:
        """A row for each system and pair: unique_id, variable, other, correlation, pvalue."""
        shape, names = self._found.values.shape, np.array(self.variables, object)
        pairs = np.nonzero(np.triu(np.ones(shape, bool), 1))
        columns = {
            "variable": names[pairs[1]],
            "other": names[pairs[2]],
            "correlation": self._found.values[pairs],
            "pvalue": self.pvalue.reshape(shape)[pairs],
        }
        return self._panel.frame(columns, pairs[0])
