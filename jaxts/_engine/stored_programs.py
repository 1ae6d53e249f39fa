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
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any

import jax
import jaxlib
import numpy as np
from jax._src import config

from jaxts import _lazy
from jaxts._data import atomic_file
from jaxts._engine.cache import compile_and_heal, private_folder

_CHECKSUM_BYTES = hashlib.sha256().digest_size


class _NotOurs(Exception):
    """A value's effect on a program does not follow from its text and the package's source."""


def entry_for(recipe: object, device: jax.Device) -> Path | None:
    """The file for the program that `recipe` determines; None if it is not to be stored."""
    if (folder := private_folder()) is None or device.platform != "cpu":
        return None
    if config.compilation_cache_max_size.value != -1:  # only JAX's own entries keep to a limit
        return None
    try:
        process = (os.environ.get("XLA_FLAGS"), sorted(jax.config.values.items()))
        text = repr((_installation(), process, device.id, _described(recipe)))
    except (_NotOurs, OSError):
        return None
    return folder / f"jaxts-{hashlib.sha256(text.encode()).hexdigest()}-cache"


def load(entry: Path, device: jax.Device) -> jax.stages.Compiled | None:
    """None if the entry is absent or damaged, so that it is made again."""
    from jax.experimental.serialize_executable import deserialize_and_load

    with suppress(Exception):
        stored = entry.read_bytes()
        checksum, content = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
        if hashlib.sha256(content).digest() == checksum:
            code, arguments, results = pickle.loads(content)
            return deserialize_and_load(code, arguments, results, device.client, [device])
    return None


def renamed(function: Callable[..., Any]) -> Callable[..., Any]:
    """The function under the name that `compile_and_store` needs it to be lowered with."""

    def stored_by_jaxts(*arguments: Any) -> Any:
        return function(*arguments)

    return stored_by_jaxts


def compile_and_store(
    lowered: jax.stages.Lowered, options: Any, entry: Path
) -> jax.stages.Compiled:
    from jax.experimental.serialize_executable import serialize

    # It is the lowering that loads a library such as LAPACK, and a call without that would crash.
    if "custom_call" in lowered.as_text():
        return compile_and_heal(lowered, options)
    # A program read from JAX's cache serialises without its code. So these are kept out of that
    # cache, and their name keeps them from matching what is in it.
    with config.persistent_cache_min_compile_time_secs(float("inf")):
        compiled = lowered.compile(options)
    with suppress(Exception):  # a full disk, or a program that JAX cannot serialise
        content = pickle.dumps(serialize(compiled))
        with atomic_file(entry) as file:
            file.write(hashlib.sha256(content).digest() + content)
    return compiled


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
