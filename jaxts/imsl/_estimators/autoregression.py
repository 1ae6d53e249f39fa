"""Autoregressions whose order is chosen by AIC."""

import numpy as np

from jaxts._engine import Kernel, apply
from jaxts.core._arma.ar_order import ar_aic
from jaxts.core._arma.backcast import Lags
from jaxts.imsl._estimators.least_squares import LeastSquares, minimise_squares
from jaxts.imsl._estimators.moments import Controls, match_autoregression
from jaxts.imsl._estimators.series import Centred

MAX_LAG_TABLE = 2**26  # values in one series' table of lags


def choose_order(series: Centred, max_lag: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    """Each order of least AIC, and that AIC in the data's units; `size` bounds `max_lag`."""
    kernel = Kernel(ar_aic, size, width=8 if series.z.shape[1] * size < 2**17 else 1)
    scores = apply(kernel, series.z, series.count, max_lag)
    return scores.argmin(1), scores.min(1) + 2 * (series.count - max_lag) * np.log(series.scale)


def least_squares_ar(
    series: Centred, order: np.ndarray, size: int, controls: Controls, *, estimate_mean: bool
) -> LeastSquares:
    """Least squares from the Yule-Walker estimates, with the coefficients padded to `size`."""
    start = match_autoregression(series, order, size)[0]
    lags = Lags(tuple(range(1, size + 1)), (), controls.max_backcast)
    return minimise_squares(series, lags, start, controls, estimate_mean=estimate_mean, order=order)
