"""What a fitted Theta model says of its data and of the future."""

from dataclasses import dataclass
from functools import cached_property

import jax
import numpy as np

from jaxts._engine import Kernel, apply, size_class
from jaxts._jobs.chunks import Chunk
from jaxts._models.theta.estimate import is_exact, normal_loglik, scored_points
from jaxts._models.theta.state import ALPHA_BOUNDS, ThetaEstimates, ThetaSettings
from jaxts._results.errors import covariances, standard_errors
from jaxts._results.family import InSample
from jaxts._statistics.trimmed import Sample, load, slide
from jaxts.core._theta.filter import (
    State,
    ThetaModel,
    ThetaPath,
    advance,
    course,
    forecast,
    predict,
)
from jaxts.core._theta.objective import information

_FEWEST_STEPS = 32


@dataclass(frozen=True, eq=False)
class Fitted(Chunk):
    """Some series of a fit: their data, and their rows of its estimates."""

    settings: ThetaSettings
    estimates: ThetaEstimates

    @cached_property
    def data(self) -> Sample:
        return load(self.panel, self.rows, self.padded)

    @cached_property
    def model(self) -> ThetaModel[np.ndarray]:
        return self.estimates.model(self.settings.kind)

    def units(self, first: np.ndarray, width: int) -> tuple[np.ndarray, np.ndarray]:
        """The factor and then the term that lead from the model's scale to the data's."""
        factor, term = self.estimates.at(first, width)
        return factor * self.estimates.scale[:, None], term + factor * self.estimates.centre[
            :, None
        ]

    @cached_property
    def y(self) -> np.ndarray:
        """The data on the model's scale."""
        factor, term = self.units(self.data.first, self.padded)
        return (self.data.y - term) / factor

    @property
    def skip(self) -> np.ndarray:
        """The missing values between the last observation and the first forecast."""
        return self.lengths - self.data.first - self.data.length

    @property
    def shock_std(self) -> np.ndarray:
        return np.sqrt(self.estimates.sigma2 * self.estimates.inflation)

    @cached_property
    def course(self) -> ThetaPath[np.ndarray]:
        return apply(Kernel(course, lanes_last=True, fuse=True), self.model, self.y)

    def write_in_sample(self, whole: InSample) -> None:
        data, found = self.data, self.estimates
        factor, term = self.units(data.first, self.padded)
        scored = scored_points(self.y, found.unscored_points)
        prediction = np.where(scored, self.course.prediction, np.nan)
        nobs, squares = scored.sum(1), np.sum((self.y - prediction) ** 2, 1, where=scored)
        squares[is_exact(squares / np.maximum(nobs, 1), found.centre, found.scale)] = 0
        log_units = np.where(scored, np.log(factor), 0).sum(1)
        whole.loglik[self.rows] = normal_loglik(squares, found.sigma2, nobs, log_units)
        whole.nobs[self.rows] = nobs
        fitted = prediction * factor + term
        self.scatter(fitted, whole.fitted, data.first, data.length)
        self.scatter(data.y - fitted, whole.residuals, data.first, data.length)

    def write_states(self, level: np.ndarray, trend: np.ndarray, season: np.ndarray) -> None:
        data, found = self.data, self.estimates
        centre, scale = found.centre[:, None], found.scale[:, None]
        # The first level is fitted to later points, and means nothing before them.
        early = np.cumsum(~np.isnan(data.y), 1) <= found.unscored_points[:, None]
        places = (data.first[:, None] + np.arange(self.padded)) % found.season.shape[1]
        for values, flat in (
            (np.where(early, np.nan, centre + scale * self.course.level), level),
            (np.where(early, np.nan, scale * self.course.slope), trend),
            (np.take_along_axis(found.season, places, 1), season),
        ):
            self.scatter(values, flat, data.first, data.length)

    def _ahead(self, steps: int) -> tuple[State[np.ndarray], np.ndarray, np.ndarray]:
        kernel = Kernel(forecast, size_class(steps, _FEWEST_STEPS), lanes_last=True, fuse=True)
        return apply(kernel, self.model, self.y, self.data.length)

    def forecast(self, h: int) -> tuple[np.ndarray, np.ndarray]:
        """The means and standard deviations."""
        skip, (factor, term) = self.skip, self.units(self.lengths, h)
        mean, variance = (slide(x, skip, np.nan, h) for x in self._ahead(h + skip.max())[1:])
        mean = mean * factor + term
        std = np.sqrt(variance) * self.shock_std[:, None] * factor
        return mean, np.where(np.isnan(mean), np.nan, std)

    def simulate(self, h: int, draws: list[np.random.Generator], paths: int) -> np.ndarray:
        skip, (factor, term) = self.skip, self.units(self.lengths, h)
        model, state = jax.tree.map(lambda x: x[:, None], (self.model, self._ahead(1)[0]))
        values, shock_std = np.empty((len(self), paths, h)), self.shock_std[:, None]
        for row, draw in enumerate(draws):
            values[row] = draw.standard_normal((paths, h))
        # The steps of a trailing gap are drawn one at a time, since none of them is kept.
        for step in range(skip.max()):
            shocks, crossing = np.zeros((len(self), paths)), (step < skip)[:, None] * 1.0
            for row in np.flatnonzero(crossing).tolist():
                shocks[row] = draws[row].standard_normal(paths)
            value = predict(model, state) + shock_std * shocks
            state = advance(model, state, value, crossing, crossing)
        for step in range(h):
            values[..., step] = predict(model, state) + shock_std * values[..., step]
            state = advance(model, state, values[..., step])
        return values * factor[:, None] + term[:, None]

    def errors(self, kind: str) -> np.ndarray:
        """Standard errors of the level, alpha, weight and sigma2, given the season and the line."""
        found = self.estimates
        unscored = found.unscored_points.astype(float)
        hessian, opg = apply(Kernel(information), self.model, found.sigma2, self.y, unscored)
        inside = ~np.isclose(found.alpha[:, None], (*ALPHA_BOUNDS, 1), 1e-6, 0).any(1)
        weighed = (self.settings.kind == "dynamic") & (found.weight > 0) & (found.weight < 1)
        free = np.column_stack([found.alpha < 1, inside, weighed, np.ones(len(self), bool)])
        covariance = covariances(hessian, opg, free, kind)
        # On the data's scale the level also holds `centre * (1 - weight)`.
        change = np.tile(np.eye(4), (len(self), 1, 1))
        change[:, 0, 2] = -found.centre / found.scale
        return standard_errors(change @ covariance @ change.mT)
