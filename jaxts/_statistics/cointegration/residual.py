"""Engle and Granger's test: its result, and the screen of all pairs of a panel."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from jaxts._data import Panel, ragged
from jaxts._engine import Run, merge, over_chunks
from jaxts._results.findings import HypothesisTest, SystemFindings
from jaxts._results.status import FitError, Status, is_usable, status_names, warn
from jaxts._statistics.unit_roots.dickey_fuller import Rules
from jaxts._statistics.unit_roots.sample import MAX_DESIGN_VALUES, Sample, blank_failures, trim
from jaxts._types import Arrays, BySeries, Frame

PAIRS_AT_ONCE = 2**16
MAX_PAIRS_KEPT = 2**24


def residual_test(rules: Rules, sample: Sample) -> Arrays:
    found = rules.test(sample)
    terms, slopes = np.split(found.pop("coefficients"), [rules.terms], 1)
    constant, trend = np.pad(terms, [(0, 0), (0, 2 - rules.terms)]).T
    return found | {"slopes": slopes, "constant": constant, "trend": trend}


class EngleGrangerTest(HypothesisTest, SystemFindings):
    """A test for a unit root in what the other variables leave of the first."""

    @property
    def params(self) -> dict[str, BySeries]:
        """That regression's "slopes", one for each other variable, "constant" and "trend"."""
        return {name: self._get(name) for name in ("slopes", "constant", "trend")}

    def _columns(self) -> Arrays:
        slopes = zip(self.variables[1:], self._arrays["slopes"].T.copy(), strict=True)
        terms = {name: self._arrays[name].copy() for name in ("constant", "trend")}
        return super()._columns() | {f"slope[{name}]": slope for name, slope in slopes} | terms


def _pairs(count: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Blocks of the rows (i, j) with i < j, in order."""
    starts = np.concatenate([[0], np.cumsum(np.arange(count - 1, 0, -1))])
    for first in range(0, starts[-1], PAIRS_AT_ONCE):
        place = np.arange(first, min(first + PAIRS_AT_ONCE, starts[-1]))
        left = np.searchsorted(starts, place, "right") - 1
        yield left, left + 1 + place - starts[left]


def _paired(panel: Panel, left: np.ndarray, right: np.ndarray, padded: int) -> Sample:
    """Both series on the time axis of the left one."""
    values = np.zeros((len(left), padded, 2))
    values[..., 0] = panel.padded(left, padded, fill=0.0)
    lengths, time = np.minimum(panel.lengths[left], padded), np.arange(padded)
    delay, on_grid = panel.calendar.locate(left, panel.calendar.ticks(right, np.zeros_like(right)))
    position = time - delay[:, None]
    seen = (position >= 0) & (position < panel.lengths[right, None]) & (time < lengths[:, None])
    values[..., 1][time < lengths[:, None]] = np.nan
    values[..., 1][seen] = panel.values[(panel.offsets[right, None] + position)[seen]]
    sample, bad = trim(values, lengths, 2), list(panel.problems)
    sample.codes[~on_grid | np.isin(left, bad) | np.isin(right, bad)] = Status.BAD_TIME
    return sample


def _by_trading_day(panel: Panel) -> tuple[np.ndarray, np.ndarray]:
    """Each series' values on every day that any of them traded, and on which it did itself."""
    rows = ragged.rows_of(panel.lengths)
    ticks = panel.calendar.local_ticks(rows, ragged.ranges(0, panel.lengths))
    days, places = np.unique(ticks // panel.calendar.clock.day, return_inverse=True)
    values, traded = np.zeros((len(panel), len(days))), np.zeros((len(panel), len(days)), bool)
    values[rows, places], traded[rows, places] = panel.values, True
    return values, traded


def _paired_by_day(
    panel: Panel,
    table: tuple[np.ndarray, np.ndarray],
    left: np.ndarray,
    right: np.ndarray,
    padded: int,
) -> Sample:
    """Both series on the days that both traded."""
    by_day, traded = table
    both = traded[left] & traded[right]
    lengths = both.sum(1)
    both &= (lengths <= padded)[:, None]
    lengths, values = both.sum(1), np.zeros((len(left), padded, 2))
    values[np.arange(padded) < lengths[:, None]] = np.stack(
        [by_day[left][both], by_day[right][both]], 1
    )
    sample, bad = trim(values, lengths, 2), list(panel.problems)
    sample.codes[(lengths == 0) & (panel.lengths[left] > 0)] = Status.TOO_SHORT
    sample.codes[np.isin(left, bad) | np.isin(right, bad)] = Status.BAD_TIME
    return sample


def screen_pairs(
    panel: Panel, rules: Rules, max_pvalue: float | None, run: Run, errors: str
) -> Frame:
    """A frame of the pairs that are kept; only a block of the others is ever in memory."""
    too_large = panel.lengths * rules.columns(panel.lengths) > MAX_DESIGN_VALUES
    lengths, counts = np.where(too_large, 0, panel.lengths), np.zeros(max(Status) + 1, np.int64)
    kept: list[Arrays] = []
    own_holidays = panel.calendar.closed is not None and not panel.aligned
    table = _by_trading_day(panel) if own_holidays else None

    def work(left: np.ndarray, right: np.ndarray, rows: np.ndarray, padded: int) -> Arrays:
        if table is not None:
            return residual_test(
                rules, _paired_by_day(panel, table, left[rows], right[rows], padded)
            )
        return residual_test(rules, _paired(panel, left[rows], right[rows], padded))

    for left, right in _pairs(len(panel)):
        parts = over_chunks(partial(work, left, right), lengths[left], run, "pairs", weight=4)
        found = merge(parts, len(left))
        found["status"][too_large[left]] = Status.TOO_LARGE
        found = blank_failures(found) | {"left": left, "right": right}
        if errors == "raise" and len(failed := np.flatnonzero(~is_usable(found["status"]))):
            ids, status = panel.ids[[left[failed[0]], right[failed[0]]]], found["status"][failed[0]]
            reason = f"({Status(status)}): {Status(status).reason}"
            raise FitError(f"The pair {ids.tolist()} is unusable {reason}.", Status(status))
        counts += np.bincount(found["status"], minlength=len(counts))
        wanted = slice(None) if max_pvalue is None else found["pvalue"] <= max_pvalue
        kept.append({name: array[wanted] for name, array in found.items()})

    if errors == "warn" and counts[1:].any():
        troubles = [code for code in Status if code != Status.OK and counts[code]]
        listed = "; ".join(f"{counts[code]:,} {code} ({code.reason})" for code in troubles)
        warn(f"Of {counts.sum():,} pairs: {listed}.")
    found = {name: np.concatenate([block[name] for block in kept]) for name in kept[0]}
    columns = {"regressor": panel.ids[found["right"]], "status": status_names(found["status"])}
    columns |= {name: found[name] for name in ("statistic", "pvalue", "lags", "nobs")}
    columns |= {"slope": found["slopes"][:, 0], "constant": found["constant"]}
    return panel.frame(columns | {"trend": found["trend"]}, found["left"])
