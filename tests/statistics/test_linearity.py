import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import expit

import jaxts

NOISE = np.random.default_rng(0).normal(size=(1000, 200))


def autoregression(slope, count):
    y = NOISE[:count].copy()
    for t in range(2, y.shape[1]):
        y[:, t] += slope(y[:, t - 2]) * y[:, t - 1]
    return y


@pytest.mark.parametrize(("variable", "added"), [(None, 6), ("time", 9), (NOISE[1], 9)])
def test_equals_the_f_test_of_the_auxiliary_regression(variable, added):
    y = 3 + NOISE[0]
    linear = np.column_stack([np.ones(198), y[1:-1], y[:-2]])
    if variable is None:
        z, regressors = y[1:-1], linear[:, 1:]
    else:
        z, regressors = np.arange(198) / 198 if isinstance(variable, str) else variable[2:], linear
    wide = np.hstack([linear, *(regressors * z[:, None] ** power for power in (1, 2, 3))])
    statistic, pvalue, _ = sm.OLS(y[2:], wide).fit().compare_f_test(sm.OLS(y[2:], linear).fit())
    test = jaxts.linearity_test(y, 2, threshold_variable=variable)
    assert_allclose([test.statistic, test.pvalue], [statistic, pvalue], rtol=1e-8)
    assert (test.df, test.nobs - test.lags - 1 - test.df) == (added, 195 - added)
    assert_allclose(test.critical_values[5], stats.f.isf(0.05, added, 195 - added))


def test_size():
    pvalues = jaxts.linearity_test(autoregression(lambda z: 0.5, 1000), 2).pvalue
    assert 0.03 < np.mean(pvalues < 0.05) < 0.07


@pytest.mark.parametrize(
    ("kind", "weight"),
    [("logistic", lambda z: expit(3 * z)), ("exponential", lambda z: 1 - np.exp(-(z**2) / 2))],
)
def test_finds_the_transition_its_delay_and_its_kind(kind, weight):
    test = jaxts.linearity_test(autoregression(lambda z: 1.6 * weight(z) - 0.8, 50), 2, "auto")
    assert np.mean((test.pvalue < 0.01) & (test.delay == 2) & (test.kind == kind)) > 0.85


def test_bad_series_among_good():
    data = [1e150 * NOISE[0], NOISE[0, :6], np.ones(50), np.arange(50.0), NOISE[0] > 0]
    with pytest.warns(jaxts.FitWarning, match="2 SINGULAR"):
        frame = jaxts.linearity_test([np.asarray(y, float) for y in data]).to_frame()
    assert frame["status"].tolist() == ["OK", "TOO_SHORT", "CONSTANT", "SINGULAR", "SINGULAR"]
    assert_allclose(frame["pvalue"], [jaxts.linearity_test(NOISE[0]).pvalue, *[np.nan] * 4])
