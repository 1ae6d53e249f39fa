"""A plain GARCH model as one vector: omega, then the ARCH and the GARCH coefficients."""

import numpy as np

from jaxts._data import Panel
from jaxts._engine import Kernel, Run, apply
from jaxts._jobs.chunks import Chunk, over_series
from jaxts._models.garch.optimise import Problem, on_bound
from jaxts._models.garch.pipeline import fit_panel, stored_params
from jaxts._models.garch.sample import build_design, load
from jaxts._models.garch.settings import Settings, spec_of
from jaxts._results.errors import covariances
from jaxts._types import Arrays
from jaxts.core._garch.filter import Params
from jaxts.core._garch.objective import garch_information
from jaxts.core._garch.space import split, to_vector


def fit_vectors(panel: Panel, settings: Settings, run: Run, start: np.ndarray | None) -> Arrays:
    """The arrays of a fit, with `x` and its `covariance` given the constraints that bind."""
    kind, *lags = settings["models"][0]
    spec, previous = spec_of(settings, kind, 0), None
    if start is not None:
        previous = dict.fromkeys(Params._fields, start[:, :0])
        previous["omega"], previous["alpha"], previous["beta"] = np.split(
            start, [1, 1 + lags[0]], 1
        )
        previous |= {"kind": np.zeros(len(panel), int), "lags": np.tile(lags, (len(panel), 1))}
    arrays = fit_panel(panel, settings, run, previous)

    found = np.full((len(panel), 1 + sum(lags), 1 + sum(lags)), np.nan)

    def work(chunk: Chunk) -> None:
        rows, padded = chunk.rows, chunk.padded
        design = build_design(load(panel, rows, padded), settings)
        params = design.standardise(spec, stored_params(spec, arrays, rows))
        x = apply(Kernel(to_vector, spec, lanes_last=True), params)
        kernel = Kernel(garch_information, spec, width=16 if x.shape[1] <= 12 else 1)
        hessian, opg, axes = apply(kernel, x, design.series(np.arange(len(rows))))
        bounds = Problem(design, spec, kind, (lags[0], lags[1]), settings["max_omega"]).bounds()
        covariance = covariances(hessian, opg, ~on_bound(x, *bounds), "hessian")
        moves = split(spec, axes.transpose(2, 0, 1))
        omega = moves.omega * design.scale[:, None] ** 2
        slopes = np.concatenate([omega, moves.alpha, moves.beta]).swapaxes(0, 1)
        with np.errstate(over="ignore", invalid="ignore"):
            found[rows] = slopes @ covariance @ slopes.swapaxes(1, 2)

    over_series(work, panel, arrays["status"], run, "garch")
    x = np.hstack([arrays[name] for name in ("omega", "alpha", "beta")])
    return arrays | {"x": x, "covariance": found}
