"""The three stages: detection, joint estimation, and detection again under the final parameters."""

from dataclasses import replace

import numpy as np

from jaxts._models.arima.filtering import MAX_GAP_STATE, Models, state_size
from jaxts._models.arima.optimise import Plan
from jaxts._models.arima.outliers.detection import Detection, Detector
from jaxts._models.arima.outliers.patterns import IO, as_regressors, total_effect
from jaxts._models.arima.regression import fit_orders
from jaxts._models.arima.state import ArimaEstimates, OutlierRules, Outliers, starting_model
from jaxts._results.status import Status, is_ok, is_usable
from jaxts._statistics.trimmed import Sample

ROUGH_TOLERANCE = 1e-3
_DETECTION_PASSES = 4  # as in R's tsoutliers; the third stage looks once more
_JOINT_PASSES = 20
_FEWEST_RETURNS = 4
_COLUMN_CLASSES = np.array([7, 16, 64, 128, 256, 512])


def default_critical(observed: np.ndarray) -> np.ndarray:
    """Close to the rule of R's tsoutliers; past its 4, a bound on false alarms that rises on."""
    from scipy.special import ndtri

    rule = np.interp(observed, [50, 450], [3.1, 4])
    return np.where(rule < 4, rule, np.maximum(rule, -ndtri(0.05 / observed)))


