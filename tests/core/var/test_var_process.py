import jax
import numpy as np
import pytest
from scipy.linalg import solve_discrete_lyapunov

from jaxts.core._var.process import var_autocovariance, var_impulse_response

pytestmark = pytest.mark.usefixtures("x64")

AR = np.array([[[0.5, 0.1], [0.4, 0.5]], [[0.0, -0.1], [0.25, 0.0]]])
COVARIANCE = np.array([[0.09, 0.02], [0.02, 0.04]])
COMPANION = np.block([[AR[0], AR[1]], [np.eye(2), np.zeros((2, 2))]])


def test_responses_are_powers_of_the_companion_matrix():
    impact = np.linalg.cholesky(COVARIANCE)
    expected = [np.linalg.matrix_power(COMPANION, step)[:2, :2] @ impact for step in range(7)]
    np.testing.assert_allclose(var_impulse_response(AR, impact, 6), expected, atol=1e-14)


def test_autocovariances_solve_the_lyapunov_equation():
    state = solve_discrete_lyapunov(COMPANION, np.pad(COVARIANCE, (0, 2)))
    expected = [(np.linalg.matrix_power(COMPANION, lag) @ state)[:2, :2] for lag in range(5)]
    found = jax.jit(var_autocovariance, static_argnums=2)(AR, COVARIANCE, 4)
    np.testing.assert_allclose(found, expected, rtol=1e-12)


def test_worked_ar2_and_a_root_near_one():
    moments = jax.jit(lambda ar: var_autocovariance(ar[:, None, None], np.eye(1), 3).ravel())
    found = moments(np.array([0.2, 0.4]))
    assert found[0] == pytest.approx(1.34, abs=5e-3)
    np.testing.assert_allclose(found[1:] / found[0], [0.333, 0.467, 0.227], atol=5e-4)
    assert moments(np.array([1 - 1e-8, 0]))[0] == pytest.approx(5e7, rel=1e-6)


def test_gradient_against_finite_differences_and_dtype():
    def total(ar):
        return (
            var_autocovariance(ar, COVARIANCE, 2).sum() + var_impulse_response(ar, AR[0], 3).sum()
        )

    both, step = jax.jit(jax.value_and_grad(total)), np.random.default_rng(0).normal(size=AR.shape)
    numeric = (both(AR + 1e-6 * step)[0] - both(AR - 1e-6 * step)[0]) / 2e-6
    assert np.sum(both(AR)[1] * step) == pytest.approx(float(numeric), rel=1e-7)
    assert jax.eval_shape(total, AR.astype(np.float32)).dtype == np.float32
