"""`markov_switching`: its arguments, checked and turned into settings."""

from collections.abc import Collection
from typing import Unpack

from jaxts._data import MAX_ORDER
from jaxts._jobs.options import Data, Options, open_job
from jaxts._models.markov.fit import MarkovFit
from jaxts._models.markov.given import parameters
from jaxts._models.markov.state import MarkovSettings
from jaxts._models.shared.given import Named
from jaxts._results import checks
from jaxts._types import Optimizer
from jaxts.core._markov.filter import Form

PARTS = ("mean", "intercept", "ar", "variance")
MAX_PATHS = 1024
MAX_PARAMETERS = 200
MAX_STARTS = 1000


def markov_switching(
    data: Data,
    regimes: int = 2,
    order: int = 0,
    switching: str | Collection[str] = ("mean",),
    *,
    starts: int | None = None,
    optimizer: Optimizer = None,
    trace: bool = False,
    fixed: Named = None,
    start: Named = None,
    **options: Unpack[Options],
) -> MarkovFit:
    """Fit to every series an autoregression whose parameters follow a hidden Markov chain.

    Args:
        data: One series or many, as arrays, a list, a dict, or a long or wide frame.
        regimes: The number of regimes.
        order: The number of AR terms.
        switching: What differs between regimes: any of "ar", "variance", and either "mean"
            (Hamilton's form, an autoregression in deviations from it) or "intercept".
        starts: How many starting points to try; by default 8 for each regime after the first.
        optimizer: An optax transformation, in place of the default solver.
        trace: Keep the log-likelihood of every iteration from the best start, as `fit.trace`.
        fixed: Parameters to hold, under the keys of `fit.params`. A value serves all series or has
            a row for each, and NaN leaves an element free.
        start: Starting values for the solver, in the same form.
        **options: id_col, time_col, value_col, freq, absent, end, clock, errors, dtype,
            devices, progress.

    Examples:
        >>> booming = np.arange(120) % 30 >= 10
        >>> growth = np.where(booming, 1.2, -0.8) + np.random.default_rng(0).normal(0, 0.6, 120)
        >>> fit = jaxts.markov_switching(growth, regimes=2, order=1)
        >>> fit.params["mean"].round(1), fit.expected_durations.round()
        (array([-0.8,  1.3]), array([11., 21.]))
    """
    regimes, order = checks.whole("regimes", regimes, 1), checks.whole("order", order, 0, MAX_ORDER)
    form = Form(regimes, order, _switching(switching, order))
    if sum(form.sizes) > MAX_PARAMETERS:
        raise ValueError(
            f"regimes={regimes} with order={order} has {sum(form.sizes):,} parameters, past the "
            f"limit of {MAX_PARAMETERS}. Use fewer regimes or lags."
        )
    if regimes ** (form.memory + 1) > MAX_PATHS:
        raise ValueError(
            f"regimes={regimes} with order={order} and a switching mean has {regimes}^{order + 1} "
            f"paths of regimes to follow, past the limit of {MAX_PATHS:,}. Lower the order, or "
            "let the 'intercept' switch instead."
        )
    starts = max(8 * (regimes - 1), 1) if starts is None else starts
    starts = checks.whole("starts", starts, 1, MAX_STARTS)
    panel, run, errors = open_job(markov_switching, data, options, optimizer=optimizer, trace=trace)
    held, first = parameters(form).checked(fixed, start, panel)
    settings = MarkovSettings(
        regimes=regimes,
        order=order,
        switching=form.switching,
        starts=starts,
        fixed=held,
        start=first,
    )
    return MarkovFit._fitted_to(panel, settings, run, errors)


def _switching(switching: str | Collection[str], order: int) -> tuple[str, ...]:
    several = isinstance(switching, Collection) and not isinstance(switching, str)
    named = {checks.one_of("switching", s, PARTS) for s in (switching if several else [switching])}
    if not named:
        raise ValueError(f"switching={switching!r} names nothing. Use some of {PARTS}.")
    if {"mean", "intercept"} <= named:
        raise ValueError(
            f"switching={switching!r} names both forms of the constant. "
            "Use either 'mean' or 'intercept'."
        )
    if "ar" in named and not order:
        raise ValueError(
            f"switching={switching!r} names 'ar', but order=0. Raise the order, or leave 'ar' out."
        )
    return tuple(part for part in PARTS if part in named)
