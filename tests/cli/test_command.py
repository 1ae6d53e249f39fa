import inspect
import io
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from shops import AWKWARD_IDS, FLAGS, MODEL, shops, split

import jaxts
from jaxts._cli import arguments, commands
from jaxts._cli import main as entry

FORECAST = ["forecast", "in.csv", "--horizon", "4"]


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run the command in this process, in a folder that holds in.csv."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(entry, "enable_cache", lambda: None)
    shops().to_csv("in.csv", index=False)

    def call(*words, code=0):
        found = entry.main(words)
        out, err = capsys.readouterr()
        assert found == code, err
        return out, err

    return call


def assert_same(written, expected):
    """Compare CSV text or a file with a frame."""
    source = io.StringIO(written) if "\n" in written else written
    found = jaxts.read(source, value_col="forecast").rename(columns={"y": "forecast"})
    pd.testing.assert_frame_equal(found, expected, check_dtype=False, rtol=1e-7)


def local(data=None, level=(80, 95), future=None, **options):
    fit = jaxts.arima(shops() if data is None else data, **MODEL, **options)
    return fit.forecast(4, level, exog=future).to_frame()


def test_the_default_is_auto_arima_and_csv_on_standard_output(run):
    out, err = run(*FORECAST, "--season", "1", "--level", "90")
    assert out.startswith("unique_id,ds,forecast,forecast-lo-90,forecast-hi-90\n007,2020-01-01,")
    assert err == ""
    assert_same(out, jaxts.auto_arima(shops(), 1).forecast(4, 90).to_frame())


@pytest.mark.parametrize("name", ["out.csv", "out.tsv", "out.parquet", "out.xlsx"])
def test_ids_come_back_from_every_format(run, name):
    shops(AWKWARD_IDS).to_csv("in.csv", index=False)
    assert run(*FORECAST, *FLAGS, "--out", name) == ("", "")
    assert_same(name, local(shops(AWKWARD_IDS)))
    assert sorted(os.listdir()) == ["in.csv", name]


def test_standard_input_and_a_wide_file(run, monkeypatch):
    wide = shops().pivot(index="ds", columns="unique_id", values="y")[["007", "NA", "=1+1"]]
    monkeypatch.setattr(sys, "stdin", io.StringIO(wide.to_csv(sep=";", decimal=",")))
    out, _ = run("forecast", "-", "--horizon", "4", *FLAGS, "--boxcox", "0")
    assert_same(out, local(boxcox=0))


def test_every_option_of_read_is_a_flag(run):
    assert set(arguments.READ) == set(inspect.signature(jaxts.read).parameters) - {"path"}
    text = run("forecast", "--help")[0]
    assert all(f"--{name.replace('_', '-')}" in text for name in arguments.READ)


def test_an_ambiguous_date_names_the_flag_that_settles_it(run):
    shops().to_csv("in.csv", index=False, date_format="%m/%d/%Y")
    _, err = run(*FORECAST, *FLAGS, code=1)
    assert "--no-dayfirst" in err and "dayfirst=" not in err
    assert_same(run(*FORECAST, *FLAGS, "--no-dayfirst")[0], local())


def test_future_regressors_from_a_file_or_from_rows_without_a_value(run):
    past, future = split(shops(price=True), 4)
    flags = [*FORECAST, *FLAGS, "--exog", "PRICE"]
    past.to_csv("in.csv", index=False)
    assert "--future FILE" in run(*flags, code=1)[1]
    for rows in (future.drop(columns="y"), future[["ds", "price"]].head(4)):
        rows.to_csv("future.csv", index=False)
        out, _ = run(*flags, "--future", "future.csv", "--save", "fit")
        assert_same(out, local(past, future=rows, exog="price"))
        assert run("forecast", "fit", "--horizon", "4", "--future", "future.csv")[0] == out
    pd.concat([past, future.drop(columns="y")]).to_csv("in.csv", index=False)
    assert_same(run(*flags)[0], local(past, future=future, exog="price"))


