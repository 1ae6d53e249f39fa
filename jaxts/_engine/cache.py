"""The compilation cache on disk."""

import os
import sys
import traceback
from contextlib import nullcontext, suppress
from pathlib import Path
from typing import Any

import jax
from jax._src import config

_unwritable: set[str] = set()
_private: set[str] = set()


def enable_cache(path: str | os.PathLike[str] | None = None) -> Path:
    """Keep compiled kernels on disk, so that later processes start quickly. Returns the folder.

    This sets JAX's cache for the whole process. JAX runs what it finds there, so the folder must
    be the user's own and closed to others. The default is `JAXTS_CACHE_DIR`, or `jaxts` in the
    user's cache folder.
    """
    folder = Path(path or os.environ.get("JAXTS_CACHE_DIR") or _user_cache() / "jaxts").expanduser()
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    info = folder.stat()
    if hasattr(os, "geteuid") and (info.st_uid != os.geteuid() or info.st_mode & 0o022):
        raise PermissionError(
            f"Others can write to the cache folder {folder}, and what it holds is run as code. "
            "Name a folder of your own, with mode 700."
        )
    from jax.experimental.compilation_cache import compilation_cache

    jax.config.update("jax_compilation_cache_dir", str(folder))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.1)
    compilation_cache.reset_cache()
    _private.add(str(folder))
    return folder


def private_folder() -> Path | None:
    """JAX's cache folder, if it is in use and `enable_cache` has found it closed to others."""
    folder = config.compilation_cache_dir.value
    return Path(folder) if folder in _private and config.enable_compilation_cache.value else None


def compile_and_heal(lowered: jax.stages.Lowered, options: Any = None) -> jax.stages.Compiled:
    """Compile, and replace a damaged entry of the cache, which JAX would warn about for ever."""
    folder = config.compilation_cache_dir.value
    if not folder or folder in _unwritable:
        return lowered.compile(options)
    try:
        with getattr(config, "raise_persistent_cache_errors", nullcontext)(True):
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


def _user_cache() -> Path:
    if sys.platform == "darwin":
        return Path.home() / "Library" / "Caches"
    variable = "LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME"
    return Path(os.environ.get(variable) or Path.home() / ".cache")
