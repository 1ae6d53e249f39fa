"""Estimates the additive model of some series."""

from typing import NamedTuple

import numpy as np

from jaxts._engine import Kernel, apply_in_double, size_class
from jaxts._workflows.auto import design, regressors, rows, transforms
from jaxts._workflows.auto.design import Designer
from jaxts._workflows.auto.evaluated import every_cycle, signals, work_out
from jaxts._workflows.auto.series import Series
from jaxts._workflows.auto.state import Effects, RegressorCurves, Terms, Zeros
from jaxts._workflows.auto.timeline import YEAR
from jaxts.core._additive import constants, model
from jaxts.core._additive.terms.regressors import Curves

_FEWEST_SALES = 16  # an intermittent series with fewer says nothing of its seasons


def _window(series: Series) -> int:
    if len(series.signs) and (per_day := design.steps_per_day(series)) > 1:
        return min(size_class(constants.REMEMBERED_DAYS * per_day), constants.LONGEST_WINDOW[1])
    longest = max((cycle.steps for cycle in series.cycles), default=1)
    wanted = size_class(int(constants.FEWEST_YEARS_OF_HOURS * longest))
    return max(
        int(np.clip(wanted, *constants.LONGEST_WINDOW)),
        size_class(4 * design.shortest_turn(series.cycles)),
    )


def _allowance(
    series: Series, places: tuple[int, ...], y: np.ndarray, sparse: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Which seasons each series may have, and whether it may have shifts and yearly steps."""
    year = series.lasting(YEAR)
    seasons = np.zeros((len(y), len(places)))
    for index, place in enumerate(places):
        seasons[:, index] = design.has_turns(series, y, series.cycles[place])
    seasons[sparse & ((y > 0).sum(1) < _FEWEST_SALES)] = 0
    yearly = seasons[:, places.index(year)] > 0 if year in places else np.zeros(len(y), bool)
    return seasons, np.column_stack([rows.observed(y) >= 32, yearly]) & ~sparse[:, None]


class FitStatistics(NamedTuple):
    """What a fit does not keep."""

    freedom: np.ndarray  # of all terms
    season_variance: np.ndarray  # of each coefficient


def _borrowed(series: Series, knots: np.ndarray) -> np.ndarray:
    """The groups' seasons, events and regressors, which become three columns of the model."""
    if (share := series.share(knots)) is None:
        pooled = series.context.options.priors is not None
        return np.zeros((*series.line.shape, constants.BORROWED_SIGNALS * pooled))
    return signals(work_out(every_cycle(series), share.effects, share.familiar))


def estimate(
    whole: Series, found_zeros: Zeros, demand: np.ndarray, for_pooling: bool = False
) -> tuple[Terms, FitStatistics]:
    """A fit `for_pooling` is made on a logarithmic scale, with hardly any penalty."""
    young = rows.observed(demand) < constants.FEWEST_TO_RESCALE
    pooled = for_pooling or whole.context.prior_tables is not None
    plain, response = transforms.propose(demand, found_zeros.stopped, for_pooling | young, pooled)
    series = whole.latest(_window(whole))
    count, steps = series.line.shape
    y, sparse = response.values[:, -steps:], response.is_rate
    seen = ~np.isnan(y)
    places = tuple(
        place
        for place, cycle in enumerate(series.cycles)
        if design.turns_needed(series, cycle) * cycle.steps <= steps
    )
    designer = Designer(series, places)
    knots, level_count = regressors.knots_of(series, seen), regressors.level_counts(series, seen)
    columns = design.usable_columns(Curves(designer.per_day, 0), seen.sum(1), knots.shape[1])
    marked, candidates, keys = (
        designer.offered(sparse)
        if designer.tables
        else (None, None, np.zeros((count, 0), np.int64))
    )
    layout = designer.layout(int(columns.max()), int(candidates.room.max()) if candidates else 0)
    seasons, breaks = _allowance(series, places, y, sparse)
    breaks[:, 1] &= not for_pooling  # the harmonics must then show all of the year
    borrowed = _borrowed(series, knots)
    # What is shared is relative, and a short series cannot show that it should be otherwise.
    trusts = borrowed.any((1, 2)) & (young | transforms.could_multiply(response))
    response = response._replace(must_log=for_pooling | trusts)
    allowed = model.Allowance(
        borrowed=borrowed,
        for_pooling=np.full(count, for_pooling),
        seasons=seasons,
        breaks=breaks,
        curve_columns=columns,
        signs=np.tile(series.signs * (not for_pooling), (count, 1)),
        reference=level_count.argmax(2) if level_count.size else np.zeros((count, 0), np.int64),
        candidates=candidates,
    )
    arrays = designer.design(knots, np.zeros(knots.shape[:2]), marked)
    kernel = Kernel(model.estimate, layout, fuse_parts=True, width=1)
    found = apply_in_double(kernel, response._replace(values=y), arrays, allowed)

    transform = transforms.settled(plain, response, found.logged)
    beta, cycles = found.coefficients, len(series.cycles)
    by_cycle, spread = np.zeros((2, count, cycles, beta.seasons.shape[2]))
    freedom, spread[:, places] = np.zeros((count, cycles)), found.season_variance
    by_cycle[:, places], freedom[:, places] = beta.seasons, found.season_freedom
    effects = Effects(
        elapsed=np.zeros(count, bool) if series.line.elapsed is None else series.line.elapsed,
        seasons=by_cycle,
        season_freedom=freedom,
        curves=beta.curves,
        levels=beta.levels,
        shift_start=np.where(beta.shift_size != 0, beta.shift_start, -1),
        shift_size=beta.shift_size,
        step_date=beta.step_date,
        step_size=beta.step_size,
        marked_key=np.where(found.candidate < 0, -1, np.take_along_axis(keys, found.candidate, 1)),
        marked=beta.marked,
        marked_variance=found.marked_variance[..., 1],
        marked_interval_variance=found.marked_variance[..., 0],
        period_variance=found.period_variance,
        weeks_at_end=found.weeks_at_end,
        week=beta.week,
    )
    curve = rows.widened(found.curve, *knots.shape[1:])
    variance, shrunk = np.moveaxis(rows.widened(found.curve_variance, *knots.shape[1:], 2), 3, 0)
    familiar = RegressorCurves(
        knots=knots,
        curve=curve,
        curve_variance=variance,
        shrunk_variance=shrunk,
        reach=regressors.reach(curve, variance, transforms.is_relative(transform)),
        level_count=level_count,
        level_variance=found.level_variance,
    )
    taken = found.borrowed
    taken[:, 2:] = np.maximum(taken[:, 2:], 0 if series.signs.any() else -np.inf)
    terms = Terms(
        zeros=found_zeros, transform=transform, effects=effects, familiar=familiar, borrowed=taken
    )
    return terms, FitStatistics(found.freedom, spread)
