"""A shop's closed days leave its model, so it is fitted as if the calendar never had them."""

import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jaxts

DAYS = pd.date_range("2024-01-01", periods=168)
WEEK = np.array([40, 45, 50, 55, 80, 120, 30])
OPEN_DAYS = {"five": [0, 1, 2, 3, 4], "six": [0, 1, 2, 3, 4, 5], "seven": list(range(7))}
MODELS = {
    "auto_ets": partial(jaxts.auto_ets, combine=2),
    "ets": partial(jaxts.ets, model="AAdA"),
    "ets without a season": partial(jaxts.ets, model="AAN"),
    "theta": jaxts.theta,
    "negbin": jaxts.intermittent,
    "croston": partial(jaxts.intermittent, kind="croston"),
}
each_model = pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)


def sales(days, seed=0):
    """With a wandering level, which a weekend taken for a gap would let wander on."""
    rng = np.random.default_rng(seed)
    level = 50 + np.cumsum(rng.normal(0.3, 1.5, len(DAYS)))
    y = np.round(level + WEEK[DAYS.day_of_week] + rng.normal(0, 2, len(DAYS)))
    y[[0, 1, 59]] = np.nan  # a late start, and a holiday
    return pd.Series(np.where(np.isin(DAYS.day_of_week, days), y, np.nan), DAYS)


FLEET = pd.DataFrame({name: sales(days, len(days)) for name, days in OPEN_DAYS.items()})


def without_closed_days(name, rows):
    return FLEET[name][rows][np.isin(DAYS[rows].day_of_week, OPEN_DAYS[name])].to_numpy()


def assert_alike(on_calendar, is_open, expected):
    assert np.isnan(on_calendar[..., ~is_open]).all()
    assert_allclose(on_calendar[..., is_open], expected, rtol=1e-5, atol=1e-5)


def assert_same_future(fit, name, alone, start):
    is_open = np.isin((start + np.arange(14)) % 7, OPEN_DAYS[name])
    found, expected = fit[name].forecast(14), alone.forecast(is_open.sum())
    assert_alike(found.mean, is_open, expected.mean)
    assert_alike(found.quantile(0.9), is_open, expected.quantile(0.9))


@each_model
def test_each_shop_is_fitted_as_it_is_without_its_closed_days(model):
    rows = slice(0, 145)  # to a Friday
    fit = pickle.loads(pickle.dumps(model(FLEET[rows])))
    means, paths = fit.forecast(14).mean, fit.simulate(7, paths=400)
    for row, (name, days) in enumerate(OPEN_DAYS.items()):
        one, alone = fit[name], model(without_closed_days(name, rows), season_length=len(days))
        assert_same_future(fit, name, alone, 145)
        assert_allclose(means[row], one.forecast(14).mean)
        spread = np.nanmax(one.forecast(7).std)
        assert_allclose(paths[row].mean(0), means[row, :7], atol=0.25 * spread)
        assert one.to_frame()["model"].item() == alone.to_frame()["model"].item()
        assert_allclose(one.aicc, alone.aicc, rtol=1e-8)
        is_open = np.isin(DAYS[rows].day_of_week, days)
        assert_alike(fit.fitted[row], is_open, alone.fitted)
        assert_alike(fit.states["level"][row], is_open, alone.states["level"])
        assert_allclose(fit.stderr()["alpha"][row], alone.stderr()["alpha"], rtol=1e-3)


@pytest.mark.parametrize("name, first_day", [("ets", 2), ("theta", 0), ("negbin", 0)])
def test_seasonal_parameters_keep_their_days(name, first_day):
    """Those of ETS begin at the first observation, here a Wednesday."""
    fit = MODELS[name](FLEET)
    alone = MODELS[name](without_closed_days("five", slice(None)), season_length=5)
    is_open = (first_day + np.arange(7)) % 7 < 5
    assert_alike(fit.params["season"][0], is_open, alone.params["season"])
    assert_alike(fit.stderr()["season"][0], is_open, alone.stderr()["season"])


@each_model
@pytest.mark.parametrize("refit", [False, True])
def test_an_update_skips_them_too(model, refit):
    old, new = slice(0, 145), slice(145, 157)
    fit = model(FLEET[old]).update(FLEET[new], refit=refit)
    for name, days in OPEN_DAYS.items():
        alone = model(without_closed_days(name, old), season_length=len(days))
        alone = alone.update(without_closed_days(name, new), refit=refit)
        assert_same_future(fit, name, alone, 157)
        assert_allclose(fit[name].loglik, alone.loglik, rtol=1e-8)


