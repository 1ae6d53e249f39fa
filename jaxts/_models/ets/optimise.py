"""Maximises the likelihood from given starts, within the admissible region."""

from dataclasses import replace

import numpy as np

from jaxts._engine import Kernel, Rows, apply, solve, worker_order
from jaxts._models.ets import forms
from jaxts._models.ets.admissible import is_admissible, largest_beta, level_response
from jaxts._models.ets.problem import Problem
from jaxts._models.ets.trials import Trials, free_bounds, plain, units, with_fixed
from jaxts._statistics.waves import smoothed
from jaxts.core._ets.objective import (
    BETA,
    FIRST_SEASONAL,
    GAMMA,
    Series,
    evaluate,
    seasonal_slopes,
)
from jaxts.core._numerics.solver import Newton

LONGEST_DENSE = 24  # past this season, the solver no longer has an entry for each seasonal state
TOLERANCE = 1e-5
_SOLVER = Newton(max_iterations=150, max_step=0.3, slack=0.1)
_OBJECTIVE = Kernel(evaluate, lanes_last=True, fuse=True)
_SLOPES = Kernel(seasonal_slopes, lanes_last=True, fuse=True)
_MOST_ROUNDS, _STEPS_A_ROUND, _SMALL_GAIN = 60, 6, 1e-3


def maximise(problem: Problem, starts: Trials, target: np.ndarray | float = np.inf) -> Trials:
    """The optimum near each start. One whose value will stay above `target` is left unfinished."""
    targets, (lower, upper) = np.broadcast_to(target, len(starts)), free_bounds(problem, starts)
    found = _descend(problem, with_fixed(problem, starts), lower, upper, targets)
    outside = np.flatnonzero(~_admissible(problem, found) & (found.value < targets))
    if not len(outside):
        return found
    return found.with_rows(outside, _brought_inside(problem, found.take(outside), targets[outside]))


def _admissible(problem: Problem, trials: Trials) -> np.ndarray:
    return is_admissible(plain(problem, trials), problem.period)


def _brought_inside(problem: Problem, beyond: Trials, target: np.ndarray) -> Trials:
    """Either the season stops changing, which allows any beta, or beta is held down."""

    def highest_beta(trials: Trials) -> np.ndarray:
        largest = largest_beta(plain(problem, trials), problem.period)
        return largest / units(trials.x, problem.shares[trials.row])[:, BETA].clip(1e-12)

    lower, upper = free_bounds(problem, beyond)
    fixed, held = upper.copy(), upper.copy()
    fixed[:, GAMMA], held[:, BETA] = (
        lower[:, GAMMA],
        np.maximum(highest_beta(beyond), lower[:, BETA]),
    )
    best = _descend(problem, beyond, lower, fixed, target)
    other = _descend(problem, beyond, lower, held, target)
    if len(still := np.flatnonzero(~_admissible(problem, other))):
        # The other parameters have moved the limit, so now only the initial states may move.
        edge = other.take(still)
        edge = edge.with_entry(BETA, np.maximum(highest_beta(edge), lower[still, BETA]))
        pinned = np.where(np.isfinite(upper[still]), edge.x, [lower[still], upper[still]])
        other = other.with_rows(still, _descend(problem, edge, pinned[0], pinned[1], target[still]))
    # A fixed beta or gamma bars one of these ways. With both fixed, the model stands as given.
    barred = lower[:, [GAMMA, BETA]].T > 0
    usable = [
        ~bar | _admissible(problem, way) for bar, way in zip(barred, (best, other), strict=True)
    ]
    better = np.flatnonzero(np.where(usable[0] == usable[1], other.value < best.value, usable[1]))
    return best.with_rows(better, other.take(better))


def series_of(problem: Problem, trials: Trials, basis: np.ndarray | None = None) -> Series:
    basis = np.zeros((len(trials), 0, 0)) if basis is None else basis
    length, form = problem.length[trials.row].astype(np.int32), forms.flags(trials.form)
    y, usual = Rows(problem.y, trials.row), problem.shares[trials.row]
    stiffness, variance = np.full(len(trials), problem.stiffness), problem.fixed.sigma2[trials.row]
    return Series._make([y, length, form, usual, trials.season, basis, stiffness, variance])


def _descend(
    problem: Problem, starts: Trials, lower: np.ndarray, upper: np.ndarray, target: np.ndarray
) -> Trials:
    seasonal, parts = forms.SEASONAL[starts.form], []
    dense = seasonal & (problem.period <= LONGEST_DENSE) & (problem.harmonics[starts.row] == 0)
    methods = [(~seasonal, _no_season), (dense, _dense_season), (seasonal & ~dense, _long_season)]
    for members, method in worker_order(methods):
        if len(chosen := np.flatnonzero(members)):
            chosen = chosen[np.argsort(-problem.length[starts.row[chosen]], kind="stable")]
            limits = np.array([lower[chosen], upper[chosen]])
            parts.append((chosen, method(problem, starts.take(chosen), limits, target[chosen])))
    return Trials.merge(parts, len(starts)) if parts else starts


def _no_season(problem: Problem, starts: Trials, limits: np.ndarray, target: np.ndarray) -> Trials:
    data = series_of(problem, replace(starts, season=starts.season[:, :0]))
    x, (lower, upper) = starts.x[:, :GAMMA], limits[..., :GAMMA]
    found = solve(
        _OBJECTIVE, x, lower, upper, data, solver=_SOLVER, tolerance=TOLERANCE, target=target
    )
    x = np.pad(found.x, [(0, 0), (0, 1)])
    return replace(starts, x=x, value=found.value, converged=found.converged)


