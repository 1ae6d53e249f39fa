"""The table of what each regressor and each event does to a series, with intervals."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jaxts._data import Panel
from jaxts._types import Arrays, Frame
from jaxts._workflows.auto import marks, regressors, rows, transforms
from jaxts._workflows.auto.history import History
from jaxts._workflows.auto.predict import expected
from jaxts._workflows.auto.timeline import DAY
from jaxts._workflows.auto.zeros import CLOSES

_GENERAL = ("day off", "bridge")  # candidates that are parts of other events' effects
_LEVEL = 3  # the smoothed level that is a series' latest: its half-life is nine steps


class Effect(NamedTuple):
    """On the scale on which effects add up."""

    row: int
    name: str
    at: float
    value: float
    variance: float
    shared: float = 0.0  # the part of `value` that comes from the series' groups
    closes: bool = False


def _of_regressors(history: History) -> Iterator[Effect]:
    series, evaluated = history.series, history.filtered.effects
    whole = regressors.with_shared(evaluated.terms, evaluated.share)
    switches = evaluated.terms.zeros.switches
    familiar, is_text = whole.familiar, series.level_counts > 0
    for row, place in np.argwhere(evaluated.used).tolist():
        name = series.panel.exog_names[place]
        closing = np.flatnonzero(switches[row, place] == CLOSES).tolist()
        own = row, np.count_nonzero(is_text[:place] == is_text[place])
        if levels := series.panel.level_names(name):
            for code in sorted({*np.flatnonzero(familiar.level_count[own]).tolist(), *closing}):
                value, variance, shared = (
                    a[own][code]
                    for a in (whole.levels, familiar.level_variance, whole.shared_levels)
                )
                yield Effect(
                    row, f"{name}[{levels[code]}]", 1.0, value, variance, shared, code in closing
                )
            continue
        knots, first = np.unique(familiar.knots[own], return_index=True)
        columns = (
            a[own][first] for a in (familiar.curve, familiar.curve_variance, whole.shared_curve)
        )
        found = [
            Effect(row, name, *point)
            for point in zip(knots, *columns, strict=True)
            if point[0] not in closing
        ]
        yield from sorted(
            found + [Effect(row, name, float(at), 0, 0, closes=True) for at in closing]
        )


def _is_shown(candidate: marks.Candidate, weeks_at_end: bool) -> bool:
    plain = (
        candidate.kind == marks.EVENT and candidate.name not in _GENERAL and not candidate.like_rest
    )
    return plain and candidate.variant == ("end" if weeks_at_end and candidate.alignment else "")


def _of_events(history: History, row: int, table: marks.Table) -> Iterator[Effect]:
    """On days, each is the mean of all that the calendar did then. A week may hold several."""
    evaluated = history.filtered.effects
    stored = history.model.terms.effects
    line = history.series.line
    period, begun = evaluated.designer.period[row], line.positions[row] >= 0

    def by_entry(values: np.ndarray | float) -> np.ndarray:
        return np.bincount(period, values * begun, evaluated.designer.period_count)[table.period]

    def by_candidate(values: np.ndarray) -> np.ndarray:
        return np.bincount(table.candidate, values, len(table.candidates))

    points, none = by_entry(1.0), np.zeros(len(period))
    examples = by_candidate(by_entry(~np.isnan(history.filtered.demand[row])) > 0)
    borrowed = evaluated.shared.marked[row, marks.EVENT] if evaluated.shared else none
    totals, shared, days = (
        rows.ratio(by_candidate(values), by_candidate(points > 0))
        for values in (
            rows.ratio(by_entry(evaluated.holidays[row]), points),
            rows.ratio(by_entry(borrowed), points),
            table.amount,
        )
    )
    columns = {key: place for place, key in enumerate(stored.marked_key[row].tolist())}
    for index, one in sorted(enumerate(table.candidates), key=lambda pair: pair[1][1:3]):
        if not (examples[index] and _is_shown(one, stored.weeks_at_end[row])):
            continue
        value, column = totals[index], columns.get(marks.key_of(one))
        if (line.step or 0) > 2 * DAY:
            value = shared[index] + (
                0 if column is None else stored.marked[row, column] * days[index]
            )
        unchosen = stored.period_variance[row] / examples[index]
        variance = unchosen if column is None else stored.marked_interval_variance[row, column]
        yield Effect(row, one.name, float(one.offset), value, variance, shared[index])


def table(history: History, score: float) -> Arrays:
    """Columns in the data's units, with limits at this normal score. `row` is the panel's."""
    model, line = history.model, history.series.line
    found = list(_of_regressors(history))
    for places, offered in (
        history.filtered.effects.designer.tables if history.series.context.options.holidays else ()
    ):
        found += [effect for row in places.tolist() for effect in _of_events(history, row, offered)]
    row, name, at, value, variance, shared, closes = (
        np.array([effect[i] for effect in found], kind)
        for i, kind in enumerate((np.int64, object, float, float, float, float, bool))
    )
    level, transform = model.latest.levels[:, _LEVEL, None], model.terms.transform
    none = np.zeros_like(level)
    base = expected(model, level, none, none + 1)
    lift = rows.ratio(base, transforms.restore(transform, level, none), 1.0)[row]
    effects = value[:, None] + np.sqrt(np.maximum(variance, 0))[:, None] * [0, -score, score]
    changed = transforms.restore(transform.take(row), level[row], effects) * lift
    change, lower, upper = (np.where(closes[:, None], 0, changed) - base[row]).T
    columns = {"effect": name, "at": at, "change": change, "lower": lower, "upper": upper}
    return {
        "row": line.rows[row],
        **columns,
        "shared": change * rows.ratio(shared * value, value**2),
    }


def frame(panel: Panel, parts: list[Arrays], level: float, pooled: bool) -> Frame:
    kinds = {"row": np.int64, "effect": object} | dict.fromkeys(
        ("at", "change", "lower", "upper", *["shared"] * pooled), float
    )
    whole = {
        name: np.concatenate([np.zeros(0, kind), *(part[name] for part in parts)])
        for name, kind in kinds.items()
    }
    order = np.argsort(whole["row"], kind="stable")
    names = {"lower": f"change-lo-{level}", "upper": f"change-hi-{level}"}
    columns = {names.get(name, name): values[order] for name, values in whole.items()}
    return panel.frame(columns, columns.pop("row"))
