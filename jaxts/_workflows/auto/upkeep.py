"""An update moves an automatic fit's state on, unless the series has become another kind."""

from dataclasses import replace

import numpy as np

from jaxts._workflows.auto import regressors, rows, transforms, zeros
from jaxts._workflows.auto.history import History
from jaxts._workflows.auto.series import Series
from jaxts._workflows.auto.state import COUNT, INTERMITTENT, AutoModel, FinalState, Terms


def moved_on(history: History) -> FinalState:
    return history.filtered.latest(history.model.members.start)


def with_moves(model: AutoModel, parts: list[tuple[np.ndarray, FinalState]]) -> AutoModel:
    if not parts:
        return model
    count = len(model.latest.length)
    rest = np.setdiff1d(np.arange(count), np.concatenate([moved for moved, _ in parts]))
    return replace(model, latest=FinalState.merge([(rest, model.latest.take(rest)), *parts], count))


def has_unseen_times(model: AutoModel) -> bool:
    return bool((model.terms.zeros.times == zeros.UNSEEN).any())


def _differ(now: np.ndarray, then: np.ndarray) -> np.ndarray:
    shape = np.maximum(now.shape[1:], then.shape[1:])
    return (rows.widened(now, *shape) != rows.widened(then, *shape)).any((1, 2))


def has_changed(series: Series, terms: Terms) -> np.ndarray:
    """Whether longer data no longer suit what was decided of the series' zeros and kind."""
    now, then, transform = zeros.find(series), terms.zeros, terms.transform
    changed = (now.stopped != then.stopped) | _differ(now.times, then.times)
    changed |= _differ(now.switches, then.switches)
    y = zeros.true_values(series, then.stand_in)
    changed |= (transform.kind == COUNT) & ~transforms.is_whole(y)
    changed |= (transform.logged | (transform.kind == INTERMITTENT)) & ~transforms.is_amount(y)
    changed |= transform.never_negative & (y < 0).any(1)
    varies = np.fmax.reduce(series.exog, 1) > np.fmin.reduce(series.exog, 1)
    return changed | (
        varies & ~regressors.varied(terms.familiar, series.level_counts) & ~then.switches.any(2)
    ).any(1)
