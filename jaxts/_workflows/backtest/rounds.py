"""Which windows of a backtest are fitted together, and which follow a fit by `update`."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jaxts._data import Panel

_BATCH_POINTS = 2**23


class Round(NamedTuple):
    """One call of a model. Windows are numbered as in a flat array of (series, window)."""

    rows: np.ndarray  # the series that are fitted
    lengths: np.ndarray  # where each of them is cut
    served: list[tuple[np.ndarray, np.ndarray]]  # batches of places in `rows`, and their windows


@dataclass(frozen=True)
class Cutoffs:
    lengths: np.ndarray  # (series, window): the points before each cutoff; 0 or less for none
    most: int  # points in a fit
    refit_every: int  # cutoffs

    @property
    def made(self) -> np.ndarray:
        return np.flatnonzero(self.lengths > 0)

    def rows(self, windows: np.ndarray) -> np.ndarray:
        return windows // self.lengths.shape[1]

    def past(self, panel: Panel, rows: np.ndarray, lengths: np.ndarray) -> Panel:
        return panel.windows(rows, np.maximum(lengths - self.most, 0), lengths)

    def batches(self, windows: np.ndarray) -> list[np.ndarray]:
        """The windows in parts whose pasts fit in memory."""
        return _in_batches(windows, np.minimum(self.lengths.flat[windows], self.most))

    def as_one_fleet(self) -> Iterator[Round]:
        """For a model whose series do not affect each other."""
        made, anchors = self.made, self._anchors()
        for batch in self.batches(np.unique(anchors)):
            served = np.arange(*np.searchsorted(anchors, [batch[0], batch[-1] + 1]))
            first, lengths = self.lengths.flat[anchors[served]], self.lengths.flat[made[served]]
            parts = _in_batches(served, lengths - np.maximum(first - self.most, 0))
            places = [(np.searchsorted(batch, anchors[part]), made[part]) for part in parts]
            yield Round(self.rows(batch), self.lengths.flat[batch], places)

    def by_date(self, panel: Panel) -> Iterator[Round]:
        """For a model that pools: at each cutoff's date, the whole fleet as it then stood."""
        made, anchors = self.made, self._anchors()
        fitted_on, dates = (
            panel.calendar.ticks(self.rows(windows), self.lengths.flat[windows] - 1)
            for windows in (anchors, made)
        )
        for tick in np.unique(fitted_on).tolist():
            lengths, served = _lengths_on(panel, tick), np.flatnonzero(fitted_on == tick)
            lengths[self.rows(anchors[served])] = self.lengths.flat[anchors[served]]
            rows = np.flatnonzero(lengths)
            parts = [made[served[dates[served] == date]] for date in np.unique(dates[served])]
            places = [(np.searchsorted(rows, self.rows(part)), part) for part in parts]
            yield Round(rows, lengths[rows], places)

    def _anchors(self) -> np.ndarray:
        """For each window that is made, the one at which its parameters are estimated."""
        made, count = self.made, self.lengths.shape[1]
        first = np.argmax(self.lengths > 0, axis=1)[self.rows(made)]
        return made - (made % count - first) % self.refit_every


def _in_batches(items: np.ndarray, points: np.ndarray) -> list[np.ndarray]:
    return np.split(items, np.flatnonzero(np.diff(np.cumsum(points) // _BATCH_POINTS)) + 1)


def _lengths_on(panel: Panel, tick: int) -> np.ndarray:
    """How many points of each series are stamped no later than a tick."""
    rows = np.arange(len(panel))
    positions = panel.calendar.locate(rows, np.full(len(rows), tick))[0]
    # A month is found whole, though a series' own day in it may be yet to come.
    positions -= panel.calendar.ticks(rows, positions) > tick
    return np.clip(positions + 1, 0, panel.lengths)
