"""The result of `theta`."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from jaxts._data import Panel
from jaxts._models.shared.seasonal_fit import SeasonalFit
from jaxts._models.theta.estimate import estimate
from jaxts._models.theta.predict import Fitted
from jaxts._models.theta.state import ADJUSTMENTS, ThetaEstimates, ThetaSettings
from jaxts._results.distributions import Normal
from jaxts._results.family import InSample, distinct_labels
from jaxts._results.forecast import Forecast
from jaxts._results.requests import ForecastRequest, Future, SimulationRequest, generators
from jaxts._statistics.seasons import fills_unknown_season, observations
from jaxts._types import Arrays, ByPoint, BySeries

_LARGEST_THETA = 1e10  # stands for a line of full weight


class ThetaFit(SeasonalFit):
    """The Theta method for each series."""

    _family = "theta"
    _estimate = staticmethod(estimate)
    _settings: ThetaSettings
    _estimates: ThetaEstimates

    @property
    def kind(self) -> BySeries:
        """Each series' kind: "dynamic" or "standard"."""
        return self._shaped(np.full(len(self), self._settings.kind, object))

    @property
    def adjustment(self) -> BySeries:
        """How each series' season was taken out: "none", "additive" or "multiplicative"."""
        return self._shaped(np.array(ADJUSTMENTS, object)[self._estimates.adjustment])

    @property
    def states(self) -> dict[str, ByPoint]:
        """The "level", "trend" and "season" after each point, aligned with the input."""
        return {name: self._aligned(flat) for name, flat in self._states.items()}

    def _over(
        self,
        work: Callable[[Fitted], Sequence[np.ndarray] | None],
        label: str,
        *shapes: tuple[int, ...],
    ) -> list[np.ndarray]:
        """The arrays, of these shapes for each series, that `work` gives for those with a model."""
        weight = 4 + sum(map(math.prod, shapes)) / 32
        return self._collect(Fitted, work, label, *shapes, weight=weight, fewest=256)

    def _outdated(self, panel: Panel) -> np.ndarray:
        """Also those that gain a value before their first, or in a season that had none."""
        outdated = super()._outdated(panel) | fills_unknown_season(panel, self._indices)
        origin = self._times.position(np.arange(len(self)), self._estimates.origin)
        rows, positions = observations(panel, np.flatnonzero(origin > 0))
        outdated[rows[positions < origin[rows]]] = True
        return outdated

    @property
    def _indices(self) -> np.ndarray:
        return self._times.cycle_on_calendar(self._estimates.season, self.season_length)

    @property
    def _theta(self) -> np.ndarray:
        return 1 / np.maximum(1 - self._estimates.weight, 1 / _LARGEST_THETA)

    def _parameters(self) -> Arrays:
        found = self._estimates
        with np.errstate(over="ignore"):
            named = {
                "level": found.level * found.scale + found.centre * (1 - found.weight),
                "alpha": found.alpha,
                "theta": self._theta,
                "sigma2": (np.sqrt(found.sigma2) * found.scale) ** 2,
            }
        if self._settings.kind == "standard":
            named["intercept"] = found.centre + found.intercept * found.scale
            named["slope"] = found.slope * found.scale
        return named | {"season": self._indices[:, : self.season_length * (self.season_length > 1)]}

    def _standard_errors(self, kind: str) -> Arrays:
        (errors,) = self._over(lambda part: [part.errors(kind)], "stderr", (4,))
        level, alpha, weight, sigma2 = errors.T
        scale = self._estimates.scale
        with np.errstate(over="ignore"):
            return super()._standard_errors(kind) | {
                "level": level * scale,
                "alpha": alpha,
                "theta": weight * self._theta**2,
                "sigma2": sigma2 * scale * scale,
            }

    def _labels(self) -> np.ndarray:
        def label(adjustment: int, season: int) -> str:
            seasonal = f" with {ADJUSTMENTS[adjustment]} season [{season}]" if adjustment else ""
            return f"Theta({self._settings.kind}){seasonal}"

        table = np.column_stack([self._estimates.adjustment, self._own_seasons()])
        labels = distinct_labels(table, label)
        return np.where(self._estimates.alpha == 1, "Random walk", labels)

    @cached_property
    def _filtered(self) -> InSample:
        whole = InSample.blank(self._times.panel)
        self._over(lambda part: part.write_in_sample(whole), "residuals")
        return self._on_calendar(whole)

    @cached_property
    def _states(self) -> Arrays:
        states = np.full((3, len(self._times.panel.values)), np.nan)
        self._over(lambda part: part.write_states(*states), "states")
        level, trend, season = map(self._times.on_calendar, states)
        return {"level": level, "trend": trend, "season": season}

    def _curves(self) -> dict[str, Arrays]:
        shown = ["level", "trend"] + ["season"] * (self.season_length > 1)
        return {name: {name: self._states[name]} for name in shown}

    def _own_moments(self, future: Future) -> list[np.ndarray]:
        h = future.h
        return self._over(lambda part: part.forecast(h), "forecast", (h,), (h,))

    def _forecast(self, request: ForecastRequest) -> Forecast:
        mean, std = self._moments(request)
        return Forecast._of(self, request, mean, std, Normal(mean, std))

    def _own_paths(self, request: SimulationRequest) -> np.ndarray:
        def work(part: Fitted) -> list[np.ndarray]:
            draws = list(generators(self._panel, part.rows, request.seed))
            return [part.simulate(request.h, draws, request.paths)]

        (paths,) = self._over(work, "simulate", (request.paths, request.h))
        return paths
