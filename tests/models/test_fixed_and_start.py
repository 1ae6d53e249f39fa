"""`fixed=` and `start=` in every family that takes them."""

import pickle
from functools import partial

import numpy as np
import pytest
from arch import arch_model
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter
from statsmodels.tsa.arima.model import ARIMA
from statsmodels.tsa.arima_process import ArmaProcess

import jaxts

RNG = np.random.default_rng(0)
NOISE = RNG.normal(size=120)
CYCLE = 5 + lfilter([1], [1, -1.2, 0.5], NOISE)
RETURNS = 0.2 + NOISE * np.exp(0.8 * np.sin(np.arange(120) / 9))
SALES = 50 + 4 * np.resize([1, -1, 0.5, -0.5], 120) + 0.5 * NOISE.cumsum() + RNG.normal(size=120)
REGIMES = 10 + 3 * (np.sin(np.arange(120) / 5) > 0) + NOISE
PAIR = np.column_stack([CYCLE, SALES])
FAMILIES = {
    "arima": (partial(jaxts.arima, order=(2, 0, 0)), CYCLE),
    "garch": (partial(jaxts.garch, kind="gjr", presample=1.0), RETURNS),
    "ets": (partial(jaxts.ets, model="AAdA", season_length=4, region="usual"), SALES),
    "markov": (partial(jaxts.markov_switching, order=1, switching="intercept"), REGIMES),
    "star": (jaxts.star, REGIMES),
}


def counted(fit):
    return np.round(fit.aic / 2 + fit.loglik)


@pytest.mark.parametrize("family", FAMILIES)
def test_holding_any_parameter_at_its_estimate_finds_the_others_again(family):
    model, y = FAMILIES[family]
    free = model(y)
    places = [(name, at) for name, own in free.params.items() for at in np.ndindex(np.shape(own))]
    places = [place for place in places if place != ("drift", ())]
    rows = len(places) + 1  # the last has every parameter fixed
    fixed = {name: np.full((rows, *np.shape(own)), nan) for name, own in free.params.items()}
    for row, (name, at) in enumerate(places):
        fixed[name][(row, *at)] = fixed[name][(-1, *at)] = free.params[name][at]
    fit = model(np.tile(y, (rows, 1)), fixed=fixed)
    assert fit.ok.all()
    assert_allclose(fit.loglik, free.loglik, atol=1e-3)
    assert_array_equal(counted(fit), [counted(free) - 1] * len(places) + [0])
    for row, (name, at) in enumerate(places):
        assert_allclose(fit.params[name][(row, *at)], free.params[name][at], rtol=1e-9)
    assert_allclose(model(y, start=free.params).loglik, free.loglik, atol=1e-3)


def test_a_subset_model_matches_statsmodels():
    fit = jaxts.arima(CYCLE, (2, 0, 0), fixed={"ar": [nan, -0.6], "sigma2": 1.3})
    peer = ARIMA(CYCLE, order=(2, 0, 0), enforce_stationarity=False)
    peer.ssm.initialize_stationary()
    peer.ssm.loglikelihood_burn = 0
    simplex = {"method": "nm", "xtol": 1e-6, "maxiter": 200}  # its line search leaves the region
    with peer.fix_params({"ar.L2": -0.6, "sigma2": 1.3}):
        expected = peer.fit([5, 1.2], cov_type="approx", method_kwargs=simplex)
    found, errors = (np.r_[p["mean"], p["ar"], p["sigma2"]] for p in (fit.params, fit.stderr()))
    assert_allclose(found, expected.params, atol=1e-3)
    assert_allclose(errors, expected.bse, rtol=1e-3)
    assert_allclose([fit.loglik, fit.aic], [expected.llf, expected.aic], atol=1e-5)


def test_a_given_garch_matches_arch():
    values = {"mean": 0.1, "omega": 0.2, "alpha": 0.1, "gamma": 0.05, "beta": 0.7}
    fit = jaxts.garch(RETURNS, kind="gjr", presample="backcast", fixed=values)
    expected = arch_model(RETURNS, o=1).fix(list(values.values()))
    assert_allclose(fit.loglik, expected.loglikelihood, rtol=1e-10)
    assert_allclose(fit.forecast(4).variance, expected.forecast(horizon=4).variance.iloc[-1])


