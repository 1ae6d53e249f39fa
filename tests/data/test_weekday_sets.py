"""Rows on some weekdays only, and calendars of a user's own."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jaxts
from jaxts._data import Panel, as_panel
from jaxts._data.extend import extend
from jaxts._results import drawing


def on(weekdays, weeks=30, start=0):
    days = pd.date_range("2023-01-02", periods=7 * weeks) + pd.Timedelta(days=start)
    days = pd.DatetimeIndex(days[days.day_of_week.isin(weekdays)].to_numpy())
    return pd.Series(100.0 + 10 * days.day_of_week, days)


def rows_of(panel, row=0):
    one = panel.take([row])
    return pd.Series(one.values, one.stamps(0, np.arange(len(one.values)))).dropna()


@pytest.mark.parametrize(("weeks", "lost"), [(3, 0), (30, 0), (30, 0.2)])
def test_every_set_of_weekdays_keeps_its_dates(weeks, lost):
    rng = np.random.default_rng(0)
    for bits in range(1, 128):
        y = on([day for day in range(7) if bits >> day & 1], weeks, bits % 7)
        y = y[rng.random(len(y)) >= lost]
        panel = as_panel(y)
        assert rows_of(panel).to_dict() == y.to_dict()
        assert panel.season_length in ((52,) if bits.bit_count() == 1 else (5, 7))


def test_three_days_a_week_are_forecast_on_their_days():
    y = on([1, 3, 5], 8)
    frame = (
        jaxts.arima(y + np.random.default_rng(0).normal(0, 0.1, 24), seasonal_order=(0, 1, 0))
        .forecast(7)
        .to_frame()
        .dropna()
    )
    assert frame.ds.dt.day_of_week.tolist() == [1, 3, 5]
    assert_allclose(frame.forecast, [110, 130, 150], atol=0.5)


def test_what_had_a_frequency_keeps_it():
    mixed = as_panel({"office": on(range(5), 5), "class": on([0, 2, 4], 50)})
    assert mixed.season_length == 5
    alternate = pd.Series(1.0, pd.date_range("2023-01-01", periods=40, freq="2D").to_numpy())
    assert as_panel(alternate).lengths.tolist() == [40]


@pytest.mark.parametrize("others", [[5], [2], [1, 3, 5], [0, 3], range(5)])
@pytest.mark.parametrize("weekdays", [[5], [1, 5], [0, 2, 4], [1, 3, 5], range(5), range(7)])
@pytest.mark.parametrize("weeks", [6, 50])
def test_the_advice_for_a_refused_series_gives_its_own_days(weekdays, others, weeks):
    fleet = {"one": on(weekdays, weeks), "other": on(others, 9)}
    panel = as_panel(fleet)
    for row, (id, y) in enumerate(fleet.items()):
        read, place = panel, row
        if cause := panel.problems.get(row):
            freq = re.search("freq='(.*?)'", cause)[1]
            alone = "call of its own with" in cause
            read, place = as_panel({id: y} if alone else fleet, freq=freq), 0 if alone else row
        assert rows_of(read, place).to_dict() == y.to_dict()


@pytest.mark.parametrize("kind", ["Day", "MonthBegin", "MonthEnd"])
@pytest.mark.parametrize("stated", [True, False])
def test_a_custom_calendar_is_kept(kind, stated):
    holidays = ["2023-01-10", "2023-02-15", "2023-05-31", "2023-06-01", "2025-09-30", "2025-10-01"]
    offset = getattr(pd.offsets, f"CustomBusiness{kind}")(
        weekmask="Tue Wed Thu Sat", holidays=holidays
    )
    stamps = pd.date_range("2023-01-01", periods=48, freq=offset)
    y = pd.Series(1.0, stamps)
    panel = (
        as_panel(y[:20].set_axis(stamps[:20].to_numpy()), freq=offset)
        if stated
        else as_panel(y[:20])
    )
    panel = extend(Panel.from_state(*panel.to_state()), y[20:24])[0]
    assert panel.values.tolist() == [1] * 24
    assert panel.stamps(0, np.arange(48)).tolist() == stamps.tolist()


def test_the_local_clock_is_not_ignored_in_silence():
    hours = pd.date_range("2024-03-29", periods=100, freq="h", tz="Europe/Berlin")
    with pytest.warns(jaxts.FitWarning, match="clock='local' is not used"):
        jaxts.kpss(pd.Series(np.random.default_rng(0).normal(size=100), hours), clock="local")


@pytest.mark.parametrize(
    ("first", "last", "label"),
    [
        ("2024-12-05", "2024-12-31", "2024-Dec"),
        ("2024-12-15", "2025-01-10", "2024-Dec to 2025-Jan"),
    ],
)
def test_an_axis_is_labelled_with_the_dates_shown(first, last, label):
    panel = as_panel(pd.Series(1.0, pd.date_range(first, last)))
    figure, (ax,) = drawing.grid(1)
    ax.plot(drawing.time_axis(ax, panel, np.arange(len(panel.values))), panel.values)
    figure.canvas.draw()
    assert ax.xaxis.get_offset_text().get_text() == label
