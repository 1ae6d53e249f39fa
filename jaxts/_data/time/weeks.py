"""Series that work on some weekdays only, in a fleet where others work every day."""

from dataclasses import replace

import numpy as np

from jaxts._data.time import rounding
from jaxts._data.time.frequency import EVERY_DAY, Frequency, fixed
from jaxts._data.time.grid import Placement
from jaxts._data.time.inference import weekday_of, working_week

_ALL_WEEK = Frequency("business_day", 1, EVERY_DAY)
_WEEKS_OF_EVIDENCE = 4


def own_weeks(
    placed: Placement, ticks: np.ndarray, offsets: np.ndarray, *, any_week: bool = False
) -> Placement:
    """Daily grids without the weekends that each series would not have if it were alone.

    With `any_week`, other weekdays on which a series never has a row are left out too.
    """
    calendar, clock = placed.calendar, placed.calendar.clock
    if clock.kind != "datetime" or calendar.frequency not in (fixed(clock.day, clock), _ALL_WEEK):
        return placed
    weekdays = np.full(len(placed.lengths), EVERY_DAY, np.uint8)
    usable = np.repeat(placed.lengths > 0, np.diff(offsets))
    days = clock.wall(np.where(usable, ticks, 0)) // clock.day
    seen = np.bitwise_or.reduceat(1 << weekday_of(days), offsets[:-1])
    for row in np.flatnonzero((seen != EVERY_DAY) & (placed.lengths > 0)).tolist():
        own, week = days[offsets[row] : offsets[row + 1]], int(seen[row])
        if (five := working_week(own)) and not week & ~five:
            weekdays[row] = five
        elif any_week and week.bit_count() >= 2 and len(own) >= _WEEKS_OF_EVIDENCE * 6:
            weekdays[row] = week
    if calendar.rounding is not None:
        weekdays[calendar.rounding > 0] = EVERY_DAY  # their stamps may be on the eve of their days
    if (weekdays == EVERY_DAY).all():
        return placed
    calendar = replace(calendar, frequency=_ALL_WEEK, weekdays=weekdays)
    rows, lengths = np.flatnonzero(placed.lengths), placed.lengths.copy()
    lengths[rows] = rounding.rounded(calendar, rows, ticks[offsets[rows + 1] - 1])[0] + 1
    return Placement(calendar, lengths, placed.problems)
