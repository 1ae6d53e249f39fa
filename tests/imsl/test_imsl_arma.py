import logging
import pickle

import numpy as np
import pytest
from exporting import assert_lowers_to_cuda
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, signal
from statsmodels.regression.linear_model import OLS
from statsmodels.tsa.ar_model import AutoReg
from statsmodels.tsa.arima.model import ARIMA
from statsmodels.tsa.stattools import acovf, levinson_durbin

import jaxts
from jaxts import Status, imsl


def backcast_shocks(z, mean, ar, ma, count):
    """Box and Jenkins' recursions as filters, with the manual's signs."""

    def shocks(w):
        return signal.lfilter([1], np.r_[1, -ma], np.convolve(w, np.r_[1, -ar], "valid"))

    w, errors = list(z[::-1] - mean), list(shocks(z[::-1] - mean))
    for _ in range(count):
        w.append(ar @ w[: -len(ar) - 1 : -1] - ma @ errors[: -len(ma) - 1 : -1])
        errors.append(0)
    return shocks(w[::-1])


def test_moments_take_autocovariances_about_a_given_mean(series):
    z = series[0]
    found = imsl.arma(z, 2, 1, mean=50)
    c = acovf(z - 50, demean=False, nlag=4)
    assert_allclose(found.autocovariances, c)
    assert_allclose(found.ar, np.linalg.solve([[c[1], c[0]], [c[2], c[1]]], c[2:4]))
    assert_allclose([found.mean, found.constant], [50, 50 * (1 - found.ar.sum())])
    assert found.residuals is None
    through_zero = imsl.arma(z - 50, 2, 1, constant=False)
    assert_allclose(through_zero.parameters, [0, *found.parameters[1:]])


@pytest.mark.parametrize("method", ["moments", "least_squares"])
def test_forecasts_follow_the_difference_equation(series, method):
    z = series[0]
    found = imsl.arma(z, 2, 1, method)
    shocks = backcast_shocks(z, found.mean, found.ar, found.ma, 0)
    first = found.constant + found.ar @ z[:-3:-1] - found.ma[0] * shocks[-1]
    forecast = pickle.loads(pickle.dumps(found)).forecast(40, confidence=90)
    assert_allclose(forecast.values[:2], [first, found.constant + found.ar @ [first, z[-1]]])
    psi = signal.lfilter(np.r_[1, -found.ma], np.r_[1, -found.ar], np.eye(41)[0])
    assert_allclose(forecast.psi_weights, psi[1:], atol=1e-14)
    errors = np.sqrt(found.shock_variance * np.cumsum(psi[:-1] ** 2))
    assert_allclose(forecast.upper - forecast.values, 1.6448536 * errors)


@pytest.mark.parametrize(
    ("options", "code"),
    [
        ({"max_iterations": 1}, "IMSLS_TOO_MANY_CALLS"),
        ({"relative_error": 1e-300}, "IMSLS_INCREASE_ERRREL"),
    ],
)
def test_moments_that_stop_early_say_why(series, options, code):
    # Rounding can leave a misfit of exactly zero, so ask many series.
    fleet = [z[:length] for z in series for length in range(80, 100)]
    found = imsl.arma(fleet, 2, 1, errors="ignore", **options)
    solvable = imsl.arma(fleet, 2, 1, errors="ignore").ok
    assert set(found.code[solvable]) - {None} == {code}


def test_without_a_real_factorisation_only_moments_fail(caplog):
    z = signal.lfilter([1, 1], [1], np.random.default_rng(0).normal(size=100))
    z = signal.lfilter([1, 0.9], [1, -0.5, 0.2], z)
    with pytest.raises(imsl.FatalError, match="no real MA part") as caught:
        imsl.arma(z, 2, 1)
    assert pickle.loads(pickle.dumps(caught.value)).code == "IMSLS_NEW_INITIAL_GUESS"
    on_boundary = pytest.warns(imsl.ImslWarning, match="MA part has a root on")
    with caplog.at_level(logging.INFO, "jaxts.imsl"), on_boundary:
        assert imsl.max_arma(z, 2, 1).ok
    assert "Yule-Walker" in caplog.text


