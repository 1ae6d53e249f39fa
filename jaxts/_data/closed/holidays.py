"""Trading days: leaving a series' holidays out, so that each of its rows is a step."""

from dataclasses import replace

import numpy as np

from jaxts._data import ragged
from jaxts._data.panel import Panel
from jaxts._data.time.calendar import NEVER
from jaxts._data.time.frequency import EVERY_DAY

LONGEST = 10  # working days; a longer absence is missing data


def without_holidays(panel: Panel, absent: np.ndarray) -> Panel:
    """Leave out the short runs of working days that had no row. `absent` is by point."""
    calendar, points = panel.calendar, np.flatnonzero(absent)
    rows = np.searchsorted(panel.offsets, points, "right") - 1
    run = np.cumsum(np.diff(points, prepend=-2) > 1)
    holiday = np.bincount(run)[run] <= LONGEST
    if calendar.weekdays is not None:
        holiday &= calendar.weekdays[rows] != EVERY_DAY
    points, rows = points[holiday], rows[holiday]
    counts = np.bincount(rows, minlength=len(panel))
    earlier = ragged.ranges(0, counts)
    closed = np.full((len(panel), counts.max()), NEVER, np.int32)
    closed[rows, earlier] = points - panel.offsets[rows] - earlier
    return replace(
        panel,
        values=np.delete(panel.values, points, 0),
        exog=None if panel.exog is None else np.delete(panel.exog, points, 0),
        offsets=ragged.offsets_of(panel.lengths - counts),
        calendar=replace(calendar, closed=closed),
        aligned=panel.aligned and bool((closed == closed[:1]).all()),
    )


def with_holidays(panel: Panel) -> tuple[Panel, np.ndarray]:
    """The inverse of `without_holidays`: a missing value for each, and which points these are."""
    closed = panel.calendar.closed
    if closed is None:
        return panel, np.zeros(len(panel.values), bool)
    rows, places = np.nonzero(closed < panel.lengths[:, None])
    before = panel.offsets[rows] + closed[rows, places]
    full = replace(
        panel,
        values=np.insert(panel.values, before, np.nan, 0),
        exog=None if panel.exog is None else np.insert(panel.exog, before, np.nan, 0),
        offsets=ragged.offsets_of(panel.lengths + np.bincount(rows, minlength=len(panel))),
        calendar=replace(panel.calendar, closed=None),
    )
    return full, np.insert(np.zeros(len(panel.values), bool), before, True)
