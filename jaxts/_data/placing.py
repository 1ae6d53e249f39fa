"""From observations with time stamps to a Panel's regular grids."""

from contextlib import suppress
from dataclasses import replace
from typing import Literal

import numpy as np

from jaxts._data import duplicates, ragged
from jaxts._data.closed.holidays import without_holidays
from jaxts._data.levels import stand_for_text
from jaxts._data.observations import Observations
from jaxts._data.panel import Panel
from jaxts._data.time import fleet, grid, periods, rounding, weeks, zones
from jaxts._data.time.calendar import CONTAINING, EXACT
from jaxts._data.time.clock import NO_STAMP, Clock
from jaxts._data.time.frequency import Freq, Frequency, fixed, parse_frequency

Days = Literal["fleet", "own", "traded"]
"""Which days are steps: the fleet's, each series' own weekdays, or those less its holidays."""


def on_grid(
    panel: Panel, observed: Observations, freq: Freq | fleet.Timing | None, days: Days
) -> Panel:
    """`panel`, which holds the observations as they came, with each at its stamp's position."""
    observed, slips = on_clock(observed, _clock(observed, freq, str(panel.columns.time)))
    frequency = _frequency(observed, freq)
    observed, crowded = _without_duplicates(panel, observed, frequency)
    if panel.local_clock:
        if observed.clock.zone and frequency.scale == "elapsed":
            frequency = replace(frequency, scale="wall")
        observed = without_repeated_hour(observed, frequency)
    ticks, offsets = observed.axes()
    guessed = not frequency.stated and panel.absent == "missing"
    placed = _place(ticks, offsets, observed.clock, frequency, guessed)
    if not frequency.stated and fleet.has_other_week(ticks, offsets, placed):
        placed = _place(
            ticks, offsets, observed.clock, fixed(observed.clock.day, observed.clock), guessed
        )
    placed.problems.update(slips)
    if crowded.any():
        others = EXACT if placed.calendar.rounding is None else placed.calendar.rounding
        rules = np.where(crowded, CONTAINING, others).astype(np.int8)
        placed = replace(placed, calendar=replace(placed.calendar, rounding=rules))
    if days != "fleet":
        placed = weeks.own_weeks(placed, ticks, offsets, any_week=days == "traded")
    if observed.aligned:
        placed, ticks = _for_every_series(placed, ticks, len(panel), len(observed.values))

    def spread(flat: np.ndarray, fill: float) -> np.ndarray:
        return grid.spread(placed, ticks, observed.offsets, flat, fill)

    panel = replace(
        panel,
        values=spread(observed.values, 0.0 if panel.absent == "zero" else np.nan),
        offsets=ragged.offsets_of(placed.lengths),
        calendar=placed.calendar,
        exog=None if observed.exog is None else spread(observed.exog, np.nan),
        problems=placed.problems,
        stamped=True,
    )
    working_days = placed.calendar.frequency.scale == "business_day"
    if days == "traded" and working_days and panel.absent == "missing":
        return without_holidays(panel, spread(np.zeros(len(observed.values)), 1) == 1)
    return panel


def _without_duplicates(
    panel: Panel, observed: Observations, frequency: Frequency
) -> tuple[Observations, np.ndarray]:
    """Under the panel's rule; and which time axes had different stamps in one period."""
    if panel.duplicates == "error":
        return observed, np.zeros(0, bool)
    ticks, crowded = periods.gathered(*observed.axes(), observed.clock, frequency)
    text = stand_for_text(panel.exog_names, panel.levels or {})
    return duplicates.merged(replace(observed, ticks=ticks), panel.duplicates, text), crowded


def on_clock(observed: Observations, clock: Clock) -> tuple[Observations, dict[int, str]]:
    """The observations in time order on a clock, and the series with a number that is no date."""
    numbers, offsets = observed.axes()
    ticks, slips = clock.adopt(numbers, observed.clock, "new_data"), {}
    if clock.code:
        for point in np.flatnonzero((ticks == NO_STAMP) & (numbers != NO_STAMP))[::-1].tolist():
            slips[int(np.searchsorted(offsets, point, "right")) - 1] = (
                f"time stamp {numbers[point]} is no date, though the others read as {clock.code}; "
                "correct it, or fit with freq=1 if the stamps only count"
            )
    return replace(observed, ticks=ticks, clock=clock).in_time_order(), slips


