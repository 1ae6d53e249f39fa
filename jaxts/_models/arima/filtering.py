"""Runs the filters over a chunk whose series each have their own model.

They run in double precision, since float32 loses every digit next to a unit root.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from jaxts._engine import Kernel, apply_in_double, size_class, worker_order
from jaxts._models.arima.state import ArimaModel
from jaxts._statistics.differences import (
    differenced,
    differenced_from_rest,
    integrated,
    integrated_from_rest,
    lag_groups,
)
from jaxts._statistics.trimmed import slide
from jaxts.core._arma.filters import Polynomials
from jaxts.core._arma.predict import continue_paths, one_step, project

MAX_GAP_STATE = 1_200  # the filter for gaps keeps matrices of this size squared
_SHARED_STATE = 32  # up to here, padding costs less than a kernel for each size


def block_width(kind: str, size: int) -> int:
    """Lanes in a block. A large state fills the vector units, and the cache, by itself."""
    if kind == "gaps":
        return 32 if size <= 8 else 16 if size <= 20 else 1
    return 32 if size <= 64 else 1


def state_size(order: np.ndarray, season_length: int, gaps: Any) -> np.ndarray:
    """The length of the polynomials; with gaps they include the differences."""
    p, d, q, seasonal_p, seasonal_d, seasonal_q = order.T.astype(np.int64)
    ar_degree = p + season_length * seasonal_p + gaps * (d + season_length * seasonal_d)
    return np.maximum(np.maximum(ar_degree, q + season_length * seasonal_q), 1) + 1


def difference_polynomials(order: np.ndarray, season_length: int, size: int) -> np.ndarray:
    return times_differences(np.eye(1, size).repeat(len(order), 0), order, season_length)


def times_differences(polynomials: np.ndarray, order: np.ndarray, season_length: int) -> np.ndarray:
    product = np.empty_like(polynomials)
    for rows, lags in lag_groups(order[:, 1], order[:, 4], season_length):
        product[rows] = differenced_from_rest(polynomials[rows], lags)
    return product


def _expand(tail: np.ndarray, seasonal: np.ndarray, season_length: int, size: int) -> np.ndarray:
    ordinary = np.concatenate([np.ones((len(tail), 1)), tail], 1)
    product = np.zeros((len(tail), size + ordinary.shape[1] + season_length * seasonal.shape[1]))
    product[:, : ordinary.shape[1]] = ordinary
    for j in range(seasonal.shape[1]):
        first = (j + 1) * season_length
        product[:, first : first + ordinary.shape[1]] += seasonal[:, j, None] * ordinary
    return product[:, :size]


@dataclass(frozen=True)
class Models:
    """An ARIMA model for each series of a chunk."""

    order: np.ndarray  # (series, 6): p, d, q, P, D, Q
    parts: tuple[np.ndarray, ...]  # ar, ma, sar, sma, padded with zeros
    season_length: int
    least_size: int = 0  # of the polynomials that kernels take

    @classmethod
    def of(cls, model: ArimaModel, season_length: int) -> "Models":
        return cls(model.order, model.parts, season_length)

    @classmethod
    def white_noise(cls, order: np.ndarray, season_length: int) -> "Models":
        """The differences alone."""
        return cls(order * [0, 1, 0, 0, 1, 0], (np.zeros((len(order), 0)),) * 4, season_length)

    def take(self, rows: np.ndarray) -> "Models":
        return replace(self, order=self.order[rows], parts=tuple(part[rows] for part in self.parts))

    def within(self, most: tuple[int, ...]) -> "Models":
        """As winners of a search up to these p, q, P and Q, with kernels that suit them all."""
        lags = max(most[:2]) + self.season_length * max(most[2:]) * (self.season_length > 1)
        return replace(self, least_size=min(lags + 1, _SHARED_STATE))

    def polynomials(self, size: int, on_levels: bool) -> Polynomials:
        ar_tail, ma_tail, sar, sma = self.parts
        ar: Any = _expand(-ar_tail, -sar, self.season_length, size)
        ma: Any = _expand(ma_tail, sma, self.season_length, size)
        if not on_levels:
            return Polynomials(ar, ma, ar)
        whole: Any = times_differences(ar, self.order, self.season_length)
        differences: Any = difference_polynomials(self.order, self.season_length, size)
        return Polynomials(ar, ma, whole, differences)

    def size_class(self, on_levels: bool) -> int:
        """A length for the polynomials, rounded up so that chunks share kernels."""
        size = int(state_size(self.order, self.season_length, on_levels).max())
        size = size if on_levels else max(size, self.least_size)
        return -(-size // 16) * 16 if size > 8 else 8 if size > 4 else 4

    def lags(self) -> Iterator[tuple[np.ndarray, list[int]]]:
        return lag_groups(self.order[:, 1], self.order[:, 4], self.season_length)

    @property
    def lost(self) -> np.ndarray:
        return self.order[:, 1].astype(np.int64) + self.season_length * self.order[:, 4].astype(
            np.int64
        )


@dataclass(frozen=True)
class _Group:
    """Series that share a filter, with their columns as it takes them."""

    rows: np.ndarray
    kind: str
    models: Models
    polynomials: Polynomials
    columns: np.ndarray  # (series, time, columns)
    length: np.ndarray
    level: np.ndarray  # taken out of the columns, for accuracy

    def kernel(self, function: Any, spec: Any) -> Kernel:
        width = block_width(self.kind, self.polynomials.ar.shape[1])
        return Kernel(function, spec, lanes_last=True, fuse=True, width=width)


def _groups(
    models: Models, columns: np.ndarray, length: np.ndarray, gaps: np.ndarray
) -> Iterator[_Group]:
    # The filter for gaps costs the square of its size, so large models must not pad the others.
    large = state_size(models.order, models.season_length, True) > _SHARED_STATE
    filters = gaps * (1 + large)
    for which in worker_order(np.unique(filters).tolist()):
        rows, on_levels = np.flatnonzero(filters == which), which > 0
        chosen, values = models.take(rows), columns if len(rows) == len(gaps) else columns[rows]
        size = chosen.size_class(on_levels)
        if on_levels:
            level = values[:, :, :1] * (chosen.lost > 0)[:, None, None]
            values, count = values - level, length[rows]
        else:
            level, count = np.zeros((len(rows), values.shape[1], 1)), length[rows] - chosen.lost
            values = difference_rows(values, chosen)
        kind = "gaps" if on_levels else "exact"
        polynomials = chosen.polynomials(size, on_levels)
        yield _Group(
            rows, kind, chosen, polynomials, values.swapaxes(1, 2), count.astype(np.int32), level
        )


def difference_rows(columns: np.ndarray, models: Models) -> np.ndarray:
    """Each series' differences, left-aligned and followed by NaN."""
    if not models.lost.any():
        return columns
    result = np.full_like(columns, np.nan)
    for rows, lags in models.lags():
        changes = differenced(columns if len(rows) == len(columns) else columns[rows], lags)
        result[rows, ..., : changes.shape[-1]] = changes
    return result


