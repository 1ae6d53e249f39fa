"""Autoregressions from sample moments: their order, and the Yule-Walker estimates."""

import jax
import numpy as np

from jaxts._engine import Kernel, apply
from jaxts._statistics.centred import Centred
from jaxts.core._arma.ar_order import ar_aic
from jaxts.core._arma.moments import yule_walker


def choose_order(series: Centred, max_lag: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    """Each order of least AIC, and that AIC in the data's units; `size` bounds `max_lag`."""
    kernel = Kernel(ar_aic, size, width=8 if series.z.shape[1] * size < 2**17 else 1)
    scores = apply(kernel, series.z, series.count, max_lag)
    return scores.argmin(1), scores.min(1) + 2 * (series.count - max_lag) * np.log(series.scale)


def _yule_walker(_: None, correlations: jax.Array, order: jax.Array) -> tuple[jax.Array, jax.Array]:
    return yule_walker(correlations, order)


def match_autoregression(series: Centred, order: np.ndarray, size: int) -> tuple[np.ndarray, ...]:
    """Yule-Walker coefficients, padded to `size`, and the share of the variance that they leave."""
    return apply(Kernel(_yule_walker), series.correlations(size), order)
