"""What holds for the package as a whole: its import, its names and its manual."""

import importlib
import os
import re
import runpy
import subprocess
import sys
from pathlib import Path

import jax
import pytest

import jaxts

ROOT = Path(__file__).parents[1]
PAGES = [
    page
    for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md")))
    if "```python" in page.read_text() and page.parent.name != "tutorials"  # see test_tutorials.py
]


def test_importing_changes_nothing_in_the_process():
    script = """
import os, warnings, jax, numpy, pandas, scipy.special, narwhals
from jax._src import xla_bridge
state = lambda: (dict(os.environ), dict(jax.config.values), list(warnings.filters))
before = state()
import jaxts, jaxts.imsl
from jaxts import *
from jaxts.core import *
assert state() == before and not xla_bridge.backends_are_initialized()
jaxts.arima([1.0, 3, 2, 5, 4])
assert state()[1] == before[1] and jax.numpy.ones(1).dtype == "float32"
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_names_are_imported_on_first_use_and_every_family_still_loads():
    script = """
import sys, jaxts, jaxts.core
assert not {"jax", "numpy", "pandas"} & sys.modules.keys()
assert {"garch", "GarchFit", "core"} <= set(dir(jaxts)) and not hasattr(jaxts, "garsh")
jaxts.read
assert "jax" not in sys.modules
jaxts.arima
assert "jaxts._models.garch" not in sys.modules and "jaxts.core._markov" not in sys.modules
assert type(jaxts.load(sys.argv[1])) is jaxts.GarchFit
"""
    stored = ROOT / "tests/results/formats/1-garch.jaxts"
    subprocess.run([sys.executable, "-c", script, stored], check=True)


def test_arrays_are_forecast_without_pandas_which_then_comes_when_needed():
    script = """
import gc, sys, numpy, jaxts
y = numpy.random.default_rng(0).normal(size=(2, 30))
jaxts.auto_fit, jaxts.auto_arima, jaxts.auto_ets
forecast = jaxts.arima(list(y)).forecast(2)
assert forecast.ok.all() and "pandas" not in sys.modules and gc.isenabled()
assert forecast.to_frame().shape[0] == 4
gc.disable()
assert jaxts.garch and not gc.isenabled()
"""
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.parametrize("package", [jaxts, jaxts.core], ids=lambda package: package.__name__)
def test_a_type_checker_sees_the_names_that_a_program_gets(package):
    listing = importlib.import_module(f"{package.__name__}._public")
    assert set(package.__all__) - {"core"} == set(listing.__all__)
    assert all(getattr(package, name) is getattr(listing, name) for name in listing.__all__)


def test_every_status_is_explained():
    rows = re.findall(r"^\| (`.*?) \|", (ROOT / "docs/fleets.md").read_text(), re.M)
    assert {str(status) for status in jaxts.Status} <= set(re.findall(r"`(\w+)`", " ".join(rows)))


def test_links_in_the_manual_lead_somewhere():
    for page in (ROOT / "README.md", *ROOT.glob("docs/**/*.md")):
        for target in re.findall(r"\]\(([\w./-]+)[#)]", page.read_text()):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_manuals_code_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", os.environ.get("MPLBACKEND", "Agg"))
    blocks = re.findall(r"^```python\n(.*?)^```", page.read_text(), re.S | re.M)
    assert blocks
    exec(compile("\n".join(blocks), page.name, "exec"), {"__name__": "__main__"})


@pytest.mark.parametrize("script", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.name)
def test_the_examples_run(script, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [script.name, *(["other"] if script.stem == "m3" else [])])
    x64 = jax.config.jax_enable_x64
    try:
        runpy.run_path(str(script), run_name="__main__")
    finally:
        jax.config.update("jax_enable_x64", x64)
    assert capsys.readouterr().out or list(tmp_path.iterdir())
