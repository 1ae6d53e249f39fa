"""The results of `tar` and `star`."""

from collections.abc import Callable
from typing import Any

import numpy as np

from jaxts._models.shared.lagged import (
    Departure,
    Sample,
    departures,
    names_by_regime,
    over_samples,
    regression_table,
)
from jaxts._models.threshold.design import build_design, source_of
from jaxts._models.threshold.estimate import fit_panel
from jaxts._models.threshold.paths import one_step, stratified_shocks, walk
from jaxts._models.threshold.uncertainty import parameter_errors
from jaxts._results import checks
from jaxts._results.fit import Fit
from jaxts._results.forecast import Forecast, normal_intervals
from jaxts._results.requests import generators
from jaxts._results.status import Status, announce, is_usable
from jaxts._types import Arrays
from jaxts.core._markov.filter import LOG_2PI
from jaxts.core._threshold.functions import TwoRegimes

MAX_PATHS = 1_000_000
_NAMES = {"step": "TAR", "logistic": "LSTAR", "logistic2": "LSTAR2", "exponential": "ESTAR"}


class ThresholdFit(Fit):
    """An autoregression with two regimes for each series."""

    _family = "threshold"
    _estimate = staticmethod(fit_panel)  # type: ignore[assignment]

    @property
    def _kind(self) -> str:
        return self._settings["kind"]

    @property
    def order(self) -> int:
        """The number of AR terms in each regime."""
        return self._settings["order"]

    @property
    def delay(self) -> Any:
        """The lag of each series' threshold variable, as given or chosen."""
        return self._shaped(self._arrays["delay"])

    @property
    def threshold(self) -> Any:
        """Each series' threshold, in the units of the threshold variable; two for "logistic2"."""
        return self.params["threshold"]

    @property
    def regime_weights(self) -> Any:
        """The weight of regime 1, aligned with the input. For `tar` it is 0 or 1."""
        return self._aligned(self._filtered["weight"])

    def _over(self, work: Callable[[Sample, Arrays], None], label: str, extra: float = 0) -> None:
        """Call `work` on chunks of series and their arrays."""

        def with_arrays(sample: Sample) -> None:
            work(sample, {name: array[sample.rows] for name, array in self._arrays.items()})

        weight = 2 * self.order + 4 + extra
        over_samples(with_arrays, self._panel, self._codes, self._run, label, weight)

    def _named(self, arrays: Arrays) -> Arrays:
        coefficients, threshold = arrays["coefficients"], arrays["threshold"]
        named = {
            "intercept": coefficients[:, :, 0],
            "ar": coefficients[:, :, 1:],
            "sigma2": arrays["sigma2"] if self._kind == "step" else arrays["sigma2"][:, 0],
            "threshold": threshold if self._kind == "logistic2" else threshold[:, 0],
        }
        return named if self._kind == "step" else named | {"gamma": arrays["gamma"]}

    def _parameters(self) -> Arrays:
        return self._named(self._arrays)

    def _parameter_names(self, name: str, shape: tuple[int, ...]) -> list[str]:
        if shape and name != "threshold":
            return names_by_regime(name, shape)
        return super()._parameter_names(name, shape)

    def _standard_errors(self, kind: str) -> Arrays:
        errors = {name: np.full_like(self._arrays[name], np.nan) for name in TwoRegimes._fields}

        def work(sample: Sample, arrays: Arrays) -> None:
            design = build_design(self._panel, self._settings, sample)
            found = parameter_errors(self._kind, arrays, sample, design, kind)
            for name, values in found._asdict().items():
                errors[name][sample.rows] = values

        self._over(work, "stderr", self.order**2 / 8)
        return self._named(errors)

    def _filter(self) -> Arrays:
        panel = self._panel
        loglik, nobs = np.full(len(self), np.nan), np.zeros(len(self), np.int64)
        fitted, weights = np.full((2, len(panel.values)), np.nan)

        def work(sample: Sample, arrays: Arrays) -> None:
            design = build_design(panel, self._settings, sample)
            lags = regression_table(sample.raw, self.order)[:, :, 1:-1].swapaxes(1, 2)
            z = design.variable(arrays["delay"])
            mean, variance, weight = one_step(self._kind, arrays, lags, z)
            terms = LOG_2PI + np.log(variance) + (sample.raw - mean) ** 2 / variance
            loglik[sample.rows] = -0.5 * terms.sum(1, where=design.used)
            nobs[sample.rows] = design.nobs
            sample.scatter(panel, mean, fitted)
            sample.scatter(panel, weight, weights)

        self._over(work, "filter")
        by_point = {"fitted": fitted, "residuals": panel.values - fitted, "weight": weights}
        return by_point | {"loglik": loglik, "nobs": nobs}

    def _labels(self) -> np.ndarray:
        model, variable = f"{_NAMES[self._kind]}({self.order})", self._settings["variable"]
        if variable == "time":
            return np.full(len(self), f"{model} in time", object)
        model += "" if variable == "self" else f" in {self._panel.exog_names[0]}"
        return np.array([f"{model}, delay {delay}" for delay in self._arrays["delay"]], object)

    def _curves(self) -> dict[str, dict[str, np.ndarray]]:
        return {"regimes": {"weight of regime 1": self._filtered["weight"]}}

    def _future_variable(self, exog: Any, h: int) -> np.ndarray:
        """An outside variable's next `h` values; NaN where not given."""
        future = np.full((len(self), h), np.nan)
        needed = h - min(self._settings["delays"])
        if self._settings["variable"] != "outside":
            self._panel.future_exog(exog, h)
        elif needed > 0:
            future[:, :needed] = self._panel.future_exog(exog, needed)[:, :, 0]
        return np.where(np.isfinite(future), future, np.nan)

    def _over_futures(
        self,
        work: Callable[[np.ndarray, Arrays, Departure, np.ndarray | None], None],
        future: np.ndarray,
        label: str,
        extra: float,
    ) -> np.ndarray:
        """Call `work(rows, arrays, start, z)` on groups of series. Returns their statuses."""
        variable, h, codes = self._settings["variable"], future.shape[1], self._codes.copy()
        reach = max(self.order, *self._settings["delays"]) if variable == "self" else self.order

        def in_groups(sample: Sample, arrays: Arrays) -> None:
            source = np.hstack(
                [source_of(self._panel, self._settings, sample), future[sample.rows]]
            )
            ahead = sample.lengths[:, None] + np.arange(h)
            np.put_along_axis(
                source, ahead, ahead if variable == "time" else future[sample.rows], 1
            )
            for start in departures(sample.raw, sample.lengths, reach, h):
                rows, z = sample.rows[start.members], None
                group = {name: array[start.members] for name, array in arrays.items()}
                if variable != "self":
                    first = sample.lengths[start.members] - group["delay"]
                    times = first[:, None] + np.arange(-start.lead, h)
                    z = np.where(times >= 0, source[start.members[:, None], times], np.nan)
                    lacking = (np.isnan(z) & np.isnan(start.known)).any(1)
                    codes[rows[lacking]] = Status.MISSING_REGRESSORS
                codes[rows[np.isnan(start.lags).any(1)]] = Status.HAS_GAPS
                work(rows, group, start, z)

        self._over(in_groups, label, extra * (reach + 4) / 128)
        announce(self._panel, np.where(codes == self._codes, 0, codes))
        return codes

    def forecast(
        self,
        h: int,
        level: Any = (80, 95),
        exog: Any = None,
        bias_adjust: bool = False,
        *,
        paths: int = 2048,
        seed: int = 0,
    ) -> Forecast:
        """Forecasts for the next `h` steps, with intervals at each `level` in percent.

        The first step is exact. Later ones are the mean and quantiles of `paths` simulated futures.
        `exog` holds the next values of an outside threshold variable, which only steps past the
        delay need. `mean` is already the expectation, so `bias_adjust` changes nothing.
        """
        h, levels = checks.horizon(h, len(self)), checks.levels(level)
        paths, seed = checks.whole("paths", paths, 2, MAX_PATHS), checks.whole("seed", seed)
        checks.flag("bias_adjust", bias_adjust)
        future = self._future_variable(exog, h)
        tails = 0.5 + np.outer(levels, [-1, 1]) / 200
        mean, std = np.full((2, len(self), h), np.nan)
        limits = np.full((*tails.shape, len(self), h), np.nan)

        def work(rows: np.ndarray, arrays: Arrays, start: Departure, z: Any) -> None:
            shocks = stratified_shocks(start.lead + h, paths, seed)
            for step, values in enumerate(walk(self._kind, arrays, start, z, shocks)):
                at = (rows, step)
                mean[at], std[at] = values.mean(1), values.std(1)
                if levels and start.lead + step == 0:
                    exact = normal_intervals(mean[at], std[at], levels)
                    limits[:, :, rows, step] = list(exact.values())
                elif levels:
                    limits[:, :, rows, step] = np.quantile(values, tails, 1, method="hazen")

        codes = self._over_futures(work, future, "forecast", paths + h)
        lost = ~is_usable(codes)
        mean[lost] = std[lost] = limits[:, :, lost] = np.nan
        intervals = {key: (low, high) for key, (low, high) in zip(levels, limits, strict=True)}
        return Forecast(self, mean, std, intervals, codes)

    def simulate(self, h: int, paths: int = 1, seed: int = 0, exog: Any = None) -> np.ndarray:
        """Random futures of shape (series, paths, h), from the distribution behind `forecast`."""
        paths, seed = checks.whole("paths", paths, 1), checks.whole("seed", seed)
        h = checks.horizon(h, len(self) * paths)
        future = self._future_variable(exog, h)
        result = np.full((len(self), paths, h), np.nan)

        def work(rows: np.ndarray, arrays: Arrays, start: Departure, z: Any) -> None:
            draws = generators(self._panel, rows, seed)
            shocks = np.stack([draw.standard_normal((start.lead + h, paths)) for draw in draws], 1)
            result[rows] = np.stack(list(walk(self._kind, arrays, start, z, shocks)), 2)

        codes = self._over_futures(work, future, "simulate", paths * (4 + h / 4))
        result[~is_usable(codes)] = np.nan
        return result[0] if self._panel.single else result
