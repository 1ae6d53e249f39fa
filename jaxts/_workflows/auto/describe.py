"""What an automatic fit chose, as columns and as text."""

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from jaxts._results.family import Family
from jaxts._results.status import Status, count_statuses, is_usable
from jaxts._results.tables import Text
from jaxts._types import Arrays
from jaxts._workflows.auto.members import MEMBERS, PLACES
from jaxts._workflows.auto.predict import Fitted
from jaxts._workflows.auto.stages import scales, windows
from jaxts._workflows.auto.stages.timeline import Cycle
from jaxts._workflows.auto.state import INTERMITTENT, KINDS, AutoEstimates

MODELS = (*(member.name for member in MEMBERS), "levels")
_COMMONEST = 5


def component_names(cycles: list[Cycle]) -> list[str]:
    seasons = dict.fromkeys(f"season_{cycle.name}" for cycle in cycles)
    return ["trend", *seasons, "holidays", "regressors", "outliers", "remainder"]


def _listed(names: Iterable[str], flags: np.ndarray) -> np.ndarray:
    """The names whose flags are set in each row of (series, names)."""
    names, (distinct, index) = list(names), np.unique(flags, axis=0, return_inverse=True)
    texts = [", ".join(n for n, flag in zip(names, row, strict=True) if flag) for row in distinct]
    return np.array(texts, object)[index.ravel()]


def _has_model(found: AutoEstimates) -> np.ndarray:
    sparse, present = found.scale.kind == INTERMITTENT, found.members.present
    return np.column_stack([present[:, m.place] & (sparse == m.sparse) for m in MEMBERS])


def weights(found: AutoEstimates) -> np.ndarray:
    """Of each of `MODELS`, one step ahead."""
    first = found.mixture.weights[:, 0]
    own = first[:, [member.place for member in MEMBERS]] * _has_model(found)
    return np.column_stack([own, first[:, PLACES:].sum(1)])


def choices(found: AutoEstimates, cycles: list[Cycle], regressors: tuple[str, ...]) -> Arrays:
    scale, effects, usable = found.scale, found.effects, is_usable(found.status)
    short = [cycle.name for cycle in cycles if cycle.kind != "harmonic"]
    long = [cycle.name for cycle in cycles if cycle.kind == "harmonic"]
    kept = np.hstack([effects.profiles.any(2), effects.harmonics.any((2, 3))])
    names = list(dict.fromkeys(cycle.name for cycle in cycles))
    seasons = kept @ np.equal.outer(np.array(short + long, object), np.array(names, object))
    models = _listed((member.title for member in MEMBERS), _has_model(found))
    texts = {
        "kind": np.array(KINDS, object)[scale.kind],
        "transform": np.where(scale.bent & (scale.kind != INTERMITTENT), "asinh", "none"),
        "seasons": _listed(names, seasons.astype(bool)),
        "clock": np.where(effects.elapsed, "elapsed", "wall"),
        "regressors": _listed(regressors, effects.exog != 0),
        "models": np.where(found.status == Status.FALLBACK, "last value", models),
    }
    return {name: np.where(usable, text, "").astype(object) for name, text in texts.items()} | {
        "holiday_effects": (effects.event_key >= 0).sum(1),
        "level_shifts": (effects.shift_start >= 0).sum(1),
    }


def labels(chosen: Arrays) -> np.ndarray:
    def label(kind: str, transform: str, seasons: str, holidays: int) -> str:
        notes = [kind, transform * (transform != "none"), seasons, "holidays" * bool(holidays)]
        return f"Auto({'; '.join(note for note in notes if note)})"

    columns = (chosen[name] for name in ("kind", "transform", "seasons", "holiday_effects"))
    return np.array([label(*row) for row in zip(*columns, strict=True)], object)


def summary(fit: Family, chosen: Arrays) -> Text:
    usable = is_usable(fit._codes)
    titles = {name: name.replace("_", " ").capitalize() for name in chosen}
    if fit._panel.single:
        lines = [f"Status: {fit.status} ({fit.reason})"]
        if usable[0]:
            lines = [str(fit._labels()[0]), *lines, ""]
            lines += [f"{titles[name]:17}{chosen[name][0] or 'none'}" for name in chosen]
            first = {name: array[0] for name, array in fit._parameters().items()}
            for name, values in first.items():
                pairs = zip(fit._parameter_names(name, values.shape), values, strict=True)
                lines += [f"{label:16} {value:.4g}" for label, value in pairs if value]
        return Text("\n".join(lines))
    lines = [f"{len(fit):,} series", "", "Status"]
    lines += [
        f"{n:>10,}  {status}: {status.reason}" for status, n in count_statuses(fit._codes).items()
    ]
    for name in ("kind", "transform", "seasons", "models") if usable.any() else ():
        counts = Counter(chosen[name][usable].tolist()).most_common()
        lines += ["", titles[name]]
        lines += [f"{count:>10,}  {text or 'none'}" for text, count in counts[:_COMMONEST]]
        if rest := sum(count for _, count in counts[_COMMONEST:]):
            lines.append(f"{rest:>10,}  others")
    lines += ["", "Series with"]
    for name in ("holiday_effects", "regressors", "level_shifts", "spikes"):
        lines.append(f"{chosen[name].astype(bool).sum():>10,}  {titles[name].lower()}")
    return Text("\n".join(lines))


class Breaks(NamedTuple):
    """An entry for each spike and level shift."""

    row: np.ndarray
    position: np.ndarray
    kind: np.ndarray
    effect: np.ndarray
    tstat: np.ndarray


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


def joined(parts: list[Breaks]) -> Breaks:
    """In the order of the series, and then of time."""
    none = Breaks(*(np.zeros(0, kind) for kind in (np.int64, np.int64, object, float, float)))
    whole = Breaks(*map(np.concatenate, zip(none, *parts, strict=True)))
    order = np.lexsort((whole.position, whole.row))
    return Breaks(*(array[order] for array in whole))
