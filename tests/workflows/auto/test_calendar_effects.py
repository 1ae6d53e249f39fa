"""Plateaus, days of the month, and events in days, weeks and months."""

import holidays
import numpy as np
import pandas as pd
import pytest
from dateutil.easter import easter

import jaxts
from jaxts._workflows.auto import public_holidays

DAYS = pd.date_range("2020-11-01", "2025-04-30")
H = 200
EASTER = DAYS.isin(pd.to_datetime([easter(year) for year in range(2020, 2026)]))
CYBER_MONDAY = np.roll(
    (DAYS.month == 11) & (DAYS.day_of_week == 3) & (DAYS.day > 21) & (DAYS.day < 29), 4
)
CHINA = holidays.CN(years=range(2020, 2026))
MEANS = {
    "plateau": np.where(DAYS.month >= 11, 250.0, 100),
    "odd_plateau": np.where(
        (DAYS.strftime("%m%d") >= "1115") & (DAYS.strftime("%m%d") < "1220"), 250.0, 100
    ),
    "first": 100.0 + 80 * (DAYS.day == 1),
    "last": 100.0 + 80 * DAYS.is_month_end,
    "retail": np.select([EASTER, CYBER_MONDAY], [10.0, 350], 100),
    "china": np.array([100.0 if CHINA.is_working_day(day) else 40 for day in DAYS.date]),
}


def wobble(mean, size=0.02):
    return mean * np.exp(size * np.random.default_rng(0).normal(size=np.shape(mean)))


@pytest.fixture(scope="module")
def fit():
    data = wobble(pd.DataFrame(MEANS, DAYS))[:-H]
    codes = dict.fromkeys(MEANS) | {"retail": holidays.US(), "china": "CN"}
    own = pd.DataFrame({"ds": DAYS[EASTER], "event": "Easter", "unique_id": "retail"})
    return jaxts.auto_fit(data, holidays=[codes, own])


def test_each_pattern_is_forecast(fit):
    errors = np.abs(fit.forecast(H).mean / np.array(list(MEANS.values()))[:, -H:] - 1)
    worst = dict(zip(MEANS, errors.max(1), strict=True))
    assert max(worst.values()) < 0.12, worst
    assert not fit.to_frame()["level_shifts"].any()


def test_events_have_rows_for_the_days_around(fit):
    table = fit["retail"].effects().set_index(["effect", "at"])
    assert table.loc["Thanksgiving Day"].index.tolist() == list(range(-3, 5))
    for key, change in {
        ("Thanksgiving Day", 4): 250,
        ("Easter", 0): -90,
        ("Labor Day", 0): 0,
    }.items():
        assert table.loc[key, "change"] == pytest.approx(change, abs=10)
        assert table.loc[key, "change-lo-95"] < table.loc[key, "change-hi-95"]
    assert "season_month" in fit["first"].components()


def test_the_longest_horizon_gives_a_forecast_and_a_warning(fit):
    with pytest.warns(jaxts.FitWarning, match="has holidays from .* to 2100 only"):
        assert np.isfinite(fit["retail"].forecast(100_000).mean).all()


@pytest.mark.parametrize("rule", ["W", "W-MON-start", "MS", "QE"])
def test_a_period_gets_the_share_of_an_events_days_that_it_holds(rule):
    days = pd.date_range("2013-01-07" if rule[0] != "W" else "2021-01-04", "2023-07-02")
    fast = np.arange(len(days)) % (354 if rule[0] != "W" else 95) < (30 if rule[0] != "W" else 9)
    start = {"label": "left", "closed": "left"} if "start" in rule else {}
    sums = (
        pd.Series(10.0 + 15 * fast, days).resample(rule.removesuffix("-start"), **start).sum()[1:-1]
    )
    h = 16 if rule[0] == "W" else 6
    fit = jaxts.auto_fit(
        wobble(sums, 0.01)[:-h], holidays=pd.DataFrame({"ds": days[fast], "event": "fast"})
    )
    np.testing.assert_allclose(fit.forecast(h).mean, sums[-h:], rtol=0.06)


@pytest.mark.parametrize("code", ["KR", "TH", "JE", "US"])
def test_substitute_days_belong_to_their_holidays(code):
    occasions = public_holidays.public_year(code, 2021).occasions
    substitutes = {occasion.stands_for for occasion in occasions} - {""}
    assert substitutes & {occasion.name for occasion in occasions}


def test_a_weekend_that_changed():
    before, after = (public_holidays.public_year("SA", year) for year in (2012, 2014))
    assert {(day + 3) % 7 for day in before.rested} == {3}
    assert {(day + 3) % 7 for day in before.worked} == {5}
    assert not after.rested + after.worked


def rules_for(given, ids=("a",), start="2024"):
    from jaxts._data import as_panel
    from jaxts._workflows.auto.calendars import event_rules

    return event_rules(given, as_panel(pd.DataFrame(1.0, pd.date_range(start, periods=9), ids)))


def test_objects_of_the_holidays_package():
    assert rules_for(holidays.US()) == rules_for("US")
    changed = holidays.US()
    changed["2024-03-01"] = "Founders' Day"
    assert "Founders' Day" in {name for _, name, _ in rules_for(changed).listed}
    assert "Canada Day" in {name for _, name, _ in rules_for(holidays.US() + holidays.CA()).listed}


def test_an_id_that_became_a_float_is_still_its_series():
    events = pd.DataFrame({"ds": ["2024-01-02"] * 2, "unique_id": [7, None]})
    assert {id for id, _, _ in rules_for(events, ids=[7]).own} == {"7", None}


def test_incomplete_calendars_warn():
    with pytest.warns(jaxts.FitWarning, match="incomplete without a region.*Easter Monday"):
        rules_for("GB")
    with pytest.warns(jaxts.FitWarning, match="from 1991 to"):
        rules_for("RU", start="1980")
    assert rules_for(["GB-ENG", "DE"])


def test_a_holiday_on_a_busy_saturday_does_not_explode_where_other_days_are_like_sundays():
    days, rng = pd.date_range("2016-01-01", "2017-02-05"), np.random.default_rng(0)
    holiday = days.isin(pd.to_datetime(list(holidays.JP(years=[2016, 2017]))))
    saturday = days.day_of_week == 5
    logs = (3 + 1.2 * saturday + 0.6 * holiday)[:, None] + 0.2 * rng.normal(size=(len(days), 40))
    logs[holiday & saturday] = np.nan
    fit = jaxts.auto_fit(pd.DataFrame(np.exp(logs), days), holidays="JP")
    foundation_day = fit.forecast(7).mean[:, 5]
    assert np.abs(np.log(foundation_day) - 4.8).max() < 1.2
