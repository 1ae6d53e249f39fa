"""The three stages: detection, joint estimation, and detection again under the final parameters."""

from typing import Any

import numpy as np

from jaxts._models.arima.estimate import estimate
from jaxts._models.arima.filtering import MAX_GAP_STATE, PARTS, Models, state_size
from jaxts._models.arima.outliers.detection import Detector, candidate_norms
from jaxts._models.arima.outliers.patterns import IO, Outliers, as_regressors, total_effect
from jaxts._models.arima.sample import Sample
from jaxts._results.fit import Arrays
from jaxts._results.status import Status, is_ok, is_usable

PADDING = {**dict.fromkeys(PARTS, 0.0), "outlier_position": -1}
_ROUGH_TOLERANCE = 1e-3
_DETECTION_PASSES = 4  # as in R's tsoutliers; the third stage looks once more
_JOINT_PASSES = 20
_COLUMN_CLASSES = np.array([4, 16, 64, 128, 256, 512])


def no_outliers(count: int) -> Arrays:
    empty = Outliers.none(count)
    numbers = {name: np.zeros((count, 0)) for name in ("outlier_effect", "outlier_tstat")}
    return {"outlier_position": empty.position, "outlier_kind": empty.kind, **numbers}


def default_critical(observed: np.ndarray) -> np.ndarray:
    """Close to the rule of R's tsoutliers; past its 4, a bound on false alarms that rises on."""
    from scipy.special import ndtri

    rule = np.interp(observed, [50, 450], [3.1, 4])
    return np.where(rule < 4, rule, np.maximum(rule, -ndtri(0.05 / observed)))


