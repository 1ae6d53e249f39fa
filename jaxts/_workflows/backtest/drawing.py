"""Pictures of a backtest."""

from collections.abc import Mapping
from itertools import cycle

import numpy as np

from jaxts._data import Panel
from jaxts._results import drawing
from jaxts._results.drawing import DATA, MARK, MODEL
from jaxts._results.plots import MAX_PLOTS, chosen_rows
from jaxts._types import Arrays, Axes, Figure, Ids
from jaxts._workflows.backtest.contenders import BASELINE

_COLORS = (MODEL, MARK, "#2a9d5c", "#e08e0b", "#7b52ab", "#17a2b8")
_GREY = "#9aa0a6"
_DEFAULT_PLOTS = 6


def plot_forecasts(
    panel: Panel,
    lengths: np.ndarray,
    columns: Arrays,
    models: tuple[str, ...],
    level: float | None,
    ids: Ids,
) -> Figure:
    """Each model's forecasts from each cutoff over the data; a lone model's with its interval."""
    variables = list(enumerate(panel.variables))[:MAX_PLOTS] or [(0, "")]
    rows = chosen_rows(panel, ids, max(_DEFAULT_PLOTS // len(variables), 1))
    views = [(row, *variable) for row in rows for variable in variables]
    figure, axes = drawing.grid(len(views))
    for (row, place, variable), ax in zip(views, axes, strict=True):
        series, made = panel.take([row]), lengths[row] > 0
        own = {name: np.atleast_3d(array[row])[made, :, place] for name, array in columns.items()}
        y = series.values[:, place] if variable else series.values
        names = [str(panel.ids[row])] * (not panel.single) + [variable] * bool(variable)
        drawing.set_title(ax, ", ".join(names))
        _draw_windows(ax, series.with_values(y), lengths[row][made], own, models, level)
    drawing.legend(axes[0])
    return figure


def plot_errors(errors: Mapping[str, np.ndarray], title: str) -> Figure:
    """Each model's error at each step of the horizon."""
    figure, (ax,) = drawing.grid(1)
    for (name, error), color in zip(errors.items(), cycle(_COLORS)):
        style = {"color": _GREY if name == BASELINE else color, "marker": "."}
        drawing.line(ax, 1 + np.arange(len(error)), error, label=_label(name), **style)
    ax.locator_params(axis="x", integer=True, min_n_ticks=1)
    ax.set_xlabel("steps ahead", fontsize=9)
    ax.set_ylabel("MASE", fontsize=9)
    ax.set_ylim(bottom=0)
    drawing.set_title(ax, title)
    drawing.legend(ax)
    return figure


def _draw_windows(
    ax: Axes,
    series: Panel,
    lengths: np.ndarray,
    columns: Arrays,
    models: tuple[str, ...],
    level: float | None,
) -> None:
    y, h = series.values, columns["y"].shape[1]
    first = lengths.min(initial=len(y))
    start = max(first - max(3 * h, 30), 0)
    x = drawing.time_axis(ax, series, np.arange(start, len(y)))
    drawing.line(ax, x, y[start:], color=DATA, label="data")
    # One-step forecasts make one line. Longer ones are parted by a missing value.
    steps = np.minimum(np.arange(h + (h > 1)), h - 1)
    ahead = x[lengths[:, None] - start + steps].ravel()

    def parted(name: str) -> np.ndarray:
        return np.pad(columns[name], ((0, 0), (0, int(h > 1))), constant_values=np.nan).ravel()

    for name, color in zip(models, cycle(_COLORS)):
        drawing.line(ax, ahead, parted(name), color=color, linewidth=1.5, label=_label(name))
    if len(models) == 1 and level is not None:
        lower, upper = (parted(f"{models[0]}-{side}-{level}") for side in ("lo", "hi"))
        ax.fill_between(
            ahead, lower, upper, color=MODEL, alpha=0.17, linewidth=0, label=f"{level}%"
        )
    if h > 1:
        ax.plot(
            x[lengths - 1 - start], y[lengths - 1], "o", color=DATA, markersize=3, label="cutoff"
        )


def _label(name: str) -> str:
    """The space keeps matplotlib from hiding a name that starts with an underscore."""
    return " " + drawing.shortened(name, 30)
