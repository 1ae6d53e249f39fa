"""Every family under the accelerator's schedule, on one simulated device and on two."""

import os
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from gpu.families import FAMILIES


def test_every_family_gets_the_default_schedules_results_without_waiting_for_the_host(tmp_path):
    """One test and one process, because each of several would compile it all again."""
    tests = Path(__file__).parents[1]
    settings = {"JAX_PLATFORMS": "cpu", "JAX_NUM_CPU_DEVICES": "2", "JAXTS_THREADS": "2"}
    settings |= {"JAXTS_SCHEDULE": "auto", "PYTHONPATH": f"{tests.parent}{os.pathsep}{tests}"}
    settings["JAX_DISABLE_MOST_OPTIMIZATIONS"] = "1"  # the time goes on compiling, not running
    command = [sys.executable, "-m", "gpu.simulate", tmp_path / "found"]
    subprocess.check_call(command, env=os.environ | settings)
    families = pickle.loads((tmp_path / "found").read_bytes())
    assert families.keys() == FAMILIES.keys()
    for name, found in families.items():
        if isinstance(found, str):
            pytest.fail(f"{name}: {found}")
        assert np.isfinite(found["expected"][:, -1]).all(), name
        for devices in ("one", "several"):
            np.testing.assert_allclose(found[devices], found["expected"], 1e-6, 1e-6, err_msg=name)
        assert not found["waiting"], name
    assert set.union(*(found["devices"] for found in families.values())) == {0, 1}
