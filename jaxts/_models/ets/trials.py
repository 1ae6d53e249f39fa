"""Points in the solver's coordinates: where a fit starts, and where it ends."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from jaxts._models.ets import forms
from jaxts._models.ets.given import Stated
from jaxts._models.ets.problem import Problem
from jaxts._models.ets.state import EtsModel
from jaxts._models.shared.given import over
from jaxts._results.records import Record
from jaxts.core._ets.objective import ALPHA, BETA, FIRST_SEASONAL, GAMMA, LEVEL, PHI, TREND

# At 0 or 1, alpha would leave beta or gamma no room, and the solver no slope to leave by.
ALPHA_LIMITS = (1e-4, 1 - 1e-4)
PHI_LIMITS = (0.8, 0.98)


class Start(NamedTuple):
    alpha: float
    beta: float
    gamma: float
    phi: float
    whole: bool  # level and trend come from all the data, and not from the first points


@dataclass(frozen=True, kw_only=True, eq=False)
class Trials(Record):
    """Each is one form of model for one series of a `Problem`."""

    row: np.ndarray
    form: np.ndarray
    x: np.ndarray  # the solver's vector, up to the seasonal states
    season: np.ndarray
    value: np.ndarray  # of the objective; infinite until it is known
    converged: np.ndarray
    handicap: np.ndarray  # what a search adds to its criterion

    def __len__(self) -> int:
        return len(self.row)

    @classmethod
    def at(cls, row: np.ndarray, form: np.ndarray, x: np.ndarray, season: np.ndarray) -> Self:
        return cls(
            row=row,
            form=form,
            x=np.clip(x, *bounds(form)),
            season=season,
            value=np.full(len(row), np.inf),
            converged=np.zeros(len(row), bool),
            handicap=np.zeros(len(row)),
        )

    @classmethod
    def join(cls, parts: list[Self]) -> Self:
        arrays = [part.to_arrays() for part in parts]
        return cls(**{name: np.concatenate([one[name] for one in arrays]) for name in arrays[0]})

    def best_of_each(self) -> Self:
        """One trial for each series and form, in that order."""
        key = self.row * len(forms.NAMES) + self.form
        order = np.lexsort((self.value - 1e-4 * self.converged, key))
        return self.take(order[np.unique(key[order], return_index=True)[1]])

    def with_entry(self, index: int, values: np.ndarray | float) -> Self:
        x = self.x.copy()
        x[:, index] = values
        return replace(self, x=x)


def bounds(form: np.ndarray) -> np.ndarray:
    """The lower and the upper ones. They fix the parts that a form lacks."""
    table = np.zeros((2, len(forms.NAMES), FIRST_SEASONAL))
    table[..., ALPHA] = np.array(ALPHA_LIMITS)[:, None]
    table[..., LEVEL] = [[-np.inf], [np.inf]]
    table[..., TREND] = np.where(forms.TRENDED, table[..., LEVEL], 0)
    table[..., PHI] = np.where(forms.DAMPED, np.array(PHI_LIMITS)[:, None], 1)
    table[1, :, BETA], table[1, :, GAMMA] = forms.TRENDED, forms.SEASONAL
    return table[:, form]


def units(x: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """What the solver's vectors are multiplied by to give the parameters themselves."""
    found = np.ones_like(x)
    found[:, [BETA, GAMMA]] = np.where(shares, np.column_stack([x[:, ALPHA], 1 - x[:, ALPHA]]), 1)
    return found


def plain(problem: Problem, trials: Trials) -> np.ndarray:
    """The solver's vectors with beta and gamma themselves."""
    return trials.x * units(trials.x, problem.shares[trials.row])


def free_bounds(problem: Problem, trials: Trials) -> np.ndarray:
    """The forms' bounds, closed on what the user has fixed."""
    box, fixed = bounds(trials.form), problem.fixed.x[trials.row]
    if problem.usual:
        box[1, :, ALPHA] = np.fmin(box[1, :, ALPHA], 1 - fixed[:, GAMMA])
        box[0, :, ALPHA] = np.fmax(box[:, :, ALPHA].min(0), fixed[:, BETA])
        box[1, :, ALPHA] = box[:, :, ALPHA].max(0)
    return over(box, fixed)


