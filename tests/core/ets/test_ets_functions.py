"""The pure functions of exponential smoothing, against a plain loop and statsmodels."""

import jax
import jax.flatten_util
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.exponential_smoothing.ets import ETSModel

from jaxts import core
from jaxts.core._ets import objective
from jaxts.core._ets.filter import Form
from jaxts.core._ets.names import NAMES, parts

pytestmark = pytest.mark.usefixtures("x64")

RNG = np.random.default_rng(0)
Y = (50 + 0.5 * np.arange(30) + RNG.normal(size=30).cumsum()) * np.resize([1.1, 0.9, 1, 1.05], 30)
HOLED = np.where(np.isin(np.arange(30), [0, 1, 9, 10, 17, 29]), np.nan, Y)


def params_for(model, **changes):
    season = [1.12, 0.88, 0.97, 1.03] if model[-1] == "M" else [5.0, -6.0, -1.0, 2.0]
    params = {"alpha": 0.4, "beta": 0.1, "gamma": 0.3, "phi": 0.9, "level": 49.0, "trend": 0.7}
    sigma2 = 0.01 if model[0] == "M" else 4.0
    return params | {"season": np.array(season), "sigma2": sigma2} | changes


def book(model, params, values=None, shocks=None):
    """Predictions and values by the weighted averages of Holt and Winters, for paths in columns."""
    error, trend, season = parts(model)
    alpha, phi, level = params["alpha"], params["phi"] if trend == "Ad" else 1, params["level"]
    slope, share = (0, 0) if trend == "N" else (params["trend"], params["beta"] / alpha)
    seasons, gamma = ([0], 0) if season == "N" else (list(params["season"]), params["gamma"])
    without, means, ys = np.divide if season == "M" else np.subtract, [], []
    for given in shocks if values is None else values:
        base, old = level + phi * slope, seasons.pop(0)
        mean = base * old if season == "M" else base + old
        if values is None:
            y = mean * (1 + given) if error == "M" else mean + given
        else:
            y = mean if np.isnan(given) else given
        new = alpha * without(y, old) + (1 - alpha) * base
        level, slope = new, share * (new - level) + (1 - share) * phi * slope
        seasons.append(gamma * without(y, base) + (1 - gamma) * old)
        means.append(mean + 0 * y)
        ys.append(y)
    return np.array(means), np.array(ys)


def in_statsmodels(model, params):
    error, trend, season = parts(model)
    words = {"A": "add", "M": "mul", "N": None}
    theirs = ETSModel(pd.Series(Y), words[error], words[trend[0]], trend == "Ad", words[season], 4)
    named = {f"initial_seasonal.{i}": state for i, state in enumerate(params["season"][::-1])}
    named |= {"smoothing_level": params["alpha"], "smoothing_trend": params["beta"]}
    named |= {"smoothing_seasonal": params["gamma"], "damping_trend": params["phi"]}
    named |= {"initial_level": params["level"], "initial_trend": params["trend"]}
    return theirs.smooth([named[name] for name in theirs.param_names])


@pytest.mark.parametrize("model", NAMES)
def test_recursion_and_likelihood_equal_the_books_and_statsmodels(model):
    params, mean_of = params_for(model), jax.jit(core.ets_filter, static_argnums=2)
    found = mean_of(HOLED, params, model).mean
    assert np.isnan(found[:2]).all()
    assert_allclose(found[2:], book(model, params, HOLED[2:])[0], rtol=1e-12)

    # statsmodels updates a multiplicative season by another equation than the book's.
    params = params_for(model, gamma=0.0) if model[-1] == "M" else params
    theirs = in_statsmodels(model, params)
    assert_allclose(mean_of(Y, params, model).mean, theirs.fittedvalues, rtol=1e-10)
    if model in ("ANN", "MAN", "AAdA", "MAdM"):
        loglik = core.ets_loglik(Y, params | {"sigma2": theirs.mse}, model)
        assert_allclose(loglik, theirs.llf, rtol=1e-10)


