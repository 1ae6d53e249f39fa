"""Lone rows far ahead."""

import numpy as np
import pandas as pd
import pytest
from shops import MODEL, shops, split

import jaxts
from jaxts._data import as_panel, strays
from jaxts._data.extend import extend

DAYS = pd.date_range("2024-01-01", periods=400, name="ds")


def rows(days, ids="ab", stamps=DAYS):
    records = [(id, stamps[day], 1.0 + day) for id in ids for day in days]
    return pd.DataFrame(records, columns=["unique_id", "ds", "y"])


def assert_same(panel, expected):
    np.testing.assert_array_equal(panel.values, expected.values)
    np.testing.assert_array_equal(panel.lengths, expected.lengths)
    assert panel.aligned == expected.aligned


@pytest.mark.parametrize("refit", [False, "auto", True])
def test_a_mistyped_year_is_taken_with_a_warning_and_then_set_aside(refit):
    past, new = split(shops(), 5)
    fit = jaxts.arima(past, **MODEL)
    typo = new[:1].assign(ds=pd.Timestamp("2025-08-01"))
    with pytest.warns(jaxts.FitWarning, match="lone row .* 2025-08-01 of '007'"):
        misled = fit.update(typo, refit=refit)
    assert misled.forecast(1).to_frame()["ds"][0] == pd.Timestamp("2025-09-01")
    with pytest.warns(jaxts.FitWarning, match="Set aside .* 2025-08-01 of '007'"):
        healed = misled.update(new, refit=refit)
    expected = fit.update(new, refit=refit).forecast(3).to_frame()
    pd.testing.assert_frame_equal(healed.forecast(3).to_frame(), expected, rtol=1e-4)


@pytest.mark.parametrize("absent", ["missing", "zero"])
@pytest.mark.parametrize("end", [None, "last"])
@pytest.mark.parametrize("at_first", [False, True])
def test_it_leaves_no_trace(absent, end, at_first):
    options, typo = {"absent": absent, "end": end, "freq": "D"}, rows([399], "a")
    if at_first:
        misled = as_panel(pd.concat([rows(range(30)), typo]), **options)
    else:
        misled = extend(as_panel(rows(range(30)), **options), typo)[0]
        assert misled.lengths.tolist() == [400, 30]
    assert_same(extend(misled, rows([30, 31]))[0], as_panel(rows(range(32)), **options))


def test_a_wide_row_with_a_blank_cell():
    wide = pd.DataFrame({"a": 1.0, "b": 2.0}, DAYS)
    misled = extend(as_panel(wide[:30]), wide[-1:].assign(b=np.nan))[0]
    assert_same(extend(misled, wide[30:32])[0], as_panel(wide[:32]))


def test_trading_days():
    days, stamps = [day for day in range(30) if day != 9], pd.bdate_range("2024", periods=400)
    panel = as_panel(rows(days, "a", stamps), days="traded")
    misled, later = extend(panel, rows([399], "a", stamps))[0], rows([30, 32], "a", stamps)
    assert_same(extend(misled, later)[0], extend(panel, later)[0])


def test_a_year_is_far_even_after_a_longer_past():
    stamps = pd.date_range("2020", periods=2000)
    assert len(strays.find(as_panel(rows([*range(1000), 1365], "a", stamps))).rows) == 1
    assert len(strays.find(as_panel(rows([*range(1000), 1300], "a", stamps))).rows) == 0


@pytest.mark.parametrize(
    ("far", "later"),
    [
        (rows([399], "a"), rows([400 - 2], "a")),  # late rows, near the lone one
        (rows([399], "a"), rows(range(30, 399), "a")),  # the gap is filled
        (rows([399], "a"), rows([5], "a")),  # a revision
        (rows([398, 399], "a"), rows([30], "a")),  # not alone
        (pd.concat([rows([399], "a"), rows(range(30, 400), "b")]), rows([30], "a")),  # caught up
    ],
)
def test_a_row_that_may_be_right_stays(far, later):
    panel = extend(extend(as_panel(rows(range(30))), far)[0], later)[0]
    assert panel.values[399] == 400
