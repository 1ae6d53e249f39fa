import numpy as np
import pandas as pd
import polars as pl
import pytest
from exporting import assert_lowers_to_cuda
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from statsmodels.tsa.coint_tables import c_sja, c_sjt
from statsmodels.tsa.stattools import coint
from statsmodels.tsa.vector_ar.vecm import VECM, coint_johansen

import jaxts
from jaxts import Status
from jaxts._statistics.cointegration import doornik, residual

pytestmark = pytest.mark.filterwarnings(
    "ignore::FutureWarning", "ignore::numpy.exceptions.ComplexWarning"
)
CASES = {
    "none": "n",
    "restricted_constant": "ci",
    "constant": "co",
    "restricted_trend": "coli",
    "trend": "colo",
}


def walks(shape, seed):
    return np.random.default_rng(seed).standard_normal(shape).cumsum(-2)


@pytest.fixture(scope="module")
def system():
    """Three variables with one relation."""
    y = walks((120, 3), 0) + 0.2 * np.arange(120)[:, None]
    y[:, 0] = 2 + y[:, 1] - 0.5 * y[:, 2] + np.random.default_rng(1).standard_normal(120)
    return y


@pytest.mark.parametrize(
    ("size", "ours", "theirs"),
    [
        (2, {}, {}),
        (3, {"lags": 2, "deterministic": "trend"}, {"maxlag": 2, "autolag": None, "trend": "ct"}),
    ],
)
def test_engle_granger_agrees_with_statsmodels(system, size, ours, theirs):
    systems = [system[:, :size], system[:61, :size], walks((90, size), 2)]
    test = jaxts.engle_granger(systems, **ours)
    for row, y in enumerate(systems):
        statistic, pvalue, critical = coint(y[:, 0], y[:, 1:], **theirs)
        found = [test.statistic[row], test.pvalue[row], test.critical_values[5][row]]
        assert_allclose(found, [statistic, pvalue, critical[1]], rtol=1e-7)
    design = np.column_stack([system[:, 1:size], np.ones(120), np.arange(1, 121) * (size == 3)])
    expected = np.linalg.lstsq(design, system[:, 0])[0]
    assert_allclose(np.hstack(list(test[0].params.values())), expected, atol=1e-9)
    assert test.to_frame()["slope[y2]"][0] == pytest.approx(expected[0])


def test_pairs_are_aligned_by_date_and_cut_by_pvalue(monkeypatch):
    monkeypatch.setattr(residual, "PAIRS_AT_ONCE", 4)
    wide = pd.DataFrame(
        walks((120, 5), 3), pd.date_range("2020", periods=120, name="ds"), list("abcde")
    )
    wide["d"] = 2 * wide["b"] + np.random.default_rng(4).standard_normal(120)
    wide.iloc[:30, 1] = wide.iloc[100:, 2] = wide.iloc[:7, 3] = np.nan
    long = wide.reset_index().melt("ds", var_name="unique_id", value_name="y").dropna()
    pairs = jaxts.engle_granger_pairs(long)
    pd.testing.assert_frame_equal(pairs, jaxts.engle_granger_pairs(wide), check_dtype=False)
    assert len(set(zip(pairs["unique_id"], pairs["regressor"], strict=True))) == len(pairs) == 10
    for pair in pairs.itertuples():
        both = wide[[pair.unique_id, pair.regressor]].dropna().to_numpy()
        assert pair.statistic == pytest.approx(coint(*both.T)[0], rel=1e-8)
    kept = jaxts.engle_granger_pairs(pl.from_pandas(long), max_pvalue=0.001)
    assert kept.select("unique_id", "regressor").rows() == [("b", "d")]


def test_bad_pairs():
    y = walks((100, 2), 5).T
    fleet = [y[0], y[1], 3 * y[0], np.where(np.arange(100) == 9, np.nan, y[1])]
    with pytest.warns(jaxts.FitWarning, match="Of 6 pairs: 1 SINGULAR.*3 HAS_GAPS"):
        pairs = jaxts.engle_granger_pairs(fleet)
    assert pairs["status"][:3].tolist() == ["OK", "SINGULAR", "HAS_GAPS"]
    assert pairs["pvalue"].isna().tolist() == (pairs["status"] != "OK").tolist()
    with pytest.raises(jaxts.FitError, match=r"pair \[0, 2\]"):
        jaxts.engle_granger_pairs(fleet, errors="raise")


