"""Impulse responses, and their bands from a bootstrap of the residuals."""

from collections.abc import Callable

import numpy as np

from jaxts._engine import Rows, apply
from jaxts._models.var.predict import Fitted, responses
from jaxts._results.requests import generators
from jaxts.core._var.estimate import Layout, System, VarModel, bootstrap_draw

Estimator = Callable[[Layout, System], object]
SHOCKS = {
    "cholesky": "orthogonal shocks of one standard deviation",
    "ldl": "orthogonal shocks of one unit",
    "plain": "shocks of one unit to one equation",
}


def traced(
    ar: np.ndarray, impact: np.ndarray, kind: str, steps: int, cumulative: bool
) -> np.ndarray:
    """The responses to a kind of `SHOCKS`, given the Cholesky factor of their covariance."""
    if kind != "cholesky":
        impact = impact / np.diagonal(impact, axis1=1, axis2=2)[:, None]
    found = responses(ar, impact * np.eye(impact.shape[1]) if kind == "plain" else impact, steps)
    return found.cumsum(1) if cumulative else found


def bootstrap(
    part: Fitted, estimator: Estimator, draws: int, seed: int
) -> tuple[np.ndarray, np.ndarray]:
    """`ar` and `impact` of each draw of each system, on one axis."""
    picks = np.zeros((len(part), draws, part.padded), np.int32)
    for place, generator in enumerate(generators(part.panel, part.rows, seed)):
        lags, length = part.estimates.lags[place], part.sample.length[place]
        picks[place, :, lags:length] = generator.integers(lags, length, (draws, length - lags))
    tasks = np.repeat(np.arange(len(part)), draws)
    system = System._make(Rows(np.asarray(array), tasks) for array in part.system)
    model = VarModel._make(Rows(np.asarray(array), tasks) for array in part.model)
    inflation, layout = part.estimates.inflation[tasks], part.layout
    kernel = part.spec.kernel(bootstrap_draw, (estimator, layout), part.padded, layout.most)
    ar, cholesky = apply(kernel, system, model, picks.reshape(len(tasks), -1), inflation)
    return ar, cholesky * np.sqrt(inflation)[:, None, None]


def quantiles(drawn: np.ndarray, tails: list[float]) -> list[np.ndarray]:
    """Over axis 1, leaving out the draws that are NaN. NumPy's own would loop in Python."""
    drawn, limits = np.sort(drawn, 1), []
    last = np.maximum(np.sum(~np.isnan(drawn), 1, keepdims=True) - 1, 0)
    for tail in tails:
        below = (tail * last).astype(int)
        low = np.take_along_axis(drawn, below, 1)
        high = np.take_along_axis(drawn, np.minimum(below + 1, last), 1)
        limits.append((low + (tail * last - below) * (high - low))[:, 0])
    return limits
