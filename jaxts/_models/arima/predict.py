"""What a fitted ARIMA model says of its data and of the future."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from jaxts._data import Panel
from jaxts._engine import Run, over_chunks
from jaxts._models.arima.combination import mixture, runner_weights, shares, unpack_runners
from jaxts._models.arima.filtering import Models, forecasts, prediction_errors, random_paths
from jaxts._models.arima.outliers.patterns import Outliers, total_effect
from jaxts._models.arima.sample import DRIFT, FIRST_EXOG, MEAN, Sample, load, slide
from jaxts._results.fit import Arrays
from jaxts._results.status import is_usable
from jaxts._statistics import power

T = TypeVar("T")


@dataclass(frozen=True)
class Fitted:
    """Some series of a fit: their data, and their rows of its arrays."""

    panel: Panel
    rows: np.ndarray
    padded: int
    settings: dict[str, Any]
    arrays: Arrays
    winner: Arrays | None = None  # of a runner-up: the fit whose outliers' effects it shares

    @cached_property
    def raw(self) -> Sample:
        return load(self.panel, self.rows, self.padded)

    @cached_property
    def sample(self) -> Sample:
        if self.settings["boxcox"] is None:
            return self.raw
        return self.raw.transformed(self.arrays["power"], self.arrays["unit"])

    @cached_property
    def models(self) -> Models:
        return Models.of(self.arrays, self.settings["season_length"])

    @cached_property
    def noise(self) -> np.ndarray:
        """The ARIMA part of the sample."""
        if not (self.arrays["terms"].any() or self.has_outliers):
            return self.sample.y
        return self.sample.y - self.regression(self.sample.first, self.sample.exog)

    @property
    def skip(self) -> np.ndarray:
        """The missing values between the last observation and the first forecast."""
        return self.panel.lengths[self.rows] - self.sample.first - self.sample.length

    @property
    def shock_std(self) -> np.ndarray:
        return np.sqrt(self.arrays["sigma2"] * self.arrays["inflation"])

    def regression(self, first: np.ndarray, exog: np.ndarray) -> np.ndarray:
        """The deterministic part from position `first` on, given (series, regressors, time)."""
        beta, terms = self.arrays["beta"], self.arrays["terms"]
        total = beta[:, MEAN, None]
        if terms[:, DRIFT].any():
            trend = (first - self.arrays["origin"] + 1)[:, None] + np.arange(exog.shape[2])
            total = total + beta[:, DRIFT, None] * trend
        if exog.shape[1]:
            used = np.where(terms[:, FIRST_EXOG:, None], exog, 0)
            total = total + np.einsum("ri,rit->rt", beta[:, FIRST_EXOG:], used)
        return total + self.effects(first, exog.shape[2]) if self.has_outliers else total

    @property
    def has_outliers(self) -> bool:
        return bool(Outliers.of(self.arrays).present.any())

    def effects(self, first: np.ndarray, width: int) -> np.ndarray:
        """What the outliers add from position `first` on."""
        models = Models.of(self.winner or self.arrays, self.settings["season_length"])
        return total_effect(models, self.arrays, self.settings["outliers"]["delta"], first, width)

    def runners_up(self) -> Iterator[tuple[int, np.ndarray, "Fitted"]]:
        """Each place behind the winner, from 1; the series that have one there; and its fit."""
        weights = runner_weights(self.arrays)
        for place in np.flatnonzero(weights.any(0)).tolist():
            rows = np.flatnonzero(weights[:, place])
            winner = {name: array[rows] for name, array in self.arrays.items()}
            arrays = winner | unpack_runners(self.arrays, rows, place)
            yield place + 1, rows, replace(self, rows=self.rows[rows], arrays=arrays, winner=winner)

    def restore(self, values: np.ndarray) -> np.ndarray:
        """From the modelling scale to the data's; `values` has the series first."""
        if self.settings["boxcox"] is None:
            return values
        exponent, unit = (
            self.arrays[name].reshape(-1, *[1] * (values.ndim - 1)) for name in ("power", "unit")
        )
        return unit * power.restore(values, exponent)

    def without(self, values: np.ndarray, effects: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Values of the series `rows`, less effects that are on the modelling scale."""
        if self.settings["boxcox"] is None:
            return values - effects
        exponent, unit = self.arrays["power"][rows], self.arrays["unit"][rows]
        return unit * power.restore(power.transform(values / unit, exponent) - effects, exponent)

    def scatter(self, values: np.ndarray, flat: np.ndarray) -> None:
        """Write an array aligned with the sample into one aligned with the panel."""
        time = np.arange(self.padded)
        inside = time < self.sample.length[:, None]
        places = (self.panel.offsets[self.rows] + self.sample.first)[:, None] + time
        flat[places[inside]] = values[inside]

    def in_sample(self) -> Arrays:
        sample, sigma2 = self.sample, self.arrays["sigma2"]
        errors, variances = prediction_errors(
            self.models, self.noise[:, None], sample.length, sample.gaps
        )
        errors, counted = errors[:, 0], np.isfinite(variances)
        nobs = counted.sum(1)
        with np.errstate(divide="ignore", invalid="ignore"):
            squares = (errors**2 / variances).sum(1) / sigma2
            logs = np.log(np.where(counted, variances, 1)).sum(1) + nobs * np.log(
                2 * np.pi * sigma2
            )
            holds = np.abs(errors).max(1) <= 1e-12 * np.nanmax(np.abs(sample.y), 1)
            loglik = np.where(
                sigma2 == 0, np.where(holds, np.inf, -np.inf), -0.5 * (squares + logs)
            )
        if self.settings["boxcox"] is not None:
            loglik += self.raw.log_jacobian(self.arrays["power"], self.arrays["unit"], counted)
        errors = np.where(counted, errors, np.nan)
        return {
            "loglik": loglik,
            "nobs": nobs,
            "fitted": self.restore(sample.y - errors),
            "residuals": errors * textbook_factor(self.settings, self.arrays)[:, None],
        }

    def forecast(self, future: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Means and standard deviations on the modelling scale, given future regressors."""
        own, parts = self._own_forecast(future), shares(self.arrays)
        if parts.shape[1] == 1:
            return own
        means, stds = np.repeat(np.array(own)[:, :, None], parts.shape[1], 2)
        for place, rows, runner in self.runners_up():
            means[rows, place], stds[rows, place] = runner._own_forecast(future[rows])
        return mixture(means, stds, parts)

    def _own_forecast(self, future: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        sample, h = self.sample, future.shape[2]
        mean, variance = forecasts(
            self.models, self.noise, sample.length, sample.gaps, self.skip, h
        )
        mean += self.regression(self.panel.lengths[self.rows], future)
        with np.errstate(invalid="ignore"):
            return mean, np.where(
                np.isnan(mean), np.nan, np.sqrt(variance) * self.shock_std[:, None]
            )

    def simulate(
        self, future: np.ndarray, draws: list[np.random.Generator], paths: int
    ) -> np.ndarray:
        h, skip, parts = future.shape[2], self.skip, shares(self.arrays)
        shocks = np.zeros((len(skip), paths, h + skip.max()))
        followed = np.zeros((len(skip), paths, 1), np.int8)  # the place of each path's model
        for row, draw in enumerate(draws):
            shocks[row, :, : h + skip[row]] = draw.standard_normal((paths, h + skip[row]))
            if parts.shape[1] > 1:
                followed[row, :, 0] = draw.choice(parts.shape[1], paths, p=parts[row])
        values = self._own_paths(future, shocks)
        for place, rows, runner in self.runners_up():
            theirs = runner._own_paths(future[rows], shocks[rows])
            values[rows] = np.where(followed[rows] == place, theirs, values[rows])
        return self.restore(values)

    def _own_paths(self, future: np.ndarray, shocks: np.ndarray) -> np.ndarray:
        sample, shocks = self.sample, shocks * self.shock_std[:, None, None]
        noise = random_paths(self.models, self.noise, sample.length, sample.gaps, shocks)
        regression = self.regression(self.panel.lengths[self.rows], future)
        return slide(noise, self.skip, np.nan, future.shape[2]) + regression[:, None]


def textbook_factor(settings: dict[str, Any], arrays: Arrays) -> np.ndarray:
    """From the modelling scale, on which data are divided by a unit, to that of plain Box-Cox."""
    return (
        np.ones(len(arrays["status"]))
        if settings["boxcox"] is None
        else arrays["unit"] ** arrays["power"]
    )


def over_fitted(
    work: Callable[[Fitted], T],
    panel: Panel,
    settings: dict[str, Any],
    arrays: Arrays,
    run: Run,
    label: str,
    extra: int = 0,
) -> list[tuple[np.ndarray, T]]:
    """Run `work` on every series that has a model; each needs `extra` values beyond its data."""
    usable = np.flatnonzero(is_usable(arrays["status"]))

    def on_chunk(chunk: np.ndarray, padded: int) -> T:
        rows = usable[chunk]
        return work(
            Fitted(
                panel, rows, padded, settings, {name: array[rows] for name, array in arrays.items()}
            )
        )

    lengths = panel.lengths[usable]
    weight = 1 + len(panel.exog_names) + extra / max(lengths.max(initial=0), 128)
    parts = over_chunks(on_chunk, lengths, run, label, weight=weight, fewest=256)
    return [(usable[chunk], result) for chunk, result in parts]
