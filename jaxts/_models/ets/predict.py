"""What a fitted exponential smoothing model says of its data and of the future."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from jaxts._engine import Kernel, Rows, apply, size_class
from jaxts._jobs.chunks import Chunk
from jaxts._models.ets import forms
from jaxts._models.ets.state import EtsEstimates, EtsModel, EtsSettings
from jaxts._models.shared.box_cox import textbook_units
from jaxts._results.family import InSample
from jaxts._statistics.seasons import by_cycle, lacks_season
from jaxts._statistics.trimmed import Sample, load, slide
from jaxts.core._ets import kernels
from jaxts.core._ets.filter import Params, Point

FILTER = Kernel(kernels.filtered, lanes_last=True, fuse=True)
_FORECAST = Kernel(kernels.forecast, fuse=True)
_SIMULATED_VARIANCES = Kernel(kernels.spread_of_paths, width=1)
_PATHS = Kernel(kernels.paths, lanes_last=True, width=256)
_SHORTEST_HORIZON = 32


@dataclass(frozen=True, kw_only=True, eq=False)
class States(InSample):
    """The states after each point, aligned with the panel's values."""

    level: np.ndarray
    trend: np.ndarray
    season: np.ndarray


def params_of(model: EtsModel) -> Params:
    return Params(*(getattr(model, name) for name in Params._fields))


def data_units(estimates: EtsEstimates) -> tuple[np.ndarray, np.ndarray]:
    """The factor and the shift from the modelling scale to the data's, or to plain Box-Cox's."""
    return units_of(estimates.scale, estimates.power, estimates.unit)


