"""Closures, gaps and rare sales: the shapes that fleets really have."""

import pickle

import dense
import numpy as np
import pandas as pd
import pytest
from exporting import assert_lowers_to_cuda
from numpy.testing import assert_allclose, assert_array_equal

import jaxts
from jaxts import Status
from jaxts._engine import Run
from jaxts._models.arima.periodogram import of_long_rows

WEEK = np.array([40, 45, 50, 55, 80, 120, np.nan])
DAYS = pd.date_range("2024-01-01", periods=126 + 28)
SEASON = 20 + 10 * np.sin(np.arange(72) * np.pi / 6)


def shop(pattern, name="shop", seed=0):
    y = np.tile(pattern, 18) + np.random.default_rng(seed).normal(0, 0.5, 126)
    return pd.DataFrame({"unique_id": name, "ds": DAYS[:126], "y": y}).dropna()


def test_a_shop_closed_on_sundays_keeps_its_pattern():
    y = np.tile(WEEK, 18) + np.random.default_rng(0).normal(0, 0.5, 126)
    fit = jaxts.auto_arima(y, 7)
    forecast = fit.forecast(28)
    assert fit.ok and "[6]" in repr(fit)
    assert_allclose(forecast.mean, np.tile(WEEK, 4), atol=1)
    assert_array_equal(np.isnan(forecast.std), np.isnan(forecast.mean))
    assert_allclose(fit.simulate(7, paths=50).mean(0), WEEK, atol=1)
    assert_allclose(fit.fitted[14:], y[14:], atol=3)
    assert_array_equal(pickle.loads(pickle.dumps(fit)).forecast(28).mean, forecast.mean)


@pytest.mark.parametrize(
    "model", [jaxts.auto_arima, lambda y: jaxts.arima(y, (1, 0, 0), (0, 1, 1))]
)
def test_a_five_day_shop_is_forecast_alike_beside_a_seven_day_one(model):
    five, seven = shop(np.append(WEEK[:5], [np.nan] * 2)), shop(np.nan_to_num(WEEK), "other")
    alone = model(five).forecast(10).to_frame()
    together = model(pd.concat([five, seven])).forecast(14).to_frame()
    together = together[together["unique_id"] == "shop"].dropna().reset_index(drop=True)
    pd.testing.assert_frame_equal(together, alone, rtol=1e-7)


def test_closed_days_need_no_regressors_and_keep_outliers_in_place():
    price = np.random.default_rng(1).normal(size=154)
    prices = pd.DataFrame({"unique_id": "shop", "ds": DAYS, "price": price})[DAYS.day_of_week < 6]
    rows = shop(WEEK).merge(prices)
    rows["y"] += 3 * rows["price"] + 30 * (rows["ds"] == DAYS[72])
    fit = jaxts.arima(rows, (0, 0, 0), (0, 1, 1), exog="price", outliers=True, freq="D")
    assert DAYS[72] in set(fit.outliers["ds"]) and abs(fit.cleaned[0][72] - 50 - 3 * price[72]) < 2
    forecast = fit.forecast(8, exog=prices[prices["ds"] > DAYS[124]])
    assert_allclose(forecast.mean[0], np.append(np.nan, WEEK) + 3 * price[125:133], atol=1)


def test_a_shop_that_opens_on_sundays_gets_a_new_model():
    y = np.tile(WEEK, 18) + np.random.default_rng(0).normal(0, 0.5, 126)
    fit = jaxts.auto_arima(y, 7)
    assert_allclose(fit.update(WEEK[:3]).forecast(7).mean, np.roll(WEEK, -3), atol=1)
    opened = fit.update(np.append(WEEK[:6], 30))
    assert_allclose(opened.forecast(7).mean, np.append(WEEK[:6], 30), atol=2)


def test_rare_sales_are_no_outliers():
    sales = np.random.default_rng(0).poisson(0.3, 120) * 1.0
    with pytest.warns(jaxts.FitWarning, match="OUTLIERS_SKIPPED"):
        fit = jaxts.arima([sales, 7 + sales], (1, 0, 0), outliers=True)
    plain = jaxts.arima([sales, 7 + sales], (1, 0, 0))
    assert fit.ok.all() and not len(fit.outliers)
    assert_allclose(fit.forecast(3).upper[95], plain.forecast(3).upper[95])


def test_float32_rounding_is_no_variation_in_a_regressor():
    rng = np.random.default_rng(0)
    y, x = dense.simulate(rng, 100, [1, -0.5]), rng.normal(50, 1, 100)
    steps = rng.uniform(1, 9, 100).astype(np.float32)
    flat = np.float32(19.99) * steps / steps
    mixed = np.where(steps > 5, 0.1, float(np.float32(0.1)))
    exog = np.column_stack([x, flat, mixed, (3 * x).astype(np.float32)])
    with pytest.warns(jaxts.FitWarning):
        fit = jaxts.arima(y, (1, 0, 0), exog=exog)
    assert np.ptp(flat) > 0 and fit.status == Status.DROPPED_REGRESSORS
    assert fit.dropped_exog.tolist() == [False, True, True, True]


