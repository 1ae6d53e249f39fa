import io

import numpy as np
import pandas as pd
import pytest
from shops import FLAGS, MODEL, shops

import jaxts
from jaxts._cli.arguments import MODELS, build_parser
from jaxts._cli.main import main
from jaxts._cli.models import chosen_model

FORECAST = ["forecast", "in.csv", "--horizon", "4", "--no-cache"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shops().to_csv("in.csv", index=False)


@pytest.mark.parametrize(
    ("flags", "function", "arguments"),
    [
        *((f"--model {name}", functions[0], {}) for name, functions in MODELS.items()),
        ("--combine 2", jaxts.auto_arima, {"combine": 2}),
        ("--order 0 1 1 --drift", jaxts.arima, {"order": (0, 1, 1), "drift": True}),
        ("--model ets --form AAA --season 4", jaxts.ets, {"model": "AAA", "season_length": 4}),
        ("--model theta --kind standard", jaxts.theta, {"kind": "standard"}),
    ],
)
def test_flags_reach_the_model(flags, function, arguments):
    model = chosen_model(build_parser().parse_args([*FORECAST, *flags.split()]))
    assert (model.func, model.keywords) == (function, arguments)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--model theta --order 0 1 1", "--order does not go with --model theta"),
        ("--model ets --exog price", "--exog does not go with --model ets"),
        ("--form ANN", "--form does not go with --model arima"),
        ("--model ets --form ANN --combine 2", "--combine belongs to the order search"),
        ("--model prophet", "invalid choice"),
    ],
)
def test_no_flag_is_ignored(flags, message, capsys):
    assert main([*FORECAST, *flags.split()]) == 2
    assert message in capsys.readouterr().err


def test_a_forecast_by_another_family(capsys):
    assert main([*FORECAST, "--model", "theta"]) == 0
    found = pd.read_csv(io.StringIO(capsys.readouterr().out))
    np.testing.assert_allclose(found["forecast"], jaxts.theta(shops()).forecast(4).mean.ravel())


def test_a_backtest_of_several_models(capsys):
    flags = ["--model", "arima", "theta", *FLAGS, "--scores", "scores.parquet"]
    assert main(["backtest", *FORECAST[1:], *flags]) == 0
    expected = jaxts.cross_validate(shops(), 4, [jaxts.arima, jaxts.theta], **MODEL)
    assert expected.summary() in capsys.readouterr().err
    found = pd.read_parquet("scores.parquet")
    pd.testing.assert_frame_equal(found, expected.scores(), check_dtype=False)
