"""Whether a model still describes the points that have come since it was estimated.

Their one-step errors are compared with those just before, over windows of doubling length that
end with the series. Errors are clipped first, so that no single point is a change.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jaxts._results.family import Family
from jaxts._results.monitoring import tables
from jaxts._results.monitoring.expectations import spread_of
from jaxts._results.records import Upkeep
from jaxts._results.status import is_usable

_GROWTH = 1.25  # of the whole past, after which more can be learnt from it
_GROWTH_SINCE_CHANGE = 2  # of the stretch after a change, of which the first fit saw little
_SHORTEST = 3  # points that can show a change
_FEWEST_TO_COMPARE = 12
_CLIP = 3.0  # standard deviations
_CRITICAL = 4.0
_SLACK = 0.1  # standard deviations; errors in the sample are a little too good
_BLOCK = 2**20  # values in a table


class Evidence(NamedTuple):
    """The window that speaks most for a change."""

    strength: np.ndarray  # in standard errors, with the sign of the change
    width: np.ndarray


def reach(fit: Family) -> int:
    """The most points that are judged, and that they are compared with."""
    return int(np.clip(4 * fit._season(), 256, 2048))


def relative_errors(fit: Family) -> np.ndarray:
    """One-step errors, less the changes in their size that the model foresees."""
    errors, spread = fit._filtered.residuals, spread_of(fit)
    if spread is None:
        return errors
    # Relative to each series' largest, so that errors keep the data's units
    spread, panel = np.where(spread > 0, spread, np.nan), fit._panel
    last = np.minimum(panel.offsets[:-1], len(spread) - 1)
    return errors * (np.fmax.reduceat(spread, last).repeat(panel.lengths, 0) / spread)


def needing_estimation(fit: Family, upkeep: Upkeep) -> tuple[np.ndarray, np.ndarray]:
    """Which series to estimate again, and where each one's latest change began, or -1."""
    panel, stop, changed_at = fit._panel, upkeep.estimated_on, upkeep.changed_at.copy()
    seen, now = (tables.observed_before(panel, stops) for stops in (stop, panel.lengths))
    has_news = is_usable(fit._codes) & (now > seen)
    settling = (changed_at >= 0) & (stop - changed_at < max(32, 3 * fit._season()))
    settling &= panel.lengths - changed_at >= _GROWTH_SINCE_CHANGE * (stop - changed_at)
    due = has_news & ((now >= _GROWTH * seen) | settling)

    judged = np.flatnonzero(has_news & (now - seen >= _SHORTEST))
    errors = relative_errors(fit) if len(judged) else np.empty(0)
    for rows in blocks(fit, judged):
        found = _strongest_change(fit, errors, rows, stop[rows])
        changed = np.abs(found.strength) > _CRITICAL
        due[rows[changed]] = True
        changed_at[rows[changed]] = (panel.lengths[rows] - found.width)[changed]
    return due, changed_at


def blocks(fit: Family, rows: np.ndarray) -> Iterator[np.ndarray]:
    size = max(_BLOCK // (reach(fit) * max(len(fit._panel.variables), 1)), 1)
    return (rows[first : first + size] for first in range(0, len(rows), size))


def _strongest_change(
    fit: Family, errors: np.ndarray, rows: np.ndarray, stops: np.ndarray
) -> Evidence:
    """Of a lasting bias, another spread, or errors that return with the season."""
    panel, season, size = fit._panel, fit._season(), reach(fit)
    each = max(len(panel.variables), 1)
    since = np.minimum(panel.lengths[rows] - stops, size)
    old = tables.before(panel, errors, rows, stops, size)
    new = tables.before(panel, errors, rows, panel.lengths[rows], int(since.max()))
    since = since.repeat(each)
    new[np.arange(new.shape[1], 0, -1) > since[:, None]] = np.nan
    old, new = clipped(old, new, tables.before(panel, panel.values, rows, stops, size))

    tests = [compare(old, new, since), compare(np.abs(old), np.abs(new), since)]
    if 1 < season < min(new.shape[1], size // 2):
        old, new = (table[:, season:] * table[:, :-season] for table in (old, new))
        echo = compare(old, new, since - season, shortest=max(season, 8))
        tests.append(Evidence(echo.strength.clip(0), echo.width + season))
    strength, width = (
        np.stack(part, 1).reshape(len(rows), -1) for part in zip(*tests, strict=True)
    )
    best = np.arange(len(rows)), np.abs(strength).argmax(1)
    return Evidence(strength[best], width[best])


def error_scale(errors: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The ordinary size of each row's errors, whose series had these `values`."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        largest = np.fmax.reduce(np.abs(errors), 1)
        overall = largest * np.sqrt(tables.mean((errors / largest[:, None]) ** 2))
    # Where most values repeat, the large errors are the ordinary ones.
    robust = tables.quantile(np.abs(errors), 0.9) / 1.645
    rounding = np.fmax(1e-12 * tables.quantile(np.abs(values), 0.5), 1e-300)
    return np.fmax(np.where(tables.mostly_repeat(values), overall, robust), rounding)


def clipped(old: np.ndarray, new: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Both tables of errors in units of the old ones."""
    scale = error_scale(old, values)[:, None]
    with np.errstate(over="ignore", invalid="ignore"):
        return np.clip(old / scale, -_CLIP, _CLIP), np.clip(new / scale, -_CLIP, _CLIP)


def compare(
    old: np.ndarray, new: np.ndarray, longest: np.ndarray, shortest: int = _SHORTEST
) -> Evidence:
    """How far the mean of a row's last few `new` values lies from that of its `old` ones."""
    centre, compared = tables.mean(old)[:, None], tables.count(old)
    variance = np.maximum(tables.mean((old - centre) ** 2), 0.1)
    old_sums = np.nancumsum(old - centre, 1)
    sums, counts = np.nancumsum((new - centre)[:, ::-1], 1), np.cumsum(~np.isnan(new)[:, ::-1], 1)
    found = Evidence(np.zeros(len(old)), np.zeros(len(old), np.int64))
    rows, most = np.arange(len(old)), shortest
    while most // 2 < new.shape[1]:
        width = np.clip(longest, 1, most)
        total, count = sums[rows, width - 1], counts[rows, width - 1]
        # Errors that run together make sums vary more, as the old ones show.
        lag = min(most, old.shape[1] // 8)
        of_sums = ((old_sums[:, lag:] - old_sums[:, :-lag]) ** 2).sum(1) / lag
        long_run = np.maximum(variance, of_sums / compared.clip(1))
        error = np.sqrt(long_run * count.clip(1) * (1 + count / compared.clip(1)))
        excess = np.maximum(np.abs(total) - _SLACK * count * np.sqrt(variance), 0) / error
        better = (excess > np.abs(found.strength)) & (longest > most // 2)
        better &= (count >= shortest) & (compared >= _FEWEST_TO_COMPARE)
        found.strength[better] = np.copysign(excess, total)[better]
        found.width[better] = width[better]
        most *= 2
    return found
