"""Splits a fleet into chunks of bounded size and works through them on all cores and devices."""

import math
import sys
import threading
from collections import Counter, deque
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from typing import Any, TypeVar

import numpy as np

from jaxts._engine import schedule
from jaxts._engine.tasks import size_class
from jaxts._engine.workers import Card, Run, Worker, current_worker, working_as

T = TypeVar("T")
_CHUNK_VALUES = 2**20
_SHORTEST_CLASS = 128
_CLASS_SPAN = 8
_MOST_SHRINK = 2**16
# Bytes for each value of a chunk: the data, and the copies that preparing and solving make.
_DEVICE_BYTES, _HOST_BYTES = 24, 96


def plan(
    lengths: np.ndarray,
    workers: int,
    weight: float,
    fewest: int,
    overhead: int = 1,
    values: int = _CHUNK_VALUES,
) -> list[tuple[np.ndarray, int]]:
    """Chunks of rows, longest series first, each with the length that it is padded to."""
    order = np.argsort(-lengths, kind="stable")
    chunks = []
    while len(order):
        padded = size_class(lengths[order[0]], _SHORTEST_CLASS)
        shortest = padded // _CLASS_SPAN if padded > _CLASS_SPAN * _SHORTEST_CLASS else 0
        members = int(np.count_nonzero(lengths[order] >= shortest))
        rows, order = order[:members], order[members:]
        needed = int(np.ceil(members * padded * weight / values))
        # Chunks share one interpreter, so k of them take about work / k + k * overhead.
        worthwhile = math.isqrt(members * padded // (_SHORTEST_CLASS * overhead))
        team = min(workers, max(worthwhile, needed, 2))
        count = -(-needed // team) * team if needed > 1 else min(team, members // fewest)
        count = min(max(count, 1), members)
        # Dealing rows in turn gives every chunk the same mix of lengths, and so the same cost.
        chunks += [(rows[first::count], padded) for first in range(count)]
    return chunks


def over_chunks(
    work: Callable[[np.ndarray, int], T],
    lengths: np.ndarray,
    run: Run,
    label: str,
    *,
    weight: float = 1.0,
    fewest: int = 32,
    overhead: int | None = None,
) -> list[tuple[np.ndarray, T]]:
    """Call `work(rows, padded_length)` until every series is covered; returns (rows, result) pairs.

    `weight` is the memory that a series needs, in multiples of its padded length. Work is shared
    out only where each thread gets `fewest` series. `overhead` is a chunk's fixed cost in Python,
    as the number of short series that take as long; by default `fewest`.
    """
    if outer := current_worker():
        parts = plan(lengths, 1, weight, fewest, values=outer.chunk_values)
        return [(rows, work(rows, padded)) for rows, padded in parts]

    stop = threading.Event()
    workers = assemble_team(run, len(lengths), stop)
    devices = len({worker.device for worker in workers})
    overhead = 1 if devices > 1 else overhead or fewest
    values = min(worker.chunk_values for worker in workers)
    waiting = deque(plan(lengths, len(workers), weight, fewest, overhead, values))
    in_class: Counter[int] = Counter()
    for rows, padded in waiting:
        in_class[padded] += len(rows)
    workers = workers[: len(waiting)]
    for worker in workers:
        worker.team = len(workers)
    in_hand = [0] * len(workers)
    results: list[tuple[np.ndarray, T]] = []

    def serve(worker: Worker) -> None:
        with working_as(worker):
            while not stop.is_set():
                try:
                    rows, padded = waiting.popleft()
                except IndexError:
                    return
                worker.fraction, in_hand[worker.index] = 0.0, len(rows)
                worker.chunk, worker.fleet = len(rows), -(-in_class[padded] // devices)
                try:
                    results.append((rows, work(rows, padded)))
                except (RuntimeError, ValueError) as error:
                    # JAX reports a lack of memory under several types of exception.
                    if "RESOURCE_EXHAUSTED" not in str(error) or worker.shrink >= _MOST_SHRINK:
                        raise
                    worker.shrink *= 4
                    waiting.extend((half, padded) for half in (rows[::2], rows[1::2]) if len(half))
                in_hand[worker.index], worker.resident = 0, {}

    def done() -> int:
        partial = sum(w.fraction * count for w, count in zip(workers, in_hand, strict=True))
        return min(len(lengths), sum(len(rows) for rows, _ in list(results)) + int(partial))

    pool = ThreadPoolExecutor(max(len(workers), 1), thread_name_prefix="jaxts")
    bar = _progress_bar(len(lengths), label, run.progress)
    try:
        pending = {pool.submit(serve, worker) for worker in workers}
        while pending:
            # The caller's thread only waits, so Ctrl-C reaches it even during a compilation.
            finished, pending = wait(pending, timeout=0.1, return_when=FIRST_EXCEPTION)
            for future in finished:
                future.result()
            if bar is not None:
                bar.update(max(done() - bar.n, 0))
    finally:
        stop.set()
        pool.shutdown(wait=False)
        if bar is not None:
            bar.close()
    return results


def assemble_team(run: Run, series: int, stop: threading.Event) -> list[Worker]:
    """A worker for each core. Twice as many for an accelerator, since they often wait for it."""
    devices, accelerated = schedule.choose(run.devices, series)
    size = max(schedule.cores(), len(devices)) * (2 if accelerated else 1)
    seats = [devices[index % len(devices)] for index in range(size)]
    if not accelerated:
        return [Worker(device, run, _CHUNK_VALUES, i, stop) for i, device in enumerate(seats)]
    cards = {device: Card(schedule.free_bytes(device)) for device in devices}
    on_device = min(cards[d].free_bytes // _DEVICE_BYTES // seats.count(d) for d in devices)
    values = max(min(on_device, schedule.host_bytes() // _HOST_BYTES // size), 1)
    return [Worker(d, run, values, i, stop, card=cards[d]) for i, d in enumerate(seats)]


def _progress_bar(total: int, label: str, wanted: bool | None) -> Any:
    watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    if not (watched if wanted is None else wanted):
        return None
    from tqdm import tqdm

    delay = 0 if wanted else 2
    return tqdm(
        total=total, desc=label, unit=" series", delay=delay, leave=bool(wanted), miniters=0
    )


def merge(
    parts: Sequence[tuple[np.ndarray, Mapping[str, np.ndarray]]],
    count: int,
    fill: Mapping[str, Any] | None = None,
) -> dict[str, np.ndarray]:
    """Put per-chunk arrays back in the fleet's order, padding trailing axes to the largest.

    What no part covers gets `fill[name]`; by default NaN, zero or empty text, as the type allows.
    """
    merged = {}
    for name in dict.fromkeys(name for _, arrays in parts for name in arrays):
        pieces = [(rows, arrays[name]) for rows, arrays in parts if name in arrays]
        dtype = np.result_type(*(piece.dtype for _, piece in pieces))
        shape = map(max, zip(*(piece.shape[1:] for _, piece in pieces), strict=True))
        default = {"f": np.nan, "O": "", "U": ""}.get(dtype.kind, 0)
        wanted = (fill or {}).get(name)
        merged[name] = np.full((count, *shape), default if wanted is None else wanted, dtype)
        for rows, piece in pieces:
            corner: Any = (rows, *map(slice, piece.shape[1:]))
            merged[name][corner] = piece
    return merged
