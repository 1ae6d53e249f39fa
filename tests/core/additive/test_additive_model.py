"""The additive model's recursions against dense algebra, and its public function."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st

from jaxts.core import Term, additive_fit
from jaxts.core._additive import combination, drift, moving, noise, solver

pytestmark = pytest.mark.usefixtures("x64")
N = 120
RNG = np.random.default_rng(0)
X = RNG.normal(size=(N, 3))
Y = 10 + X @ [2.0, -1.0, 0.0] + 0.5 * RNG.normal(size=N)
Y[[0, 40, 41]] = np.nan


def lines(x=X, **penalty):
    return [Term(x[:, [k]], **penalty) for k in range(x.shape[1])]


fitted = jax.jit(lambda y: additive_fit(y, lines(doubt=2.0)))


@given(st.floats(1e-4, 3), st.floats(0, 0.95), st.floats(0, 1), st.integers(0, 99))
def test_whitening_and_scores_match_the_dense_covariance(wander, ar, share, seed):
    rng, t = np.random.default_rng(seed), np.arange(25)
    seen, excess = rng.random(25) > 0.2, 5.0 * (rng.random(25) < 0.1)
    y, model = rng.normal(size=25), noise.Noise(*map(jnp.asarray, (wander, ar, share)))
    weights = noise.Weights(1.0 * seen, np.ones(25), excess)
    dense = wander * np.minimum.outer(t, t) + share * ar ** np.abs(t[:, None] - t)
    dense = (dense + np.diag(weights.white(model)))[np.ix_(seen, seen)]
    precision = np.linalg.inv(dense)  # with the level's start unknown:
    precision -= np.outer(precision.sum(0), precision.sum(0)) / precision.sum()

    columns = np.column_stack([y, t])
    white = jax.jit(noise.whitened)(model, weights, columns)[0]
    expected = columns[seen].T @ precision @ columns[seen]
    np.testing.assert_allclose(white.T @ white, expected, rtol=1e-4, atol=1e-4)
    scores, steps = jax.jit(noise.scores_of)(y, model, weights), 1.0 * (t[seen, None] >= t)
    np.testing.assert_allclose(scores.step * scores.sigma, y[seen] @ precision @ steps, atol=1e-4)
    np.testing.assert_allclose(
        scores.step_information, np.diag(steps.T @ precision @ steps), atol=1e-4
    )
    left_out = (scores.pulse * scores.sigma / scores.pulse_information)[seen]
    np.testing.assert_allclose(left_out, precision @ y[seen] / np.diag(precision), atol=1e-4)


@pytest.mark.parametrize("size", [1, 8, 21])
def test_the_inverse(size):
    root = RNG.normal(size=(size, size + 3))
    matrix = root @ root.T
    np.testing.assert_allclose(solver.inverse(matrix) @ matrix, np.eye(size), atol=1e-9)


def test_moving_means_and_blends_match_plain_ones():
    found = moving.centred_mean(Y, 5)
    np.testing.assert_allclose(found, [np.nanmean(Y[max(t - 2, 0) : t + 3]) for t in range(N)])
    errors = RNG.normal(size=(200, 4)) * [1, 2, 1, 3] + RNG.normal(size=(200, 1)) * [1, 3, 0, 0]
    products = errors.T @ errors
    weights = moving.blend(products, np.array([True, True, True, False]), 0.0)
    tried = np.pad(RNG.dirichlet(np.full(3, 0.5), 5000), ((0, 0), (0, 1)))
    assert weights.min() == weights[3] == 0
    assert weights.sum() == pytest.approx(1)
    assert weights @ products @ weights <= np.einsum("ki,ij,kj->k", tried, products, tried).min()


def test_histogram_quantiles_are_near_the_sorted_ones():
    values = RNG.standard_t(4, 1000)
    expected = np.quantile(values, combination._PROBABILITIES)
    np.testing.assert_allclose(combination._quantiles(values), expected, rtol=0.03, atol=0.03)


def test_a_drifting_season_is_a_decayed_mean_of_earlier_turns():
    cycle, values, t = drift.Cycle(4, 4, 0), RNG.normal(size=40), np.arange(40)
    turn = t // 4 + cycle.turns(40) - 10
    tables = drift._remembered(cycle, turn * 4 + t % 4, values)
    decay = 0.5 ** (np.arange(11)[::-1] / 4)
    expected = decay[1:] @ values.reshape(10, 4) / decay.sum()
    np.testing.assert_allclose(tables[-1, :, 2], expected, rtol=1e-7)


def test_strong_effects_agree_with_least_squares_and_an_absent_one_vanishes():
    found, ols = fitted(Y), sm.OLS(Y, sm.add_constant(X[:, :2]), missing="drop").fit()
    np.testing.assert_allclose(np.concatenate(found.coefficients), [*ols.params[1:], 0], atol=0.02)
    np.testing.assert_allclose(np.sqrt(np.diag(found.covariance))[:2], ols.bse[1:], rtol=0.1)
    np.testing.assert_allclose(found.fitted, X @ np.concatenate(found.coefficients))


def test_a_spike_and_a_wandering_level_hardly_move_the_estimates():
    walk = np.random.default_rng(1).normal(0, 0.3, N).cumsum()
    found = fitted(Y + walk + 1e4 * (np.arange(N) == 70))
    np.testing.assert_allclose(np.concatenate(found.coefficients), [2, -1, 0], atol=0.15)


def test_as_many_columns_as_points_do_not_run_away():
    rng = np.random.default_rng(3)
    many, y = rng.normal(size=(14, 14)), rng.normal(size=14)
    found = jax.jit(lambda y: additive_fit(y, lines(many)))(y)
    assert found.freedom.sum() < 11
    assert np.abs(np.concatenate(found.coefficients)).max() < 2


def test_signs_and_prior_means():
    terms = [
        Term(X[:, :1], sign=-1),
        Term(X[:, 1:2]),
        Term(X[:, 2:], np.zeros((1, 1)), prior_mean=0.1),
    ]
    found = np.concatenate(jax.jit(lambda y: additive_fit(y, terms))(Y).coefficients)
    assert found[[0, 2]] == pytest.approx([0, 0.1])


def test_it_batches_differentiates_and_lowers_for_a_gpu():
    def slope(y):
        return additive_fit(y, lines(X[:, :2])).coefficients[0][0]

    both = jax.jit(jax.vmap(jax.value_and_grad(slope)))
    direction = np.random.default_rng(2).normal(size=N)
    values, gradients = map(
        np.array, both(np.array([Y, Y + 1e-5 * direction, Y - 1e-5 * direction]))
    )
    assert gradients[0] @ direction == pytest.approx((values[1] - values[2]) / 2e-5, rel=1e-4)
    assert "callback" not in jax.export.export(both, platforms=["cuda"])(Y[None]).mlir_module()


def test_wrong_shapes():
    with pytest.raises(ValueError, match="a row for each"):
        additive_fit(Y, [Term(X[1:])])
