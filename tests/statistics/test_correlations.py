import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal, stats
from statsmodels.stats.diagnostic import acorr_ljungbox
from statsmodels.tsa import stattools

import jaxts
from jaxts import FitError, FitWarning, Status

Y = signal.lfilter([1, 0.4], [1, -0.6], np.random.default_rng(0).normal(size=(4, 100))) + 5


def test_acf_matches_statsmodels_and_bartletts_formula():
    found = jaxts.acf(Y, 15)
    for row, y in enumerate(Y):
        values = stattools.acf(y, nlags=15)
        assert_allclose(found.values[row], values, atol=1e-14)
        assert_allclose(found.covariances[row], stattools.acovf(y, nlag=15), atol=1e-13)
        variances = [(1 + 2 * np.sum(values[1:lag] ** 2)) / 100 for lag in range(1, 16)]
        assert_allclose(found.stderr()[row] ** 2, [0, *variances])
    assert_array_equal(np.asarray(found), found.values)
    assert_array_equal(pickle.loads(pickle.dumps(found)).stderr("moran"), found.stderr("moran"))


def test_full_bartlett_errors_equal_the_sum_written_out():
    found = jaxts.acf(Y[0], 12)

    def r(i):
        return found.values[abs(i)] if abs(i) <= 12 else 0

    def term(i, k):
        cross = r(i - k) * r(i + k) - 4 * r(i) * r(k) * r(i - k)
        return r(i) ** 2 + cross + 2 * r(i) ** 2 * r(k) ** 2

    variances = [sum(term(i, k) for i in range(-30, 31)) / 100 for k in range(1, 13)]
    assert_allclose(found.stderr("bartlett_full"), np.sqrt([0, *variances]), rtol=1e-12)
    assert_allclose(found.stderr("moran")[1:] ** 2, (100 - np.arange(1, 13)) / (100 * 102))


def test_gaps_add_nothing_to_the_sums():
    y = Y[0].copy()
    y[[0, 1, 30, 31, 70]] = np.nan
    found = jaxts.acf(y, 8)
    assert_allclose(found.values, stattools.acf(y, nlags=8, missing="conservative"), atol=1e-14)
    assert found.nobs == 95
    assert_allclose(found.stderr("moran")[1] ** 2, 92 / (95 * 97))


def test_pacf_matches_statsmodels():
    found = jaxts.pacf(Y, 15)
    assert_allclose(found.values, [stattools.pacf(y, 15, "ywm") for y in Y], atol=1e-13)
    assert_allclose(found.stderr(), 0.1)


@given(st.integers(-250, 250), st.floats(-1e3, 1e3), st.integers(3, 100))
def test_correlations_ignore_units_and_company(exponent, level, length):
    y = Y[0, :length]
    alone = jaxts.pacf(y, 2).values
    assert_allclose(jaxts.pacf([Y[1], (y + level) * 10.0**exponent], 2).values[1], alone, atol=1e-9)


def test_lags_beyond_a_short_series_are_nan():
    for tool in (jaxts.acf, jaxts.pacf):
        found = tool([Y[0], Y[1, :4]], 6)
        assert_array_equal(np.isnan(found.values[1]), np.arange(7) >= 4)
        assert_array_equal(np.isnan(found.stderr()), np.isnan(found.values))


def test_bad_series_get_a_status_and_harm_no_other():
    fleet = [Y[0], np.full(20, 0.1), [np.nan] * 3, [1.0, np.inf], [2.0], []]
    with pytest.warns(FitWarning, match="CONSTANT") as caught:
        found = jaxts.acf(fleet, 5)
    assert len(caught) == 1
    names = ["OK", "CONSTANT", "NO_DATA", "NON_FINITE", "TOO_SHORT", "NO_DATA"]
    assert list(map(str, found.status)) == names
    assert_array_equal(found.values[0], jaxts.acf(Y[0], 5).values)
    assert np.isnan(found.values[1:]).all()
    assert not jaxts.pacf(fleet[2:4], errors="ignore").ok.any()
    with pytest.raises(FitError, match="CONSTANT"):
        jaxts.acf(fleet[1])


