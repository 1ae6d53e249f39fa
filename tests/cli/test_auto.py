import io

import numpy as np
import pandas as pd
import pytest

import jaxts
from jaxts._cli.main import main

DAYS = pd.date_range("2024-08-01", periods=140)
EVENTS = pd.DataFrame({"ds": ["2024-09-02", "2024-11-28", "2024-12-20"], "event": "closed"})
FORECAST = ["forecast", "in.csv", "--horizon", "7", "--no-cache"]


@pytest.fixture
def rows(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rates = np.outer([90, 0.4], np.where(DAYS.isin(pd.to_datetime(EVENTS["ds"])), 0.1, 1))
    y = np.random.default_rng(0).poisson(rates).ravel()
    rows = pd.DataFrame({"unique_id": np.repeat(["a", "b"], 140), "ds": np.tile(DAYS, 2), "y": y})
    rows.to_csv("in.csv", index=False)
    EVENTS.to_csv("events.csv", index=False, sep=";", encoding="utf-8-sig")
    return rows


@pytest.mark.parametrize(
    ("flags", "arguments"),
    [
        ("--holidays US", {"holidays": "US"}),
        ("--holidays events.csv --season 7,30.4", {"holidays": EVENTS, "season_length": [7, 30.4]}),
        ("--holidays US --holidays events.csv", {"holidays": ["US", EVENTS]}),
    ],
)
def test_the_command_gives_the_librarys_forecasts(rows, capsys, flags, arguments):
    assert main([*FORECAST, "--model", "auto", *flags.split()]) == 0
    out, err = capsys.readouterr()
    expected = jaxts.auto_fit(rows, **arguments).forecast(7).mean
    np.testing.assert_allclose(pd.read_csv(io.StringIO(out))["forecast"], expected.ravel())
    assert not err


def test_pooling_signs_and_totals(rows, capsys):
    rows = pd.concat([rows.assign(Store=store, y=rows["y"] * store) for store in (1, 2)])
    rows = rows.rename(columns={"unique_id": "dept"}).assign(Price=np.resize([2.0, 3, 2.5], 560))
    rows.assign(y=rows["y"].where(rows["ds"] < DAYS[-7])).to_csv("in.csv", index=False)
    flags = "--model auto --id-col store dept --exog price --signs price=-1 --pool"
    assert main([*FORECAST, *flags.split(), "--groups", "store", "dept", "--totals", "Store"]) == 0
    found = pd.read_csv(io.StringIO(capsys.readouterr().out))
    rows = rows.assign(unique_id=rows["Store"].astype(str) + "/" + rows["dept"])
    past, future = rows[rows["ds"] < DAYS[-7]], rows[rows["ds"] >= DAYS[-7]]
    options = {"signs": {"Price": -1}, "pool": True, "groups": ["Store", "dept"]}
    expected = jaxts.auto_fit(past, exog=["Price"], **options).totals(7, "Store", exog=future)
    assert found["unique_id"].unique().tolist() == [1, 2]
    np.testing.assert_allclose(found["forecast"], expected.mean.ravel())


def test_the_hint_comes_only_when_no_model_was_chosen(rows, capsys):
    assert main(FORECAST) == 0
    assert capsys.readouterr().err.count("--model auto") == 1
    assert main([*FORECAST, "--model", "arima"]) == 0
    assert "--model auto" not in capsys.readouterr().err


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--holidays US", "--holidays does not go with --model arima"),
        ("--model auto --holidays Atlantis", "--holidays 'Atlantis' is not a code"),
        ("--model auto --holidays absent.csv", "nor a file"),
        ("--totals", "--totals needs --model auto"),
        ("--model auto --groups dept --totals store", "the groups are ['dept']"),
        ("--model auto --signs price=-1", "which --exog does not"),
    ],
)
def test_wrong_holidays(rows, capsys, flags, message):
    assert main([*FORECAST, *flags.split()]) != 0
    assert message in capsys.readouterr().err
