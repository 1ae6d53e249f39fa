import pickle
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
import slow_mgarch as slow
from exporting import assert_lowers_to_cuda
from numpy.testing import assert_allclose
from scipy import stats

import jaxts
from jaxts import FitError, FitWarning, Status

LENGTH = 4000
R = np.array([[1, 0.5], [0.5, 1]])
MEAN, GARCH = np.array([0.1, -0.05]), {"omega": 0.05, "alpha": 0.1, "beta": 0.85}
C = [[0.25, 0], [0.1, 0.2]]
TRUTH = {
    "vec": {
        "c": [0.06, 0.02, 0.06],
        "a": [[0.1, 0.02, 0.03], [0, 0.08, 0], [0, 0, 0.12]],
        "b": [[0.8, 0, 0], [0, 0.82, 0], [0.02, 0, 0.8]],
    },
    "dvec": {
        "c": [[0.05, 0.02], [0.02, 0.06]],
        "a": [[0.1, 0.06], [0.06, 0.12]],
        "b": [[0.85, 0.82], [0.82, 0.82]],
    },
    "bekk": {"c": C, "a": [[0.3, 0.15], [-0.05, 0.35]], "b": [[0.92, -0.06], [0.02, 0.9]]},
    "dbekk": {"c": C, "a": [0.3, 0.35], "b": [0.93, 0.9], "nu": 7},
    "ccc": {},
    "dcc": {"a": 0.05, "b": 0.9},
    "adcc": {"a": 0.03, "g": 0.08, "b": 0.88, "nu": 8},
    "copula": {"a": 0.05, "b": 0.9, "nu": 5},
}
ONE_STAGE, KINDS = list(TRUTH)[:4], list(TRUTH)


@cache
def returns(kind):
    params = {name: np.array(value) for name, value in TRUTH[kind].items()}
    targets = {"moment": R, "fall_moment": np.array([[0.5, 0.31], [0.31, 0.5]])}
    z = slow.simulate(kind, params | targets, LENGTH, seed=0)
    if kind == "copula":
        z = slow.unit_t(np.array([5, 9])).ppf(slow.unit_t(5).cdf(z))
    return MEAN + (z if kind in ONE_STAGE else slow.with_garch(z, **GARCH))


def fit_to(data, kind, **options):
    return jaxts.mgarch(data, kind, "t" if "nu" in TRUTH[kind] else "normal", **options)


@cache
def fitted(kind):
    return fit_to(returns(kind), kind)


def with_arrays(fit, **changes):
    estimates = replace(fit._estimates, **changes).unscored()
    return type(fit)(fit._panel, fit._settings, estimates, fit._run)


@pytest.mark.parametrize("kind", KINDS)
def test_recovers_its_parameters(kind):
    fit, truth = fitted(kind), {"mean": MEAN, **TRUTH[kind]}
    truth |= {} if kind in ONE_STAGE else GARCH
    truth |= {"ccc": {"correlation": R}, "copula": {"margin_nu": [5, 9]}}.get(kind, {})
    errors = fit.stderr("sandwich" if kind == "adcc" else "hessian")
    assert fit.status == Status.OK
    assert list(errors) == list(fit.params)
    for name, value in truth.items():
        miss = np.abs(fit.params[name] - np.array(value))
        assert np.all(miss <= 3.5 * np.nan_to_num(errors[name])), name
        assert np.nanmax(errors[name]) < (0.25 * np.max(value) if "nu" in name else 0.15), name


def test_a_parent_fits_at_least_as_well():
    y = returns("bekk")
    dbekk, dvec, vec = (jaxts.mgarch(y, kind).loglik for kind in ("dbekk", "dvec", "vec"))
    assert dbekk < min(dvec, fitted("bekk").loglik) <= max(dvec, fitted("bekk").loglik) < vec


