"""`arma`, `max_arma` and `auto_uni_ar`."""

from dataclasses import replace
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from jaxts._data import MAX_ORDER, MAX_SEASON
from jaxts._jobs.options import Data, Options
from jaxts._results import checks
from jaxts._results.status import Status, is_usable
from jaxts._statistics.autoregression.least_squares import Controls
from jaxts._statistics.roots import is_stable
from jaxts._types import Arrays, ByPoint, BySeries, Whole
from jaxts.core._arma.backcast import Lags
from jaxts.core._arma.moments import NO_FACTOR, OUT_OF_ITERATIONS, SINGULAR, STALLED
from jaxts.imsl._call import Call
from jaxts.imsl._errors import TerminalError, terminal
from jaxts.imsl._estimators import fleet
from jaxts.imsl._estimators.likelihood import has_unit_root
from jaxts.imsl._estimators.state import ArmaEstimates, Recursion
from jaxts.imsl._record import ArmaModel, ForecastingModel, manual_coefficients

MAX_ITERATIONS = 10**6
MAX_BACKCAST = 10_000
MAX_LAG_TABLE = 2**26  # values in one series' table of lags
_OTHER_START = "the moment estimates gave no start, so the Yule-Walker autoregression did"
_MOMENT_FAILURES = {
    OUT_OF_ITERATIONS: (
        "the MA equations were not solved within max_iterations; raise it",
        "IMSLS_TOO_MANY_CALLS",
    ),
    STALLED: (
        "rounding keeps the MA equations from meeting relative_error; raise it",
        "IMSLS_INCREASE_ERRREL",
    ),
    NO_FACTOR: (
        "no real MA part has these autocovariances; try other orders or method='least_squares'",
        "IMSLS_NEW_INITIAL_GUESS",
    ),
    SINGULAR: ("the extended Yule-Walker equations are singular; try other orders", None),
}


class Arma(ForecastingModel):
    """What `arma` finds. The last three outputs are None for the method of moments."""

    autocovariances: np.ndarray  #: lags 0 to p + q + 1
    residuals: ByPoint | None  #: n - the longest AR lag + the number of backcasts, theirs first
    ss_residual: BySeries | None  #: the sum of the squared residuals
    #: of the mean (if there is a constant), the AR and the MA coefficients
    covariance: BySeries | None


class MaxArma(ForecastingModel):
    """What `max_arma` finds."""

    minus_2_loglik: BySeries  #: constants included
    aic: BySeries  #: Akaike's information criterion


class Autoregression(ArmaModel):
    """What `auto_uni_ar` finds. In a batch, `ar` is padded with zeros."""

    p: BySeries  #: the chosen order
    mean: BySeries  #: of the series
    shock_variance: BySeries  #: the variance of the shocks
    aic: BySeries  #: Akaike's information criterion


def arma(
    z: Data,
    p: int,
    q: int,
    method: str = "moments",
    *,
    constant: bool = True,
    mean: ArrayLike | None = None,
    ar_lags: Whole | None = None,
    ma_lags: Whole | None = None,
    initial_ar: ArrayLike | None = None,
    initial_ma: ArrayLike | None = None,
    max_backcast: int = 10,
    backcast_tolerance: float | None = None,
    convergence_tolerance: float | None = None,
    relative_error: float | None = None,
    max_iterations: int = 200,
    **options: Unpack[Options],
) -> Arma:
    """Estimate an ARMA(p, q) model by the method of moments or by least squares.

    Args:
        z: One series or many.
        p, q: The numbers of AR and MA coefficients.
        method: "moments" or "least_squares".
        constant: If False, the mean is zero.
        mean: What the moments are taken about, and where least squares starts; else the sample's.
        ar_lags, ma_lags: The p and q lags of a subset model, for least squares.
        initial_ar, initial_ma: Where least squares starts; else at the moment estimates.
        max_backcast: 0 gives conditional least squares.
        backcast_tolerance: Backcasts stop this near the mean; else 0.01 standard deviations.
        convergence_tolerance: On the relative fall in the sum of squares; else eps^(2/3).
        relative_error: On the MA equations of the moments; else 100 eps.
        max_iterations: Of either method.
        **options: errors, dtype, devices, progress, and the names of a frame's columns.

    Examples:
        >>> shocks = np.random.default_rng(0).normal(size=101)
        >>> z = 50 + shocks[1:] + 0.6 * shocks[:-1]
        >>> model = jaxts.imsl.arma(z, p=0, q=1, method="least_squares")
        >>> model.ma.round(1)  # with the manual's minus sign
        array([-0.6])
    """
    call = Call(arma, "z", z, options)
    with terminal():
        p, q = checks.whole("p", p, 0, MAX_ORDER), checks.whole("q", q, 0, MAX_ORDER)
        checks.one_of("method", method, ("moments", "least_squares"))
        constant = checks.flag("constant", constant)
        most = checks.whole("max_backcast", max_backcast, 0, MAX_BACKCAST)
        lags = Lags(_lags("ar_lags", ar_lags, p), _lags("ma_lags", ma_lags, q), most)
        controls = iteration_controls(call, relative_error, convergence_tolerance, max_iterations)
        if backcast_tolerance is not None:
            near = backcast_tolerance
            near = near and checks.between("backcast_tolerance", near, 0)
            controls = controls._replace(backcast_tolerance=near)
    start = _start(call, initial_ar, initial_ma, p, q)
    started = initial_ar is not None or initial_ma is not None
    if method == "moments" and (fleet.is_subset(lags) or started):
        raise TerminalError(
            "method='moments' takes neither subset lags nor initial estimates. "
            "Use method='least_squares', or leave them out."
        )
    if not constant and mean is not None:
        raise TerminalError(f"mean={mean!r} contradicts constant=False. Leave one out.")
    centre = call.given("mean", mean if constant else 0.0)
    reach = max(lags.ar, default=0) + max(lags.ma, default=0)
    call.require_length(reach + 2, f"A model with p={p}, q={q} and these lags")
    call.require_complete()
    call.require_variation()

    if method == "moments":
        found, residuals = fleet.by_moments(call.fleet(centre), lags, controls), None
        for outcome, trouble in _MOMENT_FAILURES.items():
            call.flag(np.asarray(found.outcome) == outcome, Status.FAILED, *trouble)
    else:
        estimated = fleet.by_least_squares(call.fleet(centre), lags, start, controls, constant)
        found, residuals, other_start = estimated
        call.note(other_start, _OTHER_START)
        _absorb_least_squares(call, found)
        call.caution_of_ma_boundary(_by_lag(found.ma, lags.ma))
    return _arma_record(call, found, lags, residuals, constant)


