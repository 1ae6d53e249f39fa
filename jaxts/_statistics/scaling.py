"""Series at mean 0 and variance 1, the scale on which solvers and tolerances work."""

from typing import NamedTuple

import numpy as np

# A few steps of float32's rounding, as a share of the values' size.
_ROUNDING = 4 * float(np.finfo(np.float32).eps)
_ROUNDED_VALUES = 16  # more than this many within that span are no work of rounding


class Standardised(NamedTuple):
    values: np.ndarray  # (series, time): (raw - centre) / scale, with NaN where missing
    centre: np.ndarray  # by series
    scale: np.ndarray  # by series; above zero even for a constant one

    def restore(self, values: np.ndarray) -> np.ndarray:
        """From this scale to the data's; `values` has the series first."""
        axes = tuple(range(1, values.ndim))
        return np.expand_dims(self.centre, axes) + np.expand_dims(self.scale, axes) * values


def standardise(raw: np.ndarray) -> Standardised:
    """Each row of (series, time) at mean 0 and variance 1. Constant rows become 0."""
    known = ~np.isnan(raw)
    count = np.maximum(known.sum(1, keepdims=True), 1)
    largest = np.where(known, np.abs(raw), 0).max(1, keepdims=True)
    largest[largest == 0] = 1
    unit = np.where(known, raw / largest, 0)  # squares of the data may overflow
    centre = unit.sum(1, keepdims=True) / count
    unit = np.where(known, unit - centre, 0)
    scale = np.sqrt((unit**2).sum(1, keepdims=True) / count)
    scale[scale == 0] = 1
    values = np.where(known, unit / scale, np.nan)
    return Standardised(values, (centre * largest)[:, 0], (scale * largest)[:, 0])


def is_constant(standardised: np.ndarray) -> np.ndarray:
    """Which rows of standardised (series, time) values do not vary."""
    return ~np.any(np.abs(standardised) > 0, axis=1)


def varies_only_by_rounding(values: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Whether the `known` values along axis 1 are one number, but for float32's rounding."""
    low = values.min(1, where=known, initial=np.inf)
    high = values.max(1, where=known, initial=-np.inf)
    narrow = high / 2 - low / 2 <= _ROUNDING / 2 * np.maximum(np.abs(low), np.abs(high))
    ordered = np.sort(np.moveaxis(np.where(known, values, np.nan), 1, -1)[narrow])
    narrow[narrow] = np.sum(ordered[:, 1:] > ordered[:, :-1], 1) < _ROUNDED_VALUES
    return narrow


def without_rounding(values: np.ndarray, known: np.ndarray) -> np.ndarray:
    """The values, made exactly constant along axis 1 where they vary only by rounding."""
    if not (steady := varies_only_by_rounding(values, known)).any():
        return values
    level = values.max(1, where=known, initial=-np.inf, keepdims=True)
    return np.where(known & steady[:, None], level, values)
