import itertools
import pickle
import warnings

import numpy as np
import pytest
from exporting import assert_lowers_to_cuda
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import norm
from statsmodels.tsa.api import MarkovAutoregression, MarkovRegression

import jaxts
from jaxts import Status

with warnings.catch_warnings(action="ignore"):  # about statsmodels' own pytest marks
    from statsmodels.tsa.regime_switching.tests.test_markov_autoregression import rgnp

GNP = np.array(rgnp)
ALL = ("intercept", "ar", "variance")
TRUTH = {
    "intercept": np.array([-1.0, 1.5]),
    "ar": np.array([[0.6], [0.1]]),
    "sigma2": np.array([1.0, 0.3]),
    "transition": np.array([[0.85, 0.15], [0.1, 0.9]]),
}


def draw(length, seed, intercept, ar, sigma2, transition):
    rng, regime, y = np.random.default_rng(seed), 0, [0.0]
    for _ in range(length):
        regime = np.searchsorted(np.cumsum(transition[regime]), rng.random())
        y.append(intercept[regime] + ar[regime, 0] * y[-1] + sigma2[regime] ** 0.5 * rng.normal())
    return np.array(y[1:])


FLEET = np.array([draw(250, seed, **TRUTH) for seed in range(40)])


def fit_all(data, **options):
    return jaxts.markov_switching(data, 2, 1, ALL, **options)


@pytest.fixture(scope="module")
def hamilton():
    return jaxts.markov_switching(GNP, regimes=2, order=4, switching=("mean",))


@pytest.fixture(scope="module")
def fleet():
    return fit_all(FLEET)


def test_hamiltons_estimates(hamilton):
    params = hamilton.params
    assert (hamilton.status, hamilton.nobs) == (Status.OK, 131)
    assert_allclose(hamilton.loglik, -181.26339, atol=1e-5)
    assert_allclose(params["mean"], [-0.358811, 1.163516], atol=2e-5)
    assert_allclose(params["ar"], [0.013486, -0.057521, -0.246983, -0.212923], atol=2e-5)
    assert_allclose(0.5 * np.log(params["sigma2"]), -0.262658, atol=2e-5)
    assert_allclose(hamilton.transition_matrix[:, 0], [0.754673, 0.095915], atol=2e-5)
    assert_allclose(hamilton.expected_durations, [4.0762, 10.426], rtol=1e-4)
    assert_allclose(hamilton.ergodic_probabilities, [0.28108, 0.71892], atol=2e-5)
    assert_allclose(hamilton.aic, 2 * 181.26339 + 18, atol=1e-4)
    assert "mean_regime1" in hamilton.summary()


def test_hamiltons_probabilities(hamilton, reference):
    published = reference("hamilton_gnp_probabilities.csv")
    assert_allclose(hamilton.filtered_probabilities[4:, 1], published.filtered_p_high, atol=2e-5)
    assert_allclose(hamilton.smoothed_probabilities[4:, 1], published.smoothed_p_high, atol=2e-5)
    assert np.isnan(hamilton.smoothed_probabilities[:4]).all()


def as_statsmodels(params):
    level = params.get("mean", params.get("intercept"))
    rest = [params["ar"], params["sigma2"]][:: 1 if "intercept" in params else -1]
    return np.hstack([params["transition"][:, 0], level, *map(np.ravel, rest)])


@pytest.mark.parametrize(
    ("kind", "theirs"), [("hessian", "approx"), ("opg", "opg"), ("sandwich", "robust")]
)
def test_results_and_standard_errors_equal_statsmodels(hamilton, fleet, kind, theirs):
    y = FLEET[3]
    pairs = [
        (hamilton, MarkovAutoregression(GNP, 2, 4, switching_ar=False)),
        (fleet[3], MarkovRegression(y[1:], 2, exog=y[:-1], switching_variance=True)),
    ]
    for fit, model in pairs:
        result = model.smooth(as_statsmodels(fit.params), cov_type=theirs)
        assert_allclose(fit.loglik, result.llf, rtol=1e-10)
        assert_allclose(as_statsmodels(fit.stderr(kind)), result.bse, rtol=1e-3)
        smoothed = fit.smoothed_probabilities[fit.order :]
        assert_allclose(smoothed, result.smoothed_marginal_probabilities, atol=1e-9)
        assert_allclose(fit.fitted[fit.order :], result.predict(probabilities="predicted"))


def test_recovers_parameters_and_errors_cover_them(fleet):
    assert fleet.ok.all()
    for name, truth in TRUTH.items():
        # The median of 40 estimates has a fifth of the error of one.
        miss = np.abs(np.median(fleet.params[name], 0) - truth)
        assert (miss < 3 * np.median(fleet.stderr()[name], 0) / 5).all()
        assert np.mean(np.abs(fleet.params[name] - truth) < 2 * fleet.stderr()[name]) > 0.85


