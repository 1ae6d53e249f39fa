"""Finds and weighs outliers under fixed ARIMA parameters.

Each regressor and each outlier found is projected out of the errors and of every remaining
candidate. So neighbours do not mask each other, and a collinear candidate scores nothing.
"""

from collections.abc import Callable

import numpy as np
from jax import Array

from jaxts._engine import Kernel, Rows, apply_in_double
from jaxts._models.arima.filtering import Models, block_width, prediction_errors
from jaxts._models.arima.outliers.patterns import KINDS, UI, patterns
from jaxts._models.arima.sample import regression_columns
from jaxts._models.arima.state import ARMA_ORDERS, OutlierRules, Outliers
from jaxts._statistics.trimmed import Sample
from jaxts.core._arma.outlier_scores import Scan, pattern_norms, pattern_scores

_MAD_TO_STD = 1.4826
_COLLINEAR = 1e-6  # of a candidate's squared norm
_TIE = 1 - 1e-7


def _kernel_results(
    function: Callable[..., Array],
    sample: Sample,
    models: Models,
    rows: np.ndarray,
    rules: OutlierRules,
    *extra: np.ndarray,
) -> np.ndarray:
    """`pattern_scores` or `pattern_norms` as (rows, kinds, time)."""
    with_io = "IO" in rules.kinds
    result = np.empty((len(rows), 3 + with_io, sample.y.shape[1]))
    gaps = sample.gaps[rows]
    for on_levels in np.unique(gaps).tolist():
        some = np.flatnonzero(gaps == on_levels)
        chosen, kind = models.take(rows[some]), "gaps" if on_levels else "exact"
        size = models.size_class(True)
        model = chosen.polynomials(size, True)._replace(skipped=chosen.lost)  # type: ignore[arg-type]
        length = sample.length[rows[some]].astype(np.int32)
        scan = Scan(model, Rows(sample.y, rows[some]), length, np.full(len(some), rules.delta))
        width = block_width(kind, size)
        kernel = Kernel(function, (kind, with_io), lanes_last=True, fuse=True, width=width)
        found = apply_in_double(kernel, scan, *(Rows(array, some) for array in extra))
        result[some] = found.swapaxes(1, 2)
    return result


def candidate_norms(sample: Sample, models: Models, rules: OutlierRules) -> np.ndarray:
    """The squared size of every candidate; zero for those that are ruled out."""
    norms = _kernel_results(pattern_norms, sample, models, np.arange(len(sample)), rules)
    allowed = np.array([kind in rules.kinds for kind in KINDS[: norms.shape[1]]])
    return np.where(allowed[:, None] & ~np.isnan(sample.y)[:, None], norms, 0)


