"""The result of `auto_fit`."""

from collections.abc import Callable
from functools import cached_property
from typing import TypeVar

import numpy as np

from jaxts._data import Panel, ragged
from jaxts._data.ahead import at_steps
from jaxts._jobs.chunks import Chunk
from jaxts._models.shared.open_fit import OpenFit
from jaxts._results import checks, tables
from jaxts._results.distributions import Normal
from jaxts._results.family import InSample
from jaxts._results.fit import Fit
from jaxts._results.forecast import Forecast
from jaxts._results.requests import ForecastRequest, SimulationRequest, generators
from jaxts._results.status import Status, is_usable
from jaxts._types import Arrays, Figure, Frame, Ids, Regressors
from jaxts._workflows.auto import describe, drawing
from jaxts._workflows.auto.estimate import WEIGHT, estimate
from jaxts._workflows.auto.outlook import Outlook
from jaxts._workflows.auto.predict import Fitted
from jaxts._workflows.auto.series import Series
from jaxts._workflows.auto.stages import rough, scales
from jaxts._workflows.auto.stages.timeline import Cycle, Timeline, candidate_cycles
from jaxts._workflows.auto.state import INTERMITTENT, AutoEstimates, AutoSettings
from jaxts._workflows.auto.working_weeks import over_weeks

T = TypeVar("T")


