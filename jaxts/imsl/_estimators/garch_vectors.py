"""A plain GARCH model as one vector: omega, then the ARCH and the GARCH coefficients."""

from dataclasses import replace

import numpy as np

from jaxts._data import Panel
from jaxts._engine import Run
from jaxts._jobs.chunks import Chunk, over_series
from jaxts._models.garch.estimate import estimate, unfitted
from jaxts._models.garch.optimise import Problem
from jaxts._models.garch.sample import build_design, load
from jaxts._models.garch.state import GarchEstimates, GarchSettings
from jaxts._models.garch.uncertainty import solver_covariance


def fit_vectors(
    panel: Panel, settings: GarchSettings, run: Run, start: np.ndarray | None
) -> tuple[GarchEstimates, np.ndarray, np.ndarray]:
    """The estimates, their vectors, and those vectors' covariance given the bounds that bind."""
    [model], previous = settings.models, None
    if start is not None:
        omega, alpha, beta = np.split(start, [1, 1 + model[1]], 1)
        blank = unfitted(np.zeros(len(panel)), settings, model, 0)
        previous = replace(blank, omega=omega, alpha=alpha, beta=beta)
    found = estimate(panel, settings, run, previous)
    x = np.hstack(found.params)
    covariance = np.full((*x.shape, x.shape[1]), np.nan)

    def work(chunk: Chunk) -> None:
        problem = Problem(build_design(load(chunk), settings), settings, model)
        inner, slopes = solver_covariance(problem, found.take(chunk.rows), "hessian")
        with np.errstate(over="ignore", invalid="ignore"):
            covariance[chunk.rows] = slopes @ inner @ slopes.mT

    over_series(work, panel, found.status, run, "garch")
    return found, x, covariance