def _dense_season(
    problem: Problem, starts: Trials, limits: np.ndarray, target: np.ndarray
) -> Trials:
    free = problem.movable[starts.row, 1:]
    if problem.fixed.has_states[starts.row].any():
        # Each free state moves against the first of them, which keeps their sum.
        first, identity = problem.movable[starts.row].argmax(1), np.eye(problem.period)
        basis, free = (
            identity[:, 1:] - identity[first][..., None],
            free & (identity[first, 1:] == 0),
        )
        data = series_of(problem, starts, basis)
        found, moves = _solve_seasonal(starts, data, free, limits, target, _SOLVER)
        return replace(found, season=starts.season + (basis * moves[:, None]).sum(2))
    found, moves = _solve_seasonal(
        starts, series_of(problem, starts), free, limits, target, _SOLVER
    )
    return replace(found, season=starts.season + np.pad(moves, [(0, 0), (1, 0)]))


def _solve_seasonal(
    starts: Trials,
    data: Series,
    free: np.ndarray,
    limits: np.ndarray,
    target: np.ndarray,
    solver: Newton,
) -> tuple[Trials, np.ndarray]:
    """The trials without their new seasonal states, and the moves along the `free` directions."""
    reach = np.where(free, np.inf, 0)
    x = np.column_stack([starts.x, np.zeros(free.shape)])
    lower, upper = np.column_stack([limits[0], -reach]), np.column_stack([limits[1], reach])
    found = solve(
        _OBJECTIVE, x, lower, upper, data, solver=solver, tolerance=TOLERANCE, target=target
    )
    x, moves = np.hsplit(found.x, [FIRST_SEASONAL])
    return replace(starts, x=x, value=found.value, converged=found.converged), moves


def _long_season(
    problem: Problem, starts: Trials, limits: np.ndarray, target: np.ndarray
) -> Trials:
    """Rounds of search in which the seasonal states move along three directions only.

    Two are their gradient under different preconditioners, and the third is their last move. This
    is the conjugate gradient method, with the other parameters adjusting at every step.
    """
    found, last = (
        replace(starts.map(np.copy), value=np.full(len(starts), np.inf)),
        0 * starts.season,
    )
    found.season[:] = smoothed(found.season, problem.harmonics[found.row])
    active, solver = np.arange(len(starts)), replace(_SOLVER, max_iterations=_STEPS_A_ROUND)
    for _ in range(_MOST_ROUNDS):
        now = found.take(active)
        basis = np.stack([*_downhill(problem, now), last[active]], 2)
        size = np.abs(basis).max(1)
        free = np.isfinite(size) & (size > 0)
        basis = np.divide(basis, size[:, None], np.zeros_like(basis), where=free[:, None])
        data = series_of(problem, now, basis)
        moved, moves = _solve_seasonal(now, data, free, limits[:, active], target[active], solver)
        last[active] = (basis * moves[:, None]).sum(2)
        found.x[active], found.value[active] = moved.x, moved.value
        found.season[active] += last[active]
        sound = np.isfinite(moved.value)
        active, value = active[sound], moved.value[sound]
        enough = _SMALL_GAIN + _SOLVER.slack * np.maximum(value - target[active], 0)
        found.converged[active] = now.value[sound] - value < enough
        if not len(active := active[~found.converged[active]]):
            break
    return found


def _downhill(problem: Problem, trials: Trials) -> tuple[np.ndarray, np.ndarray]:
    """Two approximations to Newton's direction for the initial seasonal states.

    The first ignores that errors move the states. The second takes the curvature for circulant:
    a seasonal harmonic reaches the errors through the level's filter, and fades cycle by cycle.
    """
    gradient, weight = apply(_SLOPES, trials.x, series_of(problem, trials))
    x, period = plain(problem, trials)[:, None], problem.period
    with np.errstate(all="ignore"):
        gradient = _allowed(problem, trials.row, gradient)
        root = np.where(weight > 0, weight, np.inf) ** -0.5
        response = level_response(x, 2 * np.pi * np.arange(1, period // 2 + 1) / period)
        fading = np.abs(1 - x[..., GAMMA] / response) ** 2
        cycles = np.maximum(problem.length[trials.row, None] / period, 1)
        inverse = np.abs(response) ** 2 * np.maximum(1 - fading, 1 / cycles)
        spectrum = np.fft.rfft(root * gradient) * np.pad(inverse, [(0, 0), (1, 0)])
        direct, circulant = root**2 * gradient, root * np.fft.irfft(spectrum, period)
        return _allowed(problem, trials.row, direct), _allowed(problem, trials.row, circulant)


def _allowed(problem: Problem, row: np.ndarray, moves: np.ndarray) -> np.ndarray:
    """The part of a move of the seasonal states that keeps a wave smooth and fixed states fixed."""
    movable, anchored = problem.movable[row], problem.fixed.has_states[row, None]
    average = (moves * movable).sum(1, keepdims=True) / movable.sum(1, keepdims=True).clip(1)
    return np.where(anchored, (moves - average) * movable, smoothed(moves, problem.harmonics[row]))
