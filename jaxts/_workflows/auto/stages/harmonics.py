"""Long seasons, such as the year of daily data, as a few sines and cosines.

The data are averaged over blocks, and modelled as a wandering level, noise and harmonics whose
prior variance falls with their order. The marginal likelihood picks how fast the level wanders and
how large the season is, and the season is kept only where it raises that likelihood clearly.
"""

import numpy as np

from jaxts._workflows.auto.stages import windows

ORDERS = 20
_FEWEST_TURNS = 1.75
_SMOOTHING = (0.1, 0.3, 0.6, 1.0)  # of the level
_STRENGTHS = 10.0 ** np.arange(-2, 5.1, 0.5)  # the first harmonic's variance over the noise's
_DECAYS = (1.0, 2.5)  # the power of the order by which that variance falls
_EVIDENCE = 10.0  # twice the log of the Bayes factor
_BLOCKS = 52


def _waves(positions: np.ndarray, period: float, orders: int) -> np.ndarray:
    """exp(2 pi i k t / period) for each order k, on a new last axis."""
    return np.exp(2j * np.pi * (positions[..., None] / period % 1) * np.arange(1, orders + 1))


def season(coefficients: np.ndarray, period: float, positions: np.ndarray) -> np.ndarray:
    """The season at the positions of a timeline, from coefficients of (series, ORDERS, 2)."""
    at_start = (coefficients[..., 0] + 1j * coefficients[..., 1]) * _waves(
        positions[:, 0], period, ORDERS
    )
    pieces = np.array_split(np.arange(positions.shape[1]), positions.shape[1] // 2**14 + 1)
    return np.hstack([(at_start @ _waves(piece, period, ORDERS).T).real for piece in pieces])


def estimate(values: np.ndarray, period: float, lengths: np.ndarray) -> np.ndarray:
    """Coefficients for `season`; zeros for a series that has none."""
    coefficients = np.zeros((len(values), ORDERS, 2))
    first, last = windows.span(values)
    enough = (last - first + 1 >= _FEWEST_TURNS * period) & ~np.isnan(values).all(1)
    if not len(rows := np.flatnonzero(enough)):
        return coefficients
    size = max(round(period / _BLOCKS), 1)
    orders = min(ORDERS, int((period / size - 1) / 2))
    padded = np.pad(values[rows], ((0, 0), (-values.shape[1] % size, 0)), constant_values=np.nan)
    blocks = padded.reshape(len(rows), -1, size)
    means = np.where(np.isnan(blocks).all(2), np.nan, windows.mean(blocks))
    # Counted back from the common end, so that all series share their regressors
    centres = size * np.arange(-means.shape[1], 0) + (size - 1) / 2
    found = _posterior(means, _waves(centres, period, orders), size / period)
    found = found * _waves(-lengths[rows], period, orders)
    coefficients[rows, :orders] = np.stack([found.real, found.imag], -1)
    return coefficients


def _posterior(means: np.ndarray, waves: np.ndarray, turn_per_block: float) -> np.ndarray:
    """Complex coefficients under the most likely of the models, or zeros."""
    count, orders = len(means), waves.shape[1]
    order = np.tile(np.arange(1.0, orders + 1), 2)
    filled, (first, _) = windows.interpolated(means), windows.span(means)
    filled = filled - filled[:, :1]
    weights = 1.0 * ~np.isnan(means - windows.lagged(means, 1))
    # The first errors still depend on where the level started.
    weights *= np.arange(means.shape[1]) > first[:, None] + 2
    points = weights.sum(1, keepdims=True)
    best, plain = np.full((2, count), np.inf)
    chosen = np.zeros((count, 2 * orders))
    for alpha in _SMOOTHING:
        errors = windows.decayed_sum(np.diff(filled, prepend=0), 1 - alpha)
        errors = (errors - windows.mean(errors, weights)[:, None]) * weights
        back = np.exp(-2j * np.pi * turn_per_block * order[:orders])
        filtered = waves * (1 - back) / (1 - (1 - alpha) * back)
        x = np.hstack([filtered.real, -filtered.imag])
        total = (errors**2).sum(1, keepdims=True) + windows.TINY**2
        plain = np.minimum(plain, (points * np.log(total))[:, 0])
        patterns, pattern = np.unique(weights, axis=0, return_inverse=True)
        sums = patterns @ x
        gram = (patterns[:, None] * x.T) @ x
        gram -= windows.ratio(sums[:, :, None] * sums[:, None], patterns.sum(1)[:, None, None])
        for decay in _DECAYS:
            prior = order ** (-decay / 2)
            roots, axes = (
                part[pattern.ravel()] for part in np.linalg.eigh(gram * np.outer(prior, prior))
            )
            along = np.einsum("sp,spq->sq", errors @ x * prior, axes)
            precision = np.maximum(roots, 0)[:, None] + 1 / _STRENGTHS[:, None]
            left = np.maximum(total - (along[:, None] ** 2 / precision).sum(2), 1e-12 * total)
            scores = points * np.log(left) + np.log(precision * _STRENGTHS[:, None]).sum(2)
            pick = np.arange(count), scores.argmin(1)
            better = scores[pick] < best
            best = np.minimum(best, scores[pick])
            chosen[better] = (prior * np.einsum("spq,sq->sp", axes, along / precision[pick]))[
                better
            ]
    chosen *= (plain - best > _EVIDENCE)[:, None]
    return chosen[:, :orders] + 1j * chosen[:, orders:]
