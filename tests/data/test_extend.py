import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from jaxts._data import as_panel
from jaxts._data.extend import extend

MONTHS = pd.date_range("2020-01-31", periods=12, freq="ME")
ROWS = st.dictionaries(
    st.tuples(st.sampled_from("abcd"), st.integers(0, 11)), st.integers(1, 99), min_size=1
)


def frame(rows):
    records = [(id, MONTHS[month], y, -y) for (id, month), y in rows.items()]
    return pd.DataFrame(records, columns=["unique_id", "ds", "y", "x"])


@given(old=ROWS, new=ROWS, absent=st.sampled_from(["missing", "zero"]))
def test_extending_equals_starting_over(old, new, absent):
    options = {"exog": "x", "freq": "ME", "absent": absent}
    panel = as_panel(frame(old), **options)
    values = panel.values.copy()
    extended, news = extend(panel, frame(new))
    assume(not len(news.set_aside.rows))
    expected = as_panel(frame(old | new), **options)
    for name in ("ids", "offsets", "values", "exog"):
        assert_array_equal(getattr(extended, name), getattr(expected, name))
    assert extended.frame({}, positions=0).equals(expected.frame({}, positions=0))
    assert sorted(extended.ids[news.rows]) == sorted(id for id, _ in new)
    assert_array_equal(panel.values, values)


@pytest.mark.parametrize("new", [[5, 6], [[5], [6]], np.array([[5], [6]]), {1: 6, 0: [5]}])
def test_data_without_stamps_follow(new):
    extended, _ = extend(as_panel(np.array([[1, 2], [3, 4]])), new)
    assert extended.aligned
    assert extended.unflatten(extended.values).tolist() == [[1, 2, 5], [3, 4, 6]]


@pytest.mark.parametrize("new", [3, [3], pd.Series([3]), pd.Series([1, 2, 3])[2:]])
def test_one_series(new):
    extended, _ = extend(as_panel(pd.Series([1, 2], name="s"), exog=[7, 8]), new, exog=[9])
    assert extended.single and extended.values.tolist() == [1, 2, 3]
    assert extended.exog.ravel().tolist() == [7, 8, 9]


def test_wide_and_multivariate():
    wide = pd.DataFrame(np.arange(24).reshape(12, 2), MONTHS, ["u", "v"])
    for multivariate in (False, True):
        panel = as_panel(wide[:11], multivariate=multivariate)
        extended, _ = extend(panel, wide[11:][["v", "u"]])
        assert_array_equal(extended.values, as_panel(wide, multivariate=multivariate).values)
    assert not extend(as_panel(wide[:11]), wide[11:][["v"]])[0].aligned


def test_new_categories_and_regressors_by_stamp():
    old, new = frame({("a", 0): 1, ("a", 1): 2}), frame({("b", 2): 3, ("a", 2): 4})
    panel = as_panel(old.astype({"unique_id": "category"}), exog="x")
    extended, _ = extend(panel, new.drop(columns="x"), exog=new.drop(columns="y"))
    assert extended.frame({}).unique_id.tolist() == ["a", "b"]
    assert extended.exog.ravel().tolist() == [-1, -2, -4, -3]


@pytest.mark.parametrize(
    ("stamp", "cause"), [("2204-01-01", "mistyped"), ("2024-01-01 00:05:01", "off the grid")]
)
def test_a_bad_stamp_fails_its_series_alone(stamp, cause):
    minutes = pd.date_range("2024-01-01", periods=4, freq="min")
    old = pd.DataFrame({"unique_id": np.repeat([1, 2], 3), "ds": np.tile(minutes[:3], 2), "y": 1})
    new = pd.DataFrame({"unique_id": [1, 2], "ds": [pd.Timestamp(stamp), minutes[3]], "y": 2})
    extended, _ = extend(as_panel(old), new)
    assert extended.values.tolist() == [1] * 6 + [2] and cause in extended.problems[0]


def test_wrong_new_data():
    old = frame({("a", 0): 1, ("a", 1): 2})
    panel = as_panel(old, exog="x")
    for new, message in [
        (old.drop(columns="x"), "regressors"),
        (old.assign(ds=[1, 2]), "type integer"),
        (old.assign(unique_id=1), "same type"),
    ]:
        with pytest.raises(ValueError, match=message):
            extend(panel, new)
    with pytest.raises(ValueError, match="3 series"):
        extend(as_panel(np.ones((2, 2))), np.ones((3, 1)))


def test_refused_rows_do_not_become_zeros():
    panel = as_panel(frame({("a", 0): 1, ("a", 1): 2}), absent="zero", freq="ME")
    refused, _ = extend(panel, pd.concat([frame({("a", 2): 3})] * 2))
    revived, _ = extend(refused, frame({("a", 3): 4}))
    assert_array_equal(revived.values, [1, 2, np.nan, 4])


@pytest.mark.parametrize("later", ["2021-03-28", "2021-03-30", "2021-03-31"])
def test_a_lone_month_end_may_be_any_late_day(later):
    rows = pd.DataFrame({"unique_id": "a", "ds": pd.to_datetime(["2021-02-28", later]), "y": 1})
    extended, _ = extend(as_panel(rows[:1], freq="MS"), rows[1:])
    assert not extended.problems and extended.stamps(0, [0, 1]).tolist() == rows["ds"].tolist()


@pytest.mark.parametrize("absent", ["missing", "zero"])
def test_planned_regressors_are_carried_on(absent):
    rows = frame({(id, month): 1 + month for id in "ab" for month in range(10)})
    options, month = {"exog": "x", "end": "observed", "absent": absent}, rows["y"] - 1

    def known_until(stop):
        return rows.assign(y=rows["y"].where(month < stop))

    panel = as_panel(known_until(5)[month < 9], **options)
    new = known_until(6).assign(x=rows["x"].where(month != 5))[month.isin([5, 9])]
    extended, expected = extend(panel, new)[0], as_panel(known_until(6), **options)
    assert_array_equal(extended.values, expected.values)
    assert_array_equal(extended.exog, expected.exog)
    assert_array_equal(extended.future_exog(None, 4), expected.future_exog(None, 4))


def test_labels_duplicates_and_codes_are_carried_on():
    rows = frame({(id, month): 1 + month for id in "abc" for month in range(4)})
    rows = rows.assign(shop=rows["unique_id"].str.upper(), x=["tv", "radio", None, "tv"] * 3)
    options = {"exog": "x", "groups": "shop", "blank_is_level": True, "duplicates": "sum"}
    old = (rows["unique_id"] != "c") & (rows["y"] < 3)
    new = pd.concat([rows[~old]] * 2)
    panel = as_panel(rows[old], freq="ME", **options)
    extended, expected = extend(panel, new)[0], as_panel(pd.concat([rows[old], new]), **options)
    assert extended.labels["shop"].tolist() == ["A", "B", "C"]
    assert_array_equal(extended.values, expected.values)
    assert_array_equal(extended.exog, expected.exog)
    with pytest.raises(ValueError, match="new id 'c'.*'shop'"):
        extend(panel, new.drop(columns="shop"))
