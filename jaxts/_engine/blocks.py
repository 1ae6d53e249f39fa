"""Programs that take tasks through a kernel a block of lanes at a time, as suits a CPU's cache."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.tree_util import PyTreeDef

from jaxts._engine.kernels import Kernel, lanes_first, lanes_last
from jaxts._engine.packing import Packing
from jaxts._engine.tasks import Solver
from jaxts.core._numerics.fusing import as_one_kernel
from jaxts.core._numerics.lanes import row
from jaxts.core._numerics.solver import RUNNING

Tree = TypeVar("Tree")


def _block(tree: Tree, index: Array, width: int) -> Tree:
    cut = partial(lax.dynamic_slice_in_dim, start_index=index * width, slice_size=width)
    return jax.tree.map(partial(cut, allow_negative_indices=False), tree)


def _put_block(tree: Tree, block: Tree, index: Array, width: int) -> Tree:
    put = partial(lax.dynamic_update_slice_in_dim, start_index=index * width, axis=0)
    return jax.tree.map(partial(put, allow_negative_indices=False), tree, block)


def _over_rows(function: Callable[..., Any], rows: int) -> Callable[..., Any]:
    """`vmap`, which for a single row would only double the tracing and blunt the branches."""

    def on_one(*arguments: Any) -> Any:
        found = function(*jax.tree.map(lambda leaf: leaf[0], arguments))
        return jax.tree.map(lambda leaf: jnp.asarray(leaf)[None], found)

    return on_one if rows == 1 else jax.vmap(function)


def mapping(kernel: Kernel, width: int, fuse: bool) -> Callable[..., object]:
    """A program that applies the kernel to the first `blocks` blocks of its arguments."""
    function = kernel.on_lanes()
    if not kernel.lanes_last:
        function = _over_rows(partial(kernel.function, kernel.spec), width)
    inner = as_one_kernel(function, fuse)

    @jax.jit
    def on_block(block: Any, blocks: Array) -> Any:
        if kernel.lanes_last:
            return lanes_first(inner(blocks, *lanes_last(block)))
        return inner(blocks, *block)

    def program(arguments: Any, blocks: Array) -> Any:
        capacity = len(jax.tree.leaves(arguments)[0])
        if capacity == width:
            return on_block(arguments, blocks)
        shapes = on_block.eval_shape(_block(arguments, blocks, width), blocks)
        blank = jax.tree.map(lambda s: jnp.zeros((capacity, *s.shape[1:]), s.dtype), shapes)

        def fill(index: Array, results: Tree) -> Tree:
            return _put_block(
                results, on_block(_block(arguments, index, width), blocks), index, width
            )

        return lax.fori_loop(0, blocks, fill, blank)

    return program


class _Block(NamedTuple):
    """The lanes at work, between two solver steps."""

    states: list[Array]  # of every row, packed
    data: Any  # of the lanes, which are on the last axis
    rows: Array  # that the lanes hold; past the last row for none
    admitted: Array
    steps: Array


def stepping(
    kernel: Kernel, width: int, fuse: bool, solver: Solver, structure: PyTreeDef, packing: Packing
) -> Callable[..., object]:
    """A program that solves rows in turn, and gives each finished row's lane to the next.

    Its `orders` are the number of rows, a limit on the steps, and whether the host has
    more tasks: if so it returns as soon as a lane would be idle. It returns the packed states.
    """
    step_lanes = kernel.solver_step(solver)

    def step_packed(states: list[Array], data: Any) -> tuple[list[Array], Array]:
        moved = step_lanes(structure.unflatten(packing.unpack_lanes(states)), data)
        return packing.pack_lanes(jax.tree.leaves(moved), jnp), moved.code

    inner = as_one_kernel(step_packed, fuse)

    def program(states: list[Array], data: Any, orders: Array) -> list[Array]:
        nobody = np.int32(len(states[0]))
        queued, most_steps, more = orders

        def can_admit(block: _Block) -> Array:
            return (block.admitted < queued) & (jnp.max(block.rows) == nobody)

        def admit(block: _Block) -> _Block:
            lane, chosen = jnp.argmax(block.rows), block.admitted

            def put(lanes: Array, value: Array) -> Array:
                return lax.dynamic_update_index_in_dim(
                    lanes, value, lane, -1, allow_negative_indices=False
                )

            loaded = jax.tree.map(lambda lanes, all: put(lanes, row(all, chosen)), block.data, data)
            rows = put(block.rows, chosen)
            return block._replace(data=loaded, rows=rows, admitted=block.admitted + 1)

        def has_work(block: _Block) -> Array:
            in_sight = jnp.sum(block.rows < nobody) + queued - block.admitted
            return (block.steps < most_steps) & (in_sight >= jnp.where(more > 0, width, 1))

        def step(block: _Block) -> _Block:
            block = lax.while_loop(can_admit, admit, block)
            held = [matrix.at[block.rows].get(mode="clip").T for matrix in block.states]
            moved, code = inner(queued, held, block.data)
            pairs = zip(block.states, moved, strict=True)
            return block._replace(
                states=[matrix.at[block.rows].set(new.T, mode="drop") for matrix, new in pairs],
                rows=jnp.where(code == RUNNING, block.rows, nobody),
                steps=block.steps + 1,
            )

        blank = jax.tree.map(lambda leaf: jnp.zeros((*leaf.shape[1:], width), leaf.dtype), data)
        start = _Block(states, blank, jnp.full(width, nobody), jnp.int32(0), jnp.int32(0))
        return lax.while_loop(has_work, step, start).states

    return program
