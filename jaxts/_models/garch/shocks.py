"""Quantiles, tail means and draws of the standardised shocks, on the host."""

import numpy as np

from jaxts.core._numerics.distributions import Law

_LEAST_PROBABILITY = 2.0**-53


def lower_tail(law: Law, probability: float | np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each series' quantile, and the mean of the shocks below it."""
    from scipy.special import ndtri, stdtrit

    if law.nu is None:
        point = np.full_like(law.log_constant, ndtri(probability))
        return point, -np.exp(law.log_constant - point**2 / 2) / probability
    nu = law.nu
    skew, shift, stretch = (0, 0, 1) if law.skew is None else (law.skew, law.shift, law.stretch)
    left = probability < (1 - skew) / 2
    width = np.where(left, 1 - skew, 1 + skew)
    point = stdtrit(nu, np.where(left, probability / width, 1 - (1 - probability) / width))
    at_mode = -np.exp(law.log_constant) / stretch * (nu - 2) / (nu - 1)
    partial = width**2 * at_mode * (1 + point**2 / nu) ** ((1 - nu) / 2) + np.where(left, 0, shift)
    quantile = width * point * np.sqrt((nu - 2) / nu)
    return (quantile - shift) / stretch, (partial / probability - shift) / stretch


def draw(law: Law, row: int, generator: np.random.Generator, shape: tuple[int, int]) -> np.ndarray:
    if law.nu is None:
        return generator.standard_normal(shape)
    nu = law.nu[row]
    z = generator.standard_t(nu, shape) * np.sqrt((nu - 2) / nu)
    if law.skew is None:
        return z
    skew = law.skew[row]
    side = np.where(generator.random(shape) < (1 - skew) / 2, -1, 1)
    return ((side + skew) * np.abs(z) - law.shift[row]) / law.stretch[row]


def normal_scores(law: Law, z: np.ndarray) -> np.ndarray:
    """The normal quantiles at the probabilities that a t or a skewed t gives `z`."""
    from scipy.special import ndtri, stdtr

    width: np.ndarray | int = 1
    if law.skew is not None:
        z = law.stretch * z + law.shift
        width = 1 + np.sign(z) * law.skew
    # The nearer tail keeps its digits.
    tail = width * stdtr(law.nu, -np.abs(z) / width * np.sqrt(law.nu / (law.nu - 2)))
    return np.where(z < 0, 1, -1) * ndtri(np.maximum(tail, np.finfo(float).tiny))


def from_normal_scores(law: Law, scores: np.ndarray) -> np.ndarray:
    from scipy.special import ndtr

    if law.nu is None:
        return scores
    return lower_tail(law, np.clip(ndtr(scores), _LEAST_PROBABILITY, 1 - _LEAST_PROBABILITY))[0]
