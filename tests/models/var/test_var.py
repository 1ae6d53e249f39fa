from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from statsmodels.api import OLS
from statsmodels.datasets import macrodata
from statsmodels.tsa.api import VAR

import jaxts
from jaxts import Status

NAMES = ["realgdp", "realcons", "realinv"]


@pytest.fixture(scope="module")
def growth():
    levels = (
        macrodata.load_pandas()
        .data[NAMES]
        .set_axis(pd.period_range("1959Q1", periods=203, freq="Q"))
    )
    return 100 * np.log(levels).diff()[1:121]


@pytest.fixture(scope="module")
def fit(growth):
    return jaxts.var(growth, 2)


@pytest.fixture(scope="module")
def peer(growth):
    return VAR(growth.to_numpy()).fit(2)


def simulated(ar, count, length, seed):
    y = np.random.default_rng(seed).standard_normal((count, length + 30, 3))
    for t in range(1, length + 30):
        y[:, t] += y[:, t - 1] @ np.transpose(ar)
    return y[:, 30:]


def stacked(params, *terms):
    """(regressor, equation), as statsmodels lays it out."""
    return np.vstack([*(params[name].T for name in terms), *params["ar"].swapaxes(1, 2)])


def test_lutkepohl(reference):
    growth = 100 * np.log(reference("lutkepohl_e1.csv", index_col="quarter")[:76]).diff()[1:]
    params = jaxts.var(growth.to_numpy(), 2).params
    published = [
        [-0.320, 0.146, 0.961, -0.161, 0.115, 0.934, -1.672],
        [0.044, -0.153, 0.289, 0.050, 0.019, -0.010, 1.577],
        [-0.002, 0.225, -0.264, 0.034, 0.355, -0.022, 1.293],
    ]
    assert_allclose(np.column_stack([*params["ar"], params["constant"]]), published, atol=5.1e-4)


def test_worked_var1(fit):
    covariance = np.array([[4.0, 2, 8], [2, 17, 4], [8, 4, 20]])
    ar = [[0.6, 0.9, -0.7], [0.2, 0.6, 0.2], [0.3, 0.2, 0.4]]
    given = {
        "ar": [ar, np.zeros((3, 3))],
        "cholesky": np.linalg.cholesky(covariance),
        "inflation": 1,
    }
    arrays = {name: np.array([value], float) for name, value in given.items()}
    worked = type(fit)(fit._panel, fit._settings, replace(fit._estimates, **arrays), fit._run)
    assert_allclose(worked.impulse_response(1).response[0], [[2, 0, 0], [1, 4, 0], [4, 0, 2]])
    unit = worked.impulse_response(1, "ldl").response
    assert_allclose(unit[0] @ np.diag([4, 16, 4]) @ unit[0].T, covariance)
    assert_allclose(unit[1], ar @ unit[0])
    parts = worked.variance_decomposition(3)
    assert parts.variance[2, 1] == pytest.approx(33.573, abs=5e-4)
    assert_allclose(parts.shares[2, 1], [0.186, 0.808, 0.005], atol=5e-4)


def test_estimates_agree_with_statsmodels(fit, peer):
    assert_allclose(stacked(fit.params, "constant"), peer.params, rtol=1e-9)
    assert_allclose(stacked(fit.stderr(), "constant"), peer.stderr, rtol=1e-9)
    assert_allclose(fit.params["covariance"], peer.sigma_u, rtol=1e-9)
    assert_allclose(fit.residuals[2:], peer.resid, atol=1e-10)
    assert_allclose(fit.fitted[2:], peer.fittedvalues, atol=1e-10)
    assert np.isnan(fit.residuals[:2]).all()
    assert (fit.loglik, fit.nobs) == pytest.approx((peer.llf, peer.nobs))
    assert fit.aic == pytest.approx(-2 * peer.llf + 2 * (21 + 6))
    assert_allclose(np.abs(fit.eigenvalues), np.sort(1 / np.abs(peer.roots))[::-1])
    assert fit.stable is True


