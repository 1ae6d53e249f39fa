"""Forecasts of sums over series, whose errors move together.

The errors of one sum's series are taken to share one correlation at each horizon. It is measured
from the variance of their summed past errors, so no matrix of series by series is formed.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from jaxts._data import Panel, ends, ragged
from jaxts._data.closed.open_times import OpenTimes
from jaxts._data.groups import group_names
from jaxts._data.lazy_pandas import pd
from jaxts._data.table import IdType, id_array
from jaxts._models.intermittent.distribution import unit_gamma
from jaxts._results.distributions import Distribution, Normal
from jaxts._results.family import Family
from jaxts._results.forecast import Forecast
from jaxts._results.records import Estimates, Settings
from jaxts._results.status import Status, is_usable, warn
from jaxts._workflows.auto import rows
from jaxts._workflows.auto.distribution import at_horizons
from jaxts._workflows.auto.state import AutoModel
from jaxts.core._additive import constants

_NAMED = 5  # series in a message
_PRIOR_CORRELATION, _PRIOR_CASES = 0.5, 2.0  # before the past says anything; as so many errors


class _Sums(Family):
    """The past of the sums, for a forecast's frames and plots."""

    _family = "total"


@dataclass(frozen=True, eq=False)
class Floored(Distribution):
    """Gamma, where a sum cannot be negative, and otherwise normal."""

    mean: np.ndarray
    std: np.ndarray
    never_negative: np.ndarray  # by sum

    def quantiles(self, probabilities: np.ndarray) -> np.ndarray:
        variance = rows.ratio(self.std, self.mean) ** 2
        gamma = self.mean * unit_gamma(probabilities[:, None, None], variance)
        return np.where(
            self.never_negative[:, None],
            gamma,
            Normal(self.mean, self.std).quantiles(probabilities),
        )


def grouping(panel: Panel, by: str | Sequence[str] | None) -> tuple[np.ndarray, np.ndarray]:
    """Each series' sum, and the sums' ids in order of first appearance."""
    names = group_names(by)
    if unknown := [name for name in names if name not in panel.labels]:
        raise ValueError(
            f"by names {unknown[0]!r}, but the fit's groups are {list(panel.labels)}. "
            f"Fit with groups={[*panel.labels, unknown[0]]!r}."
        )
    if len(names) == 1 and None not in (labels := panel.labels[names[0]].tolist()):
        ids = labels
    else:
        columns = (
            [["total"] * len(panel)] if not names else [panel.labels[n].tolist() for n in names]
        )
        ids = ["/".join(map(str, row)) for row in zip(*columns, strict=True)]
    group, distinct = pd.factorize(np.array(ids, object))
    return group, id_array(distinct.tolist())


def steps_behind(panel: Panel) -> np.ndarray:
    """How long before the fleet's last stamp each series ends."""
    last = ends.last_ticks(panel)
    return (
        np.maximum(ends.lengths_to(panel, int(last.max())) - panel.lengths, 0)
        if len(last)
        else 0 * panel.lengths
    )


def _summed(values: np.ndarray, group: np.ndarray) -> np.ndarray:
    whole = np.zeros((group.max() + 1, *values.shape[1:]))
    np.add.at(whole, group, values)
    return whole


def _remainders(model: AutoModel, times: OpenTimes, behind: np.ndarray) -> np.ndarray:
    """What the models saw of each series, by date, up to the fleet's last."""
    latest, width = model.latest.remainder, min(constants.WINDOW, int(times.whole.lengths.max()))
    row, place = np.nonzero(~np.isnan(latest))
    position = times.position(row, model.members.start[row] + place)
    column = position - (times.whole.lengths + behind)[row] + width
    table = np.full((len(latest), width), np.nan)
    table[row[column >= 0], column[column >= 0]] = latest[row, place][column >= 0]
    return table


