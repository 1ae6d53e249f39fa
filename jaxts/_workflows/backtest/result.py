"""The result of `cross_validate`."""

from typing import Any

import numpy as np

from jaxts._data import Panel
from jaxts._results.status import PerSeries, Status
from jaxts._results.tables import Text
from jaxts._types import Arrays

MODELS = ("forecast", "seasonal_naive")


def _mean(values: np.ndarray, axis: Any) -> np.ndarray:
    """The mean of what is not NaN; NaN, without a warning, where nothing is."""
    with np.errstate(invalid="ignore"):
        return np.nansum(values, axis) / np.sum(~np.isnan(values), axis)


class Backtest(PerSeries):
    """Forecasts from each cutoff, beside what happened. A series' status is its worst window's."""

    def __init__(
        self, panel: Panel, lengths: np.ndarray, arrays: Arrays, levels: list[float], season: int
    ) -> None:
        """`lengths` counts the points up to each cutoff; all arrays are (series, window, ...)."""
        self._panel, self._lengths, self._levels, self._season = panel, lengths, levels, season
        self._scale = arrays["scale"]
        self._columns = {k: v for k, v in arrays.items() if k not in ("scale", "status")}
        codes = np.where(lengths > 0, arrays["status"], Status.TOO_SHORT).max(1)
        codes[list(panel.problems)] = Status.BAD_TIME
        self._codes = codes

    def _variable_column(self, index: list[np.ndarray]) -> Arrays:
        return {"variable": np.array(self._panel.variables, object)[index[0]]} if index else {}

    def to_frame(self) -> Any:
        """A row for each series, window and step: unique_id, ds, cutoff, y, forecast, ...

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

    def _scores(self) -> Arrays:
        """Each score as (series, model), or (series, model, variable)."""
        columns = self._columns
        # Both models are scored on the same points.
        scored = np.all([np.isfinite(columns[name]) for name in ("y", *MODELS)], axis=0)
        y, points = np.where(scored, columns["y"], np.nan), (1, 2)
        scale = np.where(self._scale > 0, self._scale, np.nan)[:, :, None]

        def of(model: str) -> Arrays:
            error, size = np.abs(y - columns[model]), np.abs(y) + np.abs(columns[model])
            found = {
                "points": scored.sum(points),
                "mase": _mean(error / scale, points),
                "smape": _mean(200 * error / np.where(size == 0, 1, size), points),
                "rmse": np.sqrt(_mean(error**2, points)),
            }
            for level in self._levels:
                lower, upper = columns[f"{model}-lo-{level}"], columns[f"{model}-hi-{level}"]
                inside = 100.0 * ((lower <= y) & (y <= upper))
                known = scored & ~np.isnan(lower)
                found[f"coverage-{level}"] = _mean(np.where(known, inside, np.nan), points)
            return found

        each = [of(model) for model in MODELS]
        return {name: np.stack([found[name] for found in each], 1) for name in each[0]}

    def scores(self) -> Any:
        """A row for each series and model: points scored, mase, smape, rmse and coverage.

        sMAPE and coverage are in percent.
        """
        scores = self._scores()
        rows, model, *variable = (index.ravel() for index in np.indices(scores["mase"].shape))
        labels = self._variable_column(variable) | {"model": np.array(MODELS, object)[model]}
        return self._panel.frame(labels | {k: v.ravel() for k, v in scores.items()}, rows)

    def summary(self) -> str:
        """Each score's mean over the series."""
        scores = self._scores()
        unscored = np.count_nonzero(~scores.pop("points").reshape(len(self), -1).any(1))
        lines = [self._describe() + f"; {unscored:,} series without a score" * bool(unscored)]
        lines.append(" " * 14 + "".join(f"{name:>14}" for name in scores))
        for place, model in enumerate(MODELS):
            means = (_mean(values[:, place], None) for values in scores.values())
            lines.append(f"{model:14}" + "".join(f"{mean:14.4g}" for mean in means))
        return Text("\n".join(lines))

    def _describe(self) -> str:
        _, windows, h = self._columns["y"].shape[:3]
        return f"{len(self):,} series, {windows} windows of {h} steps, season {self._season}"

    def __repr__(self) -> str:
        return f"Backtest({self._describe()})"
