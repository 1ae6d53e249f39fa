"""Placing each series' time stamps on a regular grid, or saying why they do not fit."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from jaxts._data import ragged
from jaxts._data.limits import MAX_ABSENT, MAX_GAP, MAX_LENGTH
from jaxts._data.time import rounding
from jaxts._data.time.calendar import Calendar
from jaxts._data.time.clock import NO_STAMP, Clock
from jaxts._data.time.frequency import Frequency
from jaxts._data.time.inference import EVIDENCE, infer_frequency

_OFF_GRID = "is off the grid"
_MERGE = "sum or drop the repeated rows, or fit with duplicates='sum', 'mean' or 'last'"


@dataclass(frozen=True)
class Placement:
    """Where observations go. A series with a problem has length 0."""

    calendar: Calendar
    lengths: np.ndarray
    problems: dict[int, str]


def place(
    ticks: np.ndarray,
    offsets: np.ndarray,
    clock: Clock,
    frequency: Frequency,
    *,
    refuse_coarser: bool = False,
) -> Placement:
    """Give a grid to each series, whose ticks are sorted and at least one."""
    counts = np.diff(offsets)
    count = ragged.common_length(counts)
    if len(counts) > 1 and count and (ticks.reshape(-1, count) == ticks[:count]).all():
        one = _place_block(ticks[:count], offsets[:2], clock, frequency, refuse_coarser)
        rows = np.zeros(len(counts), np.int64)
        shared = dict.fromkeys(range(len(counts)), one.problems[0]) if one.problems else {}
        return Placement(one.calendar.take(rows), one.lengths[rows], shared)
    parts, problems = [], {}
    for series, points in ragged.blocks(offsets):
        bounds = offsets[series.start : series.stop + 1] - points.start
        parts.append(_place_block(ticks[points], bounds, clock, frequency, refuse_coarser))
        problems.update({series.start + row: cause for row, cause in parts[-1].problems.items()})
    calendar = parts[0].calendar.followed_by(*(part.calendar for part in parts[1:]))
    return Placement(calendar, np.concatenate([part.lengths for part in parts]), problems)


def locate_checked(
    calendar: Calendar, rows: np.ndarray, ticks: np.ndarray
) -> tuple[np.ndarray, dict[int, str]]:
    """Positions of ticks, which are sorted within each row, and the rows with unusable ones."""
    show, step = calendar.clock.show, calendar.frequency.describe(calendar.clock)
    problems: dict[int, str] = {}

    def report(faulty: np.ndarray, explain: Callable[[int], str]) -> None:
        points = np.flatnonzero(faulty)
        faulty_rows, first = np.unique(rows[points], return_index=True)
        causes = {tick: explain(tick) for tick in np.unique(ticks[points[first]]).tolist()}
        for row, tick in zip(faulty_rows.tolist(), ticks[points[first]].tolist(), strict=True):
            problems.setdefault(row, causes[tick])

    null = ticks == NO_STAMP
    report(null, lambda _: "a row has no time stamp; remove it or give it one")
    known = np.where(null, 0, ticks) if null.any() else ticks
    positions, on_grid = rounding.rounded(calendar, rows, known)
    same_row = rows[1:] == rows[:-1]
    report(
        np.append(False, (ticks[1:] == ticks[:-1]) & same_row)[: len(ticks)],
        lambda tick: f"duplicate time stamp {show(tick)}; {_MERGE}",
    )
    report(~on_grid & ~null, lambda tick: off_grid_problem(calendar, tick))
    if calendar.rounding is not None:
        report(
            np.append(False, (positions[1:] == positions[:-1]) & same_row)[: len(ticks)],
            lambda tick: (
                f"time stamp {show(tick)} is the second in one step of {step}; sum or drop the "
                "rows that share a step, or fit with freq= and duplicates="
            ),
        )
    return positions, problems


def off_grid_problem(calendar: Calendar, tick: int) -> str:
    return (
        f"time stamp {calendar.clock.show(tick)} {_OFF_GRID} that runs in steps of "
        f"{calendar.frequency.describe(calendar.clock)}; correct the stamps, so that each step has "
        "one row at most"
    )


def span_problem(calendar: Calendar, row: int, length: int, gap: int, gap_start: int) -> str:
    """The cause given for a series that `too_long` refuses."""
    ends = calendar.ticks(np.array([row, row]), np.array([gap_start, gap_start + gap]))
    step = calendar.frequency.describe(calendar.clock)
    if gap <= MAX_GAP:
        return f"the series spans {length:,} steps of {step}, past the limit of {MAX_LENGTH:,}"
    return (
        f"the time stamps jump from {calendar.clock.show(ends[0])} to "
        f"{calendar.clock.show(ends[1])}, {gap:,} steps of {step}, which is past the limit for "
        f"a gap ({MAX_GAP:,}); look for a mistyped date"
    )


def too_long(lengths: np.ndarray, longest_gap: np.ndarray) -> np.ndarray:
    """Which series pass the limit on their length or on a gap."""
    return (lengths > MAX_LENGTH) | ((longest_gap > MAX_GAP) & (2 * longest_gap > lengths))


def check_absent(points: int, given: int) -> None:
    """Refuse grids that are huge and mostly empty."""
    if points - given > max(MAX_ABSENT, given):
        raise ValueError(
            f"data has {given:,} rows, but their time stamps span {points:,} steps, past the limit "
            f"of {MAX_ABSENT:,} absent rows. Check the stamps and freq=, or pass fewer series."
        )


def spread(
    placement: Placement, ticks: np.ndarray, offsets: np.ndarray, flat: np.ndarray, fill: float
) -> np.ndarray:
    """Observations on their grids, with `fill` for absent rows. No copy if none is absent."""
    counts, lengths = np.diff(offsets), placement.lengths
    if np.array_equal(counts, lengths):
        return flat
    check_absent(int(lengths.sum()), len(flat))
    starts = ragged.offsets_of(lengths)
    result = np.full((starts[-1], *flat.shape[1:]), fill)
    for series, points in ragged.blocks(offsets):
        rows = series.start + ragged.rows_of(counts[series])
        usable = lengths[rows] > 0
        positions, _ = rounding.rounded(placement.calendar, rows[usable], ticks[points][usable])
        result[starts[rows[usable]] + positions] = flat[points][usable]
    return result


def _locate_all(
    calendar: Calendar, ticks: np.ndarray, offsets: np.ndarray
) -> tuple[Calendar, np.ndarray, dict[int, str]]:
    """As `locate_checked`, with grids moved to suit the series whose stamps are beside them."""
    counts = np.diff(offsets)
    positions, problems = locate_checked(calendar, ragged.rows_of(counts), ticks)
    off = np.array([row for row, cause in problems.items() if _OFF_GRID in cause], np.int64)
    if not len(off):
        return calendar, positions, problems
    if not rounding.can_round(calendar):
        advice = ", or fit with freq=1" * (calendar.clock.kind == "integer")
        return calendar, positions, problems | {row: problems[row] + advice for row in off.tolist()}
    theirs, bounds = ragged.gather(ticks, offsets[off], counts[off]), ragged.offsets_of(counts[off])
    moved, usable = rounding.fitted_around(calendar.take(off), theirs, bounds)
    if usable.any():
        calendar = calendar.with_rows(off[usable], moved.take(usable))
        positions, problems = locate_checked(calendar, ragged.rows_of(counts), ticks)
    if not usable.all():
        stated = replace(calendar.take(off), frequency=replace(calendar.frequency, stated=True))
        if_stated = rounding.fitted_around(replace(stated, rounding=None), theirs, bounds)[1]
        for place in np.flatnonzero(~usable).tolist():
            own = theirs[bounds[place] : bounds[place + 1]]
            problems[int(off[place])] += _further_advice(calendar, own, if_stated[place])
    return calendar, positions, problems


def _further_advice(calendar: Calendar, ticks: np.ndarray, suits_if_stated: bool) -> str:
    """Only a remedy that has been tried on the series."""
    clock, whole = calendar.clock, np.array([0, len(ticks)])
    own = infer_frequency(ticks, clock) if len(ticks) > 1 else calendar.frequency
    alone = Calendar.starting_at(clock, own, ticks, whole)
    if own != calendar.frequency and alone.locate(np.zeros_like(ticks), ticks)[1].all():
        return f", or fit the series in a call of its own with freq={_as_argument(alone)}"
    if suits_if_stated:
        return f", or fit with freq={_as_argument(calendar)} to take each row for its period"
    return ""


def _as_argument(calendar: Calendar) -> str:
    frequency, clock = calendar.frequency, calendar.clock
    return str(frequency.step) if clock.kind == "integer" else repr(frequency.alias(clock))


def _place_block(
    ticks: np.ndarray, offsets: np.ndarray, clock: Clock, frequency: Frequency, refuse_coarser: bool
) -> Placement:
    counts, first, last = np.diff(offsets), offsets[:-1], offsets[1:] - 1
    known = np.where(ticks == NO_STAMP, 0, ticks)
    calendar, positions, problems = _locate_all(
        Calendar.starting_at(clock, frequency, known, offsets), ticks, offsets
    )
    lengths = positions[last] + 1
    if frequency.scale in ("elapsed", "wall"):
        # Nanoseconds overflow after 292 years
        for row in np.flatnonzero((known[last] - known[first] < 0) & (known[first] < 0)).tolist():
            ends = " to ".join(clock.show(known[end[row]]) for end in (first, last))
            problems[row] = f"the span from {ends} is past the limit; look for a mistyped date"
    if (lengths != counts).any():
        gaps = np.diff(positions, prepend=0)
        gaps[first] = 0
        longest = np.maximum.reduceat(gaps, first)
        for row in np.flatnonzero(too_long(lengths, longest) | (lengths < 1)).tolist():
            end = positions[first[row] + np.argmax(gaps[first[row] : last[row] + 1])]
            cause = span_problem(calendar, row, abs(lengths[row]), longest[row], end - longest[row])
            problems.setdefault(row, cause)
        if refuse_coarser:
            divisor = np.gcd.reduceat(gaps, first)
            gaps[first] = longest
            shortest = np.minimum.reduceat(gaps, first)
            even = (divisor > 1) | ((shortest > 3) & (longest < 1.35 * shortest))
            for row in np.flatnonzero(even & (counts >= EVIDENCE)).tolist():
                problems.setdefault(
                    row,
                    f"the data's step is {frequency.describe(clock)}, but this series' stamps are "
                    f"at least {shortest[row]} steps apart; fit each frequency in a call of its "
                    f"own, or fit with freq={_as_argument(calendar)} to read the steps between "
                    "as missing",
                )
    if problems:
        # An emptied series starts after its last stamp, so its forecasts get the expected dates
        failed = np.fromiter(problems, np.int64)
        at_last = Calendar.starting_at(clock, frequency, known[last], np.arange(len(last) + 1))
        start, month_day = calendar.start.copy(), calendar.month_day.copy()
        start[failed] = at_last.shifted(np.ones_like(last)).start[failed]
        month_day[failed] = at_last.month_day[failed]
        calendar = replace(calendar, start=start, month_day=month_day)
        lengths[failed] = 0
    return Placement(calendar, lengths, problems)
