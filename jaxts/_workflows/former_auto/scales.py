"""The scale on which a series' effects add up."""

import numpy as np

from jaxts._workflows.auto.state import INTERMITTENT
from jaxts._workflows.former_auto.state import Scale
from jaxts._workflows.former_auto.windows import zeroed

_RECENT = 60  # the half-life, in steps, of what decides the kind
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


def closing_zeros(y: np.ndarray) -> np.ndarray:
    """How many zeros each series ends with, if they are far too many for chance; else 0."""
    active = zeroed(y) != 0
    over = ~np.logical_or.accumulate(active[:, ::-1], 1)[:, ::-1]
    before = np.where(over, np.nan, y)
    weights = _recency(before, _RECENT) * ~np.isnan(before)
    chance = ((weights * ~active).sum(1) + 1) / (weights.sum(1) + 2)
    run = (over & ~np.isnan(y)).sum(1)
    return np.where((run >= 6) & (chance**run < 1e-6), run, 0)
