"""Models on a Box-Cox scale: the choice of that scale, and the way back to the data's."""

from dataclasses import dataclass

import numpy as np

from jaxts._data import Panel, any_in_series
from jaxts._results.distributions import Distribution, Normal
from jaxts._results.records import Estimates
from jaxts._results.status import Status, screen
from jaxts._statistics import power
from jaxts._statistics.trimmed import Sample


@dataclass(frozen=True, eq=False)
class BackTransformed(Distribution):
    """`unit * inverse_box_cox(z, exponent)`. The inverse rises with z, so quantiles carry over."""

    transformed: Distribution  # of z
    exponent: np.ndarray  # (series, 1)
    unit: np.ndarray  # (series, 1)

    def quantiles(self, probabilities: np.ndarray) -> np.ndarray:
        return self.unit * power.restore(self.transformed.quantiles(probabilities), self.exponent)


@dataclass(frozen=True, kw_only=True, eq=False)
class BoxCoxEstimates(Estimates):
    power: np.ndarray  # of the transform; NaN without it
    unit: np.ndarray  # by which the data are divided before it

    def restore(self, values: np.ndarray) -> np.ndarray:
        """From the transformed scale to the data's; `values` has the series first."""
        if np.isnan(self.power).all():
            return values
        axes = tuple(range(1, values.ndim))
        exponent, unit = np.expand_dims(self.power, axes), np.expand_dims(self.unit, axes)
        return unit * power.restore(values, exponent)

    def predictive(
        self, mean: np.ndarray, std: np.ndarray, bias_adjust: bool
    ) -> tuple[np.ndarray, np.ndarray, Distribution]:
        """The point forecast, standard deviation and distribution on the data's scale.

        The transformed value is normal. The point is the median, or with `bias_adjust` the mean.
        """
        if np.isnan(self.power).all():
            return mean, std, Normal(mean, std)
        exponent, unit = self.power[:, None], self.unit[:, None]
        expected, spread = power.restored_moments(mean, std, exponent)
        point = np.where(bias_adjust & ~np.isnan(std), expected, power.restore(mean, exponent))
        return unit * point, unit * spread, BackTransformed(Normal(mean, std), exponent, unit)


def screen_positive(panel: Panel, needs_positive: np.ndarray | bool) -> np.ndarray:
    """As `screen`, for models of which some need positive data."""
    codes = screen(panel)
    if np.any(needs_positive):
        refused = needs_positive & any_in_series(panel, panel.values <= 0)
        codes[(codes == Status.OK) & refused] = Status.NOT_POSITIVE
    return codes


def choose_scale(sample: Sample, boxcox: float | str, season: int) -> tuple[np.ndarray, np.ndarray]:
    """Each series' power, and the unit that it is divided by first: its geometric mean."""
    unit = np.exp(np.nanmean(np.log(sample.y), 1))
    if boxcox == "auto":
        return power.guerrero(sample.y, sample.length, season), unit
    return np.full(len(sample), boxcox), unit


def textbook_units(exponent: np.ndarray, unit: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The factor and the shift from the transform of data over `unit` to that of the data."""
    plain = np.isnan(exponent)
    return np.where(plain, 1, unit**exponent), np.where(plain, 0, power.transform(unit, exponent))
