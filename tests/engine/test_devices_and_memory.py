import os
import subprocess
import sys

import jax
import numpy as np
import pytest
from shops import MODEL, shops

import jaxts
from jaxts._engine import lanes
from jaxts._engine.workers import current_worker

FLEET = shops(range(96))["y"].to_numpy().reshape(96, 60)

ON_SIMULATED_DEVICES = """
import sys, jax, numpy, jaxts
from jaxts._engine import lanes
used, compiled = set(), lanes.compiled
def watched(*arguments):
    program = compiled(*arguments)
    def run(*inputs):
        outputs = program(*inputs)
        used.update(device.id for leaf in jax.tree.leaves(outputs) for device in leaf.devices())
        return outputs
    return run
lanes.compiled = watched
for name, devices in (("all", None), ("given", jax.devices()[1:])):
    used.clear()
    fit = jaxts.arima(numpy.load(sys.argv[1] + "/fleet.npy"), (1, 1, 0), devices=devices)
    numpy.save(f"{sys.argv[1]}/{name}.npy", fit.loglik)
    print(sorted(used))
"""


@pytest.fixture(scope="module")
def expected():
    return jaxts.arima(FLEET, **MODEL)


def test_work_spreads_over_all_devices_or_those_given(expected, tmp_path):
    np.save(tmp_path / "fleet.npy", FLEET)
    simulated = {"JAX_PLATFORMS": "cpu", "JAX_NUM_CPU_DEVICES": "2", "JAXTS_THREADS": "2"}
    command = [sys.executable, "-c", ON_SIMULATED_DEVICES, tmp_path]
    output = subprocess.check_output(command, env=os.environ | simulated, text=True)
    assert output.splitlines() == ["[0, 1]", "[1]"]
    for name in ("all", "given"):
        np.testing.assert_allclose(np.load(tmp_path / f"{name}.npy"), expected.loglik, rtol=1e-9)


def test_devices_must_be_devices():
    with pytest.raises(ValueError, match="devices='gpu'.*jax.devices"):
        jaxts.arima(FLEET, devices="gpu")


def fail_while(monkeypatch, condition, message, kind=jax.errors.JaxRuntimeError):
    """Make each compiled program raise as XLA does, while `condition(worker)` holds."""
    compiled, failures = lanes.compiled, []

    def failing(*arguments):
        if condition(current_worker()):
            failures.append(message)
            raise kind(message)
        return compiled(*arguments)

    monkeypatch.setenv("JAXTS_THREADS", "1")
    monkeypatch.setattr(lanes, "compiled", failing)
    return failures


@pytest.mark.parametrize("kind", [jax.errors.JaxRuntimeError, ValueError])
def test_a_chunk_that_exhausts_memory_is_retried_smaller(expected, monkeypatch, kind):
    full = "RESOURCE_EXHAUSTED: Out of memory"
    failures = fail_while(monkeypatch, lambda worker: worker.buffer_bytes > 2**21, full, kind)
    fit = jaxts.arima(FLEET, **MODEL)
    assert failures
    np.testing.assert_allclose(fit.loglik, expected.loglik, rtol=1e-9)


@pytest.mark.parametrize(("message", "most"), [("RESOURCE_EXHAUSTED", 20), ("INTERNAL", 1)])
def test_retries_end_and_other_errors_get_none(monkeypatch, message, most):
    failures = fail_while(monkeypatch, lambda _: True, message)
    with pytest.raises(jax.errors.JaxRuntimeError, match=message):
        jaxts.arima(FLEET, **MODEL)
    assert 1 <= len(failures) <= most
