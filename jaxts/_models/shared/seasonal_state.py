"""Estimates for series without their closed seasons, each under the season that it then has."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import ClassVar, Self, TypeVar

import numpy as np

from jaxts._data import Panel
from jaxts._data.closed.open_times import OpenTimes
from jaxts._data.closed.seasons import closed_seasons
from jaxts._engine import Run
from jaxts._results.records import Estimates, Settings


@dataclass(frozen=True, kw_only=True)
class SeasonalSettings(Settings):
    season_length: int = 1  # 1 for none
    cycle: int = 1  # the period within which seasons that are never observed count as closed
    floored: bool = False  # a series that has collapsed to zero is not forecast below it


@dataclass(frozen=True, kw_only=True, eq=False)
class SeasonalEstimates(Estimates):
    # The stored names of the arrays whose last axis is the season
    seasonal_arrays: ClassVar[tuple[str, ...]] = ()

    def in_season(self, season_length: int) -> Self:
        """Without the padding that series with longer seasons needed."""
        if self.closed is None:
            return self
        arrays = self.to_arrays()
        for name in arrays.keys() & self.seasonal_arrays:
            arrays[name] = arrays[name][..., :season_length]
        return self.from_arrays(arrays)


S = TypeVar("S", bound=SeasonalSettings)
E = TypeVar("E", bound=SeasonalEstimates)


def cycle_for(season_length: int, panel: Panel) -> int:
    """A model without a season still leaves out the weekends that the dates show."""
    return season_length if season_length > 1 else panel.season_length or 1


def by_season(times: OpenTimes, settings: S) -> list[tuple[np.ndarray, S]]:
    """The series that are open for equally many seasons, with the settings that then hold."""
    seasons = times.seasons(settings.season_length)
    return [
        (np.flatnonzero(seasons == season), replace(settings, season_length=season))
        for season in np.unique(seasons).tolist() or [settings.season_length]
    ]


def estimate_when_open(
    fit_fleet: Callable[[Panel, np.ndarray, S, Run, E | None], E],
    panel: Panel,
    codes: np.ndarray,
    settings: S,
    run: Run,
    previous: E | None,
) -> E:
    """Call `fit_fleet` with the other arguments, for each group that shares a season."""
    closed = previous.closed if previous else closed_seasons(panel, settings.cycle)
    if closed is None:
        return fit_fleet(panel, codes, settings, run, previous)
    times, parts = OpenTimes(panel, closed), []
    for rows, own in by_season(times, settings):
        start = previous.take(rows).in_season(own.season_length) if previous else None
        parts.append((rows, fit_fleet(times.panel.take(rows), codes[rows], own, run, start)))
    return replace(parts[0][1].merge(parts, len(panel)), closed=closed)
