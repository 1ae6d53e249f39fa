"""What a fitted ARIMA model says of its data and of the future."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from jaxts._jobs.chunks import Chunk
from jaxts._models.arima.filtering import Models, forecasts, prediction_errors, random_paths
from jaxts._models.arima.outliers.patterns import total_effect
from jaxts._models.arima.state import (
    DRIFT,
    FIRST_EXOG,
    MEAN,
    ArimaEstimates,
    ArimaModel,
    ArimaSettings,
)
from jaxts._models.shared.box_cox import textbook_units
from jaxts._results.family import InSample
from jaxts._statistics import power
from jaxts._statistics.trimmed import Sample, load, slide


@dataclass(frozen=True, eq=False)
class Fitted(Chunk):
    """Some series of a fit: their data, and their rows of its estimates."""

    settings: ArimaSettings
    estimates: ArimaEstimates
    winner: ArimaModel | None = None  # of a runner-up: the model whose outliers' effects it shares

    @cached_property
    def raw(self) -> Sample:
        return load(self.panel, self.rows, self.padded)

    @cached_property
    def sample(self) -> Sample:
        if self.settings.boxcox is None:
            return self.raw
        return self.raw.transformed(self.estimates.power, self.estimates.unit)

    @cached_property
    def models(self) -> Models:
        models, rules = Models.of(self.estimates, self.settings.season_length), self.settings.search
        return models.within(rules.most) if rules else models

    @cached_property
    def noise(self) -> np.ndarray:
        """The ARIMA part of the sample."""
        if not (self.estimates.terms.any() or self.has_outliers):
            return self.sample.y
        return self.sample.y - self.regression(self.sample.first, self.sample.exog)

    @property
    def skip(self) -> np.ndarray:
        """The missing values between the last observation and the first forecast."""
        return self.lengths - self.sample.first - self.sample.length

    @property
    def shock_std(self) -> np.ndarray:
        return np.sqrt(self.estimates.sigma2 * self.estimates.inflation)

    def regression(self, first: np.ndarray, exog: np.ndarray) -> np.ndarray:
        """The deterministic part from position `first` on, given (series, regressors, time)."""
        beta, terms = self.estimates.beta, self.estimates.terms
        total = beta[:, MEAN, None]
        if terms[:, DRIFT].any():
            trend = (first - self.estimates.origin + 1)[:, None] + np.arange(exog.shape[2])
            total = total + beta[:, DRIFT, None] * trend
        if exog.shape[1]:
            used = np.where(terms[:, FIRST_EXOG:, None], exog, 0)
            total = total + np.einsum("ri,rit->rt", beta[:, FIRST_EXOG:], used)
        return total + self.effects(first, exog.shape[2]) if self.has_outliers else total

    @property
    def has_outliers(self) -> bool:
        return bool(self.estimates.outliers.present.any())

    def effects(self, first: np.ndarray, width: int) -> np.ndarray:
        """What the outliers add from position `first` on."""
        assert self.settings.outliers
        models = Models.of(self.winner or self.estimates, self.settings.season_length)
        outliers = self.estimates.outliers
        return total_effect(models, outliers, self.settings.outliers.delta, first, width)

    def _with_model(self, rows: np.ndarray, runner: ArimaEstimates) -> "Fitted":
        winner = self.estimates.take(rows)
        return replace(self, rows=self.rows[rows], estimates=runner, winner=winner)

    def without(self, values: np.ndarray, effects: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Values of the series `rows`, less effects that are on the modelling scale."""
        if self.settings.boxcox is None:
            return values - effects
        exponent, unit = self.estimates.power[rows], self.estimates.unit[rows]
        return unit * power.restore(power.transform(values / unit, exponent) - effects, exponent)

    def write_in_sample(self, whole: InSample) -> None:
        sample, sigma2 = self.sample, self.estimates.sigma2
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
        if self.settings.boxcox is not None:
            loglik += self.raw.log_jacobian(self.estimates.power, self.estimates.unit, counted)
        errors = np.where(counted, errors, np.nan)
        whole.loglik[self.rows], whole.nobs[self.rows] = loglik, nobs
        residuals = errors * textbook_factor(self.estimates)[:, None]
        self.scatter(
            self.estimates.restore(sample.y - errors), whole.fitted, sample.first, sample.length
        )
        self.scatter(residuals, whole.residuals, sample.first, sample.length)

    def forecast(self, future: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Means and standard deviations on the modelling scale, given future regressors."""
        return self.estimates.mixed_moments(
            self._own_forecast(future),
            lambda rows, runner: self._with_model(rows, runner)._own_forecast(future[rows]),
        )

    def _own_forecast(self, future: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        sample, h = self.sample, future.shape[2]
        mean, variance = forecasts(
            self.models, self.noise, sample.length, sample.gaps, self.skip, h
        )
        mean += self.regression(self.lengths, future)
        with np.errstate(invalid="ignore"):
            return mean, np.where(
                np.isnan(mean), np.nan, np.sqrt(variance) * self.shock_std[:, None]
            )

    def simulate(
        self, future: np.ndarray, draws: list[np.random.Generator], paths: int
    ) -> np.ndarray:
        h, skip = future.shape[2], self.skip
        shocks = np.zeros((len(skip), paths, h + skip.max()))
        for row, draw in enumerate(draws):
            shocks[row, :, : h + skip[row]] = draw.standard_normal((paths, h + skip[row]))

        def of_runner(rows: np.ndarray, runner: ArimaEstimates) -> np.ndarray:
            return self._with_model(rows, runner)._own_paths(future[rows], shocks[rows])

        values = self.estimates.mixed_paths(self._own_paths(future, shocks), of_runner, draws)
        return self.estimates.restore(values)

    def _own_paths(self, future: np.ndarray, shocks: np.ndarray) -> np.ndarray:
        sample, shocks = self.sample, shocks * self.shock_std[:, None, None]
        noise = random_paths(self.models, self.noise, sample.length, sample.gaps, shocks)
        regression = self.regression(self.lengths, future)
        return slide(noise, self.skip, np.nan, future.shape[2]) + regression[:, None]


def textbook_factor(estimates: ArimaEstimates) -> np.ndarray:
    """From the modelling scale, on which data are divided by a unit, to that of plain Box-Cox."""
    return textbook_units(estimates.power, estimates.unit)[0]
