"""Runs threshold models forward, in the data's units."""

import threading
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from jaxts._models.shared.regimes import PathOrigin, departures
from jaxts._models.threshold.state import ThresholdEstimates
from jaxts._results.distributions import Normal
from jaxts._results.family import InSample
from jaxts._results.requests import Future, SimulationRequest, generators
from jaxts._results.status import Status, is_usable
from jaxts._statistics.lagged import regression_table
from jaxts._statistics.transition import Design

_SOBOL_STEPS = 12
# SciPy loads its direction numbers at first use, and a second thread can read them half loaded.
_sobol_lock = threading.Lock()


@dataclass(frozen=True, kw_only=True, eq=False)
class WeightedSample(InSample):
    weight: np.ndarray  # of the second regime, aligned with the panel's values


def _one_step(
    kind: str, found: ThresholdEstimates, lags: np.ndarray, z: np.ndarray
) -> tuple[np.ndarray, ...]:
    """The mean, the variance and the second regime's weight, given (series, lag, case) lags."""
    weight, sigma2 = found.weight(kind, z), found.sigma2[:, :, None]
    means = found.coefficients[:, :, :1] + found.coefficients[:, :, 1:] @ lags
    return *((1 - weight) * pair[:, 0] + weight * pair[:, 1] for pair in (means, sigma2)), weight


def write_in_sample(
    whole: WeightedSample, kind: str, found: ThresholdEstimates, design: Design
) -> None:
    lags = regression_table(design.values, design.order)[:, :, 1:-1].swapaxes(1, 2)
    mean, variance, weight = _one_step(kind, found, lags, design.at_delay(found.delay))
    design.write_normal(whole, mean, variance)
    design.scatter(weight, whole.weight)


def forecasts(
    future: Future,
    tails: np.ndarray,
    paths: int,
    seed: int,
    kind: str,
    found: ThresholdEstimates,
    design: Design,
) -> list[np.ndarray]:
    """The means, the standard deviations, and the quantiles as (series, tail, h)."""
    mean, std = np.empty((2, len(design), future.h))
    limits = np.empty((len(design), len(tails), future.h))
    for group, start, z in _groups(future, found, design):
        rows, shocks = start.members, _stratified_shocks(start.lead + future.h, paths, seed)
        for step, values in enumerate(_walk(kind, group, start, z, shocks)):
            mean[rows, step], std[rows, step] = values.mean(1), values.std(1)
            if start.lead + step == 0:
                limits[rows, :, 0] = Normal(mean[rows, 0], std[rows, 0]).quantiles(tails).T
            elif len(tails):
                limits[rows, :, step] = np.quantile(values, tails, 1, method="hazen").T
    lost = ~is_usable(future.codes[design.rows])
    mean[lost] = std[lost] = limits[lost] = np.nan
    return [mean, std, limits]


def simulations(
    request: SimulationRequest, kind: str, found: ThresholdEstimates, design: Design
) -> list[np.ndarray]:
    values = np.empty((len(design), request.paths, request.h))
    for group, start, z in _groups(request, found, design):
        draws = generators(design.panel, design.rows[start.members], request.seed)
        shape = (start.lead + request.h, request.paths)
        shocks = np.stack([draw.standard_normal(shape) for draw in draws], 1)
        values[start.members] = np.stack(list(_walk(kind, group, start, z, shocks)), 2)
    values[~is_usable(request.codes[design.rows])] = np.nan
    return [values]


def _groups(
    future: Future, found: ThresholdEstimates, design: Design
) -> Iterator[tuple[ThresholdEstimates, PathOrigin, np.ndarray | None]]:
    """Series that depart together, as `_walk` takes them. Marks in `future.codes` who cannot."""
    own, h = design.variable == "self", future.h
    ahead = design.lengths[:, None] + np.arange(h)
    later = future.exog[design.rows, :, 0] if design.variable == "outside" else ahead
    source = np.pad(design.source, [(0, 0), (0, h)])
    np.put_along_axis(source, ahead, later, 1)
    reach = max(design.order, *design.delays) if own else design.order
    for start in departures(design.values, design.lengths, reach, h):
        rows, group, z = design.rows[start.members], found.take(start.members), None
        if not own:
            first = design.lengths[start.members] - group.delay
            times = first[:, None] + np.arange(-start.lead, h)
            z = np.where(times >= 0, source[start.members[:, None], times], np.nan)
            lacking = (np.isnan(z) & np.isnan(start.known)).any(1)
            future.codes[rows[lacking]] = Status.MISSING_REGRESSORS
        future.codes[rows[np.isnan(start.lags).any(1)]] = Status.HAS_GAPS
        yield group, start, z


def _walk(
    kind: str,
    found: ThresholdEstimates,
    start: PathOrigin,
    z: np.ndarray | None,
    shocks: Iterable[np.ndarray],
) -> Iterator[np.ndarray]:
    """The (series, path) values of each forecast step.

    `z` is the threshold variable as (series, step), or None where that is a lag of the series.
    """
    order, series = found.coefficients.shape[2] - 1, np.arange(len(start.members))
    lags = start.lags[:, :, None]
    for step, (known, shock) in enumerate(zip(start.known.T[:, :, None], shocks, strict=True)):
        now = lags[series, found.delay - 1] if z is None else z[:, step, None]
        mean, variance, _ = _one_step(kind, found, lags[:, :order], now)
        values = np.where(np.isnan(known), mean + np.sqrt(variance) * shock, known)
        older = np.broadcast_to(lags, (*lags.shape[:2], values.shape[1]))
        lags = np.concatenate([values[:, None], older], 1)[:, :-1]
        if step >= start.lead:
            yield values


def _stratified_shocks(steps: int, paths: int, seed: int) -> Iterator[np.ndarray]:
    """Evenly spaced normal quantiles for each step, in the order of randomly shifted Sobol points.

    They are far less noisy than plain draws, and earlier steps do not depend on how many follow.
    """
    from scipy.special import ndtri
    from scipy.stats import qmc

    quantiles, draw = ndtri((np.arange(paths) + 0.5) / paths), np.random.default_rng(seed)
    quantiles /= quantiles.std()
    bits = (paths - 1).bit_length()
    with _sobol_lock:
        points = qmc.Sobol(_SOBOL_STEPS, scramble=False).random_base2(bits)[:paths]
    cells = (points * 2**bits).astype(np.int64)
    for step in range(steps):
        if step % _SOBOL_STEPS == 0:
            cells = draw.permutation(cells)
        shocks = np.empty(paths)
        shocks[np.argsort(cells[:, step % _SOBOL_STEPS] ^ draw.integers(2**bits))] = quantiles
        yield shocks
