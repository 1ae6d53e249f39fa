"""A chunk of series, each trimmed to run from its first observed value to its last."""

from dataclasses import dataclass, fields, replace

import numpy as np

from jaxts._data import Panel
from jaxts._statistics import power


@dataclass(frozen=True)
class Sample:
    y: np.ndarray  # (series, time), from the first observed value; NaN in gaps and past the last
    exog: np.ndarray  # (series, regressors, time), zero where y is NaN
    first: np.ndarray  # the position of y[:, 0] in the panel
    length: np.ndarray
    observed: np.ndarray

    def __len__(self) -> int:
        return len(self.y)

    @property
    def gaps(self) -> np.ndarray:
        return self.observed < self.length

    def take(self, rows: np.ndarray) -> "Sample":
        if len(rows) == len(self) and np.array_equal(rows, np.arange(len(self))):
            return self
        return Sample(*(getattr(self, field.name)[rows] for field in fields(self)))

    def with_y(self, y: np.ndarray) -> "Sample":
        return replace(self, y=y)

    def transformed(self, exponent: np.ndarray, scale: np.ndarray) -> "Sample":
        """Box-Cox of `y / scale`. Dividing first keeps the digits that `- 1` would cost."""
        return self.with_y(power.transform(self.y / scale[:, None], exponent[:, None]))

    def log_jacobian(
        self, exponent: np.ndarray, scale: np.ndarray, counted: np.ndarray
    ) -> np.ndarray:
        """What `transformed` takes out of the log-likelihood of the `counted` points."""
        logs = np.log(np.where(counted, self.y / scale[:, None], 1))
        return (exponent - 1) * logs.sum(1) - counted.sum(1) * np.log(scale)


def load(panel: Panel, rows: np.ndarray, padded: int) -> Sample:
    """A point counts as missing if its value or any of its regressors is."""
    y = panel.padded(rows, padded)
    exog = np.zeros((len(rows), 0, padded))
    if panel.exog is not None:
        exog = panel.padded(rows, padded, panel.exog).swapaxes(1, 2)
        y[np.isnan(exog).any(1)] = np.nan
    known = ~np.isnan(y)
    observed, first = np.count_nonzero(known, 1), known.argmax(1)
    length = np.where(observed > 0, padded - known[:, ::-1].argmax(1) - first, 0)
    if exog.size:
        exog = np.where(known[:, None], exog, 0)
    late = np.flatnonzero(first)
    y[late] = slide(y[late], first[late], np.nan)
    exog[late] = slide(exog[late], first[late], 0.0)
    return Sample(y, exog, first, length, observed)


def slide(x: np.ndarray, by: np.ndarray, fill: float, width: int | None = None) -> np.ndarray:
    """`x[i, ..., by[i]:]` for each row, `width` long, with `fill` for what lies outside `x`."""
    index = by[:, None] + np.arange(x.shape[-1] if width is None else width)
    index = index.reshape(len(x), *[1] * (x.ndim - 2), index.shape[1])
    moved = np.take_along_axis(x, index.clip(0, x.shape[-1] - 1), -1)
    return np.where((index >= 0) & (index < x.shape[-1]), moved, fill)
