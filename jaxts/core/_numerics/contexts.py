"""Settings that, unlike plain thread-locals, are part of the key of every `jit` cache."""

import threading
from contextlib import AbstractContextManager
from typing import Any

import jax
from jax.extend.core import find_top_trace

_making = threading.Lock()


class TracingContext:
    """`with context(value):` sets it, and `context.value` reads it.

    Making one of JAX's contexts changes every cache key. This package is imported on first use,
    which may be inside the user's `jit`, and that function would then be traced again. So during a
    trace the making waits until a value is set.
    """

    def __init__(self, default: bool | None) -> None:
        self._default = default
        tracing = type(find_top_trace(())).__name__ != "EvalTrace"
        self._context: Any = None if tracing else jax.make_user_context(default)

    @property
    def value(self) -> bool | None:
        return self._default if self._context is None else self._context.value

    def __call__(self, value: bool | None) -> AbstractContextManager[None]:
        with _making:
            if self._context is None:
                self._context = jax.make_user_context(self._default)
        return self._context(value)
