"""A chunk's systems as arrays, and parameters to and from the data's own units."""

from typing import NamedTuple

import numpy as np

from jaxts._jobs.chunks import Chunk
from jaxts._results.status import Status, first_status
from jaxts.core._mgarch.filter import Params, Spec, products
from jaxts.core._mgarch.objective import System
from jaxts.core._mgarch.space import widths

_FEWEST_ROWS = 20
_COLLINEAR = 1e-10
_ROUNDING = 1e-12
_SCALE_LIMIT = 1e70  # VEC's weights hold ratios of variances


class Sample(NamedTuple):
    """Each system from its first complete row. A row that is not complete is all 0."""

    y: np.ndarray  # (systems, time, variable)
    observed: np.ndarray
    length: np.ndarray

    @property
    def nobs(self) -> np.ndarray:
        return self.observed.sum(1)


def load(chunk: Chunk, flat: np.ndarray) -> Sample:
    """`flat` is aligned with the panel."""
    y = chunk.panel.padded(chunk.rows, chunk.padded, flat)
    observed = ~np.isnan(y).any(2)
    first = observed.argmax(1)
    y[~observed] = 0
    for at in np.flatnonzero(first):
        y[at], observed[at] = np.roll(y[at], -first[at], 0), np.roll(observed[at], -first[at])
    return Sample(y, observed, (chunk.lengths - first).astype(np.int32))


def mean_product(y: np.ndarray, nobs: np.ndarray) -> np.ndarray:
    return y.mT @ y / np.maximum(nobs, 1)[:, None, None]


@np.errstate(over="ignore", invalid="ignore", divide="ignore")
def faults(spec: Spec, sample: Sample) -> np.ndarray:
    """Status codes for systems that are too short, or too nearly singular, for this model."""
    nobs = sample.nobs
    centre = sample.y.sum(1) / np.maximum(nobs, 1)[:, None]
    y = np.where(sample.observed[..., None], sample.y - centre[:, None], 0)
    largest = np.abs(y).max(1)
    flat = (largest <= _ROUNDING * np.abs(centre)).any(1)
    in_range = ((largest > 1 / _SCALE_LIMIT) & (largest < _SCALE_LIMIT)).all(1)
    moment = np.where(in_range[:, None, None], mean_product(y, nobs), np.eye(spec.size))
    found = {
        Status.TOO_SHORT: nobs < max(_FEWEST_ROWS, 2 * spec.size, sum(widths(spec).values())),
        Status.SINGULAR: flat | (np.linalg.eigvalsh(correlation(moment))[:, 0] < _COLLINEAR),
        Status.FAILED: ~in_range,
    }
    return first_status(found)


def spreads(matrices: np.ndarray) -> np.ndarray:
    """The roots of the diagonals; NaN where one is not positive."""
    diagonal = np.diagonal(matrices, axis1=-2, axis2=-1)
    return np.sqrt(np.where(diagonal > 0, diagonal, np.nan))


def scaled(matrices: np.ndarray, factor: np.ndarray) -> np.ndarray:
    return matrices * (factor[..., :, None] * factor[..., None, :])


def correlation(matrices: np.ndarray) -> np.ndarray:
    unit = scaled(matrices, 1 / spreads(matrices))
    return np.where(np.eye(unit.shape[-1], dtype=bool) & ~np.isnan(unit), 1, unit)


class Design(NamedTuple):
    """What the solver sees: `(values - centre) / scale`."""

    data: System
    centre: np.ndarray
    scale: np.ndarray

    def restore(self, spec: Spec, params: Params) -> Params:
        """Parameters in the data's units."""
        params = _rescaled(spec, params, self.scale)
        return params._replace(mean=params.mean + self.centre) if spec.mean else params

    def standardise(self, spec: Spec, params: Params) -> Params:
        """The inverse of `restore`."""
        centred = params._replace(mean=params.mean - self.centre) if spec.mean else params
        return _rescaled(spec, centred, 1 / self.scale)


def build_design(spec: Spec, sample: Sample, stored: Params | None = None) -> Design:
    """A correlation's targets are the sample's, unless `stored` ones are given."""
    y, nobs = sample.y, sample.nobs
    centre = y.sum(1) / nobs[:, None] * spec.mean
    y = np.where(sample.observed[..., None], y - centre[:, None], 0)
    scale = np.ones_like(centre) if spec.two_stage else spreads(mean_product(y, nobs))
    y /= scale[:, None]
    moment = stored.moment if stored and spec.two_stage else mean_product(y, nobs)
    falls, weight = np.zeros_like(moment), np.ones(len(y))
    if spec.kind == "adcc":
        falls = stored.fall_moment if stored else mean_product(np.minimum(y, 0), nobs)
        whiten = np.linalg.inv(np.linalg.cholesky(moment))
        weight = np.maximum(np.linalg.eigvalsh(whiten @ falls @ whiten.mT)[:, -1], _COLLINEAR)
    return Design(System(y, sample.observed, sample.length, moment, falls, weight), centre, scale)


def _rescaled(spec: Spec, params: Params, factor: np.ndarray) -> Params:
    """The model of variables `factor` times as large."""
    if spec.two_stage:
        return params
    if spec.mean:
        params = params._replace(mean=params.mean * factor)
    if spec.kind == "vec":
        factor = products(factor)
    if spec.full:
        ratio = factor[:, :, None] / factor[:, None]
        ratio = ratio if spec.kind == "vec" else ratio.mT
        params = params._replace(a=params.a * ratio, b=params.b * ratio)
    if spec.kind == "dvec":
        return params._replace(c=scaled(params.c, factor))
    return params._replace(c=params.c * (factor if spec.kind == "vec" else factor[:, :, None]))
