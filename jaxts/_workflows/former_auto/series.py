"""Series on their timeline."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from jaxts._workflows.auto.timeline import Cycle, Timeline, candidate_cycles
from jaxts._workflows.former_auto import profiles, rough
from jaxts._workflows.former_auto.events import Events
from jaxts._workflows.former_auto.state import AutoSettings


@dataclass(frozen=True, eq=False)
class Series:
    """Some series on their timeline, and what is known of them before anything is chosen."""

    line: Timeline
    settings: AutoSettings
    future_exog: np.ndarray | None = None

    @cached_property
    def y(self) -> np.ndarray:
        return self.line.gather(self.line.panel.values)

    @cached_property
    def exog(self) -> np.ndarray:
        """(series, columns, regressors)"""
        if self.line.panel.exog is None:
            return np.zeros((*self.line.shape, 0))
        past = self.line.gather(self.line.panel.exog)
        return past if self.future_exog is None else np.hstack([past, self.future_exog])

    @cached_property
    def cycles(self) -> list[Cycle]:
        return candidate_cycles(self.line.panel, self.settings.season_lengths)

    @property
    def short(self) -> list[Cycle]:
        return [cycle for cycle in self.cycles if cycle.kind != "harmonic"]

    @property
    def long(self) -> list[Cycle]:
        return [cycle for cycle in self.cycles if cycle.kind == "harmonic"]

    @cached_property
    def events(self) -> Events | None:
        return Events(self.line, self.settings.holidays) if self.settings.holidays else None

    @property
    def ordinary(self) -> np.ndarray | float:
        return self.events.ordinary if self.events else 1.0

    def _slots_that_are(self, state: profiles.SlotTest) -> np.ndarray:
        found = np.zeros(self.line.shape, bool)
        for cycle in self.short:
            if (enough := rough.has_turns(self.y, cycle, 2)).any():
                found |= state(self.line.slots(cycle), self.y) & enough[:, None]
        return found

    @cached_property
    def closed(self) -> np.ndarray:
        none = np.zeros(self.line.shape, bool)
        return self._slots_that_are(profiles.closed) if (self.y == 0).any() else none

    @cached_property
    def unseen(self) -> np.ndarray:
        gaps = (~np.isnan(self.y)).sum() < self.line.lengths.sum()
        return self._slots_that_are(profiles.unseen) if gaps else np.zeros(self.line.shape, bool)

    @cached_property
    def open(self) -> np.ndarray:
        """The data, without the zeros of closed times and the points that lack a regressor."""
        past = self.line.past
        lacking = np.isnan(self.exog[:, :past]).any(2)
        lacking &= (~lacking & ~np.isnan(self.y)).any(1, keepdims=True)
        return np.where(self.closed[:, :past] & (self.y == 0) | lacking, np.nan, self.y)

    def since(self, born: np.ndarray) -> np.ndarray:
        return np.where(self.line.positions[:, : self.line.past] < born[:, None], np.nan, self.open)
