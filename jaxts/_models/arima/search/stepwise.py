"""Chooses orders: every series proposes candidates, and each round fits them all as one batch."""

from dataclasses import replace
from itertools import product

import numpy as np

from jaxts._engine import chunk_size, fleet_size, report
from jaxts._models.arima.filtering import MAX_GAP_STATE, state_size
from jaxts._models.arima.optimise import (
    Plan,
    coefficients,
    optimise,
    partial_autocorrelations,
)
from jaxts._models.arima.search.screening import build_screen, screened_points
from jaxts._models.arima.shapes import Limits
from jaxts._models.arima.state import (
    ARMA_ORDERS,
    SearchRules,
    Tried,
)
from jaxts._results.family import criteria
from jaxts._statistics.trimmed import Sample
from jaxts._types import Arrays
from jaxts.core._arma.objective import SOLVER

MAX_CANDIDATES = 94
_TOLERANCE = 1e-2
_SOLVER = replace(SOLVER, max_iterations=30)  # the winner is then polished
_ROOT_MARGIN = 1.01
_UNSEEN = 4  # a series so many times as long as its screened end is refitted as a whole
FREE, RESTRAINED, HALTED = range(3)  # how far a series' search may go

# A candidate is p, q, P, Q and whether it has a constant.
_PAIRS = [pair for pair in product((-1, 0, 1), repeat=2) if any(pair)]
_SEASONAL_MOVES = np.array([(0, 0, *pair, 0) for pair in _PAIRS])
_ORDINARY_MOVES = np.array(
    [(*pair, 0, 0, 0) for pair in _PAIRS] + [(0, 0, 0, 0, 1), (0, 0, 0, 0, -1)]
)
_FIRST = np.array(
    [(2, 2, 1, 1, 1), (0, 0, 0, 0, 1), (1, 0, 1, 0, 1), (0, 1, 0, 1, 1), (0, 0, 0, 0, 0)]
)


def _roots_are_clear(slots: np.ndarray) -> np.ndarray:
    """Whether the roots of each factor keep a margin from the unit circle, for stable forecasts."""
    ar, ma, sar, sma = coefficients(slots)
    stretched = np.stack([ar, -ma, sar, -sma], 1) * _ROOT_MARGIN ** np.arange(1, slots.shape[2] + 1)
    return (np.abs(partial_autocorrelations(stretched)) < 1).all((1, 2))


def search_limits(rules: SearchRules, sample: Sample) -> Limits:
    values = fleet_size() * sample.y.shape[1] * (1 + sample.exog.shape[1])
    series = max(len(sample), chunk_size())  # a few that are searched again need no new kernels
    return Limits(rules.most, series, series * sample.y.shape[1], values)


