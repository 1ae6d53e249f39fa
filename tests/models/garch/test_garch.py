"""Fleets of GARCH fits. Most have 1,025 to 2,048 points, to share their compiled kernels."""

import pickle

import numpy as np
import optax
import pandas as pd
import pytest
import slow_garch
from exporting import assert_lowers_to_cuda

import jaxts
from jaxts import Status
from jaxts._data import as_panel
from jaxts._engine import Run
from jaxts._models.garch.fit import GarchFit
from jaxts._models.garch.state import GarchSettings

Y = 0.05 + slow_garch.simulate(40, 1500, seed=1)
NAMES = ("mean", "omega", "alpha", "beta")


@pytest.fixture(scope="module")
def fit():
    return jaxts.garch(Y)


def table(params, names=NAMES):
    return np.column_stack([params[name] for name in names])


def test_recovers_parameters_within_their_errors(fit):
    assert fit.ok.all()
    z = (table(fit.params) - [0.05, 0.05, 0.1, 0.85]) / table(fit.stderr())
    assert 0.88 < np.mean(np.abs(z) < 1.96) < 1
    assert fit.aic == pytest.approx(8 - 2 * fit.loglik)
    assert fit.persistence == pytest.approx(table(fit.params, NAMES[2:]).sum(1))


def test_results_do_not_depend_on_batch_or_place(fit):
    other = jaxts.garch([Y[7][:1100], Y[3], Y[0]])
    np.testing.assert_allclose(table(other.params)[1:], table(fit.params)[[3, 0]], rtol=1e-9)
    np.testing.assert_array_equal(fit[3].simulate(4, 3, seed=2), fit.simulate(4, 3, seed=2)[3])


@pytest.mark.parametrize("kind", ["garch", "egarch"])
@pytest.mark.parametrize("factor", [1e-2, 1e-100, 1e100])
def test_units_change_nothing(kind, factor):
    one, other = (jaxts.garch(scale * Y[0], kind=kind) for scale in (1, factor))
    assert other.loglik == pytest.approx(one.loglik - 1500 * np.log(factor), abs=1e-7)
    np.testing.assert_allclose(other.params["beta"], one.params["beta"], rtol=1e-6)
    np.testing.assert_allclose(
        other.conditional_variance / factor**2, one.conditional_variance, 1e-6
    )
    np.testing.assert_allclose(other.forecast(3).std / factor, one.forecast(3).std, rtol=1e-6)
    if kind == "garch":
        assert other.stderr()["omega"] / factor**2 == pytest.approx(one.stderr()["omega"], rel=1e-5)


def test_late_starts_gaps_and_trailing_gaps():
    y = Y[:2].copy()
    y[0, :200] = y[0, 700:705] = y[0, -3:] = np.nan
    fit = jaxts.garch(y)
    mean, variance, terms = slow_garch.run(np.r_[y[0, 200:], np.nan], fit[0].params)
    assert fit.nobs.tolist() == [1292, 1500]
    assert fit.loglik[0] == pytest.approx(terms.sum(), abs=1e-8)
    assert np.isnan(fit.conditional_variance[0, :200]).all()
    np.testing.assert_allclose(fit.conditional_variance[0, 200:], variance[:-1], rtol=1e-10)
    z = (y[0, 200:] - mean[:-1]) / np.sqrt(variance[:-1])
    np.testing.assert_allclose(fit.standardized_residuals[0, 200:], z, atol=1e-10)
    assert fit.forecast(1).variance[0, 0] == pytest.approx(variance[-1])


def test_bad_series_harm_no_other(fit):
    bad = [np.full(1500, 0.1), np.full(1500, np.nan), np.r_[Y[1], np.inf], 1e200 * Y[1]]
    bad.append(np.r_[np.full(1500, np.nan), Y[0][:5]])
    with pytest.warns(jaxts.FitWarning, match="Of 6 series"):
        mixed = jaxts.garch([Y[0], *bad])
    assert [str(status) for status in mixed.status[1:]] == (
        ["CONSTANT", "NO_DATA", "NON_FINITE", "FAILED", "TOO_SHORT"]
    )
    assert mixed.loglik[0] == pytest.approx(fit.loglik[0], abs=1e-9)
    for result in (mixed.params["beta"], mixed.stderr()["beta"], mixed.forecast(1).variance):
        assert np.isfinite(result[:, 0]).tolist() == [True] + [False] * 5
    for mean in ("zero", "constant"):
        with pytest.raises(jaxts.FitError, match="CONSTANT"):
            jaxts.garch(bad[0], mean=mean)


def test_boundaries_are_reached_and_reported():
    rng = np.random.default_rng(0)
    alternating = rng.standard_normal(1500) * np.tile([1, 2], 750)
    growing = slow_garch.simulate(1, 1500, omega=0.01, alpha=0.2, beta=0.83)[0]
    fit = jaxts.garch([alternating, growing])
    assert list(fit.status) == [Status.BOUNDARY] * 2 and fit.ok.all()
    assert fit.params["alpha"][0, 0] == 0 and np.isnan(fit.stderr()["alpha"][0, 0])
    assert fit.persistence[1] == pytest.approx(1, abs=1e-15)

    integrated = jaxts.garch(growing, kind="igarch")
    assert integrated.status == Status.OK
    assert integrated.loglik == pytest.approx(fit.loglik[1], abs=1e-8)
    assert integrated.aic == pytest.approx(fit.aic[1] - 2)
    errors = integrated.stderr()
    assert errors["alpha"] == pytest.approx(errors["beta"])


