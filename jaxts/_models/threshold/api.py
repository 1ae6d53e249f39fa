"""`tar` and `star`: their arguments, checked and turned into settings."""

from dataclasses import replace
from typing import Unpack

from jaxts._jobs.options import Data, Options
from jaxts._models.shared.given import Named
from jaxts._models.threshold.fit import ThresholdFit
from jaxts._models.threshold.given import parameters
from jaxts._models.threshold.state import ThresholdSettings
from jaxts._results import checks
from jaxts._statistics.transition import Delay, open_with_lags
from jaxts._types import Optimizer, Regressors
from jaxts.core._threshold.functions import SMOOTH_KINDS


def tar(
    data: Data,
    order: int = 1,
    delay: Delay = None,
    *,
    threshold_variable: Regressors = None,
    trim: float = 0.15,
    method: str = "ls",
    **options: Unpack[Options],
) -> ThresholdFit:
    """Fit to every series an autoregression that changes regime when a variable passes a threshold.

    Args:
        data: One series or many, as arrays, a list, a dict, or a long or wide frame.
        order: The number of AR terms in each regime.
        delay: The lag of the threshold variable: by default 1 for the series itself and 0 for an
            outside variable. Several are searched; "auto" searches from the default to `order`.
        threshold_variable: None for the series itself, "time" for the position in it, or an
            outside variable: the name of a column, or values, shared or by series. Pass later
            values of that to `forecast`, `simulate` and `update` as `exog`.
        trim: The smallest share of the observations that a regime may have.
        method: How the threshold is chosen: "ls" for the least sum of squares, or "ml" for the
            highest likelihood, which also sees a change in variance.
        **options: id_col, time_col, value_col, freq, absent, end, clock, errors, dtype,
            devices, progress.

    Examples:
        >>> y = np.random.default_rng(0).normal(size=128)
        >>> for t in range(2, 128):
        ...     y[t] += (-0.6 if y[t - 2] > 0 else 0.7) * y[t - 1]
        >>> fit = jaxts.tar(y, order=2, delay=2)
        >>> fit.params["ar"][:, 0].round(1)  # the first lag in each regime
        array([ 0.8, -0.5])
    """
    trim = checks.between("trim", trim, 0, 0.5)
    method = checks.one_of("method", method, ("ls", "ml"))
    (panel, run, errors), lags = open_with_lags(
        tar, data, order, delay, threshold_variable, options
    )
    settings = ThresholdSettings(**vars(lags), kind="step", trim=trim, method=method)
    return ThresholdFit._fitted_to(panel, settings, run, errors)


def star(
    data: Data,
    order: int = 1,
    delay: Delay = None,
    kind: str = "logistic",
    *,
    threshold_variable: Regressors = None,
    trim: float = 0.1,
    optimizer: Optimizer = None,
    trace: bool = False,
    fixed: Named = None,
    start: Named = None,
    **options: Unpack[Options],
) -> ThresholdFit:
    """Fit to every series an autoregression that moves smoothly between two regimes.

    Args:
        data, order, delay, threshold_variable: As for `tar`.
        kind: "logistic" for a low and a high regime; "logistic2" (of second order) or
            "exponential" for an inner and an outer one.
        trim: The share of the threshold variable's values, at each end, where no threshold lies.
        optimizer: An optax transformation, in place of the default solver.
        trace: Keep the log-likelihood of every iteration from the best start, as `fit.trace`.
        fixed: Parameters to hold, under the keys of `fit.params`. A value serves all series or has
            a row for each, and NaN leaves an element free.
        start: Starting values for the solver, in the same form.
        **options: id_col, time_col, value_col, freq, absent, end, clock, errors, dtype,
            devices, progress.

    Examples:
        >>> y = np.random.default_rng(0).normal(size=128)
        >>> for t in range(2, 128):
        ...     y[t] += (-0.6 if y[t - 2] > 0 else 0.7) * y[t - 1]
        >>> fit = jaxts.star(y, order=2, delay=2)
        >>> fit.params["ar"][:, 0].round(1)  # the first lag in each regime
        array([ 0.8, -0.5])
    """
    kind, trim = checks.one_of("kind", kind, SMOOTH_KINDS), checks.between("trim", trim, 0, 0.5)
    job, lags = open_with_lags(
        star, data, order, delay, threshold_variable, options, optimizer, trace
    )
    settings = ThresholdSettings(**vars(lags), kind=kind, trim=trim)
    held, first = parameters(settings).checked(fixed, start, job.panel)
    if held and len(lags.delays) > 1:
        raise ValueError(
            f"fixed belongs to one model, but delay={delay!r} tries several. Give one."
        )
    settings = replace(settings, fixed=held, start=first)
    return ThresholdFit._fitted_to(job.panel, settings, job.run, job.errors)
