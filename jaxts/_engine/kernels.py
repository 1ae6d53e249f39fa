"""A core function as a kernel, and the compiled programs that hold kernels."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxts._engine import stored_programs
from jaxts._engine.cache import compile_and_heal
from jaxts._engine.workers import Worker
from jaxts._jax_internals import log_once
from jaxts._lazy import collector_paused
from jaxts.core._numerics.fusing import as_one_kernel, fusing_parts
from jaxts.core._numerics.lanes import for_accelerator, unrolled

Tree = TypeVar("Tree")
CompilerOptions = dict[str, str | int | bool]
UNFUSED = "This JAX does not compile loops as one piece, so fits on a CPU are slower"
_MOST_PROGRAMS = 384
# Sums handed to a library cannot be part of a fused loop, and level 1 compiles sooner than 3 to
# code as fast. (Level 2 unrolls the lanes instead of vectorising them, and is three times slower.)
_FUSED_OPTIONS: CompilerOptions = {
    "xla_cpu_experimental_ynn_fusion_type": "",
    "xla_backend_optimization_level": 1,
    "xla_cpu_parallel_codegen_split_count": 1,  # the other cores have programs of their own
    "xla_cpu_prefer_vector_width": 512,  # where the processor has it, a quarter less time
}
# The older emitters save a quarter to a half of the time to compile, but their code can be a sixth
# slower. The latest releases of JAX refuse the option.
_QUICK_OPTIONS = _FUSED_OPTIONS | {"xla_cpu_use_fusion_emitters": False}


@dataclass(frozen=True)
class Kernel:
    """`function(spec, *arrays)` for one series, and how best to run it on a CPU.

    Kernels that are equal share their compiled code: use module-level functions and value specs.
    """

    function: Callable[..., Any]
    spec: Hashable = None
    lanes_last: bool = False  # the function takes a trailing axis of lanes itself; else vmap
    fuse: bool = False  # compile a block's loops as one piece: elementwise work, small sums only
    fuse_parts: bool = False  # likewise, but only the parts marked `one_piece`
    width: int = 32  # lanes in a block; LLVM does not vectorise 8, and more overflow the cache
    quick: bool = True  # compile sooner, even if to slightly slower code

    def on_lanes(self) -> Callable[..., Any]:
        """The function on arrays with lanes last."""
        bound = partial(self.function, self.spec)
        return bound if self.lanes_last else jax.vmap(bound, in_axes=-1, out_axes=-1)

    def solver_step(self, solver: Any) -> Callable[[Any, Any], Any]:
        """`step(state, data)` on arrays with lanes last."""
        objective = partial(self.function, self.spec) if solver.one_lane else self.on_lanes()

        def step(state: Any, data: Any) -> Any:
            return solver.step(lambda x: objective(x, data), state)

        return jax.vmap(step, in_axes=-1, out_axes=-1) if solver.one_lane else step


def lanes_last(tree: Tree) -> Tree:
    return jax.tree.map(lambda leaf: jnp.moveaxis(leaf, 0, -1), tree)


def lanes_first(tree: Tree) -> Tree:
    return jax.tree.map(lambda leaf: jnp.moveaxis(leaf, -1, 0), tree)


@cache
def can_fuse() -> bool:
    """The request is an internal attribute of XLA's, so check that it still gives right answers."""

    def total(x: Array) -> Array:
        return lax.fori_loop(0, 3, lambda _, running: 2 * running + x, x)

    try:
        probe = compile_and_heal(jax.jit(as_one_kernel(total)).lower(1, np.ones(4)))
        works = bool(np.all(np.asarray(probe(1, np.ones(4))) == 15))
    except Exception:
        works = False
    if not works:
        log_once(UNFUSED)
    return works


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
    *extra: Hashable,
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
                lambda fuse: builder(kernel, width, fuse and kernel.fuse, *extra),
                shapes,
                (0,) * donate,
            )
            if len(programs) > _MOST_PROGRAMS:
                programs.popitem(last=False)
        programs.move_to_end(key)
        program = programs[key]

    with program.lock:
        if program.executable is None:
            recipe = (builder, kernel, width, extra, accelerated, donate, structure, signature)
            entry = stored_programs.entry_for(recipe, worker.device)
            program.executable = stored_programs.load(entry, worker.device) if entry else None
            if program.executable is None:
                fuse = not accelerated and (kernel.fuse or kernel.fuse_parts) and can_fuse()
                ways = [_QUICK_OPTIONS, _FUSED_OPTIONS] if kernel.quick else [_FUSED_OPTIONS]
                program.executable = _compile(program, ways if fuse else [], worker, entry)
    return program.executable


def _compile(
    program: Program, fused_ways: list[CompilerOptions], worker: Worker, entry: Path | None
) -> Any:
    """Try each way in turn. Plain compilation, which always works, is the last resort."""
    lowered = _lower(program, bool(fused_ways), worker, entry)
    if worker.on_compile:
        worker.on_compile()

    def with_options(options: CompilerOptions | None) -> Any:
        if entry:
            return stored_programs.compile_and_store(lowered, options, entry)
        return compile_and_heal(lowered, options)

    if not fused_ways:
        return with_options(None)
    for options in fused_ways:
        with suppress(jax.errors.JaxRuntimeError):
            return with_options(options)
    return _compile(program, [], worker, entry)


def _lower(program: Program, fuse: bool, worker: Worker, entry: Path | None) -> jax.stages.Lowered:
    # Unrolling changes no result, and on a simulated device would only slow the compiler.
    accelerated, on_card = worker.card is not None, worker.device.platform != "cpu"
    with (
        _tracing_lock,
        collector_paused(),
        for_accelerator(accelerated),
        unrolled(on_card),
        fusing_parts(fuse),
    ):
        function = program.build(fuse)
        if entry:
            function = stored_programs.named(function)
        return jax.jit(function, donate_argnums=program.donated).lower(*program.shapes)
