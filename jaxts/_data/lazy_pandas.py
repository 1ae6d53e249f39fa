"""pandas, imported on first use: that takes much of a short script's time, and arrays need none.

A file that names `pd` in an annotation needs `from __future__ import annotations`.
"""

import sys
from typing import TYPE_CHECKING

from jaxts._lazy import LazyModule

if TYPE_CHECKING:
    import pandas as pd
    from pandas import Period
    from pandas.tseries.offsets import BaseOffset
else:
    pd = LazyModule("pandas")
    Period = BaseOffset = object  # for type aliases, which are worked out on import

__all__ = ["BaseOffset", "Period", "is_pandas", "pd"]


def is_pandas(value: object, *classes: str) -> bool:
    """Whether the value is of one of pandas' classes, which it cannot be before their import."""
    return "pandas" in sys.modules and any(isinstance(value, getattr(pd, name)) for name in classes)
