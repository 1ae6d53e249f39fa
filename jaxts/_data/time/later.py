"""Placing later stamps on the grids that series already have."""

from dataclasses import replace

import numpy as np

from jaxts._data import ragged
from jaxts._data.time import grid, rounding, weeks
from jaxts._data.time.calendar import CONTAINING, EXACT, NEAREST, Calendar
from jaxts._data.time.clock import NO_STAMP


def locate_later(
    calendar: Calendar,
    lengths: np.ndarray,
    targets: np.ndarray,
    ticks: np.ndarray,
    counts: np.ndarray,
    refuse_coarser: bool,
) -> tuple[Calendar, np.ndarray, dict[int, str]]:
    """The calendar with new series added, each tick's position, and the rows that fail.

    The row `targets[i]`, which has `lengths[targets[i]]` points so far, gains `counts[i]` ticks.
    """
    rows = np.repeat(targets, counts)
    calendar = _on_the_clock_shown(calendar, lengths, rows, ticks)
    refused: dict[int, str] = {}
    if (empty := lengths[targets] == 0).any():  # new ids, and series whose stamps were unusable
        theirs, bounds = ticks[np.repeat(empty, counts)], ragged.offsets_of(counts[empty])
        frequency = calendar.frequency
        placed = grid.place(
            theirs, bounds, calendar.clock, frequency, refuse_coarser=refuse_coarser
        )
        placed = placed if calendar.weekdays is None else weeks.own_weeks(placed, theirs, bounds)
        refused = {int(targets[empty][row]): cause for row, cause in placed.problems.items()}
        calendar = calendar.with_rows(targets[empty], placed.calendar)
    if calendar.frequency.scale == "month" and (lone := lengths[targets] == 1).any():
        theirs = ticks[np.repeat(lone, counts)]
        calendar = calendar.reconsidered(targets[lone], theirs, ragged.offsets_of(counts[lone]))
    positions, problems = grid.locate_checked(calendar, rows, ticks)
    if rounding.can_round(calendar) and (problems or calendar.rounding is not None):
        calendar, overwriting = _with_rounding(calendar, lengths, targets, ticks, counts)
        positions, problems = grid.locate_checked(calendar, rows, ticks)
        problems = overwriting | problems
    return calendar, positions, problems | refused


def _on_the_clock_shown(
    calendar: Calendar, lengths: np.ndarray, rows: np.ndarray, ticks: np.ndarray
) -> Calendar:
    """Until the clocks first change, stamps cannot show whether they follow them."""
    clock, frequency, count = calendar.clock, calendar.frequency, len(calendar.start)
    if clock.zone is None or frequency.scale not in ("elapsed", "wall") or calendar.folds:
        return calendar
    known = (rows < count) & (lengths[rows] > 0) & (ticks != NO_STAMP)
    rows, ticks = rows[known], ticks[known]
    if (on_grid := calendar.locate(rows, ticks)[1]).all():
        return calendar
    everyone, scale = np.arange(count), "wall" if frequency.scale == "elapsed" else "elapsed"
    other = replace(calendar, frequency=replace(frequency, scale=scale))
    other = replace(other, start=other.local(calendar.ticks(everyone, np.zeros_like(everyone))))
    if other.locate(rows, ticks)[1].sum() <= on_grid.sum():
        return calendar
    past = ragged.rows_of(lengths[:count]), ragged.ranges(0, lengths[:count])
    return other if np.array_equal(other.ticks(*past), calendar.ticks(*past)) else calendar


def _with_rounding(
    calendar: Calendar,
    lengths: np.ndarray,
    targets: np.ndarray,
    ticks: np.ndarray,
    counts: np.ndarray,
) -> tuple[Calendar, dict[int, str]]:
    """Give a rule to series whose stamps first leave their grid now.

    Also names the rows where such a stamp would replace a point that may be another's.
    """
    rows, first = np.repeat(targets, counts), ragged.offsets_of(counts)[:-1]
    ticks = np.where(ticks == NO_STAMP, 0, ticks)
    rules = np.zeros(len(lengths), np.int8)
    if calendar.rounding is not None:
        rules[:] = calendar.rounding
    near, distance = rounding.nearest(calendar, rows, ticks)
    moved, was_exact = ~calendar.locate(rows, ticks)[1], rules[rows] == EXACT
    close = np.maximum.reduceat(distance, first) <= rounding.NEAR
    if calendar.frequency.stated:
        chosen = np.where(close, NEAREST, CONTAINING)
    else:
        before = np.append(0, near[:-1])
        before[first] = lengths[targets] - 1
        follows = (near - before == 1) | np.append(near[1:] - near[:-1] == 1, False) & (
            counts > 1
        ).repeat(counts)
        chosen = np.where(close & np.logical_and.reduceat(follows | ~moved, first), NEAREST, EXACT)
    needed = np.logical_or.reduceat(moved & was_exact, first)
    rules[targets[needed]] = chosen[needed]
    ruled = replace(calendar, rounding=rules if rules.any() else None)

    in_past = moved & (rounding.rounded(ruled, rows, ticks)[0] < lengths[rows])
    doubtful = was_exact | ((rules[rows] == NEAREST) & (distance > rounding.NEAR))
    problems = {}
    for point in np.flatnonzero(in_past & doubtful)[::-1].tolist():
        problems[int(rows[point])] = grid.off_grid_problem(calendar, ticks[point])
    if calendar.rounding is None:
        rules[list(problems)] = EXACT
    else:
        rules[list(problems)] = calendar.rounding[list(problems)]
    return replace(calendar, rounding=rules if rules.any() else None), problems
