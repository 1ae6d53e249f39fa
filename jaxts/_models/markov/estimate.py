"""Maximum likelihood for a fleet of Markov-switching autoregressions."""

from typing import Any

import numpy as np

from jaxts._data import Panel
from jaxts._engine import Kernel, Run, Solution, merge
from jaxts._models.markov import parameters
from jaxts._models.markov.starts import starting_points
from jaxts._models.shared.lagged import (
    Sample,
    blank_arrays,
    is_constant,
    least_squares,
    over_samples,
    regression_table,
)
from jaxts._models.shared.multistart import solve_from_starts
from jaxts._results.status import Status, is_usable, screen
from jaxts._types import Arrays
from jaxts.core._markov.filter import Form, ergodic
from jaxts.core._markov.objective import evaluate, split
from jaxts.core._numerics.solver import Newton

_SOLVER = Newton(max_step=0.5)
_SIGMA_FLOOR = 1e-4  # of the linear autoregression's shocks
_SMALLEST_SIGMA = 1e-7  # of the series' standard deviation
_THIN_POINTS = 5  # for each parameter of a regime's own
_THIN_SIGMA = 0.25  # of the regimes' typical one
_FALLING_SIGMA = 0.05  # of the largest, in a run that has not converged


def form_of(settings: dict[str, Any]) -> Form:
    return Form(settings["regimes"], settings["order"], tuple(settings["switching"]))


def fit_panel(panel: Panel, settings: dict[str, Any], run: Run, previous: Arrays | None) -> Arrays:
    form, codes = form_of(settings), screen(panel)
    size, k = sum(form.sizes), form.regimes
    shapes = {"level": (k,), "ar": (k, form.order), "sigma2": (k,), "transition": (k, k)}
    blank, parts = blank_arrays(codes, size, shapes), []

    def work(sample: Sample) -> None:
        table = regression_table(sample.y, form.order)
        used = ~np.isnan(table).any(2)
        refused = np.select(
            [used.sum(1) <= size, is_constant(sample.y)], [Status.TOO_SHORT, Status.CONSTANT]
        )
        blank["status"][sample.rows] = refused
        if len(kept := np.flatnonzero(refused == 0)):
            table = np.where(used[kept, :, None], table[kept], 0)
            found = _estimate(form, sample.take(kept), table, settings["starts"], previous)
            usable = is_usable(found["status"])
            blank["status"][sample.rows[kept]] = found["status"]
            parts.append((sample.rows[kept][usable], {n: a[usable] for n, a in found.items()}))

    weight = max(form.order + 2, settings["starts"] * size**2 / 256)
    over_samples(work, panel, codes, run, "markov_switching", weight, fewest=4)
    return merge([(np.arange(len(panel)), blank), *parts], len(panel))


def _estimate(
    form: Form, sample: Sample, table: np.ndarray, count: int, previous: Arrays | None
) -> Arrays:
    nobs = np.count_nonzero(table[:, :, 0], axis=1)
    linear, squares = least_squares(table)
    sigma = np.maximum(np.sqrt(squares / nobs), _SMALLEST_SIGMA)
    starts = starting_points(form, linear[:, 1:], sigma, count)
    if previous is not None:
        earlier = parameters.to_vectors(form, parameters.standardised(form, previous, sample))
        starts = np.concatenate([earlier[:, None], starts], 1)

    floor = np.log(np.maximum(_SIGMA_FLOOR * sigma, _SMALLEST_SIGMA))
    lower, upper = np.full_like(starts[:, 0], -np.inf), np.full_like(starts[:, 0], np.inf)
    split(form, lower.T)[2][:] = floor
    split(form, upper.T)[2][:] = np.log(4 * np.sqrt(sample.lengths))  # wider than the data's range
    split(form, lower.T)[3][:] = parameters.SMALLEST_SHARE
    split(form, upper.T)[3][:] = 1 - parameters.SMALLEST_SHARE

    def is_spurious(found: Solution, series: Any) -> np.ndarray:
        return _has_collapsed(form, found, floor[series], nobs[series])

    kernel = Kernel(evaluate, form, lanes_last=True, fuse=True)
    data = (sample.y, sample.lengths)
    best = solve_from_starts(kernel, starts, (lower, upper), data, _SOLVER, is_spurious)
    model = parameters.from_vectors(form, best.x)
    model = parameters.in_order(form, parameters.rescaled(form, model, sample.centre, sample.scale))
    representable = ((model.sigma2 >= np.finfo(float).tiny) & np.isfinite(model.sigma2)).all(1)
    outcomes = {
        Status.FAILED: ~np.isfinite(best.value) | ~representable,
        Status.DEGENERATE: is_spurious(best, slice(None)),
        Status.NOT_CONVERGED: ~best.converged,
        Status.BOUNDARY: (model.transition < 2 * parameters.SMALLEST_SHARE).any((1, 2)),
    }
    status = np.select(list(outcomes.values()), list(outcomes), Status.OK).astype(np.int8)
    jacobian = nobs * np.log(sample.scale)
    arrays = model._asdict() | {"status": status, "nobs": nobs, "loglik": -best.value - jacobian}
    return arrays | ({"trace": -best.trace - jacobian[:, None]} if best.trace.shape[1] else {})


def _has_collapsed(form: Form, found: Solution, floor: np.ndarray, nobs: np.ndarray) -> np.ndarray:
    """Whether a variance is at or bound for its floor, or small because its regime fits few points.

    The likelihood has no upper bound there, and such spikes say nothing about the series.
    """
    model = parameters.from_vectors(form, found.x)
    log_sigma = 0.5 * np.log(model.sigma2)
    share = ergodic(model.transition.transpose(1, 2, 0)).T
    own = 1 + (form.copies[0] > 1) + form.order * (form.copies[1] > 1)
    thin = share * nobs[:, None] < _THIN_POINTS * own
    narrow = log_sigma < (share * log_sigma).sum(1, keepdims=True) + np.log(_THIN_SIGMA)
    falling = ~found.converged & (np.ptp(log_sigma, axis=1) > -np.log(_FALLING_SIGMA))
    return falling | ((log_sigma < floor[:, None] + 1e-3) | (thin & narrow)).any(1)
