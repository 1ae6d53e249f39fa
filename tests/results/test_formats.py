"""Files of every format version stay readable.

After adding a family or raising `FORMAT`, run `python tests/results/test_formats.py` to add the
new samples. The sample of a released version is never written again.
"""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jaxts
from jaxts._results.storage import FORMAT

FOLDER = Path(__file__).parent / "formats"
IDS = ["007", "Größe =1"]
MONTHS = pd.date_range("2020-01-31", periods=44, freq="ME")

FAMILIES = {
    "auto_arima": ("auto_arima", "levels", {"season_length": 4, "combine": 3}),
    "auto_ets": ("auto_ets", "levels", {"season_length": 4, "combine": 3}),
    "garch": ("garch", "returns", {"kind": "gjr", "dist": "skewt", "arma": (1, 0)}),
    "auto_garch": ("auto_garch", "returns", {"max_arch_lags": 1, "max_garch_lags": 1}),
    "markov": ("markov_switching", "returns", {"order": 1, "switching": ("mean", "variance")}),
    "tar": ("tar", "returns", {}),
    "star": ("star", "returns", {}),
    "var": ("var", "system", {"lags": 2}),
    "vecm": ("vecm", "system", {"rank": 1}),
    "dbekk": ("mgarch", "system", {"kind": "dbekk"}),
    "adcc": ("mgarch", "system", {"kind": "adcc", "dist": "t"}),
    "theta": ("theta", "levels", {"season_length": 4, "adjustment": "additive"}),
    "intermittent": ("intermittent", "counts", {"season_length": 4}),
    "imapa": ("intermittent", "counts", {"kind": "imapa"}),
    "closed_ets": ("ets", "weekdays", {"model": "ANA"}),
    "closed_theta": ("theta", "weekdays", {"adjustment": "additive"}),
    "closed_auto": ("auto_fit", "weekdays", {}),
}


def sample_rows():
    """Forty months of two series, one with a spike, and four more of the regressor."""
    rng = np.random.default_rng(0)
    price = rng.normal(5, 1, (2, 44))
    logs = 4 + 0.01 * rng.normal(size=(2, 44)).cumsum(1) - 0.05 * price
    logs[0, 25] += 0.3
    columns = {"y": np.exp(logs).ravel(), "price": price.ravel()}
    rows = pd.DataFrame({"unique_id": np.repeat(IDS, 44), "ds": np.tile(MONTHS, 2), **columns})
    return rows[rows["ds"] < MONTHS[40]], rows[rows["ds"] >= MONTHS[40]].drop(columns="y")


def write_sample():
    past, future = sample_rows()
    fit = jaxts.arima(past, (1, 1, 0), exog="price", boxcox=0, outliers=jaxts.ChenLiu(critical=5))
    fit.save(FOLDER / f"{FORMAT}.jaxts")
    forecast = fit.forecast(4, exog=future).to_frame()
    forecast.assign(price=future["price"].to_numpy()).to_csv(FOLDER / f"{FORMAT}.csv", index=False)


def outputs(fit):
    forecast = fit.forecast(1)
    found = {"forecast": forecast.mean, "upper": forecast.upper[95], "aic": fit.aic, **fit.params}
    if "season" in found:  # a closed day has none
        found["season"] = found["season"][~np.isnan(found["season"])]
    return {name: np.ravel(value).tolist() for name, value in found.items()}


def write_families():
    """Add the samples that this format lacks."""
    rng, listed = np.random.default_rng(1), FOLDER / f"{FORMAT}.json"
    record = json.loads(listed.read_text()) if listed.exists() else {}
    system = rng.standard_t(6, (100, 2)) * np.repeat([1, 3, 1, 2], 25)[:, None]
    data = {"system": system, "returns": system[:, 0], "levels": system[:40, 0].cumsum()}
    data["counts"] = np.floor(np.abs(system[:, 0]) * np.tile([0.2, 0.2, 0.2, 2], 25))
    days = pd.date_range("2024-01-03", periods=100)
    weekdays = np.where(days.day_of_week < 5, 50 + 5 * days.day_of_week + system[:, 1], np.nan)
    data["weekdays"] = pd.Series(weekdays, days)
    for name, (model, form, arguments) in FAMILIES.items():
        if f"{FORMAT}-{name}" in record:
            continue
        fit = getattr(jaxts, model)(data[form], **arguments, errors="ignore")
        fit.save(FOLDER / f"{FORMAT}-{name}.jaxts")
        record[f"{FORMAT}-{name}"] = outputs(fit)
    lines = (f"{json.dumps(name)}: {json.dumps(found)}" for name, found in record.items())
    listed.write_text("{\n" + ",\n".join(lines) + "\n}\n")


@pytest.mark.parametrize("path", sorted(FOLDER.glob("*-*.jaxts")), ids=lambda path: path.stem)
def test_every_familys_old_file_gives_what_it_gave_when_new(path):
    then = json.loads((FOLDER / f"{path.stem.partition('-')[0]}.json").read_text())[path.stem]
    now = outputs(jaxts.load(path))
    for name, values in then.items():
        assert np.isfinite(values).all()
        np.testing.assert_allclose(now[name], values, rtol=1e-9, err_msg=name)


@pytest.mark.parametrize("version", range(1, FORMAT + 1))
def test_an_old_file_gives_the_forecasts_that_it_gave_when_new(version):
    fit = jaxts.load(FOLDER / f"{version}.jaxts")
    then = pd.read_csv(FOLDER / f"{version}.csv", dtype={"unique_id": str}, parse_dates=["ds"])
    now = fit.forecast(4, exog=then).to_frame()
    pd.testing.assert_frame_equal(now, then.drop(columns="price"), check_dtype=False, rtol=1e-9)
    assert fit.ids.tolist() == IDS
    assert fit.boxcox.tolist() == [0, 0]
    assert fit.outliers[["unique_id", "ds", "kind"]].values.tolist() == [["007", MONTHS[25], "AO"]]
    later = now[["unique_id", "ds"]].assign(y=now["forecast"], price=then["price"])
    np.testing.assert_allclose(fit.update(later, refit=True).params["exog"], -0.05, atol=0.01)


if __name__ == "__main__":
    if not (FOLDER / f"{FORMAT}.jaxts").exists():
        write_sample()
    write_families()
