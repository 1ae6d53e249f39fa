import os
from importlib.metadata import version
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import HealthCheck, settings
from matplotlib import pyplot

# These cut a quarter from the time to compile the engine's programs. They are not for the whole
# process: with them a second derivative under a plain `jit` has crashed.
QUICK_COMPILER = {"xla_cpu_use_fusion_emitters": False, "xla_backend_optimization_level": 1}

# `pytest -m quick` runs the tests whose names begin so: a fit of every family, and the layout.
QUICK = (
    "tests/results/test_every_family.py::test_saving",
    "tests/results/test_formats.py::test_an_old_file",
    "tests/models/arima/test_auto_arima.py",
    "tests/models/ets/test_auto_ets.py",
    "tests/workflows/auto/test_auto_as_a_fit.py::test_storage",
    "tests/workflows/auto/test_auto_as_a_fit.py::test_fitted",
    "tests/imsl/test_imsl_utilities.py",
    "tests/data/test_input_forms.py",
    "tests/test_interface.py",
    "tests/test_layers.py",
)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if item.nodeid.startswith(QUICK):
            item.add_marker(pytest.mark.quick)


settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
pyplot.switch_backend("agg")


@pytest.fixture(autouse=True)
def close_figures():
    """matplotlib warns past twenty open figures, which would fail whichever test draws next."""
    yield
    pyplot.close("all")


@pytest.fixture(scope="session")
def reference():
    """Read a published data set that no package ships, or skip the test."""

    def read(name, **options):
        folder = os.environ.get("JAXTS_REFERENCE_DATA")
        if not folder or not Path(folder).is_dir():
            pytest.skip(f"{name} needs JAXTS_REFERENCE_DATA to name the folder of reference data")
        return pd.read_csv(Path(folder) / name, **options)

    return read


@pytest.fixture
def x64():
    """Run the test in double precision, as the host layer does."""
    import jax

    with jax.enable_x64(True):
        yield


@pytest.fixture(scope="session", autouse=True)
def shared_compilation(tmp_path_factory):
    """Compiling is most of the tests' time, so their processes share what each has compiled."""
    os.environ["JAXTS_CACHE_DIR"] = str(tmp_path_factory.mktemp("programs"))
    if not os.environ.get("JAX_COMPILATION_CACHE_DIR"):
        import jaxts

        base = tmp_path_factory.getbasetemp()
        folder = jaxts.enable_cache(
            (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "kernels"
        )
        os.environ["JAX_COMPILATION_CACHE_DIR"] = os.environ["JAXTS_CACHE_DIR"] = str(folder)


@pytest.fixture(scope="session", autouse=True)
def quick_compilation():
    from jaxts._engine import cache, kernels, stored_programs

    def compile_quickly(lowered, options=None):
        return cache.compile_and_heal(lowered, QUICK_COMPILER | (options or {}))

    with pytest.MonkeyPatch.context() as patch:
        if version("jaxlib").startswith("0.10."):  # later ones may lack the options
            for module in (kernels, stored_programs):
                patch.setattr(module, "compile_and_heal", compile_quickly)
        yield
