"""The result that every model family returns."""

from __future__ import annotations

import os
from collections.abc import Hashable
from dataclasses import replace
from typing import Any, ClassVar, Self, get_type_hints

import numpy as np

from jaxts._data import Panel, ends, ragged
from jaxts._data.ahead import at_steps
from jaxts._data.extend import extend
from jaxts._data.lazy_pandas import pd
from jaxts._engine import Run
from jaxts._lazy import import_families
from jaxts._results import checks, notebook, plots, storage, tables, updating
from jaxts._results.errors import KINDS
from jaxts._results.family import Family
from jaxts._results.forecast import Forecast
from jaxts._results.monitoring import anomalies, health
from jaxts._results.records import Estimates, Settings, from_plain, to_plain
from jaxts._results.requests import ForecastRequest, SimulationRequest
from jaxts._results.status import Status, announce, is_usable
from jaxts._types import (
    Arrays,
    ByPoint,
    BySeries,
    Figure,
    Frame,
    Ids,
    Levels,
    OnError,
    Regressors,
    Values,
)


class Fit(Family):
    """One model, fitted to each series of a fleet.

    Every family's result is a `Fit`, and is selected, updated, stored and drawn in the same way.
    """

    _families: ClassVar[dict[str, type[Fit]]] = {}

    def __init_subclass__(cls) -> None:
        if "_family" in vars(cls):
            Fit._families[cls._family] = cls

    def __init__(self, panel: Panel, settings: Settings, estimates: Estimates, run: Run) -> None:
        if isinstance(estimates, dict):  # as the first release's pickles have them
            settings, estimates = self._from_stored(settings, estimates)
        super().__init__(panel, settings, estimates, run)

    @classmethod
    def _fitted_to(cls, panel: Panel, settings: Settings, run: Run, errors: str) -> Self:
        fit = cls(panel, settings, cls._estimate(panel, settings, run, None), run)
        announce(panel, fit._codes, errors)
        return fit

    # Storage

    @classmethod
    def _from_stored(cls, settings: Any, arrays: Arrays) -> tuple[Settings, Estimates]:
        records = get_type_hints(cls)
        return from_plain(records["_settings"], settings), records["_estimates"].from_stored(arrays)

    def _to_stored(self) -> storage.Saved:
        settings, arrays = to_plain(self._settings), self._estimates.to_stored()
        return storage.Saved(self._family, self._panel, settings, arrays, self._run.dtype)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Store the fit and its data for `jaxts.load`, replacing `path` only once complete."""
        storage.write_saved(self._to_stored(), path)

    def __reduce__(self) -> tuple:
        # Devices belong to a process, and caches can be made again.
        return unpickle, (*storage.for_pickle(self._to_stored()), self._run.progress)

    # The future

    def _forecast(self, request: ForecastRequest) -> Forecast:
        raise NotImplementedError

    def _simulate(self, request: SimulationRequest) -> np.ndarray:
        """Paths with a series axis, even for a lone series."""
        raise NotImplementedError

    def forecast(
        self, h: int, level: Levels = (80, 95), exog: Regressors = None, bias_adjust: bool = False
    ) -> Forecast:
        """Forecasts for the next `h` steps.

        Args:
            h: The number of steps.
            level: The levels of the intervals, in percent.
            exog: The next `h` values of the regressors, if the model has any.
            bias_adjust: Under a Box-Cox transform, `mean` is the back-transformed point, which is
                a median. True gives the expectation instead, which totals need.
        """
        request = self._request(h, level, exog, bias_adjust)
        if (unfolding := self._panel.unfolding(request.h)) is None:
            return self._forecast(request)
        counted = self._in_even_days()._forecast(request.at_steps(unfolding.real))
        return counted._at_steps(self, unfolding.counted)

    def simulate(
        self, h: int, paths: int = 1, seed: int = 0, exog: Regressors = None
    ) -> np.ndarray:
        """Random futures, of shape (series, paths, h) or (series, paths, h, variable).

        Args:
            h: The number of steps.
            paths: The number of futures for each series.
            seed: A series' paths depend on this and on its id, and not on the rest of the fleet.
            exog: The next `h` values of the regressors, if the model has any.
        """
        paths, seed = checks.whole("paths", paths, 1), checks.whole("seed", seed)
        h = checks.horizon(h, len(self) * paths * max(len(self._panel.variables), 1))
        future, codes = self._future(exog, h)
        request = SimulationRequest(h=h, exog=future, codes=codes, paths=paths, seed=seed)
        if (unfolding := self._panel.unfolding(h)) is None:
            values = self._simulate(request)
        else:
            values = self._in_even_days()._simulate(request.at_steps(unfolding.real))
            values = at_steps(values.swapaxes(1, 2), unfolding.counted).swapaxes(1, 2)
        return values[0] if self._panel.single else values

    def _in_even_days(self) -> Self:
        """This fit, with forecasts that count the steps of the local clock and not real ones."""
        panel = replace(self._panel, local_clock=False)
        return type(self)(panel, self._settings, self._estimates, self._run)

    def _request(
        self, h: int, level: Levels, exog: Regressors, bias_adjust: bool, values_per_step: int = 1
    ) -> ForecastRequest:
        """Check the arguments of a forecast that holds so many values for each series and step."""
        h, levels = checks.horizon(h, len(self) * values_per_step), checks.levels(level)
        adjust = checks.flag("bias_adjust", bias_adjust)
        future, codes = self._future(exog, h)
        return ForecastRequest(h=h, exog=future, codes=codes, levels=levels, bias_adjust=adjust)

    def _future(self, exog: Regressors, h: int) -> tuple[np.ndarray, np.ndarray]:
        """The regressors, and the statuses once the user is told which series lack theirs."""
        if (unfolding := self._panel.unfolding(h)) is None:
            wanted = self._steps_wanted(h)
        else:
            wanted = at_steps(self._steps_wanted(unfolding.real.shape[1]), unfolding.counted)
        future = self._panel.future_exog(exog, h, wanted)
        absent = ~np.isfinite(future)
        missing = ((absent & wanted[..., None]).any(1) & self._regressors_used()).any(1)
        missing &= is_usable(self._codes)
        announce(self._panel, np.where(missing, Status.MISSING_REGRESSORS, 0))
        codes = np.where(missing, np.int8(Status.MISSING_REGRESSORS), self._codes)
        return np.where(absent, np.nan, future), codes

    def _announce_changes(self, codes: np.ndarray) -> None:
        """For a family that finds only as it forecasts which series cannot be."""
        announce(self._panel, np.where(codes == self._codes, 0, codes))

    # The past

    @property
    def nobs(self) -> BySeries:
        """The number of observations in each likelihood."""
        return self._shaped(self._scores()["nobs"])

    @property
    def loglik(self) -> BySeries:
        """The log-likelihood, constants included."""
        return self._shaped(self._scores()["loglik"])

    @property
    def aic(self) -> BySeries:
        """Akaike's information criterion."""
        return self._shaped(self._scores()["aic"])

    @property
    def aicc(self) -> BySeries:
        """AIC with the small-sample correction."""
        return self._shaped(self._scores()["aicc"])

    @property
    def bic(self) -> BySeries:
        """Schwarz's information criterion."""
        return self._shaped(self._scores()["bic"])

    @property
    def params(self) -> dict[str, BySeries]:
        """The estimates by name, series first. Orders that differ are padded with 0."""
        return {name: self._shaped(array) for name, array in self._parameters().items()}

    def stderr(self, kind: str = "hessian") -> dict[str, BySeries]:
        """Standard errors under the keys of `params`: "hessian", "opg" or "sandwich".

        They are NaN for padding, and where the information matrix is not positive definite.
        """
        errors = self._errors_of(checks.one_of("kind", kind, KINDS))
        return {name: self._shaped(array) for name, array in errors.items()}

    @property
    def residuals(self) -> ByPoint:
        """One-step prediction errors, aligned with the input; NaN where undefined."""
        return self._aligned(self._filtered.residuals)

    @property
    def fitted(self) -> ByPoint:
        """One-step predictions, aligned with the input; NaN where undefined."""
        return self._aligned(self._filtered.fitted)

    @property
    def stamps(self) -> pd.Index | list[pd.Index]:
        """The time of each point of `residuals` and `fitted`, absent rows included.

        One index on a common time axis, otherwise a list with one for each series.
        """
        panel = self._panel
        if panel.single or panel.aligned:
            return pd.Index(panel.stamps(0, np.arange(panel.lengths[0])))
        rows, positions = ragged.rows_of(panel.lengths), ragged.ranges(0, panel.lengths)
        return panel.unflatten(pd.Index(panel.stamps(rows, positions)))

    @property
    def trace(self) -> BySeries:
        """With `trace=True`, the best log-likelihood after each iteration, then NaN."""
        if self._estimates.trace is None:
            raise AttributeError("This fit kept no trace. Fit with trace=True.")
        return self._shaped(self._estimates.trace)

    def __getitem__(self, id: Hashable) -> Self:
        """The fit of the series with this id."""
        return self._take(np.array([self._panel.row_of(id)]), single=True)

    def __contains__(self, id: Hashable) -> bool:
        return id in self._panel.id_index

    def to_frame(self) -> Frame:
        """A row for each series: status, model, scores and parameters."""
        return self._panel.frame(tables.columns(self))

    def fitted_frame(self) -> Frame:
        """A row for each series and past time: unique_id, ds, y, and `fitted` as `forecast`.

        Systems have a `variable` column too. The frame is of the library that the data came in.
        """
        return tables.by_point(self._panel, {"forecast": self._filtered.fitted})

    def summary(self) -> str:
        """A table of estimates for one series, or an overview of a fleet."""
        return tables.Text("\n".join([tables.summary(self), *health.health_lines(self)]))

    def plot(self, kind: str | None = None, ids: Ids = None) -> Figure:
        """Draw one series' fit, or an overview of a fleet. Returns a matplotlib Figure.

        Args:
            kind: "fit", "residuals", "anomalies", "overview", or one of the family's own, such as
                "volatility".
            ids: The series to draw; by default the first few.
        """
        return plots.plot_fit(self, kind, ids)

    def __repr__(self) -> str:
        return tables.headline(self)

    def _repr_html_(self) -> str:
        first = self._take(np.arange(min(len(self), notebook.MOST_ROWS)))
        return notebook.frame_table(repr(self), first._panel.frame(tables.brief(first)), len(self))

    def update(
        self,
        new_data: Values,
        *,
        exog: Regressors = None,
        end: ends.End | None = None,
        refit: updating.Refit = False,
        errors: OnError = "warn",
    ) -> Self:
        """A new fit that has also seen `new_data`, the observations that follow.

        Parameters are kept, unless `refit` estimates them again from their old values. An id that
        is absent stays as it is, and a stamp seen before is revised. New ids, and series that had
        no fit or no error to fit, are fitted with the original settings. A series that gains
        earlier points, or that has outliers and is revised, is always estimated again.
        A lone row after a gap longer than its series' past is taken with a warning, and is set
        aside if the next rows go on from the old end.

        Args:
            new_data: In any form that the model took, under the same column names.
            exog: The regressors of the new observations, unless they are columns of `new_data`.
            end: "last" or a time stamp, to which every series is run. A fit that was given an
                `end` goes on with "last". With "observed", which a fit also goes on with, rows
                after a series' last value are its future regressors.
            refit: True estimates the parameters again. "auto" fits anew only the series that
                their model no longer describes, or whose past has grown by a quarter, which
                `auto_fit` also does by default.
            errors: "warn", "raise" or "ignore", for series that get no result.
        """
        refit = updating.checked_refit(refit)
        checks.one_of("errors", errors, ("warn", "raise", "ignore"))
        panel, news = extend(self._panel, new_data, exog, end)
        return updating.updated(self, panel, news, refit, errors)

    def anomalies(
        self, new_data: Values | None = None, rate: float = 0.001, exog: Regressors = None
    ) -> Frame:
        """Judge each point against what was expected just before it.

        Returns a frame of unique_id, ds, y, expected, lo, hi, pvalue, score and alert. A point's
        `pvalue` is below `rate` if it lies outside `lo` and `hi`. The `score` also sees shifts,
        changes in spread, stuck values and new levels, and is 0 after an incident's first alert.
        No later point changes an earlier row. The fit itself stays as it is.

        Args:
            new_data: Later observations, as for `update`. Without them the fit's own past is
                judged, from all of which its parameters and effects were estimated.
            rate: The share of ordinary points that may raise an alert. `alert` is true where
                `score` is at least `-log10(rate)`.
            exog: The regressors of the new observations, unless they are columns of `new_data`.

        Examples:
            >>> import numpy as np
            >>> import jaxts
            >>> y = 50 + np.random.default_rng(0).normal(size=100)
            >>> jaxts.ets(y, "ANN").anomalies([50.4, 75.0, 49.1])["alert"].tolist()
            [False, True, False]
        """
        rate = checks.between("rate", rate, 0, 1)
        if new_data is not None:
            return anomalies.of_news(self, *extend(self._panel, new_data, exog), rate).to_frame()
        if exog is not None:
            raise ValueError("exog holds the regressors of new_data, which is None. Leave it out.")
        return anomalies.of_past(self, rate).to_frame()

    def health(self) -> Frame:
        """The series that need a person, the worst first: unique_id, finding, since, detail.

        The findings are "failed fit", "row far ahead", "no recent data", "stopped", "stuck",
        "recent shift", "wild last value", "biased forecasts", "fallback fit" and "row set aside".
        A healthy series has no row.

        Examples:
            >>> import numpy as np
            >>> import jaxts
            >>> y = 50 + np.random.default_rng(0).normal(size=(2, 100))
            >>> y[1, -6:] = 50.5
            >>> jaxts.ets(y, "ANN").health()[["unique_id", "finding", "since"]]
               unique_id finding  since
            0          1   stuck     94
        """
        return health.health_frame(self)


def restore(saved: storage.Saved, source: object, progress: bool | None = None) -> Fit:
    """The fit that was stored in `source`."""
    if saved.family not in Fit._families:
        import_families()
    if saved.family not in Fit._families:
        raise ValueError(
            f"Cannot load {source}: it holds a model of the family {saved.family!r}, which this "
            "jaxts does not have. Upgrade jaxts."
        )
    family = Fit._families[saved.family]
    try:
        settings, estimates = family._from_stored(saved.settings, saved.arrays)
    except (KeyError, TypeError) as error:
        raise ValueError(
            f"Cannot load {source}: it is damaged, or from a newer jaxts ({error!r})."
        ) from None
    return family(saved.panel, settings, estimates, Run(saved.dtype, progress=progress))


def unpickle(header: dict[str, Any], data: Arrays, arrays: Arrays, progress: bool | None) -> Fit:
    """Pickles name this function, so its module, name and arguments never change."""
    return restore(storage.from_pickle(header, data, arrays), "this pickle", progress)
