import itertools
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.stats import norm

from jaxts.core._markov.filter import Form, ergodic, hamilton_filter, markov_loglik, smooth
from jaxts.core._markov.objective import evaluate, pack, split, unpack

pytestmark = pytest.mark.usefixtures("x64")
FORMS = [
    Form(2, 2, ("mean",)),
    Form(3, 2, ("mean", "ar", "variance")),
    Form(3, 1, ("intercept", "ar", "variance")),
    Form(2, 1, ("ar",)),
    Form(2, 0, ("mean", "variance")),
]
Y = np.array([0.3, -1.2, 0.8, 1.9, np.nan, 0.4, -0.6, 1.1, -0.2])


def random_point(form, seed=0):
    rng = np.random.default_rng(seed)
    free = 0.5 * rng.normal(size=sum(form.sizes[:3]))
    return np.concatenate([free, rng.uniform(0.1, 0.9, form.sizes[3])])


def sum_over_paths(form, model, y):
    """The log-likelihood, and filtered and smoothed probabilities, from every path of regimes."""
    paths = np.array(list(itertools.product(range(form.regimes), repeat=len(y))))
    start = np.linalg.matrix_power(model.transition, 4096)[0]
    weight = start[paths[:, 0]] * model.transition[paths[:, :-1], paths[:, 1:]].prod(1)

    def marginal(t):
        return np.bincount(paths[:, t], weight) / weight.sum()

    filtered = []
    for t in range(form.order, len(y)):
        now = paths[:, t]
        mean = model.level[now]
        for lag in range(1, form.order + 1):
            centre = model.level[paths[:, t - lag]] if form.level == "mean" else 0
            mean = mean + model.ar[now, lag - 1] * (y[t - lag] - centre)
        weight = weight * np.nan_to_num(norm.pdf(y[t], mean, np.sqrt(model.sigma2[now])), nan=1)
        filtered.append(marginal(t))
    return np.log(weight.sum()), filtered, [marginal(t) for t in range(form.order, len(y))]


@pytest.mark.parametrize("form", FORMS, ids=str)
def test_filter_and_smoother_equal_the_sum_over_paths(form):
    model = unpack(form, random_point(form))
    found = jax.jit(partial(hamilton_filter, form))(model, Y)
    loglik, filtered, smoothed = sum_over_paths(form, model, Y)
    assert_allclose(np.sum(found.terms), loglik, rtol=1e-11)
    for histories, expected in ((found.histories, filtered), (smooth(found), smoothed)):
        by_regime = np.reshape(histories, (len(histories), form.regimes, -1)).sum(2)
        assert_allclose(by_regime, expected, atol=1e-11)


@pytest.mark.parametrize("form", FORMS, ids=str)
def test_objective_has_the_value_and_scores_of_the_sum_over_paths(form):
    def loglik(x, length):
        return sum_over_paths(form, unpack(form, x), Y[:length])[0]

    def slope(length):
        return np.array([loglik(x + d, length) - loglik(x - d, length) for d in steps]) / 2e-6

    x = random_point(form, 1)
    split(form, x)[2][:] += 1  # wide enough that no score is tempered as an outlier's
    steps, fast = 1e-6 * np.eye(len(x)), jax.jit(partial(evaluate, form))
    found = fast(x, (Y, len(Y)))
    assert_allclose(-found.value, loglik(x, len(Y)), rtol=1e-11)
    assert_allclose(-found.gradient, slope(len(Y)), atol=1e-6)
    scores = np.diff([0 * x, *(slope(n) for n in range(form.order + 1, 5))], axis=0)
    assert_allclose(fast(x, (Y, 4)).curvature, scores.T @ scores, atol=1e-5)


@given(st.integers(1, 6), st.integers(0, 3), st.integers(0, 1000))
def test_vectors_and_models_correspond_and_the_ergodic_distribution_is_kept(regimes, order, seed):
    form = Form(regimes, order, ("intercept", "ar", "variance"))
    x = random_point(form, seed)
    model = unpack(form, x)
    assert_allclose(model.transition.sum(1), 1)
    assert_allclose(pack(form, model), x, atol=1e-12)
    shares = ergodic(model.transition)
    assert_allclose(shares @ model.transition, shares)
    assert_allclose(shares.sum(), 1)


def test_restricted_models_have_the_likelihood_of_their_parents():
    y, chain, ar = np.nan_to_num(Y), np.array([[0.8, 0.2], [0.3, 0.7]]), np.array([0.5, -0.2])
    loglik = jax.jit(partial(markov_loglik, y, chain), static_argnums=3)
    parent = partial(loglik, sigma2=np.full(2, 0.7), ar=np.stack([ar, ar]))
    assert_allclose(loglik(np.array([0.0, 1]), ar, 0.7), parent(np.array([0.0, 1])))
    linear = norm.logpdf(y[2:] - 0.5 * y[1:-1] + 0.2 * y[:-2], 0.7, np.sqrt(0.7)).sum()
    assert_allclose(parent(np.ones(2)), linear)
    assert_allclose(loglik(1.0, ar, 0.7), linear)
    assert_allclose(loglik(0.7, ar, 0.7, "intercept"), linear)


def test_loglik_survives_a_wild_outlier_and_an_impossible_move_and_follows_the_dtype():
    def loglik(level, y):
        return markov_loglik(y, [[0.0, 1.0], [0.5, 0.5]], level, [0.5], 1e-4)

    y, level = np.array([[0.0, 1, 1, 50, 0, 1]], np.float32), np.array([0.0, 1], np.float32)
    value, gradient = jax.jit(jax.vmap(jax.value_and_grad(loglik), (None, 0)))(level, y)
    assert value.dtype == jnp.float32
    assert -2e7 < value[0] < -1e7
    assert np.isfinite(gradient).all()
    with pytest.raises(ValueError, match="form='level'"):
        markov_loglik(y[0], [[1.0]], 0, [], 1, "level")
