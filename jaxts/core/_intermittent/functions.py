"""The mean and the likelihood of one series of intermittent demand."""

import jax.numpy as jnp
from jax import Array
from jax.scipy.special import gammaln
from jax.typing import ArrayLike

from jaxts.core._intermittent.filter import STEPS, Smoothing, levels
from jaxts.core._numerics.lanes import as_floats


def intermittent_mean(
    y: ArrayLike,
    alpha: ArrayLike = 0.1,
    beta: ArrayLike | None = None,
    kind: str = "negbin",
    *,
    head_start: ArrayLike = 0.0,
    bucket: int = 1,
) -> Array:
    """The demand to expect in a period, after each point of `y`. The last is the forecast.

    Args:
        y: One series of demand. NaN is a missing value; use it for zeros before a launch too.
        alpha: The smoothing parameter of the mean, or of the size of a sale.
        beta: That of the intervals ("croston", "sba") or the probability of a sale ("tsb");
            by default `alpha`.
        kind: "negbin", "croston", "sba", "tsb" or "adida". IMAPA is the mean of "adida" over
            the buckets 1, 2, ...
        head_start: For "negbin", further periods that the first value is spread over.
        bucket: For "adida", the number of periods that are added up.
    """
    if kind not in STEPS:
        raise ValueError(f"kind={kind!r} is not known. Use one of {', '.join(map(repr, STEPS))}.")
    surplus = jnp.sum(~jnp.isnan(jnp.asarray(y))) % bucket
    y, *how = as_floats(y, alpha, alpha if beta is None else beta, head_start, bucket, surplus)
    return levels(kind, Smoothing(*how), y, jnp.ones_like(y))


def negbin_loglik(y: ArrayLike, mean: ArrayLike, dispersion: ArrayLike) -> Array:
    """The log-likelihood of negative binomial counts, of variance `mean + dispersion * mean**2`.

    Args:
        y: The counts. NaN is a missing value.
        mean: The mean of each.
        dispersion: At least 0, which is the Poisson distribution.
    """
    y, mean, dispersion = as_floats(y, mean, dispersion)
    seen = ~jnp.isnan(y)
    y, mean = jnp.where(seen, y, 0), jnp.where(seen, mean, 1)
    shared = y * jnp.log(jnp.where(y > 0, mean, 1)) - gammaln(y + 1)
    # Near the Poisson limit the gamma functions cancel, and the expansion is the more exact.
    slight = dispersion * jnp.maximum(jnp.maximum(y, mean), 1) < jnp.finfo(y.dtype).eps ** (1 / 3)
    size = 1 / jnp.where(slight, 1, dispersion)
    full = gammaln(y + size) - gammaln(size) - y * jnp.log(size)
    full -= (y + size) * jnp.log1p(mean / size)
    expanded = dispersion * ((y - mean) ** 2 - y) / 2 - mean
    return jnp.sum(jnp.where(seen, shared + jnp.where(slight, expanded, full), 0))
