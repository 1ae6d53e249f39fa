"""`acf`, `pacf`, `ccf`, `partial_correlation` and `ljung_box`."""

from dataclasses import replace
from typing import Unpack

import numpy as np

from jaxts._data import MAX_LENGTH, Panel
from jaxts._jobs.options import Data, Job, Options, open_job
from jaxts._results import checks
from jaxts._results.findings import RestrictionTest, chi_squared_limits
from jaxts._results.fit import Fit
from jaxts._results.status import Status, announce, is_usable, screen
from jaxts._statistics.correlations import estimate
from jaxts._statistics.correlations.results import (
    Autocorrelations,
    Correlations,
    PartialCorrelations,
)
from jaxts._statistics.forms import aligned_with, partners


def acf(data: Data, lags: int | None = None, **options: Unpack[Options]) -> Autocorrelations:
    """Sample autocorrelations at lags 0 to `lags`, with divisor n.

    Args:
        data: One series or many. A missing value adds nothing to any sum.
        lags: By default 10 log10(n), for the longest series.
        **options: id_col, time_col, value_col, freq, absent, end, clock, duplicates, time_axis,
            errors, dtype, devices, progress.

    Examples:
        >>> shocks = np.random.default_rng(0).normal(size=101)
        >>> y = shocks[1:] + 0.6 * shocks[:-1]
        >>> jaxts.acf(y, lags=12).values[:4].round(2)
        array([ 1.  ,  0.53,  0.08, -0.02])
    """
    job = open_job(acf, data, options)
    return Autocorrelations(job.panel, _autocorrelations(job, lags), job.run)


def pacf(data: Data, lags: int | None = None, **options: Unpack[Options]) -> Correlations:
    """Partial autocorrelations at lags 0 to `lags`, from those of `acf` by Durbin's recursion.

    `data`, `lags` and the options are those of `acf`.

    Examples:
        >>> shocks = np.random.default_rng(0).normal(size=101)
        >>> y = shocks[1:] + 0.6 * shocks[:-1]
        >>> jaxts.pacf(y, lags=12).values[:4].round(2)
        array([ 1.  ,  0.53, -0.28,  0.11])
    """
    job = open_job(pacf, data, options)
    found = _autocorrelations(job, lags)
    found.values[:, 1:] = estimate.durbin(found.values, job.run)
    return Correlations(job.panel, found, np.arange(found.values.shape[1]))


def ccf(
    data: Data, other: Data | str, lags: int | None = None, **options: Unpack[Options]
) -> Correlations:
    """The correlation of `data[t + k]` with `other[t]`, for k from `-lags` to `lags`.

    Args:
        data: One series or many. A peak at a positive lag means that they follow `other`.
        other: One series for all, one for each id, or the name of a column of `data`.
        lags: By default 10 log10(n), for the longest series.
        **options: id_col, time_col, value_col, freq, absent, end, clock, duplicates, time_axis,
            errors, dtype, devices, progress.

    Examples:
        >>> x = np.random.default_rng(0).normal(size=100)
        >>> found = jaxts.ccf(np.roll(x, 2), x, lags=12)  # the first follows two steps behind
        >>> print(found.lags[found.values.argmax()])
        2
    """
    panel, run, errors = open_job(
        ccf, data, options, exog=other if isinstance(other, str) else None
    )
    if isinstance(other, str) and panel.exog is not None:
        values = panel.exog[:, 0]
    else:
        values = aligned_with(panel, "other", partners("other", other, panel, options))
    most = _lag_count(lags, panel, 0)
    codes = screen(replace(panel, exog=values[:, None]))
    found = estimate.cross_correlations(panel, values, codes, run, most)
    announce(panel, found.status, errors)
    return Correlations(panel, found, np.arange(-most, most + 1))


def partial_correlation(data: Data, **options: Unpack[Options]) -> PartialCorrelations:
    """The correlation of each pair of variables once the other variables are regressed out.

    `data` is one system, (time, variable), or many. Times that lack a variable are left out.

    Examples:
        Two shops' sales move together only because both follow the weather.

        >>> weather, first, second = np.random.default_rng(0).normal(size=(3, 500))
        >>> system = np.column_stack([weather + first / 2, weather + second / 2, weather])
        >>> given_weather = jaxts.partial_correlation(system).values[0, 1]
        >>> print(np.corrcoef(system.T)[0, 1].round(2), given_weather.round(2))
        0.81 -0.02
    """
    panel, run, errors = open_job(partial_correlation, data, options, multivariate=True)
    if len(panel.variables) < 2:
        raise ValueError(f"data has the variables {list(panel.variables)}. Pass at least two.")
    found = estimate.correlations_given_others(panel, screen(panel), run)
    announce(panel, found.status, errors)
    return PartialCorrelations(panel, found)


