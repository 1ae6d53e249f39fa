"""From a panel to the arrays of an ARIMA fit, one chunk at a time."""

from typing import Any

import numpy as np

from jaxts._data import Panel
from jaxts._engine import Run, merge, over_chunks
from jaxts._models.arima import combination
from jaxts._models.arima.estimate import estimate
from jaxts._models.arima.filtering import MAX_GAP_STATE, PARTS, Models, state_size
from jaxts._models.arima.outliers.patterns import Outliers, total_effect
from jaxts._models.arima.outliers.stages import find_outliers, no_outliers
from jaxts._models.arima.sample import FIRST_EXOG, Sample, load
from jaxts._models.arima.search import choose, differences, search_limits
from jaxts._results.fit import Arrays
from jaxts._results.status import Status, any_in_series, is_usable, screen
from jaxts._statistics import power

PADDING = {
    **dict.fromkeys(PARTS, 0.0),
    **combination.PADDING,
    "candidates": -1,
    "outlier_position": -1,
}
HISTORY = ("candidates", "scores", "accepted")


def screen_arima(panel: Panel, settings: dict[str, Any]) -> np.ndarray:
    codes = screen(panel)
    if settings["boxcox"] is not None:
        codes[(codes == Status.OK) & any_in_series(panel, panel.values <= 0)] = Status.NOT_POSITIVE
    return codes


def fit_panel(panel: Panel, settings: dict[str, Any], run: Run, previous: Arrays | None) -> Arrays:
    codes = screen_arima(panel, settings)
    sound = np.flatnonzero(codes == Status.OK)
    searching = settings["search"] is not None and previous is None

    def work(chunk: np.ndarray, padded: int) -> Arrays:
        rows = sound[chunk]
        earlier = previous and _rows(previous, rows)
        return _fit_chunk(load(panel, rows, padded), settings, earlier)

    weight = (1 + len(panel.exog_names)) * (4 if searching or settings["outliers"] else 1)
    weight += settings["search"]["combine"] - 1 if settings["search"] else 0
    label = "auto_arima" if searching else "arima"
    fewest, overhead = 2 if searching else 32, 512 if settings["outliers"] else 64
    parts = over_chunks(
        work, panel.lengths[sound], run, label, weight=weight, fewest=fewest, overhead=overhead
    )
    unfitted = _unfitted(codes, settings, len(panel.exog_names))
    placed = [
        (np.arange(len(panel)), unfitted),
        *((sound[chunk], arrays) for chunk, arrays in parts),
    ]
    arrays = _blank_failures(merge(placed, len(panel), PADDING))
    # If every movement is an outlier, as in rare sales, a variance of 0 is nothing to trust.
    explained_away = (arrays["status"] == Status.EXACT) & Outliers.of(arrays).present.any(1)
    arrays["status"][explained_away] = Status.DEGENERATE
    return arrays


def _unfitted(codes: np.ndarray, settings: dict[str, Any], regressors: int) -> Arrays:
    count = len(codes)
    order = np.array(settings["order"] or [0] * 6, np.int16)
    return {
        "status": codes,
        **no_outliers(count),
        "order": np.tile(order, (count, 1)),
        **{
            name: np.zeros((count, order[at])) for name, at in zip(PARTS, (0, 2, 3, 5), strict=True)
        },
        "terms": np.zeros((count, FIRST_EXOG + regressors), bool),
        "beta": np.zeros((count, FIRST_EXOG + regressors)),
        **{
            name: np.full(count, np.nan)
            for name in ("sigma2", "inflation", "loglik", "power", "unit")
        },
        **{name: np.zeros(count, np.int64) for name in ("nobs", "n_params", "origin")},
    }


def _blank_failures(arrays: Arrays) -> Arrays:
    failed = ~is_usable(arrays["status"])
    for name in (*PARTS, "beta", "sigma2", "loglik"):
        arrays[name][failed] = np.nan
    arrays["outlier_position"][failed] = -1
    return arrays


def _fit_chunk(sample: Sample, settings: dict[str, Any], previous: Arrays | None) -> Arrays:
    codes = np.where(sample.observed == 0, Status.NO_DATA, Status.OK).astype(np.int8)
    if settings["order"] is not None or previous is not None:
        order = previous["order"] if previous else np.tile(settings["order"], (len(sample), 1))
        size = state_size(order, settings["season_length"], True)
        codes[sample.gaps & (size > MAX_GAP_STATE)] = Status.TOO_LARGE
        lost = order[:, 1] + settings["season_length"] * order[:, 4].astype(np.int64)
        codes[(codes == Status.OK) & (sample.observed <= lost)] = Status.TOO_SHORT
    rows = np.flatnonzero(codes == Status.OK)
    parts = [(np.arange(len(sample)), _unfitted(codes, settings, sample.exog.shape[1]))]
    if len(rows):
        earlier = previous and _rows(previous, rows)
        parts.append((rows, _fit_transformed(sample.take(rows), settings, earlier)))
    return merge(parts, len(sample), PADDING)


