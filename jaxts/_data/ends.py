"""Running every series to one end."""

from __future__ import annotations

import datetime as dt
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from jaxts._data import ragged
from jaxts._data.lazy_pandas import Period, pd
from jaxts._data.panel import Panel
from jaxts._data.plans import Plan
from jaxts._data.time import grid
from jaxts._data.time.clock import NO_STAMP, Clock
from jaxts._data.time.stamps import read_stamps

End: TypeAlias = str | int | dt.date | dt.timedelta | np.generic | Period
"""What a user may pass as `end`: "last", "observed", or a time stamp."""


@dataclass(frozen=True)
class LastTick:
    """As `end`, what "last" comes to in a fleet of which only a part is read."""

    tick: int


def is_last(end: End | LastTick | None) -> bool:
    return isinstance(end, str) and end == "last"


def is_observed(end: End | LastTick | None) -> bool:
    return isinstance(end, str) and end == "observed"


def end_tick(end: End, clock: Clock) -> int:
    """A stamp in any spelling, as a tick. One without a zone is on the data's local clock."""
    wrong = ValueError(
        f"end={end!r} is no time stamp like the data's, which have type {clock}. "
        "Give one, 'last' for the last stamp of any series, or 'observed' for each one's "
        "last value."
    )
    if isinstance(end, bool | np.bool_ | list | tuple | np.ndarray):
        raise wrong
    try:
        if clock.kind == "integer" or (clock.code and str(end).isdecimal()):
            tick, theirs = read_stamps(pd.Index([int(end) if isinstance(end, str) else end]), "end")
            tick = clock.adopt(tick, theirs, "end")[0]
        elif clock.kind == "period":
            tick = pd.Period(end, clock.unit).ordinal
        elif isinstance(end, int | float | np.integer | np.floating) and clock.kind == "duration":
            raise wrong
        elif clock.kind == "duration":
            tick = pd.Timedelta(end).to_numpy().astype(f"m8[{clock.unit}]").view(np.int64)
        else:
            stamp = _as_timestamp(end)
            if stamp.tz is not None and clock.zone is None:
                stamp = stamp.tz_localize(None)
            tick = stamp.to_datetime64().astype(f"M8[{clock.unit}]").view(np.int64)
            in_utc = stamp.tz or (clock.zone is None and tick % clock.day)
            tick = tick if in_utc else clock.from_wall(np.array([tick]))[0]
    except (ValueError, TypeError, AttributeError):
        raise wrong from None
    if tick == NO_STAMP:
        raise wrong
    return int(tick)


def _as_timestamp(end: End) -> pd.Timestamp:
    if isinstance(end, pd.Period):
        return end.end_time
    if str(end).isdecimal():  # a year, or a date as `read` takes it
        return pd.to_datetime(str(end), format="%Y%m%d"[: len(str(end)) - 2])
    return pd.to_datetime(end, format="ISO8601") if isinstance(end, str) else pd.Timestamp(end)


def last_ticks(panel: Panel) -> np.ndarray:
    """The last tick of each series that has usable stamps."""
    rows = _usable(panel)
    return panel.calendar.ticks(rows, panel.lengths[rows] - 1)


def next_ticks(panel: Panel) -> np.ndarray:
    """The ticks that would follow `last_ticks`."""
    rows = _usable(panel)
    return panel.calendar.ticks(rows, panel.lengths[rows])