def _arma_record(
    call: Call, found: Recursion, lags: Lags, residuals: list[np.ndarray] | None, constant: bool
) -> Arma:
    dense = replace(found, ar=_by_lag(found.ar, lags.ar), ma=_by_lag(found.ma, lags.ma))
    explosive = "the AR part is not stationary, so forecasts can explode; try max_arma"
    call.flag(~is_stable(dense.ar), Status.DEGENERATE, explosive)
    call.finish()
    if (covariance := found.covariance) is not None:
        signs = np.repeat([1, -1], [1 + len(lags.ar), len(lags.ma)])
        kept = slice(0 if constant else 1, None)
        covariance = (covariance * np.outer(signs, signs))[:, kept, kept]
    extras = {"residuals": residuals, "ss_residual": found.squares, "covariance": covariance}
    return Arma(call, dense, **_estimates(found), autocovariances=found.covariances, **extras)


def max_arma(
    w: Data,
    p: int,
    q: int,
    *,
    initial_ar: ArrayLike | None = None,
    initial_ma: ArrayLike | None = None,
    mean: ArrayLike | None = None,
    max_iterations: int = 300,
    **options: Unpack[Options],
) -> MaxArma:
    """Estimate an ARMA(p, q) model and its mean by exact maximum likelihood.

    `initial_ar`, `initial_ma` and `mean` are where the search starts, for all series or for each;
    by default at the moment estimates.

    Examples:
        >>> shocks = np.random.default_rng(0).normal(size=101)
        >>> z = 50 + shocks[1:] + 0.6 * shocks[:-1]
        >>> jaxts.imsl.max_arma(z, p=0, q=1).ma.round(1)  # with the manual's minus sign
        array([-0.6])
    """
    call = Call(max_arma, "w", w, options)
    with terminal():
        p, q = checks.whole("p", p, 0, MAX_ORDER), checks.whole("q", q, 0, MAX_ORDER)
        limit = checks.whole("max_iterations", max_iterations, 1, MAX_ITERATIONS)
    start, centre = _start(call, initial_ar, initial_ma, p, q), call.given("mean", mean)
    if start.ma is not None and not is_stable(-start.ma).all():
        raise TerminalError(
            f"initial_ma={initial_ma!r} is not invertible. Give 1 - ma_1 B - ... roots outside "
            "the unit circle, or leave it out."
        )
    call.require_length(p + q + 2, f"A model with p={p} and q={q}")
    if start.ar is not None and not is_stable(start.ar).all():
        call.warn(f"initial_ar={initial_ar!r} is not stationary, and was replaced.")
        start.ar[~is_stable(start.ar)] = np.nan
    call.require_complete()
    call.require_variation()

    found, other_start = fleet.by_likelihood(call.fleet(centre), p, q, start, limit)
    call.note(other_start & (start.ar is None or start.ma is None), _OTHER_START)
    _absorb_likelihood(call, found)
    call.finish()
    deviance = -2 * found.loglik
    scores = {"minus_2_loglik": deviance, "aic": deviance + 2 * (p + q)}
    return MaxArma(call, found, **_estimates(found), **scores)


