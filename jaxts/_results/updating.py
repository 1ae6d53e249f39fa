"""Carrying a fit on to data that extend its own: which series keep their estimates."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Literal, TypeAlias, TypeVar

import numpy as np

from jaxts._data import Panel, strays
from jaxts._data.extend import News
from jaxts._results.family import Family
from jaxts._results.monitoring.change import needing_estimation
from jaxts._results.records import Estimates, Upkeep
from jaxts._results.status import Status, announce, is_usable, warn, warn_of_early_ends

F = TypeVar("F", bound=Family)
Refit: TypeAlias = bool | Literal["auto"]


def checked_refit(refit: object) -> Refit:
    if isinstance(refit, bool | np.bool_):
        return bool(refit)
    if isinstance(refit, str) and refit == "auto":
        return "auto"
    raise ValueError(f"refit={refit!r} must be True or False, or 'auto'.")


def updated(fit: F, panel: Panel, news: News, refit: Refit, errors: str) -> F:
    """The fit of `panel`, whose first series are `fit`'s own with their later points."""
    warn_of_early_ends(panel, errors)
    if errors != "ignore":
        for message in about_strays(panel, news):
            warn(message)
    carried, estimated = carried_on(fit, panel, news, refit is True)
    if refit == "auto" or (refit is False and fit._follows_change):
        carried, renewed = _following_change(carried)
        estimated |= renewed
    announce(panel, np.where(estimated, carried._codes, 0), errors)
    return carried


def about_strays(panel: Panel, news: News) -> Iterator[str]:
    """What the user must hear of lone rows that have just come, or have just been dropped."""
    if len(news.set_aside.rows):
        yield (
            "Set aside as misdated, since the next rows went on from the old end: "
            f"{strays.named(panel, news.set_aside)}."
        )
    found, latest = strays.find(panel), np.full(len(panel), np.iinfo(np.int64).min)
    np.maximum.at(latest, news.rows, news.ticks)
    if len((found := found.only(latest[found.rows] == found.ticks)).rows):
        yield (
            f"A lone row lies far after the rest of its series: {strays.named(panel, found)}. "
            "Forecasts now begin after it. If its date is wrong, send the next rows as usual, "
            "and it is set aside."
        )


def carried_on(fit: F, panel: Panel, news: News, refit: bool = False) -> tuple[F, np.ndarray]:
    """Keep every estimate that still has a meaning. Also returns which series could not."""
    if len(news.set_aside.rows) or (panel.lengths[: len(fit)] < fit._panel.lengths).any():
        fit = _without(fit, news.set_aside, panel)
    added = (0, len(panel) - len(fit))
    known = np.pad(_modelled(fit, panel, refit), added) & is_usable(fit._screen_update(panel))
    kept = known & (not refit) & ~np.pad(fit._outdated(panel), added)

    old = replace(fit._estimates, upkeep=None)
    parts = [(np.flatnonzero(kept), old.take(np.flatnonzero(kept)))] if kept.any() else []
    for chosen, warm in ((known & ~kept, True), (~known, False)):
        if len(rows := np.flatnonzero(chosen)):
            parts.append((rows, _estimated(fit, panel, rows, old.take(rows) if warm else None)))
    estimates = old.merge(parts, len(panel)) if len(parts) > 1 else parts[0][1]

    upkeep = Upkeep.fresh(panel.lengths).with_rows(np.arange(len(fit)), fit._upkeep)
    upkeep.estimated_on[~kept], upkeep.changed_at[~kept] = panel.lengths[~kept], -1
    estimates = replace(estimates if refit else estimates.unscored(), upkeep=upkeep)
    return type(fit)(panel, fit._settings, estimates, fit._run), ~kept


def _without(fit: F, dropped: strays.Strays, extended: Panel) -> F:
    """The fit without the points that its series have lost. A model estimated on them is void."""
    lengths, upkeep = fit._panel.lengths.copy(), fit._upkeep.map(np.copy)
    lengths[dropped.rows] -= 1
    lengths = np.minimum(lengths, extended.lengths[: len(fit)])
    upkeep.set_aside_at[dropped.rows] = extended.lengths[dropped.rows]
    upkeep.set_aside_tick[dropped.rows] = dropped.ticks
    status = np.where(upkeep.estimated_on > lengths, np.int8(Status.NO_DATA), fit._codes)
    estimates = replace(fit._estimates, status=status, upkeep=upkeep)
    return type(fit)(fit._panel.head(lengths), fit._settings, estimates, fit._run)


def _estimated(fit: Family, panel: Panel, rows: np.ndarray, start: Estimates | None) -> Estimates:
    return type(fit)._estimate(panel.take(rows), fit._settings, fit._run, start)


def _modelled(fit: Family, extended: Panel, refit: bool) -> np.ndarray:
    """Which series have a model that is worth keeping, or starting from, on more data."""
    modelled = is_usable(fit._codes)
    rows = np.flatnonzero(np.isin(fit._codes, fit._provisional))
    grown = extended.lengths[rows] != fit._panel.lengths[rows]
    modelled[rows] = ~(refit | grown | fit._panel.revised_in(extended, rows))
    return modelled


def _following_change(fit: F) -> tuple[F, np.ndarray]:
    """Fit anew the series that their models no longer describe. Also returns which these are."""
    due, changed_at = needing_estimation(fit, fit._upkeep)
    if not len(rows := np.flatnonzero(due)):
        return fit, due
    panel, found = fit._panel, _estimated(fit, fit._panel, rows, None)
    estimated_on = np.where(due, panel.lengths, fit._upkeep.estimated_on)
    upkeep = replace(fit._upkeep, estimated_on=estimated_on, changed_at=changed_at)
    # An old model is better than none.
    due[rows] = usable = is_usable(found.status)
    estimates = replace(fit._estimates, upkeep=None)
    if usable.any():
        estimates = estimates.with_rows(rows[usable], found.take(np.flatnonzero(usable)))
    estimates = replace(estimates.unscored(), upkeep=upkeep)
    return type(fit)(panel, fit._settings, estimates, fit._run), due
