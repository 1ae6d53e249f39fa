"""The periodograms by which a search screens the candidates of long series."""

from typing import NamedTuple

import numpy as np

# On about 100 points, Whittle's likelihood leads to models that forecast 1% to 2% worse.
_FEWEST_POINTS, _FEWEST_SEASONS = 350, 7
_TAPERED = 0.05  # at each end, so that the ends do not pass for a jump


class Periodogram(NamedTuple):
    power: np.ndarray  # (series, frequency), at pi (j + 1/2) / frequencies
    frequencies: np.ndarray  # 0 for a series that is too short


def of_long_rows(
    y: np.ndarray, length: np.ndarray, has_constant: np.ndarray, season: int
) -> Periodogram:
    """A row's frequencies follow from its own length, and never fall on a seasonal one."""
    long = length >= max(_FEWEST_POINTS, _FEWEST_SEASONS * season)
    frequencies = (-(-length // (2 * season)) * season * long).astype(np.int32)
    power = np.zeros((len(y), (y.shape[1] // 2 + season) * long.any()))
    for count in np.unique(frequencies[long]).tolist():
        rows = np.flatnonzero(frequencies == count)
        values = y[rows, : length[rows].max()]
        taper = _split_cosine(length[rows], values.shape[1])
        level = np.einsum("rt,rt->r", values, taper) / taper.sum(1) * has_constant[rows]
        waves = np.fft.rfft((values - level[:, None]) * taper, 4 * count)[:, 1::2]
        power[rows, :count] = waves.real**2 + waves.imag**2
    return Periodogram(power, frequencies)


def _split_cosine(length: np.ndarray, width: int) -> np.ndarray:
    """Tukey's taper for rows of each length, with a sum of squares of 1."""
    lengths, which = np.unique(length, return_inverse=True)
    time = (np.arange(width) + 0.5) / lengths[:, None]
    taper = np.sin(np.pi / 2 * np.clip(np.minimum(time, 1 - time) / _TAPERED, 0, 1)) ** 2
    return (taper / np.linalg.norm(taper, axis=1, keepdims=True))[which]