class Search:
    """The best candidate of each series so far, and a record of all that were tried."""

    def __init__(
        self,
        sample: Sample,
        order: np.ndarray,
        season_length: int,
        rules: SearchRules,
        needs_mean: bool,
        restraint: np.ndarray,
    ) -> None:
        count = self.count = len(sample)
        total = order[:, 1] + order[:, 4]
        constant = ((total == 0) & rules.mean) | ((total == 1) & rules.drift)
        constant &= restraint < HALTED
        self.screen = build_screen(
            sample, order, constant, season_length, screened_points(season_length)
        )
        self.design, self.gaps = self.screen.design, sample.gaps
        self.criterion, self.runners = rules.criterion, rules.combine - 1

        self.extent = search_limits(rules, sample)
        seasonal_room = sample.observed // (3 * season_length) * (season_length > 1)
        room = np.stack([sample.observed // 3] * 2 + [seasonal_room] * 2, 1)
        limits = np.minimum(room, self.extent.orders)
        limits[:, :2] = np.where(
            limits[:, 2:] > 0, np.minimum(limits[:, :2], season_length - 1), limits[:, :2]
        )
        # Under restraint, all that may be added is an MA term to temper each difference.
        tempering = np.minimum(order[:, [1, 1, 4, 4]], (0, 1, 0, 1)) * (restraint < HALTED)[:, None]
        limits = np.where(restraint[:, None] == FREE, limits, np.minimum(limits, tempering))
        self.limits = np.column_stack([limits, constant])
        # Under Box-Cox, zero is no natural level, so a stationary model keeps its mean.
        self.needs_constant = constant & (total == 0) & needs_mean
        self.span = self.limits.max(0) + 1

        self.tried = np.array([np.iinfo(np.int64).max])  # sorted keys, and one past them all
        self.tries = np.zeros(count, np.int64)
        self.record: list[tuple[np.ndarray, Arrays]] = []
        self.best = np.zeros((count, 5), np.int64)
        self.score = np.full(count, np.inf)
        self.slots = np.zeros((count, 4, max(self.span[:4].max() - 1, 1)))
        self.b = np.zeros((count, self.design.kept.shape[1]))
        for has_constant in (1, 0):
            rows = np.arange(count) + count * has_constant
            exact = self.screen.exact[rows]
            exact &= (has_constant <= constant) & (has_constant >= self.needs_constant)
            self.best[exact, 4], self.score[exact] = has_constant, -np.inf

    def attempt(self, series: np.ndarray, candidates: np.ndarray) -> np.ndarray:
        """Fit the candidates (series, each, 5) that are allowed and new; returns who gained."""
        series, candidates = self._admit(
            series.repeat(candidates.shape[1]), candidates.reshape(-1, 5)
        )
        rows, orders = series + self.count * candidates[:, 4], candidates[:, :4]
        # A neighbour starts from the best model so far.
        slots = self.slots[series]
        b = self.b[series] * (candidates[:, 4:] == self.best[series, 4:])
        n_params = orders.sum(1) + self.screen.terms[rows] + 1

        def score(value: np.ndarray) -> np.ndarray:
            loglik = self.design.loglik(rows, value)
            return criteria(loglik, n_params, self.design.nobs[rows])[self.criterion]

        # The value at which a candidate would tie with the best so far.
        target = (self.score[series] - score(np.zeros(len(rows)))) / 2
        plan = Plan(method="screen", limits=self.extent, tolerance=_TOLERANCE, solver=_SOLVER)
        found = optimise(self.design, rows, orders, slots, b, plan, target=target)
        scores = score(found.value)
        accepted = np.isfinite(scores) & found.converged & _roots_are_clear(found.slots)
        entry = {"candidates": candidates, "scores": scores, "accepted": accepted}
        self.record.append((series, entry | ({"slots": found.slots} if self.runners else {})))

        ranked = np.lexsort((np.where(accepted, scores, np.inf), series))
        winners = ranked[np.unique(series[ranked], return_index=True)[1]]
        winners = winners[accepted[winners] & (scores[winners] < self.score[series[winners]])]
        gained = series[winners]
        self.best[gained], self.score[gained] = candidates[winners], scores[winners]
        self.slots[gained], self.b[gained] = found.slots[winners], found.b[winners]
        return gained

    def _admit(self, series: np.ndarray, candidates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        design = self.design
        inside = ((candidates >= 0) & (candidates <= self.limits[series])).all(1)
        inside &= candidates[:, 4] >= self.needs_constant[series]
        series, candidates = series[inside], candidates[inside]
        rows = series + self.count * candidates[:, 4]
        order = design.order[rows].copy()
        order[:, ARMA_ORDERS] = candidates[:, :4]
        feasible = design.nobs[rows] > candidates[:, :4].sum(1) + self.screen.terms[rows] + 2
        feasible &= design.nobs[rows] > design.season_length * candidates[:, 2:4].max(1)
        feasible &= ~self.gaps[series] | (
            state_size(order, design.season_length, True) <= MAX_GAP_STATE
        )
        keys = np.ravel_multi_index((series, *candidates.T), (self.count, *self.span))
        keys, first = np.unique(keys, return_index=True)
        places = np.searchsorted(self.tried, keys)
        new = (self.tried[places] != keys) & feasible[first] & (self.score[series[first]] > -np.inf)
        self.tried = np.insert(self.tried, places[new], keys[new])
        self.tries += np.bincount(series[first[new]], minlength=self.count)
        return series[first[new]], candidates[first[new]]

    def stepwise(self, short: np.ndarray) -> None:
        everyone = np.arange(self.count)
        first = np.minimum(_FIRST, self.limits[:, None])
        first[short] = np.minimum(first[short], (1, 1, 0, 0, 1))
        self.attempt(everyone, first)
        active = everyone[np.isfinite(self.score)]
        while len(active):
            gained = [
                self.attempt(active, self.best[active, None] + moves)
                for moves in (_SEASONAL_MOVES, _ORDINARY_MOVES)
            ]
            active = np.unique(np.concatenate(gained))
            active = active[self.tries[active] < MAX_CANDIDATES]
            report(1 - len(active) / self.count)

    def grid(self, max_order: int) -> None:
        grid = np.array([c for c in np.ndindex(*self.span) if sum(c[:4]) <= max_order])
        grid = grid[np.argsort(grid[:, :4].sum(1), kind="stable")]
        totals = grid[:, :4].sum(1)
        for total in np.unique(totals):
            batch = grid[totals == total]
            self.attempt(np.arange(self.count), np.broadcast_to(batch, (self.count, *batch.shape)))
            report(float(np.mean(totals <= total)))

    def refit_on_whole(self, sample: Sample, order: np.ndarray) -> None:
        """Move the winners that were screened on a small part of their series to suit all of it.

        A step costs little here beside one of the exact fit, which then needs few.
        """
        season = self.design.season_length
        long = (sample.observed > _UNSEEN * screened_points(season)) & np.isfinite(self.score)
        if not len(series := np.flatnonzero(long & self.best[:, :4].any(1))):
            return
        constant = self.best[series, 4] > 0
        design = build_screen(sample.take(series), order[series], constant, season, np.inf).design
        rows, b = len(series) + np.arange(len(series)), np.zeros_like(self.b[series])
        plan = Plan(method="screen", limits=self.extent, tolerance=_TOLERANCE / 100)
        found = optimise(design, rows, self.best[series, :4], self.slots[series], b, plan)
        self.slots[series[found.converged]] = found.slots[found.converged]

    def history(self) -> Tried:
        """The record by series, in the order tried, padded with -1."""
        series = np.concatenate([rows for rows, _ in self.record])
        ranked = np.argsort(series, kind="stable")
        tried = np.arange(self.tries.max()) < self.tries[:, None]
        history = {
            "candidates": np.full((*tried.shape, 5), -1, np.int8),
            "scores": np.full(tried.shape, np.nan),
            "accepted": np.zeros(tried.shape, bool),
        }
        for name, table in history.items():
            table[tried] = self._recorded(name)[ranked]
        return Tried.from_arrays(history)

    def _recorded(self, name: str) -> np.ndarray:
        return np.concatenate([arrays[name] for _, arrays in self.record])

    def runners_up(self, eligible: np.ndarray) -> tuple[np.ndarray, ...]:
        """Which places behind each winner are taken, and by which candidates and slots."""
        series = np.concatenate([rows for rows, _ in self.record])
        ranked = np.lexsort((self._recorded("scores"), series))
        ranked = ranked[self._recorded("accepted")[ranked] & eligible[series[ranked]]]
        place = np.arange(len(ranked)) - np.searchsorted(series[ranked], series[ranked]) - 1
        behind = (place >= 0) & (place < self.runners)
        taken = np.zeros((self.count, self.runners), bool)
        taken[series[ranked[behind]], place[behind]] = True
        return taken, *(self._recorded(name)[ranked[behind]] for name in ("candidates", "slots"))
