"""From a panel to the arrays of a GARCH fit, one chunk at a time."""

from collections.abc import Iterator

import numpy as np

from jaxts._data import Panel
from jaxts._engine import Kernel, Run, apply, merge, over_chunks, report, worker_order
from jaxts._models.garch.optimise import Problem, on_bound, optimise
from jaxts._models.garch.sample import Design, build_design, load
from jaxts._models.garch.settings import KINDS, Settings, spec_of
from jaxts._results.errors import covariances, standard_errors
from jaxts._results.family import criteria
from jaxts._results.status import Status, is_ok, is_usable, screen
from jaxts._types import Arrays
from jaxts.core._garch.filter import Params, Spec
from jaxts.core._garch.objective import garch_information
from jaxts.core._garch.space import split, to_params, to_vector

PADDING = {"gamma": 0.0}
_FEWEST_POINTS = 10


def fit_panel(panel: Panel, settings: Settings, run: Run, previous: Arrays | None) -> Arrays:
    codes = screen(panel)
    sound = np.flatnonzero(codes == Status.OK)
    regressors = len(panel.exog_names)

    def work(chunk: np.ndarray, padded: int) -> Arrays:
        design = build_design(load(panel, sound[chunk], padded), settings)
        if previous is None:
            return _choose(design, settings)
        earlier = {name: array[sound[chunk]] for name, array in previous.items()}
        parts = [
            (rows, _fit_model(problem, stored_params(problem.spec, earlier, rows), True))
            for rows, problem in _problems(design, settings, earlier)
        ]
        history = {"scores": earlier["scores"]} if "scores" in earlier else {}
        return merge(parts, len(chunk), PADDING) | history

    parts = over_chunks(work, panel.lengths[sound], run, "garch", weight=1 + regressors)
    placed = [
        (np.arange(len(panel)), _unfitted(codes, settings, regressors)),
        *((sound[chunk], arrays) for chunk, arrays in parts),
    ]
    arrays = merge(placed, len(panel), PADDING)
    for name in (*Params._fields, "loglik"):
        arrays[name][~is_usable(arrays["status"])] = np.nan
    return arrays


def _unfitted(codes: np.ndarray, settings: Settings, regressors: int) -> Arrays:
    count, models = len(codes), settings["models"]
    widths = np.max([spec_of(settings, kind, regressors).widths for kind, *_ in models], 0)
    scores = {"scores": np.full((count, len(models)), np.nan)} if settings["criterion"] else {}
    return {
        "status": codes,
        **_model_arrays(count, models[0][0], models[0][1:]),
        **{name: np.zeros((count, n)) for name, n in zip(Params._fields, widths, strict=True)},
        "loglik": np.full(count, np.nan),
        **{name: np.zeros(count, np.int64) for name in ("nobs", "n_params")},
        **scores,
    }


def _model_arrays(count: int, kind: str, lags: tuple[int, int]) -> Arrays:
    return {
        "kind": np.full(count, KINDS.index(kind), np.int8),
        "lags": np.tile(np.array(lags, np.int16), (count, 1)),
    }


def stored_params(spec: Spec, arrays: Arrays, rows: np.ndarray) -> Params:
    pairs = zip(Params._fields, spec.widths, strict=True)
    return Params(*(arrays[name][rows, :width] for name, width in pairs))


def _problem(design: Design, settings: Settings, kind: str, *lags: int) -> Problem:
    spec = spec_of(settings, kind, design.kept.shape[1])
    return Problem(design, spec, kind, (lags[0], lags[1]), settings["max_omega"])


def _problems(
    design: Design, settings: Settings, arrays: Arrays
) -> Iterator[tuple[np.ndarray, Problem]]:
    """The series that share a model, with that model."""
    table = np.column_stack([arrays["kind"], arrays["lags"]])
    for model in worker_order(np.unique(table, axis=0).tolist()):
        rows = np.flatnonzero((table == model).all(1))
        yield rows, _problem(design.take(rows), settings, KINDS[model[0]], *model[1:])


