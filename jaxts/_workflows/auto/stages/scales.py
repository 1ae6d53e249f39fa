"""What kind of series each is, and the scale on which its effects add up."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from jaxts._workflows.auto.stages import windows
from jaxts._workflows.auto.stages.windows import ratio, zeroed
from jaxts._workflows.auto.state import CONTINUOUS, COUNT, INTERMITTENT, Scale

_RECENT = 60  # the half-life, in steps, of what decides the kind
_SPARSE = 0.3  # the share of zeros from which a series is intermittent
_RETURNS = 0.01  # the share of negative values that still passes for sales with returns
_MARGIN, _MARGIN_EACH = 2.0, 0.003  # of log-likelihood, in all and by point, for a transform
_FREEDOM = 4  # of the t distribution by which transforms are judged
_FAR = 3.0  # standard deviations
_SHORT = 200  # observations
_GAINS = np.array([0.5, 1.0, 1.25, 1.5, 2.0, 2.5, 3.0, 4.0])
_LARGEST_FACTOR = 10.0  # of an intermittent series
_LARGEST_EXPONENT = 50.0


def forward(scale: Scale, y: np.ndarray) -> np.ndarray:
    plain = (y - scale.offset[:, None]) / scale.unit[:, None]
    return np.arcsinh(plain, out=plain, where=scale.bent[:, None])


def factor(scale: Scale, effect: np.ndarray) -> np.ndarray:
    """What multiplies a series that `divides`; 1 for the others."""
    exponent = (scale.gain * scale.divides)[:, None] * effect
    most = np.where(scale.kind == INTERMITTENT, np.log(_LARGEST_FACTOR), _LARGEST_EXPONENT)
    return np.exp(np.clip(exponent, -_LARGEST_EXPONENT, most[:, None]))


def remove(scale: Scale, y: np.ndarray, effect: np.ndarray) -> np.ndarray:
    """The series that the models see."""
    divided = y / scale.unit[:, None] / factor(scale, effect)
    return np.where(scale.divides[:, None], divided, forward(scale, y) - effect)


def restore(scale: Scale, rest: np.ndarray, effect: np.ndarray) -> np.ndarray:
    """The inverse of `remove`. `rest` may have further axes in front."""
    plain = np.where(scale.divides[:, None], rest * factor(scale, effect), rest + effect)
    bent = (scale.bent & ~scale.divides)[:, None]
    np.sinh(np.clip(plain, -_LARGEST_EXPONENT, _LARGEST_EXPONENT), out=plain, where=bent)
    return plain * scale.unit[:, None] + scale.offset[:, None]


def _recency(y: np.ndarray, half_life: float) -> np.ndarray:
    return 0.5 ** (np.cumsum(~np.isnan(y[:, ::-1]), 1)[:, ::-1] / half_life)


def opening_zeros(y: np.ndarray) -> np.ndarray:
    """The column at which each series really begins, if it opens with too many zeros for chance."""
    active = zeroed(y) != 0
    begun = np.logical_or.accumulate(active, 1)
    later = np.where(begun & ~np.isnan(y), ~active, np.nan)
    since = (~np.isnan(later)).sum(1)
    chance = (np.nansum(later, 1) + 1) / (since + 2)
    run = (~begun & ~np.isnan(y)).sum(1)
    # To begin a slow item with its first sale would overstate it, until it has a long history.
    settled = (since >= _RECENT) | (chance <= 0.15)
    return np.where(settled & (run >= 3) & (chance**run < 0.01), active.argmax(1), 0)


def closing_zeros(y: np.ndarray) -> np.ndarray:
    """How many zeros each series ends with, if they are far too many for chance; else 0."""
    active = zeroed(y) != 0
    over = ~np.logical_or.accumulate(active[:, ::-1], 1)[:, ::-1]
    before = np.where(over, np.nan, y)
    weights = _recency(before, _RECENT) * ~np.isnan(before)
    chance = ((weights * ~active).sum(1) + 1) / (weights.sum(1) + 2)
    run = (over & ~np.isnan(y)).sum(1)
    return np.where((run >= 6) & (chance**run < 1e-6), run, 0)


def is_intermittent(y: np.ndarray) -> np.ndarray:
    zeros = windows.mean(np.where(np.isnan(y), np.nan, y == 0), _recency(y, _RECENT))
    return _is_amount(y) & ((zeros >= _SPARSE) | (closing_zeros(y) > 0))


def has_changed(scale: Scale, y: np.ndarray) -> np.ndarray:
    """Whether longer data no longer suit the kind that was chosen."""
    sparse = scale.kind == INTERMITTENT
    fractions = (scale.kind == COUNT) & (zeroed(y) != np.round(zeroed(y))).any(1)
    stopped = ~sparse & _is_amount(y) & (closing_zeros(y) > 0)
    return fractions | stopped | (scale.bent & ~_is_amount(y))


def _is_amount(y: np.ndarray) -> np.ndarray:
    return (y < 0).sum(1) <= _RETURNS * (~np.isnan(y)).sum(1)


def choose(y: np.ndarray, born: np.ndarray, noise_of: Callable[[np.ndarray], np.ndarray]) -> Scale:
    """`noise_of` takes the level, seasons and regressors out of transformed data."""
    count, amount, sparse = len(y), _is_amount(y), is_intermittent(y)
    observed = (~np.isnan(y)).sum(1)
    sizes = np.where(y == 0, np.nan, np.abs(y))
    low, typical = windows.quantiles(sizes, np.array([0.05, 0.5])).T
    low, typical = np.nan_to_num(low, nan=1.0), np.nan_to_num(typical, nan=1.0)
    whole = amount & (zeroed(y) == np.round(zeroed(y))).all(1) & (zeroed(sizes).max(1) < 2**53)
    divisor = np.gcd.reduce(np.where(whole[:, None], zeroed(sizes), 0).astype(np.int64), 1)
    packs = np.where(sparse & ((~np.isnan(sizes)).sum(1) >= 8), divisor, 1)
    usual = windows.mean(np.abs(y) / typical[:, None], _recency(y, 4 * _RECENT)) * typical
    highest, lowest = np.fmax.reduce(y, 1), np.fmin.reduce(y, 1)
    narrow = (highest > lowest) & (highest - lowest < 1e-3 * typical)
    typical = np.where(narrow, highest - lowest, typical)
    plain = Scale(
        kind=np.select([sparse, whole], [INTERMITTENT, COUNT], CONTINUOUS).astype(np.int8),
        bent=sparse,
        offset=np.where(narrow, lowest, 0.0),
        unit=np.where(sparse, np.maximum(usual, 0.05 * typical), typical),
        grain=np.where(whole, packs, sparse * low) * 1.0,
        divides=sparse,
        gain=np.ones(count),
        born=born,
    )
    if not (free := amount & ~sparse & ~narrow & (observed >= 12)).any():
        return plain
    # Near zero the transform is a straight line. With many zeros that part must be wider.
    some_zeros = (y == 0).sum(1) > 0.02 * observed
    unit = np.maximum(np.where(some_zeros, 0.3 * typical, 0.1 * low), 1.0 * whole)
    straight, wild = _misfits(plain, y, noise_of)
    curved, still_wild = _misfits(replace(plain, bent=free, unit=unit), y, noise_of)
    # What is far out on either scale is an event or a break, and says nothing about the noise.
    gained = zeroed((straight - curved) * ~(wild & still_wild)).sum(1)
    bends = free & (gained > _MARGIN + _MARGIN_EACH * observed)
    # A short series cannot show that its trend is exponential, so only its effects multiply.
    divides = sparse | bends & (observed < _SHORT) & (lowest > unit)
    return replace(
        plain, bent=sparse | bends, unit=np.where(bends, unit, plain.unit), divides=divides
    )


def _misfits(
    scale: Scale, y: np.ndarray, noise_of: Callable[[np.ndarray], np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """Minus each point's log-likelihood under an AR(1) with t shocks, and which are far out."""
    noise = noise_of(forward(scale, y))
    limit = _FAR * windows.robust_sigma(noise)[:, None]
    tame = np.clip(noise, -limit, limit)
    shocks = noise - windows.autocorrelation(tame)[:, None] * zeroed(windows.lagged(tame, 1))
    stretch = np.log(np.hypot(1, y / scale.unit[:, None]))
    sigma = windows.robust_sigma(shocks)[:, None]
    for _ in range(3):
        squares = (shocks / sigma) ** 2
        change = windows.mean((_FREEDOM + 1) * squares / (_FREEDOM + squares))[:, None]
        sigma = np.maximum(sigma * np.sqrt(change), windows.TINY)
    surprise = (_FREEDOM + 1) / 2 * np.log1p((shocks / sigma) ** 2 / _FREEDOM)
    units = np.log(sigma * scale.unit[:, None]) + scale.bent[:, None] * stretch
    return surprise + units, np.abs(noise) > limit


def with_gain(scale: Scale, y: np.ndarray, effect: np.ndarray, window: int) -> Scale:
    """Zeros flatten the effects on a transform. This finds how much, by Poisson likelihood."""
    rows = np.flatnonzero((scale.kind == INTERMITTENT) & zeroed(effect).any(1))
    gain = scale.gain.copy()
    if len(rows):
        counts, effect = np.maximum(y[rows], 0) / scale.unit[rows, None], effect[rows]
        weights, scores = _recency(counts, 8 * _RECENT), []
        for candidate in _GAINS:
            factors = np.exp(np.clip(candidate * effect, -10, np.log(_LARGEST_FACTOR))) + 0 * counts
            sold, exposed = (windows.moving_sum(zeroed(a), window) for a in (counts, factors))
            rate = np.maximum(ratio(sold, exposed) * factors, windows.TINY)
            scores.append(windows.mean(counts * np.log(rate) - rate, weights))
        gain[rows] = _GAINS[np.argmax(scores, 0)]
    return replace(scale, gain=gain)
