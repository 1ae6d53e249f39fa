"""From a panel and settings to the estimates of a multivariate GARCH fit."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from jaxts._data import Panel, any_in_series
from jaxts._engine import Run
from jaxts._jobs.chunks import Chunk, over_blank, over_series
from jaxts._models.mgarch.margins import Margins, fit_margins
from jaxts._models.mgarch.optimise import first_moment, has_implausible_outlook, optimise
from jaxts._models.mgarch.predict import copula_scores, normal_loglik
from jaxts._models.mgarch.sample import Sample, build_design, faults, load, mean_product, scaled
from jaxts._models.mgarch.state import MgarchEstimates, MgarchSettings
from jaxts._results.status import Status, is_ok, is_usable, screen
from jaxts.core._mgarch.filter import Params, Spec
from jaxts.core._mgarch.space import bounds, to_params

T = TypeVar("T")


def over_systems(
    work: Callable[[Chunk], T], panel: Panel, codes: np.ndarray, run: Run, label: str
) -> list[tuple[np.ndarray, T]]:
    return over_series(work, panel, codes, run, label, weight=len(panel.variables), fewest=1)


def screen_systems(panel: Panel) -> np.ndarray:
    codes = screen(panel)
    some = any_in_series(panel, ~np.isnan(panel.values).any(1))
    return np.where((codes == Status.OK) & ~some, np.int8(Status.TOO_SHORT), codes)


def estimate(
    panel: Panel, settings: MgarchSettings, run: Run, previous: MgarchEstimates | None
) -> MgarchEstimates:
    spec, codes = settings.spec(panel), screen_systems(panel)
    flat, jacobian, models = panel.values, np.zeros(len(panel)), None
    n_params = np.full(len(panel), np.count_nonzero(np.less(*bounds(spec))))

    def find_faults(chunk: Chunk) -> None:
        codes[chunk.rows] = np.maximum(codes[chunk.rows], faults(spec, load(chunk, flat)))

    over_systems(find_faults, panel, codes, run, "mgarch")
    if settings.margins:
        models = fit_margins(panel, settings.margins, run, previous.margins if previous else None)
        np.copyto(codes, models.status.max(1), where=is_usable(codes))
        flat, jacobian = Margins(panel, settings.margins, models, run).shocks(spec.kind == "copula")
        over_systems(find_faults, panel, codes, run, "mgarch")
        n_params += models.n_params.sum(1) + spec.size * (spec.size - 1) // 2

    def work(chunk: Chunk) -> MgarchEstimates:
        start = previous.params(chunk.rows) if previous else None
        return _fit_sample(spec, load(chunk, flat), start)

    found = over_blank(_unfitted(spec, codes), over_systems(work, panel, codes, run, "mgarch"))
    status, loglik = np.maximum(found.status, codes), found.loglik + jacobian
    if models:
        failed = ~is_usable(status)
        models.status[failed] = status[failed, None]
        for part in models.params:
            part[failed] = np.nan
    found = replace(found, status=status, loglik=loglik, n_params=n_params, margins=models)
    return found.blank_failures()


def _unfitted(spec: Spec, codes: np.ndarray) -> MgarchEstimates:
    x, square = np.full((len(codes), bounds(spec).shape[1]), np.nan), (spec.size, spec.size)
    falls = square if spec.kind == "adcc" else None
    params = to_params(spec, x, 1.0)._replace(moment=square, fall_moment=falls)
    return MgarchEstimates.unfitted(codes, **params.present())


def _fit_sample(spec: Spec, sample: Sample, previous: Params | None) -> MgarchEstimates:
    design = build_design(spec, sample)
    data, nobs = design.data, sample.nobs
    best = optimise(spec, data, previous and design.standardise(spec, previous))
    params = to_params(spec, best.x, data.fall_weight)
    if not spec.two_stage:
        strays = is_ok(best.status) & has_implausible_outlook(spec, params, data)
        best.status[strays] = Status.DEGENERATE
    loglik = -best.value - nobs * np.log(design.scale).sum(1)
    moment = scaled(first_moment(spec, params, data), design.scale)
    if spec.t_copula:
        moment = mean_product(copula_scores(sample.y, params.nu), nobs)
        loglik += normal_loglik(sample)
    falls = data.fall_moment if spec.kind == "adcc" else None
    params = design.restore(spec, params)._replace(moment=moment, fall_moment=falls)
    return MgarchEstimates.unfitted(best.status, loglik=loglik, nobs=nobs, **params.present())
