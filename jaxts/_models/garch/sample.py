"""A chunk's data as the kernels want it, and parameters to and from the data's own units."""

from dataclasses import dataclass, fields, replace
from typing import NamedTuple

import numpy as np

from jaxts._engine import Rows
from jaxts._jobs.chunks import Chunk
from jaxts._models.garch.given import blocks, stated
from jaxts._models.garch.state import GarchSettings
from jaxts._results.status import Status, first_status
from jaxts._statistics.scaling import without_rounding
from jaxts._statistics.trimmed import slide
from jaxts.core._garch.filter import Params, Series, Spec
from jaxts.core._garch.held import Held

_STAGGER = 8  # rows a power of two apart share a cache set, which slows turning them into lanes
_COLLINEAR, _FLOAT32 = 1e-9, 2e-7  # of a regressor's size
_UNEXPLAINED = 1e-3  # of its spread
_ROUNDING = 1e-12
_SCALE_LIMIT = 1e150  # variances must fit float64
_BACKCAST_WEIGHTS = 0.94 ** np.arange(75)


class Sample(NamedTuple):
    """Each series from its first usable point. One that lacks a regressor is missing."""

    y: np.ndarray  # (series, time)
    exog: np.ndarray  # (series, time, regressors)
    first: np.ndarray
    length: np.ndarray
    chunk: Chunk


def load(chunk: Chunk) -> Sample:
    panel, rows, padded = chunk.panel, chunk.rows, chunk.padded + _STAGGER
    y, exog = panel.padded(rows, padded), np.zeros((len(rows), padded, 0))
    if panel.exog is not None:
        exog = panel.padded(rows, padded, panel.exog)
        y[np.isnan(exog).any(2)] = np.nan
        exog[np.isnan(y)] = 0
    first, late = np.zeros(len(rows), np.int32), np.flatnonzero(np.isnan(y[:, 0]))
    first[late] = np.isnan(y[late]).argmin(1)
    y[late] = slide(y[late], first[late], np.nan)
    exog[late] = slide(exog[late].swapaxes(1, 2), first[late], 0.0).swapaxes(1, 2)
    length = (chunk.lengths - first).astype(np.int32)
    return Sample(y, exog, first, length, chunk)


def _root_mean_square(values: np.ndarray, count: np.ndarray) -> np.ndarray:
    return np.sqrt(np.einsum("st,st->s", values, values) / count)


@dataclass(frozen=True)
class Design:
    """Least-squares residuals of mean square 1, and orthonormal regressors."""

    y: np.ndarray
    columns: np.ndarray
    length: np.ndarray
    presample: np.ndarray
    nobs: np.ndarray
    status: np.ndarray
    largest: np.ndarray  # squared residual
    centre: np.ndarray
    scale: np.ndarray
    exog_centre: np.ndarray
    basis: np.ndarray  # columns = centred regressors @ basis
    projection: np.ndarray  # of the data on the columns
    kept: np.ndarray
    fixed: np.ndarray  # (series, parameter), NaN where free; no columns if none is fixed

    def take(self, rows: np.ndarray) -> "Design":
        """The series at these ascending rows."""
        return self if len(rows) == len(self.y) else self.gather(rows)

    def gather(self, rows: np.ndarray) -> "Design":
        return Design(*(getattr(self, field.name)[rows] for field in fields(self)))

    def held(self, spec: Spec, rows: np.ndarray | slice = slice(None)) -> Held[np.ndarray] | None:
        if not self.fixed.size:
            return None
        return Held(blocks(spec, self.fixed[rows]), np.log(self.scale[rows]))

    def series(self, spec: Spec, rows: np.ndarray) -> Series[np.ndarray]:
        data = (Rows(array, rows) for array in (self.y, self.columns, self.length, self.presample))
        return Series._make([*data, self.held(spec, rows)])

    def restore(
        self, spec: Spec, params: Params[np.ndarray], offset: float = 1
    ) -> Params[np.ndarray]:
        """Parameters in the data's units; with `offset=0`, changes in them."""
        scale = self.scale[:, None]
        exog = np.einsum("sij,sj->si", self.basis, offset * self.projection + scale * params.exog)
        level = offset * self.centre - np.sum(self.exog_centre * exog, 1)
        params = rescaled(spec, params, self.scale, offset)
        return params._replace(mean=level[:, None] + scale * params.mean, exog=exog)

    def standardise(self, spec: Spec, params: Params[np.ndarray]) -> Params[np.ndarray]:
        """The inverse of `restore`."""
        scale, exog = self.scale[:, None], params.exog * self.kept
        level = self.centre - np.sum(self.exog_centre * exog, 1)
        square = self.basis + np.eye(exog.shape[1]) * ~self.kept[:, None]
        moved = np.linalg.solve(square, exog[..., None])[..., 0] - self.projection
        params = rescaled(spec, params, 1 / self.scale)
        return params._replace(mean=(params.mean - level[:, None]) / scale, exog=moved / scale)