def test_robust_errors_agree_with_direct_formulas(fit, peer):
    x, u = peer.endog_lagged, peer.resid
    white = [OLS(y, x).fit(cov_type="HC0").bse for y in peer.endog[2:].T]
    assert_allclose(stacked(fit.stderr("sandwich"), "constant"), np.transpose(white), rtol=1e-8)
    products = u[:, :, None] * u[:, None]
    assert_allclose(fit.stderr("sandwich")["covariance"], products.std(0) * 118**0.5 / 111)

    def terms(theta):
        errors, sigma = peer.endog[2:] - x @ theta[:21].reshape(7, 3), np.zeros((3, 3))
        sigma[lower] = sigma[lower[::-1]] = theta[21:]
        return (
            -(np.linalg.slogdet(sigma)[1] + np.sum(errors @ np.linalg.inv(sigma) * errors, 1)) / 2
        )

    lower = np.tril_indices(3)
    theta = np.append(peer.params, peer.sigma_u_mle[lower])
    scores = (
        np.array([terms(theta + step) - terms(theta - step) for step in 1e-6 * np.eye(27)]) / 2e-6
    )
    expected, found = np.diag(np.linalg.inv(scores @ scores.T)) ** 0.5, fit.stderr("opg")
    assert_allclose(stacked(found, "constant").ravel(), expected[:21], rtol=1e-6)
    assert_allclose(found["covariance"][lower], expected[21:] * 118 / 111, rtol=1e-6)


def test_forecasts_and_simulations(fit, peer):
    forecast = fit.forecast(8, 90)
    found = [forecast.mean, forecast.lower[90], forecast.upper[90]]
    assert_allclose(found, peer.forecast_interval(peer.endog, 8, 0.1), rtol=1e-8)
    assert forecast.to_frame()["variable"][:3].tolist() == NAMES
    paths = fit.simulate(8, 20_000, seed=1)
    assert_allclose((paths.mean(0) - forecast.mean) / forecast.std, 0, atol=0.03)
    assert_allclose(np.cov(paths[:, 7].T), peer.mse(8)[7], rtol=0.05)


def test_responses_and_moments(fit, peer):
    expected = peer.irf(10)
    assert_allclose(fit.impulse_response(10, "plain").response, expected.irfs, atol=1e-10)
    assert_allclose(fit.impulse_response(10).response, expected.orth_irfs, atol=1e-10)
    summed = fit.impulse_response(10, cumulative=True).response
    assert_allclose(summed, expected.orth_cum_effects, atol=1e-10)
    shares = fit.variance_decomposition(10).shares
    assert_allclose(shares, peer.fevd(10).decomp.swapaxes(0, 1), atol=1e-10)
    assert_allclose(fit.autocovariance(5), peer.acf(5), rtol=1e-8)
    assert_allclose(fit.autocorrelation(5), peer.acorr(5), rtol=1e-8)
    y = peer.endog - peer.endog.mean(0)
    assert_allclose(fit.autocovariance(3, sample=True)[3], y[3:].T @ y[:-3] / 120)


@pytest.mark.parametrize(("kind", "name"), [("f", "f"), ("chi2", "wald")])
@pytest.mark.parametrize(("causing", "caused"), [([1], [0]), ([0, 2], [1]), ([2], [0, 1])])
def test_granger(fit, peer, kind, name, causing, caused):
    test = fit.granger([NAMES[i] for i in causing], caused, kind)
    expected = peer.test_causality(caused, causing, name)
    found = [test.statistic, test.pvalue, test.critical_values[5]]
    assert_allclose(found, [expected.test_statistic, expected.pvalue, expected.crit_value], 1e-7)


@pytest.mark.parametrize("adjusted", [True, False])
def test_whiteness(fit, peer, adjusted):
    test, expected = fit.whiteness(adjusted=adjusted), peer.test_whiteness(12, adjusted=adjusted)
    found = [test.statistic, test.pvalue, test.df]
    assert_allclose(found, [expected.test_statistic, expected.pvalue, expected.df], rtol=1e-8)


def test_sizes_and_band_coverage():
    ar = [[0.5, 0, 0], [0.3, 0.2, 0], [0, 0.2, -0.3]]
    y = simulated(ar, 2000, 128, 0)
    fit = jaxts.var(y, 2)
    assert 0.035 < np.mean(fit.granger([1, 2]).pvalue < 0.05) < 0.07
    assert 0.035 < np.mean(fit.whiteness().pvalue < 0.05) < 0.07
    bands = jaxts.var(y[:100], 2).impulse_response(2, level=80, draws=100)
    truth = np.array([np.linalg.matrix_power(ar, step) for step in (1, 2)])
    inside = (bands.lower[80][:, 1:] < truth) & (truth < bands.upper[80][:, 1:])
    assert 0.74 < inside.mean() < 0.84


def test_bands_depend_on_the_id_and_seed_only(growth):
    y, options = growth.to_numpy(), {"level": [50, 90], "draws": 40, "cumulative": True}
    among = jaxts.var({"a": y[::-1], "b": y[:90]}, 2).impulse_response(4, **options)
    fit = jaxts.var({"b": y[:90]}, 2)
    assert_allclose(among["b"].lower[90], fit.impulse_response(4, **options).lower[90][0])
    assert not np.allclose(
        among["b"].lower[90], fit.impulse_response(4, seed=1, **options).lower[90]
    )
    last = among.to_frame().iloc[-2]
    assert last[:4].tolist() == ["b", 4, "y3", "y2"]
    assert last["response-hi-50"] == among.upper[50][1, 4, 2, 1]


