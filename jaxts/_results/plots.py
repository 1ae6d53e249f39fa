"""Pictures of fits and forecasts, for every family."""

from collections import Counter
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np

from jaxts._data import Panel
from jaxts._results import checks, drawing
from jaxts._results.drawing import DATA, MARK, MODEL
from jaxts._results.family import Family
from jaxts._results.monitoring import anomalies
from jaxts._results.status import count_statuses, is_ok, is_usable
from jaxts._types import Axes, Figure, Ids

MAX_PLOTS = 24
_DEFAULT_PLOTS = 6
_COMMON_MODELS = 8
_OVERVIEW_SAMPLE = 2000
_Z95 = 1.959964


class _View(NamedTuple):
    """What one plot shows: a series, or one variable of a system."""

    row: int
    fit: Family  # of that row alone
    variable: int | None

    def pick(self, array: np.ndarray) -> np.ndarray:
        """This variable's part of an array of shape (time,) or (time, variable)."""
        return array if array.ndim == 1 else array[:, self.variable]

    @property
    def usable(self) -> bool:
        return bool(is_usable(self.fit._codes)[0])

    def title(self, unnamed: bool) -> str:
        fit = self.fit
        names = [] if unnamed else [fit._panel.ids.tolist()[0]]
        names += [] if self.variable is None else [fit._panel.variables[self.variable]]
        notes = [str(fit._labels()[0])] * self.usable + [str(fit.status)] * (not fit.ok)
        name = drawing.shortened(", ".join(map(str, names)), 36)
        return f"{name}: " * bool(names) + ", ".join(notes)


def chosen_rows(panel: Panel, ids: Any, default: int) -> list[int]:
    """The rows of one id or of several; without any, the first `default`."""
    if ids is None:
        return list(range(min(len(panel), default)))
    one = isinstance(ids, str) or not np.iterable(ids)
    one = one or (isinstance(ids, Hashable) and ids in panel.id_index)
    rows = [panel.row_of(id) for id in ([ids] if one else ids)]
    if not 0 < len(rows) <= MAX_PLOTS:
        raise ValueError(f"ids names {len(rows):,} series. Name from 1 to {MAX_PLOTS}.")
    return rows


