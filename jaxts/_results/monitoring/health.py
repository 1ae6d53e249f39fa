"""The series that need a person, each with a sentence that says why."""

from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

import narwhals as nw
import numpy as np

from jaxts._data import Panel, ends, strays
from jaxts._data.output import build_frame
from jaxts._results.family import Family
from jaxts._results.monitoring import change, symptoms, tables
from jaxts._results.monitoring.tables import Recent
from jaxts._results.status import is_ok, is_usable, reasons, status_names
from jaxts._types import Frame

# The worst first
FINDINGS = (
    *("failed fit", "row far ahead", "no recent data", "stopped", "stuck", "recent shift"),
    *("wild last value", "biased forecasts", "fallback fit", "row set aside"),
)


class Finding(NamedTuple):
    row: int
    name: str
    position: int  # at which it began
    strength: float  # ranks findings of one name
    detail: str


def health_frame(fit: Family) -> Frame:
    found, panel = findings(fit), fit._panel
    rows = np.array([one.row for one in found], np.int64)
    positions = np.array([one.position for one in found], np.int64)
    ticks = panel.calendar.ticks(rows, positions)
    undated = panel.lengths[rows] == 0
    if undated.any() and len(lasts := ends.last_ticks(panel)):
        ticks[undated] = lasts.max()
    since, clock = panel.calendar.clock.as_given(ticks)
    columns = {
        "finding": np.array([one.name for one in found], object),
        "since": since,
        "detail": np.array([one.detail for one in found], object),
    }
    return build_frame(panel.library, panel.ids, panel.id_type, rows, clock, columns, {"since"})


def health_lines(fit: Family) -> list[str]:
    """For the end of a summary: a blank line and what was found. Nothing for a healthy fit."""
    if not (found := findings(fit)):
        return []
    if fit._panel.single:
        return ["", *(f"Health: {one.name}. {one.detail}" for one in found)]
    counts = Counter(one.name for one in found)
    return ["", "Health (see health())", *(f"{n:>10,}  {name}" for name, n in counts.items())]


def findings(fit: Family) -> list[Finding]:
    found = [*_of_statuses(fit), *_of_strays(fit)]
    panel, observed = fit._panel, tables.observed_lengths(fit._panel)
    behind = _steps_behind(panel, observed)
    with np.errstate(all="ignore"):
        errors = change.relative_errors(fit)
        for rows in change.blocks(fit, np.flatnonzero(observed)):
            found += _of_values(fit, errors, rows, observed[rows], behind[rows])
    return sorted(found, key=lambda one: (FINDINGS.index(one.name), -one.strength, one.row))


def _of_statuses(fit: Family) -> Iterator[Finding]:
    rows = np.flatnonzero(~is_ok(fit._codes))
    names, why = status_names(fit._codes), reasons(fit._panel, fit._codes)
    estimated_at = np.maximum(fit._upkeep.estimated_on - 1, 0)
    for row in rows.tolist():
        name, outcome = "failed fit", "It has no forecast"
        if is_usable(fit._codes[row]):
            name, outcome = "fallback fit", "Its forecast is in doubt"
        detail = f"{outcome} ({names[row]}): {why[row]}."
        yield Finding(row, name, estimated_at[row], 0, detail)


def _of_strays(fit: Family) -> Iterator[Finding]:
    panel, upkeep, show = fit._panel, fit._upkeep, fit._panel.calendar.clock.show
    for row, tick, _ in zip(*strays.find(panel), strict=True):
        detail = f"A lone row is dated {show(tick)}, far after the rest, and forecasts follow it."
        yield Finding(row, "row far ahead", panel.lengths[row] - 1, 0, detail)
    recent = panel.lengths - upkeep.set_aside_at <= symptoms.lately(fit._season())
    for row in np.flatnonzero((upkeep.set_aside_at >= 0) & recent).tolist():
        detail = (
            f"A row dated {show(upkeep.set_aside_tick[row])} was set aside, since the next rows "
            "went on from the old end."
        )
        yield Finding(row, "row set aside", upkeep.set_aside_at[row] - 1, 0, detail)


