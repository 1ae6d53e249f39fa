from functools import partial

import jax
import numpy as np
import pytest

from jaxts.core._garch.filter import Series, Spec
from jaxts.core._garch.objective import evaluate
from jaxts.core._garch.plain import evaluate_plain


@pytest.mark.parametrize("mean", [False, True])
def test_the_written_out_derivatives_are_the_general_ones(x64, mean):
    rng, spec = np.random.default_rng(0), Spec(mean=mean)
    y, length = rng.standard_t(8, (2000, 4)), np.array([2000, 1999, 1998, 1501], np.int32)
    y[np.arange(2000)[:, None] >= length] = y[::4, 1] = y[100:200, 2] = np.nan
    data = Series(y, np.zeros((2000, 0, 4)), length, np.array([np.nan, np.nan, 2, np.nan]))
    x = rng.uniform([-0.2, 0.05, 0.05, 0.85], [0.2, 0.2, 0.1, 0.95], (4, 4)).T[1 - mean :]
    plain, general = (jax.jit(partial(f, spec)) for f in (evaluate_plain, evaluate))
    found, expected = plain(x, data), general(x, data)
    np.testing.assert_allclose(found.value, expected.value, rtol=1e-12)
    np.testing.assert_allclose(found.gradient, expected.gradient, rtol=1e-9)
    np.testing.assert_allclose(found.curvature.diagonal(), expected.curvature.diagonal(), rtol=0.2)
    move = 1e-6 * rng.normal(size=x.shape)
    change = plain(x + move, data).value - plain(x - move, data).value
    np.testing.assert_allclose(2 * np.sum(found.gradient * move, 0), change, rtol=1e-5)
