"""Series folded into the cycles of their season."""

import numpy as np

from jaxts._data import Panel, ragged

_TELLING_CYCLES = 5  # a season that is missing in so many is not missing by chance


def by_cycle(values: np.ndarray, season_length: int, fill: float) -> np.ndarray:
    """(series, time) as (series, cycle, season), with `fill` to complete the last cycle."""
    whole = np.pad(values, [(0, 0), (0, -values.shape[1] % season_length)], constant_values=fill)
    return whole.reshape(len(values), whole.shape[1] // season_length, season_length)


def by_position(indices: np.ndarray, first: np.ndarray) -> np.ndarray:
    """From seasons that count from the first observation to those that count from position 0."""
    length = indices.shape[1]
    return np.take_along_axis(indices, (np.arange(length) - first[:, None]) % length, 1)


def lacks_season(observed: np.ndarray, span: np.ndarray, seasonal: np.ndarray) -> np.ndarray:
    """Which (series, season) cannot be forecast, given which were ever `observed`.

    Those of a `seasonal` model have no index. In a long series they are days on which nothing is
    recorded, such as weekends, and the other days say nothing of them.
    """
    return ~observed & (seasonal | (span >= _TELLING_CYCLES * observed.shape[1]))[:, None]


def fills_unknown_season(extended: Panel, indices: np.ndarray) -> np.ndarray:
    """Which of the first series have a value where their (series, season) `indices` are NaN."""
    unknown, filled = np.isnan(indices), np.zeros(len(indices), bool)
    rows, positions = observations(extended, np.flatnonzero(unknown.any(1)))
    filled[rows[unknown[rows, positions % indices.shape[1]]]] = True
    return filled


def observations(panel: Panel, series: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The row and the position of every value that these series have."""
    lengths = panel.lengths[series]
    seen = ~np.isnan(ragged.gather(panel.values, panel.offsets[series], lengths))
    return np.repeat(series, lengths)[seen], ragged.ranges(0, lengths)[seen]
