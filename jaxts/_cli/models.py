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
    if Path(values.get("holidays", "")).suffix:
        values["holidays"] = _events(values["holidays"])
    if not args.outliers:
        refuse(args, SEARCH, "needs --outliers")
    elif search := given(args, SEARCH):
        values["outliers"] = jaxts.ChenLiu(**search)
    return values


def _events(path: str) -> pd.DataFrame:
    """A file with the columns ds and event. Ids stay as they are written, as the data's do."""
    if not Path(path).is_file():
        raise ValueError(f"--holidays {path} is neither a code, such as US, nor a file.")
    if path.lower().endswith(".parquet"):
        return pd.read_parquet(path)
    with open(path, encoding="utf-8-sig", errors="replace") as file:
        separator = max(",;\t", key=file.readline().count)
        file.seek(0)
        return pd.read_csv(file, sep=separator, dtype=str, keep_default_na=False, na_values=[""])


def _taken(function: Callable[..., jaxts.Fit], values: dict[str, Any]) -> set[str]:
    parameters = inspect.signature(function).parameters
    return {flag for flag in values if _RENAMED.get(flag, flag) in parameters}
