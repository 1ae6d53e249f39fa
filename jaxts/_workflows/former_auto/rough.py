"""A first, quick split into level, short seasons and noise, on which the careful stages lean."""

from dataclasses import dataclass

import numpy as np

from jaxts._workflows.auto.timeline import Cycle, Timeline
from jaxts._workflows.former_auto import windows
from jaxts._workflows.former_auto.profiles import Table
from jaxts._workflows.former_auto.windows import zeroed

_CLIP = 4.0  # standard deviations
_SHORTEST_WINDOW = 12
_FEWEST_TURNS = 3


@dataclass(frozen=True, eq=False)
class Rough:
    level: np.ndarray  # over the past
    seasons: dict[Cycle, np.ndarray]  # in every column
    residuals: np.ndarray

    def season(self, shape: tuple[int, int]) -> np.ndarray:
        return sum(self.seasons.values(), np.zeros(shape))


def shortest_turn(cycles: list[Cycle]) -> int:
    return next((cycle.window for cycle in cycles if cycle.kind == "profile"), 1)


def level_window(cycles: list[Cycle], at_least: int = _SHORTEST_WINDOW) -> int:
    """Whole turns of the shortest cycle; four of a short one, so that an event is a small part."""
    turn = shortest_turn(cycles)
    return turn * max(-(-at_least // turn), 4 if turn in (5, 6, 7) else 1)


def has_turns(values: np.ndarray, cycle: Cycle, turns: float) -> np.ndarray:
    first, last = windows.span(values)
    return (last - first + 1 >= turns * cycle.steps) & ~np.isnan(values).all(1)


def split(
    values: np.ndarray,
    line: Timeline,
    cycles: list[Cycle],
    weights: np.ndarray | float = 1.0,
    earlier: Rough | None = None,
) -> Rough:
    """One pass, linear in the values. `earlier` seasons keep gaps from biasing the level."""
    adjusted = values - earlier.season(line.shape)[:, : line.past] if earlier else values
    profiles = [c for c in cycles if c.kind == "profile" and has_turns(values, c, 2).any()]
    level = windows.trend(adjusted, level_window(cycles), weights)
    level = np.where(np.logical_or.accumulate(~np.isnan(values), 1), level, np.nan)
    left, seasons = values - level, {}
    for place, cycle in enumerate(profiles):
        # A longer cycle also has days or hours that are high or low as a whole.
        slow = windows.trend(level, cycle.window) if place else level
        enough = has_turns(values, cycle, _FEWEST_TURNS)[:, None]
        slow = np.where(enough, slow, level)
        left, level = left + level - slow, slow
        seasons[cycle] = Table(line.slots(cycle), left, weights).rough() * enough
        left = left - seasons[cycle][:, : line.past]
    return Rough(level, seasons, left)


def robust_split(
    values: np.ndarray, line: Timeline, cycles: list[Cycle], weights: np.ndarray | float = 1.0
) -> Rough:
    """As `split`, with little pull from spikes."""
    found = split(values, line, cycles, weights)
    cleaned = values
    for _ in range(2):
        cleaned = values - excess(found.residuals + values - cleaned, cycles)
        found = split(cleaned, line, cycles, weights, found)
    return Rough(found.level, found.seasons, found.residuals + values - cleaned)


def excess(residuals: np.ndarray, cycles: list[Cycle]) -> np.ndarray:
    """What lies beyond the usual range."""
    limit = _CLIP * windows.local_sigma(residuals, 2 * level_window(cycles, 24))
    return zeroed(residuals - np.clip(residuals, -limit, limit))
