"""A later process runs the programs of an earlier one without tracing them."""

import os
import subprocess
import sys

import jax
import numpy as np
import pytest

from jaxts._engine import Kernel, stored_programs
from jaxts.core._garch.filter import Spec
from jaxts.core._garch.objective import evaluate

SCRIPT = """
import sys, jax, numpy, jaxts
from jaxts._engine import kernels, stored_programs
y, traced = numpy.random.default_rng(0).normal(size=50), []
jax.monitoring.register_event_duration_secs_listener(lambda name, *_, **__: traced.append(name))
jaxts.enable_cache(sys.argv[1])
if sys.argv[2] == "first":
    # JAX's own cache gets the programs first: what is read from there cannot be stored.
    folder, stored_programs.private_folder = stored_programs.private_folder, lambda: None
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    jaxts.garch(y, errors="ignore")
    kernels.programs.clear()
    stored_programs.private_folder = folder
jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
print(jaxts.garch(y, errors="ignore").loglik, any("trace" in name for name in traced))
"""


def test_a_later_process_traces_nothing_and_gets_the_same_fit(tmp_path):
    first, later = (
        subprocess.check_output([sys.executable, "-c", SCRIPT, tmp_path / "cache", turn]).split()
        for turn in ("first", "later")
    )
    assert first[0] == later[0] and (first[1], later[1]) == (b"True", b"False")


@pytest.fixture
def entry(tmp_path, monkeypatch):
    monkeypatch.setattr(stored_programs, "private_folder", lambda: tmp_path)
    monkeypatch.setattr(stored_programs, "_installation", lambda: "this one")
    return lambda *recipe: stored_programs.entry_for(recipe, jax.devices("cpu")[0])


def test_only_the_packages_own_code_has_a_key_and_each_difference_changes_it(entry):
    shapes = [((3,), np.dtype(name)) for name in ("float32", "float64")]
    specs = [Spec(), Spec(mean=True), Spec("gjr"), tuple(Spec())]
    assert len({entry(Kernel(evaluate, spec), one) for spec in specs for one in shapes}) == 8
    for foreign in (Kernel(np.sum), Kernel(evaluate, lambda x: x), Kernel(evaluate, object())):
        assert entry(foreign) is None


def test_damaged_programs_and_those_that_call_a_library_are_not_loaded(entry):
    device, x = jax.devices("cpu")[0], np.eye(2, dtype=np.float32)
    for function in (jax.numpy.negative, jax.numpy.linalg.cholesky):
        lowered = jax.jit(stored_programs.renamed(function)).lower(x)
        stored_programs.compile_and_store(lowered, None, entry(function.__name__))
    assert stored_programs.load(entry("cholesky"), device) is None
    np.testing.assert_array_equal(stored_programs.load(entry("negative"), device)(x), -x)
    os.truncate(entry("negative"), entry("negative").stat().st_size - 1)
    assert stored_programs.load(entry("negative"), device) is None
