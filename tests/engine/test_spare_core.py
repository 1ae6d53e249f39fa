from collections import OrderedDict

import numpy as np

import jaxts
from jaxts._engine import Kernel, Run, apply, kernels, over_chunks, while_compiling
from jaxts._models.arima import estimate
from jaxts._workflows.auto import estimate as auto


def scaled(factor, x):
    return factor * x


def tripled(rehearsal):
    def work(rows, padded):
        with while_compiling(rehearsal):
            return apply(Kernel(scaled, 3), np.ones(1))

    return over_chunks(work, np.ones(1, int), Run(), "triple")[0][1]


def test_a_rehearsal_runs_only_beside_a_compilation_and_its_error_harms_nothing(monkeypatch):
    monkeypatch.setattr(kernels, "programs", OrderedDict())
    monkeypatch.setenv("JAXTS_THREADS", "2")
    calls = []

    def rehearsal():
        calls.append(1)
        raise ValueError

    assert tripled(rehearsal) == tripled(rehearsal) == [3]
    assert len(calls) == 1


def test_one_thread_leaves_no_spare_core(monkeypatch):
    monkeypatch.setattr(kernels, "programs", OrderedDict())
    monkeypatch.setenv("JAXTS_THREADS", "1")
    calls = []
    assert tripled(lambda: calls.append(1)) == [3]
    assert not calls


def test_a_small_search_has_all_its_kernels_compiled_when_it_has_chosen(monkeypatch):
    monkeypatch.setattr(kernels, "programs", OrderedDict())
    monkeypatch.setenv("JAXTS_THREADS", "2")
    fit_chosen, early = estimate._fit_chosen, []

    def noting_programs(*arguments, **named):
        early.extend(kernels.programs)
        return fit_chosen(*arguments, **named)

    monkeypatch.setattr(estimate, "_fit_chosen", noting_programs)
    y = np.random.default_rng(0).normal(size=100).cumsum() + 4 * np.sin(np.arange(100) * np.pi / 6)
    assert jaxts.auto_arima(y, 12).forecast(12).ok
    assert len(early) == 4 and set(kernels.programs) == set(early)


def test_auto_fit_rehearses_the_calibration_that_it_needs(monkeypatch):
    monkeypatch.setattr(kernels, "programs", OrderedDict())
    monkeypatch.setenv("JAXTS_THREADS", "2")
    calibrated, early = auto._calibrated, []

    def calibrations():
        return [key for key in list(kernels.programs) if key[1] == auto._CALIBRATE]

    def noting_programs(*arguments):
        early.extend(calibrations())
        return calibrated(*arguments)

    monkeypatch.setattr(auto, "_calibrated", noting_programs)
    assert jaxts.auto_fit(np.random.default_rng(0).normal(50, size=40)).ok
    assert len(early) == 1 and calibrations() == early
