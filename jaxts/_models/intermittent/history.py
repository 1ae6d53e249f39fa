"""A chunk of series as the recursions take them, and the mean that they give."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from jaxts._engine import Kernel, Rows, apply_in_double
from jaxts._jobs.chunks import Chunk
from jaxts._models.intermittent.state import AGGREGATING, IntermittentSettings
from jaxts.core._intermittent.filter import Smoothing, levels


@dataclass(frozen=True, eq=False)
class History:
    """Arrays of (series, time) are aligned with the panel."""

    y: np.ndarray  # in packs, divided by `scale`; NaN in gaps, before a launch and past the end
    scale: np.ndarray
    seen: np.ndarray  # where `y` is a number
    scored: np.ndarray  # where it also has a prediction: after the first sale
    end: np.ndarray  # the position after the last observation
    late: np.ndarray  # whether zeros before the first sale were left out

    def __len__(self) -> int:
        return len(self.y)

    def factors(self, profile: np.ndarray) -> np.ndarray:
        """What multiplies the level at each point; 0 in a season that was never observed."""
        if profile.shape[1] == 1:
            return np.broadcast_to(1.0, self.y.shape)
        return np.nan_to_num(profile)[:, np.arange(self.y.shape[1]) % profile.shape[1]]


def load(chunk: Chunk, settings: IntermittentSettings, unit: np.ndarray) -> History:
    y = np.maximum(chunk.values, 0)  # a return is no demand
    if len(packed := np.flatnonzero(unit != 1)):
        y[packed] = np.rint(y[packed] / unit[packed])
    largest, first = np.fmax.reduce(y, 1), np.isnan(y).argmin(1)
    launch, times = np.where(largest > 0, (y > 0).argmax(1), first)[:, None], np.arange(y.shape[1])
    if settings.from_first_sale:
        y[times < launch] = np.nan
    # A power of two changes no digit.
    scale = np.ldexp(0.5, np.frexp(np.where(largest > 0, largest, 1))[1])
    y /= scale[:, None]
    seen = ~np.isnan(y)
    end, late = y.shape[1] - seen[:, ::-1].argmax(1), launch[:, 0] > first
    return History(y, scale, seen, seen & (times > launch), end, late)


def recursion_of(kind: str) -> str:
    return "adida" if kind in AGGREGATING else kind


def members(
    kind: str, history: History, how: Smoothing[np.ndarray]
) -> Iterator[tuple[int, np.ndarray, Smoothing[np.ndarray]]]:
    """The recursions whose mean is the level: each one's place, its series, and their parameters.

    In `how`, alpha has the places as a second axis. Only "imapa" has more than one.
    """
    observed = np.count_nonzero(history.seen, 1)
    for place in range(int(how.bucket.max()) if kind == "imapa" else 1):
        rows = np.flatnonzero(how.bucket > place)
        bucket = np.full(len(rows), place + 1.0) if kind == "imapa" else how.bucket[rows] * 1.0
        smoothing = how.alpha[rows, place], how.beta[rows], how.head_start[rows]
        yield place, rows, Smoothing(*smoothing, bucket, observed[rows] % bucket)


def smoothed_levels(
    kind: str, history: History, how: Smoothing[np.ndarray], factors: np.ndarray
) -> np.ndarray:
    """The level after each point, on the history's scale. Past the end it stays as it is."""
    kernel = Kernel(levels, recursion_of(kind), lanes_last=True, fuse=True)
    # In float32, a long run of zeros would take the level to exactly 0.
    parts = (
        (rows, apply_in_double(kernel, own, Rows(history.y, rows), Rows(factors, rows)))
        for _, rows, own in members(kind, history, how)
    )
    total = next(parts)[1]
    for rows, found in parts:
        total[rows] += found
    return total / how.bucket[:, None] if kind == "imapa" else total


def predictions(history: History, level: np.ndarray, factors: np.ndarray) -> np.ndarray:
    """The one-step predictions; 0 where a point has none."""
    return np.where(history.scored, np.roll(level, 1, 1) * factors, 0)
