"""The forecast distribution of a model that works on a Box-Cox scale."""

from dataclasses import dataclass

import numpy as np

from jaxts._results.distributions import Distribution
from jaxts._statistics import power


@dataclass(frozen=True, eq=False)
class BackTransformed(Distribution):
    """`unit * inverse_box_cox(z, exponent)`. The inverse rises with z, so quantiles carry over."""

    transformed: Distribution  # of z
    exponent: np.ndarray  # (series, 1)
    unit: np.ndarray  # (series, 1)

    def quantiles(self, probabilities: np.ndarray) -> np.ndarray:
        return self.unit * power.restore(self.transformed.quantiles(probabilities), self.exponent)

    def point_and_spread(
        self, mean: np.ndarray, std: np.ndarray, bias_adjust: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        """The median or the expectation, and the standard deviation, where z is normal."""
        expected, spread = power.restored_moments(mean, std, self.exponent)
        median = power.restore(mean, self.exponent)
        point = np.where(bias_adjust & ~np.isnan(std), expected, median)
        return self.unit * point, self.unit * spread
