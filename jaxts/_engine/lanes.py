"""Feeds tasks through a compiled program's fixed set of lanes."""

import math
from dataclasses import replace
from typing import Any

import jax
import numpy as np
from jax.tree_util import PyTreeDef
from numpy.typing import ArrayLike

from jaxts._engine.accelerator import calls as accelerator
from jaxts._engine.blocks import mapping, stepping
from jaxts._engine.kernels import Kernel, compiled
from jaxts._engine.packing import Packing
from jaxts._engine.tasks import (
    History,
    Leaf,
    Rows,
    Solution,
    Solver,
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
_FEWEST_ROWS = 64  # that a call of `apply` has room for, since each call has a fixed cost
_ALIGNMENT = 64
_VALUES_A_CALL = 2**24  # times steps: a thread then soon notices that its job was cancelled
_KEPT_BUFFERS, _KEPT_BYTES = 8, 2**23


def _worker() -> Worker:
    refuse_forked_child()
    worker = current_worker()
    assert worker is not None, "kernels run inside over_chunks"
    return worker


def _buffers(
    kernel: Kernel, worker: Worker, leaves: list[Leaf], blocks: int
) -> tuple[int, list[np.ndarray]]:
    """The block width, and one array of lanes for each leaf."""
    lane_bytes = sum(8 * math.prod(leaf.shape[1:]) for leaf in leaves)
    room = size_class(worker.buffer_bytes // max(lane_bytes, 1) + 1) // 2 or 1
    width = min(kernel.width, max(1, 4 * room))
    capacity = width * max(1, min(room, _CPU_LANES, blocks * width) // width)

    def aligned(leaf: Leaf) -> np.ndarray:
        # XLA reads an aligned array in place.
        dtype = working_type(leaf, worker.run.dtype)
        size = capacity * math.prod(leaf.shape[1:]) * dtype.itemsize
        raw = np.zeros(size + _ALIGNMENT, np.uint8)
        first = -raw.ctypes.data % _ALIGNMENT
        return raw[first : first + size].view(dtype).reshape(capacity, *leaf.shape[1:])

    key = (capacity, worker.run.dtype, *((leaf.shape[1:], leaf.dtype) for leaf in leaves))
    found = worker.buffers.pop(key, None) or [aligned(leaf) for leaf in leaves]
    if capacity * lane_bytes <= _KEPT_BYTES:
        worker.buffers = dict([*worker.buffers.items(), (key, found)][-_KEPT_BUFFERS:])
    return width, found


def _load(buffer: np.ndarray, leaf: Leaf, first: int) -> None:
    """Fill the buffer with a leaf's tasks from `first` on."""
    if not buffer.size:
        return
    tasks = slice(first, first + len(buffer))
    if isinstance(leaf, Rows) and leaf.dtype == buffer.dtype and leaf.array.flags.c_contiguous:
        leaf.array.take(leaf.rows[tasks], 0, buffer, "wrap")  # any other mode copies twice
    else:
        buffer[:] = leaf[tasks]


def apply(kernel: Kernel, *arguments: Any) -> Any:
    """The kernel's results for every task. Arguments and results are trees with tasks first."""
    worker = _worker()
    if worker.card:
        return accelerator.apply(kernel, arguments, worker)
    leaves, structure = jax.tree.flatten(arguments)
    tasks = leaves[0].shape[0]
    width, buffers = _buffers(kernel, worker, leaves, max(8, _FEWEST_ROWS // kernel.width))
    capacity, packed = len(buffers[0]), jax.tree.unflatten(structure, buffers)
    program = compiled(mapping, kernel, width, worker, (packed, np.int32(0)))

    results: list[np.ndarray] = []
    for first in range(0, max(tasks, 1), capacity):
        worker.check()
        count = min(capacity, tasks - first)
        blocks = -(-count // width)
        for buffer, leaf in zip(buffers, leaves, strict=True):
            _load(buffer[:count], leaf, first)
            buffer[count : blocks * width] = buffer[max(count - 1, 0)]
        found, found_structure = jax.tree.flatten(program(packed, np.int32(blocks)))
        results = results or blank_results(found, tasks)
        for result, leaf in zip(results, found, strict=True):
            result[first : first + count] = np.asarray(leaf)[:count]
    return jax.tree.unflatten(found_structure, results)


def apply_in_double(kernel: Kernel, *arguments: Any) -> Any:
    """As `apply`, in float64 whatever the run's type: for one pass whose results are reported."""
    worker = _worker()
    run, worker.run = worker.run, replace(worker.run, dtype="float64")
    try:
        return apply(kernel, *arguments)
    finally:
        worker.run = run


def solve(
    kernel: Kernel,
    start: np.ndarray,
    lower: ArrayLike,
    upper: ArrayLike,
    data: Any,
    *,
    solver: Solver = Newton(),  # noqa: B008
    tolerance: float = 1e-9,
    target: ArrayLike = np.inf,
    reports: bool = False,
) -> Solution:
    """Minimise `kernel.function(spec, x, data) -> Evaluation` for each task (row) of `start`.

    A task that finishes gives its lane to the next one. Tasks of like length should be neighbours.
    With `reports`, this call drives the chunk's progress. The run's optimizer replaces `solver`.
    """
    worker = _worker()
    tasks = len(start)
    if not tasks:
        return _unsolved(start)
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
    return _solve_in_blocks(kernel, solver, starts, data, worker, reports)


def _unsolved(start: np.ndarray) -> Solution:
    tasks = len(start)
    outcome = (np.full(tasks, np.inf), np.zeros(tasks, bool), np.zeros(tasks, int))
    return Solution(np.empty(start.shape), *outcome, np.zeros((tasks, 0)))


def _first_states(solver: Solver, starts: Starts) -> tuple[PyTreeDef, Packing, list[np.ndarray]]:
    """The structure of the solver's state, and every task's first one, packed."""
    if solver.one_lane:
        leaves, structure = jax.tree.flatten(apply(Kernel(type(solver).start, solver), *starts))
        leaves = [leaf.astype(working_type(leaf, starts.x.dtype)) for leaf in leaves]
        packing = Packing.of(leaves)
        return structure, packing, packing.pack(leaves)
    leaves, structure = jax.tree.flatten(solver.start(*(part.T for part in starts)))
    packing = Packing.of(leaves, lanes_last=True)
    return structure, packing, [matrix.T for matrix in packing.pack_lanes(leaves)]


def _solve_in_blocks(
    kernel: Kernel, solver: Solver, starts: Starts, data: Any, worker: Worker, reports: bool
) -> Solution:
    """Keep a buffer of tasks filled, from which the program refills its lanes."""
    tasks, result = len(starts.x), _unsolved(starts.x)
    state_type, packing, initial = _first_states(solver, starts)
    leaves, data_type = jax.tree.flatten(data)
    sources = [*initial, *leaves]
    width, buffers = _buffers(kernel, worker, sources, 32)
    states, capacity = buffers[: len(initial)], len(buffers[0])
    orders = np.zeros(3, np.int32)
    arguments = (states, jax.tree.unflatten(data_type, buffers[len(initial) :]), orders)
    program = compiled(stepping, kernel, width, worker, arguments, solver, state_type, packing)
    block_values = width * sum(buffer[0].size for buffer in buffers)
    steps = 1 if worker.run.trace else min(max(_VALUES_A_CALL // block_values, 8), 1024)

    held = np.zeros(0, int)  # the task in each of the buffer's first rows
    admitted = 0
    history: History = []
    while len(held) or admitted < tasks:
        worker.check()
        count = min(capacity - len(held), tasks - admitted)
        for buffer, source in zip(buffers, sources, strict=True):
            _load(buffer[len(held) : len(held) + count], source, admitted)
        held = np.concatenate([held, np.arange(admitted, admitted + count)])
        admitted += count
        orders[:] = len(held), steps, admitted < tasks
        moved = [np.asarray(matrix)[: len(held)] for matrix in program(*arguments)]
        state = state_type.unflatten(packing.unpack(moved))

        result.x[held], result.value[held] = state.x, state.value
        result.converged[held], result.iterations[held] = state.code == CONVERGED, state.iterations
        if worker.run.trace:
            stepped = held[:width]
            history.append((stepped, result.iterations[stepped], result.value[stepped]))
        unfinished = np.flatnonzero(state.code == RUNNING)
        held = held[unfinished]
        if len(held):
            for buffer, now in zip(buffers, [*moved, *buffers[len(moved) :]], strict=True):
                buffer[: len(held)] = now[unfinished]
        if reports:
            report((admitted - len(held)) / tasks)
    return result._replace(trace=trace_of(history, result.iterations))
