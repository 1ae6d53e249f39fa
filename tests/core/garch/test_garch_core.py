from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import slow_garch
from hypothesis import given
from hypothesis import strategies as st

from jaxts.core._garch.filter import Series, Spec
from jaxts.core._garch.functions import garch_fit, garch_loglik, garch_variance
from jaxts.core._garch.objective import evaluate
from jaxts.core._garch.space import bounds, starting_point, to_params, to_vector
from jaxts.core._numerics import distributions

Y = slow_garch.simulate(1, 300, seed=3)[0]
GAPPY = np.where(np.isin(np.arange(300), [5, 6, 7, 150, 299]), np.nan, Y)


@jax.jit
def skewed(nu, skew, z):
    law = distributions.skewed_t_law(nu, skew)
    return distributions.log_density(law, z), law.mean_absolute, law.negative_share


@given(st.floats(2.6, 400), st.floats(-0.9, 0.9))
def test_skewed_t_matches_arch_and_its_integrals(nu, skew):
    z = np.linspace(-6, 6, 13)
    with jax.enable_x64(True):
        density, mean_absolute, negative_share = map(np.asarray, skewed(nu, skew, z))
    np.testing.assert_allclose(density, slow_garch.log_density(z, nu, skew), atol=1e-9)
    assert mean_absolute == pytest.approx(-2 * slow_garch.moment(1, nu, skew), abs=1e-7)
    assert negative_share == pytest.approx(slow_garch.moment(2, nu, skew), abs=1e-7)


def test_the_t_constant_keeps_its_digits_in_float32():
    found = distributions.t_law(jnp.float32(480)).log_constant
    assert float(found) == pytest.approx(slow_garch.log_density(0.0, 480)[0], abs=1e-6)


@pytest.mark.parametrize(
    ("kind", "params"),
    [
        ("garch", {"omega": 0.1, "alpha": 0.1, "beta": 0.8}),
        ("garch", {"omega": 0.5, "alpha": [0.2, 0.1, 0.1], "beta": [], "nu": 6.0}),
        (
            "gjr",
            {"omega": 0.1, "alpha": 0.1, "gamma": 0.1, "beta": [0.5, 0.2], "nu": 5, "skew": -0.3},
        ),
        (
            "egarch",
            {"omega": 0.0, "alpha": [0.3, -0.1], "gamma": [-0.1, 0.05], "beta": 0.9, "nu": 7},
        ),
    ],
)
def test_the_filter_matches_the_equations(x64, kind, params):
    _, variance, terms = slow_garch.run(GAPPY, params, kind)
    late = np.r_[np.nan, np.nan, GAPPY]
    found = garch_variance(late, kind=kind, **params)
    np.testing.assert_allclose(found, np.r_[np.nan, np.nan, variance], rtol=1e-9)
    assert float(garch_loglik(late, kind=kind, **params)) == pytest.approx(terms.sum(), abs=1e-8)


def differences(function, x, step=1e-6):
    moves = step * np.eye(len(x))
    return np.array([(function(x + move) - function(x - move)) / (2 * step) for move in moves])


def test_loglik_has_gradients_across_gaps_under_strict_promotion(x64):
    def loglik(x):
        return garch_loglik(GAPPY - x[0], x[1], x[2], x[3])

    x = np.array([0.1, 0.1, 0.1, 0.8])
    with jax.numpy_rank_promotion("raise"), jax.numpy_dtype_promotion("strict"):
        gradient = jax.jit(jax.grad(loglik))(x)
    np.testing.assert_allclose(gradient, differences(jax.jit(loglik), x), rtol=1e-6)


def test_loglik_follows_the_dtype_and_maps_over_series(x64):
    batch = jnp.stack([Y, 2 * Y]).astype(np.float32)
    found = jax.vmap(garch_loglik, (0, 0, None, None))(batch, np.array([0.1, 0.4]), 0.1, 0.8)
    assert found.dtype == np.float32
    assert float(found[0] - found[1]) == pytest.approx(300 * np.log(2), rel=1e-5)


