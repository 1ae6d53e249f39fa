import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import linalg
from statsmodels.tsa.arima_process import arma_acovf

from jaxts.core._arma.ar_order import ar_aic
from jaxts.core._arma.backcast import Lags, Stretch, backcast_residuals, sum_of_squares
from jaxts.core._arma.moments import NO_FACTOR, SINGULAR, SOLVED, arma_moments, yule_walker
from jaxts.core._numerics.correlations import lagged_products

pytestmark = pytest.mark.usefixtures("x64")
Z = np.random.default_rng(0).normal(size=40)
PADDED = np.pad(Z, (0, 9))
moments = jax.jit(arma_moments, static_argnums=(1, 2))


def test_lagged_products_equal_a_direct_correlation():
    found = np.asarray(jax.jit(lagged_products)(Z, Z[::-1]))[np.arange(-39, 40)]
    assert_allclose(found, np.correlate(Z, Z[::-1], "full"), atol=1e-13)


def test_yule_walker_solves_the_toeplitz_system():
    covariances = np.correlate(Z, Z, "full")[39:45]
    for order in (0, 3, 5):
        ar, sigma2 = jax.jit(yule_walker)(covariances, order)
        expected = np.linalg.solve(
            linalg.toeplitz(covariances)[:order, :order], covariances[1 : order + 1]
        )
        assert_allclose(ar, np.pad(expected, (0, 5 - order)), atol=1e-14)
        assert_allclose(sigma2, covariances[0] - expected @ covariances[1 : order + 1])


@given(st.floats(0.2, 0.9), st.floats(0.2, 0.9), st.floats(0.05, 0.95), st.floats(0, 3))
def test_moments_recover_a_model_from_its_autocovariances(first, second, radius, angle):
    ar, ma = np.poly([-first, -second]), np.array([1, -2 * radius * np.cos(angle / 2), radius**2])
    found = moments(arma_acovf(ar, ma, 5, 3.0), 2, 2, 1e-13, 200)
    assert found.outcome == SOLVED
    assert_allclose([*found.ar, *found.ma, found.sigma2], [*-ar[1:], *ma[1:], 3], atol=1e-6)


def test_moments_report_what_has_no_solution():
    outcomes = [moments(np.array([1, r]), 0, 1, 1e-13, 200).outcome for r in (0.499, 0.501, -0.9)]
    assert outcomes == [SOLVED, NO_FACTOR, NO_FACTOR]
    assert moments(np.eye(5)[0], 2, 2, 1e-13, 200).outcome == SINGULAR


def test_aic_by_qr_equals_one_regression_for_each_order():
    found = jax.jit(ar_aic, static_argnums=0)(6, PADDED, 40, 4)
    lagged = np.column_stack([Z[4 - lag : -lag] for lag in range(1, 5)])
    for p in range(5):
        left = Z[4:] - lagged[:, :p] @ np.linalg.lstsq(lagged[:, :p], Z[4:])[0]
        assert_allclose(found[p], 36 * np.log(np.mean(left**2)) + 2 * (p + 1))
    assert np.isinf(found[5:]).all()


LAGS, X = Lags((1, 4), (2, 3), 6), np.array([0.2, 0.5, -0.3, 0.4, 0.1])


@pytest.mark.parametrize("count", [0, 2, 6])
def test_backcast_residuals_equal_the_recursions_written_out(count):
    z, backward, forward = dict(enumerate(Z)), {}, {}

    def predict(t, shocks, way):
        values = [1, z[t + way], z[t + 4 * way]]
        return X @ [*values, shocks.get(t + 2 * way, 0), shocks.get(t + 3 * way, 0)]

    for t in range(35, -1, -1):
        backward[t] = z[t] - predict(t, backward, 1)
    for t in range(-1, -count - 1, -1):
        z[t] = predict(t, backward, 1)
    for t in range(4 - count, 40):
        forward[t] = z[t] - predict(t, forward, -1)
    found = jax.jit(backcast_residuals, static_argnums=0)(LAGS, X, Stretch(PADDED, 40, 4, count))[0]
    assert_allclose(found, [forward.get(t, 0) for t in range(-6, 49)], atol=1e-13)


def test_the_gradient_of_the_sum_of_squares_matches_finite_differences():
    evaluate = jax.jit(lambda x: sum_of_squares(LAGS, x, Stretch(PADDED, np.int64(40), 4, 5)))
    slopes = [(evaluate(X + h).value - evaluate(X - h).value) / 2e-6 for h in 1e-6 * np.eye(5)]
    assert_allclose(evaluate(X).gradient, slopes, rtol=1e-6)
