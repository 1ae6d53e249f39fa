"""What the coefficients of ARIMA models imply: their roots, and the response to a shock."""

import numpy as np

from jaxts._engine import Kernel, apply_in_double, size_class
from jaxts._models.arima.filtering import Models
from jaxts._models.shared.lag_polynomials import inverse_roots
from jaxts._models.var.results import ImpulseResponse
from jaxts._types import BySeries
from jaxts.core._arma.predict import shock_weights


class ArimaImpulseResponse(ImpulseResponse):
    """The response to a shock of one unit, at steps 0 to h."""

    @property
    def response(self) -> BySeries:
        """As (series, step)."""
        return self._shaped(self._arrays["response"][..., 0, 0])

    def __repr__(self) -> str:
        return f"ImpulseResponse({len(self):,} series, h={self._arrays['response'].shape[1] - 1})"


def responses(models: Models, h: int) -> np.ndarray:
    """The psi weights at lags 0 to `h`, differences included."""
    polynomials = models.polynomials(models.size_class(True), True)
    kernel = Kernel(shock_weights, size_class(h + 1, 256), lanes_last=True, fuse=True)
    return apply_in_double(kernel, polynomials)[:, : h + 1]


def roots(ordinary: np.ndarray, seasonal: np.ndarray, seasons: np.ndarray) -> np.ndarray:
    """Of `(1 - ordinary_1 z - ...)(1 - seasonal_1 z^s - ...)`, nearest first, then NaN."""
    turns = np.arange(seasons.max(initial=1))
    unity = np.where(turns < seasons[:, None], np.exp(2j * np.pi * turns / seasons[:, None]), 0)
    own, of_season = (inverse_roots(np.nan_to_num(part)) for part in (ordinary, seasonal))
    spread = (of_season ** (1 / seasons[:, None]))[..., None] * unity[:, None]
    inverse = np.hstack([own, spread.reshape(len(own), spread[0].size)])
    inverse = np.take_along_axis(inverse, np.argsort(-np.abs(inverse), 1, kind="stable"), 1)
    return np.divide(1, inverse, np.full(inverse.shape, np.nan, complex), where=inverse != 0)
