"""Takes series apart: chooses their effects, and works those out for the past and the future."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from jaxts._workflows.auto.series import Series
from jaxts._workflows.auto.stages import (
    breaks,
    harmonics,
    profiles,
    regressors,
    rough,
    scales,
    windows,
)
from jaxts._workflows.auto.stages.profiles import MEMORIES, Table
from jaxts._workflows.auto.stages.timeline import HOUR, Timeline
from jaxts._workflows.auto.stages.windows import zeroed
from jaxts._workflows.auto.state import INTERMITTENT, Effects, Scale

_FEWEST_TURNS, _FEWEST_SALES = 2, 16
_SHORTEST_SHIFT = 24  # steps
_SMALLEST_FACTOR = 0.15  # dividing a count by less would give mere noise


@dataclass(frozen=True, eq=False)
class Parts:
    """The effects in every column, on the scale on which they add up, and what remains."""

    scale: Scale
    effects: Effects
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


def decompose(series: Series, scale: Scale, known: Effects | None = None) -> Parts:
    """The parts under `known` effects. Without them, each stage chooses its own as it comes."""
    line, past, count = series.line, series.line.past, len(series.y)
    y, sparse = series.since(scale.born), scale.kind == INTERMITTENT
    y = np.where(sparse[:, None], np.maximum(y, 0), y)
    z = scales.forward(scale, y)

    beta = known.exog if known else series.regression(z)
    centre = known.exog_centre if known else series.exog_centres
    of_regressors = regressors.effect(series.exog, beta, centre)
    z = z - of_regressors[:, :past]

    first = rough.robust_split(z, line, series.cycles, series.ordinary)
    starts, sizes = (known.shift_start, known.shift_size) if known else _shifts(series, z, first)
    starts = np.where(sparse[:, None], -1, starts)
    of_shifts = breaks.shift_effect(starts, sizes, line.positions)
    if of_shifts.any():
        z = z - of_shifts[:, :past]
        first = rough.robust_split(z, line, series.cycles, series.ordinary)

    keys, values, of_holidays = _events(series, first, sparse, known)
    z, noise = z - of_holidays[:, :past], first.residuals - of_holidays[:, :past]
    if series.events and series.events.monthly:
        noise = rough.robust_split(z, line, series.cycles).residuals
    z = z - rough.excess(noise, series.cycles) * ~sparse[:, None]

    # An intermittent series says nothing of its seasons before its first sale, or with few sales.
    sales = np.cumsum(y > 0, 1)
    z[sparse[:, None] & ((sales == 0) | (sales[:, -1:] < _FEWEST_SALES))] = np.nan
    seasons = {cycle.name: np.zeros(line.shape) for cycle in series.cycles}
    waves = _long_seasons(series, z - first.season(line.shape)[:, :past], seasons, known)
    z = z - sum(seasons.values(), np.zeros(line.shape))[:, :past]
    shares, drift = _short_seasons(series, z, first, sparse, seasons, known)

    total = sum(seasons.values(), of_shifts + of_holidays + of_regressors)[:, :past]
    if not known:
        scale = scales.with_gain(scale, y, total, rough.level_window(series.cycles, 24) | 1)
    rest = scales.remove(scale, y, total)
    faint = sparse[:, None] & (scales.factor(scale, total) < _SMALLEST_FACTOR)
    rest[faint & (~faint & ~np.isnan(rest)).any(1, keepdims=True)] = np.nan
    spread_shares, spread = _spread(series, rest, known)
    spikes = breaks.spikes(rest, spread[:, :past]) * ~sparse[:, None]
    effects = known or Effects(
        elapsed=np.zeros(count, bool) if line.elapsed is None else line.elapsed,
        profiles=shares,
        harmonics=waves,
        event_key=keys,
        event_value=values,
        exog=beta,
        exog_centre=centre,
        shift_start=starts,
        shift_size=sizes * (starts >= 0),
        spread=spread_shares,
    )
    return Parts(
        scale, effects, of_shifts, seasons, of_holidays, of_regressors, drift, rest, spikes, spread
    )


def _shifts(series: Series, z: np.ndarray, first: rough.Rough) -> tuple[np.ndarray, np.ndarray]:
    """The positions and sizes of level shifts."""
    line, turn = series.line, rough.shortest_turn(series.cycles)
    # One odd day of hourly data is no shift, but two years of monthly data are.
    stretch = _SHORTEST_SHIFT if turn == 12 else max(4 * turn, _SHORTEST_SHIFT)
    columns, sizes = breaks.find_shifts(z - first.season(line.shape)[:, : line.past], stretch)
    return np.where(columns < 0, -1, windows.at(line.positions, columns)), sizes


def _events(
    series: Series, first: rough.Rough, sparse: np.ndarray, known: Effects | None
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The keys and values of the terms, and their sum in every column."""
    count, shape = len(series.y), series.line.shape
    if (events := series.events) is None:
        return np.zeros((count, 0), np.int64), np.zeros((count, 0)), np.zeros(shape)
    gap = events.from_day_off(first.season(shape))
    if known:
        keys, values = known.event_key, known.event_value
    else:
        keys, values = events.estimate(first.residuals, gap, sparse, series.without_seasons)
    return keys, values, events.effect(keys, values, gap)


