import pickle

import numpy as np
import pandas as pd
import pytest
from arch.unitroot.critical_values.kpss import kpss_critical_values
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter
from scipy.stats import cramervonmises
from statsmodels.tsa import adfvalues, stattools

import jaxts
from jaxts import Status
from jaxts._statistics.differencing_order import kpss_statistic
from jaxts._statistics.unit_roots import mackinnon, stationarity

pytestmark = pytest.mark.filterwarnings(
    "ignore::FutureWarning", "ignore::statsmodels.tools.sm_exceptions.InterpolationWarning"
)


@pytest.fixture(scope="module")
def fleet():
    rng = np.random.default_rng(0)
    lengths, roots = [120, 128, 97, 60, 33, 21, 110, 128], [1, 0.5, 0.95, 1, 0, 1, 1.02, 1]
    shocks = [lfilter([1, 0.7], [1, -0.3], rng.standard_normal(n)) for n in lengths]
    return [5 + lfilter([1], [1, -root], e) for root, e in zip(roots, shocks, strict=True)]


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ({}, {}),
        (
            {"lags": "bic", "max_lags": 5, "deterministic": "trend"},
            {"autolag": "BIC", "maxlag": 5, "regression": "ct"},
        ),
        ({"lags": 3, "deterministic": "none"}, {"autolag": None, "maxlag": 3, "regression": "n"}),
        ({"lags": 0}, {"autolag": None, "maxlag": 0}),
    ],
)
def test_adf_agrees_with_statsmodels(fleet, ours, theirs):
    test = jaxts.adf(fleet, **ours)
    for row, y in enumerate(fleet):
        statistic, pvalue, lags, nobs, critical, *_ = stattools.adfuller(y, **theirs)
        assert (test.lags[row], test.nobs[row]) == (lags, nobs)
        found = [test.statistic[row], test.pvalue[row], *test[row].critical_values.values()]
        np.testing.assert_allclose(found, [statistic, pvalue, *critical.values()], rtol=1e-8)


@pytest.mark.parametrize(("lags", "deterministic"), [("auto", "constant"), (4, "trend")])
def test_kpss_agrees_with_statsmodels(fleet, lags, deterministic):
    test = jaxts.kpss(fleet, lags, deterministic=deterministic)
    for row, y in enumerate(fleet):
        statistic, _, used, critical = stattools.kpss(y, "c" if lags == "auto" else "ct", lags)
        assert test.lags[row] == used
        assert test.statistic[row] == pytest.approx(statistic, rel=1e-9)
        assert test[row].critical_values == {size: critical[f"{size}%"] for size in (1, 5, 10)}


def test_kpss_is_the_statistic_that_chooses_differences(fleet):
    y, test = fleet[0], jaxts.kpss(fleet[0])
    expected = kpss_statistic((y - y.mean())[None], np.array([len(y)]), np.array([test.lags]))
    assert test.statistic == pytest.approx(expected[0], rel=1e-10)


def test_kpss_pvalues_agree_with_independent_sources():
    for terms, name in [(1, "c"), (2, "ct")]:
        percent, quantiles = kpss_critical_values[name].T  # simulated, for 2,000 points
        np.testing.assert_allclose(stationarity.pvalues(quantiles, terms), percent / 100, atol=2e-3)
        assert stationarity.pvalues(np.array([0, 1e3]), terms).tolist() == [1, 0]
    # About a level, the limit is that of the Cramér-von Mises statistic.
    known = cramervonmises(np.random.default_rng(1).random(100_000) ** 1.005, "uniform")
    assert stationarity.pvalues(known.statistic, 1) == pytest.approx(known.pvalue, rel=1e-3)


@pytest.mark.parametrize(("terms", "name"), [(0, "n"), (1, "c"), (2, "ct")])
@pytest.mark.parametrize("variables", range(1, 7))
def test_mackinnon_tables(terms, name, variables):
    grid = np.linspace(-30, 4, 69)
    expected = [adfvalues.mackinnonp(statistic, name, variables) for statistic in grid]
    np.testing.assert_allclose(mackinnon.pvalues(grid, terms, variables), expected, rtol=1e-9)
    # The two tables come from separate simulations, so each checks the other.
    limits = mackinnon.critical_values(np.array([10**9]), terms, variables)[0]
    sizes = mackinnon.pvalues(limits, terms, variables)
    np.testing.assert_allclose(sizes, [0.01, 0.05, 0.1], rtol=0.03)


def test_finite_sample_values_for_a_pair_against_a_simulation():
    rng, statistics = np.random.default_rng(0), []
    for _ in range(8):
        walks = rng.standard_normal((2, 21, 50_000)).cumsum(1)
        y, x = walks - walks.mean(1, keepdims=True)
        u = y - x * (x * y).sum(0) / (x**2).sum(0)
        level, change = u[:-1], np.diff(u, axis=0)
        r = (level * change).sum(0) / np.sqrt((level**2).sum(0) * (change**2).sum(0))
        statistics.append(r * np.sqrt(19 / (1 - r**2)))
    expected = np.quantile(statistics, [0.01, 0.05, 0.1])
    found = mackinnon.critical_values(np.array([20]), 1, 2)[0]
    np.testing.assert_allclose(found, expected, atol=0.015)


def test_sizes_under_the_null():
    shocks = np.random.default_rng(2).standard_normal((4000, 128))
    plain = jaxts.adf(shocks.cumsum(1), 0)
    assert 0.04 < np.mean(plain.statistic < plain.critical_values[5]) < 0.06
    assert 0.04 < np.mean(jaxts.adf(shocks.cumsum(1)).pvalue < 0.05) < 0.075
    assert 0.035 < np.mean(jaxts.kpss(shocks).pvalue < 0.05) < 0.06


