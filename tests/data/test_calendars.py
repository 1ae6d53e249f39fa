import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from jaxts._data import as_panel, ragged
from jaxts._data.time import grid

SEASONS = {
    **{"YS": 1, "YE-JUN": 1, "QS": 4, "QE-NOV": 4, "MS": 12, "ME": 12, "2MS": 6, "BME": 12},
    **{"BMS": 12, "BQE": 4, "W-WED": 52, "2W": 26, "4W": 13, "D": 7, "B": 5, "h": 24, "6h": 4},
    **{"30min": 48, "15min": 96, "5min": 12, "min": 60, "s": 60},
}


def long_frame(**stamps):
    parts = [pd.DataFrame({"unique_id": id, "ds": ds, "y": 1.0}) for id, ds in stamps.items()]
    return pd.concat(parts)


@pytest.mark.parametrize("freq", SEASONS)
@settings(max_examples=8)
@given(
    start=st.dates(pd.Timestamp("1990").date(), pd.Timestamp("2030").date()),
    absent=st.sets(st.integers(1, 38), max_size=8),
    zone=st.sampled_from([None, "America/New_York"]),
    named=st.booleans(),
)
def test_grids_equal_pandas(freq, start, absent, zone, named):
    stamps = pd.date_range(start, periods=50, freq=freq, tz=zone)
    kept = np.setdiff1d(np.arange(40), list(absent))
    data = pd.DataFrame({"unique_id": 1, "ds": stamps[kept], "y": kept})
    panel = as_panel(data, freq=freq if named else None)
    assert_array_equal(panel.values[kept], kept)
    assert np.isnan(panel.values).sum() == len(absent)
    assert panel.stamps(0, np.arange(50)).equals(stamps)
    assert panel.season_length == SEASONS[freq]


@pytest.mark.parametrize(
    ("stamps", "following"),
    [
        (["2023-12-15", "2024-01-15"], "2024-02-15"),
        (["2023-12-30", "2024-01-30", "2024-02-29"], "2024-03-30"),
        (["2024-04-30", "2024-05-30"], "2024-06-30"),
        (["2024-02-29", "2024-03-31", "2024-04-30"], "2024-05-31"),
        (["2023-02-01", "2023-03-01"], "2023-04-01"),
        (["2024-01-01", "2024-01-02", "2024-01-05"], "2024-01-06"),
        (["2024-01-01", "2024-01-31", "2024-03-01", "2024-03-31"], "2024-04-30"),
        (
            ["2024-03-30T00:00+01:00", "2024-03-31T00:00+01:00", "2024-04-01T00:00+02:00"],
            "2024-04-02",
        ),
        (["2024-03-31T01:00+01:00", "2024-03-31T03:00+02:00"], "2024-03-31T02:00Z"),
    ],
)
def test_next_stamp(stamps, following):
    panel = as_panel(long_frame(a=stamps))
    assert panel.stamps(0, panel.lengths)[0] == pd.Timestamp(following)


@pytest.mark.parametrize("start", ["2024-03-29", "2024-10-25"])
def test_daylight_saving(start):
    hours = pd.date_range(start, periods=100, freq="h", tz="Europe/Berlin")
    local = pd.date_range(start, periods=100, freq="6h").tz_localize("Europe/Berlin")
    for stamps in (hours, local):
        panel = as_panel(long_frame(a=stamps[:30]))
        assert panel.stamps(0, np.arange(100)).equals(stamps)


def test_a_midnight_that_does_not_exist():
    days = pd.date_range("2018-11-01", periods=8)
    days = days.tz_localize("America/Sao_Paulo", nonexistent="shift_forward")
    assert as_panel(long_frame(a=days)).values.tolist() == [1] * 8


def test_integer_time_and_zeros():
    data = long_frame(a=[1990, 1995, 2005], b=[2001])
    panel = as_panel(data, absent="zero")
    assert panel.values.tolist() == [1, 1, 0, 1, 1]
    assert panel.stamps([0, 1], panel.lengths).tolist() == [2010, 2006]
    assert as_panel(data, freq=1).lengths.tolist() == [16, 1]


def test_sparse_sales_are_daily():
    days, rng = pd.date_range("2024-01-01", periods=200), np.random.default_rng(0)
    sold = {f"s{i}": days[np.sort(rng.choice(200, 2 + i % 9, replace=False))] for i in range(60)}
    panel = as_panel(long_frame(**sold), absent="zero")
    assert not panel.problems and panel.season_length == 7
    assert panel.values.sum() == sum(map(len, sold.values()))


MINUTES = pd.date_range("2024-01-01", periods=30, freq="min")


@pytest.mark.parametrize(
    ("stamps", "cause"),
    [
        (MINUTES.append(MINUTES[[5]]), "duplicate time stamp 2024-01-01 00:05:00"),
        (MINUTES.insert(3, pd.Timestamp("2024-01-01 00:02:07")), "00:02:07 is off the grid"),
        (MINUTES.insert(3, pd.Timestamp("2204-01-01")), "to 2204-01-01"),
        (MINUTES.insert(3, pd.Timestamp("2023-01-01")), "mistyped"),
        (MINUTES.insert(3, pd.Timestamp("1700-01-01")), "limit"),
        (MINUTES.insert(3, pd.NaT), "no time stamp"),
        (pd.date_range("2024", periods=30, freq="h"), "60 steps apart"),
    ],
)
@pytest.mark.parametrize("block", [20, 1000])
def test_bad_stamps_harm_no_other_series(stamps, cause, block, monkeypatch):
    monkeypatch.setattr(ragged, "BLOCK_POINTS", block)
    panel = as_panel(long_frame(a=MINUTES, bad=stamps, c=MINUTES.delete(4)))
    assert panel.lengths.tolist() == [30, 0, 30]
    assert list(panel.problems) == [1] and cause in panel.problems[1]
    assert panel.take([1, 0, 1]).problems.keys() == {0, 2}
    assert len(panel.frame({}, positions=panel.lengths)) == 3


def test_a_saturday_among_trading_days():
    days = pd.bdate_range("2024-01-01", periods=100)
    stray = days.insert(5, pd.Timestamp("2024-01-06"))
    fleet = as_panel(long_frame(a=days, b=stray, c=days))
    assert (fleet.season_length, list(fleet.problems)) == (5, [1])
    alone = as_panel(long_frame(b=stray))
    assert (alone.season_length, alone.problems) == (7, {})


def test_refusals(monkeypatch):
    with pytest.raises(ValueError, match="duplicate time stamp 2024-01-01"):
        as_panel(pd.Series(1.0, MINUTES[[0, 0, 1]]))
    with pytest.raises(ValueError, match="freq="):
        as_panel(long_frame(a=MINUTES[:1]))
    yearly = as_panel(long_frame(a=pd.date_range("2200", periods=9, freq="YS", unit="ns")))
    with pytest.raises(ValueError, match="2262"):
        yearly.stamps(0, 100)
    monkeypatch.setattr(grid, "MAX_ABSENT", 100)
    with pytest.raises(ValueError, match="absent rows"):
        as_panel(long_frame(a=MINUTES), freq="s")
