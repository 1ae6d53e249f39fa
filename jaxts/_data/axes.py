"""Arrays that have time on their first axis, under `time_axis=0`."""

from typing import Any

import numpy as np

from jaxts._data.table import as_floats


def series_first(data: Any, multivariate: bool, argument: str) -> Any:
    """Many series or systems as (series, time, ...). Other forms of data leave no doubt."""
    listed = isinstance(data, list | tuple) and len(data) and np.ndim(data[0]) == 1 + multivariate
    if listed or (hasattr(data, "__array_namespace__") and np.ndim(data) == 2 + multivariate):
        return as_floats(data, argument).swapaxes(0, 1)
    return data


def regressors_series_first(exog: Any, series: int) -> Any:
    """Regressors of shape (time, series, k) as (series, time, k)."""
    if getattr(exog, "ndim", 0) == 3 and exog.shape[1] == series:
        return as_floats(exog, "exog").swapaxes(0, 1)
    return exog
