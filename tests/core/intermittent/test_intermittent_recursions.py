"""The means and the likelihood of intermittent demand against their definitions."""

import jax
import numpy as np
import pandas as pd
import pytest
from scipy import stats

from jaxts import core

pytestmark = pytest.mark.usefixtures("x64")
Y = np.array([0, 0, 3, 0, 0, 1, 0, 5, 0, 0, 0, 2, 0, 0.0])
HOLED = np.insert(Y, [1, 6, 6], np.nan)


def smoothed(values, alpha):
    return pd.Series(values, dtype=float).ewm(alpha=alpha, adjust=False).mean().iloc[-1]


SIZE, INTERVAL = smoothed([3, 1, 5, 2], 0.2), smoothed([3, 3, 2, 4], 0.3)
WEIGHTS = 0.8 ** np.arange(14)[::-1]
EXPECTED = {
    "negbin": WEIGHTS @ Y / (WEIGHTS.sum() + 2 * WEIGHTS[0]),
    "croston": SIZE / INTERVAL,
    "sba": 0.85 * SIZE / INTERVAL,
    "tsb": SIZE * smoothed(Y > 0, 0.3),
    "adida": smoothed(Y[2:].reshape(3, 4).mean(1), 0.2),
}


@pytest.mark.parametrize("kind", EXPECTED)
def test_the_mean_and_its_gradient_with_and_without_gaps(kind):
    @jax.jit
    def last(x, y):
        return core.intermittent_mean(y, x[0], x[1], kind, head_start=x[2], bucket=4)[-1]

    x = np.array([0.2, 0.3, 2])
    assert last(x, np.append(Y, [np.nan] * 3)) == pytest.approx(EXPECTED[kind], 1e-12)
    assert last(x, HOLED) == pytest.approx(EXPECTED[kind], 1e-12)
    steps = [(last(x + step, HOLED) - last(x - step, HOLED)) / 2e-6 for step in 1e-6 * np.eye(3)]
    np.testing.assert_allclose(jax.grad(last)(x, HOLED), steps, atol=1e-8)


@pytest.mark.parametrize("dispersion", [0, 1e-7, 1e-4, 0.7, 40])
def test_the_likelihood_is_scipys(dispersion):
    if dispersion < 1e-6:
        expected = stats.poisson.logpmf(Y, 1.3).sum()
    else:
        expected = stats.nbinom.logpmf(Y, 1 / dispersion, 1 / (1 + 1.3 * dispersion)).sum()
    assert core.negbin_loglik(HOLED, 1.3, dispersion) == pytest.approx(expected, 1e-7)


def test_the_likelihoods_gradient_matches_finite_differences():
    value, x = jax.jit(lambda x: core.negbin_loglik(HOLED, *x)), np.array([1.3, 0.7])
    steps = [(value(x + step) - value(x - step)) / 2e-6 for step in 1e-6 * np.eye(2)]
    np.testing.assert_allclose(jax.grad(value)(x), steps, rtol=1e-6)
