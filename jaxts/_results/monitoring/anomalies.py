"""Each point of a fleet, judged against what its model expected just before it."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from jaxts._data import Panel, ragged
from jaxts._data.extend import News
from jaxts._engine import Kernel, Run, apply_in_double, over_chunks
from jaxts._results.family import Family
from jaxts._results.monitoring import expectations
from jaxts._results.monitoring.expectations import Expectations
from jaxts._types import Frame
from jaxts.core._monitoring import watch

DEFAULT_RATE = 0.001
_START, _WATCH = Kernel(watch.start), Kernel(watch.watch, fuse=True)
_STEPS = 128  # in one call of the kernel, which is then compiled once for all lengths
_SPIKE = 6  # the surprise of a value that the model is kept from seeing


class Past(NamedTuple):
    """For each series, the position from which its points are learnt from, and then judged."""

    first: np.ndarray
    judged: np.ndarray  # its length if no point is


@dataclass(frozen=True, eq=False)
class Anomalies:
    """The verdicts on some of a panel's points."""

    panel: Panel
    points: np.ndarray  # ascending places in the panel's values
    judged: watch.Judged
    rate: float

    @property
    def rows(self) -> np.ndarray:
        return np.searchsorted(self.panel.offsets, self.points, "right") - 1

    @property
    def alert(self) -> np.ndarray:
        return np.asarray(self.judged.score >= -np.log10(self.rate))

    def only(self, chosen: np.ndarray) -> Self:
        judged = watch.Judged(*(part[chosen] for part in self.judged))
        return replace(self, points=self.points[chosen], judged=judged)

    def to_frame(self) -> Frame:
        found, rows = self.judged, self.rows
        columns = {
            "y": self.panel.values[self.points],
            "expected": found.expected,
            "lo": found.low,
            "hi": found.high,
            "pvalue": 10.0 ** -np.minimum(found.surprise, 300),
            "score": found.score,
            "alert": self.alert,
        }
        return self.panel.frame(columns, rows, self.points - self.panel.offsets[rows])


def of_past(fit: Family, rate: float) -> Anomalies:
    return _judged(fit, fit._panel, np.arange(len(fit._panel.values)), rate)


def of_news(fit: Family, panel: Panel, news: News, rate: float) -> Anomalies:
    """Of the points that `panel` has gained over the fit's, and of those that it was sent again."""
    positions = panel.calendar.locate(news.rows, news.ticks)[0]
    inside = positions < panel.lengths[news.rows]  # the others are future regressors
    wanted = np.zeros(len(panel.values), bool)
    wanted[(panel.offsets[news.rows] + positions)[inside]] = True
    known = expectations.lengths_before(fit._panel, panel)
    wanted[ragged.ranges(panel.offsets[:-1] + known, panel.lengths - known)] = True
    return _judged(fit, panel, np.flatnonzero(wanted), rate)


def were_known(found: Anomalies, old: Panel) -> np.ndarray:
    """Which of the points an earlier panel already had, with the same value."""
    rows, panel = found.rows, found.panel
    known = rows < len(old)
    rows, points = rows[known], found.points[known]
    ticks = panel.calendar.ticks(rows, points - panel.offsets[rows])
    positions, same = old.calendar.locate(rows, ticks)
    same &= (positions >= 0) & (positions < old.lengths[rows])
    same[same] = old.values[(old.offsets[rows] + positions)[same]] == panel.values[points[same]]
    known[known] = same
    return known