@pytest.mark.parametrize(
    "spec",
    [
        Spec(mean=True),
        Spec("gjr", "skewt", 2, 2, True, 1, 1, 1, "std"),
        Spec("egarch", "normal", 2, 2, False, 1, 2, 0, "variance"),
    ],
    ids=["garch", "gjr", "egarch"],
)
def test_the_objective_is_the_likelihood_and_its_gradient(x64, spec):
    rng = np.random.default_rng(0)
    y = (GAPPY - np.nanmean(GAPPY)) / np.nanstd(GAPPY)
    columns = rng.standard_normal((300, spec.regressors))
    data = Series(y, columns, np.int32(300), np.float64(np.nan))
    x = starting_point(spec, spec.kind, spec[2:4], 0.1, 0.7)
    x += rng.uniform(0.01, 0.1, len(x))
    objective = jax.jit(partial(evaluate, spec))
    found = objective(x, data)

    params = jax.jit(partial(to_params, spec))(x)
    named = {name: np.squeeze(part) for name, part in params._asdict().items() if len(part)}
    named["exog"] = np.asarray(params.exog)
    terms = slow_garch.run(y, named, spec.kind, spec.in_mean, columns)[2]
    assert float(found.value) == pytest.approx(-terms.sum(), abs=1e-8)
    slopes = differences(lambda x: objective(x, data).value, x)
    np.testing.assert_allclose(found.gradient, slopes, rtol=1e-5, atol=1e-5)
    assert np.linalg.eigvalsh(found.curvature).min() > 0
    np.testing.assert_allclose(jax.jit(partial(to_vector, spec))(params), x, atol=1e-12)


GJR = Spec("gjr", "normal", 2, 2)
gjr_params = jax.jit(partial(to_params, GJR))


@given(st.lists(st.floats(0, 1), min_size=6, max_size=6), st.sampled_from(["gjr", "igarch"]))
def test_every_point_in_the_bounds_is_a_valid_model(shares, kind):
    with jax.enable_x64(True):
        x = np.clip([1.0, *shares], *bounds(GJR, kind, (2, 2)))
        params = jax.tree.map(np.asarray, gjr_params(x))
    assert min(*params.alpha, *(params.alpha + params.gamma), *params.beta) >= 0
    persistence = np.sum(params.alpha + params.gamma / 2 + params.beta)
    assert persistence == pytest.approx(1) if kind == "igarch" else persistence < 1 + 1e-12


def test_a_whole_fit_is_differentiable_in_the_data(x64):
    def summary(y):
        fit = garch_fit(y)
        return fit.mean + fit.omega + 2 * fit.alpha[0] + fit.beta[0] + fit.loglik, fit

    with_gradient = jax.jit(jax.value_and_grad(summary, has_aux=True))
    y = 0.2 + 3 * GAPPY
    (_, fit), gradient = with_gradient(y)
    assert fit.converged and fit.nu is None and fit.gamma is None

    def loglik(x):
        return slow_garch.run(y, dict(zip(("mean", "omega", "alpha", "beta"), x, strict=True)))[
            2
        ].sum()

    x = np.hstack([fit.mean, fit.omega, fit.alpha, fit.beta])
    assert float(fit.loglik) == pytest.approx(loglik(x), abs=1e-8)
    np.testing.assert_allclose(differences(loglik, x), 0, atol=1e-3)

    direction = np.random.default_rng(1).standard_normal(300)
    up, down = (with_gradient(y + step * direction)[0][0] for step in (1e-3, -1e-3))
    assert float(gradient @ direction) == pytest.approx(float(up - down) / 2e-3, rel=1e-3)
    assert not np.asarray(gradient)[np.isnan(y)].any()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: garch_loglik(np.ones((2, 5)), 0.1, 0.1, 0.8), "jax.vmap"),
        (lambda: garch_loglik(Y, [0.1, 0.2], 0.1, 0.8), "omega must be a number"),
        (lambda: garch_loglik(Y, 0.1, 0.1, 0.8, gamma=0.1), "gamma needs kind"),
        (lambda: garch_loglik(Y, 0.1, 0.1, 0.8, skew=0.1), "Pass nu"),
        (lambda: garch_fit(Y, kind="figarch"), "kind='figarch'"),
        (lambda: garch_fit(Y, 1, 0, kind="igarch"), "garch_lags=0"),
    ],
)
def test_wrong_arguments_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
