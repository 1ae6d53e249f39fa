"""From `--model` and the other flags to the library's functions and their arguments."""

import inspect
from argparse import Namespace
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

import jaxts
from jaxts._cli.arguments import CHOICE, MODEL, MODELS, SEARCH, UsageError, given, refuse
from jaxts._cli.events import read_events
from jaxts._data.files.names import key

_RENAMED = {"season": "season_length", "form": "model"}
_FIXED = ("order", "seasonal_order", "form")


def chosen_model(args: Namespace) -> partial[jaxts.Fit]:
    """The one model that the flags ask for, with its arguments."""
    [model] = _bound(args, [getattr(args, "model", None) or "arima"]).values()
    return model


def chosen_models(args: Namespace) -> dict[str, partial[jaxts.Fit]]:
    """The models of a backtest, by name. Its baseline uses the season even if none of them does."""
    names = args.model or ["arima"]
    if len(set(names)) < len(names):
        raise UsageError(f"--model {' '.join(names)} names a model twice.")
    return _bound(args, names, used_elsewhere={"season"})


def as_spelled(model: partial[jaxts.Fit], exog: list[str]) -> partial[jaxts.Fit]:
    """With its signs under the names that the file gives the regressors."""
    if "signs" not in model.keywords:
        return model
    spelled = {key(name): name for name in exog}
    signs = {spelled[key(name)]: sign for name, sign in model.keywords["signs"].items()}
    return partial(model, signs=signs)


def _bound(
    args: Namespace, names: list[str], used_elsewhere: set[str] | None = None
) -> dict[str, partial[jaxts.Fit]]:
    values = _values(args)
    used, models = set(used_elsewhere or ()), {}
    for name in names:
        taken = {function: _taken(function, values) for function in MODELS[name]}
        function = max(taken, key=lambda one: len(taken[one].intersection(_FIXED)))
        used |= taken[function]
        # Regressors come with the data.
        own = {_RENAMED.get(f, f): v for f, v in values.items() if f in taken[function] - {"exog"}}
        models[name] = partial(function, **own)
    unused = [flag for flag in values if flag not in used]
    if used.intersection(_FIXED):
        why = "belongs to the order search, so it does not go with a fixed one"
        refuse(args, [flag for flag in unused if flag in CHOICE], why)
    refuse(args, unused, f"does not go with --model {' '.join(names)}")
    return models


def _values(args: Namespace) -> dict[str, Any]:
    """The model's flags that were given, as the library takes them."""
    values = given(args, (*MODEL, "exog"))
    values |= {flag: tuple(order) for flag, order in given(args, _FIXED[:2]).items()}
    if "holidays" in values:
        calendars = [_holidays(word, args) for word in args.holidays]
        values["holidays"] = calendars if len(calendars) > 1 else calendars[0]
    if "signs" in values:
        values["signs"] = _signs(args)
    if not args.outliers:
        refuse(args, SEARCH, "needs --outliers")
    elif search := given(args, SEARCH):
        values["outliers"] = jaxts.ChenLiu(**search)
    return values


def _holidays(word: str, args: Namespace) -> str | pd.DataFrame:
    if not Path(word).suffix:
        return word
    if not Path(word).expanduser().exists():
        raise ValueError(f"--holidays {word} is neither a code, such as US, nor a file.")
    return read_events(word, args)


def _signs(args: Namespace) -> dict[str, int]:
    """Under the names that --exog gives the regressors."""
    spelled = {key(name): name for name in args.exog or ()}
    for name, _ in args.signs:
        if key(name) not in spelled:
            raise UsageError(f"--signs names {name!r}, which --exog does not. Add it there.")
    return {spelled[key(name)]: sign for name, sign in args.signs}


def _taken(function: Callable[..., jaxts.Fit], values: dict[str, Any]) -> set[str]:
    parameters = inspect.signature(function).parameters
    return {flag for flag in values if _RENAMED.get(flag, flag) in parameters}
