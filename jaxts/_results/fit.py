"""The result that every model family returns."""

import os
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from jaxts._data import Panel, ragged
from jaxts._data.extend import extend
from jaxts._engine import Run, merge
from jaxts._results import checks, plots, storage, tables
from jaxts._results.errors import KINDS
from jaxts._results.forecast import Forecast
from jaxts._results.status import PerSeries, Status, announce, is_usable, screen

Arrays = dict[str, np.ndarray]


class Fit(PerSeries):
    """One model, fitted to each series of a fleet.

    All that a fit knows is its data, its settings (plain JSON) and its arrays (numbers, series
    first, with `status`, `loglik`, `nobs` and `n_params` among them). Selecting, updating and
    storing therefore work alike for every family, which fills in the methods under "Each family".
    """

    _family: ClassVar[str]
    _families: ClassVar[dict[str, type["Fit"]]] = {}
    _padding: ClassVar[dict[str, Any]] = {}  # where an array's padding is not NaN or, if whole, 0
    # These statuses have no error variance to keep, so news about the series calls for a new fit.
    _provisional: ClassVar[tuple[Status, ...]] = (Status.EXACT, Status.FALLBACK)

    def __init_subclass__(cls) -> None:
        if "_family" in vars(cls):
            Fit._families[cls._family] = cls

    def __init__(self, panel: Panel, settings: dict[str, Any], arrays: Arrays, run: Run) -> None:
        self._panel, self._settings, self._arrays, self._run = panel, settings, arrays, run
        self._codes = arrays["status"]
        self._errors: dict[str, Arrays] = {}

    def __reduce__(self) -> tuple:
        # Devices belong to a process, and caches can be made again.
        run = Run(self._run.dtype, progress=self._run.progress)
        return type(self), (self._panel, self._settings, self._arrays, run)

    # Each family

    @classmethod
    def _estimate(
        cls, panel: Panel, settings: dict[str, Any], run: Run, previous: Arrays | None
    ) -> Arrays:
        """Fit every series; `previous` holds the same series' earlier arrays, to start from."""
        raise NotImplementedError

    def _screen(self, panel: Panel) -> np.ndarray:
        """Status codes for data that these fits' parameters cannot be applied to."""
        return screen(panel)

    def _outdated(self, panel: Panel) -> np.ndarray:
        """Whose estimates lose their meaning on `panel`, which extends this fit's.

        Trends, seasons, thresholds and outliers count positions from a series' start.
        """
        return panel.calendar.start[: len(self)] != self._panel.calendar.start

    def _parameters(self) -> Arrays:
        raise NotImplementedError

    def _standard_errors(self, kind: str) -> Arrays:
        raise NotImplementedError

    def _filter(self) -> Arrays:
        """One pass: `loglik` and `nobs` by series, `fitted` and `residuals` by point."""
        raise NotImplementedError

    def _labels(self) -> np.ndarray:
        """Each series' model in a few characters."""
        raise NotImplementedError

    def _parameter_names(self, name: str, shape: tuple[int, ...]) -> list[str]:
        """Names for the entries of one series' `params[name]`, in C order."""
        if name == "exog" and len(shape) == 1:
            return [f"exog_{column}" for column in self._panel.exog_names]
        return [name + "_".join(str(i + 1) for i in index) for index in np.ndindex(shape)]

    def _curves(self) -> dict[str, dict[str, np.ndarray]]:
        """What else `plot` can draw: for each kind, named arrays aligned with the panel."""
        return {}

    def forecast(
        self, h: int, level: Any = (80, 95), exog: Any = None, bias_adjust: bool = False
    ) -> Forecast:
        """Forecasts for the next `h` steps, with intervals at each `level` in percent."""
        raise NotImplementedError

    def simulate(self, h: int, paths: int = 1, seed: int = 0, exog: Any = None) -> np.ndarray:
        """Random futures, of shape (series, paths, h) or (series, paths, h, variable)."""
        raise NotImplementedError

    # All families

    @classmethod
    def _fitted_to(cls, panel: Panel, settings: dict[str, Any], run: Run, errors: str) -> Self:
        fit = cls(panel, settings, cls._estimate(panel, settings, run, None), run)
        announce(panel, fit._codes, errors)
        return fit

    @cached_property
    def _filtered(self) -> Arrays:
        return self._filter()

    def _codes_without_regressors(self, missing: np.ndarray) -> np.ndarray:
        """A forecast's statuses, once the user is told which series lack future regressors."""
        missing = missing & is_usable(self._codes)
        announce(self._panel, np.where(missing, Status.MISSING_REGRESSORS, 0))
        return np.where(missing, Status.MISSING_REGRESSORS, self._codes)

    def _score(self, name: str) -> np.ndarray:
        # An update drops the scores, and they are worked out again only if someone asks.
        return self._arrays[name] if name in self._arrays else self._filtered[name]

    def _criteria(self) -> Arrays:
        return criteria(self._score("loglik"), self._arrays["n_params"], self._score("nobs"))

    @property
    def nobs(self) -> Any:
        """The number of observations in each likelihood."""
        return self._shaped(self._score("nobs"))

    @property
    def loglik(self) -> Any:
        """The log-likelihood, constants included."""
        return self._shaped(self._score("loglik"))

    @property
    def aic(self) -> Any:
        """Akaike's information criterion."""
        return self._shaped(self._criteria()["aic"])

    @property
    def aicc(self) -> Any:
        """AIC with the small-sample correction."""
        return self._shaped(self._criteria()["aicc"])

    @property
    def bic(self) -> Any:
        """Schwarz's information criterion."""
        return self._shaped(self._criteria()["bic"])

    @property
    def params(self) -> dict[str, Any]:
        """The estimates by name, series first. Orders that differ are padded with 0."""
        return {name: self._shaped(array) for name, array in self._parameters().items()}

    def stderr(self, kind: str = "hessian") -> dict[str, Any]:
        """Standard errors under the keys of `params`: "hessian", "opg" or "sandwich".

        They are NaN for padding, and where the information matrix is not positive definite.
        """
        if checks.one_of("kind", kind, KINDS) not in self._errors:
            self._errors[kind] = self._standard_errors(kind)
        return {name: self._shaped(array) for name, array in self._errors[kind].items()}

    @property
    def residuals(self) -> Any:
        """One-step prediction errors, aligned with the input; NaN where undefined."""
        return self._aligned(self._filtered["residuals"])

    @property
    def fitted(self) -> Any:
        """One-step predictions, aligned with the input; NaN where undefined."""
        return self._aligned(self._filtered["fitted"])

    @property
    def stamps(self) -> Any:
        """The time of each point of `residuals` and `fitted`, absent rows included.

        One index on a common time axis, otherwise a list with one for each series.
        """
        panel = self._panel
        if panel.single or panel.aligned:
            return pd.Index(panel.stamps(0, np.arange(panel.lengths[0])))
        rows, positions = ragged.rows_of(panel.lengths), ragged.ranges(0, panel.lengths)
        return panel.unflatten(pd.Index(panel.stamps(rows, positions)))

    @property
    def trace(self) -> Any:
        """With `trace=True`, the best log-likelihood after each iteration, then NaN."""
        if "trace" not in self._arrays:
            raise AttributeError("This fit kept no trace. Fit with trace=True.")
        return self._shaped(self._arrays["trace"])

    def _take(self, rows: Any, single: bool = False) -> Self:
        arrays = {name: array[rows] for name, array in self._arrays.items()}
        return type(self)(self._panel.take(rows, single=single), self._settings, arrays, self._run)

    def __getitem__(self, id: Any) -> Self:
        """The fit of the series with this id."""
        return self._take(np.array([self._panel.row_of(id)]), single=True)

    def __contains__(self, id: Any) -> bool:
        return id in self._panel.id_index

    def to_frame(self) -> Any:
        """A row for each series: status, model, scores and parameters."""
        return self._panel.frame(tables.columns(self))

    def summary(self) -> str:
        """A table of estimates for one series, or an overview of a fleet."""
        return tables.summary(self)

    def plot(self, kind: str | None = None, ids: Any = None) -> Any:
        """Draw one series' fit, or an overview of a fleet. Returns a matplotlib Figure.

        Args:
            kind: "fit", "residuals", "overview", or one of the family's own, such as "volatility".
            ids: The series to draw; by default the first few.
        """
        return plots.plot_fit(self, kind, ids)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Store the fit and its data for `jaxts.load`, replacing `path` only once complete."""
        saved = storage.Saved(
            self._family, self._panel, self._settings, self._arrays, self._run.dtype
        )
        storage.write_saved(saved, path)

    def __repr__(self) -> str:
        return tables.headline(self)

    def update(
        self, new_data: Any, *, exog: Any = None, refit: bool = False, errors: str = "warn"
    ) -> Self:
        """A new fit that has also seen `new_data`, the observations that follow.

        Parameters are kept, unless `refit` estimates them again from their old values. An id that
        is absent stays as it is, and a stamp seen before is revised. New ids, and series that had
        no fit or no error to fit, are fitted with the original settings. A series that gains
        earlier points, or that has outliers and is revised, is always estimated again.
        """
        refit = checks.flag("refit", refit)
        checks.one_of("errors", errors, ("warn", "raise", "ignore"))
        panel, old_rows = extend(self._panel, new_data, exog)
        modelled = is_usable(self._codes)
        rows = np.flatnonzero(np.isin(self._codes, self._provisional))
        grown = panel.lengths[rows] != self._panel.lengths[rows]
        modelled[rows] = ~(refit | grown | self._panel.revised_in(panel, rows))
        known = (old_rows >= 0) & modelled[old_rows] & is_usable(self._screen(panel))
        kept = known & (not refit) & ~self._outdated(panel)[old_rows]

        def earlier(rows: np.ndarray) -> Arrays:
            return {name: array[old_rows[rows]] for name, array in self._arrays.items()}

        parts = [(np.flatnonzero(kept), earlier(kept))] if kept.any() else []
        for chosen, warm in ((known & ~kept, True), (~known, False)):
            if len(rows := np.flatnonzero(chosen)):
                start = earlier(rows) if warm else None
                found = self._estimate(panel.take(rows), self._settings, self._run, start)
                parts.append((rows, found))
        arrays = merge(parts, len(panel), self._padding) if len(parts) > 1 else parts[0][1]
        if not refit:
            arrays = {
                name: array for name, array in arrays.items() if name not in ("loglik", "nobs")
            }
        announce(panel, np.where(kept, 0, arrays["status"]), errors)
        return type(self)(panel, self._settings, arrays, self._run)


def criteria(loglik: np.ndarray, n_params: np.ndarray, nobs: np.ndarray) -> Arrays:
    """AIC, AICc and BIC. AICc is infinite where the correction is undefined."""
    aic, spare = -2 * loglik + 2 * n_params, nobs - n_params - 1
    correction = 2 * n_params * (n_params + 1) / np.maximum(spare, 1)
    return {
        "aic": aic,
        "aicc": np.where((spare > 0) | np.isnan(aic), aic + correction, np.inf),
        "bic": -2 * loglik + n_params * np.log(np.maximum(nobs, 1)),
    }