def ljung_box(
    data: Data | Fit,
    lags: int | None = None,
    *,
    model_df: int | None = None,
    box_pierce: bool = False,
    **options: Unpack[Options],
) -> RestrictionTest:
    """Test that the autocorrelations at lags 1 to `lags` are all zero.

    Args:
        data: One series or many, or an ARIMA or ETS fit to test its residuals.
        lags: By default 10 or two seasons, whichever is more, cut to a fifth of each series but
            not below `model_df + 3`.
        model_df: Fitted parameters, which each cost a degree of freedom: by default a fit's
            p + q + P + Q, else 0.
        box_pierce: Use Box and Pierce's statistic, which has no small-sample weights.
        **options: id_col, time_col, value_col, freq, absent, end, clock, duplicates, time_axis,
            errors, dtype, devices, progress.

    Examples:
        >>> shocks = np.random.default_rng(0).normal(size=101)
        >>> y = shocks[1:] + 0.6 * shocks[:-1]
        >>> print(jaxts.ljung_box(y, lags=10).pvalue < 0.01)
        True
    """
    if isinstance(data, Fit):
        (job, codes, fitted), season = _residuals_of(data, options), data._season()
    else:
        job = open_job(ljung_box, data, options)
        codes, season = screen(job.panel), job.panel.season_length or 1
        fitted = np.zeros(len(codes), np.int64)
    (panel, run, errors), box_pierce = job, checks.flag("box_pierce", box_pierce)
    if model_df is not None:
        fitted[:] = checks.whole("model_df", model_df, 0, MAX_LENGTH)
    if lags is None:
        most = min(max(10, 2 * season, fitted.max() + 3), max(panel.lengths.max() - 1, 1))
    elif (most := _lag_count(lags, panel)) <= fitted.min():
        raise ValueError(
            f"lags={lags} leaves no degrees of freedom after {fitted.min()} fitted parameters. "
            "Use more lags."
        )

    found = estimate.autocorrelations(panel, codes, run, most)
    nobs, counts = found.nobs, np.full(len(panel), most)
    if lags is None:
        usual = np.maximum(np.minimum(max(10, 2 * season), nobs // 5), fitted + 3)
        counts = np.minimum(usual, np.maximum(nobs - 1, 0))
    short = (found.status == Status.OK) & ((counts >= nobs) | (counts <= fitted))
    status = np.where(short, Status.TOO_SHORT, found.status)
    values = np.where(np.arange(most) < counts[:, None], found.values[:, 1:], 0)
    values[status != Status.OK] = np.nan
    pairs = None if box_pierce else found.pairs[:, 1:]
    statistic, pvalue = estimate.portmanteau(values, nobs, pairs, counts - fitted)
    announce(panel, status, errors)
    sizes = {"status": status, "nobs": nobs, "lags": counts, "df": counts - fitted}
    test = {"statistic": statistic, "pvalue": pvalue, "critical": chi_squared_limits(sizes["df"])}
    return RestrictionTest("ljung_box", panel, sizes | test)


def _residuals_of(fit: Fit, options: Options) -> tuple[Job, np.ndarray, np.ndarray]:
    """A fit's residuals, their statuses, and the degrees of freedom that its parameters cost."""
    if (fitted := fit._portmanteau_df()) is None:
        raise ValueError(
            f"data={fit!r} is a fit, but not of an ARIMA model or its like. "
            "Pass its residuals, standardised for a volatility model."
        )
    residuals = replace(fit._panel, values=fit._filtered.residuals, exog=None, exog_names=())
    codes = np.where(is_usable(fit._codes), screen(residuals), fit._codes)
    return open_job(ljung_box, residuals, options), codes, fitted.astype(np.int64)


def _lag_count(lags: int | None, panel: Panel, low: int = 1) -> int:
    longest = max(int(panel.lengths.max()), 2)
    if lags is None:
        return min(int(10 * np.log10(longest)), longest - 1)
    if checks.whole("lags", lags, low) >= longest:
        raise ValueError(f"lags={lags} must be below {longest}, the longest series' length.")
    return checks.whole("lags", lags, low, checks.MAX_RESULT_VALUES // (4 * len(panel)))


def _autocorrelations(job: Job, lags: int | None) -> estimate.Autocorrelated:
    panel, run, errors = job
    found = estimate.autocorrelations(panel, screen(panel), run, _lag_count(lags, panel))
    announce(panel, found.status, errors)
    return found
