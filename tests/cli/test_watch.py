"""The command on a saved fit: alerts, health, refits and runs that overlap."""

import io
import os
import threading

import numpy as np
import pandas as pd
import pytest

import jaxts
from jaxts._cli import locks
from jaxts._cli.arguments import build_parser
from jaxts._cli.events import read_events
from jaxts._cli.main import main

DAYS = pd.date_range("2023-01-02", periods=420, name="date")
METERS = pd.DataFrame(50 + np.random.default_rng(0).normal(size=(420, 2)), DAYS, ["a", "b"])
METERS.loc[DAYS[405] :, "b"] += 30
WATCH = ["watch", "new.csv", "--load", "fit"]


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run the command on some days' rows, beside a saved fit of the first 400."""
    monkeypatch.chdir(tmp_path)
    jaxts.ets(METERS[:400], "ANA").save("fit")

    def call(days, *words, code=0):
        METERS[days].to_csv("new.csv")
        found = main([*words, "--no-cache"])
        out, err = capsys.readouterr()
        assert found == code, err
        return pd.read_csv(io.StringIO(out)) if out else None, err

    return call


def test_the_exit_code_tells_of_alerts_and_each_is_raised_once(run):
    quiet, err = run(np.s_[400:403], *WATCH)
    assert quiet.empty and "score" in quiet and not err
    alerts, err = run(np.s_[403:410], *WATCH, "--health", "health.csv", code=3)
    assert alerts[["unique_id", "ds"]].to_numpy().tolist() == [["b", f"{DAYS[405]:%F}"]]
    assert "1 alert in 1 of 2 series" in err
    assert pd.read_csv("health.csv")["finding"].tolist() == ["recent shift"]
    again, _ = run(np.s_[400:412], *WATCH, "--all")
    assert len(again) == 4 and jaxts.load("fit").stamps[-1] == DAYS[411]
    assert sorted(os.listdir()) == ["fit", "health.csv", "new.csv"]


def test_a_fit_is_not_moved_on_past_alerts_that_could_not_be_written(run, monkeypatch):
    monkeypatch.setattr("sys.stdout", None)
    run(np.s_[400:410], *WATCH, code=141)
    assert jaxts.load("fit").stamps[-1] == DAYS[399]


def test_refit_auto_and_a_bare_refit_before_the_file(run):
    def alphas(*flags):
        run(np.s_[400:], "forecast", *flags, "--horizon", "1", "--load", "fit", "--save", "later")
        return jaxts.load("later").params["sigma2"] != jaxts.load("fit").params["sigma2"]

    assert alphas("new.csv").tolist() == [False, False]
    assert alphas("new.csv", "--refit", "auto").tolist() == [False, True]
    assert alphas("--refit", "new.csv").tolist() == [True, True]


def test_a_second_run_waits_and_loses_no_rows(run, monkeypatch):
    waiting = threading.Event()
    monkeypatch.setattr(locks, "say", lambda _: waiting.set())

    def first_run():
        with locks.alone_with("fit"):
            fit = jaxts.load("fit")
            holding.set()
            waiting.wait(60)
            fit.update(METERS[400:402]).save("fit")

    holding, first = threading.Event(), threading.Thread(target=first_run)
    first.start()
    holding.wait(60)
    run(np.s_[402:404], "forecast", "new.csv", "--horizon", "1", "--load", "fit", "--save", "./fit")
    first.join()
    assert waiting.is_set() and jaxts.load("fit").nobs.tolist() == [404, 404]


def test_duplicates_are_combined_then_and_later(run):
    twice = np.arange(400).repeat(2)
    flags = ["forecast", "new.csv", "--horizon", "1", "--model", "ets", "--form", "ANA"]
    METERS.iloc[twice].to_csv("twice.csv")
    assert "--duplicates" in run(np.s_[:1], *flags[:1], "twice.csv", *flags[2:], code=1)[1]
    summed, _ = run(
        np.s_[:1], *flags[:1], "twice.csv", *flags[2:], "--duplicates", "sum", "--save", "sums"
    )
    np.testing.assert_allclose(
        summed["forecast"], 2 * run(np.s_[:400], *flags)[0]["forecast"], 1e-5
    )
    later, _ = run(np.s_[:1], "watch", "twice.csv", "--load", "sums", "--all")
    assert later.empty  # the same sums again


@pytest.mark.parametrize(
    "words", ["outliers fit", "backtest fit --horizon 2", "watch fit --load fit"]
)
def test_a_saved_fit_is_no_data(run, words):
    assert "fit is a saved fit, but a file of data" in run(np.s_[:1], *words.split(), code=1)[1]


@pytest.mark.parametrize(
    ("text", "flags"),
    [
        ("ds,event,unique_id\n2024-12-25,Fête,007\n2024-02-01,Sale,\n", ""),
        ("Events\n\nDate; Holiday ;Store;\n25.12.2024; Fête;007;\n01.02.2024;Sale;;\n;;;\n", ""),
        ("When\tWhat\tWhere\n25 Dec 2024\tFête\t007\n1 Feb 2024\tSale\t\n", "--id-col where"),
        ("ds,name,shop\n2024-12-25,Fête,007\n2024-02-01,Sale,\n", "--date-format %d.%m.%Y"),
    ],
)
def test_events_are_read_as_people_write_them(tmp_path, text, flags):
    (path := tmp_path / "events.csv").write_text(text, encoding="utf-16")
    found = read_events(
        str(path), build_parser().parse_args(["forecast", "-", "--horizon", "1", *flags.split()])
    )
    assert found["ds"].tolist() == [pd.Timestamp("2024-12-25"), pd.Timestamp("2024-02-01")]
    assert found["event"].tolist() == ["Fête", "Sale"]
    assert found["unique_id"].fillna("all").tolist() == ["007", "all"]
