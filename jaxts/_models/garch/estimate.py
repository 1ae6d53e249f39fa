"""From a panel and settings to the estimates of a GARCH fit, one chunk at a time."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from jaxts._data import Panel
from jaxts._engine import Run, report, worker_order
from jaxts._jobs.chunks import Chunk, estimate_each, over_blank
from jaxts._models.garch.given import blocks, stated
from jaxts._models.garch.optimise import Problem, optimise
from jaxts._models.garch.sample import Design, build_design, load
from jaxts._models.garch.state import KINDS, Candidate, GarchEstimates, GarchModel, GarchSettings
from jaxts._results.family import criteria
from jaxts._results.status import Status, is_ok, is_usable, screen

_FEWEST_POINTS = 10


def estimate(
    panel: Panel, settings: GarchSettings, run: Run, previous: GarchEstimates | None
) -> GarchEstimates:
    def work(chunk: Chunk) -> GarchEstimates:
        design = build_design(load(chunk), settings)
        if previous is not None:
            return _refit(design, settings, previous.take(chunk.rows))
        if settings.criterion:
            return _search(design, settings, settings.criterion)
        problem = Problem(design, settings, settings.models[0])
        if settings.fixed and not settings.start and all(settings.arma):
            return _fit_model(problem, _unrestricted(chunk, problem))
        return _fit_model(problem, stated(settings.start, problem.spec, panel, chunk.rows))

    regressors = len(panel.exog_names)
    blank = unfitted(screen(panel), settings, settings.models[0], regressors)
    if settings.criterion:
        blank = replace(blank, scores=np.full((len(panel), len(settings.models)), np.nan))
    found = estimate_each(work, blank, panel, run, "garch", weight=1 + regressors)
    # Series with nothing to estimate have met no likelihood yet.
    return found.unscored() if (is_usable(found.status) & (found.n_params == 0)).any() else found


def unfitted(
    codes: np.ndarray, settings: GarchSettings, model: Candidate, regressors: int
) -> GarchEstimates:
    count, specs = len(codes), [settings.spec(kind, regressors) for kind, *_ in settings.models]
    widest = max(specs, key=lambda spec: sum(spec.widths)).widths
    return GarchEstimates.unfitted(
        codes,
        kind=np.full(count, KINDS.index(model[0]), np.int8),
        lags=np.tile(np.array(model[1:], np.int16), (count, 1)),
        **{name: np.zeros((count, width)) for name, width in widest._asdict().items()},
    )


def problems_of(
    design: Design, settings: GarchSettings, model: GarchModel
) -> Iterator[tuple[np.ndarray, Problem]]:
    """The series that share a kind and lags, with their problem."""
    table = np.column_stack([model.kind, model.lags])
    for kind, arch_lags, garch_lags in worker_order(np.unique(table, axis=0).tolist()):
        rows = np.flatnonzero((table == (kind, arch_lags, garch_lags)).all(1))
        yield rows, Problem(design.take(rows), settings, (KINDS[kind], arch_lags, garch_lags))


def _unrestricted(chunk: Chunk, problem: Problem) -> GarchEstimates | None:
    """A start for an ARMA mean, which has several peaks: a test should compare like with like."""
    if not np.isnan(problem.design.fixed).any():
        return None
    free = replace(problem.settings, fixed=None)
    return _fit_model(Problem(build_design(load(chunk), free), free, problem.model), reports=False)


def _refit(design: Design, settings: GarchSettings, previous: GarchEstimates) -> GarchEstimates:
    problems = problems_of(design, settings, previous)
    parts = [(rows, _fit_model(problem, previous.take(rows))) for rows, problem in problems]
    return replace(GarchEstimates.merge(parts, len(design.y)), scores=previous.scores)


def _search(design: Design, settings: GarchSettings, criterion: str) -> GarchEstimates:
    """Each series' best candidate. One that did not converge wins only if none did."""
    tried = {}
    for model in worker_order(settings.models):
        tried[model] = _fit_model(Problem(design, settings, model), reports=False)
        report(len(tried) / len(settings.models))
    fits = [tried[model] for model in settings.models]
    status = np.column_stack([fit.status for fit in fits])
    scores = np.column_stack([criteria(f.loglik, f.n_params, f.nobs)[criterion] for f in fits])
    best = np.lexsort((scores, ~is_ok(status), ~is_usable(status)))[:, 0]
    parts = [(np.flatnonzero(best == at), fit.take(best == at)) for at, fit in enumerate(fits)]
    chosen = GarchEstimates.merge(parts, len(best))
    return replace(chosen, scores=np.where(is_ok(status), scores, np.nan))


def _fit_model(
    problem: Problem, start: GarchModel | np.ndarray | None = None, reports: bool = True
) -> GarchEstimates:
    """`start` is an earlier fit, or the user's table of starting values."""
    design, (lower, upper) = problem.design, problem.bounds()
    n_params = np.count_nonzero(lower < upper, 1)
    short = (design.nobs > 0) & (design.nobs < np.maximum(2 * n_params, _FEWEST_POINTS))
    codes = np.where(short, Status.TOO_SHORT, design.status)
    blank = unfitted(codes, problem.settings, problem.model, problem.spec.regressors)
    blank = replace(blank, nobs=design.nobs, n_params=n_params)
    if len(rows := np.flatnonzero(n_params == 0)):
        blank = over_blank(blank, [(rows, _as_given(problem, blank, rows))])
    if not len(rows := np.flatnonzero((codes == Status.OK) & (n_params > 0))):
        return blank

    problem = replace(problem, design=(design := design.take(rows)))
    first = problem.position(start.take(rows)) if isinstance(start, GarchModel) else None
    if isinstance(start, np.ndarray) and start.size:
        first = problem.position_from(start[rows])
    best = optimise(problem, first, reports)
    jacobian = design.nobs * np.log(design.scale)
    held = design.held(problem.spec)
    used = design.kept | ~np.isnan(held.values.exog) if held else design.kept
    dropped = is_ok(best.status) & ~used.all(1)
    found = replace(
        blank.take(rows),
        status=np.where(dropped, np.int8(Status.DROPPED_REGRESSORS), best.status),
        loglik=-best.value - jacobian,
        trace=-best.trace - jacobian[:, None] if best.trace.size else None,
        **problem.params(best.x)._asdict(),
    )
    return over_blank(blank, [(rows, found)])


def _as_given(problem: Problem, blank: GarchEstimates, rows: np.ndarray) -> GarchEstimates:
    """The series that have nothing to estimate, and so need neither length nor variation."""
    design, spec = problem.design.take(rows), problem.spec
    params = blocks(spec, design.fixed)
    if np.isnan(design.fixed).any():  # as IGARCH's last coefficient, which the others settle
        own = replace(problem, design=design)
        params = own.params(own.bounds()[0])
    # EGARCH starts from the log of the variance.
    has_start = spec.kind != "egarch" or isinstance(problem.settings.presample, float)
    status = np.where((design.status == Status.CONSTANT) & has_start, Status.OK, design.status)
    return replace(blank.take(rows), status=status.astype(np.int8), **params._asdict())
