"""What Markov-switching and threshold autoregressions share."""

from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeVar

import numpy as np

from jaxts._jobs.chunks import over_blank
from jaxts._results.records import Estimates
from jaxts._results.status import Status, is_usable
from jaxts._statistics.lagged import Lagged, known_in_a_row, quiet_overflow

E = TypeVar("E", bound=Estimates)
L = TypeVar("L", bound=Lagged)


@quiet_overflow
def fit_unless_refused(fit: Callable[[L], E], sample: L, unfitted: E) -> E:
    """A chunk's estimates. Series that are refused, or fail, keep the fleet's `unfitted` ones."""
    blank = unfitted.take(sample.rows)
    blank.status[:] = sample.refusals(blank.n_params)
    # With nothing to estimate, a series need not vary.
    blank.status[(blank.n_params == 0) & (blank.status == Status.CONSTANT)] = Status.OK
    if not len(kept := np.flatnonzero((blank.status == Status.OK) & (blank.n_params > 0))):
        return blank
    found = fit(sample.only(kept))
    blank.status[kept], usable = found.status, is_usable(found.status)
    return over_blank(blank, [(kept[usable], found.take(usable))])


def least_squares(table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The last column regressed on the others: coefficients and the sum of squared residuals.

    Rows of zeros count for nothing. Collinear columns get the shortest coefficients that fit.
    """
    triangle = np.asarray(np.linalg.qr(table, mode="r"))
    coefficients = np.linalg.pinv(triangle[..., :-1], rtol=1e-10) @ triangle[..., -1:]
    residuals = triangle[..., -1:] - triangle[..., :-1] @ coefficients
    return coefficients[..., 0], (residuals**2).sum((-2, -1))


def is_representable(sigma2: np.ndarray) -> np.ndarray:
    """Whether no regime's variance has overflowed or underflowed."""
    return ((sigma2 >= np.finfo(float).tiny) & np.isfinite(sigma2)).all(1)


def forecast_origins(y: np.ndarray, lengths: np.ndarray, reach: int) -> np.ndarray:
    """The position after each series' last `reach` values in a row; its length if it has none."""
    after = np.arange(1, y.shape[1] + 1)
    origins = np.where((known_in_a_row(y) >= reach) & (after <= lengths[:, None]), after, 0).max(1)
    return np.where(origins > 0, origins, lengths)


class PathOrigin(NamedTuple):
    """Series whose paths start equally far before their ends, because of missing values."""

    members: np.ndarray  # their places in the chunk
    lags: np.ndarray  # (series, lag), newest first
    known: np.ndarray  # (series, step): the values from there on; NaN where they are to be drawn
    lead: int  # steps before the first forecast


def departures(y: np.ndarray, lengths: np.ndarray, reach: int, h: int) -> Iterator[PathOrigin]:
    origins = forecast_origins(y, lengths, reach)
    for lead in np.unique(lengths - origins).tolist():
        members = np.flatnonzero(lengths - origins == lead)
        times = origins[members, None] + np.arange(-reach, lead)
        values = np.where(times >= 0, y[members[:, None], times], np.nan)
        known = np.pad(values[:, reach:], ((0, 0), (0, h)), constant_values=np.nan)
        yield PathOrigin(members, values[:, :reach][:, ::-1], known, lead)


def names_by_regime(name: str, shape: tuple[int, ...]) -> list[str]:
    """Names for a parameter of shape (regime,) or (regime, lag)."""
    lags = [""] if len(shape) == 1 else [str(lag + 1) for lag in range(shape[1])]
    return [f"{name}{lag}_regime{regime}" for regime in range(shape[0]) for lag in lags]
