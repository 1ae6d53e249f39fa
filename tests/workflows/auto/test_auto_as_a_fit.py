"""An automatic fit is updated, stored, drawn and backtested like any other."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest

import jaxts
from jaxts._workflows.auto import public_holidays

DAYS = pd.date_range("2024-08-01", periods=160)


def rows():
    rng, week = np.random.default_rng(0), 1 + 0.5 * (DAYS.day_of_week >= 5)
    open_ = np.where(DAYS.isin(pd.to_datetime(["2024-09-02", "2024-11-28"])), 0.2, 1)
    y = np.r_[rng.poisson(200 * week * open_), rng.poisson(0.5 * week)]
    return pd.DataFrame({"unique_id": np.repeat(["a", "b"], 160), "ds": np.tile(DAYS, 2), "y": y})


ROWS = rows()
EARLY, LATE = ROWS[ROWS["ds"] < DAYS[-14]], ROWS[ROWS["ds"] >= DAYS[-14]]


@pytest.fixture(scope="module")
def fit():
    return jaxts.auto_fit(EARLY, holidays={"a": "US", "b": None})


def test_storage_and_pickles(fit, tmp_path):
    fit.save(tmp_path / "fit")
    forecast = fit.forecast(14)
    for again in (jaxts.load(tmp_path / "fit"), pickle.loads(pickle.dumps(fit))):
        assert again.forecast(14).to_frame().equals(forecast.to_frame())
        assert again.to_frame().equals(fit.to_frame())
    np.testing.assert_array_equal(
        pickle.loads(pickle.dumps(forecast)).quantile(0.975), forecast.upper[95]
    )


def test_a_stored_fit_keeps_the_effects_of_holidays_that_are_later_renamed(monkeypatch, tmp_path):
    days = pd.date_range("2019", "2023-11-15")
    busy = (days.month == 11) & (days.day_of_week == 3) & (days.day >= 22) & (days.day <= 28)
    y = pd.Series(np.random.default_rng(0).normal(100, 2, len(days)) + 80 * busy, days)
    fit = jaxts.auto_fit(y, holidays="US")
    fit.save(tmp_path / "fit")
    then = fit.forecast(60).mean
    assert then[7] > 160  # Thanksgiving

    public = public_holidays.public_year

    def renamed(*arguments):
        year = public(*arguments)
        occasions = [
            public_holidays.Occasion(day, f"The {name}", stands_for and f"The {stands_for}")
            for day, name, stands_for in year.occasions
        ]
        return year._replace(occasions=occasions)

    monkeypatch.setattr(public_holidays, "public_year", renamed)
    np.testing.assert_array_equal(jaxts.load(tmp_path / "fit").forecast(60).mean, then)


def test_an_update_keeps_the_choices_and_follows_the_level(fit):
    doubled = fit.update(LATE.assign(y=2 * LATE["y"]))
    np.testing.assert_array_equal(fit.update(LATE).params["weights"], fit.params["weights"])
    assert doubled.forecast(7).mean[0].mean() > 1.1 * fit.update(LATE).forecast(7).mean[0].mean()
    stepwise = fit.update(LATE[LATE["ds"] < DAYS[-5]]).update(LATE[LATE["ds"] >= DAYS[-5]])
    np.testing.assert_allclose(stepwise.forecast(7).mean, fit.update(LATE).forecast(7).mean)


def test_a_refit_and_a_new_series_get_a_fresh_fit(fit):
    twin = ROWS[ROWS["unique_id"] == "b"].assign(unique_id="c")
    fresh = jaxts.auto_fit(ROWS, holidays={"a": "US", "b": None}).forecast(7).mean
    np.testing.assert_allclose(fit.update(LATE, refit=True).forecast(7).mean, fresh)
    np.testing.assert_allclose(fit.update(twin).forecast(7).mean[2], fresh[1])


def test_a_series_that_stops_in_an_update_is_forecast_to_stay_so(fit):
    forecast = fit.update(LATE.assign(y=0))["a"].forecast(7)
    assert forecast.quantile(0.5).max() == 0
    assert forecast.upper[95][-1] > 150  # though it may come back


def test_fitted_values_are_one_step_forecasts(fit):
    np.testing.assert_allclose(
        np.add(fit.fitted, fit.residuals)[:, 1:], EARLY["y"].to_numpy().reshape(2, -1)[:, 1:]
    )
    np.testing.assert_allclose(
        np.array(fit.update(LATE).fitted)[:, -14], fit.forecast(1).mean[:, 0], rtol=0.03
    )


def test_backtests_take_holidays_and_several_seasons():
    arguments = {"holidays": "US", "season_length": [7, 365.25]}
    found = jaxts.cross_validate(ROWS, 14, jaxts.auto_fit, n_windows=1, **arguments)
    expected = jaxts.auto_fit(EARLY, **arguments).forecast(14).mean
    np.testing.assert_allclose(found.to_frame()["forecast"], expected.ravel())


def test_frames_come_back_in_their_library():
    events = pl.DataFrame({"ds": ["2024-09-02", "2024-11-28"], "event": "closed"})
    fit = jaxts.auto_fit(pl.DataFrame(EARLY.to_dict("list")), holidays=events)
    assert all(
        isinstance(f, pl.DataFrame) for f in (fit.components(), fit.to_frame(), fit.outliers)
    )
    assert fit.components()["holidays"].min() < -100


def test_plots(fit):
    components = fit.plot("components", h=14)
    titles = [ax.get_title("left") for ax in components.axes]
    assert titles[:3] == ["a: data and trend", "season: week", "holidays"]
    others = fit.plot(), fit["a"].plot(), fit.plot("residuals"), fit.forecast(7).plot()
    for figure in (components, fit.plot("components", ["a", "b"]), *others):
        assert all(ax.has_data() for ax in figure.axes)


@pytest.mark.parametrize("end", ["2024-03-30 18:00", "2024-10-26 18:00"])
def test_components_cover_the_forecast_when_the_clocks_change(end):
    stamps = pd.date_range(end=end, periods=400, freq="h", tz="Europe/Berlin")
    noise = np.random.default_rng(0).normal(size=400)
    load = pd.Series(50 + 20 * np.sin(np.pi * stamps.hour / 12) + noise, stamps)
    fit = jaxts.auto_fit(load, clock="local")
    forecast, parts = fit.forecast(14).to_frame(), fit.components(14).drop(columns="unique_id")
    totals = parts.set_index("ds").sum(axis=1)[400:]
    forecast = forecast[~forecast["ds"].dt.tz_localize(None).duplicated()]
    assert list(totals.index) == list(forecast["ds"])
    np.testing.assert_allclose(totals, forecast["forecast"])
