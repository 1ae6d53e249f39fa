"""Standard errors in the data's units, given the constraints that bind."""

from dataclasses import replace

import numpy as np

from jaxts._engine import Kernel, apply
from jaxts._models.garch.estimate import problems_of
from jaxts._models.garch.given import blocks
from jaxts._models.garch.optimise import Problem, on_bound
from jaxts._models.garch.sample import Design
from jaxts._models.garch.state import GarchEstimates, GarchModel, GarchSettings
from jaxts._results.errors import covariances, standard_errors
from jaxts.core._garch.objective import garch_information


def solver_covariance(
    problem: Problem, model: GarchModel, kind: str
) -> tuple[np.ndarray, np.ndarray]:
    """The covariance of the solver's vector, and the slopes (series, parameter, axis) along it."""
    design, spec, x = problem.design, problem.spec, problem.position(model)
    kernel = Kernel(garch_information, spec, width=16 if x.shape[1] <= 12 else 1)
    hessian, opg, axes = apply(kernel, x, design.series(spec, np.arange(len(x))))
    moves = (blocks(spec, axis) for axis in axes.swapaxes(0, 1))
    slopes = np.stack([np.hstack(design.restore(spec, move, 0)) for move in moves], 2)
    return covariances(hessian, opg, ~on_bound(x, *problem.bounds()), kind), slopes


def parameter_errors(
    design: Design, settings: GarchSettings, found: GarchEstimates, kind: str
) -> GarchEstimates:
    """The estimates, with each parameter's standard error in its place."""
    parts = []
    for rows, problem in problems_of(design, settings, found):
        covariance, slopes = solver_covariance(problem, model := found.take(rows), kind)
        size = np.maximum(np.abs(slopes).max(2), np.finfo(float).tiny)  # squares could overflow
        slopes /= size[..., None]
        errors = blocks(problem.spec, size * standard_errors(slopes @ covariance @ slopes.mT))
        unused = np.full_like(model.gamma, np.nan)
        errors = errors if errors.gamma.size else errors._replace(gamma=unused)
        parts.append((rows, replace(model, **errors._asdict())))
    return GarchEstimates.merge(parts, len(design.y))
