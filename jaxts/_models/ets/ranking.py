"""From finished trials to estimates: each series' winner, its runners-up and its status."""

from dataclasses import fields, replace

import numpy as np

from jaxts._engine import Rows, apply
from jaxts._models.ets import forms
from jaxts._models.ets.predict import FILTER, params_of
from jaxts._models.ets.problem import Problem
from jaxts._models.ets.state import EtsEstimates, EtsModel, EtsSettings, Runners
from jaxts._models.ets.trials import Trials, at_limit, free_bounds, to_model
from jaxts._models.shared.given import over
from jaxts._results.family import criteria
from jaxts._results.status import Status, first_status
from jaxts.core._ets.objective import ROUNDING


class Ranking:
    """The trials of a problem, ordered within each series by their criterion."""

    def __init__(
        self, problem: Problem, trials: Trials, loglik: np.ndarray, settings: EtsSettings
    ) -> None:
        self.problem, self.trials, self.loglik, self.settings = problem, trials, loglik, settings
        self.n_params = problem.parameter_count(trials.row, trials.form)
        self.nobs = problem.observed[trials.row]
        self.score = criteria(loglik, self.n_params, self.nobs)[settings.criterion]
        self.order = np.lexsort((trials.form, self.score + trials.handicap, trials.row))
        # `rows` are the series that have trials, and `first` is where each begins in `order`.
        self.rows, self.first, self.count = np.unique(
            trials.row[self.order], return_index=True, return_counts=True
        )

    def fill_in(self, blank: EtsEstimates, fallback: np.ndarray, dtype: str) -> EtsEstimates:
        """The estimates of `rows`, apart from how their data were prepared."""
        best = self.order[self.first]
        winners, model, nobs = self.trials.take(best), self._models(best), self.nobs[best]
        exact = model.sigma2 <= (4 * ROUNDING * np.finfo(dtype).eps) ** 2
        exact &= np.isnan(self.problem.fixed.sigma2[self.rows])
        box = free_bounds(self.problem, winners)
        model.sigma2[exact] = 0
        # A fallback's first error is 0 by construction.
        model.sigma2[fallback & (nobs == 1)] = np.nan
        model.inflation[fallback] = (nobs / np.maximum(nobs - 1, 1))[fallback]
        outcomes = {
            Status.FALLBACK: fallback,
            Status.FAILED: np.isinf(winners.value),
            Status.EXACT: exact,
            Status.NOT_CONVERGED: ~winners.converged,
            Status.BOUNDARY: (at_limit(winners, box) & np.less(*box)).any(1),
        }
        return replace(
            blank,
            **{field.name: getattr(model, field.name) for field in fields(EtsModel)},
            status=first_status(outcomes),
            loglik=np.select([fallback, exact], [np.nan, np.inf], self.loglik[best]),
            nobs=nobs,
            n_params=self.n_params[best],
            seen=self.problem.seen[self.rows],
            scores=self._by_candidate(self.score),
            handicaps=self._by_candidate(self.trials.handicap),
            runners=self._runners(~exact) if self.settings.combine > 1 else None,
        )

    def _by_candidate(self, values: np.ndarray) -> np.ndarray:
        table, trials = np.full((len(self.problem), len(forms.NAMES)), np.nan), self.trials
        table[trials.row, trials.form] = np.where(np.isinf(trials.value), np.nan, values)
        return table[np.ix_(self.rows, forms.numbers(self.settings.models))]

    def _models(self, chosen: np.ndarray) -> EtsModel:
        trials = self.trials.take(chosen)
        models, y = to_model(self.problem, trials), self.problem.y
        mean = apply(FILTER, forms.flags(trials.form), params_of(models), Rows(y, trials.row)).mean
        with np.errstate(all="ignore"):
            errors = (y[trials.row] - mean) / np.where(forms.RELATIVE[trials.form, None], mean, 1)
            sigma2 = np.nancumsum(errors**2, 1)[:, -1] / self.nobs[chosen]
        return replace(models, sigma2=over(sigma2, models.sigma2))

    def _runners(self, wanted: np.ndarray) -> Runners:
        places, score = np.arange(1, self.settings.combine), self.score + self.trials.handicap
        index = self.order[np.minimum(self.first[:, None] + places, len(self.order) - 1)]
        taken = (places < self.count[:, None]) & wanted[:, None] & np.isfinite(score[index])
        chosen, best = index[taken], self.order[self.first[np.nonzero(taken)[0]]]
        weight = np.exp((score[best] - score[chosen]) / 2)
        return Runners.packed(taken, self._models(chosen), weight)
