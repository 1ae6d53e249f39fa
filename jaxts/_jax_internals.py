"""Every use of JAX's private modules, each with a plain way on if a release has moved it."""

import logging
import sys
from contextlib import AbstractContextManager, nullcontext
from functools import cache
from importlib import import_module

_CONFIG, _BRIDGE = "jax._src.config", "jax._src.xla_bridge"
_LOSSES = {
    (_CONFIG, "raise_persistent_cache_errors"): "damaged entries of JAX's cache are not replaced",
    (_CONFIG, "persistent_cache_min_compile_time_secs"): "enable_cache keeps programs twice",
    (_BRIDGE, "_backends"): "a fit in a forked process hangs, and is not refused",
}


def raising_cache_errors() -> AbstractContextManager[object]:
    """On this thread, JAX raises where it would warn about an entry of its cache."""
    return _setting("raise_persistent_cache_errors", True)


def writing_no_cache() -> AbstractContextManager[object]:
    """On this thread, JAX adds nothing to its cache."""
    return _setting("persistent_cache_min_compile_time_secs", float("inf"))


def backends_started() -> bool:
    """Imports nothing and takes no lock, since it is asked just after a fork."""
    return bool(getattr(sys.modules.get(_BRIDGE), "_backends", None))


def fallbacks() -> list[str]:
    """What this JAX lacks, and what is lost by it."""
    return [_described(*place) for place in _LOSSES if _found(*place) is None]


@cache
def log_once(message: str) -> None:
    logging.getLogger("jaxts").warning(message)


def _setting(name: str, value: object) -> AbstractContextManager[object]:
    if callable(setting := _found(_CONFIG, name)):
        return setting(value)
    log_once(_described(_CONFIG, name))
    return nullcontext()


def _found(module: str, name: str) -> object:
    try:
        return getattr(import_module(module), name)
    except (ImportError, AttributeError):
        return None


def _described(module: str, name: str) -> str:
    return f"This JAX has no {module}.{name}, so {_LOSSES[module, name]}"