@pytest.mark.parametrize("model", ["ANN", "AAN", "AAdN", "ANA", "AAA", "AAdA"])
def test_additive_forecasts_and_variances_equal_statsmodels(model):
    theirs = in_statsmodels(model, params_for(model))
    expected = theirs.get_prediction(30, 40)
    forecast = jax.jit(core.ets_forecast, static_argnums=(2, 3))
    found = forecast(Y, params_for(model, sigma2=theirs.mse), model, 11)
    assert_allclose(found.mean, expected.predicted_mean, rtol=1e-10)
    assert_allclose(found.variance, expected.forecast_variance, rtol=1e-10)


@pytest.mark.parametrize("model", ["MAdA", "MAdM", "AAdM"])
def test_other_variances_equal_those_by_quadrature(model):
    """A value is at most quadratic in each shock, so three nodes for each integrate its square."""
    params, steps = params_for(model), 9
    nodes, weights = np.polynomial.hermite_e.hermegauss(3)
    grid = np.indices([3] * steps).reshape(steps, -1)
    weight, shocks = (weights / weights.sum())[grid].prod(0), nodes[grid]
    first = book(model, params, [np.nan])[0][0]  # a value without error
    scaled = np.vstack([0 * shocks[0], shocks]) * np.sqrt(params["sigma2"])
    paths = book(model, params, shocks=scaled)[1][1:]
    expected = (paths - (paths @ weight)[:, None]) ** 2 @ weight
    if model == "AAdM":
        expected[4:] = np.nan
    # The missing last value moves the forecasts on by a step.
    found = core.ets_forecast([first, np.nan], params, model, steps - 1)
    assert_allclose(found.variance, expected[1:], rtol=1e-9)
    drawn = core.ets_simulate(np.append(0, shocks[:, 5]), params, model)
    assert_allclose(drawn[1:], paths[:, 5], rtol=1e-12)


def test_gradient_equals_finite_differences_across_gaps():
    flat, unravel = jax.flatten_util.ravel_pytree(params_for("MAdM"))
    loglik = jax.jit(lambda x: core.ets_loglik(HOLED, unravel(x), "MAdM"))
    expected = [(loglik(flat + d) - loglik(flat - d)) / 2e-7 for d in 1e-7 * np.eye(len(flat))]
    assert_allclose(jax.jit(jax.grad(loglik))(flat), expected, rtol=1e-5, atol=1e-6)


def test_solvers_gradients_equal_finite_differences():
    evaluate = jax.jit(objective.evaluate, static_argnums=0)
    slopes = jax.jit(objective.seasonal_slopes, static_argnums=0)
    x = np.array([0.4, 0.5, 0.2, 0.9, 0.01, 0.3, -0.05, 0.02, 0.03])
    for relative, scaling, usual in np.ndindex(2, 2, 2):
        form, season = Form(np.bool_(relative), np.bool_(scaling)), np.full(4, float(scaling))
        # The prior on beta goes with the usual region, and a fixed variance with the other.
        rest = np.zeros((0, 0)), np.float64(50 * usual), np.float64(np.nan if usual else 0.01)
        data = objective.Series(HOLED[2:] / 100, 28, form, np.full(2, usual > 0), season, *rest)
        values = [[evaluate(None, x + d, data).value for d in (e, -e)] for e in 1e-6 * np.eye(9)]
        expected = -np.diff(values)[:, 0] / 2e-6
        assert_allclose(evaluate(None, x, data).gradient, expected, rtol=1e-5, atol=1e-6)
        assert_allclose(slopes(None, x, data)[0][1:], expected[6:], rtol=1e-5, atol=1e-6)


def test_precision_follows_the_data_and_slips_are_named():
    params = params_for("ANN")
    assert core.ets_loglik(Y.astype(np.float32), params, "ANN").dtype == np.float32
    with pytest.raises(ValueError, match="needs params..beta"):
        core.ets_filter(Y, {"alpha": 0.5, "level": 1.0}, "AAN")
    with pytest.raises(ValueError, match="model='AMN' is not a model"):
        core.ets_filter(Y, params, "AMN")
    with pytest.raises(ValueError, match="one series"):
        core.ets_filter(Y[None], params, "ANN")