def rescaled(
    spec: Spec, params: Params[np.ndarray], factor: np.ndarray, offset: float = 1
) -> Params[np.ndarray]:
    """The model of shocks `factor` times as large. The regression is left to the caller."""
    factor = factor[:, None]
    if spec.kind == "egarch":
        omega = params.omega + (offset - params.beta.sum(1, keepdims=True)) * 2 * np.log(factor)
    else:
        omega = params.omega * factor**2
    in_mean = params.in_mean / factor if spec.in_mean == "variance" else params.in_mean
    return params._replace(omega=omega, in_mean=in_mean)


@np.errstate(over="ignore", invalid="ignore")
def build_design(sample: Sample, settings: GarchSettings) -> Design:
    """It takes over `sample.y`, as fresh memory costs more to touch than the sums do."""
    y, missing, rule = sample.y, np.isnan(sample.y), settings.presample
    backcast = None
    if settings.fixed and rule == "backcast":  # it comes from least squares, whatever is fixed
        free = build_design(sample._replace(y=y.copy()), replace(settings, fixed=None))
        backcast = free.presample * free.scale**2
    nobs = missing.shape[1] - np.bitwise_count(np.packbits(missing, 1)).sum(1, np.int64)
    exog = without_rounding(sample.exog, ~missing[..., None]) if sample.exog.size else sample.exog
    count, constant = np.maximum(nobs, 1), np.full(len(y), settings.mean == "constant")
    spec = settings.spec(settings.models[0][0], exog.shape[2])
    fixed = stated(settings.fixed, spec, sample.chunk.panel, sample.chunk.rows)
    if fixed.size:
        held = blocks(spec, fixed)
        y -= np.nansum(held.mean, 1, keepdims=True) + np.nansum(exog * held.exog[:, None], 2)
        exog, constant = exog * np.isnan(held.exog)[:, None], np.isnan(held.mean).any(1)
    np.copyto(y, 0, where=missing)
    average = y.sum(1) / count
    centre, exog_centre = average * constant, exog.sum(1) / count[:, None] * constant[:, None]
    if constant.any():
        y -= centre[:, None]
        np.copyto(y, 0, where=missing)

    columns, basis = _orthonormal(exog, exog_centre, missing, count)
    projection = np.einsum("stk,st->sk", columns, y) / count[:, None]
    if projection.size:
        y -= np.einsum("stk,sk->st", columns, projection)
    scale, largest = _root_mean_square(y, count), np.maximum(y.max(1), -y.min(1))
    flat = largest <= _ROUNDING * (np.abs(centre) + np.abs(projection).sum(1))
    if not projection.size:
        flat |= ~constant & (largest <= (1 + _ROUNDING) * np.abs(average))
    in_range = (scale > 1 / _SCALE_LIMIT) & (scale < _SCALE_LIMIT)
    faults = {Status.NO_DATA: nobs == 0, Status.CONSTANT: flat, Status.FAILED: ~in_range}
    status = first_status(faults)
    scale = np.where(status == Status.OK, scale, 1)
    y *= 1 / scale[:, None]
    np.copyto(y, np.nan, where=missing)

    series = (
        y,
        columns,
        sample.length,
        _presample(rule if backcast is None else backcast, y, scale),
    )
    kept = np.diagonal(basis, axis1=1, axis2=2) != 0
    scaling = (centre, scale, exog_centre, basis, projection, kept)
    return Design(*series, nobs, status, (largest / scale) ** 2, *scaling, fixed)


def _orthonormal(
    exog: np.ndarray, centre: np.ndarray, missing: np.ndarray, count: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Gram-Schmidt, twice over for accuracy. A column that adds nothing becomes 0."""
    columns = np.where(missing[..., None], 0, exog - centre[:, None])
    basis = np.tile(np.eye(exog.shape[2]), (len(exog), 1, 1))
    for at in range(exog.shape[2]):
        spread = _root_mean_square(columns[..., at], count)
        for _ in range(2):
            overlap = np.einsum("stk,st->sk", columns[..., :at], columns[..., at]) / count[:, None]
            for array in (columns, basis):
                array[..., at] -= np.einsum("stk,sk->st", array[..., :at], overlap)
        size = _root_mean_square(columns[..., at], count)
        magnitude = _root_mean_square(exog[..., at], count)
        # What the others leave of a column may be no more than its rounding to float32.
        new = size > np.clip(_UNEXPLAINED * spread, _COLLINEAR * magnitude, _FLOAT32 * magnitude)
        for array in (columns, basis):
            array[..., at] /= np.where(new, size, np.inf)[:, None]
    return columns, basis


def _presample(
    rule: np.ndarray | float | str | None, y: np.ndarray, scale: np.ndarray
) -> np.ndarray:
    if not isinstance(rule, str):
        return (np.nan if rule is None else rule) / scale / scale
    head = y[:, : len(_BACKCAST_WEIGHTS)]
    weights = np.maximum(~np.isnan(head) @ _BACKCAST_WEIGHTS, 1)
    return np.maximum(np.nan_to_num(head) ** 2 @ _BACKCAST_WEIGHTS / weights, 1e-8)
