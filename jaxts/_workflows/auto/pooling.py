"""Learns a fleet's priors, by pooling fits of its series that have next to no penalty."""

from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np

from jaxts._data import Panel
from jaxts._engine import Run
from jaxts._jobs.chunks import Chunk
from jaxts._results.records import Column, Indices, Record
from jaxts._results.status import screen
from jaxts._workflows.auto import additive, marks, regressors, rows, transforms, zeros
from jaxts._workflows.auto.estimate import over_fleet, past_of
from jaxts._workflows.auto.evaluated import EvaluatedTerms
from jaxts._workflows.auto.priors import label_texts
from jaxts._workflows.auto.remainder import level_window
from jaxts._workflows.auto.series import FleetContext, Series, choose_clock
from jaxts._workflows.auto.shrinkage import common_effects
from jaxts._workflows.auto.state import INTERMITTENT, AutoSettings, Prior, Priors, Zeros
from jaxts.core._additive import constants
from jaxts.core._additive.terms.marked_days import AT_END
from jaxts.core._additive.terms.regressors import MEDIAN

Estimate = tuple[np.ndarray, np.ndarray]  # values and their variances, series first
_RIDGE = 0.3  # of events that always fall together, as a share of one example
_STATE_VARIANCE = 0.05  # of whether one series is closed, as evidence of its group's habit


@dataclass(frozen=True, kw_only=True, eq=False)
class _OwnEstimates(Record):
    """What each series says. NaN is nothing."""

    seasons: np.ndarray
    season_variance: np.ndarray
    knots: np.ndarray
    curve: np.ndarray
    curve_variance: np.ndarray
    levels: np.ndarray
    level_variance: np.ndarray
    marked_key: Indices
    marked: np.ndarray
    marked_variance: np.ndarray
    times: np.ndarray
    switches: np.ndarray
    size: np.ndarray  # (series, 2): the log of its latest level, and of its noise on that scale
    fitted: Annotated[np.ndarray, Column(padding=False)]


