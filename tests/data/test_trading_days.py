"""Holidays in the models that take no gaps, and working weeks that differ within a fleet."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jaxts
from jaxts._data import as_panel
from jaxts._data.extend import extend

WEEKDAYS = pd.bdate_range("2024-01-01", periods=125)
TRADED = WEEKDAYS.delete([10, 34, 63, 64, 112])
WALKS = np.random.default_rng(0).normal(size=(120, 2)).cumsum(0)
PRICES = pd.DataFrame(WALKS, TRADED, ["a", "b"])


def long(**series):
    return pd.concat(series).rename_axis(["unique_id", "ds"]).reset_index(name="y")


@pytest.mark.parametrize("test", [jaxts.adf, jaxts.kpss, jaxts.engle_granger, jaxts.johansen])
def test_each_row_is_a_step(test):
    assert_array_equal(test(PRICES).statistic, test(PRICES.reset_index(drop=True)).statistic)


def test_a_series_has_its_own_holidays_and_week_in_any_fleet():
    every_day = pd.Series(WALKS[:, 1], pd.date_range("2024", periods=120))
    six_days = pd.Series(
        WALKS[:, 0],
        pd.bdate_range("2024", periods=122, freq="C", weekmask="1111110").delete([9, 40]),
    )
    fleet = long(
        a=PRICES.a, b=PRICES.b.set_axis(WEEKDAYS.delete([1, 2, 3, 70, 90])), c=every_day, d=six_days
    )
    assert_allclose(jaxts.adf(fleet).statistic, jaxts.adf(WALKS.T[[0, 1, 1, 0]]).statistic)


def test_a_missing_value_or_a_long_absence_is_still_a_gap():
    fleet = long(a=PRICES.a.mask(TRADED[50] == TRADED), b=PRICES.b.drop(TRADED[70:90]))
    assert jaxts.adf(fleet, errors="ignore").status.tolist() == [jaxts.Status.HAS_GAPS] * 2


def test_a_pair_is_tested_on_the_days_that_both_traded():
    a, b = PRICES.a.drop(TRADED[[5, 50]]), PRICES.b.drop(TRADED[[0, 20]])
    both = pd.concat([a, b], axis=1, join="inner").to_numpy()
    pairs = jaxts.engle_granger_pairs(long(a=a, b=b))
    assert_allclose(pairs["statistic"], jaxts.engle_granger(both).statistic)


@pytest.mark.parametrize("model", [jaxts.var, lambda data: jaxts.vecm(data, rank=1)])
def test_a_system_keeps_its_dates_through_storage_and_updates(model):
    fit = pickle.loads(pickle.dumps(model(PRICES[:100]))).update(PRICES[98:])
    undated = model(WALKS[:100]).update(WALKS[100:])
    assert fit.stamps.equals(TRADED)
    assert_allclose(fit.residuals, undated.residuals)
    forecast = fit.forecast(2)
    assert_allclose(forecast.mean, undated.forecast(2).mean)
    assert forecast.to_frame()["ds"].unique().tolist() == list(
        pd.bdate_range(TRADED[-1], periods=3)[1:]
    )


def test_a_backtest_of_a_system_counts_trading_days():
    frame = jaxts.cross_validate(PRICES, 10, jaxts.var, n_windows=2, multivariate=True).to_frame()
    assert frame["ds"].unique().tolist() == TRADED[-20:].tolist()
    assert frame["forecast"].notna().all()


def test_a_late_row_for_a_holiday_takes_its_place():
    panel = extend(as_panel(PRICES.a.drop(TRADED[7]), days="traded"), PRICES.a[7:8])[0]
    assert_array_equal(panel.values, PRICES.a)
    assert panel.stamps(0, np.arange(120)).equals(TRADED)


def test_a_share_beside_a_coin_has_the_volatility_that_it_has_alone():
    returns = np.random.default_rng(1).standard_t(5, 120)
    share, coin = pd.Series(returns, TRADED), pd.Series(returns, pd.date_range("2024", periods=120))
    alone, beside = (
        jaxts.garch(fleet, errors="ignore").forecast(7).to_frame()[:7]
        for fleet in (long(share=share), long(share=share, coin=coin))
    )
    pd.testing.assert_frame_equal(alone, beside)
