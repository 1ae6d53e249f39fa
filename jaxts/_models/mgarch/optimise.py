"""The optimum of one model for each system of a design, from several starts."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from jaxts._engine import Kernel, Rows, solve
from jaxts._models.garch.optimise import on_bound
from jaxts._models.garch.plausibility import HORIZON
from jaxts._models.mgarch.predict import any_implausible, expected, shocks_of, walk
from jaxts._models.mgarch.sample import Sample, correlation
from jaxts._results.status import Status, is_ok
from jaxts.core._mgarch.filter import Params, Spec, recursion_of, unvech, vech
from jaxts.core._mgarch.objective import System, evaluate
from jaxts.core._mgarch.space import bounds, split, to_params, to_vector
from jaxts.core._numerics.solver import Newton

_SOLVER = Newton(max_iterations=600, max_step=0.25)
# Weights on the latest shock and on the latest matrix.
_COVARIANCE_STARTS = ((0.05, 0.92), (0.15, 0.6), (0.015, 0.98))
_CORRELATION_STARTS = ((0.01, 0.97), (0.05, 0.5), (0.002, 0.996))
_START_NU = 8.0
_JITTERED_STARTS = 4
_NESTED = {"bekk": ("dbekk",), "dvec": ("dbekk",), "vec": ("bekk", "dvec")}
_FEW_VARIABLES = 10  # more give a correlation's few parameters one clear optimum
_COLLAPSED = 1e-3  # of the sample correlation's least eigenvalue


class Optimum(NamedTuple):
    x: np.ndarray
    value: np.ndarray
    status: np.ndarray


def kernel_of(spec: Spec) -> Kernel:
    """CCC and the Gaussian copula share DCC's kernel."""
    shared = spec.kind in ("ccc", "copula") and not spec.t_copula
    return Kernel(evaluate, spec._replace(kind="dcc") if shared else spec, fuse=True, width=1)


def optimise(spec: Spec, data: System, given: Params | None = None) -> Optimum:
    """The best optimum from `given` or from those of the nested models, and from fixed starts."""
    if spec.kind == "ccc" and spec.dist == "normal":
        return _constant_correlation(spec, data)
    starts = (
        [given] if given else [_nested(spec, kind, data) for kind in _NESTED.get(spec.kind, ())]
    )
    if spec.kind == "bekk":
        starts += _jittered(starts[0])
    fixed = _CORRELATION_STARTS if spec.two_stage else _COVARIANCE_STARTS
    starts += [_scalar(spec, data, *weights) for weights in fixed[: 1 if spec.kind == "ccc" else 3]]

    first, *others = (to_vector(spec, start, data.fall_weight) for start in starts)
    best = _descend(spec, data, everyone := np.arange(len(data.y)), first, np.inf)
    for x in others:
        rows = everyone[(best.status != Status.OK) | (spec.size <= _FEW_VARIABLES)]
        target = np.where(is_ok(best.status), best.value, np.inf)[rows]
        other = _descend(spec, data, rows, x[rows], target)
        # A later start must be clearly better, so that rounding never decides.
        better = _rank(spec, other) < _rank(spec, best)[rows] - 1e-5
        for array, found in zip(best, other, strict=True):
            array[rows[better]] = found[better]
    return best


def _rank(spec: Spec, optimum: Optimum) -> np.ndarray:
    # Where a covariance can collapse the likelihood has no bound, and only a local optimum counts.
    return optimum.value + ~is_ok(optimum.status) * (1e-3 if spec.always_definite else 1e9)


def _constant_correlation(spec: Spec, data: System) -> Optimum:
    matrix, count = correlation(data.moment), len(data.y)
    distance = np.trace(np.linalg.solve(matrix, data.moment), axis1=1, axis2=2)
    loss = spec.size * np.log(2 * np.pi) + np.linalg.slogdet(matrix)[1] + distance
    return Optimum(np.zeros((count, 2)), data.observed.sum(1) * loss / 2, np.zeros(count, np.int8))


