"""Regressors' curves, unfamiliar values, and zeros that are no sign of low demand.

The cases of each fleet share one fit, since compiling is most of the time.
"""

import numpy as np
import pandas as pd
import pytest

import jaxts
from jaxts import Status

DAYS = pd.date_range("2023-01-02", periods=414)
PAST, H = 400, 14
RNG = np.random.default_rng(0)
U = RNG.uniform(0, 1, len(DAYS))
SUNDAY, AHEAD = DAYS.day_of_week == 6, np.arange(len(DAYS)) >= PAST
SOME = np.arange(len(DAYS)) % 37 == 36


def cases():
    """Each one's regressor and mean."""
    advent = SUNDAY & ((np.arange(len(DAYS)) < 60) | AHEAD)
    is_open = 1.0 * (~SUNDAY | advent) * ~SOME
    stock_out = (DAYS > "2023-10-01") & (DAYS < "2024-01-20")
    return {
        "line": (U, 100 - 30 * U),
        "bowl": (U, 100 + 120 * (U - 0.5) ** 2),
        "delayed": (U, 100 + 30 * np.roll(U, 2)),
        "useless": (U, 100 + 0 * U),
        "flat_price": (np.where(AHEAD, 65.9, 49.9 - 0.1 * SOME), 100 + 0 * U),
        "runaway": (np.where(AHEAD, 1e9, U), 100 * np.exp(2 * U)),
        "a_bit_beyond": (np.where(AHEAD, 1.15, U), 100 + 50 * np.where(AHEAD, 1.15, U)),
        "index": (100 + np.arange(len(DAYS)) / 10, 100 + 0 * U),
        "constant": (1 + 0 * U, 100 + 0 * U),
        "open": (is_open, 100 * is_open),
        "always_shut_on_sundays": (1.0 * (~SUNDAY | AHEAD), 100.0 * (~SUNDAY | AHEAD)),
        "special_sunday": (1.0 * advent, 100.0 * (~SUNDAY | advent)),
        "stock_out": (U, 100.0 * ~stock_out),
    }


CASES = cases()


def long_frame(cases, noise=2.0):
    parts = []
    for id, (x, mean) in cases.items():
        y = mean + noise * RNG.normal(size=len(DAYS)) * (mean != 0)
        parts.append(pd.DataFrame({"unique_id": id, "ds": DAYS, "y": y, "x": x}))
    whole = pd.concat(parts)
    return whole[whole["ds"] < DAYS[PAST]], whole[whole["ds"] >= DAYS[PAST]].drop(columns="y")


DATA, PLAN = long_frame(CASES)


@pytest.fixture(scope="module")
def fit():
    with pytest.warns(jaxts.FitWarning, match="1 DROPPED_REGRESSORS"):
        return jaxts.auto_fit(DATA, exog="x")


@pytest.fixture(scope="module")
def forecast(fit):
    return fit.forecast(H, exog=PLAN)


def row(name):
    return list(CASES).index(name)


@pytest.mark.parametrize("name", sorted(CASES.keys() - {"runaway"}))
def test_forecasts_are_near_the_true_mean(forecast, name):
    assert np.abs(forecast.mean[row(name)] - CASES[name][1][PAST:]).max() < 3
    assert (forecast.upper[95] - forecast.mean)[row(name)].max() < 12


def test_a_closing_regressor_means_exactly_zero(forecast):
    assert not forecast.upper[95][row("open"), SOME[PAST:]].any()


def test_unfamiliar_values_level_off_widen_the_interval_and_are_named(forecast):
    far = forecast.status == Status.EXTRAPOLATED
    assert forecast.ids[far].tolist() == ["flat_price", "runaway"]
    assert forecast.ok.all()
    assert forecast.reason[row("runaway")].endswith(": x")
    assert forecast.mean[row("runaway")].max() < 3 * DATA["y"].max()
    widths = (forecast.upper[95] - forecast.lower[95]).mean(1)
    assert widths[row("flat_price")] > 1.5 * widths[row("useless")]


