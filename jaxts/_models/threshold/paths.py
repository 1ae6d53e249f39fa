"""Runs threshold models forward, in the data's units."""

from collections.abc import Iterable, Iterator

import numpy as np

from jaxts._models.shared.lagged import Departure
from jaxts._types import Arrays
from jaxts.core._threshold.functions import regime_weight

_SOBOL_STEPS = 12


def one_step(kind: str, arrays: Arrays, lags: np.ndarray, z: np.ndarray) -> tuple[np.ndarray, ...]:
    """The mean, the variance and the second regime's weight, given (series, lag, case) lags."""
    weight = regime_weight(kind, z, arrays["gamma"][:, None], arrays["threshold"].T[:, :, None])
    coefficients, sigma2 = arrays["coefficients"], arrays["sigma2"][:, :, None]
    means = coefficients[:, :, :1] + coefficients[:, :, 1:] @ lags
    return *((1 - weight) * pair[:, 0] + weight * pair[:, 1] for pair in (means, sigma2)), weight


def walk(
    kind: str, arrays: Arrays, start: Departure, z: np.ndarray | None, shocks: Iterable[np.ndarray]
) -> Iterator[np.ndarray]:
    """The (series, path) values of each forecast step.

    `z` is the threshold variable as (series, step), or None where that is a lag of the series.
    """
    order, series = arrays["coefficients"].shape[2] - 1, np.arange(len(start.members))
    lags = start.lags[:, :, None]
    for step, (known, shock) in enumerate(zip(start.known.T[:, :, None], shocks, strict=True)):
        now = lags[series, arrays["delay"] - 1] if z is None else z[:, step, None]
        mean, variance, _ = one_step(kind, arrays, lags[:, :order], now)
        values = np.where(np.isnan(known), mean + np.sqrt(variance) * shock, known)
        older = np.broadcast_to(lags, (*lags.shape[:2], values.shape[1]))
        lags = np.concatenate([values[:, None], older], 1)[:, :-1]
        if step >= start.lead:
            yield values


def stratified_shocks(steps: int, paths: int, seed: int) -> Iterator[np.ndarray]:
    """Evenly spaced normal quantiles for each step, in the order of randomly shifted Sobol points.

    They are far less noisy than plain draws, and earlier steps do not depend on how many follow.
    """
    from scipy.special import ndtri
    from scipy.stats import qmc

    quantiles, draw = ndtri((np.arange(paths) + 0.5) / paths), np.random.default_rng(seed)
    quantiles /= quantiles.std()
    bits = (paths - 1).bit_length()
    points = qmc.Sobol(_SOBOL_STEPS, scramble=False).random_base2(bits)[:paths]
    cells = (points * 2**bits).astype(np.int64)
    for step in range(steps):
        if step % _SOBOL_STEPS == 0:
            cells = draw.permutation(cells)
        shocks = np.empty(paths)
        shocks[np.argsort(cells[:, step % _SOBOL_STEPS] ^ draw.integers(2**bits))] = quantiles
        yield shocks
