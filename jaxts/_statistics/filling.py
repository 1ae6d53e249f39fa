"""Fills gaps without a fitted model: from their neighbours, or by forecasts from their past."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np

from jaxts._data import Panel, any_in_series, ragged
from jaxts._engine import Run
from jaxts._jobs.chunks import Chunk, over_series
from jaxts._results.status import Status
from jaxts._statistics.autoregression.least_squares import Controls, least_squares_ar
from jaxts._statistics.autoregression.moments import choose_order, match_autoregression
from jaxts._statistics.centred import Centred, latest_first
from jaxts._statistics.roots import is_stable
from jaxts._statistics.trimmed import load

METHODS = ("median", "spline", "ar1", "ar")
_NEIGHBOURS = 4
_MOST_GROWTH = 1.05  # a step
_VALUES_NEEDED = {"ar1": 3, "ar": 2}  # with fewer before it, a gap gets the median


@dataclass(frozen=True)
class Filling:
    method: str
    max_lag: int
    controls: Controls
    mean: np.ndarray | None = None  # of each series; estimated if None


def filled(panel: Panel, codes: np.ndarray, run: Run, how: Filling) -> np.ndarray:
    """The panel's values with every gap after a usable series' first observation filled."""
    result = panel.values.copy()

    def work(chunk: Chunk) -> None:
        sample = load(panel, chunk.rows, chunk.padded)
        _fill(sample.y, chunk.lengths - sample.first, how, chunk.rows)
        chunk.scatter(sample.y, result, sample.first)

    gapped = any_in_series(panel, np.isnan(panel.values))
    over_series(work, panel, np.where(gapped, codes, Status.NO_DATA), run, "fill_missing", weight=4)
    return result


def _in_turns(rows: np.ndarray) -> Iterator[np.ndarray]:
    """Indices into sorted `rows`: those of each row's first entry, then of its second, ..."""
    counts = np.bincount(rows)
    first = ragged.offsets_of(counts)[:-1]
    for turn in range(counts.max(initial=0)):
        yield first[counts > turn] + turn


def _fill(y: np.ndarray, length: np.ndarray, how: Filling, in_fleet: np.ndarray) -> None:
    missing = np.isnan(y) & (np.arange(y.shape[1]) < length[:, None])
    rows, edges = np.nonzero(np.diff(missing, prepend=False, append=False))
    rows, start, size = rows[::2], edges[::2], edges[1::2] - edges[::2]
    local = start < _VALUES_NEEDED.get(how.method, np.inf)
    _from_neighbours(y, rows[local], start[local], size[local], how.method == "spline")

    rows, start, size = rows[~local], start[~local], size[~local]
    times, rows = ragged.ranges(start, size), np.repeat(rows, size)
    max_lag = np.minimum(how.max_lag, np.repeat(start, size) // 2)
    for turn in _in_turns(rows):
        row, time = rows[turn], times[turn]
        past = np.where(np.arange(y.shape[1]) < time[:, None], y[row], np.nan)
        series = Centred.of(past, how.mean, in_fleet[row])
        y[row, time] = series.centre
        if len(varied := np.flatnonzero(series.scale > 0)):
            step = _next_value(series.take(varied), max_lag[turn][varied], how)
            y[row[varied], time[varied]] += series.scale[varied] * step


def _next_value(series: Centred, max_lag: np.ndarray, how: Filling) -> np.ndarray:
    size, order = 1, np.ones(len(series), np.int64)
    if how.method == "ar":
        size = min(how.max_lag, series.z.shape[1] // 2)
        order = choose_order(series, max_lag, size)[0]
    estimate = partial(least_squares_ar, size=size, estimate_mean=how.mean is None)
    found = estimate(series, order, controls=how.controls)
    x, converged = found.x, found.converged
    # Backcasts presume a stationary model, and pull the estimates for a trend past the unit root.
    if len(rows := np.flatnonzero(~is_stable(x[:, 1:]))):
        plain = how.controls._replace(max_backcast=0)
        again = estimate(series.take(rows), order[rows], controls=plain)
        x[rows], converged[rows] = again.x, again.converged
    recent = latest_first(series.z, series.count, size)
    value = x[:, 0] + np.einsum("ri,ri->r", x[:, 1:], recent)
    # Least squares on a few values can be explosive; the Yule-Walker estimates never are.
    leaps = np.abs(value - recent[:, 0]) > np.ptp(series.z, 1)
    explosive = ~is_stable(x[:, 1:] / _MOST_GROWTH ** np.arange(1, size + 1))
    if len(lost := np.flatnonzero(leaps | explosive | ~converged)):
        ar = match_autoregression(series.take(lost), order[lost], size)[0]
        value[lost] = np.einsum("ri,ri->r", ar, recent[lost])
    return value


def _from_neighbours(
    y: np.ndarray, rows: np.ndarray, start: np.ndarray, size: np.ndarray, spline: bool
) -> None:
    """Use the last values before each gap, filled ones too, and the next observed ones after it."""
    width, steps = y.shape[1], np.arange(_NEIGHBOURS)
    observed = np.append(np.flatnonzero(~np.isnan(y)), np.full(_NEIGHBOURS, y.size))
    following = observed[np.searchsorted(observed, rows * width + start)[:, None] + steps]
    times = np.hstack([start[:, None] - _NEIGHBOURS + steps, following - width * rows[:, None]])
    present = (times >= 0) & (times < width)
    knots = np.where(present, times - start[:, None], 0)  # no neighbour is at 0, the gap's start

    for turn in _in_turns(rows):
        values = y[rows[turn, None], times[turn].clip(0, width - 1)]
        values[~present[turn]] = np.nan
        ordered, count = np.sort(values), present[turn].sum(1, keepdims=True)
        median = (np.take_along_axis(ordered, (count - [1, 0]) // 2, 1) / 2).sum(1)
        gap = (np.repeat(rows[turn], size[turn]), ragged.ranges(start[turn], size[turn]))
        y[gap] = np.repeat(median, size[turn])
        if spline:
            # A gap at the end keeps the median: a cubic is no way to extrapolate.
            closed = present[turn, _NEIGHBOURS]
            inner, deviations = turn[closed], (values - median[:, None])[closed]
            patterns, which = np.unique(knots[inner], axis=0, return_inverse=True)
            for index, pattern in enumerate(patterns):
                alike = which.ravel() == index
                weights = _spline_weights(tuple(pattern[pattern != 0].tolist()))
                places = start[inner[alike], None] + np.arange(len(weights))
                y[rows[inner[alike], None], places] += (
                    deviations[alike][:, pattern != 0] @ weights.T
                )


@lru_cache(maxsize=1024)
def _spline_weights(knots: tuple[int, ...]) -> np.ndarray:
    """From values at the knots to the not-a-knot cubic spline, from 0 up to the next knot."""
    from scipy.interpolate import CubicSpline

    return CubicSpline(knots, np.eye(len(knots)))(np.arange(min(k for k in knots if k > 0)))
