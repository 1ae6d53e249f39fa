"""The Theta recursion against the equations of Fiorucci and others (2016)."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

from jaxts import core
from jaxts.core._numerics.grid_search import grid_minimum

pytestmark = pytest.mark.usefixtures("x64")
Y = 20 + 0.3 * np.arange(30) + np.random.default_rng(0).normal(size=30).cumsum()
LEVEL, ALPHA, THETA = 9.0, 0.35, 2.5


def published(y, shocks, dynamic):
    """The predictions of `y`, and the values that follow it under these shocks."""
    y, level, found = list(y), LEVEL, []
    whole = np.polyfit(np.arange(1, len(y) + 1), y, 1)
    for t, shock in enumerate([None] * len(y) + list(shocks), 1):
        slope, intercept = whole if not dynamic else (0, y[0] * (t == 2))
        if dynamic and t > 2:
            slope, intercept = np.polyfit(np.arange(1, t), y[: t - 1], 1)
        line = (1 - ALPHA) ** (t - 1) * intercept + (1 - (1 - ALPHA) ** t) / ALPHA * slope
        found.append(level + (1 - 1 / THETA) * line + (shock or 0))
        y += [] if shock is None else found[-1:]
        level = ALPHA * y[t - 1] + (1 - ALPHA) * level
    return np.array(found)


@pytest.mark.parametrize("dynamic", [True, False])
def test_likelihood_and_forecasts_follow_the_published_equations(dynamic):
    quiet = published(Y, np.zeros(6), dynamic)
    loglik = stats.norm.logpdf(Y, quiet[:30], 2)[2 * dynamic :].sum()
    assert core.theta_loglik(Y, LEVEL, ALPHA, THETA, 4, dynamic) == pytest.approx(loglik, 1e-11)
    responses = np.array([(published(Y, shock, dynamic) - quiet)[30:] for shock in np.eye(6)])
    mean, variance = core.theta_forecast(Y, 6, LEVEL, ALPHA, THETA, 4, dynamic)
    np.testing.assert_allclose(mean, quiet[30:], rtol=1e-11)
    np.testing.assert_allclose(variance, 4 * (responses**2).sum(0), rtol=1e-10)


def test_with_gaps_the_standard_method_is_the_mean_of_its_two_theta_lines():
    y = np.where(np.isin(np.arange(30), [4, 5, 17, 28]), np.nan, Y)
    times = np.flatnonzero(~np.isnan(y)) + 1
    line = np.poly1d(np.polyfit(times, y[times - 1], 1))
    smoothed = 2 * LEVEL
    for time in times:
        smoothed += ALPHA * (2 * y[time - 1] - line(time) - smoothed)
    expected = (line(np.arange(31, 37)) + smoothed) / 2
    found = core.theta_forecast(y, 6, LEVEL, ALPHA, 2, dynamic=False).mean
    np.testing.assert_allclose(found, expected, rtol=1e-11)


def test_gradients_match_finite_differences_across_a_gap():
    y, x = np.where(np.arange(30) == 7, np.nan, Y), np.array([LEVEL, ALPHA, THETA, 4])

    @jax.jit
    def value(x):
        return core.theta_loglik(y, *x) + jnp.sum(jnp.stack(core.theta_forecast(y, 3, *x)))

    steps = [(value(x + step) - value(x - step)) / 2e-6 for step in 1e-6 * np.eye(4)]
    np.testing.assert_allclose(jax.grad(value)(x), steps, rtol=1e-6)


def test_the_grid_search_finds_inner_minima_and_lands_exactly_on_bounds():
    best = jnp.array([-1, 0.1004, 0.37, 0.9899, 2])
    lower, upper = jnp.full(5, 0.1), jnp.full(5, 0.99)
    found = grid_minimum(lambda x: jnp.cosh(3 * (x - best)), lower, upper)
    np.testing.assert_allclose(found, best.clip(0.1, 0.99), atol=1e-6)
    assert (found[0], found[-1]) == (0.1, 0.99)
