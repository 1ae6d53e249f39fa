"""Data on which an estimator goes astray get the right answer, or a status that is not ok."""

import numpy as np
from jax.scipy.stats import logistic
from numpy.testing import assert_allclose
from scipy import stats

import jaxts
from jaxts import Status, core, imsl


def noise(*shape):
    return np.random.default_rng(0).normal(size=shape)


def logistic_terms(params, y):
    return logistic.logpdf(y, params["centre"], params["scale"])


def test_a_users_likelihood_finds_its_optimum_from_a_start_on_the_wrong_scale():
    places = [(0, 1), (0, 1e4), (0, 1e6), (500, 50), (5e4, 5e3), (1e6, 1e5), (0, 1e-4)]
    fleet = np.concatenate([centre + scale * noise(4, 120) for centre, scale in places])
    start, bounds = {"centre": 0.0, "scale": 1.0}, {"scale": (1e-8, None)}
    fit = jaxts.maximum_likelihood(logistic_terms, fleet, start=start, bounds=bounds)
    best = [stats.logistic.logpdf(y, *stats.logistic.fit(y)).sum() for y in fleet]
    assert fit.ok.all()
    assert_allclose(fit.loglik, best, atol=1e-6)


def test_outliers_never_take_all_the_variance_of_rare_sales():
    sales = np.random.default_rng(0).poisson(4, (8, 96)) * (noise(8, 96) > 1.5)
    launch = np.r_[np.zeros(89), 100, 104, 97, 108, 95, 103, 99]
    fit = jaxts.arima([*sales, launch], (1, 0, 0), outliers=True, errors="ignore")
    assert (fit.status == Status.OUTLIERS_SKIPPED).all() and (fit.forecast(1).std > 0.1).all()


def test_an_autoregression_fills_a_gap_in_a_trend_without_exploding():
    line = np.r_[np.arange(100.0, 112), [np.nan] * 3, 115]
    assert_allclose(jaxts.fill_missing(line, "ar1"), np.arange(100, 116), atol=1e-3)
    y = np.c_[100 + 2 * np.arange(12) + noise(20, 12), np.full((20, 30), np.nan), np.full(20, 184)]
    assert np.abs(jaxts.fill_missing(y, "ar1") - 150).max() < 150


def test_explosive_moment_estimates_are_not_ok():
    found = imsl.arma(noise(40, 100), 1, 1, errors="ignore")
    explosive = np.abs(found.ar[:, 0]) >= 1
    assert explosive.any() and (found.status[explosive] == Status.DEGENERATE).all()


def test_a_runaway_egarch_forecast_is_not_ok():
    returns = np.random.default_rng(0).standard_t(6, (40, 500)) / 122
    returns[:, -1] = -0.2
    fit = jaxts.garch(returns, kind="egarch", errors="ignore")
    forecast = fit.forecast(5)
    assert Status.DEGENERATE in fit.status and (forecast.status == fit.status).all()
    assert forecast.ok.sum() > 20 and forecast.std[forecast.ok].max() < 0.5


def test_a_pure_garch_fit_of_zeros_has_not_converged(x64):
    assert not core.garch_fit(np.zeros(100)).converged
