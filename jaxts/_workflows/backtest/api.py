"""`cross_validate`: every window of every series is a series of one fleet."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from jaxts._data import MAX_LENGTH, MAX_SEASON, Panel
from jaxts._engine import merge
from jaxts._jobs.options import open_job, regressors_of
from jaxts._models.arima.api import auto_arima
from jaxts._results import checks
from jaxts._results.fit import Fit
from jaxts._results.forecast import interval_columns, normal_intervals
from jaxts._results.status import announce, screen
from jaxts._types import Arrays
from jaxts._workflows.backtest.baseline import seasonal_naive
from jaxts._workflows.backtest.result import Backtest

_BATCH_POINTS = 2**23
_OWN_OPTIONS = ("id_col", "time_col", "value_col", "freq", "absent", "errors")


def cross_validate(
    data: Any,
    h: int,
    model: Callable[..., Fit] = auto_arima,
    *,
    n_windows: int = 3,
    step_size: int | None = None,
    input_size: int | None = None,
    level: Any = (80, 95),
    season_length: int | None = None,
    exog: Any = None,
    bias_adjust: bool = False,
    multivariate: bool = False,
    **arguments: Any,
) -> Backtest:
    """Fit a model afresh at several cutoffs, and score its forecasts beside a seasonal naive one.

    Args:
        data: One series or many, in any form that the model takes.
        h: The steps forecast from each cutoff. The last window ends with the series.
        model: A function such as `jaxts.arima` or `jaxts.garch`.
        n_windows: The number of cutoffs.
        step_size: The steps between cutoffs; `h` by default.
        input_size: Fit only this many points before each cutoff; by default all.
        level: The intervals, in percent.
        season_length: For the baseline and MASE, and for the model if it takes one. Inferred
            from the dates when left out.
        exog: Regressors. Forecasts are given their actual values.
        bias_adjust: As for `Fit.forecast`.
        multivariate: Read the data as systems, for a model such as `jaxts.var`.
        **arguments: Those of the model, such as `order=`, and the options that all models take.
    """
    h = checks.horizon(h, 1)
    n_windows = checks.whole("n_windows", n_windows, 1, MAX_LENGTH)
    step = h if step_size is None else checks.whole("step_size", step_size, 1, MAX_LENGTH)
    most = MAX_LENGTH if input_size is None else checks.whole("input_size", input_size, 1)
    levels = checks.levels(level)
    checks.flag("bias_adjust", bias_adjust)
    takes = checks.model_signature(model).parameters
    if "season_length" in takes and season_length is not None:
        arguments["season_length"] = season_length
    elif season_length is None:
        season_length = getattr(model, "keywords", {}).get("season_length")
    options: Any = {name: arguments.pop(name) for name in _OWN_OPTIONS if name in arguments}
    multivariate = checks.flag("multivariate", multivariate)
    exog, for_threshold = regressors_of(model, arguments, exog)
    panel, _, errors = open_job(data, options, exog=exog, multivariate=multivariate)
    if for_threshold:
        arguments["threshold_variable"] = list(panel.exog_names)
    season = (panel.season_length or 1) if season_length is None else season_length
    season = checks.whole("season_length", season, 1, MAX_SEASON)

    held_out, longest = h + step * (n_windows - 1), int(panel.lengths.max())
    if held_out >= longest:
        if longest == 0:
            announce(panel, screen(panel), "raise")
        raise ValueError(
            f"n_windows={n_windows} of h={h}, {step} steps apart, hold out {held_out:,} points, "
            f"but the longest series has {longest:,}. Use fewer windows or a shorter horizon."
        )
    checks.horizon(h, len(panel) * n_windows * max(len(panel.variables), 1))
    lengths = panel.lengths[:, None] - held_out + step * np.arange(n_windows)

    fit = partial(model, **arguments, errors="ignore")
    windows, parts = np.flatnonzero(lengths > 0), []
    batch_of = np.cumsum(np.minimum(lengths.flat[windows], most)) // _BATCH_POINTS
    for batch in np.split(windows, np.flatnonzero(np.diff(batch_of)) + 1):
        past, y, future = _split(panel, batch // n_windows, lengths.flat[batch], most, h)
        found = _forecasts(fit(past), h, levels, future, bias_adjust)
        parts.append((batch, {"y": y} | found | _baseline(past, season, h, levels)))
    arrays = merge(parts, lengths.size)
    arrays = {name: a.reshape(*lengths.shape, *a.shape[1:]) for name, a in arrays.items()}
    result = Backtest(panel, lengths, arrays, levels, season)
    announce(panel, result._codes, errors)
    return result


def _split(
    panel: Panel, rows: np.ndarray, lengths: np.ndarray, most: int, h: int
) -> tuple[Panel, np.ndarray, np.ndarray | None]:
    """The `most` points before each cutoff, and the values and regressors of the `h` after it."""
    after = (panel.offsets[rows] + lengths)[:, None] + np.arange(h)
    past = panel.windows(rows, np.maximum(lengths - most, 0), lengths)
    return past, panel.values[after], None if panel.exog is None else panel.exog[after]


def _forecasts(
    fit: Fit, h: int, levels: list[float], future: np.ndarray | None, bias_adjust: bool
) -> Arrays:
    if not isinstance(fit, Fit):
        raise ValueError(f"model gave a {type(fit).__name__}. Use one that fits, as jaxts.arima.")
    forecast = fit.forecast(h, levels, exog=future, bias_adjust=bias_adjust)
    columns = interval_columns("forecast", forecast._mean, forecast._intervals)
    return columns | {"status": forecast._codes}


def _baseline(past: Panel, season: int, h: int, levels: list[float]) -> Arrays:
    mean, std, scale = seasonal_naive(past, season, h)
    intervals = normal_intervals(mean, std, levels)
    return interval_columns("seasonal_naive", mean, intervals) | {"scale": scale}