def _scalar(spec: Spec, data: System, a: float, b: float) -> Params:
    """The model in which every entry has these two weights, and the sample's moment as its mean."""
    ones = np.ones(len(data.y))
    common = Params(mean=np.zeros((len(ones), spec.size)), nu=_START_NU * ones)
    if spec.two_stage:
        return common._replace(a=a * ones, g=a * ones / 4 / data.fall_weight.clip(1), b=b * ones)
    c, each = np.linalg.cholesky((1 - a - b) * data.moment), np.ones_like(common.mean)
    diagonal = common._replace(c=c, a=np.sqrt(a) * each, b=np.sqrt(b) * each)
    return widened(spec._replace(kind="dbekk"), spec.kind, diagonal)


def widened(spec: Spec, kind: str, params: Params) -> Params:
    """The same model, as one of a `kind` that nests it."""
    if kind == spec.kind:
        return params
    c, a, b = (params.c, params.a, params.b) if kind == "bekk" else recursion_of(spec, params)[:3]
    if kind == "dvec":
        c, a, b = map(unvech, (c, a, b))
    elif not spec.full:
        a, b = (weights[..., None] * np.eye(weights.shape[-1]) for weights in (a, b))
    return params._replace(c=c, a=a, b=b)


def _nested(spec: Spec, kind: str, data: System) -> Params:
    inner = spec._replace(kind=kind)
    return widened(inner, spec.kind, to_params(inner, optimise(inner, data).x, data.fall_weight))


def _jittered(params: Params) -> list[Params]:
    """The same few displacements for every system: BEKK's spillovers have several optima."""
    size = params.a.shape[-1]
    moves = np.random.default_rng(0).normal(size=(_JITTERED_STARTS, 2, size, size)) / size**0.5
    return [params._replace(a=params.a + 0.15 * a, b=0.95 * params.b + 0.04 * b) for a, b in moves]


def _descend(
    spec: Spec, data: System, rows: np.ndarray, start: np.ndarray, target: ArrayLike
) -> Optimum:
    lower, upper = bounds(spec)
    shared = System(*(Rows(array, rows) for array in data))
    x, value, converged, *_ = solve(
        kernel_of(spec), start, lower, upper, shared, solver=_SOLVER, tolerance=1e-7, target=target
    )
    part, at_edge = split(spec, x), on_bound(x, lower, upper) & (lower < upper)
    status = np.where(converged, at_edge.any(1) * Status.BOUNDARY, Status.NOT_CONVERGED)
    if spec.two_stage:
        # Without news the matrix never moves, whatever b is.
        part.b[(part.a == 0) & (part.g is None or part.g == 0)] = 0
    elif spec.always_definite:
        for weights in (part.a, part.b):
            weights *= np.where(weights[:, :1] < 0, -1, 1)
    elif len(rows):
        status[_collapses(spec, x, System(*(array[rows] for array in data)))] = Status.DEGENERATE
    if spec.dist == "t":
        status[at_edge[:, -1] & (x[:, -1] > 1 / _START_NU)] = Status.DEGENERATE
    status[~np.isfinite(value)] = Status.FAILED
    return Optimum(x, value, status.astype(np.int8))


def first_moment(spec: Spec, params: Params, data: System) -> np.ndarray:
    """The mean outer product of the residuals."""
    return data.moment + (params.mean[:, None] * params.mean[..., None] if spec.mean else 0)


def _collapses(spec: Spec, x: np.ndarray, data: System) -> np.ndarray:
    """Whether a covariance, the next step's included, is nearly singular or worse."""
    params = to_params(spec, x, data.fall_weight)
    state = vech(first_moment(spec, params, data))

    def least(states: np.ndarray) -> np.ndarray:
        matrices = np.nan_to_num(unvech(states), nan=0, posinf=0, neginf=0)
        return np.linalg.eigvalsh(matrices)[..., 0].min(1)

    floor = _COLLAPSED * least(state[:, None])
    sample = shocks_of(spec, params, Sample(*data[:3]))
    path = [least(states) for _, states in walk(spec, params, state, sample)]
    return np.min([*path, least(state[:, None])], 0) < floor


def has_implausible_outlook(spec: Spec, params: Params, data: System) -> np.ndarray:
    """For a model in one stage; margins answer for themselves."""
    state, shocks = (
        vech(first_moment(spec, params, data)),
        shocks_of(spec, params, Sample(*data[:3])),
    )
    for _ in walk(spec, params, state, shocks):
        pass
    residuals = np.where(data.observed[..., None], shocks.y, np.nan)
    return any_implausible(expected(spec, params, state, HORIZON), residuals)
