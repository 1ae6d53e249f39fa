"""The data on which a search compares its candidates: without regressors, and without gaps."""

from dataclasses import dataclass, replace

import numpy as np

from jaxts._engine import size_class
from jaxts._models.arima.design import Design, build_design
from jaxts._models.arima.filtering import Models, difference_rows
from jaxts._models.arima.sample import regression_columns
from jaxts._models.arima.shapes import SHORT_SEASON
from jaxts._models.arima.state import DRIFT, FIRST_EXOG, MEAN, SearchRules
from jaxts._statistics.differencing_order import choose_differences
from jaxts._statistics.stl import fill_gaps
from jaxts._statistics.trimmed import Sample, slide

_NEARLY_EXACT = 1e-9  # of a series' size; what varies by more is certainly no exact fit
_SHORT_LINE = 64
_SCREENED_POINTS, _SCREENED_SEASONS = 512, 40


def terms_of(sample: Sample, order: np.ndarray, constant: np.ndarray) -> np.ndarray:
    """Every regressor, and a mean or a drift where `constant` says so."""
    terms = np.ones((len(order), FIRST_EXOG + sample.exog.shape[1]), bool)
    total = order[:, 1] + order[:, 4]
    terms[:, MEAN], terms[:, DRIFT] = constant & (total == 0), constant & (total == 1)
    return terms


def _design(sample: Sample, order: np.ndarray, constant: np.ndarray, season: int) -> Design:
    terms, width = terms_of(sample, order, constant), 1 + sample.exog.shape[1]
    return build_design(sample, regression_columns(sample, terms, width)[0], order, season)


def _may_be_exact(y: np.ndarray, order: np.ndarray, season: int, size: np.ndarray) -> np.ndarray:
    """The rows whose differences are constant or nearly so, which spares the rest a regression."""
    changes = difference_rows(y[:, None], Models.white_noise(order, season))[:, 0]
    with np.errstate(over="ignore", invalid="ignore"):
        spread = np.fmax.reduce(changes, 1) - np.fmin.reduce(changes, 1)
    return np.flatnonzero(~(spread > _NEARLY_EXACT * size))


def _size(y: np.ndarray) -> np.ndarray:
    return np.maximum(np.fmax.reduce(y, 1), -np.fmin.reduce(y, 1))


def differences(sample: Sample, season: int, rules: SearchRules) -> np.ndarray:
    """Orders with only d and D filled in. The tests see what the regressors leave over."""
    order, everyone = np.zeros((len(sample), 6), np.int64), np.ones(len(sample), bool)
    y, size, level = sample.y, _size(sample.y), np.zeros(len(sample), bool)
    if sample.exog.size:
        design = _design(sample, order, everyone, season)
        y, level = np.where(np.isnan(y), np.nan, design.y), design.exact
    elif len(rows := _may_be_exact(y, order, season, size)):
        level[rows] = _design(sample.take(rows), order[rows], everyone[rows], season).exact
    limits = (rules.d, rules.seasonal_d, rules.max_d, rules.max_seasonal_d)
    order[:, 1], order[:, 4] = choose_differences(y, sample.length, season, *limits)
    if rules.d is not None or rules.seasonal_d:
        return order

    # A short exact line would pass for level-stationary.
    once = np.tile([0, 1, 0, 0, 0, 0], (len(sample), 1))
    rows = _may_be_exact(sample.y, once, season, size)
    if sample.exog.size:
        rows = np.union1d(rows, np.flatnonzero(sample.observed <= _SHORT_LINE))
    if len(rows) and rules.max_d and rules.drift:
        line = _design(sample.take(rows), once[rows], everyone[rows], season)
        order[rows[line.exact & (line.nobs >= line.kept.sum(1) + 2)]] = once[0]
    order[level] = 0
    return order


@dataclass(frozen=True)
class Screen:
    """Each series has two rows here: all of them without their constant, then all with it."""

    design: Design
    terms: np.ndarray  # the regression terms that count as parameters
    exact: np.ndarray  # the regression alone reproduces the series
    complete: np.ndarray  # (series, time): the levels that were screened


def screened_points(season: int) -> float:
    """How many of a series' last observations are enough to choose its orders."""
    return max(_SCREENED_POINTS, _SCREENED_SEASONS * season) if season > SHORT_SEASON else np.inf


def build_screen(
    sample: Sample, order: np.ndarray, constant: np.ndarray, season: int, points: float
) -> Screen:
    """Regressors are removed by least squares, and gaps filled, once for all candidates.

    Only so many `points` at each series' end are kept.
    """
    count, noise, regressors = len(sample), sample.y, np.zeros(len(sample), np.int64)
    if sample.exog.size:
        noise, regressors = _without_regressors(sample, order, constant, season)
    complete = noise
    if len(gappy := np.flatnonzero(sample.gaps)):
        complete = noise.copy()
        complete[gappy] = fill_gaps(noise[gappy], sample.length[gappy], season)

    twice, constants = np.tile(np.arange(count), 2), np.concatenate([constant & False, constant])
    plain = replace(sample, y=complete, exog=sample.exog[:, :0], observed=sample.length)
    plain, observed = _latest(plain, ~np.isnan(sample.y), order, season, points)
    design = _design(plain.take(twice), order[twice], constants, season)
    missing = (plain.length - observed)[twice]
    design = replace(design, nobs=np.maximum(design.nobs - missing, 0), missing=missing)

    exact = np.zeros(2 * count, bool)
    if len(rows := _may_be_exact(noise, order, season, _size(sample.y))):
        both = np.concatenate([rows, rows + count])
        whole = _design(sample.take(twice[both]), order[twice[both]], constants[both], season)
        exact[both] = whole.exact & (whole.nobs > whole.kept.sum(1))
    return Screen(design, design.kept.sum(1) + regressors[twice], exact, complete)


def _latest(
    plain: Sample, known: np.ndarray, order: np.ndarray, season: int, points: float
) -> tuple[Sample, np.ndarray]:
    """Each series' end, with so many `known` points if it has them, and how many it has."""
    observed = np.count_nonzero(known, 1)
    wanted = np.minimum(observed, points).astype(np.int64)
    if np.array_equal(wanted, observed):
        return plain, observed
    start = np.argmax(known.cumsum(1) > (observed - wanted)[:, None], 1)
    flat = _may_be_exact(slide(plain.y, start, np.nan), order, season, _size(plain.y))
    start[flat], wanted[flat] = 0, observed[flat]
    length = plain.length - start
    y = slide(plain.y, start, np.nan, size_class(length.max(), 128))
    return Sample(y, np.zeros((len(y), 0, y.shape[1])), plain.first + start, length, length), wanted


def _without_regressors(
    sample: Sample, order: np.ndarray, constant: np.ndarray, season: int
) -> tuple[np.ndarray, np.ndarray]:
    """The series less the regressors' effects, and how many of those each has."""
    terms = terms_of(sample, order, constant)
    columns, which = regression_columns(sample, terms, 1 + sample.exog.shape[1])
    design = build_design(sample, columns, order, season)
    own = design.kept & (which >= FIRST_EXOG)
    return sample.y - ((design.origin * own)[:, None] @ columns)[:, 0], own.sum(1)
