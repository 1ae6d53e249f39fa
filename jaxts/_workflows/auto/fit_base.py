"""Runs work over an automatic fit's series, past or future, and keeps its state up to date."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from jaxts._data import Panel
from jaxts._jobs.chunks import Chunk
from jaxts._results import storage
from jaxts._results.fit import Fit
from jaxts._results.status import Status, is_usable
from jaxts._workflows.auto import upkeep
from jaxts._workflows.auto.estimate import WEIGHT, past_of
from jaxts._workflows.auto.history import History
from jaxts._workflows.auto.predict import Projection, future_of
from jaxts._workflows.auto.series import FleetContext
from jaxts._workflows.auto.state import AutoEstimates, AutoModel, AutoSettings, FinalState
from jaxts._workflows.auto.working_weeks import over_weeks

T = TypeVar("T")


class AutoFitBase(Fit):
    """The part of `AutoFit` that hands out chunks of series with their model."""

    _settings: AutoSettings
    _estimates: AutoEstimates

    @cached_property
    def _context(self) -> FleetContext:
        return FleetContext(self._settings)

    def _over_chunks(
        self,
        work: Callable[[Chunk], T],
        label: str,
        extra: float = 0,
        codes: np.ndarray | None = None,
    ) -> list[tuple[np.ndarray, T]]:
        weight = WEIGHT + len(self._panel.exog_names) + extra
        codes = self._codes if codes is None else codes
        return over_weeks(work, self._times, codes, self._run, label, weight=weight, fewest=64)

    def _history(self, chunk: Chunk, model: AutoModel | None) -> History:
        assert model is not None
        own = model.take(chunk.rows)
        series = past_of(chunk, self._context).following(own.terms.effects.elapsed)
        return History(series, own, self._run)

    def _ahead(self, chunk: Chunk, future: np.ndarray) -> Projection:
        assert self._model is not None
        own = self._model.take(chunk.rows)
        series = future_of(chunk.panel, chunk.rows, self._context, future[chunk.rows])
        return Projection(series.following(own.terms.effects.elapsed), own, self._run)

    def _over_past(self, work: Callable[[History], T], label: str) -> list[T]:
        model = self._estimates.model
        return [
            part for _, part in self._over_chunks(lambda c: work(self._history(c, model)), label)
        ]

    def _over_future(
        self, work: Callable[[Chunk, Projection], T], label: str, exog: np.ndarray, paths: int = 0
    ) -> list[tuple[np.ndarray, T]]:
        h, future = exog.shape[1], self._times.open_first(exog.swapaxes(1, 2)).swapaxes(1, 2)
        longest = max(self._panel.lengths.max(initial=0), 128)
        extra = (WEIGHT + exog.shape[2]) * h / longest + paths * h / 32
        if self._model is None:  # which is also worked out before the threads need it
            return []
        return self._over_chunks(
            lambda chunk: work(chunk, self._ahead(chunk, future)), label, extra
        )

    @cached_property
    def _model(self) -> AutoModel | None:
        """With its state at the end of the data, which an update may have moved."""
        if (model := self._estimates.model) is None:
            return None
        behind = model.latest.length != self._times.panel.lengths

        def catch_up(chunk: Chunk) -> FinalState:
            return upkeep.moved_on(self._history(chunk, model))

        codes = np.where(behind, self._codes, Status.NO_DATA)
        return upkeep.with_moves(model, self._over_chunks(catch_up, "update", codes=codes))

    def _to_stored(self) -> storage.Saved:
        arrays = replace(self._estimates, model=self._model).to_stored()
        return super()._to_stored()._replace(arrays=arrays)

    def _outdated(self, panel: Panel) -> np.ndarray:
        """Also those with a revised past, and those that the new data show to be another kind."""
        outdated = super()._outdated(panel) | self._panel.revised_in(panel, np.arange(len(self)))
        if (model := self._estimates.model) is None:
            return outdated

        def check(chunk: Chunk) -> None:
            terms = model.terms.take(chunk.rows)
            series = past_of(chunk, self._context).following(terms.effects.elapsed)
            outdated[chunk.rows] |= upkeep.has_changed(series, terms)

        codes = np.full(len(panel), Status.NO_DATA)
        grown = ~outdated & (panel.lengths[: len(self)] != self._panel.lengths)
        codes[: len(self)] = np.where(grown, self._codes, Status.NO_DATA)
        codes[~is_usable(self._screen_update(panel))] = Status.NO_DATA
        over_weeks(
            check, self._times_of(panel), codes, self._run, "update", weight=WEIGHT, fewest=256
        )
        return outdated
