"""The series on which a free search would choose orders that mean nothing."""

import numpy as np

from jaxts._models.arima.filtering import Models, difference_rows, forecasts
from jaxts._models.shared.restraints import rests_on_a_handful
from jaxts._models.shared.runaway import is_near_range
from jaxts._statistics.trimmed import Sample

_LOOK_AHEAD = (12, 32)


def varies_at_a_handful(sample: Sample, order: np.ndarray, season: int) -> np.ndarray:
    """Whether a few points hold nearly all of the differenced series' variation."""
    models = Models.white_noise(order, season)
    return rests_on_a_handful(difference_rows(sample.y[:, None], models)[:, 0])


def runs_away(models: Models, y: np.ndarray, length: np.ndarray, trend: np.ndarray) -> np.ndarray:
    """Whether the forecast of a series without gaps soon leaves its range far behind.

    `trend` holds the mean and the drift. A steady trend, even a steep one, stays within the limit.
    """
    h, width = int(np.clip(2 * models.season_length, *_LOOK_AHEAD)), y.shape[1]
    line = trend[:, :1] + trend[:, 1:] * np.arange(1, width + h + 1)
    nowhere = np.zeros(len(y), np.int64)
    mean = forecasts(models, y - line[:, :width], length, nowhere > 0, nowhere, h)[0]
    mean += np.take_along_axis(line, length[:, None] + np.arange(h), 1)
    low, high = np.fmin.reduce(y, 1), np.fmax.reduce(y, 1)
    return np.any(~is_near_range(mean.T, low, high, 1.5 + 3 * h / length), axis=0)
