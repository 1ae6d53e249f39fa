"""The optimum of one model for each series of a design: one start, and more where in doubt."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from jaxts._engine import Kernel, Solution, apply, solve
from jaxts._models.garch.given import blocks, confine, made_feasible
from jaxts._models.garch.plausibility import HIGHEST, HORIZON, LOWEST
from jaxts._models.garch.predict import has_implausible_outlook
from jaxts._models.garch.sample import Design
from jaxts._models.garch.state import Candidate, GarchModel, GarchSettings
from jaxts._models.shared.given import over
from jaxts._results.status import Status, is_ok
from jaxts.core._garch.filter import Params, Spec
from jaxts.core._garch.held import params_at, vector_at
from jaxts.core._garch.objective import NORMAL_LOSS, SOLVER, TOLERANCE, evaluate, is_degenerate
from jaxts.core._garch.plain import evaluate_plain, is_plain
from jaxts.core._garch.space import STARTS, bounds, split, starting_point

_MOST_PARAMETERS_IN_LANES = 24
_CLEAR_GAIN = 15.0  # in log-likelihood over a constant variance; below it, optima are often several
_OUTLIER_SHARE = 0.05  # of the sum of squares, in one point
_SMALL_OMEGA = 1e-6
_NEAR_BOUND = 1e-7  # optax only approaches a bound


class Optimum(NamedTuple):
    x: np.ndarray
    value: np.ndarray
    status: np.ndarray
    trace: np.ndarray


@dataclass(frozen=True)
class Problem:
    design: Design
    settings: GarchSettings
    model: Candidate

    @property
    def spec(self) -> Spec:
        return self.settings.spec(self.model[0], self.design.kept.shape[1])

    def position(self, model: GarchModel) -> np.ndarray:
        """The solver's vector for parameters in the data's units."""
        return self._position(model.params_for(self.spec))

    def _position(self, params: Params[np.ndarray]) -> np.ndarray:
        params, held = self.design.standardise(self.spec, params), self.design.held(self.spec)
        return apply(Kernel(vector_at, self.spec, lanes_last=True), params, held)

    def position_from(self, start: np.ndarray) -> np.ndarray:
        """Likewise for a (series, parameter) table. Its NaN take the usual start's values."""
        box = np.array(self.bounds())
        usual = self.params(np.clip(_starts(self, box)[0][0], *box))
        return self._position(Params(*map(over, usual, blocks(self.spec, start))))

    def params(self, x: np.ndarray) -> Params[np.ndarray]:
        """The inverse of `position`."""
        held = self.design.held(self.spec)
        params = apply(Kernel(params_at, self.spec, lanes_last=True), x, held)
        params = self.design.restore(self.spec, params)
        return Params(*map(over, params, held.values)) if held else params

    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        box = bounds(self.spec, self.model[0], self.model[1:])
        lower, upper = box = np.repeat(box[:, None], len(self.design.y), 1)
        for side in (lower, upper):
            split(self.spec, side.T).exog[~self.design.kept.T] = 0
        if self.settings.max_omega is not None:
            floor, ceiling = (split(self.spec, side.T).omega for side in (lower, upper))
            ceiling[:] = self.settings.max_omega / self.design.scale**2
            floor[:] = np.minimum(floor, ceiling / 2)
        if held := self.design.held(self.spec):
            confine(self.spec, self.model[0], held.values, self.design.scale, box)
        return lower, upper


def optimise(problem: Problem, given: np.ndarray | None, reports: bool) -> Optimum:
    best, everyone = _best_of_starts(problem, given, reports), np.arange(len(problem.design.y))
    return best if problem.spec.kind == "egarch" else _judged(problem, everyone, best)


def _best_of_starts(problem: Problem, given: np.ndarray | None, reports: bool) -> Optimum:
    design, box = problem.design, np.array(problem.bounds())
    starts, baseline = _starts(problem, box)
    if given is not None:
        starts = [np.where(np.isfinite(given), given, starts[0]), *starts]
    best = _descend(problem, np.arange(len(design.y)), starts[0], box, reports=reports)

    doubtful = (best.status != Status.OK) | (baseline - best.value < _CLEAR_GAIN)
    rows = np.flatnonzero(doubtful | (design.largest > _OUTLIER_SHARE * design.nobs))
    if not len(rows):
        return best
    tasks, target = np.tile(rows, len(starts) - 1), np.where(is_ok(best.status), best.value, np.inf)
    start = np.concatenate([start[rows] for start in starts[1:]])
    others = _descend(problem, tasks, start, box, target=target[tasks])

    # A later start must be clearly better, so that rounding never decides.
    ranks = _rank(problem, others).reshape(-1, len(rows))
    better = ranks.min(0) + 1e-6 < _rank(problem, best)[rows]
    winners = np.arange(len(tasks)).reshape(ranks.shape)[ranks.argmin(0), np.arange(len(rows))]
    longest = max(best.trace.shape[1], others.trace.shape[1])
    best, others = _widen(best, longest), _widen(others, longest)
    for array, other in zip(best, others, strict=True):
        array[rows[better]] = other[winners[better]]
    return best


def _rank(problem: Problem, optimum: Optimum) -> np.ndarray:
    spurious = (optimum.status == Status.DEGENERATE) & (problem.spec.kind == "egarch")
    return optimum.value + 1e-3 * (optimum.status == Status.NOT_CONVERGED) + 1e9 * spurious


