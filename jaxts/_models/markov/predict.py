"""Forecasts and random futures. Models and probabilities have the series first.

Both carry the lags as deviations: from their regime's mean, or in the intercept form from zero.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from jaxts._models.markov.inference import infer
from jaxts._models.shared.regimes import PathOrigin, departures
from jaxts._results.requests import SimulationRequest, generators
from jaxts._statistics.lagged import Lagged
from jaxts.core._markov.filter import Form, Regimes, lagged_means

_MOST_HISTORIES = 16
_TINY = 1e-300


class Mixture(NamedTuple):
    """One step's distribution: normal components as (series, regime, history)."""

    weight: np.ndarray
    mean: np.ndarray
    variance: np.ndarray

    def moments(self) -> tuple[np.ndarray, np.ndarray]:
        """The mean and the standard deviation."""
        mean = (self.weight * self.mean).sum((1, 2))
        spread = self.variance + (self.mean - mean[:, None, None]) ** 2
        return mean, np.sqrt((self.weight * spread).sum((1, 2)))

    def quantile(self, probability: float) -> np.ndarray:
        """By Newton's method, kept inside a shrinking bracket."""
        from scipy.special import ndtr, ndtri

        weight, mean, variance = (array.reshape(len(array), -1) for array in self)
        std = np.sqrt(variance)
        own = mean + ndtri(probability) * std
        x, low, high = (weight * own).sum(1), own.min(1), own.max(1)
        rows = np.arange(len(x))
        for _ in range(200):
            z = (x[rows, None] - mean[rows]) / std[rows]
            excess = (weight[rows] * ndtr(z)).sum(1) - probability
            unsettled = np.abs(excess) > 1e-11
            if not unsettled.any():
                break
            rows, z, excess = rows[unsettled], z[unsettled], excess[unsettled]
            density = (weight[rows] * np.exp(-0.5 * z * z) / std[rows]).sum(1) / np.sqrt(2 * np.pi)
            low[rows] = np.where(excess < 0, x[rows], low[rows])
            high[rows] = np.where(excess > 0, x[rows], high[rows])
            trial = x[rows] - excess / (density + _TINY)
            inside = (low[rows] < trial) & (trial < high[rows])
            x[rows] = np.where(inside, trial, (low[rows] + high[rows]) / 2)
        return x


def _groups(
    form: Form, model: Regimes[np.ndarray], sample: Lagged, h: int
) -> Iterator[tuple[Regimes[np.ndarray], np.ndarray, PathOrigin]]:
    """Series that depart together: their models, the probabilities of their histories, and lags."""
    history = infer(form, model, sample).history
    history /= history.sum(1, keepdims=True)
    for start in departures(sample.standard.values, sample.lengths, form.order, h):
        yield Regimes(*(array[start.members] for array in model)), history[start.members], start


def forecasts(
    h: int, tails: np.ndarray, form: Form, model: Regimes[np.ndarray], sample: Lagged
) -> tuple[np.ndarray, ...]:
    """The means, standard deviations, quantiles at `tails`, and the regimes' probabilities."""
    mean, std = np.empty((2, len(sample), h))
    limits = np.empty((len(sample), len(tails), h))
    probabilities = np.empty((len(sample), h, form.regimes))
    for group, history, start in _groups(form, model, sample, h):
        for step, mixture in enumerate(_mixtures(form, group, history, start)):
            at = (start.members, step)
            (mean[at], std[at]), probabilities[at] = mixture.moments(), mixture.weight.sum(2)
            for place, tail in enumerate(tails):
                limits[start.members, place, step] = mixture.quantile(tail)
    restore, scale = sample.standard.restore, sample.standard.scale[:, None]
    return restore(mean), scale * std, restore(limits), probabilities


def simulations(
    request: SimulationRequest, form: Form, model: Regimes[np.ndarray], sample: Lagged
) -> list[np.ndarray]:
    values = np.empty((len(sample), request.paths, request.h))
    for group, history, start in _groups(form, model, sample, request.h):
        draws = list(generators(sample.panel, sample.rows[start.members], request.seed))
        values[start.members] = _random_paths(form, group, history, start, draws, request.paths)
    return [sample.standard.restore(values)]


def _deviations(form: Form, model: Regimes[np.ndarray], start: PathOrigin) -> np.ndarray:
    """The first lags, as (series, history, lag)."""
    deviations = start.lags[:, None] - lagged_means(form, model.level.T).T
    return np.broadcast_to(deviations, (len(deviations), form.regimes**form.depth, form.order))


