"""Series with several rows in a period, such as the sales on a till roll under `freq="D"`."""

import numpy as np

from jaxts._data import ragged
from jaxts._data.time import rounding, scales
from jaxts._data.time.calendar import CONTAINING, NEAREST, Calendar
from jaxts._data.time.clock import NO_STAMP, Clock
from jaxts._data.time.frequency import MONTH_END, MONTH_SCALES, Frequency

_APART = 0.75  # of a step: jitter may put two rows in one period, but not this close


def gathered(
    ticks: np.ndarray, offsets: np.ndarray, clock: Clock, frequency: Frequency
) -> tuple[np.ndarray, np.ndarray]:
    """Sorted ticks, moved to their periods' stamps in the crowded series; and which these are."""
    if not frequency.stated or clock.kind not in ("datetime", "duration"):
        return ticks, np.zeros(len(offsets) - 1, bool)
    known = np.where(ticks == NO_STAMP, 0, ticks)
    regular, gaps = _period_stamps(known, clock, frequency), np.diff(known)
    close = (gaps > 0) & (gaps < _APART * frequency.typical_ticks(clock))
    shares = np.append(False, close & (regular[1:] == regular[:-1]))
    shares[offsets[:-1]] = False
    crowded = np.logical_or.reduceat(shares, offsets[:-1])
    moved = np.repeat(crowded, np.diff(offsets)) & (ticks != NO_STAMP)
    return np.where(moved, regular, ticks), crowded


def gathered_later(
    ticks: np.ndarray, offsets: np.ndarray, calendar: Calendar, targets: np.ndarray
) -> np.ndarray:
    """As `gathered`, for series that have the rows `targets` in a calendar, or -1 if new."""
    regular, crowded = gathered(ticks, offsets, calendar.clock, calendar.frequency)
    if not calendar.frequency.stated or not rounding.can_round(calendar):
        return regular
    if calendar.rounding is not None and (calendar.rounding == CONTAINING).any():
        # One late sale does not show that it belongs to its day, and not to the nearest midnight.
        crowded |= calendar.rounding[targets] != NEAREST
    series = ragged.rows_of(np.diff(offsets))
    points = np.flatnonzero((crowded & (targets >= 0))[series] & (ticks != NO_STAMP))
    rows, regular = targets[series[points]], regular.copy()
    positions, held = rounding.containing(calendar, rows, ticks[points])
    regular[points] = np.where(held, calendar.ticks(rows, positions), ticks[points])
    return regular


def _period_stamps(ticks: np.ndarray, clock: Clock, frequency: Frequency) -> np.ndarray:
    """The stamp that the frequency's name gives to the period of each tick."""
    scale, step = frequency.scale, frequency.step
    local = ticks if scale == "elapsed" else clock.wall(ticks)
    counts_ticks = scale in ("elapsed", "wall")
    days = local // clock.day
    if scale == "business_day":
        return clock.from_wall(days * clock.day)
    ordinal = local if counts_ticks else scales.ordinals(frequency, days, None)
    unit = 1 if scale in MONTH_SCALES else clock.day
    ordinal = (
        ordinal - (ordinal - frequency.origin * unit) % step + frequency.at_end * (step - unit)
    )
    if not counts_ticks:
        month_day = np.full(len(ticks), MONTH_END if frequency.at_end else 1)
        ordinal = scales.days_at(frequency, ordinal, month_day, None) * clock.day
    return ordinal if scale == "elapsed" else clock.from_wall(ordinal)
