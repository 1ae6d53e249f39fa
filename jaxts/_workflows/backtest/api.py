"""`cross_validate`: every window of every series is a series of one fleet."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from jaxts._data import MAX_LENGTH, Panel
from jaxts._data.placing import Days
from jaxts._engine import merge
from jaxts._jobs.options import DATA_OPTIONS, Data, days_of, open_job, regressors_of
from jaxts._models.arima.api import auto_arima
from jaxts._results import checks
from jaxts._results.fit import Fit
from jaxts._results.forecast import Forecast, interval_columns, normal_intervals
from jaxts._results.status import announce, screen
from jaxts._types import Arrays, Levels, Regressors
from jaxts._workflows.backtest.baseline import seasonal_naive
from jaxts._workflows.backtest.contenders import BASELINE, Models, contenders, takes
from jaxts._workflows.backtest.result import Backtest, Windows

_BATCH_POINTS = 2**23
_OWN_OPTIONS = (*DATA_OPTIONS, "errors")


def cross_validate(
    data: Data,
    h: int,
    model: Models = auto_arima,
    *,
    n_windows: int = 3,
    step_size: int | None = None,
    input_size: int | None = None,
    level: Levels = (80, 95),
    season_length: float | Sequence[float] | None = None,
    exog: Regressors = None,
    bias_adjust: bool = False,
    multivariate: bool = False,
    **arguments: Any,
) -> Backtest:
    """Fit a model afresh at several cutoffs, and score its forecasts beside a seasonal naive one.

    Args:
        data: One series or many, in any form that the model takes.
        h: The steps forecast from each cutoff. The last window ends with the series.
        model: A function such as `jaxts.arima` or `jaxts.garch`. To compare several, a list of
            them, or a dict from names to them; `functools.partial` gives one its own arguments.
        n_windows: The number of cutoffs.
        step_size: The steps between cutoffs; `h` by default.
        input_size: Fit only this many points before each cutoff; by default all.
        level: The intervals, in percent. Their limits are the quantiles of the pinball score.
        season_length: For the baseline and the scaled scores, and for a model that takes one.
            Inferred from the dates when left out.
        exog: Regressors. Forecasts are given their actual values.
        bias_adjust: As for `Fit.forecast`.
        multivariate: Read the data as systems, for a model such as `jaxts.var`.
        **arguments: Those of the model, such as `order=`, and the options that all models take.
            Of several models, each gets the arguments and regressors that it takes.

    Examples:
        >>> walks = np.random.default_rng(0).normal(size=(3, 60)).cumsum(axis=1)
        >>> backtest = jaxts.cross_validate(walks, h=4, model=jaxts.arima, order=(1, 1, 0))
        >>> backtest.scores().groupby("model")["mase"].mean().round(2).to_dict()
        {'forecast': 2.05, 'seasonal_naive': 2.13}
    """
    h = checks.horizon(h, 1)
    n_windows = checks.whole("n_windows", n_windows, 1, MAX_LENGTH)
    step = h if step_size is None else checks.whole("step_size", step_size, 1, MAX_LENGTH)
    most = MAX_LENGTH if input_size is None else checks.whole("input_size", input_size, 1)
    levels, bias_adjust = checks.levels(level), checks.flag("bias_adjust", bias_adjust)
    options: Any = {name: arguments.pop(name) for name in _OWN_OPTIONS if name in arguments}
    multivariate = checks.flag("multivariate", multivariate)
    models = contenders(model, arguments)
    exog, users = _outside_data(models, exog)
    # The baseline has one season, so series get days of their own only if no model takes gaps
    days: Days = "traded" if all(days_of(one) == "traded" for one in models.values()) else "fleet"
    panel, _, errors = open_job(data, options, exog=exog, multivariate=multivariate, days=days)
    models = {name: _completed(one, panel, season_length) for name, one in models.items()}
    if season_length is None:
        seasons = (one.keywords.get("season_length") for one in models.values())
        season_length = next((season for season in seasons if season is not None), None)
    trial = _Trial(models, users, h, levels, bias_adjust, _baseline_season(season_length, panel))

    lengths = _lengths_at_cutoffs(panel, h, n_windows, step)
    made, columns, windows = np.flatnonzero(lengths > 0), [], []
    batch_of = np.cumsum(np.minimum(lengths.flat[made], most)) // _BATCH_POINTS
    for batch in np.split(made, np.flatnonzero(np.diff(batch_of)) + 1):
        forecasts, facts = trial.run(panel, batch // n_windows, lengths.flat[batch], most)
        columns.append((batch, forecasts))
        windows.append((batch, facts))

    def by_series(array: np.ndarray) -> np.ndarray:
        return array.reshape(*lengths.shape, *array.shape[1:])

    values = {name: by_series(array) for name, array in merge(columns, lengths.size).items()}
    facts = Windows.merge(windows, lengths.size).map(by_series)
    result = Backtest(panel, lengths, values, facts, tuple(models), levels, trial.season)
    announce(panel, result._codes, errors)
    return result


def _outside_data(models: dict[str, partial[Fit]], exog: Regressors) -> tuple[Regressors, set[str]]:
    """The regressors or the threshold variable to cut with the data, and the models that use it."""
    takers = [name for name, one in models.items() if takes(one, "exog")] or list(models)
    found = {
        name: regressors_of(one, {}, one.keywords.get("exog", exog) if name in takers else None)[0]
        for name, one in models.items()
    }
    used = {name: one for name, one in found.items() if one is not None}
    first: Any = next(iter(used.values()), None)
    if any(one is not first and not np.array_equal(one, first) for one in used.values()):
        raise ValueError(
            f"The models {list(used)} take different regressors or threshold variables. "
            "Backtest them one at a time."
        )
    # A panel may come with its regressors.
    return first, set(used or takers)


def _baseline_season(season_length: Any, panel: Panel) -> int:
    """Of the several or fractional seasons that `auto_fit` takes, the shortest."""
    lengths = np.ravel(season_length)
    several = np.ndim(season_length) and lengths.dtype.kind == "i"
    if several or (lengths.dtype.kind == "f" and np.isfinite(lengths).all()):
        season_length = round(min(lengths.tolist(), default=1))
    return checks.season(season_length, panel)


def _completed(model: partial[Fit], panel: Panel, season_length: object) -> partial[Fit]:
    more: dict[str, Any] = {"errors": "ignore"}
    if season_length is not None and "season_length" in checks.model_signature(model).parameters:
        more["season_length"] = season_length
    if "exog" in model.keywords:  # they come with the panel
        more["exog"] = None
    if regressors_of(model, {}, None)[1]:
        more["threshold_variable"] = list(panel.exog_names)
    return partial(model, **more)


def _lengths_at_cutoffs(panel: Panel, h: int, n_windows: int, step: int) -> np.ndarray:
    """The points before each cutoff, as (series, window); 0 or less where a series has none."""
    held_out, longest = h + step * (n_windows - 1), int(panel.lengths.max())
    if held_out >= longest:
        if longest == 0:
            announce(panel, screen(panel), "raise")
        raise ValueError(
            f"n_windows={n_windows} of h={h}, {step} steps apart, hold out {held_out:,} points, "
            f"but the longest series has {longest:,}. Use fewer windows or a shorter horizon."
        )
    checks.horizon(h, len(panel) * n_windows * max(len(panel.variables), 1))
    return panel.lengths[:, None] - held_out + step * np.arange(n_windows)


@dataclass(frozen=True)
class _Trial:
    """What is done at every cutoff."""

    models: dict[str, partial[Fit]]
    use_exog: set[str]  # the names of the models that see the regressors
    h: int
    levels: list[float]
    bias_adjust: bool
    season: int

    def run(
        self, panel: Panel, rows: np.ndarray, lengths: np.ndarray, most: int
    ) -> tuple[Arrays, Windows]:
        """Forecast from the `most` points before each cutoff."""
        after = (panel.offsets[rows] + lengths)[:, None] + np.arange(self.h)
        past = panel.windows(rows, np.maximum(lengths - most, 0), lengths)
        columns, status = {"y": panel.values[after]}, np.zeros(len(rows), np.int8)
        for name, model in self.models.items():
            if panel.exog is not None and name in self.use_exog:
                forecast = self._forecast(model(past), panel.exog[after])
            else:
                forecast = self._forecast(model(replace(past, exog=None, exog_names=())), None)
            columns |= interval_columns(name, forecast._mean, forecast._intervals)
            status = np.maximum(status, forecast._codes)
        naive = seasonal_naive(past, self.season, self.h)
        intervals = normal_intervals(naive.mean, naive.std, self.levels)
        columns |= interval_columns(BASELINE, naive.mean, intervals)
        return columns, Windows(status=status, scale=naive.scale, squared_scale=naive.squared_scale)

    def _forecast(self, fit: Fit, future: np.ndarray | None) -> Forecast:
        if not isinstance(fit, Fit):
            kind = type(fit).__name__
            raise ValueError(f"model gave a {kind}. Use one that fits, as jaxts.arima.")
        return fit.forecast(self.h, self.levels, exog=future, bias_adjust=self.bias_adjust)
