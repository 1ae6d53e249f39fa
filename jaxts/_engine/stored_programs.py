"""Compiled programs on disk, under a key that takes no tracing to find.

JAX's cache knows a program by its lowered text, so a new process must still trace and lower it,
which is most of a small job. Here the key is what the program is built from: the package's source,
the builder's arguments, and the machine. A program that holds any other code is never stored.
"""

import dataclasses
import hashlib
import os
import pickle
import platform
import re
from collections.abc import Callable
from contextlib import nullcontext, suppress
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any

import jax
import jaxlib
import numpy as np

from jaxts import _lazy
from jaxts._data import atomic_file
from jaxts._engine import cache_folder
from jaxts._engine.cache import compile_and_heal, enabled_folder, jax_folder, programs_folder
from jaxts._jax_internals import writing_no_cache

_CHECKSUM_BYTES = hashlib.sha256().digest_size
_CACHING = re.compile("compilation_cache|persistent_cache")  # flags that change no program
_MACHINE_CODE = (b"\x7fELF", b"\xcf\xfa\xed\xfe")  # how object files begin on Linux and macOS


class _NotOurs(Exception):
    """A value's effect on a program does not follow from its text and the package's source."""


def entry_for(recipe: object, device: jax.Device) -> Path | None:
    """The file for the program that `recipe` determines; None if it is not to be stored."""
    if device.platform != "cpu":
        return None
    try:
        if (folder := programs_folder()) is None:
            return None
        flags = sorted(item for item in jax.config.values.items() if not _CACHING.search(item[0]))
        process = (os.environ.get("XLA_FLAGS"), flags)
        text = repr((_installation(), process, device.id, _described(recipe)))
    except (_NotOurs, OSError, RuntimeError):  # the last for a user without a home
        return None
    return folder / (hashlib.sha256(text.encode()).hexdigest() + cache_folder.SUFFIX)


def load(entry: Path, device: jax.Device) -> jax.stages.Compiled | None:
    """None if the entry is absent or damaged, so that it is made again."""
    with suppress(Exception):
        from jax.experimental.serialize_executable import deserialize_and_load

        stored = entry.read_bytes()
        checksum, content = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
        if _checksum(entry, content) == checksum:
            code, arguments, results, needs_lapack = pickle.loads(content)
            if needs_lapack:
                _load_lapack()
            with suppress(OSError):
                os.utime(entry)  # for eviction
            return deserialize_and_load(code, arguments, results, device.client, [device])
    return None


def named(function: Callable[..., Any]) -> Callable[..., Any]:
    """The function under the name that `compile_and_store` needs it to be lowered with."""

    def kept_by_jaxts(*arguments: Any) -> Any:
        return function(*arguments)

    return kept_by_jaxts if enabled_folder() else function


def compile_and_store(
    lowered: jax.stages.Lowered, options: Any, entry: Path
) -> jax.stages.Compiled:
    limit = cache_folder.size_limit()
    calls = re.findall(r"custom_call @?(\S*)", lowered.as_text())
    # It is the lowering that loads a library, and a call without that would crash.
    if not all(call.startswith("lapack_") for call in calls):
        return compile_and_heal(lowered, options)
    # A program read from JAX's cache serialises without its code. So these are kept out of the
    # cache that `enable_cache` sets up, and their name keeps them from matching what is in it.
    # A cache that the user set up may serve other machines, and is used as ever.
    with writing_no_cache() if enabled_folder() else nullcontext():
        compiled = compile_and_heal(lowered, options)
    with suppress(Exception):  # a full disk, or a program that JAX cannot serialise
        from jax.experimental.serialize_executable import serialize

        code, arguments, results = serialize(compiled)
        if not jax_folder() or any(mark in code for mark in _MACHINE_CODE):
            content = pickle.dumps((code, arguments, results, bool(calls)))
            with atomic_file(entry) as file:
                file.write(_checksum(entry, content) + content)
            cache_folder.evict(entry.parent, limit)
    return compiled


def _checksum(entry: Path, content: bytes) -> bytes:
    """With the name, so that one program cannot pass for another."""
    return hashlib.sha256(entry.name.encode() + content).digest()


@cache
def _load_lapack() -> None:
    matrix = jax.ShapeDtypeStruct((2, 2), np.float32)
    jax.jit(jax.lax.linalg.cholesky).trace(matrix).lower(lowering_platforms=("cpu",))


def _described(value: object) -> object:
    """Plain values, whose text is the same in every process."""
    if value is None or isinstance(value, int | float | str | np.generic | np.dtype):
        return value
    if isinstance(value, type | FunctionType):
        name = f"{value.__module__}.{value.__qualname__}"
        if value in (tuple, list, dict, type(None)) or (
            name.startswith("jaxts.") and "<" not in name
        ):
            return name
    elif isinstance(value, tuple | list):
        return _described(type(value)), [_described(item) for item in value]
    elif isinstance(value, jax.tree_util.PyTreeDef):
        return _described((value.node_data(), value.children()))
    elif dataclasses.is_dataclass(value):
        parts = [getattr(value, field.name) for field in dataclasses.fields(value) if field.compare]
        return _described((type(value), *parts))
    raise _NotOurs


@cache
def _installation() -> str:
    digest = hashlib.sha256(repr((jax.__version__, jaxlib.__version__, np.__version__)).encode())
    digest.update(_processor().encode())
    sources = sorted(Path(__file__).parents[1].rglob("*.py"))
    # A file that has changed since the import may not be the code that runs.
    if not sources or any(path.stat().st_mtime > _lazy.IMPORTED_AT for path in sources):
        raise _NotOurs
    for path in sources:
        digest.update(path.read_bytes())
    return digest.hexdigest()


def _processor() -> str:
    """Machine code suits one instruction set, and a home folder may serve several machines."""
    with suppress(OSError), open("/proc/cpuinfo") as lines:
        for line in lines:
            if line.startswith(("flags", "Features")):
                return line
    return f"{platform.node()} {platform.machine()}"
