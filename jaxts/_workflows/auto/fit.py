"""The result of `auto_fit`."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from statistics import NormalDist

import numpy as np

from jaxts._data import ragged
from jaxts._data.ahead import at_steps
from jaxts._jobs.chunks import Chunk
from jaxts._results import checks, tables
from jaxts._results.distributions import Normal
from jaxts._results.family import InSample
from jaxts._results.fit import Fit
from jaxts._results.forecast import Forecast
from jaxts._results.monitoring import health
from jaxts._results.requests import ForecastRequest, SimulationRequest, generators
from jaxts._results.status import Status, is_ok, is_usable
from jaxts._types import Arrays, Figure, Frame, Ids, Levels, Regressors
from jaxts._workflows.auto import calendars, describe, drawing, effects, regressors, totals, upkeep
from jaxts._workflows.auto.design import shortest_turn
from jaxts._workflows.auto.distribution import Predictive
from jaxts._workflows.auto.estimate import estimate
from jaxts._workflows.auto.fit_base import AutoFitBase
from jaxts._workflows.auto.history import Breaks, History, joined
from jaxts._workflows.auto.predict import Projection
from jaxts._workflows.auto.priors import SharedEffects
from jaxts._workflows.auto.public_holidays import year_of
from jaxts._workflows.auto.series import cycles_of, level_counts
from jaxts._workflows.auto.state import AutoEstimates, AutoSettings
from jaxts._workflows.auto.timeline import Cycle, day_range

_PLOTS = (None, "components", "effects", "anomalies", "fit", "residuals", "overview")


class AutoFit(AutoFitBase):
    """An additive model of each series, and a combination of models of what it leaves."""

    _family = "auto_fit"
    _estimate = staticmethod(estimate)
    _follows_change = True
    _provisional = (*AutoFitBase._provisional, Status.BORROWED)
    _settings: AutoSettings
    _estimates: AutoEstimates

    # What was chosen

    @cached_property
    def _cycles(self) -> list[Cycle]:
        return cycles_of(self._panel, self._settings.season_lengths)

    @property
    def _pooled(self) -> bool:
        return self._settings.priors is not None

    @cached_property
    def _share(self) -> SharedEffects | None:
        model, everyone = self._estimates.model, np.arange(len(self))
        if model is None:
            return None
        return self._context.share(self._panel, everyone, model.terms.familiar.knots)

    def _season(self) -> int:
        return shortest_turn(self._cycles)

    @property
    def season_length(self) -> int:
        """The steps in the shortest season that was tried, the month apart; 1 for none.

        The column `seasons` of `to_frame` lists those that each series kept.
        """
        return next((cycle.window for cycle in self._cycles if cycle.name != "month"), 1)

    def _regressors_used(self) -> np.ndarray:
        if (model := self._estimates.model) is None:
            return super()._regressors_used()
        return regressors.used(model.terms, self._share, level_counts(self._panel))

    def _labels(self) -> np.ndarray:
        return describe.labels(self._choices)

    @cached_property
    def _choices(self) -> Arrays:
        return describe.choices(
            self._estimates.model, self._share, self._codes, self._panel, self._cycles
        )

    def _parameters(self) -> Arrays:
        named = describe.parameters(self._estimates.model, self._share, self._panel)
        failed = ~is_usable(self._codes)
        return {name: np.where(failed[:, None], np.nan, array) for name, array in named.items()}

    @cached_property
    def _particulars(self) -> Mapping[int, str]:  # type: ignore[override]
        dropped = np.flatnonzero(self._codes == Status.DROPPED_REGRESSORS)
        names = describe.listed(self._panel.exog_names, ~self._regressors_used()[dropped])
        return {
            row: f"constant regressors were dropped: {text}"
            for row, text in zip(dropped.tolist(), names, strict=True)
        }

    def _parameter_names(self, name: str, shape: tuple[int, ...]) -> list[str]:
        if name == "weights":
            return [f"weight_{model}" for model in describe.MODELS]
        return [f"exog_{column}" for column in self._panel.indicator_names]

    def to_frame(self) -> Frame:
        """A row for each series: its status, what was chosen for it, scores and parameters."""
        columns = tables.columns(self)
        first = {name: columns[name] for name in ("status", "model")}
        return self._panel.frame(first | self._described | columns)

    def summary(self) -> str:
        """What was chosen for one series, or how often each thing was chosen in a fleet."""
        heading, last_lines = self._summary_parts()
        return tables.Text(
            "\n".join([describe.summary(self, self._described, heading), *last_lines])
        )

    def _summary_parts(self) -> tuple[str, list[str]]:
        return tables.size_of(self._panel), health.health_lines(self)

    @property
    def _described(self) -> Arrays:
        rows, _, kinds, *_ = self._breaks
        spikes = np.bincount(rows[kinds == "AO"], minlength=len(self))
        return {name: array.copy() for name, array in self._choices.items()} | {"spikes": spikes}

    @cached_property
    def _breaks(self) -> Breaks:
        found = joined(self._over_past(History.breaks, "outliers"))
        return found._replace(position=self._times.position(found.row, found.position))

    @property
    def outliers(self) -> Frame:
        """Spikes (AO) and level shifts (LS): unique_id, ds, position, kind, effect, tstat.

        Effects are in the data's units, and `tstat` is in standard deviations of ordinary noise.
        """
        found = self._breaks
        columns = {name: array.copy() for name, array in found._asdict().items() if name != "row"}
        return self._panel.frame(columns, found.row, found.position)

    def effects(self, level: float = 95) -> Frame:
        """A frame of unique_id, effect, at, change, change-lo-95, change-hi-95.

        A regressor has rows across its past range. `change` is what holding it `at` that value
        does, against its past median, in the data's units at the series' latest level. A text's
        level is named as in "promo[radio]", and is measured against the commonest one. An event
        has a row for each day around it, and `at` is that offset. A pooled fit adds `shared`, the
        part of `change` that comes from the series' groups.

        Args:
            level: Of the intervals, in percent.
        """
        (level,) = checks.levels([level])
        score, model = NormalDist().inv_cdf(0.5 + level / 200), self._model
        parts = self._over_chunks(
            lambda c: effects.table(self._history(c, model), score), "effects"
        )
        return effects.frame(self._panel, [part for _, part in parts], level, self._pooled)

    # The past

    @cached_property
    def _one_step(self) -> tuple[InSample, np.ndarray]:
        """The fitted values, and the size that each one's error was expected to have."""
        whole = InSample.blank(self._times.panel)
        sizes = np.full(whole.fitted.shape, np.nan)

        def work(part: History) -> None:
            line = part.series.line
            line.scatter(part.error_size, sizes)
            describe.write_errors(
                whole, line, part.series.y, part.fitted, part.model.terms.transform.unit
            )

        self._over_past(work, "residuals")
        return self._on_calendar(whole), self._times.on_calendar(sizes)

    @cached_property
    def _filtered(self) -> InSample:
        return self._one_step[0]

    def _one_step_spread(self) -> np.ndarray | None:
        return self._one_step[1]

    def _component_names(self) -> list[str]:
        model, names = self._estimates.model, dict.fromkeys(cycle.name for cycle in self._cycles)
        if "month" in names and not (
            model
            and describe.kept_seasons(model, self._share, self._panel, self._cycles)["month"].any()
        ):
            del names["month"]
        return [
            "trend",
            *(f"season_{name}" for name in names),
            "holidays",
            "regressors",
            "outliers",
            "remainder",
        ]

    def _each_components(
        self, use: Callable[[np.ndarray, Arrays], None], future: np.ndarray
    ) -> None:
        """Call `use` on the rows of each chunk and on their tables, which end with the future."""

        def work(chunk: Chunk, ahead: Projection) -> None:
            use(
                chunk.rows,
                self._history(chunk, self._model).components(ahead if future.shape[1] else None),
            )

        self._over_future(work, "components", future)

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
        owners = ragged.rows_of(lengths)
        whole = {name: np.full(len(owners), np.nan) for name in self._component_names()}
        open_places = np.flatnonzero(self._times.is_open(owners, ragged.ranges(0, lengths)))
        counts = np.bincount(owners[open_places], minlength=len(self))
        offsets, past = ragged.offsets_of(counts), self._times.panel.lengths

        def write(rows: np.ndarray, found: Arrays) -> None:
            places = open_places[ragged.ranges(offsets[rows], counts[rows])]
            positions = np.arange(-found["trend"].shape[1], 0) + past[rows, None] + future.shape[1]
            wanted = (positions >= 0) & (positions < counts[rows, None])
            for name in whole:
                whole[name][places] = found[name][wanted]

        self._each_components(write, future)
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
            kind: "components", "effects", "anomalies", "fit", "residuals" or "overview".
            ids: The series to draw; by default the first few, or for some kinds the first.
            h: With "components", the number of future steps to include.
            exog: The regressors of those steps, if the fit has any.
        """
        checks.one_of("kind", kind, _PLOTS)
        if kind != "components":
            if h or exog is not None:
                raise ValueError("h and exog go with kind='components' only. Leave them out.")
            return drawing.plot_effects(self, ids) if kind == "effects" else super().plot(kind, ids)
        future = self._future(exog, h)[0] if checks.whole("h", h) else None

        def parts_of(row: int) -> tuple[Fit, Arrays]:
            fit = self._take(np.array([row]), single=True)
            given = future[row] if future is not None and future.size else None
            return fit, fit._components(h, given)

        return drawing.plot_components(self._panel, self._cycles, ids, parts_of)

    # The future

    def _steps_wanted(self, h: int) -> np.ndarray:
        """Not the times that were never observed either, such as a shop's nights."""
        wanted, model = super()._steps_wanted(h), self._estimates.model
        if not (self._panel.exog_names and model and upkeep.has_unseen_times(model)):
            return wanted
        unseen = np.zeros(wanted.shape)

        def work(chunk: Chunk, ahead: Projection) -> None:
            unseen[chunk.rows] = np.isnan(ahead.gate)

        self._over_future(work, "forecast", np.zeros((*wanted.shape, len(self._panel.exog_names))))
        return wanted & (self._times.future_on_calendar(unseen) == 0)

    def _forecast(self, request: ForecastRequest) -> Forecast:
        mean, std = np.full((2, len(self), request.h), np.nan)
        unfamiliar = np.zeros((len(self), len(self._panel.exog_names)), bool)

        def work(chunk: Chunk, ahead: Projection) -> Predictive:
            rows, found = chunk.rows, ahead.predictive
            expectation, std[rows] = found.moments()
            mean[rows] = expectation if request.bias_adjust else found.bounded(found.point)
            unfamiliar[rows] = ahead.unfamiliar()
            return replace(found)  # without what it has cached

        parts = self._over_future(work, "forecast", request.exog)
        if parts and (rules := self._settings.holidays):
            last = year_of(day_range(self._panel)[1])
            calendars.warn_of_missing_years(
                rules, last, year_of(day_range(self._panel, request.h)[1])
            )
        whole = Predictive.merge(parts, len(self)) if parts else Normal(mean, std)
        distribution = self._times.distribution_on_calendar(whole, request.h)
        mean, std = map(self._times.future_on_calendar, (mean, std))
        far = unfamiliar.any(1) & is_ok(request.codes)
        request = replace(request, codes=np.where(far, np.int8(Status.EXTRAPOLATED), request.codes))
        forecast = Forecast._of(self, request, mean, std, distribution)
        unchanged = {
            r: text for r, text in self._particulars.items() if request.codes[r] == self._codes[r]
        }
        forecast._particulars = unchanged | describe.extrapolations(
            self._panel, unfamiliar & far[:, None]
        )
        return forecast

    def totals(
        self,
        h: int,
        by: str | Sequence[str] | None = None,
        level: Levels = (80, 95),
        exog: Regressors = None,
    ) -> Forecast:
        """Forecasts of the sum over all series, or over those with each value of `by`.

        The mean is the sum of the series' expectations, so all levels agree. The intervals allow
        for errors that move together. A series without a forecast is named in a warning and in
        the reason of its sum, whose status is then INCOMPLETE.

        Args:
            h: The number of steps after the fleet's last stamp.
            by: One or more of the fit's `groups`. The ids of several are joined by "/".
            level: The levels of the intervals, in percent.
            exog: The regressors of those steps, if the fit has any.
        """
        levels, behind = checks.levels(level), totals.steps_behind(self._panel)[:, None]
        totals.grouping(self._panel, by)
        steps = checks.horizon(checks.horizon(h, len(self)) + int(behind.max()), len(self))
        if not behind.any():
            each = self.forecast(h, [], exog, bias_adjust=True)
        else:
            counted = (np.arange(steps) >= behind) & (np.arange(steps) < behind + h)
            wanted = counted & self._steps_wanted(steps)
            future = self._panel.future_exog(exog, steps, wanted)
            lacking = (
                (~np.isfinite(future) & wanted[..., None]).any(1) & self._regressors_used()
            ).any(1)
            codes = np.where(
                lacking & is_usable(self._codes), np.int8(Status.MISSING_REGRESSORS), self._codes
            )
            future = np.where(np.isfinite(future), future, np.nan)
            each = self._forecast(
                ForecastRequest(h=steps, exog=future, codes=codes, levels=[], bias_adjust=True)
            )
        return totals.totals(self, self._model, self._times, each, by, levels)

    def _simulate(self, request: SimulationRequest) -> np.ndarray:
        result = np.full((len(self), request.paths, request.h), np.nan)

        def work(chunk: Chunk, ahead: Projection) -> None:
            draws = list(generators(self._panel, chunk.rows, request.seed))
            result[chunk.rows] = ahead.simulate(draws, request.paths)

        self._over_future(work, "simulate", request.exog, request.paths)
        return self._times.future_on_calendar(result)
