"""What `auto_fit` finds in series whose making is known."""

import holidays
import numpy as np
import pandas as pd
import pytest

import jaxts

H = 42
DAYS = pd.date_range("2020-11-01", "2025-01-05")
PAST, FUTURE = DAYS[:-H], DAYS[-H:]
WEEK = np.array([0, 1, 2, 3, 5, -4, -7.0])[DAYS.day_of_week]
YEAR = 6 * np.sin(2 * np.pi * np.arange(len(DAYS)) / 365.25)
CHRISTMAS = DAYS.strftime("%m-%d") == "12-25"
THANKSGIVING = DAYS.isin(pd.to_datetime(holidays.US(years=range(2020, 2025)).get_named("Thanks")))
BLACK_FRIDAY = np.roll(THANKSGIVING, 1)
LATE = np.arange(len(DAYS)) >= len(PAST) - 15
MEANS = {
    "noise": np.full(len(DAYS), 50.0),
    "shop": 50 + WEEK + YEAR - 30 * CHRISTMAS - 15 * THANKSGIVING + 20 * BLACK_FRIDAY,
    "growing": np.exp(np.linspace(1, 4, len(DAYS)) + WEEK / 15),
    "shifted": 50 + WEEK + 20 * LATE,
    "one_spike": 50 + WEEK,
    "spiky": 50 + WEEK,
    "closed": (50 + WEEK) * (DAYS.day_of_week != 6),
    "slow": 0.6 * (1 + (DAYS.day_of_week >= 5)),
}


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    y = pd.DataFrame(
        {name: mean + rng.normal(size=len(DAYS)) for name, mean in MEANS.items()}, DAYS
    )
    y["growing"] = MEANS["growing"] * np.exp(0.03 * rng.normal(size=len(DAYS)))
    y.loc[PAST[-1], "one_spike"] += 60
    y["spiky"] += 30 * (rng.random(len(DAYS)) < 0.05)
    y["closed"] *= DAYS.day_of_week != 6
    y["slow"] = rng.poisson(MEANS["slow"])
    return y.loc[PAST]


@pytest.fixture(scope="module")
def fit(data):
    return jaxts.auto_fit(data, holidays="US")


@pytest.fixture(scope="module")
def forecast(fit):
    return fit.forecast(H)


def row(name):
    return list(MEANS).index(name)


def test_each_series_keeps_only_what_it_has(fit):
    chosen = fit.to_frame().set_index("unique_id")
    assert fit.ok.all()
    assert chosen["seasons"][["noise", "shop", "growing", "slow"]].tolist() == [
        *("", "week, year", "week", "week")
    ]
    assert chosen["transform"][["shop", "growing", "shifted"]].tolist() == ["none", "asinh", "none"]
    assert chosen["kind"][["shop", "slow"]].tolist() == ["continuous", "intermittent"]
    assert chosen["level_shifts"].to_dict() == dict.fromkeys(MEANS, 0) | {"shifted": 1}
    assert "week, year" in fit.summary()
    assert "week, year" in fit["shop"].summary()


@pytest.mark.parametrize(
    ("name", "error"),
    [
        *(("noise", 0.25), ("shop", 0.6), ("growing", 0.8), ("shifted", 0.7)),
        *(("one_spike", 0.3), ("spiky", 0.6), ("closed", 0.3), ("slow", 0.15)),
    ],
)
def test_forecasts_are_near_the_true_mean(forecast, name, error):
    assert np.abs(forecast.mean[row(name)] - MEANS[name][-H:]).mean() < error


def test_moving_feasts_and_the_days_around(fit):
    effects = fit["shop"].components(H)["holidays"].to_numpy()[-H:]
    for days, effect in ((CHRISTMAS, -30), (THANKSGIVING, -15), (BLACK_FRIDAY, 20)):
        assert effects[days[-H:]] == pytest.approx([effect], abs=2)


def test_breaks_are_listed(fit):
    assert fit["one_spike"].outliers[["ds", "kind"]].values.tolist() == [[PAST[-1], "AO"]]
    shift = fit["shifted"].outliers
    assert shift[["ds", "kind"]].values.tolist() == [[PAST[-15], "LS"]]
    assert shift["effect"].item() == pytest.approx(20, abs=1.5)


def test_intervals_match_the_noise_and_the_habit_of_spiking(forecast):
    above = (forecast.upper[95] - forecast.mean).mean(1)
    assert above[[row("noise"), row("one_spike")]] == pytest.approx([1.96] * 2, rel=0.25)
    assert above[row("spiky")] > 15


def test_closed_days_and_counts(forecast):
    sundays = FUTURE.day_of_week == 6
    assert not forecast.upper[95][row("closed"), sundays].any()
    limits = forecast.quantile([0.025, 0.5, 0.975])[:, row("slow")]
    assert (limits == limits.round()).all()
    assert (limits[0] == 0).all()
    assert set(limits[2]) <= {2, 3, 4, 5}