def test_a_dropped_regressor_is_named(fit):
    assert fit["constant"].reason == "constant regressors were dropped: x"


def test_effects_and_slopes(fit):
    table = fit.effects(90)
    assert list(table) == ["unique_id", "effect", "at", "change", "change-lo-90", "change-hi-90"]
    for name, curve in {"line": lambda x: -30 * x, "bowl": lambda x: 120 * (x - 0.5) ** 2}.items():
        own = table[table["unique_id"] == name]
        assert own["at"].iloc[[0, -1]].tolist() == [U[:PAST].min(), U[:PAST].max()]
        assert np.abs(own["change"] - curve(own["at"]) + curve(np.median(U[:PAST]))).max() < 2.5
    useless = table[table["unique_id"] == "useless"]
    assert (useless["change-lo-90"] <= 0).all() and (useless["change-hi-90"] >= 0).all()
    assert table.query("unique_id == 'open' and at == 0")["change"].item() == pytest.approx(
        -100, abs=2
    )
    assert fit.params["exog"][row("line")] == pytest.approx([-30], abs=1)
    assert fit.plot("effects", "bowl").axes[0].has_data()


def test_signs_hold_everywhere():
    table = jaxts.auto_fit(DATA, exog="x", signs={"x": -1}, errors="ignore").effects()
    curves = table[table["unique_id"].isin(["line", "bowl", "delayed", "runaway"])]
    assert (curves.groupby("unique_id")["change"].diff().dropna() <= 1e-9).all()
    assert curves["change"].min() < -10
    with pytest.raises(ValueError, match="signs names 'price'"):
        jaxts.auto_fit(DATA, exog="x", signs={"price": -1})
    with pytest.raises(ValueError, match="1 or -1"):
        jaxts.auto_fit(DATA, exog="x", signs={"x": "down"})


def test_a_forecast_does_not_read_the_past_again(fit, forecast):
    blanked = type(fit)(
        fit._panel.with_values(0 * fit._panel.values), fit._settings, fit._estimates, fit._run
    )
    np.testing.assert_array_equal(blanked.forecast(H, exog=PLAN).upper[95], forecast.upper[95])


def test_stand_ins_for_zero_and_bulk_orders():
    sales = (RNG.random((8, 71)) < 0.22) * RNG.gamma(2, 140, (8, 71))
    slow = RNG.poisson(0.7, 71) * 1.0
    bulk = np.where(np.arange(71) == 68, 2000, slow)
    found = jaxts.auto_fit(np.vstack([sales, np.maximum(sales, 0.0005), slow, bulk]), 7).forecast(6)
    np.testing.assert_allclose(found.upper[95][8:16], found.upper[95][:8])
    assert found.mean[-1] == pytest.approx(found.mean[-2], abs=0.3)
    assert found.upper[95][-1].max() <= 5


def test_a_stock_out_without_dates_sets_no_limits():
    y = RNG.poisson(20, 120) * 1.0
    y[50:105] = 0
    found = jaxts.auto_fit(y, 7).forecast(7)
    assert found.lower[95].min() > 5 and found.upper[95].max() < 40


def test_a_blank_is_a_level_of_its_own():
    promo = RNG.choice(np.array([None, "radio", "tv"], object), 120, p=[0.7, 0.15, 0.15])
    y = 50 + 10 * (promo == "radio") + 25 * (promo == "tv") + RNG.normal(size=120)
    frame = pd.DataFrame({"unique_id": "a", "ds": np.arange(120), "y": y, "promo": promo})
    fit = jaxts.auto_fit(frame, exog="promo")
    assert fit.to_frame()["exog_promo[tv]"].item() == pytest.approx(15, abs=1)
    plan = pd.DataFrame({"unique_id": "a", "ds": [120, 121], "promo": [None, "tv"]})
    np.testing.assert_allclose(fit.forecast(2, exog=plan).mean[0], [50, 75], atol=1)
    assert fit.effects()["effect"].tolist() == ["promo[radio]", "promo[tv]", "promo[]"]
