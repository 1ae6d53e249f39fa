"""What kind of series each is, and the ways to and from the scale on which its effects add up."""

from dataclasses import replace

import numpy as np

from jaxts._workflows.auto import rows
from jaxts._workflows.auto.state import CONTINUOUS, COUNT, INTERMITTENT, Transform
from jaxts._workflows.auto.zeros import recency
from jaxts.core._additive import constants
from jaxts.core._additive.response import Response

_LARGEST_EXPONENT = 50.0


def forward(transform: Transform, y: np.ndarray) -> np.ndarray:
    plain = (y - transform.offset[:, None]) / transform.unit[:, None]
    return np.arcsinh(plain, out=plain, where=transform.logged[:, None])


def factor(transform: Transform, effect: np.ndarray) -> np.ndarray:
    """What multiplies a series whose effects do; 1 for the others."""
    found, some = np.ones(effect.shape), transform.multiplies
    sparse = transform.kind[some, None] == INTERMITTENT
    most = np.where(sparse, np.log(constants.LARGEST_FACTOR), _LARGEST_EXPONENT)
    found[some] = np.exp(np.clip(effect[some], -_LARGEST_EXPONENT, most))
    return found


def restore(transform: Transform, rest: np.ndarray, effect: np.ndarray) -> np.ndarray:
    """From the models' scale to the data's. `rest` may have further axes in front."""
    multiplies = transform.multiplies[:, None]
    plain = rest * factor(transform, effect) + np.where(multiplies, 0, effect)
    logged = transform.logged[:, None] & ~multiplies
    np.sinh(np.clip(plain, -_LARGEST_EXPONENT, _LARGEST_EXPONENT), out=plain, where=logged)
    return plain * transform.unit[:, None] + transform.offset[:, None]


def is_relative(transform: Transform) -> np.ndarray:
    """Where an effect is about a relative change."""
    return transform.logged | transform.multiplies


def is_amount(y: np.ndarray) -> np.ndarray:
    return (y < 0).sum(1) <= constants.RETURNS * rows.observed(y)


def _has_small_returns(y: np.ndarray) -> np.ndarray:
    """Whether the negative values are small together, though they may be many."""
    sizes = rows.ratio(np.abs(y), np.fmax.reduce(np.abs(y), 1)[:, None])
    return sizes.sum(1, where=y < 0) <= constants.RETURNS * sizes.sum(1, where=y > 0)


def is_whole(y: np.ndarray) -> np.ndarray:
    return ((y == np.round(y)) & (np.abs(y) < 2**53) | np.isnan(y)).all(1)


def large_sale(y: np.ndarray) -> np.ndarray:
    """The size that nine sales in ten stay within. It is never the largest of several."""
    return np.nan_to_num(rows.quantiles(np.where(y > 0, y, np.nan), [0.9])[:, 0], nan=1.0)


def propose(
    y: np.ndarray, stopped: np.ndarray, relative: np.ndarray | bool = False, pooled: bool = False
) -> tuple[Transform, Response[np.ndarray]]:
    """The plain scale, and the series on it, with the logarithm that the fit may prefer.

    In a `pooled` fit, the effects of some series must be `relative`, although they have returns.
    """
    count, amount, observed = len(y), is_amount(y), rows.observed(y)
    zeros = np.zeros(count)
    if len(some := np.flatnonzero((y == 0).any(1))):
        zero = np.where(np.isnan(y[some]), np.nan, y[some] == 0)
        zeros[some] = rows.mean(zero, recency(zero, constants.RECENT))
    sparse = amount & ((zeros >= constants.SPARSE) | stopped)
    sizes = np.where(y == 0, np.nan, np.abs(y))
    low, typical = np.nan_to_num(rows.quantiles(sizes, [0.05, 0.5]), nan=1.0).T
    whole, highest, lowest = amount & is_whole(y), np.fmax.reduce(y, 1), np.fmin.reduce(y, 1)
    narrow = (highest > lowest) & (highest - lowest < 1e-3 * typical)
    unit, pack = np.where(narrow, highest - lowest, typical), np.where(whole, 1.0, sparse * low)

    values = y.copy()
    values[sparse] = np.clip(y[sparse], 0, constants.BULK * large_sale(y[sparse])[:, None])
    usual = rows.mean(values[sparse] / typical[sparse, None]) * typical[sparse]
    unit[sparse] = np.maximum(usual, 0.01 * typical[sparse])
    packed = sparse & whole & (rows.observed(sizes) >= 8)
    pack[packed] = np.gcd.reduce(rows.zeroed(sizes[packed]).astype(np.int64), 1)
    plain = Transform(
        kind=np.select([sparse, whole], [INTERMITTENT, COUNT], CONTINUOUS).astype(np.int8),
        logged=np.zeros(count, bool),
        offset=np.where(narrow, lowest, 0.0),
        unit=unit,
        pack=pack,
        multiplies=sparse,
        never_negative=np.count_nonzero(y < 0, 1) == 0,
    )
    # Near zero the transform is a straight line. With many zeros that part must be wider.
    some_zeros = (y == 0).sum(1) > 0.02 * observed
    log_unit = np.maximum(np.where(some_zeros, 0.3 * typical, 0.1 * low), 1.0 * whole)
    if pooled:
        usual = rows.mean(np.abs(y) / unit[:, None]) * unit
        log_unit = np.maximum(log_unit, constants.POOLED_LOG_UNIT * usual)
    free = (amount | pooled & relative & _has_small_returns(y)) & ~sparse & ~narrow
    return plain, Response(
        forward(plain, values), free * log_unit / unit, sparse, np.zeros(count, bool)
    )


def could_multiply(response: Response[np.ndarray]) -> np.ndarray:
    """A short series cannot show that its trend is exponential, so only its effects multiply."""
    short = rows.observed(response.values) < constants.SHORT_TREND
    return short & (np.fmin.reduce(response.values, 1) > response.log_unit)


def settled(plain: Transform, response: Response[np.ndarray], logged: np.ndarray) -> Transform:
    unit = plain.unit * np.where(logged, response.log_unit, 1)
    multiplies = plain.multiplies | logged & could_multiply(response)
    return replace(plain, logged=logged, unit=unit, multiplies=multiplies)