def test_danish_money_demand(reference):
    data = reference("denmark.csv")[["LRM", "LRY", "IBO", "IDE"]]
    options = {"deterministic": "restricted_constant", "season_length": 4}
    test, fit = jaxts.johansen(data, 2, **options), jaxts.vecm(data, 2, 1, **options)
    assert_allclose(test.eigenvalues, [0.43317, 0.17758, 0.11279, 0.043411], atol=5e-6)
    assert_allclose(test.statistic, [49.144, 19.057, 8.695, 2.352], atol=5e-4)
    assert_allclose(test.max_eigenvalue.statistic, [30.087, 10.362, 6.343, 2.352], atol=5e-4)
    assert_allclose([test.pvalue[0], test.max_eigenvalue.pvalue[0]], [0.128, 0.029], atol=5e-4)
    assert (test.rank, test.max_eigenvalue.rank) == (0, 1)
    beta = np.append(fit.params["beta"], fit.params["beta_constant"])
    published = [1, -1.032949, 5.206919, -4.215879, -6.059932]
    assert_allclose([beta, test.vectors[:, 0]], [published] * 2, atol=1e-6)
    published = [-0.212955, 0.115022, 0.023177, 0.029411]
    assert_allclose([fit.params["alpha"][:, 0], test.loadings[:, 0]], [published] * 2, atol=1e-6)


@pytest.mark.parametrize(("case", "order"), [("none", -1), ("constant", 0)])
def test_johansen_agrees_with_statsmodels(system, case, order):
    test, peer = jaxts.johansen(system, 2, deterministic=case), coint_johansen(system, order, 1)
    assert_allclose(test.eigenvalues, peer.eig, rtol=1e-7)
    assert_allclose([test.statistic, test.max_eigenvalue.statistic], [peer.lr1, peer.lr2], 1e-7)
    assert_allclose(test.vectors, peer.evec / peer.evec[0], rtol=1e-6)
    frame = test.to_frame()
    assert frame["null_rank"].tolist() == [0, 1, 2]
    assert_allclose(frame["critical-5"], test.critical_values[5])


@pytest.mark.parametrize(("case", "order"), [("none", -1), ("constant", 0), ("trend", 1)])
def test_gamma_approximation_against_mackinnon_haug_and_michelis(case, order):
    for test, table in [("trace", c_sjt), ("max_eigenvalue", c_sja)]:
        expected = np.array([table(n, order)[::-1] for n in range(12, 0, -1)])
        pvalues = doornik.assess(expected.T, test, case)[0].T
        assert_allclose(pvalues, np.tile([0.01, 0.05, 0.1], (12, 1)), atol=0.006)
        assert_allclose(doornik.assess(expected.T, test, case)[1], expected, rtol=0.03)


@pytest.mark.parametrize("case", CASES)
def test_johansen_size(case):
    # Each case's limit holds when the data have the highest trend that the case allows.
    time = np.arange(128)[:, None]
    y = walks((2000, 128, 3), 6) + {"constant": time, "trend": time**2 / 10}.get(case, 0)
    test = jaxts.johansen(y, 2, deterministic=case)
    assert 0.04 < np.mean(test.rank > 0) < 0.085
    assert 0.04 < np.mean(test.max_eigenvalue.rank > 0) < 0.085


def test_engle_granger_size():
    test = jaxts.engle_granger(walks((3000, 128, 3), 7), 2, deterministic="trend")
    assert 0.03 < np.mean(test.pvalue < 0.05) < 0.065