@pytest.mark.parametrize("kind", KINDS)
def test_filter_and_forecast_match_the_textbook(kind):
    fit = fitted(kind)
    params = fit.params | fit._estimates.params(0).present()
    assert fit._filtered.loglik[0] == pytest.approx(fit.loglik, abs=1e-5)
    shocks, spread = fit.residuals, np.ones((LENGTH + 3, 2))
    if kind not in ONE_STAGE:
        alone = jaxts.garch(returns(kind).T, dist="t" if kind == "copula" else "normal")
        spread = np.sqrt(np.hstack([alone.conditional_variance, alone.forecast(3).variance])).T
        shocks = alone.standardized_residuals.T
    if kind == "copula":
        shocks = slow.unit_t(params["nu"]).ppf(slow.unit_t(alone.params["nu"]).cdf(shocks))
    expected = slow.matrices(kind, params, np.vstack([shocks, np.full((3, 2), np.nan)]))
    expected *= spread[:, :, None] * spread[:, None]
    found = np.concatenate([fit.conditional_covariance, fit.forecast(3).covariance])
    assert_allclose(found, expected, rtol=1e-7, atol=1e-9)
    assert np.linalg.eigvalsh(found).min() > 0
    if kind in ("dcc", "copula"):
        dependence = slow.loglik(kind, params, shocks)
        law = slow.unit_t(params["nu"]) if kind == "copula" else stats.norm
        dependence -= law.logpdf(shocks).sum()
        assert fit.loglik == pytest.approx(alone.loglik.sum() + dependence, abs=1e-5)


def test_a_gaussian_copula_on_normal_margins_is_dcc():
    copula = jaxts.mgarch(returns("dcc"), "copula", margins={"dist": "normal"})
    assert copula.loglik == pytest.approx(fitted("dcc").loglik, abs=1e-7)
    assert copula.bic == pytest.approx(-2 * copula.loglik + 11 * np.log(LENGTH))
    assert_allclose(copula.simulate(3, 4), fitted("dcc").simulate(3, 4), atol=1e-7)


def test_ccc_with_t_shocks_fits_their_shape_alone():
    fit = jaxts.mgarch(returns("adcc"), "ccc", "t")
    assert {"a", "b"}.isdisjoint(fit.params)
    assert abs(fit.params["nu"] - 8) < 3 * fit.stderr()["nu"] < 3
    assert_allclose(fit.conditional_correlation, np.tile(fit.params["correlation"], (LENGTH, 1, 1)))
    r = fitted("ccc").params["correlation"][0, 1]
    error = fitted("ccc").stderr()["correlation"][0, 1]
    assert error == pytest.approx((1 - r**2) / LENGTH**0.5, rel=0.05)


def test_standard_errors_match_the_likelihoods_curvature():
    fit = fitted("dbekk")
    errors = fit.stderr()
    entries = [(name, at) for name in errors for at in np.ndindex(np.shape(errors[name]))]
    entries = [(name, at) for name, at in entries if np.isfinite(errors[name][at])]
    unit = 0.01 * np.eye(len(entries))
    moves = np.array([[s * unit[:, None] + t * unit for t in (1, -1)] for s in (1, -1)])
    many = fit._take(np.zeros(moves[..., 0].size, int))
    for column, (name, at) in zip(moves.reshape(len(many), -1).T, entries, strict=True):
        getattr(many._estimates, name)[(slice(None), *at)] += column * errors[name][at]
    loglik = many._filtered.loglik.reshape(moves.shape[:-1])
    curvature = (loglik[0, 1] + loglik[1, 0] - loglik[0, 0] - loglik[1, 1]) / 0.02**2
    assert_allclose(np.diag(np.linalg.inv(curvature)), 1, rtol=5e-3)
    for kind in ("opg", "sandwich"):
        assert_allclose(fit.stderr(kind)["a"], errors["a"], rtol=0.2)


@pytest.mark.parametrize("kind", ["bekk", "dbekk", "adcc", "copula"])
def test_simulations_agree_with_forecasts(kind):
    fit, weights = fitted(kind), np.array([0.7, -0.3])
    paths, forecast = fit.simulate(4, 40_000, seed=1), fit.forecast(4, 90)
    errors = paths - forecast.mean
    moments = np.einsum("phi,phj->hij", errors, errors) / len(paths)
    assert_allclose(moments, forecast.covariance, atol=0.05 * forecast.covariance.max())
    assert_allclose((paths < forecast.lower[90])[:, 0].mean(0), 0.05, atol=0.004)
    assert_allclose((paths > forecast.upper[90])[:, 0].mean(0), 0.05, atol=0.004)

    risk, losses = fit.portfolio(weights, 4, 95, tails="simulated"), -paths @ weights
    beyond = losses > risk.value_at_risk[95]
    assert_allclose(beyond.mean(0), 0.05, atol=0.006)
    assert_allclose(np.mean(losses, 0, where=beyond), risk.expected_shortfall[95], rtol=0.05)
    assert_allclose(losses.std(0), risk.std, rtol=0.04)
    np.testing.assert_array_equal(fit.simulate(2, 3, seed=5), fit.simulate(2, 3, seed=5))


