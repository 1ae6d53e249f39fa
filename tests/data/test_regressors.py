import io

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal

import jaxts
from jaxts._data import Panel, as_panel
from jaxts._data.extend import extend

DAYS = pd.date_range("2024-01-01", periods=6)
X = np.arange(24.0).reshape(2, 6, 2)
FRAME = pd.DataFrame(
    {"unique_id": np.repeat(["a", "b"], 6), "ds": np.tile(DAYS, 2), "y": 1.0}
).assign(u=X[..., 0].ravel(), v=X[..., 1].ravel())
PAST, FUTURE = FRAME[FRAME.ds < DAYS[3]], FRAME[FRAME.ds >= DAYS[3]].drop(columns="y")


@pytest.mark.parametrize(
    "exog",
    [
        ["u", "v"],
        X[:, :3],
        list(X[:, :3]),
        {"b": X[1, :3], "a": X[0, :3]},
        FRAME.drop(columns="y")[::-1],
        PAST[["unique_id", "u", "v"]],
    ],
)
def test_past_regressors_for_each_series(exog):
    assert_array_equal(as_panel(PAST, exog=exog).exog, X[:, :3].reshape(6, 2))


@pytest.mark.parametrize("exog", [[1, 2, 3], [[1], [2], [3]], pd.Series(range(1, 7), DAYS)])
def test_shared_past_regressors(exog):
    assert as_panel(PAST, exog=exog).exog.ravel().tolist() == [1, 2, 3] * 2


def test_regressors_of_absent_rows_are_missing():
    panel = as_panel(FRAME.drop(index=1), exog="u", absent="zero")
    assert panel.values[1] == 0 and np.isnan(panel.exog[1, 0])


@pytest.mark.parametrize(
    "exog",
    [
        X[:, 3:],
        list(X[:, 3:]),
        {"b": X[1, 3:], "a": X[0, 3:]},
        FUTURE[::-1][["v", "ds", "u", "unique_id"]],
        FUTURE.drop(columns="ds"),
        pl.from_pandas(FRAME).with_columns(pl.col("ds").cast(pl.Date)),
    ],
)
def test_future_regressors_for_each_series(exog):
    assert_array_equal(as_panel(PAST, exog=["u", "v"]).future_exog(exog, 3), X[:, 3:])


@pytest.mark.parametrize("form", [np.array, list, lambda x: {"b": x[1], "a": x[0]}])
def test_spare_future_rows_are_ignored_unless_they_may_be_the_past(form):
    panel = as_panel(FRAME, exog=["u", "v"])
    assert_array_equal(panel.future_exog(form(X[:, :5]), 2), X[:, :2])
    with pytest.raises(ValueError, match="6 rows"):
        panel.future_exog(form(X), 2)


@pytest.mark.parametrize("exog", [X[0, 3:], FUTURE[:3][["v", "u"]], FRAME[:6][["ds", "u", "v"]]])
def test_shared_future_regressors(exog):
    assert_array_equal(as_panel(PAST, exog=["u", "v"]).future_exog(exog, 3), X[[0, 0], 3:])


def test_a_series_without_future_rows_gets_nan():
    future = as_panel(PAST, exog="u").future_exog(FUTURE[:3], 3)
    assert_array_equal(future[..., 0], [X[0, 3:, 0], [np.nan] * 3])


@pytest.mark.parametrize(
    ("exog", "message"),
    [
        (None, "exog is None"),
        (X[0, :2], "2 rows.*3 are needed"),
        (np.ones((3, 5)), "5 regressors"),
        (FUTURE.drop(columns="v"), r"lacks the regressors \['v'\]"),
        (FUTURE[FUTURE.ds < DAYS[5]], "no row for 2024-01-06"),
        (pd.concat([FUTURE, FUTURE[:1]]), "two rows"),
    ],
)
def test_wrong_future_regressors(exog, message):
    with pytest.raises(ValueError, match=message):
        as_panel(PAST, exog=["u", "v"]).future_exog(exog, 3)


def test_regressors_that_do_not_belong():
    assert as_panel(PAST).future_exog(None, 3).shape == (2, 3, 0)
    with pytest.raises(ValueError, match="no regressors"):
        as_panel(PAST).future_exog(X, 3)
    with pytest.raises(ValueError, match="6 rows"):
        as_panel(PAST, exog=X)


PROMOS = FRAME.assign(promo=["tv", "none", "radio", "none", None, "tv"] * 2)
INDICATORS = [[0, 1], [0, 0], [1, 0], [0, 0], [np.nan] * 2, [0, 1]] * 2


@pytest.mark.parametrize(
    "form",
    [
        lambda frame: frame,
        lambda frame: frame.astype({"promo": object}),
        lambda frame: frame.astype({"promo": pd.CategoricalDtype(["none", "radio", "web", "tv"])}),
        pl.from_pandas,
        lambda frame: pl.from_pandas(frame).cast({"promo": pl.Categorical}),
        lambda frame: pl.from_pandas(frame).cast(
            {"promo": pl.Enum(["none", "radio", "tv", "web"])}
        ),
        lambda frame: pl.from_pandas(frame.astype({"promo": "category"})).to_arrow(),
    ],
)
def test_text_gives_an_indicator_for_each_level_but_the_first(form):
    panel = as_panel(form(PROMOS[PROMOS.ds < DAYS[3]]), exog=["promo", "u"])
    panel = Panel.from_state(*panel.to_state())
    assert panel.exog_names == ("promo[radio]", "promo[tv]", "u")
    later = form(PROMOS[PROMOS.ds >= DAYS[3]])
    assert_array_equal(panel.future_exog(later, 3)[0, :, :2], INDICATORS[3:6])
    assert_array_equal(extend(panel, later)[0].exog[:, :2], INDICATORS)
    with pytest.raises(ValueError, match="'promo' of exog has the level 'web'"):
        panel.future_exog(form(PROMOS.assign(promo="web")), 3)


def test_levels_apart_from_the_data():
    for exog in (np.array(["b", "a", "b"]), pd.Series(["b", "a", "b"], DAYS[:3], name="shop")):
        panel = as_panel(PAST, exog=exog)
        assert panel.exog.ravel().tolist() == [1, 0, 1] * 2
        assert panel.future_exog(["a", "b"], 2)[0].ravel().tolist() == [0, 1]


def test_numbers_written_as_text_are_no_levels():
    with pytest.raises(ValueError, match="If they are numbers, convert them"):
        as_panel(FRAME.assign(price=["1,5", "2,5"] * 6), exog="price")


def test_none_is_a_level_in_a_file_and_an_empty_cell_is_missing():
    frame = jaxts.read(io.StringIO(PROMOS.to_csv(index=False)), exog="promo")
    assert_array_equal(as_panel(frame, exog="promo").exog, INDICATORS)
