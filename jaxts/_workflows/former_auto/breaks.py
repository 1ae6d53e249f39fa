"""Spikes and lasting shifts of level, in series from which the seasons are gone."""

import numpy as np

from jaxts._workflows.former_auto import windows
from jaxts._workflows.former_auto.windows import at, lagged, zeroed

_SPIKE = 4.5  # standard deviations from the neighbours' median
_NEIGHBOURS = 7
_LATEST = 5  # observations, which are the neighbours of the last two whatever gaps lie between
_FEWEST = 16  # observations, below which nothing can be called unusual


def spikes(values: np.ndarray, spread: np.ndarray | float = 1.0) -> np.ndarray:
    """The size of each spike, and 0 elsewhere. `spread` says which points vary more than others."""
    rows, (first, last) = np.arange(len(values)), windows.span(values)
    # Without their slope, the ends of a steep series would look like spikes.
    slope = zeroed(windows.median(values - lagged(values, _NEIGHBOURS))) / _NEIGHBOURS
    level = values - slope[:, None] * (np.arange(values.shape[1]) - last[:, None])
    middle = windows.moving_median(level, _NEIGHBOURS)
    # Two wild values at the very end are still a spike. Three may be the new level.
    latest = np.argsort(~np.isnan(values), 1, kind="stable")[:, -_LATEST:]
    middle[rows[:, None], latest[:, -2:]] = windows.median(at(level, latest))[:, None]
    departure = (level - middle) / spread
    changes = (level - lagged(level, 2)) / spread / np.sqrt(2)
    floor = windows.robust_sigma(changes)[:, None]
    sigma = np.maximum(windows.local_sigma(departure, 8 * _NEIGHBOURS), floor)
    # At an end, a wandering series is further from its neighbours, which lie on one side.
    wider = windows.robust_sigma(level - lagged(level, 3))
    across_gaps = np.sqrt(np.maximum((last - latest[:, 0] + 1) / _LATEST, 1))
    for end, reach in ((first, 1.0), *((column, across_gaps) for column in latest[:, -2:].T)):
        sigma[rows, end] = np.maximum(sigma[rows, end], wider * 0.8 * reach)
    enough = (~np.isnan(values)).sum(1, keepdims=True) >= _FEWEST
    return np.where(enough & (np.abs(departure) > _SPIKE * sigma), departure * spread, 0.0)


def shift_effect(starts: np.ndarray, sizes: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """How far the level of each position is from the latest one."""
    effect = np.zeros(positions.shape)
    for place in np.flatnonzero((starts >= 0).any(0)):
        effect -= sizes[:, place, None] * (positions < starts[:, place, None])
    return effect
