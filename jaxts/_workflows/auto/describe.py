"""What an automatic fit chose, as columns and as text."""

from collections import Counter
from collections.abc import Iterable

import numpy as np

from jaxts._data import Panel
from jaxts._results.family import Family, InSample
from jaxts._results.status import Status, count_statuses, is_usable
from jaxts._results.tables import Text
from jaxts._types import Arrays
from jaxts._workflows.auto import marks, regressors, transforms
from jaxts._workflows.auto.members import MEMBERS, PLACES
from jaxts._workflows.auto.priors import SharedEffects
from jaxts._workflows.auto.series import MONTH, lasting, level_counts
from jaxts._workflows.auto.state import INTERMITTENT, KINDS, AutoModel
from jaxts._workflows.auto.timeline import YEAR, Cycle, Timeline
from jaxts._workflows.auto.zeros import CLOSED

MODELS = (*(member.name for member in MEMBERS), "levels")
_TEXTS = ("kind", "transform", "seasons", "clock", "regressors", "models")
_COMMONEST = 5
_TAKEN = 0.25  # of its groups' effect, for a series to count as sharing it


def listed(names: Iterable[str], flags: np.ndarray) -> np.ndarray:
    """The names whose flags are set in each row of (series, names)."""
    if not flags.shape[1]:
        return np.full(len(flags), "", object)
    names, (distinct, index) = list(names), np.unique(flags, axis=0, return_inverse=True)
    texts = [", ".join(n for n, flag in zip(names, row, strict=True) if flag) for row in distinct]
    return np.array(texts, object)[index.ravel()]


def has_model(present: np.ndarray, sparse: np.ndarray) -> np.ndarray:
    return np.column_stack([present[:, m.place] & (sparse == m.sparse) for m in MEMBERS])


def first_weights(weights: np.ndarray, present: np.ndarray, sparse: np.ndarray) -> np.ndarray:
    """Of each of `MODELS`, one step ahead."""
    own = weights[:, 0, [member.place for member in MEMBERS]] * has_model(present, sparse)
    return np.column_stack([own, weights[:, 0, PLACES:].sum(1)])


def parameters(model: AutoModel | None, share: SharedEffects | None, panel: Panel) -> Arrays:
    """A curve is given by its average slope, and a text's levels against the first."""
    if model is None:
        sizes = {"exog": len(panel.indicator_names), "weights": len(MODELS)}
        return {name: np.zeros((len(panel), size)) for name, size in sizes.items()}
    transform, whole = model.terms.transform, regressors.with_shared(model.terms, share)
    slopes = iter(regressors.average_slopes(whole.familiar).T)
    levels, columns = iter(whole.levels.swapaxes(0, 1)), [np.zeros((len(panel), 0))]
    for name in panel.exog_names:
        if count := len((panel.levels or {}).get(name, ())):
            effects = next(levels)
            columns.append(
                effects[:, 1:count] - effects[:, :1]
                if count > 1
                else effects[:, :1] - effects[:, 1:2]
            )
        else:
            columns.append(next(slopes)[:, None])
    units = np.where(transforms.is_relative(transform), 1, transform.unit)[:, None]
    sparse = transform.kind == INTERMITTENT
    weights = first_weights(model.mixture.weights, model.members.present, sparse)
    return {"exog": np.hstack(columns) * units, "weights": weights}


def kept_seasons(
    model: AutoModel, share: SharedEffects | None, panel: Panel, cycles: list[Cycle]
) -> Arrays:
    """Which series have each season, by its name."""
    effects = model.terms.effects
    kept = np.count_nonzero(effects.seasons, 2) > 0
    if share:
        kept |= share.effects.seasons.any(2)
    short = [place for place, cycle in enumerate(cycles) if cycle.kind != "harmonic"]
    kept[:, short] |= model.habits.drift_shares.any(2) | (model.terms.zeros.times == CLOSED).any(2)
    kinds = np.where(effects.marked != 0, marks.kind_of(effects.marked_key), marks.EVENT)
    if (place := lasting(panel, cycles, MONTH)) is not None:
        kept[:, place] |= (kinds == marks.MONTH).any(1)
    if (place := lasting(panel, cycles, YEAR)) is not None:
        kept[:, place] |= (kinds == marks.YEAR).any(1) | effects.step_size.any(1)
    names = [cycle.name for cycle in cycles]
    return {name: kept[:, np.equal(np.array(names, object), name)].any(1) for name in names}


