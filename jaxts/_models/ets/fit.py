"""The result of `ets` and `auto_ets`."""

from dataclasses import fields
from functools import cached_property, partial

import numpy as np

from jaxts._data import Panel
from jaxts._jobs.chunks import Cost, over_blank
from jaxts._models.ets import forms
from jaxts._models.ets.estimate import estimate
from jaxts._models.ets.predict import Fitted, States, data_units
from jaxts._models.ets.state import EtsEstimates, EtsModel, EtsSettings
from jaxts._models.ets.uncertainty import parameter_errors
from jaxts._models.shared.box_cox import screen_positive
from jaxts._models.shared.given import count, without_fixed
from jaxts._models.shared.seasonal_fit import SeasonalFit
from jaxts._results.family import distinct_labels
from jaxts._results.forecast import Forecast
from jaxts._results.requests import ForecastRequest, Future, SimulationRequest, generators
from jaxts._results.status import is_usable
from jaxts._statistics.seasons import observations
from jaxts._types import Arrays, ByPoint, BySeries, Frame


class EtsFit(SeasonalFit):
    """An exponential smoothing model for each series."""

    _family = "ets"
    _estimate = staticmethod(estimate)
    _settings: EtsSettings
    _estimates: EtsEstimates

    def _screen(self, panel: Panel) -> np.ndarray:
        needs_positive = np.zeros(len(panel), bool)
        needs_positive[: len(self)] = self._estimates.any_model(forms.NEEDS_POSITIVE)
        return screen_positive(panel, needs_positive | (self._settings.boxcox is not None))

    def _outdated(self, panel: Panel) -> np.ndarray:
        """Also those whose first observation has moved, or that have met a new season."""
        found, outdated = self._estimates, super()._outdated(panel)
        usable, seasonal = is_usable(self._codes), found.any_model(forms.SEASONAL)
        seen, origin = self._from_origin(found.seen) == 1, self._origin
        has_holes = (origin > 0) | (seasonal & ~seen.all(1))
        rows, positions = observations(panel, np.flatnonzero(usable & has_holes))
        since = positions - origin[rows]
        new_season = seasonal[rows] & ~seen[rows, since % self.season_length]
        outdated[rows[(since < 0) | new_season]] = True
        return outdated

    @cached_property
    def _origin(self) -> np.ndarray:
        """Where the first observation lies on the calendar."""
        return self._times.position(np.arange(len(self)), self._estimates.origin)

    def _from_origin(self, seasons: np.ndarray) -> np.ndarray:
        return self._times.cycle_on_calendar(seasons, self.season_length, self._origin)

    def _cost(self, extra: int = 0) -> Cost:
        """Of work that needs `extra` values for each series, beyond its data and states."""
        longest = max(self._panel.lengths.max(initial=0), 128)
        return Cost(weight=2 + (extra + self.season_length) / longest, fewest=256)

    def _portmanteau_df(self) -> np.ndarray:
        form = self._estimates.form
        smoothing = 1 + forms.TRENDED[form] + forms.DAMPED[form] + forms.SEASONAL[form]
        if self._settings.fixed is None:
            return smoothing
        fixed = self._settings.fixed.of(self._panel)
        return smoothing - count({name: fixed[name] for name in ("alpha", "beta", "gamma", "phi")})

    @property
    def model(self) -> BySeries:
        """Each series' form, such as "AAdN"; empty for one that has no fit."""
        names = np.array(forms.NAMES, object)[self._estimates.form]
        return self._shaped(np.where(is_usable(self._codes), names, ""))

    @property
    def boxcox(self) -> BySeries | None:
        """Each series' Box-Cox power; None without the transform."""
        return None if self._settings.boxcox is None else self._shaped(self._estimates.power)

    @property
    def states(self) -> dict[str, ByPoint]:
        """The "level", "trend" and "season" after each point, aligned with the input."""
        names = ("level", "trend", "season")
        return {name: self._aligned(getattr(self._filtered, name)) for name in names}

    @property
    def candidates(self) -> Frame:
        """A frame of the models that `auto_ets` tried, with their criterion.

        The `handicap`, for a trend that changes quickly or runs a positive series into zero, is
        added before they are compared. Those that had no chance of winning were not fitted to full
        precision.
        """
        settings, scores = self._settings, self._estimates.scores
        if not settings.automatic:
            raise AttributeError("Only auto_ets has candidates: this fit's model was given")
        rows, places = np.nonzero(~np.isnan(scores))
        names = np.array(settings.models, object)[places]
        columns = {"model": names, settings.criterion: scores[rows, places]}
        return self._panel.frame(
            columns | {"handicap": self._estimates.handicaps[rows, places]}, rows
        )

    def _named(self, model: EtsModel) -> Arrays:
        """Estimates or their errors under their public names, in the data's units."""
        found, factor = self._estimates, data_units(self._estimates)[0]
        seasonal = forms.SEASONAL[found.form, None]
        season = model.season * np.where(forms.SCALING[found.form], 1, factor)[:, None]
        season = self._from_origin(np.where(seasonal & ~found.seen, np.nan, season))
        with np.errstate(over="ignore"):
            sigma2 = (np.sqrt(model.sigma2) * np.where(forms.RELATIVE[found.form], 1, factor)) ** 2
        return {
            **{name: getattr(model, name) for name in ("alpha", "beta", "gamma", "phi")},
            "level": model.level * factor,
            "trend": model.trend * factor,
            "season": season if self.season_length > 1 else season[:, :0],
            "sigma2": sigma2,
        }

    def _parameters(self) -> Arrays:
        named = self._named(self._estimates)
        return named | {"level": named["level"] + data_units(self._estimates)[1]}

    def _standard_errors(self, kind: str) -> Arrays:
        found = self._estimates
        blank = EtsModel(
            **{field.name: getattr(found, field.name) * np.nan for field in fields(EtsModel)}
        )
        work = partial(parameter_errors, kind=kind)
        parts = self._on_chunks(Fitted, work, "stderr", **self._cost(1024))
        errors = self._named(over_blank(blank, parts))
        return without_fixed(errors, self._settings.fixed, self._panel)

    @cached_property
    def _filtered(self) -> States:
        panel = self._times.panel
        level, trend, season = np.full((3, len(panel.values)), np.nan)
        whole = States.blank(panel, level=level, trend=trend, season=season)
        self._on_chunks(
            Fitted, lambda part: part.write_in_sample(whole), "residuals", **self._cost()
        )
        return self._on_calendar(whole)

    def _curves(self) -> dict[str, Arrays]:
        form, states = self._estimates.form, self._filtered
        curves = {"level": {"level": states.level}}
        if forms.TRENDED[form].any():
            curves["trend"] = {"trend": states.trend}
        if forms.SEASONAL[form].any():
            curves["season"] = {"season": states.season}
        return curves

    def _labels(self) -> np.ndarray:
        table = np.column_stack([self._estimates.form, self._own_seasons()])
        return distinct_labels(table, forms.label)

    def _own_moments(self, future: Future) -> list[np.ndarray]:
        h, cost = future.h, self._cost(4 * future.h * self._settings.combine)
        return self._collect(Fitted, lambda part: part.forecast(h), "forecast", (h,), (h,), **cost)

    def _forecast(self, request: ForecastRequest) -> Forecast:
        found = self._estimates.predictive(*self._moments(request), request.bias_adjust)
        return Forecast._of(self, request, *found)

    def _own_paths(self, request: SimulationRequest) -> np.ndarray:
        def work(part: Fitted) -> list[np.ndarray]:
            draws = list(generators(self._panel, part.rows, request.seed))
            return [part.simulate(request.h, draws, request.paths)]

        shape, cost = (request.paths, request.h), self._cost(max(request.h, 32) * request.paths)
        (paths,) = self._collect(Fitted, work, "simulate", shape, **cost)
        return paths
