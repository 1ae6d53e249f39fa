"""The fit of a family that models each series without its closed seasons."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeVar, Unpack

import numpy as np

from jaxts._jobs.chunks import Chunk, Cost, over_series
from jaxts._models.shared.floor import lift
from jaxts._models.shared.seasonal_state import SeasonalEstimates, SeasonalSettings, by_season
from jaxts._results.fit import Fit
from jaxts._results.requests import Future, SimulationRequest
from jaxts._results.status import Status

T = TypeVar("T")
C = TypeVar("C", bound=Chunk)


class SeasonalFit(Fit):
    """A model with one season, which is shorter by what each series has closed."""

    _settings: SeasonalSettings
    _estimates: SeasonalEstimates

    @property
    def season_length(self) -> int:
        """The season that was given or inferred; 1 for none."""
        return self._settings.season_length

    def _season(self) -> int:
        return self._settings.season_length

    def _own_seasons(self) -> np.ndarray:
        return self._times.seasons(self._settings.season_length)

    def _on_chunks(
        self, kind: type[C], work: Callable[[C], T], label: str, **cost: Unpack[Cost]
    ) -> list[tuple[np.ndarray, T]]:
        """Run `work` on the series that have a model. A `kind` adds settings and estimates."""

        def with_model(settings: SeasonalSettings, chunk: Chunk) -> T:
            estimates = self._estimates.take(chunk.rows).in_season(settings.season_length)
            return work(kind.of(chunk, settings, estimates))

        panel, parts = self._times.panel, []
        for rows, settings in by_season(self._times, self._settings):
            codes = np.full(len(self), Status.NO_DATA)
            codes[rows] = self._codes[rows]
            own = partial(with_model, settings)
            parts += over_series(own, panel, codes, self._run, label, **cost)
        return parts

    def _collect(
        self,
        kind: type[C],
        work: Callable[[C], Sequence[np.ndarray] | None],
        label: str,
        *shapes: tuple[int, ...],
        **cost: Unpack[Cost],
    ) -> list[np.ndarray]:
        """The arrays, of these shapes for each series, that `work` gives; NaN without a model."""
        found = [np.full((len(self), *shape), np.nan) for shape in shapes]

        def fill(part: C) -> None:
            for whole, own in zip(found, work(part) or (), strict=True):
                whole[part.rows] = own

        self._on_chunks(kind, fill, label, **cost)
        return found

    # For the families whose errors may take them anywhere, also below zero

    def _own_moments(self, future: Future) -> Sequence[np.ndarray]:
        """The model's means and standard deviations at the open steps, before any Box-Cox."""
        raise NotImplementedError

    def _own_paths(self, request: SimulationRequest) -> np.ndarray:
        """The model's paths at the open steps."""
        raise NotImplementedError

    def _lift(self, means: Callable[[], np.ndarray]) -> np.ndarray:
        if not self._settings.floored:
            return np.zeros((len(self), 1))
        return lift(self._panel, self._codes, means)

    def _moments(self, future: Future) -> tuple[np.ndarray, np.ndarray]:
        mean, std = self._own_moments(future)
        on_calendar = self._times.future_on_calendar
        return on_calendar(mean + self._lift(lambda: mean)), on_calendar(std)

    def _simulate(self, request: SimulationRequest) -> np.ndarray:
        paths = self._own_paths(request)
        paths += self._lift(lambda: self._own_moments(request)[0])[:, None]
        return self._times.future_on_calendar(paths)