@pytest.mark.parametrize("rank", [1, 2])
@pytest.mark.parametrize("case", CASES)
def test_vecm_agrees_with_statsmodels(system, case, rank):
    fit = jaxts.vecm(system, 2, rank, deterministic=case)
    peer = VECM(system, k_ar_diff=1, coint_rank=rank, deterministic=CASES[case]).fit()
    params, close = fit.params, {"rtol": 1e-7, "atol": 1e-9}
    assert_allclose([params["alpha"], params["beta"]], [peer.alpha, peer.beta], **close)
    assert_allclose([params["gamma"][0], params["covariance"]], [peer.gamma, peer.sigma_u], **close)
    inside = [params[name] for name in ("beta_constant", "beta_trend") if name in params]
    assert_allclose(np.ravel(inside), peer.det_coef_coint.ravel(), **close)
    outside = np.column_stack([params["constant"], params["trend"]])
    assert_allclose(outside[:, outside.any(0)], peer.det_coef, **close)
    assert fit.loglik == pytest.approx(peer.llf, rel=1e-9)
    forecast = fit.forecast(5, 95)
    found = [forecast.mean, forecast.lower[95], forecast.upper[95]]
    assert_allclose(found, peer.predict(5, 0.05), **close)
    levels = fit.var_params
    assert_allclose(levels["ar"], peer.var_rep, **close)
    by_hand = (
        levels["constant"]
        + 121 * levels["trend"]
        + np.hstack(levels["ar"]) @ system[:-3:-1].ravel()
    )
    assert_allclose(by_hand, forecast.mean[0], **close)
    assert_allclose(np.sort(np.abs(fit.eigenvalues - 1))[: 3 - rank], 0, atol=1e-9)


@pytest.mark.parametrize("rank", [1, 2])
@pytest.mark.parametrize("case", ["constant", "restricted_trend"])
def test_vecm_inference_agrees_with_statsmodels(system, case, rank):
    fit = jaxts.vecm(system, 2, rank, deterministic=case)
    peer = VECM(system, k_ar_diff=1, coint_rank=rank, deterministic=CASES[case]).fit()
    errors = fit.stderr()
    assert_allclose(errors["alpha"], peer.stderr_alpha, rtol=1e-6)
    assert_allclose(errors["gamma"][0], peer.stderr_gamma, rtol=1e-6)
    assert_allclose(errors["constant"], peer.stderr_det_coef[:, 0], rtol=1e-6)
    # statsmodels works these out row by row, but lays them out column by column.
    ours = np.append(errors["beta"][rank:], errors.get("beta_trend", []))
    assert_allclose(ours, peer.stderr_coint[rank:].ravel("F"), rtol=1e-6)
    assert np.isnan(errors["beta"][:rank]).all()
    assert_allclose(fit.residuals[2:], peer.resid, atol=1e-8)
    assert_allclose(fit.impulse_response(8).response, peer.irf(8).orth_irfs, atol=1e-8)
    test, expected = fit.whiteness(10), peer.test_whiteness(10, adjusted=True)
    assert_allclose([test.statistic, test.df], [expected.test_statistic, expected.df], rtol=1e-7)


def test_errors_of_beta_match_its_spread():
    y = walks((500, 512, 3), 11)
    y[..., :2] = y[..., 2:] + np.random.default_rng(12).standard_normal((500, 512, 2)) * [1, 5]
    fit = jaxts.vecm(y, 2, 2, deterministic="restricted_trend")
    params, errors = fit.params, fit.stderr()
    slopes = (params["beta"][:, 2] + 1) / errors["beta"][:, 2]
    ratios = np.hstack([slopes, params["beta_trend"] / errors["beta_trend"]])
    assert_allclose(ratios.std(0), 1, atol=0.2)


def test_ranks_and_lags_are_chosen_for_each_system(system):
    noise = np.random.default_rng(8).standard_normal((120, 3))
    fleet = [walks((120, 3), 9) + np.arange(120)[:, None], system, noise, system[:, [0, 1, 1]]]
    fit = jaxts.vecm(fleet, errors="ignore")
    assert fit.rank.tolist() == jaxts.johansen(fleet, errors="ignore").rank.tolist() == [0, 1, 3, 0]
    assert fit.status[3] == Status.SINGULAR
    assert not fit.params["beta"][1, :, 1:].any()
    assert np.isnan(fit.stderr()["alpha"][1, :, 1:]).all()
    assert fit[0].params["alpha"].shape == (3, 0)
    assert "VECM(2) of rank 0" in fit[0].summary()
    full = jaxts.var(noise, 2)
    assert_allclose(fit.var_params["ar"][2], full.params["ar"], atol=1e-10)
    assert fit.aic[2] == pytest.approx(full.aic)

    fleet = [system, walks((120, 3), 10).cumsum(0)]
    chosen = jaxts.vecm(fleet, "bic", 1, max_lags=3)
    assert chosen.lags.tolist() == [1, 2]
    assert_allclose(chosen[1].params["gamma"], jaxts.vecm(fleet[1], 2, 1).params["gamma"], 1e-7)
    plain = VECM(system, k_ar_diff=0, deterministic="co").fit()
    assert_allclose(chosen.params["beta"][0], plain.beta, rtol=1e-7)
    assert not chosen.params["gamma"][0].any()


