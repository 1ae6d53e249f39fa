import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jaxts
from jaxts._data import Panel, as_panel
from jaxts._data.extend import extend

RNG = np.random.default_rng(0)
LOG = pd.DataFrame(
    {
        "unique_id": RNG.choice(["a", "b"], 300),
        "ds": RNG.choice(pd.date_range("2024-01-01", periods=30), 300),
        "y": np.where(RNG.random(300) < 0.3, np.nan, RNG.normal(size=300)),
        "price": RNG.normal(size=300),
        "promo": RNG.choice(["none", "radio", "tv"], 300),
    }
)
EXOG = ["price", "promo"]


def by_pandas(frame, rule):
    grouped = frame.groupby(["unique_id", "ds"], sort=False)
    rules = {"y": rule, "price": "last" if rule == "last" else "mean", "promo": "last"}
    table = grouped.agg(rules)
    return table.assign(y=table.y.where(grouped.y.count() > 0)).reset_index()


def stamps(panel):
    return panel.stamps(0, np.arange(panel.lengths[0]))


@pytest.mark.parametrize("rule", ["mean", "sum", "last"])
@pytest.mark.parametrize("coded", [False, True])
def test_repeated_rows_combine_as_in_pandas(rule, coded):
    expected = as_panel(by_pandas(LOG, rule), exog=EXOG, blank_is_level=coded)
    reading = {"duplicates": rule, "blank_is_level": coded}
    early = LOG.ds < "2024-01-20"
    order = LOG.unique_id != LOG.unique_id[0]
    stored = as_panel(
        LOG.loc[order.sort_values(kind="stable").index].loc[early], exog=EXOG, **reading
    )
    for panel in (
        as_panel(pl.from_pandas(LOG), exog=EXOG, **reading),
        as_panel(LOG, exog=LOG.drop(columns="y"), **reading),
        extend(Panel.from_state(*stored.to_state()), LOG[~early])[0],
    ):
        assert_allclose(panel.values, expected.values)
        assert_allclose(panel.exog, expected.exog)


def test_a_common_time_axis_with_repeats():
    wide = pd.DataFrame({"a": [1, 2, 4, 8], "b": [1, 1, 1, 1]}, pd.Index([2, 1, 2, 3], name="ds"))
    panel = as_panel(wide, duplicates="sum", exog=[10, 20, 30, 40])
    assert panel.values.tolist() == [2, 5, 8, 1, 2, 1]
    later = extend(panel, wide.set_axis(wide.index + 3), exog=[1, 2, 3, 4])[0]
    assert later.exog.ravel().tolist() == [20, 20, 40, 2, 2, 4] * 2


@pytest.mark.parametrize("zone", [None, "Europe/Berlin"])
@pytest.mark.parametrize("freq", ["h", "D", "W", "W-TUE", "MS", "ME", "QE", "SMS"])
def test_a_till_roll_is_summed_by_period(freq, zone):
    minutes = np.sort(np.random.default_rng(1).integers(0, 300 * 1440, 3000))
    till = pd.Series(1.0, pd.Timestamp("2024-01-03", tz=zone) + pd.to_timedelta(minutes, "min"))
    expected = till.resample(freq).sum()
    reading = {"freq": freq, "duplicates": "sum", "absent": "zero"}
    cut = till.groupby(pd.Grouper(freq=freq)).ngroup() < len(expected) // 2
    for panel in (as_panel(till, **reading), extend(as_panel(till[cut], **reading), till[~cut])[0]):
        assert_array_equal(panel.values, expected)
        assert (stamps(panel) == expected.index).all()


def test_one_late_sale_stays_in_its_day():
    till = pd.Series(1.0, pd.to_datetime(["2024-03-01 09:00", "2024-03-01 12:00"]))
    panel = as_panel(till, freq="D", duplicates="sum")
    late = pd.Series([5.0], pd.to_datetime(["2024-03-02 23:30"]))
    assert extend(panel, late)[0].values.tolist() == [2, 5]


def test_jitter_is_not_taken_for_two_rows_in_a_period():
    hours = pd.date_range("2024-01-01", periods=24, freq="h")
    logged = pd.Series(np.arange(24.0), hours + pd.to_timedelta([2, -2, 0] * 8, "s"))
    panel = as_panel(pd.concat([logged, logged[5:7]]), freq="h", duplicates="mean")
    assert panel.values.tolist() == list(range(24)) and (stamps(panel) == hours).all()


def test_a_transform_gives_the_stamps_of_the_combined_rows():
    days = pd.date_range("2024-01-01", periods=4)
    found = jaxts.fill_missing(pd.Series(1.0, days[[0, 1, 1, 3]]), duplicates="sum", absent="zero")
    assert found.to_dict() == dict(zip(days, [1, 2, 0, 1], strict=True))


def test_the_default_refuses_and_names_the_option():
    assert "duplicates='sum'" in as_panel(LOG).problems[0]
    with pytest.raises(ValueError, match="duplicates='first' is not known"):
        as_panel(LOG, duplicates="first")