@pytest.mark.parametrize("tolerance", [None, 0, 1e9])
def test_least_squares_agrees_with_minpack(series, tolerance):
    z = series[0]
    found = imsl.arma(z, 2, 1, "least_squares", backcast_tolerance=tolerance)
    count = len(found.residuals) - 98
    assert count in {None: range(1, 11), 0: [10], 1e9: [0]}[tolerance]

    def shocks(x):
        return backcast_shocks(z, x[0], x[1:3], x[3:], count)

    best = optimize.least_squares(shocks, [50, 1, -0.5, 0], method="lm", xtol=1e-14, ftol=1e-14)
    x = np.r_[found.mean, found.ar, found.ma]
    assert_allclose(x, best.x, rtol=1e-4)
    assert_allclose(found.residuals, shocks(x), atol=1e-10)
    assert_allclose(found.ss_residual, 2 * best.cost, rtol=1e-9)
    covariance = found.shock_variance * np.linalg.inv(best.jac.T @ best.jac)
    assert_allclose(found.covariance, covariance, rtol=1e-3, atol=1e-6)


def test_a_conditional_subset_autoregression_is_ordinary_least_squares(series):
    z = series[1] - 50
    expected = OLS(z[9:], np.column_stack([z[8:-1], z[:-9], z[7:-2]])).fit()
    settings = {"ar_lags": [1, 9, 2], "max_backcast": 0, "constant": False}
    found = imsl.arma(z, 3, 0, "least_squares", convergence_tolerance=1e-15, **settings)
    assert_allclose(found.parameters, [0, *expected.params], atol=1e-7)
    assert_allclose(found.covariance, expected.cov_params())
    assert_allclose(found.forecast(1).values, found.ar @ z[[-1, -9, -2]])


def test_least_squares_that_stops_early_warns_and_keeps_its_iterate(series):
    settings = {"initial_ar": [0.1, 0], "initial_ma": [0.5], "max_iterations": 1}
    with pytest.warns(imsl.ImslWarning) as caught:
        found = imsl.arma(series[0], 2, 1, "least_squares", **settings)
    assert caught[0].message.code == found.code == "IMSLS_LEAST_SQUARES_FAILED"
    assert caught[0].filename == __file__
    assert not found.ok
    assert np.isfinite(found.parameters).all()


def test_max_arma_agrees_with_statsmodels(series):
    found = imsl.max_arma(series[0], 2, 1)
    model = ARIMA(series[0], order=(2, 0, 1))
    there = model.smooth([found.mean, *found.ar, *-found.ma, found.shock_variance])
    assert_allclose([found.minus_2_loglik, found.aic], [-2 * there.llf, 6 - 2 * there.llf])
    assert there.llf >= model.fit().llf - 1e-7
    assert_allclose(found.forecast(5).values, there.forecast(5))


def test_max_arma_of_white_noise(series):
    found = imsl.max_arma(series[0], 0, 0)
    assert_allclose([found.constant, found.shock_variance], [series[0].mean(), series[0].var()])


def test_max_arma_checks_its_start_and_its_result(series):
    expected = imsl.max_arma(series[0], 2, 1).parameters
    with pytest.warns(imsl.ImslWarning, match="not stationary, and was replaced"):
        found = imsl.max_arma(series[0], 2, 1, initial_ar=[1.5, 0], initial_ma=[0.3], mean=40)
    assert_allclose(found.parameters, expected, rtol=1e-3)
    with pytest.raises(imsl.TerminalError, match="not invertible"):
        imsl.max_arma(series[0], 2, 1, initial_ma=[1.0])
    with pytest.raises(imsl.FatalError, match="not stationary"):
        imsl.max_arma(np.sin(np.arange(100)), 2, 1)
    with pytest.warns(imsl.ImslWarning, match="NOT_CONVERGED"):
        imsl.max_arma(series[0], 2, 1, initial_ar=[0, 0], max_iterations=1)


def test_auto_uni_ar_chooses_by_aic_and_estimates_in_three_ways(series):
    z = series[0]
    fits = [AutoReg(z - z.mean(), p, "n", hold_back=10).fit() for p in range(1, 11)]
    scores = [90 * np.log(fit.sigma2) + 2 * (p + 2) for p, fit in enumerate(fits)]
    p = int(np.argmin(scores)) + 1
    moments, squares, likelihood = (imsl.auto_uni_ar(z, 10, method) for method in range(3))
    assert moments.p == squares.p == likelihood.p == p
    assert_allclose(moments.aic, min(scores))
    assert_allclose([moments.shock_variance, *moments.ar], np.hstack(levinson_durbin(z, p)[:2]))
    count = len(imsl.arma(z, p, 0, "least_squares").residuals) - 100 + p
    best = optimize.least_squares(
        lambda x: backcast_shocks(z, x[0], x[1:], np.zeros(1), count), np.r_[50, moments.ar]
    )
    assert_allclose([squares.mean, *squares.ar], best.x, rtol=1e-4)
    assert_allclose(likelihood.ar, ARIMA(z, order=(p, 0, 0)).fit().arparams, atol=1e-3)


