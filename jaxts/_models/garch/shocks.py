"""Quantiles, tail means and draws of the standardised shocks, on the host."""

import numpy as np

from jaxts.core._numerics.distributions import Law


def lower_tail(law: Law, probability: float) -> tuple[np.ndarray, np.ndarray]:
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
