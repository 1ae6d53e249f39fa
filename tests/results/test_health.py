"""`Fit.health`."""

import numpy as np
import pandas as pd
import polars as pl
import pytest

import jaxts

LENGTH = 400
AGO = np.arange(LENGTH, 0, -1)
DAYS = pd.date_range("2023-01-02", periods=LENGTH, name="ds")
RNG = np.random.default_rng(0)
WEEK = np.where(DAYS.day_of_week < 5, 110.0, 75.0)
CALM = WEEK + RNG.normal(size=LENGTH)
TROUBLES = {  # with the steps since each began
    "no recent data": (np.where(AGO <= 6, np.nan, CALM), 6),
    "stopped": (np.where(AGO <= 5, 0, CALM), 5),
    "stuck": (np.where(AGO <= 8, 90.5, CALM), 8),
    "recent shift": (CALM - 12 * (AGO <= 11), 11),
    "wild last value": (CALM + 40 * (AGO == 1), 1),
}
FLEET = pd.DataFrame({"calm": CALM} | {id: y for id, (y, _) in reversed(TROUBLES.items())}, DAYS)


def ets(data):
    return jaxts.ets(data, "ANA", season_length=7, errors="ignore")


@pytest.mark.parametrize("fitted_on", [LENGTH - 20, LENGTH])
def test_troubles_are_listed_worst_first_with_their_dates(fitted_on):
    fit = ets(FLEET[:fitted_on]).update(FLEET[fitted_on:])
    found = fit.health()
    assert list(found) == ["unique_id", "finding", "since", "detail"]
    assert found["unique_id"].tolist() == found["finding"].tolist() == list(TROUBLES)
    assert found["since"].tolist() == [DAYS[-steps] for _, steps in TROUBLES.values()]
    assert found["detail"][2] == "Its last 8 values are all 90.5, which is unlike its past."
    assert "1  stuck" in fit.summary() and "Health: stuck." in fit["stuck"].summary()
    assert fit["calm"].health().empty and "Health" not in fit["calm"].summary()


@pytest.mark.parametrize("begun", [20, 90])
def test_forecasts_that_keep_missing(begun):
    y = RNG.normal(size=LENGTH) + np.clip((begun - AGO) / 8, 0, 2.2)
    found = jaxts.arima(y[:-100], (0, 0, 0)).update(y[-100:]).health()
    assert found["finding"].tolist() == ["biased forecasts"] and "too low" in found["detail"][0]


def test_failed_fits_and_misdated_rows():
    long = FLEET[["calm"]].melt(ignore_index=False, var_name="unique_id", value_name="y")
    long = long.reset_index()
    twice = long[:3].assign(unique_id="twice", ds=DAYS[0])
    fit = ets(pl.from_pandas(pd.concat([long[:-1], twice])))
    assert fit.health().select("unique_id", "finding").rows() == [("twice", "failed fit")]
    misled = fit.update(long[-1:].assign(ds=pd.Timestamp("2031-02-05")), errors="ignore")
    assert misled.health()["finding"].to_list() == ["failed fit", "row far ahead"]
    *_, last = misled.update(long[-1:], errors="ignore").health().rows(named=True)
    assert last["finding"] == "row set aside" and "2031-02-05" in last["detail"]
    young = jaxts.auto_arima({"young": [1.0, 2.0]}, errors="ignore")
    assert young.health()["finding"].tolist() == ["fallback fit"]


def test_a_series_whose_rows_stop_is_behind_the_fleet():
    fit = ets(FLEET[["calm"]][:-9].assign(late=CALM[:-9])).update(FLEET[["calm"]][-9:])
    assert fit.health()[["unique_id", "since"]].to_numpy().tolist() == [["late", DAYS[-9]]]


def test_few_healthy_series_are_listed():
    shape = (40, LENGTH)
    fleet = [
        WEEK + RNG.standard_t(3, shape),
        WEEK + RNG.normal(size=shape).cumsum(1),
        RNG.poisson(0.1, shape),
        RNG.poisson(WEEK / 10, shape) * (AGO % 7 > 3),  # ends in its three closed days
        np.where(RNG.random(shape) < 0.3, np.nan, WEEK + RNG.normal(size=shape)),
        np.full(shape, 5.0),
    ]
    assert len(ets(np.vstack(fleet)).health()) <= 0.02 * 240


def test_a_system_names_its_variable():
    system = pd.DataFrame(RNG.normal(size=(120, 2)), columns=["a", "b"])
    system.loc[119, "b"] = 30
    assert jaxts.var(system, lags=1).health()["detail"][0].startswith("b: Its last value is 30")


def test_a_shift_is_news_unless_a_regressor_brought_it():
    step = 1.0 * ((AGO <= 9) | (AGO > 380))
    y = RNG.normal(size=LENGTH) + 12 * step
    assert jaxts.arima(y, (0, 0, 0), exog=step).health().empty
    found = jaxts.arima(y[-120:], (1, 0, 0), outliers=True).health()
    assert found[["finding", "since"]].to_numpy().tolist() == [["recent shift", 111]]
