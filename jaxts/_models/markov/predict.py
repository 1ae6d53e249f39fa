"""Forecasts and random futures. Models and probabilities have the series first.

Both carry the lags as deviations: from their regime's mean, or in the intercept form from zero.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from jaxts._models.shared.lagged import Departure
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


def _deviations(form: Form, model: Regimes, start: Departure) -> np.ndarray:
    """The first lags, as (series, history, lag)."""
    deviations = start.lags[:, None] - lagged_means(form, model.level.T).T
    return np.broadcast_to(deviations, (len(deviations), form.regimes**form.depth, form.order))


def _centre_and_constant(form: Form, model: Regimes) -> tuple[np.ndarray, np.ndarray]:
    zero = np.zeros_like(model.level)
    return (model.level, zero) if form.level == "mean" else (zero, model.level)


def mixtures(form: Form, model: Regimes, weight: np.ndarray, start: Departure) -> Iterator[Mixture]:
    """Each forecast's distribution, from the probabilities of the histories at the start.

    Paths that differ only in old regimes are merged into one normal with their mean and covariance.
    That keeps the first two moments exact at every horizon.
    """
    count, regimes, order = model.ar.shape
    centre, constant = _centre_and_constant(form, model)
    lags = _deviations(form, model, start)
    covariance = np.zeros((*lags.shape, order))
    for step, known in enumerate(start.known.T):
        histories, unknown = weight.shape[1], np.isnan(known)[:, None]
        moves = np.repeat(model.transition, histories // regimes, 1).swapaxes(1, 2)
        weight = moves * weight[:, None]
        ar = model.ar * unknown[:, :, None]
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

        merged = regimes if regimes * histories > _MOST_HISTORIES or not order else 1
        shape = (count, regimes * histories // merged, merged)
        weight = weight.reshape(shape) + _TINY
        share = weight / weight.sum(2, keepdims=True)
        mean = mean[..., :-1].reshape(*shape, order)
        weight, lags = weight.sum(2), np.einsum("shm,shmi->shi", share, mean)
        gap = mean - lags[:, :, None]
        spread = joint[..., :-1, :-1].reshape(*shape, order, order)
        spread = spread + gap[..., None] * gap[..., None, :]
        covariance = np.einsum("shm,shmij->shij", share, spread)


def random_paths(
    form: Form,
    model: Regimes,
    weight: np.ndarray,
    start: Departure,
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
