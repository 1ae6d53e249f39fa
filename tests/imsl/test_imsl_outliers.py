import logging

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal
from statsmodels.tsa.arima.model import ARIMA

from jaxts import Status, imsl

TIME = np.arange(120)
NOISE = signal.lfilter([1], [1, -0.5], np.random.default_rng(3).normal(size=120))
SHAPES = {0: 0.5, 1: 0.0, 2: 1.0, 3: 0.9}  # by code: what remains after a step
SETTINGS = {"critical": 4.5, "delta": 0.9}


def planted(*outliers):
    y = 20 + NOISE
    for time, code, size in outliers:
        y[time - 1 :] += size * SHAPES[code] ** TIME[: 121 - time]
    return y


def test_each_kind_gets_its_code_and_its_time_from_one():
    outliers = [(15, 0, 25), (35, 1, -25), (55, 3, 25), (95, 2, -25)]
    y = planted(*outliers, (120, 1, 25))
    found = imsl.ts_outlier_identification(y, (1, 0, 1, 0), **SETTINGS)
    assert found.outlier_statistics.tolist() == [[15, 0], [35, 1], [55, 3], [95, 2], [120, 4]]
    assert found.n_outliers == 5
    assert_allclose(found.omegas, [25, -25, 25, -25, 25], atol=3)
    assert (found.t_values * np.sign(found.omegas) > 4.5).all()
    clean = ARIMA(found.outlier_free, order=(1, 0, 0))
    there = clean.smooth([found.constant / (1 - found.ar[0]), *found.ar, found.residual_sigma**2])
    assert_allclose(found.residuals, there.resid, atol=1e-8)
    assert_allclose(found.aic, 4 - 2 * there.llf)


def test_with_differences_the_model_describes_them():
    y = signal.lfilter([1], [1, 0, 0, 0, -1], 2 + NOISE)
    found = imsl.auto_arima(None, y, 3, model=(1, 0, 4, 1), n_predict=6, **SETTINGS)
    expected = imsl.max_arma(y[4:] - y[:-4], 1, 0)
    assert_allclose(found.parameters, expected.parameters, rtol=1e-4)
    assert np.isnan(found.residuals[:4]).all()
    forecast = found.outlier_forecast
    levels = np.r_[y[-4:], forecast.values]
    assert_allclose(levels[4:] - levels[:-4], expected.forecast(6).values, rtol=1e-4)
    psi = signal.lfilter([1], np.convolve([1, -found.ar[0]], [1, 0, 0, 0, -1]), np.eye(7)[0])
    assert_allclose(forecast.psi_weights, psi[1:])
    assert_allclose(forecast.standard_errors, found.residual_sigma * np.cumsum(psi[:6] ** 2) ** 0.5)
    deviance = expected.minus_2_loglik
    penalties = [4, 4 * 116 / 113, 2 * np.log(116)]
    assert_allclose([found.aic, found.aicc, found.bic], deviance + np.array(penalties))


def test_forecasts_carry_on_the_lasting_effects():
    fleet = np.array([planted((114, code, 40)) for code in range(4)] + [planted((120, 1, 40))])
    found = imsl.auto_arima(TIME + 1901, fleet, 3, model=(1, 0, 1, 0), n_predict=3, **SETTINGS)
    expected = [[[2014, code]] for code in range(4)] + [[[2020, 4]]]
    assert [table.tolist() for table in found.outlier_statistics] == expected
    rates = np.array([found.ar[0, 0], 0, 1, 0.9, found.ar[4, 0]])[:, None]
    ages = np.array([7, 7, 7, 7, 1])[:, None] + np.arange(3)
    free = found.outlier_free_forecast
    assert_allclose(
        found.outlier_forecast.values - free.values, np.array(found.omegas) * rates**ages
    )
    assert_allclose(free.values[:, 0], found.constant + found.ar[:, 0] * found.outlier_free[:, -1])


def test_each_series_gets_its_own_model_whatever_the_unit():
    walk, kept = np.cumsum(NOISE + 1), np.delete(TIME, [50, 51])
    fleet = [NOISE[kept], walk[kept], 1e-6 * walk[kept], np.ones(118)]
    search = {"maxlag": 2, "d_initial": [0, 1], "criterion": 2, "errors": "ignore"}
    found = imsl.auto_arima(kept, fleet, **search, **SETTINGS)
    assert found.model[:3].tolist() == [[1, 0, 1, 0], [1, 0, 1, 1], [1, 0, 1, 1]]
    assert found.status[3] == Status.CONSTANT
    assert_array_equal(found.filled[0], imsl.estimate_missing(kept, fleet[0]).series)
    assert found.outlier_forecast is None
    given = imsl.auto_arima(None, walk, 3, model=(1, 0, 1, 0), d_initial=[0, 1], **SETTINGS)
    assert given.model.tolist() == [1, 0, 1, 1]