def _fit_transformed(sample: Sample, settings: dict[str, Any], previous: Arrays | None) -> Arrays:
    if settings["boxcox"] is None:
        return _fit_model(sample, settings, previous)[0] | {"origin": sample.first}
    if previous:
        exponent, unit = previous["power"], previous["unit"]
    else:
        exponent, unit = _box_cox(sample, settings)
    arrays, counted = _fit_model(sample.transformed(exponent, unit), settings, previous)
    jacobian = sample.log_jacobian(exponent, unit, counted)
    arrays["loglik"] += jacobian
    if "trace" in arrays:
        arrays["trace"] += jacobian[:, None]
    if "scores" in arrays and not previous:
        arrays["scores"] -= 2 * jacobian[:, None]
    return arrays | {"origin": sample.first, "power": exponent, "unit": unit}


def _box_cox(sample: Sample, settings: dict[str, Any]) -> tuple[np.ndarray, np.ndarray]:
    """Each series' power, and the unit that it is divided by first."""
    exponent = np.full(len(sample), 0.0 if settings["boxcox"] == "auto" else settings["boxcox"])
    if settings["boxcox"] == "auto":
        exponent = power.guerrero(sample.y, sample.length, settings["season_length"])
    order, rules = settings["order"], settings["search"]
    # A change of unit shifts the transform, which only a mean or a difference can absorb.
    absorbed = rules["mean"] if rules else settings["mean"] or order[1] + order[4] > 0
    return exponent, np.exp(np.nanmean(np.log(sample.y), 1)) if absorbed else np.ones(len(sample))


def _fit_model(
    sample: Sample, settings: dict[str, Any], previous: Arrays | None
) -> tuple[Arrays, np.ndarray]:
    """The arrays, and which points are in the likelihood."""
    if settings["search"] is None:
        wanted = [settings["mean"], settings["drift"]] + [True] * sample.exog.shape[1]
        order, terms = (np.tile(row, (len(sample), 1)) for row in (settings["order"], wanted))
        how = {"method": settings["method"], "width": sum(wanted)}
        arrays, design = estimate(
            sample, order, terms, settings["season_length"], start=previous, **how
        )
        if settings["outliers"]:
            arrays = find_outliers(
                sample, arrays, terms, settings["season_length"], settings["outliers"], how
            )
        return arrays, design.counted

    if previous is not None:
        terms = previous["terms"].copy()
        terms[:, FIRST_EXOG:] = True
        chosen = previous | {"fallback": np.zeros(len(sample), bool), "terms": terms}
        return _fit_chosen(sample, settings, chosen)
    rules = settings["search"] | {"needs_mean": settings["boxcox"] is not None}
    arrays, counted = _fit_chosen(
        sample, settings, choose(sample, settings["season_length"], rules)
    )
    # Outliers mislead the tests and the criterion, so choose again without their effects. Once
    # more if the effects, now better known, call for other differences.
    for turn in range(2 if settings["outliers"] else 0):
        if not len(rows := np.flatnonzero(Outliers.of(arrays).present.any(1))):
            break
        cleaned = _cleaned(sample.take(rows), settings, _rows(arrays, rows))
        if turn:
            order = differences(cleaned, settings["season_length"], rules)
            changed = np.flatnonzero((order != arrays["order"][rows])[:, [1, 4]].any(1))
            rows, cleaned = rows[changed], cleaned.take(changed)
        if len(rows):
            chosen = choose(cleaned, settings["season_length"], rules)
            again, counted[rows] = _fit_chosen(
                sample.take(rows), settings, chosen, _rows(arrays, rows)
            )
            others = np.setdiff1d(np.arange(len(sample)), rows)
            arrays = merge([(others, _rows(arrays, others)), (rows, again)], len(sample), PADDING)
    return arrays, counted


def _rows(arrays: Arrays, rows: np.ndarray) -> Arrays:
    return {name: array[rows] for name, array in arrays.items()}


def _cleaned(sample: Sample, settings: dict[str, Any], arrays: Arrays) -> Sample:
    models, delta = Models.of(arrays, settings["season_length"]), settings["outliers"]["delta"]
    return sample.with_y(
        sample.y - total_effect(models, arrays, delta, sample.first, sample.y.shape[1])
    )


def _fit_chosen(
    sample: Sample, settings: dict[str, Any], chosen: Arrays, known: Arrays | None = None
) -> tuple[Arrays, np.ndarray]:
    season, order, terms = settings["season_length"], chosen["order"], chosen["terms"]
    how = {
        "width": 1 + sample.exog.shape[1],
        "limits": search_limits(settings["search"], sample),
    }
    arrays, design = estimate(sample, order, terms, season, start=chosen, **how)
    unknown = chosen["fallback"] & (arrays["nobs"] == 0)
    arrays["sigma2"][unknown] = arrays["loglik"][unknown] = np.nan
    arrays["status"][chosen["fallback"]] = Status.FALLBACK
    if settings["outliers"]:
        # Refits are few, and each width would otherwise compile every class again.
        alone = how | {"limits": how["limits"]._replace(series=1)}
        arrays = find_outliers(sample, arrays, terms, season, settings["outliers"], alone, known)
    if combination.runner_weights(chosen).any():
        cleaned = _cleaned(sample, settings, arrays) if settings["outliers"] else sample
        arrays |= combination.fit_runners(cleaned, chosen, arrays, settings, **how)
    return arrays | {name: chosen[name] for name in HISTORY}, design.counted
