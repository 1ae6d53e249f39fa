"""The tools: their arguments, checked, and their results in the form that the data came in."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from jaxts._data import MAX_LENGTH, MAX_ORDER, Panel
from jaxts._jobs.options import Job, Options, open_job
from jaxts._models.arima.fit import ArimaFit
from jaxts._models.arima.state import ARMA_ORDERS
from jaxts._results import checks
from jaxts._results.findings import RestrictionTest, chi_squared_limits
from jaxts._results.fit import Fit
from jaxts._results.status import Status, announce, any_in_series, is_usable, reasons, screen, warn
from jaxts._statistics import power as box_cox
from jaxts._statistics.tools import correlations, filling, transforms
from jaxts._statistics.tools.forms import aligned_with, in_form_of, partners, per_series
from jaxts._statistics.tools.results import (
    Autocorrelations,
    Correlations,
    PartialCorrelations,
)
from jaxts._statistics.tools.smoothing import smoothed
from jaxts._types import Arrays
from jaxts.imsl._estimators.moments import Controls

Whole = int | Sequence[int]


def acf(data: Any, lags: int | None = None, **options: Unpack[Options]) -> Autocorrelations:
    """Sample autocorrelations at lags 0 to `lags`, with divisor n.

    Args:
        data: One series or many. A missing value adds nothing to any sum.
        lags: By default 10 log10(n), for the longest series.
        **options: id_col, time_col, value_col, freq, absent, errors, dtype, devices, progress.
    """
    job = open_job(data, options)
    return Autocorrelations(job.panel, _autocorrelations(job, lags), job.run)


def pacf(data: Any, lags: int | None = None, **options: Unpack[Options]) -> Correlations:
    """Partial autocorrelations at lags 0 to `lags`, from those of `acf` by Durbin's recursion."""
    job = open_job(data, options)
    found = _autocorrelations(job, lags)
    found["values"][:, 1:] = correlations.durbin(found["values"], job.run)
    return Correlations(job.panel, found, np.arange(found["values"].shape[1]))


def ccf(data: Any, other: Any, lags: int | None = None, **options: Unpack[Options]) -> Correlations:
    """The correlation of `data[t + k]` with `other[t]`, for k from `-lags` to `lags`.

    Args:
        data: One series or many. A peak at a positive lag means that they follow `other`.
        other: One series for all, one for each id, or the name of a column of `data`.
        lags: By default 10 log10(n), for the longest series.
        **options: id_col, time_col, value_col, freq, absent, errors, dtype, devices, progress.
    """
    panel, run, errors = open_job(data, options, exog=other if isinstance(other, str) else None)
    if isinstance(other, str) and panel.exog is not None:
        values = panel.exog[:, 0]
    else:
        values = aligned_with(panel, "other", partners("other", other, panel, options))
    most = _lag_count(lags, panel, 0)
    codes = screen(replace(panel, exog=values[:, None]))
    found = correlations.cross_correlations(panel, values, codes, run, most)
    announce(panel, found["status"], errors)
    return Correlations(panel, found, np.arange(-most, most + 1))


def partial_correlation(data: Any, **options: Unpack[Options]) -> PartialCorrelations:
    """The correlation of each pair of variables once the other variables are regressed out.

    `data` is one system, (time, variable), or many. Times that lack a variable are left out.
    """
    panel, run, errors = open_job(data, options, multivariate=True)
    if len(panel.variables) < 2:
        raise ValueError(f"data has the variables {list(panel.variables)}. Pass at least two.")
    found = correlations.correlations_given_others(panel, screen(panel), run)
    announce(panel, found["status"], errors)
    return PartialCorrelations(panel, found)


