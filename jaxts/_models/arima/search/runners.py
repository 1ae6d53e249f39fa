"""Finishes the runners-up of a search, and gives them their weights."""

import numpy as np

from jaxts._models.arima.optimise import Plan
from jaxts._models.arima.regression import fit_orders
from jaxts._models.arima.state import FIRST_EXOG, ArimaEstimates, Runners
from jaxts._results.family import criteria
from jaxts._results.status import Status, is_ok
from jaxts._statistics.trimmed import Sample


def fit_runners(
    cleaned: Sample,
    runners: Runners,
    winners: ArimaEstimates,
    season_length: int,
    criterion: str,
    plan: Plan,
) -> Runners:
    """Finish fitting the runners-up, and weigh them by their criterion.

    They use the regressors that the `winners` kept, and the data without the winners' outliers.
    """
    taken = runners.weight > 0
    rows, start = np.nonzero(taken)[0], runners.map(lambda array: array[taken])
    start.terms[:, FIRST_EXOG:] = winners.terms[rows, FIRST_EXOG:]
    found, _ = fit_orders(cleaned.take(rows), start.order, start.terms, season_length, plan, start)
    n_params = found.n_params + winners.outliers.present.sum(1)[rows]
    scores = criteria(found.loglik, n_params, found.nobs)[criterion]
    best = criteria(winners.loglik, winners.n_params, winners.nobs)[criterion]
    with np.errstate(invalid="ignore"):
        behind = np.maximum(scores - best[rows], 0)
    sound = is_ok(found.status) & (found.status != Status.EXACT) & np.isfinite(behind)
    # A runner-up that has taken the winner's place counts once.
    sound &= (found.order != winners.order[rows]).any(1) | (found.terms != winners.terms[rows]).any(
        1
    )
    return Runners.packed(taken, found, np.where(sound, np.exp(-behind / 2), 0))
