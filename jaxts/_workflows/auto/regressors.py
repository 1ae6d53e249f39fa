"""The range of each regressor that a series has seen, and what becomes of values beyond it."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jaxts._workflows.auto import rows
from jaxts._workflows.auto.priors import SharedEffects
from jaxts._workflows.auto.series import Series
from jaxts._workflows.auto.state import RegressorCurves, Terms
from jaxts.core._additive import constants
from jaxts.core._additive.terms.regressors import MEDIAN

_ROUNDING = 1e-6  # a regressor that varies by less than this share of its size is constant


def knots_of(series: Series, seen: np.ndarray) -> np.ndarray:
    """Quantiles of each numeric regressor, where the series was observed."""
    values = np.where(seen[:, None], series.numbers.swapaxes(1, 2), np.nan)
    knots = rows.zeroed(rows.quantiles(values, constants.KNOTS))
    constant = width(knots) <= _ROUNDING * np.abs(knots).max(2, initial=0)
    return np.where(constant[..., None], knots[..., MEDIAN, None], knots)


def level_counts(series: Series, seen: np.ndarray) -> np.ndarray:
    size = int(series.level_counts.max(initial=0))
    counts = [
        rows.counts_by(codes, seen & (codes >= 0), size) for codes in series.codes.swapaxes(0, 1)
    ]
    return np.stack(counts, 1) if counts else np.zeros((len(series), 0, 0), np.int64)


def width(knots: np.ndarray) -> np.ndarray:
    return knots[..., -1] - knots[..., 0]


def scaled_knots(knots: np.ndarray) -> np.ndarray:
    return rows.ratio(knots - knots[..., :1], width(knots)[..., None])


def scaled(numbers: np.ndarray, knots: np.ndarray) -> np.ndarray:
    """With the past range from 0 to 1, and the median for a missing value."""
    filled = np.where(np.isnan(numbers), knots[:, None, :, MEDIAN], numbers)
    with np.errstate(over="ignore"):
        return np.clip(rows.ratio(filled - knots[:, None, :, 0], width(knots)[:, None]), -1e9, 1e9)


def levelled_off(x: np.ndarray, reach: np.ndarray) -> np.ndarray:
    """Scaled values, of which those beyond the range go `reach` further at most."""
    inside, reach = np.clip(x, 0, 1), reach[:, None]
    if (inside == x).all():
        return x
    return inside + reach * np.tanh(rows.ratio(x - inside, reach))


def reach(curve: np.ndarray, variance: np.ndarray, relative: np.ndarray) -> np.ndarray:
    """As far as the evidence carries an effect, and no further than a factor of e."""
    strength = rows.ratio(curve**2, variance + constants.TINY**2).max(2, initial=0)
    found = (strength / (strength + constants.REACH_EVIDENCE)) ** 2
    size = curve.max(2, initial=0) - curve.min(2, initial=0)
    return np.where(relative[:, None], np.minimum(found, rows.ratio(np.ones(1), size, 1.0)), found)


def along(table: np.ndarray, knots: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Values at the knots, joined by straight lines, at x of (series, columns, regressors)."""
    ramps = rows.ratio(x[..., None] - knots[:, None, :, :-1], np.diff(knots)[:, None])
    return table[:, None, :, 0] + (np.clip(ramps, 0, 1) * np.diff(table)[:, None]).sum(3)


