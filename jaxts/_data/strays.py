"""Lone rows far after the rest of their series, which a mistyped date makes."""

from typing import NamedTuple

import numpy as np

from jaxts._data import ends
from jaxts._data.closed.holidays import with_holidays
from jaxts._data.panel import Panel

_YEAR = 360  # days, so that a mistyped year counts whatever its month
_FEWEST_IN_YEAR = 24  # steps; yearly data may well skip one


class Strays(NamedTuple):
    rows: np.ndarray
    ticks: np.ndarray  # of the lone rows
    lengths: np.ndarray  # of their series before the gap

    @classmethod
    def none(cls) -> "Strays":
        return cls(*np.zeros((3, 0), np.int64))

    def only(self, chosen: np.ndarray) -> "Strays":
        return Strays(*(part[chosen] for part in self))


def find(panel: Panel) -> Strays:
    """The series whose last row follows a gap longer than their whole past, or than a year.

    One that has only caught up with the rest of the fleet is not among them.
    """
    panel = with_holidays(panel)[0]
    rows = np.flatnonzero(panel.lengths > 3) if panel.stamped else np.zeros(0, np.int64)
    last = panel.offsets[rows + 1] - 1
    rows = rows[_holds_value(panel, last) & ~_holds_value(panel, last - 1)]
    if not len(rows):
        return Strays.none()
    points = np.flatnonzero(_holds_value(panel, slice(None)))
    first, stop = (np.searchsorted(points, panel.offsets[rows + side]) for side in (0, 1))
    past, gap = points[stop - 2] - points[first] + 1, points[stop - 1] - points[stop - 2] - 1
    lengths, calendar = panel.lengths[rows] - 1 - gap, panel.calendar
    ticks = calendar.ticks(rows, lengths + gap)
    elapsed = ticks - calendar.ticks(rows, lengths - 1)
    far = gap > past
    if calendar.clock.kind == "datetime" and panel.absent == "missing":
        far |= (gap >= _FEWEST_IN_YEAR) & (elapsed >= _YEAR * calendar.clock.day)
    far &= stop - first > 1

    valued = _up_to_last_value(panel, points)
    others = np.setdiff1d(np.flatnonzero(valued), rows[far])
    if len(others):
        far &= np.abs(calendar.ticks(others, valued[others] - 1).max() - ticks) > elapsed / 10
    return Strays(rows, ticks, lengths).only(far)


def set_aside(panel: Panel, rows: np.ndarray, positions: np.ndarray) -> tuple[np.ndarray, Strays]:
    """The lengths without those strays whose series these new points continue from the old end."""
    lengths, old = panel.lengths.copy(), rows < len(panel)
    rows, positions = rows[old], positions[old]
    if (positions >= lengths[rows] - 1).all():
        return lengths, Strays.none()
    found, old_ends = find(panel), lengths.copy()
    old_ends[found.rows] = found.lengths
    later = positions >= old_ends[rows]
    first, last = lengths.copy(), lengths * 0
    np.minimum.at(first, rows[later], positions[later])
    np.maximum.at(last, rows[later], positions[later])
    stray, gap = lengths[found.rows] - 1, lengths[found.rows] - 1 - found.lengths
    # Rows that fill the gap up to the lone one bear it out.
    unfilled = stray - 1 - last[found.rows] > gap / 10
    found = found.only(unfilled & (first[found.rows] - found.lengths <= gap / 4))
    if len(found.rows) and (panel.aligned or panel.common_end):  # it drew the others along
        old_end = int(panel.calendar.ticks(found.rows, found.lengths - 1).max())
        valued = _up_to_last_value(panel, np.flatnonzero(_holds_value(panel, slice(None))))
        lengths = np.minimum(lengths, np.maximum(valued, ends.lengths_to(panel, old_end)))
    lengths[found.rows] = found.lengths
    return lengths, found


def common_end(panel: Panel) -> ends.End | ends.LastTick:
    """What "last" means for a fleet, which a stray must not draw along."""
    others = np.setdiff1d(np.flatnonzero(panel.lengths), strays := find(panel).rows)
    if not len(strays) or not len(others):
        return "last"
    return ends.LastTick(int(panel.calendar.ticks(others, panel.lengths[others] - 1).max()))


def named(panel: Panel, strays: Strays) -> str:
    """The first few, for a message."""
    pairs = zip(panel.ids[strays.rows[:5]].tolist(), strays.ticks[:5].tolist(), strict=True)
    show = panel.calendar.clock.show
    listed = [show(tick) + f" of {id!r}" * (not panel.single) for id, tick in pairs]
    more = len(strays.rows) - len(listed)
    return ", ".join(listed) + f" and {more:,} more" * (more > 0)


def _holds_value(panel: Panel, points: np.ndarray | slice) -> np.ndarray:
    values = panel.values[points]
    held = ~np.isnan(values) & ((values != 0) | (panel.absent != "zero"))
    return held if held.ndim == 1 else held.any(1)


def _up_to_last_value(panel: Panel, points: np.ndarray) -> np.ndarray:
    last = np.append(-1, points)[np.searchsorted(points, panel.offsets[1:])]
    return np.maximum(last + 1 - panel.offsets[:-1], 0)
