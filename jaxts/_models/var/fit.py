"""The result of `var`."""

from typing import cast

import numpy as np
from jax import Array

from jaxts._engine import apply, size_class
from jaxts._models.shared.given import without_fixed
from jaxts._models.var.estimate import estimate
from jaxts._models.var.given import VarSettings, stated
from jaxts._models.var.predict import Fitted
from jaxts._models.var.results import chosen
from jaxts._models.var.system_fit import MAX_TEST_LAGS, SystemFit
from jaxts._results import checks
from jaxts._results.family import distinct_labels
from jaxts._results.findings import TAILS, RestrictionTest, chi_squared_limits
from jaxts._statistics.unit_roots.sample import blank_failures, sized_kernel
from jaxts._types import Arrays, BySeries, Ids
from jaxts.core._var.estimate import granger_wald, var_errors, var_estimate
from jaxts.core._var.process import sample_autocovariance, var_autocovariance


def _autocovariance(lags: int, ar: Array, cholesky: Array) -> Array:
    return var_autocovariance(ar, cholesky @ cholesky.T, lags)


class VarFit(SystemFit):
    """A vector autoregression for each system."""

    _family = "var"
    _estimator = staticmethod(var_estimate)
    _estimate = staticmethod(estimate)
    _settings: VarSettings

    def _labels(self) -> np.ndarray:
        return distinct_labels(self._estimates.lags[:, None], "VAR({})".format)

    def _parameters(self) -> Arrays:
        return self._var_form()

    def _standard_errors(self, kind: str) -> Arrays:
        self._check_opg(kind)
        found, fixed = self._estimates, self._settings.fixed

        def work(part: Fitted) -> list[np.ndarray]:
            held = fixed and stated(fixed, part.spec, part.panel, part.rows)
            errors = part.on_data(var_errors, (part.layout, kind), part.model, held)
            return [errors["ar"], errors["terms"], errors["covariance"]]

        shapes = (array.shape[1:] for array in (found.ar, found.terms, found.cholesky))
        ar, terms, covariance = self._over(work, "stderr", *shapes)
        inflation = found.inflation[:, None, None]
        factor = np.sqrt(inflation) if kind == "hessian" else np.ones_like(inflation)
        named = self._split(terms * factor, np.nan)
        errors = {"ar": ar * factor[..., None], **named, "covariance": covariance * inflation}
        return without_fixed(errors, fixed, self._panel)

    def _require_estimated(self, what: str) -> None:
        if self._settings.fixed:
            raise ValueError(f"{what} estimates the whole model again. Fit without fixed.")

    def _stable(self) -> np.ndarray:
        return np.abs(self._roots()[:, 0]) < 1

    @property
    def stable(self) -> BySeries:
        """Whether every one of `eigenvalues` lies inside the unit circle."""
        stable = self._shaped(self._stable())
        return cast(BySeries, bool(stable)) if self._panel.single else stable

    def _autocovariances(self, lags: int, sample: bool) -> np.ndarray:
        lags, size = checks.whole("lags", lags, 0, MAX_TEST_LAGS), len(self.variables)
        sample, reach = checks.flag("sample", sample), size_class(lags, 16)
        if (count := len(self) * (lags + 1) * size**2) > checks.MAX_RESULT_VALUES:
            raise ValueError(f"lags={lags} would give {count:,} values. Use fewer lags or systems.")

        def work(part: Fitted) -> list[np.ndarray]:
            if sample:
                rows = np.arange(part.padded) < part.sample.length[:, None]
                kernel = sized_kernel(sample_autocovariance, reach, part.padded * size)
                found = apply(kernel, part.sample.y, rows)
            else:
                kernel = sized_kernel(_autocovariance, reach, (part.layout.most * size) ** 2)
                found = apply(kernel, part.estimates.ar, part.estimates.impact)
            return [found[:, : lags + 1]]

        (found,) = self._over(work, "autocovariance", (lags + 1, size, size))
        if not sample:
            found[~self._stable()] = np.nan
        return found

    def autocovariance(self, lags: int = 10, *, sample: bool = False) -> np.ndarray:
        """`[system, lag, i, j] = cov(y[t, i], y[t - lag, j])` for lags 0 to `lags`.

        These are the model's, and NaN if it is not stable; `sample=True` gives the data's.
        """
        return self._shaped(self._autocovariances(lags, sample))

    def autocorrelation(self, lags: int = 10, *, sample: bool = False) -> np.ndarray:
        """`autocovariance`, scaled to correlations."""
        found = self._autocovariances(lags, sample)
        spread = np.sqrt(np.diagonal(found[:, :1], axis1=2, axis2=3))
        return self._shaped(found / spread[..., None] / spread[..., None, :])

    def granger(self, causing: Ids, caused: Ids = None, kind: str = "f") -> RestrictionTest:
        """Test for Granger causality. A small p-value says that `causing` helps to predict.

        Args:
            causing: One variable or several, by name or position.
            caused: Likewise; by default all the others.
            kind: "f", or "chi2" for Wald's statistic.
        """
        from scipy.special import chdtrc, fdtrc, fdtri

        self._require_estimated("Granger's test")
        kind = checks.one_of("kind", kind, ("f", "chi2"))
        causes = chosen("causing", causing, self.variables)
        effects = ~causes if caused is None else chosen("caused", caused, self.variables)
        if not effects.any() or np.any(causes & effects):
            raise ValueError(
                f"causing={causing!r} and caused={caused!r} must be separate groups of the "
                f"variables {list(self.variables)}, neither of them empty."
            )

        def work(part: Fitted) -> list[np.ndarray]:
            masks = (np.tile(mask, (len(part), 1)) for mask in (causes, effects))
            return [part.on_data(granger_wald, part.layout.most, *masks)]

        (statistic,) = self._over(work, "granger", ())
        lags, nobs, size = self._estimates.lags.copy(), self._scores()["nobs"].copy(), len(causes)
        df = lags * causes.sum() * effects.sum()
        if kind == "f":
            spare = size * (nobs - size * lags - self._estimates.kept.sum(1))
            statistic = statistic / np.maximum(df, 1)
            pvalue = fdtrc(df, spare, statistic)
            critical = fdtri(df[:, None], spare[:, None], 1 - TAILS)
        else:
            pvalue, critical = chdtrc(df, statistic), chi_squared_limits(df)
        arrays = {"statistic": statistic, "pvalue": np.where(df > 0, pvalue, 1), "df": df}
        arrays |= {"critical": critical, "lags": lags, "nobs": nobs, "status": self._codes}
        return RestrictionTest("Granger", self._panel, blank_failures(arrays))
