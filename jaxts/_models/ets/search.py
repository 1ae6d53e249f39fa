"""Which starts are tried for a given form, and how forms are raced against each other."""

from dataclasses import dataclass, field

import numpy as np

from jaxts._engine import report
from jaxts._models.ets import forms
from jaxts._models.ets.optimise import maximise
from jaxts._models.ets.problem import Problem
from jaxts._models.ets.trials import Start, Trials, cautious, guessed
from jaxts._results.family import criteria

# The likelihood often has a peak with quick smoothing and another with none.
USUAL = Start(alpha=0.3, beta=0.1, gamma=0.1, phi=0.95, whole=False)
QUICK = Start(alpha=0.5, beta=0.6, gamma=0.3, phi=0.85, whole=False)
STEADY = Start(alpha=0.1, beta=0.0, gamma=0.0, phi=0.98, whole=True)
TURNING = Start(alpha=0.05, beta=0.9, gamma=0.0, phi=0.95, whole=False)


def fit_forms(
    problem: Problem, row: np.ndarray, form: np.ndarray, earlier: Trials | None = None
) -> Trials:
    """The best optimum of each of these forms. `earlier` optima replace all but the usual start."""
    starts = [guessed(problem, row, form, USUAL)]
    others = (guessed(problem, row, form, start) for start in (QUICK, STEADY, TURNING))
    found = maximise(problem, Trials.join([*starts, *([earlier] if earlier else others)]))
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
    count = forms.parameter_count(np.arange(len(forms.NAMES)), problem.seen.sum(1)[:, None])
    return criteria(np.zeros(count.shape), count, problem.observed[:, None])[criterion] / 2


def eligible(problem: Problem, candidates: np.ndarray) -> np.ndarray:
    """(series, form): the candidates that a series has the signs and the observations for."""
    allowed = np.isin(np.arange(len(forms.NAMES)), candidates)
    allowed = allowed & np.isfinite(penalties(problem, "aicc"))
    allowed &= problem.positive[:, None] | ~forms.NEEDS_POSITIVE
    has_cycles = (problem.length >= 2 * problem.period) & (problem.seen.sum(1) > 1)
    return allowed & (has_cycles[:, None] | ~forms.SEASONAL)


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

    def run(self, starts: Trials) -> None:
        target = (self.to_beat - self.penalty)[starts.row, starts.form] if len(starts) else np.inf
        found = maximise(self.problem, starts, target)
        at = (found.row, found.form)
        np.minimum.at(self.scores, at, found.value + self.penalty[at])
        self.finished.append(found)

    def guesses(self, chosen: np.ndarray, *starts: Start) -> Trials:
        row, form = np.nonzero(self.allowed & chosen)
        return Trials.join([guessed(self.problem, row, form, start) for start in starts])


def choose(problem: Problem, allowed: np.ndarray, criterion: str, places: int) -> Trials:
    """A trial of each allowed form. Those with no chance of the first `places` are unfinished."""
    race = _Race(problem, allowed, np.where(allowed, penalties(problem, criterion), 0), places)
    race.run(race.guesses(~forms.SEASONAL, USUAL))
    report(0.3)
    race.run(race.guesses(forms.SEASONAL, USUAL))
    report(0.8)
    race.run(race.guesses(np.isinf(race.scores), STEADY))
    return Trials.join(race.finished).best_of_each()