@each_model
def test_a_shop_that_opens_on_a_new_day_is_fitted_again(model):
    data = FLEET.copy()
    data.loc[DAYS[145:], "five"] = sales(OPEN_DAYS["six"], 5)[145:]
    found = model(data[:145]).update(data[145:])["five"].forecast(7).mean
    assert_array_equal(np.isnan(found), np.arange(7) == 6)
    assert_allclose(found, model(data)["five"].forecast(7).mean, rtol=1e-5)


@pytest.mark.parametrize(
    "model",
    [*MODELS.values(), partial(jaxts.theta, adjustment="additive")],
    ids=[*MODELS, "forced"],
)
def test_a_stall_that_opens_once_a_week_has_no_season_left(model):
    stall = sales([5])
    forecast = model(FLEET.assign(stall=stall))["stall"].forecast(7)
    assert forecast.ok
    assert_array_equal(np.isnan(forecast.mean), np.arange(7) != 5)
    assert_allclose(forecast.mean[5], stall.dropna().iloc[-1], rtol=0.15)


def long_frame(name, days, seed):
    y = sales(days, seed).dropna()
    price = np.random.default_rng(seed).normal(size=len(y))
    spike = 60 * (y.index == DAYS[100])
    return pd.DataFrame(
        {"unique_id": name, "ds": y.index, "y": y + 5 * price + spike, "price": price}
    )


@pytest.mark.parametrize("days", [[0, 1, 2, 3, 4], [6, 0, 1, 2, 3]], ids=["Mon-Fri", "Sun-Thu"])
def test_auto_fit_gives_a_five_day_shop_what_it_has_alone(days):
    shop = long_frame("shop", days, 1)
    others = [long_frame(name, OPEN_DAYS[name], 2) for name in OPEN_DAYS]
    fleet = pd.concat([shop, *others])

    def results(rows, h):
        past, news = rows[rows["ds"] < DAYS[140]], rows[rows["ds"].between(DAYS[140], DAYS[150])]
        fit = pickle.loads(pickle.dumps(jaxts.auto_fit(past, holidays="US", exog="price")))
        prices = rows[["unique_id", "ds", "price"]]
        frames = (
            fit.forecast(h, exog=prices).to_frame(),
            fit.update(news).forecast(h, exog=prices).to_frame(),
            fit.components(h, exog=prices),
            fit.fitted_frame(),
            fit.outliers.drop(columns="position"),
        )
        own = [frame[frame["unique_id"] == "shop"].dropna() for frame in frames]
        paths = fit.simulate(h, 3, exog=prices)[list(fit.ids).index("shop")]
        return [frame.reset_index(drop=True) for frame in own], paths[:, ~np.isnan(paths[0])]

    (alone, _), (together, paths) = results(shop, 5), results(fleet, 7)
    assert DAYS[100] in set(alone[-1]["ds"])
    for found, expected in zip(together, alone, strict=True):
        pd.testing.assert_frame_equal(found, expected, rtol=1e-6, atol=1e-6)
    assert paths.shape == (3, 5)
    assert_allclose(paths.mean(0), alone[0]["forecast"], rtol=0.2)


def test_auto_fit_needs_no_prices_for_the_night():
    hours = pd.date_range("2024-01-01", periods=24 * 22, freq="h")
    hours, rng = hours[(hours.hour >= 8) & (hours.hour < 20)], np.random.default_rng(0)
    rows = pd.DataFrame({"unique_id": "shop", "ds": hours, "price": rng.normal(size=len(hours))})
    rows["y"] = 50 + hours.hour + 5 * rows["price"] + rng.normal(0, 0.3, len(rows))
    past, future = rows[:-12], rows[-12:]
    forecast = jaxts.auto_fit(past, exog="price").forecast(24, exog=future.drop(columns="y"))
    assert forecast.ok.all()
    assert np.isnan(forecast.mean[0, :12]).all()
    assert_allclose(forecast.mean[0, 12:], future["y"], atol=2)


@pytest.mark.parametrize("model", [jaxts.auto_fit, partial(jaxts.arima, order=(0, 0, 0))])
def test_nights_stay_closed_when_the_clocks_change(model):
    hours = pd.date_range("2024-03-10", "2024-03-31 23:00", freq="h", tz="Europe/Berlin")
    hours, rng = hours[(hours.hour >= 8) & (hours.hour < 20)], np.random.default_rng(0)
    rows = pd.DataFrame({"unique_id": "shop", "ds": hours, "price": rng.normal(size=len(hours))})
    rows["y"] = 50 + 5 * rows["price"] + rng.normal(0, 0.3, len(rows))
    past, future = rows[:-12], rows[-12:]
    fit = model(past, exog="price", clock="local")
    forecast = fit.forecast(26, exog=future.drop(columns="y")).to_frame().dropna()
    assert list(forecast["ds"]) == list(future["ds"])
    assert_allclose(forecast["forecast"], future["y"], atol=2)