def _widen(optimum: Optimum, iterations: int) -> Optimum:
    extra = ((0, 0), (0, iterations - optimum.trace.shape[1]))
    return optimum._replace(trace=np.pad(optimum.trace, extra, constant_values=np.nan))


def _starts(problem: Problem, box: np.ndarray) -> tuple[list[np.ndarray], np.ndarray]:
    """The starting points, and the loss at a constant variance, from which they take their mean."""
    spec, count = problem.spec, box.shape[1]

    def point(kind: str, alpha: float, beta: float) -> np.ndarray:
        x = np.tile(starting_point(spec, kind, problem.model[1:], alpha, beta), (count, 1))
        held = problem.design.held(spec)
        return made_feasible(spec, held.values, x) if held else x

    starts = [point(problem.model[0], *weights) for weights in STARTS]
    if not (spec.ar_lags or spec.ma_lags or spec.dist != "normal"):
        return starts, NORMAL_LOSS * problem.design.nobs

    box = box.copy()
    part = split(spec, box.T)
    part.alpha[:] = part.gamma[:] = part.beta[:] = part.in_mean[:] = 0
    steady = _solve(problem, np.arange(count), point(spec.kind, 0, 0), box, tolerance=1e-2)
    found = split(spec, steady.x.T)
    for start in starts:
        part = split(spec, start.T)
        for name in ("mean", "exog", "ar", "ma", "skew"):
            getattr(part, name)[:] = getattr(found, name)
        # Near nu = 2 the variance says little about the scale.
        part.nu[:] = np.minimum(found.nu, 1 / 4)
        level = (1 - 2 * found.nu.sum(0)) / (1 - 2 * part.nu.sum(0))
        if spec.kind == "egarch":
            part.omega[:] = (found.omega + np.log(level)) * (1 - part.beta.sum(0))
        else:
            part.omega[:] *= found.omega * level
    return starts, steady.value


def _solve(
    problem: Problem, rows: np.ndarray, start: np.ndarray, box: np.ndarray, **options: Any
) -> Solution:
    width = 32 if start.shape[1] <= _MOST_PARAMETERS_IN_LANES else 1
    plain = is_plain(problem.spec) and not problem.design.fixed.size
    objective = evaluate_plain if plain else evaluate
    kernel = Kernel(objective, problem.spec, lanes_last=True, fuse=True, width=width)
    data, (lower, upper) = problem.design.series(problem.spec, rows), box[:, rows]
    return solve(kernel, start, lower, upper, data, solver=SOLVER, **options)


def _descend(
    problem: Problem, rows: np.ndarray, start: np.ndarray, box: np.ndarray, **options: Any
) -> Optimum:
    spec, (lower, upper) = problem.spec, box[:, rows]
    found = _solve(problem, rows, start, box, tolerance=TOLERANCE, **options)
    edge = (on_bound(found.x, lower, upper) & (lower < upper)).any(1)
    status = np.where(found.converged, edge * Status.BOUNDARY, Status.NOT_CONVERGED)

    # No variance is under omega, so only these need another pass over the data.
    part, top = split(spec, found.x.T), split(spec, upper.T)
    suspect = (spec.kind == "egarch") | (part.omega[0] < _SMALL_OMEGA)
    suspects = np.flatnonzero(suspect)
    if len(suspects):
        data = problem.design.series(spec, rows[suspects])
        senseless = apply(Kernel(is_degenerate, spec), found.x[suspects], data)
        status[suspects[senseless]] = Status.DEGENERATE
    heaviest = (part.nu > top.nu - _NEAR_BOUND) & (split(spec, lower.T).nu < top.nu)
    status[heaviest.any(0)] = Status.DEGENERATE
    status[~np.isfinite(found.value)] = Status.FAILED
    optimum = Optimum(found.x, found.value, status.astype(np.int8), found.trace)
    # Another of EGARCH's optima may be plausible; for the other kinds only the best is judged.
    return _judged(problem, rows, optimum) if spec.kind == "egarch" else optimum


def _judged(problem: Problem, rows: np.ndarray, optimum: Optimum) -> Optimum:
    """Mark the optima whose forecasts are implausible."""
    spec = problem.spec
    may_stray = _may_stray(spec, split(spec, optimum.x.T)) | bool(problem.design.fixed.size)
    suspects = np.flatnonzero(is_ok(optimum.status) & may_stray)
    if len(suspects):
        held = problem.design.held(spec, rows[suspects])
        params = apply(Kernel(params_at, spec, lanes_last=True), optimum.x[suspects], held)
        strays = has_implausible_outlook(spec, params, problem.design.gather(rows[suspects]))
        optimum.status[suspects[strays]] = Status.DEGENERATE
    return optimum


def _may_stray(spec: Spec, x: Params[np.ndarray]) -> np.ndarray:
    """False where the constant alone keeps a forecast plausible, which spares a pass over the data.

    `x` is the solver's vector in blocks, with the series last.
    """
    if spec._replace(mean=False, regressors=0, dist="normal") != Spec():
        return np.ones(x.omega.shape[1], bool)
    omega, beta = x.omega[0], (1 - x.alpha[0]) * x.beta[0]
    slack = np.maximum(1 - x.alpha[0] - beta, 1 / HORIZON)
    return (omega < LOWEST**2 * (1 - beta)) | (omega > HIGHEST * slack)


def on_bound(x: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    return (x < lower + _NEAR_BOUND) | (x > upper - _NEAR_BOUND)
