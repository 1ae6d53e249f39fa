import re

import jax
import numpy as np
import pytest

from jaxts.core._numerics.regression import lag_regression, lagged, triangle
from jaxts.core._var.estimate import Layout, System
from jaxts.core._var.vecm import vecm_estimate

pytestmark = pytest.mark.usefixtures("x64")


def test_no_batch_reaches_lapack():
    """A batched call would block XLA's thread pool, and hang a fleet fitted on all cores."""
    counts = np.ones((3, 7), np.int32)
    systems = System(np.ones((7, 20, 2)), np.ones((7, 20, 1)), np.ones((7, 1), bool), *counts)
    program = jax.jit(jax.vmap(lambda system: vecm_estimate(Layout(2, "aic"), system)))
    text = program.trace(systems).lower(lowering_platforms=("cpu",)).as_text()
    calls = [line for line in text.splitlines() if "@lapack" in line]
    assert len(calls) > 4
    assert {re.search(r'num_batch_dims = "(\d+)"', call)[1] for call in calls} == {"0"}


def test_the_updated_factor_is_least_squares_at_the_best_order():
    y = np.random.default_rng(0).standard_normal((2, 64))
    for t in range(2, 64):
        y[:, t] += 0.8 * y[::-1, t - 2]
    columns, lag_of = np.vstack([lagged(y, 4), y]), np.repeat([1, 2, 3, 4, 0], 2)
    fit = jax.jit(
        lambda x, length, most: lag_regression(x, lag_of, np.ones(10, bool), 2, length, most, "bic")
    )(columns, 60, 3)
    expected = np.linalg.lstsq(columns[:4, 2:60].T, y[:, 2:60].T)[0]
    assert (fit.lags, fit.nobs) == (2, 58)
    np.testing.assert_allclose(fit.coefficients(2), np.pad(expected, [(0, 4), (0, 0)]), atol=1e-12)


def test_a_long_design_is_factored_in_blocks_to_the_same_result():
    columns = np.random.default_rng(1).standard_normal((6, 5001))
    rows, active = np.arange(5001) > 2000, np.arange(6) != 2
    factor = np.asarray(jax.jit(triangle)(columns, rows, active))
    data = columns[:, rows] * active[:, None]
    np.testing.assert_allclose(factor.T @ factor, data @ data.T + np.diag(~active), atol=1e-9)
    assert np.abs(factor[:, 2]).tolist() == np.abs(factor[2]).tolist() == [0, 0, 1, 0, 0, 0]
