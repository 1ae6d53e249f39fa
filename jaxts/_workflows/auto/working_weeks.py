"""Daily series that are closed on some weekdays go on a calendar of their working days."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TypeVar, Unpack

import numpy as np

from jaxts._data import Panel
from jaxts._data.time.calendar import Calendar
from jaxts._data.time.frequency import (
    EVERY_DAY,
    MONDAY_TO_FRIDAY,
    SUNDAY_TO_THURSDAY,
    Frequency,
    fixed,
)
from jaxts._data.time.inference import weekday_of
from jaxts._engine import Run
from jaxts._jobs.chunks import Chunk, Cost, over_series
from jaxts._models.shared.closures import OpenTimes, closed_seasons
from jaxts._results.status import Status

T = TypeVar("T")
_FEWEST_DAYS = 4  # with fewer, the steps are too uneven to pass for days


def closed_weekdays(panel: Panel) -> np.ndarray | None:
    """As `closed_seasons`, for daily data."""
    clock, frequency = panel.calendar.clock, panel.calendar.frequency
    if clock.kind != "datetime" or replace(frequency, stated=False) != fixed(clock.day, clock):
        return None
    if (unseen := closed_seasons(panel, 7)) is None:
        return None
    bits = _weekday_bits(panel.calendar)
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


def over_weeks(
    work: Callable[[Chunk], T],
    times: OpenTimes,
    codes: np.ndarray,
    run: Run,
    label: str,
    **cost: Unpack[Cost],
) -> list[tuple[np.ndarray, T]]:
    """As `over_series`. Each chunk's panel has the open times, on a calendar of just those."""
    parts = []
    for members, panel in _by_week(times):
        own = np.where(members, codes, Status.NO_DATA)
        parts += over_series(work, panel, own, run, label, **cost)
    return parts


def _by_week(times: OpenTimes) -> Iterator[tuple[np.ndarray, Panel]]:
    """Which series share a week, and a panel whose calendar is right for those series."""
    calendar, rows = times.whole.calendar, np.arange(len(times.whole))
    if times.closed is None:
        yield rows >= 0, times.whole
        return
    weeks = (_weekday_bits(calendar) * ~times.closed).sum(1)
    start = calendar.local_ticks(rows, times.position(rows, np.zeros_like(rows)))
    for week in np.unique(weeks).tolist():
        working = replace(calendar, frequency=Frequency("business_day", 1, week), start=start)
        own = calendar if week == EVERY_DAY else working
        yield weeks == week, replace(times.panel, calendar=own)


def _weekday_bits(calendar: Calendar) -> np.ndarray:
    """The weekday of each series' first seven positions, as a bit of `Frequency.weekdays`."""
    return 1 << weekday_of(calendar.start[:, None] // calendar.clock.day + np.arange(7))
