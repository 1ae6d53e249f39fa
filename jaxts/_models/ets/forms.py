"""The eighteen forms of model, and what each has. Tables are indexed by a form's number."""

import numpy as np

from jaxts.core._ets.filter import Form
from jaxts.core._ets.names import NAMES, parts

NONE, ADDITIVE, MULTIPLICATIVE = range(3)

_PARTS = np.array([parts(name) for name in NAMES])
RELATIVE = _PARTS[:, 0] == "M"
TRENDED = _PARTS[:, 1] != "N"
DAMPED = _PARTS[:, 1] == "Ad"
SEASON = np.array(["NAM".index(letter) for letter in _PARTS[:, 2]])
SEASONAL = SEASON != NONE
SCALING = SEASON == MULTIPLICATIVE
NEEDS_POSITIVE = RELATIVE | SCALING
WITHOUT_TREND = np.array([NAMES.index(f"{error}N{season}") for error, _, season in _PARTS])


def numbers(names: tuple[str, ...]) -> np.ndarray:
    return np.array([NAMES.index(name) for name in names], np.int8)


def default_candidates(season_length: int, additive_only: bool = False) -> tuple[str, ...]:
    """Additive errors with a multiplicative season are left out, as they can be unstable."""
    allowed = (RELATIVE | ~SCALING) & (~SEASONAL | (season_length > 1))
    return tuple(np.array(NAMES)[allowed & ~(NEEDS_POSITIVE & additive_only)].tolist())


def parameter_count(form: np.ndarray, seasons: np.ndarray) -> np.ndarray:
    """With the variance. Gamma and all but one of the `seasons` observed count for a season."""
    return 3 + 2 * TRENDED[form] + DAMPED[form] + SEASONAL[form] * seasons


def flags(form: np.ndarray) -> Form:
    return Form(RELATIVE[form], SCALING[form])


def label(form: int, season_length: int) -> str:
    return f"ETS({','.join(parts(NAMES[form]))})" + f"[{season_length}]" * int(SEASONAL[form])
