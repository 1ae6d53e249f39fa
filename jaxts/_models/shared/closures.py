"""Seasons in which a series is never observed: a shop's Sundays, its nights, a resort's winter.

They are taken out of the series, which then has a shorter season and no gaps there.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from jaxts._data import Panel, ragged
from jaxts._results.distributions import Distribution
from jaxts._results.status import any_in_series

_BY_CHANCE = 0.01  # that any season is missed throughout, when gaps fall at random
_FEWEST_MISSES = 2


def closed_seasons(panel: Panel, period: int) -> np.ndarray | None:
    """(series, period), by position modulo the period; None if no series has a closed season."""
    rows = np.flatnonzero(any_in_series(panel, np.isnan(panel.values)) & (panel.lengths > period))
    if period == 1 or not len(rows):
        return None
    closed = np.zeros((len(panel), period), bool)
    for series, _ in ragged.blocks(ragged.offsets_of(panel.lengths[rows])):
        some = panel.take(rows[series])
        closed[rows[series]] = _never_seen(some, period)
    return closed if closed.any() else None


def _never_seen(panel: Panel, period: int) -> np.ndarray:
    known = ~np.isnan(panel.values)
    rows, positions = ragged.rows_of(panel.lengths)[known], ragged.ranges(0, panel.lengths)[known]
    seen = np.bincount(rows * period + positions % period, minlength=len(panel) * period)
    seen = seen.reshape(-1, period)
    observed = seen.sum(1)
    if not len(positions):
        return seen < 0
    ends = observed.cumsum()
    first, last = positions.take(ends - observed, mode="clip"), positions[ends - 1]
    # How often each season came round between the first observation and the last.
    phases = np.arange(period)
    due = (last[:, None] - phases) // period - (first[:, None] - 1 - phases) // period
    open_due = (due * (seen > 0)).sum(1, keepdims=True)
    miss_rate = (open_due - observed[:, None] + 1) / (open_due + 2)
    never = (seen == 0) & (observed > 0)[:, None]
    misses = (due * never).sum(1, keepdims=True) / np.maximum(never.sum(1, keepdims=True), 1)
    return never & (misses >= _FEWEST_MISSES) & (period * miss_rate**misses < _BY_CHANCE)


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
        return future if self.closed is None else _spread(future, self.ahead(future.shape[-1]))

    def distribution_on_calendar(self, of_open_steps: Distribution, h: int) -> Distribution:
        return of_open_steps if self.closed is None else OnCalendar(of_open_steps, self.ahead(h))


@dataclass(frozen=True, eq=False)
class OnCalendar(Distribution):
    """The distribution of the open steps, with NaN for the closed ones among them."""

    of_open_steps: Distribution
    is_open: np.ndarray  # (series, h)

    def quantiles(self, probabilities: np.ndarray) -> np.ndarray:
        found = self.of_open_steps.quantiles(probabilities)
        return np.stack([_spread(one, self.is_open) for one in found])


def _spread(future: np.ndarray, is_open: np.ndarray) -> np.ndarray:
    is_open = _across(is_open, future)
    return np.where(is_open, np.take_along_axis(future, is_open.cumsum(-1) - 1, -1), np.nan)


def _across(table: np.ndarray, like: np.ndarray) -> np.ndarray:
    return np.expand_dims(table, tuple(range(1, like.ndim - 1)))
