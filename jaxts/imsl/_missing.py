"""`estimate_missing`, and the gaps that time points imply."""

from dataclasses import replace
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from jaxts._data import MAX_ORDER, Panel, any_in_series, ragged
from jaxts._jobs.options import Data, Options
from jaxts._results import checks
from jaxts._results.status import Status, is_usable, screen
from jaxts._statistics import filling
from jaxts._statistics.forms import partners
from jaxts._types import ByPoint
from jaxts.imsl._arma import iteration_controls
from jaxts.imsl._call import Call
from jaxts.imsl._errors import TerminalError, terminal
from jaxts.imsl._record import Aligned, Record

LONGEST_GAP = 3


class Filled(Record):
    """What `estimate_missing` finds."""

    _main = "series"
    series: ByPoint  #: with its gaps filled
    tpoints: ByPoint  #: the time of each of its values
    missing_indices: ByPoint  #: into `series`, from 0


def estimate_missing(
    tpoints: Data | None,
    z: Data,
    method: int = 3,
    maxlag: int = 10,
    *,
    mean: ArrayLike | None = None,
    convergence_tolerance: float | None = None,
    relative_error: float | None = None,
    max_iterations: int = 200,
    **options: Unpack[Options],
) -> Filled:
    """Fill gaps of up to three values, in time order.

    Args:
        tpoints: Strictly rising whole numbers, for all series or for each; None for 1, 2, ...
        z: One series or many. A jump in `tpoints` is a gap, and so is NaN.
        method: 0 for the median and 1 for a cubic spline of four values on each side; 2 for the
            forecast of an AR(1), and 3 for that of the AR(p) that `auto_uni_ar` picks.
        maxlag: The highest order of method 3.
        mean: The mean that methods 2 and 3 hold fixed; else they estimate it.
        convergence_tolerance, relative_error, max_iterations: As in `arma`.
        **options: errors, dtype, devices, progress, and the names of a frame's columns.

    Examples:
        >>> jaxts.imsl.estimate_missing([1, 2, 4, 5], [1.0, 4.0, 16.0, 25.0], method=1).series
        array([ 1.,  4.,  9., 16., 25.])
    """
    call = Call(estimate_missing, "z", z, options)
    with terminal():
        how = filling.Filling(
            filling.METHODS[checks.whole("method", method, 0, 3)],
            checks.whole("maxlag", maxlag, 1, MAX_ORDER),
            iteration_controls(call, relative_error, convergence_tolerance, max_iterations),
            call.given("mean", mean),
        )
    first, panel = open_gaps(call, tpoints), call.panel
    call.finish()
    position, missing = ragged.ranges(0, panel.lengths), np.isnan(panel.values)
    return Filled(
        call,
        series=Aligned(filling.filled(panel, call.status, call.run, how)),
        tpoints=Aligned(ragged.ranges(first, panel.lengths)),
        missing_indices=np.split(
            position[missing], ragged.offsets_of(missing)[panel.offsets[1:-1]]
        ),
    )


def _times(call: Call, tpoints: Data | None) -> np.ndarray:
    panel = call.panel
    if tpoints is None:
        return ragged.ranges(1, panel.lengths).astype(float)
    with terminal():
        given = partners("tpoints", tpoints, panel, {})
    if len(wrong := np.flatnonzero(given.lengths != panel.lengths)):
        raise TerminalError(
            f"tpoints has {given.lengths[wrong[0]]} values where {call.name} has "
            f"{panel.lengths[wrong[0]]}. Give one time point for each value."
        )
    return given.values


def open_gaps(call: Call, tpoints: Data | None) -> np.ndarray:
    """Put NaN into the call's series where their time points jump; returns their first times."""
    panel, times = call.panel, _times(call, tpoints)
    starts = ragged.ranges(0, panel.lengths) == 0
    with np.errstate(invalid="ignore"):
        steps = np.where(starts, 1, np.diff(times, prepend=0))
        wrong = (steps < 1) | (times % 1 != 0) | (np.abs(times) > 2**53)
    rule = "tpoints must be strictly rising whole numbers"
    if wrong.any() and any_in_series(panel, wrong).all():
        index = int(wrong.argmax())
        raise TerminalError(f"{rule}, but tpoints[{index}] is {times[index]:g}. Sort or mend them.")
    call.flag(any_in_series(panel, wrong), Status.BAD_TIME, rule)
    call.flag_points(np.isinf(panel.values), Status.NON_FINITE, "but values must be finite")
    call.absorb(screen(panel))
    gaps = np.isnan(panel.values)
    call.flag_points(starts & gaps, Status.HAS_GAPS, "but a series must begin with a value")

    # A gap's length so far is the time since the last value, less one if it has just ended.
    last_seen = np.maximum.accumulate(np.where(starts | ~gaps, np.arange(len(times)), 0))
    with np.errstate(invalid="ignore"):
        too_long = ~starts & (times - times[np.roll(last_seen, 1)] - ~gaps > LONGEST_GAP)
    advice = f"and its gap holds more than {LONGEST_GAP} values; see jaxts.fill_missing"
    call.flag_points(too_long, Status.HAS_GAPS, advice)

    usable = np.repeat(is_usable(call.status), panel.lengths)
    regular = ~np.repeat(any_in_series(panel, wrong | (steps > LONGEST_GAP + 1)), panel.lengths)
    call.panel = _spread(panel, np.where(regular, steps, 1).astype(np.int64))
    first = np.zeros(len(panel), np.int64)
    first[is_usable(call.status)] = times[starts & usable]
    return first


def _spread(panel: Panel, steps: np.ndarray) -> Panel:
    ends = ragged.offsets_of(steps)
    values, offsets = np.full(ends[-1], np.nan), ends[panel.offsets]
    values[ends[1:] - 1] = panel.values
    aligned = panel.aligned and ragged.common_length(np.diff(offsets)) is not None
    return replace(panel, values=values, offsets=offsets, aligned=aligned)
