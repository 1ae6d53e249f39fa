"""The checked arguments of `forecast` and `simulate`, as a family receives them."""

import zlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from jaxts._data import Panel
from jaxts._data.ahead import at_steps


@dataclass(frozen=True, kw_only=True, eq=False)
class Future:
    h: int
    exog: np.ndarray  # (series, h, regressors); NaN where a value is absent or not finite
    codes: np.ndarray  # the fit's statuses, or MISSING_REGRESSORS

    def at_steps(self, steps: np.ndarray) -> Self:
        """The request for another horizon, with the regressors of these steps of each series."""
        return replace(self, h=steps.shape[1], exog=at_steps(self.exog, steps))


@dataclass(frozen=True, kw_only=True, eq=False)
class ForecastRequest(Future):
    levels: list[float]  # in percent, ascending
    bias_adjust: bool


@dataclass(frozen=True, kw_only=True, eq=False)
class SimulationRequest(Future):
    paths: int
    seed: int


def generators(panel: Panel, rows: np.ndarray, seed: int) -> Iterator[np.random.Generator]:
    """A random stream for each series, which depends on its id and not on its batch."""
    for key in panel.ids[rows].tolist():
        text = str(key).encode(errors="replace")
        yield np.random.default_rng([seed, zlib.crc32(text), zlib.adler32(text)])
