"""From a panel to the arrays of a multivariate GARCH fit, and to their standard errors."""

from collections.abc import Callable
from typing import Any

import numpy as np

from jaxts._data import Panel
from jaxts._engine import Run, apply, merge, over_chunks
from jaxts._models.garch.optimise import on_bound
from jaxts._models.garch.settings import Settings
from jaxts._models.mgarch.margins import PREFIX, Margins, fit_margins
from jaxts._models.mgarch.optimise import first_moment, kernel_of, optimise
from jaxts._models.mgarch.process import copula_scores, normal_loglik
from jaxts._models.mgarch.sample import (
    Sample,
    build_design,
    correlation,
    faults,
    load,
    mean_product,
    scaled,
    screen_systems,
    spreads,
)
from jaxts._models.mgarch.settings import spec_of
from jaxts._results.errors import covariances, standard_errors
from jaxts._results.status import is_usable
from jaxts._types import Arrays
from jaxts.core._mgarch.filter import Params, Spec
from jaxts.core._mgarch.space import bounds, to_params, to_vector, widths

_STEP = 1e-6  # of the central differences of the exact gradient


def over_systems(
    work: Callable[[Sample, np.ndarray], Any],
    panel: Panel,
    flat: np.ndarray,
    codes: np.ndarray,
    run: Run,
    label: str,
) -> list[tuple[np.ndarray, Any]]:
    """`work(sample, rows)` for the usable systems, whose samples are drawn from `flat`."""
    usable = np.flatnonzero(is_usable(codes))

    def on_chunk(chunk: np.ndarray, padded: int) -> Any:
        return work(load(panel, flat, usable[chunk], padded), usable[chunk])

    weight = len(panel.variables)
    parts = over_chunks(on_chunk, panel.lengths[usable], run, label, weight=weight, fewest=1)
    return [(usable[chunk], found) for chunk, found in parts]


def stored_params(spec: Spec, arrays: Arrays, rows: Any) -> Params:
    names = (*widths(spec), "moment", "fall_moment")
    return {name: arrays[name][rows] for name in names if name in arrays}


def fit_panel(panel: Panel, settings: Settings, run: Run, previous: Arrays | None) -> Arrays:
    spec, codes = spec_of(panel, settings), screen_systems(panel)

    def screen_further(flat: np.ndarray) -> None:
        parts = over_systems(
            lambda sample, _: faults(spec, sample), panel, flat, codes, run, "mgarch"
        )
        for rows, found in parts:
            codes[rows] = np.maximum(codes[rows], found)

    flat, jacobian, first_stage = panel.values, np.zeros(len(panel)), {}
    screen_further(flat)
    lower, upper = bounds(spec)
    n_params = np.full(len(panel), np.count_nonzero(lower < upper))
    if spec.two_stage:
        first_stage = fit_margins(panel, settings["margins"], run, previous)
        np.copyto(codes, first_stage[PREFIX + "status"].max(1), where=is_usable(codes))
        margins = Margins(panel, settings["margins"], first_stage, run)
        flat, jacobian = margins.shocks(spec.kind == "copula")
        screen_further(flat)
        n_params += first_stage[PREFIX + "n_params"].sum(1) + spec.size * (spec.size - 1) // 2

    def work(sample: Sample, rows: np.ndarray) -> Arrays:
        found = _fit_sample(spec, sample, previous and stored_params(spec, previous, rows))
        status = np.maximum(found["status"], codes[rows])
        return found | {"status": status, "loglik": found["loglik"] + jacobian[rows]}

    parts = over_systems(work, panel, flat, codes, run, "mgarch")
    arrays = merge([(np.arange(len(panel)), _unfitted(spec, codes)), *parts], len(panel))
    arrays |= first_stage | {"n_params": n_params}
    failed = ~is_usable(arrays["status"])
    for array in arrays.values():
        if array.dtype.kind == "f":
            array[failed] = np.nan
    if first_stage:
        arrays[PREFIX + "status"][failed] = arrays["status"][failed, None]
    return arrays