@pytest.mark.parametrize("criterion", ["aic", "bic"])
def test_chosen_lags_with_trend_and_regressors(growth, criterion):
    rng = np.random.default_rng(5)
    systems = [growth.to_numpy(), growth.cumsum().to_numpy()[:100], rng.standard_normal((70, 3))]
    exog = [rng.standard_normal((len(y), 1)) for y in systems]
    fit = jaxts.var(systems, criterion, max_lags=4, deterministic="trend", exog=exog)
    forecast = fit.forecast(3, exog=np.ones((3, 1)))
    assert len(set(fit.lags)) > 1
    for row in range(3):
        model = VAR(systems[row], exog[row])
        assert fit.lags[row] == model.select_order(4, "ct").selected_orders[criterion]
        if fit.lags[row]:
            peer = model.fit(int(fit.lags[row]), trend="ct")
            assert_allclose(
                stacked(fit[row].params, "constant", "trend", "exog"), peer.params, 1e-7
            )
            assert_allclose(forecast.mean[row], peer.forecast(systems[row], 3, np.ones((3, 1))))
    design = np.column_stack([np.ones(70), np.arange(1, 71), exog[2]])
    expected = np.array([1, 71, 1]) @ np.linalg.lstsq(design, systems[2])[0]
    assert_allclose(forecast.mean[2, 0], expected)
    assert not fit.params["ar"][2].any()


def test_collinear_and_missing_regressors(growth):
    y, x = growth.to_numpy(), np.random.default_rng(6).standard_normal(120)
    exog = np.stack([np.column_stack(pair) for pair in [(0 * x + 3, x), (x, 2 * x), (x, x**2)]])
    with pytest.warns(jaxts.FitWarning, match="2 DROPPED_REGRESSORS"):
        fit = jaxts.var([y] * 3, 2, exog=exog)
    assert fit.dropped_exog.tolist() == [[True, False], [False, True], [False, False]]
    peer = VAR(y, x).fit(2)
    assert_allclose(fit.params["ar"][:2], [peer.coefs] * 2, rtol=1e-8)
    assert_allclose(fit.params["covariance"][:2], [peer.sigma_u] * 2, rtol=1e-8)
    with pytest.warns(jaxts.FitWarning, match="2 MISSING_REGRESSORS"):
        forecast = fit.forecast(1, exog=[[np.nan, 1.0]])
    assert_allclose(forecast.mean[0], peer.forecast(y, 1, np.ones((1, 1))))
    assert np.isnan(forecast.mean[1:]).all()


def test_seasonal_dummies_keep_their_phase(growth):
    y, season = growth.to_numpy(), np.eye(4)[np.arange(124) % 4, :3] - 0.25
    late = np.vstack([np.full((3, 3), np.nan), y, [[1, np.nan, 2]]])
    fit, peer = jaxts.var(late, 2, season_length=4), VAR(y, season[:120]).fit(2)
    assert_allclose(stacked(fit.params, "constant", "seasonal"), peer.params, rtol=1e-8)
    forecast = fit.forecast(3, 95)
    expected = peer.forecast_interval(y, 4, exog_future=season[120:])
    assert_allclose([forecast.mean, forecast.lower[95]], np.array(expected)[:2, 1:])


@given(
    st.lists(st.integers(-100, 100), min_size=3, max_size=3),
    st.floats(-1e5, 1e5),
    st.integers(0, 40),
)
def test_units_level_and_place_change_nothing(growth, fit, powers, level, place):
    y, units = growth.to_numpy(), 10.0 ** np.array(powers)
    moved = jaxts.var([y[::-1]] * place + [(y + level) * units], 2)[place]
    assert_allclose(moved.params["ar"] / units[:, None] * units, fit.params["ar"], atol=1e-7)
    assert_allclose(moved.forecast(3).mean / units - level, fit.forecast(3).mean, atol=1e-7)
    assert moved.granger(0).statistic == pytest.approx(fit.granger(0).statistic, rel=1e-7)


