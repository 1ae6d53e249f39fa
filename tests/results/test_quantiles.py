"""`Forecast.quantile` and the limits are one distribution, in every univariate family."""

import pickle
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import jaxts

RETURNS = np.random.default_rng(0).standard_t(6, (2, 120))
LEVELS = np.exp(3 + 0.05 * RETURNS.cumsum(1))
COUNTS = np.random.default_rng(0).poisson(0.7, (2, 120))
MODELS = {
    "arima": partial(jaxts.arima, LEVELS, (0, 1, 1)),
    "arima, Box-Cox": partial(jaxts.arima, LEVELS, (0, 1, 1), boxcox=0.3),
    "ets": partial(jaxts.ets, LEVELS, "MNN"),
    "theta": partial(jaxts.theta, LEVELS),
    "intermittent": partial(jaxts.intermittent, COUNTS),
    "garch": partial(jaxts.garch, RETURNS, dist="t"),
    "markov_switching": partial(jaxts.markov_switching, RETURNS),
    "tar": partial(jaxts.tar, RETURNS),
}


def assert_quantiles_are_limits(forecast):
    limits, bare = forecast(level=[60, 95]), pickle.loads(pickle.dumps(forecast(level=None)))
    expected = [limits.lower[95], limits.lower[60], limits.upper[60], limits.upper[95]]
    found = bare.quantile([0.025, 0.2, 0.5, 0.8, 0.975])
    assert found.shape == (5, *limits.mean.shape)
    assert np.isfinite(found).all() and (np.diff(found, axis=0) >= 0).all()
    np.testing.assert_allclose(found[[0, 1, 3, 4]], expected, rtol=1e-9)
    np.testing.assert_allclose(bare.quantile(0.8), found[3], rtol=1e-9)
    return found[3]


@pytest.mark.parametrize("name", MODELS)
def test_quantiles_are_the_limits_whatever_levels_were_asked_for(name):
    fit = MODELS[name](errors="ignore")
    found = assert_quantiles_are_limits(partial(fit.forecast, 5))
    np.testing.assert_allclose(fit[1].forecast(5).quantile(0.8), found[1], rtol=1e-9)


def test_simulated_quantiles_come_from_the_forecasts_own_paths():
    fit = MODELS["garch"](errors="ignore")
    assert_quantiles_are_limits(partial(fit.forecast, 5, tails="simulated", paths=300, seed=4))


@pytest.mark.parametrize("kind", ["ccc", "copula"])
def test_systems_and_their_portfolios_have_quantiles(kind):
    fit = jaxts.mgarch(RETURNS.T, kind=kind, errors="ignore")
    assert_quantiles_are_limits(partial(fit.forecast, 3))
    assert_quantiles_are_limits(partial(fit.portfolio, [0.4, 0.6], 3, paths=300))


def test_a_model_of_logs_has_lognormal_quantiles_with_or_without_bias_adjustment():
    logs = jaxts.arima(np.log(LEVELS), (0, 1, 1)).forecast(5)
    expected = stats.lognorm.ppf(0.9, logs.std, scale=np.exp(logs.mean))
    fit = jaxts.arima(LEVELS, (0, 1, 1), boxcox=0)
    for adjust in (False, True):
        found = fit.forecast(5, bias_adjust=adjust).quantile(0.9)
        np.testing.assert_allclose(found, expected, rtol=1e-6)


@pytest.mark.parametrize("q", [0, 1, 90, -0.1, np.nan, "0.5", None, True, [], [0.5, 2], [[0.5]]])
def test_what_is_no_probability_is_refused(q):
    with pytest.raises(ValueError, match="q="):
        MODELS["arima"]().forecast(1).quantile(q)


def test_a_forecast_pickled_without_its_distribution_says_what_to_do():
    results = pickle.loads((Path(__file__).parent / "pickles/other_results.pickle").read_bytes())
    forecasts = [one for one in results.values() if isinstance(one, jaxts.Forecast)]
    assert forecasts
    for forecast in forecasts:
        with pytest.raises(ValueError, match="make it again"):
            forecast.quantile(0.9)
