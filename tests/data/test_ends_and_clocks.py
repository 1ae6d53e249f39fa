"""The options `end` and `clock`, through the public functions."""

import datetime as dt
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jaxts
from jaxts._data import as_panel

DAYS = pd.date_range("2024-01-01", periods=90)
MEAN = {"order": (0, 0, 0), "season_length": 1}
SAME_AS_YESTERDAY = {"order": (0, 0, 0), "seasonal_order": (0, 1, 0), "clock": "local"}


def sales(**days):
    records = [(id, DAYS[day], 3.0) for id, sold in days.items() for day in sold]
    return pd.DataFrame(records, columns=["unique_id", "ds", "y"])


SALES = sales(busy=[day for day in range(60) if day % 5 != 1], rare=[40])


def first_stamps(fit):
    return fit.forecast(1).to_frame()["ds"].tolist()


def test_the_last_stamp_gives_every_series_its_zeros():
    with pytest.warns(jaxts.FitWarning, match="1 series stops before.*end='last'"):
        jaxts.acf(sales(a=range(20), b=range(0, 30, 2)).assign(y=range(35)), 2, absent="zero")
    fit = jaxts.arima(SALES, **MEAN, absent="zero", end="last")
    assert first_stamps(fit) == [DAYS[60]] * 2
    assert_allclose(fit.forecast(1).mean[1], 3 / 20)


def test_updates_keep_every_series_at_one_end(tmp_path):
    jaxts.arima(SALES, **MEAN, absent="zero", end=DAYS[61]).save(tmp_path / "fit")
    fit = jaxts.load(tmp_path / "fit").update(sales(busy=[64]), refit=True)
    assert first_stamps(fit) == [DAYS[65]] * 2
    assert_allclose(fit.forecast(1).mean[1], 3 / 25, rtol=1e-3)
    assert first_stamps(fit.update(SALES[:0], end="2024-03-10")) == [DAYS[70]] * 2
    assert first_stamps(fit.update(sales(rare=[66, 80]), end=DAYS[3])) == [DAYS[65]] * 2
    plain = jaxts.arima(
        sales(busy=range(0, 60, 2), rare=range(0, 40, 3)),
        **MEAN,
        freq="D",
        absent="zero",
        errors="ignore",
    )
    with pytest.warns(jaxts.FitWarning, match="end='last'"):
        plain.update(sales(busy=[60]))
    assert first_stamps(plain.update(sales(busy=[60]), end="last")) == [DAYS[61]] * 2


@pytest.mark.parametrize("zone", [None, "Asia/Tokyo"])
@pytest.mark.parametrize(
    "end",
    ["2024-03-05", dt.date(2024, 3, 5), np.datetime64("2024-03-05T18"), pd.Period("2024-03-05")],
)
def test_an_end_in_any_spelling(end, zone):
    mornings = SALES.assign(ds=(SALES.ds + pd.Timedelta(hours=8)).dt.tz_localize(zone))
    panel = as_panel(mornings, end=end)
    assert panel.lengths.tolist() == [65, 25] and np.isnan(panel.values[-24:]).all()


def test_an_end_is_a_step_of_each_series_own_grid():
    def months(id, freq, count):
        return pd.DataFrame(
            {"unique_id": id, "ds": pd.date_range("2024", periods=count, freq=freq)}
        )

    frame = pd.concat([months("a", "MS", 6), months("b", "ME", 3)]).assign(y=1)
    assert as_panel(frame, end="last").lengths.tolist() == [6, 6]
    assert as_panel(frame, end="2024-02").lengths.tolist() == [2, 2]
    assert as_panel([[1, 2, 3], [4]], end="last", absent="zero").values.tolist() == [
        1,
        2,
        3,
        4,
        0,
        0,
    ]


@pytest.mark.parametrize("end", ["first", True, 3.5, 17, "2020-01-01", "2999-01-01", [1]])
def test_a_wrong_end_is_named(end):
    with pytest.raises(ValueError, match="end="):
        as_panel(SALES, end=end)


def load(stamps):
    return np.where((stamps.hour >= 8) & (stamps.hour < 18), 70.0, 50.0)


def hourly_load(last, freq="h"):
    stamps = pd.date_range(end=pd.Timestamp(last, tz="Europe/Berlin"), periods=240, freq=freq)
    noise = np.random.default_rng(0).normal(0, 0.01, len(stamps))
    return pd.DataFrame({"unique_id": last, "ds": stamps, "y": load(stamps) + noise})


