"""A panel without its closed seasons: its series then have shorter seasons, and no gaps there."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol, TypeVar

import numpy as np

from jaxts._data import ragged
from jaxts._data.closed.seasons import weekday_bits
from jaxts._data.panel import Panel, any_in_series
from jaxts._data.time.frequency import EVERY_DAY, Frequency

D = TypeVar("D", covariant=True)


class _Distribution(Protocol[D]):
    def on_calendar(self, is_open: np.ndarray) -> D: ...


@dataclass(frozen=True, eq=False)
class OpenTimes:
    """A panel without its closed seasons, and the ways back to the calendar."""

    whole: Panel
    closed: np.ndarray | None  # from `closed_seasons`

    def is_open(self, rows: np.ndarray, positions: np.ndarray) -> np.ndarray:
        if self.closed is None:
            return np.ones(np.broadcast_shapes(rows.shape, positions.shape), bool)
        return ~self.closed[rows, positions % self.closed.shape[1]]

    @cached_property
    def points(self) -> np.ndarray:
        """Which of the whole panel's points remain."""
        lengths = self.whole.lengths
        return self.is_open(ragged.rows_of(lengths), ragged.ranges(0, lengths))

    @cached_property
    def panel(self) -> Panel:
        """What remains. Its positions no longer match its calendar."""
        whole = self.whole
        if self.closed is None:
            return whole
        offsets = np.append(0, self.points.cumsum())[whole.offsets]
        exog = None if whole.exog is None else whole.exog[self.points]
        return replace(whole, values=whole.values[self.points], offsets=offsets, exog=exog)

    def seasons(self, season_length: int) -> np.ndarray:
        """The length of each series' season in `panel`."""
        if self.closed is None or season_length == 1:
            return np.full(len(self.whole), season_length)
        return season_length - self.closed.sum(1)

    def contradicted(self) -> np.ndarray:
        """Which series have an observation in a closed season."""
        return any_in_series(self.whole, ~self.points & ~np.isnan(self.whole.values))

    def position(self, rows: np.ndarray, index: np.ndarray) -> np.ndarray:
        """Where a point of `panel` lies in its whole series."""
        if self.closed is None:
            return index
        phases = np.argsort(self.closed[rows], 1, kind="stable")
        cycle, place = np.divmod(index, np.count_nonzero(~self.closed[rows], 1))
        return cycle * self.closed.shape[1] + phases[np.arange(len(rows)), place]

    def on_calendar(self, flat: np.ndarray) -> np.ndarray:
        """From an array aligned with `panel` to one aligned with the whole, NaN where closed."""
        if self.closed is None:
            return flat
        spread = np.full(len(self.whole.values), np.nan)
        spread[self.points] = flat
        return spread

    def cycle_on_calendar(
        self, table: np.ndarray, season_length: int, first: np.ndarray | int = 0
    ) -> np.ndarray:
        """(series, open seasons) as (series, season_length), with NaN where closed.

        Both begin at position `first` of the whole series.
        """
        if self.closed is None or season_length == 1:
            return table
        rows = np.arange(len(table))[:, None]
        is_open = self.is_open(rows, np.reshape(first, (-1, 1)) + np.arange(season_length))
        return np.where(is_open, table[rows, is_open.cumsum(1) - 1], np.nan)

    def ahead(self, h: int) -> np.ndarray:
        """Which of the next `h` steps are open, as (series, h)."""
        rows = np.arange(len(self.whole))[:, None]
        return self.is_open(rows, self.whole.lengths[:, None] + np.arange(h))

    def open_first(self, future: np.ndarray) -> np.ndarray:
        """(series, ..., h) values on the calendar, with those of the open steps moved forward."""
        if self.closed is None:
            return future
        order = np.argsort(~self.ahead(future.shape[-1]), 1, kind="stable")
        return np.take_along_axis(future, _across(order, future), -1)

    def future_on_calendar(self, future: np.ndarray) -> np.ndarray:
        """The inverse of `open_first`, with NaN where closed."""
        return (
            future if self.closed is None else at_open_steps(future, self.ahead(future.shape[-1]))
        )

    def distribution_on_calendar(self, of_open_steps: _Distribution[D], h: int) -> D:
        return of_open_steps.on_calendar(self.ahead(h))

    def by_week(self) -> Iterator[tuple[np.ndarray, Panel]]:
        """For closed weekdays: which series share a week, and `panel` on that week's calendar."""
        calendar, rows = self.whole.calendar, np.arange(len(self.whole))
        if self.closed is None:
            yield rows >= 0, self.whole
            return
        weeks = (weekday_bits(calendar) * ~self.closed).sum(1)
        start = calendar.local_ticks(rows, self.position(rows, np.zeros_like(rows)))
        for week in np.unique(weeks).tolist():
            working = replace(calendar, frequency=Frequency("business_day", 1, week), start=start)
            own = calendar if week == EVERY_DAY else working
            yield weeks == week, replace(self.panel, calendar=own)


def at_open_steps(future: np.ndarray, is_open: np.ndarray) -> np.ndarray:
    """The first of (series, ..., h) values, each at its open step; NaN at the closed ones."""
    is_open = _across(is_open, future)
    return np.where(is_open, np.take_along_axis(future, is_open.cumsum(-1) - 1, -1), np.nan)


def _across(table: np.ndarray, like: np.ndarray) -> np.ndarray:
    return np.expand_dims(table, tuple(range(1, like.ndim - 1)))
