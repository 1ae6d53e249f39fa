"""A later process runs the programs of an earlier one without tracing them."""

import os
import subprocess
import sys

import jax
import numpy as np
import pytest
from jax.experimental.compilation_cache import compilation_cache

from jaxts import _jax_internals
from jaxts._cli import machine
from jaxts._engine import Kernel, cache, stored_programs
from jaxts.core._garch.filter import Spec
from jaxts.core._garch.objective import evaluate

SCRIPT = """
import os, sys, jax, numpy, jaxts
y, traced = numpy.random.default_rng(0).normal(size=(50, 2)), []
jax.monitoring.register_event_duration_secs_listener(lambda name, *_, **__: traced.append(name))
jaxts.garch, jaxts.var
assert sys.argv[1] == "later" or not os.listdir(os.environ["XDG_CACHE_HOME"])
print(jaxts.garch(y[:, 0], errors="ignore").loglik, jaxts.var(y, lags=1).loglik)
print(any("backend_compile" in name for name in traced), jax.config.jax_compilation_cache_dir)
"""
X = np.eye(2, dtype=np.float32)


def test_by_default_a_later_process_compiles_nothing_and_gets_the_same_fit(tmp_path):
    plain = {name: value for name, value in os.environ.items() if "CACHE" not in name}
    plain |= {"XDG_CACHE_HOME": str(tmp_path), "HOME": str(tmp_path)}
    first, later = (
        subprocess.check_output([sys.executable, "-c", SCRIPT, turn], env=plain, text=True).split()
        for turn in ("first", "later")
    )
    assert first[:2] == later[:2] and first[2:] + later[2:] == ["True", "None", "False", "None"]
    assert [path.stat().st_mode & 0o777 for path in tmp_path.rglob("programs")] == [0o700]


def cpu():
    return jax.devices("cpu")[0]


def store(entry, function=lambda x: -x):
    """A new function each time, so that JAX has no executable for it in memory."""
    lowered = jax.jit(stored_programs.named(lambda x: function(x))).lower(X)
    return stored_programs.compile_and_store(lowered, None, entry)


@pytest.fixture
def entry(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "_enabled", set())
    monkeypatch.delenv("JAXTS_CACHE", raising=False)
    monkeypatch.setenv("JAXTS_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(stored_programs, "_installation", lambda: "this one")
    return lambda *recipe: stored_programs.entry_for(recipe, cpu())


def test_only_the_packages_own_code_has_a_key_and_each_difference_changes_it(entry):
    shapes = [((3,), np.dtype(name)) for name in ("float32", "float64")]
    specs = [Spec(), Spec(mean=True), Spec("gjr"), tuple(Spec())]
    assert len({entry(Kernel(evaluate, spec), one) for spec in specs for one in shapes}) == 8
    for foreign in (Kernel(np.sum), Kernel(evaluate, lambda x: x), Kernel(evaluate, object())):
        assert entry(foreign) is None


def test_a_damaged_or_misnamed_program_is_not_loaded(entry):
    store(entry("one"))
    np.testing.assert_array_equal(stored_programs.load(entry("one"), cpu())(X), -X)
    entry("other").write_bytes(entry("one").read_bytes())
    os.truncate(entry("one"), entry("one").stat().st_size - 1)
    assert [stored_programs.load(entry(name), cpu()) for name in ("one", "other")] == [None, None]


def test_a_program_that_came_from_jaxs_own_cache_is_not_stored_without_its_code(entry, tmp_path):
    wanted = {
        "jax_compilation_cache_dir": str(tmp_path / "jax"),
        "jax_persistent_cache_min_compile_time_secs": 0,
    }
    before = {name: jax.config.values[name] for name in wanted}

    def configure(settings):
        for name, value in settings.items():
            jax.config.update(name, value)
        compilation_cache.reset_cache()

    configure(wanted)
    try:
        store(entry("compiled"), jax.numpy.sin), store(entry("read"), jax.numpy.sin)
    finally:
        configure(before)
    assert entry("compiled").exists() and not entry("read").exists()


def test_the_programs_used_longest_ago_are_evicted_and_nothing_else(entry, tmp_path, monkeypatch):
    monkeypatch.setenv("JAXTS_CACHE_MB", "1")
    store(entry("used"))
    foreign, earlier = entry("used").with_name("notes.txt"), tmp_path / f"jaxts-{'0' * 64}-cache"
    for path in (entry("older"), entry("old"), foreign, earlier):
        path.write_bytes(bytes(600_000))
    for time, path in enumerate((foreign, entry("used"), entry("older"), entry("old"))):
        os.utime(path, (time, time))
    assert stored_programs.load(entry("used"), cpu())
    store(entry("new"))
    assert set(tmp_path.rglob("*.*")) == {entry("used"), entry("old"), entry("new"), foreign}
    assert not earlier.exists()


def test_a_folder_that_is_off_shared_or_unusable_is_left_alone(entry, tmp_path, monkeypatch):
    monkeypatch.setenv("JAXTS_CACHE", "off")
    assert entry("any") is None
    monkeypatch.delenv("JAXTS_CACHE")
    tmp_path.chmod(0o777)
    assert entry("any") is None and not list(tmp_path.iterdir())
    tmp_path.chmod(0o700)
    (tmp_path / "programs").touch()
    assert entry("any") is None


def test_a_full_disk_costs_only_time(entry, monkeypatch):
    def full(_):
        raise OSError("No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    np.testing.assert_array_equal(store(entry("one"))(X), -X)
    assert not list(entry("one").parent.iterdir())


def test_without_jaxs_internals_programs_still_run_and_it_is_said_once(
    entry, tmp_path, monkeypatch, caplog
):
    def moved(name):
        raise ImportError(name)

    assert _jax_internals.fallbacks() == []
    monkeypatch.setattr(_jax_internals, "import_module", moved)
    monkeypatch.setattr(cache, "jax_folder", lambda: str(tmp_path))
    monkeypatch.setattr(cache, "_enabled", {str(tmp_path)})
    _jax_internals.log_once.cache_clear()
    for name in ("one", "other"):
        np.testing.assert_array_equal(store(entry(name))(X), -X)
    assert len(caplog.messages) == 2 and set(caplog.messages) < set(machine.describe())