def test_ccf_matches_statsmodels_on_both_sides():
    found = jaxts.ccf(Y[:2], Y[2:], 5)
    assert_array_equal(found.lags, np.arange(-5, 6))
    assert_allclose(found.values[1, 5:], stattools.ccf(Y[1], Y[3], False)[:6], atol=1e-14)
    assert_allclose(found.values[1, 5::-1], stattools.ccf(Y[3], Y[1], False)[:6], atol=1e-14)
    assert_allclose(jaxts.ccf(Y[:2], Y[3], 5).values[1], found.values[1], atol=1e-15)


def test_ccf_pairs_by_id_stamp_or_column():
    dates = pd.date_range("2020-01-01", periods=100)
    leader = pd.Series(Y[0], dates)
    follower = leader.shift(3, freq="D")
    found = jaxts.ccf(follower, leader, 5)
    assert found.lags[found.values.argmax()] == 3
    assert found.nobs == 97
    frame = pd.DataFrame({"unique_id": "a", "ds": dates, "y": Y[0], "price": Y[1]})
    by_id = jaxts.ccf({"a": Y[0]}, {"b": Y[2], "a": Y[1]}, 3)
    assert_array_equal(jaxts.ccf(frame, "price", 3).values, by_id.values)


def test_partial_correlation_is_that_of_regression_residuals():
    x = (np.random.default_rng(1).normal(size=(4, 4)) @ Y).T
    others = np.column_stack([np.ones(100), x[:, 1], x[:, 3]])
    left = x[:, [0, 2]] - others @ np.linalg.lstsq(others, x[:, [0, 2]])[0]
    r = np.corrcoef(left.T)[0, 1]
    found = jaxts.partial_correlation(np.vstack([x, [1, np.nan, 2, 3]]))
    assert_allclose([found.values[0, 2], found.values[2, 0], found.values[1, 1]], [r, r, 1])
    assert_allclose(found.pvalue[0, 2], 2 * stats.t.sf(abs(r) * np.sqrt(96 / (1 - r**2)), 96))
    assert len(found.to_frame()) == 6
    collinear = np.column_stack([x[:, :3], x[:, 0] - x[:, 1]])
    fleet = jaxts.partial_correlation([x, collinear, x[:4]], errors="ignore")
    assert list(fleet.status) == [Status.OK, Status.SINGULAR, Status.TOO_SHORT]


def test_portmanteau_tests_match_statsmodels():
    noise = np.random.default_rng(2).normal(size=100)
    expected = acorr_ljungbox(noise, [12], boxpierce=True, model_df=2).iloc[0]
    for prefix in ("lb", "bp"):
        found = jaxts.ljung_box(noise, 12, model_df=2, box_pierce=prefix == "bp")
        assert_allclose(found.statistic, expected[f"{prefix}_stat"])
        assert_allclose(found.pvalue, expected[f"{prefix}_pvalue"])
    fleet = jaxts.ljung_box([noise, noise[:30], noise[:1]], errors="ignore")
    assert list(fleet.lags[:2]) == [10, 6]
    assert_allclose(fleet.statistic[1], jaxts.ljung_box(noise[:30]).statistic)
    assert list(fleet.to_frame()["status"]) == ["OK", "OK", "TOO_SHORT"]


def test_ljung_box_counts_a_fits_parameters():
    fit = jaxts.arima(Y, (2, 0, 1))
    expected = jaxts.ljung_box(fit.residuals, 10, model_df=3)
    assert_array_equal(jaxts.ljung_box(fit, 10).pvalue, expected.pvalue)


def test_frames_come_back_in_their_library():
    frame = jaxts.acf(pl.DataFrame({"a": Y[0], "b": Y[1]}), 2).to_frame()
    assert frame.columns == ["unique_id", "lag", "correlation", "stderr"]
    assert frame["unique_id"].to_list() == ["a"] * 3 + ["b"] * 3


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: jaxts.acf(Y, 100), "lags=100 must be below 100"),
        (lambda: jaxts.pacf(Y, 0), "lags=0"),
        (lambda: jaxts.acf(Y).stderr("white"), "kind='white'"),
        (lambda: jaxts.ccf(Y, Y[0, :50]), "other has 50 values"),
        (lambda: jaxts.ccf(Y, Y[:2]), "other has no series with the id 2"),
        (lambda: jaxts.ljung_box(Y, 3, model_df=3), "no degrees of freedom"),
        (lambda: jaxts.partial_correlation(Y.T[:, :1]), "at least two"),
    ],
)
def test_wrong_arguments_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
