"""Timing and reporting that all benchmarks share. Both sides always get every core."""

import multiprocessing
import os
import platform
import time
import warnings
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from statistics import median
from unittest.mock import patch

CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "RAYON_NUM_THREADS")


def machine():
    import jax

    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    processor = names[0] if names else platform.processor()
    devices = ", ".join(device.device_kind for device in jax.local_devices())
    return f"{processor}, {CORES} cores; JAX {version('jax')} on {devices}"


def timed(function):
    """The seconds that a call takes, and its result."""
    start = time.perf_counter()
    result = function()
    return time.perf_counter() - start, result


def best_of(function, repeats=3):
    runs = [timed(function) for _ in range(repeats)]
    return min(seconds for seconds, _ in runs), runs[-1][1]


def cold_and_warm(function, repeats=3):
    """Seconds for the first call, which compiles, and for the best later one; then the result."""
    return timed(function)[0], *best_of(function, repeats)


def paired_ratio(function, unit, rounds=3):
    """The median seconds of a call, and its median ratio to a call of `unit` just before it."""
    pairs = [(timed(unit)[0], timed(function)[0]) for _ in range(rounds)]
    return median(own for _, own in pairs), median(own / other for other, own in pairs)


def host_share(function):
    """The share of a warm call's CPU time that Python's threads spend outside compiled programs."""
    from jax.stages import Compiled

    from jaxts._engine import chunks

    seconds, working_as, call = [], chunks.working_as, Compiled.__call__

    @contextmanager
    def counted(sign):
        start = time.thread_time()
        yield
        seconds.append(sign * (time.thread_time() - start))

    @contextmanager
    def counted_worker(worker):
        with counted(1), working_as(worker):
            yield

    start = time.process_time()
    with (
        patch.object(chunks, "working_as", counted_worker),
        patch.object(Compiled, "__call__", counted(-1)(call)),
        counted(1),
    ):
        function()
    return sum(seconds) / (time.process_time() - start)


def even_sample(total, size):
    """Evenly spaced indices, for a rival too slow to run on everything."""
    size = min(size, total)
    return [(2 * i + 1) * total // (2 * size) for i in range(size)]


def _warm_up(function, item, ready):
    warnings.simplefilter("ignore")
    try:
        function(item)
    finally:
        ready.wait()


def on_all_cores(function, items):
    """Time a rival's `function` over `items` in one process a core, after each has warmed up.

    `function` must be importable. Starting the processes is not counted against the rival.
    """
    context = multiprocessing.get_context("spawn")
    ready = context.Barrier(CORES + 1)
    before = dict(os.environ)
    os.environ.update(dict.fromkeys(_THREAD_LIMITS, "1"))
    try:
        with context.Pool(CORES, _warm_up, (function, items[0], ready)) as pool:
            ready.wait()
            return timed(lambda: pool.map(function, items, max(1, len(items) // (32 * CORES))))
    finally:
        os.environ.clear()
        os.environ.update(before)


def in_turns(rival, items, ours, turns=3):
    """The rival's seconds for all `items`, our mean seconds, and the rival's results.

    The sides alternate, so that a machine whose speed drifts treats them alike.
    """
    results, theirs, mine = [None] * len(items), 0.0, 0.0
    for turn in range(turns):
        seconds, results[turn::turns] = on_all_cores(rival, items[turn::turns])
        theirs, mine = theirs + seconds, mine + timed(ours)[0] / turns
    return theirs, mine, results


def table(title, header, rows):
    """Print a Markdown table."""
    print(f"\n### {title}\n")
    for cells in (header, ["---"] * len(header), *rows):
        shown = (f"{cell:.4g}" if isinstance(cell, float) else str(cell) for cell in cells)
        print("| " + " | ".join(shown) + " |", flush=True)