def test_bad_systems_among_good(growth, fit):
    y = growth.to_numpy()
    high = y + 1e6
    cases = [
        (y, Status.OK),
        (y * [1, 0, 1] + 0.1, Status.SINGULAR),
        (y[:, [0, 1, 0]], Status.SINGULAR),
        (np.column_stack([high[:, :2], y[:, 0] - y[:, 1]]), Status.SINGULAR),
        (y[:11], Status.TOO_SHORT),
        (np.where(y == y[50, 1], np.nan, y), Status.HAS_GAPS),
        (np.where(y == y[50, 1], np.inf, y), Status.NON_FINITE),
        (y * [1, np.nan, 1], Status.NO_DATA),
    ]
    with pytest.warns(jaxts.FitWarning, match="3 SINGULAR"):
        fleet = jaxts.var([system for system, _ in cases], 2)
    assert fleet.status.tolist() == [status for _, status in cases]
    for result in (
        lambda f: f.params["ar"],
        lambda f: f.stderr()["constant"],
        lambda f: f.forecast(2).mean,
        lambda f: f.granger(0).pvalue,
        lambda f: f.whiteness().pvalue,
        lambda f: f.autocovariance(2),
        lambda f: f.eigenvalues,
        lambda f: f.impulse_response(2, level=90, draws=20).lower[90],
    ):
        assert_allclose(result(fleet)[0], result(fit), rtol=1e-12)
        assert np.isnan(result(fleet)[1:]).all()
    assert np.isnan(fleet[1].forecast(2).mean).all()
    assert jaxts.var(y[:12], 2).ok
    with pytest.raises(jaxts.FitError, match="constant or a combination"):
        jaxts.var(cases[2][0], 2)


def test_an_unstable_system_has_no_autocovariance():
    fit = jaxts.var(simulated(np.diag([1.05, 0.5, 0]), 1, 100, 7)[0], 2)
    assert fit.stable is False
    assert np.isnan(fit.autocovariance()).all()


def test_update(growth, fit):
    early = jaxts.var(growth[:100], 2)
    later, y = early.update(growth[100:]), growth.to_numpy()
    params = early.params
    expected = params["constant"] + y[1:] @ params["ar"][0].T + y[:-1] @ params["ar"][1].T
    assert_allclose(later.fitted[2:], expected[:-1])
    assert_allclose(later.forecast(1).mean[0], expected[-1])
    errors, sigma = y[100:] - expected[-21:-1], params["covariance"] * 91 / 98
    added = 20 * np.linalg.slogdet(2 * np.pi * sigma)[1] + np.sum(
        errors @ np.linalg.inv(sigma) * errors
    )
    assert (later.nobs, later.loglik) == pytest.approx((118, early.loglik - added / 2))
    assert_allclose(early.update(growth[100:], refit=True).params["ar"], fit.params["ar"])
    with pytest.raises(jaxts.FitError, match="HAS_GAPS"):
        early.update(growth[101:])


def test_long_frames_new_ids_and_storage(growth, fit, tmp_path):
    long = growth.rename_axis("ds").reset_index()
    fleet = jaxts.var(long[:80].assign(unique_id="old"), 2).update(long.assign(unique_id="new"))
    fleet.save(tmp_path / "var.jaxts")
    loaded = jaxts.load(tmp_path / "var.jaxts")
    assert loaded.variables == tuple(NAMES)
    assert_allclose(loaded["new"].forecast(2).std, fit.forecast(2).std)
    assert loaded.to_frame()["ar2[realgdp,realinv]"][1] == pytest.approx(fit.params["ar"][1, 0, 2])
    assert "constant[realinv]" in loaded["old"].summary()


def test_plots(fit):

    bands = fit.impulse_response(6, level=90, draws=20)
    figure = bands.plot(shocks=["realcons", "realinv"])
    assert figure.axes[4].get_title("left") == "realcons → realinv"
    assert_allclose(figure.axes[4].lines[-1].get_ydata(), bands.response[:, 2, 1])
    assert len(fit.plot().axes) == len(fit.forecast(4).plot().axes) == 3


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: jaxts.var(np.ones((3, 500))), "data has 500 variables"),
        (lambda fit: jaxts.var(np.ones((9, 50)), 60), "lags=60 with 50 variables"),
        (lambda fit: jaxts.var(np.ones((9, 2)), deterministic="c"), "deterministic='c'"),
        (lambda fit: fit.granger("gdp"), "causing='gdp' must name"),
        (lambda fit: fit.granger(0, [0, 1]), "separate groups"),
        (lambda fit: fit.whiteness(2), "lags=2 must be a whole number of at least 3"),
        (lambda fit: fit.whiteness(500), "TOO_SHORT"),
        (lambda fit: fit.impulse_response(kind="orth"), "kind='orth'"),
        (lambda fit: fit.impulse_response(level=95, draws=10**8), "draws=100000000"),
        (lambda fit: fit.simulate(1000, 10**7), "h=1000 would give"),
    ],
)
def test_bad_arguments(fit, call, message):
    with pytest.raises(ValueError, match=message):
        call(fit)
