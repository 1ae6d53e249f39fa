"""Factorisations and solves of one matrix that are safe under `vmap` on several threads.

On a CPU, jaxlib shares a batch of LAPACK calls out over XLA's thread pool and blocks until they
finish. Once every thread of the pool waits like that, none is left to do the work, and the process
hangs. A lone matrix is always done in place, so on a CPU these take a batch one matrix at a time.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax.numpy as jnp
from jax import Array, lax
from jax.custom_batching import sequential_vmap
from jax.scipy.linalg import solve_triangular


def _one_at_a_time(function: Callable[..., Any]) -> Callable[..., Any]:
    def plain(*matrices: Array) -> Any:
        return function(*matrices)

    return partial(lax.platform_dependent, cpu=sequential_vmap(plain), default=plain)


qr_factor = _one_at_a_time(partial(jnp.linalg.qr, mode="r"))
thin_svd = _one_at_a_time(partial(jnp.linalg.svd, full_matrices=False))
symmetric_eigen = _one_at_a_time(jnp.linalg.eigh)
cholesky_factor = _one_at_a_time(jnp.linalg.cholesky)
log_determinant = _one_at_a_time(lambda matrix: jnp.linalg.slogdet(matrix)[1])
solve = _one_at_a_time(jnp.linalg.solve)
solve_upper = _one_at_a_time(solve_triangular)
solve_lower = _one_at_a_time(partial(solve_triangular, lower=True))
