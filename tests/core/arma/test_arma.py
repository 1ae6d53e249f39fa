import dense
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.linalg import toeplitz
from scipy.signal import lfilter
from statsmodels.tsa import arima_process
from statsmodels.tsa.arima.model import ARIMA

from jaxts import core
from jaxts.core._arma.objective import Series, Shape, evaluate

pytestmark = pytest.mark.usefixtures("x64")
AR, MA = np.array([0.5, -0.3]), np.array([0.4])
Y = dense.simulate(np.random.default_rng(0), 60, [1, *-AR], [1, *MA])
GAPPY = np.where(np.isin(np.arange(60), [0, 7, 8, 9, 30, 59]), np.nan, Y)
partials = st.lists(st.floats(-0.9, 0.9), min_size=3, max_size=3).map(np.array)
loglik = jax.jit(core.arma_loglik)
pacf_to_ar = jax.jit(core.pacf_to_ar)


def central_differences(function, x, step=1e-6):
    return np.array(
        [(function(x + e) - function(x - e)) / (2 * step) for e in step * np.eye(len(x))]
    )


@given(partials, partials, st.sets(st.integers(0, 59), max_size=20))
def test_likelihood_equals_the_dense_one(ar_partials, ma_partials, gaps):
    ar, ma = np.array(pacf_to_ar(0.9 * ar_partials)), -np.array(pacf_to_ar(ma_partials))
    for y in (Y, np.where(np.isin(np.arange(60), list(gaps)), np.nan, Y)):
        expected = dense.Gaussian(60, [1, *-ar], [1, *ma]).loglik(y, 1.7)
        assert_allclose(loglik(y, ar, ma, 1.7), expected, atol=1e-8, rtol=1e-12)


@pytest.mark.parametrize(
    "ar, ma",
    [
        ([], []),
        ([0.9], []),
        ([], [-1.0]),
        ([], [2.5, 0.3]),
        (-dense.multiply([-0.5], [-0.7], 12)[1:], [0.3]),
    ],
)
def test_likelihood_at_the_edges_of_the_orders(ar, ma):
    for y in (Y, GAPPY, Y[:3]):
        expected = dense.Gaussian(len(y), [1, *-np.array(ar)], [1, *ma]).loglik(y, 0.8)
        assert_allclose(core.arma_loglik(y, ar, ma, 0.8), expected, atol=1e-8, rtol=1e-12)


def arma11_autocovariances(ar, ma, lags):
    """In closed form, which keeps its digits next to the unit circle."""
    tail = (ar + ma) ** 2 / ((1 - ar) * (1 + ar))
    return np.where(lags == 0, 1 + tail, (ar + ma + ar * tail) * ar ** (np.abs(lags) - 1.0))