def _long_seasons(
    series: Series, z: np.ndarray, seasons: dict[str, np.ndarray], known: Effects | None
) -> np.ndarray:
    """Adds them to `seasons`, and returns their coefficients."""
    line = series.line
    waves = known.harmonics if known else np.zeros((len(z), len(series.long), harmonics.ORDERS, 2))
    for place, cycle in enumerate(series.long):
        if not known:
            waves[:, place] = harmonics.estimate(z, cycle.steps, line.lengths)
        if waves[:, place].any():
            season = harmonics.season(waves[:, place], cycle.steps, line.positions)
            seasons[cycle.name] += season
            z = z - season[:, : line.past]
    return waves


def _short_seasons(
    series: Series,
    z: np.ndarray,
    first: rough.Rough,
    sparse: np.ndarray,
    seasons: dict[str, np.ndarray],
    known: Effects | None,
) -> tuple[np.ndarray, np.ndarray]:
    """Adds them to `seasons`, and returns the shares of their memories and `Parts.drift`.

    Longer cycles come first. Otherwise a daily profile that follows yesterday closely would take in
    the difference between weekdays, and carry it into the wrong days of a forecast.
    """
    line, past, cycles = series.line, series.line.past, series.short
    shares = known.profiles if known else np.zeros((len(z), len(cycles), len(MEMORIES)))
    drift = np.zeros((len(z), line.h))
    for place in sorted(range(len(cycles)), key=lambda place: -cycles[place].steps):
        cycle = cycles[place]
        enough = rough.has_turns(z, cycle, _FEWEST_TURNS)
        if not (shares[:, place].any() if known else enough.any()):
            continue
        values = z - windows.trend(_without_gaps(z, first, line), cycle.window)
        for shorter in (c for c in cycles if c.steps < cycle.steps and c.kind == "profile"):
            turns = round(cycle.steps / shorter.steps) | 1
            values = values - Table(line.slots(shorter), values).rough(turns)[:, :past]
        table = Table(line.slots(cycle), values)
        if not known:
            shares[:, place] = profiles.choose(table, cycle.window, lumpy=sparse) * enough[:, None]
        season = profiles.season(table, shares[:, place])
        seasons[cycle.name] += season
        z = z - season[:, :past]
        moves = np.where(np.isnan(z), np.nan, season[:, :past])
        moves = moves - windows.lagged(moves, cycle.window)
        fading = shares[:, place, 1:].any(1)
        drift += np.outer(windows.mean(moves**2) * fading, np.arange(line.h) // cycle.window)
    return shares, drift


def _without_gaps(z: np.ndarray, first: rough.Rough, line: Timeline) -> np.ndarray:
    """Inner gaps get their rough value, so that a mean over one turn has all of the season."""
    start, end = (column[:, None] for column in windows.span(z))
    gaps = np.isnan(z) & (np.arange(line.past) > start) & (np.arange(line.past) < end)
    if not gaps.any():
        return z
    pattern = first.season(line.shape)[:, : line.past]
    level = windows.interpolated(windows.moving_mean(z - pattern, 7))
    return np.where(gaps, level + pattern, z)


def _spread(
    series: Series, rest: np.ndarray, known: Effects | None
) -> tuple[np.ndarray, np.ndarray]:
    """A meter varies more by evening than by night. Returns that profile's shares and values."""
    cycle = next((cycle for cycle in series.short if cycle.seconds != HOUR), None)
    shares = known.spread if known else np.zeros((len(rest), len(MEMORIES)))
    if cycle is None or series.line.past < 2 * cycle.steps or (known and not shares.any()):
        return shares, np.ones(series.line.shape)
    sizes = np.abs(rest - windows.moving_mean(rest, 3 * rough.level_window(series.cycles)))
    sizes = np.minimum(sizes, 4 * windows.robust_sigma(sizes)[:, None])
    usual = windows.moving_mean(sizes, 4 * cycle.window)
    relative = sizes / np.maximum(usual, windows.TINY) - (usual > windows.TINY)
    table = Table(series.line.slots(cycle), relative)
    if not known:
        enough = rough.has_turns(rest, cycle, 8)[:, None]
        shares = profiles.choose(table, cycle.window, drifting=False) * enough
    return shares, np.maximum(1 + zeroed(profiles.season(table, shares)), 0.2)
