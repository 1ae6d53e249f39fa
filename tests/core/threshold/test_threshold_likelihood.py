from functools import partial

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.special import expit
from scipy.stats import norm

from jaxts.core._threshold.functions import star_loglik, tar_loglik
from jaxts.core._threshold.objective import evaluate_smooth, split_squares

pytestmark = pytest.mark.usefixtures("x64")
Y, Z = np.random.default_rng(0).normal(size=(2, 40))
TABLE = np.column_stack([np.ones(39), Y[:-1], Y[1:]])
INTERCEPT, AR = np.array([0.2, -0.4]), np.array([[0.5], [-0.3]])
WEIGHTS = {
    "logistic": lambda z, gamma, c: expit(gamma * (z - c[0])),
    "logistic2": lambda z, gamma, c: expit(gamma * (z - c[0]) * (z - c[1])),
    "exponential": lambda z, gamma, c: 1 - np.exp(-gamma * (z - c[0]) ** 2),
}
THRESHOLDS = {"logistic": [0.1], "logistic2": [-0.5, 0.6], "exponential": [0.1]}
smooth_loglik = jax.jit(partial(star_loglik, Y, Z), static_argnums=5)
step_loglik = jax.jit(partial(tar_loglik, Y, Z))
splits = jax.jit(partial(split_squares, None))


def squares(regressors, y):
    return np.sum((y - regressors @ np.linalg.lstsq(regressors, y)[0]) ** 2)


@pytest.mark.parametrize("kind", WEIGHTS)
def test_star_loglik_is_the_density_of_the_weighted_regimes(kind):
    c = np.array(THRESHOLDS[kind])
    weight, means = WEIGHTS[kind](Z[1:], 2, c), INTERCEPT[:, None] + AR * Y[:-1]
    expected = norm.logpdf(Y[1:], (1 - weight) * means[0] + weight * means[1], 0.9).sum()
    assert_allclose(smooth_loglik(INTERCEPT, AR, 0.81, c, 2.0, kind), expected)
    linear = norm.logpdf(Y[1:], means[0], 0.9).sum()
    assert_allclose(smooth_loglik(INTERCEPT[[0, 0]], AR[[0, 0]], 0.81, c, 2.0, kind), linear)


def test_the_threshold_belongs_to_the_low_regime_and_each_has_its_variance():
    regime, sigma = (Z[1:] > Z[5]).astype(int), np.array([0.5, 2])
    expected = norm.logpdf(Y[1:], INTERCEPT[regime] + AR[regime, 0] * Y[:-1], sigma[regime])
    assert_allclose(step_loglik(INTERCEPT, AR, sigma**2, Z[5]), expected.sum())


def test_tar_is_the_limit_of_star():
    steep = smooth_loglik(INTERCEPT, AR, 0.81, np.array([0.1]), 1e9, "logistic")
    assert_allclose(step_loglik(INTERCEPT, AR, np.full(2, 0.81), 0.1), steep)


def test_star_loglik_checks_its_kind():
    with pytest.raises(ValueError, match="kind='step'"):
        star_loglik(Y, Z, INTERCEPT, AR, 1, 0, 1, "step")
    with pytest.raises(ValueError, match="threshold=0 must hold 2"):
        star_loglik(Y, Z, INTERCEPT, AR, 1, 0, 1, "logistic2")


@given(st.integers(0, 1000), st.integers(0, 12))
def test_split_squares_equal_separate_regressions_even_where_a_lag_is_constant(seed, ties):
    table = np.column_stack([np.ones(20), np.random.default_rng(seed).normal(size=(20, 2))])
    table[:ties, 1] = 0.37
    below, above = np.array(splits(table))
    for i in range(3, 17):
        assert_allclose(below[i], squares(table[: i + 1, :2], table[: i + 1, 2]), rtol=1e-8)
        assert_allclose(above[i], squares(table[i:, :2], table[i:, 2]), rtol=1e-8)


@pytest.mark.parametrize("kind", WEIGHTS)
def test_smooth_objective_and_gradient_equal_plain_least_squares(kind):
    def plain(x):
        weight = WEIGHTS[kind](Z[1:], np.exp(x[0]), x[1:])[:, None]
        regressors = np.hstack([TABLE[:, :2], weight * TABLE[:, :2]])
        return 19.5 * np.log(squares(regressors, Y[1:]) / 39)

    x = np.array([0.7, *THRESHOLDS[kind]])
    found = jax.jit(partial(evaluate_smooth, kind))(x, (TABLE, Z[1:], 39, 39.0))
    assert_allclose(found.value, plain(x), rtol=1e-10)
    slope = [(plain(x + d) - plain(x - d)) / 2e-6 for d in 1e-6 * np.eye(len(x))]
    assert_allclose(found.gradient, slope, atol=1e-7)
    assert np.linalg.eigvalsh(found.curvature).min() > 0
