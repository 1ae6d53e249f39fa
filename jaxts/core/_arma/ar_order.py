"""The order of an autoregression by AIC, after Kitagawa and Akaike (1978)."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxts.core._numerics.factorisations import qr_factor


def ar_aic(size: int, z: Array, length: Array, max_lag: Array) -> Array:
    """The AIC of AR(0) to AR(`size`), all fitted to `z[max_lag:length]`, from one QR.

    It is infinite beyond `max_lag`, and for an order with as many coefficients as points.
    """
    time, orders = jnp.arange(len(z))[:, None], jnp.arange(size + 1)
    lagged = z[jnp.maximum(time - np.roll(np.arange(size + 1), -1)[None], 0)]  # the target is last
    triangle = qr_factor(jnp.where((time >= max_lag) & (time < length), lagged, 0))
    squares = jnp.cumsum(triangle[::-1, -1] ** 2)[::-1]
    # Exact fits tie at the level of rounding, so that the shortest wins.
    squares = jnp.maximum(squares, (1e3 * jnp.finfo(z.dtype).eps) ** 2 * (z @ z))
    count = (length - max_lag).astype(z.dtype)
    aic = count * jnp.log(squares / count) + 2 * (orders + 1).astype(z.dtype)
    return jnp.where((orders <= max_lag) & (orders < length - max_lag), aic, np.inf)
