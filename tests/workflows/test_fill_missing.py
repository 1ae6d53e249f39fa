import numpy as np
import pytest
from exporting import assert_lowers_to_cuda
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, signal
from scipy.interpolate import CubicSpline
from statsmodels.tsa.arima_process import arma_acovf

import jaxts
from jaxts import FitWarning

RANDOM = np.random.default_rng(0)
Y = signal.lfilter([1, 0.4], [1, -0.6], RANDOM.normal(size=(3, 90))) + 5


def with_gaps(y, *places):
    y = y.copy()
    y[..., np.r_[places]] = np.nan
    return y


def by_hand(y, spline):
    y, observed = y.copy(), np.flatnonzero(~np.isnan(y))
    for start in range(observed[0], len(y)):
        if np.isnan(y[start]):
            after = observed[observed > start][:4]
            knots = [*range(max(start - 4, observed[0]), start), *after]
            gap = np.arange(start, after[0] if len(after) else len(y))
            cubic = spline and len(after)
            y[gap] = CubicSpline(knots, y[knots])(gap) if cubic else np.median(y[knots])
    return y


@pytest.mark.parametrize("method", ["median", "spline"])
def test_neighbours_match_a_gap_by_gap_loop(method):
    fleet = [np.where(RANDOM.random(n) < 0.3, np.nan, Y[0, :n]) for n in range(10, 90, 5)]
    fleet += [with_gaps(Y[1], 0, 1, slice(20, 45), 88, 89), np.array([1, np.nan, 3]), Y[2]]
    for found, y in zip(jaxts.fill_missing(fleet, method), fleet, strict=True):
        assert_allclose(found, by_hand(y, method == "spline"), rtol=1e-11)


@pytest.mark.parametrize("method", ["ar1", "ar"])
def test_autoregressions_fill_long_gaps_whatever_the_batch(method):
    fleet = [with_gaps(Y[0], 1, slice(50, 58)), with_gaps(Y[1], 0, 70), [2, 2, 2, 2, np.nan, 3]]
    found = jaxts.fill_missing(fleet, method)
    assert found[0][1] == np.median(Y[0, [0, 2, 3, 4, 5]])
    last_alone = jaxts.fill_missing(with_gaps(found[0], 57), method)
    assert_allclose(last_alone, found[0], rtol=1e-10)
    assert np.isnan(found[1][0])
    assert found[2][4] == 2
    assert_allclose(jaxts.fill_missing(1e6 * fleet[1][1:], method), 1e6 * found[1][1:], rtol=1e-8)


def test_an_explosive_autoregression_on_a_few_values_is_not_used():
    assert 1800 < jaxts.fill_missing([7500, 7150, 6500, 1800, np.nan], "ar1")[4] < 7500


def test_unusable_series_are_left_as_they_are():
    with pytest.warns(FitWarning, match="2 got no result"):
        found = jaxts.fill_missing([[1, np.nan, 3], [np.nan] * 2, [1, np.nan, np.inf]])
    assert_array_equal(np.concatenate(found), [1, 2, 3, np.nan, np.nan, 1, np.nan, np.inf])


def dense_expectation(noise, ar, ma, lags=()):
    """The gaps that minimise the Gaussian quadratic form of the differenced series."""
    operator = np.eye(len(noise))
    for lag in lags:
        operator = operator[lag:] - operator[:-lag]
    covariance = linalg.toeplitz(arma_acovf(ar, ma, len(operator)))
    precision, gaps = operator.T @ np.linalg.solve(covariance, operator), np.isnan(noise)
    filled = noise.copy()
    filled[gaps] = -np.linalg.solve(
        precision[gaps][:, gaps], precision[gaps][:, ~gaps] @ noise[~gaps]
    )
    return filled


def test_smoothing_is_exact_with_regressors_and_box_cox():
    x = RANDOM.normal(size=90)
    y = with_gaps(np.exp(0.1 * Y + 0.2 * x), 0, 2, slice(30, 55), 88, 89)
    x[40] = np.nan
    fit = jaxts.arima(y, (1, 0, 1), exog=x, boxcox=0)
    found = jaxts.fill_missing(fit)
    for row in range(3):
        params = fit[row].params
        regression = params["mean"] + params["exog"][0] * x
        noise = dense_expectation(
            np.log(y[row]) - regression, [1, -params["ar"][0]], [1, params["ma"][0]]
        )
        assert_allclose(found[row, 1:], np.exp(noise + regression)[1:], rtol=1e-10)
    assert np.isnan(found[:, [0, 40]]).all()
    assert_array_equal(found[~np.isnan(y)], y[~np.isnan(y)])


def test_smoothing_is_exact_in_a_diffuse_start():
    levels = 1e3 + signal.lfilter([1], np.convolve([1, -1], [1, 0, 0, 0, -1]), Y - 5)
    y = with_gaps(levels, 1, 2, 5, slice(40, 60), 89)
    y[2, 3::4] = np.nan
    fit = jaxts.arima([y[0], y[1, :70], y[2]], (0, 1, 1), (0, 1, 0), 4, errors="ignore")
    found = jaxts.fill_missing(fit)
    for row, length in enumerate([90, 70]):
        ma = [1, fit.params["ma"][row, 0]]
        assert_allclose(found[row], dense_expectation(y[row, :length], [1], ma, (1, 4)), rtol=1e-9)
    assert_array_equal(np.flatnonzero(np.isnan(found[2])), np.arange(3, 90, 4))
    assert assert_lowers_to_cuda(lambda: jaxts.fill_missing(fit)) == {"_smooth"}
    with pytest.raises(ValueError, match="method='ar' is for data"):
        jaxts.fill_missing(fit, "ar")
