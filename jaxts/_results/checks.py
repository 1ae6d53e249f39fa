"""Checks of arguments. Each error names the argument, its value and the remedy."""

import inspect
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any, TypeVar

import numpy as np

from jaxts._data import MAX_HORIZON, MAX_SEASON, Panel

T = TypeVar("T")
MAX_RESULT_VALUES = 2**30


def whole(name: str, value: object, low: int = 0, high: int | None = None) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < low:
        raise ValueError(f"{name}={value!r} must be a whole number of at least {low}.")
    if high is not None and int(value) > high:
        raise ValueError(f"{name}={value!r} is past the limit of {high:,}. Use a smaller value.")
    return int(value)


def between(name: str, value: object, low: float = -np.inf, high: float = np.inf) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not low < float(value) < high:
        raise ValueError(f"{name}={value!r} must be a number strictly between {low} and {high}.")
    return float(value)


def one_of(name: str, value: T, allowed: Collection[object]) -> T:
    if not any(isinstance(value, type(option)) and value == option for option in allowed):
        listed = ", ".join(map(repr, allowed))
        raise ValueError(f"{name}={value!r} is not known. Use one of {listed}.")
    return value


def flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name}={value!r} must be True or False.")
    return bool(value)


def model_signature(model: Any) -> inspect.Signature:
    if not callable(model):
        raise ValueError(f"model={model!r} must be a function, such as jaxts.arima.")
    return inspect.signature(model)


def horizon(h: object, values_per_step: int) -> int:
    """The horizon, refused before allocation if the result would be too large."""
    h = whole("h", h, 1, MAX_HORIZON)
    if h * values_per_step > MAX_RESULT_VALUES:
        raise ValueError(
            f"h={h} would give {h * values_per_step:,} values, past the limit of "
            f"{MAX_RESULT_VALUES:,}. Use a shorter horizon, fewer paths or fewer series."
        )
    return h


def levels(level: Any) -> list[float]:
    """Interval levels in percent, ascending; whole ones as integers, to name columns."""
    listed = [] if level is None else [level] if np.ndim(level) == 0 else list(level)
    checked = sorted({between("level", value, 0, 100) for value in listed})
    if checked and checked[0] < 1:
        raise ValueError(f"level={level!r} is in percent. Use 95, not 0.95.")
    return [int(value) if value.is_integer() else value for value in checked]


def probabilities(name: str, value: Any) -> np.ndarray:
    """One probability or several, in the order given."""
    listed = np.atleast_1d(np.asarray(value, object)).tolist()
    if not listed:
        raise ValueError(f"{name}={value!r} is empty. Pass a probability, such as 0.9.")
    return np.array([between(name, one, 0, 1) for one in listed])


def season(season_length: object, panel: Panel) -> int:
    """The season that was given, or else the one that the dates suggest; 1 for none."""
    if season_length is None:
        season_length = panel.season_length or 1
    return whole("season_length", season_length, 1, MAX_SEASON)


def box_cox(boxcox: object) -> float | str | None:
    if boxcox is None or (isinstance(boxcox, str) and boxcox == "auto"):
        return boxcox
    if isinstance(boxcox, str | bool):
        raise ValueError(f"boxcox={boxcox!r} must be None, 'auto' or a power, such as 0 for logs.")
    return between("boxcox", boxcox, -10, 10)
