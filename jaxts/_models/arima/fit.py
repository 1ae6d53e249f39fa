"""The result of `arima` and `auto_arima`."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, ClassVar, Self, TypeVar

import numpy as np

from jaxts._data import Panel
from jaxts._engine import merge
from jaxts._models.arima.filtering import ARMA_ORDERS, PARTS
from jaxts._models.arima.outliers.patterns import KINDS, Outliers
from jaxts._models.arima.pipeline import PADDING, fit_panel, screen_arima
from jaxts._models.arima.predict import Fitted, over_fitted, textbook_factor
from jaxts._models.arima.sample import DRIFT, FIRST_EXOG, MEAN
from jaxts._models.arima.uncertainty import parameter_errors
from jaxts._results import checks
from jaxts._results.fit import Arrays, Fit
from jaxts._results.forecast import Forecast, normal_intervals
from jaxts._results.status import Status, is_usable
from jaxts._statistics import power

T = TypeVar("T")


class ArimaFit(Fit):
    """A regression with seasonal ARIMA errors for each series."""

    _family = "arima"
    _padding: ClassVar[dict[str, Any]] = PADDING
    _provisional = (*Fit._provisional, Status.DEGENERATE)
    _estimate = staticmethod(fit_panel)  # type: ignore[assignment]

    def _screen(self, panel: Panel) -> np.ndarray:
        return screen_arima(panel, self._settings)

    def _outdated(self, panel: Panel) -> np.ndarray:
        outdated = super()._outdated(panel)
        rows = np.flatnonzero(Outliers.of(self._arrays).present.any(1))
        outdated[rows] |= self._panel.revised_in(panel, rows)
        return outdated

    def _over(
        self, work: Callable[[Fitted], T], label: str, extra: int = 0
    ) -> list[tuple[np.ndarray, T]]:
        return over_fitted(work, self._panel, self._settings, self._arrays, self._run, label, extra)

    def _take(self, rows: Any, single: bool = False) -> Self:
        taken = super()._take(rows, single)
        for name, most in zip(PARTS, taken._arrays["order"][:, ARMA_ORDERS].max(0), strict=True):
            taken._arrays[name] = taken._arrays[name][:, :most]
        return taken

    def _orders(self, part: slice) -> Any:
        orders = self._shaped(self._arrays["order"][:, part].astype(np.int64))
        return tuple(orders.tolist()) if self._panel.single else orders

    @property
    def order(self) -> Any:
        """(p, d, q) of each series."""
        return self._orders(slice(0, 3))

    @property
    def seasonal_order(self) -> Any:
        """(P, D, Q) of each series."""
        return self._orders(slice(3, 6))

    @property
    def season_length(self) -> int:
        """The season that was given or inferred; 1 for none."""
        return self._settings["season_length"]

    @property
    def boxcox(self) -> Any:
        """Each series' Box-Cox power; None without the transform."""
        return None if self._settings["boxcox"] is None else self._shaped(self._arrays["power"])

    @property
    def dropped_exog(self) -> np.ndarray:
        """Which regressors each series did without. Their coefficients are 0."""
        return self._shaped(
            ~self._arrays["terms"][:, FIRST_EXOG:] & is_usable(self._codes)[:, None]
        )

    @property
    def candidates(self) -> Any:
        """A frame of the models that `auto_arima` tried, in order, with their criterion.

        One is not `accepted` if it has a root too near the unit circle. Those that had no chance
        of winning were not fitted to full precision.
        """
        if self._settings["search"] is None:
            raise AttributeError("Only auto_arima has candidates: this fit's order was given")
        tried = self._arrays["candidates"]
        rows, places = np.nonzero(tried[..., 0] >= 0)
        p, q, seasonal_p, seasonal_q, constant = tried[rows, places].T.astype(np.int64)
        d, seasonal_d = self._arrays["order"][rows][:, [1, 4]].T.astype(np.int64)
        columns = {"p": p, "d": d, "q": q, "P": seasonal_p, "D": seasonal_d, "Q": seasonal_q}
        columns["constant"] = constant > 0
        columns[self._settings["search"]["criterion"]] = self._arrays["scores"][rows, places]
        columns["accepted"] = self._arrays["accepted"][rows, places]
        return self._panel.frame(columns, rows)

    @property
    def outliers(self) -> Any:
        """A frame of the outliers found: unique_id, ds, position (from 0), kind, effect, tstat.

        Under Box-Cox, effects are on the transformed scale.
        """
        arrays, found = self._arrays, Outliers.of(self._arrays)
        where = np.nonzero(found.present)
        columns = {
            "position": found.position[where],
            "kind": np.array(KINDS, object)[found.kind[where]],
            "effect": arrays["outlier_effect"][where]
            * textbook_factor(self._settings, arrays)[where[0]],
            "tstat": arrays["outlier_tstat"][where],
        }
        return self._panel.frame(columns, where[0], found.position[where])

    @cached_property
    def _cleaned(self) -> np.ndarray:
        values = self._panel.values.copy()

        def work(part: Fitted) -> None:
            if part.has_outliers:
                effects = part.effects(np.zeros(len(part.rows), np.int64), part.padded)
                inside = np.arange(part.padded) < self._panel.lengths[part.rows, None]
                rows, times = np.nonzero(inside & (effects != 0))
                places = self._panel.offsets[part.rows[rows]] + times
                values[places] = part.without(values[places], effects[rows, times], rows)

        self._over(work, "cleaned")
        return values

    @property
    def cleaned(self) -> Any:
        """The data without the outliers' effects, aligned with the input."""
        return self._aligned(self._cleaned)

    def _named(self, arrays: Arrays) -> Arrays:
        """Estimates or their errors under their public names, on the scale of plain Box-Cox."""
        factor = textbook_factor(self._settings, self._arrays)
        beta = arrays["beta"] * factor[:, None]
        return {
            **{name: arrays[name] for name in PARTS},
            "mean": beta[:, MEAN],
            "drift": beta[:, DRIFT],
            "exog": beta[:, FIRST_EXOG:],
            "sigma2": arrays["sigma2"] * factor**2,
        }

    def _parameters(self) -> Arrays:
        arrays, named = self._arrays, self._named(self._arrays)
        if self._settings["boxcox"] is not None:
            named["mean"] += arrays["terms"][:, MEAN] * power.transform(
                arrays["unit"], arrays["power"]
            )
        return named

    def _standard_errors(self, kind: str) -> Arrays:
        def work(part: Fitted) -> Arrays:
            return parameter_errors(part, kind)

        blank = {
            name: np.full_like(self._arrays[name], np.nan) for name in (*PARTS, "beta", "sigma2")
        }
        return self._named(
            merge([(np.arange(len(self)), blank), *self._over(work, "stderr")], len(self))
        )

    def _filter(self) -> Arrays:
        found: Arrays = {
            name: np.full(len(self._panel.values), np.nan) for name in ("fitted", "residuals")
        }
        scores = {"loglik": np.full(len(self), np.nan), "nobs": np.zeros(len(self), np.int64)}

        def work(part: Fitted) -> None:
            for name, values in part.in_sample().items():
                if name in scores:
                    scores[name][part.rows] = values
                else:
                    part.scatter(values, found[name])

        self._over(work, "residuals")
        return found | scores

    def _labels(self) -> np.ndarray:
        table = np.column_stack([self._arrays["order"], self._arrays["terms"][:, :FIRST_EXOG]])
        distinct, index = np.unique(table, axis=0, return_inverse=True)

        def label(p: int, d: int, q: int, sp: int, sd: int, sq: int, mean: int, drift: int) -> str:
            seasonal = f"({sp},{sd},{sq})[{self.season_length}]" if sp + sd + sq else ""
            constant = ["", " with mean", " with drift", " with trend"][mean + 2 * drift]
            return f"ARIMA({p},{d},{q}){seasonal}{constant}"

        return np.array([label(*row) for row in distinct.tolist()], object)[index.ravel()]

    def _future(self, exog: Any, h: int) -> tuple[np.ndarray, np.ndarray]:
        """The regressors as (series, regressors, h), and the statuses once they are checked."""
        future = self._panel.future_exog(exog, h).swapaxes(1, 2)
        future = np.where(np.isfinite(future), future, np.nan)
        missing = (np.isnan(future).any(2) & self._arrays["terms"][:, FIRST_EXOG:]).any(1)
        return future, self._codes_without_regressors(missing)

    def forecast(
        self, h: int, level: Any = (80, 95), exog: Any = None, bias_adjust: bool = False
    ) -> Forecast:
        """Forecasts for the next `h` steps, with intervals at each `level` in percent.

        `exog` holds the regressors' next `h` values. Under Box-Cox, `mean` is the back-transformed
        point, which is a median; `bias_adjust=True` gives the expectation, which totals need.
        """
        h, levels = checks.horizon(h, len(self)), checks.levels(level)
        bias_adjust = checks.flag("bias_adjust", bias_adjust)
        future, codes = self._future(exog, h)
        mean, std = np.full((2, len(self), h), np.nan)
        for rows, found in self._over(lambda part: part.forecast(future[part.rows]), "forecast", h):
            mean[rows], std[rows] = found
        intervals = normal_intervals(mean, std, levels)
        if self._settings["boxcox"] is not None:
            exponent, unit = self._arrays["power"][:, None], self._arrays["unit"][:, None]
            for key, (lower, upper) in intervals.items():
                intervals[key] = (
                    unit * power.restore(lower, exponent),
                    unit * power.restore(upper, exponent),
                )
            expected, spread = power.restored_moments(mean, std, exponent)
            median = power.restore(mean, exponent)
            mean, std = (
                unit * np.where(bias_adjust & ~np.isnan(std), expected, median),
                unit * spread,
            )
        return Forecast(self, mean, std, intervals, codes)

    def simulate(self, h: int, paths: int = 1, seed: int = 0, exog: Any = None) -> np.ndarray:
        """Random futures of shape (series, paths, h), from the distribution behind `forecast`."""
        paths, seed = checks.whole("paths", paths, 1), checks.whole("seed", seed)
        h = checks.horizon(h, len(self) * paths)
        future, _ = self._future(exog, h)
        result = np.full((len(self), paths, h), np.nan)

        def work(part: Fitted) -> None:
            draws = list(checks.generators(self._panel, part.rows, seed))
            result[part.rows] = part.simulate(future[part.rows], draws, paths)

        self._over(work, "simulate", h * paths)
        return result[0] if self._panel.single else result
