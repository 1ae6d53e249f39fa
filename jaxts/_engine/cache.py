"""JAX's compilation cache on disk, and how it bears on jaxts's own."""

import os
import traceback
from contextlib import suppress
from pathlib import Path
from typing import Any

import jax

from jaxts._engine import cache_folder
from jaxts._jax_internals import raising_cache_errors

_unwritable: set[str] = set()
_enabled: set[str] = set()


def enable_cache(path: str | os.PathLike[str] | None = None) -> Path:
    """Turn on JAX's own compilation cache, and keep jaxts's programs beside it. Returns the folder.

    jaxts keeps its programs for a CPU on disk without this call. JAX's cache adds those for a GPU
    and those that hold your own code, and it is set for the whole process. What the folder holds
    is run, so it must be the user's own and closed to others. The default is `JAXTS_CACHE_DIR`, or
    `jaxts` in the user's cache folder.
    """
    from jax.experimental.compilation_cache import compilation_cache

    folder = Path(path).expanduser() if path else cache_folder.default_home()
    cache_folder.made_private(folder)
    jax.config.update("jax_compilation_cache_dir", str(folder))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.1)
    compilation_cache.reset_cache()
    _enabled.add(str(folder))
    return folder


def jax_folder() -> str | None:
    """JAX's cache folder, if it is in use."""
    flags = jax.config.values
    in_use = flags.get("jax_enable_compilation_cache", True)
    return flags.get("jax_compilation_cache_dir") if in_use else None


def enabled_folder() -> Path | None:
    """JAX's cache folder, if `enable_cache` chose it."""
    folder = jax_folder()
    return Path(folder) if folder in _enabled else None


def programs_folder() -> Path | None:
    """Where jaxts keeps its own programs; None if that is off. Raises if it cannot be used."""
    home = enabled_folder()
    if home is None and cache_folder.is_off():
        return None
    return cache_folder.programs_in(home or cache_folder.default_home())


def compile_and_heal(lowered: jax.stages.Lowered, options: Any = None) -> jax.stages.Compiled:
    """Compile, and replace a damaged entry of the cache, which JAX would warn about for ever."""
    folder = jax_folder()
    if not folder or folder in _unwritable:
        return lowered.compile(options)
    try:
        with raising_cache_errors():
            return lowered.compile(options)
    except Exception as error:
        key = _entry_at_fault(error)
        if key is None:
            raise
        if isinstance(error, OSError):
            _unwritable.add(folder)
    with suppress(OSError):
        (Path(folder) / f"{key}-cache").unlink()
    return lowered.compile(options)


def _entry_at_fault(error: Exception) -> str | None:
    """The key of the entry that JAX was reading or writing, which its errors do not name."""
    for cause in (error, error.__cause__):
        for frame, _ in traceback.walk_tb(cause.__traceback__ if cause else None):
            if frame.f_code.co_name in ("_cache_read", "_cache_write"):
                return frame.f_locals.get("cache_key")
    return None
