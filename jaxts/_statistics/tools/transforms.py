"""Differences, their inverse and powers of a panel's values."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxts._data import MAX_LENGTH, MAX_ORDER, Panel, ragged
from jaxts._engine import Run, over_chunks
from jaxts._results import checks
from jaxts._results.status import Status
from jaxts._statistics.differences import differenced, integrated
from jaxts._statistics.trimmed import load, slide


def checked_lags(periods: Any, orders: Any) -> list[int]:
    """The lag of each single difference."""
    listed = list(periods) if np.ndim(periods) else [periods]
    counts = list(orders) if np.ndim(orders) else [orders] * len(listed)
    if len(counts) != len(listed):
        raise ValueError(f"orders={orders!r} must be one number, or one for each of {periods=}.")
    checked = [checks.whole("periods", period, 1, MAX_LENGTH) for period in listed]
    lags = np.repeat(checked, [checks.whole("orders", count, 0, MAX_ORDER) for count in counts])
    checks.whole("sum(periods * orders)", int(lags.sum()), 0, MAX_LENGTH)
    return lags.tolist()


def differences(panel: Panel, lags: Sequence[int]) -> np.ndarray:
    """Aligned with the panel; NaN for the first `sum(lags)` points of each series."""
    result = np.full(len(panel.values), np.nan)
    with np.errstate(invalid="ignore", over="ignore"):
        result[sum(lags) :] = differenced(panel.values, lags)
    result[ragged.ranges(panel.offsets[:-1], np.minimum(panel.lengths, sum(lags)))] = np.nan
    return result


def write_rows(
    flat: np.ndarray, panel: Panel, rows: np.ndarray, first: np.ndarray, table: np.ndarray
) -> None:
    """Put rows that begin at the positions `first` into an array aligned with the panel."""
    lengths = panel.lengths[rows] - first
    inside = np.arange(table.shape[1]) < lengths[:, None]
    flat[ragged.ranges(panel.offsets[rows] + first, lengths)] = table[inside]


def levels(
    changes: Panel, known: Panel, lags: Sequence[int], continues: bool, run: Run
) -> tuple[np.ndarray, np.ndarray]:
    """Levels aligned with `changes`, and status codes.

    They follow the end of `known` if `continues`, and otherwise begin as `known` does.
    """
    lost, result = sum(lags), np.full(len(changes.values), np.nan)
    codes = np.zeros(len(changes), np.int8)

    @np.errstate(invalid="ignore", over="ignore")
    def work(rows: np.ndarray, padded: int) -> None:
        table, first = changes.padded(rows, padded), np.zeros(len(rows), np.int64)
        if continues:
            history = slide(known.padded(rows, padded), known.lengths[rows] - lost, np.nan, lost)
            table = integrated(table, history, lags)
        else:
            sample = load(known, rows, padded)
            history, first = sample.y[:, :lost], np.minimum(sample.first, changes.lengths[rows])
            later = integrated(slide(table, first + lost, np.nan), history, lags)
            table = np.column_stack([history, later])
        codes[rows[np.isnan(history).any(1)]] = Status.TOO_SHORT
        write_rows(result, changes, rows, first, table)

    lengths = np.maximum(np.maximum(changes.lengths, known.lengths), lost)
    over_chunks(work, lengths, run, "undifference", weight=4, fewest=256)
    return result, codes


def plain_power(z: np.ndarray, power: np.ndarray, inverse: bool) -> np.ndarray:
    """`z^power`, or `log(z)` at power 0; or the inverse of that."""
    with np.errstate(all="ignore"):
        if inverse:
            return np.where(power == 0, np.exp(z), z ** (1 / power))
        return np.where(power == 0, np.log(z), z**power)
