"""A regression made easy for the solver: differenced, orthonormal, and free of units."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from jaxts._models.arima.filtering import Models, difference_rows, prediction_errors
from jaxts._models.arima.periodogram import Periodogram, of_long_rows
from jaxts._statistics.trimmed import Sample, slide

_EPSILON = np.finfo(float).eps
_COLLINEAR = 1e-7
_PROBED = 128
_NOT_EXACT = 1e-9


class Held(NamedTuple):
    """What the solver must leave as it is. A part with a fixed value stays plain coefficients."""

    slots: np.ndarray  # (series, 4, lags), each part in the form 1 - c_1 B - ...; NaN where free
    variance: np.ndarray  # of the shocks, on the design's scale; NaN where free

    @property
    def plain(self) -> np.ndarray:
        """(series, 4, 1)."""
        return ~np.isnan(self.slots).all(2, keepdims=True)


@dataclass(frozen=True)
class Design:
    """`y` is the least-squares residual over `scale`, so that zero is a good start for the rest.

    Series with gaps stay in levels. The coefficients are `origin + scale * basis @ b`.
    """

    y: np.ndarray  # (series, time)
    columns: np.ndarray  # (series, time, regressors)
    length: np.ndarray
    gaps: np.ndarray
    missing: np.ndarray  # how many values are NaN in `y`, or were guessed before it was made
    counted: np.ndarray  # (series, time): which of the sample's points are in the likelihood
    nobs: np.ndarray
    order: np.ndarray  # only the differences matter
    season_length: int
    scale: np.ndarray
    kept: np.ndarray  # (series, regressors): not zero, and no combination of earlier ones
    origin: np.ndarray
    basis: np.ndarray
    exact: np.ndarray  # nothing but rounding is left over
    shocks: np.ndarray | None = None
    held: Held | None = None

    @cached_property
    def periodogram(self) -> Periodogram:
        """For a design without gaps, whose one regressor is a constant if it is kept."""
        return of_long_rows(self.y, self.length, self.kept[:, 0], self.season_length)

    def coefficients(self, b: np.ndarray) -> np.ndarray:
        return self.origin + self.scale[:, None] * np.einsum("rij,rj->ri", self.basis, b)

    def position(self, coefficients: np.ndarray) -> np.ndarray:
        """The inverse of `coefficients`."""
        basis = self.basis + np.eye(self.kept.shape[1]) * ~self.kept[:, None]
        offset = (coefficients - self.origin) * self.kept / self.scale[:, None]
        return np.linalg.solve(basis, offset[..., None])[..., 0]

    def with_shocks(self, shocks: np.ndarray, response: np.ndarray) -> "Design":
        """Let the `response` to known `shocks` (both on the sample's scale) follow the parameters.

        The regression takes it out as it is now. Adding it back, and passing the shocks through the
        model instead, changes nothing here but gives the solver its derivative.
        """
        models = Models.white_noise(self.order * ~self.gaps[:, None], self.season_length)
        added = np.nan_to_num(difference_rows(response[:, None], models)[:, 0])
        aligned = slide(shocks, models.lost, 0.0)
        return replace(
            self, y=self.y + added / self.scale[:, None], shocks=aligned / self.scale[:, None]
        )

    def with_pulses(self, rows: np.ndarray, count: int) -> tuple[np.ndarray, ...]:
        """Rows with gaps, filled and differenced: `y`, `columns`, `count` pulses and lengths."""
        width = self.y.shape[1]
        absent = np.isnan(self.y[rows]) & (np.arange(width) < self.length[rows, None])
        levels = np.concatenate([self.y[rows, None], self.columns[rows].swapaxes(1, 2)], 1)
        # Any filling would do, but the pulses cost fewer digits after a close one.
        series, times = np.nonzero(absent)
        earlier = np.maximum.accumulate(np.where(absent, 0, np.arange(width)), 1)[absent]
        levels[series, :, times] = levels[series, :, earlier]
        pulses = np.zeros((len(rows), count, width))
        pulses[series, absent.cumsum(1)[absent] - 1, times] = 1
        models = Models.white_noise(self.order[rows], self.season_length)
        changes, pulses = (
            np.nan_to_num(difference_rows(part, models), copy=False).swapaxes(1, 2)
            for part in (levels, pulses)
        )
        length = (self.length[rows] - models.lost).astype(np.int32)
        return changes[..., 0], changes[..., 1:], pulses, length

    def loglik(self, rows: np.ndarray, value: np.ndarray) -> np.ndarray:
        """The log-likelihood in the data's units, from the solver's value."""
        return -value - self.nobs[rows] * (np.log(self.scale[rows]) + 0.5 * (1 + np.log(2 * np.pi)))


def build_design(
    sample: Sample,
    columns: np.ndarray,
    order: np.ndarray,
    season_length: int,
    conditional: bool = False,
) -> Design:
    """`columns` is (series, regressors, time). If `conditional`, gaps are differenced too."""
    levels = np.concatenate([sample.y[:, None], columns], 1)
    np.copyto(levels[:, 1:], 0, where=np.isnan(sample.y)[:, None])
    magnitude = np.maximum(np.fmax.reduce(levels, 2), -np.fmin.reduce(levels, 2))
    noise = _rounding_of(columns) if sample.exog.size else np.full(columns.shape[:2], 16 * _EPSILON)
    # Powers of two bring any data into range and cost no digits.
    unit = np.ldexp(1.0, np.frexp(magnitude)[1] - 1)
    levels /= unit[..., None]

    models = Models.white_noise(order, season_length)
    gaps = sample.gaps & (not conditional)
    white = difference_rows(levels, models)
    white = white.copy() if white is levels and gaps.any() else white
    usable = ~np.isnan(white[:, 0])
    counted = ~np.isnan(sample.y) & (np.arange(usable.shape[1]) >= models.lost[:, None])
    rows = np.flatnonzero(gaps & (models.lost > 0))
    plain = rows[_differences_suffice(sample, rows, white[rows, 0], models.lost[rows])]
    if len(rows := np.setdiff1d(rows, plain)):
        errors, variances = prediction_errors(
            models.take(rows), levels[rows], sample.length[rows], gaps[rows]
        )
        white[rows] = errors / np.sqrt(variances)[:, None]
        usable[rows] = counted[rows] = np.isfinite(variances)
    np.copyto(white, 0, where=~usable[:, None])
    nobs = np.count_nonzero(usable, 1)

    amplified = 2.0 ** (order[:, 1] + order[:, 4])
    rounding = 16 * _EPSILON * amplified
    basis, kept = _orthonormalise(white[:, 1:], np.maximum(nobs, 1), noise * amplified[:, None])
    weights = _project_out(white[:, 0], white[:, 1:], np.maximum(nobs, 1))
    origin = np.einsum("rij,rj->ri", basis, weights)
    scale = _rms(white[:, 0], np.maximum(nobs, 1))
    exact = scale <= rounding * (1 + np.abs(origin).sum(1))
    scale = np.where(exact, 1, scale)

    if len(rows := np.flatnonzero(gaps)):
        shifted = levels[rows] - levels[rows, :, :1] * (models.lost[rows] > 0)[:, None, None]
        white[rows, 0] = shifted[:, 0] - np.einsum("ri,rit->rt", origin[rows], shifted[:, 1:])
        white[rows, 1:] = np.einsum("rij,rit->rjt", basis[rows], shifted[:, 1:])
    if conditional:
        white[:, 0][~usable] = np.nan
    return Design(
        y=white[:, 0] / scale[:, None],
        columns=white[:, 1:].swapaxes(1, 2),
        length=np.where(gaps, sample.length, np.maximum(sample.length - models.lost, 0)).astype(
            np.int32
        ),
        gaps=gaps,
        missing=(sample.length - sample.observed) * gaps,
        counted=counted,
        nobs=np.count_nonzero(counted, 1) if len(plain) else nobs,
        order=order,
        season_length=season_length,
        scale=scale * unit[:, 0],
        kept=kept,
        origin=origin * unit[:, :1] / unit[:, 1:],
        basis=basis / unit[:, 1:, None],
        exact=exact,
    )


def _differences_suffice(
    sample: Sample, rows: np.ndarray, changes: np.ndarray, lost: np.ndarray
) -> np.ndarray:
    """Where the differences that touch no gap can set the scale, which spares a filter.

    That needs a start without gaps, no regressor that might be collinear, and no exact fit.
    """
    early = np.arange(changes.shape[1]) < lost[:, None]
    spread = np.fmax.reduce(changes, 1) - np.fmin.reduce(changes, 1)
    enough = 2 * np.count_nonzero(~np.isnan(changes), 1) > sample.length[rows]
    whole_start = ~(np.isnan(sample.y[rows]) & early).any(1)
    return enough & whole_start & (spread > _NOT_EXACT) & (not sample.exog.size)


def _rounding_of(columns: np.ndarray) -> np.ndarray:
    """Each column's relative error, which is float32's if it was evidently stored as that."""
    probe = columns[..., :_PROBED]
    with np.errstate(over="ignore"):
        single = (probe.astype(np.float32) == probe).all(2) & (probe != np.rint(probe)).any(2)
    return np.where(single, float(np.finfo(np.float32).eps) / 4, 16 * _EPSILON)


def _rms(x: np.ndarray, count: np.ndarray) -> np.ndarray:
    return np.sqrt(np.einsum("rt,rt->r", x, x) / count)


def _project_out(target: np.ndarray, columns: np.ndarray, count: np.ndarray) -> np.ndarray:
    """Remove orthonormal columns in place.

    Where they explain most of the target, a second pass takes what rounding left of them.
    """
    total = np.zeros(columns.shape[:2])
    for _ in range(2 if columns.shape[1] else 0):
        weights = (columns @ target[..., None])[..., 0] / count[:, None]
        target -= (weights[:, None] @ columns)[:, 0]
        total += weights
        if np.all(np.linalg.norm(weights, axis=1) <= _rms(target, count)):
            break
    return total


def _orthonormalise(
    columns: np.ndarray, count: np.ndarray, rounding: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """In place. Returns the map from old columns to new, and which were kept.

    Series whose columns are the same, as shared regressors often are, share the work.
    """
    if columns.shape[1] < 2:
        return _gram_schmidt(columns, count, rounding)
    probe = np.random.default_rng(0).normal(size=columns.shape[2])
    marks = np.column_stack([np.einsum("rct,t->rc", columns, probe), count, rounding])
    _, first, which = np.unique(marks, axis=0, return_index=True, return_inverse=True)
    distinct, which = columns[first], which.ravel()
    basis, kept = _gram_schmidt(distinct, count[first], rounding[first])
    columns[:] = distinct[which]
    return basis[which], kept[which]


def _gram_schmidt(
    columns: np.ndarray, count: np.ndarray, rounding: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    series, width, _ = columns.shape
    basis, kept = np.zeros((series, width, width)), np.zeros((series, width), bool)
    for j in range(width):
        weights = _project_out(columns[:, j], columns[:, :j], count)
        size = _rms(columns[:, j], count)
        # The first column is often the constant, and a high level is no collinearity.
        explained = np.linalg.norm(weights[:, 1:], axis=1)
        kept[:, j] = size > np.maximum(_COLLINEAR * explained, 4 * rounding[:, j])
        factor = kept[:, j] / np.where(kept[:, j], size, 1)
        columns[:, j] *= factor[:, None]
        basis[:, j, j] = 1
        basis[:, :, j] -= np.einsum("rij,rj->ri", basis[:, :, :j], weights)
        basis[:, :, j] *= factor[:, None]
    return basis, kept
