"""The columns on which a chunk of series is regressed."""

from dataclasses import replace

import numpy as np

from jaxts._models.arima.state import DRIFT, FIRST_EXOG, MEAN
from jaxts._statistics.scaling import without_rounding
from jaxts._statistics.trimmed import Sample


def regression_columns(
    sample: Sample, terms: np.ndarray, width: int
) -> tuple[np.ndarray, np.ndarray]:
    """The terms that each series uses, packed into (series, width, time), and which each is.

    The trend is 1 at the first observation. Unused places are zero and have the index -1.
    """
    which = np.argsort(~terms, 1, kind="stable")[:, :width]
    which = np.where(np.take_along_axis(terms, which, 1), which, -1)
    which = np.pad(which, [(0, 0), (0, width - which.shape[1])], constant_values=-1)
    columns = np.zeros((len(sample), width, sample.y.shape[1]))
    columns[which == MEAN] = 1
    columns[which == DRIFT] = np.arange(1, sample.y.shape[1] + 1)
    rows, places = np.nonzero(which >= FIRST_EXOG)
    columns[rows, places] = sample.exog[rows, which[rows, places] - FIRST_EXOG]
    return columns, which


def steadied(sample: Sample) -> Sample:
    """The sample with each regressor that varies only by float32's rounding made constant."""
    if not sample.exog.size:
        return sample
    exog = without_rounding(sample.exog.swapaxes(1, 2), ~np.isnan(sample.y)[..., None])
    return replace(sample, exog=exog.swapaxes(1, 2))