def test_three_regimes_come_in_order_and_a_move_never_made_is_a_boundary():
    chain = np.array([[0.9, 0.1, 0], [0.05, 0.9, 0.05], [0.1, 0.1, 0.8]])
    y = draw(1000, 0, [-4, 0, 5], np.zeros((3, 1)), [1, 0.5, 2], chain)
    fit = jaxts.markov_switching(y, 3, switching=("mean", "variance"))
    assert fit.status == Status.BOUNDARY
    assert_allclose(fit.params["mean"], [-4, 0, 5], atol=0.25)
    assert_allclose(fit.params["sigma2"], [1, 0.5, 2], rtol=0.2)
    assert_allclose(fit.transition_matrix, chain, atol=0.05)
    assert_array_equal(np.isnan(fit.stderr()["transition"]), chain == 0)

    forecast = fit.forecast(5, 90)
    ahead = fit.filtered_probabilities[-1] @ np.linalg.matrix_power(fit.transition_matrix, 5)
    assert_allclose(forecast.probabilities[-1], ahead)
    below = norm.cdf(forecast.upper[90][-1], fit.params["mean"], fit.params["sigma2"] ** 0.5)
    assert_allclose(ahead @ below, 0.95)


def test_one_regime_is_least_squares():
    fit, (slope, intercept) = jaxts.markov_switching(GNP, 1, 1), np.polyfit(GNP[:-1], GNP[1:], 1)
    assert_allclose(fit.params["ar"], [slope], atol=1e-5)
    assert_allclose(fit.forecast(1).mean, intercept + slope * GNP[-1], atol=1e-5)


def test_forecast_equals_the_sum_over_future_paths(fleet):
    fit, h = fleet[0], 8
    params, forecast = fit.params, fit.forecast(h, 95)
    paths = np.array(list(itertools.product(range(2), repeat=h)))
    weight = (fit.filtered_probabilities[-1] @ params["transition"])[paths[:, 0]]
    weight *= params["transition"][paths[:, :-1], paths[:, 1:]].prod(1)
    mean, variance = FLEET[0, -1], 0
    for step, regime in enumerate(paths.T):
        mean = params["intercept"][regime] + params["ar"][regime, 0] * mean
        variance = params["sigma2"][regime] + params["ar"][regime, 0] ** 2 * variance
        assert_allclose(forecast.mean[step], weight @ mean)
        spread = weight @ (variance + mean**2) - (weight @ mean) ** 2
        assert_allclose(forecast.std[step] ** 2, spread)
        tail = weight @ norm.cdf(forecast.lower[95][step], mean, variance**0.5)
        assert_allclose(tail, 0.025, atol=1e-9 if step < 4 else 2e-4)


@pytest.mark.parametrize("later", [[0.5], [np.nan, 3.0, np.nan]])
def test_simulations_agree_with_forecasts(hamilton, fleet, later):
    for fit in (hamilton.update(np.array(later)), fleet[1].update(np.array(later))):
        forecast, paths = fit.forecast(8, 80), fit.simulate(8, paths=100_000, seed=1)
        assert_allclose((paths.mean(0) - forecast.mean) / forecast.std, 0, atol=0.02)
        assert_allclose(paths.std(0), forecast.std, rtol=0.02)
        assert_allclose((paths < forecast.lower[80]).mean(0), 0.1, atol=0.006)
        assert_allclose((paths > forecast.upper[80]).mean(0), 0.1, atol=0.006)


def test_missing_values_at_the_end_lengthen_the_forecast(hamilton):
    later = hamilton.update(np.full(3, np.nan))
    assert_allclose(later.forecast(2).upper[95], hamilton.forecast(5).upper[95][3:])
    assert_allclose(later.filtered_probabilities[-3:], hamilton.forecast(3).probabilities)


def test_results_do_not_depend_on_batch_place_or_late_start(fleet):
    other = fit_all({7: FLEET[7], 50: FLEET[0, :140], 51: np.r_[[np.nan] * 5, FLEET[7]]})
    for key in (7, 51):
        assert_allclose(other[key].loglik, fleet[7].loglik, rtol=1e-10)
        assert_allclose(other[key].forecast(3).mean, fleet[7].forecast(3).mean, atol=1e-4)
    assert_allclose(other.simulate(3, 2)[0], fleet.simulate(3, 2)[7])


@pytest.mark.parametrize("factor", [1e-100, 1e100])
def test_scale_and_shift(hamilton, factor):
    fit = jaxts.markov_switching(factor * (GNP + 1000), 2, 4)
    assert_allclose(fit.params["mean"] / factor - 1000, hamilton.params["mean"], atol=1e-4)
    assert_allclose(fit.loglik + 131 * np.log(factor), hamilton.loglik)
    assert_allclose(fit.forecast(3).std / factor, hamilton.forecast(3).std, rtol=1e-4)
    assert_allclose(fit.stderr()["mean"] / factor, hamilton.stderr()["mean"], rtol=1e-3)


