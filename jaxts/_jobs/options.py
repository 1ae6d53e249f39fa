"""The keyword arguments that every function on a fleet takes."""

import inspect
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, TypeAlias, TypedDict

import jax
import numpy as np
from numpy.typing import DTypeLike

from jaxts._data import Panel, as_panel
from jaxts._data.ends import End
from jaxts._data.placing import Days
from jaxts._data.time.frequency import Freq
from jaxts._engine import Run
from jaxts._results import checks
from jaxts._results.status import PerSeries, warn, warn_of_early_ends
from jaxts._types import OnError, Optimizer, Regressors, Values

Data: TypeAlias = Values | Panel

DATA_OPTIONS = (
    "id_col",
    "time_col",
    "value_col",
    "freq",
    "absent",
    "end",
    "clock",
    "duplicates",
    "time_axis",
)

# The functions that take no gaps, and the models that have no season for a fleet to share
_DAYS: dict[str, Days] = {
    **dict.fromkeys(("adf", "kpss", "var", "vecm"), "traded"),
    **dict.fromkeys(("engle_granger", "johansen", "engle_granger_pairs"), "traded"),
    **dict.fromkeys(("garch", "auto_garch", "arch_test", "mgarch"), "own"),
    **dict.fromkeys(("markov_switching", "tar", "star", "linearity_test"), "own"),
    **dict.fromkeys(("acf", "pacf", "partial_correlation", "maximum_likelihood"), "own"),
}


class Options(TypedDict, total=False):
    """See "Options" in the guide to fleets."""

    id_col: Hashable
    time_col: Hashable
    value_col: Hashable | Sequence[Hashable]
    freq: Freq | None
    absent: str
    end: End | None
    clock: str
    duplicates: str
    time_axis: int | None
    errors: OnError
    dtype: DTypeLike
    devices: Any  # one of jax.devices(), or several
    progress: bool | None


class Job(NamedTuple):
    panel: Panel
    run: Run
    errors: str


def open_job(
    function: Callable[..., object],
    data: Data,
    options: Options,
    *,
    exog: Regressors = None,
    multivariate: bool = False,
    optimizer: Optimizer = None,
    trace: bool = False,
    days: Days | None = None,
    groups: str | Sequence[str] | None = None,
    blank_is_level: bool = False,
) -> Job:
    """Check the common options of a public `function`, and read its data as `as_panel` does."""
    given: dict[str, Any] = dict(options)
    if unknown := sorted(given.keys() - Options.__annotations__.keys()):
        own = [name for name in inspect.signature(function).parameters if name != "options"]
        raise TypeError(
            f"{unknown[0]}= is not an argument of {function.__name__}. "
            f"It takes {', '.join(own)}, and the options {', '.join(Options.__annotations__)}."
        )
    errors = checks.one_of("errors", given.get("errors", "warn"), ("warn", "raise", "ignore"))
    progress = checks.one_of("progress", given.get("progress"), (None, True, False))
    run = Run(
        _dtype(given.get("dtype", "float64")),
        _devices(given.get("devices")),
        progress,
        _optimizer(optimizer),
        checks.flag("trace", trace),
    )
    if isinstance(data, PerSeries):
        raise ValueError(
            f"data is a {type(data).__name__}. Pass series, such as a fit's residuals."
        )
    reading = {name: given[name] for name in DATA_OPTIONS if name in given}
    panel = as_panel(
        data,
        exog=exog,
        multivariate=multivariate,
        days=days or days_of(function),
        groups=groups,
        blank_is_level=blank_is_level,
        **reading,
    )
    if not isinstance(data, Panel):
        warn_of_early_ends(panel, errors)
        if given.get("clock") == "local":
            _warn_of_unused_clock(panel)
        # Results are worked out lazily, so they must not see the user's later edits.
        panel = replace(panel, values=_private(panel.values), exog=_private(panel.exog))
    return Job(panel, run, errors)


def days_of(model: Callable[..., object]) -> Days:
    """Which days are a function's steps, also for those that read the data on its behalf."""
    function = partial(model).func
    ours = getattr(function, "__module__", "").startswith("jaxts.")
    return _DAYS.get(function.__name__, "fleet") if ours else "fleet"


def regressors_of(
    model: Callable[..., object], arguments: dict[str, Any], exog: Any
) -> tuple[Any, bool]:
    """For a function that runs a model: its outside data, and whether that is a threshold's."""
    bound = partial(model, **arguments)
    ours = getattr(bound.func, "__module__", "").startswith("jaxts.")
    if exog is not None and ours and "exog" not in checks.model_signature(bound.func).parameters:
        raise ValueError(f"exog was given, but {bound.func.__name__} takes none. Leave it out.")
    variable = bound.keywords.get("threshold_variable")
    outside = variable is not None and not (isinstance(variable, str) and variable == "time")
    return variable if outside else exog, outside


def _warn_of_unused_clock(panel: Panel) -> None:
    """Days and longer steps keep to the local clock in any case."""
    clock, frequency = panel.calendar.clock, panel.calendar.frequency
    if not panel.local_clock and clock.kind == "datetime" and not frequency.counts_days(clock):
        warn(
            "clock='local' is not used here, since this function takes no gaps, and the hour that "
            "the clocks skip would be one. Its steps count elapsed time. Leave the option out."
        )


def _private(array: Any) -> Any:
    return None if array is None else array.copy()


def _optimizer(optimizer: Optimizer) -> Optimizer:
    if optimizer is not None and not (hasattr(optimizer, "init") and hasattr(optimizer, "update")):
        raise ValueError(
            f"optimizer={optimizer!r} must be None or an optax transformation, as optax.lbfgs()."
        )
    return optimizer


def _dtype(dtype: Any) -> str:
    try:
        name = np.dtype(dtype).name
    except TypeError:
        name = dtype
    return checks.one_of("dtype", name, ("float64", "float32"))


def _devices(devices: object) -> tuple[jax.Device, ...] | None:
    if devices is None:
        return None
    listed = tuple(devices) if isinstance(devices, list | tuple) else (devices,)
    if not listed or not all(isinstance(device, jax.Device) for device in listed):
        raise ValueError(
            f"devices={devices!r} must hold some of jax.devices(), or be None for all."
        )
    return listed
