"""Models (p, q, s, d) with a constant in their differences: chosen, and fitted with outliers."""

from dataclasses import dataclass, replace
from math import factorial

import numpy as np

from jaxts._data import Calendar, Panel, ragged
from jaxts._engine import Run
from jaxts._models.arima.api import arima
from jaxts._models.arima.optimise import Limits
from jaxts._models.arima.outliers.api import ChenLiu
from jaxts._results.family import criteria
from jaxts._results.status import Status, is_usable
from jaxts._statistics.tools.transforms import differences
from jaxts._statistics.trimmed import load
from jaxts._types import Arrays
from jaxts.imsl._estimators.forecasting import psi_weights
from jaxts.imsl._estimators.likelihood import has_unit_root, maximise_likelihood
from jaxts.imsl._estimators.series import over_series, widened

KINDS = ("IO", "AO", "LS", "TC", "UI")
_ATTEMPTS = 5


@dataclass(frozen=True)
class Cleaned:
    """A fleet's models and outliers; MA terms have the plus sign."""

    fit: Arrays  # model, mean (of the differences), ar, ma, sigma2, loglik, nobs, status, unit_root
    values: np.ndarray  # without the outliers, and aligned with the panel
    residuals: np.ndarray
    outliers: list[np.ndarray]  # of each series, in rows of position, kind, effect and t value

    def criteria(self) -> Arrays:
        return criteria(self.fit["loglik"], self.fit["model"][:, :2].sum(1) + 1, self.fit["nobs"])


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
    for s, d in np.unique(models[:, 2:], axis=0).tolist():
        changes = differences(panel, [s] * d)
        changes[ragged.ranges(panel.offsets[:-1], np.minimum(panel.lengths, lost))] = np.nan
        alike = (models[:, 2:] == (s, d)).all(1)
        found = _scores(panel.with_values(changes), long_enough, run, models[alike, :2], criterion)
        scores[:, alike], doubtful[:, alike] = found["score"], found["doubtful"]
    return np.lexsort((scores, doubtful))


def _scores(
    panel: Panel, codes: np.ndarray, run: Run, orders: np.ndarray, criterion: str
) -> Arrays:
    def work(rows: np.ndarray, padded: int) -> Arrays:
        tasks = np.tile(orders, (len(rows), 1))
        sample = load(panel, np.repeat(rows, len(orders)), padded)
        found = maximise_likelihood(
            sample, tasks, limits=Limits((*orders.max(0).tolist(), 0, 0), len(panel))
        )
        score = criteria(found["loglik"], tasks.sum(1) + 1, found["nobs"])[criterion]
        score[~is_usable(found["status"]) | np.isnan(score)] = np.inf
        doubtful = has_unit_root(found["ar"], found["ma"]) | (score == np.inf)
        shape = (len(rows), len(orders))
        return {"score": score.reshape(shape), "doubtful": doubtful.reshape(shape)}

    blank = {"score": np.full(len(orders), np.inf), "doubtful": np.ones(len(orders), bool)}
    return over_series(work, panel.lengths, codes, run, "auto_arima", blank, 2 * len(orders))


def clean(
    panel: Panel,
    codes: np.ndarray,
    run: Run,
    models: np.ndarray,
    ranking: np.ndarray,
    rules: ChenLiu,
) -> Cleaned:
    """Find each usable series' outliers under its first model, or the next if that one fails."""
    count = len(panel)
    fit = {
        "model": np.zeros((count, 4), np.int64),
        "ar": np.zeros((count, models[:, 0].max())),
        "ma": np.zeros((count, models[:, 1].max())),
        **{name: np.full(count, np.nan) for name in ("mean", "sigma2", "loglik")},
        "nobs": np.zeros(count, np.int64),
        "status": codes.copy(),
        "unit_root": np.zeros(count, bool),
    }
    values, residuals = np.full((2, len(panel.values)), np.nan)
    result = Cleaned(fit, values, residuals, [np.empty((0, 4))] * count)
    waiting = np.flatnonzero(is_usable(codes))
    for choice in ranking.T[:_ATTEMPTS]:
        for index in np.unique(choice[waiting]):
            _fit_model(result, panel, waiting[choice[waiting] == index], models[index], rules, run)
        waiting = waiting[~is_usable(fit["status"][waiting]) | fit["unit_root"][waiting]]
    return result


def _fit_model(
    result: Cleaned, panel: Panel, rows: np.ndarray, model: np.ndarray, rules: ChenLiu, run: Run
) -> None:
    (p, q, s, d), taken = model.tolist(), panel.take(rows)
    plain = Panel(taken.values, taken.offsets, np.arange(len(rows)), Calendar.positional(len(rows)))
    if d:
        # The differences turn this trend into 1, so its coefficient is their mean.
        time = ragged.ranges(0, plain.lengths) - np.repeat(plain.lengths // 2, plain.lengths)
        plain = replace(plain, exog=(time[:, None] / s) ** d / factorial(d), exog_names=("trend",))
    fit = arima(
        plain,
        (p, d * (s == 1), q),
        (0, d * (s > 1), 0),
        s if d else 1,
        outliers=rules,
        errors="ignore",
        dtype=run.dtype,
        devices=run.devices,
        progress=run.progress,
    )
    params = fit.params
    found = {
        "model": model,
        **{name: widened(params[name], result.fit[name].shape[1]) for name in ("ar", "ma")},
        "mean": params["exog"][:, 0] if d else params["mean"],
        "sigma2": params["sigma2"],
        "loglik": fit.loglik,
        "nobs": fit.nobs,
        "status": fit._codes,
        "unit_root": is_usable(fit._codes) & has_unit_root(params["ar"], params["ma"]),
    }
    for name, values in found.items():
        result.fit[name][rows] = values
    points = ragged.ranges(panel.offsets[rows], panel.lengths[rows])
    result.values[points] = np.concatenate(fit.cleaned)
    result.residuals[points] = np.concatenate(fit.residuals)

    frame = fit.outliers.sort_values(["unique_id", "position"])
    kinds = [KINDS.index(kind) for kind in frame["kind"]]
    table = np.column_stack([frame["position"], kinds, frame["effect"], frame["tstat"]])
    bounds = np.searchsorted(frame["unique_id"], np.arange(1, len(rows)))
    for row, outliers in zip(rows, np.split(table, bounds), strict=True):
        result.outliers[row] = outliers


def lasting_effects(
    found: Cleaned, lengths: np.ndarray, codes: np.ndarray, run: Run, delta: float, h: int
) -> np.ndarray:
    """What each series' outliers add to its next `h` values."""

    def work(rows: np.ndarray, padded: int) -> Arrays:
        tables = [found.outliers[row] for row in rows]
        owner = ragged.rows_of(np.array([len(table) for table in tables]))
        position, kind, effect, _ = np.concatenate(tables).T
        age = (lengths[rows][owner] - position.astype(np.int64))[:, None] + np.arange(h)
        innovation = psi_weights(found.fit, rows, padded + h)[owner[:, None], age]
        shapes = {"AO": 0.0, "LS": 1.0, "TC": delta**age}
        cases = [kind[:, None] == KINDS.index(name) for name in shapes]
        total = np.zeros((len(rows), h))
        np.add.at(total, owner, effect[:, None] * np.select(cases, [*shapes.values()], innovation))
        return {"effects": total}

    blank = {"effects": np.zeros(h)}
    return over_series(work, lengths, codes, run, "forecast", blank, 2 + h / 8)["effects"]
