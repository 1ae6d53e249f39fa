"""A chunk of series as the solver sees it, and first guesses of their initial states."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from jaxts._models.ets import forms
from jaxts._models.ets.given import Stated
from jaxts._statistics.seasons import by_cycle
from jaxts._statistics.waves import Waves

_EARLY_POINTS = 8


@dataclass(frozen=True, eq=False)
class Problem:
    """Sums here run in order of time, so that padding does not change their rounding."""

    y: np.ndarray  # (series, time), at most 1 in size, from the first observation; NaN in gaps
    length: np.ndarray
    period: int
    usual: bool  # beta <= alpha and gamma <= 1 - alpha; else each is only at most 1
    fixed: Stated
    stiffness: float = 0.0  # the weight of beta squared in the objective
    waves: Waves | None = None  # to which seasons are confined, for the series that have one

    def __len__(self) -> int:
        return len(self.y)

    @cached_property
    def known(self) -> np.ndarray:
        return ~np.isnan(self.y)

    @cached_property
    def observed(self) -> np.ndarray:
        return np.count_nonzero(self.known, 1)

    @cached_property
    def positive(self) -> np.ndarray:
        return np.nanmin(self.y, 1) > 0

    @cached_property
    def season_counts(self) -> np.ndarray:
        return self._by_season(self.known)

    @cached_property
    def seen(self) -> np.ndarray:
        return (
            (self.season_counts > 0) | (self.harmonics > 0)[:, None] | ~np.isnan(self.fixed.season)
        )

    @cached_property
    def movable(self) -> np.ndarray:
        """The seasonal states that are estimated."""
        return self.seen & np.isnan(self.fixed.season)

    @cached_property
    def shares(self) -> np.ndarray:
        return self.fixed.shares(self.usual)

    @cached_property
    def harmonics(self) -> np.ndarray:
        return self.waves.harmonics if self.waves else np.zeros(len(self), np.int64)

    def parameter_count(self, row: np.ndarray, form: np.ndarray) -> np.ndarray:
        states = np.where(self.harmonics > 0, 2 * self.harmonics + 1, self.movable.sum(1).clip(1))
        fixed = np.count_nonzero(~np.isnan(np.column_stack([self.fixed.x, self.fixed.sigma2])), 1)
        return forms.parameter_count(form, states[row]) - fixed[row]

    def _by_season(self, values: np.ndarray) -> np.ndarray:
        return by_cycle(values, self.period, 0).sum(1)

    @cached_property
    def _filled(self) -> np.ndarray:
        return np.where(self.known, self.y, 0)

    @cached_property
    def _counted(self) -> np.ndarray:
        return np.cumsum(self.known, 1)

    @cached_property
    def seasons(self) -> np.ndarray:
        """(kind of season, series, period), by classical decomposition."""
        found = np.zeros((3, len(self), self.period))
        found[forms.MULTIPLICATIVE] = 1
        if self.period == 1:
            return found
        # Near the ends, the window of one cycle stays inside the series.
        latest = np.maximum(self.length - self.period, 0)[:, None]
        first = np.clip(np.arange(self.y.shape[1]) - self.period // 2, 0, latest)
        ends = np.minimum(first + self.period, self.length[:, None])

        def in_window(running: np.ndarray) -> np.ndarray:
            running = np.pad(running, [(0, 0), (1, 0)])
            return np.take_along_axis(running, ends, 1) - np.take_along_axis(running, first, 1)

        centre = in_window(np.cumsum(self._filled, 1)) / np.maximum(in_window(self._counted), 1)
        counts = np.maximum(self.season_counts, 1)
        found[forms.ADDITIVE] = self._by_season((self._filled - centre) * self.known) / counts
        ratios = np.divide(self._filled, centre, np.zeros_like(centre), where=centre > 0)
        usable = self.seen & self.positive[:, None]
        found[forms.MULTIPLICATIVE] = np.where(usable, self._by_season(ratios) / counts, 1)
        if self.waves:
            smooth = self.harmonics > 0
            found[forms.ADDITIVE, smooth] = self.waves.terms[smooth]
            found[forms.MULTIPLICATIVE, smooth] = np.nan_to_num(self.waves.factors[smooth], nan=1)
        return np.where(found[forms.MULTIPLICATIVE] > 0, found, [[[0]], [[0]], [[1]]])

    @cached_property
    def lines(self) -> np.ndarray:
        """Means, intercepts and slopes, each (kind of season, early points or all, series)."""
        early = np.argmax(self._counted >= np.minimum(self.observed, _EARLY_POINTS)[:, None], 1)
        ends = np.array([early, self.length - 1])
        time = np.arange(1.0, self.y.shape[1] + 1) * self.known

        def mean(values: np.ndarray) -> np.ndarray:
            rows = np.arange(len(self))
            return np.cumsum(values, 1)[rows, ends] / self._counted[rows, ends]

        middle, place = mean(time), np.arange(self.y.shape[1]) % self.period
        spread = np.maximum(mean(time**2) - middle**2, 0.1)
        found = np.zeros((3, 3, *ends.shape))
        for kind in range(3 if self.period > 1 else 1):
            adjusted = self._filled
            if kind == forms.ADDITIVE:
                adjusted = adjusted - self.seasons[kind][:, place] * self.known
            elif kind == forms.MULTIPLICATIVE:
                adjusted = adjusted / self.seasons[kind][:, place]
            average = mean(adjusted)
            slope = (mean(adjusted * time) - average * middle) / spread
            found[:, kind] = average, average - slope * middle, slope
        return found
