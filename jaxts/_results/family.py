"""What each model family fills in. Tables, plots and `Fit` are written against this alone."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import ClassVar, Self, TypeVar

import numpy as np

from jaxts._data import Panel
from jaxts._data.closed.open_times import OpenTimes
from jaxts._engine import Run
from jaxts._results.records import Estimates, Settings, Upkeep
from jaxts._results.status import PerSeries, Status, screen
from jaxts._types import Arrays


@dataclass(frozen=True, kw_only=True, eq=False)
class InSample:
    """What one pass over the data gives. A family may add to it."""

    loglik: np.ndarray  # by series
    nobs: np.ndarray  # by series
    fitted: np.ndarray  # one-step predictions, aligned with the panel's values
    residuals: np.ndarray  # likewise

    @classmethod
    def blank(cls, panel: Panel, **more: np.ndarray) -> Self:
        """All NaN, for chunks to write into."""
        loglik, nobs = np.full(len(panel), np.nan), np.zeros(len(panel), np.int64)
        fitted, residuals = np.full((2, *panel.values.shape), np.nan)
        return cls(loglik=loglik, nobs=nobs, fitted=fitted, residuals=residuals, **more)


W = TypeVar("W", bound=InSample)


class Family(PerSeries):
    """A fit's whole state is its panel, its settings and its estimates.

    A subclass annotates `_settings` and `_estimates` with its own records.
    """

    _family: ClassVar[str]  # the name in stored fits
    # (panel, settings, run, previous) -> estimates; `previous` is None, or earlier estimates of
    # the same series to start from.
    _estimate: ClassVar[Callable[..., Estimates]]
    # These statuses have no error variance to keep, so news about the series calls for a new fit.
    _provisional: ClassVar[tuple[Status, ...]] = (Status.EXACT, Status.FALLBACK)
    _follows_change: ClassVar[bool] = False  # a plain update acts as refit="auto"

    _settings: Settings
    _estimates: Estimates

    def __init__(self, panel: Panel, settings: Settings, estimates: Estimates, run: Run) -> None:
        self._panel, self._settings, self._estimates, self._run = panel, settings, estimates, run
        self._codes = estimates.status
        self._errors: dict[str, Arrays] = {}

    # Every family has this

    @cached_property
    def _filtered(self) -> InSample:
        raise NotImplementedError

    # A family may override these

    def _parameters(self) -> Arrays:
        """The estimates under their public names; by default, every `Parameter` by its own."""
        return self._estimates.parameters()

    def _labels(self) -> np.ndarray:
        """Each series' model in a few characters."""
        return np.full(len(self), self._family, object)

    def _standard_errors(self, kind: str) -> Arrays:
        return {name: np.full(array.shape, np.nan) for name, array in self._parameters().items()}

    def _screen(self, panel: Panel) -> np.ndarray:
        """Status codes for data that these fits' parameters cannot be applied to."""
        return screen(panel)

    def _outdated(self, panel: Panel) -> np.ndarray:
        """Whose estimates lose their meaning on `panel`, which extends this fit's.

        Trends, seasons, thresholds and outliers count positions from a series' start.
        """
        return self._starts_elsewhere(panel)

    def _one_step_spread(self) -> np.ndarray | None:
        """The relative size of each one-step error, aligned with the panel's values.

        It is known before its point. None if the model expects errors of one size.
        """
        return None

    def _parameter_names(self, name: str, shape: tuple[int, ...]) -> list[str]:
        """Names for the entries of one series' `params[name]`, in C order."""
        if name == "exog" and len(shape) == 1:
            return [f"exog_{column}" for column in self._panel.exog_names]
        return [name + "_".join(str(i + 1) for i in index) for index in np.ndindex(shape)]

    def _regressors_used(self) -> np.ndarray:
        """Which regressors each series' forecast needs, as (series, regressors)."""
        return np.ones((len(self), len(self._panel.exog_names)), bool)

    def _steps_wanted(self, h: int) -> np.ndarray:
        """Which of the next steps get a forecast, and so need regressors, as (series, h)."""
        return self._times.ahead(h)

    def _curves(self) -> dict[str, Arrays]:
        """What else `plot` can draw: for each kind, named arrays aligned with the panel."""
        return {}

    def _season(self) -> int:
        """The season that a correlogram of the residuals should show."""
        return 1

    def _portmanteau_df(self) -> np.ndarray | None:
        """The degrees of freedom that `ljung_box` loses; None if plain residuals do not suit it."""
        return None

    # What follows from them

    def _scores(self) -> Arrays:
        """`nobs`, `loglik` and the criteria. After an update they are worked out when asked for."""
        source = self._estimates if self._estimates.scored else self._filtered
        found = criteria(source.loglik, self._estimates.n_params, source.nobs)
        return {"nobs": source.nobs, "loglik": source.loglik, **found}

    @property
    def _upkeep(self) -> Upkeep:
        return self._estimates.upkeep or Upkeep.fresh(self._panel.lengths)

    @cached_property
    def _times(self) -> OpenTimes:
        return self._times_of(self._panel)

    def _times_of(self, extended: Panel) -> OpenTimes:
        """Series that this fit does not have yet are always open."""
        closed, added = self._estimates.closed, [(0, len(extended) - len(self)), (0, 0)]
        return OpenTimes(extended, None if closed is None else np.pad(closed, added))

    def _on_calendar(self, whole: W) -> W:
        """What chunks wrote for the open times, with NaN at the closed ones."""
        names = {field.name for field in fields(whole)} - {"loglik", "nobs"}
        spread = {name: self._times.on_calendar(getattr(whole, name)) for name in names}
        return replace(whole, **spread)

    def _screen_update(self, extended: Panel) -> np.ndarray:
        """As `_screen`. A series with closed seasons also fails if it opens in one, or earlier."""
        codes, times = self._screen(extended), self._times_of(extended)
        if times.closed is not None:
            moved = np.pad(self._starts_elsewhere(extended), (0, len(extended) - len(self)))
            codes[times.contradicted() | (moved & times.closed.any(1))] = Status.FAILED
        return codes

    def _starts_elsewhere(self, extended: Panel) -> np.ndarray:
        rows, first = np.arange(len(self)), np.zeros(len(self), np.int64)
        return extended.calendar.ticks(rows, first) != self._panel.calendar.ticks(rows, first)

    def _errors_of(self, kind: str) -> Arrays:
        if kind not in self._errors:
            self._errors[kind] = self._standard_errors(kind)
        return self._errors[kind]

    def _take(self, rows: np.ndarray, single: bool = False) -> Self:
        panel, estimates = self._panel.take(rows, single=single), self._estimates.take(rows)
        return type(self)(panel, self._settings, estimates.trimmed(), self._run)


def criteria(loglik: np.ndarray, n_params: np.ndarray, nobs: np.ndarray) -> Arrays:
    """AIC, AICc and BIC. AICc is infinite where the correction is undefined."""
    aic, spare = -2 * loglik + 2 * n_params, nobs - n_params - 1
    correction = 2 * n_params * (n_params + 1) / np.maximum(spare, 1)
    return {
        "aic": aic,
        "aicc": np.where((spare > 0) | np.isnan(aic), aic + correction, np.inf),
        "bic": -2 * loglik + n_params * np.log(np.maximum(nobs, 1)),
    }


def distinct_labels(table: np.ndarray, label: Callable[..., str]) -> np.ndarray:
    """`label(*row)` for each row of a table of whole numbers, called once for each distinct row."""
    distinct, index = np.unique(table, axis=0, return_inverse=True)
    return np.array([label(*row) for row in distinct.tolist()], object)[index.ravel()]
