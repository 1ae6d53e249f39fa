"""Series that are short, dead, gappy or odd, and arguments that are wrong."""

import numpy as np
import pandas as pd
import pytest

import jaxts
from jaxts import Status

T = np.arange(147)
WAVE = 10 + 3 * np.sin(2 * np.pi * T / 7)
NEXT = WAVE[:7]
RNG = np.random.default_rng(0)
Y = WAVE + 0.3 * RNG.normal(size=len(T))
CASES = {
    "one": ([5.0], Status.FALLBACK, 5),
    "three": ([5.0, 7, 6], Status.FALLBACK, 6),
    "constant": (np.full(50, 7.0), Status.EXACT, 7),
    "zero": (np.zeros(50), Status.EXACT, 0),
    "line": (1.0 * T, Status.EXACT, len(T) + np.arange(7)),
    "negative": (Y - 20, Status.OK, NEXT - 20),
    "gappy": (np.where(RNG.random(len(T)) < 0.4, np.nan, Y), Status.OK, NEXT),
    "late": (np.r_[Y, np.full(14, np.nan)], Status.OK, NEXT),
    "new": (np.r_[np.zeros(80), Y[:28]], Status.OK, NEXT),
    "discontinued": (np.r_[Y, np.zeros(20)], Status.OK, 0),
    "wild at the end": (np.r_[Y[:-2], Y[-2:] + 40], Status.OK, NEXT),
    "closed": (Y * (T % 7 != 3), Status.OK, NEXT * (T[:7] != 3)),
    "unseen": (np.where(T % 7 == 3, np.nan, Y), Status.OK, np.where(T[:7] == 3, np.nan, NEXT)),
    "offset": (Y + 1e10, Status.OK, NEXT + 1e10),
    "empty": (np.full(9, np.nan), Status.NO_DATA, np.nan),
    "infinite": (np.r_[Y, np.inf], Status.NON_FINITE, np.nan),
}


@pytest.fixture(scope="module")
def fit():
    return jaxts.auto_fit({name: case[0] for name, case in CASES.items()}, 7, errors="ignore")


@pytest.mark.parametrize("name", CASES)
def test_each_gets_something_sane(fit, name):
    y, status, expected = CASES[name]
    found = fit[name].forecast(7)
    assert found.status == status
    np.testing.assert_allclose(found.mean, expected, rtol=0, atol=0.6 if status == 0 else 1e-6)
    known = ~np.isnan(found.mean)
    assert (found.lower[95] <= found.mean + 1e-6)[known].all()
    assert (found.mean <= found.upper[95] + 0.05)[known].all()
    assert np.isfinite(found.std[known]).all()
    if status < Status.NO_DATA:
        alone = jaxts.auto_fit(y, 7, errors="ignore").forecast(7)
        np.testing.assert_allclose(alone.upper[95], found.upper[95], rtol=1e-6, atol=1e-9)


def test_everything_else_works_on_them_too(fit):
    whole = [
        np.r_[case[0], mean]
        for case, mean in zip(CASES.values(), fit.forecast(3).mean, strict=True)
    ]
    parts = fit.components(3).query("unique_id != 'infinite'").iloc[:, 2:]
    np.testing.assert_allclose(parts.to_numpy().sum(1), np.concatenate(whole[:-1]), atol=1e-5)
    assert (np.isnan(fit.simulate(3, 2)).all((1, 2)) == (fit.status >= Status.NO_DATA)).all()
    assert "NO_DATA" in fit.summary()


@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_units_do_not_matter(fit, unit):
    found = jaxts.auto_fit(CASES["closed"][0] * unit, 7).forecast(7)
    expected = fit["closed"].forecast(7)
    np.testing.assert_allclose(found.upper[95] / unit, expected.upper[95], rtol=1e-5)


def test_bounds():
    falling = np.linspace(50, 1, 100) + 0.1 * RNG.normal(size=100)
    assert jaxts.auto_fit(falling).forecast(20).lower[95].min() == 0
    assert jaxts.auto_fit(falling, bounds=None).forecast(20).mean.min() < -5
    fit = jaxts.auto_fit(Y, 7, bounds=(8, 12))
    for values in (
        fit.forecast(7).mean,
        fit.forecast(7).quantile([0.01, 0.99]),
        fit.simulate(7, 9),
    ):
        assert (values.min(), values.max()) == (8, 12)


def test_regressors_with_missing_values():
    promotion = 1.0 * (RNG.random((2, len(T) + 7, 1)) < 0.2)
    y = Y + 6 * promotion[:, :-7, 0]
    past, future = promotion[:, :-7].copy(), promotion[:, -7:].copy()
    past[:, 40], future[1, 3] = np.nan, np.nan
    fit = jaxts.auto_fit(np.array([y[0], y[1]]), 7, exog=past)
    np.testing.assert_allclose(fit.params["exog"], 6, atol=0.2)
    with pytest.warns(jaxts.FitWarning, match="MISSING_REGRESSORS"):
        found = fit.forecast(7, exog=future)
    np.testing.assert_allclose(found.mean, NEXT + 6 * future[..., 0], atol=0.5)
    assert found.status.tolist() == [Status.OK, Status.MISSING_REGRESSORS]
    with pytest.raises(ValueError, match="exog is None"):
        fit.components(7)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"season_length": [7, 0]}, "season_length=.*must be a number"),
        ({"season_length": "7"}, "season_length='7'"),
        ({"bounds": (3, 1)}, "low below high"),
        ({"bounds": 0}, "bounds=0"),
        ({"holidays": "Atlantis"}, "'Atlantis' is not a code"),
        ({"holidays": "US-XX"}, "'US-XX' is not a code"),
        ({"holidays": ["US", 3]}, "must be a code"),
        ({"holidays": {"sale": ["2024-01-01"]}}, "as a frame"),
        ({"holidays": pd.DataFrame({"event": ["a"]})}, "none of dates"),
        ({"holidays": pd.DataFrame({"ds": ["01/02/2024"]})}, "year first"),
    ],
)
def test_wrong_arguments(arguments, message):
    with pytest.raises(ValueError, match=message):
        jaxts.auto_fit(pd.Series(Y, pd.date_range("2024", periods=len(Y))), **arguments)


def test_holidays_need_dates():
    with pytest.raises(ValueError, match="holidays needs dates"):
        jaxts.auto_fit(Y, holidays="US")


def test_bursts_of_sales_are_taken_for_no_season_and_no_holiday():
    rng = np.random.default_rng(0)
    for freq, length in (("MS", 40), ("W", 110)):
        sales = rng.poisson(2, (length, 100)) * (rng.random((length, 100)) < 0.3)
        sales[: length // 2, :50] = 0
        frame = pd.DataFrame(sales, pd.date_range("2020", periods=length, freq=freq))
        fit = jaxts.auto_fit(frame, holidays="US")
        assert (fit.to_frame()["seasons"] != "").mean() < 0.05
        assert fit.forecast(12).mean.max() < 4


def test_a_meter_that_wakes_up_gets_no_absurd_limits():
    rng = np.random.default_rng(0)
    y = np.exp(np.r_[0.05 * rng.normal(size=440), 2 + rng.normal(size=40)])
    assert jaxts.auto_fit(y, 24).forecast(96).upper[95].max() < 30 * y.max()
