"""From a panel and settings to the estimates of an ARIMA fit, one chunk at a time."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from jaxts._data import Panel
from jaxts._engine import Run, while_compiling
from jaxts._jobs.chunks import Chunk, estimate_each, over_blank
from jaxts._models.arima.filtering import MAX_GAP_STATE, Models, state_size
from jaxts._models.arima.given import Known
from jaxts._models.arima.optimise import Plan
from jaxts._models.arima.outliers.patterns import total_effect
from jaxts._models.arima.outliers.stages import ROUGH_TOLERANCE, find_outliers
from jaxts._models.arima.regression import fit_orders, rehearse_filters, rehearse_fit
from jaxts._models.arima.sample import steadied
from jaxts._models.arima.search.choice import Choice, anchored, choose, next_best
from jaxts._models.arima.search.runners import fit_runners
from jaxts._models.arima.search.screening import differences
from jaxts._models.arima.search.stepwise import search_limits
from jaxts._models.arima.shapes import one_kernel_for_all
from jaxts._models.arima.state import (
    ARMA_ORDERS,
    DIFFERENCES,
    FIRST_EXOG,
    PARTS,
    ArimaEstimates,
    ArimaSettings,
    Outliers,
    SearchRules,
)
from jaxts._models.shared.box_cox import choose_scale, screen_positive
from jaxts._models.shared.seasonal_state import estimate_when_open
from jaxts._results.family import criteria
from jaxts._results.status import Status, is_usable
from jaxts._statistics.trimmed import Sample, load

_STAND_INS = 3
_LONGEST_FORESEEN = 12  # with longer seasons, the size of the filters depends on the winners
_FITS_FOR_OUTLIERS = 16  # roughly how often the search for outliers fits a series


class _Cleaned(NamedTuple):
    y: np.ndarray  # a sample's values, less the effects of its outliers
    outliers: Outliers


def estimate(
    panel: Panel, settings: ArimaSettings, run: Run, previous: ArimaEstimates | None
) -> ArimaEstimates:
    codes = screen_positive(panel, settings.boxcox is not None)
    return estimate_when_open(_fit_fleet, panel, codes, settings, run, previous).blank_failures()


def _fit_fleet(
    panel: Panel,
    codes: np.ndarray,
    settings: ArimaSettings,
    run: Run,
    previous: ArimaEstimates | None,
) -> ArimaEstimates:
    searching = settings.search is not None and previous is None

    def work(chunk: Chunk) -> ArimaEstimates:
        sample = steadied(load(panel, chunk.rows, chunk.padded))
        known = Known.of(settings, panel, chunk.rows)
        return _fit_chunk(sample, settings, previous and previous.take(chunk.rows), known)

    # Regressors leave a search, but not the search for outliers.
    regressors = len(panel.exog_names)
    weight = 4 * (1 + regressors) if settings.outliers else 1 + 2 * searching + regressors / 2
    found = estimate_each(
        work,
        _unfitted(codes, settings, len(panel.exog_names)),
        panel,
        run,
        "auto_arima" if searching else "arima",
        weight=weight + (settings.search.combine - 1 if settings.search else 0),
        fewest=2 if searching else 32,
        overhead=512 if settings.outliers else 64,
    )
    found.outliers.position[~is_usable(found.status)] = -1
    # If every movement is an outlier, as in rare sales, a variance of 0 is nothing to trust.
    explained_away = (found.status == Status.EXACT) & found.outliers.present.any(1)
    found.status[explained_away] = Status.DEGENERATE
    return found


def _unfitted(codes: np.ndarray, settings: ArimaSettings, regressors: int) -> ArimaEstimates:
    count, order = len(codes), np.array(settings.order or [0] * 6, np.int16)
    return ArimaEstimates.unfitted(
        codes,
        order=np.tile(order, (count, 1)),
        terms=np.zeros((count, FIRST_EXOG + regressors), bool),
        beta=np.zeros((count, FIRST_EXOG + regressors)),
        origin=np.zeros(count, np.int64),
        outliers=Outliers.none(count),
        **{name: np.zeros((count, n)) for name, n in zip(PARTS, order[ARMA_ORDERS], strict=True)},
    )


def _fit_chunk(
    sample: Sample, settings: ArimaSettings, previous: ArimaEstimates | None, known: Known
) -> ArimaEstimates:
    codes = np.where(sample.observed == 0, Status.NO_DATA, Status.OK)
    if settings.order is not None or previous is not None:
        order = previous.order if previous else np.tile(settings.order or (), (len(sample), 1))
        size = state_size(order, settings.season_length, True)
        codes[sample.gaps & (size > MAX_GAP_STATE)] = Status.TOO_LARGE
        lost = Models.white_noise(order, settings.season_length).lost
        codes[(codes == Status.OK) & (sample.observed <= lost)] = Status.TOO_SHORT
    unfitted = _unfitted(codes, settings, sample.exog.shape[1])
    if not len(rows := np.flatnonzero(codes == Status.OK)):
        return unfitted
    found = _fit_transformed(
        sample.take(rows), settings, previous and previous.take(rows), known.take(rows)
    )
    return over_blank(unfitted, [(rows, found)])


def _fit_transformed(
    sample: Sample, settings: ArimaSettings, previous: ArimaEstimates | None, known: Known
) -> ArimaEstimates:
    if settings.boxcox is None:
        return _fit_model(sample, settings, previous, known)[0]
    exponent, unit = (previous.power, previous.unit) if previous else _box_cox(sample, settings)
    known = known.for_unit(exponent, unit)
    found, counted = _fit_model(sample.transformed(exponent, unit), settings, previous, known)
    jacobian = sample.log_jacobian(exponent, unit, counted)
    if found.trace is not None:
        found.trace[:] += jacobian[:, None]
    if found.tried and not previous:
        found.tried.scores[:] -= 2 * jacobian[:, None]
    return replace(found, loglik=found.loglik + jacobian, power=exponent, unit=unit)


def _box_cox(sample: Sample, settings: ArimaSettings) -> tuple[np.ndarray, np.ndarray]:
    assert settings.boxcox is not None
    exponent, unit = choose_scale(sample, settings.boxcox, settings.season_length)
    # A change of unit shifts the transform, which only a mean or a difference can absorb.
    differenced = settings.order is not None and any(settings.order[at] for at in DIFFERENCES)
    absorbed = settings.search.mean if settings.search else settings.mean or differenced
    return exponent, unit if absorbed else np.ones(len(sample))


def _fit_model(
    sample: Sample, settings: ArimaSettings, previous: ArimaEstimates | None, known: Known
) -> tuple[ArimaEstimates, np.ndarray]:
    """The estimates, and which points are in the likelihood."""
    if settings.search is None:
        return _fit_given(sample, settings, previous, known)
    if previous is None:
        return _search(sample, settings, settings.search)
    terms = previous.terms.copy()
    terms[:, FIRST_EXOG:] = True
    start, fallback = replace(previous, terms=terms), np.zeros(len(sample), bool)
    choice = Choice(start=start, fallback=fallback, runners=previous.runners)
    found, counted = _fit_chosen(sample, settings, settings.search, choice)
    return replace(found, tried=previous.tried), counted


def _fit_given(
    sample: Sample, settings: ArimaSettings, previous: ArimaEstimates | None, known: Known
) -> tuple[ArimaEstimates, np.ndarray]:
    wanted = [settings.mean, settings.drift] + [True] * sample.exog.shape[1]
    order, terms = (np.tile(row, (len(sample), 1)) for row in (settings.order or (), wanted))
    plan = Plan(method=settings.method, columns=sum(wanted), cancels=settings.cancels)
    start, season = previous or known.first_model(order, terms), settings.season_length
    found, design = fit_orders(sample, order, terms, season, plan, start, fixed=known.fixed)
    if settings.outliers:
        found = find_outliers(sample, found, terms, settings.season_length, settings.outliers, plan)
    return found, design.counted


def _search(
    sample: Sample, settings: ArimaSettings, rules: SearchRules
) -> tuple[ArimaEstimates, np.ndarray]:
    season, needs_mean = settings.season_length, settings.boxcox is not None
    with while_compiling(*_rehearsals(sample, settings, rules)):
        choice = choose(sample, season, rules, needs_mean)
    found, counted = _fit_chosen(sample, settings, rules, choice, first_look=True)
    # Outliers mislead the tests and the criterion, so choose again without their effects. Once
    # more if the effects, now better known, call for other differences.
    for turn in range(2):
        if not len(rows := np.flatnonzero(found.outliers.present.any(1))):
            break
        cleaned = _cleaned(sample.take(rows), settings, found.take(rows))
        if turn:
            changed = differences(cleaned, season, rules) != found.order[rows]
            again = np.flatnonzero(changed[:, DIFFERENCES].any(1))
            rows, cleaned = rows[again], cleaned.take(again)
        if len(rows):
            # Afresh: walking on from the first winner saves a tenth, but changes one fit in seven.
            choice = choose(cleaned, season, rules, needs_mean)
            known = _Cleaned(cleaned.y, found.outliers.take(rows))
            better, counted[rows] = _fit_chosen(sample.take(rows), settings, rules, choice, known)
            found = found.with_rows(rows, better)
    assert found.tried
    scores = criteria(found.loglik, found.n_params, found.nobs)[rules.criterion]
    return replace(found, tried=anchored(found.tried, scores)), counted


def _final_plan(sample: Sample, settings: ArimaSettings, rules: SearchRules) -> Plan:
    limits = search_limits(rules, sample)
    if settings.outliers:
        limits = limits._replace(values=limits.values * _FITS_FOR_OUTLIERS)
    return Plan(columns=1 + sample.exog.shape[1], limits=limits)


def _rehearsals(
    sample: Sample, settings: ArimaSettings, rules: SearchRules
) -> Iterator[Callable[[], None]]:
    """For the kernels that a search's winners will need, where that is known before they are."""
    plan, season = _final_plan(sample, settings, rules), settings.season_length
    assert plan.limits
    if one_kernel_for_all(plan.limits, season, sample.gaps):
        yield partial(rehearse_fit, sample, season, plan)
    if season <= _LONGEST_FORESEEN and not sample.gaps.all():
        yield partial(rehearse_filters, sample, season, rules.most)


