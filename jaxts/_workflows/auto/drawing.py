"""The picture of a series' components."""

from collections.abc import Callable

import numpy as np

from jaxts._data import Panel
from jaxts._results import drawing, plots
from jaxts._results.drawing import DATA, MARK, MODEL
from jaxts._results.fit import Fit
from jaxts._types import Arrays, Axes, Figure, Ids
from jaxts._workflows.auto.stages.timeline import Cycle

_MOST_SERIES = 4
_SHOWN_TURNS = 8  # of a season whose turns would blur into a band
_BLURRED_TURNS = 40


def plot_components(
    panel: Panel, cycles: list[Cycle], ids: Ids, parts_of: Callable[[int], tuple[Fit, Arrays]]
) -> Figure:
    """A column for each series, and a row for each component that any of them has."""
    rows = plots.chosen_rows(panel, ids, 1)
    if len(rows) > _MOST_SERIES:
        raise ValueError(f"ids names {len(rows)} series. Components fit up to {_MOST_SERIES}.")
    drawn = [parts_of(row) for row in rows]
    names = [
        name
        for name in drawn[0][1]
        if name in ("trend", "remainder") or any(np.nansum(np.abs(p[name])) > 0 for _, p in drawn)
    ]
    figure, axes = drawing.figure(len(names), len(rows), height=1.45)
    for (fit, parts), column in zip(drawn, axes.T, strict=True):
        for name, ax in zip(names, column, strict=True):
            _draw(ax, fit._panel, cycles, parts, name)
        id = drawing.shortened(fit.ids.tolist()[0], 30)
        drawing.set_title(column[0], f"{id}: " * (not panel.single) + "data and trend")
    return figure


def _draw(ax: Axes, panel: Panel, cycles: list[Cycle], parts: Arrays, name: str) -> None:
    values, title = parts[name], name.replace("season_", "season: ")
    past, first = len(panel.values), 0
    turn = next((cycle.window for cycle in cycles if name == f"season_{cycle.name}"), None)
    if turn and past > _BLURRED_TURNS * turn:
        first, title = past - _SHOWN_TURNS * turn, f"{title} (the latest turns)"
    x = drawing.time_axis(ax, panel, np.arange(first, len(values)))
    if name == "trend":
        drawing.line(ax, x[:past], panel.values, color=DATA, linewidth=0.5, alpha=0.45)
        forecast = np.sum([part[past:] for part in parts.values()], 0)
        drawing.line(ax, x[past:], forecast, color=MODEL, linewidth=0.6, alpha=0.6)
    color = {"outliers": MARK, "remainder": DATA}.get(name, MODEL)
    drawing.line(ax, x, values[first:], color=color, linewidth=1.6 if name == "trend" else 0.8)
    if 0 < past < len(values):
        ax.axvspan(x[past - 1 - first], x[-1], color=MODEL, alpha=0.08, linewidth=0)
    drawing.set_title(ax, title)