def test_each_series_keeps_its_own_values_through_storage_and_refits(tmp_path):
    fixed = {"ar": [[1.1, nan], [nan, -0.3]], "mean": 5}
    jaxts.arima({"a": CYCLE, "b": CYCLE}, (2, 0, 0), fixed=fixed).save(tmp_path / "fit.jaxts")
    fit = pickle.loads(pickle.dumps(jaxts.load(tmp_path / "fit.jaxts")))
    assert fit["b"].update([4.0], refit=True).params["ar"][1] == -0.3
    fit = fit.update({"new": CYCLE, "b": [4.0]}, refit=True)
    assert (fit.params["ar"][[0, 1], [0, 1]] == [1.1, -0.3]).all() and (
        fit.params["mean"] == 5
    ).all()
    assert counted(fit).tolist() == [2, 2, 3]


def test_a_start_at_the_optimum_leaves_the_solver_nothing_to_do():
    model = partial(jaxts.arima, CYCLE, (2, 0, 0), trace=True)
    assert np.isfinite(model(start=model().params).trace).sum() == 1


def test_a_textbook_process_needs_no_data():
    ar, ma = [1.2, -0.5], [2.0]
    fit = jaxts.arima([0.0], (2, 0, 1), fixed={"ar": ar, "ma": ma, "mean": -3, "sigma2": 1})
    process = ArmaProcess.from_coeffs(ar, ma)
    assert_allclose(np.sort_complex(fit.ar_roots), np.sort_complex(process.arroots))
    assert_allclose(fit.ma_roots, process.maroots)
    assert_allclose(fit.impulse_response(9).response, process.impulse_response(10))
    assert fit.impulse_response(9).plot().axes
    path = fit.simulate(30, paths=3000)[:, -1]
    assert_allclose([path.mean(), path.var()], [-3, process.acovf(1)[0]], rtol=0.1)


def test_a_var_with_a_lag_fixed_at_zero_is_the_shorter_var():
    fit = jaxts.var(PAIR, 2, fixed={"ar": [np.full((2, 2), nan), np.zeros((2, 2))]})
    expected = jaxts.var(PAIR[1:], 1)
    assert_allclose([fit.loglik, fit.aic], [expected.loglik, expected.aic])
    assert_allclose(fit.forecast(3).std, expected.forecast(3).std)
    given = {"ar": [np.diag([0.5, 1.1]), np.zeros((2, 2))], "constant": 0, "covariance": np.eye(2)}
    process = jaxts.var(np.zeros((3, 2)), 2, fixed=given)
    assert process.ok and not process.stable and counted(process) == 0
    with pytest.raises(ValueError, match="Fit without fixed"):
        fit.impulse_response(level=95)


@pytest.mark.parametrize(
    ("family", "values", "message"),
    [
        ("arima", {"ar": [2.5, nan]}, r"'ar': \[2.5, nan\].* no stationary model"),
        ("arima", {"ar": [0.5]}, r"\['ar'\] has the shape \(1,\)"),
        ("arima", {"drift": 1}, "'drift' a value, but this model has no such term"),
        ("arima", {"phi": 1}, "names 'phi'"),
        ("arima", {"sigma2": [1, -1]}, "for series 1 is not valid"),
        ("garch", {"gamma": 0.4, "beta": 0.9}, "persistence"),
        ("garch", {"omega": np.inf}, "must be finite"),
        ("ets", {"alpha": 0.2, "beta": 0.3}, "beta <= alpha"),
        ("markov", {"transition": [[0.5, 0.4], [nan, nan]]}, "add up to 1"),
        ("star", {"gamma": 0}, "above zero"),
    ],
)
@pytest.mark.parametrize("argument", ["fixed", "start"])
def test_invalid_values_are_named(family, values, message, argument):
    model, y = FAMILIES[family]
    with pytest.raises(ValueError, match=f"{argument}.*{message}"):
        model([y, y], **{argument: values})


def test_a_constant_keeps_a_stationary_model_beside_its_fixed_coefficient():
    fit = jaxts.arima(np.ones(120), (2, 0, 0), fixed={"ar": [1.1, nan]})
    assert fit.status == jaxts.Status.EXACT and (np.abs(fit.ar_roots) > 1).all()
    assert_allclose(fit.forecast(2).mean, 1)
