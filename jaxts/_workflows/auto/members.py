"""The models of what remains once the effects are taken out."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from jaxts._data import Panel, ragged
from jaxts._data.time.calendar import Calendar
from jaxts._engine import Run, worker_order
from jaxts._models.arima.filtering import Models
from jaxts._models.arima.fit import ArimaFit
from jaxts._models.arima.responses import responses as shock_responses
from jaxts._models.arima.state import ArimaEstimates, ArimaSettings, SearchRules
from jaxts._models.ets.fit import EtsFit
from jaxts._models.ets.state import EtsEstimates, EtsSettings
from jaxts._models.intermittent.fit import IntermittentFit
from jaxts._models.intermittent.state import IntermittentEstimates, IntermittentSettings
from jaxts._models.theta.fit import ThetaFit
from jaxts._models.theta.state import ThetaEstimates, ThetaSettings
from jaxts._results.fit import Fit
from jaxts._results.records import Estimates, Settings
from jaxts._results.requests import ForecastRequest
from jaxts._results.status import Status, is_usable
from jaxts._workflows.auto.rows import last_seen, ratio
from jaxts._workflows.auto.state import Members
from jaxts.core._additive.constants import WINDOW

PLACES = 3  # models for each series
FEWEST = 4  # observations


def _arima_responses(found: ArimaEstimates, lags: int) -> np.ndarray:
    return shock_responses(Models.of(found, 1), lags - 1)


def _smoothing_responses(found: EtsEstimates | ThetaEstimates, lags: int) -> np.ndarray:
    responses = np.repeat(found.alpha[:, None], lags, 1)
    if isinstance(found, EtsEstimates):
        responses[:, 1:] += found.beta[:, None] * np.cumsum(
            found.phi[:, None] ** np.arange(1, lags), 1
        )
    responses[:, 0] = 1
    return responses


def _demand_responses(found: IntermittentEstimates, lags: int) -> np.ndarray:
    return np.where(np.arange(lags) > 0, found.alpha[:, :1], 1.0)


class Member(NamedTuple):
    name: str  # of its field in `Members`
    title: str
    place: int
    sparse: bool  # it serves the intermittent series, and not the others
    family: type[Fit]
    settings: Settings
    responses: Callable[..., np.ndarray]  # (estimates, lags): of later values to an error


_SEARCH = SearchRules(max_p=2, max_q=2, max_seasonal_p=0, max_seasonal_q=0, max_seasonal_d=0)
MEMBERS = (
    Member(
        "arima",
        "ARIMA",
        0,
        False,
        ArimaFit,
        ArimaSettings(season_length=1, search=_SEARCH),
        _arima_responses,
    ),
    Member(
        "ets",
        "ETS",
        1,
        False,
        EtsFit,
        EtsSettings(season_length=1, models=("ANN", "AAN", "AAdN"), automatic=True),
        _smoothing_responses,
    ),
    Member(
        "theta", "Theta", 2, False, ThetaFit, ThetaSettings(season_length=1), _smoothing_responses
    ),
    Member(
        "negbin",
        "negative binomial",
        0,
        True,
        IntermittentFit,
        IntermittentSettings(),
        _demand_responses,
    ),
    Member(
        "imapa",
        "IMAPA",
        1,
        True,
        IntermittentFit,
        IntermittentSettings(kind="imapa", from_first_sale=False),
        _demand_responses,
    ),
)


@dataclass(frozen=True, eq=False)
class MemberOutputs:
    """Arrays of (series, places, ...), with NaN or 0 where a model is not `present`."""

    present: np.ndarray
    fitted: np.ndarray  # one step ahead, in the columns of the past
    responses: np.ndarray
    forecasts: np.ndarray

    @property
    def mean_responses(self) -> np.ndarray:
        """Of the models' average to an error, from lag 0; without models, a random walk's."""
        return ratio(self.responses.sum(1), self.present.sum(1, keepdims=True), 1.0)

    @property
    def growth(self) -> np.ndarray:
        """Of the errors' size from step 1 on, if the models are right."""
        return np.sqrt(np.cumsum(self.mean_responses**2, 1))


