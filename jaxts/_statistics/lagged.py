"""A chunk of series as an autoregression sees it: standardised, beside its lags."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from jaxts._jobs.chunks import Chunk
from jaxts._results.status import Status, first_status
from jaxts._statistics.scaling import Standardised, is_constant, standardise

# An explosive model or an extreme scale shows in the results and statuses.
quiet_overflow = np.errstate(over="ignore", invalid="ignore")


@dataclass(frozen=True, eq=False)
class Lagged(Chunk):
    order: int

    @cached_property
    def standard(self) -> Standardised:
        return standardise(self.values)

    @cached_property
    def used(self) -> np.ndarray:
        """(series, time): where the value and all its lags are known."""
        return known_in_a_row(self.values) > self.order

    @property
    def nobs(self) -> np.ndarray:
        return self.used.sum(1)

    @property
    def log_jacobian(self) -> np.ndarray:
        """What standardising adds to a log-likelihood."""
        return self.nobs * np.log(self.standard.scale)

    @cached_property
    def table(self) -> np.ndarray:
        """The standardised `regression_table`, with zeros at the times that are not used."""
        return np.where(self.used[..., None], regression_table(self.standard.values, self.order), 0)

    def refusals(self, n_params: np.ndarray | int) -> np.ndarray:
        """Status codes for series that cannot be fitted; OK for the rest."""
        too_short, constant = self.nobs <= n_params, is_constant(self.standard.values)
        return first_status({Status.TOO_SHORT: too_short, Status.CONSTANT: constant})


def known_in_a_row(y: np.ndarray) -> np.ndarray:
    """(series, time): the length of the unbroken run of values that ends at each time."""
    count = np.arange(1, y.shape[1] + 1, dtype=np.int32)
    return count - np.maximum.accumulate(np.where(np.isnan(y), count, 0), axis=1)


def delayed(values: np.ndarray, lag: int) -> np.ndarray:
    """(series, time) values `lag` steps later, with NaN before them."""
    return np.pad(values, ((0, 0), (lag, 0)), constant_values=np.nan)[:, : values.shape[1]]


def regression_table(y: np.ndarray, order: int) -> np.ndarray:
    """(series, time, column): a constant, the lags, and last the value itself."""
    return np.stack([np.ones_like(y), *(delayed(y, lag + 1) for lag in range(order)), y], 2)
