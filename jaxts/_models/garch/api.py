"""`garch`, `auto_garch` and `arch_test`."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Unpack

import numpy as np

from jaxts._data import MAX_ORDER, Panel
from jaxts._jobs.options import Data, Job, Options, open_job
from jaxts._models.garch.fit import GarchFit
from jaxts._models.garch.given import parameters
from jaxts._models.garch.state import GarchSettings
from jaxts._models.shared.given import Named
from jaxts._results import checks
from jaxts._results.findings import HypothesisTest
from jaxts._results.fit import Fit
from jaxts._results.status import announce, is_usable
from jaxts._statistics.arch_effects import engle_test
from jaxts._statistics.prices import warn_of_prices
from jaxts._types import Optimizer, Regressors
from jaxts.core._garch.functions import DISTRIBUTIONS, KINDS

MAX_SEARCH_LAGS = 10


def garch(
    data: Data,
    arch_lags: int = 1,
    garch_lags: int = 1,
    kind: str = "garch",
    dist: str = "normal",
    mean: str = "constant",
    *,
    arma: tuple[int, int] = (0, 0),
    exog: Regressors = None,
    in_mean: bool | str = False,
    presample: float | str | None = None,
    optimizer: Optimizer = None,
    trace: bool = False,
    fixed: Named = None,
    start: Named = None,
    **options: Unpack[Options],
) -> GarchFit:
    """Fit one model of the GARCH family to every series of returns, in any unit.

    Args:
        data: One series or many, as arrays, a list, a dict, or a long or wide frame.
        arch_lags: Lagged shocks in the variance.
        garch_lags: Lagged variances; 0 gives ARCH.
        kind: "garch", "igarch", "gjr" or "egarch".
        dist: "normal", "t" or "skewt" (Hansen's).
        mean: "zero" or "constant".
        arma: (p, q) of ARMA terms in the mean.
        exog: Regressors in the mean: names of the frame's columns, or values.
        in_mean: Add a multiple of the "variance" or of the "std" to the mean.
        presample: The variance before the first point. By default the mean squared residual;
            "backcast" weights the first residuals as the arch package does; or a number.
        optimizer: An optax transformation, in place of the default solver.
        trace: Keep the log-likelihood of every iteration, as `fit.trace`.
        fixed: Parameters to hold, under the keys of `fit.params`. A value serves all series or has
            a row for each, and NaN leaves an element free.
        start: Starting values for the solver, in the same form.
        **options: id_col, time_col, value_col, freq, absent, end, clock, errors, dtype,
            devices, progress.

    Examples:
        >>> from arch.data import sp500
        >>> returns = 100 * np.diff(np.log(sp500.load()["Close"]))[-1500:]
        >>> fit = jaxts.garch(returns)
        >>> fit.params["alpha"].round(2), fit.params["beta"].round(2)
        (array([0.2]), array([0.73]))
        >>> fit.forecast(h=1, level=99).value_at_risk[99].round(1)
        array([4.])
    """
    settings = garch_settings(arch_lags, garch_lags, kind, dist, mean, arma, in_mean, presample)
    job = open_job(garch, data, options, exog=exog, optimizer=optimizer, trace=trace)
    held, first = parameters(settings, len(job.panel.exog_names)).checked(fixed, start, job.panel)
    return _fit(job, replace(settings, fixed=held, start=first))


def auto_garch(
    data: Data,
    kinds: Sequence[str] = ("garch", "gjr", "egarch"),
    *,
    max_arch_lags: int = 2,
    max_garch_lags: int = 2,
    criterion: str = "bic",
    dist: str = "normal",
    mean: str = "constant",
    arma: tuple[int, int] = (0, 0),
    exog: Regressors = None,
    in_mean: bool | str = False,
    presample: float | str | None = None,
    **options: Unpack[Options],
) -> GarchFit:
    """Fit every kind and order to each series, and keep the one with the lowest criterion.

    Args:
        data: One series or many, as arrays, a list, a dict, or a long or wide frame.
        kinds: Some of "garch", "igarch", "gjr" and "egarch".
        max_arch_lags: Lagged shocks run from 1 to this.
        max_garch_lags: Lagged variances run from 0 (IGARCH: 1) to this.
        criterion: "aic", "aicc" or "bic".
        dist, mean, arma, exog, in_mean, presample: As for `garch`; shared by all candidates.
        **options: id_col, time_col, value_col, freq, absent, end, clock, errors, dtype,
            devices, progress.

    Examples:
        >>> from arch.data import sp500
        >>> returns = 100 * np.diff(np.log(sp500.load()["Close"]))[-1500:]
        >>> fit = jaxts.auto_garch(returns, ["garch", "igarch"], max_arch_lags=1, max_garch_lags=1)
        >>> print(fit.kind, fit.order)
        garch (1, 1)
    """
    listed = kinds if isinstance(kinds, list | tuple) else [kinds]
    most_shocks = checks.whole("max_arch_lags", max_arch_lags, 1, MAX_SEARCH_LAGS)
    most_variances = checks.whole("max_garch_lags", max_garch_lags, 0, MAX_SEARCH_LAGS)
    models = tuple(
        (str(kind), arch_lags, garch_lags)
        for kind in dict.fromkeys(checks.one_of("kinds", kind, KINDS) for kind in listed)
        for arch_lags in range(1, most_shocks + 1)
        for garch_lags in range(kind == "igarch", most_variances + 1)
    )
    if not models:
        raise ValueError(
            f"kinds={kinds!r} with max_garch_lags={max_garch_lags} leaves no model to try. "
            "Name a kind, and allow IGARCH a lagged variance."
        )
    settings = garch_settings(1, 1, "garch", dist, mean, arma, in_mean, presample)
    checks.one_of("criterion", criterion, ("aic", "aicc", "bic"))
    search = replace(settings, models=models, criterion=criterion)
    return _fit(open_job(auto_garch, data, options, exog=exog), search)


def arch_test(data: Data | Fit, lags: int = 5, **options: Unpack[Options]) -> HypothesisTest:
    """Engle's (1982) test that squared values cannot be predicted from their own past.

    Args:
        data: Series of mean zero, such as returns or residuals; or a fit, to test its residuals,
            which for GARCH are the standardised ones.
        lags: Of the squares, and the degrees of freedom of the statistic, n R^2.
        **options: id_col, time_col, value_col, freq, absent, end, clock, errors, dtype,
            devices, progress.

    Examples:
        >>> from arch.data import sp500
        >>> returns = 100 * np.diff(np.log(sp500.load()["Close"]))[-1500:]
        >>> print(jaxts.arch_test(returns, lags=5).pvalue < 0.01)
        True
    """
    lags = checks.whole("lags", lags, 1, MAX_ORDER)
    panel, run, errors = open_job(
        arch_test, _shocks(data) if isinstance(data, Fit) else data, options
    )
    test = engle_test(panel, lags, run)
    if isinstance(data, Fit):
        np.copyto(test._codes, data._codes, where=~is_usable(data._codes))
    announce(panel, test._codes, errors)
    return test


def garch_settings(
    arch_lags: int = 1,
    garch_lags: int = 1,
    kind: str = "garch",
    dist: str = "normal",
    mean: str = "constant",
    arma: tuple[int, int] = (0, 0),
    in_mean: bool | str = False,
    presample: float | str | None = None,
) -> GarchSettings:
    """The arguments of `garch`, checked."""
    checks.one_of("kind", kind, KINDS)
    arch_lags = checks.whole("arch_lags", arch_lags, 1, MAX_ORDER)
    garch_lags = checks.whole("garch_lags", garch_lags, 0, MAX_ORDER)
    if kind == "igarch" and not garch_lags:
        raise ValueError("kind='igarch' needs a lagged variance, but garch_lags=0. Use 1 or more.")
    if isinstance(arma, str) or not hasattr(arma, "__len__") or len(arma) != 2:
        raise ValueError(f"arma={arma!r} must be two whole numbers (p, q), such as (1, 0).")
    p, q = (checks.whole(f"arma[{i}]", arma[i], 0, MAX_ORDER) for i in range(2))
    if presample is None or isinstance(presample, str):
        checks.one_of("presample", presample, (None, "backcast"))
    else:
        presample = checks.between("presample", presample, 0)
    return GarchSettings(
        models=((kind, arch_lags, garch_lags),),
        dist=checks.one_of("dist", dist, DISTRIBUTIONS),
        mean=checks.one_of("mean", mean, ("zero", "constant")),
        arma=(p, q),
        in_mean=checks.one_of("in_mean", in_mean, (False, "variance", "std")),
        presample=presample,
    )


def _shocks(fit: Fit) -> Panel:
    try:
        shocks = fit._standardised if isinstance(fit, GarchFit) else fit._filtered.residuals
    except (AttributeError, NotImplementedError):
        shocks = None
    if shocks is None or shocks.ndim > 1:
        raise ValueError(
            f"data={fit!r} has no residuals with one value a step. Pass the series to test."
        )
    return replace(fit._panel, values=shocks, exog=None, exog_names=())


def _fit(job: Job, settings: GarchSettings) -> GarchFit:
    # An AR term or a regressor can account for a level that wanders.
    if job.errors != "ignore" and not settings.arma[0] and job.panel.exog is None:
        warn_of_prices(job.panel)
    return GarchFit._fitted_to(job.panel, settings, job.run, job.errors)
