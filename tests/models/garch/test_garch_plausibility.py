"""An ok volatility forecast stays near the sample's volatility, unless the latest data do not."""

import numpy as np
import pytest

import jaxts
from jaxts import Status

pytestmark = pytest.mark.filterwarnings("ignore::jaxts.FitWarning")


def returns(seed, count=64, length=100):
    y, variance = np.random.default_rng(seed).standard_normal((length, count)), 1.0
    for day in y:
        day *= np.sqrt(variance)
        variance = 0.05 + 0.08 * day**2 + 0.87 * variance
    return y.T / 100


def halted(seed):
    """A quarter never halt; the rest stop for 5 to 60 days, at the end or shortly before it."""
    y, rng = returns(seed), np.random.default_rng(seed)
    for series in y[16:]:
        end = len(series) - rng.choice([0, 0, 1, 3, 20])
        series[end - rng.integers(5, 60) : end] = 0
    return y


@pytest.mark.parametrize(
    "model",
    [
        jaxts.garch,
        lambda y: jaxts.garch(y, dist="t"),
        lambda y: jaxts.garch(y, kind="egarch"),
        lambda y: jaxts.auto_garch(y, ["garch", "egarch"], max_arch_lags=1, max_garch_lags=1),
    ],
    ids=["garch", "t", "egarch", "auto"],
)
@pytest.mark.parametrize("seed", range(3))
def test_an_ok_volatility_is_between_a_tenth_and_four_times_the_samples(model, seed):
    y = halted(seed)
    fit = model(y)
    forecast = fit.forecast(20)
    ratio = forecast.std[fit.ok] / y.std(1)[fit.ok, None]
    assert ratio.min() > 0.1 and ratio.max() < 4
    assert fit.ok[:16].sum() >= 8 and (forecast.ok == fit.ok).all()


def test_a_halt_that_arrives_in_an_update_never_gives_an_ok_collapse():
    y = returns(0)
    forecast = jaxts.garch(y, mean="zero").update(np.zeros((64, 27))).forecast(1)
    assert (forecast.std[forecast.ok, 0] / y.std(1)[forecast.ok]).min() > 0.1


def test_a_crash_and_a_real_calm_are_believed():
    crash, calm = returns(1, 2, 2000)
    crash[-1] = -0.2
    calm[-600:] /= 8
    fit = jaxts.garch([crash, calm])
    forecast = fit.forecast(5)
    assert fit.ok.all() and forecast.ok.all()
    assert forecast.std[0, 0] > 4 * crash.std() and forecast.std[1, 0] < 0.25 * calm.std()


@pytest.mark.parametrize("kind", ["dcc", "dbekk"])
def test_a_system_with_a_halted_variable_is_plausible_or_not_ok(kind):
    y = halted(0)[[0, 1, 2, 20, 3, 21, 4, 22, 5, 23, 6, 24]].reshape(6, 2, -1).mT
    fit = jaxts.mgarch(y, kind)
    forecast = fit.forecast(20)
    ratio = (forecast.std / y.std(1)[:, None])[fit.ok | forecast.ok]
    assert fit.ok[0] and ratio.min() > 0.1 and ratio.max() < 4


def test_regressors_that_differ_only_by_float32_rounding_are_dropped():
    y, rng = returns(2, 1)[0], np.random.default_rng(0)
    real, factor = rng.normal(5, 1, 100), rng.uniform(1, 2, 100).astype(np.float32)
    level = np.float32(0.1) * factor / factor
    level[::3] = np.nextafter(level[::3], np.float32(1))
    fit = jaxts.garch(y, exog=np.c_[real, level, (3 * real).astype(np.float32)])
    assert fit.status == Status.DROPPED_REGRESSORS
    assert fit.params["exog"][0] != 0 and not fit.params["exog"][1:].any()
    assert abs(fit.forecast(1, exog=[[5, 0.2, 15.1]]).mean[0]) < y.std()
