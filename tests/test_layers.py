"""Imports point down only, and run in no circle. Those in functions and for typing count too."""

import ast
from collections import defaultdict
from functools import cache
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

PACKAGE = Path(__file__).parents[1] / "jaxts"
LAYERS = [
    ["_jax_internals"],
    ["_types", "_former_paths", "_forks", "_interrupts", "_lazy"],
    ["core", "_data"],
    ["_engine"],
    ["_results"],
    ["_jobs"],
    ["_statistics"],
    ["_models"],
    ["_workflows"],
    ["imsl", "_cluster"],
    ["_public"],
    ["__init__"],
    ["cluster"],
    ["_cli"],
    ["__main__"],
]


def file_of(package, dotted):
    """The file that a dotted name is found in, as the parts of its path."""
    path = package.parent.joinpath(*dotted)
    for candidate in (path.with_suffix(".py"), path / "__init__.py"):
        if candidate.is_file():
            return candidate.relative_to(package).with_suffix("").parts
    return file_of(package, dotted[:-1])


def imported_names(path, package):
    folder = path.parent.relative_to(package.parent).parts
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = folder[: len(folder) - node.level + 1] if node.level else ()
            module = node.module.split(".") if node.module else ()
            yield from ([*base, *module, alias.name] for alias in node.names)


@cache
def imports(package=PACKAGE):
    """Pairs of the importing and the imported file."""
    return {
        (path.relative_to(package).with_suffix("").parts, file_of(package, dotted))
        for path in package.rglob("*.py")
        for dotted in imported_names(path, package)
        if dotted[0] == package.name
    }


def circles(package=PACKAGE):
    """A circle, if any, among the files and folders of each folder. Any circle shows in one."""
    siblings = defaultdict(lambda: defaultdict(set))
    for source, target in imports(package):
        if source != target:
            depth = next(i for i, name in enumerate(source) if name != target[i])
            siblings[source[:depth]][source[depth]].add(target[depth])
    found = {}
    for folder, graph in siblings.items():
        try:
            TopologicalSorter(graph).prepare()
        except CycleError as error:
            found["/".join(folder)] = set(error.args[1])
    return found


def test_imports_point_down_only():
    height = {name: level for level, names in enumerate(LAYERS) for name in names}
    upward = [
        f"{'/'.join(source)} imports {'/'.join(target)}"
        for source, target in sorted(imports())
        if source[0] != target[0] and height[source[0]] <= height[target[0]]
    ]
    assert not upward


def test_imports_run_in_no_circle():
    assert not circles()


def test_hidden_circles_are_found(tmp_path):
    sources = {
        "__init__": "",
        "a/one": "def f():\n    from pack.a import two",
        "a/two": "if TYPE_CHECKING:\n    from .one import f",
        "a/three": "import pack.b.one",
        "b/one": "",
        "b/two": "from pack.a.one import f",
    }
    for name, text in sources.items():
        path = tmp_path / "pack" / f"{name}.py"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
    assert circles(tmp_path / "pack") == {"a": {"one", "two"}, "": {"a", "b"}}
