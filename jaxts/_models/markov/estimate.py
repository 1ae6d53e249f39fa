"""Maximum likelihood for a fleet of Markov-switching autoregressions."""

from dataclasses import replace
from functools import partial

import numpy as np

from jaxts._data import Panel
from jaxts._engine import Kernel, Run, Solution, apply
from jaxts._jobs.chunks import Chunk, estimate_each
from jaxts._models.markov.given import (
    confine,
    count_free,
    held_of,
    held_vectors,
    stated,
    with_given,
)
from jaxts._models.markov.starts import starting_points
from jaxts._models.markov.state import (
    SMALLEST_SHARE,
    MarkovEstimates,
    MarkovSettings,
    from_vectors,
    long_run_shares,
    rescaled,
)
from jaxts._models.shared.multistart import solve_from_starts
from jaxts._models.shared.regimes import fit_unless_refused, is_representable, least_squares
from jaxts._results.status import Status, first_status, screen
from jaxts._statistics.lagged import Lagged
from jaxts.core._markov.filter import Form, Regimes
from jaxts.core._markov.held import Held, evaluate_held, whole_vector
from jaxts.core._markov.objective import evaluate, split
from jaxts.core._numerics.solver import Newton

_SOLVER = Newton(max_step=0.5)
_SIGMA_FLOOR = 1e-4  # of the linear autoregression's shocks
_SMALLEST_SIGMA = 1e-7  # of the series' standard deviation
_THIN_POINTS = 5  # for each parameter of a regime's own
_THIN_SIGMA = 0.25  # of the regimes' typical one
_FALLING_SIGMA = 0.05  # of the largest, in a run that has not converged


def estimate(
    panel: Panel, settings: MarkovSettings, run: Run, previous: MarkovEstimates | None
) -> MarkovEstimates:
    size, k, order = sum(settings.form.sizes), settings.regimes, settings.order
    shapes = {"level": (k,), "ar": (k, order), "sigma2": (k,), "transition": (k, k)}
    fixed = stated(settings.fixed, settings.form, panel, np.arange(len(panel)))
    unfitted = MarkovEstimates.unfitted(
        screen(panel), n_params=count_free(settings.form, fixed), **shapes
    )

    def work(chunk: Chunk) -> MarkovEstimates:
        fit = partial(_fit, settings, previous)
        return fit_unless_refused(fit, Lagged.of(chunk, order), unfitted)

    weight = max(order + 2, settings.starts * size**2 / 256)
    found = estimate_each(work, unfitted, panel, run, "markov_switching", weight=weight, fewest=4)
    if settings.fixed is None:
        return found
    # Series with nothing to estimate have met no likelihood yet.
    return replace(found, **with_given(found.model, fixed)._asdict()).blank_failures().unscored()


def _fit(
    settings: MarkovSettings, previous: MarkovEstimates | None, sample: Lagged
) -> MarkovEstimates:
    form, nobs, (y, centre, scale) = settings.form, sample.nobs, sample.standard
    linear, squares = least_squares(sample.table)
    sigma = np.maximum(np.sqrt(squares / nobs), _SMALLEST_SIGMA)
    fixed = stated(settings.fixed, form, sample.panel, sample.rows)
    starts = _starts(
        settings,
        previous,
        sample,
        fixed,
        starting_points(form, linear[:, 1:], sigma, settings.starts),
    )
    floor = np.log(np.maximum(_SIGMA_FLOOR * sigma, _SMALLEST_SIGMA))
    box = np.array(_bounds(form, floor, sample.lengths))
    held = held_of(form, fixed, sample) if settings.fixed else None
    if held:
        confine(form, fixed, scale, box)
        floor = np.fmin(floor, 0.5 * np.log(np.fmin.reduce(fixed.sigma2, 1)) - np.log(scale) - 1)

    def in_whole_space(found: Solution, series: np.ndarray) -> Solution:
        if not held:
            return found
        own = Held(*(array[series] for array in held))
        return found._replace(x=apply(Kernel(whole_vector, form, lanes_last=True), found.x, own))

    def is_spurious(found: Solution, series: np.ndarray) -> np.ndarray:
        return _has_collapsed(form, in_whole_space(found, series), floor[series], nobs[series])

    kernel = Kernel(evaluate_held if held else evaluate, form, lanes_last=True, fuse=True)
    data = (y, sample.lengths, *(held or ()))
    best = solve_from_starts(kernel, starts, (box[0], box[1]), data, _SOLVER, is_spurious)
    best = in_whole_space(best, np.arange(len(sample)))
    model = _in_order(rescaled(form, from_vectors(form, best.x), centre, scale), fixed)
    estimated = np.isnan(fixed.transition) & (np.isnan(fixed.transition).sum(2, keepdims=True) > 1)
    outcomes = {
        Status.FAILED: ~np.isfinite(best.value) | ~is_representable(model.sigma2),
        Status.DEGENERATE: _has_collapsed(form, best, floor, nobs),
        Status.NOT_CONVERGED: ~best.converged,
        Status.BOUNDARY: (estimated & (model.transition < 2 * SMALLEST_SHARE)).any((1, 2)),
    }
    return MarkovEstimates(
        **model._asdict(),
        status=first_status(outcomes),
        loglik=-best.value - sample.log_jacobian,
        nobs=nobs,
        n_params=count_free(form, fixed),
        trace=-best.trace - sample.log_jacobian[:, None] if best.trace.shape[1] else None,
    )