def _judged(fit: Family, panel: Panel, points: np.ndarray, rate: float) -> Anomalies:
    if panel.variables:
        raise ValueError(
            "Anomalies are found in single series, but this is a fit of systems of variables. "
            "Fit each variable as a series, with auto_fit or another model of one series."
        )
    rows = np.searchsorted(panel.offsets, points, "right") - 1
    judged = panel.lengths.copy()
    np.minimum.at(judged, rows, points - panel.offsets[rows])
    # A bounded past keeps the cost from growing, and a round start keeps it the same for long.
    memory = int(np.clip(8 * fit._season(), 1024, 4096))
    past = Past(np.maximum(judged // memory - 1, 0) * memory, judged)

    whole = np.full((len(watch.Judged._fields), len(panel.values)), np.nan)
    found, rows = watch.Judged(*whole), np.flatnonzero(judged < panel.lengths)
    expected = expectations.of(fit, panel)
    _watch(panel, expected, rows, past, rate, fit._run, whole)
    # A model that has seen a spike expects it again, at the next step or in the next season.
    spikes = np.flatnonzero((found.surprise >= _SPIKE) & (found.score >= watch.ALARMING))
    rows = expectations.leave_out(expected, fit, panel, spikes)
    _watch(panel, expected, rows, past, rate, fit._run, whole)
    return Anomalies(panel, points, watch.Judged(*whole[:, points]), rate)


def _watch(
    panel: Panel,
    expected: Expectations,
    rows: np.ndarray,
    past: Past,
    rate: float,
    run: Run,
    whole: np.ndarray,
) -> None:
    """Write the verdicts on these series into `whole`, whose rows are aligned with the panel."""

    def work(chosen: np.ndarray, _: int) -> None:
        own = rows[chosen]
        starts, lengths = panel.offsets[own] + past.first[own], panel.lengths[own] - past.first[own]
        inside = np.arange(-(-lengths.max() // _STEPS) * _STEPS) < lengths[:, None]
        places, tables = ragged.ranges(starts, lengths), np.full((3, *inside.shape), np.nan)
        for table, flat in zip(tables, (panel.values, *expected), strict=True):
            table[inside] = flat[places]
        earlier = _earlier(panel, own, past.first[own])
        found = judge(tables, earlier, rate, steady=not panel.exog_names)
        for flat, table in zip(whole, found, strict=True):
            flat[places] = table[inside]

    if len(rows):
        over_chunks(work, (panel.lengths - past.first)[rows], run, "anomalies", weight=6, fewest=64)


def _earlier(panel: Panel, rows: np.ndarray, counts: np.ndarray) -> watch.Earlier:
    values = panel.padded(rows, int(counts.max()))
    values[(np.arange(values.shape[1]) >= counts[:, None]) | np.isinf(values)] = np.nan
    low, high = (
        np.fmin.reduce(values, 1, initial=np.inf),
        np.fmax.reduce(values, 1, initial=-np.inf),
    )
    return watch.Earlier(low, high, np.count_nonzero(~np.isnan(values), 1).astype(float))


def judge(tables: np.ndarray, earlier: watch.Earlier, rate: float, steady: bool) -> watch.Judged:
    """Of the fields of `Points` as (field, series, time), for a whole number of `_STEPS`."""
    values, expected, _ = tables
    values[infinite := np.isinf(values)] = np.nan
    known = ~np.isnan(values - expected)
    firsts = np.argsort(~known, 1, kind="stable")[:, : watch.LEARNING]
    first = watch.Points(*np.take_along_axis(tables, firsts[None], 2))
    state = apply_in_double(_START, first, earlier)
    settings = np.full(len(known), rate), np.full(len(known), float(steady))
    found = np.empty((len(watch.Judged._fields), *known.shape))
    for begin in range(0, known.shape[1], _STEPS):
        part = np.s_[..., begin : begin + _STEPS]
        some = watch.Points(*tables[part])
        state, found[part] = apply_in_double(_WATCH, state, some, *settings)

    judged = watch.Judged(*found)
    learning = np.cumsum(known, 1) - known < watch.LEARNING
    judged.expected[learning] = expected[learning]
    judged.low[learning] = judged.high[learning] = np.nan
    for table in (judged.surprise, judged.score):
        table[learning | ~known], table[infinite] = np.nan, np.inf
    return judged
