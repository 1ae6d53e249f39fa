"""The reference covers every public name, and the examples in its docstrings are right."""

import doctest
import inspect
import re
from pathlib import Path

import numpy as np
import pytest

import jaxts
import jaxts.cluster
import jaxts.imsl

PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in (jaxts, jaxts.core, jaxts.imsl, jaxts.cluster)
    for name in module.__all__
    if not inspect.ismodule(getattr(module, name))
}
WITH_EXAMPLES = [name for name, value in PUBLIC.items() if ">>>" in (value.__doc__ or "")]


def test_the_reference_lists_every_public_name_once():
    pages = (Path(__file__).parents[1] / "docs/reference").glob("*.md")
    text = "".join(page.read_text() for page in pages)
    assert sorted(re.findall(r"^\.\. auto\w+:: (\S+)$", text, re.M)) == sorted(PUBLIC)
    assert [name for name, value in PUBLIC.items() if not value.__doc__] == []


def test_every_main_function_has_an_example():
    functions = {name for name, value in PUBLIC.items() if inspect.isfunction(value)}
    main = {name for name in functions if name.rpartition(".")[0] in ("jaxts", "jaxts.imsl")}
    assert main - set(WITH_EXAMPLES) == {"jaxts.enable_cache"}  # it would change the process


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_an_example_prints_what_it_shows(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    value = PUBLIC[name]
    names = {"np": np, "jaxts": jaxts, value.__name__: value}
    example = doctest.DocTestParser().get_doctest(value.__doc__, names, name, None, None)
    result = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(example)
    assert result.attempted and not result.failed