def units_of(
    scale: np.ndarray, exponent: np.ndarray, unit: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    factor, shift = textbook_units(exponent, unit)
    return scale * factor, shift


@dataclass(frozen=True, eq=False)
class Fitted(Chunk):
    """Some series of a fit: their data, and their rows of its estimates."""

    settings: EtsSettings
    estimates: EtsEstimates

    @cached_property
    def raw(self) -> Sample:
        return load(self.panel, self.rows, self.padded)

    @cached_property
    def y(self) -> np.ndarray:
        """The data on the modelling scale."""
        found, sample = self.estimates, self.raw
        if self.settings.boxcox is not None:
            sample = sample.transformed(found.power, found.unit)
        return sample.y / found.scale[:, None]

    @cached_property
    def path(self) -> Point:
        return apply(FILTER, forms.flags(self.estimates.form), params_of(self.estimates), self.y)

    @cached_property
    def final(self) -> Params:
        """The model with its states after the last observation."""
        start, length, rows = params_of(self.estimates), self.raw.length, np.arange(len(self))
        seasons = np.column_stack([start.season, self.path.season])
        level, trend = self.path.level[rows, length - 1], self.path.trend[rows, length - 1]
        season = slide(seasons, length, np.nan, self.settings.season_length)
        return Params._make([start.alpha, start.beta, start.gamma, start.phi, level, trend, season])

    @property
    def skip(self) -> np.ndarray:
        """The missing values between the last observation and the first forecast."""
        return self.lengths - self.raw.first - self.raw.length

    def unseen(self, first: np.ndarray, width: int) -> np.ndarray:
        """Which points from position `first` on lie in a season that the model knows nothing of."""
        found = self.estimates
        seasonal, period = forms.SEASONAL[found.form], self.settings.season_length
        seen = np.where(
            seasonal[:, None], found.seen, by_cycle(~np.isnan(self.y), period, 0).any(1)
        )
        blind = lacks_season(seen, self.raw.length, seasonal)
        if not blind.any():
            return np.zeros((len(self), 1), bool)
        place = (first - found.origin)[:, None] + np.arange(width)
        return np.take_along_axis(blind, place % period, 1)

    def restore(self, values: np.ndarray) -> np.ndarray:
        """From the modelling scale to the data's; `values` has the series first."""
        scale = np.expand_dims(self.estimates.scale, tuple(range(1, values.ndim)))
        return self.estimates.restore(values * scale)

    def _with_model(self, rows: np.ndarray, runner: EtsEstimates) -> "Fitted":
        return replace(self, rows=self.rows[rows], estimates=runner)

    def write_in_sample(self, whole: States) -> None:
        found, path, first = self.estimates, self.path, self.raw.first
        unseen, errors = self.unseen(first, self.padded), self.y - path.mean
        factor, shift = (array[:, None] for array in data_units(found))
        seasons = path.season * np.where(forms.SCALING[found.form, None], 1, factor)
        self.scatter(self.restore(np.where(unseen, np.nan, path.mean)), whole.fitted, first)
        self.scatter(errors * factor, whole.residuals, first)
        self.scatter(factor * np.asarray(path.level) + shift, whole.level, first)
        self.scatter(factor * np.asarray(path.trend), whole.trend, first)
        self.scatter(np.where(unseen, np.nan, seasons), whole.season, first)
        whole.loglik[self.rows], whole.nobs[self.rows] = self._loglik(errors), self.raw.observed

    def _loglik(self, errors: np.ndarray) -> np.ndarray:
        found, known, nobs = self.estimates, ~np.isnan(self.y), self.raw.observed
        units = np.where(forms.RELATIVE[found.form, None] & known, np.abs(self.path.mean), 1)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            squares = (np.where(known, errors / units, 0) ** 2).sum(1)
            logs = np.log(units).sum(1) + nobs * np.log(found.scale)
            loglik = (
                -0.5 * (squares / found.sigma2 + nobs * np.log(2 * np.pi * found.sigma2)) - logs
            )
        loglik = np.where(
            found.sigma2 == 0, np.where(squares < 1e-24 * nobs, np.inf, -np.inf), loglik
        )
        if self.settings.boxcox is not None:
            loglik += self.raw.log_jacobian(found.power, found.unit, known)
        return loglik

    def forecast(self, h: int) -> tuple[np.ndarray, np.ndarray]:
        """Means and standard deviations, before any Box-Cox transform is undone."""
        mean, std = self.estimates.mixed_moments(
            self._own_forecast(h),
            lambda rows, runner: self._with_model(rows, runner)._own_forecast(h),
        )
        return mean * self.estimates.scale[:, None], std * self.estimates.scale[:, None]

    def _by_horizon(self, h: int) -> Iterator[tuple[np.ndarray, int]]:
        """Groups of series, each with a padded number of steps past its last observation."""
        skips, group = np.unique(self.skip, return_inverse=True)
        steps = np.array([size_class(h + skip, _SHORTEST_HORIZON) for skip in skips])[group]
        return ((np.flatnonzero(steps == size), int(size)) for size in np.unique(steps))

    def _own_forecast(self, h: int) -> tuple[np.ndarray, np.ndarray]:
        found, (mean, variance) = self.estimates, np.empty((2, len(self), h))

        def run(kernel: Kernel, rows: np.ndarray, steps: int) -> np.ndarray:
            params = Params(*(array[rows] for array in self.final))
            arguments = (
                forms.flags(found.form[rows]),
                params,
                (found.sigma2 * found.inflation)[rows],
            )
            return slide(apply(replace(kernel, spec=steps), *arguments), self.skip[rows], np.nan, h)

        no_formula = forms.SCALING[found.form] & ~forms.RELATIVE[found.form]
        no_formula &= self.skip + h > self.settings.season_length
        for rows, steps in self._by_horizon(h):
            mean[rows], variance[rows] = run(_FORECAST, rows, steps).swapaxes(0, 1)
            if len(rows := rows[no_formula[rows]]):
                simulated = run(_SIMULATED_VARIANCES, rows, steps)
                variance[rows] = np.where(np.isnan(variance[rows]), simulated, variance[rows])
        blank = np.where(self.unseen(self.lengths, h), np.nan, 0)
        return mean + blank, np.sqrt(np.maximum(variance, 0)) + blank

    def simulate(self, h: int, draws: list[np.random.Generator], paths: int) -> np.ndarray:
        pairs = zip(draws, self.skip, strict=True)
        shocks = [draw.standard_normal((paths, h + skip)) for draw, skip in pairs]

        def of_runner(rows: np.ndarray, runner: EtsEstimates) -> np.ndarray:
            return self._with_model(rows, runner)._own_paths(h, [shocks[row] for row in rows])

        return self.restore(
            self.estimates.mixed_paths(self._own_paths(h, shocks), of_runner, draws)
        )

    def _own_paths(self, h: int, shocks: list[np.ndarray]) -> np.ndarray:
        found, paths = self.estimates, len(shocks[0])
        values, std = np.empty((len(self), paths, h)), np.sqrt(found.sigma2 * found.inflation)
        for rows, steps in self._by_horizon(h):
            padded = np.zeros((len(rows), paths, steps))
            for at, row in enumerate(rows):
                padded[at, :, : shocks[row].shape[1]] = shocks[row] * std[row]
            each = np.repeat(rows, paths)
            params = Params._make(Rows(np.asarray(array), each) for array in self.final)
            drawn = apply(_PATHS, forms.flags(found.form[each]), params, padded.reshape(-1, steps))
            values[rows] = slide(drawn.reshape(padded.shape), self.skip[rows], np.nan, h)
        unknown = self.unseen(self.lengths, h) | np.isnan(std)[:, None]
        return np.where(unknown[:, None], np.nan, values)
