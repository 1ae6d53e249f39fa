"""The pictures of a series' components and of its effects."""

from collections.abc import Callable

import narwhals as nw
import numpy as np

from jaxts._data import Panel
from jaxts._results import drawing, plots
from jaxts._results.drawing import DATA, MARK, MODEL
from jaxts._results.fit import Fit
from jaxts._types import Arrays, Axes, Figure, Ids
from jaxts._workflows.auto.timeline import Cycle

_MOST_SERIES, _MOST_EVENTS = 4, 6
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


def plot_effects(fit: Fit, ids: Ids) -> Figure:
    """A panel for each regressor, and for each of the events that matter most."""
    (row, *others) = plots.chosen_rows(fit._panel, ids, 1)
    if others:
        raise ValueError(
            f"ids names {len(others) + 1} series. Effects are drawn for one at a time."
        )
    one = fit._take(np.array([row]), single=True)
    table = nw.from_native(one.effects(), eager_only=True)  # type: ignore[attr-defined]
    names = np.array(table["effect"].to_list(), object)
    values = np.column_stack([table[name].to_numpy() for name in table.columns[2:6]])
    if not len(names):
        raise ValueError("This series has no effects to draw. Fit it with exog or holidays.")
    regressors = one._panel.exog_columns
    owners = np.array(
        [next((r for r in regressors if n == r or n.startswith(f"{r}[")), n) for n in names]
    )
    events = [name for name in dict.fromkeys(owners) if name not in regressors]
    events.sort(key=lambda name: -np.abs(values[owners == name, 1]).max())
    shown = [name for name in regressors if name in owners] + events[:_MOST_EVENTS]
    figure, axes = drawing.grid(len(shown))
    for name, ax in zip(shown, axes, strict=True):
        at, change, lower, upper = values[owners == name].T
        ax.axhline(0, color=DATA, linewidth=0.5)
        if is_text := names[owners == name][0] != name:
            at = np.arange(len(at))
            labels = [
                drawing.shortened(n[len(name) + 1 : -1] or "(blank)", 12)
                for n in names[owners == name]
            ]
            ax.set_xticks(at, labels, rotation=90 * (len(at) > 6), parse_math=False)
        if is_text or name in events or len(at) < 3:
            ax.vlines(at, lower, upper, color=MODEL, alpha=0.35, linewidth=4)
            ax.plot(at, change, "o", color=MODEL, markersize=4)
            ax.set_xticks(ax.get_xticks() if is_text else at)
            ax.set_xlabel("days from the event" if name in events else "", fontsize=8)
        else:
            ax.fill_between(at, lower, upper, color=MODEL, alpha=0.2, linewidth=0)
            ax.plot(at, change, color=MODEL)
        drawing.set_title(ax, name)
    id = drawing.shortened(one.ids.tolist()[0], 30)
    title = f"{id}: " * (not fit._panel.single) + "change at the latest level, with 95% intervals"
    figure.suptitle(title, fontsize=10, parse_math=False)
    return figure
