"""Series that are centred and scaled, as sample moments take them."""

from dataclasses import dataclass

import jax
import numpy as np

from jaxts._engine import Kernel, apply
from jaxts._results.records import Record
from jaxts._statistics.trimmed import slide
from jaxts.core._numerics.correlations import lagged_products


@dataclass(frozen=True, kw_only=True, eq=False)
class Centred(Record):
    """`z` is `(y - centre) / scale`, of mean square 1 if it varies, and 0 where y is NaN."""

    z: np.ndarray  # (series, time)
    centre: np.ndarray
    scale: np.ndarray
    count: np.ndarray

    @classmethod
    def of(
        cls, y: np.ndarray, means: np.ndarray | None = None, rows: np.ndarray | None = None
    ) -> "Centred":
        """About its own means, or about those that `rows` picks from `means`."""
        centre = None if means is None else means[rows]
        known = ~np.isnan(y)
        count, z = np.count_nonzero(known, 1), np.where(known, y, 0)
        largest = np.maximum(np.abs(z).max(1), 0 if centre is None else np.abs(centre))
        # A power of two keeps squares in range, and costs no digits.
        unit = np.ldexp(1.0, np.frexp(largest)[1] - 1)
        z /= unit[:, None]
        if centre is None:
            # Measuring from a value of the series is exact, however high its level.
            origin = z[np.arange(len(z)), known.argmax(1)]
            z -= origin[:, None] * known
            offset = z.sum(1) / np.maximum(count, 1)
            centre = unit * (origin + offset)
        else:
            offset = centre / unit
        z -= offset[:, None] * known
        size = np.sqrt(np.einsum("rt,rt->r", z, z) / np.maximum(count, 1))
        z /= np.where(size > 0, size, 1)[:, None]
        return cls(z=z, centre=centre, scale=size * unit, count=count)

    def __len__(self) -> int:
        return len(self.z)

    def in_squared_units(self, values: np.ndarray) -> np.ndarray:
        with np.errstate(over="ignore", invalid="ignore"):
            return (values.T * self.scale**2).T

    def correlations(self, lags: int) -> np.ndarray:
        """The autocorrelations at lags 0 to `lags`, with divisor n."""
        products = own_products(self.z, lags)
        with np.errstate(invalid="ignore"):
            return products / products[:, :1]


def _own_products(_: None, z: jax.Array) -> jax.Array:
    return lagged_products(z, z)[: len(z)]


def own_products(z: np.ndarray, lags: int) -> np.ndarray:
    """`sum_t z[t + k] z[t]` of each row, for k from 0 to `lags`."""
    return widened(apply(Kernel(_own_products, width=8), z), lags + 1)


def widened(table: np.ndarray, width: int) -> np.ndarray:
    """The rows cut, or padded with zeros."""
    return np.pad(table[:, :width], [(0, 0), (0, max(width - table.shape[1], 0))])


def latest_first(table: np.ndarray, length: np.ndarray, count: int) -> np.ndarray:
    """The last `count` of each row's `length` values, zero before its start."""
    return slide(table, length - count, 0.0, count)[:, ::-1]
