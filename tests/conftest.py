import os
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import HealthCheck, settings
from matplotlib import pyplot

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