def test_a_variance_that_collapses_is_not_success():
    dead = np.r_[Y[0][:700], np.zeros(800)]
    with pytest.warns(jaxts.FitWarning):
        assert not jaxts.garch(dead).ok


def test_short_egarch_with_t_errors_is_sensible_or_flagged():
    y = np.vstack(
        [slow_garch.simulate(48, 250, nu=4), slow_garch.simulate(16, 250, 1, 1, 0, 0, 0, 4)]
    )
    late = np.pad(y, ((0, 0), (4000, 0)), constant_values=np.nan)  # a shape compiled elsewhere
    fit = jaxts.garch(late, kind="egarch", dist="t", errors="ignore")
    assert fit.ok.mean() > 0.9
    ratio = np.nanmedian(fit.conditional_variance, 1) / y.var(1)
    assert ((ratio > 0.1) & (ratio < 10))[fit.ok].all()
    assert (np.abs(fit.params["mean"]) < 0.5 * y.std(1))[fit.ok].all()
    assert (fit.loglik > -125 * np.log(2 * np.pi * np.e * y.var(1)))[fit.ok].all()
    assert np.isfinite(fit.forecast(3, paths=200).variance[fit.ok]).all()


def test_prices_get_a_warning():
    prices = 100 * np.exp(np.cumsum(Y[0] / 100))
    with pytest.warns(jaxts.FitWarning) as caught:
        jaxts.garch({"returns": Y[1], "close": prices})
    assert "1 of 2 series, such as 'close', look like prices" in str(caught[0].message)


def test_update_filters_the_whole_series_and_refit_starts_again(fit):
    early = jaxts.garch(Y[:3, :1400])
    kept, refitted = (early.update(Y[:3, 1400:], refit=refit) for refit in (False, True))
    np.testing.assert_array_equal(table(kept.params), table(early.params))
    _, variance, terms = slow_garch.run(Y[1], early[1].params)
    np.testing.assert_allclose(kept.conditional_variance[1], variance, rtol=1e-10)
    assert kept.loglik[1] == pytest.approx(terms.sum(), abs=1e-8)
    np.testing.assert_allclose(refitted.loglik, fit.loglik[:3], atol=1e-8, rtol=0)


def test_frames_storage_and_residual_tests(fit, tmp_path):
    wide = pd.DataFrame(Y[:2].T, pd.bdate_range("2020-01-01", periods=1500), ["a", "b"])
    dated = jaxts.garch(wide)
    assert dated.to_frame()["model"].tolist() == ["GARCH(1,1)"] * 2
    assert "alpha1" in dated["a"].summary()
    dated.save(tmp_path / "fit")
    for copy in (jaxts.load(tmp_path / "fit"), pickle.loads(pickle.dumps(dated))):
        pd.testing.assert_frame_equal(copy.forecast(2).to_frame(), dated.forecast(2).to_frame())
    assert np.median(jaxts.arch_test(Y).pvalue) < 1e-6
    assert np.median(jaxts.arch_test(fit).pvalue) > 0.2


def test_a_ceiling_on_omega(fit):
    for ceiling, status in ((10, Status.OK), (0.02, Status.BOUNDARY)):
        settings = GarchSettings(models=(("garch", 1, 1),), max_omega=ceiling)
        found = GarchFit._fitted_to(as_panel(Y[0]), settings, Run(), "warn")
        assert found.status == status
        assert found.params["omega"] == pytest.approx(min(ceiling, fit.params["omega"][0]), 1e-5)


def test_optax_and_traces(fit):
    for optimizer in (None, optax.sgd(2e-5, momentum=0.9)):
        found = jaxts.garch(Y[:4], optimizer=optimizer, trace=True)
        assert found.ok.all()
        np.testing.assert_allclose(found.loglik, fit.loglik[:4], atol=1e-5, rtol=0)
        np.testing.assert_allclose(np.nanmax(found.trace, 1), found.loglik)
        assert not (np.diff(found.trace) < -1e-9).any()


def test_float32_loses_little(fit):
    single = jaxts.garch(Y, dtype="float32")
    assert single.ok.all()
    assert (np.abs(table(single.params) - table(fit.params)) < 0.1 * table(fit.stderr())).all()


