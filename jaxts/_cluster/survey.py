"""What no partition can tell alone: the fleet's frequency, last stamp, levels and priors."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from jaxts._cluster.tasks import Task
from jaxts._data import ends
from jaxts._data.levels import Levels
from jaxts._data.time.fleet import Timing
from jaxts._data.time.frequency import fixed

RunAll = Callable[[Callable[[int], Any], Sequence[int], str], list[Any]]


class Findings(NamedTuple):
    """Of one partition."""

    timing: Timing
    last_tick: int | None  # None if no series has usable stamps
    next_ticks: Counter[int]  # how many series would go on at each
    levels: Levels


def settled(task: Task, rows: np.ndarray, run_all: RunAll) -> tuple[Task, int]:
    """The task with which each partition reads its rows as a local run would read them all.

    Also counts the series that stop early. `rows` holds the size of each partition.
    """
    end = task.reading["end"]
    open_ended = _reading(task, end=None, days="fleet")
    # A partition is a random sample of the fleet, and mostly tells enough
    (sample,) = run_all(partial(_look_at, open_ended), [int(rows.argmax())], "frequency")
    clock, frequency = sample.timing
    task = _reading(task, freq=sample.timing)
    short_week = frequency.scale == "business_day" and not frequency.stated
    needs_last = ends.is_last(end) or (end is None and task.reading["absent"] == "zero")
    if not (short_week or needs_last or sample.levels):
        return task, 0
    look = partial(_look_at, _reading(open_ended, freq=sample.timing))
    found: list[Findings] = run_all(look, np.flatnonzero(rows).tolist(), "survey")
    if any(part.timing.frequency.scale != frequency.scale for part in found) and short_week:
        task = _reading(task, freq=Timing(clock, fixed(clock.day, clock)))
    levels = {
        column: tuple(sorted({level for part in found for level in part.levels.get(column, ())}))
        for column in sample.levels
    }
    task = _reading(task, levels=levels)
    last = max((part.last_tick for part in found if part.last_tick is not None), default=None)
    if not needs_last or last is None:
        return task, 0
    if end is None:
        return task, sum(n for part in found for tick, n in part.next_ticks.items() if tick <= last)
    return _reading(task, end=ends.LastTick(last)), 0


def with_priors(task: Task, rows: np.ndarray, run_all: RunAll) -> Task:
    """Under pooling, all partitions get the priors of the largest, which is a random sample."""
    if not task.fit.keywords.get("pool"):
        return task
    (priors,) = run_all(partial(_learn, task), [int(rows.argmax())], "pooling")
    return replace(task, fit=partial(task.fit, pool=priors))


def _learn(task: Task, partition: int) -> object:
    return task.fit(task.panel(partition))._settings.priors  # type: ignore[attr-defined]


def _reading(task: Task, **changes: object) -> Task:
    return replace(task, reading=task.reading | changes)


def _look_at(task: Task, partition: int) -> Findings:
    panel = task.panel(partition)
    timing = Timing(panel.calendar.clock, panel.calendar.frequency)
    last = max(ends.last_ticks(panel).tolist(), default=None)
    return Findings(timing, last, Counter(ends.next_ticks(panel).tolist()), panel.levels or {})
