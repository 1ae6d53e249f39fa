"""An automatic fit of format 2."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from jaxts._data.coding import with_codes
from jaxts._jobs.chunks import Chunk
from jaxts._results import storage
from jaxts._results.distributions import Normal
from jaxts._results.family import InSample
from jaxts._results.fit import Fit
from jaxts._results.forecast import Forecast
from jaxts._results.requests import ForecastRequest, SimulationRequest, generators
from jaxts._results.status import Status, is_usable
from jaxts._types import Arrays
from jaxts._workflows.auto import state
from jaxts._workflows.auto.describe import first_weights, write_errors
from jaxts._workflows.auto.estimate import WEIGHT
from jaxts._workflows.auto.fit import AutoFit
from jaxts._workflows.auto.history import Breaks, joined
from jaxts._workflows.auto.state import INTERMITTENT
from jaxts._workflows.auto.timeline import Cycle, Timeline, candidate_cycles
from jaxts._workflows.auto.working_weeks import over_weeks
from jaxts._workflows.former_auto import describe
from jaxts._workflows.former_auto.outlook import Outlook
from jaxts._workflows.former_auto.predict import Fitted
from jaxts._workflows.former_auto.series import Series
from jaxts._workflows.former_auto.state import AutoEstimates, AutoSettings

T = TypeVar("T")


class _FormerAutoFit(AutoFit):
    """What it offered then, it works out as then. For anything newer it is fitted again."""

    _family = "auto"
    _settings: AutoSettings  # type: ignore[assignment]
    _estimates: AutoEstimates  # type: ignore[assignment]
    _pooled = False
    _particulars: dict[int, str] = {}  # noqa: RUF012

    def _to_stored(self) -> storage.Saved:
        return Fit._to_stored(self)

    def _unfitted(self) -> AutoFit:
        """The same data and arguments under today's model."""
        old, rules, panel = self._settings, None, with_codes(self._panel)
        if given := old.holidays:
            public = [(None, given.code), *given.codes]
            rules = state.EventRules(
                public=tuple((id, code) for id, code in public if code), own=given.own
            )
        settings = state.AutoSettings(
            season_lengths=old.season_lengths, holidays=rules, bounds=old.bounds
        )
        blank = state.AutoEstimates.unfitted(np.full(len(self), Status.NO_DATA))
        return AutoFit(panel, settings, blank, self._run)

    @cached_property
    def _renewed(self) -> AutoFit:
        blank = self._unfitted()
        found = AutoFit._estimate(blank._panel, blank._settings, self._run)
        return AutoFit(blank._panel, blank._settings, found, self._run)

    def update(self, *arguments: Any, **named: Any) -> Any:
        return self._unfitted().update(*arguments, **named)

    def effects(self, *arguments: Any, **named: Any) -> Any:
        return self._renewed.effects(*arguments, **named)

    def totals(self, *arguments: Any, **named: Any) -> Any:
        return self._renewed.totals(*arguments, **named)

    def anomalies(self, *arguments: Any, **named: Any) -> Any:
        return self._renewed.anomalies(*arguments, **named)

    def health(self) -> Any:
        return self._renewed.health()

    def plot(self, kind: str | None = None, *arguments: Any, **named: Any) -> Any:
        newer = kind in ("effects", "anomalies")
        return AutoFit.plot(self._renewed if newer else self, kind, *arguments, **named)

    def _summary_parts(self) -> tuple[str, list[str]]:
        return f"{len(self):,} series", []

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

    def _regressors_used(self) -> np.ndarray:
        return self._estimates.effects.exog != 0

    def _steps_wanted(self, h: int) -> np.ndarray:
        """Not the times that were never observed either, such as a shop's nights."""
        wanted = self._times.ahead(h)
        if not self._panel.exog_names:
            return wanted
        unseen = np.zeros(wanted.shape)

        def work(part: Fitted) -> None:
            unseen[part.series.line.rows] = part.series.unseen[:, part.past :]

        self._over(work, "forecast", np.zeros((*wanted.shape, len(self._panel.exog_names))))
        return wanted & (self._times.future_on_calendar(unseen) == 0)

    # What was chosen

    @cached_property
    def _choices(self) -> Arrays:
        return describe.choices(self._estimates, self._cycles, self._panel.exog_names)

    def _parameters(self) -> Arrays:
        found = self._estimates
        scale, failed = found.scale, ~is_usable(self._codes)[:, None]
        units = np.where(
            scale.bent, np.where(scale.kind == INTERMITTENT, scale.gain, 1), scale.unit
        )
        weights = first_weights(
            found.mixture.weights, found.members.present, scale.kind == INTERMITTENT
        )
        named = {"exog": found.effects.exog * units[:, None], "weights": weights}
        return {name: np.where(failed, np.nan, array) for name, array in named.items()}

    @cached_property
    def _breaks(self) -> Breaks:
        found = joined([part for _, part in self._over(describe.breaks, "outliers")])
        return found._replace(position=self._times.position(found.row, found.position))

    # The past

    @cached_property
    def _filtered(self) -> InSample:
        whole = InSample.blank(self._times.panel)

        def work(part: Fitted) -> None:
            write_errors(
                whole, part.series.line, part.series.y, part.fitted, part.estimates.scale.unit
            )

        self._over(work, "residuals")
        return self._on_calendar(whole)

    def _one_step_spread(self) -> None:
        return None

    def _component_names(self) -> list[str]:
        seasons = dict.fromkeys(f"season_{cycle.name}" for cycle in self._cycles)
        return ["trend", *seasons, "holidays", "regressors", "outliers", "remainder"]

    def _each_components(
        self, use: Callable[[np.ndarray, Arrays], None], future: np.ndarray
    ) -> None:
        self._over(lambda part: use(part.series.line.rows, part.components()), "components", future)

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
