"""What runs on the device. Only `advancing` holds a model; the others move rows about."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.tree_util import PyTreeDef

from jaxts._engine.accelerator.transfers import read_page
from jaxts._engine.kernels import Kernel, lanes_last
from jaxts._engine.packing import Packing
from jaxts._engine.tasks import Solver, Starts
from jaxts.core._numerics.solver import CONVERGED, RUNNING

Layout = tuple[PyTreeDef, tuple[tuple[tuple[int, ...], np.dtype], ...]]  # a row's shapes and types


class Lanes(NamedTuple):
    """A pool's memory. Every array has the lanes on its last axis."""

    state: Any
    data: Any
    request: Array  # whose task a lane holds; 0 for none
    task: Array


def begin(solver: Solver, starts: Starts, budget: Any) -> Any:
    """The solver's first state, from arrays with lanes last."""
    if solver.one_lane:
        return jax.vmap(solver.start, in_axes=-1, out_axes=-1)(*starts)
    return replace(solver, max_iterations=budget).start(*starts)


def blank_lanes(
    _: Kernel, lanes: int, fuse: bool, solver: Solver, layout: Layout
) -> Callable[..., object]:
    def program() -> Lanes:
        starts, data = lanes_last(_zeros(layout, lanes))
        state, nobody = begin(solver, starts, 0), jnp.zeros(lanes, np.int32)
        return Lanes(state._replace(code=nobody + CONVERGED), data, nobody, nobody)

    return program


def admitting(
    _: Kernel, lanes: int, fuse: bool, solver: Solver, layout: Layout, packing: Packing
) -> Callable[..., object]:
    """Start `count` tasks of a page, from its row `skip` on, in the first lanes that are free."""

    def program(
        pool: Lanes, tables: list[Array | None], matrices: list[Array], numbers: Array
    ) -> Lanes:
        request, first, skip, count, budget = numbers
        leaves = read_page(packing, tables, matrices)
        starts, data = lanes_last(layout[0].unflatten(leaves))
        row = jnp.arange(len(matrices[0]), dtype=np.int32)
        new = Lanes(begin(solver, starts, budget), data, jnp.full_like(row, request), first + row)
        free = jnp.flatnonzero(pool.state.code != RUNNING, size=lanes)
        chosen = jnp.where((row >= skip) & (row < skip + count), free[row - skip], lanes + row)

        def put(old: Array, values: Array) -> Array:
            return old.at[..., chosen].set(values, mode="drop", unique_indices=True)

        return jax.tree.map(put, pool, new)

    return program


def advancing(kernel: Kernel, lanes: int, fuse: bool, solver: Solver) -> Callable[..., object]:
    """Take up to `steps` steps. Also returns a byte for each lane's code, and the steps taken."""
    step_lanes = kernel.solver_step(solver)

    def program(state: Any, data: Any, steps: Array) -> tuple[Any, Array]:
        def unfinished(carried: tuple) -> Array:
            return (carried[0] < steps) & jnp.any(carried[1].code == RUNNING)

        def step(carried: tuple) -> tuple:
            return carried[0] + 1, step_lanes(carried[1], data)

        taken, state = lax.while_loop(unfinished, step, (jnp.zeros_like(steps), state))
        return state, jnp.append(state.code, taken).astype(np.int8)

    return program


def collecting(_: Kernel, lanes: int, fuse: bool) -> Callable[..., object]:
    """Write the outcome of a request's lanes into its rows: x, value, code and iterations."""

    def program(results: Array, outcome: Any, owners: Array, tasks: Array, request: Array) -> Array:
        rows = jnp.vstack([part.astype(results.dtype) for part in outcome]).T
        places = jnp.where(owners == request, tasks, len(results) + jnp.arange(lanes))
        return results.at[places].set(rows, mode="drop", unique_indices=True)

    return program


def blank_rows(_: Kernel, rows: int, fuse: bool, layout: Layout) -> Callable[..., object]:
    return lambda: _zeros(layout, rows)


def placing(_: Kernel, rows: int, fuse: bool, packing: Packing) -> Callable[..., object]:
    """Write a page into a block of arguments, from row `first` on."""

    def program(
        block: list[Array], tables: list[Array | None], matrices: list[Array], first: Array
    ) -> list[Array]:
        leaves = read_page(packing, tables, matrices)
        pairs = zip(block, leaves, strict=True)
        return [lax.dynamic_update_slice_in_dim(old, new, first, 0) for old, new in pairs]

    return program


def _zeros(layout: Layout, rows: int) -> Any:
    """From a tree's structure, and the shape and type of a row of each leaf."""
    structure, leaves = layout
    return structure.unflatten([jnp.zeros((rows, *shape), dtype) for shape, dtype in leaves])
