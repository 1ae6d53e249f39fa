"""Pure JAX functions on one series, which follow their input's dtype: for jit, grad and vmap."""

# The public names are listed in `_public.py`. Each is imported when it is first used.

import typing as _typing

from jaxts import _lazy

if _typing.TYPE_CHECKING:
    from jaxts.core._public import *  # noqa: F403
else:
    __all__ = _lazy.public_names(__name__)

    def __getattr__(name: str) -> object:
        return _lazy.find(__name__, name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