def _centre_and_constant(form: Form, model: Regimes[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    zero = np.zeros_like(model.level)
    return (model.level, zero) if form.level == "mean" else (zero, model.level)


def _mixtures(
    form: Form, model: Regimes[np.ndarray], weight: np.ndarray, start: PathOrigin
) -> Iterator[Mixture]:
    """Each forecast's distribution, from the probabilities of the histories at the start."""
    count, regimes, order = model.ar.shape
    centre, constant = _centre_and_constant(form, model)
    lags = _deviations(form, model, start)
    covariance = np.zeros((*lags.shape, order))
    for step, known in enumerate(start.known.T):
        histories, unknown = weight.shape[1], np.isnan(known)[:, None]
        moves = np.repeat(model.transition, histories // regimes, 1).swapaxes(1, 2)
        weight = moves * weight[:, None]
        ar = model.ar * unknown[:, :, None]
        # The joint normal of the new deviation, at place 0, and the lags.
        mean = np.empty((count, regimes, histories, order + 1))
        mean[..., 0] = np.where(unknown, constant, known[:, None] - centre)[:, :, None]
        mean[..., 0] += ar @ lags.swapaxes(1, 2)
        mean[..., 1:] = lags[:, None]
        joint = np.empty((*mean.shape, order + 1))
        cross = (ar[:, None] @ covariance).swapaxes(1, 2)
        joint[..., 0, 0] = (model.sigma2 * unknown)[:, :, None] + (cross * ar[:, :, None]).sum(3)
        joint[..., 0, 1:] = joint[..., 1:, 0] = cross
        joint[..., 1:, 1:] = covariance[:, None]
        if step >= start.lead:
            yield Mixture(weight, mean[..., 0] + centre[:, :, None], joint[..., 0, 0])
        weight, lags, covariance = _merged(weight, mean[..., :-1], joint[..., :-1, :-1])


def _merged(weight: np.ndarray, lags: np.ndarray, covariance: np.ndarray) -> tuple[np.ndarray, ...]:
    """The next step's histories, from normal components by (series, regime, history).

    Paths that differ only in their oldest regime become one normal with their mean and covariance.
    That keeps the first two moments exact at every horizon.
    """
    count, regimes, histories, order = lags.shape
    merged = regimes if regimes * histories > _MOST_HISTORIES or not order else 1
    shape = (count, regimes * histories // merged, merged)
    weight, lags = weight.reshape(shape) + _TINY, lags.reshape(*shape, order)
    share = weight / weight.sum(2, keepdims=True)
    mean = np.einsum("shm,shmi->shi", share, lags)
    gap = lags - mean[:, :, None]
    spread = covariance.reshape(*shape, order, order) + gap[..., None] * gap[..., None, :]
    return weight.sum(2), mean, np.einsum("shm,shmij->shij", share, spread)


def _random_paths(
    form: Form,
    model: Regimes[np.ndarray],
    weight: np.ndarray,
    start: PathOrigin,
    draws: Sequence[np.random.Generator],
    paths: int,
) -> np.ndarray:
    """Futures as (series, paths, step)."""
    series, steps = np.arange(len(draws))[:, None], start.known.shape[1]
    chance = np.stack([draw.random((steps + 1, paths)) for draw in draws], 1)
    shocks = np.stack([draw.standard_normal((steps, paths)) for draw in draws], 1)
    edges = weight.cumsum(1)[:, :-1]
    history = np.array([np.searchsorted(*pair) for pair in zip(edges, chance[-1], strict=True)])
    regime = history // form.regimes ** (form.depth - 1)
    lags = _deviations(form, model, start)[series, history]
    centre, constant = _centre_and_constant(form, model)
    edges, sigma = model.transition.cumsum(2)[:, :, :-1], np.sqrt(model.sigma2)

    values = np.empty((len(draws), paths, steps))
    for step, known in enumerate(start.known.T[:, :, None]):
        regime = (chance[step][:, :, None] > edges[series, regime]).sum(2)
        now = (series, regime)
        drawn = constant[now] + (model.ar[now] * lags).sum(2) + sigma[now] * shocks[step]
        deviation = np.where(np.isnan(known), drawn, known - centre[now])
        lags = np.concatenate([deviation[:, :, None], lags], 2)[:, :, :-1]
        values[:, :, step] = centre[now] + deviation
    return values[:, :, start.lead :]
