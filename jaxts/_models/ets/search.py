"""Which starts are tried for a given form, and how forms are raced against each other."""

from dataclasses import dataclass, field, replace

import numpy as np

from jaxts._engine import Kernel, Rows, apply, report
from jaxts._models.ets import forms
from jaxts._models.ets.given import Stated
from jaxts._models.ets.optimise import maximise
from jaxts._models.ets.predict import params_of
from jaxts._models.ets.problem import Problem
from jaxts._models.ets.trials import Start, Trials, cautious, guessed, starting_from, to_model
from jaxts._models.shared.restraints import has_halted, has_just_jumped, has_taken_off
from jaxts._results.family import criteria
from jaxts._statistics.trimmed import Sample
from jaxts.core._ets.kernels import last_states
from jaxts.core._ets.objective import PHI

# The likelihood often has one peak with quick smoothing, and others where a state barely moves.
MODERATE = Start(alpha=0.3, beta=0.03, gamma=0.07, phi=0.95, whole=False)
STEADY = Start(alpha=0.1, beta=0.0, gamma=0.0, phi=0.98, whole=True)
OTHER_STARTS = (
    STEADY,
    Start(alpha=0.5, beta=0.3, gamma=0.15, phi=0.85, whole=False),
    Start(alpha=0.02, beta=0.02, gamma=0.0, phi=0.98, whole=False),
    Start(alpha=0.95, beta=0.03, gamma=0.6, phi=0.95, whole=False),
)
# By Burnham and Anderson's rule of thumb, a model that is this far behind has no support.
HANDICAP = 10.0
_WAVE = np.where(forms.TRENDED, 1 + forms.SEASONAL, 0)
_LONG = 256
_LAST_STATES = Kernel(last_states, lanes_last=True, fuse=True)


def fit_forms(
    problem: Problem,
    row: np.ndarray,
    form: np.ndarray,
    earlier: Trials | None = None,
    given: Stated | None = None,
) -> Trials:
    """The best optimum of each of these forms. `earlier` optima replace all starts but one.

    The `given` values replace those of every start.
    """
    starts = [
        guessed(problem, row, form, start)
        for start in (MODERATE, *(() if earlier else OTHER_STARTS))
    ]
    tried = Trials.join([*starts, earlier] if earlier else starts)
    found = maximise(problem, starting_from(problem, tried, given) if given else tried)
    return _rescued(problem, found.best_of_each())


def _rescued(problem: Problem, found: Trials) -> Trials:
    """Try again where a start predicted values that a multiplicative model cannot have."""
    if not len(lost := np.flatnonzero(np.isinf(found.value))):
        return found
    return found.with_rows(
        lost, maximise(problem, cautious(problem, found.row[lost], found.form[lost]))
    )


def penalties(problem: Problem, criterion: str) -> np.ndarray:
    """(series, form): half of what the criterion adds, which puts it on the objective's scale."""
    count = problem.parameter_count(np.arange(len(problem))[:, None], np.arange(len(forms.NAMES)))
    return criteria(np.zeros(count.shape), count, problem.observed[:, None])[criterion] / 2


def eligible(problem: Problem, candidates: np.ndarray) -> np.ndarray:
    """(series, form): the candidates that a series has the signs and the observations for."""
    allowed = np.isin(np.arange(len(forms.NAMES)), candidates)
    allowed = allowed & np.isfinite(penalties(problem, "aicc"))
    allowed &= problem.positive[:, None] | ~forms.NEEDS_POSITIVE
    has_cycles = (problem.length >= 2 * problem.period) & (problem.seen.sum(1) > 1)
    return allowed & (has_cycles[:, None] | ~forms.SEASONAL)


def restrained(allowed: np.ndarray, sample: Sample, season: int) -> np.ndarray:
    """No trend after a jump, and only a level after a halt or a launch, if any form is left."""
    jumped = has_just_jumped(sample)
    level_only = has_halted(sample, season) | (jumped & has_taken_off(sample))
    kept = allowed & ~(forms.TRENDED & (jumped | level_only)[:, None])
    kept &= ~(forms.SEASONAL & level_only[:, None])
    return np.where(kept.any(1, keepdims=True), kept, allowed)


def handicapped(problem: Problem, trials: Trials, matters: np.ndarray | bool = True) -> Trials:
    """Mark undamped trends that take a positive series below zero within its own length again.

    Such a fall cannot last, and the likelihood, which looks one step ahead, does not see that.
    """
    straight = forms.TRENDED[trials.form] & ~forms.DAMPED[trials.form]
    at_risk = straight & problem.positive[trials.row] & np.isfinite(trials.value) & matters
    handicap = np.zeros(len(trials))
    if len(chosen := np.flatnonzero(at_risk)):
        some = trials.take(chosen)
        params, length = params_of(to_model(problem, some)), problem.length[some.row]
        y = Rows(problem.y, some.row)
        level, trend = apply(_LAST_STATES, forms.flags(some.form), params, y, length)
        handicap[chosen] = HANDICAP * (level + length * trend < 0)
    return replace(trials, handicap=handicap)


@dataclass(eq=False)
class _Race:
    problem: Problem
    allowed: np.ndarray  # (series, form)
    penalty: np.ndarray  # likewise
    places: int  # how many of the best are wanted
    finished: list[Trials] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.scores = np.full(self.allowed.shape, np.inf)

    @property
    def to_beat(self) -> np.ndarray:
        """(series, 1): the score of the last place that is wanted."""
        return np.sort(self.scores, 1)[:, : self.places][:, -1:]

    def best(self) -> Trials:
        return Trials.join(self.finished).best_of_each()

    def run(self, starts: Trials) -> None:
        target = (self.to_beat - self.penalty)[starts.row, starts.form] if len(starts) else np.inf
        found = maximise(self.problem, starts, target)
        found = handicapped(self.problem, found, found.value < target)
        at = (found.row, found.form)
        np.minimum.at(self.scores, at, found.value + self.penalty[at] + found.handicap / 2)
        self.finished.append(found)


def choose(problem: Problem, allowed: np.ndarray, criterion: str, places: int) -> Trials:
    """A trial of each allowed form. Those with no chance of the first `places` are unfinished."""
    race = _Race(problem, allowed, np.where(allowed, penalties(problem, criterion), 0), places)
    # Cheap forms go first, to set the score that the dear ones must beat.
    for wave in range(3):
        row, form = np.nonzero(allowed & (wave == _WAVE))
        starts = guessed(problem, row, form, MODERATE)
        race.run(_inherit(problem, starts, race.best()) if race.finished else starts)
        report((wave + 1) / 4)
    race.run(cautious(problem, *np.nonzero(allowed & np.isinf(race.scores))))
    return race.best()


def _inherit(problem: Problem, starts: Trials, fitted: Trials) -> Trials:
    """Start a long series' trends from the same model without one, which is seldom far away."""
    index = np.full((len(problem), len(forms.NAMES)), -1)
    index[fitted.row, fitted.form] = np.where(np.isfinite(fitted.value), np.arange(len(fitted)), -1)
    source = index[starts.row, forms.WITHOUT_TREND[starts.form]]
    heirs = np.flatnonzero((source >= 0) & (problem.length[starts.row] > _LONG))
    parents = fitted.take(source[heirs]).with_entry(PHI, MODERATE.phi)
    return starts.with_rows(
        heirs, Trials.at(parents.row, starts.form[heirs], parents.x, parents.season)
    )
