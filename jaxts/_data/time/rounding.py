"""Stamps that are beside their grid: moved by a holiday, by jitter or by a retail calendar."""

from dataclasses import replace

import numpy as np

from jaxts._data import ragged
from jaxts._data.time import scales
from jaxts._data.time.calendar import CONTAINING, EXACT, NEAREST, Calendar
from jaxts._data.time.frequency import MONTH_END, MONTH_SCALES
from jaxts._data.time.inference import EVIDENCE

NEAR = 0.3  # of a step: a stamp this close to a step can hardly mean another
_FURTHEST = 0.55  # months differ in length, so half of one may exceed half of a typical one


def can_round(calendar: Calendar) -> bool:
    """Counters and Periods are exact by nature."""
    return calendar.clock.kind in ("datetime", "duration")


def nearest(
    calendar: Calendar, rows: np.ndarray, ticks: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The position nearest to each tick, and how many steps lie between the two."""
    below, local = calendar.locate(rows, ticks)[0], calendar.local(ticks)
    distances = np.abs([local - calendar.local_ticks(rows, below + by) for by in (-1, 0, 1)])
    step = calendar.frequency.typical_ticks(calendar.clock)
    return below - 1 + distances.argmin(0), distances.min(0) / step


def containing(
    calendar: Calendar, rows: np.ndarray, ticks: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The position whose period holds each tick, and whether one does: none holds a day off."""
    local = calendar.local(ticks)
    if calendar.frequency.scale != "business_day":
        positions = calendar.period(rows, local) - calendar.period(rows, calendar.start[rows])
        return positions, np.ones(len(ticks), bool)
    positions, day = calendar.locate(rows, ticks)[0], calendar.clock.day
    return positions, calendar.local_ticks(rows, positions) // day == local // day


def rounded(
    calendar: Calendar, rows: np.ndarray, ticks: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """As `Calendar.locate`, but by each series' own rule for stamps that are beside its grid."""
    positions, found = calendar.locate(rows, ticks)
    if calendar.rounding is None or found.all():
        return positions, found
    rules = np.where(found, EXACT, calendar.rounding[rows])
    if (near := rules == NEAREST).any():
        positions[near], distance = nearest(calendar, rows[near], ticks[near])
        found[near] = distance <= _FURTHEST
    if (inside := rules == CONTAINING).any():
        positions[inside], found[inside] = containing(calendar, rows[inside], ticks[inside])
    return positions, found


def rounded_freely(
    calendar: Calendar, rows: np.ndarray, ticks: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """As `rounded`, but under a stated frequency also for series whose own stamps are exact."""
    positions, found = rounded(calendar, rows, ticks)
    if calendar.frequency.stated or calendar.folds:
        rows, ticks, others = rows[~found], ticks[~found], ~found
        near, distance = nearest(calendar, rows, ticks)
        inside, held = containing(calendar, rows, ticks)
        positions[others], found[others] = np.where(distance <= NEAR, near, inside), held
    return positions, found


def fitted_around(
    exact: Calendar, ticks: np.ndarray, offsets: np.ndarray
) -> tuple[Calendar, np.ndarray]:
    """Grids that keep to each series' usual time, and whether each row then has its own step.

    Unless the frequency was stated, a series must also leave no doubt that it is its own.
    """
    counts, first, last = np.diff(offsets), offsets[:-1], offsets[1:] - 1
    rows, frequency = ragged.rows_of(counts), exact.frequency
    calendar, habitual = _anchored(exact, ticks, offsets)
    near, distance = nearest(calendar, rows, ticks)
    inside, held = containing(calendar, rows, ticks)

    def span(positions: np.ndarray, found: np.ndarray) -> np.ndarray:
        apart = _gaps(positions, first) > 0
        usable = np.logical_and.reduceat(found & apart, first)
        return np.where(usable, positions[last] - positions[first], np.inf)

    near_span, inside_span = span(near, distance <= _FURTHEST), span(inside, held)
    close = np.maximum.reduceat(distance, first) <= NEAR
    short = frequency.typical_ticks(exact.clock) <= exact.clock.day
    agree = np.logical_and.reduceat(near == inside, first)
    sure = close & (habitual | short | agree) & np.isfinite(near_span)
    by_nearest = sure | (near_span < inside_span)
    positions = np.where(by_nearest[rows], near, inside)
    usable = np.isfinite(np.minimum(near_span, inside_span))
    if not frequency.stated:
        adjacent = (np.add.reduceat(_gaps(positions, first) == 1, first) - 1) / (counts - 1 + 1e-9)
        evident = close & (adjacent > 0.5)
        if short or frequency.scale in MONTH_SCALES:  # months would pass for four weeks
            evident |= (adjacent > 0.89) & (counts >= EVIDENCE)
        usable &= evident & ~_has_own_step(exact, ticks, offsets)
    rules = np.where(by_nearest, NEAREST, CONTAINING).astype(np.int8)
    return replace(calendar.shifted(positions[first]), rounding=rules), usable


def _gaps(positions: np.ndarray, first: np.ndarray) -> np.ndarray:
    """The steps since the point before, and 1 for a series' first."""
    gaps = np.diff(positions, prepend=0)
    gaps[first] = 1
    return gaps


def _has_own_step(calendar: Calendar, ticks: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """Even stamps that miss the grid have another frequency, as four weeks among months."""
    counts, first = np.diff(offsets), offsets[:-1]
    gaps = np.diff(ticks, prepend=0)
    gaps[first] = gaps[offsets[1:] - 1]
    even = np.maximum.reduceat(gaps, first) == np.minimum.reduceat(gaps, first)
    return even & (counts > 3) & (gaps[first] != calendar.frequency.typical_ticks(calendar.clock))


def _anchored(
    exact: Calendar, ticks: np.ndarray, offsets: np.ndarray
) -> tuple[Calendar, np.ndarray]:
    """Grids near each series' first stamp, and whether most of its stamps share their day."""
    frequency, day, first = exact.frequency, exact.clock.day, offsets[:-1]
    local, rows = exact.local(ticks), ragged.rows_of(np.diff(offsets))
    cycle = day if frequency.counts_days(exact.clock) else frequency.step
    time = _usual_time(local, cycle, day, offsets)
    cycles = (local - time[rows] + cycle // 2) // cycle
    # Stamps at any time of the day belong to that day
    cycles = np.where((time == 0)[rows] & (local % cycle < 0.75 * cycle), local // cycle, cycles)
    habitual, month_day, start = np.ones(len(first), bool), exact.month_day, cycles[first]
    if frequency.scale in MONTH_SCALES:
        start, month_day, habitual = _usual_month_day(exact, cycles, offsets)
    elif frequency.scale in ("elapsed", "wall") and frequency.step > cycle:
        days = frequency.step // day
        usual, habitual = _majority(cycles % days, offsets)
        named = frequency.origin - frequency.at_end
        other = named if frequency.stated else np.round(_centre(cycles, days, offsets)[0])
        start = start - (start - np.where(habitual, usual, other).astype(np.int64)) % days
    return replace(exact, start=start * cycle + time, month_day=month_day), habitual


def _usual_time(local: np.ndarray, cycle: int, day: int, offsets: np.ndarray) -> np.ndarray:
    """The tick within a cycle that most stamps have, or else the roundest that they lie around."""
    usual, habitual = _majority(local % cycle, offsets)
    centre, spread = _centre(local, cycle, offsets)
    roundest = np.round(centre)
    for unit in (*(day // parts for parts in (86_400, 1440, 288, 96, 24)), cycle):
        if 0 < unit <= cycle:
            candidate = np.round(centre / unit) * unit
            roundest = np.where(np.abs(candidate - centre) <= 1.5 * spread, candidate, roundest)
    roundest = np.where(spread > 0.15 * cycle, 0, roundest).astype(np.int64) % cycle
    return np.where(habitual, usual, roundest)


def _usual_month_day(
    exact: Calendar, days: np.ndarray, offsets: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A day near each series' first that is on its grid, its day of the month, and if most are."""
    frequency, first = exact.frequency, offsets[:-1]
    day, habitual = _majority(scales.late_month_day(days), offsets)
    centre = _centre(scales.month_day_of(days)[0] - 1, MONTH_END, offsets)[0].round() + 1
    other = np.select([centre <= 5, centre >= 24], [1, MONTH_END], centre)
    if frequency.stated or frequency.scale != "month":
        at_end = frequency.at_end or frequency.scale == "business_month_end"
        other = np.full(len(first), MONTH_END if at_end else 1)
    day = np.where(habitual, day, other).astype(np.int8)
    months = scales.months_of(days[first] - day + 16)
    if frequency.stated:
        named = frequency.origin - frequency.at_end
        months = np.where(habitual, months, months - (months - named) % frequency.step)
    return scales.day_in(months, day), day * (frequency.scale == "month"), habitual


def _majority(values: np.ndarray, offsets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The value that more than half of each series' points have, and whether there is one."""
    counts, first = np.diff(offsets), offsets[:-1]
    rows = ragged.rows_of(counts)
    median = values[np.lexsort((values, rows))[first + counts // 2]]
    return median, 2 * np.add.reduceat(values == median[rows], first) > counts


def _centre(values: np.ndarray, cycle: int, offsets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The circular mean of each series' values within a cycle, and their furthest from it."""
    phases, first = values % cycle / cycle, offsets[:-1]
    centre = np.angle(np.add.reduceat(np.exp(2j * np.pi * phases), first)) / (2 * np.pi) % 1
    away = np.abs((phases - np.repeat(centre, np.diff(offsets)) + 0.5) % 1 - 0.5)
    return centre * cycle, np.maximum.reduceat(away, first) * cycle
