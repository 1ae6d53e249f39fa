"""Works a fit's effects out for the past and the future."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from jaxts._workflows.auto.state import INTERMITTENT
from jaxts._workflows.auto.timeline import HOUR, Timeline
from jaxts._workflows.former_auto import (
    breaks,
    harmonics,
    profiles,
    rough,
    scales,
    windows,
)
from jaxts._workflows.former_auto.profiles import Table
from jaxts._workflows.former_auto.series import Series
from jaxts._workflows.former_auto.state import Effects, Scale
from jaxts._workflows.former_auto.windows import zeroed

_FEWEST_SALES = 16
_SMALLEST_FACTOR = 0.15  # dividing a count by less would give mere noise


@dataclass(frozen=True, eq=False)
class Parts:
    """The effects in every column, on the scale on which they add up, and what remains."""

    scale: Scale
    shifts: np.ndarray
    seasons: dict[str, np.ndarray]
    holidays: np.ndarray
    regressors: np.ndarray
    drift: np.ndarray  # (series, h): the variance that drifting seasons add to a forecast
    rest: np.ndarray  # over the past, with its spikes
    spikes: np.ndarray
    spread: np.ndarray  # how much the rest varies in each column, against the series' average

    @cached_property
    def total(self) -> np.ndarray:
        return sum(self.seasons.values(), self.shifts + self.holidays + self.regressors)

    @cached_property
    def cleaned(self) -> np.ndarray:
        return self.rest - self.spikes


def decompose(series: Series, scale: Scale, known: Effects) -> Parts:
    line, past = series.line, series.line.past
    y, sparse = series.since(scale.born), scale.kind == INTERMITTENT
    y = np.where(sparse[:, None], np.maximum(y, 0), y)
    z = scales.forward(scale, y)

    beta = known.exog[:, None]
    of_regressors = np.where(beta == 0, 0, (series.exog - known.exog_centre[:, None]) * beta).sum(2)
    z = z - of_regressors[:, :past]

    first = rough.robust_split(z, line, series.cycles, series.ordinary)
    starts = np.where(sparse[:, None], -1, known.shift_start)
    of_shifts = breaks.shift_effect(starts, known.shift_size, line.positions)
    if of_shifts.any():
        z = z - of_shifts[:, :past]
        first = rough.robust_split(z, line, series.cycles, series.ordinary)

    of_holidays = np.zeros(line.shape)
    if events := series.events:
        gap = events.from_day_off(first.season(line.shape))
        of_holidays = events.effect(known.event_key, known.event_value, gap)
    z, noise = z - of_holidays[:, :past], first.residuals - of_holidays[:, :past]
    if series.events and series.events.monthly:
        noise = rough.robust_split(z, line, series.cycles).residuals
    z = z - rough.excess(noise, series.cycles) * ~sparse[:, None]

    # An intermittent series says nothing of its seasons before its first sale, or with few sales.
    sales = np.cumsum(y > 0, 1)
    z[sparse[:, None] & ((sales == 0) | (sales[:, -1:] < _FEWEST_SALES))] = np.nan
    seasons = {cycle.name: np.zeros(line.shape) for cycle in series.cycles}
    for cycle, waves in zip(series.long, known.harmonics.swapaxes(0, 1), strict=True):
        if waves.any():
            seasons[cycle.name] += harmonics.season(waves, cycle.steps, line.positions)
    z = z - sum(seasons.values(), np.zeros(line.shape))[:, :past]
    drift = _short_seasons(series, z, first, seasons, known.profiles)

    total = sum(seasons.values(), of_shifts + of_holidays + of_regressors)[:, :past]
    rest = scales.remove(scale, y, total)
    faint = sparse[:, None] & (scales.factor(scale, total) < _SMALLEST_FACTOR)
    rest[faint & (~faint & ~np.isnan(rest)).any(1, keepdims=True)] = np.nan
    spread = _spread(series, rest, known.spread)
    spikes = breaks.spikes(rest, spread[:, :past]) * ~sparse[:, None]
    return Parts(scale, of_shifts, seasons, of_holidays, of_regressors, drift, rest, spikes, spread)


def _short_seasons(
    series: Series,
    z: np.ndarray,
    first: rough.Rough,
    seasons: dict[str, np.ndarray],
    shares: np.ndarray,
) -> np.ndarray:
    """Adds them to `seasons`, longest first, and returns `Parts.drift`."""
    line, past, cycles = series.line, series.line.past, series.short
    drift = np.zeros((len(z), line.h))
    for place in sorted(range(len(cycles)), key=lambda place: -cycles[place].steps):
        cycle = cycles[place]
        if not shares[:, place].any():
            continue
        values = z - windows.trend(_without_gaps(z, first, line), cycle.window)
        for shorter in (c for c in cycles if c.steps < cycle.steps and c.kind == "profile"):
            turns = round(cycle.steps / shorter.steps) | 1
            values = values - Table(line.slots(shorter), values).rough(turns)[:, :past]
        table = Table(line.slots(cycle), values)
        season = profiles.season(table, shares[:, place])
        seasons[cycle.name] += season
        z = z - season[:, :past]
        moves = np.where(np.isnan(z), np.nan, season[:, :past])
        moves = moves - windows.lagged(moves, cycle.window)
        fading = shares[:, place, 1:].any(1)
        drift += np.outer(windows.mean(moves**2) * fading, np.arange(line.h) // cycle.window)
    return drift


def _without_gaps(z: np.ndarray, first: rough.Rough, line: Timeline) -> np.ndarray:
    """Inner gaps get their rough value, so that a mean over one turn has all of the season."""
    start, end = (column[:, None] for column in windows.span(z))
    gaps = np.isnan(z) & (np.arange(line.past) > start) & (np.arange(line.past) < end)
    if not gaps.any():
        return z
    pattern = first.season(line.shape)[:, : line.past]
    level = windows.interpolated(windows.moving_mean(z - pattern, 7))
    return np.where(gaps, level + pattern, z)


def _spread(series: Series, rest: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """How much the rest varies in each column."""
    cycle = next((cycle for cycle in series.short if cycle.seconds != HOUR), None)
    if cycle is None or series.line.past < 2 * cycle.steps or not shares.any():
        return np.ones(series.line.shape)
    sizes = np.abs(rest - windows.moving_mean(rest, 3 * rough.level_window(series.cycles)))
    sizes = np.minimum(sizes, 4 * windows.robust_sigma(sizes)[:, None])
    usual = windows.moving_mean(sizes, 4 * cycle.window)
    relative = sizes / np.maximum(usual, windows.TINY) - (usual > windows.TINY)
    table = Table(series.line.slots(cycle), relative)
    return np.maximum(1 + zeroed(profiles.season(table, shares)), 0.2)
