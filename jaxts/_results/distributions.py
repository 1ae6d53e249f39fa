"""The distribution behind a forecast, from which its limits and its quantiles both come.

A forecast is pickled with its distribution, so one holds arrays, records and fits, and no closure.
One that would need simulated paths for the whole fleet keeps the fit and the seed instead, and
draws the same paths again when it is asked.
"""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from jaxts._data.ahead import at_steps
from jaxts._data.closed.open_times import at_open_steps

Intervals = dict[float, tuple[np.ndarray, np.ndarray]]


def tail_probabilities(levels: list[float]) -> np.ndarray:
    """Those of the lower and the upper limit of each level in turn: 0.025 and 0.975 for 95."""
    return ((100 + np.outer(levels, [-1, 1])) / 200).ravel()


def paired(levels: list[float], quantiles: np.ndarray) -> Intervals:
    """Intervals from the quantiles at `tail_probabilities(levels)`."""
    return dict(zip(levels, zip(quantiles[::2], quantiles[1::2], strict=True), strict=True))


class Distribution:
    """The distribution of each series' value at each step, on the data's scale."""

    def quantiles(self, probabilities: np.ndarray) -> np.ndarray:
        """As (probability, series, h), for one or more probabilities strictly inside (0, 1)."""
        raise NotImplementedError

    def intervals(self, levels: list[float]) -> Intervals:
        return paired(levels, self.quantiles(tail_probabilities(levels))) if levels else {}

    def on_calendar(self, is_open: np.ndarray) -> "Distribution":
        """Where this describes only those of the (series, h) steps that are open."""
        return self if is_open.all() else OnCalendar(self, is_open)


@dataclass(frozen=True, eq=False)
class AtSteps(Distribution):
    """Some steps of another distribution."""

    whole: Distribution
    steps: np.ndarray  # (series, h)

    def quantiles(self, probabilities: np.ndarray) -> np.ndarray:
        return np.stack([at_steps(one, self.steps) for one in self.whole.quantiles(probabilities)])


@dataclass(frozen=True, eq=False)
class OnCalendar(Distribution):
    """The distribution of the open steps, with NaN for the closed ones among them."""

    of_open_steps: Distribution
    is_open: np.ndarray  # (series, h)

    def quantiles(self, probabilities: np.ndarray) -> np.ndarray:
        found = self.of_open_steps.quantiles(probabilities)
        return np.stack([at_open_steps(one, self.is_open) for one in found])


@dataclass(frozen=True, eq=False)
class Normal(Distribution):
    mean: np.ndarray
    std: np.ndarray

    def quantiles(self, probabilities: np.ndarray) -> np.ndarray:
        # Importing SciPy for this would add a tenth to a short program's time.
        scores = [NormalDist().inv_cdf(probability) for probability in probabilities.tolist()]
        with np.errstate(invalid="ignore"):
            return self.mean + np.multiply.outer(scores, self.std)
