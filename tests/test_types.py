"""A type checker can follow a user's program, and a fit's state is read by attribute."""

import ast
import re
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]
STORAGE = {"storage.py", "records.py"}
STATE = re.compile(r"_?(settings|estimates|previous)")

# The lines that mypy must reject end in the code of their error.
PROGRAM = """
from typing import assert_type

import numpy as np
import pandas as pd
import polars as pl

import jaxts


def upper_limits(fit: jaxts.ArimaFit) -> np.ndarray:
    return fit.forecast(3, level=[80, 95]).upper[95]


fit = jaxts.arima([1.0, 3.0, 2.0, 5.0], order=(1, 0, 0))
assert_type(fit, jaxts.ArimaFit)
assert_type(fit.forecast(3).mean, np.ndarray)
assert_type(fit["a"].update([4.0]), jaxts.ArimaFit)
upper_limits(jaxts.auto_arima(np.ones((2, 30)), season_length=12, errors="ignore"))
jaxts.arima([[1, 2, 3], [4, 5]], dtype="float32", progress=False)
jaxts.arima({"a": [1.0, 2.0], "b": np.ones(3)})
jaxts.arima(pd.DataFrame(), id_col="shop", value_col="sales", freq="D", exog=["price"])
jaxts.arima(pl.DataFrame(), exog="price").forecast(2, exog=pl.DataFrame())
jaxts.garch(pl.Series([1.0]))
jaxts.tar(pd.Series([1.0]), delay=range(1, 3))
assert_type(jaxts.markov_switching(np.ones(9)).forecast(1), jaxts.MarkovForecast)
system: jaxts.VarFit = jaxts.var(pl.DataFrame(), value_col=["gdp", "rate"])
assert_type(system.impulse_response(), jaxts.ImpulseResponse)
assert_type(system.granger("gdp", ["rate"]).pvalue, np.ndarray)

fit.ordr  # attr-defined
fit.forecast(3).meen  # attr-defined
fit.forecast("3")  # arg-type
upper_limits(system)  # arg-type
jaxts.arima([1.0], id_column="shop")  # call-arg
jaxts.arima([1.0], errors="quiet")  # arg-type
"""


def test_mypy_accepts_a_users_program_but_for_its_slips(tmp_path):
    (program := tmp_path / "program.py").write_text(PROGRAM)
    command = [sys.executable, "-m", "mypy", "--follow-imports=silent", program]
    output = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    found = re.findall(r"program\.py:(\d+): error: .*\[([a-z-]+)\]$", output.stdout, re.M)
    lines = enumerate(PROGRAM.splitlines(), 1)
    expected = [(str(number), line.split("  # ")[1]) for number, line in lines if "  # " in line]
    assert found == expected, output.stdout + output.stderr


def reads_by_string(source):
    """The lines that look into settings or estimates with a key, or with `getattr`."""
    for node in ast.walk(ast.parse(source)):
        match node:
            case (
                ast.Subscript(holder, ast.Constant(str()) | ast.JoinedStr())
                | ast.Call(ast.Attribute(holder, "get"))
                | ast.Call(ast.Name("getattr"), [holder, ast.Constant(), *_])
            ):
                while isinstance(holder, ast.Call):  # as in `estimates.to_arrays()["ar"]`
                    inner = holder.func
                    holder = inner.value if isinstance(inner, ast.Attribute) else inner
                if STATE.fullmatch(getattr(holder, "attr", getattr(holder, "id", ""))):
                    yield node.lineno


def test_only_storage_reads_settings_or_estimates_by_string():
    slips = 'settings["a"]\nfit._settings.get("a")\nself._estimates.to_arrays()["a"]\nsettings.a[0]'
    assert sorted(reads_by_string(slips)) == [1, 2, 3]
    found = [
        f"{path.relative_to(ROOT)}:{line}"
        for path in (ROOT / "jaxts").rglob("*.py")
        if path.name not in STORAGE
        for line in reads_by_string(path.read_text())
    ]
    assert not found