def test_auto_uni_ar_at_its_limits(series, caplog):
    with caplog.at_level(logging.INFO, "jaxts.imsl"):
        assert imsl.auto_uni_ar(series[0], 1, 0).p == 1
    assert "is maxlag" in caplog.text
    assert imsl.auto_uni_ar(series[0, :20], 10, 0).p < 10
    assert imsl.auto_uni_ar(np.tile([1.0, -1.0], 50), 10, 0).p == 1


ROUTINES = {
    "moments": lambda z, **options: imsl.arma(z, 2, 1, **options),
    "least squares": lambda z, **options: imsl.arma(z, 2, 1, "least_squares", **options),
    "max_arma": lambda z, **options: imsl.max_arma(z, 2, 1, **options),
    "auto_uni_ar": lambda z, **options: imsl.auto_uni_ar(z, 10, 0, **options),
}


@pytest.mark.parametrize("name", ROUTINES)
def test_results_depend_on_neither_batch_nor_unit(series, name):
    routine, gap = ROUTINES[name], np.r_[series[2, :30], np.nan]
    fleet = [series[0, :70], gap, np.ones(50), 1e9 * series[0], series[1, :2]]
    with pytest.warns(imsl.ImslWarning, match="1 HAS_GAPS, 1 CONSTANT, 1 TOO_SHORT") as caught:
        found = routine(fleet)
    assert len(caught) == 1
    assert_array_equal(found.ok, [True, False, False, True, False])
    assert "[30] is nan" in found.reason[1]
    assert np.isnan(found.parameters[~found.ok]).all()
    alone = routine(series[0])
    assert_allclose(found.ar[3, : len(alone.ar)], alone.ar, rtol=1e-6)
    assert_allclose(found.shock_variance[3], 1e18 * alone.shock_variance)
    assert "shock_variance" in alone.summary()
    if name != "auto_uni_ar":
        assert_allclose(found.forecast(3).upper[3], 1e9 * alone.forecast(3).upper)
    assert list(routine([gap, gap], errors="ignore").status) == [Status.HAS_GAPS] * 2
    with pytest.raises(jaxts.FitError, match="series 1"):
        routine(fleet, errors="raise")


def test_single_precision(series):
    found = imsl.arma(series[0], 2, 1, dtype="float32")
    assert found.ar.dtype == np.float32
    assert_allclose(found.parameters, imsl.arma(series[0], 2, 1).parameters, rtol=1e-4)


def test_kernels_lower_to_cuda(series):
    def work():
        imsl.arma(series, 2, 1, "least_squares").forecast(1)
        imsl.auto_uni_ar(series, 10, 0)
        jaxts.acf(series).stderr("bartlett_full")
        jaxts.ccf(series, series[0])
        jaxts.partial_correlation(np.vstack([series, series[0] ** 2]).T)

    names = assert_lowers_to_cuda(work)
    assert {"_moments", "sum_of_squares", "ar_aic", "_bartlett", "_partial_correlations"} <= names


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda z: imsl.arma(z, -1, 0), "p=-1"),
        (lambda z: imsl.arma(z, 1, 0, "ml"), "method='ml'"),
        (lambda z: imsl.arma(z, 2, 0, ar_lags=[1, 9]), "neither subset lags"),
        (lambda z: imsl.arma(z, 2, 0, "least_squares", ar_lags=[1, 1]), "2 different lags"),
        (lambda z: imsl.arma(z, 1, 0, "least_squares", ar_lags=[0]), "ar_lags=0"),
        (lambda z: imsl.arma(z, 1, 0, "least_squares", initial_ar=[0, 0]), "initial_ar="),
        (lambda z: imsl.arma(z, 1, 0, backcast_tolerance=-1), "backcast_tolerance=-1"),
        (lambda z: imsl.arma(z, 1, 0, constant=False, mean=3), "contradicts"),
        (lambda z: imsl.arma(z[:4], 2, 1), "at least 5 values"),
        (lambda z: imsl.arma(z, 2, 1).forecast(1, 100), "confidence=100"),
        (lambda z: imsl.auto_uni_ar(z, 51), "maxlag=51 needs at least 102"),
        (lambda z: imsl.auto_uni_ar(z, 5, 3), "method=3"),
    ],
)
def test_wrong_calls_are_terminal(series, call, message):
    with pytest.raises(imsl.TerminalError, match=message):
        call(series[0])