@pytest.mark.parametrize("ar, ma", [(0.2, -0.9), (0.7, -0.3), (-0.45, 0.6)])
@pytest.mark.parametrize("sar, sma", [(1 - 1e-7, -0.9998), (1 - 2e-6, -0.9994)])
def test_likelihood_where_seasonal_roots_nearly_cancel(ar, ma, sar, sma):
    """Such models are the optimum for a weekly pattern that never changes."""
    n, reach = 700, 150
    lags = np.arange(-reach, n + reach)
    weekly = np.where(lags % 7 == 0, arma11_autocovariances(sar, sma, lags // 7), 0)
    daily = arma11_autocovariances(ar, ma, np.arange(-reach, reach + 1))
    covariance = toeplitz(np.convolve(weekly, daily, "valid"))
    y = np.linalg.cholesky(covariance) @ np.random.default_rng(0).normal(size=n)
    quadratic = y @ np.linalg.solve(covariance, y)
    expected = -0.5 * (np.linalg.slogdet(2 * np.pi * covariance)[1] + quadratic)
    found = loglik(
        y, -dense.multiply([-ar], [-sar], 7)[1:], dense.multiply([ma], [sma], 7)[1:], 1.0
    )
    assert_allclose(found, expected, rtol=1e-8)


def test_a_non_stationary_model_has_no_likelihood():
    assert np.isnan(loglik(Y, np.array([1.2, 0.0, 0.0]), np.zeros(3), 1.0))


@pytest.mark.parametrize("function", [core.arma_loglik, core.arma_css_loglik])
def test_derivatives_equal_finite_differences(function):
    def value(x, y):
        return function(y, x[:2], x[2:3], x[3])

    x = np.array([*AR, *MA, 1.3])
    value, gradient, hessian = (jax.jit(f) for f in (value, jax.grad(value), jax.hessian(value)))
    for y in (Y, GAPPY):
        assert_allclose(
            gradient(x, y), central_differences(lambda x, y=y: value(x, y), x), atol=1e-6
        )
        assert_allclose(
            hessian(x, y), central_differences(lambda x, y=y: gradient(x, y), x), atol=1e-5
        )


def test_vmap_keeps_the_choice_of_filter_a_branch():
    batched = jax.vmap(lambda y: core.arma_loglik(y, AR, MA, 1.0))
    both = np.stack([Y, GAPPY])
    assert "cond[" in str(jax.make_jaxpr(batched)(both))
    assert_allclose(
        batched(both), [dense.Gaussian(60, [1, *-AR], [1, *MA]).loglik(y, 1) for y in both]
    )


def test_results_follow_the_dtype_under_strict_promotion():
    with jax.numpy_rank_promotion("raise"), jax.numpy_dtype_promotion("strict"):
        single = core.arma_loglik(Y.astype(np.float32), AR, MA, 1.0)
    assert single.dtype == np.float32
    assert_allclose(single, core.arma_loglik(Y, AR, MA, 1.0), rtol=1e-5)


def test_css_equals_the_plain_recursion():
    errors = lfilter([1], [1, *MA], np.convolve(Y, [1, *-AR], "valid"))
    expected = -0.5 * np.sum(np.log(2 * np.pi * 2) + errors**2 / 2)
    assert_allclose(core.arma_css_loglik(Y, AR, MA, 2.0), expected)


@pytest.mark.parametrize("y", [Y[:8], GAPPY])
def test_forecasts_are_the_conditional_moments(y):
    mean, variance = dense.Gaussian(len(y) + 6, [1, *-AR], [1, -0.95]).forecast(y)
    found = core.arma_forecast(y, AR, [-0.95], 2.0, 6)
    assert_allclose(found.mean, mean, atol=1e-9)
    assert_allclose(found.variance, 2 * variance, atol=1e-9)


def test_theory_agrees_with_statsmodels():
    lower, upper = np.r_[1, -AR], np.r_[1, MA]
    assert_allclose(
        core.arma_autocovariance(AR, MA, 2, 7), arima_process.arma_acovf(lower, upper, 8, 2)
    )
    assert_allclose(core.arma_pacf(AR, MA, 7), arima_process.arma_pacf(lower, upper, 8), atol=1e-12)
    assert_allclose(core.psi_weights(AR, MA, 7), arima_process.arma2ma(lower, upper, 8))
    assert_allclose(core.pi_weights(AR, MA, 7), arima_process.arma2ar(lower, upper, 8))


def test_the_worked_ar2():
    assert_allclose(core.arma_acf([0.2, 0.4], [], 3), [1, 0.333, 0.467, 0.227], atol=5e-4)
    assert_allclose(core.arma_autocovariance([0.2, 0.4], [], 1.0, 0), [1.34], atol=5e-3)


@given(st.lists(st.floats(-1.5, 1.5), min_size=3, max_size=3).map(np.array))
def test_stationarity_is_about_the_roots(ar):
    largest = np.abs(np.roots([1, *-ar])).max()
    if abs(largest - 1) > 1e-6:
        assert jax.jit(core.is_stationary)(ar) == jax.jit(core.is_invertible)(-ar) == (largest < 1)


@given(partials)
def test_partial_autocorrelations_map_both_ways(pacf):
    assert_allclose(jax.jit(core.ar_to_pacf)(pacf_to_ar(pacf)), pacf, atol=1e-10)


def test_seasonal_polynomials_multiply_out():
    expected = np.convolve(dense.multiply(-AR, [-0.6], 4), dense.differences(1, 1, 4))
    assert_allclose(core.expand_ar(AR, [0.6], 4, d=1, seasonal_d=1), -expected[1:], atol=1e-15)
    assert_allclose(core.expand_ma([], [0.2, 0.1], 3), dense.multiply([], [0.2, 0.1], 3)[1:])


def test_simulation_is_stationary_from_its_first_value():
    keys = jax.random.split(jax.random.key(0), 40_000)
    paths = np.array(jax.vmap(lambda key: core.arma_simulate(key, AR, MA, 2.0, 4))(keys))
    assert_allclose(
        np.cov(paths.T), 2 * dense.Gaussian(4, [1, *-AR], [1, *MA]).covariance, atol=0.1
    )


@pytest.mark.parametrize("kind", ["exact", "gaps", "css"])
def test_the_solvers_gradient_equals_finite_differences(kind):
    levels = np.pad(dense.differences(1), (0, 7)) if kind == "gaps" else None
    columns = np.random.default_rng(1).normal(size=(60, 2))
    shocks = np.eye(1, 60, 20)[0]
    data = Series(
        Y if kind == "exact" else GAPPY, columns, 55, np.array([2, 1, 1, 1]), levels, shocks
    )
    found = jax.jit(
        lambda x: evaluate(Shape(kind, 9, 6, 3, 1, 4), x, jax.tree.map(jnp.asarray, data))
    )
    x = np.array([0.3, -0.2, 0.5, 0.4, -0.3, 0.0, 0.2, -0.1])
    assert_allclose(found(x).gradient, central_differences(lambda x: found(x).value, x), atol=1e-6)
    assert np.linalg.eigvalsh(found(x).curvature).min() > -1e-9


def test_a_whole_fit_inside_jit_and_vmap_matches_statsmodels():
    both = np.stack([Y, GAPPY]) + 10
    found = jax.jit(jax.vmap(lambda y: core.arma_fit(y, 1, 1)))(both)
    assert found.converged.all()
    for row, y in enumerate(both):
        expected = ARIMA(y, order=(1, 0, 1)).fit()
        assert -1e-7 < found.loglik[row] - expected.llf < 1e-4
        estimates = [found.mean[row], found.ar[row, 0], found.ma[row, 0], found.sigma2[row]]
        assert_allclose(estimates, expected.params, atol=2e-3)


def test_a_whole_fit_is_differentiable_in_the_data():
    def summary(y):
        fit = core.arma_fit(y, 1, 0)
        return fit.ar[0] + fit.mean + fit.sigma2

    gradient, step = jax.grad(summary)(jnp.asarray(Y)), 1e-2 * np.eye(1, 60, 17)[0]
    assert_allclose(gradient[17], (summary(Y + step) - summary(Y - step)) / 2e-2, rtol=2e-3)


def test_a_batch_is_refused_with_the_remedy():
    with pytest.raises(ValueError, match="vmap"):
        core.arma_loglik(np.zeros((2, 5)), AR, MA, 1.0)