def overdifferenced():
    y = np.diff(np.random.default_rng(0).normal(size=121), 2)
    y[60] += 25  # which hides the root until it is removed
    return y


def test_an_ma_root_on_the_unit_circle_is_a_warning_with_results():
    y = overdifferenced()
    with pytest.warns(imsl.ImslWarning, match="MA part has a root on"):
        found = imsl.ts_outlier_identification(y, (0, 1, 1, 0), **SETTINGS)
    assert found.status == Status.BOUNDARY and [61, 1] in found.outlier_statistics.tolist()
    assert_allclose(found.ma, 1, atol=1e-4)
    with pytest.warns(imsl.ImslWarning, match="MA part has a root on"):
        plain = imsl.max_arma(found.outlier_free, 0, 1)
    assert_allclose(found.residual_sigma**2, plain.shock_variance, rtol=1e-3)
    with pytest.warns(imsl.ImslWarning, match="of 2 series, 1 BOUNDARY"):
        batch = imsl.ts_outlier_identification([y, NOISE], (0, 1, 1, 0), **SETTINGS)
    assert_allclose(batch.outlier_free[0], found.outlier_free)


def test_a_search_without_a_clear_model_returns_its_first_usable_one():
    y = overdifferenced()
    with pytest.warns(imsl.ImslWarning, match="MA part has a root on"):
        found = imsl.auto_arima(
            None, y, 3, model=(0, 1, 1, 0), d_initial=[0, 1], n_predict=2, **SETTINGS
        )
    alone = imsl.ts_outlier_identification(y, (0, 1, 1, 0), errors="ignore", **SETTINGS)
    assert found.model.tolist() == [0, 1, 1, 0]
    assert_allclose(found.outlier_free, alone.outlier_free)
    assert_array_equal(found.outlier_statistics, alone.outlier_statistics)
    assert_allclose(found.outlier_forecast.values[1], found.constant)


def test_an_ar_root_on_the_unit_circle_is_fatal():
    alternating = (-1.0) ** np.arange(119) + 1e-6 * np.random.default_rng(0).normal(size=119)
    with pytest.raises(imsl.FatalError, match="AR part has a root on or inside the unit circle"):
        imsl.ts_outlier_identification(alternating, (1, 0, 1, 0), **SETTINGS)


def test_roots_that_cancel_on_the_unit_circle_are_not_fatal():
    shocks = np.random.default_rng(0).normal(size=(144, 150))[[45, 61, 143]]
    y = 10 + signal.lfilter([1], [1, -0.6], shocks)[:, 50:]
    y[:, 40] += 6
    for found in (imsl.ts_outlier_identification(y, (2, 1, 1, 0)), imsl.max_arma(y, 2, 1)):
        assert (found.status == Status.OK).all()
        assert all(np.abs(np.roots([1, *-ar])).max() < 0.999 for ar in found.ar)
    with pytest.raises(imsl.FatalError, match="not stationary"):
        imsl.max_arma(y[0] + 1e6 * (-1) ** TIME[:100], 2, 1)


def test_a_search_prefers_a_model_that_is_clear_of_the_unit_circle(caplog):
    y = overdifferenced()
    with caplog.at_level(logging.INFO, "jaxts.imsl"):
        found = imsl.auto_arima(None, y, 2, p_initial=[0], q_initial=[0, 1], **SETTINGS)
    assert found.model.tolist() == [0, 0, 1, 0]
    assert "the best model, (0, 1, 1, 0), failed" in caplog.text


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": 4}, "method=4"),
        ({"method": 2, "p_initial": [1]}, "needs q_initial"),
        ({"method": 3}, "needs model"),
        ({"model": (1, 0, 1, 0)}, "not used by method=1"),
        ({"method": 3, "model": (1, 0, 0)}, r"must be \(p, q, s, d\)"),
        ({"s_initial": [0]}, "s_initial=0"),
        ({"d_initial": []}, "is empty"),
        ({"s_initial": range(1, 5000)}, "the number of models"),
        ({"criterion": 3}, "criterion=3"),
        ({"delta": 1}, "delta=1"),
        ({"critical": 0}, "critical=0"),
        ({"epsilon": 0}, "epsilon=0"),
        ({"n_predict": -1}, "n_predict=-1"),
        ({"confidence": 0}, "confidence=0"),
    ],
)
def test_wrong_calls_are_terminal(options, message):
    with pytest.raises(imsl.TerminalError, match=message):
        imsl.auto_arima(None, NOISE, **options)
