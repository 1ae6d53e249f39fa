"""The whole model that the fleet fits: a GARCH variance under a mean equation, on one series."""

from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxts.core._garch.filter import Params, Series, Spec, run_filter
from jaxts.core._garch.functions import KINDS, check_name, first_observed
from jaxts.core._numerics.lanes import as_floats
from jaxts.core._numerics.named import checked_entry, regressors

_SIZES = {"omega": 1}


class GarchPath(NamedTuple):
    loglik: Array
    mean: Array
    variance: Array


def garch_filter(
    y: ArrayLike,
    params: Mapping[str, ArrayLike],
    kind: str = "garch",
    *,
    exog: ArrayLike | None = None,
    in_mean: bool | str = False,
    presample: ArrayLike | None = None,
) -> GarchPath:
    """The `loglik` that `jaxts.garch` maximises, and each point's `mean` and `variance`.

    Append NaN to `y` for forecasts. They follow the expected shocks, so EGARCH's are exponentials
    of the expected log variance, and those of a "std" in the mean use the expected variance.

    Args:
        y: One series. NaN is missing, here or in `exog`.
        params: One series' `fit.params`. The lengths of its entries give the orders, and "nu" and
            "skew" the distribution. All but "omega" and "alpha" may be left out.
        kind: "garch", "igarch", "gjr" or "egarch".
        exog: Regressors in the mean, as (time, regressor).
        in_mean: "variance" or "std", if `params` has "in_mean".
        presample: The variance before the first point; by default the mean squared residual.

    Examples:
        >>> params = {"mean": 1.0, "ar": [0.5], "omega": 0.5, "alpha": [0.25], "beta": [0.25]}
        >>> path = garch_filter([3.0, 2.0, np.nan], params, presample=1.0)
        >>> path.mean.tolist(), path.variance.tolist()
        ([1.0, 2.0, 1.5], [1.0, 1.75, 0.9375])
    """
    check_name("kind", kind, KINDS)
    y, start = as_floats(y, np.nan if presample is None else presample)
    if y.ndim != 1:
        raise ValueError(f"y must be one series, not of shape {y.shape}; use jax.vmap for a batch")
    own = Params(*(checked_entry(y, params, name, _SIZES.get(name)) for name in Params._fields))
    if not len(own.alpha) or len(own.gamma) > len(own.alpha) or len(own.skew) > len(own.nu):
        raise ValueError("params needs an 'alpha', one for each 'gamma', and a 'nu' with a 'skew'")
    if in_mean not in (("variance", "std") if len(own.in_mean) else (False,)):
        raise ValueError(
            f"in_mean={in_mean!r} must be 'variance' or 'std' if params has 'in_mean', else False"
        )
    spec = Spec(kind, in_mean=in_mean if isinstance(in_mean, str) else None)
    return _filter(spec, own, y, regressors(y, exog, len(y), len(own.exog)), start)


@partial(jax.jit, static_argnums=0)
def _filter(
    spec: Spec, params: Params[Array], y: Array, exog: Array, presample: Array
) -> GarchPath:
    complete = ~jnp.isnan(exog).any(1)
    y, exog = jnp.where(complete, y, np.nan), jnp.where(jnp.isnan(exog), 0, exog)
    first = first_observed(y)
    data = Series(jnp.roll(y, -first), jnp.roll(exog, -first, 0), jnp.int32(len(y)), presample)
    path, started = run_filter(spec, params, data), jnp.arange(len(y), dtype=first.dtype) >= first
    return GarchPath(
        jnp.sum(path.terms),
        jnp.where(started & complete, jnp.roll(path.mean, first), np.nan),
        jnp.where(started, jnp.roll(path.variance, first), np.nan),
    )
