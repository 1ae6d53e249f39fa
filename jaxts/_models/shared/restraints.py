"""Launches, spikes and halts: series on which a free choice of model would mean nothing."""

import numpy as np

from jaxts._statistics.trimmed import Sample

_HANDFUL = 3  # normal noise spreads over a third of its points
_SHORTEST_JUDGED = 18
_SHORTEST_HALT = 8
_LATEST = 8  # the points that a launch may take


def rests_on_a_handful(changes: np.ndarray) -> np.ndarray:
    """Whether a few points hold nearly all of the variation in each row of `changes`.

    They alone would then decide the coefficients, and several coefficients can match them exactly.
    """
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
    earlier = np.arange(y.shape[1]) < np.maximum(sample.length - _LATEST, 1)[:, None]
    past = np.where(earlier, y, np.nan)
    last = y[everyone[:, None], np.maximum(sample.length[:, None] - (1, 2), 0)]
    above, below = (
        np.fmin.reduce(last, 1) > np.fmax.reduce(past, 1),
        np.fmax.reduce(last, 1) < np.fmin.reduce(past, 1),
    )
    return above | below


def has_just_jumped(sample: Sample) -> np.ndarray:
    """Whether a handful of changes hold nearly all the variation, and the largest is recent."""
    changes = np.diff(sample.y)
    largest = np.nan_to_num(np.abs(changes)).argmax(1)
    return rests_on_a_handful(changes) & (largest >= sample.length - _LATEST)


def has_halted(sample: Sample, season: int) -> np.ndarray:
    """Whether a series has come to rest at one value, as it never did before."""
    y, everyone = sample.y, np.arange(len(sample))
    shortest, halted = max(season // 2, _SHORTEST_HALT), np.zeros(len(sample), bool)
    recent = y[everyone[:, None], np.maximum(sample.length[:, None] - 1 - np.arange(shortest), 0)]
    at_rest = (recent == recent[:, :1]) | np.isnan(recent)
    for row in np.flatnonzero(at_rest.mean(1) >= 0.8):
        halted[row] = _rests_anew(y[row, ~np.isnan(y[row])], shortest, season)
    return halted


def _rests_anew(values: np.ndarray, shortest: int, season: int) -> bool:
    runs = np.diff(np.flatnonzero(np.concatenate([[True], values[1:] != values[:-1], [True]])))
    # What came before a launch is no earlier pause.
    longest_pause = runs[1:-1].max(initial=0)
    # Until a whole season has been seen, a shorter rest may be a part of it.
    needed = shortest if runs[1:-1].sum() >= season else max(shortest, season)
    if len(runs) > 1 and runs[-1] >= max(needed, 2 * longest_pause + 1):
        return True
    # A stray sale does not end a halt.
    window = max(season, shortest)
    earlier, lately = np.split(values == values[-1], [max(len(values) - 2 * window, 0)])
    return len(earlier) >= window and bool(lately.mean() >= 0.9 and earlier.mean() < 0.3)