def _views(fit: Family, ids: Ids, most: int = _DEFAULT_PLOTS) -> list[_View]:
    variables: Any = range(len(fit._panel.variables)) or [None]
    rows = chosen_rows(fit._panel, ids, max(most // len(variables), 1))
    fits = {row: fit._take(np.array([row]), single=True) for row in rows}
    return [_View(row, fits[row], variable) for row in rows for variable in variables[:MAX_PLOTS]]


def _unnamed(panel: Panel) -> bool:
    """Whether the only id is one that the user never gave."""
    return panel.single and panel.ids.tolist() in ([0], ["y"])


def correlogram(
    values: np.ndarray, errors: np.ndarray, lags: np.ndarray, title: str, ax: Axes = None
) -> Figure:
    """Correlations by lag, in a 95% band from their standard `errors`. Returns the Figure."""
    ax = drawing.figure(1)[1][0, 0] if ax is None else ax
    values, lags = np.asarray(values, float), np.asarray(lags)
    if errors is not None:
        band = np.repeat(_Z95 * np.broadcast_to(errors, values.shape), 2)
        edges = (lags[:, None] + np.array([-0.5, 0.5])).ravel()
        ax.fill_between(edges, -band, band, color=MODEL, alpha=0.15, linewidth=0)
    ax.axhline(0, color=DATA, linewidth=0.6)
    ax.vlines(lags, 0, values, color=MODEL, linewidth=1.2)
    ax.plot(lags, values, "o", color=MODEL, markersize=3)
    ax.locator_params(axis="x", integer=True)
    ax.set_xlabel("lag", fontsize=9)
    drawing.set_title(ax, title)
    return ax.figure


def plot_correlations(result: Any, ids: Ids) -> Figure:
    """A correlogram for each series of a result that has `values`, `stderr()` and `lags`."""
    panel = result._panel
    values, errors = np.atleast_2d(result.values, result.stderr())
    rows = chosen_rows(panel, ids, _DEFAULT_PLOTS)
    figure, axes = drawing.grid(len(rows))
    for row, id, ax in zip(rows, panel.ids[rows].tolist(), axes, strict=True):
        correlogram(values[row], errors[row], result.lags, "" if _unnamed(panel) else str(id), ax)
    return figure


def plot_forecast(
    fit: Family,
    means: np.ndarray,
    intervals: dict[float, tuple[np.ndarray, np.ndarray]],
    ids: Ids,
    history: int | None,
) -> Figure:
    h = means.shape[1]
    history = max(8 * h, 120) if history is None else checks.whole("history", history)
    views = _views(fit, ids)
    figure, axes = drawing.grid(len(views))
    for view, ax in zip(views, axes, strict=True):
        length = len(view.fit._panel.values)
        _draw_data(ax, view, max(length - history, 0))
        x = drawing.time_axis(ax, view.fit._panel, length + np.arange(h))
        for level, limits in reversed(intervals.items()):
            lower, upper = (view.pick(limit[view.row]) for limit in limits)
            alpha, edge = 0.45 - 0.003 * level, 6 if h == 1 else 0
            ax.fill_between(
                x, lower, upper, color=MODEL, alpha=alpha, linewidth=edge, label=f"{level}%"
            )
        mean = view.pick(means[view.row])
        drawing.line(ax, x, mean, color=MODEL, linewidth=1.5, label="forecast")
        drawing.set_title(ax, view.title(_unnamed(fit._panel)))
    drawing.legend(axes[0])
    return figure


def plot_fit(fit: Family, kind: str | None, ids: Ids) -> Figure:
    if kind == "overview" or (kind is None and ids is None and len(fit) > 1):
        return _overview(fit, ids)
    views = _views(fit, ids, 1 if kind == "residuals" else _DEFAULT_PLOTS)
    unnamed = _unnamed(fit._panel)
    if kind == "residuals":
        return _residual_checks(views, unnamed)
    own = list(views[0].fit._curves())
    checks.one_of("kind", kind, (None, "fit", "residuals", "anomalies", "overview", *own))
    one = views[0].row == views[-1].row
    kinds = [kind] if kind else ["fit", *own] if one else ["fit"]
    # A system's own curves cover all of its variables in one plot.
    drawn = [(k, view) for k in kinds for view in views if k == "fit" or not view.variable]
    figure, axes = drawing.grid(len(drawn))
    for (name, view), ax in zip(drawn, axes, strict=True):
        if name == "fit":
            _draw_fit(ax, view)
        elif name == "anomalies":
            _draw_anomalies(ax, view)
        else:
            view = view._replace(variable=None)
            _draw_curves(ax, view, name)
        drawing.set_title(ax, view.title(unnamed) if kind or name == "fit" else name)
        if view.row == views[0].row and not view.variable:
            drawing.legend(ax)
    return figure


def _draw_data(ax: Axes, view: _View, start: int = 0) -> np.ndarray:
    """The observations from `start` on, with their outliers. Returns their x values."""
    y = view.pick(view.fit._panel.values)[start:]
    x = drawing.time_axis(ax, view.fit._panel, start + np.arange(len(y)))
    drawing.line(ax, x, y, color=DATA, label="data")
    outliers = getattr(view.fit, "outliers", None)
    if outliers is not None:
        places, kinds = np.asarray(outliers["position"], int) - start, np.asarray(outliers["kind"])
        places, kinds = places[places >= 0], kinds[places >= 0]
        if len(places):
            ax.plot(x[places], y[places], "o", color=MARK, fillstyle="none", markersize=7)
        for place, kind in zip(places, kinds, strict=True):
            style = {"textcoords": "offset points", "color": MARK, "fontsize": 8}
            ax.annotate(str(kind), (x[place], y[place]), (5, 4), **style)
    return x


def _draw_fit(ax: Axes, view: _View) -> None:
    x = _draw_data(ax, view)
    if view.usable:
        fitted = view.pick(view.fit._filtered.fitted)
        drawing.line(ax, x, fitted, color=MODEL, alpha=0.8, label="one step ahead")


def _draw_anomalies(ax: Axes, view: _View) -> None:
    found, panel = anomalies.of_past(view.fit, anomalies.DEFAULT_RATE), view.fit._panel
    x = drawing.time_axis(ax, panel, found.points)
    shade = {"color": MODEL, "alpha": 0.2, "linewidth": 0, "label": "expected range"}
    drawing.line(ax, x, panel.values, color=DATA, label="data")
    ax.margins(y=0.25)
    ax.set_ylim(ax.get_ylim())  # the range is very wide over a series' first points
    ax.fill_between(x, found.judged.low, found.judged.high, **shade)
    ax.plot(x[found.alert], panel.values[found.alert], "o", color=MARK, markersize=5, label="alert")


def _draw_curves(ax: Axes, view: _View, kind: str) -> None:
    panel = view.fit._panel
    x = drawing.time_axis(ax, panel, np.arange(len(panel.values)))
    for name, curve in view.fit._curves().get(kind, {}).items():
        names = [name] if curve.ndim == 1 else [f"{name}, {v}" for v in panel.variables]
        for label, y in zip(names, np.atleast_2d(curve.T), strict=True):
            # The space keeps matplotlib from hiding a name that starts with an underscore.
            drawing.line(ax, x, y, label=" " + drawing.shortened(label, 30))


def _residuals(fit: Family) -> tuple[str, np.ndarray]:
    """The residuals that should look like white noise, aligned with the panel, and their name."""
    scaled = getattr(fit, "standardized_residuals", None)
    if scaled is None:
        return "residuals", fit._filtered.residuals
    return "standardised residuals", fit._panel.flatten(scaled)


def _autocorrelations(residuals: np.ndarray, lags: np.ndarray) -> np.ndarray:
    known = np.isfinite(residuals)
    centred = np.where(known, residuals - residuals[known].sum() / max(known.sum(), 1), 0)
    sums = np.array([centred[lag:] @ centred[:-lag] for lag in lags])
    return sums / (centred @ centred or np.nan)


def _residual_checks(views: list[_View], unnamed: bool) -> Figure:
    from scipy.special import ndtri

    figure, axes = drawing.figure(len(views), 3, width_ratios=(5, 3, 2))
    for view, (course, correlations, quantiles) in zip(views, axes, strict=True):
        panel = view.fit._panel
        name, flat = _residuals(view.fit)
        residuals = view.pick(flat)
        x = drawing.time_axis(course, panel, np.arange(len(residuals)))
        drawing.line(course, x, residuals, color=DATA, linewidth=0.8)
        course.set_ylabel(name, fontsize=9)
        drawing.set_title(course, view.title(unnamed))

        ordered = np.sort(residuals[np.isfinite(residuals)])
        if (count := len(ordered)) < 2:
            continue
        season = view.fit._season()
        lags = np.arange(1, min(max(2 * season, 20), count // 2) + 1)
        values = _autocorrelations(residuals, lags)
        correlogram(values, count**-0.5, lags, "Autocorrelation", correlations)
        normal = ndtri((np.arange(count) + 0.5) / count)
        quantiles.plot(normal, ordered.mean() + ordered.std() * normal, color=DATA, linewidth=0.6)
        quantiles.plot(normal, ordered, ".", color=MODEL, markersize=3)
        quantiles.set_xlabel("normal", fontsize=9)
        drawing.set_title(quantiles, "Quantiles")
    return figure


def _overview(fit: Family, ids: Ids) -> Figure:
    if ids is not None:
        raise ValueError("kind='overview' shows the whole fleet. Leave ids out.")
    figure, ((statuses, models), (lengths, leftover)) = drawing.figure(2, 2)
    counts = count_statuses(fit._codes)
    colors = np.where(is_ok(np.array(list(counts))), MODEL, MARK).tolist()
    named = {str(status): count for status, count in counts.items()}
    drawing.bars(statuses, named, f"Status of {len(fit):,} series", colors)

    usable = np.flatnonzero(is_usable(fit._codes))
    labels = Counter(map(str, fit._labels()[usable]))
    title = "Models" if len(labels) <= _COMMON_MODELS else f"Commonest of {len(labels):,} models"
    drawing.bars(models, dict(labels.most_common(_COMMON_MODELS)), title)

    reach = (0, 1.05 * max(fit._panel.lengths.max(), 1))
    lengths.hist(fit._panel.lengths, bins=41, range=reach, color=MODEL)
    drawing.set_title(lengths, "Length of series")
    drawing.set_title(leftover, "Autocorrelation of residuals at lag 1")
    if len(usable):
        sample = fit._take(usable[:: -(-len(usable) // _OVERVIEW_SAMPLE)])
        series = np.split(_residuals(sample)[1], sample._panel.offsets[1:-1])
        columns = (column for part in series for column in np.atleast_2d(part.T))
        first = np.array([_autocorrelations(column, np.array([1]))[0] for column in columns])
        leftover.hist(first[np.isfinite(first)], bins=41, range=(-1, 1), color=MODEL)
    for ax in (lengths, leftover):
        ax.locator_params(axis="y", integer=True)
    return figure