def _events(found: EvaluatedTerms, left: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The keys, values and variances of all events, by least squares on what the level leaves."""
    designer, parts = found.designer, []
    for places, table in designer.tables if found.series.context.options.holidays else ():
        own = [
            index
            for index, one in enumerate(table.candidates)
            if one.kind == marks.EVENT and not one.like_rest and one.alignment != AT_END
        ]
        used = np.isin(table.candidate, own)
        periods, row = np.unique(table.period[used], return_inverse=True)
        amounts = np.zeros((len(periods), len(own)))
        amounts[row, np.searchsorted(own, table.candidate[used])] = table.amount[used]
        period, seen = designer.period[places], ~np.isnan(left[places])
        sums, points = (
            rows.sums_by(period, v, designer.period_count)[:, periods]
            for v in (rows.zeroed(left[places]), seen)
        )
        inverse = np.linalg.inv(amounts.T @ amounts + _RIDGE * np.eye(len(own)))
        share = rows.ratio((points > 0) @ (amounts**2), (amounts**2).sum(0))
        values = rows.ratio(rows.ratio(sums, points) @ amounts @ inverse, share, np.nan)
        noise = found.terms.effects.period_variance[places, None]
        keys = np.tile(
            np.array([marks.key_of(table.candidates[i]) for i in own], np.int64), (len(places), 1)
        )
        parts.append(
            (
                places,
                keys,
                values,
                rows.ratio(
                    noise * np.diag(inverse) - _RIDGE * noise * (inverse**2).sum(0), share, np.nan
                ),
            )
        )
    width = max((part[1].shape[1] for part in parts), default=0)
    whole = (np.full((len(left), width), -1), *np.full((2, len(left), width), np.nan))
    for places, *columns in parts:
        for array, own_values in zip(whole, columns, strict=True):
            array[places, : own_values.shape[1]] = own_values
    return whole[0], whole[1], whole[2]


def _states(series: Series, found: Zeros, demand: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """1 where a slot or a regressor's state closes the series, 0 where not, and NaN if unknown."""
    long_enough = rows.observed(demand) >= constants.CLOSED_TURNS * level_window(series.cycles) // 4
    times = np.where(long_enough[:, None, None], found.times == zeros.CLOSED, np.nan)
    closes = found.switches == zeros.CLOSES
    if not closes.size:
        return times, 1.0 * closes
    seen = rows.widened(zeros.tally(series, series.y, ~np.isnan(series.y))[0], *closes.shape[1:])
    return times, np.where(seen > 0, closes, np.nan)


def _own_estimates(series: Series) -> _OwnEstimates:
    series = series.following(choose_clock(series))
    found_zeros = zeros.find(series)
    demand = zeros.demand(series, found_zeros)
    terms, extra = additive.estimate(series, found_zeros, demand, for_pooling=True)
    found, transform = EvaluatedTerms(series, terms), terms.transform
    sparse = transform.kind == INTERMITTENT
    factor, window = transforms.factor(transform, found.total), level_window(series.cycles)
    with np.errstate(divide="ignore", invalid="ignore"):
        rest = transforms.forward(transform, demand) - found.total
        rest[sparse] = (demand / transform.unit[:, None] / factor)[sparse]
        level = rows.centred_mean(rest, window)
        left = np.where(
            sparse[:, None], rest / rows.centred_mean(rest, 8 * window) - 1, rest - level
        )
        latest = rows.ending_at(level, rows.last_seen(rest), 1)
        latest = np.where(
            sparse[:, None],
            latest * transform.unit[:, None],
            transforms.restore(replace(transform, multiplies=sparse), latest, 0 * latest),
        )
        size = np.log(np.column_stack([latest, np.sqrt(rows.mean(np.minimum(left**2, 4)))]))
    marked = found.found.marked[:, marks.EVENT]
    # A rate's effect is the logarithm of a ratio, which only the pooled ratio can bear.
    left = np.where(sparse[:, None], (1 + left) * np.exp(marked) - 1, left + marked)
    keys, values, variances = _events(found, left)
    familiar, (times, switches) = terms.familiar, _states(series, found_zeros, demand)
    commonest = familiar.level_count == familiar.level_count.max(2, keepdims=True, initial=0)
    return _OwnEstimates(
        seasons=terms.effects.seasons,
        season_variance=np.where(extra.season_variance > 0, extra.season_variance, np.nan),
        knots=familiar.knots,
        curve=familiar.curve,
        curve_variance=familiar.curve_variance,
        levels=np.where((familiar.level_count > 0) & ~commonest, terms.effects.levels, np.nan),
        level_variance=familiar.level_variance,
        marked_key=keys,
        marked=values,
        marked_variance=variances,
        times=times,
        switches=switches,
        size=np.where(np.isfinite(size), size, np.nan),
        fitted=(rows.observed(demand) >= constants.SHORTEST_POOLED)
        & (np.fmax.reduce(demand, 1) > np.fmin.reduce(demand, 1)),
    )


def _common_knots(knots: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The fleet's, and which regressors are measured against each series' own median.

    Those are the positive ones that differ more between series than within them, as prices do.
    """
    positive = knots[..., 0].min(0) > 0
    logs = np.log(np.where(positive[:, None], knots, 1))
    relative = positive & (logs[..., MEDIAN].std(0) > np.mean(logs[..., -2] - logs[..., 1], 0) / 2)
    own = knots / np.where(relative, knots[..., MEDIAN], 1)[..., None]
    # The ends come from the more extreme series, so that most series' values are familiar.
    shares = 0.5 + 0.45 * np.linspace(-1, 1, len(constants.KNOTS)) ** 3
    common = [
        np.quantile(own[..., k], share, 0, method="nearest") for k, share in enumerate(shares)
    ]
    return np.maximum.accumulate(np.stack(common, 1), 1), relative


def _rises(found: _OwnEstimates, common: np.ndarray, relative: np.ndarray) -> Estimate:
    """Of each series' curve between the common knots, from the part that its own range covers."""
    knots = found.knots / np.where(relative, found.knots[..., MEDIAN], 1)[..., None]
    inside = np.clip(common, knots[..., :1], knots[..., -1:])
    values = regressors.along(found.curve, knots, inside.swapaxes(1, 2)).swapaxes(1, 2)
    slopes = rows.ratio(np.diff(values), np.diff(inside), np.nan)
    error = np.sqrt(found.curve_variance[..., [0, -1]]).sum(2)
    error = rows.ratio(error, regressors.width(knots), np.nan)[..., None]
    return slopes * np.diff(common), (error * np.diff(common)) ** 2


def _by_key(found: _OwnEstimates) -> tuple[np.ndarray, Estimate]:
    """A column for each event that several series have."""
    keys, counts = np.unique(found.marked_key[found.marked_key >= 0], return_counts=True)
    keys = np.sort(
        keys[
            np.argsort(-counts, stable=True)[: min(4 * constants.SHARED_EVENTS, (counts > 1).sum())]
        ]
    )
    values, variances = np.full((2, len(found.marked), len(keys)), np.nan)
    row, place = np.nonzero(np.isin(found.marked_key, keys))
    column = np.searchsorted(keys, found.marked_key[row, place])
    values[row, column], variances[row, column] = (
        found.marked[row, place],
        found.marked_variance[row, place],
    )
    return keys, (values, variances)


def _tail_variance(residuals: np.ndarray) -> float:
    """Of the normal law with the same 80% interval. Sizes have heavier tails than that law."""
    limit = rows.zeroed(rows.quantiles(np.abs(residuals), [0.8]))[0]
    return float(limit / 1.2816) ** 2


def learn(panel: Panel, settings: AutoSettings, groups: tuple[str, ...], run: Run) -> Priors:
    """With no parts, if too few series are long and varied enough."""
    context = FleetContext(replace(settings, priors=Priors()))

    def work(chunk: Chunk) -> _OwnEstimates:
        return _own_estimates(past_of(chunk, context))

    parts = over_fleet(work, panel, settings, screen(panel), run, "pooling")[0]
    found = _OwnEstimates.merge(parts, len(panel)) if parts else None
    if found is None or len(pooled := np.flatnonzero(found.fitted)) < constants.FEWEST_POOLED:
        return Priors(groups=groups)
    found, labels, numbers = found.take(pooled), [], [np.zeros(len(pooled), np.int64)]
    # Wide groups come first, so that those nested in them explain only what is left.
    texts = {group: label_texts(panel, group, pooled) for group in groups}
    groups = tuple(sorted(groups, key=lambda group: (len(set(texts[group])), group)))
    for group in groups:
        labels.append(tuple(sorted({text for text in texts[group] if text is not None})) or ("",))
        places: dict[str | None, int] = {label: place for place, label in enumerate(labels[-1])}
        numbers.append(np.array([places.get(text, -1) for text in texts[group]]))

    (knots, relative), (keys, marked) = _common_knots(found.knots), _by_key(found)
    estimates = {
        "seasons": (found.seasons, found.season_variance),
        "curves": _rises(found, knots, relative),
        "levels": (found.levels, found.level_variance),
        "marked": marked,
        "times": (found.times, np.full(found.times.shape, _STATE_VARIANCE)),
        "switches": (found.switches, np.full(found.switches.shape, _STATE_VARIANCE)),
        "size": (found.size, np.zeros(found.size.shape)),
    }
    sizes, priors, unknown = [1, *map(len, labels)], [], 0.0
    for name, (values, variances) in estimates.items():
        shape = values.shape[1:]
        common = common_effects(
            values.reshape(len(values), -1), variances.reshape(len(values), -1), numbers
        )
        tables = [
            rows.widened(table.T, size).T for table, size in zip(common.effects, sizes, strict=True)
        ]
        if name == "marked":
            weight = np.sum([np.mean(table**2, 0) for table in tables], 0)
            kept = np.sort(
                np.argsort(-weight, stable=True)[
                    : min(constants.SHARED_EVENTS, np.count_nonzero(weight))
                ]
            )
            keys, tables, shape = keys[kept], [table[:, kept] for table in tables], kept.shape
        unknown = _tail_variance(common.residuals[:, 0]) if name == "size" else unknown
        priors.append(
            Prior(name=name, shape=shape, values=tuple(tuple(t.ravel().tolist()) for t in tables))
        )
    return Priors(
        groups=groups,
        labels=tuple(labels),
        parts=tuple(priors),
        knots=tuple(knots.ravel().tolist()),
        relative=tuple(relative.tolist()),
        marked_keys=tuple(keys.tolist()),
        # The groups were fitted to these very series, and a new one will be further from them.
        level_variance=unknown * (1 + 2 * min(sum(sizes) / len(pooled), 1)),
    )
