"""`tar`, `star` and `linearity_test`: their arguments, checked and turned into settings."""

from collections.abc import Iterable
from itertools import islice
from typing import Any, Unpack

import numpy as np

from jaxts._data import MAX_ORDER
from jaxts._jobs.options import Job, Options, open_job
from jaxts._models.threshold.fit import ThresholdFit
from jaxts._models.threshold.linearity import LinearityTest, run_linearity_test
from jaxts._results import checks
from jaxts._results.status import announce
from jaxts.core._threshold.functions import SMOOTH_KINDS

MAX_LAGS = 30

Delay = int | str | Iterable[int] | None


def tar(
    data: Any,
    order: int = 1,
    delay: Delay = None,
    *,
    threshold_variable: Any = None,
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
        **options: id_col, time_col, value_col, freq, absent, errors, dtype, devices, progress.
    """
    settings = {
        "kind": "step",
        "trim": checks.between("trim", trim, 0, 0.5),
        "method": checks.one_of("method", method, ("ls", "ml")),
    }
    (panel, run, errors), lags = _open(data, order, delay, threshold_variable, options)
    return ThresholdFit._fitted_to(panel, settings | lags, run, errors)


def star(
    data: Any,
    order: int = 1,
    delay: Delay = None,
    kind: str = "logistic",
    *,
    threshold_variable: Any = None,
    trim: float = 0.1,
    optimizer: Any = None,
    trace: bool = False,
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
        **options: id_col, time_col, value_col, freq, absent, errors, dtype, devices, progress.
    """
    settings = {
        "kind": checks.one_of("kind", kind, SMOOTH_KINDS),
        "trim": checks.between("trim", trim, 0, 0.5),
    }
    (panel, run, errors), lags = _open(
        data, order, delay, threshold_variable, options, optimizer=optimizer, trace=trace
    )
    return ThresholdFit._fitted_to(panel, settings | lags, run, errors)


def linearity_test(
    data: Any,
    order: int = 1,
    delay: Delay = None,
    *,
    threshold_variable: Any = None,
    **options: Unpack[Options],
) -> LinearityTest:
    """Test each series' linear autoregression against a smooth transition.

    This is Luukkonen, Saikkonen and Teräsvirta's F test, which adds the regressors times the first
    three powers of the threshold variable. The arguments are those of `tar`.
    """
    (panel, run, errors), settings = _open(data, order, delay, threshold_variable, options)
    result = run_linearity_test(panel, settings, run)
    announce(panel, result._codes, errors)
    return result


def _open(
    data: Any, order: Any, delay: Any, variable: Any, options: Options, **solving: Any
) -> tuple[Job, dict[str, Any]]:
    """Read the data, and settle the lags and the threshold variable."""
    is_time = isinstance(variable, str) and variable == "time"
    source = "self" if variable is None else "time" if is_time else "outside"
    order = checks.whole("order", order, 0, MAX_LAGS)
    settings = {"order": order, "variable": source, "delays": _delays(delay, order, source)}
    exog = variable if source == "outside" else None
    try:
        job = open_job(data, options, exog=exog, **solving)
    except ValueError as error:
        if exog is None or "exog" not in str(error):
            raise
        raise ValueError(str(error).replace("exog", "threshold_variable")) from None
    if source == "outside" and len(names := job.panel.exog_names) != 1:
        raise ValueError(f"threshold_variable has the columns {list(names)}. Pass exactly one.")
    return job, settings


def _delays(delay: Any, order: int, source: str) -> list[int]:
    first = int(source == "self")
    if delay is None:
        return [first]
    if source == "time":
        raise ValueError(f"delay={delay!r} has no meaning for a threshold in time. Leave it out.")
    if isinstance(delay, str):
        checks.one_of("delay", delay, ("auto",))
        return list(range(first, max(order, first) + 1))
    listed = list(islice(delay, MAX_ORDER + 2)) if np.iterable(delay) else [delay]
    if not listed:
        raise ValueError(f"delay={delay!r} holds no delay. Give one or more, or 'auto'.")
    return sorted({checks.whole("delay", value, first, MAX_ORDER) for value in listed})
