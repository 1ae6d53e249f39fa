"""Imports a package's public names on first use, so that a program pays only for what it calls.

The package lists them in an ordinary module, `_public`, which type checkers follow. Here its text
is read instead of run, to learn where each name lives.
"""

import ast
import gc
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, cached_property
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType

IMPORTED_AT = time.time()

# Threads that enter one package by different modules can deadlock on Python's own import locks.
_importing = threading.RLock()


@cache
def _homes(package: str) -> dict[str, str]:
    listing = f"{package}._public"
    read = getattr(getattr(find_spec(listing), "loader", None), "get_source", None)
    if not (source := read and read(listing)):  # as in a frozen program
        return dict.fromkeys(import_module(listing).__all__, listing)
    imports = (node for node in ast.parse(source).body if isinstance(node, ast.ImportFrom))
    return {alias.name: str(node.module) for node in imports for alias in node.names}


def public_names(package: str) -> list[str]:
    return sorted(_homes(package))


def find(package: str, name: str, submodules: tuple[str, ...] = ()) -> object:
    """The package's attribute of this name, which it keeps from now on."""
    with _importing, collector_paused():
        if name in submodules:
            return import_module(f"{package}.{name}")
        if name not in _homes(package):
            raise AttributeError(
                f"module {package!r} has no attribute {name!r}", name=name, obj=sys.modules[package]
            )
        value = getattr(import_module(_homes(package)[name]), name)
    setattr(sys.modules[package], name, value)
    return value


class LazyModule:
    """Stands for a module, which is imported when one of its attributes is first read."""

    def __init__(self, name: str) -> None:
        self._name = name

    @cached_property
    def _module(self) -> ModuleType:
        with _importing, collector_paused():
            return import_module(self._name)

    def __getattr__(self, attribute: str) -> object:
        if attribute.startswith("_"):  # as tools that inspect a module's globals ask for
            raise AttributeError(attribute)
        return getattr(self._module, attribute)


@contextmanager
def collector_paused() -> Iterator[None]:
    """For imports and tracing, which make many objects and little garbage to search them for."""
    running = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if running:
            gc.enable()


def import_families() -> None:
    """A family becomes known to `load` and to pickles by being imported."""
    with _importing:
        import_module("jaxts._public")
        import_module("jaxts._workflows.former_auto.fit")
