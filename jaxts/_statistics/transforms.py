"""Differences and powers of series, and their inverses."""

from collections.abc import Sequence
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from jaxts._data import MAX_LENGTH, MAX_ORDER, Panel, any_in_series, ragged
from jaxts._engine import Run, over_chunks
from jaxts._jobs.chunks import Chunk
from jaxts._jobs.options import Data, Options, open_job
from jaxts._results import checks
from jaxts._results.status import Status, first_status
from jaxts._statistics import power as box_cox
from jaxts._statistics.differences import differenced, integrated
from jaxts._statistics.forms import LikeData, handed_back, partners, per_series
from jaxts._statistics.trimmed import load, slide
from jaxts._types import Whole


def difference(
    data: Data, periods: Whole = 1, orders: Whole = 1, **options: Unpack[Options]
) -> LikeData:
    """Apply `(1 - B^period)^order` for each period; `periods=(1, 12)` is the airline model's.

    `orders` is one number, or one for each period. The result has the form of `data`, with NaN for
    the values that are lost at the start.

    Examples:
        >>> jaxts.difference(np.array([1.0, 4.0, 9.0, 16.0]))
        array([nan,  3.,  5.,  7.])
    """
    lags, job = checked_lags(periods, orders), open_job(difference, data, options)
    return handed_back(data, job, differences(job.panel, lags))


def undifference(
    data: Data,
    periods: Whole = 1,
    orders: Whole = 1,
    *,
    start: Data | None = None,
    history: Data | None = None,
    **options: Unpack[Options],
) -> LikeData:
    """The inverse of `difference`. Give either `start` or `history`, by series or one for all.

    Args:
        data: The differences. A gap in them leaves the levels that depend on it unknown.
        periods, orders: As they were given to `difference`.
        start: Levels whose first values take the place of those that `difference` lost.
        history: Levels that `data` continues, as forecasts of differences do.
        **options: id_col, time_col, value_col, freq, absent, end, clock, duplicates, time_axis,
            errors, dtype, devices, progress.

    Examples:
        >>> jaxts.undifference(np.array([0.5, 0.5]), history=[9.0, 10.0])
        array([10.5, 11. ])
    """
    name, given = ("history", history) if start is None else ("start", start)
    if given is None or (start is not None and history is not None):
        raise ValueError(
            "Give exactly one of start=, the first levels of the series, and history=, the levels "
            "that came before them."
        )
    lags, job = checked_lags(periods, orders), open_job(undifference, data, options)
    known = partners(name, np.array([given]) if np.isscalar(given) else given, job.panel, options)
    values, codes = _levels(job.panel, known, lags, start is None, job.run)
    return handed_back(data, job, values, codes)


def boxcox(data: Data, power: ArrayLike, **options: Unpack[Options]) -> LikeData:
    """`(y^power - 1) / power`, or `log(y)` at power 0, in the form of `data`.

    `power` is one number or one for each series. A series with a value of zero or less gives NaN.

    Examples:
        >>> jaxts.boxcox(np.array([1.0, 4.0, 9.0]), power=0.5)
        array([0., 2., 4.])
    """
    job = open_job(boxcox, data, options)
    values, lengths = job.panel.values, job.panel.lengths
    powers = np.repeat(per_series("power", power, job.panel), lengths)
    refused = any_in_series(job.panel, values <= 0)
    result = np.where(np.repeat(refused, lengths), np.nan, box_cox.transform(values, powers))
    return handed_back(data, job, result, first_status({Status.NOT_POSITIVE: refused}))


def inv_boxcox(data: Data, power: ArrayLike, **options: Unpack[Options]) -> LikeData:
    """The inverse of `boxcox`. Beyond the transform's range it gives the limit, 0 or infinity.

    Examples:
        >>> jaxts.inv_boxcox(np.array([0.0, 2.0, 4.0]), power=0.5)
        array([1., 4., 9.])
    """
    job = open_job(inv_boxcox, data, options)
    powers = np.repeat(per_series("power", power, job.panel), job.panel.lengths)
    return handed_back(data, job, box_cox.restore(job.panel.values, powers))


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


def _levels(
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
        Chunk(changes, rows, padded).scatter(table, result, first)

    lengths = np.maximum(np.maximum(changes.lengths, known.lengths), lost)
    over_chunks(work, lengths, run, "undifference", weight=4, fewest=256)
    return result, codes
