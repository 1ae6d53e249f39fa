"""Estimates for a fleet of threshold or smooth-transition autoregressions."""

from typing import Any

import numpy as np

from jaxts._data import Panel
from jaxts._engine import Run, merge
from jaxts._models.shared.lagged import Sample, blank_arrays, least_squares, over_samples
from jaxts._models.threshold.design import Design, build_design, refusals, rescaled
from jaxts._models.threshold.search import find_smooth, find_step
from jaxts._results.status import Status, is_usable, screen
from jaxts._types import Arrays
from jaxts.core._markov.filter import LOG_2PI
from jaxts.core._threshold.functions import regime_weight
from jaxts.core._threshold.objective import SMALLEST_VARIANCE


def fit_panel(panel: Panel, settings: dict[str, Any], run: Run, previous: Arrays | None) -> Arrays:
    kind, columns, codes = settings["kind"], settings["order"] + 1, screen(panel)
    thresholds = 1 + (kind == "logistic2")
    size = 2 * columns + 2 + thresholds  # the 2: both variances, or one and gamma
    shapes = {"coefficients": (2, columns), "sigma2": (2,), "gamma": (), "threshold": (thresholds,)}
    blank, parts = blank_arrays(codes, size, shapes), []
    blank["delay"] = np.zeros(len(panel), np.int64)
    blank["at_bound"] = np.zeros((len(panel), 1 + thresholds), bool)

    def work(sample: Sample) -> None:
        design = build_design(panel, settings, sample)
        blank["status"][sample.rows] = refused = refusals(sample, design, size)
        if len(kept := np.flatnonzero(refused == 0)):
            sample, design = sample.take(kept), design.take(kept)
            earlier = previous and {name: array[sample.rows] for name, array in previous.items()}
            found = _estimate(kind, sample, design, _transition(design, settings, earlier))
            blank["status"][sample.rows] = found["status"]
            usable = is_usable(found["status"])
            parts.append((sample.rows[usable], {n: a[usable] for n, a in found.items()}))

    label, fewest = ("tar", 32) if kind == "step" else ("star", 8)
    over_samples(work, panel, codes, run, label, 3 * columns, fewest)
    return merge([(np.arange(len(panel)), blank), *parts], len(panel))


def _transition(design: Design, settings: dict[str, Any], previous: Arrays | None) -> Arrays:
    """The best transition over all the delays."""
    count, tried = len(design.used), []
    for delay in settings["delays"]:
        z = design.variable(delay)
        if settings["kind"] == "step":
            found = find_step(design, z, settings)
        else:
            found = find_smooth(design, z, settings, previous)
        tried.append(found | {"delay": np.full(count, delay)})
    best = np.argmin([found["value"] for found in tried], axis=0)
    parts = [
        (np.flatnonzero(best == index), {name: a[best == index] for name, a in found.items()})
        for index, found in enumerate(tried)
    ]
    return merge(parts, count)


def _estimate(kind: str, sample: Sample, design: Design, found: Arrays) -> Arrays:
    """The coefficients and variances that go with a transition, all in the data's units."""
    z, table = design.variable(found["delay"]), design.table
    weight = regime_weight(kind, z, found["gamma"][:, None], found["threshold"].T[:, :, None])
    shares = np.nan_to_num(np.stack([1 - weight, weight], 1))
    if kind == "step":
        coefficients, squares = least_squares(shares[..., None] * table[:, None])
        counts = np.maximum(shares.sum(2), 1)
    else:
        regressors = [shares[:, regime, :, None] * table[..., :-1] for regime in (0, 1)]
        coefficients, squares = least_squares(np.concatenate([*regressors, table[..., -1:]], 2))
        squares, counts = squares[:, None], design.nobs[:, None]
    variance = np.maximum(squares / counts, SMALLEST_VARIANCE)
    jacobian = design.nobs * np.log(sample.scale)
    loglik = -0.5 * (counts * (LOG_2PI + np.log(variance)) + squares / variance).sum(1) - jacobian
    sigma2 = variance * sample.scale[:, None] ** 2 * np.ones(2)

    exact = variance <= SMALLEST_VARIANCE
    outcomes = {
        Status.SINGULAR: ~np.isfinite(found.pop("value")),
        Status.FAILED: ~((sigma2 >= np.finfo(float).tiny) & np.isfinite(sigma2)).all(1),
        Status.EXACT: exact.all(1),
        Status.DEGENERATE: exact.any(1),
    }
    if kind != "step":
        outcomes[Status.NOT_CONVERGED] = ~found.pop("converged")
        outcomes[Status.BOUNDARY] = found["at_bound"].any(1)
        if (trace := found.pop("trace")).shape[1]:
            found["trace"] = -trace - (0.5 * design.nobs * (LOG_2PI + 1) + jacobian)[:, None]
    return found | {
        "status": np.select(list(outcomes.values()), list(outcomes), Status.OK).astype(np.int8),
        "coefficients": rescaled(coefficients.reshape(len(z), 2, -1), sample.centre, sample.scale),
        "sigma2": sigma2,
        "loglik": loglik,
        "nobs": design.nobs,
    }
