"""Signs of trouble at the end of each series, each measured against the series' own past."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jaxts._data import Panel
from jaxts._results.monitoring import change, tables
from jaxts._results.monitoring.tables import Recent

SLACK = 3  # steps by which the date of a shift may be wrong
_FEWEST = 12  # earlier points, without which nothing is unusual
_SHIFT, _WILD, _BIAS = 6.0, 5.0, 4.5  # standard deviations


class Symptom(NamedTuple):
    """By series."""

    strength: np.ndarray  # for ranking, with the sign of the departure; 0 if there is none
    steps: np.ndarray  # how many of the last points it covers
    size: np.ndarray  # in the data's units


def lately(season: int) -> int:
    """The steps for which a change is news."""
    return max(2 * season, 28)


def silence(panel: Panel, recent: Recent, steps: np.ndarray) -> np.ndarray:
    """Whether so many steps without a value are more than the series has often gone."""
    empty = np.isnan(recent.values) & ~np.logical_and.accumulate(np.isnan(recent.values), 1)
    gaps = _run_lengths(empty | (recent.values == 0) & (panel.absent == "zero"))
    usual = np.where(tables.count(gaps) >= 3, tables.quantile(gaps, 0.9), 0)
    return (steps >= 3) & (steps > 2 * usual)


def standstill(earlier: np.ndarray, value: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """Whether a last `value` has been repeated for longer than the `earlier` ones make likely."""
    zero = value == 0
    same = np.where(zero[:, None], earlier[:, 1:] == 0, np.diff(earlier) == 0)
    count = tables.count(earlier)
    chance = (np.count_nonzero(same, 1) + 1) / (count + 1)
    # A shop's nights are no accident, however long. One earlier standstill sets no precedent.
    runs = np.sort(np.nan_to_num(_run_lengths(same)), 1)[:, -2]
    unlikely = (chance ** (steps - ~zero) < 5e-4) & (steps > 1.5 * (runs + ~zero))
    return unlikely & (steps >= np.where(zero, 3, 4)) & (count >= _FEWEST)


def shift(recent: Recent, season: int) -> Symptom:
    """A new level, whether or not the model has followed it by now."""
    level = _deseasonalised(recent.values, season)
    sums = np.pad(np.nancumsum(level, 1), [(0, 0), (1, 0)])
    counts = np.pad(np.cumsum(~np.isnan(level), 1), [(0, 0), (1, 0)])
    found = Symptom(np.zeros(len(level)), np.zeros(len(level), np.int64), np.zeros(len(level)))
    for width in _widths(3, min(lately(season) * 3 // 2, level.shape[1] // 6)):
        cuts = (np.s_[:, : -3 * width], np.s_[:, 2 * width : -width], np.s_[:, 3 * width :])
        (s0, s1, s2), (n0, n1, n2) = ([table[cut] for cut in cuts] for table in (sums, counts))
        moves = np.where(n2 - n1 >= 2, (s2 - s1) / (n2 - n1) - (s1 - s0) / (n1 - n0), np.nan)
        past = moves[:, : -width - width // 2]
        trend = tables.quantile(past, 0.5)
        usual = change.error_scale(past - trend[:, None], recent.values)
        # Few windows fit into a short past, so its moves say less.
        usual *= 1 + 2 * width / tables.count(past)
        strength = np.nan_to_num((moves[:, -1] - trend) / usual)
        better = (np.abs(strength) > np.abs(found.strength)) & (tables.count(past) >= _FEWEST)
        found.strength[better], found.steps[better] = strength[better], width

    strength = np.where(np.abs(found.strength) > _SHIFT, found.strength, 0)
    return Symptom(strength, *_best_split(level, found))


def surprised(recent: Recent, found: Symptom) -> np.ndarray:
    """Whether the model missed a shift. What a regressor or an event brings, it does not."""
    errors = recent.errors / change.error_scale(recent.errors, recent.values)[:, None]
    since = np.arange(errors.shape[1], 0, -1) <= found.steps[:, None] + SLACK
    missed = since & (errors * np.sign(found.strength)[:, None] > 2.5)
    return missed.any(1) | (tables.count(recent.errors) == 0)


def wild_value(recent: Recent) -> Symptom:
    last, earlier = recent.errors[:, -1], recent.errors[:, :-1]
    strength = np.nan_to_num(last / change.error_scale(earlier, recent.values))
    third_largest = np.sort(np.nan_to_num(np.abs(earlier)), 1)[:, -3]
    wild = (np.abs(strength) > _WILD) & (np.abs(last) > 1.6 * third_largest)
    wild &= tables.count(earlier) >= _FEWEST
    return Symptom(strength * wild, np.ones(len(last), np.int64), recent.misses[:, -1])


def bias(recent: Recent, season: int) -> Symptom:
    """One-step forecasts that keep missing on one side."""
    width = min(2 * lately(season), recent.errors.shape[1] // 3)
    width_or_less = np.minimum(width, tables.count(recent.errors) // 3)
    is_new = np.arange(recent.errors.shape[1], 0, -1) <= width_or_less[:, None]
    old, new = np.where(is_new, np.nan, recent.errors), np.where(is_new, recent.errors, np.nan)
    old, new = change.clipped(old, new[:, -width:], recent.values)
    found = change.compare(old, new, width_or_less, shortest=7)
    strength = np.where(np.abs(found.strength) > _BIAS, found.strength, 0)
    # One that is older than these windows shows in the signs, unless most values are the same.
    signs = np.sign(recent.errors[:, -width:])
    share, count = tables.mean(signs), tables.count(signs)
    lasting = (np.abs(share) >= 0.8) & (count >= 24) & ~tables.mostly_repeat(recent.values)
    steps = np.where(lasting, width, found.width)
    strength = np.where(lasting, share * np.sqrt(count), strength)
    within = np.arange(width, 0, -1) <= steps[:, None]
    size = tables.mean(np.where(within, recent.misses[:, -width:], np.nan))
    return Symptom(strength * (strength * size > 0), steps, size)


def _widths(first: int, most: int) -> Iterator[int]:
    while first <= most:
        yield first
        first = first * 3 // 2


def _deseasonalised(values: np.ndarray, season: int) -> np.ndarray:
    """Less each season's median, and without lone spikes."""
    if 1 < season <= values.shape[1] // 3:
        turns = np.pad(values, [(0, 0), (-values.shape[1] % season, 0)], constant_values=np.nan)
        turns = turns.reshape(len(values), -1, season)
        around = (turns - tables.mean(turns)[..., None]).swapaxes(1, 2)
        values = (turns - tables.quantile(around, 0.5)[:, None]).reshape(len(values), -1)[
            :, -values.shape[1] :
        ]
    a, b, c = (np.pad(values, [(0, 0), (k, 0)], "edge")[:, : values.shape[1]] for k in range(3))
    median = np.maximum(np.minimum(a, b), np.minimum(np.maximum(a, b), c))
    plain = np.isnan(median) | tables.mostly_repeat(values)[:, None]
    return np.where(plain, values, median)


def _best_split(level: np.ndarray, found: Symptom) -> tuple[np.ndarray, np.ndarray]:
    """The steps since the shift, and its size, from the stretch around it."""
    ago = np.arange(1, level.shape[1] + 1)
    near = np.where(ago <= 3 * found.steps[:, None], level[:, ::-1], np.nan)
    sums, counts = np.nancumsum(near - tables.mean(near)[:, None], 1), np.cumsum(~np.isnan(near), 1)
    weight = counts * (1 - counts / counts[:, -1:])
    gain = np.where(weight > 0, sums * np.sign(found.strength)[:, None] / np.sqrt(weight), -np.inf)
    best = np.arange(len(level)), gain.argmax(1)
    return best[1] + 2, (sums / weight)[best]  # the median of three is a step late


def _run_lengths(flags: np.ndarray) -> np.ndarray:
    """The length of each run of flags, at its end; NaN elsewhere."""
    total = np.cumsum(flags, 1)
    length = total - np.maximum.accumulate(np.where(flags, 0, total), 1)
    return np.where(flags & ~np.pad(flags[:, 1:], [(0, 0), (0, 1)]), length, np.nan)