def test_saving_forecasting_later_and_updating(run):
    past, new = split(shops(), 1)
    past.to_csv("in.csv", index=False)
    new.to_csv("new.csv", index=False)
    out, _ = run(*FORECAST, *FLAGS, "--save", "fit")
    assert run("forecast", "fit", "--horizon", "4")[0] == out
    out, _ = run("forecast", "new.csv", "--horizon", "4", "--load", "fit", "--save", "fit")
    assert_same(out, jaxts.arima(past, **MODEL).update(new).forecast(4).to_frame())
    assert run("forecast", "fit", "--horizon", "4")[0] == out
    assert "--order does not go" in run("forecast", "fit", "--horizon", "4", *FLAGS, code=2)[1]
    Path("fit").write_bytes(Path("fit").read_bytes()[:900])
    assert "truncated" in run("forecast", "fit", "--horizon", "4", code=1)[1]


def test_a_text_file_updates_a_fit_whose_ids_are_numbers(run):
    past, new = split(shops([3, 1, 2]), 1)
    jaxts.arima(past, **MODEL).save("fit")
    new.to_csv("in.csv", index=False)
    run(*FORECAST, "--load", "fit", "--save", "fit")
    assert jaxts.load("fit").nobs.tolist() == [59] * 3


def test_a_bad_series_is_named_and_stops_nothing(run):
    twice = shops(["twice\x1b[0m"]).iloc[[0, 1, 1]]
    pd.concat([shops(), twice]).to_csv("in.csv", index=False)
    out, err = run(*FORECAST, *FLAGS, "--report", "report.csv")
    assert out.count("\n") == 17
    assert "Of 4 series: 1 BAD_TIME" in err
    assert r"'twice\x1b[0m': duplicate time stamp 2015-02-01" in err
    assert pd.read_csv("report.csv")["status"].tolist() == ["OK"] * 3 + ["BAD_TIME"]
    assert run(*FORECAST, *FLAGS, "--strict", code=1)[0] == ""
    twice.to_csv("in.csv", index=False)
    assert "duplicate time stamp" in run(*FORECAST, code=1)[1]


def test_outliers(run):
    data = shops()
    data.loc[40, "y"] += 20
    data.to_csv("in.csv", index=False)
    out, _ = run("outliers", "in.csv", *FLAGS, "--critical", "5", "--cleaned", "cleaned.csv")
    header, row = out.splitlines()
    assert header == "unique_id,ds,position,kind,effect,tstat"
    assert row.startswith("007,2018-05-01,40,AO,")
    cleaned = pd.read_csv("cleaned.csv")
    assert np.flatnonzero(~np.isclose(cleaned["y"], cleaned["cleaned"])).tolist() == [40]


def test_volatility(run):
    returns = 0.01 * np.random.default_rng(0).standard_t(5, 120)
    fit = jaxts.garch(np.append(np.nan, returns))
    prices = 50 * np.exp(np.append(0, returns).cumsum())
    pd.DataFrame({"t": range(121), "fund": prices}).to_csv("in.csv", index=False)
    frame = pd.read_csv(io.StringIO(run("volatility", "in.csv", "--prices")[0]))
    np.testing.assert_allclose(frame["y"][1:], returns)
    np.testing.assert_allclose(frame["volatility"] ** 2, fit.conditional_variance, rtol=1e-5)
    assert "give --prices" in run("volatility", "in.csv")[1]
    out, _ = run("volatility", "in.csv", "--prices", "--horizon", "4", "--save", "fit")
    ahead = pd.read_csv(io.StringIO(out))
    np.testing.assert_allclose(ahead["forecast-hi-95"], fit.forecast(4).upper[95], rtol=1e-5)
    assert run("forecast", "fit", "--horizon", "4")[0] == out


def test_backtest(run):
    flags = ["--horizon", "4", "--windows", "2", "--step", "3", "--scores", "scores.csv"]
    out, err = run("backtest", "in.csv", *flags, *FLAGS)
    expected = jaxts.cross_validate(shops(), 4, jaxts.arima, n_windows=2, step_size=3, **MODEL)
    frame = pd.read_csv(io.StringIO(out))
    assert list(frame.columns) == list(expected.to_frame().columns)
    np.testing.assert_allclose(frame["forecast"], expected.to_frame()["forecast"])
    np.testing.assert_allclose(pd.read_csv("scores.csv")["mase"], expected.scores()["mase"])
    assert err == expected.summary() + "\n"


