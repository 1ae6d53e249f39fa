"""Vector and regime autoregressions on closures, launches, stock-outs, spikes and zeros."""

import warnings
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxts
from jaxts import Status

H = 12
MOST_RANGES = 15  # by which an ok forecast may leave its history's range
MODELS = {
    "markov": partial(jaxts.markov_switching, order=1, switching=("mean", "variance")),
    "tar": partial(jaxts.tar, order=2),
    "star": partial(jaxts.star, order=1),
    "var": partial(jaxts.var, lags=2),
    "vecm": partial(jaxts.vecm, lags=2),
}


def awkward(rng, kind, length):
    y = rng.poisson(rng.uniform(5, 60), length) + rng.uniform(0, 1, length)
    few, start = rng.integers(3, 12), rng.integers(5, length - 12)
    match kind:
        case "closure":
            y[-few:] = 0
        case "launch":
            y[:-few], y[-few:] = 0, y[-few:] * np.geomspace(0.02, 3, few)
        case "growth":
            y[-few:] *= np.geomspace(1, 30, few)
        case "stock-out":
            y[start : start + few] = 0
        case "spike":
            y[rng.choice([start, -1, -2])] *= 50
        case "zeros":
            y[rng.random(length) < 0.8] = 0
    return y


def fleet(name, seed=0):
    rng = np.random.default_rng(seed)
    kinds = ["closure", "launch", "growth", "stock-out", "spike", "zeros"] * 8
    lengths = rng.integers(30, 100, len(kinds))
    series = [awkward(rng, *pair) for pair in zip(kinds, lengths, strict=True)]
    if name in ("var", "vecm"):
        return [np.c_[y, awkward(rng, rng.choice(kinds), len(y))] for y in series]
    return series


def forecast_of(name, data):
    with warnings.catch_warnings(action="ignore", category=jaxts.FitWarning):
        return MODELS[name](data).forecast(H)


@pytest.fixture(scope="module", params=MODELS)
def case(request):
    data = fleet(request.param)
    return request.param, data, forecast_of(request.param, data)


def test_an_ok_forecast_stays_near_its_history(case):
    _, data, forecast = case
    assert forecast.ok.sum() > 12  # launches, growth and spikes make most models explosive
    for row in np.flatnonzero(forecast.ok):
        y, mean = data[row], forecast.mean[row]
        room = MOST_RANGES * np.ptp(y, axis=0)
        assert (y.min(0) - room <= mean).all() and (mean <= y.max(0) + room).all(), row
        assert np.isfinite(forecast.upper[95][row]).all(), row


def test_a_forecast_is_the_same_alone_and_in_a_fleet(case):
    name, data, forecast = case
    for row in range(12):
        alone = forecast_of(name, [data[row]])
        assert alone.status[0] == forecast.status[row]
        assert_allclose(alone.mean[0], forecast.mean[row], rtol=1e-9, atol=1e-9)
        assert_allclose(alone.upper[95][0], forecast.upper[95][row], rtol=1e-9, atol=1e-9)


def test_a_runaway_is_labelled_and_a_long_trend_is_not():
    noise = np.random.default_rng(0).normal(size=(60, 2))
    launch, trend = noise.copy(), noise + np.arange(60)[:, None]
    launch[-4:, 0] = 10, 30, 90, 270
    with pytest.warns(jaxts.FitWarning, match="1 DEGENERATE"):
        forecast = jaxts.var([launch, trend], lags=2).forecast(H)
    assert forecast.status.tolist() == [Status.DEGENERATE, Status.OK]
    assert jaxts.var(trend, lags=2, deterministic="trend").forecast(2000).ok


def rounded(rng, length):
    """One price, as float32 arithmetic leaves it."""
    quantity = rng.uniform(1, 9, length).astype(np.float32)
    price = np.float32(19.99) * quantity / quantity
    assert np.ptp(price) > 0
    return price


@pytest.mark.parametrize("name", ["var", "vecm"])
def test_a_regressor_that_varies_only_by_rounding_is_dropped(name):
    rng = np.random.default_rng(0)
    system, price = rng.normal(size=(60, 2)).cumsum(0), rounded(rng, 60)
    with pytest.warns(jaxts.FitWarning, match="DROPPED_REGRESSORS"):
        fit = MODELS[name](system, exog=price)
    assert fit.dropped_exog.all()
    assert_allclose(fit.forecast(H, exog=np.full(H, 21)).mean, forecast_of(name, system).mean)
    assert not MODELS[name](system, exog=1e8 + rng.normal(size=60)).dropped_exog.any()


def test_a_regressor_may_take_a_sound_forecast_far():
    rng = np.random.default_rng(0)
    x = rng.normal(size=60)
    fit = MODELS["var"](rng.normal(size=(60, 2)) + 5 * x[:, None], exog=x)
    forecast = fit.forecast(1, exog=[1000.0])
    assert forecast.ok and forecast.mean.min() > 4000


@pytest.mark.parametrize("name", ["tar", "star"])
def test_a_threshold_variable_that_varies_only_by_rounding_is_constant(name):
    rng = np.random.default_rng(0)
    with pytest.raises(jaxts.FitError, match="SINGULAR"):
        MODELS[name](rng.normal(size=90), threshold_variable=rounded(rng, 90))