def prediction_errors(
    models: Models, columns: np.ndarray, length: np.ndarray, gaps: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """One-step errors of (series, columns, time), and their variances for unit shocks.

    Where there is no term of the likelihood, the error is 0 and the variance infinite.
    """
    errors, variances = np.zeros_like(columns), np.full_like(columns[:, 0], np.inf)
    for group in _groups(models, columns, length, gaps):
        found, spread = apply_in_double(
            group.kernel(one_step, group.kind), group.polynomials, group.columns, group.length
        )
        width = spread.shape[1]
        for rows, lags in group.models.lags():
            lost = 0 if group.kind == "gaps" else sum(lags)
            errors[group.rows[rows], :, lost:] = found[rows, : width - lost].swapaxes(1, 2)
            variances[group.rows[rows], lost:] = spread[rows, : width - lost]
    variances[np.isnan(columns[:, 0])] = np.inf
    np.copyto(errors, 0, where=np.isinf(variances)[:, None])
    return errors, variances


def _to_levels(group: _Group, changes: np.ndarray, y: np.ndarray, length: np.ndarray) -> np.ndarray:
    """Undo what `_groups` did, for (series, paths, horizon) that continue `y`."""
    if group.kind == "gaps":
        return changes + group.level
    levels = np.empty_like(changes)
    for rows, lags in group.models.lags():
        source = group.rows[rows]
        history = y[source[:, None], length[source, None] - sum(lags) + np.arange(sum(lags))]
        levels[rows] = integrated(changes[rows], history[:, None], lags)
    return levels


def forecasts(
    models: Models, y: np.ndarray, length: np.ndarray, gaps: np.ndarray, skip: np.ndarray, h: int
) -> tuple[np.ndarray, np.ndarray]:
    """Means and unit-shock variances of the `h` values that begin `skip` after each series ends."""
    mean, variance = np.empty((2, len(y), h))
    for group in _groups(models, y[:, None], length, gaps):
        reach = h + int(skip[group.rows].max())
        kernel = group.kernel(project, (group.kind, size_class(reach, 32)))
        found = apply_in_double(kernel, group.polynomials, group.columns[:, :, 0], group.length)
        point, spread, relief = (array[:, :reach] for array in found)
        point = _to_levels(group, point[:, None], y, length)[:, 0]
        if group.kind == "exact":
            for rows, lags in group.models.lags():
                first, second = (
                    integrated_from_rest(part[rows], lags) for part in (spread, relief)
                )
                spread[rows] = np.cumsum(first**2 - second**2, 1)
        point = np.where(np.isinf(spread), np.nan, point)
        for result, values in ((mean, point), (variance, spread)):
            result[group.rows] = (
                values if reach == h else slide(values, skip[group.rows], np.nan, h)
            )
    return mean, variance


def random_paths(
    models: Models, y: np.ndarray, length: np.ndarray, gaps: np.ndarray, shocks: np.ndarray
) -> np.ndarray:
    """Continuations of `y` under `shocks` of shape (series, paths, horizon)."""
    paths = np.empty_like(shocks)
    for group in _groups(models, y[:, None], length, gaps):
        kernel = Kernel(
            continue_paths, group.kind, lanes_last=True, width=1 if shocks.shape[1] > 8 else 32
        )
        arguments = (group.polynomials, group.columns[:, :, 0], group.length)
        changes = apply_in_double(kernel, *arguments, shocks[group.rows].swapaxes(1, 2)).swapaxes(
            1, 2
        )
        paths[group.rows] = _to_levels(group, changes, y, length)
    return paths
