"""The KPSS test of a chunk, and its null distribution."""

from functools import cache

import numpy as np

from jaxts._engine import apply
from jaxts._statistics.unit_roots.sample import Sample, sized_kernel
from jaxts._types import Arrays
from jaxts.core._unit_roots import kpss, pilot_lags

# Kwiatkowski, Phillips, Schmidt and Shin (1992), table 1, by the number of deterministic terms.
_CRITICAL = {1: (0.739, 0.463, 0.347), 2: (0.216, 0.146, 0.119)}
_INTERVALS, _NODES = 32, 128


def kpss_chunk(sample: Sample, terms: int, lags: int | None) -> Arrays:
    length, padded = sample.length, sample.y.shape[1]
    reach = pilot_lags(length) if lags is None else np.minimum(lags, length).astype(np.int32)
    kernel = sized_kernel(kpss, (terms, lags is None), 4 * padded)
    found = apply(kernel, sample.y[..., 0], length, reach)
    status = sample.status((length < terms + 2) | (length <= reach), found.pop("singular"))
    return found | {
        "status": status,
        "pvalue": pvalues(found["statistic"], terms),
        "critical": np.tile(_CRITICAL[terms], (len(length), 1)),
    }


def pvalues(statistic: np.ndarray, terms: int) -> np.ndarray:
    """Asymptotic p-values over the whole range, where the published table has four points."""
    return np.exp(np.interp(statistic, *_log_tail(terms), left=0, right=-np.inf))


@cache
def _log_tail(terms: int) -> tuple[np.ndarray, np.ndarray]:
    """Smirnov's (1937) formula for the tail of the integral of a squared Gaussian process.

    It integrates between pairs of zeros of the Fredholm determinant, here in its argument's root.
    The determinants are those of Nabeya and Tanaka (1988).
    """
    count = np.arange(1, _INTERVALS + 1)[:, None]
    if terms == 1:
        low, high = (2 * count - 1) * np.pi, 2 * count * np.pi
    else:
        low = high = 2 * np.pi * count
        for _ in range(20):  # tan(x / 2) = x / 2
            high = low + 2 * np.arctan(high / 2)
    angle = (np.arange(_NODES) + 0.5) * np.pi / _NODES
    x = (low + high) / 2 + (high - low) / 2 * np.cos(angle)
    determinant = np.sin(x) / x if terms == 1 else 12 * (2 - x * np.sin(x) - 2 * np.cos(x)) / x**4
    weights = (-1.0) ** (count + 1) * (high - low) * np.sin(angle) / (x * np.sqrt(-determinant))
    grid = np.geomspace(0.002, 1200 / low[0, 0] ** 2, 2000)
    tail = sum(
        np.exp(-np.outer(grid, nodes**2) / 2) @ row for nodes, row in zip(x, weights, strict=True)
    )
    return grid, np.minimum.accumulate(np.log(np.minimum(tail / _NODES, 1)))
