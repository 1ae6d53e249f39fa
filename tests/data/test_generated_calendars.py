"""What holds on every calendar, for fleets with late starts, early ends and absent rows."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import jaxts
from jaxts._data import Panel, as_panel
from jaxts._data.extend import extend

LENGTH, H = 60, 9


def regular(freq, zone=None):
    return lambda start: pd.date_range(start, periods=LENGTH + H, freq=freq, tz=zone)


def coded(freq, spelling):
    return lambda start: regular(freq)(start).strftime(spelling).astype("int64")


def exact(stamps, rng):
    return stamps


def with_jitter(stamps, rng):
    return stamps + pd.to_timedelta(rng.integers(-20, 21, len(stamps)), unit="s")


def with_holidays(stamps, rng):
    return stamps - pd.to_timedelta((rng.random(len(stamps)) < 0.1).astype(int), unit="D")


# The grid from a start, and how the stamps that are given differ from it
CALENDARS = {
    **{freq: (regular(freq), exact) for freq in ("QE", "MS", "BME", "SME", "2W", "D", "B")},
    "local days": (regular("D", "America/New_York"), exact),
    "local hours": (regular("h", "Europe/Berlin"), exact),
    "Sun-Thu": (regular(pd.offsets.CDay(weekmask="1111001")), exact),
    "YYYYMM": (coded("MS", "%Y%m"), exact),
    "YYYYWW": (coded("W-MON", "%G%V"), exact),
    "YYYYMMDD": (coded("B", "%Y%m%d"), exact),
    "counter": (lambda start: pd.Index(start.toordinal() + np.arange(LENGTH + H)), exact),
    "jittered hours": (regular("h"), with_jitter),
    "jittered days": (regular("D"), with_jitter),
    "moved Fridays": (regular("W-FRI"), with_holidays),
    "moved month ends": (regular("ME"), with_holidays),
}
STARTS = st.dates(pd.Timestamp("2001").date(), pd.Timestamp("2025").date())


def generated(name, start, seed):
    """The grid, and a fleet in which each row's `step` is its place on the grid."""
    rng, (make, disturb) = np.random.default_rng(seed), CALENDARS[name]
    stamps, parts = make(start), []
    for id in range(3):
        steps = np.arange(rng.integers(15), LENGTH - rng.integers(10))
        steps = np.delete(steps, rng.integers(1, len(steps) - 1, 3))
        values = {"y": 50 + rng.normal(size=len(steps)), "step": steps}
        parts.append(pd.DataFrame({"unique_id": id, "ds": disturb(stamps[steps], rng), **values}))
    return stamps, pd.concat(parts, ignore_index=True)


def assert_on_grid(panel, fleet, stamps):
    assert not panel.problems
    for id, rows in fleet.groupby("unique_id"):
        own, first = panel.take([panel.row_of(id)]), rows.step.min()
        assert_array_equal(own.values[rows.step - first], rows.y)
        assert len(own.values) == rows.step.max() + 1 - first
        steps = np.arange(len(own.values) + H)
        assert own.stamps(0, steps).tolist() == stamps[first + steps].tolist()


@pytest.mark.parametrize("name", CALENDARS)
@settings(max_examples=4)
@given(start=STARTS, seed=st.integers(0, 999))
def test_stamps_are_real_and_follow_the_data_alone_in_a_fleet_and_in_updates(name, start, seed):
    stamps, fleet = generated(name, start, seed)
    assert_on_grid(as_panel(fleet.sample(frac=1, random_state=seed)), fleet, stamps)
    alone = fleet[fleet.unique_id == 0]
    assert_on_grid(as_panel(alone), alone, stamps)
    stored = Panel.from_state(*as_panel(fleet[fleet.step < 45]).to_state())
    assert_on_grid(extend(stored, fleet[fleet.step >= 45])[0], fleet, stamps)
    ended = as_panel(fleet, end="last")
    assert set(ended.stamps(range(3), ended.lengths).tolist()) == {stamps[fleet.step.max() + 1]}


@pytest.mark.parametrize("name", CALENDARS)
def test_a_forecast_is_the_same_alone_and_in_a_fleet(name):
    _, fleet = generated(name, pd.Timestamp("2023-10-27").date(), 0)
    together, alone = (
        jaxts.arima(data, (1, 0, 0), errors="ignore").forecast(H).to_frame()[:H]
        for data in (fleet, fleet[fleet.unique_id == 0])
    )
    pd.testing.assert_frame_equal(together, alone)
    assert together["forecast"].between(fleet.y.min(), fleet.y.max()).all()
