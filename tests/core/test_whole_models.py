"""The pure functions that take a fit's `params`, against the fleet."""

import subprocess
import sys
from functools import partial

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxts
from jaxts import core

RNG = np.random.default_rng(0)
pytestmark = pytest.mark.usefixtures("x64")


def test_arima_agrees_with_the_fleet_also_with_gaps():
    form = {"order": (1, 0, 0), "seasonal_order": (0, 1, 1), "season_length": 4}
    x = RNG.normal(size=(4, 66, 1))
    y = 100 + RNG.normal(size=(4, 60)).cumsum(1) + np.resize([3, -1, 0, -2], 60) + x[:, :60, 0]
    y[1, [0, 1, 3, 4, 20]], y[2, -3:], x[3, [0, 9]] = np.nan, np.nan, np.nan
    fixed = {"ar": 0.6, "sma": -0.5, "drift": 0.1, "exog": 0.9}
    fit = jaxts.arima(y, **form, drift=True, exog=x[:, :60], fixed=fixed)
    expected, params = fit.forecast(6, exog=x[:, 60:]), fit.params

    @jax.jit
    @jax.vmap
    def both(y, params, x):
        loglik = core.arima_loglik(y, params, **form, exog=x[:60])
        return loglik, *core.arima_forecast(y, params, 6, **form, exog=x)

    # A batch without gaps takes the other filter.
    for rows in (np.arange(4), np.zeros(4, int)):
        loglik, mean, std = both(y[rows], {name: a[rows] for name, a in params.items()}, x[rows])
        assert_allclose(loglik, fit.loglik[rows], rtol=0, atol=1e-8)
        assert_allclose(mean, expected.mean[rows], rtol=0, atol=1e-9)
        assert_allclose(std, expected.std[rows], rtol=1e-9)


def test_arimas_derivatives_match_finite_differences():
    y = RNG.normal(size=20).cumsum()
    y[[0, 2, 9]] = np.nan

    def total(ma):
        params = {"ma": ma, "drift": 0.1, "sigma2": 1.5}
        mean, std = core.arima_forecast(y, params, 3, (0, 1, 1))
        return core.arima_loglik(y, params, (0, 1, 1)) + (mean + std).sum()

    (low, _), (_, slope), (high, _) = map(
        jax.jit(jax.value_and_grad(total)), (0.39999, 0.4, 0.40001)
    )
    assert_allclose(slope, (high - low) / 2e-5, rtol=1e-6)


def test_garch_agrees_with_the_fleet_under_a_whole_mean_equation():
    y, x = RNG.standard_t(6, 100), RNG.normal(size=100)
    y[[0, 1, 50]], x[70] = np.nan, np.nan
    mean = {"mean": 0.1, "exog": [0.3], "ar": [0.2], "ma": [-0.1], "in_mean": 0.05}
    params = mean | {"omega": 0.2, "alpha": [0.05], "gamma": [0.1], "beta": [0.7], "nu": 7.0}
    form = {"kind": "gjr", "exog": x, "in_mean": "std"}
    fit = jaxts.garch(y, dist="t", arma=(1, 1), fixed=params, **form)
    path = core.garch_filter(y, fit.params, **form)
    assert_allclose(path.loglik, fit.loglik, rtol=1e-12)
    assert_allclose(path.variance, fit.conditional_variance, rtol=1e-10)
    assert_allclose(path.mean[71:], fit.fitted[71:], rtol=1e-10)


@pytest.mark.parametrize("model", ["arima", "gjr"])
def test_any_numbers_map_to_valid_parameters_and_back(model):
    sizes = {"ar": (3,), "ma": (2,), "mean": ()}
    garch = {"omega": (), "alpha": (2,), "gamma": (2,), "beta": (1,), "nu": ()}
    sizes |= {"sigma2": ()} if model == "arima" else garch
    free = {name: RNG.normal(0, 1.5, (50, *size)) for name, size in sizes.items()}
    there, back = (partial(map_, model=model) for map_ in (core.constrain, core.unconstrain))
    params, again = jax.jit(jax.vmap(lambda free: (there(free), back(there(free)))))(free)
    params = jax.tree.map(np.asarray, params)
    for name in free:
        assert_allclose(again[name], free[name], atol=1e-6)
    for polynomial in (*-params["ar"], *params["ma"]):
        assert np.abs(np.roots([1, *polynomial])).max() < 1
    if model == "gjr":
        alpha, gamma, beta = (params[name] for name in ("alpha", "gamma", "beta"))
        assert min(alpha.min(), (alpha + gamma).min(), beta.min(), params["omega"].min()) > 0
        assert ((alpha + gamma / 2).sum(1) + beta.sum(1)).max() < 1 < params["nu"].min() - 1


@pytest.mark.parametrize(
    ("params", "arguments", "message"),
    [
        ({"sigma2": 1.0}, {"order": (1, 0, 0)}, "lacks 'ar'"),
        ({"ar": [[0.5]], "sigma2": 1.0}, {"order": (1, 0, 0)}, "one series' parameters"),
        ({"exog": [1.0], "sigma2": 1.0}, {"order": (0, 0, 0)}, "exog is None"),
        ({"sigma2": 1.0}, {"order": (0, 0, 0), "seasonal_order": (0, 1, 0)}, "season_length=1"),
    ],
)
def test_a_wrong_argument_is_named(params, arguments, message):
    with pytest.raises(ValueError, match=message):
        core.arima_loglik(np.zeros(5), params, **arguments)


def test_a_first_use_inside_jit_traces_once():
    script = """
import jax, jaxts
traces = []
@jax.jit
def weights(ma):
    traces.append(1)
    return jaxts.core.expand_ma(ma, ma, 2)
weights(jax.numpy.ones(1)), weights(jax.numpy.ones(1))
assert len(traces) == 1
"""
    subprocess.run([sys.executable, "-c", script], check=True)
