"""The result of `cross_validate`."""

from dataclasses import dataclass

import numpy as np

from jaxts._data import Panel
from jaxts._results import checks, notebook
from jaxts._results.plots import chosen_rows
from jaxts._results.records import Record
from jaxts._results.status import Status
from jaxts._results.tables import Text
from jaxts._types import Arrays, Figure, Frame, Ids
from jaxts._workflows.backtest import drawing
from jaxts._workflows.backtest.contenders import BASELINE, LONE
from jaxts._workflows.backtest.significance import SignificanceTests

_POINTS = (1, 2)  # the axes of windows and steps


def _mean(values: np.ndarray, axis: int | tuple[int, ...] | None) -> np.ndarray:
    """The mean of what is not NaN; NaN, without a warning, where nothing is."""
    with np.errstate(invalid="ignore"):
        return np.nansum(values, axis) / np.sum(~np.isnan(values), axis)


def _positive(scale: np.ndarray) -> np.ndarray:
    return np.where(scale > 0, scale, np.nan)


def _quantile_loss(excess: np.ndarray, probability: float) -> np.ndarray:
    return np.maximum(probability * excess, (probability - 1) * excess)


@dataclass(frozen=True, kw_only=True, eq=False)
class Windows(Record):
    """What is known of each window beside its forecasts."""

    status: np.ndarray  # the worst of the models'
    scale: np.ndarray  # the mean absolute seasonal difference before the cutoff
    squared_scale: np.ndarray  # the mean squared one


