"""What a fit's own estimates expect of each point of later data, with nothing estimated again."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jaxts._data import Panel, ends, ragged
from jaxts._results.family import Family
from jaxts._results.status import Status, is_usable


class Expectations(NamedTuple):
    """Aligned with a panel's values."""

    expected: np.ndarray
    spread: np.ndarray  # each error's relative size; NaN where the model does not know it


def spread_of(fit: Family) -> np.ndarray | None:
    """The relative size of each one-step error; in a model of volatility, that."""
    if (spread := fit._one_step_spread()) is not None:
        return spread
    variance = getattr(fit._filtered, "variance", None)
    return getattr(fit._filtered, "volatility", None) if variance is None else np.sqrt(variance)


def lengths_before(old: Panel, extended: Panel) -> np.ndarray:
    """How many points of each series of an extension lie up to the end that it had."""
    known = np.pad(ends.lengths_of_past(old, extended), (0, len(extended) - len(old)))
    return np.clip(known, 0, extended.lengths)


def of(fit: Family, panel: Panel) -> Expectations:
    """On the fit's panel or an extension. A series without a model expects its last value."""
    found = Expectations(*np.full((2, len(panel.values)), np.nan))
    rows = _modelled(fit, panel)
    if panel is fit._panel:
        _write(found, fit, panel, np.arange(len(panel)))
    elif len(rows):
        _write(found, _applied(fit, panel, rows), panel, rows)
    # Also where the model has nothing to say, as on a day that was always closed
    silent = np.flatnonzero(~np.isfinite(found.expected) & ~np.isnan(panel.values))
    if len(silent):
        valued = np.append(-1, np.flatnonzero(np.isfinite(panel.values)))
        last = valued[np.searchsorted(valued, silent) - 1]
        own = last >= panel.offsets[np.searchsorted(panel.offsets, silent, "right") - 1]
        found.expected[silent] = np.where(own, panel.values[last], np.nan)
    return found


def leave_out(found: Expectations, fit: Family, panel: Panel, points: np.ndarray) -> np.ndarray:
    """Revise `found` as if these spikes had been as expected. Returns the series revised."""
    rows = np.searchsorted(panel.offsets, points, "right") - 1
    if (season := fit._season()) > 1:
        # An error that mirrors one of an earlier season is its echo, and its value is sound.
        seasons = rows * season + (points - panel.offsets[rows]) % season
        _, first, own = np.unique(seasons, return_index=True, return_inverse=True)
        high = panel.values[points] > found.expected[points]
        points, rows = points[high == high[first[own]]], rows[high == high[first[own]]]
    rows = np.intersect1d(rows[points + 1 < panel.offsets[rows + 1]], _modelled(fit, panel))
    if len(rows):
        values = panel.values.copy()
        values[points] = found.expected[points]
        _write(found, _applied(fit, panel.with_values(values), rows), panel, rows)
    return rows


def _modelled(fit: Family, panel: Panel) -> np.ndarray:
    """The series that have estimates, whose positions still count from the same start."""
    in_place = ~Family._outdated(fit, panel) & (
        fit._upkeep.estimated_on <= panel.lengths[: len(fit)]
    )
    return np.flatnonzero(is_usable(fit._codes) & in_place)


def _applied(fit: Family, panel: Panel, rows: np.ndarray) -> Family:
    """The fit of these series, on values that its models can take."""
    values = np.where(np.isinf(panel.values), np.nan, panel.values)
    # A model of logarithms sees a zero as the lowest value that it knows.
    refused = fit._screen_update(panel.with_values(values)) == Status.NOT_POSITIVE
    for row in rows[refused[rows]].tolist():
        own, past = (p.values[p.offsets[row] : p.offsets[row + 1]] for p in (panel, fit._panel))
        values[panel.offsets[row] + np.flatnonzero(own <= 0)] = np.nanmin(past)
    chosen = replace(panel.with_values(values).take(rows), problems={})
    estimates = fit._estimates.take(rows).trimmed().unscored()
    return type(fit)(chosen, fit._settings, estimates, fit._run)


def _write(found: Expectations, part: Family, panel: Panel, rows: np.ndarray) -> None:
    places = ragged.ranges(panel.offsets[rows], panel.lengths[rows])
    for flat, new in zip(found, (part._filtered.fitted, spread_of(part)), strict=True):
        if new is not None:
            flat[places] = np.where(np.isfinite(new), new, flat[places])
