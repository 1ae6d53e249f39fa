"""`solve` and `apply` under the accelerator's schedule."""

import math
from collections import deque
from typing import Any

import jax
import numpy as np
from jax import Array
from jax.tree_util import PyTreeDef

from jaxts._engine.accelerator import programs, tally
from jaxts._engine.accelerator.pools import Request, serve
from jaxts._engine.accelerator.transfers import Column, column_of, fetch, pages, send
from jaxts._engine.blocks import mapping
from jaxts._engine.kernels import Kernel, compiled
from jaxts._engine.packing import Packing
from jaxts._engine.tasks import (
    Leaf,
    Solution,
    Solver,
    Starts,
    blank_results,
    size_class,
    trace_of,
    working_type,
)
from jaxts._engine.workers import Card, Worker
from jaxts.core._numerics.solver import CONVERGED

# A kernel's width is what fits one core's cache, and a card's holds about so many times as much.
# By then a kernel takes longer to run than to launch, so further lanes would only lengthen the
# last rounds, in which most are idle.
BLOCKS_AT_ONCE = 256
_FEWEST_LANES = 32


def _lanes(kernel: Kernel, worker: Worker, leaves: list[Leaf], tasks: int) -> int:
    lane_bytes = sum(8 * math.prod(leaf.shape[1:]) for leaf in leaves)
    room = size_class(worker.buffer_bytes // max(lane_bytes, 1) + 1) // 2
    wanted = min(size_class(BLOCKS_AT_ONCE * kernel.width), size_class(tasks, _FEWEST_LANES))
    return max(min(wanted // worker.shrink, room), 1)


def _layout(structure: PyTreeDef, leaves: list[Leaf], worker: Worker) -> tuple:
    return structure, tuple((x.shape[1:], working_type(x, worker.run.dtype)) for x in leaves)


def _packed(columns: list[Column]) -> tuple[list[Array | None], Packing, list[np.ndarray]]:
    tables, entries = zip(*columns, strict=True)
    packing = Packing.of(entries)
    return list(tables), packing, packing.pack(entries)


def solve(
    kernel: Kernel,
    solver: Solver,
    starts: Starts,
    data: Any,
    worker: Worker,
    card: Card,
    reports: bool,
) -> Solution:
    leaves, structure = jax.tree.flatten((starts, data))
    tasks, size = starts.x.shape
    # The width follows from the job and not from this call, so that one program serves all calls.
    width = _lanes(kernel, worker, leaves, worker.fleet)
    tables, packing, matrices = _packed([column_of(leaf, worker) for leaf in leaves])

    rows = width
    while rows < tasks:
        rows *= 4
    outcome = (jax.tree.structure(0), (((size + 3,), starts.x.dtype),))
    request = Request(
        worker,
        tasks,
        tables,
        packing,
        deque(pages(matrices, 0, tasks, width, worker)),
        compiled(programs.blank_rows, kernel, rows, worker, (), outcome)(),
        solver.max_iterations,
        stride=1 if np.isfinite(starts.target).any() else 2,
        reports=reports,
    )
    serve(card, (kernel, width, solver, _layout(structure, leaves, worker)), request)

    found = fetch(request.results)[:tasks].astype(float)
    value, code, steps = found[:, size:].T.copy()
    iterations = steps.astype(int)
    tally.add(result_downloads=1, useful_steps=int(iterations.sum()))
    trace = trace_of(request.history, iterations)
    return Solution(found[:, :size].copy(), value, code == CONVERGED, iterations, trace)


def apply(kernel: Kernel, arguments: tuple, worker: Worker) -> Any:
    leaves, structure = jax.tree.flatten(arguments)
    tasks = leaves[0].shape[0]
    width = _lanes(kernel, worker, leaves, max(tasks, worker.chunk) * (tasks > _FEWEST_LANES))
    tables, packing, matrices = _packed([column_of(leaf, worker) for leaf in leaves])
    layout = _layout(jax.tree.structure([0] * len(leaves)), leaves, worker)
    block = compiled(programs.blank_rows, kernel, width, worker, (), layout)()

    results: list[np.ndarray] = []
    for first in range(0, max(tasks, 1), width):
        worker.check()
        last = min(first + width, tasks)
        for page in pages(matrices, first, last, width, worker):
            given = (block, tables, page.matrices, send(np.int32(page.first - first), worker))
            place = compiled(programs.placing, kernel, width, worker, given, packing, donate=True)
            block = place(*given)
        whole = (jax.tree.unflatten(structure, block), send(np.int32(1), worker))
        found, shape = jax.tree.flatten(compiled(mapping, kernel, width, worker, whole)(*whole))
        results = results or blank_results(found, tasks)
        for result, leaf in zip(results, found, strict=True):
            result[first:last] = fetch(leaf)[: last - first]
        tally.add(result_downloads=len(found))
    return jax.tree.unflatten(shape, results)