def _choose(design: Design, settings: Settings) -> Arrays:
    """Each series' best candidate. One that did not converge wins only if none did."""
    models, count = settings["models"], len(design.y)
    if not settings["criterion"]:
        problem = _problem(design, settings, *models[0])
        start = settings["start"] and Params(
            *(np.tile(settings["start"].get(name, []), (count, 1)) * 1.0 for name in Params._fields)
        )
        return _fit_model(problem, start, True)

    tried = {}
    for at in worker_order(range(len(models))):
        tried[at] = _fit_model(_problem(design, settings, *models[at]), None, False)
        report(len(tried) / len(models))
    fits = [tried[at] for at in range(len(models))]
    status = np.column_stack([fit["status"] for fit in fits])
    scores = np.column_stack(
        [
            criteria(fit["loglik"], fit["n_params"], fit["nobs"])[settings["criterion"]]
            for fit in fits
        ]
    )
    best = np.lexsort((scores, ~is_ok(status), ~is_usable(status)))[:, 0]
    parts = [
        (np.flatnonzero(best == at), {name: array[best == at] for name, array in fit.items()})
        for at, fit in enumerate(fits)
    ]
    return merge(parts, count, PADDING) | {"scores": np.where(is_ok(status), scores, np.nan)}


def _fit_model(problem: Problem, start: Params | None, reports: bool) -> Arrays:
    design, spec = problem.design, problem.spec
    lower, upper = problem.bounds()
    n_params = np.count_nonzero(lower < upper, 1)
    short = (design.nobs > 0) & (design.nobs < np.maximum(2 * n_params, _FEWEST_POINTS))
    codes = np.where(short, np.int8(Status.TOO_SHORT), design.status)
    known = {"status": codes, "nobs": design.nobs, "n_params": n_params}
    known |= _model_arrays(len(codes), problem.kind, problem.lags)
    parts = [(np.arange(len(codes)), known | {"loglik": np.full(len(codes), np.nan)})]

    rows = np.flatnonzero(codes == Status.OK)
    if len(rows):
        design = design.take(rows)
        given = start and _position(design, spec, Params(*(part[rows] for part in start)))
        problem = Problem(design, spec, problem.kind, problem.lags, problem.max_omega)
        best = optimise(problem, given, reports)
        params = design.restore(spec, apply(Kernel(to_params, spec, lanes_last=True), best.x))
        jacobian = design.nobs * np.log(design.scale)
        dropped = is_ok(best.status) & ~design.kept.all(1)
        found = params._asdict() | {
            "status": np.where(dropped, np.int8(Status.DROPPED_REGRESSORS), best.status),
            "loglik": -best.value - jacobian,
        }
        if best.trace.size:
            found["trace"] = -best.trace - jacobian[:, None]
        parts.append((rows, found))
    return merge(parts, len(codes))


def _position(design: Design, spec: Spec, params: Params) -> np.ndarray:
    return apply(Kernel(to_vector, spec, lanes_last=True), design.standardise(spec, params))


def parameter_errors(design: Design, settings: Settings, arrays: Arrays, kind: str) -> Arrays:
    """Standard errors in the data's units, given the constraints that bind."""
    parts = []
    for rows, problem in _problems(design, settings, arrays):
        part, spec = problem.design, problem.spec
        x = _position(part, spec, stored_params(spec, arrays, rows))
        kernel = Kernel(garch_information, spec, width=16 if x.shape[1] <= 12 else 1)
        hessian, opg, axes = apply(kernel, x, part.series(np.arange(len(rows))))
        covariance = covariances(hessian, opg, ~on_bound(x, *problem.bounds()), kind)
        moves = (
            Params(*(block.T for block in split(spec, axis))) for axis in axes.transpose(1, 2, 0)
        )
        slopes = np.stack([np.hstack(part.restore(spec, move, 0)) for move in moves], 2)
        size = np.maximum(np.abs(slopes).max(2), np.finfo(float).tiny)  # squares could overflow
        slopes /= size[..., None]
        errors = size * standard_errors(slopes @ covariance @ slopes.swapaxes(1, 2))
        parts.append((rows, {k: block.T for k, block in split(spec, errors.T)._asdict().items()}))
    return merge(parts, len(design.y))
