"""From a panel and settings to the estimates of exponential smoothing, one chunk at a time."""

from dataclasses import replace

import numpy as np

from jaxts._data import Panel
from jaxts._data.closed.open_times import OpenTimes
from jaxts._data.closed.seasons import closed_seasons
from jaxts._engine import Run
from jaxts._jobs.chunks import Chunk, estimate_each, over_blank
from jaxts._models.ets import forms, search
from jaxts._models.ets.given import Stated, at_open_seasons
from jaxts._models.ets.predict import units_of
from jaxts._models.ets.problem import Problem
from jaxts._models.ets.ranking import Ranking
from jaxts._models.ets.state import EtsEstimates, EtsSettings
from jaxts._models.ets.trials import Trials, cautious, from_model, prior_cost
from jaxts._models.shared.box_cox import choose_scale, screen_positive
from jaxts._models.shared.seasonal_state import estimate_when_open
from jaxts._results.status import Status
from jaxts._statistics.trimmed import Sample, load
from jaxts._statistics.waves import find_waves
from jaxts.core._ets.objective import ALPHA, LEVEL, TREND


def estimate(
    panel: Panel, settings: EtsSettings, run: Run, previous: EtsEstimates | None = None
) -> EtsEstimates:
    candidates = forms.numbers(settings.models)
    needs_positive = settings.boxcox is not None or bool(forms.NEEDS_POSITIVE[candidates].all())
    codes = screen_positive(panel, needs_positive)
    if settings.fixed or settings.start:
        closed = previous.closed if previous else closed_seasons(panel, settings.cycle)
        fixed, start = (
            at_open_seasons(one, OpenTimes(panel, closed))
            for one in (settings.fixed, settings.start)
        )
        settings = replace(settings, fixed=fixed, start=start)
    return estimate_when_open(_fit_fleet, panel, codes, settings, run, previous)


def _fit_fleet(
    panel: Panel, codes: np.ndarray, settings: EtsSettings, run: Run, previous: EtsEstimates | None
) -> EtsEstimates:
    def work(chunk: Chunk) -> EtsEstimates:
        return _fit_chunk(chunk, settings, previous and previous.take(chunk.rows), run.dtype)

    candidates, unfitted = settings.models, _unfitted(codes, settings)
    label = "auto_ets" if settings.automatic else "ets"
    # Each trial of a series holds a few copies of its seasonal states.
    seasons = 4 * len(candidates) * settings.season_length / max(panel.lengths.max(initial=0), 128)
    return estimate_each(work, unfitted, panel, run, label, weight=2 + seasons, fewest=16)


def _unfitted(codes: np.ndarray, settings: EtsSettings) -> EtsEstimates:
    count, period = len(codes), settings.season_length
    return EtsEstimates.unfitted(
        codes,
        form=np.full(count, forms.numbers(settings.models)[0]),
        season=(period,),
        seen=np.zeros((count, period), bool),
        origin=np.zeros(count, np.int64),
        scores=(len(settings.models),),
        handicaps=(len(settings.models),),
    )


def _fit_chunk(
    chunk: Chunk, settings: EtsSettings, previous: EtsEstimates | None, dtype: str
) -> EtsEstimates:
    sample = load(chunk.panel, chunk.rows, chunk.padded)
    exponent, unit = np.full((2, len(sample)), np.nan)
    y, jacobian = sample.y, np.zeros(len(sample))
    if settings.boxcox is not None:
        exponent, unit = (
            (previous.power, previous.unit)
            if previous
            else choose_scale(sample, settings.boxcox, settings.season_length)
        )
        y = sample.transformed(exponent, unit).y
        jacobian = sample.log_jacobian(exponent, unit, ~np.isnan(y))
    scale = np.fmax.reduce(np.abs(y), 1)
    scale[scale == 0] = 1
    y, period, usual = y / scale[:, None], settings.season_length, settings.region == "usual"
    waves = find_waves(y, sample.length, period) if settings.automatic else None
    form, units = forms.numbers(settings.models)[0], units_of(scale, exponent, unit)
    fixed, start = (
        Stated.of(given, period, chunk.panel, chunk.rows).in_units(form, *units)
        for given in (settings.fixed, settings.start)
    )
    problem = Problem(y, sample.length, period, usual, fixed, settings.stiffness, waves)

    earlier = _earlier_optima(previous, scale, problem.shares) if previous else None
    trials, fallback = _try_models(problem, sample, settings, earlier, start)
    unfitted = _unfitted(np.full(len(sample), Status.TOO_SHORT), settings)
    if not len(trials):
        return unfitted
    constant = jacobian - problem.observed * (np.log(scale) + (1 + np.log(2 * np.pi)) / 2)
    prior = prior_cost(problem, trials)
    trials = replace(trials, handicap=trials.handicap + 2 * prior)
    ranking = Ranking(problem, trials, constant[trials.row] - trials.value + prior, settings)
    rows = ranking.rows
    found = ranking.fill_in(unfitted.take(rows), fallback[rows], dtype)
    if previous:
        found = replace(found, scores=previous.scores[rows], handicaps=previous.handicaps[rows])
    found = replace(over_blank(unfitted, [(rows, found)]), origin=sample.first)
    return replace(found, scale=scale, power=exponent, unit=unit)


def _try_models(
    problem: Problem, sample: Sample, settings: EtsSettings, earlier: Trials | None, start: Stated
) -> tuple[Trials, np.ndarray]:
    """A trial for each series and form that is in question, and the series that fall back."""
    candidates, fallback = forms.numbers(settings.models), np.zeros(len(problem), bool)
    if earlier:
        found = search.fit_forms(problem, earlier.row, earlier.form, earlier)
        return search.handicapped(problem, found) if settings.combine > 1 else found, fallback
    if not settings.automatic:
        needed = problem.parameter_count(np.arange(len(problem)), candidates)
        rows = np.flatnonzero(problem.observed >= needed)
        return search.fit_forms(
            problem, rows, np.repeat(candidates, len(rows)), given=start
        ), fallback
    allowed = search.restrained(search.eligible(problem, candidates), sample, problem.period)
    trials = search.choose(problem, allowed, settings.criterion, settings.combine)
    trials = trials.take(np.isfinite(trials.value))
    fallback = ~np.isin(np.arange(len(problem)), trials.row)
    rows = np.flatnonzero(fallback)
    naive = cautious(problem, rows, np.zeros(len(rows), np.int8)).with_entry(ALPHA, 1.0)
    return Trials.join([trials, naive.with_entry(LEVEL, problem.y[rows, 0])]), fallback


def _earlier_optima(previous: EtsEstimates, scale: np.ndarray, as_shares: np.ndarray) -> Trials:
    """Those of the winners and their runners-up, for data that are now divided by `scale`."""
    parts = [from_model(np.arange(len(scale)), previous, as_shares)]
    parts += [from_model(rows, own, as_shares[rows]) for _, rows, own in previous.runners_up()]
    found = Trials.join(parts)
    change = (previous.scale / scale)[found.row, None]
    found.x[:, [LEVEL, TREND]] *= change
    return replace(
        found, season=found.season * np.where(forms.SCALING[found.form, None], 1, change)
    )
