from functools import partial

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats
from shops import MODEL, shops

import jaxts
from jaxts._statistics.forecast_tests import breach_test


@pytest.fixture(scope="module")
def backtest():
    model = partial(jaxts.arima, **MODEL)
    return jaxts.cross_validate(
        shops(), 4, model, n_windows=14, step_size=2, level=[20, 50], refit=False
    )


@pytest.mark.parametrize(
    ("probability", "days", "fewest", "most"),
    [(0.01, 510, 2, 10), (0.01, 1000, 5, 16), (0.05, 255, 7, 20), (0.05, 1000, 38, 64)],
)
def test_kupiecs_published_regions_of_no_rejection(probability, days, fewest, most):
    hits = 1.0 * (np.arange(days) < np.arange(100)[:, None])
    found = breach_test(hits, probability, rate=True, clusters=False)
    assert np.flatnonzero(found["pvalue"] > 0.05).tolist() == list(range(fewest, most + 1))


@pytest.mark.parametrize(("side", "probability"), [("lower", 0.4), ("upper", 0.4), ("both", 0.8)])
def test_breach_tests_are_scipys_likelihood_ratio_tests(backtest, side, probability):
    rows = backtest.to_frame().query("unique_id == unique_id[0]")[1::4]
    below, above = rows.y < rows["forecast-lo-20"], rows.y > rows["forecast-hi-20"]
    hits = {"lower": below, "upper": above, "both": below | above}[side].to_numpy(int)
    expected = 14 * np.array([1 - probability, probability])
    rate = stats.power_divergence(np.bincount(hits), expected, lambda_=0)
    table = np.bincount(2 * hits[:-1] + hits[1:], minlength=4).reshape(2, 2)
    runs = stats.chi2_contingency(table, correction=False, lambda_=0)
    chosen = {"level": 20, "side": side, "step": 2}
    kupiec, both = backtest.kupiec(**chosen), backtest.christoffersen(**chosen)
    alone = backtest.christoffersen(kind="independence", **chosen)
    assert_allclose([kupiec.statistic[0], kupiec.pvalue[0]], rate)
    assert_allclose([alone.statistic[0], alone.pvalue[0]], runs[:2])
    assert_allclose(both.pvalue[0], stats.chi2.sf(rate[0] + runs[0], 2))
    assert_allclose([kupiec.breaches[0], kupiec.expected[0]], [hits.sum(), expected[1]])
    assert len(both.to_frame()) == 3


def test_diebold_mariano_agrees_with_a_t_test_and_with_statsmodels(backtest):
    rows = backtest.to_frame().query("unique_id == unique_id[0]")
    ours, naive = (
        (rows.y - rows[n]).to_numpy().reshape(14, 4) for n in ("forecast", "seasonal_naive")
    )
    paired = stats.ttest_rel(np.abs(naive[:, 0]), np.abs(ours[:, 0]))
    found = backtest.diebold_mariano("seasonal_naive", loss="absolute", step=1)
    assert_allclose([found.statistic[0], found.pvalue[0]], paired[:2])
    hac = {"maxlags": 1, "kernel": "uniform", "use_correction": False}
    plain = sm.OLS((ours**2 - naive**2).mean(1), np.ones(14)).fit(cov_type="HAC", cov_kwds=hac)
    found = backtest.diebold_mariano()
    assert found.lags[0] == 1
    assert_allclose(found.statistic[0], plain.tvalues[0] * np.sqrt((14 + 1 - 4 + 2 / 14) / 14))


@pytest.mark.parametrize(
    ("test", "arguments", "message"),
    [
        ("kupiec", {"level": 99}, "not among the backtest's intervals"),
        ("kupiec", {"step": 3}, "past the next cutoff"),
        ("christoffersen", {"variable": "y1"}, "variable='y1'"),
        ("diebold_mariano", {"model": "forecast", "other": "forecast"}, "other='forecast'"),
    ],
)
def test_wrong_arguments(backtest, test, arguments, message):
    with pytest.raises(ValueError, match=message):
        getattr(backtest, test)(**arguments)


def test_the_plots_show_the_backtests_numbers(backtest):
    frame, scores = backtest.to_frame(), backtest.scores()
    (ax,) = backtest.plot(ids=backtest.ids[1]).axes
    drawn = ax.lines[1].get_ydata()
    assert_allclose(drawn[~np.isnan(drawn)], frame.forecast[frame.unique_id == backtest.ids[1]])
    (ax,) = backtest.plot("horizon").axes
    means = [line.get_ydata().mean() for line in ax.lines]
    assert_allclose(means, scores.groupby("model").mase.mean())
