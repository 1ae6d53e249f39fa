"""The likelihoods for a few gaps and for screening, against dense ones."""

import dense
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import solve_triangular, toeplitz

from jaxts.core._arma.factored import evaluate_factored
from jaxts.core._arma.objective import Series, Shape, ar_pacf, evaluate
from jaxts.core._arma.pulses import evaluate_pulses
from jaxts.core._arma.spectral import evaluate_spectral

pytestmark = pytest.mark.usefixtures("x64")

N, SEASON = 53, 5
Y = dense.simulate(np.random.default_rng(0), 60, [1, -0.5], dense.multiply([], [-0.6], SEASON))
COLUMNS = np.random.default_rng(1).normal(size=(60, 1))
ORDERS = np.array([1, 1, 1, 1])
X = np.array([0.3, -0.2, -0.25, 0.7, 0.1])


def compiled(objective, shape, data):
    return jax.jit(lambda x: objective(shape, x, jax.tree.map(jnp.asarray, data)))


def assert_derivatives_hold(found):
    steps = 1e-6 * np.eye(len(X))
    slopes = [(found(X + step).value - found(X - step).value) / 2e-6 for step in steps]
    assert_allclose(found(X).gradient, slopes, atol=1e-6)
    assert np.linalg.eigvalsh(found(X).curvature).min() > -1e-9


def test_pulses_give_what_the_covariance_filter_gives():
    gaps = [0, 20, 21, N - 1]
    holed, pulses = Y.copy(), np.pad(np.eye(60)[:, gaps], [(0, 0), (0, 2)])
    holed[gaps] = np.nan
    shape = Shape("gaps", 7, 4, 1, 1, SEASON)
    expected = compiled(evaluate, shape, Series(holed, COLUMNS, N, ORDERS))(X)
    data = Series(Y, COLUMNS, N, ORDERS, filled=4.0, pulses=pulses)
    found = compiled(evaluate_pulses, shape._replace(kind="pulses"), data)
    assert_allclose(found(X).value, expected.value, atol=1e-11)
    assert_derivatives_hold(found)


def test_the_factored_likelihood_whitens_by_one_factor_and_then_the_other():
    def root(ar, ma, lag):
        lower, upper = dense.multiply([], [-ar_pacf(ar)], lag), dense.multiply([], [-ma], lag)
        return np.linalg.cholesky(toeplitz(dense.autocovariances(lower, upper, N)))

    factor = root(*X[2:4], SEASON) @ root(*X[:2], 1)
    white = solve_triangular(factor, Y[:N] - X[4], lower=True)
    expected = (N - 2) / 2 * np.log(white @ white / (N - 2)) + np.log(np.diag(factor)).sum()
    data = Series(Y, None, N, ORDERS, filled=2.0)
    found = compiled(evaluate_factored, Shape("factored", 2, 2, 1, 1, SEASON, 2), data)
    assert_allclose(found(X).value, expected, atol=1e-10)
    assert_derivatives_hold(found)

    whole = Series(Y, np.ones((60, 1)), N, ORDERS, filled=2.0)
    exact = compiled(evaluate, Shape("exact", 7, 4, 1, 1, SEASON), whole)
    assert abs(found(X).value - exact(X).value) < 1  # what one parameter costs under AIC
    for absent in ([0, 0, 1, 1, 1], [1, 1, 0, 0, 1]):
        assert_allclose(found(X * absent).value, exact(X * absent).value, atol=1e-10)


def test_whittles_likelihood_compares_the_periodogram_with_the_spectrum():
    count = 24
    power, turn = Y**2, np.exp(-1j * np.pi * (np.arange(count) + 0.5) / count)
    lower = dense.multiply([-ar_pacf(X[0])], [-ar_pacf(X[2])], SEASON)
    upper = dense.multiply([-X[1]], [-X[3]], SEASON)
    spectrum = np.abs(np.polyval(upper[::-1], turn) / np.polyval(lower[::-1], turn)) ** 2
    expected = (count - 1) * (np.log(np.mean(power[:count] / spectrum)) + np.log(spectrum).mean())
    data = Series(power, None, np.int32(count), ORDERS, filled=2.0)
    found = compiled(evaluate_spectral, Shape("spectral", 2, 2, 1, 1, SEASON, 2), data)
    assert_allclose(found(X).value, expected, atol=1e-10)
    assert_derivatives_hold(found)