def _fit_best(
    sample: Sample, season: int, choice: Choice, plan: Plan
) -> tuple[ArimaEstimates, Choice, np.ndarray]:
    """Fit the chosen models exactly. One that does not converge gives way to the next best."""
    start = choice.start
    found, design = fit_orders(sample, start.order, start.terms, season, plan, start)
    tried = choice.tried and choice.tried.map(np.copy)
    for _ in range(_STAND_INS):
        if tried is None:
            break
        rows = np.flatnonzero((found.status == Status.NOT_CONVERGED) & (tried.accepted.sum(1) > 1))
        if not len(rows):
            break
        tried.accepted[rows, np.where(tried.accepted, tried.scores, np.inf)[rows].argmin(1)] = False
        some = sample.take(rows)
        other = next_best(some, start.order[rows], tried.take(rows))
        found = found.with_rows(
            rows, fit_orders(some, other.order, other.terms, season, plan, other)[0]
        )
        choice = replace(choice, start=choice.start.with_rows(rows, other), tried=tried)
    return found, choice, design.counted


def _cleaned(sample: Sample, settings: ArimaSettings, found: ArimaEstimates) -> Sample:
    if settings.outliers is None:
        return sample
    models, delta = Models.of(found, settings.season_length), settings.outliers.delta
    effects = total_effect(models, found.outliers, delta, sample.first, sample.y.shape[1])
    return sample.with_y(sample.y - effects)