@pytest.mark.parametrize(
    ("words", "code", "message"),
    [
        ([], 2, "COMMAND"),
        (["forecast", "in.csv"], 2, "--horizon"),
        (["forecast", "in.csv", "--horizon", "1000000000"], 2, "limit of 100,000"),
        ([*FORECAST, "--level", "0.95"], 2, "percentage"),
        ([*FORECAST, "--critical", "3"], 2, "--critical needs --outliers"),
        ([*FORECAST, "--out", "in.csv"], 2, "would overwrite FILE"),
        ([*FORECAST, "--save", "a.csv", "--out", "a.csv"], 2, "would overwrite --out"),
        ([*FORECAST, "--scheduler"], 2, "--out FOLDER"),
        ([*FORECAST, "--out", "out.json"], 1, "suffix '.json'"),
        ([*FORECAST, "--out", "nowhere/out.csv"], 1, "no folder"),
        ([*FORECAST, "--exog", "price"], 1, "no column 'price' for --exog"),
        ([*FORECAST, "--order", "500", "0", "0"], 1, "past the limit of 100"),
        ([*FORECAST, "--freq", "often"], 1, "--freq 'often'"),
        (["forecast", "absent.csv", "--horizon", "4"], 1, "absent.csv: No such file"),
        (["backtest", "in.csv", "--horizon", "40"], 1, "--windows 3 of --horizon 40"),
    ],
)
def test_errors_are_one_line_and_come_before_any_fit(run, monkeypatch, words, code, message):
    monkeypatch.setattr(jaxts.Fit, "_fitted_to", None)
    out, err = run(*words, code=code)
    assert out == ""
    assert err.startswith("jaxts: error: ") and err.count("\n") == 1
    assert message in err


def test_the_cache_is_on_unless_refused_or_unusable(run, monkeypatch):
    monkeypatch.setattr(commands, "forecast", lambda args: None)
    monkeypatch.setattr(entry, "enable_cache", jaxts.enable_cache)
    monkeypatch.setenv("JAXTS_CACHE_DIR", "in.csv/cache")
    assert "carrying on without the compilation cache" in run(*FORECAST)[1]
    assert run(*FORECAST, "--no-cache") == ("", "")


def test_no_cache_keeps_no_program_either(run, monkeypatch):
    seen = []
    monkeypatch.setattr(commands, "forecast", lambda _: seen.append(entry.cache_folder.is_off()))
    run(*FORECAST, "--no-cache"), run(*FORECAST)
    assert seen == [True, False]


def start(*words, program=("-m", "jaxts")):
    pipes = dict.fromkeys(("stdout", "stderr"), subprocess.PIPE)
    environment = os.environ | {"JAXTS_CACHE_DIR": "cache"}
    return subprocess.Popen([sys.executable, *program, *words], env=environment, **pipes)


def test_a_closed_pipe_ends_quietly_and_the_cache_is_filled(run):
    with start("forecast", "in.csv", "--horizon", "1000", "--order", "0", "1", "0") as process:
        assert process.stdout.readline().startswith(b"unique_id,ds,forecast")
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 141)
    assert os.listdir("cache")


STUCK_IN_A_WORKER = """
import signal, sys, time
from jaxts._cli.main import main
from jaxts._engine import kernels
signal.signal(signal.SIGINT, signal.default_int_handler)
kernels.Program = lambda *_, **__: print("busy", flush=True) or time.sleep(600)
sys.exit(main())
"""


@pytest.mark.skipif(os.name != "posix", reason="sends a signal")
def test_ctrl_c_does_not_wait_for_a_compilation(run):
    with start(*FORECAST, "--out", "out.csv", program=("-c", STUCK_IN_A_WORKER)) as process:
        try:
            assert process.stdout.readline() == b"busy\n"
            process.send_signal(signal.SIGINT)
            assert process.wait(120) == 130
        finally:
            process.kill()
        assert process.stderr.read() == b"jaxts: interrupted\n"
    assert not os.path.exists("out.csv")


def test_a_fit_of_prices_is_updated_with_prices(run):
    prices = shops(length=121)
    past, later = split(prices, 5)
    past.to_csv("in.csv", index=False)
    run("volatility", "in.csv", "--prices", "--save", "vol.jaxts")
    pd.concat([past[-2:], later]).to_csv("in.csv", index=False)
    run(*FORECAST, "--load", "vol.jaxts", "--save", "vol.jaxts")
    returns = np.log(prices["y"]).groupby(prices["unique_id"]).diff()
    np.testing.assert_allclose(jaxts.load("vol.jaxts")._panel.values, returns, atol=1e-13)


