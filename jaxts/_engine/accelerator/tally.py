"""Counts of what the schedule does. They are the same on a simulated device as on a real one."""

import threading
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager

_open: dict[int, Counter[str]] = {}
_lock = threading.Lock()


@contextmanager
def counting() -> Iterator[Counter[str]]:
    """Count, over all threads:

    bytes_up, bytes_down: all that crosses between host and device.
    downloads: arrays brought down, of which `result_downloads` hold results.
    rounds: visits to the host between solver steps.
    lane_steps: solver steps times the lanes that took them, of which `useful_steps` moved a task.
    """
    counts: Counter[str] = Counter()
    with _lock:
        _open[id(counts)] = counts
    try:
        yield counts
    finally:
        with _lock:
            del _open[id(counts)]


def add(**amounts: int) -> None:
    with _lock:
        for counts in _open.values():
            counts.update(amounts)
