"""The runners-up of a search, whose forecasts are averaged with the chosen model's."""

from typing import Any

import numpy as np

from jaxts._models.arima.estimate import estimate
from jaxts._models.arima.filtering import PARTS
from jaxts._models.arima.outliers.patterns import Outliers
from jaxts._models.arima.sample import FIRST_EXOG, Sample
from jaxts._results.fit import Arrays, criteria
from jaxts._results.status import Status, is_ok

# A fit holds these as (series, places, ...). The winner's weight is 1, and an empty place's 0.
_PREFIX = "runner_"
_MODEL = ("weight", "order", *PARTS, "terms", "beta", "sigma2", "inflation")
PADDING = {_PREFIX + name: 0.0 for name in ("weight", *PARTS)}


def pack_runners(taken: np.ndarray, models: Arrays) -> Arrays:
    """A fit's arrays, from one model for each true entry of `taken` (series, places)."""
    packed = {}
    for name, values in models.items():
        if name in _MODEL:
            packed[_PREFIX + name] = np.zeros((*taken.shape, *values.shape[1:]), values.dtype)
            packed[_PREFIX + name][taken] = values
    return packed


def unpack_runners(arrays: Arrays, rows: np.ndarray, places: Any) -> Arrays:
    stored = (name for name in _MODEL if _PREFIX + name in arrays)
    return {name: arrays[_PREFIX + name][rows, places] for name in stored}


def runner_weights(arrays: Arrays) -> np.ndarray:
    return arrays.get(_PREFIX + "weight", np.zeros((len(arrays["order"]), 0)))


def shares(arrays: Arrays) -> np.ndarray:
    """Each model's share of a series' forecast, the winner first."""
    weights = np.pad(runner_weights(arrays), [(0, 0), (1, 0)], constant_values=1)
    return weights / weights.sum(1, keepdims=True)


def fit_runners(
    cleaned: Sample, chosen: Arrays, winners: Arrays, settings: dict[str, Any], **how: Any
) -> Arrays:
    """Finish fitting the runners-up in `chosen`, and weigh them by their criterion.

    They use the regressors that the `winners` kept, and the data without the winners' outliers.
    """
    taken = runner_weights(chosen) > 0
    rows, places = np.nonzero(taken)
    start = unpack_runners(chosen, rows, places)
    order, terms = start["order"], start["terms"]
    terms[:, FIRST_EXOG:] = winners["terms"][rows, FIRST_EXOG:]
    season, criterion = settings["season_length"], settings["search"]["criterion"]
    found, _ = estimate(cleaned.take(rows), order, terms, season, start=start, **how)
    if settings["outliers"]:
        found["n_params"] += Outliers.of(winners).present.sum(1)[rows]

    def score(arrays: Arrays) -> np.ndarray:
        return criteria(arrays["loglik"], arrays["n_params"], arrays["nobs"])[criterion]

    with np.errstate(invalid="ignore"):
        behind = np.maximum(score(found) - score(winners)[rows], 0)
    sound = is_ok(found["status"]) & (found["status"] != Status.EXACT) & np.isfinite(behind)
    return pack_runners(taken, found | {"weight": np.where(sound, np.exp(-behind / 2), 0)})


def mixture(
    means: np.ndarray, stds: np.ndarray, shares: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The mean and standard deviation of a mixture, from arrays of (series, models, h)."""
    # Measured from the winner, so that a series without runners-up keeps every digit.
    mean = means[:, 0] + np.einsum("sm,smh->sh", shares, means - means[:, :1])
    spreads = np.sqrt(shares)[..., None] * np.hypot(stds, means - mean[:, None])
    return mean, np.hypot.reduce(spreads, 1)
