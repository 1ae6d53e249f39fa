"""The results of `tar` and `star`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from jaxts._jobs.chunks import Chunk, collect
from jaxts._models.shared.given import without_fixed
from jaxts._models.shared.regimes import names_by_regime
from jaxts._models.shared.runaway import runs_away
from jaxts._models.threshold.estimate import estimate
from jaxts._models.threshold.predict import WeightedSample, forecasts, simulations, write_in_sample
from jaxts._models.threshold.state import ThresholdEstimates, ThresholdSettings
from jaxts._models.threshold.uncertainty import parameter_errors
from jaxts._results import checks
from jaxts._results.distributions import Distribution, paired, tail_probabilities
from jaxts._results.fit import Fit
from jaxts._results.forecast import Forecast
from jaxts._results.requests import Future, SimulationRequest
from jaxts._results.status import Status
from jaxts._statistics.lagged import quiet_overflow
from jaxts._statistics.transition import Design
from jaxts._types import Arrays, ByPoint, BySeries, Levels, Regressors
from jaxts.core._threshold.functions import TwoRegimes

MAX_PATHS = 1_000_000
_NAMES = {"step": "TAR", "logistic": "LSTAR", "logistic2": "LSTAR2", "exponential": "ESTAR"}


class ThresholdFit(Fit):
    """An autoregression with two regimes for each series."""

    _family = "threshold"
    _estimate = staticmethod(estimate)
    _settings: ThresholdSettings
    _estimates: ThresholdEstimates

    @property
    def order(self) -> int:
        """The number of AR terms in each regime."""
        return self._settings.order

    @property
    def delay(self) -> BySeries:
        """The lag of each series' threshold variable, as given or chosen."""
        return self._shaped(self._estimates.delay)

    @property
    def threshold(self) -> BySeries:
        """Each series' threshold, in the units of the threshold variable; two for "logistic2"."""
        return self.params["threshold"]

    @property
    def regime_weights(self) -> ByPoint:
        """The weight of regime 1, aligned with the input. For `tar` it is 0 or 1."""
        return self._aligned(self._filtered.weight)

    def _over(
        self,
        work: Callable[[str, ThresholdEstimates, Design], Sequence[np.ndarray] | None],
        label: str,
        *shapes: tuple[int, ...],
        extra: float = 0,
    ) -> list[np.ndarray]:
        """Collect what `work` makes of the kind, and of chunks of estimates and series."""
        settings = self._settings

        @quiet_overflow
        def with_model(chunk: Chunk) -> Sequence[np.ndarray] | None:
            return work(settings.kind, self._estimates.take(chunk.rows), settings.design(chunk))

        return collect(with_model, self, label, *shapes, weight=2 * self.order + 4 + extra)

    def _named(self, model: TwoRegimes) -> Arrays:
        kind = self._settings.kind
        named = {
            "intercept": model.coefficients[:, :, 0],
            "ar": model.coefficients[:, :, 1:],
            "sigma2": model.sigma2 if kind == "step" else model.sigma2[:, 0],
            "threshold": model.threshold if kind == "logistic2" else model.threshold[:, 0],
        }
        return named if kind == "step" else named | {"gamma": model.gamma}

    def _parameters(self) -> Arrays:
        return self._named(self._estimates.model)

    def _parameter_names(self, name: str, shape: tuple[int, ...]) -> list[str]:
        if shape and name != "threshold":
            return names_by_regime(name, shape)
        return super()._parameter_names(name, shape)

    def _standard_errors(self, kind: str) -> Arrays:
        shapes, extra = (array.shape[1:] for array in self._estimates.model), self.order**2 / 8
        work = partial(parameter_errors, kind, self._settings)
        errors = self._named(TwoRegimes(*self._over(work, "stderr", *shapes, extra=extra)))
        return without_fixed(errors, self._settings.fixed, self._panel)

    @cached_property
    def _filtered(self) -> WeightedSample:
        whole = WeightedSample.blank(self._panel, weight=np.full(len(self._panel.values), np.nan))
        self._over(partial(write_in_sample, whole), "filter")
        return whole

    def _labels(self) -> np.ndarray:
        model, variable = f"{_NAMES[self._settings.kind]}({self.order})", self._settings.variable
        if variable == "time":
            return np.full(len(self), f"{model} in time", object)
        model += "" if variable == "self" else f" in {self._panel.exog_names[0]}"
        return np.array([f"{model}, delay {delay}" for delay in self._estimates.delay], object)

    def _curves(self) -> dict[str, Arrays]:
        return {"regimes": {"weight of regime 1": self._filtered.weight}}

    def _future(self, exog: Regressors, h: int) -> tuple[np.ndarray, np.ndarray]:
        # Only steps past the delay need an outside variable. Who lacks it shows along the paths.
        future = np.full((len(self), h, len(self._panel.exog_names)), np.nan)
        needed = h - min(self._settings.delays) if self._settings.variable == "outside" else h
        if needed > 0:
            future[:, :needed] = self._panel.future_exog(exog, needed)
        return np.where(np.isfinite(future), future, np.nan), self._codes.copy()

    def _walking_cost(self, values: float) -> float:
        """The `extra` of work that holds so many values for each lag."""
        return values * (max(self.order, *self._settings.delays) + 4) / 128

    def forecast(
        self,
        h: int,
        level: Levels = (80, 95),
        exog: Regressors = None,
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
        paths, seed = checks.whole("paths", paths, 2, MAX_PATHS), checks.whole("seed", seed)
        request = self._request(h, level, exog, bias_adjust)
        future = Simulated(self, request, paths, seed)
        mean, std, limits = future.summary(tail_probabilities(request.levels))
        request.codes[runs_away(self._panel, mean, request.codes)] = Status.DEGENERATE
        self._announce_changes(request.codes)
        return Forecast(self, mean, std, paired(request.levels, limits), request.codes, future)

    def _simulate(self, request: SimulationRequest) -> np.ndarray:
        shape, extra = (
            (request.paths, request.h),
            self._walking_cost(request.paths * (4 + request.h / 4)),
        )
        (values,) = self._over(partial(simulations, request), "simulate", shape, extra=extra)
        self._announce_changes(request.codes)
        return values


@dataclass(frozen=True, eq=False)
class Simulated(Distribution):
    """A forecast's distribution, whose paths are drawn again whenever they are needed."""

    fit: ThresholdFit
    future: Future
    paths: int
    seed: int

    def summary(self, tails: np.ndarray) -> tuple[np.ndarray, ...]:
        """The means, standard deviations and quantiles."""
        h, work = self.future.h, partial(forecasts, self.future, tails, self.paths, self.seed)
        shapes, extra = ((h,), (h,), (len(tails), h)), self.fit._walking_cost(self.paths + h)
        mean, std, quantiles = self.fit._over(work, "forecast", *shapes, extra=extra)
        return mean, std, quantiles.swapaxes(0, 1)

    def quantiles(self, probabilities: np.ndarray) -> np.ndarray:
        return self.summary(probabilities)[2]