def auto_uni_ar(
    z: Data,
    maxlag: int,
    method: int = 1,
    *,
    mean: ArrayLike | None = None,
    max_iterations: int = 300,
    **options: Unpack[Options],
) -> Autoregression:
    """Choose the order of an autoregression, up to `maxlag`, by AIC, and estimate it.

    `method` is 0 for moments, 1 for least squares and 2 for maximum likelihood. The series is
    centred on `mean`, by default its own; methods 1 and 2 go on to estimate the mean.

    Examples:
        >>> shocks = np.random.default_rng(0).normal(size=101)
        >>> z = 50 + shocks[1:] + 0.6 * shocks[:-1]
        >>> jaxts.imsl.auto_uni_ar(z, maxlag=5, method=0).ar.round(1)
        array([ 0.7, -0.3])
    """
    call = Call(auto_uni_ar, "z", z, options)
    with terminal():
        maxlag = checks.whole("maxlag", maxlag, 1, int(MAX_LAG_TABLE**0.5))
        name = ("moments", "least_squares", "likelihood")[checks.whole("method", method, 0, 2)]
        limit = checks.whole("max_iterations", max_iterations, 1, MAX_ITERATIONS)
    centre = call.given("mean", mean)
    call.require_length(2 * maxlag, f"maxlag={maxlag}")
    advice = f"maxlag times the length is past the limit of {MAX_LAG_TABLE:,}; lower maxlag"
    call.flag(call.panel.lengths * maxlag > MAX_LAG_TABLE, Status.TOO_LARGE, advice)
    call.require_complete()
    call.require_variation()

    found, order, aic = fleet.best_autoregression(call.fleet(centre), maxlag, name, limit)
    advice = f"the order chosen is past {MAX_ORDER}, which only method 0 can estimate"
    call.flag(found.status == Status.TOO_LARGE, Status.TOO_LARGE, advice)
    (_absorb_likelihood if name == "likelihood" else _absorb_least_squares)(call, found)
    call.note(order == maxlag, "the order chosen is maxlag, so a higher one may be better")
    call.finish()
    found = replace(found, ar=found.ar[:, : order[is_usable(call.status)].max(initial=0)])
    return Autoregression(call, p=order, **_estimates(found), aic=aic)


def iteration_controls(
    call: Call,
    relative_error: float | None,
    convergence_tolerance: float | None,
    max_iterations: int,
) -> Controls:
    given = {"relative_error": relative_error, "convergence_tolerance": convergence_tolerance}
    changes: dict[str, Any] = {
        name: checks.between(name, value, 0) for name, value in given.items() if value is not None
    }
    changes["max_iterations"] = checks.whole("max_iterations", max_iterations, 1, MAX_ITERATIONS)
    return Controls.usual(call.run.dtype)._replace(**changes)


def _lags(name: str, given: Any, count: int) -> tuple[int, ...]:
    if given is None:
        return tuple(range(1, count + 1))
    if np.shape(given) != (count,) or len(np.unique(given)) != count:
        raise ValueError(f"{name}={given!r} must list {count} different lags, one a coefficient.")
    return tuple(checks.whole(name, lag, 1, MAX_SEASON) for lag in given)


def _by_lag(coefficients: np.ndarray, lags: tuple[int, ...]) -> np.ndarray:
    dense = np.zeros((len(coefficients), max(lags, default=0)))
    dense[:, np.array(lags, int) - 1] = coefficients
    return dense


def _start(call: Call, ar: ArrayLike | None, ma: ArrayLike | None, p: int, q: int) -> fleet.Start:
    ar, ma = call.given("initial_ar", ar, p), call.given("initial_ma", ma, q)
    return fleet.Start(ar, None if ma is None else -ma)


def _estimates(found: ArmaEstimates) -> Arrays:
    return manual_coefficients(found) | {"mean": found.mean, "shock_variance": found.sigma2}


def _absorb_least_squares(call: Call, found: ArmaEstimates) -> None:
    stopped = "least squares stopped before it converged; the estimates are its last iterate"
    status, code = found.status, "IMSLS_LEAST_SQUARES_FAILED"
    call.flag(status == Status.NOT_CONVERGED, Status.NOT_CONVERGED, stopped, code)
    overflow = "the residuals overflow at the initial estimates; give an invertible MA part"
    call.flag(status == Status.FAILED, Status.FAILED, overflow)
    call.absorb(status)


def _absorb_likelihood(call: Call, found: ArmaEstimates) -> None:
    call.caution_of_ma_boundary(found.ma)
    call.absorb(found.status)
    advice = "the estimated AR part is not stationary; difference the series or try other orders"
    call.flag(has_unit_root(found.ar), Status.FAILED, advice)
