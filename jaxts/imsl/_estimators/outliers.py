"""Models (p, q, s, d) with a constant in their differences: chosen, and fitted with outliers."""

from dataclasses import dataclass, replace
from functools import partial
from math import factorial

import numpy as np

from jaxts._data import Calendar, Panel, ragged
from jaxts._engine import Run
from jaxts._jobs.chunks import Chunk, over_series
from jaxts._models.arima.fit import ArimaFit
from jaxts._models.arima.outliers.api import ChenLiu, outlier_rules
from jaxts._models.arima.shapes import Limits
from jaxts._models.arima.state import ArimaSettings
from jaxts._results.family import criteria
from jaxts._results.status import Status, is_usable
from jaxts._statistics.transforms import differences
from jaxts._statistics.trimmed import load
from jaxts._types import Arrays
from jaxts.imsl._estimators.forecasting import by_differences, psi_weights
from jaxts.imsl._estimators.likelihood import has_unit_root, maximise_likelihood, on_ma_boundary
from jaxts.imsl._estimators.state import Exact

KINDS = ("IO", "AO", "LS", "TC", "UI")
_ATTEMPTS = 5
_SOUND, _ON_BOUNDARY, _FAILED = range(3)


@dataclass
class Cleaned:
    """A fleet's models and outliers."""

    fit: Exact
    values: np.ndarray  # without the outliers, and aligned with the panel
    residuals: np.ndarray
    outliers: list[np.ndarray]  # of each series, in rows of position, kind, effect and t value


def criteria_of(fit: Exact) -> Arrays:
    return criteria(fit.loglik, fit.model[:, :2].sum(1) + 1, fit.nobs)


def _flaw(fit: Exact) -> np.ndarray:
    failed = ~is_usable(fit.status) | np.isnan(fit.sigma2) | has_unit_root(fit.ar)
    return np.select([failed, on_ma_boundary(fit.ma)], [_FAILED, _ON_BOUNDARY], _SOUND)


def rank_models(
    panel: Panel, codes: np.ndarray, run: Run, models: np.ndarray, criterion: str
) -> np.ndarray:
    """Each series' indices into `models`, best first; those with a unit root come last.

    Every likelihood is that of the same last values, given those that the longest difference loses.
    """
    if len(models) == 1:
        return np.zeros((len(panel), 1), np.int64)
    lost = int((models[:, 2] * models[:, 3]).max())
    scores, doubtful = np.full((2, len(panel), len(models)), np.inf)
    long_enough = np.where(panel.lengths > lost + 1, codes, Status.TOO_SHORT)

    def score(alike: np.ndarray, chunk: Chunk) -> None:
        orders, places = models[alike, :2], np.ix_(chunk.rows, alike)
        sample = load(chunk.panel, np.repeat(chunk.rows, len(orders)), chunk.padded)
        limits = Limits((*orders.max(0).tolist(), 0, 0), len(panel))
        found = maximise_likelihood(sample, np.tile(orders, (len(chunk), 1)), limits=limits)
        value = criteria_of(found)[criterion]
        value[~is_usable(found.status) | np.isnan(value)] = np.inf
        scores[places] = value.reshape(len(chunk), -1)
        suspect = (_flaw(found) > _SOUND) | (value == np.inf)
        doubtful[places] = suspect.reshape(len(chunk), -1)

    for alike, lags in by_differences(models):
        changes = differences(panel, lags)
        changes[ragged.ranges(panel.offsets[:-1], np.minimum(panel.lengths, lost))] = np.nan
        work, weight = partial(score, alike), 2 * alike.sum()
        over_series(work, panel.with_values(changes), long_enough, run, "auto_arima", weight=weight)
    return np.lexsort((scores, doubtful))


