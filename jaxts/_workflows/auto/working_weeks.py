"""Daily series that are closed on some weekdays go on a calendar of their working days."""

from collections.abc import Callable
from typing import TypeVar, Unpack

import numpy as np

from jaxts._data.closed.open_times import OpenTimes
from jaxts._engine import Run
from jaxts._jobs.chunks import Chunk, Cost, over_series
from jaxts._results.status import Status

T = TypeVar("T")


def over_weeks(
    work: Callable[[Chunk], T],
    times: OpenTimes,
    codes: np.ndarray,
    run: Run,
    label: str,
    **cost: Unpack[Cost],
) -> list[tuple[np.ndarray, T]]:
    """As `over_series`. Each chunk's panel has the open times, on a calendar of just those."""
    parts = []
    for members, panel in times.by_week():
        own = np.where(members, codes, Status.NO_DATA)
        parts += over_series(work, panel, own, run, label, **cost)
    return parts