class Detector:
    """A regression on whitened data that grows by one column for each series at a time."""

    def __init__(
        self,
        sample: Sample,
        models: Models,
        terms: np.ndarray,
        known: Outliers,
        rules: OutlierRules,
        norms: np.ndarray | None = None,
    ) -> None:
        """Without `norms` it can weigh the `known` outliers, but not look for more."""
        self.sample, self.models, self.rules, self.norms = sample, models, rules, norms
        count, width = sample.y.shape
        self.coefficients = models.order[:, ARMA_ORDERS].sum(1)
        self.basis, self.used = np.zeros((count, 0, width)), np.zeros(count, np.int64)
        self.triangle, self.along = np.zeros((count, 0, 0)), np.zeros((count, 0))
        self.outliers, self.found = Outliers.none(count), np.zeros(count, np.int64)

        columns, which = regression_columns(sample, terms, int(terms.sum(1).max()))
        term_rows, term_places = np.nonzero(which >= 0)
        rows, places = np.nonzero(known.present)
        position, kind = known.position[rows, places], known.kind[rows, places]
        values = [sample.y, columns[term_rows, term_places], self._patterns(rows, position, kind)]
        white, counted = self._whiten(
            np.concatenate([np.arange(count), term_rows, rows]), np.concatenate(values)
        )
        self.errors, white_terms, white_outliers = np.split(white, [count, count + len(term_rows)])
        self.counted, self.nobs = counted[:count], counted[:count].sum(1)
        for place in range(which.shape[1]):
            self._absorb(term_rows[term_places == place], white_terms[term_places == place])
        self.first_outlier = self.used.copy()
        for place in range(places.max(initial=-1) + 1):
            now = places == place
            self._add(rows[now], position[now], kind[now], white_outliers[now])

    def _patterns(self, rows: np.ndarray, position: np.ndarray, kind: np.ndarray) -> np.ndarray:
        start, width = position - self.sample.first[rows], self.sample.y.shape[1]
        return patterns(self.models.take(rows), kind, start, self.rules.delta, width)

    def _whiten(self, rows: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        sample = self.sample
        values = np.where(np.isnan(sample.y[rows]), np.nan, values)[:, None]
        errors, variances = prediction_errors(
            self.models.take(rows), values, sample.length[rows], sample.gaps[rows]
        )
        return errors[:, 0] / np.sqrt(variances), np.isfinite(variances)

    def _scores(self, rows: np.ndarray, errors: np.ndarray) -> np.ndarray:
        return _kernel_results(pattern_scores, self.sample, self.models, rows, self.rules, errors)

    def _absorb(self, rows: np.ndarray, column: np.ndarray) -> np.ndarray:
        """Add a whitened column to these rows' regressions; returns where it was new to them."""
        whole = np.einsum("rt,rt->r", column, column)
        depth = int(self.used[rows].max())
        weights, basis = np.zeros((len(rows), depth)), self.basis[rows, :depth]
        for _ in range(2 if depth else 0):
            part = np.einsum("rct,rt->rc", basis, column)
            column -= np.einsum("rc,rct->rt", part, basis)
            weights += part
        size = np.sqrt(np.einsum("rt,rt->r", column, column))
        new = size**2 > 1e-18 * whole
        rows, column, weights, size = (
            rows[new],
            column[new] / size[new, None],
            weights[new],
            size[new],
        )
        if depth == self.basis.shape[1]:
            more = (0, max(depth, 2))
            grown = np.zeros((len(self.basis), depth + more[1], column.shape[1]))
            filled = np.arange(depth) < self.used[:, None]
            grown[:, :depth][filled] = self.basis[filled]  # pages that stay zero cost nothing
            self.basis, self.triangle = grown, np.pad(self.triangle, [(0, 0), more, more])
            self.along = np.pad(self.along, [(0, 0), more])

        place, along = self.used[rows], np.einsum("rt,rt->r", column, self.errors[rows])
        self.triangle[rows, :depth, place] = weights
        self.basis[rows, place], self.along[rows, place] = column, along
        self.triangle[rows, place, place] = size
        self.errors[rows] -= along[:, None] * column
        self.used[rows] += 1
        return new

    def _add(
        self, rows: np.ndarray, position: np.ndarray, kind: np.ndarray, white: np.ndarray
    ) -> np.ndarray:
        """Take in one outlier for each row; returns the rows where it was not collinear."""
        if self.norms is not None:
            self.norms[rows, :, position - self.sample.first[rows]] = 0  # one to a time point
        new = self._absorb(rows, white)
        rows = rows[new]
        self.found[rows] += 1
        self.outliers = self.outliers.widened(int(self.found.max()))
        self.outliers.position[rows, self.found[rows] - 1] = position[new]
        self.outliers.kind[rows, self.found[rows] - 1] = kind[new]
        return rows

    def robust_scale(self) -> np.ndarray:
        """From the median absolute error; the RMS error where flat stretches void that."""
        ordered = np.sort(np.where(self.counted, np.abs(self.errors), np.inf), 1)
        middle = np.column_stack([(self.nobs - 1) // 2, self.nobs // 2])
        robust = _MAD_TO_STD * np.take_along_axis(ordered, middle, 1).mean(1)
        robust *= np.sqrt(self.nobs / np.maximum(self.nobs - self.used - self.coefficients, 1))
        plain = np.sqrt(np.einsum("rt,rt->r", self.errors, self.errors) / self.nobs)
        return np.where(robust > 0.1 * plain, robust, plain)

    def search(self, scale: np.ndarray, critical: np.ndarray, most: np.ndarray) -> np.ndarray:
        """Add each series' strongest candidate while it passes; returns who stopped at `most`."""
        assert self.norms is not None
        rows, norms = np.arange(len(self.sample)), self.norms
        floor = _COLLINEAR * norms + 1e-12 * norms.max((1, 2), keepdims=True)
        owners, places = np.nonzero(np.arange(self.basis.shape[1]) < self.used[:, None])
        both = self._scores(
            np.concatenate([rows, owners]),
            np.concatenate([self.errors, self.basis[owners, places]]),
        )
        scores, overlaps = both[: len(rows)], both[len(rows) :]
        for place in range(self.used.max()):
            norms[owners[places == place]] -= overlaps[places == place] ** 2

        preference = _TIE ** np.arange(norms.shape[1])[:, None]
        capped = np.zeros(len(rows), bool)
        while True:
            left = norms[rows]
            gains = scores[rows] ** 2 * preference / np.where(left > floor[rows], left, np.inf)
            gains = gains.reshape(len(rows), -1)
            best = gains.argmax(1)
            gain = gains[np.arange(len(rows)), best]
            # The median's noise must not hide a candidate that the joint estimate would keep.
            squares = np.einsum("rt,rt->r", self.errors[rows], self.errors[rows]) - gain
            spare = self.nobs[rows] - self.used[rows] - self.coefficients[rows] - 1
            variance = np.minimum(scale[rows] ** 2, squares / np.maximum(spare, 1))
            if self.rules.robust:
                variance = scale[rows] ** 2
            passes = gain > np.maximum(critical[rows] ** 2 * variance, 1e-16 * scale[rows] ** 2)
            capped[rows] = passes & (self.found[rows] >= most[rows])
            rows, best = rows[passes & ~capped[rows]], best[passes & ~capped[rows]]
            if not len(rows):
                return capped
            kind, time = np.divmod(best, norms.shape[2])
            kind = np.where(time == self.sample.length[rows] - 1, UI, kind).astype(np.int8)
            position = time + self.sample.first[rows]
            white = self._whiten(rows, self._patterns(rows, position, kind))[0]
            if len(grown := self._add(rows, position, kind, white)):
                overlap = self._scores(grown, self.basis[grown, self.used[grown] - 1])
                norms[grown] -= overlap**2
                scores[grown] -= self.along[grown, self.used[grown] - 1, None, None] * overlap

    def weigh(self, scale: np.ndarray, critical: np.ndarray) -> Outliers:
        """Estimate the outliers jointly and drop the weakest while it fails to pass.

        Returns those that remain, in time order.
        """
        kept = self.outliers.present
        (sizes, tstat), width = np.zeros((2, *kept.shape)), kept.shape[1]
        index = np.minimum(self.first_outlier[:, None] + np.arange(width), self.along.shape[1] - 1)
        everyone = np.arange(len(kept))[:, None]
        factor = self.triangle[everyone[..., None], index[:, :, None], index[:, None]]
        factor = factor * kept[:, :, None] * kept[:, None]
        along = self.along[everyone, index] * kept
        squares = np.einsum("rt,rt->r", self.errors, self.errors)
        rows = np.flatnonzero(kept.any(1))
        while len(rows):
            columns = factor[rows] * kept[rows, None]
            inverse = np.linalg.inv(
                columns.swapaxes(1, 2) @ columns + np.eye(width) * ~kept[rows, None]
            )
            effects = np.einsum(
                "rij,rj->ri", inverse, np.einsum("rji,rj->ri", columns, along[rows])
            )
            unexplained = along[rows] - np.einsum("rij,rj->ri", columns, effects)
            spare = (self.nobs - self.first_outlier - self.coefficients - kept.sum(1))[rows]
            variance = (squares[rows] + (unexplained**2).sum(1)) / np.maximum(spare, 1)
            sizes[rows] = effects
            if self.rules.robust:
                variance = scale[rows] ** 2
            # An exact fit leaves only rounding, against which an idle outlier would look real.
            variance = np.maximum(variance, 1e-24 * (along[rows] ** 2).sum(1) + 1e-300)
            tstat[rows] = effects / np.sqrt(
                variance[:, None] * np.abs(np.diagonal(inverse, 0, 1, 2))
            )
            strength = np.where(kept[rows], np.abs(tstat[rows]), np.inf)
            fails = strength.min(1) < critical[rows]
            rows = rows[fails]
            kept[rows, strength.argmin(1)[fails]] = False
        order = np.lexsort((self.outliers.position, ~kept))[:, : kept.sum(1).max()]
        found = Outliers(
            position=np.where(kept, self.outliers.position, -1),
            kind=self.outliers.kind * kept,
            effect=np.where(kept, sizes, np.nan),
            tstat=np.where(kept, tstat, np.nan),
        )
        return found.map(lambda array: np.take_along_axis(array, order, 1))
