"""Asks XLA to compile loops as one piece on a CPU, where each operation has a fixed cost.

Fused code can hold no LAPACK call, scatter, sort or FFT, and multiplies large matrices slowly.
"""

from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

P = ParamSpec("P")
T = TypeVar("T")

# Whether the engine has found that the request works, and is tracing a kernel with `fuse_parts`
fusing_parts = jax.make_user_context(False)


def as_one_kernel(function: Callable[..., Any], fuse: bool = True) -> Callable[..., Any]:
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
        at = min((result.size, i) for i, result in enumerate(results) if result.size)[1]
        results[at] = jnp.where(count < 0, touched.astype(results[at].dtype), results[at])
        return jax.tree.unflatten(shape, results)

    return marked


def one_piece(function: Callable[P, T]) -> Callable[P, T]:
    """Marks a part of a kernel to be fused. Arguments that are no arrays are static."""

    @wraps(function)
    def fused(*arguments: P.args, **named: P.kwargs) -> T:
        if not fusing_parts.value:
            return function(*arguments, **named)
        leaves, structure = jax.tree.flatten((arguments, named))
        arrays = [leaf for leaf in leaves if isinstance(leaf, Array)]

        def on_arrays(*given: Array) -> T:
            filled = iter(given)
            inside = [next(filled) if isinstance(leaf, Array) else leaf for leaf in leaves]
            arguments, named = jax.tree.unflatten(structure, inside)
            with fusing_parts(False):
                return function(*arguments, **named)

        # The barrier hides that the count is never negative, and that any argument is a constant.
        count, arrays = jax.lax.optimization_barrier((jnp.int32(0), arrays))
        return as_one_kernel(on_arrays)(count, *arrays)

    return fused
