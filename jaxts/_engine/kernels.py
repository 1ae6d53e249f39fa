"""Turns a core function into a compiled program over blocks of lanes."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import cache, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxts._engine.cache import compile_and_heal
from jaxts._engine.workers import Worker
from jaxts.core._numerics.lanes import for_accelerator, unrolled
from jaxts.core._numerics.solver import RUNNING

_MOST_PROGRAMS = 384
# Sums handed to a library cannot be part of a fused loop, and level 1 compiles sooner than 3 to
# code as fast. (Level 2 unrolls the lanes instead of vectorising them, and is three times slower.)
_FUSED_OPTIONS: Any = {
    "xla_cpu_experimental_ynn_fusion_type": "",
    "xla_backend_optimization_level": 1,
    "xla_cpu_prefer_vector_width": 512,  # where the processor has it, a quarter less time
}


@dataclass(frozen=True)
class Kernel:
    """`function(spec, *arrays)` for one series, and how best to run it on a CPU.

    Kernels that are equal share their compiled code: use module-level functions and value specs.
    """

    function: Callable[..., Any]
    spec: Hashable = None
    lanes_last: bool = False  # the function takes a trailing axis of lanes itself; else vmap
    fuse: bool = False  # compile a block's loops as one piece: elementwise work, small sums only
    width: int = 32  # lanes in a block; LLVM does not vectorise 8, and more overflow the cache

    def on_lanes(self) -> Callable[..., Any]:
        """The function on arrays with lanes last."""
        bound = partial(self.function, self.spec)
        return bound if self.lanes_last else jax.vmap(bound, in_axes=-1, out_axes=-1)


def lanes_last(tree: Any) -> Any:
    return jax.tree.map(lambda leaf: jnp.moveaxis(leaf, 0, -1), tree)


def _lanes_first(tree: Any) -> Any:
    return jax.tree.map(lambda leaf: jnp.moveaxis(leaf, -1, 0), tree)


def _block(tree: Any, index: Array, width: int) -> Any:
    cut = partial(lax.dynamic_slice_in_dim, start_index=index * width, slice_size=width)
    return jax.tree.map(partial(cut, allow_negative_indices=False), tree)


def _put_block(tree: Any, block: Any, index: Array, width: int) -> Any:
    put = partial(lax.dynamic_update_slice_in_dim, start_index=index * width, axis=0)
    return jax.tree.map(partial(put, allow_negative_indices=False), tree, block)


def _as_one_kernel(function: Callable[..., Any], fuse: bool = True) -> Callable[..., Any]:
    """Ask XLA to compile the function whole, which spares each loop its cost per operation.

    The result takes a count first, which must be an argument of the program and never negative.
    """
    if not fuse:
        return lambda count, *arguments: function(*arguments)
    from jax.experimental.xla_metadata import set_xla_metadata

    def marked(count: Array, *arguments: Any) -> Any:
        leaves, structure = jax.tree.flatten(arguments)

        @jax.jit
        def whole(*filled: Array) -> Any:
            # Without this, every jitted helper inside would become an unfusable call too.
            with set_xla_metadata(xla_cpu_small_call="false", inlineable="true"):
                given = iter(filled)
                inside = [next(given) if x.size else jnp.zeros(x.shape, x.dtype) for x in leaves]
                # XLA aborts the process over an argument that it finds unused, so use them all.
                touched = sum(x.ravel()[0].astype(np.float32) for x in filled)
                return function(*jax.tree.unflatten(structure, inside)), touched

        with set_xla_metadata(xla_cpu_small_call="true", inlineable="false"):
            found, touched = whole(*(leaf for leaf in leaves if leaf.size))
        results, shape = jax.tree.flatten(found)
        at = next(i for i, result in enumerate(results) if result.size)
        results[at] = jnp.where(count < 0, touched.astype(results[at].dtype), results[at])
        return jax.tree.unflatten(shape, results)

    return marked


@cache
def _can_fuse() -> bool:
    """The request is an internal attribute of XLA's, so check that it still gives right answers."""

    def total(x: Array) -> Array:
        return lax.fori_loop(0, 3, lambda _, running: 2 * running + x, x)

    try:
        probe = compile_and_heal(jax.jit(_as_one_kernel(total)).lower(1, np.ones(4)))
        return bool(np.all(np.asarray(probe(1, np.ones(4))) == 15))
    except Exception:
        return False


