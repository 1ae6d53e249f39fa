"""The result of `garch` and `auto_garch`."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import cast

import numpy as np

from jaxts._engine import worker_order
from jaxts._jobs.chunks import Chunk, over_blank, over_series
from jaxts._models.garch.estimate import estimate
from jaxts._models.garch.forecast import (
    VARIANCE,
    GarchForecast,
    Tabulated,
    count_outputs,
    forecast_table,
)
from jaxts._models.garch.predict import Fitted, GarchInSample, filtered
from jaxts._models.garch.sample import build_design, load
from jaxts._models.garch.state import KINDS, SCALARS, GarchEstimates, GarchModel, GarchSettings
from jaxts._models.garch.uncertainty import parameter_errors
from jaxts._models.shared.given import without_fixed
from jaxts._results import checks
from jaxts._results.family import distinct_labels
from jaxts._results.fit import Fit
from jaxts._results.requests import Future, SimulationRequest, generators
from jaxts._results.status import Status, announce, is_ok, is_usable
from jaxts._types import Arrays, ByPoint, BySeries, Frame, Levels, Regressors

PATHS = 2_000
MOST_PATH_VALUES = 2**26  # of one series, which are held at once


class GarchFit(Fit):
    """A model of the conditional variance for each series."""

    _family = "garch"
    _provisional = (*Fit._provisional, Status.DEGENERATE)
    _estimate = staticmethod(estimate)
    _settings: GarchSettings
    _estimates: GarchEstimates

    def _over(self, work: Callable[[Fitted], None], label: str, extra: int = 0) -> None:
        """Filter each usable series and hand it to `work`, which needs `extra` values for each."""

        def by_kind(chunk: Chunk) -> None:
            kinds = self._estimates.kind[chunk.rows]
            for kind in worker_order(np.unique(kinds)):
                alike = replace(chunk, rows=chunk.rows[kinds == kind])
                work(filtered(alike, self._settings, self._estimates.take(alike.rows)))

        panel = self._panel
        weight = 2 + len(panel.exog_names) + extra / max(panel.lengths.max(initial=0), 128)
        over_series(by_kind, panel, self._codes, self._run, label, weight=weight)

    @property
    def kind(self) -> BySeries:
        """Each series' kind: "garch", "igarch", "gjr" or "egarch"."""
        return self._shaped(np.array(KINDS, object)[self._estimates.kind])

    @property
    def order(self) -> BySeries:
        """(arch_lags, garch_lags) of each series."""
        lags = self._shaped(self._estimates.lags.astype(np.int64))
        return cast(BySeries, tuple(lags.tolist())) if self._panel.single else lags

    @property
    def conditional_variance(self) -> ByPoint:
        """The variance of each value given the earlier ones, aligned with the input."""
        return self._aligned(self._filtered.variance)

    @property
    def standardized_residuals(self) -> ByPoint:
        """The residuals over their conditional standard deviations, aligned with the input."""
        return self._aligned(self._standardised)

    @property
    def persistence(self) -> BySeries:
        """The sum of the weights by which expected variance (EGARCH: its log) carries forward."""
        found = self._estimates
        skewed = self._settings.dist == "skewt" and found.gamma.size
        falls, beta = self._filtered.negative_share if skewed else 0.5, found.beta.sum(1)
        total = found.alpha.sum(1) + falls * found.gamma.sum(1) + beta
        return self._shaped(np.where(found.in_logs, beta, np.minimum(total, 1)))

    @property
    def candidates(self) -> Frame:
        """A frame of the models that `auto_garch` tried; the criterion is NaN where one failed."""
        criterion, scores = self._settings.criterion, self._estimates.scores
        if criterion is None or scores is None:
            raise AttributeError("Only auto_garch has candidates: this fit's model was given")
        rows, places = (index.ravel() for index in np.indices(scores.shape))
        kind, arch_lags, garch_lags = np.array(self._settings.models, object)[places].T
        lags = {"arch_lags": arch_lags.astype(int), "garch_lags": garch_lags.astype(int)}
        return self._panel.frame({"kind": kind, **lags, criterion: scores.flatten()}, rows)

    def _named(self, model: GarchModel, no_mean: np.ndarray) -> Arrays:
        named = {"mean": no_mean}
        for name, part in model.params._asdict().items():
            if name not in SCALARS:
                named[name] = part
            elif part.shape[1]:
                named[name] = part[:, 0]
        return named

    def _parameters(self) -> Arrays:
        return self._named(self._estimates, np.where(is_usable(self._codes), 0.0, np.nan))

    def _regressors_used(self) -> np.ndarray:
        return self._estimates.exog != 0

    def _standard_errors(self, kind: str) -> Arrays:
        def work(chunk: Chunk) -> GarchEstimates:
            design = build_design(load(chunk), self._settings)
            return parameter_errors(design, self._settings, self._estimates.take(chunk.rows), kind)

        weight = 1 + len(self._panel.exog_names)
        parts = over_series(work, self._panel, self._codes, self._run, "stderr", weight=weight)
        errors = self._named(over_blank(self._estimates, parts), np.full(len(self), np.nan))
        return without_fixed(errors, self._settings.fixed, self._panel)

    @cached_property
    def _filtered(self) -> GarchInSample:
        variance, share = np.full(len(self._panel.values), np.nan), np.full(len(self), np.nan)
        whole = GarchInSample.blank(self._panel, variance=variance, negative_share=share)
        self._over(lambda part: part.write_in_sample(whole), "residuals")
        return whole

    @property
    def _standardised(self) -> np.ndarray:
        return self._filtered.residuals / np.sqrt(self._filtered.variance)

    def _curves(self) -> dict[str, Arrays]:
        return {"volatility": {"volatility": np.sqrt(self._filtered.variance)}}

    def _labels(self) -> np.ndarray:
        settings = self._settings
        before = "ARMA({},{})-".format(*settings.arma) if any(settings.arma) else ""
        after = "-M" if settings.in_mean else ""
        after += "" if settings.dist == "normal" else f" {settings.dist}"

        def label(kind: int, arch_lags: int, garch_lags: int) -> str:
            if KINDS[kind] == "garch" and not garch_lags:
                return f"{before}ARCH({arch_lags}){after}"
            return f"{before}{KINDS[kind].upper()}({arch_lags},{garch_lags}){after}"

        return distinct_labels(np.column_stack([self._estimates.kind, self._estimates.lags]), label)

    def forecast(
        self,
        h: int,
        level: Levels = (80, 95),
        exog: Regressors = None,
        bias_adjust: bool = False,
        *,
        tails: str = "scaled",
        paths: int = PATHS,
        seed: int = 0,
    ) -> GarchForecast:
        """The next `h` steps: mean, variance, and intervals and risk at each `level` in percent.

        Args:
            h: The number of steps.
            level: In percent.
            exog: The regressors' next `h` values.
            bias_adjust: Has no effect: the mean is an expectation already.
            tails: Beyond the first step, which is exact, "scaled" stretches the shocks' quantiles
                by `std`. "simulated" also captures the fatter tails of an uncertain variance.
            paths, seed: For simulated tails, and for moments that have no formula.
        """
        request = self._request(h, level, exog, bias_adjust, 1 + len(checks.levels(level)))
        found, h, levels = self._estimates, request.h, request.levels
        simulated = checks.one_of("tails", tails, ("scaled", "simulated")) == "simulated"
        draws = simulated or self._settings.in_mean or (found.in_logs.any() and found.nu.size)
        paths = checks.whole("paths", paths, 2, MOST_PATH_VALUES // h if draws else None)
        seed = checks.whole("seed", seed)
        forecast = Tables(self, request, paths, seed, simulated).forecast(levels)
        announce(self._panel, np.where(forecast._codes == request.codes, 0, forecast._codes))
        return forecast

    def _simulate(self, request: SimulationRequest) -> np.ndarray:
        h, paths = request.h, checks.whole("paths", request.paths, 1, MOST_PATH_VALUES // request.h)
        result = np.full((len(self), paths, h), np.nan)

        def work(part: Fitted) -> None:
            rows = part.chunk.rows
            level = part.regression(request.exog[rows])[:, None]
            streams = generators(self._panel, rows, request.seed)
            for some, (values, _) in part.simulations(streams, h, paths):
                moves = part.scale[some, None, None] * values.transpose(1, 2, 0)
                result[rows[some]] = level[some] + moves

        self._over(work, "simulate", h)
        return result


@dataclass(frozen=True, eq=False)
class Tables(Tabulated):
    fit: GarchFit
    future: Future
    paths: int
    seed: int
    simulated: bool  # the tails

    def checked_table(self, levels: list[float]) -> tuple[np.ndarray, np.ndarray]:
        """The table, and where it makes no sense."""
        fit, h = self.fit, self.future.h
        table = np.full((count_outputs(levels), len(fit), h), np.nan)
        senseless = np.zeros(len(fit), bool)

        def work(part: Fitted) -> None:
            rows = part.chunk.rows
            exog, streams = self.future.exog[rows], generators(fit._panel, rows, self.seed)
            own = forecast_table(part, exog, levels, streams, self.paths, self.simulated)
            table[:, rows] = own
            senseless[rows] = part.finds_implausible(own[VARIANCE])

        fit._over(work, "forecast", h * len(table))
        return table, senseless

    def forecast(self, levels: list[float]) -> GarchForecast:
        (table, senseless), codes = self.checked_table(levels), self.future.codes
        codes = np.where(senseless & is_ok(codes), np.int8(Status.DEGENERATE), codes)
        return GarchForecast(self.fit, table, levels, codes, self)

    def table(self, levels: list[float]) -> np.ndarray:
        return self.checked_table(levels)[0]