def test_value_at_risk_has_a_formula_at_the_first_step():
    fit = fit_to(pd.DataFrame(returns("dbekk"), columns=["x", "y"]), "dbekk")
    weights, forecast = np.array([2.0, -1.0]), fit.forecast(1)
    spread = np.sqrt(weights @ forecast.covariance[0] @ weights)
    loss = spread * slow.unit_t(fit.params["nu"]).ppf(0.99) - forecast.mean[0] @ weights
    for given in (weights, {"y": -1, "x": 2}, pd.Series({"y": -1, "x": 2})):
        assert fit.portfolio(given).value_at_risk[99][0] == pytest.approx(loss)
    assert fit.portfolio({"y": 1}).std == pytest.approx(forecast.std[:, 1])
    assert "value-at-risk-99" in fit.portfolio(weights).to_frame()
    for wrong in ([1], {"z": 1}, [1, np.nan], "ab"):
        with pytest.raises(ValueError, match="weights"):
            fit.portfolio(wrong)


@pytest.mark.parametrize("kind", ["bekk", "dvec", "vec", "dcc"])
def test_units_do_not_matter(kind):
    factor, fit = np.array([1e-5, 1e3]), fitted(kind)
    other = fit_to(returns(kind) * factor, kind)
    assert other.loglik == pytest.approx(fit.loglik - LENGTH * np.log(factor).sum(), abs=1e-4)
    expected = fit.forecast(3).covariance * np.outer(factor, factor)
    assert_allclose(other.forecast(3).covariance, expected, rtol=1e-4)


@pytest.mark.parametrize("kind", ["dbekk", "dcc"])
def test_bad_systems_harm_no_other(kind):
    y = returns(kind)
    infinite, staggered = y.copy(), y.copy()
    infinite[5, 0], staggered[::2, 0], staggered[1::2, 1] = np.inf, np.nan, np.nan
    systems = {
        "empty": (y * np.nan, Status.NO_DATA),
        "infinite": (infinite, Status.NON_FINITE),
        "good": (y, Status.OK),
        "flat": (y * [1, 0] + 3, Status.SINGULAR),
        "twins": (y[:, :1] * [1, 2], Status.SINGULAR),
        "huge": (y * 1e200, Status.FAILED),
        "staggered": (staggered, Status.TOO_SHORT),
        "short": (np.vstack([y[:8], y[8:] * np.nan]), Status.TOO_SHORT),
        "late": (np.vstack([y[:50] * [1, np.nan], y]), Status.OK),
    }
    with pytest.warns(FitWarning, match="2 SINGULAR") as caught:
        fit = fit_to({name: values for name, (values, _) in systems.items()}, kind)
    assert len(caught) == 1
    assert list(fit.status) == [status for _, status in systems.values()]
    alone = fitted(kind)
    for found, expected in [
        (fit.loglik, alone.loglik),
        (fit.stderr()["a"], alone.stderr()["a"]),
        (fit.persistence, alone.persistence),
        (fit.forecast(2).covariance, alone.forecast(2).covariance),
        (fit.portfolio([1, 1]).value_at_risk[99], alone.portfolio([1, 1]).value_at_risk[99]),
    ]:
        assert_allclose(found[fit.ok], [expected] * 2, rtol=1e-6)
        assert np.isnan(found[~fit.ok]).all()
    assert np.isnan(fit.conditional_covariance[-1][:50]).all()
    assert_allclose(fit.conditional_covariance[-1][50:], alone.conditional_covariance, rtol=1e-6)
    assert_allclose(fit.simulate(2, 3)[2], fit["good"].simulate(2, 3))
    assert np.isnan(fit["flat"].stderr()["a"]).all()
    assert fit["flat"].plot().axes
    with pytest.raises(FitError, match="SINGULAR"):
        fit_to(systems["twins"][0], kind)