def _fit_chosen(
    sample: Sample,
    settings: ArimaSettings,
    rules: SearchRules,
    choice: Choice,
    known: _Cleaned | None = None,
    *,
    first_look: bool = False,
) -> tuple[ArimaEstimates, np.ndarray]:
    season, plan = settings.season_length, _final_plan(sample, settings, rules)
    if known:  # only a start for the search, which a fallback does not get
        adjusted = sample.with_y(np.where(choice.fallback[:, None], sample.y, known.y))
        rough = replace(plan, tolerance=ROUGH_TOLERANCE)
        found, choice, counted = _fit_best(adjusted, season, choice, rough)
    else:
        found, choice, counted = _fit_best(sample, season, choice, plan)
    unknown = choice.fallback & (found.nobs == 0)
    found.sigma2[unknown] = found.loglik[unknown] = np.nan
    found.status[choice.fallback] = Status.FALLBACK
    if settings.outliers:
        terms, outliers = choice.start.terms, known and known.outliers
        found = find_outliers(
            sample, found, terms, season, settings.outliers, plan, outliers, first_look=first_look
        )
    if choice.runners and choice.runners.weight.any():
        cleaned = _cleaned(sample, settings, found)
        runners = fit_runners(cleaned, choice.runners, found, season, rules.criterion, plan)
        found = replace(found, runners=runners)
    return replace(found, tried=choice.tried), counted
