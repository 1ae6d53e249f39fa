"""From a sample to the model that `auto_arima` fits: differences, restraints and the search."""

from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np

from jaxts._models.arima.filtering import Models
from jaxts._models.arima.optimise import (
    coefficients,
    compile_ahead,
)
from jaxts._models.arima.search.restraints import runs_away, varies_at_a_handful
from jaxts._models.arima.search.screening import differences, terms_of
from jaxts._models.arima.search.stepwise import FREE, HALTED, RESTRAINED, Search
from jaxts._models.arima.state import (
    ARMA_ORDERS,
    FIRST_EXOG,
    ArimaModel,
    Runners,
    SearchRules,
    Tried,
    starting_model,
)
from jaxts._models.shared.restraints import has_halted, has_taken_off
from jaxts._results.records import Column, Record
from jaxts._statistics.trimmed import Sample

_FEWEST_POINTS = 4
_RANDOM_WALK = (0, 1, 0, 0, 0, 0)


@dataclass(frozen=True, kw_only=True, eq=False)
class Choice(Record):
    start: ArimaModel  # the chosen orders and terms, roughly fitted
    fallback: np.ndarray  # where no candidate would do
    tried: Tried | None = None
    runners: Annotated[Runners | None, Column(prefix="runner_")] = None


def choose(sample: Sample, season: int, rules: SearchRules, needs_mean: bool) -> Choice:
    """Search each series' orders. With `needs_mean`, a stationary model must have one."""
    order = differences(sample, season, rules)
    restraint = np.where(varies_at_a_handful(sample, order, season), RESTRAINED, FREE)
    if rules.d in (None, 1) and rules.max_d and not rules.seasonal_d:
        halted = has_halted(sample, season)
        order[halted], restraint[halted] = _RANDOM_WALK, HALTED
    choice, wild = _search(sample, order, season, rules, needs_mean, restraint)
    if len(rows := np.flatnonzero(wild)):
        restraint[rows] = RESTRAINED
        tame = _search(sample.take(rows), order[rows], season, rules, needs_mean, restraint[rows])
        choice = choice.with_rows(rows, tame[0])
    return choice


def _search(
    sample: Sample,
    order: np.ndarray,
    season: int,
    rules: SearchRules,
    needs_mean: bool,
    restraint: np.ndarray,
) -> tuple[Choice, np.ndarray]:
    """The choice under these differences, and where a free one runs away."""
    if rules.d is None and rules.max_d and len(rows := np.flatnonzero(restraint == RESTRAINED)):
        # The tests take a launch for a spike, and a second difference would extend its slope.
        order[rows, 1] = (order[rows, 1] > 0) | has_taken_off(sample.take(rows))
    search = Search(sample, order, season, rules, needs_mean, restraint)
    compile_ahead(search.design, search.span[:4] - 1, search.extent)
    if rules.stepwise:
        search.stepwise(sample.observed < 10)
    else:
        search.grid(rules.max_order)
    search.refit_on_whole(sample, order)

    constant = (search.score == -np.inf) & (order[:, 1] == 0)
    fallback = (search.score == np.inf) | ((sample.observed < _FEWEST_POINTS) & ~constant)
    search.best[fallback], search.slots[fallback] = 0, 0
    order = np.where(fallback[:, None], _RANDOM_WALK, order)
    chosen = _models(sample, order, search.best, search.slots)
    chosen.terms[fallback] = False
    runners = None
    if search.runners:
        taken, candidates, slots = search.runners_up(~fallback)
        models = _models(sample, order[np.nonzero(taken)[0]], candidates, slots)
        runners = Runners.packed(taken, models, np.ones(len(slots)))
    choice = Choice(start=chosen, fallback=fallback, tried=search.history(), runners=runners)

    wild = np.zeros(len(sample), bool)
    if len(rows := np.flatnonzero((restraint == FREE) & ~fallback & np.isfinite(search.score))):
        with_constant = np.concatenate([search.b, search.b])
        level = search.design.coefficients(with_constant)[len(sample) + rows]
        trend = level * chosen.terms[rows, :FIRST_EXOG]
        winners = Models.of(chosen, season).take(rows).within(rules.most)
        wild[rows] = runs_away(winners, search.screen.complete[rows], sample.length[rows], trend)
    return choice, wild


def _models(
    sample: Sample, order: np.ndarray, candidates: np.ndarray, slots: np.ndarray
) -> ArimaModel:
    order = order.copy()
    order[:, ARMA_ORDERS] = candidates[:, :4]
    return starting_model(order, terms_of(sample, order, candidates[:, 4] > 0), coefficients(slots))


def next_best(sample: Sample, order: np.ndarray, tried: Tried) -> ArimaModel:
    """The best accepted candidate of each series, which has one, as white noise to start from."""
    place = np.where(tried.accepted, tried.scores, np.inf).argmin(1)
    candidates = tried.candidates[np.arange(len(place)), place]
    slots = np.zeros((len(place), 4, max(candidates[:, :4].max(), 1)))
    return _models(sample, order, candidates, slots)


def anchored(tried: Tried, scores: np.ndarray) -> Tried:
    """The screening's scores, shifted so that the winners' are these exact ones."""
    with np.errstate(invalid="ignore"):
        shift = scores - np.min(tried.scores, 1, where=tried.accepted, initial=np.inf)
    return replace(tried, scores=tried.scores + np.where(np.isfinite(shift), shift, 0)[:, None])