class AutoFit(OpenFit):
    """Each series' scale, seasons, events and breaks, and a combination of models of the rest."""

    _family = "auto"
    _estimate = staticmethod(estimate)
    _settings: AutoSettings
    _estimates: AutoEstimates

    def _over(
        self,
        work: Callable[[Fitted], T],
        label: str,
        future: np.ndarray | None = None,
        paths: int = 0,
    ) -> list[tuple[np.ndarray, T]]:
        """Run `work` on the series that have a fit, with the regressors of the steps to come."""
        h = 0 if future is None else future.shape[1]
        if future is not None:
            future = self._times.open_first(future.swapaxes(1, 2)).swapaxes(1, 2)

        def with_fit(chunk: Chunk) -> T:
            rows, found = chunk.rows, self._estimates.take(chunk.rows)
            line = Timeline.of(chunk.panel, rows, h).following(found.effects.elapsed)
            series = Series(line, self._settings, None if future is None else future[rows])
            return work(Fitted(series, found, self._run))

        longest = max(self._panel.lengths.max(initial=0), 128)
        weight = (WEIGHT + len(self._panel.exog_names)) * (1 + h / longest) + paths * h / 32
        return over_weeks(
            with_fit, self._times, self._codes, self._run, label, weight=weight, fewest=64
        )

    @cached_property
    def _cycles(self) -> list[Cycle]:
        return candidate_cycles(self._panel, self._settings.season_lengths)

    def _season(self) -> int:
        return rough.shortest_turn(self._cycles)

    def _regressors_used(self) -> np.ndarray:
        return self._estimates.effects.exog != 0

    def _steps_wanted(self, h: int) -> np.ndarray:
        """Not the times that were never observed either, such as a shop's nights."""
        wanted = super()._steps_wanted(h)
        if not self._panel.exog_names:
            return wanted
        unseen = np.zeros(wanted.shape)

        def work(part: Fitted) -> None:
            unseen[part.series.line.rows] = part.series.unseen[:, part.past :]

        self._over(work, "forecast", np.zeros((*wanted.shape, len(self._panel.exog_names))))
        return wanted & (self._times.future_on_calendar(unseen) == 0)

    def _outdated(self, panel: Panel) -> np.ndarray:
        """Also those with a revised past, and those that the new data show to be another kind."""
        everyone, scale = np.arange(len(self)), self._estimates.scale
        outdated = super()._outdated(panel) | self._panel.revised_in(panel, everyone)

        def changed(chunk: Chunk) -> None:
            series = Series(Timeline.of(chunk.panel, chunk.rows), self._settings)
            own = scale.take(chunk.rows)
            outdated[chunk.rows] |= scales.has_changed(own, series.since(own.born))

        codes = np.full(len(panel), Status.NO_DATA)
        codes[: len(self)] = np.where(outdated, Status.NO_DATA, self._codes)
        codes[: len(self)][panel.lengths[: len(self)] == self._panel.lengths] = Status.NO_DATA
        codes[~is_usable(self._screen(panel))] = Status.NO_DATA
        times = self._times_of(panel)
        over_weeks(changed, times, codes, self._run, "update", weight=WEIGHT, fewest=256)
        return outdated

    # What was chosen

    def _labels(self) -> np.ndarray:
        return describe.labels(self._choices)

    @cached_property
    def _choices(self) -> Arrays:
        return describe.choices(self._estimates, self._cycles, self._panel.exog_names)

    def _parameters(self) -> Arrays:
        found = self._estimates
        scale, failed = found.scale, ~is_usable(self._codes)[:, None]
        units = np.where(
            scale.bent, np.where(scale.kind == INTERMITTENT, scale.gain, 1), scale.unit
        )
        named = {"exog": found.effects.exog * units[:, None], "weights": describe.weights(found)}
        return {name: np.where(failed, np.nan, array) for name, array in named.items()}

    def _parameter_names(self, name: str, shape: tuple[int, ...]) -> list[str]:
        if name == "weights":
            return [f"weight_{model}" for model in describe.MODELS]
        return super()._parameter_names(name, shape)

    def to_frame(self) -> Frame:
        """A row for each series: its status, what was chosen for it, scores and parameters."""
        columns = tables.columns(self)
        first = {name: columns[name] for name in ("status", "model")}
        return self._panel.frame(first | self._described | columns)

    def summary(self) -> str:
        """What was chosen for one series, or how often each thing was chosen in a fleet."""
        return describe.summary(self, self._described)

    @property
    def _described(self) -> Arrays:
        rows, _, kinds, *_ = self._breaks
        spikes = np.bincount(rows[kinds == "AO"], minlength=len(self))
        return {name: array.copy() for name, array in self._choices.items()} | {"spikes": spikes}

    @cached_property
    def _breaks(self) -> describe.Breaks:
        found = describe.joined([part for _, part in self._over(describe.breaks, "outliers")])
        return found._replace(position=self._times.position(found.row, found.position))

    @property
    def outliers(self) -> Frame:
        """Spikes (AO) and level shifts (LS): unique_id, ds, position, kind, effect, tstat.

        Effects are in the data's units, and `tstat` is in standard deviations of ordinary noise.
        """
        found = self._breaks
        columns = {name: array.copy() for name, array in found._asdict().items() if name != "row"}
        return self._panel.frame(columns, found.row, found.position)

    # The past

    @cached_property
    def _filtered(self) -> InSample:
        whole = InSample.blank(self._times.panel)

        def work(part: Fitted) -> None:
            line, errors = part.series.line, part.series.y - part.fitted
            line.scatter(part.fitted, whole.fitted)
            line.scatter(errors, whole.residuals)
            unit, count = part.estimates.scale.unit, (~np.isnan(errors)).sum(1)
            with np.errstate(divide="ignore", invalid="ignore"):
                variance = np.nansum((errors / unit[:, None]) ** 2, 1) / count
                each = (1 + np.log(2 * np.pi * variance)) / 2 + np.log(unit)
            whole.loglik[line.rows], whole.nobs[line.rows] = -count * each, count

        self._over(work, "residuals")
        return self._on_calendar(whole)

    def _components(self, h: int, exog: Regressors) -> Arrays:
        """Flat arrays in which each series' past is followed by the grid's points for `h` steps."""
        if h:
            future = self._future(exog, checks.horizon(h, len(self)))[0]
            if unfolding := self._panel.unfolding(h):
                future = at_steps(future, unfolding.real)
        elif exog is not None:
            raise ValueError("exog holds future values, but h=0. Leave it out, or give h.")
        else:
            future = np.zeros((len(self), 0, len(self._panel.exog_names)))
        lengths = self._panel.lengths + future.shape[1]
        rows, names = ragged.rows_of(lengths), describe.component_names(self._cycles)
        whole = {name: np.full(len(rows), np.nan) for name in names}
        open_places = np.flatnonzero(self._times.is_open(rows, ragged.ranges(0, lengths)))
        counts = np.bincount(rows[open_places], minlength=len(self))
        offsets = ragged.offsets_of(counts)

        def work(part: Fitted) -> None:
            line = part.series.line
            places = open_places[ragged.ranges(offsets[line.rows], counts[line.rows])]
            wanted = (line.positions >= 0) & (line.positions < counts[line.rows, None])
            for name, table in part.components().items():
                whole[name][places] = table[wanted]

        self._over(work, "components", future)
        return whole

    def components(self, h: int = 0, exog: Regressors = None) -> Frame:
        """A frame of unique_id, ds, trend, each season, holidays, regressors, outliers, remainder.

        They are in the data's units, and add up to the data and to the forecast's `mean`. Level
        shifts are part of the trend. An hour that the local clock repeats has one row.

        Args:
            h: The number of future steps to include after the past.
            exog: The next `h` values of the regressors, if the fit has any.
        """
        columns = self._components(checks.whole("h", h), exog)
        ahead = (len(columns["trend"]) - len(self._panel.values)) // len(self)
        lengths = self._panel.lengths + ahead
        return self._panel.frame(columns, ragged.rows_of(lengths), ragged.ranges(0, lengths))

    def plot(
        self, kind: str | None = None, ids: Ids = None, h: int = 0, exog: Regressors = None
    ) -> Figure:
        """Draw one series' fit, or an overview of a fleet. Returns a matplotlib Figure.

        Args:
            kind: "components", "fit", "residuals" or "overview".
            ids: The series to draw; by default the first few, or for components the first.
            h: With "components", the number of future steps to include.
            exog: The regressors of those steps, if the fit has any.
        """
        checks.one_of("kind", kind, (None, "components", "fit", "residuals", "overview"))
        if kind != "components":
            if h or exog is not None:
                raise ValueError("h and exog go with kind='components' only. Leave them out.")
            return super().plot(kind, ids)
        future = self._future(exog, h)[0] if checks.whole("h", h) else None

        def parts_of(row: int) -> tuple[Fit, Arrays]:
            fit = self._take(np.array([row]), single=True)
            given = future[row] if future is not None and future.size else None
            return fit, fit._components(h, given)

        return drawing.plot_components(self._panel, self._cycles, ids, parts_of)

    # The future

    def _forecast(self, request: ForecastRequest) -> Forecast:
        mean, std = np.full((2, len(self), request.h), np.nan)

        def work(part: Fitted) -> Outlook:
            rows, found = part.series.line.rows, part.outlook
            expectation, std[rows] = found.moments()
            mean[rows] = expectation if request.bias_adjust else found.bounded(found.point)
            return found

        parts = self._over(work, "forecast", request.exog)
        outlook = Outlook.merge(parts, len(self)) if parts else Normal(mean, std)
        distribution = self._times.distribution_on_calendar(outlook, request.h)
        mean, std = map(self._times.future_on_calendar, (mean, std))
        return Forecast._of(self, request, mean, std, distribution)

    def _simulate(self, request: SimulationRequest) -> np.ndarray:
        result = np.full((len(self), request.paths, request.h), np.nan)

        def work(part: Fitted) -> None:
            rows = part.series.line.rows
            draws = list(generators(self._panel, rows, request.seed))
            result[rows] = part.simulate(draws, request.paths)

        self._over(work, "simulate", request.exog, request.paths)
        return self._times.future_on_calendar(result)
