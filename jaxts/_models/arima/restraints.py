"""The series on which a free search would choose a model that means nothing."""

import numpy as np

from jaxts._models.arima.filtering import Models, difference_rows, forecasts
from jaxts._statistics.trimmed import Sample

_HANDFUL = 3  # normal noise spreads over a third of its points
_SHORTEST_JUDGED = 18
_SHORTEST_HALT = 8
_LOOK_AHEAD = (12, 32)


def rests_on_a_handful(sample: Sample, order: np.ndarray, season: int) -> np.ndarray:
    """Whether a few points hold nearly all of the differenced series' variation.

    They alone would then decide the coefficients, and several coefficients can match them exactly.
    """
    changes = difference_rows(sample.y[:, None], Models.white_noise(order, season))[:, 0]
    known = ~np.isnan(changes)
    count = np.count_nonzero(known, 1)
    largest = np.maximum(np.fmax.reduce(changes, 1), -np.fmin.reduce(changes, 1))
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        changes = np.where(known, changes / largest[:, None], 0)
        squares = ((changes - (changes.sum(1) / count)[:, None]) * known) ** 2
        spread_over = squares.sum(1) ** 2 / np.einsum("rt,rt->r", squares, squares)
    return (count >= _SHORTEST_JUDGED) & (spread_over < _HANDFUL)


def has_taken_off(sample: Sample) -> np.ndarray:
    """Whether the last two values both lie beyond all but the latest, on one side."""
    y, everyone = sample.y, np.arange(len(sample))
    earlier = np.arange(y.shape[1]) < np.maximum(sample.length - _SHORTEST_HALT, 1)[:, None]
    past = np.where(earlier, y, np.nan)
    last = y[everyone[:, None], np.maximum(sample.length[:, None] - (1, 2), 0)]
    above, below = (
        np.fmin.reduce(last, 1) > np.fmax.reduce(past, 1),
        np.fmax.reduce(last, 1) < np.fmin.reduce(past, 1),
    )
    return above | below


def has_halted(sample: Sample, season: int) -> np.ndarray:
    """Whether a series has come to rest at one value, as it never did before."""
    y, everyone = sample.y, np.arange(len(sample))
    shortest, halted = max(season, _SHORTEST_HALT), np.zeros(len(sample), bool)
    recent = y[everyone[:, None], np.maximum(sample.length[:, None] - 1 - np.arange(shortest), 0)]
    at_rest = (recent == recent[:, :1]) | np.isnan(recent)
    for row in np.flatnonzero(at_rest.mean(1) >= 0.8):
        halted[row] = _rests_anew(y[row, ~np.isnan(y[row])], shortest)
    return halted


def _rests_anew(values: np.ndarray, shortest: int) -> bool:
    runs = np.diff(np.flatnonzero(np.concatenate([[True], values[1:] != values[:-1], [True]])))
    # What came before a launch is no earlier pause.
    if len(runs) > 1 and runs[-1] >= max(shortest, 2 * runs[1:-1].max(initial=0) + 1):
        return True
    # A stray sale does not end a halt.
    earlier, lately = np.split(values == values[-1], [max(len(values) - 2 * shortest, 0)])
    return len(earlier) >= shortest and bool(lately.mean() >= 0.9 and earlier.mean() < 0.3)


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
    beyond = np.maximum(mean.max(1) - high, low - mean.min(1))
    return beyond > (1.5 + 3 * h / length) * (high - low)
