"""Tools for code that serves one series and a block of them alike.

The hot recursions index from the front only, so every array may carry one more trailing axis of
*lanes*, one series each. XLA vectorises over that axis; `vmap` would put it first, where it cannot.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.custom_batching import custom_vmap
from jax.typing import ArrayLike

from jaxts.core._numerics.contexts import TracingContext

Carried = TypeVar("Carried")
_UNROLL = 8

# Whether code is being traced for an accelerator; None leaves it to JAX's default backend.
for_accelerator = TracingContext(None)
unrolled = TracingContext(True)


def as_floats(*values: Any) -> list[Array]:
    """Arrays of the first value's floating type, so that results follow the data's precision."""
    first = jnp.asarray(values[0])
    dtype = first.dtype if jnp.issubdtype(first.dtype, jnp.floating) else jnp.result_type(float)
    return [jnp.asarray(value, dtype) for value in values]


def known(value: Array) -> tuple[Array, Array]:
    """The value with 0 for NaN, and a weight that is 0 there and 1 elsewhere."""
    missing = jnp.isnan(value)
    return jnp.where(missing, 0, value), (~missing).astype(value.dtype)


def shift(x: Array, by: int, axes: int = 1) -> Array:
    """Move entries `by` places up the index of the leading axes, filling with zeros."""
    by = max(-len(x), min(by, len(x)))
    moves = [(by, -by, 0)] * axes + [(0, 0, 0)] * (x.ndim - axes)
    return lax.pad(x, np.zeros((), x.dtype), moves)


def resize(x: Array, size: int) -> Array:
    """Cut or zero-pad the first axis."""
    return lax.pad(x, np.zeros((), x.dtype), [(0, size - len(x), 0)] + [(0, 0, 0)] * (x.ndim - 1))


def positions(like: Array, axis: int = 0) -> Array:
    """Each entry's index along an axis."""
    return lax.broadcasted_iota(np.int32, like.shape, axis)


def row(x: Array, index: ArrayLike) -> Array:
    """`x[index]` for a loop counter, without the check for negative indices."""
    return lax.dynamic_index_in_dim(x, index, keepdims=False, allow_negative_indices=False)  # type: ignore[arg-type]


def on_accelerator() -> bool:
    """Whether loops being traced must have fixed trip counts, and hold no branch."""
    chosen = for_accelerator.value
    return jax.default_backend() != "cpu" if chosen is None else chosen


def unrolling() -> int:
    """The `unroll` of a hot `lax.scan` over time. An accelerator pays for each kernel launched."""
    return _UNROLL if on_accelerator() and unrolled.value else 1


def over_time(
    step: Callable[[Array, Carried], Carried],
    start: Carried,
    length: ArrayLike,
    padded: int,
    unroll: int = _UNROLL,
) -> Carried:
    """`carried = step(time, carried)` from time 0 until every lane has reached its `length`.

    A CPU stops there. An accelerator runs all `padded` steps, `unroll` at a time, because it would
    wait for the host at each step of a loop whose end is a value. So `step` must leave a lane's
    results as they are once `time >= length`.
    """
    if not on_accelerator():
        # Reverse mode needs an end that is known when tracing.
        end = np.int32(length) if isinstance(length, int) else jnp.max(length).astype(np.int32)
        return lax.fori_loop(np.int32(0), end, step, start)

    def counted(carried: tuple[Array, Carried], _: None) -> tuple[tuple[Array, Carried], None]:
        return (carried[0] + 1, step(*carried)), None

    unroll = min(unroll, unrolling())
    with jax.named_scope("over_time"):  # by which its kernels are found and counted
        return lax.scan(counted, (jnp.int32(0), start), length=padded, unroll=unroll)[0][1]


def branch(flag: Array, chosen: Callable[[], Carried], otherwise: Callable[[], Carried]) -> Carried:
    """`lax.cond` for use inside a time loop. An accelerator takes both ways, and never waits."""
    if not on_accelerator():
        return lax.cond(flag, chosen, otherwise)
    return jax.tree.map(lambda a, b: jnp.where(flag, a, b), chosen(), otherwise())


def directions(x: Array) -> Array:
    """One unit tangent for each entry along the first axis of `x`."""
    square = jnp.broadcast_to(x[None], (len(x), *x.shape))
    return (positions(square, 0) == positions(square, 1)).astype(x.dtype)


def push_forward(function: Callable[..., Any], values: tuple, tangents: tuple) -> tuple[Any, Any]:
    """Forward-mode derivatives for a stack of tangents, which lies on their first axis."""
    return jax.vmap(lambda t: jax.jvp(function, values, t), out_axes=(None, 0))(tangents)


class Product(NamedTuple):
    """A running product that cannot overflow: a log costs ten times as much as this does.

    It has no derivative; sum `dx / x` beside it.
    """

    mantissa: Array
    exponent: Array

    @staticmethod
    def one(like: Array) -> "Product":
        return Product(jnp.ones_like(like), jnp.zeros(like.shape, f"int{8 * like.itemsize}"))

    def times(self, factor: Array) -> "Product":
        """Multiply by a positive, finite factor; the caller must check that it is one."""
        info = jnp.finfo(factor.dtype)
        bits = lax.bitcast_convert_type(self.mantissa * factor, self.exponent.dtype)
        carried = lax.shift_right_logical(bits, jnp.full_like(bits, info.nmant)) - (info.maxexp - 1)
        mantissa = lax.bitcast_convert_type(bits - (carried << info.nmant), factor.dtype)
        return Product(mantissa, self.exponent + carried)

    def log(self) -> Array:
        return jnp.log(self.mantissa) + self.exponent.astype(self.mantissa.dtype) * float(np.log(2))


@custom_vmap
def any_in_batch(flag: Array) -> Array:
    """The flag, or under `vmap` whether any member has it, so that `lax.cond` stays a branch."""
    return flag


@any_in_batch.def_vmap
def _any_over_axis(size: int, batched: list[bool], flag: Array) -> tuple[Array, bool]:
    return any_in_batch(jnp.any(flag)), False