def test_components_add_up_to_the_data_and_the_forecast(fit, data, forecast):
    parts = fit.components(H).set_index(["unique_id", "ds"])
    assert list(parts) == [
        *("trend", "season_week", "season_year", "holidays", "regressors", "outliers", "remainder")
    ]
    whole = np.hstack([data.to_numpy().T, forecast.mean])
    np.testing.assert_allclose(parts.to_numpy().sum(1), whole.ravel(), atol=1e-9)
    shop = parts.loc["shop"]
    assert np.std(shop["season_week"] - WEEK) < 0.3
    assert np.std(shop["season_year"] - YEAR) < 0.5
    assert np.abs(shop["remainder"][-H:]).max() < 1e-9


def test_a_series_does_not_depend_on_its_batch(data, forecast):
    long = data.melt(ignore_index=False, var_name="unique_id", value_name="y").reset_index(
        names="ds"
    )
    other = pd.DataFrame(
        {"unique_id": "older", "ds": pd.date_range("2019", periods=1900), "y": 1.0}
    )
    mixed = pd.concat([other, long[long["unique_id"].isin(["shop", "slow"])]])
    found = jaxts.auto_fit(mixed, holidays="US").forecast(H)
    rows = [row("shop"), row("slow")]
    np.testing.assert_allclose(found.mean[1:], forecast.mean[rows], rtol=1e-6)
    np.testing.assert_allclose(found.upper[95][1:], forecast.upper[95][rows], rtol=1e-6)


def test_paths_have_the_forecasts_distribution(fit, forecast):
    paths = fit.simulate(7, paths=4000, seed=1)
    expected = fit.forecast(7, bias_adjust=True)
    for limit, share in ((forecast.lower[80], 0.1), (forecast.upper[80], 0.9)):
        assert (paths <= limit[:, None, :7]).mean(1).min() > share - 0.025
        assert (paths < limit[:, None, :7]).mean(1).max() < share + 0.025
    assert (np.abs(paths.mean(1) - expected.mean) <= 0.08 * expected.std).all()
    np.testing.assert_allclose(fit["slow"].simulate(7, paths=4000, seed=1), paths[row("slow")])


def test_own_events_and_codes_by_id(data):
    events = pd.DataFrame({"ds": DAYS[BLACK_FRIDAY], "event": "sale", "unique_id": "shop"})
    twins = pd.DataFrame({"shop": data["shop"], "twin": data["shop"]})
    for given in (events, {"shop": "US-IL", "twin": None}):
        effects = jaxts.auto_fit(twins, holidays=given).components(H)["holidays"].to_numpy()
        shop, twin = effects.reshape(2, -1)
        assert shop[BLACK_FRIDAY][-1] == pytest.approx(20, abs=2)
        assert not twin.any()


@pytest.mark.parametrize("clock", ["wall", "elapsed"])
def test_seasons_follow_the_clock_that_fits_and_differ_at_weekends(clock):
    hours = pd.date_range("2024-02-10", "2024-04-08", freq="h", tz="Europe/Berlin")
    filtered = hours if clock == "wall" else hours.tz_convert("Etc/GMT-1")
    mean = 10 + 8 * np.isin(filtered.hour, [8, 9, 17]) * (1 - 0.8 * (filtered.day_of_week >= 5))
    y = pd.Series(mean + 0.3 * np.random.default_rng(0).normal(size=len(hours)), hours)
    fit = jaxts.auto_fit(y[:-168])
    assert fit.to_frame()[["seasons", "clock"]].values.tolist() == [["day, week", clock]]
    assert np.abs(fit.forecast(168).mean - mean[-168:]).max() < 0.8


def test_a_drifting_and_a_fractional_season_without_dates():
    rng, t = np.random.default_rng(0), np.arange(624)
    drifting = 5 * np.sin(2 * np.pi * (t / 12 + (t / 900) ** 2))
    fractional = 5 * np.sin(2 * np.pi * t / 29.53)
    means = np.array([drifting, fractional])
    fit = jaxts.auto_fit((means + 0.2 * rng.normal(size=means.shape))[:, :-12], [12, 29.53])
    assert fit.to_frame()["seasons"].tolist() == ["12", "29.53"]
    assert np.abs(fit.forecast(12).mean - means[:, -12:]).mean(1).max() < 0.5


def test_intervals_cover_walks_and_autoregressions():
    shocks = np.random.default_rng(0).normal(size=(2, 100, 312))
    reverting = np.zeros(shocks.shape[1:])
    for t in range(1, 312):
        reverting[:, t] = 0.7 * reverting[:, t - 1] + shocks[1, :, t]
    for y in (shocks[0].cumsum(1), reverting):
        found = jaxts.auto_fit(y[:, :-12], 7).forecast(12)
        for level, (low, high) in {80: (0.74, 0.88), 95: (0.92, 0.99)}.items():
            inside = (found.lower[level] <= y[:, -12:]) & (y[:, -12:] <= found.upper[level])
            assert low < inside.mean() < high


def test_easter_moves_between_months():
    months = pd.date_range("2005", "2024-06", freq="MS")
    easters = holidays.DE(years=range(2005, 2025), language="en_US").get_named("Good Friday")
    mean = (
        50
        + 5 * np.sin(months.month)
        + 10 * months.isin(pd.to_datetime(easters).to_period("M").to_timestamp())
    )
    y = pd.Series(mean + 0.5 * np.random.default_rng(0).normal(size=len(months)), months)
    found = jaxts.auto_fit(y[:-6], holidays="DE").forecast(6).mean
    np.testing.assert_allclose(found, mean[-6:], atol=1.5)
