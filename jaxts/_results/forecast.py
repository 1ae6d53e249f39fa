"""Forecasts with their intervals."""

import copy
from collections.abc import Mapping, Sequence
from typing import Self

import numpy as np

from jaxts._data import Panel
from jaxts._data.ahead import at_steps
from jaxts._results import checks, notebook, plots
from jaxts._results.distributions import AtSteps, Distribution, Intervals, Normal
from jaxts._results.family import Family
from jaxts._results.requests import ForecastRequest
from jaxts._results.status import PerSeries
from jaxts._types import Figure, Frame, Ids


class ByLevel(dict[float, np.ndarray]):
    """Arrays by level in percent. Each use makes a new one, so a change harms no result."""

    def __missing__(self, level: object) -> np.ndarray:
        raise KeyError(f"The levels are {list(self)}. Ask for {level!r} with level=.")


def normal_intervals(mean: np.ndarray, std: np.ndarray, levels: list[float]) -> Intervals:
    return Normal(mean, std).intervals(levels)


def interval_columns(name: str, mean: np.ndarray, intervals: Intervals) -> dict[str, np.ndarray]:
    """A forecast and its limits under the column names that utilsforecast reads."""
    lower = {f"{name}-lo-{level}": pair[0] for level, pair in reversed(intervals.items())}
    upper = {f"{name}-hi-{level}": pair[1] for level, pair in intervals.items()}
    return {name: mean, **lower, **upper}


class Forecast(PerSeries):
    """Arrays of shape (series, h), or (series, h, variable); NaN where the status says why."""

    _distribution: Distribution | None = None  # the first release's pickles have none

    def __init__(
        self,
        fit: Family,
        mean: np.ndarray,
        std: np.ndarray,
        intervals: Intervals,
        codes: np.ndarray | None = None,
        distribution: Distribution | None = None,
    ) -> None:
        self._fit = fit
        self._panel: Panel = fit._panel
        self._codes = fit._codes if codes is None else codes
        self._mean, self._std, self._intervals = mean, std, intervals
        self._distribution = distribution

    @classmethod
    def _of(
        cls,
        fit: Family,
        request: ForecastRequest,
        mean: np.ndarray,
        std: np.ndarray,
        distribution: Distribution,
    ) -> Self:
        """The forecast whose limits are quantiles of `distribution`."""
        intervals = distribution.intervals(request.levels)
        return cls(fit, mean, std, intervals, request.codes, distribution)

    def _at_steps(self, fit: Family, steps: np.ndarray) -> Self:
        """The forecast of `fit` that consists of these steps, given as (series, h)."""

        def picked(held: object) -> object:
            if isinstance(held, Distribution):
                return AtSteps(held, steps)
            if isinstance(held, dict):
                return {key: picked(value) for key, value in held.items()}
            if type(held) is tuple:
                return tuple(map(picked, held))
            by_step = isinstance(held, np.ndarray) and held.shape[:2] == self._mean.shape[:2]
            return at_steps(np.asarray(held), steps) if by_step else held

        chosen = copy.copy(self)
        vars(chosen).update({name: picked(held) for name, held in vars(self).items()})
        chosen._fit, chosen._panel = fit, fit._panel
        return chosen

    @property
    def mean(self) -> np.ndarray:
        """The point forecasts."""
        return self._shaped(self._mean)

    @property
    def std(self) -> np.ndarray:
        """The standard deviations of their errors."""
        return self._shaped(self._std)

    @property
    def lower(self) -> Mapping[float, np.ndarray]:
        """The lower limits, by level in percent."""
        return self._limits(0)

    @property
    def upper(self) -> Mapping[float, np.ndarray]:
        """The upper limits, by level in percent."""
        return self._limits(1)

    def quantile(self, q: float | Sequence[float] | np.ndarray) -> np.ndarray:
        """The value that each step stays at or below with probability `q`, shaped like `mean`.

        It comes from the same distribution as the limits: `quantile(0.975)` is `upper[95]`.

        Args:
            q: A probability strictly between 0 and 1. Several give a first axis with one entry
                for each, as in `numpy.quantile`.
        """
        probabilities = checks.probabilities("q", q)
        if self._distribution is None:
            raise ValueError(
                "This forecast has its limits only, in lower and upper. If it was pickled by an "
                "earlier jaxts, make it again from its fit."
            )
        found = self._distribution.quantiles(probabilities)
        found = found[:, 0] if self._panel.single else found
        return found if np.ndim(q) else found[0]

    def _limits(self, side: int) -> Mapping[float, np.ndarray]:
        return ByLevel({level: self._shaped(pair[side]) for level, pair in self._intervals.items()})

    def _columns(self) -> dict[str, np.ndarray]:
        """The frame's value columns, each shaped as the mean."""
        return interval_columns("forecast", self._mean, self._intervals)

    def to_frame(self) -> Frame:
        """A row for each series and step: unique_id, ds, forecast, forecast-lo-95, ...

        Systems have a `variable` column too. The frame is of the library that the data came in.
        """
        return self._frame(None)

    def _frame(self, most_rows: int | None) -> Frame:
        panel, shape = self._panel.looking_ahead(), self._mean.shape
        rows, steps, *variable = (index.ravel()[:most_rows] for index in np.indices(shape))
        columns = {
            name: values.ravel()[:most_rows].copy() for name, values in self._columns().items()
        }
        if variable:
            columns = {"variable": np.array(panel.variables, object)[variable[0]], **columns}
        return panel.frame(columns, rows, panel.lengths[rows] + steps)

    def plot(self, ids: Ids = None, history: int | None = None) -> Figure:
        """Draw the data, outliers and forecast fan of each series. Returns a matplotlib Figure.

        Args:
            ids: The series to draw; by default the first few.
            history: How many of the latest observations to show.
        """
        return plots.plot_forecast(self._fit, self._mean, self._intervals, ids, history)

    def __repr__(self) -> str:
        h, levels = self._mean.shape[1], list(self._intervals)
        return f"Forecast({len(self):,} series, h={h}, level={levels})"

    def _repr_html_(self) -> str:
        return notebook.frame_table(repr(self), self._frame(notebook.MOST_ROWS), self._mean.size)
