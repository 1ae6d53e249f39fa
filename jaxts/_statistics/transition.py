"""An autoregression beside the variable that may move it between regimes."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import TypeAlias

import numpy as np

from jaxts._data import MAX_ORDER
from jaxts._jobs.chunks import Chunk
from jaxts._jobs.options import Data, Job, Options, open_job
from jaxts._results import checks
from jaxts._results.records import Settings
from jaxts._statistics.lagged import Lagged, delayed, known_in_a_row
from jaxts._statistics.scaling import without_rounding
from jaxts._types import Optimizer, Regressors

MAX_LAGS = 30

Delay: TypeAlias = int | str | Iterable[int] | None


@dataclass(frozen=True, kw_only=True)
class Lags(Settings):
    order: int  # the number of AR terms in each regime
    variable: str  # the threshold variable: "self", "time" or "outside"
    delays: tuple[int, ...]  # its lags that are tried, ascending

    def design(self, chunk: Chunk) -> "Design":
        return Design.of(chunk, self.order, self.variable, self.delays)


@dataclass(frozen=True, eq=False)
class Design(Lagged):
    variable: str
    delays: tuple[int, ...]

    @cached_property
    def source(self) -> np.ndarray:
        """The threshold variable, before its delay and in its own units."""
        if self.variable == "self":
            return self.values
        if self.panel.exog is None:
            return np.broadcast_to(np.arange(self.padded, dtype=float), self.values.shape)
        outside = self.panel.padded(self.rows, self.padded, self.panel.exog[:, 0])
        return without_rounding(outside, ~np.isnan(outside))

    @cached_property
    def used(self) -> np.ndarray:
        """The same for every delay, so that their fits can be compared."""
        used = known_in_a_row(self.values) > self.order
        for delay in self.delays:
            used &= ~np.isnan(delayed(self.source, delay))
        return used

    def at_delay(self, delay: np.ndarray | int) -> np.ndarray:
        """The threshold variable at one delay, or one for each series; NaN where not used."""
        times = np.arange(self.padded) - np.reshape(delay, (-1, 1))
        return np.where(self.used, np.take_along_axis(self.source, times, 1), np.nan)


def open_with_lags(
    function: Callable[..., object],
    data: Data,
    order: int,
    delay: Delay,
    variable: Regressors,
    options: Options,
    optimizer: Optimizer = None,
    trace: bool = False,
) -> tuple[Job, Lags]:
    """Read the data, and settle the lags and the threshold variable."""
    is_time = isinstance(variable, str) and variable == "time"
    source = "self" if variable is None else "time" if is_time else "outside"
    order = checks.whole("order", order, 0, MAX_LAGS)
    lags = Lags(order=order, variable=source, delays=_delays(delay, order, source))
    exog = variable if source == "outside" else None
    try:
        job = open_job(function, data, options, exog=exog, optimizer=optimizer, trace=trace)
    except ValueError as error:
        if exog is None or "exog" not in str(error):
            raise
        raise ValueError(str(error).replace("exog", "threshold_variable")) from None
    if source == "outside" and len(names := job.panel.exog_names) != 1:
        raise ValueError(f"threshold_variable has the columns {list(names)}. Pass exactly one.")
    return job, lags


def _delays(delay: Delay, order: int, source: str) -> tuple[int, ...]:
    first = int(source == "self")
    if delay is None:
        return (first,)
    if source == "time":
        raise ValueError(f"delay={delay!r} has no meaning for a threshold in time. Leave it out.")
    if isinstance(delay, str):
        checks.one_of("delay", delay, ("auto",))
        return tuple(range(first, max(order, first) + 1))
    listed = list(islice(delay, MAX_ORDER + 2)) if np.iterable(delay) else [delay]
    if not listed:
        raise ValueError(f"delay={delay!r} holds no delay. Give one or more, or 'auto'.")
    return tuple(sorted({checks.whole("delay", value, first, MAX_ORDER) for value in listed}))
