"""The result of `markov_switching`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from jaxts._jobs.chunks import Chunk, collect
from jaxts._models.markov.estimate import estimate
from jaxts._models.markov.inference import RegimeSample, parameter_errors, write_in_sample
from jaxts._models.markov.predict import forecasts, simulations
from jaxts._models.markov.state import MarkovEstimates, MarkovSettings, long_run_shares
from jaxts._models.shared.given import without_fixed
from jaxts._models.shared.regimes import names_by_regime
from jaxts._models.shared.runaway import runs_away
from jaxts._results.distributions import Distribution, paired, tail_probabilities
from jaxts._results.fit import Fit
from jaxts._results.forecast import Forecast
from jaxts._results.requests import SimulationRequest
from jaxts._results.status import Status
from jaxts._statistics.lagged import Lagged, quiet_overflow
from jaxts._types import Arrays, ByPoint, BySeries, Levels, Regressors
from jaxts.core._markov.filter import Form, Regimes


class MarkovForecast(Forecast):
    """Forecasts of the series and of their regimes."""

    _probabilities: np.ndarray

    @property
    def probabilities(self) -> BySeries:
        """The probability of each regime, as (series, h, regime)."""
        return self._shaped(self._probabilities)


class MarkovFit(Fit):
    """A Markov-switching autoregression for each series."""

    _family = "markov_switching"
    _estimate = staticmethod(estimate)
    _settings: MarkovSettings
    _estimates: MarkovEstimates

    @property
    def order(self) -> int:
        """The number of AR terms."""
        return self._settings.order

    @property
    def transition_matrix(self) -> BySeries:
        """The probability of going from each row's regime to each column's."""
        return self._shaped(self._estimates.transition)

    @property
    def ergodic_probabilities(self) -> BySeries:
        """The share of time that each regime takes in the long run."""
        return self._shaped(long_run_shares(self._estimates.transition))

    @property
    def expected_durations(self) -> BySeries:
        """The mean length of a spell in each regime, in steps."""
        leaving = (self._estimates.transition * (1 - np.eye(self._settings.regimes))).sum(2)
        with np.errstate(divide="ignore"):
            return self._shaped(1 / leaving)

    @property
    def filtered_probabilities(self) -> ByPoint:
        """Each regime's probability given the data so far: aligned with the input, regime last."""
        return self._aligned(self._filtered.filtered)

    @property
    def smoothed_probabilities(self) -> ByPoint:
        """Each regime's probability given all the data: aligned with the input, regime last."""
        return self._aligned(self._filtered.smoothed)

    def _over(
        self,
        work: Callable[[Form, Regimes[np.ndarray], Lagged], Sequence[np.ndarray] | None],
        label: str,
        *shapes: tuple[int, ...],
        extra: float = 0,
    ) -> list[np.ndarray]:
        """Collect what `work` makes of chunks of series and their standardised models."""
        form = self._settings.form

        @quiet_overflow
        def with_model(chunk: Chunk) -> Sequence[np.ndarray] | None:
            sample = Lagged.of(chunk, form.order)
            return work(form, self._estimates.standardised(form, sample), sample)

        weight = form.order + 2 * form.regimes + extra
        return collect(with_model, self, label, *shapes, weight=weight)

    def _named(self, model: Regimes[np.ndarray]) -> Arrays:
        """Estimates or their errors by public name. Only what switches has a regime axis."""
        form = self._settings.form
        return {
            form.level: model.level if form.level in form.switching else model.level[:, 0],
            "ar": model.ar if "ar" in form.switching else model.ar[:, 0],
            "sigma2": model.sigma2 if "variance" in form.switching else model.sigma2[:, 0],
            "transition": model.transition,
        }

    def _parameters(self) -> Arrays:
        return self._named(self._estimates.model)

    def _parameter_names(self, name: str, shape: tuple[int, ...]) -> list[str]:
        if name == "transition":
            return [f"transition_{origin}_{target}" for origin, target in np.ndindex(shape)]
        if len(shape) > (name == "ar"):
            return names_by_regime(name, shape)
        return super()._parameter_names(name, shape)

    def _standard_errors(self, kind: str) -> Arrays:
        shapes = (array.shape[1:] for array in self._estimates.model)
        extra = sum(self._settings.form.sizes) ** 2 / 32
        fixed = self._settings.fixed
        errors = self._over(partial(parameter_errors, kind, fixed), "stderr", *shapes, extra=extra)
        return without_fixed(self._named(Regimes(*errors)), fixed, self._panel)

    @cached_property
    def _filtered(self) -> RegimeSample:
        filtered, smoothed = np.full((2, len(self._panel.values), self._settings.regimes), np.nan)
        whole = RegimeSample.blank(self._panel, filtered=filtered, smoothed=smoothed)
        self._over(partial(write_in_sample, whole), "filter")
        whole.residuals[:] = self._panel.values - whole.fitted
        return whole

    def _labels(self) -> np.ndarray:
        regimes, order, switching = self._settings.form
        return np.full(len(self), f"MS({regimes})-AR({order}) in {', '.join(switching)}", object)

    def _curves(self) -> dict[str, Arrays]:
        smoothed = self._filtered.smoothed.T
        return {"probabilities": {f"regime {i}": curve for i, curve in enumerate(smoothed)}}

    def forecast(
        self, h: int, level: Levels = (80, 95), exog: Regressors = None, bias_adjust: bool = False
    ) -> MarkovForecast:
        """Forecasts for the next `h` steps, with intervals at each `level` in percent.

        `mean` and `std` are exact. The limits are quantiles of the mixture over regimes, so they
        need not be symmetric. `mean` is already the expectation, so `bias_adjust` changes nothing.
        """
        request = self._request(h, level, exog, bias_adjust, self._settings.regimes)
        future = Mixtures(self, request.h)
        mean, std, limits, probabilities = future.summary(tail_probabilities(request.levels))
        request.codes[runs_away(self._panel, mean, request.codes)] = Status.DEGENERATE
        self._announce_changes(request.codes)
        intervals = paired(request.levels, limits)
        forecast = MarkovForecast(self, mean, std, intervals, request.codes, future)
        forecast._probabilities = probabilities
        return forecast

    def _simulate(self, request: SimulationRequest) -> np.ndarray:
        paths, h = request.paths, request.h
        extra = paths * (0.25 + h / 128) + h / 128
        return self._over(partial(simulations, request), "simulate", (paths, h), extra=extra)[0]


@dataclass(frozen=True, eq=False)
class Mixtures(Distribution):
    """A forecast's distribution, which is too large to keep and is worked out again on demand."""

    fit: MarkovFit
    h: int

    def summary(self, tails: np.ndarray) -> tuple[np.ndarray, ...]:
        """The means, standard deviations, quantiles, and the regimes' probabilities."""
        form, h = self.fit._settings.form, self.h
        components = max(form.regimes ** (form.depth + 1), 64)
        extra = (components * (form.order + 1) ** 2 + h) / 128
        shapes, work = (
            ((h,), (h,), (len(tails), h), (h, form.regimes)),
            partial(forecasts, h, tails),
        )
        mean, std, quantiles, probabilities = self.fit._over(work, "forecast", *shapes, extra=extra)
        return mean, std, quantiles.swapaxes(0, 1), probabilities

    def quantiles(self, probabilities: np.ndarray) -> np.ndarray:
        return self.summary(probabilities)[2]