def assert_follows_the_clock(fit, data, h=40, freq="h", **arguments):
    forecast = fit.forecast(h, **arguments)
    frame = forecast.to_frame()
    for id, last in data.groupby("unique_id")["ds"].max().items():
        expected = pd.date_range(last, periods=h + 1, freq=freq)[1:]
        assert frame["ds"][frame.unique_id == id].tolist() == expected.tolist()
    assert_allclose(frame["forecast"], load(frame["ds"].dt), atol=0.2)
    assert_allclose(forecast.quantile(0.975), forecast.upper[95])
    return forecast


# Just after and just before the clocks go forward, and back
ENDS = (
    "2024-03-31 23:00",
    "2024-03-30 23:00",
    "2024-03-31 01:00",
    "2024-10-27 23:00",
    "2024-10-26 23:00",
)


@pytest.mark.parametrize("absent", ["missing", "zero"])
def test_seasons_keep_to_the_local_clock_and_stamps_are_real(absent):
    data = pd.concat(map(hourly_load, ENDS))
    fit = jaxts.arima(data, **SAME_AS_YESTERDAY, absent=absent, errors="ignore")
    forecast = assert_follows_the_clock(pickle.loads(pickle.dumps(fit)), data)
    assert_allclose(fit.simulate(40, paths=3), forecast.mean[:, None].repeat(3, 1), atol=0.2)
    assert_array_equal(fit[ENDS[1]].forecast(40).mean, forecast.mean[1])


def test_an_update_and_regressors_cross_a_change_of_the_clocks():
    data = pd.concat([hourly_load("2024-04-01 23:00"), hourly_load("2024-10-28 23:00")])
    data["x"] = np.sin(data.ds.dt.day * data.ds.dt.hour)
    past, later = data.groupby("unique_id").head(180), data.groupby("unique_id").tail(60)
    fit = jaxts.arima(past.assign(y=past.y + 5 * past.x), **SAME_AS_YESTERDAY, exog="x")
    for future in (later, later.x.to_numpy().reshape(2, 60, 1)):
        assert_allclose(fit.forecast(60, exog=future).mean.ravel(), later.y + 5 * later.x, atol=0.2)
    updated = fit.update(later.assign(y=later.y + 5 * later.x))
    assert_follows_the_clock(updated, data, exog=np.zeros(40))


def test_a_backtest_compares_each_hour_with_its_own_forecast():
    data = pd.concat([hourly_load(ENDS[0]), hourly_load(ENDS[3])])
    frame = jaxts.cross_validate(data, 24, jaxts.arima, n_windows=1, **SAME_AS_YESTERDAY).to_frame()
    assert_allclose(frame["forecast"], frame["y"], atol=0.2)
    assert frame["ds"].is_unique


@pytest.mark.parametrize("form", ["text", "naive", "wide", "jitter", "quarter hours"])
def test_the_repeated_hour_is_one_step_in_any_form(form):
    freq, season = ("15min", 96) if form == "quarter hours" else ("h", 24)
    data = hourly_load(ENDS[3], freq)
    given = {
        "text": data.assign(ds=[stamp.isoformat() for stamp in data.ds]),
        "naive": data.assign(ds=data.ds.dt.tz_localize(None)),
        "jitter": data.assign(ds=data.ds + pd.to_timedelta(np.resize([-4, -2, 3], 240), unit="s")),
        "wide": data.set_index("ds")[["y"]].assign(z=1.0),
    }.get(form, data)
    panel = as_panel(given, clock="local")
    values = panel.values[: panel.lengths[0]]
    assert len(values) == 240 - season // 24
    assert_allclose(values[season:], values[:-season], atol=0.1)
    twice = pd.concat([data, data[100:101]])
    assert "duplicate" in as_panel(twice, clock="local").problems[0]


def test_parameters_are_kept_when_an_update_shows_that_stamps_follow_the_clock():
    stamps = pd.date_range("2024-03-15", periods=80, freq="6h").tz_localize("Europe/Berlin")
    y = pd.Series(np.random.default_rng(0).normal(size=80), stamps)
    fit = jaxts.arima(y[:60], **MEAN)
    updated = fit.update(y[60:])
    assert updated.params["mean"] == fit.params["mean"] and updated.stamps.equals(stamps)