def variance(
    series: Series, familiar: RegressorCurves, relative: np.ndarray, noise: np.ndarray
) -> np.ndarray:
    """Of the regressors' effect at each step to come.

    The level has absorbed any error at their recent values, so only the change from those counts.
    """
    past, knots = series.line.past, familiar.knots
    total = np.zeros((len(series), series.line.h))
    if knots.shape[1]:
        recent = np.where(np.isnan(series.numbers), knots[:, None, :, MEDIAN], series.numbers)
        recent = recent[:, max(past - 14, 0) :]
        errors = np.sqrt(familiar.shrunk_variance) * np.sign(np.arange(knots.shape[2]) - MEDIAN)
        before, ahead = np.split(along(errors, knots, recent), [min(past, 14)], 1)
        total += ((ahead - before.mean(1, keepdims=True)) ** 2).sum(2)
        x = scaled(series.numbers[:, past:], knots)
        # Beyond the range the effect may go on, and one too small to be seen may come to matter.
        size = np.hypot(np.ptp(familiar.curve, axis=2), noise[:, None])[:, None] / 2
        distance = np.minimum(np.log1p(np.abs(x - np.clip(x, 0, 1))), constants.FARTHEST)
        unknown = ((size * distance) ** 2).max(2)
        total += np.where(
            relative[:, None], np.minimum(unknown, constants.MOST_LOG_DOUBT**2), unknown
        )
    for place, codes in enumerate(series.codes[..., past:].swapaxes(0, 1)):
        total += np.take_along_axis(familiar.level_variance[:, place], np.maximum(codes, 0), 1)
    return total


def far_beyond(series: Series, knots: np.ndarray, counted: np.ndarray) -> np.ndarray:
    """Which numeric regressors leave their range by more than steady growth would take them."""
    ahead, steps = series.numbers[:, series.line.past :], np.arange(1, series.line.h + 1)
    beyond = np.maximum(knots[:, None, :, 0] - ahead, ahead - knots[:, None, :, -1])
    allowed = constants.FAR_BEYOND + 2 * steps / series.line.lengths.clip(1)[:, None]
    far = beyond > allowed[..., None] * width(knots)[:, None]
    return (far & (beyond > _ROUNDING * np.abs(ahead)) & counted[..., None]).any(1)


def average_slopes(familiar: RegressorCurves) -> np.ndarray:
    return rows.ratio(width(familiar.curve), width(familiar.knots))


def varied(familiar: RegressorCurves, level_counts: np.ndarray) -> np.ndarray:
    """Which regressors have been seen to vary, as (series, regressors)."""
    found = np.zeros((len(familiar.knots), len(level_counts)), bool)
    found[:, level_counts == 0] = width(familiar.knots) > 0
    found[:, level_counts > 0] = np.count_nonzero(familiar.level_count, 2) > 1
    return found


def used(terms: Terms, share: SharedEffects | None, level_counts: np.ndarray) -> np.ndarray:
    """Which regressors each series' forecast depends on, as (series, regressors)."""
    found = terms.zeros.switches.any(2) | varied(terms.familiar, level_counts)
    if share:
        found[:, level_counts == 0] |= width(share.familiar.knots) > 0
        found[:, level_counts > 0] |= share.familiar.level_count.any(2)
    return found


class CombinedEffects(NamedTuple):
    """A series' own effects and those that it borrows, added up."""

    familiar: RegressorCurves  # with the knots of both
    levels: np.ndarray
    shared_curve: np.ndarray
    shared_levels: np.ndarray


def with_shared(terms: Terms, share: SharedEffects | None) -> CombinedEffects:
    own, levels = terms.familiar, terms.effects.levels
    if share is None:
        return CombinedEffects(own, levels, 0 * own.curve, 0 * levels)
    theirs, factor = share.familiar, terms.borrowed[:, -1, None, None]
    knots = np.sort(np.concatenate([own.knots, theirs.knots], 2))

    def at(table: np.ndarray, of: RegressorCurves, x: np.ndarray = knots) -> np.ndarray:
        return along(table, of.knots, x.swapaxes(1, 2)).swapaxes(1, 2)

    shared = factor * (
        at(theirs.curve, theirs) - at(theirs.curve, theirs, own.knots[..., MEDIAN, None])
    )
    variance = at(own.curve_variance, own) + (constants.SHARED_VARIATION * shared) ** 2
    of_levels = factor * rows.widened(share.effects.levels, *levels.shape[1:])
    counts = own.level_count + (of_levels != 0)
    both = replace(
        own,
        knots=knots,
        curve=at(own.curve, own) + shared,
        curve_variance=variance,
        level_count=counts,
    )
    return CombinedEffects(both, levels + of_levels, shared, of_levels)
