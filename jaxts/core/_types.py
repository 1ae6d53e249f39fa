"""The type of the arrays in a record that crosses to a kernel or back."""

from typing import TypeVar

import numpy as np
from jax import Array

# JAX's for one series in the kernel, and on the host NumPy's, with the series first
ArrayT = TypeVar("ArrayT", Array, np.ndarray)
