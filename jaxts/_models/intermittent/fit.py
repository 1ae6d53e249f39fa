"""The result of `intermittent`."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from jaxts._data import Panel
from jaxts._models.intermittent.distribution import Demand, InPacks
from jaxts._models.intermittent.estimate import estimate, screen_demand, units_of
from jaxts._models.intermittent.predict import TIMING, Fitted
from jaxts._models.intermittent.state import (
    AGGREGATING,
    IntermittentEstimates,
    IntermittentSettings,
)
from jaxts._models.shared.seasonal_fit import SeasonalFit
from jaxts._results.family import InSample, distinct_labels
from jaxts._results.forecast import Forecast
from jaxts._results.requests import ForecastRequest, SimulationRequest, generators
from jaxts._statistics.seasons import fills_unknown_season
from jaxts._types import Arrays, ByPoint, BySeries


class IntermittentFit(SeasonalFit):
    """A model of intermittent demand for each series."""

    _family = "intermittent"
    _estimate = staticmethod(estimate)
    _settings: IntermittentSettings
    _estimates: IntermittentEstimates

    @property
    def kind(self) -> BySeries:
        """Each series' kind, such as "negbin" or "croston"."""
        return self._shaped(np.full(len(self), self._settings.kind, object))

    @property
    def counts(self) -> BySeries:
        """Whether each series holds whole numbers only, as its quantiles and paths then do."""
        return self._shaped(self._estimates.whole)

    @property
    def pack(self) -> BySeries:
        """The amount that all of each series' sales are multiples of; 1 if they show none."""
        return self._shaped(self._estimates.unit[:, 0])

    @property
    def states(self) -> dict[str, ByPoint]:
        """The "level" after each point, and the kind's other states, aligned with the input."""
        return {name: self._aligned(flat) for name, flat in self._states.items()}

    def _over(
        self,
        work: Callable[[Fitted], Sequence[np.ndarray] | None],
        label: str,
        *shapes: tuple[int, ...],
    ) -> list[np.ndarray]:
        """The arrays, of these shapes for each series, that `work` gives for those with a model."""
        weight = 4 + sum(map(math.prod, shapes)) / 32
        return self._collect(Fitted, work, label, *shapes, weight=weight, fewest=128)

    def _screen(self, panel: Panel) -> np.ndarray:
        return screen_demand(panel)

    def _outdated(self, panel: Panel) -> np.ndarray:
        """Also those whose pack changes, or that gain a value in a season that had none."""
        outdated = super()._outdated(panel) | fills_unknown_season(panel, self._profile)
        pack, counts = units_of(panel, self._settings)
        if pack is not None:
            outdated |= pack[: len(self)] != self._estimates.pack
        return outdated | (self._estimates.counts != counts[: len(self)])

    @property
    def _profile(self) -> np.ndarray:
        return self._times.cycle_on_calendar(self._estimates.profile, self.season_length)

    def _parameters(self) -> Arrays:
        kind, found = self._settings.kind, self._estimates
        named = {"alpha": found.alpha if kind == "imapa" else found.alpha[:, 0]}
        if kind in TIMING:
            named["beta"] = found.beta
        elif kind in AGGREGATING:
            named["bucket"] = np.where(np.isnan(found.dispersion), np.nan, found.bucket)
        else:
            named["head_start"] = found.head_start
            named["season"] = self._profile[:, : self.season_length * (self.season_length > 1)]
        return named | {"dispersion": found.dispersion}

    def _labels(self) -> np.ndarray:
        kind, found = self._settings.kind, self._estimates

        def label(counts: int, seasonal: int, bucket: int, season: int) -> str:
            if kind == "negbin":
                profile = f" with season [{season}]" * seasonal
                return ("Negative binomial" if counts else "Gamma") + profile
            name = "Croston" if kind == "croston" else kind.upper()
            return f"{name}({bucket})" if kind in AGGREGATING else name

        table = np.column_stack([found.counts, found.seasonal, found.bucket, self._own_seasons()])
        return distinct_labels(table, label)

    @cached_property
    def _filtered(self) -> InSample:
        whole = InSample.blank(self._times.panel)
        self._over(lambda part: part.write_in_sample(whole), "residuals")
        return self._on_calendar(whole)

    @cached_property
    def _states(self) -> Arrays:
        kind = self._settings.kind
        others = ["size", TIMING[kind]] if kind in TIMING else ["season"] * (self.season_length > 1)
        points = len(self._times.panel.values)
        whole = {name: np.full(points, np.nan) for name in ("level", *others)}
        self._over(lambda part: part.write_states(whole), "states")
        return {name: self._times.on_calendar(flat) for name, flat in whole.items()}

    def _curves(self) -> dict[str, Arrays]:
        return {name: {name: flat} for name, flat in self._states.items()}

    def _forecast(self, request: ForecastRequest) -> Forecast:
        def work(part: Fitted) -> tuple[np.ndarray, np.ndarray]:
            found = part.forecast(request.h)
            return found.mean, found.dispersion

        moments = self._over(work, "forecast", (request.h,), (request.h,))
        mean, dispersion = map(self._times.future_on_calendar, moments)
        demand = Demand(mean, dispersion, self._estimates.counts[:, None])
        unit = self._estimates.unit
        return Forecast._of(self, request, mean * unit, demand.std * unit, InPacks(demand, unit))

    def _simulate(self, request: SimulationRequest) -> np.ndarray:
        def work(part: Fitted) -> list[np.ndarray]:
            draws = list(generators(self._panel, part.rows, request.seed))
            return [part.simulate(request.h, draws, request.paths)]

        (paths,) = self._over(work, "simulate", (request.paths, request.h))
        return self._times.future_on_calendar(paths)
