"""The result of `garch` and `auto_garch`."""

from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from jaxts._engine import merge, over_chunks
from jaxts._models.garch.forecast import GarchForecast, count_outputs, forecast_table, is_senseless
from jaxts._models.garch.pipeline import PADDING, fit_panel, parameter_errors
from jaxts._models.garch.predict import Fitted, over_fitted
from jaxts._models.garch.sample import build_design, load
from jaxts._models.garch.settings import KINDS
from jaxts._results import checks
from jaxts._results.fit import Fit
from jaxts._results.requests import generators
from jaxts._results.status import Status, announce, is_ok, is_usable
from jaxts._types import Arrays
from jaxts.core._garch.filter import Params

_SCALARS = ("mean", "in_mean", "omega", "nu", "skew")
_MOST_PATH_VALUES = 2**26  # of one series, which are held at once


class GarchFit(Fit):
    """A model of the conditional variance for each series."""

    _family = "garch"
    _padding: ClassVar[dict[str, Any]] = PADDING
    _estimate = staticmethod(fit_panel)  # type: ignore[assignment]

    def _over(self, work: Callable[[Fitted], None], label: str, extra: int = 0) -> None:
        over_fitted(work, self._panel, self._settings, self._arrays, self._run, label, extra)

    @property
    def kind(self) -> Any:
        """Each series' kind: "garch", "igarch", "gjr" or "egarch"."""
        return self._shaped(np.array(KINDS, object)[self._arrays["kind"]])

    @property
    def order(self) -> Any:
        """(arch_lags, garch_lags) of each series."""
        lags = self._shaped(self._arrays["lags"].astype(np.int64))
        return tuple(lags.tolist()) if self._panel.single else lags

    @property
    def conditional_variance(self) -> Any:
        """The variance of each value given the earlier ones, aligned with the input."""
        return self._aligned(self._filtered["variance"])

    @property
    def standardized_residuals(self) -> Any:
        """The residuals over their conditional standard deviations, aligned with the input."""
        return self._aligned(self._filtered["residuals"] / np.sqrt(self._filtered["variance"]))

    @property
    def persistence(self) -> Any:
        """The sum of the weights by which expected variance (EGARCH: its log) carries forward."""
        alpha, gamma, beta = (self._arrays[name].sum(1) for name in ("alpha", "gamma", "beta"))
        skewed = self._settings["dist"] == "skewt" and self._arrays["gamma"].size
        falls = self._filtered["negative_share"] if skewed else 0.5
        in_logs = self._arrays["kind"] == KINDS.index("egarch")
        return self._shaped(np.where(in_logs, beta, np.minimum(alpha + falls * gamma + beta, 1)))

    @property
    def candidates(self) -> Any:
        """A frame of the models that `auto_garch` tried; the criterion is NaN where one failed."""
        if not self._settings["criterion"]:
            raise AttributeError("Only auto_garch has candidates: this fit's model was given")
        rows, places = (index.ravel() for index in np.indices(self._arrays["scores"].shape))
        kind, arch_lags, garch_lags = zip(*self._settings["models"], strict=True)
        columns = {
            "kind": np.array(kind, object)[places],
            "arch_lags": np.array(arch_lags)[places],
            "garch_lags": np.array(garch_lags)[places],
            self._settings["criterion"]: self._arrays["scores"].flatten(),
        }
        return self._panel.frame(columns, rows)

    def _named(self, arrays: Arrays, no_mean: np.ndarray) -> Arrays:
        named = {"mean": no_mean}
        for name in Params._fields:
            if name not in _SCALARS:
                named[name] = arrays[name]
            elif arrays[name].shape[1]:
                named[name] = arrays[name][:, 0]
        return named

    def _parameters(self) -> Arrays:
        return self._named(self._arrays, np.where(is_usable(self._codes), 0.0, np.nan))

    def _standard_errors(self, kind: str) -> Arrays:
        usable = np.flatnonzero(is_usable(self._codes))

        def work(chunk: np.ndarray, padded: int) -> Arrays:
            design = build_design(load(self._panel, usable[chunk], padded), self._settings)
            arrays = {name: array[usable[chunk]] for name, array in self._arrays.items()}
            return parameter_errors(design, self._settings, arrays, kind)

        weight = 1 + len(self._panel.exog_names)
        parts = over_chunks(work, self._panel.lengths[usable], self._run, "stderr", weight=weight)
        blank = {name: np.full_like(self._arrays[name], np.nan) for name in Params._fields}
        placed = [(np.arange(len(self)), blank), *((usable[rows], part) for rows, part in parts)]
        return self._named(merge(placed, len(self)), np.full(len(self), np.nan))

    def _filter(self) -> Arrays:
        panel = self._panel
        curves = {
            name: np.full(len(panel.values), np.nan) for name in ("fitted", "residuals", "variance")
        }
        scores: Arrays = {name: np.full(len(self), np.nan) for name in ("loglik", "negative_share")}
        scores["nobs"] = np.zeros(len(self), np.int64)

        def work(part: Fitted) -> None:
            found = part.in_sample() | {"negative_share": part.path.law.negative_share}
            for name, array in scores.items():
                array[part.rows] = found[name]
            ends = panel.offsets[part.rows + 1].tolist()
            for at, (end, length) in enumerate(zip(ends, part.sample.length.tolist(), strict=True)):
                for name, flat in curves.items():
                    flat[end - length : end] = found[name][at, :length]

        self._over(work, "residuals")
        return curves | scores

    def _curves(self) -> dict[str, dict[str, np.ndarray]]:
        return {"volatility": {"volatility": np.sqrt(self._filtered["variance"])}}

    def _labels(self) -> np.ndarray:
        settings = self._settings
        table = np.column_stack([self._arrays["kind"], self._arrays["lags"]])
        distinct, index = np.unique(table, axis=0, return_inverse=True)
        before = "ARMA({},{})-".format(*settings["arma"]) if any(settings["arma"]) else ""
        after = "-M" if settings["in_mean"] else ""
        after += "" if settings["dist"] == "normal" else f" {settings['dist']}"

        def label(kind: int, arch_lags: int, garch_lags: int) -> str:
            if KINDS[kind] == "garch" and not garch_lags:
                return f"{before}ARCH({arch_lags}){after}"
            return f"{before}{KINDS[kind].upper()}({arch_lags},{garch_lags}){after}"

        return np.array([label(*row) for row in distinct.tolist()], object)[index.ravel()]

    def _future(self, exog: Any, h: int) -> tuple[np.ndarray, np.ndarray]:
        """The regressors as (series, h, regressors), and the statuses once they are checked."""
        future = self._panel.future_exog(exog, h)
        absent = ~np.isfinite(future)
        missing = (absent.any(1) & (self._arrays["exog"] != 0)).any(1)
        return np.where(absent, np.nan, future), self._codes_without_regressors(missing)

    def forecast(
        self,
        h: int,
        level: Any = (80, 95),
        exog: Any = None,
        bias_adjust: bool = False,
        *,
        tails: str = "scaled",
        paths: int = 2_000,
        seed: int = 0,
    ) -> GarchForecast:
        """The next `h` steps: mean, variance, and intervals and risk at each `level` in percent.

        Args:
            exog: The regressors' next `h` values.
            bias_adjust: Has no effect: the mean is an expectation already.
            tails: Beyond the first step, which is exact, "scaled" stretches the shocks' quantiles
                by `std`. "simulated" also captures the fatter tails of an uncertain variance.
            paths, seed: For simulated tails, and for moments that have no formula.
        """
        levels, seed = checks.levels(level), checks.whole("seed", seed)
        h = checks.horizon(h, len(self) * (1 + len(levels)))
        checks.flag("bias_adjust", bias_adjust)
        simulated = checks.one_of("tails", tails, ("scaled", "simulated")) == "simulated"
        in_logs = (self._arrays["kind"] == KINDS.index("egarch")).any()
        draws = simulated or self._settings["in_mean"] or (in_logs and self._arrays["nu"].size)
        paths = checks.whole("paths", paths, 2, _MOST_PATH_VALUES // h if draws else None)
        future, codes = self._future(exog, h)
        table = np.full((count_outputs(levels), len(self), h), np.nan)
        senseless = np.zeros(len(self), bool)

        def work(part: Fitted) -> None:
            streams = generators(self._panel, part.rows, seed)
            found = forecast_table(part, future[part.rows], levels, streams, paths, simulated)
            table[:, part.rows] = found
            in_logs = self._arrays["kind"][part.rows] == KINDS.index("egarch")
            senseless[part.rows] = is_senseless(found, part.scale, in_logs)

        self._over(work, "forecast", h * len(table))
        senseless &= is_ok(codes)
        announce(self._panel, np.where(senseless, Status.DEGENERATE, 0))
        return GarchForecast(self, table, levels, np.where(senseless, Status.DEGENERATE, codes))

    def simulate(self, h: int, paths: int = 1, seed: int = 0, exog: Any = None) -> np.ndarray:
        """Random futures of the series themselves, of shape (series, paths, h)."""
        paths, seed = checks.whole("paths", paths, 1), checks.whole("seed", seed)
        h = checks.horizon(h, len(self) * paths)
        checks.whole("paths", paths, 1, _MOST_PATH_VALUES // h)
        future, _ = self._future(exog, h)
        result = np.full((len(self), paths, h), np.nan)

        def work(part: Fitted) -> None:
            level = part.regression(future[part.rows])[:, None]
            streams = generators(self._panel, part.rows, seed)
            for rows, (values, _) in part.simulations(streams, h, paths):
                moves = part.scale[rows, None, None] * values.transpose(1, 2, 0)
                result[part.rows[rows]] = level[rows] + moves

        self._over(work, "simulate", h)
        return result[0] if self._panel.single else result