def _innovations(
    sample: Sample, models: Models, outliers: Outliers, effects: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The IOs as shocks, and the response to them; the outliers are the last regressors."""
    start, width = outliers.position - sample.first[:, None], outliers.kind.shape[1]
    sizes = np.where((outliers.kind == IO) & (start >= models.lost[:, None]), effects[:, :width], 0)
    shocks, (rows, places) = np.zeros_like(sample.y), np.nonzero(sizes)
    shocks[rows, start[rows, places]] = sizes[rows, places]
    return shocks, np.einsum("rc,rct->rt", sizes, sample.exog[:, -width:])


class _Procedure:
    """The state of a chunk's search. Each method works on the given rows of it."""

    def __init__(
        self,
        sample: Sample,
        arrays: Arrays,
        terms: np.ndarray,
        season: int,
        rules: dict[str, Any],
        how: dict[str, Any],
    ) -> None:
        self.sample, self.terms, self.season, self.rules, self.how = (
            sample,
            terms,
            season,
            rules,
            how,
        )
        count = len(sample)
        self.arrays = no_outliers(count) | {name: array.copy() for name, array in arrays.items()}
        self.critical = np.broadcast_to(
            rules["critical"] or default_critical(sample.observed), count
        )
        wanted = rules["max_outliers"]
        wanted = np.clip(sample.observed // 10, 5, 60) if wanted is None else wanted
        self.most = np.minimum(wanted, (arrays["nobs"] - arrays["n_params"]) // 2)
        self.unsettled, self.scale = np.zeros(count, bool), np.zeros(count)
        self.norms = np.zeros((count, 3 + ("IO" in rules["kinds"]), sample.y.shape[1]))
        self.fresh = np.zeros(count, bool)  # the norms belong to the present parameters

    def outliers(self, rows: np.ndarray) -> Outliers:
        return Outliers.of(self.arrays).take(rows)

    def _rows(self, rows: np.ndarray) -> Arrays:
        return {name: array[rows] for name, array in self.arrays.items()}

    def _noisy(self, rows: np.ndarray) -> np.ndarray:
        status = self.arrays["status"][rows]
        return rows[is_usable(status) & (status != Status.EXACT)]

    def store(self, rows: np.ndarray, found: Arrays) -> np.ndarray:
        """Replace these rows' arrays; returns those whose set of outliers changed."""
        before = self.outliers(rows)
        for name, new in found.items():
            if new.ndim == 2:
                width = max(new.shape[1], self.arrays[name].shape[1])
                fill = PADDING.get(name, np.nan if new.dtype.kind == "f" else 0)
                self.arrays[name], new = (
                    np.pad(array, [(0, 0), (0, width - array.shape[1])], constant_values=fill)
                    if array.shape[1] < width
                    else array
                    for array in (self.arrays[name], new)
                )
            self.arrays[name][rows] = new
        return rows[before.differs(self.outliers(rows))]

    def _detector(self, rows: np.ndarray, known: Outliers, searching: bool) -> Detector:
        models = Models.of(self.arrays, self.season)
        if searching and len(stale := rows[~self.fresh[rows]]):
            self.norms[stale] = candidate_norms(
                self.sample.take(stale), models.take(stale), self.rules
            )
            self.fresh[stale] = True
        terms, norms = self.arrays["terms"][rows], self.norms[rows] if searching else None
        return Detector(self.sample.take(rows), models.take(rows), terms, known, self.rules, norms)

    def _refit_adjusted(self, rows: np.ndarray, if_moving: bool = False) -> np.ndarray:
        """Fit the model to the series less the effects; returns who is still on the move."""
        if not len(rows):
            return rows
        now, sample = self._rows(rows), self.sample.take(rows)
        models = Models.of(now, self.season)
        adjusted = sample.y - total_effect(
            models, now, self.rules["delta"], sample.first, sample.y.shape[1]
        )
        start = {name: now[name] for name in PARTS}
        how: Any = self.how | {"tolerance": _ROUGH_TOLERANCE}
        found = estimate(
            sample.with_y(adjusted), now["order"], self.terms[rows], self.season, start=start, **how
        )[0]
        if if_moving:  # where the parameters stay, so do the candidates' norms
            taken = self._moves(rows, found)
            rows, found = rows[taken], {name: array[taken] for name, array in found.items()}
        return self._take_fit(rows, found)

    def _refit_jointly(self, rows: np.ndarray) -> np.ndarray:
        """Exact maximum likelihood with the outliers as regressors; returns who is on the move."""
        classes = np.searchsorted(_COLUMN_CLASSES, self.outliers(rows).present.sum(1))
        base, moving = self.terms.shape[1], [rows[:0]]
        for index in np.unique(classes):
            some = rows[classes == index]
            now, outliers = self._rows(some), self.outliers(some)
            models = Models.of(now, self.season)
            effects = np.nan_to_num(now["outlier_effect"][:, : outliers.kind.shape[1]])
            sample = as_regressors(self.sample.take(some), models, outliers, self.rules["delta"])
            how = self.how | {
                "width": self.how["width"] + int(_COLUMN_CLASSES[index]),
                "sparse": index > 0,
            }
            if (outliers.kind == IO).any():
                how["shocks"] = _innovations(sample, models, outliers, effects)
            start = now | {"beta": np.column_stack([now["beta"], effects])}
            terms = np.column_stack([self.terms[some], outliers.present])
            found = estimate(sample, now["order"], terms, self.season, start=start, **how)[0]
            found["outlier_effect"] = np.where(outliers.present, found["beta"][:, base:], np.nan)
            found |= {name: found[name][:, :base] for name in ("beta", "terms")}
            moving.append(self._take_fit(some, found))
        return np.concatenate(moving)

    def _moves(self, rows: np.ndarray, found: Arrays) -> np.ndarray:
        before, after = np.sqrt(self.arrays["sigma2"][rows]), np.sqrt(found["sigma2"])
        return np.abs(after - before) > self.rules["epsilon"] * before

    def _take_fit(self, rows: np.ndarray, found: Arrays) -> np.ndarray:
        moving = rows[self._moves(rows, found)]
        self.store(rows, found)
        self.fresh[rows] = False
        return moving

    def weigh(self, rows: np.ndarray) -> np.ndarray:
        """Estimate the effects jointly and drop what fails; returns the rows that lost some."""
        if not len(rows := rows[is_usable(self.arrays["status"][rows])]):
            return rows
        return self.store(
            rows,
            self._detector(rows, self.outliers(rows), False).weigh(
                self.scale[rows], self.critical[rows]
            ),
        )

    def detect(self, rows: np.ndarray) -> np.ndarray:
        """Stage 1: add outliers and refit, until a pass adds none. Returns who ever had any."""
        affected = np.zeros(len(self.sample), bool)
        for turn in range(_DETECTION_PASSES):
            if not len(rows := self._noisy(rows)):
                break
            detector = self._detector(rows, self.outliers(rows), True)
            if turn == 0 or not self.rules.get("robust"):
                self.scale[rows] = detector.robust_scale()
            affected[rows] |= detector.found > 0
            detector.search(self.scale[rows], self.critical[rows], self.most[rows])
            rows = self.store(rows, detector.weigh(self.scale[rows], self.critical[rows]))
            affected[rows] = True
            self._refit_adjusted(rows)
        return np.flatnonzero(affected)

    def refine(self, rows: np.ndarray) -> None:
        """Stage 2: alternate between effects and parameters until the standard error is still."""
        for _ in range(_JOINT_PASSES):
            if not len(rows := self._refit_adjusted(self._noisy(rows), if_moving=True)):
                return
            self.weigh(rows)

    def detect_afresh(self, rows: np.ndarray) -> None:
        """Stage 3: with the parameters fixed, detect and estimate on the original series."""
        if len(rows := self._noisy(rows)):
            detector = self._detector(rows, Outliers.none(len(rows)), True)
            capped = detector.search(self.scale[rows], self.critical[rows], self.most[rows])
            self.store(rows, detector.weigh(self.scale[rows], self.critical[rows]))
            self.unsettled[rows] = capped & (self.outliers(rows).present.sum(1) >= self.most[rows])

    def conclude(self, rows: np.ndarray) -> None:
        """Maximum likelihood for everything, again wherever an outlier fails or an IO moves."""
        for turn in range(_JOINT_PASSES):
            if not len(rows):
                return
            moving = self._refit_jointly(rows)
            moving = rows if turn == 0 else moving
            rows = np.union1d(self.weigh(rows), moving[(self.outliers(moving).kind == IO).any(1)])
        self.unsettled[rows] = True


def find_outliers(
    sample: Sample,
    arrays: Arrays,
    terms: np.ndarray,
    season_length: int,
    rules: dict[str, Any],
    how: dict[str, Any],
    known: Arrays | None = None,
) -> Arrays:
    """From the `arrays` of a fit without outliers to those of one with them.

    `terms` and `how` are what `estimate` was given. The search may begin with the outliers
    of a `known` fit.
    """
    procedure = _Procedure(sample, arrays, terms, season_length, rules, how)
    status = arrays["status"]
    large = is_usable(status) & (state_size(arrays["order"], season_length, True) > MAX_GAP_STATE)
    rows = np.flatnonzero(
        is_usable(status) & ~large & ~np.isin(status, [Status.FALLBACK, Status.EXACT])
    )
    if known is not None:
        procedure.store(rows, {name: known[name][rows] for name in no_outliers(0)})
        procedure.refine(rows)
    affected = procedure.detect(rows)
    rows = affected if known is None else rows
    procedure.refine(rows)
    procedure.detect_afresh(rows)
    procedure.conclude(rows)

    result = procedure.arrays
    result["status"][procedure.unsettled & is_ok(result["status"])] = Status.OUTLIER_LIMIT
    result["status"][large] = Status.TOO_LARGE
    most = Outliers.of(result).present.sum(1).max()
    return result | {name: result[name][:, :most] for name in no_outliers(0)}