def window_starts(cleaned: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """The position of the first observation among the latest `WINDOW` steps that have any."""
    last = last_seen(cleaned)[:, None]
    inside = ~np.isnan(cleaned) & (np.arange(cleaned.shape[1]) > last - WINDOW)
    return positions[np.arange(len(cleaned)), inside.argmax(1)]


@dataclass(frozen=True, eq=False)
class MemberModels:
    """The models of some series, which end in the same column."""

    cleaned: np.ndarray
    lengths: np.ndarray  # of the whole series
    start: np.ndarray
    sparse: np.ndarray
    run: Run

    def _inside(self, rows: np.ndarray) -> np.ndarray:
        width = self.cleaned.shape[1]
        return np.arange(width) >= (width - self.lengths + self.start)[rows, None]

    def _panel(self, rows: np.ndarray) -> Panel:
        offsets = ragged.offsets_of((self.lengths - self.start)[rows])
        values = self.cleaned[rows][self._inside(rows)]
        return Panel(values, offsets, np.arange(len(rows)), Calendar.positional(len(rows)))

    def estimate(self) -> Members:
        count, found = len(self.cleaned), {}
        seen = (~np.isnan(self.cleaned) & self._inside(np.arange(count))).sum(1)
        for member in worker_order(MEMBERS):
            rows = np.flatnonzero((self.sparse == member.sparse) & (seen >= FEWEST))
            if len(rows):
                part = member.family._estimate(self._panel(rows), member.settings, self.run, None)
                found[member.name] = part.merge([(rows, _without_search(part))], count)
        present = np.zeros((count, PLACES), bool)
        for member in (member for member in MEMBERS if member.name in found):
            codes = found[member.name].status
            sound = is_usable(codes) & (codes != Status.DEGENERATE)
            present[:, member.place] |= sound & (self.sparse == member.sparse) & (seen >= FEWEST)
        return Members(start=self.start, present=present, **found)  # type: ignore[arg-type]

    def fits(self, members: Members) -> list[tuple[Member, np.ndarray, Fit]]:
        """Each model, the rows that have it, and its fit to them."""
        found = []
        for member in MEMBERS:
            rows = np.flatnonzero(members.present[:, member.place] & (self.sparse == member.sparse))
            if len(rows):
                estimates = getattr(members, member.name).take(rows).trimmed()
                fit = member.family(self._panel(rows), member.settings, estimates, self.run)
                found.append((member, rows, fit))
        return found

    def parameter_counts(self, members: Members) -> np.ndarray:
        counts = np.zeros(len(self.cleaned), np.int64)
        for _, rows, fit in self.fits(members):
            counts[rows] += fit._estimates.n_params
        return counts

    def outputs(self, members: Members, h: int, lags: int, past: bool = True) -> MemberOutputs:
        count, width = self.cleaned.shape
        fitted = np.full((count, PLACES, width * past), np.nan)
        responses, forecasts = np.zeros((count, PLACES, lags)), np.zeros((count, PLACES, h))
        for member, rows, fit in self.fits(members):
            if past:
                table = np.full((len(rows), width), np.nan)
                table[self._inside(rows)] = fit._filtered.fitted
                fitted[rows, member.place] = table
            responses[rows, member.place] = member.responses(fit._estimates, lags)
            if h:
                exog = np.zeros((len(rows), h, 0))
                request = ForecastRequest(
                    h=h, exog=exog, codes=fit._codes, levels=[], bias_adjust=False
                )
                forecasts[rows, member.place] = fit._forecast(request)._mean
        return MemberOutputs(members.present, fitted, responses, forecasts)


def _without_search(found: Estimates) -> Estimates:
    """The candidates that a search tried would take more room than all the rest."""
    return replace(found, tried=None) if isinstance(found, ArimaEstimates) else found
