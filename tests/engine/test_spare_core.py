from collections import OrderedDict

import numpy as np

import jaxts
from jaxts._engine import Kernel, Run, apply, kernels, over_chunks, while_compiling
from jaxts._models.arima import estimate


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


def test_a_small_search_has_its_final_kernel_compiled_when_it_has_chosen(monkeypatch):
    monkeypatch.setattr(kernels, "programs", OrderedDict())
    monkeypatch.setenv("JAXTS_THREADS", "2")
    fit_chosen, early = estimate._fit_chosen, []

    def solvers():
        return [key for key in kernels.programs if key[0].__name__ == "stepping"]

    def noting_solvers(*arguments, **named):
        early.extend(solvers())
        return fit_chosen(*arguments, **named)

    monkeypatch.setattr(estimate, "_fit_chosen", noting_solvers)
    y = np.random.default_rng(0).normal(size=100).cumsum() + 4 * np.sin(np.arange(100) * np.pi / 6)
    assert jaxts.auto_arima(y, 12).ok
    assert len(early) == 2
    assert set(solvers()) == set(early)
