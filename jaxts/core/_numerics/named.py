"""The arguments of the pure functions that take one series' `fit.params`."""

from collections.abc import Mapping

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike


def checked_entry(
    y: Array,
    params: Mapping[str, ArrayLike],
    name: str,
    size: int | None = None,
    default: float | None = None,
) -> Array:
    """`params[name]` as a vector of the type of `y`. Without a `size`, any is right, also 0."""
    if name not in params and size and default is None:
        raise ValueError(f"params lacks {name!r}, which this model needs. It has {list(params)}")
    value = jnp.atleast_1d(
        jnp.asarray(params.get(name, [] if default is None else default), y.dtype)
    )
    if value.ndim > 1 or size not in (None, len(value)):
        wanted = "be a vector" if size is None else f"have {size} values"
        raise ValueError(
            f"params[{name!r}] has the shape {value.shape}, but must {wanted}. "
            "Pass one series' parameters, as in fit[id].params, or use jax.vmap for a batch"
        )
    return value


def regressors(y: Array, exog: ArrayLike | None, rows: int, count: int) -> Array:
    """`exog` as (rows, count), in the type of `y`."""
    table = jnp.zeros((rows, 0), y.dtype) if exog is None else jnp.asarray(exog, y.dtype)
    table = table[:, None] if table.ndim == 1 else table
    if table.shape != (rows, count):
        found = "is None" if exog is None else f"has the shape {table.shape}"
        raise ValueError(
            f"exog {found}, but must be ({rows}, {count}): a row for each point and any step "
            "ahead, and a column for each entry of params['exog']"
        )
    return table