def clean(
    panel: Panel,
    codes: np.ndarray,
    run: Run,
    models: np.ndarray,
    ranking: np.ndarray,
    rules: ChenLiu,
) -> Cleaned:
    """Find each usable series' outliers under its first model that turns out sound.

    If none does, the first with an MA root on the unit circle serves, or else the best one without
    the roots that cancel there.
    """
    blank = Exact.unfitted(codes, *models[:, :2].max(0))
    values, residuals = np.full((2, len(panel.values)), np.nan)
    result = Cleaned(blank, values, residuals, [np.empty((0, 4))] * len(panel))
    waiting = np.flatnonzero(is_usable(codes))

    def attempt(rows: np.ndarray, choice: np.ndarray, cancels: bool) -> None:
        for index in np.unique(choice[rows]):
            model, alike = models[index], rows[choice[rows] == index]
            _fit_model(result, panel, alike, model, _settings(model, rules, cancels), run)

    for choice in ranking.T[:_ATTEMPTS]:
        attempt(waiting, choice, False)
        waiting = waiting[_flaw(result.fit)[waiting] > _SOUND]
    attempt(waiting[has_unit_root(result.fit.ar[waiting])], ranking[:, 0], True)
    return result


def _settings(model: np.ndarray, rules: ChenLiu, cancels: bool) -> ArimaSettings:
    p, q, s, d = model.tolist()
    return ArimaSettings(
        season_length=s if d else 1,
        order=(p, d * (s == 1), q, 0, d * (s > 1), 0),
        mean=not d,
        outliers=outlier_rules(rules),
        cancels=cancels,
    )


def _fit_model(
    result: Cleaned,
    panel: Panel,
    rows: np.ndarray,
    model: np.ndarray,
    settings: ArimaSettings,
    run: Run,
) -> None:
    (s, d), taken = model[2:].tolist(), panel.take(rows)
    plain = Panel(taken.values, taken.offsets, np.arange(len(rows)), Calendar.positional(len(rows)))
    if d:
        # The differences turn this trend into 1, so its coefficient is their mean.
        time = ragged.ranges(0, plain.lengths) - np.repeat(plain.lengths // 2, plain.lengths)
        plain = replace(plain, exog=(time[:, None] / s) ** d / factorial(d), exog_names=("trend",))
    fit = ArimaFit._fitted_to(plain, settings, run, "ignore")
    params = fit.params
    mean = params["exog"][:, 0] if d else params["mean"]
    found = Exact(
        status=fit._codes,
        model=np.tile(model, (len(rows), 1)),
        mean=mean,
        constant=mean * (1 - params["ar"].sum(1)),
        loglik=fit.loglik,
        nobs=fit.nobs,
        **{name: params[name] for name in ("ar", "ma", "sigma2")},
    )
    before = _flaw(result.fit)[rows]  # a series without a model so far counts as failed
    better = (before == _FAILED) | (_flaw(found) < before)
    result.fit = result.fit.with_rows(rows[better], found.take(np.flatnonzero(better)))
    points = ragged.ranges(panel.offsets[rows[better]], plain.lengths[better])
    kept = np.repeat(better, plain.lengths)
    result.values[points] = np.concatenate(fit.cleaned)[kept]
    result.residuals[points] = np.concatenate(fit.residuals)[kept]
    tables = _outlier_tables(fit)
    for place in np.flatnonzero(better):
        result.outliers[rows[place]] = tables[place]


def _outlier_tables(fit: ArimaFit) -> list[np.ndarray]:
    frame = fit.outliers.sort_values(["unique_id", "position"])
    kinds = [KINDS.index(kind) for kind in frame["kind"]]
    table = np.column_stack([frame["position"], kinds, frame["effect"], frame["tstat"]])
    return np.split(table, np.searchsorted(frame["unique_id"], np.arange(1, len(fit))))


def lasting_effects(
    found: Cleaned, panel: Panel, codes: np.ndarray, run: Run, delta: float, h: int
) -> np.ndarray:
    """What each series' outliers add to its next `h` values."""
    total = np.zeros((len(panel), h))

    def work(chunk: Chunk) -> None:
        tables = [found.outliers[row] for row in chunk.rows]
        owner = ragged.rows_of(np.array([len(table) for table in tables]))
        position, kind, effect, _ = np.concatenate(tables).T
        age = (chunk.lengths[owner] - position.astype(np.int64))[:, None] + np.arange(h)
        innovation = psi_weights(found.fit.take(chunk.rows), chunk.padded + h)[owner[:, None], age]
        shapes = {"AO": 0.0, "LS": 1.0, "TC": delta**age}
        cases = [kind[:, None] == KINDS.index(name) for name in shapes]
        shape = np.select(cases, [*shapes.values()], innovation)
        np.add.at(total, chunk.rows[owner], effect[:, None] * shape)

    over_series(work, panel, codes, run, "forecast", weight=2 + h / 8)
    return total
