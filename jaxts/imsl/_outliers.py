"""`ts_outlier_identification` and `auto_arima`."""

from dataclasses import replace
from itertools import product
from typing import Any, Unpack

import numpy as np

from jaxts._data import MAX_ORDER, MAX_SEASON
from jaxts._jobs.options import Data, Options
from jaxts._models.arima.api import MAX_DEGREE, MAX_DIFFERENCES
from jaxts._models.arima.outliers.api import ChenLiu, RobustChenLiu
from jaxts._results import checks
from jaxts._results.status import Status, is_usable
from jaxts._statistics import filling
from jaxts._statistics.autoregression.least_squares import Controls
from jaxts._types import ByPoint, BySeries, Whole
from jaxts.imsl._call import Call
from jaxts.imsl._errors import terminal
from jaxts.imsl._estimators import outliers
from jaxts.imsl._estimators.forecasting import forecast
from jaxts.imsl._estimators.likelihood import has_unit_root
from jaxts.imsl._missing import open_gaps
from jaxts.imsl._record import (
    Aligned,
    ArmaModel,
    Forecasts,
    forecast_arguments,
    manual_coefficients,
)

MAX_CANDIDATES = 10_000
_RANGES = {
    "p": (0, MAX_ORDER),
    "q": (0, MAX_ORDER),
    "s": (1, MAX_SEASON),
    "d": (0, MAX_DIFFERENCES),
}
_FILL_MAXLAG = 10


class Outliers(ArmaModel):
    """What `ts_outlier_identification` finds. With d > 0, the model is that of the differences."""

    _main = "outlier_free"
    outlier_free: ByPoint  #: the series less the outliers' effects
    residuals: ByPoint  #: NaN for the first s d points
    residual_sigma: BySeries  #: the standard deviation of the shocks
    n_outliers: BySeries  #: how many were found
    outlier_statistics: ByPoint  #: rows of time and code: 0 IO, 1 AO, 2 LS, 3 TC, 4 UI
    t_values: ByPoint  #: each outlier's t statistic
    omegas: ByPoint  #: each outlier's size
    aic: BySeries  #: Akaike's information criterion


class AutoArima(Outliers):
    """What `auto_arima` finds. In a batch, `ar` and `ma` are padded with zeros."""

    _main = "parameters"
    model: np.ndarray  #: p, q, s, d
    aicc: BySeries  #: AIC with the small-sample correction
    bic: BySeries  #: Schwarz's information criterion
    filled: ByPoint  #: the series with its gaps filled
    outlier_forecast: Forecasts | None  #: of the observed series; None unless `n_predict` > 0
    outlier_free_forecast: Forecasts | None  #: the same without the outliers' effects


def ts_outlier_identification(
    w: Data,
    model: tuple[int, int, int, int],
    *,
    delta: float = 0.7,
    critical: float = 3.0,
    epsilon: float = 0.001,
    relative_error: float = 1e-10,
    **options: Unpack[Options],
) -> Outliers:
    """Find outliers and estimate the model jointly, by the procedure of Chen and Liu (1993).

    Args:
        w: One series or many.
        model: (p, q, s, d): an ARMA(p, q) model for `(1 - B^s)^d` of the series.
        delta: The rate at which a temporary change decays.
        critical: The standardised effect above which a point is an outlier.
        epsilon: Refitting stops when the residual standard error changes less, relatively.
        relative_error: Has no effect: no stage solves the moment equations that it governs.
        **options: errors, dtype, devices, progress, and the names of a frame's columns.

    Examples:
        >>> shocks = np.random.default_rng(0).normal(size=101)
        >>> z = 50 + shocks[1:] + 0.6 * shocks[:-1]
        >>> z[40] += 8
        >>> found = jaxts.imsl.ts_outlier_identification(z, model=(1, 0, 1, 0), critical=4)
        >>> found.outlier_statistics.tolist()  # the time, from 1, and 1 for AO
        [[41, 1]]
    """
    call = Call(ts_outlier_identification, "w", w, options)
    with terminal():
        models = _grid(*_given_model(model))
        rules = _rules(delta, critical, epsilon)
        checks.between("relative_error", relative_error, 0)
    p, q, s, d = models[0]
    call.require_length(p + q + s * d + 2, f"model={model!r}")
    call.require_complete()
    found = _clean(call, models, "aic", rules)
    outputs = _outputs(found, np.ones(len(call.panel), np.int64), p, q)
    return Outliers(call, **outputs, aic=outliers.criteria_of(found.fit)["aic"])


