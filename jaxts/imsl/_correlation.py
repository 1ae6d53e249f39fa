"""`autocorrelation`, `partial_autocorrelation` and `lack_of_fit`."""

from collections.abc import Callable
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from jaxts._data import MAX_LENGTH, ragged
from jaxts._jobs.options import Data, Options
from jaxts._results import checks
from jaxts._results.status import Status
from jaxts._statistics.correlations import estimate
from jaxts._types import BySeries
from jaxts.imsl._call import Call
from jaxts.imsl._errors import TerminalError, terminal
from jaxts.imsl._record import Record

_ROUNDING = 1e-6  # correlations may have passed through single precision


class Autocorrelation(Record):
    """What `autocorrelation` finds."""

    _main = "autocorrelations"
    autocorrelations: np.ndarray  #: lags 0 to lagmax
    autocovariances: np.ndarray  #: lags 0 to lagmax
    mean: BySeries  #: the mean that they are taken about
    standard_errors: BySeries | None  #: lags 1 to lagmax; None without `se_option`


class PartialAutocorrelation(Record):
    """What `partial_autocorrelation` finds."""

    _main = "partial_autocorrelations"
    partial_autocorrelations: np.ndarray  #: from lag 1


class LackOfFit(Record):
    """What `lack_of_fit` finds."""

    _main = "_pair"
    statistic: BySeries  #: Ljung and Box's Q
    pvalue: BySeries  #: small where correlation is left
    df: BySeries  #: the degrees of freedom

    @property
    def _pair(self) -> np.ndarray:
        return np.stack([self.statistic, self.pvalue], -1)


def autocorrelation(
    x: Data,
    lagmax: int,
    mean: ArrayLike | None = None,
    se_option: int | None = None,
    **options: Unpack[Options],
) -> Autocorrelation:
    """Autocorrelations and autocovariances about `mean`, by default the sample's, with divisor n.

    `se_option` asks for standard errors: 1 by Bartlett's full formula, 2 by Moran's.

    Examples:
        >>> shocks = np.random.default_rng(0).normal(size=101)
        >>> z = 50 + shocks[1:] + 0.6 * shocks[:-1]
        >>> jaxts.imsl.autocorrelation(z, lagmax=3).autocorrelations.round(2)
        array([ 1.  ,  0.53,  0.08, -0.02])
    """
    call = Call(autocorrelation, "x", x, options)
    with terminal():
        most = min(MAX_LENGTH, checks.MAX_RESULT_VALUES // (4 * len(call.panel)))
        lagmax = checks.whole("lagmax", lagmax, 1, most)
        option = 0 if se_option is None else checks.whole("se_option", se_option, 1, 2)
    centre = call.given("mean", mean)
    call.require_length(lagmax + 1, f"lagmax={lagmax}")
    call.require_complete()
    found = estimate.autocorrelations(call.panel, call.status, call.run, lagmax, centre)
    call.absorb(found.status)
    call.finish()
    kind = (None, "bartlett_full", "moran")[option]
    return Autocorrelation(
        call,
        autocorrelations=found.values,
        autocovariances=found.covariances,
        mean=found.mean,
        standard_errors=kind and estimate.autocorrelation_errors(found, kind, call.run),
    )


def partial_autocorrelation(cf: Data, **options: Unpack[Options]) -> PartialAutocorrelation:
    """Partial autocorrelations at lags 1 to K, from autocorrelations `cf` at lags 0 to K.

    Examples:
        >>> jaxts.imsl.partial_autocorrelation([1.0, 0.5, 0.4]).partial_autocorrelations.round(2)
        array([0.5, 0.2])
    """
    call = _correlation_call(partial_autocorrelation, cf, options)
    panel = call.panel
    call.require_length(2, "One lag")
    wrong_start = (ragged.ranges(0, panel.lengths) == 0) & (panel.values < 1 - _ROUNDING)
    call.flag_points(wrong_start, Status.FAILED, "but the autocorrelation at lag 0 is 1")
    table = panel.padded(np.arange(len(panel)), max(panel.lengths.max(), 2))
    found = estimate.durbin(table, call.run)
    impossible = ~(np.abs(found) <= 1 + _ROUNDING) & ~np.isnan(table[:, 1:])
    call.flag(impossible.any(1), Status.SINGULAR, "cf is not positive definite")
    call.finish()
    return PartialAutocorrelation(call, partial_autocorrelations=found)


def lack_of_fit(
    n_observations: ArrayLike,
    cf: Data,
    lagmax: int,
    npfree: int,
    lagmin: int = 1,
    **options: Unpack[Options],
) -> LackOfFit:
    """Ljung and Box's test on the correlations at lags `lagmin` to `lagmax`.

    `cf` holds correlations from lag 0, of `n_observations` residuals of a model with `npfree`
    free parameters. `lagmin=0` serves the cross-correlations of a transfer function.

    Examples:
        >>> test = jaxts.imsl.lack_of_fit(100, [1.0, 0.1, -0.1, 0.05], lagmax=3, npfree=1)
        >>> print(test.statistic.round(2), test.pvalue.round(2))
        2.33 0.31
    """
    call = _correlation_call(lack_of_fit, cf, options)
    with terminal():
        lagmax = checks.whole("lagmax", lagmax, 1, MAX_LENGTH)
        lagmin = checks.whole("lagmin", lagmin, 0, lagmax)
        npfree = checks.whole("npfree", npfree, 0, lagmax - max(lagmin, 1))
    n = call.given("n_observations", np.nan if n_observations is None else n_observations)
    few = f"n_observations must be above lagmax={lagmax}"
    if (n % 1).any() or (np.ndim(n_observations) == 0 and n[0] <= lagmax):
        raise TerminalError(f"{few}, and whole, but n_observations={n_observations!r}.")
    call.flag(n <= lagmax, Status.TOO_SHORT, few)
    call.require_length(lagmax + 1, f"lagmax={lagmax}")
    call.finish()

    rows = np.arange(len(call.panel))
    table = call.panel.padded(rows, min(lagmax + 1, call.panel.lengths.max()))[:, lagmin:]
    pairs = n[:, None] - lagmin - np.arange(table.shape[1])
    df = np.full(len(rows), lagmax - lagmin + 1 - npfree)
    statistic, pvalue = estimate.portmanteau(table.clip(-1, 1), n, pairs, df)
    return LackOfFit(call, statistic=statistic, pvalue=pvalue, df=df)


def _correlation_call(routine: Callable[..., object], cf: Data, options: Options) -> Call:
    call = Call(routine, "cf", cf, options)
    call.require_complete()
    outside = np.abs(call.panel.values) > 1 + _ROUNDING
    call.flag_points(outside, Status.FAILED, "but correlations lie between -1 and 1")
    return call
