"""From a panel and settings to the estimates of an automatic fit, one chunk at a time."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from jaxts._data import Panel
from jaxts._data.closed.open_times import OpenTimes
from jaxts._data.closed.seasons import closed_weekdays
from jaxts._engine import Kernel, Run, apply_in_double, report, while_compiling
from jaxts._jobs.chunks import Chunk, over_blank, over_series
from jaxts._results.status import Status, first_status, screen
from jaxts._workflows.auto import additive, newcomers, rows, transforms, zeros
from jaxts._workflows.auto.evaluated import EvaluatedTerms
from jaxts._workflows.auto.members import PLACES, MemberModels, MemberOutputs, window_starts
from jaxts._workflows.auto.remainder import FilteredRemainder
from jaxts._workflows.auto.series import FleetContext, Series, choose_clock
from jaxts._workflows.auto.state import AutoEstimates, AutoModel, AutoSettings, Mixture, Zeros
from jaxts._workflows.auto.timeline import Timeline
from jaxts._workflows.auto.working_weeks import over_weeks
from jaxts.core._additive import combination, constants
from jaxts.core._additive.constants import HORIZONS

T = TypeVar("T")
WEIGHT = 4  # a chunk's arrays are some dozens of times its data
_REHEARSED = 24  # enough series for some to need each kernel
_EXACT = 1e-7  # of errors that are only the penalties' and rounding's
_CALIBRATE = Kernel(combination.calibrate, fuse_parts=True, width=1)


def past_of(chunk: Chunk, context: FleetContext) -> Series:
    return Series(Timeline(chunk.panel, chunk.rows, chunk.padded), context)


def over_fleet(
    work: Callable[[Chunk], T],
    panel: Panel,
    settings: AutoSettings,
    codes: np.ndarray,
    run: Run,
    label: str,
) -> tuple[list[tuple[np.ndarray, T]], np.ndarray | None]:
    """The results for chunks of the usable series, and the weekdays on which each is closed."""
    # Lengths that are given count the steps of the fleet's own calendar.
    closed = closed_weekdays(panel) if settings.season_lengths is None else None
    weight = WEIGHT + len(panel.exog_names)
    return over_weeks(
        work, OpenTimes(panel, closed), codes, run, label, weight=weight, fewest=16
    ), closed


def estimate(
    panel: Panel, settings: AutoSettings, run: Run, previous: AutoEstimates | None = None
) -> AutoEstimates:
    """Every choice is made afresh, so there is no use for `previous`."""
    context, codes = FleetContext(settings), screen(panel)

    def work(chunk: Chunk) -> AutoEstimates:
        return _fit(past_of(chunk, context), run)

    def borrow(chunk: Chunk) -> AutoEstimates:
        status = np.full(len(chunk), Status.BORROWED)
        return AutoEstimates.unfitted(status, model=newcomers.model_of(past_of(chunk, context)))

    parts, closed = over_fleet(work, panel, settings, codes, run, "auto_fit")
    if context.prior_tables and (new := codes == Status.NO_DATA).any():
        parts += over_series(borrow, panel, np.where(new, 0, Status.NO_DATA), run, "auto_fit")
    found = over_blank(AutoEstimates.unfitted(codes), parts)
    return replace(found.blank_failures().unscored(), closed=closed)


def _fit(series: Series, run: Run) -> AutoEstimates:
    series = series.following(choose_clock(series))
    found_zeros = zeros.find(series)
    demand = zeros.demand(series, found_zeros)
    with while_compiling(
        lambda: _rehearse_members(series, found_zeros, demand, run),
        lambda: _rehearse_calibration(demand.shape[1]),
    ):
        return _fit_demand(series, found_zeros, demand, run)


def _fit_demand(series: Series, found_zeros: Zeros, demand: np.ndarray, run: Run) -> AutoEstimates:
    terms, (freedom, _) = additive.estimate(series, found_zeros, demand)
    filtered = FilteredRemainder(EvaluatedTerms(series, terms), demand)
    cleaned, sparse, start = filtered.found.cleaned, filtered.sparse, filtered.window_starts()
    report(0.5)
    member_models = MemberModels(cleaned, series.line.lengths, start, sparse, run)
    fitted = member_models.estimate()
    report(0.9)
    mixture = _calibrated(filtered, member_models.outputs(fitted, 0, HORIZONS[-1]), freedom)

    if series.context.prior_tables:
        mixture = newcomers.with_steady_level(mixture, rows.observed(cleaned))

    exact = np.where(sparse, ~(cleaned > 0).any(1), mixture.size[:, 0] <= _EXACT)
    outcomes = {
        Status.FAILED: ~np.isfinite(mixture.size).all(1),
        Status.FALLBACK: ~fitted.present.any(1),
        Status.DROPPED_REGRESSORS: ~filtered.effects.used.all(1) & ~exact,
        Status.EXACT: exact,
    }
    model = AutoModel(
        terms=terms,
        habits=filtered.habits(),
        latest=filtered.latest(start),
        members=fitted,
        mixture=mixture,
    )
    n_params = np.round(rows.zeroed(freedom)).astype(np.int64) + member_models.parameter_counts(
        fitted
    )
    return AutoEstimates.unfitted(first_status(outcomes), n_params=n_params, model=model)


def _rehearse_members(series: Series, found_zeros: Zeros, demand: np.ndarray, run: Run) -> None:
    """Fit the models of the remainder to some series as they are, only to compile them."""
    sparse = transforms.propose(demand, found_zeros.stopped)[1].is_rate[:_REHEARSED]
    values, line = demand[:_REHEARSED], series.line
    start = window_starts(values, line.positions[:_REHEARSED])
    member_models = MemberModels(values, line.lengths[:_REHEARSED], start, sparse, run)
    member_models.outputs(member_models.estimate(), 1, 1)


def _rehearse_calibration(steps: int) -> None:
    blank, one = np.zeros((1, _judged_steps(steps))), np.zeros(1)
    levels = np.stack([blank] * (1 + len(constants.HALF_LIVES)), 2)
    past = combination.Past(blank, np.stack([blank] * PLACES, 1), levels, *[blank] * 4)
    responses, growth = np.zeros((1, PLACES, HORIZONS[-1])), np.ones((1, len(HORIZONS)))
    present = np.zeros((1, PLACES), bool)
    traits = combination.MemberTraits[np.ndarray](present, responses, growth, one > 0, one, one)
    apply_in_double(_CALIBRATE, past, traits)


def _judged_steps(steps: int) -> int:
    return constants.JUDGED if steps > 128 else 128


def _calibrated(filtered: FilteredRemainder, models: MemberOutputs, freedom: np.ndarray) -> Mixture:
    found, transform = filtered.found, filtered.effects.terms.transform
    last, observed = rows.last_seen(found.cleaned), rows.observed(found.cleaned)
    width = _judged_steps(found.cleaned.shape[1])

    def latest(values: np.ndarray, axis: int = 1) -> np.ndarray:
        return rows.ending_at(values, last, width, axis)

    past = combination.Past(
        actual=latest(found.cleaned),
        fitted=latest(models.fitted, 2),
        levels=latest(found.levels),
        spread=latest(found.spread),
        unrest=latest(found.unrest),
        spikes=latest(found.spikes * ~filtered.sparse[:, None]),
        factor=transforms.factor(transform, latest(filtered.total)),
    )
    growth = models.growth
    facts = combination.MemberTraits(
        present=models.present,
        responses=models.responses,
        growth=growth[:, HORIZONS - 1] / growth[:, (HORIZONS - 1) // 2],
        sparse=filtered.sparse,
        observed=1.0 * observed,
        flattery=2 * freedom / np.maximum(observed - freedom, observed / 4 + 1),
    )
    return Mixture(**apply_in_double(_CALIBRATE, past, facts)._asdict())
