"""The packages that only some file formats need."""

import importlib
from typing import Any


def optional_module(name: str) -> Any:
    """A module of the `files` extra."""
    try:
        return importlib.import_module(name)
    except ImportError:
        package = name.split(".")[0]
        raise ImportError(
            f"This file format needs {package}. Install it, or jaxts with its 'files' extra."
        ) from None
