"""Arrays and frames of other libraries, which may live on a GPU, as NumPy and pandas."""

import importlib
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from narwhals.dependencies import get_cudf

_READ_BY_NUMPY = ("numpy", "jax", "jaxlib", "pandas", "polars", "pyarrow")
_REFUSALS = (BufferError, RuntimeError, TypeError, ValueError)


def on_host(data: Any, argument: str) -> Any:
    """`data`, or the items of a list or dict, copied to the host if NumPy cannot read them."""
    if isinstance(data, Mapping) and any(map(_is_foreign, data.values())):
        return {key: on_host(item, argument) for key, item in data.items()}
    plain = isinstance(data, list | tuple) and len(data) and isinstance(data[0], int | float)
    if isinstance(data, list | tuple) and not plain and any(map(_is_foreign, data)):
        return [on_host(item, argument) for item in data]
    if is_cudf(data):
        return data.to_pandas()
    if not _is_foreign(data):
        return data
    try:
        return _copied(data)
    except (ImportError, *_REFUSALS) as error:
        raise ValueError(
            f"{argument} is a {type(data).__name__} that cannot be copied to the host ({error}). "
            "Convert it to a NumPy array."
        ) from None


def is_cudf(data: object) -> bool:
    """A frame or a series. Both are read as pandas', which keeps their index."""
    return (cudf := get_cudf()) is not None and isinstance(data, cudf.DataFrame | cudf.Series)


def _is_foreign(data: object) -> bool:
    if isinstance(data, np.ndarray) or type(data).__module__.partition(".")[0] in _READ_BY_NUMPY:
        return False
    return is_cudf(data) or hasattr(data, "__dlpack__") or hasattr(data, "__cuda_array_interface__")


def _copied(array: Any) -> np.ndarray:
    if hasattr(array, "detach"):  # PyTorch exports no tensor that has a gradient
        array = array.detach().cpu()
        array = array.double() if "bfloat" in str(array.dtype) else array
    if hasattr(array, "__dlpack__"):
        # NumPy 2.0 and older exporters lack the request for a copy on the CPU.
        with suppress(*_REFUSALS):
            return np.from_dlpack(array)
        with suppress(*_REFUSALS):
            return np.from_dlpack(array, device="cpu")
    for method in ("get", "copy_to_host"):  # CuPy's and Numba's
        if hasattr(array, method):
            return np.asarray(getattr(array, method)())
    if hasattr(array, "__array__"):
        with suppress(RuntimeError, TypeError):
            return np.asarray(array)
    cupy = importlib.import_module("cupy")
    shared = hasattr(array, "__cuda_array_interface__")
    return (cupy.asarray(array) if shared else cupy.from_dlpack(array)).get()
