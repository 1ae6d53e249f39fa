"""Every automatic forecaster on launches, halts, stock-outs, spikes and closed seasons."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxts

SEASON = 20 + 10 * np.sin(np.arange(72) * np.pi / 6)
CONTINUOUS = [jaxts.auto_arima, jaxts.auto_ets, jaxts.theta]
every_model = pytest.mark.parametrize("model", [*CONTINUOUS, jaxts.intermittent, jaxts.auto_fit])


@pytest.mark.parametrize("model", CONTINUOUS)
def test_launches_do_not_run_away_and_halted_items_stay_at_zero(model):
    rng = np.random.default_rng(0)
    launches = [
        np.append(np.zeros(69), [5, 20, 80]),
        np.append(np.zeros(68), [1, 5, 20, 60]),
        np.append(rng.random(69), [5, 20, 80]),
        np.append(np.zeros(64), 1.5 ** np.arange(4, 12)),
    ]
    halted = [np.append(SEASON[:n] + rng.normal(size=n), np.zeros(72 - n)) for n in (42, 60, 64)]
    halted.append(halted[0] + (np.arange(72) == 57))
    fit = model(launches + halted, 12)
    mean = fit.forecast(12).mean
    assert fit.ok.all() and (mean[:4] > 10).all() and (mean[:4] < 300).all()
    assert_allclose(mean[4:], 0, atol=1e-9)


@pytest.mark.parametrize("model", CONTINUOUS)
def test_a_winter_of_zeros_is_no_halt(model):
    year = np.array([10, 30, 40, 20] + [0] * 8)
    y = np.tile(year, 6) * np.random.default_rng(0).normal(1, 0.01, 72)
    assert_allclose(model(y, 12).forecast(12).mean, year, atol=2)


@pytest.mark.parametrize("model", CONTINUOUS)
def test_a_series_that_has_just_collapsed_is_not_forecast_below_zero(model):
    y = np.tile(SEASON + np.random.default_rng(0).normal(size=72), (9, 1))
    for row in range(7):
        y[row, -1 - row :] = 0
    y[7, -5:], y[8] = [0, 0.1, 0, 0.2, np.nan], y[4] - 1
    fit = model(y, 12)
    mean = fit.forecast(12).mean
    assert fit.ok.all() and (mean[:8] >= 0).all() and mean[8].min() < -1
    assert_allclose(fit[4].simulate(12, 4000).mean(0), mean[4], atol=1.5)


@pytest.mark.parametrize("model", [jaxts.auto_ets, jaxts.theta])
def test_a_smooth_season_of_few_turns_is_kept(model):
    wave = 1000 + 350 * np.sin(2 * np.pi * (np.arange(208) / 52 + np.arange(4)[:, None] / 4))
    y = wave[:, :156] * np.random.default_rng(0).lognormal(0, 0.08, (4, 156))
    y[1, 30:52], y[2, ::9] = np.nan, np.nan
    y[3], wave[3] = y[3] - 1000, wave[3] - 1000
    assert_allclose(model(y, 52).forecast(52).mean, wave[:, 156:], atol=100)


@every_model
def test_a_summer_business_keeps_its_pattern(model):
    year = np.array([76, 65, 50, 35, 24] + [np.nan] * 7)
    y = (np.tile(year, 7) + np.random.default_rng(0).normal(size=84))[:77]
    assert_allclose(model(y, season_length=12).forecast(12).mean, np.roll(year, -5), atol=3)


def awkward(rng):
    y = SEASON * rng.choice([0.1, 1, 1000]) * rng.lognormal(0, rng.choice([0.02, 0.4]), 72)
    start, stop = np.sort(rng.integers(1, 72, 2))
    for fault in rng.choice(7, 2):
        if fault == 0:
            y[(np.arange(72) + start) % 12 < 5] = rng.choice([0, np.nan])
        elif fault == 1:
            y[:stop], y[stop:] = 0, y[stop:] * np.linspace(0.1, 1, 72 - stop) ** 2
        elif fault == 2:
            y[start:stop] = rng.choice([0, np.nan])
        elif fault == 3:
            y[rng.choice([start, 70, 71])] *= 50
        elif fault == 4:
            y *= rng.random(72) < 0.2
        elif fault == 5:
            y[stop:] = 0
    return y


@every_model
def test_an_ok_forecast_stays_within_four_ranges_and_ignores_its_fleet(model):
    rng = np.random.default_rng(0)
    fleet = np.array([awkward(rng) for _ in range(150)])
    fit = model(fleet, season_length=12, errors="ignore")
    mean = fit.forecast(12).mean
    low, high = np.nanmin(fleet, 1, keepdims=True), np.nanmax(fleet, 1, keepdims=True)
    beyond = np.fmax(np.fmax(mean - high, low - mean), 0) > 4 * (high - low) + 1e-9
    assert fit.ok.mean() > 0.95 and not beyond[fit.ok].any()
    few = model(fleet[::30], season_length=12, errors="ignore").forecast(12).mean
    assert_allclose(few, mean[::30], rtol=1e-4, atol=1e-6)
