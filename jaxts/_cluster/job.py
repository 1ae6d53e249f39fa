"""A cluster run's arguments: checked on the client, and described for a later rerun."""

import json
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import narwhals as nw
import numpy as np
import pandas as pd

from jaxts._data import as_panel, regressors
from jaxts._data.groups import group_names
from jaxts._jobs.options import days_of, regressors_of
from jaxts._results import checks

_READING = {
    "id_col": "unique_id",
    "time_col": "ds",
    "value_col": "y",
    "exog": None,
    "freq": None,
    "absent": "missing",
    "end": None,
    "clock": "elapsed",
    "duplicates": "error",
}


def split_arguments(model: Any, arguments: dict[str, Any]) -> tuple[partial, dict[str, Any]]:
    """The model with its own arguments, and the arguments of `as_panel`."""
    checks.model_signature(model)
    bound = partial(model, **arguments)
    if not getattr(bound.func, "__module__", "").startswith("jaxts.") or bound.args:
        raise ValueError(
            f"model={model!r} must be one of jaxts' functions, such as jaxts.arima, so that a "
            "rerun can tell whether it changed. Pass its arguments by name beside it."
        )
    own = dict(bound.keywords)
    if own.get("devices") is not None:
        raise ValueError("devices= does not suit a cluster run: each worker uses all of its own.")
    reading = {name: own.pop(name, default) for name, default in _READING.items()}
    reading["exog"], _ = regressors_of(bound.func, own, reading["exog"])
    names = regressors.column_names(reading["exog"])
    if reading["exog"] is not None and not names:
        raise ValueError("exog must name columns of source in a cluster run, such as ['price'].")
    reading |= {"exog": names or None, "multivariate": not isinstance(reading["value_col"], str)}
    if bound.func.__name__ == "auto_fit":
        reading |= {"groups": group_names(own.get("groups")) or None, "blank_is_level": True}
    return partial(bound.func, **own), reading | {"days": days_of(bound.func)}


def columns_read(reading: dict[str, Any]) -> list[tuple[str, str]]:
    """Each column with the option that names it, ids first."""
    values = reading["value_col"] if reading["multivariate"] else [reading["value_col"]]
    return [
        *((option, reading[option]) for option in ("id_col", "time_col")),
        *(("value_col", name) for name in values),
        *(("exog", name) for name in reading["exog"] or ()),
        *(
            ("groups", name)
            for name in reading.get("groups") or ()
            if name not in (reading["exog"] or ())
        ),
    ]


def try_arguments(fit: Callable[..., Any], reading: dict[str, Any]) -> None:
    """Call the model on a series without values, so that a wrong argument raises at once."""
    blank = pd.DataFrame({name: np.full(2, np.nan) for _, name in columns_read(reading)})
    blank[reading["id_col"]], blank[reading["time_col"]] = 0, pd.date_range("2000", periods=2)
    daily: dict[str, Any] = reading | {"freq": "D", "end": None}
    fit(as_panel(blank, **daily))


def described(settings: dict[str, Any]) -> dict[str, Any]:
    """Settings as the JSON that a rerun compares."""

    def plain(value: Any) -> Any:
        if isinstance(value, np.generic | np.ndarray):
            return value.tolist()
        # A long table's text leaves out its middle.
        if isinstance(value, pd.Series):
            return [[str(key), str(item)] for key, item in value.items()]
        if isinstance(table := nw.from_native(value, pass_through=True), nw.DataFrame):
            return {name: list(map(str, table[name].to_list())) for name in table.columns}
        if " at 0x" in repr(value):
            raise ValueError(
                f"A cluster run cannot take a {type(value).__name__} as a setting, because a "
                "rerun could not tell whether it changed. Leave it out."
            )
        return repr(value)

    settings = {
        name: {str(key): item for key, item in value.items()}
        if isinstance(value, Mapping)
        else value
        for name, value in settings.items()
    }
    return json.loads(json.dumps(settings, default=plain))
