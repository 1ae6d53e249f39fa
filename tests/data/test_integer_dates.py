import io

import numpy as np
import pandas as pd
import polars as pl
import pytest

import jaxts
from jaxts._data import as_panel
from jaxts._data.extend import extend

CODES = {
    "months": ("MS", "%Y%m", 12),
    "weeks": ("W-MON", "%G%V", 52),
    "days": ("D", "%Y%m%d", 7),
    "working days": ("B", "%Y%m%d", 5),
    "month ends": ("ME", "%Y%m%d", 12),
    "hours": ("h", "%Y%m%d%H", 24),
}
MONTHS = [100 * year + month for year in (2022, 2023) for month in range(1, 13)]


def rows(stamps, id="a"):
    return pd.DataFrame({"unique_id": id, "ds": stamps, "y": np.arange(len(stamps))})


def following(panel, h):
    return panel.stamps(0, panel.lengths[0] + np.arange(h)).tolist()


@pytest.mark.parametrize("code", CODES)
def test_numbers_are_the_dates_that_read_finds_and_come_back_as_numbers(code):
    freq, spelling, season = CODES[code]
    dates = pd.date_range("2019-11-01", periods=140, freq=freq)
    numbers = dates.strftime(spelling).astype("int32").to_numpy()
    panel = as_panel(rows(numbers[:72])[::-1])
    assert (panel.values.tolist(), panel.season_length) == (list(range(72)), season)
    assert following(panel, 68) == numbers[72:].tolist()
    assert panel.frame({}, positions=72)["ds"].dtype == np.int32
    assert following(extend(panel, rows(numbers[72:80]))[0], 60) == numbers[80:].tolist()
    file = io.StringIO(rows(numbers).to_csv(index=False))
    assert jaxts.read(file)["ds"].tolist() == dates.tolist()


@pytest.mark.parametrize(
    ("stamps", "then"),
    [
        (MONTHS[12:], 202401),
        (MONTHS[-1:], 202401),
        (MONTHS[::3], 202401),
        ([20221, 20222, 20223, 20224, 20231, 20232, 20233, 20234], 20241),
        (range(202301, 202353), 202401),
        # Counters
        (range(201801, 201873), 201873),
        (range(201801, 201854), 201854),
        (range(201790, 201813), 201813),
        (range(200001, 200053), 200053),
        (np.delete(np.arange(201801, 201856), 7), 201856),
        (range(20200101, 20200141), 20200141),
        (range(20181, 20185), 20185),
        (range(1990, 2024), 2024),
    ],
)
def test_the_next_number(stamps, then):
    assert following(as_panel(rows(list(stamps))), 1) == [then]


def test_a_whole_step_or_a_files_option_says_that_numbers_count():
    assert following(as_panel(rows(MONTHS[12:]), freq=1), 1) == [202313]
    file = io.StringIO(rows(MONTHS[12:]).to_csv(index=False))
    assert following(as_panel(jaxts.read(file, date_format="integer")), 1) == [202313]
    assert following(as_panel(rows(MONTHS[12:]), freq="W"), 1) == [202313]
    with pytest.raises(ValueError, match=r"YYYYMM\. Use one such as 'YS', 'QS', 'MS'\."):
        as_panel(rows(MONTHS), freq="D")


def test_a_number_that_is_no_date_fails_its_series_alone():
    panel = as_panel(pd.concat([rows(MONTHS), rows([*MONTHS[:12], 202213], "b")]))
    assert panel.lengths.tolist() == [24, 0] and "202213 is no date" in panel.problems[1]
    assert "202400 is no date" in extend(panel, rows([202400]))[0].problems[0]


def test_regressors_and_ends_are_numbers_too():
    frame = pl.from_pandas(rows([*MONTHS, 202401, 202402]).assign(x=np.arange(26.0)))
    panel = as_panel(frame[:24], exog="x")
    assert panel.future_exog(frame, 2).ravel().tolist() == [24, 25]
    assert panel.frame({}, positions=24)["ds"].to_list() == [202401]
    for end in (202402, "202402", "2024-02-15"):
        assert following(as_panel(frame[:24], end=end), 1) == [202403]
