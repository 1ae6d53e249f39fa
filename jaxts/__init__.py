"""Classical time-series models, fitted to thousands of series at once."""

# The public names are listed in `_public.py`. Each is imported when it is first used.

import typing as _typing

from jaxts import _forks, _former_paths, _interrupts, _lazy  # noqa: F401

__version__ = "0.2.0"
_former_paths.keep_alive()
_forks.watch()

if _typing.TYPE_CHECKING:
    from jaxts import core as core
    from jaxts import imsl as imsl
    from jaxts._public import *  # noqa: F403
else:
    __all__ = sorted(["core", *_lazy.public_names(__name__)])

    def __getattr__(name: str) -> object:
        return _lazy.find(__name__, name, submodules=("cluster", "core", "imsl"))

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
