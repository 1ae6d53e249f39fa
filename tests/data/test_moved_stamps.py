"""Calendars whose stamps are not exactly on a plain grid."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from pandas.tseries.holiday import USFederalHolidayCalendar

from jaxts._data import as_panel
from jaxts._data.extend import extend

RNG = np.random.default_rng(0)
FRIDAYS = pd.date_range("2022-01-07", periods=110, freq="W-FRI")
US_DAYS = pd.offsets.CustomBusinessDay(calendar=USFederalHolidayCalendar())


def rows(stamps, id="a", first=0):
    return pd.DataFrame({"unique_id": id, "ds": list(stamps), "y": first + np.arange(len(stamps))})


def moved(stamps, places, by):
    return stamps + pd.to_timedelta(np.isin(np.arange(len(stamps)), places) * by, unit="D")


def jittered(stamps, seconds):
    return stamps + pd.to_timedelta(RNG.integers(-seconds, seconds + 1, len(stamps)), unit="s")


def retail_months(first, count, pattern=(4, 4, 5)):
    return pd.Timestamp(first) + pd.to_timedelta(7 * np.resize(pattern, count).cumsum(), unit="D")


def in_utc(freq, zone, start="2023-01-01", periods=400):
    return pd.date_range(start, periods=periods, freq=freq, tz=zone).tz_convert("UTC")


def grid(start, freq, periods=66):
    return pd.date_range(start, periods=periods, freq=freq)


HOURS, MINUTES, NOONS = grid("2024", "h"), grid("2024", "5min"), grid("2024-01-01 12:00", "D")
LAST_TRADED = pd.DatetimeIndex([US_DAYS.rollback(day) for day in grid("2019", "ME")])
FIRST_TRADED = pd.DatetimeIndex([US_DAYS.rollforward(day) for day in grid("2019", "MS")])
PAYDAYS = pd.DatetimeIndex([pd.offsets.BDay().rollback(day) for day in grid("2022", "SME")])

# The stamps given, the grid that they stand for, and a name for it
CASES = {
    "a Thursday": (moved(FRIDAYS, [14], -1), FRIDAYS, "W-FRI"),
    "many Thursdays": (moved(FRIDAYS, range(0, 110, 6), -1), FRIDAYS, "W"),
    "a Thursday last": (moved(FRIDAYS, [103], -1), FRIDAYS, "7D"),
    "any of three days": (moved(FRIDAYS, range(110), np.resize([-1, 0, 1], 110)), FRIDAYS, "W-FRI"),
    "UTC without a zone": (
        naive := in_utc("B", "Europe/London", periods=218).tz_localize(None),
        naive,
        "B",
    ),
    "last trading days": (LAST_TRADED, grid("2019", "BME"), "BME"),
    "first trading days": (FIRST_TRADED, grid("2019", "BMS"), "BMS"),
    "4-4-5 ends": (retail_months("2018-12-29", 66), grid("2019", "ME"), "ME"),
    "4-5-4 starts": (retail_months("2018-12-09", 66, (4, 4, 5)), grid("2019", "MS"), "MS"),
    "hours": (jittered(HOURS, 40), HOURS, "h"),
    "five minutes": (jittered(MINUTES, 2), MINUTES, "5min"),
    "noons": (jittered(NOONS, 300), NOONS, "D"),
    "midnights": (jittered(grid("2024", "D"), 5), grid("2024", "D"), "D"),
    "Friday midnights": (jittered(FRIDAYS, 5), FRIDAYS, "W-FRI"),
    "month starts": (jittered(grid("2019", "MS"), 5), grid("2019", "MS"), "MS"),
    "working days": (jittered(grid("2024", "B"), 5), grid("2024", "B"), "B"),
    "paydays": (PAYDAYS, grid("2022", "SME"), "SME"),
    **{
        f"{freq} of {zone}": (stamps := in_utc(freq, zone, periods=count), stamps, freq)
        for zone in ("Europe/Berlin", "Europe/London", "America/New_York")
        for freq, count in (("D", 306), ("B", 218), ("MS", 30))
    },
    **{
        str(name): (stamps := grid("2023-01-01", freq), stamps, name)
        for name, freq in {
            "SMS": "SMS",
            "SME": "SME",
            "SMS-16": "SMS-16",
            "Sun-Thu": pd.offsets.CustomBusinessDay(weekmask="Sun Mon Tue Wed Thu"),
        }.items()
    },
    "24 hours": (day := pd.date_range("2024-03-01", periods=66, freq="24h", tz="CET"), day, "24h"),
}


@pytest.mark.parametrize("named", [False, True])
@pytest.mark.parametrize("case", CASES)
def test_each_row_is_a_step_and_later_stamps_are_the_grids(case, named):
    stamps, regular, freq = CASES[case]
    past = len(stamps) - 6
    panel = as_panel(rows(stamps[:past]), freq=freq if named else None)
    assert not panel.problems
    assert_array_equal(panel.values, np.arange(past))
    assert panel.stamps(0, past + np.arange(6)).tolist() == regular[past:].tolist()
    for step in range(past, len(stamps)):
        panel = extend(panel, rows(stamps[step : step + 1], first=step))[0]
    assert_array_equal(panel.values, np.arange(len(stamps)))


@pytest.mark.parametrize("freq", ["Mon-Sat", "Tue Thu", US_DAYS, 2 * US_DAYS])
def test_a_named_working_week_goes_on_as_in_pandas(freq):
    weekmask = {"Mon-Sat": "1111110", "Tue Thu": "Tue Thu"}
    offset = pd.offsets.CDay(weekmask=weekmask[freq]) if isinstance(freq, str) else freq
    stamps = grid("2023-10-02", offset)
    for panel in (as_panel(rows(stamps[:50]), freq=freq), as_panel(pd.Series(1.0, stamps[:50]))):
        assert panel.lengths.tolist() == [50]
        assert panel.stamps(0, np.arange(66)).equals(stamps)


@pytest.mark.parametrize(
    ("freq", "period"), [("MS", "M"), ("ME", "M"), ("QE", "Q"), ("W", "W"), ("D", "D"), ("h", "h")]
)
def test_with_freq_one_row_anywhere_in_a_period_is_that_period(freq, period):
    periods = pd.period_range("2015", periods=44, freq=period)
    inside = periods.start_time + (periods.end_time - periods.start_time) * RNG.random(44)
    kept = np.delete(np.arange(40), [3, 4, 20])
    panel = as_panel(rows(inside.floor("s")).iloc[kept], freq=freq)
    assert_array_equal(np.flatnonzero(~np.isnan(panel.values)), kept)
    assert panel.stamps(0, np.arange(44)).tolist() == grid(periods[0].start_time, freq, 44).tolist()


def test_a_moved_stamp_in_an_update_never_replaces_another_row():
    panel = as_panel(rows(FRIDAYS[:20]))
    thursday, saturday = FRIDAYS[20] - pd.Timedelta(days=1), FRIDAYS[19] + pd.Timedelta(days=1)
    assert "off the grid" in extend(panel, rows([saturday]))[0].problems[0]
    panel = extend(panel, rows([thursday], first=7))[0]
    assert extend(panel, rows([thursday], first=20))[0].values.tolist() == list(range(21))


@pytest.mark.parametrize("shared", [False, True])
def test_regressors_follow_their_moved_rows(shared):
    frame = rows(moved(FRIDAYS, [14, 105], -1)).assign(x=lambda frame: -frame.y)
    exog = frame[["ds", "x"] if shared else ["unique_id", "ds", "x"]]
    panel = as_panel(frame[:104].drop(columns="x"), exog=exog)
    assert_array_equal(panel.exog[:, 0], -np.arange(104))
    assert_array_equal(panel.future_exog(exog, 3).ravel(), [-104, -105, -106])


@pytest.mark.parametrize(
    ("others", "odd"),
    [
        (grid("2019", "MS"), grid("2019", "4W")),
        (grid("2019", "MS"), grid("2019", "QS")),
        (grid("2019", "MS"), pd.DatetimeIndex(["2019-01-05", "2019-06-20", "2020-02-11"])),
        (FRIDAYS, grid("2019", "MS")),
        (HOURS, grid("2019", "7h")),
        (np.arange(0, 100, 5), np.array([0, 5, 11, 15])),
    ],
)
def test_the_advice_in_a_message_works(others, odd):
    fleet = pd.concat([*(rows(others, id) for id in "abcd"), rows(odd, "odd")])
    (cause,) = as_panel(fleet).problems.values()
    freq = re.search(r"freq='?([^' ]+)", cause)[1]
    again = as_panel(rows(odd) if "call of its own with" in cause else fleet, freq=freq)
    assert not again.problems


def test_two_rows_in_a_period_are_refused_without_advice_that_fails():
    (cause,) = as_panel(
        rows(FRIDAYS.insert(3, FRIDAYS[3] - pd.Timedelta(days=1))), freq="W"
    ).problems.values()
    assert "one row at most" in cause and "freq=" not in cause


@pytest.mark.parametrize("start", ["2024-03-20", "2024-10-16"])
@pytest.mark.parametrize("local", [True, False])
def test_an_update_learns_which_clock_six_hourly_stamps_keep(start, local):
    stamps = pd.date_range(start, periods=70, freq="6h", tz=None if local else "Europe/Berlin")
    stamps = stamps.tz_localize("Europe/Berlin") if local else stamps
    panel = extend(as_panel(rows(stamps[:30])), rows(stamps[30:60], first=30))[0]
    assert panel.values.tolist() == list(range(60))
    assert panel.stamps(0, np.arange(70)).equals(stamps)


def test_a_new_id_of_a_coarser_frequency_is_refused():
    panel = extend(as_panel(rows(grid("2019", "MS"))), rows(grid("2019", "QS", 12), "b"))[0]
    assert "3 steps apart" in panel.problems[1] and panel.lengths.tolist() == [66, 0]


@pytest.mark.parametrize("other", ["D", pd.offsets.CDay(weekmask="1111001")])
def test_one_shop_with_another_week_is_not_lost_among_many(other):
    shops = [rows(grid("2024", other if id == 1 else "B"), id) for id in range(100)]
    panel = as_panel(pd.concat(shops))
    assert not panel.problems and panel.season_length == 7