def mapping(kernel: Kernel, width: int, fuse: bool) -> Callable[..., Any]:
    """A program that applies the kernel to the first `blocks` blocks of its arguments."""
    function = (
        kernel.on_lanes() if kernel.lanes_last else jax.vmap(partial(kernel.function, kernel.spec))
    )
    inner = _as_one_kernel(function, fuse)

    @jax.jit
    def on_block(block: Any, blocks: Array) -> Any:
        if kernel.lanes_last:
            return _lanes_first(inner(blocks, *lanes_last(block)))
        return inner(blocks, *block)

    def program(arguments: Any, blocks: Array) -> Any:
        capacity = len(jax.tree.leaves(arguments)[0])
        if capacity == width:
            return on_block(arguments, blocks)
        shapes = on_block.eval_shape(_block(arguments, blocks, width), blocks)
        blank = jax.tree.map(lambda s: jnp.zeros((capacity, *s.shape[1:]), s.dtype), shapes)

        def fill(index: Array, results: Any) -> Any:
            return _put_block(
                results, on_block(_block(arguments, index, width), blocks), index, width
            )

        return lax.fori_loop(0, blocks, fill, blank)

    return program


def iterating(kernel: Kernel, solver: Any) -> Callable[..., Any]:
    """Up to `steps` solver steps on arrays with lanes last. Returns how many, and the state."""
    objective = partial(kernel.function, kernel.spec) if solver.one_lane else kernel.on_lanes()

    def take_step(state: Any, data: Any) -> Any:
        return solver.step(lambda x: objective(x, data), state)

    step_lanes = jax.vmap(take_step, in_axes=-1, out_axes=-1) if solver.one_lane else take_step

    def iterate(state: Any, data: Any, steps: Array) -> Any:
        def unfinished(carried: tuple) -> Array:
            return (carried[0] < steps) & jnp.any(carried[1].code == RUNNING)

        def step(carried: tuple) -> tuple:
            return carried[0] + 1, step_lanes(carried[1], data)

        return lax.while_loop(unfinished, step, (jnp.zeros_like(steps), state))

    return iterate


def stepping(kernel: Kernel, width: int, fuse: bool, solver: Any) -> Callable[..., Any]:
    """A program that takes up to `steps` solver steps in each of the first `blocks` blocks."""
    iterate = iterating(kernel, solver)
    inner = _as_one_kernel(lambda *arguments: iterate(*arguments)[1], fuse)

    def program(state: Any, data: Any, blocks: Array, steps: Array) -> Any:
        def advance(index: Array, state: Any) -> Any:
            block = lanes_last(_block((state, data), index, width))
            return _put_block(state, _lanes_first(inner(blocks, *block, steps)), index, width)

        return lax.fori_loop(0, blocks, advance, state)

    return program


@dataclass
class Program:
    build: Callable[[bool], Callable[..., Any]]  # from whether to fuse
    shapes: Any
    donated: tuple[int, ...] = ()
    lock: threading.Lock = field(default_factory=threading.Lock)
    executable: Any = None


programs: OrderedDict[Hashable, Program] = OrderedDict()
_programs_lock = threading.Lock()
# Tracing holds the GIL and compiling does not, so tracing in turn lets a compilation start sooner.
_tracing_lock = threading.RLock()


def compiled(
    builder: Callable[..., Any],
    kernel: Kernel,
    width: int,
    worker: Worker,
    arguments: tuple,
    *extra: Any,
    donate: bool = False,
) -> Callable[..., Any]:
    """The executable for these shapes, compiled once however many threads ask for it.

    With `donate`, it may overwrite its first argument.
    """
    leaves, structure = jax.tree.flatten(arguments)
    signature = tuple((leaf.shape, leaf.dtype) for leaf in leaves)
    accelerated = worker.card is not None
    key = (builder, kernel, width, extra, worker.device, accelerated, structure, signature)
    with _programs_lock:
        if key not in programs:
            shapes = jax.tree.unflatten(
                structure, [jax.ShapeDtypeStruct(*leaf) for leaf in signature]
            )
            programs[key] = Program(
                lambda fuse: builder(kernel, width, fuse, *extra), shapes, (0,) * donate
            )
            if len(programs) > _MOST_PROGRAMS:
                programs.popitem(last=False)
        programs.move_to_end(key)
        program = programs[key]

    def compile_as(fuse: bool) -> Any:
        # Unrolling changes no result, and on a simulated device would only slow the compiler.
        with _tracing_lock, for_accelerator(accelerated), unrolled(worker.device.platform != "cpu"):
            function = jax.jit(program.build(fuse), donate_argnums=program.donated)
            lowered = function.lower(*program.shapes)
        return compile_and_heal(lowered, _FUSED_OPTIONS if fuse else None)

    with program.lock:
        if program.executable is None and kernel.fuse and not accelerated and _can_fuse():
            try:
                program.executable = compile_as(True)
            except jax.errors.JaxRuntimeError:
                program.executable = compile_as(False)
        elif program.executable is None:
            program.executable = compile_as(False)
    return program.executable
