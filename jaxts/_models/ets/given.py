"""Exponential smoothing's fixed parameters and starting values."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from jaxts._data import Panel
from jaxts._data.closed.open_times import OpenTimes
from jaxts._models.ets import forms
from jaxts._models.ets.admissible import is_admissible
from jaxts._models.ets.state import EtsSettings
from jaxts._models.shared.given import ROUNDING, Fault, Given, Parameters, positive
from jaxts._results.records import Record
from jaxts._statistics.seasons import observations
from jaxts._types import Arrays
from jaxts.core._ets.objective import ALPHA, BETA, FIRST_SEASONAL, GAMMA, LEVEL, PHI, TREND

_PLACES = {"alpha": ALPHA, "beta": BETA, "gamma": GAMMA, "phi": PHI, "level": LEVEL, "trend": TREND}


def parameters(settings: EtsSettings) -> Parameters:
    (form,), period = forms.numbers(settings.models), settings.season_length
    shapes = dict.fromkeys(_PLACES, ()) | {"season": (period * (period > 1),), "sigma2": ()}
    has = {
        "beta": forms.TRENDED,
        "trend": forms.TRENDED,
        "gamma": forms.SEASONAL,
        "phi": forms.DAMPED,
    }
    lacking = {name: float(name == "phi") for name, table in has.items() if not table[form]}

    def faults(given: Arrays) -> Iterator[Fault]:
        for name in ("alpha", "beta", "gamma", "phi"):
            outside = (given[name] < 0) | (given[name] > 1 + ROUNDING)
            yield Fault((name,), outside, "it must lie between 0 and 1")
        for name in ("phi", "sigma2", *["season"] * int(forms.SCALING[form])):
            yield positive(given, name)
        alpha, beta, gamma = given["alpha"], given["beta"], given["gamma"]
        if settings.region == "usual":
            outside = (beta > alpha + ROUNDING) | (np.fmax(alpha, beta) + gamma > 1 + ROUNDING)
            rule = "region='usual' needs beta <= alpha <= 1 - gamma"
            yield Fault(("alpha", "beta", "gamma"), outside, rule)
        x = _vectors(given | {name: np.full(len(alpha), value) for name, value in lacking.items()})
        x[:, BETA] *= 1 - 1e-4  # a fit's own estimate may lie on the limit
        whole = ~np.isnan(x[:, [ALPHA, BETA, GAMMA, PHI]]).any(1)
        whole[whole] = ~is_admissible(x[whole], period)
        rule = "the model would not forget its past. Lower beta or gamma"
        yield Fault(("alpha", "beta", "gamma"), whole, rule)

    return Parameters(shapes, faults, lacking)


def _vectors(given: Arrays) -> np.ndarray:
    x = np.empty((len(given["alpha"]), FIRST_SEASONAL))
    for name, place in _PLACES.items():
        x[:, place] = given[name]
    return x


def at_open_seasons(given: Given | None, times: OpenTimes) -> Given | None:
    """With each series' open seasons first, counted from its first observation."""
    if given is None or times.closed is None:
        return given
    named, everyone = given.of(times.whole), np.arange(len(times.whole))
    (rows, positions), first = observations(times.whole, everyone), np.zeros(len(everyone), int)
    observed, places = np.unique(rows, return_index=True)
    first[observed] = positions[places]
    is_open = times.is_open(everyone[:, None], first[:, None] + np.arange(named["season"].shape[1]))
    season = np.take_along_axis(named["season"], np.argsort(~is_open, 1, kind="stable"), 1)
    return Given.holding(named | {"season": season}, times.whole)


@dataclass(frozen=True, kw_only=True, eq=False)
class Stated(Record):
    """Values for some series, with NaN where none was given."""

    x: np.ndarray  # laid out as the solver's vector, but with beta and gamma themselves
    season: np.ndarray
    sigma2: np.ndarray

    @classmethod
    def of(cls, given: Given | None, period: int, panel: Panel, rows: np.ndarray) -> Self:
        if given is None:
            return cls.unset(len(rows), x=(FIRST_SEASONAL,), season=(period,))
        named = given.of(panel, rows)
        season = named["season"][:, :period] if period > 1 else np.full((len(rows), 1), np.nan)
        return cls(x=_vectors(named), season=season, sigma2=named["sigma2"])

    def in_units(self, form: int, factor: np.ndarray, shift: np.ndarray) -> Self:
        """For the data less `shift` and over `factor`."""
        x, unit = self.x.copy(), factor[:, None]
        x[:, LEVEL] -= shift
        x[:, [LEVEL, TREND]] /= unit
        season = self.season if forms.SCALING[form] else self.season / unit
        sigma2 = self.sigma2 if forms.RELATIVE[form] else self.sigma2 / factor / factor
        return replace(self, x=x, season=season, sigma2=sigma2)

    @property
    def has_states(self) -> np.ndarray:
        """Where level and season can no longer stand in for each other."""
        return ~np.isnan(np.column_stack([self.x[:, [LEVEL, TREND]], self.season])).all(1)

    def shares(self, usual: bool) -> np.ndarray:
        """(series, 2): whether the solver takes beta and gamma as shares of their room."""
        return np.isnan(self.x[:, [BETA, GAMMA]]) & usual