def _steps_behind(panel: Panel, observed: np.ndarray) -> np.ndarray:
    """From each series' last value to its end, or to the fleet's if they share their time."""
    dated = np.setdiff1d(np.flatnonzero(observed), strays.find(panel).rows)
    if not panel.stamped or not len(dated):
        return panel.lengths - observed
    now = int(panel.calendar.ticks(dated, observed[dated] - 1).max())
    return np.maximum(ends.lengths_to(panel, now), panel.lengths) - observed


def _of_values(
    fit: Family, errors: np.ndarray, rows: np.ndarray, stops: np.ndarray, behind: np.ndarray
) -> Iterator[Finding]:
    """The worst finding for each series; the others would follow from it."""
    panel, season, width = fit._panel, fit._season(), change.reach(fit)
    flats = (panel.values, fit._filtered.residuals, errors)
    recent = Recent(*(tables.before(panel, flat, rows, stops, width) for flat in flats))
    still, earlier = tables.last_run(panel, rows, stops, width)
    each, last = max(len(panel.variables), 1), recent.values[:, -1]
    rows, stops, behind = (part.repeat(each) for part in (rows, stops, behind))
    at_rest = symptoms.standstill(earlier, last, still.values)
    found = {
        "no recent data": (symptoms.silence(panel, recent, behind) * behind, 0 * behind, behind),
        "stopped": (at_rest * (last == 0) * still.values, still.steps, still.values),
        "stuck": (at_rest * still.values, still.steps, still.values),
        "recent shift": _unforeseen_shift(fit, recent, rows, stops),
        "wild last value": symptoms.wild_value(recent),
        "biased forecasts": symptoms.bias(recent, season),
    }
    told: set[int] = set()
    for name, (strength, steps, size) in found.items():
        for at in np.flatnonzero(strength).tolist():
            if (row := int(rows[at])) not in told:
                told.add(row)
                detail = _sentence(name, last[at], size[at], steps[at])
                if panel.variables and name != "no recent data":
                    detail = f"{panel.variables[at % each]}: {detail}"
                yield Finding(row, name, max(stops[at] - steps[at], 0), abs(strength[at]), detail)


def _unforeseen_shift(
    fit: Family, recent: Recent, rows: np.ndarray, stops: np.ndarray
) -> symptoms.Symptom:
    found = symptoms.shift(recent, fit._season())
    unforeseen = symptoms.surprised(recent, found)
    # A model that has found the shift itself shows no surprise at it.
    doubtful = np.flatnonzero((found.strength != 0) & ~unforeseen)
    if len(doubtful) and hasattr(type(fit), "outliers"):
        part: Any = fit._take(rows[doubtful])
        breaks = nw.from_native(part.outliers).filter(nw.col("kind") == "LS")
        places = doubtful[[part._panel.row_of(id) for id in breaks["unique_id"].to_list()]]
        ago = stops[places] - breaks["position"].to_numpy()
        unforeseen[places[ago <= found.steps[places] + symptoms.SLACK]] = True
    return found._replace(strength=found.strength * unforeseen)


def _sentence(name: str, last: float, size: float, steps: int) -> str:
    rose, amount = size > 0, _number(abs(size))
    return {
        "no recent data": f"It has had no value for {amount} steps.",
        "stopped": f"Its last {amount} values are zero, which is unlike its past.",
        "stuck": f"Its last {amount} values are all {last:.6g}, which is unlike its past.",
        "recent shift": f"Its level {'rose' if rose else 'fell'} by about {amount}, "
        f"{steps:,} steps ago.",
        "wild last value": f"Its last value is {_number(last)}, where {_number(last - size)} "
        "was expected.",
        "biased forecasts": f"Forecasts have been too {'low' if rose else 'high'} for "
        f"{steps:,} steps, by {amount} on average.",
    }[name]


def _number(value: float) -> str:
    return f"{value:,.0f}" if 100 <= abs(value) < 1e12 else f"{value:.3g}"
