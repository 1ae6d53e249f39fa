"""The seasonal profile of demand, used only as far as the data support it."""

import numpy as np

from jaxts._models.intermittent.history import History
from jaxts._statistics.seasons import by_cycle, by_position, lacks_season
from jaxts._statistics.trimmed import slide

_DEVIATIONS = 3  # by which the test's statistic must pass its mean


def seasonal_profile(history: History, season_length: int) -> np.ndarray:
    """(series, season): each season's demand beside the level of its own cycles, shrunk to 1."""
    if season_length == 1:
        return np.ones((len(history), 1))
    first = history.seen.argmax(1)
    span, late = history.end - first, np.flatnonzero(first)

    def folded(values: np.ndarray) -> np.ndarray:
        """Cycles count from the first observation, so that what lies before it changes nothing."""
        values = np.where(history.seen, values, 0)
        values[late] = slide(values[late], first[late], 0)
        return by_cycle(values[:, : span.max()], season_length, 0)

    y, exposure = folded(history.y), folded(np.ones(history.y.shape))
    observed = exposure.max(1) > 0
    demand, cycle_demand = y.sum(1), y.sum(2)
    seasons, cycles = observed.sum(1), np.count_nonzero(cycle_demand, 1)
    points = np.sum(np.count_nonzero(exposure, 2) * (cycle_demand > 0), 1)

    def expected(ratios: np.ndarray) -> np.ndarray:
        """At each cycle's own level, before the seasonal ratios."""
        level = _over(cycle_demand, np.einsum("scm,sm->sc", exposure, ratios))
        return exposure * level[..., None]

    def noise(mean: np.ndarray, freedom: np.ndarray) -> np.ndarray:
        """The variance over the mean."""
        return _over(((y - mean) ** 2).sum((1, 2)) * points, demand.sum(1) * freedom)

    flat = expected(np.ones_like(demand))
    # Once more, since a cycle that lacks some of its seasons has a level that they would change.
    base = expected(_over(demand, flat.sum(1), 1))
    totals = base.sum(1)
    ratios = _over(demand, totals, 1)
    signal = _over((totals * (ratios - 1) ** 2).sum(1), seasons - 1)
    freedom = points - cycles - seasons + 1
    remaining = noise(base * ratios[:, None], freedom)

    # A few sales can fall in one season by chance and leave no noise. So the signal is measured
    # against the noise without a profile, unless sales are many.
    critical = 1 + _DEVIATIONS * np.sqrt(2 / np.maximum(seasons - 1, 1))
    many = np.count_nonzero(y, (1, 2)) >= 1.5 * season_length
    found = signal > critical * noise(flat, points - cycles)
    found |= many & (signal > 2 * critical * remaining)
    found &= (freedom > 0) & (span >= 2 * season_length)

    share = np.where(found, np.clip(1 - _over(remaining, signal), 0, 1), 0)
    profile = 1 + share[:, None] * (ratios - 1)
    profile /= _over((profile * observed).sum(1), seasons, 1)[:, None]
    return by_position(np.where(lacks_season(observed, span, found), np.nan, profile), first)


def _over(above: np.ndarray, below: np.ndarray, otherwise: float = 0) -> np.ndarray:
    return np.divide(above, below, out=np.full(above.shape, float(otherwise)), where=below > 0)
