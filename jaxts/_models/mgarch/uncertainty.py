"""Standard errors in the data's units, given the margins and the constraints that bind."""

import numpy as np

from jaxts._engine import apply
from jaxts._models.garch.optimise import on_bound
from jaxts._models.mgarch.optimise import kernel_of
from jaxts._models.mgarch.sample import Sample, build_design, correlation, mean_product, spreads
from jaxts._results.errors import covariances, standard_errors
from jaxts._types import Arrays
from jaxts.core._mgarch.filter import Params, Spec
from jaxts.core._mgarch.space import bounds, to_params, to_vector

_STEP = 1e-6  # of the central differences of the exact gradient


def parameter_errors(spec: Spec, sample: Sample, params: Params, kind: str) -> Arrays:
    """Under the parameters' public names."""
    design = build_design(spec, sample, params)
    data, kernel = design.data, kernel_of(spec)
    x = to_vector(spec, design.standardise(spec, params), data.fall_weight)
    free = ~on_bound(x, *bounds(spec))

    def restored(x: np.ndarray) -> Arrays:
        return design.restore(spec, to_params(spec, x, data.fall_weight)).present()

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
        errors["correlation"] = _correlation_errors(sample, params.moment)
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