def auto_arima(
    tpoints: Data | None,
    x: Data,
    method: int = 1,
    *,
    maxlag: int = 10,
    model: tuple[int, int, int, int] | None = None,
    p_initial: Whole | None = None,
    q_initial: Whole | None = None,
    s_initial: Whole | None = None,
    d_initial: Whole | None = None,
    criterion: int = 0,
    delta: float = 0.7,
    critical: float = 3.0,
    epsilon: float = 0.001,
    n_predict: int = 0,
    confidence: float = 95,
    **options: Unpack[Options],
) -> AutoArima:
    """Fill gaps, choose a model (p, q, s, d), find outliers and forecast.

    Args:
        tpoints: Strictly rising whole numbers, for all series or for each; None for 1, 2, ...
        x: One series or many. A jump in `tpoints` is a gap, and so is NaN.
        method: 1 tries AR(0) to AR(`maxlag`); 2 every `p_initial` with every `q_initial`; 3 takes
            `model`. Each is crossed with `s_initial` and `d_initial`, by default [1] and [0], or
            under method 3 the model's own.
        criterion: 0 for AIC, 1 for AICC, 2 for BIC.
        delta, critical, epsilon: As in `ts_outlier_identification`.
        n_predict: The number of forecasts.
        confidence: Of their limits, in percent.
        **options: errors, dtype, devices, progress, and the names of a frame's columns.

    Examples:
        >>> shocks = np.random.default_rng(0).normal(size=101)
        >>> z = 50 + shocks[1:] + 0.6 * shocks[:-1]
        >>> z[40] += 8
        >>> found = jaxts.imsl.auto_arima(None, z, method=3, model=(1, 0, 1, 0), critical=4)
        >>> found.outlier_statistics.tolist()  # the time, from 1, and 1 for AO
        [[41, 1]]
    """
    call = Call(auto_arima, "x", x, options)
    with terminal():
        lists = {"p": p_initial, "q": q_initial, "s": s_initial, "d": d_initial}
        models = _candidates(checks.whole("method", method, 1, 3), maxlag, model, lists)
        name = ("aic", "aicc", "bic")[checks.whole("criterion", criterion, 0, 2)]
        rules = _rules(delta, critical, epsilon)
    h, level = forecast_arguments(call, n_predict, confidence, 0)
    first = open_gaps(call, tpoints)
    lost = (models[:, 2] * models[:, 3]).max()
    call.require_length(models[:, :2].sum(1).min() + lost + 2, "Comparing these models")
    how = filling.Filling("ar", _FILL_MAXLAG, Controls.usual(call.run.dtype))
    call.panel = call.panel.with_values(filling.filled(call.panel, call.status, call.run, how))

    found = _clean(call, models, name, rules)
    observed, free = _forecasts(call, found, h, level, delta) if h else (None, None)
    p, q = found.fit.model[is_usable(call.status), :2].max(0, initial=0)
    return AutoArima(
        call,
        model=found.fit.model,
        **outliers.criteria_of(found.fit),
        **_outputs(found, first, p, q),
        filled=Aligned(call.panel.values),
        outlier_forecast=observed,
        outlier_free_forecast=free,
    )


def _rules(delta: float, critical: float, epsilon: float) -> ChenLiu:
    return RobustChenLiu(
        critical=checks.between("critical", critical, 0),
        delta=checks.between("delta", delta, 0, 1),
        kinds=outliers.KINDS[:4],
        epsilon=checks.between("epsilon", epsilon, 0),
    )