def choices(
    model: AutoModel | None,
    share: SharedEffects | None,
    codes: np.ndarray,
    panel: Panel,
    cycles: list[Cycle],
) -> Arrays:
    if model is None:
        blank, none = np.full(len(codes), "", object), np.zeros(len(codes), np.int64)
        return dict.fromkeys(_TEXTS, blank) | {"holiday_effects": none, "level_shifts": none}
    transform, effects = model.terms.transform, model.terms.effects
    seasons = kept_seasons(model, share, panel, cycles)
    present = has_model(model.members.present, transform.kind == INTERMITTENT)
    models = listed((member.title for member in MEMBERS), present)
    texts = (
        np.array(KINDS, object)[transform.kind],
        np.where(transform.logged, "asinh", "none"),
        listed(seasons, np.array(list(seasons.values()), bool).reshape(-1, len(codes)).T),
        np.where(effects.elapsed, "elapsed", "wall"),
        listed(panel.exog_names, regressors.used(model.terms, share, level_counts(panel))),
        np.where(codes == Status.FALLBACK, "last value", models),
    )
    events = (effects.marked != 0) & (marks.kind_of(effects.marked_key) == marks.EVENT)
    named = dict(zip(_TEXTS, texts, strict=True))
    if share:
        parts = (
            share.effects.seasons.any((1, 2)),
            share.effects.marked.any(1),
            share.familiar.curve.any((1, 2)) | share.effects.levels.any((1, 2)),
        )
        taken = np.column_stack(parts) & (model.terms.borrowed > _TAKEN)
        named["shared"] = listed(("seasons", "events", "regressors"), taken)
    return {
        name: np.where(is_usable(codes), text, "").astype(object) for name, text in named.items()
    } | {"holiday_effects": events.sum(1), "level_shifts": (effects.shift_start >= 0).sum(1)}


def labels(chosen: Arrays) -> np.ndarray:
    def label(kind: str, transform: str, seasons: str, holidays: int) -> str:
        notes = [kind, transform * (transform != "none"), seasons, "holidays" * bool(holidays)]
        return f"Auto({'; '.join(note for note in notes if note)})"

    columns = (chosen[name] for name in ("kind", "transform", "seasons", "holiday_effects"))
    return np.array([label(*row) for row in zip(*columns, strict=True)], object)


def summary(fit: Family, chosen: Arrays, heading: str) -> Text:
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
    lines = [heading, "", "Status"]
    lines += [
        f"{n:>10,}  {status}: {status.reason}" for status, n in count_statuses(fit._codes).items()
    ]
    for name in ("kind", "transform", "seasons", "shared", "models"):
        if name not in chosen or not usable.any():
            continue
        counts = Counter(chosen[name][usable].tolist()).most_common()
        lines += ["", titles[name]]
        lines += [f"{count:>10,}  {text or 'none'}" for text, count in counts[:_COMMONEST]]
        if rest := sum(count for _, count in counts[_COMMONEST:]):
            lines.append(f"{rest:>10,}  others")
    lines += ["", "Series with"]
    for name in ("holiday_effects", "regressors", "level_shifts", "spikes"):
        lines.append(f"{chosen[name].astype(bool).sum():>10,}  {titles[name].lower()}")
    return Text("\n".join(lines))


def extrapolations(panel: Panel, unfamiliar: np.ndarray) -> dict[int, str]:
    """The reason of each series that has any such regressor."""
    some = np.flatnonzero(unfamiliar.any(1))
    pairs = zip(some.tolist(), listed(panel.exog_names, unfamiliar[some]), strict=True)
    return {row: f"{Status.EXTRAPOLATED.reason}: {names}" for row, names in pairs}


def write_errors(
    whole: InSample, line: Timeline, y: np.ndarray, fitted: np.ndarray, unit: np.ndarray
) -> None:
    """With the likelihood of normal errors of one size."""
    errors = y - fitted
    line.scatter(fitted, whole.fitted)
    line.scatter(errors, whole.residuals)
    count = (~np.isnan(errors)).sum(1)
    with np.errstate(divide="ignore", invalid="ignore"):
        variance = np.nansum((errors / unit[:, None]) ** 2, 1) / count
        each = (1 + np.log(2 * np.pi * variance)) / 2 + np.log(unit)
        whole.loglik[line.rows], whole.nobs[line.rows] = -count * each, count