def test_end_runs_every_series_to_the_last_stamp(run):
    shops()[:-3].to_csv("in.csv", index=False)
    assert "give --end last" in run(*FORECAST, *FLAGS, "--absent", "zero")[1]
    out, err = run(*FORECAST, *FLAGS, "--absent", "zero", "--end", "last", "--save", "fit")
    assert_same(out, local(shops()[:-3], absent="zero", end="last"))
    assert "--end" not in err
    shops()[-1:].to_csv("in.csv", index=False)
    assert run(*FORECAST, "--load", "fit", "--end", "2020-02")[0].count("2020-06-01") == 3


def test_the_local_clock_is_found_from_the_offsets_in_a_file(run):
    hours = pd.date_range(end=pd.Timestamp("2024-03-31 23:00", tz="CET"), periods=240, freq="h")
    y = 20 * (hours.hour == 8) + np.random.default_rng(0).normal(0, 0.01, 240)
    pd.DataFrame({"ds": hours, "y": y}).to_csv("in.csv", index=False)
    model = ("--order", "0", "0", "0", "--seasonal-order", "0", "1", "0", "--clock", "local")
    frame = pd.read_csv(io.StringIO(run("forecast", "in.csv", "--horizon", "24", *model)[0]))
    assert pd.Timestamp(frame["ds"][frame["forecast"].idxmax()]) == pd.Timestamp(
        "2024-04-01 08:00+02"
    )


def test_a_regressor_of_text(run):
    data = shops(length=64).assign(promo=np.resize(["none", "tv", "none", "none", "none"], 192))
    past, future = split(data.assign(y=data.y + 9 * (data.promo == "tv")), 4)
    expected = local(past, future=future, exog="promo")
    past.to_csv("in.csv", index=False)
    future.drop(columns="y").to_csv("next.csv", index=False)
    out, _ = run(*FORECAST, *FLAGS, "--exog", "promo", "--future", "next.csv", "--save", "fit")
    assert_same(out, expected)
    assert_same(run("forecast", "fit", "--horizon", "4", "--future", "next.csv")[0], expected)


def test_a_header_of_a_one_row_update_becomes_no_series(run):
    run(*FORECAST, *FLAGS, "--save", "fit.jaxts")
    Path("in.csv").write_text("Branch,Date,Sales\nNA,2020-01-01,99\n")
    assert "--id-col" in run(*FORECAST, "--load", "fit.jaxts", code=1)[1]
    out, _ = run(*FORECAST, "--load", "fit.jaxts", "--id-col", "Branch")
    assert "NA,2020-05-01" in out and "NA,2020-01-01" not in out


def test_a_backtest_leaves_out_the_rows_of_future_regressors(run):
    past, future = split(shops(price=True), 6)
    words = ("backtest", "in.csv", "--horizon", "2", *FLAGS, "--exog", "price")
    past.to_csv("in.csv", index=False)
    expected = run(*words)
    pd.concat([past, future.assign(y=np.nan)]).to_csv("in.csv", index=False)
    assert run(*words) == expected


def test_a_file_without_time_continues_a_saved_fit(run):
    table = shops(["a"], price=True)[["y", "price"]]
    words = (*FORECAST, "--exog", "price", *FLAGS)
    ahead = table[56:].assign(y=np.nan)
    expected = jaxts.arima(table["y"][:50], **MODEL, exog=table[["price"]][:50])
    expected = expected.update(table["y"][50:56], exog=table[["price"]][50:56])
    pd.concat([table[:50], ahead]).to_csv("in.csv", index=False)
    run(*words, "--save", "fit.jaxts")
    pd.concat([table[50:56], ahead]).to_csv("in.csv", index=False)
    out, _ = run(*FORECAST, "--load", "fit.jaxts")
    assert_same(out, expected.forecast(4, exog=ahead[["price"]]).to_frame())


def test_a_series_without_news_keeps_its_future_regressors(run):
    past, future = split(shops(price=True), 4)
    pd.concat([past, future.assign(y=np.nan)]).to_csv("in.csv", index=False)
    expected = run(*FORECAST, *FLAGS, "--exog", "price", "--save", "fit.jaxts")
    future.assign(y=np.nan).to_csv("in.csv", index=False)
    assert run(*FORECAST, "--load", "fit.jaxts") == expected
