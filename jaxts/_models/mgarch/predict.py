"""Fitted recursions run on the host: over the data, on their expectation, and on random shocks."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from jaxts._engine.workers import stop_if_cancelled
from jaxts._models.garch.plausibility import is_implausible
from jaxts._models.mgarch.sample import Sample, correlation, spreads
from jaxts._results.family import InSample
from jaxts.core._mgarch.filter import Params, Spec, advance, news_of, recursion_of, unvech, vech
from jaxts.core._mgarch.t_scores import MAX_SCORE
from jaxts.core._numerics.distributions import Law

_BLOCK_VALUES = 2**18  # of matrices at once, to stay in the cache


@dataclass(frozen=True, kw_only=True, eq=False)
class MgarchInSample(InSample):
    volatility: np.ndarray  # aligned with the panel's values
    state: np.ndarray  # by system, after its last step
    definite: np.ndarray  # whether every matrix is positive definite, the next step's included


def _log_constant(nu: np.ndarray, size: int) -> np.ndarray:
    from scipy.special import gammaln

    return gammaln((nu + size) / 2) - gammaln(nu / 2) - size / 2 * np.log(np.pi * (nu - 2))


def law_of(params: Params) -> Law:
    """The law of one variable's shocks, and of any weighted sum of them, scaled to variance 1."""
    if params.nu is not None:
        return Law(_log_constant(params.nu, 1), None, None, params.nu)
    return Law(np.full(len(params.a), -np.log(2 * np.pi) / 2), None, None)


def copula_scores(scores: np.ndarray, nu: np.ndarray) -> np.ndarray:
    """Scores of variance 1 under each system's t, from normal ones (systems, time, variable)."""
    from scipy.special import ndtr, stdtrit

    nu, tail = nu[:, None, None], ndtr(-np.minimum(np.abs(scores), MAX_SCORE))
    return -np.sign(scores) * stdtrit(nu, tail) * np.sqrt((nu - 2) / nu)


def cholesky(matrices: np.ndarray) -> np.ndarray:
    """Lower factors; NaN for each matrix that is not positive definite."""
    factor = np.full_like(matrices, np.nan)
    finite = np.isfinite(matrices).all((-2, -1))
    try:
        factor[finite] = np.linalg.cholesky(matrices[finite])
    except np.linalg.LinAlgError:
        unit = np.nan_to_num(correlation(matrices), nan=0, posinf=0, neginf=0)
        sound = finite & (np.linalg.eigvalsh(unit)[..., 0] > 1e-12)
        factor[sound] = np.linalg.cholesky(matrices[sound])
    return factor


def matrices_of(spec: Spec, states: np.ndarray) -> np.ndarray:
    """Covariances or, for a model in two stages, correlations."""
    return correlation(unvech(states)) if spec.two_stage else unvech(states)