def _correlations(past: np.ndarray, std: np.ndarray, group: np.ndarray) -> np.ndarray:
    """(sums, horizons), from the errors of the smoothed level that suits each series best."""
    half_lives = constants.HALF_LIVES[:5:2]
    found, weight = np.full(group.max() + 1, _PRIOR_CORRELATION), rows.zeroed(std).mean(1)
    levels, table = [rows.smoothed(past, half_life) for half_life in half_lives], []
    for h in constants.HORIZONS.tolist():
        if h < past.shape[1] - 2 and h < 2 * std.shape[1]:
            candidates = np.stack([past[:, h:] - level[:, :-h] for level in levels])
            errors = candidates[rows.mean(candidates**2).argmin(0), np.arange(len(past))]
            errors = rows.ratio(errors, np.sqrt(rows.mean(errors**2))[:, None], np.nan)
            sizes = weight[:, None] * ~np.isnan(errors)
            scaled = rows.zeroed(errors) * sizes
            together = _summed(scaled, group) ** 2 - _summed(scaled**2, group)
            at_most = _summed(sizes, group) ** 2 - _summed(sizes**2, group)
            cases = np.count_nonzero(at_most > 0, 1) / h
            measured = np.clip(rows.ratio(together.sum(1), at_most.sum(1)), 0, 1)
            found = found + cases / (cases + _PRIOR_CASES) * (measured - found)
        table.append(found)
    return np.stack(table, 1)


def _panel_of(
    panel: Panel, group: np.ndarray, ids: np.ndarray, behind: np.ndarray, single: bool
) -> Panel:
    reach = np.where(panel.lengths > 0, panel.lengths + behind, 0)
    longest, count = int(reach.argmax()), len(ids)
    length, owners = int(reach[longest]), ragged.rows_of(panel.lengths)
    cells = (group * length + length - reach)[owners] + ragged.ranges(0, panel.lengths)
    known = np.isfinite(panel.values)
    sums, points = (
        np.bincount(cells[known], v, count * length) for v in (panel.values[known], None)
    )
    return Panel(
        np.where(points > 0, sums, np.nan),
        np.arange(count + 1) * length,
        ids,
        panel.calendar.take(np.full(count, longest)),
        single=single,
        aligned=True,
        library=panel.library,
        id_type=IdType(),
        stamped=panel.stamped,
        local_clock=panel.local_clock,
    )


def totals(
    fit: Family,
    model: AutoModel | None,
    times: OpenTimes,
    each: Forecast,
    by: str | Sequence[str] | None,
    levels: list[float],
) -> Forecast:
    """`each` holds the series' expectations, for as long as the last of them needs."""
    panel, behind = fit._panel, steps_behind(fit._panel)
    group, ids = grouping(panel, by)
    steps = behind[:, None] + np.arange(each._mean.shape[1] - behind.max())
    mean, std = (rows.zeroed(np.take_along_axis(a, steps, 1)) for a in (each._mean, each._std))
    failed = ~is_usable(each._codes)
    mean[failed], std[failed] = 0, 0
    correlation, never_negative = np.zeros((len(ids), 1)), np.zeros(len(ids), bool)
    if model is not None:
        table = _correlations(_remainders(model, times, behind), std, group)
        correlation = at_horizons(table, np.tile(np.arange(1, mean.shape[1] + 1), (len(ids), 1)))
        never_negative = _summed(1.0 * ~(model.terms.transform.never_negative | failed), group) == 0
    unit = max(std.max(), np.finfo(float).tiny)
    apart, together = _summed((std / unit) ** 2, group), _summed(std / unit, group) ** 2
    total, spread = _summed(mean, group), unit * np.sqrt(apart + correlation * (together - apart))

    lacking, members = np.bincount(group, failed), np.bincount(group)
    codes = np.select(
        [lacking == members, lacking > 0], [Status.NO_DATA, Status.INCOMPLETE]
    ).astype(np.int8)
    total[lacking == members], spread[lacking == members] = np.nan, np.nan
    sums = _Sums(
        _panel_of(panel, group, ids, behind, by is None),
        Settings(),
        Estimates.unfitted(codes),
        fit._run,
    )
    distribution = Floored(total, spread, never_negative)
    forecast = Forecast(sums, total, spread, distribution.intervals(levels), codes, distribution)
    forecast._particulars = {
        place: f"{Status.INCOMPLETE.reason}: {panel.ids[failed & (group == place)].tolist()}"
        for place in np.flatnonzero(lacking).tolist()
    }
    if failed.any():
        warn(
            f"The totals leave out {failed.sum():,} series that have no forecast, such as "
            f"{panel.ids[failed][:_NAMED].tolist()}. See .status and .reason."
        )
    return forecast
