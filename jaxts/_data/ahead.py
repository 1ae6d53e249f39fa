"""The steps of a forecast where seasons keep to the local clock, and the clocks change.

A model then counts 24 hours to every day. Its user gets the hours that really come: none for the
one that is skipped, and two for the one that is repeated.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jaxts._data.time.calendar import Calendar


class StepMapping(NamedTuple):
    """How the steps that a model counts and those that really come stand for each other."""

    counted: np.ndarray  # (series, h): the model's step for each real one
    real: np.ndarray  # (series, the model's horizon): the real step for each of the model's


def in_elapsed_time(calendar: Calendar, lengths: np.ndarray) -> Calendar:
    """Grids on which the positions from `lengths` on are the steps that really come next."""
    following = calendar.ticks(np.arange(len(lengths)), lengths)
    frequency = replace(calendar.frequency, scale="elapsed")
    return replace(calendar, frequency=frequency, start=following - lengths * frequency.step)


def unfolding(calendar: Calendar, lengths: np.ndarray, h: int) -> StepMapping | None:
    """None if the clocks do not change in the next `h` steps of any series."""
    rows, steps = (index.ravel() for index in np.indices((len(lengths), h)))
    ticks = in_elapsed_time(calendar, lengths).ticks(rows, lengths[rows] + steps)
    counted = np.maximum(calendar.locate(rows, ticks)[0] - lengths[rows], 0)
    if np.array_equal(counted, steps):
        return None
    # A step that is skipped, or that only another series needs, borrows the next or the last
    real = np.full((len(lengths), counted.max() + 1), h - 1)
    np.minimum.at(real, (rows, counted), steps)
    real = np.minimum.accumulate(real[:, ::-1], axis=1)[:, ::-1]
    return StepMapping(counted.reshape(-1, h), real)


def at_steps(array: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """Each series' own `steps` of an array of shape (series, step, ...)."""
    return array[np.arange(len(steps))[:, None], steps]