class Backtest(SignificanceTests):
    """Forecasts from each cutoff, beside what happened. A series' status is its worst window's."""

    # The first release's pickles have one model, and nothing to scale RMSSE by.
    _models: tuple[str, ...] = (LONE, BASELINE)
    _squared_scale: np.ndarray | None = None

    def __init__(
        self,
        panel: Panel,
        lengths: np.ndarray,
        columns: Arrays,
        windows: Windows,
        models: tuple[str, ...],
        levels: list[float],
        season: int,
    ) -> None:
        """`lengths` counts the points up to each cutoff; all arrays are (series, window, ...)."""
        self._panel, self._lengths, self._levels, self._season = panel, lengths, levels, season
        self._columns, self._models = columns, (*models, BASELINE)
        self._scale, self._squared_scale = windows.scale, windows.squared_scale
        self._codes = np.where(lengths > 0, windows.status, Status.TOO_SHORT).max(1)
        self._codes[list(panel.problems)] = Status.BAD_TIME

    def _variable_column(self, index: list[np.ndarray]) -> Arrays:
        return {"variable": np.array(self._panel.variables, object)[index[0]]} if index else {}

    def to_frame(self) -> Frame:
        """A row for each series, window and step: unique_id, ds, cutoff, y, forecast, ...

        Several models each have columns under their own name, in place of `forecast`.
        Systems have a `variable` column too. The frame is of the library that the data came in.
        """
        made = self._lengths > 0
        rows, lengths = np.nonzero(made)[0], self._lengths[made]
        shape = (len(rows), *self._columns["y"].shape[2:])
        window, step, *variable = (index.ravel() for index in np.indices(shape))
        columns = {name: values[made].ravel() for name, values in self._columns.items()}
        return self._panel.frame(
            self._variable_column(variable) | columns,
            rows[window],
            lengths[window] + step,
            stamp_columns={"cutoff": lengths[window] - 1},
        )

    def _scored_values(self) -> np.ndarray:
        """What happened, where every model has a forecast, so that all are scored alike."""
        scored = np.all([np.isfinite(self._columns[name]) for name in ("y", *self._models)], axis=0)
        return np.where(scored, self._columns["y"], np.nan)

    def _scores(self) -> Arrays:
        """Each score as (series, model), or (series, model, variable)."""
        y = self._scored_values()
        each = [self._scores_of(model, y) for model in self._models]
        return {name: np.stack([found[name] for found in each], 1) for name in each[0]}

    def _scores_of(self, model: str, y: np.ndarray) -> Arrays:
        point, scale = self._columns[model], _positive(self._scale)[:, :, None]
        error, size = np.abs(y - point), np.abs(y) + np.abs(point)
        found = {
            "points": np.sum(~np.isnan(y), _POINTS),
            "mase": _mean(error / scale, _POINTS),
            "smape": _mean(200 * error / np.where(size == 0, 1, size), _POINTS),
            "rmse": np.sqrt(_mean(error**2, _POINTS)),
        }
        losses = []
        for level in self._levels:
            lower, upper = (self._columns[f"{model}-{side}-{level}"] for side in ("lo", "hi"))
            inside = np.where(np.isnan(y) | np.isnan(lower), np.nan, (lower <= y) & (y <= upper))
            found[f"coverage-{level}"] = _mean(100.0 * inside, _POINTS)
            tail = 0.5 - level / 200
            losses += [_quantile_loss(y - lower, tail), _quantile_loss(y - upper, 1 - tail)]
        if self._squared_scale is not None:
            found["rmsse"] = _mean(np.sqrt(_mean(error**2, 2) / _positive(self._squared_scale)), 1)
        if losses:
            found["pinball"] = _mean(2 * np.mean(losses, 0) / scale, _POINTS)
        return found

    def scores(self) -> Frame:
        """A row for each series and model: points, mase, smape, rmse, coverage, rmsse, pinball.

        sMAPE and coverage are in percent. Coverage and pinball need intervals.
        """
        scores = self._scores()
        rows, model, *variable = (index.ravel() for index in np.indices(scores["mase"].shape))
        labels = self._variable_column(variable) | {"model": np.array(self._models, object)[model]}
        return self._panel.frame(labels | {k: v.ravel() for k, v in scores.items()}, rows)

    def _overview(self) -> tuple[str, dict[str, list[float]]]:
        """A headline, and each score's mean over the series, by model."""
        scores = self._scores()
        unscored = np.count_nonzero(~scores.pop("points").reshape(len(self), -1).any(1))
        means = {
            name: [float(_mean(of_model, None)) for of_model in values.swapaxes(0, 1)]
            for name, values in scores.items()
        }
        return self._describe() + f"; {unscored:,} series without a score" * bool(unscored), means

    def summary(self) -> str:
        """Each score's mean over the series."""
        (headline, means), width = self._overview(), max(map(len, self._models))
        lines = [headline, " " * width + "".join(f" {name:>11}" for name in means)]
        for model, *row in zip(self._models, *means.values(), strict=True):
            lines.append(f"{model:{width}}" + "".join(f" {mean:11.4g}" for mean in row))
        return Text("\n".join(lines))

    def plot(self, kind: str = "forecasts", ids: Ids = None) -> Figure:
        """Draw the forecasts from each cutoff, or the error by horizon. Returns a Figure.

        Args:
            kind: "forecasts", or "horizon" for each model's mean MASE at each step ahead.
            ids: The series to draw; by default the first few, or for "horizon" all.
        """
        panel = self._panel
        if checks.one_of("kind", kind, ("forecasts", "horizon")) == "forecasts":
            level = max(self._levels, default=None)
            return drawing.plot_forecasts(
                panel, self._lengths, self._columns, self._models[:-1], level, ids
            )
        rows = chosen_rows(panel, ids, len(panel))
        y, scale = self._scored_values()[rows], _positive(self._scale)[rows, :, None]
        errors = {}
        for model in self._models:
            by_series = _mean(np.abs(y - self._columns[model][rows]) / scale, 1)
            errors[model] = _mean(np.atleast_3d(by_series), (0, 2))
        return drawing.plot_errors(errors, f"Error by horizon, {len(rows):,} series")

    def _repr_html_(self) -> str:
        headline, means = self._overview()
        return notebook.table(f"Backtest: {headline}", {"model": self._models, **means})

    def _describe(self) -> str:
        _, windows, h = self._columns["y"].shape[:3]
        return f"{len(self):,} series, {windows} windows of {h} steps, season {self._season}"

    def __repr__(self) -> str:
        return f"Backtest({self._describe()})"