def test_auto_garch_chooses_series_by_series():
    y = np.vstack(
        [
            slow_garch.simulate(1, 2000),
            slow_garch.simulate(1, 2000, alpha=0.02, gamma=0.2),
            slow_garch.simulate(1, 2000, omega=0.5, alpha=0.5, beta=0),
        ]
    )
    fit = jaxts.auto_garch(y, ("garch", "igarch", "gjr"), max_arch_lags=1, max_garch_lags=1)
    assert fit.to_frame()["model"].tolist() == ["GARCH(1,1)", "GJR(1,1)", "ARCH(1)"]
    assert fit.kind.tolist() == ["garch", "gjr", "garch"] and fit[2].order == (1, 0)
    np.testing.assert_allclose(fit.candidates.groupby("unique_id")["bic"].min(), fit.bic)
    assert fit.params["gamma"][0, 0] == 0 == fit.params["beta"][2, 0]
    np.testing.assert_allclose(fit.forecast(2).variance[0], jaxts.garch(y[0]).forecast(2).variance)
    assert fit[0].update(y[0, :5], refit=True).params["gamma"].sum() == 0
    later = fit.update(y[:, :5], refit=True)
    assert later.kind.tolist() == fit.kind.tolist() and len(later.candidates) == 15


@pytest.fixture(scope="module")
def rich():
    """Every part of the mean at once, with a regressor that repeats another."""
    rng = np.random.default_rng(5)
    x = rng.normal(3, 2, (1203, 2))
    x = np.column_stack([x, x[:, 0]])
    shocks = slow_garch.simulate(1, 1200, 2, alpha=0.05, gamma=0.1, nu=7)[0]
    noise = shocks.copy()
    for t in range(1, 1200):
        noise[t] += 0.6 * noise[t - 1] + 0.3 * shocks[t - 1]
    y = 10 * (1 + x[:1200] @ [0.5, -1, 0] + noise)
    y[[40, 41]] = np.nan
    with pytest.warns(jaxts.FitWarning, match="DROPPED_REGRESSORS"):
        fit = jaxts.garch(y, kind="gjr", dist="t", arma=(1, 1), exog=x[:1200], in_mean="variance")
    return fit, y, x


def test_a_composed_model_is_at_its_optimum_with_the_right_errors(rich):
    fit, y, x = rich
    errors = fit.stderr("opg")
    np.testing.assert_allclose(fit.params["exog"], [5, -10, 0], atol=0.4)
    places = [(n, i) for n in errors for i in np.ndindex(np.shape(errors[n])) if errors[n][i] > 0]
    assert len(places) == 11

    def terms(name="mean", index=(), move=0.0):
        params = {key: np.array(value) for key, value in fit.params.items()}
        params[name][index] += move * errors[name][index]
        return slow_garch.run(y, params, "gjr", "variance", x[:1200])[2]

    assert fit.loglik == pytest.approx(terms().sum(), abs=1e-7)
    scores = np.array([terms(*place, 1e-4) - terms(*place, -1e-4) for place in places]) / 2e-4
    np.testing.assert_allclose(scores.sum(1), 0, atol=1e-3)
    np.testing.assert_allclose(np.diag(np.linalg.inv(scores @ scores.T)), 1, rtol=1e-4)


def test_a_composed_model_forecasts_and_refits(rich):
    fit, y, x = rich
    forecast = fit.forecast(3, exog=x[1200:], paths=50_000)
    mean, variance, _ = slow_garch.run(np.r_[y, [np.nan] * 3], fit.params, "gjr", "variance", x)
    np.testing.assert_allclose(forecast.mean, mean[-3:], rtol=1e-9)
    np.testing.assert_allclose(forecast.variance, variance[-3:], rtol=1e-9)
    paths = fit.simulate(3, 50_000, seed=1, exog=x[1200:])
    np.testing.assert_allclose(paths.mean(0), forecast.mean, atol=0.02 * forecast.std.max())
    np.testing.assert_allclose(paths.std(0), forecast.std, rtol=0.03)
    again = fit.update([np.nan], exog=x[1200:1201], refit=True, errors="ignore")
    assert again.loglik == pytest.approx(fit.loglik, abs=1e-8)
    with pytest.raises(jaxts.FitError, match="MISSING_REGRESSORS"):
        fit.forecast(1, exog=np.full((1, 3), np.nan))


def test_kernels_lower_to_cuda():
    def work():
        return jaxts.garch(Y[0], kind="egarch").forecast(1), jaxts.garch(Y[0]).stderr()

    used = assert_lowers_to_cuda(work)
    assert used >= {"evaluate", "is_degenerate", "garch_information", "run_filter"}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"kind": "figarch"}, "kind='figarch'"),
        ({"dist": "ged"}, "dist='ged'"),
        ({"mean": True}, "mean=True"),
        ({"arch_lags": 0}, "arch_lags=0"),
        ({"garch_lags": 10**6}, "limit"),
        ({"kind": "igarch", "garch_lags": 0}, "garch_lags=0"),
        ({"arma": 1}, "arma=1"),
        ({"in_mean": True}, "in_mean=True"),
        ({"presample": -1}, "presample=-1"),
    ],
)
def test_wrong_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        jaxts.garch(Y, **arguments)


def test_limits_refuse_at_once(fit):
    with pytest.raises(ValueError, match="h=100000"):
        fit.simulate(100_000, paths=1_000)
    with pytest.raises(ValueError, match="paths=1000000000"):
        fit.forecast(10, tails="simulated", paths=10**9)
    with pytest.raises(ValueError, match="no model to try"):
        jaxts.auto_garch(Y, [])