def walk(
    spec: Spec, params: Params, state: np.ndarray, sample: Sample
) -> Iterator[tuple[slice, np.ndarray]]:
    """The states (systems, steps, entries) before each step, by blocks of steps.

    `state` is left as it is after each system's last step.
    """
    recursion, longest = recursion_of(spec, params), int(sample.length.max())
    steps = max(1, _BLOCK_VALUES // state.size)
    for first in range(0, longest, steps):
        stop_if_cancelled()
        block = slice(first, min(first + steps, longest))
        states = np.empty((block.stop - first, *state.shape))
        inside = np.arange(first, block.stop)[:, None, None] < sample.length[:, None]
        observed = sample.observed[:, block].T[..., None]
        with np.errstate(over="ignore", invalid="ignore"):
            squares, falls = news_of(spec, sample.y[:, block].swapaxes(0, 1))
            for at in range(len(states)):
                states[at], news = state, (squares[at], falls if falls is None else falls[at])
                moved = advance(spec, recursion, state, news, observed[at])
                np.copyto(state, moved, where=inside[at])
        yield block, states.swapaxes(0, 1)


def expected(spec: Spec, params: Params, state: np.ndarray, h: int) -> np.ndarray:
    """The matrices (systems, h, variable, variable) of the next `h` steps."""
    count = len(state)
    y = np.broadcast_to(0.0, (count, h, spec.size))
    unseen = Sample(y, np.zeros((count, h), bool), np.full(count, h))
    blocks = walk(spec, params, state.copy(), unseen)
    return np.concatenate([matrices_of(spec, states) for _, states in blocks], 1)


def any_implausible(covariance: np.ndarray, residuals: np.ndarray) -> np.ndarray:
    """By system, for forecast matrices and residuals (systems, time, variable) with NaN in gaps."""
    variances = np.diagonal(covariance, axis1=2, axis2=3).transpose(2, 0, 1)
    pairs = zip(variances, residuals.transpose(2, 0, 1), strict=True)
    return np.any([is_implausible(variance, shocks, shocks) for variance, shocks in pairs], 0)


def shocks_of(spec: Spec, params: Params, sample: Sample) -> Sample:
    """What drives the recursion."""
    if spec.t_copula:
        return sample._replace(y=copula_scores(sample.y, params.nu))
    return sample._replace(y=sample.y - params.mean[:, None]) if spec.mean else sample


def log_densities(params: Params, factor: np.ndarray, shocks: np.ndarray) -> np.ndarray:
    """Of shocks (systems, steps, variable), given the Cholesky factors of their covariances."""
    size, white = shocks.shape[2], np.empty_like(shocks)
    for at in range(size):
        known = np.einsum("stk,stk->st", factor[:, :, at, :at], white[..., :at])
        white[..., at] = (shocks[..., at] - known) / factor[:, :, at, at]
    distance = np.sum(white**2, 2)
    log_spread = np.log(np.diagonal(factor, axis1=2, axis2=3)).sum(2)
    if params.nu is None:
        return -log_spread - (size * np.log(2 * np.pi) + distance) / 2
    nu = params.nu[:, None]
    return _log_constant(nu, size) - log_spread - (nu + size) / 2 * np.log1p(distance / (nu - 2))


def normal_loglik(sample: Sample) -> np.ndarray:
    """Of independent standard normal variables: what a copula's density is relative to."""
    values = sample.nobs * sample.y.shape[2]
    return -(np.sum(sample.y**2, (1, 2)) + values * np.log(2 * np.pi)) / 2


def run_filter(spec: Spec, params: Params, sample: Sample) -> tuple[np.ndarray, ...]:
    """The likelihood of `sample.y`, each step's spreads, the last state, and `definite`."""
    shocks, state = shocks_of(spec, params, sample), vech(params.moment)
    loglik, definite = np.zeros(len(state)), np.ones(len(state), bool)
    spread = np.empty_like(sample.y)
    for block, states in walk(spec, params, state, shocks):
        matrices, y = matrices_of(spec, states), shocks.y[:, block]
        factor, spread[:, block] = cholesky(matrices), spreads(matrices)
        definite &= ~np.isnan(factor[..., 0, 0]).any(1)
        terms = log_densities(params, factor, y)
        if spec.t_copula:
            for column in np.split(y, spec.size, 2):
                terms -= log_densities(params, np.ones_like(column)[..., None], column)
        loglik += np.sum(terms, 1, where=sample.observed[:, block])
    if spec.t_copula:
        loglik += normal_loglik(sample)
    definite &= ~np.isnan(cholesky(unvech(state))[:, 0, 0])
    return loglik, spread, state, definite


def random_shocks(
    spec: Spec, params: Params, state: np.ndarray, generator: np.random.Generator, shape: tuple
) -> np.ndarray:
    """One system's shocks, (paths, h, variable); NaN from a matrix that is not definite on."""
    draws = generator.standard_normal((*shape, spec.size))
    if params.nu is not None:
        draws *= np.sqrt((params.nu - 2) / generator.chisquare(params.nu, (*shape, 1)))
    recursion, paths = recursion_of(spec, params), max(1, _BLOCK_VALUES // spec.size**2)
    with np.errstate(over="ignore", invalid="ignore"):
        for first in range(0, len(draws), paths):
            block, now = draws[first : first + paths], state[None]
            for step in range(shape[1]):
                stop_if_cancelled()
                if step:
                    now = advance(spec, recursion, now, news_of(spec, block[:, step - 1]), True)
                factor = cholesky(matrices_of(spec, now))
                block[:, step] = (factor @ block[:, step, :, None])[..., 0]
    return draws
