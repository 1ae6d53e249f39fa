import pickle

import jax.numpy as jnp
import likelihoods
import numpy as np
import optax
import pytest
import statsmodels.api as sm
from exporting import assert_lowers_to_cuda
from jax.scipy.stats import norm

import jaxts
from jaxts import Status
from jaxts.core._garch.functions import garch_loglik

RNG = np.random.default_rng(0)
Y = RNG.normal([[0], [5], [-300], [2]], [[1], [0.01], [40], [3]], (4, 100))
START, BOUNDS = {"mean": 0.0, "std": 1.0}, {"std": (1e-6, None)}


def gaussian(params, y):
    return norm.logpdf(y, params["mean"], params["std"])


def test_ragged_gappy_series_reach_the_closed_form_from_afar():
    fleet = [Y[0], Y[1][:60], Y[2], np.where(np.arange(100) % 7, Y[3], np.nan)]
    fits = []
    assert_lowers_to_cuda(
        lambda: fits.append(jaxts.maximum_likelihood(gaussian, fleet, START, bounds=BOUNDS))
    )
    fit, std = fits[0], np.array([np.nanstd(y) for y in fleet])
    assert list(fit.status) == [Status.OK] * 4 and fit.nobs.tolist() == [100, 60, 100, 85]
    np.testing.assert_allclose(fit.params["mean"], [np.nanmean(y) for y in fleet], atol=1e-5)
    np.testing.assert_allclose(fit.params["std"], std, rtol=1e-6)
    np.testing.assert_allclose(fit.stderr()["mean"], std / np.sqrt(fit.nobs), rtol=1e-5)
    np.testing.assert_allclose(fit.aic, fit.nobs * np.log(2 * np.pi * np.e * std**2) + 4)
    assert "gaussian" in fit[0].summary() and "std" in fit.to_frame()


def test_statuses_bounds_and_updates():
    fleet = [Y[0], Y[3], Y[0][:1], np.full(4, np.nan), 1e200 * Y[0]]
    with pytest.warns(jaxts.FitWarning):
        fit = jaxts.maximum_likelihood(gaussian, fleet, START, bounds={"std": (0.1, 2)})
    assert list(map(str, fit.status)) == ["OK", "BOUNDARY", "TOO_SHORT", "NO_DATA", "FAILED"]
    assert fit.params["std"][1] == 2 and np.isnan(fit.stderr()["std"][1:]).all()

    more = {0: Y[0][:10] + 1}
    whole = np.r_[Y[0], more[0]]
    kept, refitted = (fit.update(more, refit=refit, errors="ignore") for refit in (False, True))
    assert kept.loglik[0] == pytest.approx(float(gaussian(fit[0].params, whole).sum()), rel=1e-5)
    assert refitted.params["mean"][0] == pytest.approx(whole.mean(), abs=1e-6)


def test_poisson_regression_matches_statsmodels_with_every_kind_of_error():
    x = np.column_stack([np.ones(100), RNG.standard_normal(100)])
    counts = RNG.poisson(np.exp(x @ [1, 0.5]))

    def poisson(params, y, x):
        return y * (x @ params["b"]) - jnp.exp(x @ params["b"])

    def start(y, x):
        return {"b": jnp.array([jnp.log(y.mean()), 0])}

    fit = jaxts.maximum_likelihood(poisson, counts, start, exog=x)
    model = sm.Poisson(counts, x)
    plain, robust = model.fit(disp=0), model.fit(disp=0, cov_type="HC0")
    scores = model.score_obs(plain.params)
    np.testing.assert_allclose(fit.params["b"], plain.params, atol=1e-6)
    np.testing.assert_allclose(fit.stderr()["b"], plain.bse, rtol=1e-5)
    np.testing.assert_allclose(fit.stderr("sandwich")["b"], robust.bse, rtol=1e-5)
    outer = np.diag(np.linalg.inv(scores.T @ scores)) ** 0.5
    np.testing.assert_allclose(fit.stderr("opg")["b"], outer, rtol=1e-5)


def test_a_total_from_core_with_a_fixed_parameter():
    def loglik(params, y):
        return garch_loglik(y, params["omega"], params["alpha"], [])

    start, bounds = {"omega": 1.0, "alpha": 0.0}, {"omega": (1e-9, None), "alpha": (0, 0)}
    fit = jaxts.maximum_likelihood(loglik, Y[3], start, bounds=bounds)
    assert fit.status == Status.OK and fit.aic == pytest.approx(2 - 2 * fit.loglik)
    assert fit.params["omega"] == pytest.approx(np.mean(Y[3] ** 2), rel=1e-5)
    with pytest.raises(ValueError, match="only the total"):
        fit.stderr("opg")
    with pytest.raises(AttributeError, match="no predictions"):
        fit.forecast(1)
    with pytest.raises(TypeError, match="no code"):
        fit.save("unwritten")


def test_an_optax_optimizer_leaves_a_trace():
    fit = jaxts.maximum_likelihood(
        gaussian, Y[3], START, bounds=BOUNDS, optimizer=optax.adam(0.05), trace=True
    )
    assert fit.ok and fit.params["std"] == pytest.approx(Y[3].std(), rel=1e-3)
    assert fit.trace[0] < fit.trace[-1] == fit.loglik


@pytest.mark.parametrize(
    ("loglik", "start", "bounds", "message"),
    [
        (Y, START, None, "must be a function"),
        (gaussian, [0, 1], None, "must map names"),
        (gaussian, {"mean": np.nan, "std": 1}, None, "finite"),
        (gaussian, {"mean": np.zeros(1000)}, None, "1,000 parameters"),
        (gaussian, START, {"sd": (0, 1)}, "must map some of"),
        (gaussian, START, {"std": (1, 0)}, "in order"),
        (gaussian, START, {"std": 0}, "in order"),
        (lambda params, y: y[1:], START, None, "a term for each point"),
    ],
)
def test_wrong_arguments_are_named(loglik, start, bounds, message):
    with pytest.raises(ValueError, match=message):
        jaxts.maximum_likelihood(loglik, Y, start, bounds=bounds)


def test_a_fit_with_a_starting_function_pickles_and_takes_new_series():
    fit = jaxts.maximum_likelihood(likelihoods.normal, {"a": Y[0]}, likelihoods.moments)
    pickled = pickle.dumps(fit)
    assert b"jaxts._models" not in pickled
    later = pickle.loads(pickled).update({"b": Y[2]})
    np.testing.assert_allclose(later.params["variance"], Y[[0, 2]].var(1))
    assert later.loglik[0] == pytest.approx(fit.loglik[0])