@pytest.mark.parametrize("kind", ["dvec", "adcc", "copula"])
def test_update_equals_the_filter_on_the_whole_series(kind):
    y = returns(kind).copy()
    y[100, 0] = y[-1, 1] = y[-20] = np.nan
    early, whole = fit_to(y[:-50], kind), fit_to(y, kind)
    kept = vars(early._estimates)
    updated, expected = early.update(y[-50:]), with_arrays(whole, **kept)
    assert updated.nobs == whole.nobs == LENGTH - 3
    assert updated.loglik == pytest.approx(expected.loglik)
    assert_allclose(updated.forecast(2).covariance, expected.forecast(2).covariance)
    assert_allclose(updated.conditional_covariance[-50], early.forecast(1).covariance[0])
    assert whole._filtered.loglik[0] == pytest.approx(whole.loglik, abs=1e-5)
    assert early.update(y[-50:], refit=True).loglik == pytest.approx(whole.loglik, abs=1e-4)


def test_the_status_tells_of_a_covariance_that_is_not_positive_definite():
    a = np.array([[[0.05, 0.051], [0.051, 0.05]]])
    fit = with_arrays(fitted("dvec"), a=a)
    assert fit.forecast(3).ok
    with pytest.warns(FitWarning, match="DEGENERATE"):
        assert fit.update(np.array([[100.0, 100.0]])).status == Status.DEGENERATE

    drifting = with_arrays(fit, b=np.array([[[0.9, 0.95], [0.95, 0.9]]]))
    drifting._filtered.state[:] = 1, 0.5, 1
    with pytest.warns(FitWarning, match="DEGENERATE"):
        assert drifting.forecast(100).status == Status.DEGENERATE
    with pytest.warns(FitWarning, match="paths end in NaN"):
        assert np.isfinite(drifting.simulate(100, 5)[:, 0]).all()


@pytest.mark.parametrize("kind", ["vec", "copula"])
def test_storage_tables_and_plots(kind, tmp_path):
    fit = fitted(kind)
    fit.save(tmp_path / "fit")
    for copy in (jaxts.load(tmp_path / "fit"), pickle.loads(pickle.dumps(fit))):
        assert copy.to_frame().equals(fit.to_frame())
        np.testing.assert_array_equal(copy.forecast(2).covariance, fit.forecast(2).covariance)
        np.testing.assert_array_equal(copy.simulate(2, 2), fit.simulate(2, 2))
    assert len(fit.to_frame().columns) == 8 + sum(np.size(value) for value in fit.params.values())
    assert "mean[" in fit.summary()

    figure = fit.plot("correlation")
    assert_allclose(figure.axes[0].lines[0].get_ydata(), fit.conditional_correlation[:, 0, 1])
    for drawn in (figure, fit.plot(), fit.portfolio([1, 1], 5, paths=100).plot()):
        assert all(ax.has_data() for ax in drawn.axes)


def test_kernels_lower_to_cuda():
    kinds = ("vec", "adcc", "copula")
    assert "evaluate" in assert_lowers_to_cuda(lambda: [fit_to(returns(k), k) for k in kinds])


def test_prices_are_noticed():
    with pytest.warns(FitWarning, match="like prices"):
        jaxts.mgarch(returns("ccc").cumsum(0), "ccc")


@pytest.mark.parametrize(
    ("size", "arguments", "message"),
    [
        (2, {"kind": "go"}, "kind='go'"),
        (2, {"dist": "skewt"}, "dist='skewt'"),
        (2, {"kind": "bekk", "margins": {}}, "no use with kind='bekk'"),
        (2, {"margins": "gjr"}, "must be a dict"),
        (2, {"margins": {"kind": "x"}}, "In margins, kind='x'"),
        (2, {"margins": {"dist": "t"}}, "Use dist='t'"),
        (1, {}, "at least 2"),
        (4, {"kind": "vec"}, "limit of 3 variables"),
        (7, {"kind": "bekk"}, "limit of 6 variables"),
    ],
)
def test_wrong_arguments(size, arguments, message):
    with pytest.raises(ValueError, match=message):
        jaxts.mgarch(np.zeros((50, size)), **arguments)


def test_limits_refuse_at_once():
    with pytest.raises(ValueError, match="paths"):
        fitted("ccc").portfolio([1, 1], 1000, tails="simulated", paths=10**8)
    with pytest.raises(ValueError, match="limit"):
        fitted("ccc").simulate(10**5, 10**5)
    with pytest.raises(ValueError, match="no regressors"):
        fitted("ccc").forecast(1, exog=[1])
