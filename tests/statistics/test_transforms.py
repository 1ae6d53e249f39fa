import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special

import jaxts
from jaxts import FitError, FitWarning

Y = np.exp(np.random.default_rng(0).normal(size=(3, 40)))
DATES = pd.date_range("2020-01-01", periods=40, freq="MS", name="month")
WIDE = pd.DataFrame(Y.T, DATES, ["a", "b", "c"])


def test_differences_match_pandas_and_stay_within_their_series():
    expected = WIDE.diff().diff().diff(12)
    pd.testing.assert_frame_equal(jaxts.difference(WIDE, (1, 12), (2, 1)), expected)
    found = jaxts.difference([Y[0], Y[1, :5], Y[2]], (1, 12), (2, 1))
    assert np.isnan(found[1]).all()
    assert_array_equal(found[2], expected["c"])


@given(st.lists(st.integers(1, 6), min_size=1, max_size=3), st.integers(0, 2), st.integers(0, 3))
def test_undifference_inverts_difference(periods, order, late):
    y = Y.copy()
    y[1, :late] = np.nan
    changes = jaxts.difference(y, periods, order)
    assert_allclose(jaxts.undifference(changes, periods, order, start=y), y, atol=1e-7)
    continued = jaxts.undifference(changes[:, 39:], periods, order, history=y[:, :39])
    assert_allclose(continued, y[:, 39:], atol=1e-7)


def test_undifference_needs_enough_levels():
    assert_array_equal(jaxts.undifference([1, 2], history=10), [11, 13])
    with pytest.raises(FitError, match="TOO_SHORT"):
        jaxts.undifference(Y[0], 12, history=Y[1, :11])
    with pytest.raises(ValueError, match="exactly one of start="):
        jaxts.undifference(Y[0])


def test_boxcox_matches_scipy_with_a_power_for_each_series():
    powers = np.array([0, 0.5, -1])
    found = jaxts.boxcox(Y, powers)
    assert_allclose(found, special.boxcox(Y, powers[:, None]))
    assert_allclose(jaxts.inv_boxcox(found, powers), Y)


def test_boxcox_refuses_only_the_series_that_is_not_positive():
    with pytest.warns(FitWarning, match="'low' .the Box-Cox transform needs values above zero"):
        found = jaxts.boxcox({"high": Y[0], "low": [1.0, 0.0]}, 0)
    assert_array_equal(found["high"], np.log(Y[0]))
    assert np.isnan(found["low"]).all()
    with pytest.raises(FitError, match="NOT_POSITIVE"):
        jaxts.boxcox([1.0, -1.0], 0.5)


def test_results_have_the_form_of_the_data():
    pd.testing.assert_series_equal(jaxts.boxcox(WIDE["a"], 0), np.log(WIDE["a"]))
    pd.testing.assert_series_equal(
        jaxts.boxcox({"a": WIDE["a"]}, 0)["a"],
        np.log(WIDE["a"]),
        check_freq=False,
        check_names=False,
    )
    dated = np.log(WIDE).reset_index()
    pd.testing.assert_frame_equal(jaxts.boxcox(WIDE.reset_index(), 0), dated)
    long = WIDE.reset_index().melt("month", var_name="shop", value_name="sales")
    long = long[["shop", "month", "sales"]]
    names = {"id_col": "shop", "time_col": "month", "value_col": "sales"}
    expected = long.assign(sales=np.log(long["sales"]))
    pd.testing.assert_frame_equal(jaxts.boxcox(long, 0, **names), expected)
    stacked = long.set_index(["shop", "month"])["sales"]
    pd.testing.assert_series_equal(jaxts.boxcox(stacked, 0), np.log(stacked))
    assert jaxts.boxcox(pl.from_pandas(long), 0, **names).equals(pl.from_pandas(expected))
    assert jaxts.boxcox(pl.from_pandas(WIDE), 0).equals(pl.from_pandas(np.log(WIDE)))


def test_absent_rows_come_back():
    found = jaxts.difference(WIDE["a"].drop(DATES[5]))
    assert found.index.equals(DATES)
    assert np.flatnonzero(found.isna()).tolist() == [0, 5, 6]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: jaxts.difference(Y, 0), "periods=0"),
        (lambda: jaxts.difference(Y, (1, 12), (1,)), "orders=.1,. must be one number"),
        (lambda: jaxts.difference(Y, 1, 10**9), "past the limit"),
        (lambda: jaxts.boxcox(Y, [0, 1]), "power=.0, 1. must be a finite number"),
        (lambda: jaxts.boxcox(Y, "auto"), "power must hold real numbers"),
    ],
)
def test_wrong_arguments_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