@given(
    st.lists(st.integers(-80, 80), min_size=3, max_size=3), st.floats(-1e5, 1e5), st.integers(0, 40)
)
def test_units_level_and_place_change_nothing(system, powers, level, place):
    units = 10.0 ** np.array(powers)
    fleet = [system[::-1]] * place + [(system + level) * units]
    assert_allclose(jaxts.johansen(fleet).statistic[place], jaxts.johansen(system).statistic, 1e-7)
    beta = jaxts.vecm(fleet, 2, 1).params["beta"][place, :, 0] * units / units[0]
    assert_allclose(beta, jaxts.vecm(system, 2, 1).params["beta"][:, 0], rtol=1e-7)


def test_update_storage_and_plots(system, tmp_path):

    options = {"deterministic": "restricted_trend"}
    early = jaxts.vecm(system[:100], 2, 1, **options)
    early.update(system[100:]).save(tmp_path / "vecm.jaxts")
    later = jaxts.load(tmp_path / "vecm.jaxts")
    assert_allclose(later.fitted[100], early.forecast(1).mean[0])
    assert_allclose(later.params["beta"], early.params["beta"])
    whole = jaxts.vecm(system, 2, 1, **options)
    assert early.update(system[100:], refit=True).loglik == pytest.approx(whole.loglik)
    assert "beta_trend[1]" in later.to_frame()
    relation = (
        system @ later.params["beta"] + later.params["beta_trend"] * np.arange(1, 121)[:, None]
    )
    assert_allclose(later.plot("relations").axes[0].lines[-1].get_ydata(), relation[:, 0])


def test_bootstrap_keeps_the_rank(system):
    bands = jaxts.vecm(system, 2, 1).impulse_response(15, level=90, draws=200)
    assert np.all((bands.lower[90] <= bands.response) & (bands.response <= bands.upper[90]))
    # Unit roots are imposed in every draw, so the bands stop widening.
    width = bands.upper[90] - bands.lower[90]
    assert_allclose(width[15], width[12], rtol=0.01)


def test_kernels_lower_to_cuda(system):
    def work():
        jaxts.adf(system.T), jaxts.kpss(system.T), jaxts.engle_granger(system[:, :2])
        fit = jaxts.vecm(system, 2, 1)
        fit.stderr(), fit.forecast(2), fit.whiteness(), fit.impulse_response(level=90, draws=9)
        fit = jaxts.var(system, 2)
        fit.stderr("opg"), fit.granger(0), fit.autocovariance(), fit.autocovariance(sample=True)
        return fit.residuals

    assert len(assert_lowers_to_cuda(work)) == 15


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda y: jaxts.engle_granger(y.T), "data has 120 variables"),
        (lambda y: jaxts.engle_granger(y[:, 0], y[:, 1]), "All variables go in data"),
        (lambda y: jaxts.engle_granger_pairs(y[:, 0]), "one series"),
        (lambda y: jaxts.engle_granger_pairs(np.zeros((10_000, 2))), "max_pvalue=None"),
        (lambda y: jaxts.johansen(y, 0), "lags=0 must be a whole number of at least 1"),
        (lambda y: jaxts.johansen(y, significance=5), "significance=5"),
        (lambda y: jaxts.johansen(y[:, :1]), "data has 1 variables"),
        (lambda y: jaxts.vecm(y, 2, 4), "rank=4 is past the limit of 3"),
    ],
)
def test_bad_arguments(system, call, message):
    with pytest.raises(ValueError, match=message):
        call(system)
