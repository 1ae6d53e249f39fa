import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal

import jaxts
from jaxts._data import Panel, as_panel, coding, groups
from jaxts._data.extend import extend
from jaxts._data.matching import match_ids, observe_like
from jaxts._jobs.options import open_job

DAYS = pd.date_range("2024-01-01", periods=4)
SALES = pd.DataFrame(
    {
        "unique_id": np.repeat(["a", "b", "new"], 4),
        "ds": np.tile(DAYS, 3),
        "y": [*range(1, 9), *[np.nan] * 4],
        "dept": ["toys", None, "toys", "toys", *["food"] * 8],
        "store": np.repeat([7, 3, 7], 4),
        "promo": ["tv", None, "radio", "web"] * 3,
        "price": np.arange(12.0),
    }
)
LIBRARIES = [pd.DataFrame, pl.from_pandas, pa.Table.from_pandas]


def listed(labels):
    return {name: values.tolist() for name, values in labels.items()}


def copies(panel):
    return panel, Panel.from_state(*panel.to_state()), pickle.loads(pickle.dumps(panel))


@pytest.mark.parametrize("convert", LIBRARIES)
def test_labels_follow_their_series(convert):
    shuffled = convert(SALES.sort_values("ds", kind="stable"))
    for panel in copies(
        open_job(jaxts.auto_fit, shuffled, {}, exog="price", groups=["dept", "store"]).panel
    ):
        assert listed(panel.labels) == {"dept": ["toys", "food", "food"], "store": [7, 3, 7]}
        assert listed(panel.take([1, 0]).labels) == {"dept": ["food", "toys"], "store": [3, 7]}
        windows = panel.windows(np.array([1, 1]), np.array([0, 1]), np.array([2, 3]))
        assert listed(as_panel(windows, groups="store").labels) == {"store": [3, 3]}
        assert panel.take([2]).exog.ravel().tolist() == [8, 9, 10, 11]
    assert as_panel(shuffled).labels == {}


@pytest.mark.parametrize(
    ("data", "names", "message"),
    [
        (SALES, ["promo"], "'promo' changes within the series 'a'"),
        (SALES, ["aisle"], "no column 'aisle'.*groups="),
        (SALES, [1], "must name columns"),
        (SALES[["ds", "y", "store"]][:4], ["store"], "long frame"),
        (np.ones((2, 5)), ["store"], "long frame"),
        (as_panel(SALES), ["store"], "without that column"),
    ],
)
def test_groups_that_cannot_be_read(data, names, message):
    with pytest.raises(ValueError, match=message):
        as_panel(data, groups=names)


def test_labels_are_carried_through_an_update():
    panel = as_panel(SALES[:8], groups=["store"])

    def after(rows):
        new, _ = observe_like(panel, rows, None)
        return listed(groups.carried_on(panel.labels, new.labels, *match_ids(panel, new)))

    assert after(SALES[4:]) == after(SALES[4:].astype({"store": str})) == {"store": [7, 3, 7]}
    assert after(SALES[:4].drop(columns="store")) == {"store": [7, 3]}
    with pytest.raises(ValueError, match=r"new id 'new'.*'store'"):
        after(SALES.drop(columns="store"))
    with pytest.raises(ValueError, match="'store' changes within the series 'b'"):
        after(SALES.assign(store=7))


@pytest.mark.parametrize("convert", LIBRARIES)
def test_text_as_codes_with_a_level_for_blanks(convert):
    past, later = SALES[:3], SALES[3:4]
    read = as_panel(convert(past), exog=["promo", "price"], blank_is_level=True)
    for panel in copies(read):
        assert panel.exog.tolist() == [[1, 0], [2, 1], [0, 2]]
        assert panel.level_names("promo") == ("radio", "tv", "") and not panel.level_names("price")
        assert panel.exog_names == ("promo", "price")
        assert panel.indicator_names == ("promo[tv]", "price")
        blank = later.assign(promo=None)
        assert panel.future_exog(blank, 1).tolist() == [[[2, 3]]]
        assert extend(panel, blank)[0].exog[-1].tolist() == [2, 3]
        with pytest.raises(ValueError, match="level 'web'"):
            panel.future_exog(convert(later), 1)


def test_indicators_and_codes_convert_into_each_other():
    gappy = SALES.drop(index=6).assign(lone=lambda rows: rows.promo.where(rows.promo == "tv"))
    reading = {"exog": ["promo", "price", "lone"], "absent": "zero"}
    plain, coded = as_panel(gappy, **reading), as_panel(gappy, blank_is_level=True, **reading)
    assert np.isnan(coded.exog[6]).all() and coded.exog[5].tolist() == [3, 5, 1]
    for made, read in ((coding.with_codes(plain), coded), (as_panel(coded), plain)):
        assert_array_equal(made.exog, read.exog)
        assert (made.exog_names, made.coded) == (read.exog_names, read.coded)
    assert coded.future_exog([[0, 1, 9.5, 1]], 1)[0].tolist() == [[2, 9.5, 0]]
    with pytest.raises(ValueError, match="mark no one level"):
        coded.future_exog([[1, 1, 9.5, 1]], 1)
