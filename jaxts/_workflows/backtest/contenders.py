"""The models that a backtest compares: their names, and the arguments that reach each."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, TypeAlias, cast

from jaxts._jobs.options import Options
from jaxts._results import checks
from jaxts._results.fit import Fit

Model: TypeAlias = Callable[..., Fit]
Models: TypeAlias = Model | Sequence[Model] | Mapping[str, Model]

LONE, BASELINE = "forecast", "seasonal_naive"
_OTHER_COLUMNS = ("unique_id", "ds", "cutoff", "variable", "y", BASELINE)


def contenders(model: Models, arguments: dict[str, Any]) -> dict[str, partial[Fit]]:
    """Each model under the name of its column, with those of the arguments that it takes."""
    if isinstance(model, str) or not isinstance(model, Mapping | Sequence):
        checks.model_signature(model)
        return {LONE: partial(cast(Model, model), **arguments)}
    named = _named(model)
    for key in arguments:
        if not any(takes(one, key) for one in named.values()):
            raise TypeError(f"{key}= is not an argument of any of the models {list(named)}.")
    return {
        name: partial(one, **{key: value for key, value in arguments.items() if takes(one, key)})
        for name, one in named.items()
    }


def takes(model: Model, argument: str) -> bool:
    """Whether it is one of the model's own, or an option of all models, or meets a `**keywords`."""
    parameters = checks.model_signature(model).parameters
    ours = getattr(getattr(model, "func", model), "__module__", "").startswith("jaxts.")
    open_ended = not ours and any(one.kind is one.VAR_KEYWORD for one in parameters.values())
    return argument in parameters or argument in Options.__annotations__ or open_ended


def _named(models: Sequence[Model] | Mapping[str, Model]) -> dict[str, Model]:
    if isinstance(models, Mapping):
        pairs = list(models.items())
    else:
        pairs = [(getattr(getattr(one, "func", one), "__name__", "model"), one) for one in models]
    if not pairs:
        raise ValueError(f"model={models!r} is empty. List at least one, such as jaxts.arima.")
    names = [name for name, _ in pairs]
    for name, model in pairs:
        checks.model_signature(model)
        if names.count(name) > 1:
            raise ValueError(
                f"model lists {name} twice. Pass a dict, which gives each model a name of its own."
            )
        if not isinstance(name, str) or name in _OTHER_COLUMNS or "-lo-" in name or "-hi-" in name:
            raise ValueError(
                f"model has the name {name!r}, which cannot name a column. Use text other than "
                f"{', '.join(_OTHER_COLUMNS)}, and without -lo- or -hi-."
            )
    return dict(pairs)
