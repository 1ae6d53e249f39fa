"""The result of `markov_switching`."""

from collections.abc import Callable
from typing import Any

import numpy as np

from jaxts._models.markov import parameters
from jaxts._models.markov.estimate import fit_panel, form_of
from jaxts._models.markov.inference import infer, parameter_errors
from jaxts._models.markov.predict import mixtures, random_paths
from jaxts._models.shared.lagged import (
    Departure,
    Sample,
    departures,
    names_by_regime,
    over_samples,
    regression_table,
)
from jaxts._results import checks
from jaxts._results.fit import Fit
from jaxts._results.forecast import Forecast
from jaxts._results.requests import generators
from jaxts._types import Arrays
from jaxts.core._markov.filter import Form, Regimes, ergodic


class MarkovForecast(Forecast):
    """Forecasts of the series and of their regimes."""

    _probabilities: np.ndarray

    @property
    def probabilities(self) -> np.ndarray:
        """The probability of each regime, as (series, h, regime)."""
        return self._shaped(self._probabilities)


class MarkovFit(Fit):
    """A Markov-switching autoregression for each series."""

    _family = "markov_switching"
    _estimate = staticmethod(fit_panel)  # type: ignore[assignment]

    @property
    def _form(self) -> Form:
        return form_of(self._settings)

    @property
    def order(self) -> int:
        """The number of AR terms."""
        return self._form.order

    @property
    def transition_matrix(self) -> np.ndarray:
        """The probability of going from each row's regime to each column's."""
        return self._shaped(self._arrays["transition"])

    @property
    def ergodic_probabilities(self) -> np.ndarray:
        """The share of time that each regime takes in the long run."""
        return self._shaped(ergodic(self._arrays["transition"].transpose(1, 2, 0)).T)

    @property
    def expected_durations(self) -> np.ndarray:
        """The mean length of a spell in each regime, in steps."""
        leaving = (self._arrays["transition"] * (1 - np.eye(self._form.regimes))).sum(2)
        with np.errstate(divide="ignore"):
            return self._shaped(1 / leaving)

    @property
    def filtered_probabilities(self) -> Any:
        """Each regime's probability given the data so far: aligned with the input, regime last."""
        return self._aligned(self._filtered["filtered"])

    @property
    def smoothed_probabilities(self) -> Any:
        """Each regime's probability given all the data: aligned with the input, regime last."""
        return self._aligned(self._filtered["smoothed"])

    def _over(self, work: Callable[[Sample, Regimes], None], label: str, extra: float = 0) -> None:
        """Call `work` on chunks of series and their standardised models."""
        form = self._form

        def with_model(sample: Sample) -> None:
            work(sample, parameters.standardised(form, self._arrays, sample))

        weight = form.order + 2 * form.regimes + extra
        over_samples(with_model, self._panel, self._codes, self._run, label, weight)

    def _named(self, arrays: Arrays) -> Arrays:
        """Estimates or their errors by public name. Only what switches has a regime axis."""
        form = self._form
        names = [(form.level, "level", form.level), ("ar", "ar", "ar")]
        named = {
            public: arrays[name] if part in form.switching else arrays[name][:, 0]
            for public, name, part in [*names, ("sigma2", "sigma2", "variance")]
        }
        return named | {"transition": arrays["transition"]}

    def _parameters(self) -> Arrays:
        return self._named(self._arrays)

    def _parameter_names(self, name: str, shape: tuple[int, ...]) -> list[str]:
        if name == "transition":
            return [f"transition_{origin}_{target}" for origin, target in np.ndindex(shape)]
        if len(shape) > (name == "ar"):
            return names_by_regime(name, shape)
        return super()._parameter_names(name, shape)

    def _standard_errors(self, kind: str) -> Arrays:
        errors = {name: np.full_like(self._arrays[name], np.nan) for name in Regimes._fields}

        def work(sample: Sample, model: Regimes) -> None:
            for name, found in parameter_errors(self._form, model, sample, kind)._asdict().items():
                errors[name][sample.rows] = found

        self._over(work, "stderr", sum(self._form.sizes) ** 2 / 32)
        return self._named(errors)

    def _filter(self) -> Arrays:
        form, panel = self._form, self._panel
        loglik, nobs = np.full(len(self), np.nan), np.zeros(len(self), np.int64)
        fitted = np.full(len(panel.values), np.nan)
        filtered, smoothed = np.full((2, len(panel.values), form.regimes), np.nan)

        def work(sample: Sample, model: Regimes) -> None:
            found = infer(form, model, sample)
            used = ~np.isnan(regression_table(sample.y, form.order)).any(2)
            nobs[sample.rows] = used.sum(1)
            loglik[sample.rows] = found.loglik - used.sum(1) * np.log(sample.scale)
            predictions = sample.centre[:, None] + sample.scale[:, None] * found.predictions
            early = ~np.logical_or.accumulate(used, axis=1)
            pairs = (predictions, fitted), (found.filtered, filtered), (found.smoothed, smoothed)
            for values, flat in pairs:
                whole = np.empty((*used.shape, *flat.shape[1:]))
                whole[:, form.order :], whole[early] = values, np.nan
                sample.scatter(panel, whole, flat)

        self._over(work, "filter")
        by_point = {"fitted": fitted, "filtered": filtered, "smoothed": smoothed}
        return by_point | {"residuals": panel.values - fitted, "loglik": loglik, "nobs": nobs}

    def _labels(self) -> np.ndarray:
        regimes, order, switching = self._form
        return np.full(len(self), f"MS({regimes})-AR({order}) in {', '.join(switching)}", object)

    def _curves(self) -> dict[str, dict[str, np.ndarray]]:
        smoothed = self._filtered["smoothed"].T
        return {"probabilities": {f"regime {i}": curve for i, curve in enumerate(smoothed)}}

    def _over_futures(
        self,
        work: Callable[[Sample, Regimes, np.ndarray, Departure], None],
        h: int,
        label: str,
        extra: float,
    ) -> None:
        """Call `work` on groups of series, with their models, last histories and last values."""

        def in_groups(sample: Sample, model: Regimes) -> None:
            history = infer(self._form, model, sample).history
            history /= history.sum(1, keepdims=True)
            for start in departures(sample.y, sample.lengths, self._form.order, h):
                members = start.members
                group = Regimes(*(array[members] for array in model))
                work(sample.take(members), group, history[members], start)

        self._over(in_groups, label, extra + h / 128)

    def forecast(
        self, h: int, level: Any = (80, 95), exog: Any = None, bias_adjust: bool = False
    ) -> MarkovForecast:
        """Forecasts for the next `h` steps, with intervals at each `level` in percent.

        `mean` and `std` are exact. The limits are quantiles of the mixture over regimes, so they
        need not be symmetric. `mean` is already the expectation, so `bias_adjust` changes nothing.
        """
        form, levels = self._form, checks.levels(level)
        h = checks.horizon(h, len(self) * form.regimes)
        checks.flag("bias_adjust", bias_adjust)
        self._panel.future_exog(exog, h)
        mean, std = np.full((2, len(self), h), np.nan)
        limits = np.full((len(levels), 2, len(self), h), np.nan)
        probabilities = np.full((len(self), h, form.regimes), np.nan)

        def work(sample: Sample, model: Regimes, history: np.ndarray, start: Departure) -> None:
            for step, mixture in enumerate(mixtures(form, model, history, start)):
                at = (sample.rows, step)
                centre, spread = mixture.moments()
                mean[at], std[at] = sample.centre + sample.scale * centre, sample.scale * spread
                probabilities[at] = mixture.weight.sum(2)
                for pair, percent in zip(limits, levels, strict=True):
                    for limit, side in zip(pair, (-1, 1), strict=True):
                        quantile = mixture.quantile(0.5 + side * percent / 200)
                        limit[at] = sample.centre + sample.scale * quantile

        components = max(form.regimes ** (form.depth + 1), 64)
        self._over_futures(work, h, "forecast", components * (form.order + 1) ** 2 / 128)
        intervals = {key: (low, high) for key, (low, high) in zip(levels, limits, strict=True)}
        forecast = MarkovForecast(self, mean, std, intervals)
        forecast._probabilities = probabilities
        return forecast

    def simulate(self, h: int, paths: int = 1, seed: int = 0, exog: Any = None) -> np.ndarray:
        """Random futures of shape (series, paths, h), with regimes drawn from the chain."""
        paths, seed = checks.whole("paths", paths, 1), checks.whole("seed", seed)
        h = checks.horizon(h, len(self) * paths)
        self._panel.future_exog(exog, h)
        result = np.full((len(self), paths, h), np.nan)

        def work(sample: Sample, model: Regimes, history: np.ndarray, start: Departure) -> None:
            draws = list(generators(self._panel, sample.rows, seed))
            found = random_paths(self._form, model, history, start, draws, paths)
            result[sample.rows] = sample.centre[:, None, None] + sample.scale[:, None, None] * found

        self._over_futures(work, h, "simulate", paths * (0.25 + h / 128))
        return result[0] if self._panel.single else result