def _detector(
    sample: Sample, models: Models, found: ArimaEstimates, rules: OutlierRules, plan: Plan
) -> Detector:
    def most_for(points: np.ndarray | int) -> np.ndarray:
        wanted = np.clip(points // 10, 5, 60) if rules.max_outliers is None else rules.max_outliers
        return np.minimum(wanted, points // 2)

    return Detector(
        sample,
        rules,
        np.full(len(sample), rules.critical or default_critical(sample.observed), float),
        most=np.minimum(most_for(sample.observed), (found.nobs - found.n_params) // 2),
        most_of_any=int(most_for(sample.y.shape[1])),
        regressors=max(plan.columns, int(found.terms.sum(1).max())),
        size=models.size_class(True),
    )


def _mostly_one_value(sample: Sample) -> np.ndarray:
    """Whether a series rests at zero, or keeps returning to another value, over half the time.

    Its ordinary movements would all be outliers then, and leave no variance behind.
    """
    ordered = np.sort(sample.y, 1)
    usual = ordered[np.arange(len(sample)), sample.observed // 2]
    resting = sample.y == usual[:, None]
    returns = np.count_nonzero(resting[:, 1:] & ~resting[:, :-1] & ~np.isnan(sample.y[:, :-1]), 1)
    return (2 * resting.sum(1) > sample.observed) & ((usual == 0) | (returns >= _FEWEST_RETURNS))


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
        found: ArimaEstimates,
        terms: np.ndarray,
        season: int,
        rules: OutlierRules,
        plan: Plan,
    ) -> None:
        self.sample, self.terms, self.season = sample, terms, season
        self.rules, self.plan = rules, plan
        count = len(sample)
        self.found, self.held = found.map(np.copy), Outliers.none(count)
        self.detector = _detector(sample, Models.of(found, season), found, rules, plan)
        self.unsettled, self.scale = np.zeros(count, bool), np.full(count, np.nan)

    def outliers(self, rows: np.ndarray) -> Outliers:
        return self.held.take(rows).trimmed()

    def _noisy(self, rows: np.ndarray) -> np.ndarray:
        status = self.found.status[rows]
        return rows[is_usable(status) & (status != Status.EXACT)]

    def store(self, rows: np.ndarray, outliers: Outliers) -> np.ndarray:
        """Replace these rows' outliers; returns those whose set changed."""
        changed = self.outliers(rows).differs(outliers)
        self.held = self.held.with_rows(rows, outliers)
        return rows[changed]

    def _examine(self, rows: np.ndarray, known: Outliers, *, searching: bool) -> Detection:
        models, terms = Models.of(self.found, self.season).take(rows), self.found.terms[rows]
        return self.detector.examine(
            rows, models, terms, known, self.scale[rows], searching=searching
        )

    def _fit_adjusted(self, rows: np.ndarray) -> ArimaEstimates:
        """Fit the model to the series less the effects."""
        now, sample = self.found.take(rows), self.sample.take(rows)
        models, width = Models.of(now, self.season), sample.y.shape[1]
        effects = total_effect(models, self.outliers(rows), self.rules.delta, sample.first, width)
        start = starting_model(now.order, self.terms[rows], now.parts)
        plan = replace(self.plan, tolerance=ROUGH_TOLERANCE)
        adjusted = sample.with_y(sample.y - effects)
        return fit_orders(adjusted, now.order, start.terms, self.season, plan, start)[0]

    def _refit_jointly(self, rows: np.ndarray) -> np.ndarray:
        """Exact maximum likelihood with the outliers as regressors; returns who is on the move."""
        classes = np.searchsorted(_COLUMN_CLASSES, self.outliers(rows).present.sum(1))
        base, moving = self.terms.shape[1], [rows[:0]]
        for index in np.unique(classes):
            some = rows[classes == index]
            now, outliers = self.found.take(some), self.outliers(some)
            models, effects = Models.of(now, self.season), np.nan_to_num(outliers.effect)
            sample = as_regressors(self.sample.take(some), models, outliers, self.rules.delta)
            columns = self.plan.columns + int(_COLUMN_CLASSES[index])
            plan = replace(self.plan, columns=columns)
            if index:  # series with many outliers are few, and one kernel serves all their orders
                limits = plan.limits and plan.limits._replace(series=1, points=0)
                plan = replace(plan, sparse=True, limits=limits)
            moves = (outliers.kind == IO).any()
            shocks = _innovations(sample, models, outliers, effects) if moves else None
            start = replace(now, beta=np.column_stack([now.beta, effects]))
            terms = np.column_stack([self.terms[some], outliers.present])
            found = fit_orders(sample, now.order, terms, self.season, plan, start, shocks)[0]
            effects = np.where(outliers.present, found.beta[:, base:], np.nan)
            self.store(some, replace(outliers, effect=effects))
            found = replace(found, beta=found.beta[:, :base], terms=found.terms[:, :base])
            moving.append(self._take_fit(some, found))
        return np.concatenate(moving)

    def _moves(self, rows: np.ndarray, found: ArimaEstimates) -> np.ndarray:
        before, after = np.sqrt(self.found.sigma2[rows]), np.sqrt(found.sigma2)
        return np.abs(after - before) > self.rules.epsilon * before

    def _take_fit(self, rows: np.ndarray, found: ArimaEstimates) -> np.ndarray:
        moving = rows[self._moves(rows, found)]
        self.found = self.found.with_rows(rows, found)
        return moving

    def weigh(self, rows: np.ndarray) -> np.ndarray:
        """Estimate the effects jointly and drop what fails; returns the rows that lost some."""
        if not len(rows := rows[is_usable(self.found.status[rows])]):
            return rows
        return self.store(rows, self._examine(rows, self.outliers(rows), searching=False).outliers)

    def detect(self, rows: np.ndarray) -> np.ndarray:
        """Stage 1: add outliers and refit, until a pass adds none. Returns who ever had any."""
        affected = np.zeros(len(self.sample), bool)
        for turn in range(_DETECTION_PASSES):
            if not len(rows := self._noisy(rows)):
                break
            if turn == 0 or not self.rules.robust:
                self.scale[rows] = np.nan
            known = self.outliers(rows)
            affected[rows] |= known.present.any(1)
            outliers, self.scale[rows], _ = self._examine(rows, known, searching=True)
            rows = self.store(rows, outliers)
            affected[rows] = True
            if len(rows):
                self._take_fit(rows, self._fit_adjusted(rows))
        return np.flatnonzero(affected)

    def refine(self, rows: np.ndarray) -> None:
        """Stage 2: alternate between effects and parameters until the standard error is still."""
        with_fewer = rows[:0]
        for _ in range(_JOINT_PASSES):
            if not len(rows := self._noisy(rows)):
                return
            found = self._fit_adjusted(rows)
            # Next to a unit root, equally good fits differ in their variance and could take turns.
            stalled = (found.loglik <= self.found.loglik[rows]) & ~np.isin(rows, with_fewer)
            taken = self._moves(rows, found) & ~stalled
            rows = self._take_fit(rows[taken], found.take(taken))
            with_fewer = self.weigh(rows)

    def detect_afresh(self, rows: np.ndarray) -> None:
        """Stage 3: with the parameters fixed, detect and estimate on the original series."""
        if len(rows := self._noisy(rows)):
            outliers, _, capped = self._examine(rows, Outliers.none(len(rows)), searching=True)
            self.store(rows, outliers)
            self.unsettled[rows] = capped & (outliers.present.sum(1) >= self.detector.most[rows])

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
    plain: ArimaEstimates,
    terms: np.ndarray,
    season_length: int,
    rules: OutlierRules,
    plan: Plan,
    known: Outliers | None = None,
    *,
    first_look: bool = False,
) -> ArimaEstimates:
    """From the `plain` fit, made with these `terms` and this `plan`, to one with outliers.

    The search may begin with some that are `known`; `plain` is then a fit without their effects.
    After a `first_look`, the series that have outliers are only roughly fitted, which is enough to
    choose their model again.
    """
    procedure = _Procedure(sample, plain, terms, season_length, rules, plan)
    usable = is_usable(plain.status)
    large = usable & (state_size(plain.order, season_length, True) > MAX_GAP_STATE)
    settled = [Status.FALLBACK, Status.EXACT] if known is None else [Status.FALLBACK]
    varied = usable & ~np.isin(plain.status, settled)
    skipped = varied & _mostly_one_value(sample) & (not rules.robust)
    rows = np.flatnonzero(varied & ~large & ~skipped)
    if known is not None:
        procedure.store(rows, known.take(rows))
    affected = procedure.detect(rows)
    rows = affected if known is None else rows
    if first_look:
        rows = rows[~procedure.outliers(rows).present.any(1)]
    else:
        procedure.refine(rows)
        procedure.detect_afresh(rows)
    procedure.conclude(rows)

    found = procedure.found
    found.status[procedure.unsettled & is_ok(found.status)] = Status.OUTLIER_LIMIT
    found.status[skipped & is_ok(found.status)] = Status.OUTLIERS_SKIPPED
    found.status[large & ~skipped] = Status.TOO_LARGE
    return replace(found, outliers=procedure.held.trimmed())
