"""Series as autoregressions see them: standardised, lagged, and cut where forecasts begin."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from jaxts._data import Panel
from jaxts._engine import Run, over_chunks
from jaxts._results.status import is_usable
from jaxts._types import Arrays


class Sample(NamedTuple):
    """Some of a panel's series, padded with NaN to one length."""

    rows: np.ndarray
    lengths: np.ndarray
    raw: np.ndarray
    y: np.ndarray  # (raw - centre) / scale
    centre: np.ndarray
    scale: np.ndarray

    def take(self, index: np.ndarray) -> "Sample":
        return Sample(*(array[index] for array in self))

    def scatter(self, panel: Panel, values: np.ndarray, flat: np.ndarray) -> None:
        """Write (series, time, ...) values into an array that is aligned with the panel."""
        series, times = np.nonzero(np.arange(values.shape[1]) < self.lengths[:, None])
        flat[panel.offsets[self.rows][series] + times] = values[series, times]


def standardise(raw: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each row at mean 0 and variance 1, then the centres and scales. Constant rows become 0."""
    known = ~np.isnan(raw)
    count = np.maximum(known.sum(1, keepdims=True), 1)
    largest = np.where(known, np.abs(raw), 0).max(1, keepdims=True)
    largest[largest == 0] = 1
    unit = np.where(known, raw / largest, 0)  # squares of the data may overflow
    centre = unit.sum(1, keepdims=True) / count
    unit = np.where(known, unit - centre, 0)
    scale = np.sqrt((unit**2).sum(1, keepdims=True) / count)
    scale[scale == 0] = 1
    return np.where(known, unit / scale, np.nan), (centre * largest)[:, 0], (scale * largest)[:, 0]


def is_constant(standardised: np.ndarray) -> np.ndarray:
    return ~np.any(np.abs(standardised) > 0, axis=1)


def over_samples(
    work: Callable[[Sample], None],
    panel: Panel,
    codes: np.ndarray,
    run: Run,
    label: str,
    weight: float,
    fewest: int = 32,
) -> None:
    """Call `work` on chunks of the usable series. It writes its results at `sample.rows`."""
    usable = np.flatnonzero(is_usable(codes))

    def on_chunk(chunk: np.ndarray, padded: int) -> None:
        rows = usable[chunk]
        raw = panel.padded(rows, padded)
        # An explosive model or an extreme scale shows in the results and statuses.
        with np.errstate(over="ignore", invalid="ignore"):
            work(Sample(rows, panel.lengths[rows], raw, *standardise(raw)))

    over_chunks(on_chunk, panel.lengths[usable], run, label, weight=weight, fewest=fewest)


def blank_arrays(codes: np.ndarray, n_params: int, shapes: dict[str, tuple[int, ...]]) -> Arrays:
    """The arrays of a fit in which no series has estimates yet."""
    count = len(codes)
    return {
        "status": codes.copy(),
        "nobs": np.zeros(count, np.int64),
        "n_params": np.full(count, n_params),
        **{name: np.full((count, *s), np.nan) for name, s in (shapes | {"loglik": ()}).items()},
    }


def delayed(values: np.ndarray, lag: int) -> np.ndarray:
    """(series, time) values `lag` steps later, with NaN before them."""
    return np.pad(values, ((0, 0), (lag, 0)), constant_values=np.nan)[:, : values.shape[1]]


def regression_table(y: np.ndarray, order: int) -> np.ndarray:
    """(series, time, column): a constant, the lags, and last the value itself."""
    return np.stack([np.ones_like(y), *(delayed(y, lag + 1) for lag in range(order)), y], 2)


def least_squares(table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The last column regressed on the others: coefficients and the sum of squared residuals.

    Rows of zeros count for nothing. Collinear columns get the shortest coefficients that fit.
    """
    triangle = np.asarray(np.linalg.qr(table, mode="r"))
    coefficients = np.linalg.pinv(triangle[..., :-1], rtol=1e-10) @ triangle[..., -1:]
    residuals = triangle[..., -1:] - triangle[..., :-1] @ coefficients
    return coefficients[..., 0], (residuals**2).sum((-2, -1))


def forecast_origins(y: np.ndarray, lengths: np.ndarray, reach: int) -> np.ndarray:
    """The position after each series' last `reach` values in a row; its length if it has none."""
    times = np.arange(1, y.shape[1] + 1)
    streak = times - np.maximum.accumulate(np.where(np.isnan(y), times, 0), axis=1)
    origins = np.where((streak >= reach) & (times <= lengths[:, None]), times, 0).max(1)
    return np.where(origins > 0, origins, lengths)


class Departure(NamedTuple):
    """Series whose paths start equally far before their ends, because of missing values."""

    members: np.ndarray
    lags: np.ndarray  # (series, lag), newest first
    known: np.ndarray  # (series, step): the values from there on; NaN where they are to be drawn
    lead: int  # steps before the first forecast


def departures(y: np.ndarray, lengths: np.ndarray, reach: int, h: int) -> Iterator[Departure]:
    origins = forecast_origins(y, lengths, reach)
    for lead in np.unique(lengths - origins).tolist():
        members = np.flatnonzero(lengths - origins == lead)
        times = origins[members, None] + np.arange(-reach, lead)
        values = np.where(times >= 0, y[members[:, None], times], np.nan)
        known = np.pad(values[:, reach:], ((0, 0), (0, h)), constant_values=np.nan)
        yield Departure(members, values[:, :reach][:, ::-1], known, lead)


def names_by_regime(name: str, shape: tuple[int, ...]) -> list[str]:
    """Names for a parameter of shape (regime,) or (regime, lag)."""
    lags = [""] if len(shape) == 1 else [str(lag + 1) for lag in range(shape[1])]
    return [f"{name}{lag}_regime{regime}" for regime in range(shape[0]) for lag in lags]