def _unfitted(spec: Spec, codes: np.ndarray) -> Arrays:
    count = len(codes)
    x, matrix = np.full((count, sum(widths(spec).values())), np.nan), (count, spec.size, spec.size)
    moments = ("moment", "fall_moment") if spec.kind == "adcc" else ("moment",)
    return {
        "status": codes,
        "loglik": np.full(count, np.nan),
        "nobs": np.zeros(count, np.int64),
        **to_params(spec, x, 1.0),
        **{name: np.full(matrix, np.nan) for name in moments},
    }


def _fit_sample(spec: Spec, sample: Sample, previous: Params | None) -> Arrays:
    design = build_design(spec, sample)
    data, nobs = design.data, sample.nobs
    best = optimise(spec, data, previous and design.standardise(spec, previous))
    params = to_params(spec, best.x, data.fall_weight)
    loglik = -best.value - nobs * np.log(design.scale).sum(1)
    moments = {"moment": scaled(first_moment(spec, params, data), design.scale)}
    if spec.kind == "adcc":
        moments["fall_moment"] = data.fall_moment
    if spec.t_copula:
        moments["moment"] = mean_product(copula_scores(sample.y, params["nu"]), nobs)
        loglik += normal_loglik(sample)
    scores = {"status": best.status, "loglik": loglik, "nobs": nobs}
    return design.restore(spec, params) | moments | scores


def parameter_errors(spec: Spec, sample: Sample, params: Params, kind: str) -> Arrays:
    """Standard errors in the data's units, given the margins and the constraints that bind."""
    design = build_design(spec, sample, params)
    data, kernel = design.data, kernel_of(spec)
    x = to_vector(spec, design.standardise(spec, params), data.fall_weight)
    free = ~on_bound(x, *bounds(spec))

    def restored(x: np.ndarray) -> Params:
        return design.restore(spec, to_params(spec, x, data.fall_weight))

    hessian = np.zeros((*x.shape, x.shape[1]))
    opg = apply(kernel, x, data).curvature if free.any() else hessian
    slopes = {name: np.zeros((*value.shape, x.shape[1])) for name, value in restored(x).items()}
    for at in np.flatnonzero(free.any(0)):
        step, move = _STEP * np.maximum(np.abs(x[:, at]), 0.05), np.zeros_like(x)
        move[:, at] = step * free[:, at]
        above, below = restored(x + move), restored(x - move)
        for name, slope in slopes.items():
            slope[..., at] = ((above[name] - below[name]).T / (2 * step)).T
        if kind != "opg":
            ahead, behind = (apply(kernel, x + side, data).gradient for side in (move, -move))
            hessian[:, at] = (ahead - behind) / (2 * step[:, None])
    covariance = covariances((hessian + hessian.mT) / 2, opg, free, kind)

    errors = {}
    for name, slope in slopes.items():
        rows = slope.reshape(len(x), -1, x.shape[1])
        errors[name] = standard_errors(rows @ covariance @ rows.mT).reshape(slope.shape[:-1])
    if spec.kind == "ccc":
        errors["correlation"] = _correlation_errors(sample, params["moment"])
    return errors


def _correlation_errors(sample: Sample, moment: np.ndarray) -> np.ndarray:
    """From the variance of `z_i z_j - r (z_i^2 + z_j^2) / 2`, which holds for any law."""
    z, r, nobs = sample.y / spreads(moment)[:, None], correlation(moment), sample.nobs
    squares = mean_product(z**2, nobs)
    cubes = (z**3).mT @ z / nobs[:, None, None]
    fourth = np.diagonal(squares, axis1=1, axis2=2)
    both = fourth[:, None] + fourth[..., None] + 2 * squares
    variance = (squares - r * (cubes + cubes.mT) + r**2 / 4 * both) / nobs[:, None, None]
    return np.sqrt(np.where((variance > 0) & ~np.eye(z.shape[2], dtype=bool), variance, np.nan))
