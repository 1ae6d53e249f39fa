"""Maximises a user's log-likelihood for a fleet."""

import numpy as np

from jaxts._data import Panel
from jaxts._data.ragged import common_length
from jaxts._engine import Run, apply, solve
from jaxts._jobs.chunks import Chunk, estimate_each
from jaxts._models.custom.likelihood import Likelihood, evaluate, is_optimum, starting_point
from jaxts._models.custom.state import LikelihoodEstimates, LikelihoodSettings
from jaxts._results.status import Status, first_status, screen


def load(chunk: Chunk) -> tuple[np.ndarray, ...]:
    """The function's `(y,)` or `(y, x)`. Series are padded only if their lengths differ."""
    panel, length = chunk.panel, common_length(chunk.panel.lengths) or chunk.padded
    y = panel.padded(chunk.rows, length)
    if panel.exog is None:
        return (y,)
    exog = panel.padded(chunk.rows, length, panel.exog)
    y[np.isnan(exog).any(2)] = np.nan
    return y, exog


def estimate(
    panel: Panel, settings: LikelihoodSettings, run: Run, previous: LikelihoodEstimates | None
) -> LikelihoodEstimates:
    model, lower, upper = settings.model, settings.lower, settings.upper
    free = lower < upper
    n_params = np.full(len(panel), free.sum())

    def work(chunk: Chunk) -> LikelihoodEstimates:
        data = load(chunk)
        if previous is not None:
            start = previous.x[chunk.rows]
        elif isinstance(settings.start, Likelihood):
            start = apply(settings.start.kernel(starting_point), data)
        else:
            start = np.tile(settings.start, (len(chunk), 1))
        found = solve(
            model.kernel(evaluate), start, lower, upper, data, tolerance=1e-11, reports=True
        )
        box = (np.broadcast_to(side, found.x.shape) for side in (lower, upper))
        converged = found.converged & apply(model.kernel(is_optimum), found.x, *box, data)
        nobs = np.count_nonzero(~np.isnan(data[0]), 1)
        outcomes = {
            Status.TOO_SHORT: nobs < max(free.sum(), 1),
            Status.FAILED: ~np.isfinite(found.value),
            Status.NOT_CONVERGED: ~converged,
            Status.BOUNDARY: (settings.on_bound(found.x) & free).any(1),
        }
        return LikelihoodEstimates(
            status=first_status(outcomes),
            x=found.x,
            loglik=-found.value,
            nobs=nobs,
            n_params=n_params[chunk.rows],
            trace=-found.trace if run.trace else None,
        )

    unfitted = LikelihoodEstimates.unfitted(screen(panel), x=free.shape, n_params=n_params)
    weight = 1 + len(panel.exog_names)
    return estimate_each(work, unfitted, panel, run, "maximum_likelihood", weight=weight)