def ljung_box(
    data: Any,
    lags: int | None = None,
    *,
    model_df: int | None = None,
    box_pierce: bool = False,
    **options: Unpack[Options],
) -> RestrictionTest:
    """Test that the autocorrelations at lags 1 to `lags` are all zero.

    Args:
        data: One series or many, or an ARIMA fit to test its residuals.
        lags: By default 10 or two seasons, whichever is more, cut to a fifth of each series but
            not below `model_df + 3`.
        model_df: Fitted parameters, which each cost a degree of freedom: by default a fit's
            p + q + P + Q, else 0.
        box_pierce: Use Box and Pierce's statistic, which has no small-sample weights.
        **options: id_col, time_col, value_col, freq, absent, errors, dtype, devices, progress.
    """
    fit = _arima_fit(data, "its residuals, standardised for a volatility model")
    if fit is not None:
        data = replace(fit._panel, values=fit._filtered.residuals, exog=None, exog_names=())
    panel, run, errors = open_job(data, options)
    box_pierce = checks.flag("box_pierce", box_pierce)
    codes, fitted, season = screen(panel), np.zeros(len(panel), np.int64), panel.season_length or 1
    if fit is not None:
        codes = np.where(is_usable(fit._codes), codes, fit._codes)
        fitted, season = fitted + fit._estimates.order[:, ARMA_ORDERS].sum(1), fit.season_length
    if model_df is not None:
        fitted[:] = checks.whole("model_df", model_df, 0, MAX_LENGTH)
    if lags is None:
        most = min(max(10, 2 * season, fitted.max() + 3), max(panel.lengths.max() - 1, 1))
    elif (most := _lag_count(lags, panel)) <= fitted.min():
        raise ValueError(
            f"lags={lags} leaves no degrees of freedom after {fitted.min()} fitted parameters. "
            "Use more lags."
        )

    found = correlations.autocorrelations(panel, codes, run, most)
    nobs, counts = found["nobs"], np.full(len(panel), most)
    if lags is None:
        usual = np.maximum(np.minimum(max(10, 2 * season), nobs // 5), fitted + 3)
        counts = np.minimum(usual, np.maximum(nobs - 1, 0))
    short = (found["status"] == Status.OK) & ((counts >= nobs) | (counts <= fitted))
    status = np.where(short, Status.TOO_SHORT, found["status"])
    values = np.where(np.arange(most) < counts[:, None], found["values"][:, 1:], 0)
    values[status != Status.OK] = np.nan
    pairs = None if box_pierce else found["pairs"][:, 1:]
    statistic, pvalue = correlations.portmanteau(values, nobs, pairs, counts - fitted)
    announce(panel, status, errors)
    sizes = {"status": status, "nobs": nobs, "lags": counts, "df": counts - fitted}
    test = {"statistic": statistic, "pvalue": pvalue, "critical": chi_squared_limits(sizes["df"])}
    return RestrictionTest("ljung_box", panel, sizes | test)


def difference(data: Any, periods: Whole = 1, orders: Whole = 1, **options: Unpack[Options]) -> Any:
    """Apply `(1 - B^period)^order` for each period; `periods=(1, 12)` is the airline model's.

    The result has the form of `data`, with NaN for the values that are lost at the start.
    """
    lags, job = transforms.checked_lags(periods, orders), open_job(data, options)
    return _handed_back(data, job, transforms.differences(job.panel, lags))


def undifference(
    data: Any,
    periods: Whole = 1,
    orders: Whole = 1,
    *,
    start: Any = None,
    history: Any = None,
    **options: Unpack[Options],
) -> Any:
    """The inverse of `difference`. Give either `start` or `history`, by series or one for all.

    Args:
        data: The differences. A gap in them leaves the levels that depend on it unknown.
        periods, orders: As they were given to `difference`.
        start: Levels whose first values take the place of those that `difference` lost.
        history: Levels that `data` continues, as forecasts of differences do.
        **options: id_col, time_col, value_col, freq, absent, errors, dtype, devices, progress.
    """
    if (start is None) == (history is None):
        raise ValueError(
            "Give exactly one of start=, the first levels of the series, and history=, the levels "
            "that came before them."
        )
    lags, job = transforms.checked_lags(periods, orders), open_job(data, options)
    name, given = ("history", history) if start is None else ("start", start)
    known = partners(name, [given] if np.isscalar(given) else given, job.panel, options)
    values, codes = transforms.levels(job.panel, known, lags, start is None, job.run)
    return _handed_back(data, job, values, codes)


def boxcox(data: Any, power: Any, **options: Unpack[Options]) -> Any:
    """`(y^power - 1) / power`, or `log(y)` at power 0, in the form of `data`.

    `power` is one number or one for each series. A series with a value of zero or less gives NaN.
    """
    job = open_job(data, options)
    values, lengths = job.panel.values, job.panel.lengths
    powers = np.repeat(per_series("power", power, job.panel), lengths)
    refused = any_in_series(job.panel, values <= 0)
    result = np.where(np.repeat(refused, lengths), np.nan, box_cox.transform(values, powers))
    return _handed_back(data, job, result, np.where(refused, Status.NOT_POSITIVE, Status.OK))


def inv_boxcox(data: Any, power: Any, **options: Unpack[Options]) -> Any:
    """The inverse of `boxcox`. Beyond the transform's range it gives the limit, 0 or infinity."""
    job = open_job(data, options)
    powers = np.repeat(per_series("power", power, job.panel), job.panel.lengths)
    return _handed_back(data, job, box_cox.restore(job.panel.values, powers))


def fill_missing(
    data: Any, method: str | None = None, *, max_lag: int = 10, **options: Unpack[Options]
) -> Any:
    """Fill every gap, of any length, after each series' first observation.

    Args:
        data: One series or many; the result has the same form. Or an ARIMA fit: its gaps get their
            exact expectation given all the data, and the result is aligned as `fit.fitted` is.
        method: Not for a fit. "median" (the default) or "spline" of four values on each side;
            "ar1" or "ar" for the one-step forecast of an autoregression on all earlier values.
        max_lag: The highest order that "ar" considers.
        **options: id_col, time_col, value_col, freq, absent, errors, dtype, devices, progress.
    """
    max_lag = checks.whole("max_lag", max_lag, 1, MAX_ORDER)
    if (fit := _arima_fit(data, "its data")) is not None:
        if method is not None:
            raise ValueError(f"method={method!r} is for data; a fit uses its model. Leave it out.")
        job = open_job(fit._panel, options)
        return _handed_back(None, job, *smoothed(fit))
    method = checks.one_of("method", "median" if method is None else method, filling.METHODS)
    job = open_job(data, options)
    panel = replace(job.panel, exog=None, exog_names=())
    how, codes = filling.Filling(method, max_lag, Controls.usual(job.run.dtype)), screen(panel)
    return _handed_back(data, job, filling.filled(panel, codes, job.run, how), codes)


def _arima_fit(data: Any, instead: str) -> ArimaFit | None:
    if isinstance(data, Fit) and not isinstance(data, ArimaFit):
        raise ValueError(f"data={data!r} is a fit, but not of an ARIMA model. Pass {instead}.")
    return data if isinstance(data, ArimaFit) else None


def _lag_count(lags: Any, panel: Panel, low: int = 1) -> int:
    longest = max(int(panel.lengths.max()), 2)
    if lags is None:
        return min(int(10 * np.log10(longest)), longest - 1)
    if checks.whole("lags", lags, low) >= longest:
        raise ValueError(f"lags={lags} must be below {longest}, the longest series' length.")
    return checks.whole("lags", lags, low, checks.MAX_RESULT_VALUES // (4 * len(panel)))


def _autocorrelations(job: Job, lags: Any) -> Arrays:
    panel, run, errors = job
    found = correlations.autocorrelations(panel, screen(panel), run, _lag_count(lags, panel))
    announce(panel, found["status"], errors)
    return found


def _handed_back(data: Any, job: Job, values: np.ndarray, codes: np.ndarray | None = None) -> Any:
    """The values in the data's form. That has no statuses, so the warning names the series."""
    panel = job.panel
    codes = np.zeros(len(panel), np.int8) if codes is None else codes
    codes[list(panel.problems)] = Status.BAD_TIME
    announce(panel, codes, "raise" if job.errors == "raise" else "ignore")
    if job.errors == "warn" and len(rows := np.flatnonzero(codes)):
        shown = zip(panel.ids[rows[:3]].tolist(), reasons(panel, codes)[rows], strict=False)
        listed = "; ".join(f"{id!r} ({reason})" for id, reason in shown)
        warn(f"Of {len(panel):,} series, {len(rows):,} got no result, among them {listed}.")
    return in_form_of(data, panel, values)
