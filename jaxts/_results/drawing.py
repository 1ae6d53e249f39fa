"""The parts that plots are made of. matplotlib is imported only when something is drawn."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from jaxts._data import Panel
from jaxts._data.lazy_pandas import pd

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

DATA, MODEL, MARK = "#30343a", "#1f6fb4", "#d1495b"
_LONGEST_LABEL = 70
_PLAIN: Any = {"parse_math": False, "usetex": False}


def figure(
    rows: int, columns: int = 1, height: float = 2.4, **options: Any
) -> tuple[Figure, np.ndarray]:
    """A new figure and its axes, as (rows, columns)."""
    try:
        from matplotlib import pyplot
    except ImportError:
        raise ImportError(
            "Plots need matplotlib. Install it, or jaxts with its 'plot' extra."
        ) from None
    size = (8 if columns == 1 else 11, height * rows + 0.8)
    made, axes = pyplot.subplots(
        rows, columns, figsize=size, layout="constrained", squeeze=False, **options
    )
    for ax in axes.flat:
        ax.spines[["top", "right"]].set_visible(False)
        ax.tick_params(labelsize=8)
    return made, axes


def grid(count: int) -> tuple[Figure, list[Axes]]:
    """A figure with `count` axes, in two columns if there are more than three."""
    columns = 1 if count <= 3 else 2
    made, axes = figure(-(-count // columns), columns, 3.0 if count == 1 else 2.2)
    for spare in axes.flat[count:]:
        spare.remove()
    return made, list(axes.flat[:count])


def printable(text: object) -> str:
    """Text on one line, with control characters spelled out."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(text))


def shortened(text: object, most: int = _LONGEST_LABEL) -> str:
    shown = printable(text)
    return shown if len(shown) <= most else shown[: most - 3] + "..."


def set_title(ax: Axes, text: str) -> None:
    """A title in which users' ids are shown as written, never as markup."""
    ax.set_title(shortened(text), loc="left", fontsize=10, **_PLAIN)


def legend(ax: Axes) -> None:
    if ax.get_legend_handles_labels()[0]:
        for text in ax.legend(fontsize=8, framealpha=0.7, edgecolor="none", ncols=2).get_texts():
            text.set(**_PLAIN)


def time_axis(ax: Axes, panel: Panel, positions: np.ndarray) -> np.ndarray:
    """The x values of positions in a panel's first series; also sets how `ax` labels them."""
    stamps = panel.stamps(0, positions, as_given=False)
    if isinstance(stamps, pd.PeriodIndex):
        stamps = stamps.to_timestamp()
    if isinstance(stamps, pd.TimedeltaIndex):
        ax.set_xlabel("seconds")
        return stamps.total_seconds().to_numpy()
    if not isinstance(stamps, pd.DatetimeIndex):
        ax.locator_params(axis="x", integer=True)
        return np.asarray(stamps)
    from matplotlib import dates

    from jaxts._results.date_labels import DateLabels

    locator = dates.AutoDateLocator(minticks=3, maxticks=9)
    ax.xaxis.set_major_locator(locator)
    ax.xaxis.set_major_formatter(DateLabels(locator))
    return stamps.tz_localize(None).to_numpy()


def line(ax: Axes, x: np.ndarray, y: np.ndarray, **style: Any) -> None:
    """A line, with a dot for each value that has no neighbour to join."""
    known = np.pad(np.isfinite(y), 1)
    alone = known[1:-1] & ~known[:-2] & ~known[2:]
    style.setdefault("linewidth", 1.0)
    if alone.any():
        style = {"marker": ".", "markevery": alone} | style
    ax.plot(x, y, **style)


def bars(ax: Axes, counts: dict[str, int], title: str, colors: str | list[str] = MODEL) -> None:
    """Labelled counts, the first on top."""
    drawn = ax.barh(range(len(counts)), list(counts.values()), color=colors, height=0.7)
    ax.bar_label(drawn, [f"{count:,}" for count in counts.values()], padding=2, fontsize=8)
    ax.set_yticks(range(len(counts)), [shortened(name, 40) for name in counts], **_PLAIN)
    ax.set(xticks=[], ylim=(max(len(counts), 5) - 0.5, -0.5), xmargin=0.15)
    ax.spines["bottom"].set_visible(False)
    set_title(ax, title)