def _given_model(model: Any) -> list[list[int]]:
    if np.shape(model) != (4,):
        raise ValueError(f"model={model!r} must be (p, q, s, d), such as (2, 0, 1, 0).")
    parts = zip(_RANGES.items(), model, strict=True)
    return [[checks.whole(f"model's {name}", value, *limits)] for (name, limits), value in parts]


def _candidates(method: int, maxlag: int, model: Any, lists: dict[str, Any]) -> np.ndarray:
    maxlag = checks.whole("maxlag", maxlag, 0, MAX_ORDER)
    needs = {"p_initial": (lists["p"], 2), "q_initial": (lists["q"], 2), "model": (model, 3)}
    for name, (value, user) in needs.items():
        if value is None and method == user:
            raise ValueError(f"method={method} needs {name}. Pass it, or use another method.")
        if value is not None and method != user:
            raise ValueError(f"{name}={value!r} is not used by method={method}. Use method={user}.")
    choices = _given_model(model) if method == 3 else [list(range(maxlag + 1)), [0], [1], [0]]
    for place, (name, given) in enumerate(lists.items()):
        if given is not None:
            listed = np.ravel(given).tolist()
            if not listed:
                raise ValueError(f"{name}_initial={given!r} is empty. List at least one value.")
            checked = {checks.whole(f"{name}_initial", value, *_RANGES[name]) for value in listed}
            choices[place] = sorted(checked)
    return _grid(*choices)


def _grid(ps: list[int], qs: list[int], ss: list[int], ds: list[int]) -> np.ndarray:
    """Rows of (p, q, s, d), the simplest first. Without differences one s is as good as another."""
    count = len(ps) * len(qs) * len(ss) * len(ds)
    checks.whole("the number of models", count, 1, MAX_CANDIDATES)
    checks.whole("s * d", max(ss) * max(ds), 0, MAX_DEGREE)
    return np.array([(p, q, s, d) for d, s, q, p in product(ds, ss, qs, ps) if d or s == ss[0]])


def _clean(call: Call, models: np.ndarray, criterion: str, rules: ChenLiu) -> outliers.Cleaned:
    call.require_variation()
    ranking = outliers.rank_models(call.panel, call.status, call.run, models, criterion)
    found = outliers.clean(call.panel, call.status, call.run, models, ranking, rules)
    advice = "the AR part has a root on or inside the unit circle; try other orders"
    call.flag(is_usable(found.fit.status) & has_unit_root(found.fit.ar), Status.FAILED, advice)
    call.caution_of_ma_boundary(found.fit.ma)
    call.absorb(found.fit.status)
    best = ranking[:, 0]
    replaced = (found.fit.model != models[best]).any(1)
    for index in np.unique(best[replaced]):
        model = tuple(models[index].tolist())
        text = f"the best model, {model}, failed once outliers were removed, so another was used"
        call.note(replaced & (best == index), text)
    call.finish()
    return found


def _outputs(found: outliers.Cleaned, first: np.ndarray, p: int, q: int) -> dict[str, Any]:
    fit, tables = found.fit, found.outliers
    return {
        **manual_coefficients(replace(fit, ar=fit.ar[:, :p], ma=fit.ma[:, :q])),
        "residual_sigma": np.sqrt(fit.sigma2),
        "n_outliers": np.array([len(table) for table in tables]),
        "outlier_statistics": [
            table[:, :2].astype(np.int64) + np.array([time, 0])
            for table, time in zip(tables, first, strict=True)
        ],
        "t_values": [table[:, 3] for table in tables],
        "omegas": [table[:, 2] for table in tables],
        "outlier_free": Aligned(found.values),
        "residuals": Aligned(found.residuals),
    }


def _forecasts(
    call: Call, found: outliers.Cleaned, h: int, level: float, delta: float
) -> tuple[Forecasts, Forecasts]:
    """Of the observed series, and of the outlier-free one."""
    panel = call.panel.with_values(found.values)
    free, psi = forecast(found.fit, panel, call.status, call.run, h)
    observed = free + outliers.lasting_effects(found, panel, call.status, call.run, delta, h)
    rest = (psi, found.fit.sigma2, level)
    return Forecasts.of(call, observed, *rest), Forecasts.of(call, free, *rest)
