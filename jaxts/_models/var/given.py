"""Least squares for a VAR some of whose matrices are fixed.

They are fixed whole, so that all equations keep the same regressors and least squares is still
maximum likelihood.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from jaxts._data import Panel
from jaxts._engine import apply
from jaxts._models.shared.given import ROUNDING, Fault, Given, Parameters, over
from jaxts._models.var.state import SystemEstimates
from jaxts._results.status import Status
from jaxts._statistics.cointegration.specification import Specification, SystemSettings
from jaxts._statistics.unit_roots.sample import Sample
from jaxts._types import Arrays
from jaxts.core._var.estimate import Layout, System, VarModel, held_estimate

_POLYNOMIAL = ("constant", "trend")


@dataclass(frozen=True, kw_only=True)
class VarSettings(SystemSettings):
    fixed: Given | None = None  # the matrices that are not estimated


def parameters(spec: Specification, lags: int) -> Parameters:
    size = spec.variables
    shapes = {"ar": (max(lags, 1), size, size), "constant": (size,), "trend": (size,)}
    shapes |= {"seasonal": (size, spec.season_length - 1), "exog": (size, spec.regressors)}
    lacking = dict.fromkeys((*_POLYNOMIAL[spec.polynomial :], *["ar"] * (not lags)), 0.0)
    return Parameters(shapes | {"covariance": (size, size)}, _faults, lacking)


def _faults(given: Arrays) -> Iterator[Fault]:
    axes = {"ar": (2, 3), "covariance": (1, 2)}
    for name, array in given.items():
        free, axis = np.isnan(array), axes.get(name, (1,))
        rule = "a VAR takes whole matrices: all of a lag, of the covariance, or of a term's column"
        yield Fault((name,), np.ptp(free.astype(int), axis) > 0, rule)
    covariance = over(np.eye(given["covariance"].shape[1]), given["covariance"])
    spread = np.sqrt(np.abs(np.diagonal(covariance, axis1=1, axis2=2))).clip(np.finfo(float).tiny)
    unit = covariance / spread[:, None] / spread[..., None]
    unsound = (np.abs(unit - unit.mT) > ROUNDING).any((1, 2)) | ~(
        np.linalg.eigvalsh(unit)[:, 0] > 1e-14
    )
    yield Fault(("covariance",), unsound, "it must be symmetric and positive definite")


def stated(fixed: Given, spec: Specification, panel: Panel, rows: np.ndarray) -> VarModel:
    """With NaN where free."""
    named = fixed.of(panel, rows)
    polynomial = [named[name][..., None] for name in _POLYNOMIAL[: spec.polynomial]]
    terms = np.concatenate([*polynomial, named["seasonal"], named["exog"]], 2)
    covariance = named["covariance"]
    cholesky = np.linalg.cholesky(over(np.eye(spec.variables), covariance)) + 0 * covariance
    return VarModel._make([named["ar"], terms, cholesky])


def estimate_held(spec: Specification, sample: Sample, fixed: VarModel) -> SystemEstimates:
    (count, padded, size), most = sample.y.shape, fixed.ar.shape[1]
    lags, kept = np.full(count, spec.lags, np.int32), np.ones((count, spec.terms), bool)
    terms = spec.values(np.zeros(count, int), sample.exog)
    system = System._make([sample.y, terms, kept, sample.length, lags, lags * 0 + size])
    found = apply(spec.kernel(held_estimate, Layout(most), padded, most), system, fixed)

    free_lags = np.isnan(fixed.ar[:, : spec.lags, 0, 0]).sum(1)
    regressors = size * free_lags + np.isnan(fixed.terms[:, 0]).sum(1)
    has_covariance, nobs = ~np.isnan(fixed.cholesky[:, 0, 0]), sample.length - lags
    too_short = nobs < np.maximum(regressors + size * ~has_covariance, 1)
    dependent = found["dependent"]
    singular = dependent[:, :-size].any(1) | (dependent[:, -size:].any(1) & ~has_covariance)
    status = sample.status(too_short, singular)
    status[(status == Status.OK) & ~has_covariance & ~np.isfinite(found["loglik"])] = Status.FAILED
    return SystemEstimates.unfitted(
        status,
        n_params=size * regressors + size * (size + 1) // 2 * ~has_covariance,
        lags=lags,
        kept=kept,
        origin=sample.first,
        inflation=np.where(has_covariance, 1, nobs / np.maximum(nobs - regressors, 1)),
        **{name: over(found[name], given) for name, given in fixed._asdict().items()},
    )
