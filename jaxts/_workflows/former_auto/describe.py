"""What an automatic fit chose, and its spikes and shifts."""

import numpy as np

from jaxts._results.status import Status, is_usable
from jaxts._types import Arrays
from jaxts._workflows.auto.describe import has_model, listed
from jaxts._workflows.auto.history import Breaks, joined
from jaxts._workflows.auto.members import MEMBERS
from jaxts._workflows.auto.state import INTERMITTENT, KINDS
from jaxts._workflows.auto.timeline import Cycle
from jaxts._workflows.former_auto import scales, windows
from jaxts._workflows.former_auto.predict import Fitted
from jaxts._workflows.former_auto.state import AutoEstimates


def choices(found: AutoEstimates, cycles: list[Cycle], regressors: tuple[str, ...]) -> Arrays:
    scale, effects, usable = found.scale, found.effects, is_usable(found.status)
    short = [cycle.name for cycle in cycles if cycle.kind != "harmonic"]
    long = [cycle.name for cycle in cycles if cycle.kind == "harmonic"]
    kept = np.hstack([effects.profiles.any(2), effects.harmonics.any((2, 3))])
    names = list(dict.fromkeys(cycle.name for cycle in cycles))
    seasons = kept @ np.equal.outer(np.array(short + long, object), np.array(names, object))
    models = listed(
        (member.title for member in MEMBERS),
        has_model(found.members.present, scale.kind == INTERMITTENT),
    )
    texts = {
        "kind": np.array(KINDS, object)[scale.kind],
        "transform": np.where(scale.bent & (scale.kind != INTERMITTENT), "asinh", "none"),
        "seasons": listed(names, seasons.astype(bool)),
        "clock": np.where(effects.elapsed, "elapsed", "wall"),
        "regressors": listed(regressors, effects.exog != 0),
        "models": np.where(found.status == Status.FALLBACK, "last value", models),
    }
    return {name: np.where(usable, text, "").astype(object) for name, text in texts.items()} | {
        "holiday_effects": (effects.event_key >= 0).sum(1),
        "level_shifts": (effects.shift_start >= 0).sum(1),
    }


def breaks(part: Fitted) -> Breaks:
    parts, line, effects = part.parts, part.series.line, part.estimates.effects
    noise = windows.robust_sigma(parts.cleaned - windows.lagged(parts.cleaned, 1)) / np.sqrt(2)
    rows, columns = np.nonzero(parts.spikes)
    spikes = Breaks(
        line.rows[rows],
        line.positions[rows, columns],
        np.full(len(rows), "AO", object),
        part.spikes[rows, columns],
        parts.spikes[rows, columns] / noise[rows],
    )
    starts = effects.shift_start - line.positions[:, :1]
    level = windows.at(windows.interpolated(windows.moving_mean(parts.cleaned, 7)), starts)
    after, before = (windows.at(parts.shifts, starts - back) for back in (0, 1))
    sizes = scales.restore(parts.scale, level, after) - scales.restore(parts.scale, level, before)
    changes = effects.shift_size * np.where(parts.scale.divides[:, None], level, 1)
    found = np.nonzero(effects.shift_start >= 0)
    shifts = Breaks(
        line.rows[found[0]],
        effects.shift_start[found],
        np.full(len(found[0]), "LS", object),
        sizes[found],
        changes[found] / noise[found[0]],
    )
    return joined([spikes, shifts])