def _starts(
    settings: MarkovSettings,
    previous: MarkovEstimates | None,
    sample: Lagged,
    fixed: Regimes[np.ndarray],
    usual: np.ndarray,
) -> np.ndarray:
    """(series, start, parameter): the `usual` ones, with an earlier fit or the user's values."""
    form, (_, centre, scale) = settings.form, sample.standard
    if settings.fixed or settings.start:
        rows = np.arange(len(sample)).repeat(usual.shape[1])
        model = from_vectors(form, usual.reshape(len(rows), -1))
        if settings.fixed:  # whose regimes need not come in rising order
            mirrored = (*(part[:, ::-1] for part in model[:3]), model.transition[:, ::-1, ::-1])
            pairs = (np.stack(pair, 1) for pair in zip(model, mirrored, strict=True))
            rows = rows.repeat(2)
            model = Regimes(*(pair.reshape(len(rows), *pair.shape[2:]) for pair in pairs))
        start, held = (
            stated(given, form, sample.panel, sample.rows[rows])
            for given in (settings.start, settings.fixed)
        )
        model = with_given(
            with_given(rescaled(form, model, centre[rows], scale[rows]), start), held
        )
        model = rescaled(form, model, -(centre / scale)[rows], 1 / scale[rows])
        usual = held_vectors(form, model, held).reshape(len(sample), -1, usual.shape[2])
    if previous is not None:
        earlier = previous.take(sample.rows).model
    elif settings.fixed and not settings.start:
        # A likelihood-ratio test should not hang on which peak each of its two fits found.
        earlier = _fit(replace(settings, fixed=None), None, sample).model
    else:
        return usual
    first = held_vectors(form, rescaled(form, earlier, -centre / scale, 1 / scale), fixed)
    return np.concatenate([first[:, None], usual], 1)


def _bounds(form: Form, floor: np.ndarray, lengths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The lower and upper limits of the solver's vectors, given the least log sigma."""
    box = np.tile([[-np.inf], [np.inf]], (sum(form.sizes), 1, len(floor)))
    _, _, log_sigma, shares = split(form, box)
    log_sigma[:] = floor, np.log(4 * np.sqrt(lengths))  # wider than the data's range
    shares[:] = [[SMALLEST_SHARE], [1 - SMALLEST_SHARE]]
    return box[:, 0].T, box[:, 1].T


def _in_order(model: Regimes[np.ndarray], fixed: Regimes[np.ndarray]) -> Regimes[np.ndarray]:
    """Regimes by rising level, then variance and first AR term, unless that moves a fixed value."""
    order = np.lexsort((model.ar[:, :, :1].sum(2), model.sigma2, model.level), axis=1)
    for old, new in zip(fixed, _reordered(fixed, order), strict=True):
        moved = (old != new) & ~(np.isnan(old) & np.isnan(new))
        order[moved.reshape(len(order), -1).any(1)] = np.arange(order.shape[1])
    return _reordered(model, order)


def _reordered(model: Regimes[np.ndarray], order: np.ndarray) -> Regimes[np.ndarray]:
    series = np.arange(len(order))[:, None]
    level, ar, sigma2, transition = (array[series, order] for array in model)
    return Regimes(level, ar, sigma2, np.take_along_axis(transition, order[:, None], 2))


def _has_collapsed(form: Form, found: Solution, floor: np.ndarray, nobs: np.ndarray) -> np.ndarray:
    """Whether a variance is at or bound for its floor, or small because its regime fits few points.

    The likelihood has no upper bound there, and such spikes say nothing about the series.
    """
    model = from_vectors(form, found.x)
    log_sigma = 0.5 * np.log(model.sigma2)
    share = long_run_shares(model.transition)
    own = 1 + (form.copies[0] > 1) + form.order * (form.copies[1] > 1)
    thin = share * nobs[:, None] < _THIN_POINTS * own
    narrow = log_sigma < (share * log_sigma).sum(1, keepdims=True) + np.log(_THIN_SIGMA)
    falling = ~found.converged & (np.ptp(log_sigma, axis=1) > -np.log(_FALLING_SIGMA))
    return falling | ((log_sigma < floor[:, None] + 1e-3) | (thin & narrow)).any(1)
