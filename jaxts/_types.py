"""Names for the types of public arguments and results."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

# Arguments
Values: TypeAlias = ArrayLike | Sequence[ArrayLike] | Mapping[Any, ArrayLike]  # frames included
Regressors: TypeAlias = Values | Sequence[str] | None  # values, or the names of a frame's columns
Levels: TypeAlias = float | Sequence[float] | np.ndarray | None  # in percent
Ids: TypeAlias = Hashable | Sequence[Hashable] | np.ndarray | None  # one id, or several
Whole: TypeAlias = int | Sequence[int] | np.ndarray  # a whole number, or several
OnError: TypeAlias = Literal["warn", "raise", "ignore"]

# Results
BySeries: TypeAlias = np.ndarray  # series first; a lone series' result has no such axis
ByPoint: TypeAlias = np.ndarray | list[np.ndarray]  # a list where the series' time axes differ
Arrays: TypeAlias = dict[str, np.ndarray]

# Types of libraries that may not be installed
Frame: TypeAlias = Any  # a frame of pandas, polars or pyarrow: whichever the data came in
Figure: TypeAlias = Any  # of matplotlib
Axes: TypeAlias = Any  # of matplotlib
Optimizer: TypeAlias = Any  # an optax transformation
