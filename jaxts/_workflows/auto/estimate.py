"""From a panel and settings to the estimates of an automatic fit, one chunk at a time."""

from dataclasses import replace

import numpy as np

from jaxts._data import Panel
from jaxts._engine import Run, report
from jaxts._jobs.chunks import Chunk, over_blank
from jaxts._models.shared.closures import OpenTimes
from jaxts._results.status import Status, first_status, screen
from jaxts._workflows.auto import decomposition, members, mixture
from jaxts._workflows.auto.series import Series, choose_clock, choose_scale
from jaxts._workflows.auto.stages import harmonics, profiles, scales, windows
from jaxts._workflows.auto.stages.timeline import Timeline, candidate_cycles
from jaxts._workflows.auto.state import (
    INTERMITTENT,
    AutoEstimates,
    AutoSettings,
    Effects,
    Members,
    Mixture,
    Scale,
)
from jaxts._workflows.auto.working_weeks import closed_weekdays, over_weeks

WEIGHT = 4  # the stages hold some dozens of copies of a chunk, and are quickest on a small one


def estimate(
    panel: Panel, settings: AutoSettings, run: Run, previous: AutoEstimates | None = None
) -> AutoEstimates:
    """Every choice is made afresh, so there is no use for `previous`."""

    def work(chunk: Chunk) -> AutoEstimates:
        return _fit(Series(Timeline.of(chunk.panel, chunk.rows), settings), run)

    # Lengths that are given count the steps of the fleet's own calendar.
    closed = closed_weekdays(panel) if settings.season_lengths is None else None
    times, unfitted = OpenTimes(panel, closed), _unfitted(panel, settings)
    weight = WEIGHT + len(panel.exog_names)
    parts = over_weeks(work, times, unfitted.status, run, "auto_fit", weight=weight, fewest=16)
    return replace(over_blank(unfitted, parts).blank_failures().unscored(), closed=closed)


def _fit(series: Series, run: Run) -> AutoEstimates:
    series = series.following(choose_clock(series))
    parts = decomposition.decompose(series, choose_scale(series))
    line, scale, effects = series.line, parts.scale, parts.effects
    report(0.3)
    sparse, start = scale.kind == INTERMITTENT, members.window_starts(parts.cleaned, line.positions)
    committee = members.Committee(parts.cleaned, line.lengths, start, sparse, run)
    fitted = committee.estimate()
    report(0.8)
    outputs = committee.outputs(fitted, 0, mixture.HORIZONS[-1])
    candidates = mixture.Candidates(parts.cleaned, parts.spread, sparse, outputs)
    factor = scales.factor(scale, parts.total)
    mixed = mixture.calibrate(candidates, parts.spikes, factor, _flattery(series, effects))

    outcomes = {
        Status.FAILED: ~np.isfinite(mixed.size).all(1),
        Status.FALLBACK: ~fitted.present.any(1),
        Status.DROPPED_REGRESSORS: (effects.exog == 0).any(1) & (mixed.size[:, 0] > windows.TINY),
        Status.EXACT: np.where(
            sparse, ~(parts.cleaned > 0).any(1), mixed.size[:, 0] <= windows.TINY
        ),
    }
    terms = [effects.event_value, effects.exog, effects.shift_size]
    terms += [effects.profiles, effects.harmonics]
    counted = sum((array != 0).reshape(len(start), -1).sum(1) for array in terms)
    return AutoEstimates.unfitted(
        first_status(outcomes),
        n_params=counted + committee.parameter_counts(fitted),
        scale=scale,
        effects=effects,
        members=fitted,
        mixture=mixed,
    )


def _flattery(series: Series, effects: Effects) -> np.ndarray:
    """A long season is fitted to the very turns that it is judged on, and there are few."""
    steps = np.array([cycle.steps for cycle in series.long])
    return effects.harmonics.any((2, 3)) @ steps / (~np.isnan(series.y)).sum(1)


def _unfitted(panel: Panel, settings: AutoSettings) -> AutoEstimates:
    def zeros(*shape: int, dtype: type = float) -> np.ndarray:
        return np.zeros((len(panel), *shape), dtype)

    cycles = candidate_cycles(panel, settings.season_lengths)
    long = sum(cycle.kind == "harmonic" for cycle in cycles)
    horizons, regressors = len(mixture.HORIZONS), len(panel.exog_names)
    return AutoEstimates.unfitted(
        screen(panel),
        scale=Scale(
            kind=zeros(dtype=np.int8),
            bent=zeros(dtype=bool),
            divides=zeros(dtype=bool),
            born=zeros(dtype=np.int64),
            **{name: zeros() for name in ("offset", "unit", "grain", "gain")},
        ),
        effects=Effects(
            elapsed=zeros(dtype=bool),
            profiles=zeros(len(cycles) - long, len(profiles.MEMORIES)),
            harmonics=zeros(long, harmonics.ORDERS, 2),
            event_key=zeros(0, dtype=np.int64),
            event_value=zeros(0),
            exog=zeros(regressors),
            exog_centre=zeros(regressors),
            shift_start=zeros(0, dtype=np.int64),
            shift_size=zeros(0),
            spread=zeros(len(profiles.MEMORIES)),
        ),
        members=Members(start=zeros(dtype=np.int64), present=zeros(members.PLACES, dtype=bool)),
        mixture=Mixture(
            weights=zeros(horizons, mixture.CANDIDATES),
            size=zeros(horizons),
            shape=zeros(horizons, len(mixture.SCORES)),
            usual=zeros(),
        ),
    )
