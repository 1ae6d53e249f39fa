"""Spikes and lasting shifts of level, in series from which the seasons are gone."""

import numpy as np

from jaxts._workflows.auto.stages import windows
from jaxts._workflows.auto.stages.windows import at, carried, lagged, zeroed

MOST_SHIFTS = 8
_SPIKE = 4.5  # standard deviations from the neighbours' median
_SHIFT = 6.0  # standard deviations of the usual change between stretches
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


def find_shifts(values: np.ndarray, stretch: int) -> tuple[np.ndarray, np.ndarray]:
    """The columns (-1 for none) and sizes of sudden changes that last, as (series, MOST_SHIFTS).

    The level must be steady for `stretch` steps on either side, or until the series ends.
    """
    count, width = values.shape
    columns, sizes = np.full((count, MOST_SHIFTS), -1), np.zeros((count, MOST_SHIFTS))
    level, near = windows.moving_median(values, _NEIGHBOURS), _NEIGHBOURS // 2
    level = np.where(np.isnan(values), np.nan, level)
    # Each point is compared with the last observation before it, however long the gap.
    before = lagged(carried(lagged(level, near)), 1)
    jumps = lagged(carried(level[:, ::-1])[:, ::-1], -near) - before
    jumps = jumps - zeroed(windows.median(jumps))[:, None]
    noise = windows.robust_sigma(values - lagged(values, 1)) / np.sqrt(2)
    usual = np.maximum(zeroed(windows.median(np.abs(jumps))) * 1.4826, 0.55 * noise)
    strength = zeroed(np.abs(jumps)) / usual[:, None]
    strength[(~np.isnan(values)).sum(1) < 2 * _FEWEST] = 0
    for place in range(MOST_SHIFTS):
        if not len(rows := np.flatnonzero(strength.max(1) > _SHIFT)):
            break
        peak = strength[rows].argmax(1)[:, None]
        start, size, lasts = _examined(values[rows], peak, stretch)
        lasts &= np.abs(size) > _SHIFT * usual[rows]
        columns[rows, place], sizes[rows, place] = np.where(lasts, start, -1), size * lasts
        strength[rows] *= np.abs(np.arange(width) - peak) > max(stretch // 2, 2 * _NEIGHBOURS)
    return columns, sizes


def _examined(
    values: np.ndarray, peak: np.ndarray, stretch: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Where a change near `peak` begins, its size, and whether it is sudden and lasting."""

    def around(centre: np.ndarray, low: int, high: int) -> np.ndarray:
        wanted = centre + np.arange(low, high)
        return np.where((wanted >= 0) & (wanted < values.shape[1]), at(values, wanted), np.nan)

    reach = _NEIGHBOURS
    old = windows.median(around(peak, -2 * reach, -reach // 2))[:, None]
    new = windows.median(around(peak, reach // 2, 2 * reach))[:, None]
    nearby = around(peak, -reach, reach + 1)
    like_old = zeroed(np.abs(nearby - new) - np.abs(nearby - old))
    start = peak - reach + 1 + np.cumsum(like_old, 1).argmax(1)[:, None]

    third = max(stretch // 3, 4)
    after, before = around(start, 0, 3 * third), around(start, -3 * third, 0)[:, ::-1]
    sides = np.stack([after, before], 1).reshape(len(values), 2, 3, third)
    levels, counts = windows.median(sides), (~np.isnan(sides)).sum((2, 3))
    edge = windows.median(sides[:, :, 0, :3])
    size = zeroed(levels[:, 0, 0] - levels[:, 1, 0])
    wander = zeroed(np.abs(np.dstack([levels, edge]) - levels[..., :1])).max((1, 2))
    lasts = (wander < 0.4 * np.abs(size)) & (counts >= [max(5, third // 2), 2 * third]).all(1)
    return start[:, 0], size, lasts


def shift_effect(starts: np.ndarray, sizes: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """How far the level of each position is from the latest one."""
    effect = np.zeros(positions.shape)
    for place in np.flatnonzero((starts >= 0).any(0)):
        effect -= sizes[:, place, None] * (positions < starts[:, place, None])
    return effect
