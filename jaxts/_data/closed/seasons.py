"""Seasons in which a series is never observed: a shop's Sundays, its nights, a resort's winter."""

from dataclasses import replace

import numpy as np

from jaxts._data import ragged
from jaxts._data.panel import Panel, any_in_series
from jaxts._data.time.calendar import Calendar
from jaxts._data.time.frequency import EVERY_DAY, MONDAY_TO_FRIDAY, SUNDAY_TO_THURSDAY, fixed
from jaxts._data.time.inference import weekday_of

_BY_CHANCE = 0.01  # that any season is missed throughout, when gaps fall at random
_FEWEST_MISSES = 2
_FEWEST_DAYS = 4  # with fewer, the steps are too uneven to pass for days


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


def closed_weekdays(panel: Panel) -> np.ndarray | None:
    """As `closed_seasons`, for daily data whose other days make a working week."""
    clock, frequency = panel.calendar.clock, panel.calendar.frequency
    if clock.kind != "datetime" or replace(frequency, stated=False) != fixed(clock.day, clock):
        return None
    if (unseen := closed_seasons(panel, 7)) is None:
        return None
    bits = weekday_bits(panel.calendar)
    seen = (bits * ~unseen).sum(1)
    # Alone, a series whose days fit a usual working week is read as that week, with gaps.
    weeks = np.select(
        [
            seen & ~MONDAY_TO_FRIDAY == 0,
            seen & ~SUNDAY_TO_THURSDAY == 0,
            (~unseen).sum(1) >= _FEWEST_DAYS,
        ],
        [MONDAY_TO_FRIDAY, SUNDAY_TO_THURSDAY, seen],
        EVERY_DAY,
    )
    closed = bits & weeks[:, None] == 0
    return closed if closed.any() else None


def weekday_bits(calendar: Calendar) -> np.ndarray:
    """The weekday of each series' first seven positions, as a bit of `Frequency.weekdays`."""
    return 1 << weekday_of(calendar.start[:, None] // calendar.clock.day + np.arange(7))
