"""Finds and weighs outliers under fixed ARIMA parameters."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import jax
import numpy as np

from jaxts._engine import Kernel, Rows, apply_in_double, size_class
from jaxts._models.arima.filtering import Models
from jaxts._models.arima.outliers.patterns import KINDS, UI
from jaxts._models.arima.sample import regression_columns
from jaxts._models.arima.state import ARMA_ORDERS, OutlierRules, Outliers
from jaxts._statistics.trimmed import Sample
from jaxts.core._arma.outlier_scores import Scan
from jaxts.core._arma.outlier_search import Hunt, Regression, Slots, regress_outliers

# Up to this state and length, a block of series gains more than it loses by waiting for its last.
_SMALL_STATE, _SHORT = 8, 512
_FIRST_ROOM = 64  # for outliers; more is made only once a series fills it


class Detection(NamedTuple):
    outliers: Outliers  # in time order, with their joint estimates
    scale: np.ndarray  # as given, or the robust one that was found
    capped: np.ndarray  # the search stopped at the most that a series may have


@dataclass(frozen=True)
class Detector:
    """What all passes over a chunk share. The sizes are fixed, so that one kernel serves them."""

    sample: Sample
    rules: OutlierRules
    critical: np.ndarray
    most: np.ndarray  # outliers of each series
    most_of_any: int  # series of this padded length
    regressors: int  # room for terms
    size: int  # of the polynomials

    def examine(
        self,
        rows: np.ndarray,
        models: Models,
        terms: np.ndarray,
        known: Outliers,
        scale: np.ndarray,
        *,
        searching: bool,
    ) -> Detection:
        """Estimate the `known` outliers jointly, with new ones if `searching`, and drop the weak.

        The other arguments are those of the sample's `rows`. A `scale` of NaN is estimated.
        """
        sample, most, first_slot = self.sample.take(rows), self.most[rows], 1 + terms.sum(1)
        allowed = [searching and name in self.rules.kinds for name in KINDS[: 3 + self._with_io]]
        room = min(size_class(known.kind.shape[1], _FIRST_ROOM), self.most_of_any)
        while True:
            hunt = Hunt(
                allowed=np.tile(allowed, (len(rows), 1)),
                room=(first_slot + np.minimum(most, room)).astype(np.int32),
                critical=self.critical[rows],
                scale=scale,
                by_scale_alone=np.full(len(rows), self.rules.robust),
                coefficients=models.order[:, ARMA_ORDERS].sum(1).astype(np.int32),
            )
            given = _slots(sample, known, first_slot, 1 + self.regressors + room)
            found = self._regress(sample, models, terms, given, hunt)
            if not (found.capped & (most > room)).any():
                break
            room = min(2 * room, self.most_of_any)
        variance = found.scale**2 if self.rules.robust else None
        outliers = _weigh(sample, found, first_slot, hunt.critical, variance)
        return Detection(outliers, found.scale, found.capped)

    @property
    def _with_io(self) -> bool:
        return "IO" in self.rules.kinds

    def _regress(
        self,
        sample: Sample,
        models: Models,
        terms: np.ndarray,
        given: Slots[np.ndarray],
        hunt: Hunt[np.ndarray],
    ) -> Regression[np.ndarray]:
        model = models.polynomials(self.size, True)._replace(skipped=models.lost)  # type: ignore[arg-type]
        delta = np.full(len(sample), self.rules.delta)
        scan = Scan(model, sample.y, sample.length.astype(np.int32), delta)
        arguments = (scan, regression_columns(sample, terms, self.regressors)[0], given, hunt)
        width = 32 if self.size <= _SMALL_STATE and sample.y.shape[1] <= _SHORT else 1
        groups = [np.flatnonzero(sample.gaps == gaps) for gaps in np.unique(sample.gaps)]
        parts = []
        for rows in groups:
            spec = ("gaps" if sample.gaps[rows[0]] else "exact", self._with_io)
            kernel = Kernel(regress_outliers, spec, lanes_last=True, fuse=True, width=width)
            parts.append(
                apply_in_double(kernel, *jax.tree.map(partial(Rows, rows=rows), arguments))
            )
        order = np.argsort(np.concatenate(groups))
        return jax.tree.map(lambda *pieces: np.concatenate(pieces)[order], *parts)


def _slots(
    sample: Sample, known: Outliers, first_slot: np.ndarray, count: int
) -> Slots[np.ndarray]:
    time = np.full((len(sample), count), -1, np.int32)
    kind, (series, places) = np.zeros_like(time), np.nonzero(known.present)
    slots = (series, first_slot[series] + places)
    time[slots] = known.position[series, places] - sample.first[series]
    kind[slots] = known.kind[series, places]
    return Slots(time, kind, (first_slot + known.present.sum(1)).astype(np.int32))


def _weigh(
    sample: Sample,
    found: Regression[np.ndarray],
    first_slot: np.ndarray,
    critical: np.ndarray,
    fixed_variance: np.ndarray | None,
) -> Outliers:
    """Estimate the outliers jointly, and drop the weakest while it fails to pass."""
    count, everyone = found.slots.filled - first_slot, np.arange(len(sample))[:, None]
    width = count.max()
    slots = np.minimum(first_slot[:, None] + np.arange(width), found.along.shape[1] - 1)
    kept = (np.arange(width) < count[:, None]) & (found.triangle[everyone, slots, slots] > 0)
    factor = found.triangle[everyone[..., None], slots[:, None], slots[:, :, None]]
    factor = factor * kept[:, :, None] * kept[:, None]
    along, freedom = found.along[everyone, slots] * kept, found.spare + kept.sum(1)
    sizes, tstat = np.zeros((2, *kept.shape))
    rows = np.flatnonzero(kept.any(1))
    while len(rows):
        columns = factor[rows] * kept[rows, None]
        products = columns.swapaxes(1, 2) @ columns + np.eye(width) * ~kept[rows, None]
        inverse = np.linalg.inv(products)
        effects = np.einsum("rij,rj->ri", inverse, np.einsum("rji,rj->ri", columns, along[rows]))
        unexplained = along[rows] - np.einsum("rij,rj->ri", columns, effects)
        spare = np.maximum(freedom[rows] - kept[rows].sum(1), 1)
        variance = (found.squares[rows] + (unexplained**2).sum(1)) / spare
        if fixed_variance is not None:
            variance = fixed_variance[rows]
        # An exact fit leaves only rounding, against which an idle outlier would look real.
        variance = np.maximum(variance, 1e-24 * (along[rows] ** 2).sum(1) + 1e-300)
        spread = np.sqrt(variance[:, None] * np.abs(np.diagonal(inverse, 0, 1, 2)))
        sizes[rows], tstat[rows] = effects, effects / spread
        strength = np.where(kept[rows], np.abs(tstat[rows]), np.inf)
        fails = strength.min(1) < critical[rows]
        rows = rows[fails]
        kept[rows, strength.argmin(1)[fails]] = False

    time = found.slots.time[everyone, slots]
    kind = np.where(time == sample.length[:, None] - 1, UI, found.slots.kind[everyone, slots])
    order = np.lexsort((time, ~kept))[:, : kept.sum(1).max()]
    outliers = Outliers(
        position=np.where(kept, time + sample.first[:, None], -1),
        kind=(kind * kept).astype(np.int8),
        effect=np.where(kept, sizes, np.nan),
        tstat=np.where(kept, tstat, np.nan),
    )
    return outliers.map(lambda array: np.take_along_axis(array, order, 1))
