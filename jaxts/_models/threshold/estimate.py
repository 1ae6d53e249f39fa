"""Estimates for a fleet of threshold or smooth-transition autoregressions."""

from dataclasses import replace
from functools import partial

import numpy as np

from jaxts._data import Panel
from jaxts._engine import Run
from jaxts._jobs.chunks import Chunk, estimate_each
from jaxts._models.shared.given import count, over
from jaxts._models.shared.regimes import fit_unless_refused, is_representable, least_squares
from jaxts._models.threshold.given import restriction, stated
from jaxts._models.threshold.search import Candidate, find_smooth, find_step
from jaxts._models.threshold.state import ThresholdEstimates, ThresholdSettings, rescaled
from jaxts._results.status import Status, first_status, screen
from jaxts._statistics.transition import Design
from jaxts.core._markov.filter import LOG_2PI
from jaxts.core._threshold.functions import TwoRegimes
from jaxts.core._threshold.objective import SMALLEST_VARIANCE


def estimate(
    panel: Panel, settings: ThresholdSettings, run: Run, previous: ThresholdEstimates | None
) -> ThresholdEstimates:
    everyone, columns = np.arange(len(panel)), settings.order + 1
    unfitted = ThresholdEstimates.unfitted(
        screen(panel),
        n_params=_n_params(settings, panel, everyone),
        delay=np.full(len(panel), settings.delays[0] if settings.fixed else 0),
        threshold=(settings.thresholds,),
        at_bound=np.zeros((len(panel), 1 + settings.thresholds), bool),
        coefficients=(2, columns),
        sigma2=(2,),
    )

    def work(chunk: Chunk) -> ThresholdEstimates:
        fit = partial(_fit, settings, previous)
        return fit_unless_refused(fit, settings.design(chunk), unfitted)

    label, fewest = ("tar", 32) if settings.kind == "step" else ("star", 8)
    found = estimate_each(work, unfitted, panel, run, label, weight=3 * columns, fewest=fewest)
    if settings.fixed is None:
        return found
    fixed = stated(settings.fixed, settings, panel, everyone)
    found = replace(found, **TwoRegimes(*map(over, found.model, fixed))._asdict())
    # The likelihood so far knows no fixed variance, and no series with nothing to estimate.
    return found.blank_failures().unscored()


def _n_params(settings: ThresholdSettings, panel: Panel, rows: np.ndarray) -> np.ndarray:
    fixed = count(settings.fixed.of(panel, rows)) if settings.fixed else np.zeros(len(rows), int)
    return settings.n_params - fixed


def _best_transition(
    settings: ThresholdSettings, previous: ThresholdEstimates | None, design: Design
) -> Candidate:
    if settings.kind == "step":
        tried = [find_step(design, delay, settings) for delay in settings.delays]
    else:
        tried = [find_smooth(design, delay, settings, previous) for delay in settings.delays]
    best = np.argmin([found.value for found in tried], axis=0)
    parts = [(np.flatnonzero(best == i), found.take(best == i)) for i, found in enumerate(tried)]
    return Candidate.merge(parts, len(design))


def _regressions(
    kind: str, design: Design, found: Candidate, fixed: np.ndarray
) -> tuple[np.ndarray, ...]:
    """Standardised coefficients, then each variance's sum of squares and number of points."""
    table, weight = design.table, found.weight(kind, design.at_delay(found.delay))
    shares = np.nan_to_num(np.stack([1 - weight, weight], 1))
    if kind == "step":
        return *least_squares(shares[..., None] * table[:, None]), np.maximum(shares.sum(2), 1)
    regressors = [shares[:, regime, :, None] * table[..., :-1] for regime in (0, 1)]
    table = np.concatenate([*regressors, table[..., -1:]], 2)
    if np.isnan(fixed).all():
        coefficients, squares = least_squares(table)
    else:
        matrix = restriction(fixed, design.standard)
        free, squares = least_squares(table @ matrix)
        coefficients = np.einsum("sij,sj->si", matrix[:, :-1, :-1], free) - matrix[:, :-1, -1]
    return coefficients.reshape(len(design), 2, -1), squares[:, None], design.nobs[:, None]


def _fit(
    settings: ThresholdSettings, previous: ThresholdEstimates | None, design: Design
) -> ThresholdEstimates:
    found, (_, centre, scale) = _best_transition(settings, previous, design), design.standard
    fixed = stated(settings.fixed, settings, design.panel, design.rows)
    coefficients, squares, counts = _regressions(settings.kind, design, found, fixed.coefficients)
    variance = np.maximum(squares / counts, SMALLEST_VARIANCE)
    deviance = (counts * (LOG_2PI + np.log(variance)) + squares / variance).sum(1)
    sigma2, exact = variance * scale[:, None] ** 2 * np.ones(2), variance <= SMALLEST_VARIANCE
    exact = exact & np.isnan(fixed.sigma2)
    outcomes = {
        Status.SINGULAR: ~np.isfinite(found.value),
        Status.FAILED: ~is_representable(sigma2),
        Status.EXACT: exact.all(1),
        Status.DEGENERATE: exact.any(1),
        Status.NOT_CONVERGED: ~found.converged,
        Status.BOUNDARY: found.at_bound.any(1),
    }
    constants = 0.5 * design.nobs * (LOG_2PI + 1) + design.log_jacobian
    return ThresholdEstimates(
        status=first_status(outcomes),
        loglik=-0.5 * deviance - design.log_jacobian,
        nobs=design.nobs,
        n_params=_n_params(settings, design.panel, design.rows),
        trace=-found.trace - constants[:, None] if found.trace.shape[1] else None,
        delay=found.delay,
        gamma=found.gamma,
        threshold=found.threshold,
        at_bound=found.at_bound,
        coefficients=rescaled(coefficients, centre, scale),
        sigma2=sigma2,
    )
