"""Fits under what a user's process may hold: JAX's flags, a fork, a damaged cache."""

import os
import subprocess
import sys

import jax
import numpy as np
import pytest

import jaxts
from jaxts._engine import kernels

Y = np.random.default_rng(0).normal(size=(3, 50))

FORKED = """
import os, signal, numpy, jaxts
y = numpy.random.default_rng(0).normal(size=50)
def in_child():
    if not os.fork():
        signal.alarm(200)
        try:
            jaxts.acf(y, 3)
            print("done", flush=True)
        except RuntimeError as error:
            print(error, flush=True)
        os._exit(0)
    os.wait()
in_child()
jaxts.acf(y, 3)
in_child()
"""

CACHED = """
import sys, jax, numpy, jaxts
jaxts.enable_cache(sys.argv[1])
jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
jaxts.acf(numpy.arange(50.0), 3)
jaxts._engine.cache.compile_and_heal(jax.jit(jax.numpy.sin).lower(1.0))
"""


def test_the_users_flags_do_not_reach_a_fit(monkeypatch):
    expected = jaxts.arima(Y, (1, 0, 0)).forecast(2).mean
    monkeypatch.setattr(kernels, "programs", type(kernels.programs)())
    flags = dict.fromkeys(("disable_jit", "debug_infs", "debug_nans", "check_tracer_leaks"), True)
    flags |= {"transfer_guard": "disallow_explicit", "numpy_dtype_promotion": "strict"}
    before = {name: jax.config.values[f"jax_{name}"] for name in flags}
    try:
        for name, value in flags.items():
            jax.config.update(f"jax_{name}", value)
        found = jaxts.arima(Y, (1, 0, 0)).forecast(2).mean
    finally:
        for name, value in before.items():
            jax.config.update(f"jax_{name}", value)
    np.testing.assert_array_equal(found, expected)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_child_forked_after_a_fit_is_told_to_spawn():
    before, after = subprocess.check_output([sys.executable, "-c", FORKED], text=True).splitlines()
    assert before == "done" and "spawn" in after


def test_a_truncated_cache_entry_is_replaced(tmp_path):
    command = [sys.executable, "-W", "error::UserWarning", "-c", CACHED, tmp_path / "cache"]
    subprocess.check_call(command)
    sizes = {entry: entry.stat().st_size for entry in tmp_path.rglob("*") if entry.is_file()}
    assert {entry.parent.name for entry in sizes} == {"cache", "programs"}
    for entry, size in sizes.items():
        os.truncate(entry, size // 2)
    subprocess.check_call(command)
    assert sizes and all(entry.stat().st_size > 0.9 * size for entry, size in sizes.items())