def with_fixed(problem: Problem, trials: Trials) -> Trials:
    """Inside `free_bounds`. Beside a fixed state, the other seasons make up the usual average."""
    fixed = problem.fixed.take(trials.row)
    season, movable = over(trials.season, fixed.season), problem.movable[trials.row]
    excess = ((season - forms.SCALING[trials.form, None]) * problem.seen[trials.row]).sum(1)
    season -= (fixed.has_states * excess / movable.sum(1).clip(1))[:, None] * movable
    return replace(trials, x=np.clip(trials.x, *free_bounds(problem, trials)), season=season)


def starting_from(problem: Problem, trials: Trials, start: Stated) -> Trials:
    """The trials with the user's starting values in place of their own."""
    start = start.take(trials.row)
    if np.isnan(start.x).all() and np.isnan(start.season).all():
        return trials
    x = over(plain(problem, trials), start.x)
    x[:, ALPHA] = x[:, ALPHA].clip(*ALPHA_LIMITS)
    x /= units(x, problem.shares[trials.row])
    return Trials.at(trials.row, trials.form, x, over(trials.season, start.season))


def prior_cost(problem: Problem, trials: Trials) -> np.ndarray:
    """The part of each trial's value that is not the likelihood's."""
    return problem.stiffness * plain(problem, trials)[:, BETA] ** 2


def at_limit(trials: Trials, box: np.ndarray) -> np.ndarray:
    """Which entries of the solver's vector lie on a bound, or are fixed."""
    return (trials.x <= box[0] + 1e-7) | (trials.x >= box[1] - 1e-7)


def guessed(problem: Problem, row: np.ndarray, form: np.ndarray, start: Start) -> Trials:
    kind, x = forms.SEASON[form], np.zeros((len(row), FIRST_SEASONAL))
    mean, intercept, slope = problem.lines[:, kind, int(start.whole), row]
    trended = forms.TRENDED[form] & (~forms.NEEDS_POSITIVE[form] | (intercept + slope > 0))
    x[:, [ALPHA, BETA, GAMMA, PHI]] = start[:4]
    x[:, LEVEL], x[:, TREND] = np.where(trended, intercept, mean), np.where(trended, slope, 0)
    return Trials.at(row, form, x / units(x, problem.shares[row]), problem.seasons[kind, row])


def cautious(problem: Problem, row: np.ndarray, form: np.ndarray) -> Trials:
    """Simple smoothing, which predicts positive values for any positive series."""
    x = np.zeros((len(row), FIRST_SEASONAL))
    x[:, ALPHA], x[:, PHI], x[:, LEVEL] = 0.3, 1, problem.lines[0, forms.NONE, 0, row]
    return Trials.at(row, form, x, np.outer(forms.SCALING[form], np.ones(problem.period)))


def from_model(row: np.ndarray, model: EtsModel, shares: np.ndarray) -> Trials:
    x = np.zeros((len(row), FIRST_SEASONAL))
    x[:, ALPHA], x[:, BETA], x[:, GAMMA] = (
        np.clip(model.alpha, *ALPHA_LIMITS),
        model.beta,
        model.gamma,
    )
    x[:, PHI], x[:, LEVEL], x[:, TREND] = model.phi, model.level, model.trend
    return Trials.at(row, model.form, x / units(x, shares), model.season)


def to_model(problem: Problem, trials: Trials) -> EtsModel:
    """With the seasons observed averaging 0, or 1 if they multiply. A free variance is NaN."""
    x, fixed = plain(problem, trials), problem.fixed.take(trials.row)
    seen, scaling = problem.seen[trials.row], forms.SCALING[trials.form]
    average = np.where(fixed.has_states, scaling, (trials.season * seen).sum(1) / seen.sum(1))
    factor, shift = np.where(scaling, average, 1), np.where(scaling, 0, average)
    season = (trials.season - shift[:, None]) / factor[:, None]
    observed = problem.observed[trials.row]
    spare = observed - problem.parameter_count(trials.row, trials.form) + 1
    return EtsModel(
        form=trials.form,
        alpha=x[:, ALPHA],
        beta=x[:, BETA],
        gamma=x[:, GAMMA],
        phi=x[:, PHI],
        level=x[:, LEVEL] * factor + shift,
        trend=x[:, TREND] * factor,
        season=np.where(seen, season, scaling[:, None]),
        sigma2=fixed.sigma2,
        inflation=np.where(np.isnan(fixed.sigma2), observed / np.maximum(spare, 1), 1),
    )