@given(st.integers(-250, 250), st.floats(-1e6, 1e6), st.integers(0, 8), st.integers(0, 40))
def test_units_level_start_and_place_change_nothing(fleet, power, level, late, place):
    moved = np.concatenate([np.full(late, np.nan), (fleet[2] + level) * 10.0**power, [np.nan]])
    for test in (jaxts.adf, jaxts.kpss):
        found, alone = test([fleet[1]] * place + [moved])[place], test(fleet[2])
        assert found.lags == alone.lags
        assert found.statistic == pytest.approx(alone.statistic, rel=1e-7)


@pytest.mark.parametrize("test", [jaxts.adf, jaxts.kpss])
def test_bad_series_among_good(fleet, test):
    y = fleet[0]
    cases = {
        Status.OK: y,
        Status.CONSTANT: np.full(50, 0.1),
        Status.HAS_GAPS: np.where(np.arange(120) == 50, np.nan, y),
        Status.NON_FINITE: np.append(y, np.inf),
        Status.NO_DATA: np.full(9, np.nan),
        Status.TOO_SHORT: y[:2],
    }
    with pytest.warns(jaxts.FitWarning, match="1 CONSTANT") as caught:
        found = test(list(cases.values()))
    assert len(caught) == 1
    assert found.status.tolist() == list(cases)
    assert found.statistic[0] == test(y).statistic
    assert np.isnan([found.statistic[1:], found.pvalue[1:], found.critical_values[5][1:]]).all()
    with pytest.raises(jaxts.FitError, match="HAS_GAPS"):
        test(cases[Status.HAS_GAPS])


def test_series_without_noise_get_no_statistic():
    time = np.arange(100)
    exact = [0.1 * time + 1e3, np.sin(time), 1.05**time, time % 4]
    assert set(jaxts.adf(exact, errors="ignore").status) == {Status.SINGULAR}
    line = jaxts.kpss(exact[:1], 4, deterministic="trend", errors="ignore")
    assert line.status[0] == Status.SINGULAR


def test_a_series_too_large_for_its_lags_is_refused(fleet):
    test = jaxts.adf([np.zeros(1_000_000), fleet[0]], errors="ignore")
    assert test.status.tolist() == [Status.TOO_LARGE, Status.OK]


def test_results_keep_ids_and_make_frames(fleet):
    test = jaxts.adf(pd.DataFrame({"a": fleet[1], "b": fleet[7]}))
    frame = pickle.loads(pickle.dumps(test)).to_frame()
    assert frame["unique_id"].tolist() == ["a", "b"]
    assert frame["critical-5"][1] == test["b"].critical_values[5]
    assert repr(test) == "ADF(2 series: 2 OK)"
    assert f"lags={test.lags[1]}" in repr(test["b"])


@pytest.mark.parametrize(
    ("test", "arguments", "message"),
    [
        (jaxts.adf, {"lags": "auto"}, "lags='auto' is not known"),
        (jaxts.adf, {"lags": 101}, "lags=101 is past the limit"),
        (jaxts.adf, {"lags": 2, "max_lags": 4}, "max_lags=4 limits a search"),
        (jaxts.adf, {"deterministic": "ct"}, "deterministic='ct'"),
        (jaxts.kpss, {"deterministic": "none"}, "deterministic='none'"),
        (jaxts.kpss, {"lags": -1}, "lags=-1"),
        (jaxts.differencing_order, {"season_length": 0}, "season_length=0"),
    ],
)
def test_bad_arguments(fleet, test, arguments, message):
    with pytest.raises(ValueError, match=message):
        test(fleet, **arguments)


def test_differencing_order_is_that_of_auto_arima():
    noise, time = np.random.default_rng(3).standard_normal((5, 96)), np.arange(96)
    seasonal = noise[3] + 9 * np.sin(time * np.pi / 6)
    gappy = np.where(time % 17 == 3, np.nan, noise[4].cumsum() + time)
    walks = [noise[1].cumsum() + time, (noise[2] + 1).cumsum().cumsum()]
    fleet = [noise[0], *walks, seasonal, gappy, time[:4] * 1.0, np.ones(30)]
    found = jaxts.differencing_order(fleet, 12)
    assert found.d.tolist() == [0, 1, 2, 0, 1, 1, 0]
    assert found.seasonal_d.tolist() == [0, 0, 0, 1, 0, 0, 0]
    limits = dict.fromkeys(("max_p", "max_q", "max_seasonal_p", "max_seasonal_q"), 0)
    fit = jaxts.auto_arima(fleet, 12, errors="ignore", **limits)
    assert fit.order[:, 1].tolist() == found.d.tolist()
    assert fit.seasonal_order[:, 1].tolist() == found.seasonal_d.tolist()


def test_differencing_order_reads_dates_regressors_and_bad_series():
    noise, time = np.random.default_rng(4).standard_normal(96), np.arange(96.0)
    columns = {"seasonal": noise + 9 * np.sin(time * np.pi / 6), "empty": np.nan}
    with pytest.warns(jaxts.FitWarning, match="NO_DATA"):
        found = jaxts.differencing_order(
            pd.DataFrame(columns, pd.date_range("2000", periods=96, freq="MS"))
        )
    assert found.to_frame()["seasonal_d"].tolist() == [1, 0]
    assert jaxts.differencing_order(noise + time).d == 1
    assert jaxts.differencing_order(noise + time, exog=time).d == 0