def lengths_to(panel: Panel, tick: int) -> np.ndarray:
    """The length with which each series ends at a tick, or in the day or month that holds it."""
    calendar, clock = panel.calendar, panel.calendar.clock
    rows, lengths = _usable(panel), panel.lengths.copy()
    ticks = np.full(len(rows), tick)
    if calendar.frequency.scale == "wall" and calendar.frequency.counts_days(clock):
        ticks = clock.from_wall((clock.wall(ticks) // clock.day + 1) * clock.day - 1)
    lengths[rows] = np.maximum(calendar.locate(rows, ticks)[0] + 1, 0)
    return lengths


def lengths_of_past(panel: Panel, extended: Panel) -> np.ndarray:
    """The points of an extension's series up to the last that `panel` had."""
    rows, lengths = np.flatnonzero(panel.lengths), np.zeros(len(panel), np.int64)
    lasts = panel.calendar.ticks(rows, panel.lengths[rows] - 1)
    lengths[rows] = extended.calendar.locate(rows, lasts)[0] + 1
    return lengths


def run_to(panel: Panel, end: End | LastTick, shortest: np.ndarray | int = 0) -> Panel:
    """Add absent rows up to `end`, and drop those after it, but keep `shortest` points."""
    if is_observed(end):
        return _to_last_values(panel, shortest)
    clock = panel.calendar.clock
    lasts = last_ticks(panel)
    if isinstance(end, LastTick):
        tick, end = end.tick, "last"
    else:
        tick = int(lasts.max(initial=NO_STAMP)) if is_last(end) else end_tick(end, clock)
    if not len(lasts):
        return replace(panel, common_end=True)
    lengths = np.maximum(lengths_to(panel, tick), panel.lengths if is_last(end) else shortest)
    added = np.maximum(lengths - panel.lengths, 0)
    if not lengths[_usable(panel)].any():
        first = panel.calendar.ticks(_usable(panel), np.zeros(len(lasts), np.int64)).min()
        raise ValueError(
            f"end={end!r} is before the data, which begin at {clock.show(first)}. Give a later one."
        )
    if grid.too_long(lengths, added)[_usable(panel)].all():
        raise ValueError(
            f"end={end!r} is {added.max():,} steps after the data, which is past the limit for a "
            "gap. Look for a mistyped date."
        )
    grid.check_absent(int(lengths.sum()), len(panel.values))
    kept = panel.head(lengths) if (lengths < panel.lengths).any() else panel
    if added.any():
        nothing, fill = np.zeros_like(added), 0.0 if panel.absent == "zero" else np.nan
        exog = kept.exog
        kept = replace(
            kept,
            values=ragged.widen(kept.values, kept.lengths, nothing, added, fill),
            exog=None if exog is None else ragged.widen(exog, kept.lengths, nothing, added, np.nan),
            offsets=ragged.offsets_of(lengths),
        )
    return replace(kept, common_end=True)


def _to_last_values(panel: Panel, shortest: np.ndarray | int) -> Panel:
    """End each series at its last value, and add the regressors of its later rows to the plan."""
    lengths = np.maximum(_observed_lengths(panel), shortest)
    later = panel.lengths - lengths
    rows, positions = ragged.rows_of(later), ragged.ranges(lengths, later)
    ticks = panel.calendar.ticks(rows, positions)
    values = (
        np.empty((len(rows), 0))
        if panel.exog is None
        else panel.exog[panel.offsets[rows] + positions]
    )
    if (old := panel.plan) is not None:
        ahead = old.ticks >= panel.calendar.ticks(old.rows, lengths[old.rows])
        rows, ticks = np.append(old.rows[ahead], rows), np.append(old.ticks[ahead], ticks)
        values = np.vstack([old.values[ahead], values])
    kept = panel.head(lengths) if later.any() else panel
    return replace(kept, plan=Plan.of(rows, ticks, values, len(panel)), common_end=False)


def _observed_lengths(panel: Panel) -> np.ndarray:
    """The points up to each last value. A series with none ends with the last of the others."""
    values = panel.values.reshape(len(panel.values), max(len(panel.variables), 1))
    blank = np.isnan(values).all(1)
    # Zeros that stand for absent rows are values only until the blank rows begin.
    filled = np.zeros_like(blank)
    if panel.absent == "zero" and panel.exog is not None:
        filled = (values == 0).all(1) & np.isnan(panel.exog).all(1)
    starts, stops = panel.offsets[:-1], panel.offsets[1:]
    valued = np.append(-1, np.flatnonzero(~blank & ~filled))
    after_last = np.maximum(valued[np.searchsorted(valued, stops) - 1] + 1, starts)
    blanks = np.append(np.flatnonzero(blank), len(blank))
    lengths = np.minimum(blanks[np.searchsorted(blanks, after_last)], stops) - starts
    if (lengths == 0).any() and len(rows := np.flatnonzero(lengths)):
        last = int(panel.calendar.ticks(rows, lengths[rows] - 1).max())
        lengths = np.where(lengths > 0, lengths, np.minimum(lengths_to(panel, last), panel.lengths))
    return lengths if lengths.any() else panel.lengths


def stopping_early(panel: Panel) -> int:
    """How many series stop before the fleet's last stamp, though absent rows are zeros."""
    if panel.absent != "zero" or panel.common_end or not panel.stamped or not len(_usable(panel)):
        return 0
    return int(np.sum(next_ticks(panel) <= last_ticks(panel).max()))


def early_end_warning(count: int, remedy: str = "end='last'") -> str:
    return (
        f"{count:,} series {'stops' if count == 1 else 'stop'} before the last time stamp of the "
        "data. Absent rows are zeros only up to a series' own last row, so the zeros after it are "
        f"not seen, and its forecasts begin early. To run every series to the end, give {remedy}."
    )


def _usable(panel: Panel) -> np.ndarray:
    usable = panel.lengths > 0
    usable[list(panel.problems)] = False
    return np.flatnonzero(usable)