@pytest.mark.parametrize("gaps", [[1], [1, 2, 14, 70], range(30, 40)])
def test_a_search_with_gaps_reports_the_dense_likelihood(gaps):
    y = SEASON + np.random.default_rng(1).normal(size=72).cumsum()
    y[list(gaps)] = np.nan
    fit = jaxts.auto_arima(y, 12, drift=False, mean=False)
    expected = dense.of_fit(fit, 72).loglik(y, fit.params["sigma2"])
    assert_allclose(fit.loglik, expected, atol=1e-8, rtol=0)
    again = jaxts.arima(y, fit.order, fit.seasonal_order, 12, mean=False)
    assert fit.seasonal_order[1] == 1 and again.loglik < fit.loglik + 1e-5


def test_gaps_in_small_and_large_models_of_one_fleet_give_the_dense_forecasts():
    rng = np.random.default_rng(0)
    y = np.array([dense.simulate(rng, 160, [1, -0.6]) for _ in range(3)])
    y[1] += 10 * np.tile(rng.normal(size=40), 4)
    y[:2, [50, 158]] = np.nan
    fit = jaxts.auto_arima(y, 40, max_p=1, max_q=0, max_seasonal_p=0, max_seasonal_q=0, mean=False)
    assert [fit[row].seasonal_order[1] for row in range(3)] == [0, 1, 0]
    for row, mean in enumerate(fit.forecast(5).mean):
        assert_allclose(mean, dense.of_fit(fit[row], 165).forecast(y[row])[0], atol=1e-7)


def test_a_long_series_reaches_the_optimum_of_its_order_from_a_screened_end():
    shocks = np.random.default_rng(0).normal(size=1600)
    y = np.convolve(shocks, np.eye(1, 7)[0] + 0.6 * np.eye(1, 7, 6)[0])[:1600]
    fit = jaxts.auto_arima(y, 6, max_p=0, max_q=0, max_seasonal_p=0, max_seasonal_q=1, mean=False)
    given = jaxts.arima(y, (0, 0, 0), (0, 0, 1), 6, mean=False)
    assert fit.seasonal_order == (0, 0, 1) and fit.loglik == pytest.approx(given.loglik, abs=1e-6)


def test_the_periodogram_is_that_of_the_tapered_series_whatever_its_neighbours():
    y = np.random.default_rng(0).normal(3, 1, (3, 512))
    length, time = np.array([400, 500, 100]), np.arange(400)
    found = of_long_rows(y, length, np.array([True, False, False]), 7)
    assert found.frequencies.tolist() == [203, 252, 0]
    taper = np.sin(np.pi / 2 * np.minimum((np.minimum(time, 399 - time) + 0.5) / 20, 1)) ** 2
    values = (y[0, :400] - np.average(y[0, :400], weights=taper)) * taper
    waves = np.exp(-1j * np.pi * (np.arange(203)[:, None] + 0.5) / 203 * time) @ values
    assert_allclose(found.power[0, :203], np.abs(waves) ** 2 / (taper @ taper), atol=1e-10)


def test_a_long_series_gets_its_true_orders_alone_and_beside_short_ones():
    rng = np.random.default_rng(0)
    y = dense.simulate(rng, 700, [1, -0.7], dense.multiply([], [0.6], 7))
    options = {"criterion": "bic", "max_p": 2, "max_q": 1, "max_seasonal_p": 1, "max_seasonal_q": 1}
    alone, fleet = (jaxts.auto_arima(data, 7, **options) for data in (y, [y[:90], y, y[:400]]))
    assert (alone.order, alone.seasonal_order) == ((1, 0, 0), (0, 0, 1))
    assert_allclose(fleet[1].forecast(7).mean, alone.forecast(7).mean, atol=1e-6)


def test_the_kernels_for_screening_and_gaps_lower_to_cuda():
    y = SEASON + np.random.default_rng(1).normal(size=72).cumsum()
    y[1] = np.nan
    long = np.tile(SEASON, 6) + np.random.default_rng(1).normal(size=432)
    assert {"evaluate_factored", "evaluate_spectral", "evaluate_pulses"} <= assert_lowers_to_cuda(
        lambda: jaxts.auto_arima([y, long], 12)
    )


@pytest.mark.parametrize("gaps", [[], [30, 31, 64]])
def test_a_float32_fit_reports_the_exact_results_of_its_estimates(gaps):
    """A steady pattern puts roots next to the unit circle, where float32 cannot run a filter."""
    rng = np.random.default_rng(0)
    y = np.tile(np.nan_to_num(WEEK), 14) + rng.normal(0.2, 0.5, (12, 98)).cumsum(1)
    y[:, gaps] = np.nan
    fit = jaxts.arima(y, (1, 0, 1), (1, 0, 1), 7, dtype="float32", errors="ignore")
    assert np.isfinite(fit.loglik).all()
    exact = type(fit)(fit._panel, fit._settings, fit._estimates.unscored(), Run("float64"))
    assert_allclose(fit.loglik, exact.loglik, rtol=1e-7)
    assert_allclose(fit.forecast(14).upper[95], exact.forecast(14).upper[95], rtol=1e-9)