def without_repeated_hour(observed: Observations, frequency: Frequency) -> Observations:
    """One row for each local time: the mean of the two, where the clocks went back."""
    clock, (ticks, offsets) = observed.clock, observed.axes()
    if clock.kind != "datetime" or clock.code or not frequency.divides_hour(clock):
        return observed
    if clock.zone:  # a second of jitter may be an hour on the local clock
        ticks = _without_jitter(ticks, offsets, clock, frequency)
    wall, rows = clock.wall(ticks), ragged.rows_of(np.diff(offsets))
    order = np.lexsort((wall, rows)) if clock.zone else np.arange(len(ticks))
    first, second = order[:-1], order[1:]
    twice = (
        (wall[first] == wall[second]) & (rows[first] == rows[second]) & (wall[first] != NO_STAMP)
    )
    first, second = first[twice], second[twice]
    if clock.zone:
        repeated = ticks[first] != ticks[second]
    else:  # a third row is a duplicate in any zone
        times, places = np.unique(wall[first], return_inverse=True)
        repeated = zones.shown_twice(clock.index(times))[places] & ~np.isin(first, second)
    ticks = ticks if clock.zone is None else clock.from_wall(wall)
    return (
        replace(observed, ticks=ticks).averaged(first[repeated], second[repeated]).in_time_order()
    )


def _without_jitter(
    ticks: np.ndarray, offsets: np.ndarray, clock: Clock, frequency: Frequency
) -> np.ndarray:
    calendar = grid.place(ticks, offsets, clock, replace(frequency, scale="elapsed")).calendar
    if calendar.rounding is None:
        return ticks
    rows = ragged.rows_of(np.diff(offsets))
    regular = calendar.ticks(rows, rounding.rounded(calendar, rows, ticks)[0])
    return np.where((calendar.rounding[rows] > 0) & (ticks != NO_STAMP), regular, ticks)


def without_skipped_zeros(panel: Panel) -> Panel:
    """An hour that the clocks skipped has no row, but is no zero."""
    if panel.absent != "zero" or not panel.calendar.folds:
        return panel
    points = np.unique(np.nonzero(panel.values == 0)[0])
    rows = np.searchsorted(panel.offsets, points, "right") - 1
    values = panel.values.copy()
    values[points[~panel.calendar.exists(rows, points - panel.offsets[rows])]] = np.nan
    return replace(panel, values=values)


def _clock(observed: Observations, freq: Freq | fleet.Timing | None, name: str) -> Clock:
    if isinstance(freq, fleet.Timing):
        return freq.clock
    ticks = observed.axes()[0]
    if observed.counted and freq is None:
        return observed.clock
    if observed.unnamed and len(ticks) == np.ptp(ticks) + 1:  # left over from slicing
        return observed.clock
    return fleet.fleet_clock(ticks, observed.clock, freq, name)


def _frequency(observed: Observations, freq: Freq | fleet.Timing | None) -> Frequency:
    if isinstance(freq, fleet.Timing):
        return freq.frequency
    if observed.clock.kind != "period":
        if freq is not None:
            return parse_frequency(freq, observed.clock)
        if observed.freq is not None:
            with suppress(ValueError):
                return replace(parse_frequency(observed.freq, observed.clock), stated=False)
    return fleet.fleet_frequency(*observed.axes(), observed.clock)


def _place(
    ticks: np.ndarray, offsets: np.ndarray, clock: Clock, frequency: Frequency, guessed: bool
) -> grid.Placement:
    """On the local clock or in elapsed time, whichever the stamps keep to."""

    def misfits(placed: grid.Placement) -> tuple[int, int]:
        moved = placed.calendar.rounding
        return len(placed.problems), 0 if moved is None else int(np.count_nonzero(moved))

    guessed &= clock.kind != "period"
    placed = grid.place(ticks, offsets, clock, frequency, refuse_coarser=guessed)
    scale = {"elapsed": "wall", "wall": "elapsed"}.get(frequency.scale)
    if scale and clock.zone and any(misfits(placed)) and not frequency.divides_hour(clock):
        other = replace(frequency, scale=scale)
        return min(
            placed, grid.place(ticks, offsets, clock, other, refuse_coarser=guessed), key=misfits
        )
    return placed


def _for_every_series(
    placed: grid.Placement, ticks: np.ndarray, count: int, points: int
) -> tuple[grid.Placement, np.ndarray]:
    """The placement of a common time axis, and its ticks, for each series on it."""
    if placed.problems:
        stacked = "duplicate" in placed.problems[0]
        hint = " If the rows are different series', name their ids with id_col=." * stacked
        raise ValueError(f"The time stamps of data cannot be used: {placed.problems[0]}.{hint}")
    grid.check_absent(int(placed.lengths[0]) * count, points)
    rows = np.zeros(count, np.int64)
    shared = grid.Placement(placed.calendar.take(rows), placed.lengths[rows], {})
    return shared, ticks if placed.lengths[0] == len(ticks) else np.tile(ticks, count)
