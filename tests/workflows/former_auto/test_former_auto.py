"""Automatic fits of format 2 give what they gave then, and are fitted again for anything newer.

The samples were written by running this file on the release 0b41f5b, and are never written again.
"""

import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jaxts

FOLDER = Path(__file__).parent
H = 7


def shops():
    """With a year, holidays, a shift, a spike, a closed day, a slow item and two regressors."""
    rng, days = np.random.default_rng(0), pd.date_range("2022-12-01", "2024-12-27")
    price, promo = rng.normal(5, 0.5, len(days)).round(2), rng.choice(["none", "radio"], len(days))
    mean = (1 + 0.3 * (days.day_of_week == 5)) * (1 + 0.3 * np.sin(days.day_of_year / 58.1))
    mean = np.array(mean) * (1 + 0.2 * (promo == "radio")) * 5 / price
    mean[days.strftime("%m-%d").isin(["12-25", "07-04"])] *= 0.3
    busy = rng.poisson(400 * mean * np.where(days > "2024-08-01", 2, 1))
    busy[300] *= 5
    values = {"busy": busy * (days.day_of_week < 6), "slow": rng.poisson(0.6 * mean)}
    rows = pd.concat(
        pd.DataFrame({"unique_id": id, "ds": days, "y": y, "price": price, "promo": promo})
        for id, y in values.items()
    )
    future = rows["ds"] > days[-H - 1]
    return rows[~future], rows[future]


def meter():
    hours = pd.date_range("2024-03-10", periods=700, freq="h", tz="Europe/Berlin")
    noise = np.random.default_rng(0).normal(size=700) * (1 + (hours.hour > 16))
    return pd.Series(20 + 5 * np.sin(hours.hour / 3.82) * (1 + np.arange(700) / 700) + noise, hours)


def outputs(fit, exog):
    forecast = fit.forecast(H, exog=exog)
    frames = {"forecast": forecast.to_frame(), "table": fit.to_frame(), "outliers": fit.outliers}
    frames["components"] = fit.components(H, exog).iloc[::9]
    found = {
        f"{name} {column}": frame[column].to_numpy()
        for name, frame in frames.items()
        for column in frame
    }
    found |= {"paths": fit.simulate(H, 2, exog=exog), "fitted": np.ravel(fit.fitted)[::9]}
    found |= {"summary": np.array(str(fit.summary())), "std": forecast.std}
    return {name: a if a.dtype.kind in "fi" else a.astype(str) for name, a in found.items()}


PAST, FUTURE = shops()
EXOG = {"shops": FUTURE.drop(columns="y"), "meter": None}


@pytest.fixture(scope="module")
def old():
    return jaxts.load(FOLDER / "shops.jaxts")


@pytest.mark.parametrize("name", EXOG)
def test_every_result_is_what_it_was(name, old, tmp_path):
    fit = old if name == "shops" else pickle.loads((FOLDER / "meter.pickle").read_bytes())[0]
    fit.save(tmp_path / "again")
    assert isinstance(fit, jaxts.AutoFit)
    now, then = outputs(jaxts.load(tmp_path / "again"), EXOG[name]), np.load(FOLDER / f"{name}.npz")
    assert list(now) == list(then)
    for key, values in then.items():
        if values.dtype.kind == "f":
            np.testing.assert_allclose(now[key], values, rtol=1e-7, atol=1e-9, err_msg=key)
        else:
            np.testing.assert_array_equal(now[key], values, err_msg=key)


def test_the_first_sample_gives_what_it_gave_when_new():
    then = pd.read_csv(FOLDER / "sample.csv", parse_dates=["ds"])
    now = jaxts.load(FOLDER / "sample.jaxts").forecast(7).to_frame()
    pd.testing.assert_frame_equal(now, then, check_dtype=False, rtol=1e-7)


def test_a_pickled_forecast_still_has_its_quantiles():
    forecast = pickle.loads((FOLDER / "meter.pickle").read_bytes())[1]
    np.testing.assert_allclose(forecast.quantile(0.975), forecast.upper[95])


def test_an_update_and_newer_members_use_todays_model(old):
    arguments = {"holidays": "US", "exog": ["price", "promo"]}
    pd.testing.assert_frame_equal(old.effects(), jaxts.auto_fit(PAST, **arguments).effects())
    fresh = jaxts.auto_fit(pd.concat([PAST, FUTURE]), **arguments)
    pd.testing.assert_frame_equal(old.update(FUTURE).to_frame(), fresh.to_frame())


def test_only_loading_imports_the_former_model():
    script = (
        "import sys, jaxts; jaxts.auto_fit; assert not any('former_auto' in m for m in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


if __name__ == "__main__":
    fits = {"shops": jaxts.auto_fit(PAST, holidays="US", exog=["price", "promo"])}
    fits["meter"] = jaxts.auto_fit(meter())
    fits["shops"].save(FOLDER / "shops.jaxts")
    (FOLDER / "meter.pickle").write_bytes(pickle.dumps((fits["meter"], fits["meter"].forecast(H))))
    for name, fit in fits.items():
        np.savez_compressed(FOLDER / name, **outputs(fit, EXOG[name]))
