"""Feeds tasks through a compiled program's fixed set of lanes."""

from dataclasses import replace
from typing import Any

import jax
import numpy as np

from jaxts._engine.accelerator import calls as accelerator
from jaxts._engine.kernels import Kernel, compiled, mapping, stepping
from jaxts._engine.tasks import (
    History,
    Solution,
    Starts,
    blank_results,
    size_class,
    trace_of,
    working_type,
)
from jaxts._engine.workers import Worker, current_worker, report
from jaxts._forks import refuse_forked_child
from jaxts.core._numerics.optax_solver import Optax
from jaxts.core._numerics.solver import CONVERGED, RUNNING, Newton

_CPU_LANES = 512
_ALIGNMENT = 64
_KEPT_BUFFERS, _KEPT_BYTES = 8, 2**23


def _worker() -> Worker:
    refuse_forked_child()
    worker = current_worker()
    assert worker is not None, "kernels run inside over_chunks"
    return worker


def _buffers(
    kernel: Kernel, worker: Worker, leaves: list[Any], tasks: int, blocks: int
) -> tuple[int, list[np.ndarray]]:
    """The block width, and one array of lanes for each leaf."""
    lane_bytes = sum(8 * int(np.prod(leaf.shape[1:])) for leaf in leaves)
    room = size_class(worker.buffer_bytes // max(lane_bytes, 1) + 1) // 2 or 1
    width = min(kernel.width, max(1, 4 * room))
    capacity = width * max(1, min(room, _CPU_LANES, blocks * width) // width)

    def aligned(leaf: Any) -> np.ndarray:
        # XLA reads an aligned array in place.
        dtype = working_type(leaf, worker.run.dtype)
        size = capacity * int(np.prod(leaf.shape[1:])) * dtype.itemsize
        raw = np.zeros(size + _ALIGNMENT, np.uint8)
        first = -raw.ctypes.data % _ALIGNMENT
        return raw[first : first + size].view(dtype).reshape(capacity, *leaf.shape[1:])

    key = (capacity, *((leaf.shape[1:], leaf.dtype) for leaf in leaves))
    found = worker.buffers.pop(key, None) or [aligned(leaf) for leaf in leaves]
    if capacity * lane_bytes <= _KEPT_BYTES:
        worker.buffers = dict([*worker.buffers.items(), (key, found)][-_KEPT_BUFFERS:])
    return width, found


def apply(kernel: Kernel, *arguments: Any) -> Any:
    """The kernel's results for every task. Arguments and results are trees with tasks first."""
    worker = _worker()
    if worker.card:
        return accelerator.apply(kernel, arguments, worker)
    leaves, structure = jax.tree.flatten(arguments)
    tasks = leaves[0].shape[0]
    width, buffers = _buffers(kernel, worker, leaves, tasks, 8 if kernel.width > 1 else 16)
    capacity, packed = len(buffers[0]), jax.tree.unflatten(structure, buffers)
    program = compiled(mapping, kernel, width, worker, (packed, np.int32(0)))

    results: list[np.ndarray] = []
    for first in range(0, max(tasks, 1), capacity):
        worker.check()
        count = min(capacity, tasks - first)
        blocks = -(-count // width)
        for buffer, leaf in zip(buffers, leaves, strict=True):
            buffer[:count] = leaf[first : first + count]
            buffer[count : blocks * width] = buffer[max(count - 1, 0)]
        found, found_structure = jax.tree.flatten(program(packed, np.int32(blocks)))
        results = results or blank_results(found, tasks)
        for result, leaf in zip(results, found, strict=True):
            result[first : first + count] = np.asarray(leaf)[:count]
    return jax.tree.unflatten(found_structure, results)


def solve(
    kernel: Kernel,
    start: np.ndarray,
    lower: Any,
    upper: Any,
    data: Any,
    *,
    solver: Any = Newton(),  # noqa: B008
    tolerance: float = 1e-9,
    target: Any = np.inf,
    reports: bool = False,
) -> Solution:
    """Minimise `kernel.function(spec, x, data) -> Evaluation` for each task (row) of `start`.

    A task that finishes gives its lane to the next one. Tasks of like length should be neighbours.
    With `reports`, this call drives the chunk's progress. The run's optimizer replaces `solver`.
    """
    worker = _worker()
    tasks = len(start)
    result = Solution(
        np.array(start, float),
        np.full(tasks, np.inf),
        np.zeros(tasks, bool),
        np.zeros(tasks, int),
        np.zeros((tasks, 0)),
    )
    if not tasks:
        return result
    starts = Starts(
        *(
            np.broadcast_to(np.asarray(x, worker.run.dtype), start.shape)
            for x in (start, lower, upper)
        ),
        *(np.broadcast_to(np.asarray(x, worker.run.dtype), tasks) for x in (tolerance, target)),
    )
    if worker.run.optimizer is not None:
        kernel, solver = replace(kernel, fuse=False), Optax(worker.run.optimizer)
    if worker.card:
        return accelerator.solve(kernel, solver, starts, data, worker, worker.card, reports)
    if solver.one_lane:
        initial = apply(Kernel(type(solver).start, solver), *starts)
    else:
        turned = solver.start(*(part.T for part in starts))
        initial = jax.tree.map(lambda leaf: np.moveaxis(leaf, -1, 0), turned)
    sources, structure = jax.tree.flatten((initial, data))
    width, buffers = _buffers(kernel, worker, sources, tasks, 16)
    state, packed = jax.tree.unflatten(structure, buffers)
    counters = (np.int32(0), np.int32(0))
    program = compiled(stepping, kernel, width, worker, (state, packed, *counters), solver)

    held = np.full(len(buffers[0]), -1)  # the task in each lane
    admitted = 0
    stride = 1 if np.isfinite(target).any() else 2  # a task with a target often ends in a few steps
    history: History = []
    while True:
        worker.check()
        if admitted < tasks:
            lanes = np.flatnonzero(held < 0)[: tasks - admitted]
            for buffer, source in zip(buffers, sources, strict=True):
                buffer[lanes] = source[admitted : admitted + len(lanes)]
            held[lanes] = np.arange(admitted, admitted + len(lanes))
            admitted += len(lanes)
        busy = int(np.count_nonzero(held >= 0))
        if not busy:
            return result._replace(trace=trace_of(history, result.iterations))
        blocks = -(-busy // width)
        _close_ranks(held, buffers, blocks * width)
        state.code[held < 0] = CONVERGED

        # A round trip pays for itself only while it frees lanes that can be refilled or dropped.
        steps = 8 if blocks == 1 and width > 1 else 2 if blocks < 4 else stride
        moved = program(state, packed, np.int32(blocks), np.int32(1 if worker.run.trace else steps))
        for buffer, leaf in zip(buffers, jax.tree.leaves(moved), strict=False):
            buffer[: blocks * width] = np.asarray(leaf)[: blocks * width]

        if worker.run.trace:
            history.append(
                tuple(array[held >= 0] for array in (held, state.iterations, state.value))
            )
        lanes = np.flatnonzero((held >= 0) & (state.code != RUNNING))
        finished, held[lanes] = held[lanes], -1
        result.x[finished], result.value[finished] = state.x[lanes], state.value[lanes]
        result.converged[finished] = state.code[lanes] == CONVERGED
        result.iterations[finished] = state.iterations[lanes]
        if reports:
            report((admitted - busy + len(lanes)) / tasks)


def _close_ranks(held: np.ndarray, buffers: list[np.ndarray], limit: int) -> None:
    """Move the tasks beyond `limit` into free lanes before it, so that fewer blocks run."""
    stragglers = limit + np.flatnonzero(held[limit:] >= 0)
    if len(stragglers):
        free = np.flatnonzero(held[:limit] < 0)[-len(stragglers) :]
        for array in (held, *buffers):
            array[free] = array[stragglers]
        held[stragglers] = -1
