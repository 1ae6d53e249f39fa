"""Rows that share a time stamp, or a period of a stated frequency, as one row."""

from dataclasses import replace

import numpy as np

from jaxts._data.observations import Observations
from jaxts._data.time.clock import NO_STAMP

RULES = ("error", "mean", "sum", "last")


def merged(observed: Observations, rule: str, text: np.ndarray) -> Observations:
    """One row for each stamp of observations in time order. `text` marks regressors of levels."""
    if rule == "error" or observed.ticks is None:
        return observed
    ticks, offsets = observed.axes()
    heads = first_rows(ticks, offsets)
    if len(heads) == len(ticks):
        return observed
    ticks = ticks[heads]
    if observed.aligned:
        heads = (observed.offsets[:-1, None] + heads).ravel()
    exog = observed.exog
    return replace(
        observed,
        values=_combined(observed.values, heads, rule),
        offsets=np.searchsorted(heads, observed.offsets),
        ticks=ticks,
        exog=None if exog is None else combined_regressors(exog, heads, rule, text),
    )


def first_rows(ticks: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """Where each run of one stamp begins, among ticks that are sorted within each series."""
    first = np.append(True, ticks[1:] != ticks[:-1]) | (ticks == NO_STAMP)
    first[offsets[:-1]] = True
    return np.flatnonzero(first)


def combined_regressors(
    exog: np.ndarray, heads: np.ndarray, rule: str, text: np.ndarray
) -> np.ndarray:
    """A price is not summed as sales are, and levels have no mean."""
    last = _combined(exog, heads, "last")
    return last if rule == "last" else np.where(text, last, _combined(exog, heads, "mean"))


def _combined(flat: np.ndarray, heads: np.ndarray, rule: str) -> np.ndarray:
    """Each run's values under the rule, leaving out the missing; NaN if all are."""
    known = ~np.isnan(flat)
    counts = np.add.reduceat(known, heads, dtype=np.int64)
    if rule == "last":
        places = np.arange(len(flat)).reshape(-1, *[1] * (flat.ndim - 1))
        result = np.take_along_axis(flat, np.maximum.reduceat(places * known, heads), 0)
    else:
        with np.errstate(invalid="ignore", over="ignore"):
            result = np.add.reduceat(np.where(known, flat, 0), heads)
        result = result if rule == "sum" else result / np.maximum(counts, 1)
    return np.where(counts > 0, result, np.nan)
