"""`cross_validate`: checks its arguments, reads the data and gathers the forecasts."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np

from jaxts._data import MAX_LENGTH, Panel
from jaxts._data.groups import group_names
from jaxts._data.placing import Days
from jaxts._engine import merge
from jaxts._jobs.options import DATA_OPTIONS, Data, Job, Options, days_of, open_job, regressors_of
from jaxts._models.arima.api import auto_arima
from jaxts._results import checks
from jaxts._results.fit import Fit
from jaxts._results.forecast import interval_columns, normal_intervals
from jaxts._results.status import announce, screen
from jaxts._types import Arrays, Levels, Regressors
from jaxts._workflows.backtest.baseline import seasonal_naive
from jaxts._workflows.backtest.contenders import BASELINE, Models, contenders, takes
from jaxts._workflows.backtest.result import Backtest, Windows
from jaxts._workflows.backtest.rounds import Cutoffs
from jaxts._workflows.backtest.trial import Trial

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
    refit: bool | int = True,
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
        refit: False estimates at the first cutoff only, and a number at every so many. Between
            them a fit takes in the further points by `update`, also beyond `input_size`.
        **arguments: Those of the model, such as `order=`, and the options that all models take.
            Of several models, each gets the arguments and regressors that it takes. With
            `pool=True` the fleet is fitted as it stood on each cutoff's date.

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
    every = _refit_every(refit, n_windows)
    levels, bias_adjust = checks.levels(level), checks.flag("bias_adjust", bias_adjust)
    options: Any = {name: arguments.pop(name) for name in _OWN_OPTIONS if name in arguments}
    multivariate = checks.flag("multivariate", multivariate)
    models = contenders(model, arguments)
    panels, errors = _read_for_each(models, data, options, exog, multivariate)
    panel = replace(next(iter(panels.values())), exog=None, exog_names=(), levels=None)
    models = {name: _completed(one, panels[name], season_length) for name, one in models.items()}
    if season_length is None:
        seasons = (one.keywords.get("season_length") for one in models.values())
        season_length = next((season for season in seasons if season is not None), None)
    season = _baseline_season(season_length, panel)
    lengths = _lengths_at_cutoffs(panel, h, n_windows, step)
    cutoffs = Cutoffs(lengths, most, every)

    def by_series(parts: Iterable[tuple[np.ndarray, Arrays]]) -> Arrays:
        merged = merge(list(parts), lengths.size)
        return {name: x.reshape(*lengths.shape, *x.shape[1:]) for name, x in merged.items()}

    baseline = by_series(_baseline(panel, cutoffs, h, levels, season))
    columns, status = {"y": baseline.pop("y")}, np.zeros(lengths.shape, np.int8)
    for name, one in models.items():
        trial = Trial(one, panels[name], cutoffs, h, levels, bias_adjust)
        parts = []
        for batch, made in trial.forecasts():
            parts.append((batch, interval_columns(name, made._mean, made._intervals)))
            status.flat[batch] = np.maximum(status.flat[batch], made._codes)
        columns |= by_series(parts)
    facts = Windows(
        status=status, scale=baseline.pop("scale"), squared_scale=baseline.pop("squared_scale")
    )
    result = Backtest(panel, lengths, columns | baseline, facts, tuple(models), levels, season)
    announce(panel, result._codes, errors)
    return result


def _refit_every(refit: object, n_windows: int) -> int:
    if isinstance(refit, bool | np.bool_):
        return 1 if refit else n_windows
    if not isinstance(refit, Integral) or int(refit) < 1:
        raise ValueError(
            f"refit={refit!r} must be True, False or the number of cutoffs that each fit serves."
        )
    return min(int(refit), n_windows)


def _read_for_each(
    models: dict[str, partial[Fit]],
    data: Data,
    options: Options,
    exog: Regressors,
    multivariate: bool,
) -> tuple[dict[str, Panel], str]:
    """The data with each model's regressors or threshold variable and its groups; and `errors`."""
    takers = [name for name, one in models.items() if takes(one, "exog")] or list(models)
    outside = {
        name: regressors_of(one, {}, one.keywords.get("exog", exog) if name in takers else None)[0]
        for name, one in models.items()
    }
    used = [name for name, one in outside.items() if one is not None]
    users = used or takers  # a panel may come with its regressors
    # The baseline has one season, so series get days of their own only if no model takes gaps
    days: Days = "traded" if all(days_of(one) == "traded" for one in models.values()) else "fleet"
    groups = [name for one in models.values() for name in group_names(one.keywords.get("groups"))]
    jobs: dict[int, Job] = {}
    for name in users:
        if id(outside[name]) not in jobs:
            quiet: Options = {"errors": "ignore"} if jobs else {}
            jobs[id(outside[name])] = open_job(
                cross_validate,
                data,
                options | quiet,
                exog=outside[name],
                multivariate=multivariate,
                days=days,
                groups=groups,
                blank_is_level=True,
            )
    first, _, errors = next(iter(jobs.values()))
    if any(job.panel.variables != first.variables for job in jobs.values()):
        raise ValueError(
            "One model's regressors are among another's variables. Name these with value_col=."
        )
    panels = {}
    for name, one in models.items():
        panel = (
            jobs[id(outside[name])].panel
            if name in users
            else replace(first, exog=None, exog_names=(), levels=None)
        )
        labels = {group: first.labels[group] for group in group_names(one.keywords.get("groups"))}
        panels[name] = replace(panel, values=first.values, labels=labels)
    return panels, errors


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
        more["threshold_variable"] = list(panel.exog_columns)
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


def _baseline(
    panel: Panel, cutoffs: Cutoffs, h: int, levels: list[float], season: int
) -> Iterator[tuple[np.ndarray, Arrays]]:
    """Batches of windows, with what happened, the baseline's forecasts and the scales."""
    for batch in cutoffs.batches(cutoffs.made):
        rows, lengths = cutoffs.rows(batch), cutoffs.lengths.flat[batch]
        naive = seasonal_naive(cutoffs.past(panel, rows, lengths), season, h)
        columns = interval_columns(
            BASELINE, naive.mean, normal_intervals(naive.mean, naive.std, levels)
        )
        y = panel.values[(panel.offsets[rows] + lengths)[:, None] + np.arange(h)]
        yield batch, {"y": y, "scale": naive.scale, "squared_scale": naive.squared_scale, **columns}