def test_bad_series_among_good(fleet):
    gappy = np.where(np.arange(250) % 50 == 20, np.nan, FLEET[1])
    two_valued = (FLEET[2] > 0).astype(float)
    bad = [np.full(9, np.nan), np.r_[FLEET[0], np.inf], FLEET[0, :8], np.full(200, 0.1)]
    with pytest.warns(jaxts.FitWarning, match="1 DEGENERATE"):
        fit = fit_all([FLEET[0], gappy, two_valued, *bad, 1e200 * FLEET[0]])
    names = "OK OK DEGENERATE NO_DATA NON_FINITE TOO_SHORT CONSTANT FAILED"
    assert list(map(str, fit.status)) == names.split()
    assert_allclose(fit.loglik[0], fleet.loglik[0], rtol=1e-12)
    assert fit.nobs[1] == 249 - 10
    assert fit.params["sigma2"][2].min() > 1e-10
    assert_array_equal(np.isfinite(fit.forecast(2).lower[95]).all(1), np.arange(8) < 3)
    assert np.isnan(fit.stderr()["ar"][3:]).all()
    with pytest.raises(jaxts.FitError, match="CONSTANT"):
        fit_all(np.ones(50))


def test_one_wild_outlier_gets_a_regime_of_its_own():
    y = np.random.default_rng(0).normal(size=(4, 200)) + 100 * (np.arange(200) == 77)
    fit = jaxts.markov_switching(y, 2, 4)
    assert fit.ok.all()
    assert_allclose(fit.params["mean"], [[0, 100]] * 4, atol=3)


def test_no_variance_collapses_on_series_without_regimes():
    fit = fit_all(np.random.default_rng(0).normal(size=(20, 130)), errors="ignore")
    assert fit.ok.all()
    assert fit.params["sigma2"].min() > 0.005


def test_update_equals_the_filter_on_the_whole_series(fleet):
    first = fit_all(FLEET[0, :200])
    updated, y = first.update(FLEET[0, 200:]), FLEET[0]
    model = MarkovRegression(y[1:], 2, exog=y[:-1], switching_variance=True)
    assert_allclose(updated.loglik, model.loglike(as_statsmodels(first.params)))
    assert_allclose(first.update(y[200:], refit=True).loglik, fleet.loglik[0], rtol=1e-9)


def test_trace_climbs_to_the_likelihood():
    fit = fit_all(FLEET[0], trace=True)
    trace = fit.trace[np.isfinite(fit.trace)]
    assert (np.diff(trace) > -1e-9).all()
    assert_allclose(trace[-1], fit.loglik)


def test_float32_is_close(fleet):
    fit = fit_all(FLEET[:8], dtype="float32")
    assert_allclose(fit.loglik, fleet.loglik[:8], atol=2e-3)
    assert_allclose(fit.forecast(3).mean, fleet.forecast(3).mean[:8], atol=0.02)


def test_storage_tables_and_plot(fleet, tmp_path):
    fleet.save(tmp_path / "fit")
    for copy in (jaxts.load(tmp_path / "fit"), pickle.loads(pickle.dumps(fleet))):
        assert_array_equal(copy.forecast(3).upper[80], fleet.forecast(3).upper[80])
    assert_array_equal(fleet.to_frame()["ar1_regime1"], fleet.params["ar"][:, 1, 0])
    assert fleet.smoothed_probabilities.shape == (40, 250, 2)
    lines = fleet[0].plot("probabilities").axes[0].lines
    drawn = next(line for line in lines if "regime 1" in line.get_label())
    assert_array_equal(drawn.get_ydata(), fleet.smoothed_probabilities[0, :, 1])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"regimes": 0}, "regimes=0"),
        ({"regimes": 10**9}, "past the limit"),
        ({"order": 12}, "'intercept' switch instead"),
        ({"switching": "trend"}, "switching='trend'"),
        ({"switching": ()}, "names nothing"),
        ({"switching": ("mean", "intercept")}, "either"),
        ({"switching": "ar"}, "order=0"),
        ({"starts": 0}, "starts=0"),
    ],
)
def test_wrong_arguments(arguments, message):
    with pytest.raises(ValueError, match=message):
        jaxts.markov_switching(GNP, **arguments)


def test_kernels_lower_to_cuda():
    names = assert_lowers_to_cuda(lambda: ((fit := fit_all(FLEET[0])).stderr(), fit.fitted))
    assert names == {"evaluate", "infer_regimes", "markov_information"}
