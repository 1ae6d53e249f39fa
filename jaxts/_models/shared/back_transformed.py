"""The forecast distribution of a model that works on a Box-Cox scale."""

from dataclasses import dataclass

import numpy as np

from jaxts._results.distributions import Distribution, Normal
from jaxts._statistics import power


@dataclass(frozen=True, eq=False)
class BackTransformed(Distribution):
    """`unit * inverse_box_cox(z, exponent)`. The inverse rises with z, so quantiles carry over."""

    transformed: Distribution  # of z
    exponent: np.ndarray  # (series, 1)
    unit: np.ndarray  # (series, 1)

    def quantiles(self, probabilities: np.ndarray) -> np.ndarray:
        return self.unit * power.restore(self.transformed.quantiles(probabilities), self.exponent)


def back_transform(
    mean: np.ndarray, std: np.ndarray, exponent: np.ndarray, unit: np.ndarray, bias_adjust: bool
) -> tuple[np.ndarray, np.ndarray, Distribution]:
    """The point forecast, standard deviation and distribution on the data's scale, for a normal z.

    The point is the median, or with `bias_adjust` the expectation.
    """
    exponent, unit = exponent[:, None], unit[:, None]
    expected, spread = power.restored_moments(mean, std, exponent)
    point = np.where(bias_adjust & ~np.isnan(std), expected, power.restore(mean, exponent))
    return unit * point, unit * spread, BackTransformed(Normal(mean, std), exponent, unit)
