from functools import cache, partial
from itertools import pairwise

import jax
import numpy as np
import pytest
import slow_mgarch as slow
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from jaxts import core
from jaxts._models.mgarch.optimise import widened
from jaxts._models.mgarch.predict import run_filter
from jaxts._models.mgarch.sample import Sample, build_design
from jaxts.core._mgarch.filter import Params, Spec, advance, news_of, recursion_of, unvech, vech
from jaxts.core._mgarch.objective import evaluate
from jaxts.core._mgarch.space import bounds, to_params, to_vector
from jaxts.core._mgarch.t_scores import t_scores

pytestmark = pytest.mark.usefixtures("x64")

LENGTH = 45
Y = np.random.default_rng(0).standard_normal((64, 3)) @ (np.eye(3) + 0.3)
Y[[7, 30, 31]] = Y[LENGTH:] = np.nan
SAMPLE = Sample(np.nan_to_num(Y)[None], ~np.isnan(Y[None, :, 0]), np.array([LENGTH], np.int32))
DBEKK = Params(
    mean=np.array([[0.1, -0.2, 0.05]]),
    c=np.array([[[0.4, 0, 0], [0.1, 0.5, 0], [-0.1, 0.2, 0.45]]]),
    a=np.array([[0.3, 0.2, 0.25]]),
    b=np.array([[0.8, 0.9, 0.85]]),
    nu=np.array([6.0]),
)
DCC = Params(a=np.array([0.06]), g=np.array([0.04]), b=np.array([0.8]), nu=np.array([6.0]))
SPECS = [
    Spec("vec", "normal", 3),
    Spec("dvec", "normal", 3, True),
    Spec("bekk", "t", 3, True),
    Spec("dbekk", "normal", 3),
    Spec("dcc", "normal", 3),
    Spec("adcc", "t", 3),
    Spec("copula", "t", 3),
]


@cache
def compiled(spec):
    return jax.jit(partial(evaluate, spec))


def first(tree):
    return jax.tree.map(lambda array: array[0], tree)


def slow_loglik(spec, x, data):
    params = to_params(spec, x, data.fall_weight).present() | {"fall_moment": data.fall_moment}
    shocks = np.where(data.observed[:, None], data.y - params.get("mean", 0), np.nan)[:LENGTH]
    alone = 0
    if spec.t_copula:
        shocks = slow.unit_t(params["nu"]).ppf(stats.norm.cdf(shocks))
        alone = np.nansum(slow.unit_t(params["nu"]).logpdf(shocks))
    seen = shocks[data.observed[:LENGTH]]
    return slow.loglik(spec.kind, params | {"moment": seen.T @ seen / len(seen)}, shocks) - alone


@pytest.mark.parametrize("spec", SPECS, ids=lambda spec: spec.kind)
def test_value_and_gradient_match_the_textbook(spec):
    rng, data = np.random.default_rng(1), build_design(spec, SAMPLE).data
    params = DCC if spec.two_stage else widened(spec._replace(kind="dbekk"), spec.kind, DBEKK)
    x = to_vector(spec, params, data.fall_weight)[0]
    x, data = x + 0.003 * rng.standard_normal(len(x)), first(data)
    found = compiled(spec)(x, data)
    np.testing.assert_allclose(-found.value, slow_loglik(spec, x, data), rtol=1e-9)
    for move in 1e-5 * rng.standard_normal((3, len(x))):
        change = slow_loglik(spec, x + move, data) - slow_loglik(spec, x - move, data)
        np.testing.assert_allclose(-2 * np.dot(found.gradient, move), change, rtol=2e-5)


@pytest.mark.parametrize("spec", SPECS[:-1], ids=lambda spec: spec.kind)
def test_the_public_likelihood_and_its_gradient_match_the_textbook(spec):
    params = DCC if spec.two_stage else widened(spec._replace(kind="dbekk"), spec.kind, DBEKK)
    unused = {"mean", "g" * (spec.kind != "adcc"), "nu" * (spec.dist != "t")}
    params = {name: value[0] for name, value in params.present().items() if name not in unused}
    y = Y[:LENGTH]
    seen = y[SAMPLE.observed[0, :LENGTH]]
    parts = {"moment": seen, "fall_moment": np.minimum(seen, 0)}
    moments = {name: part.T @ part / len(seen) for name, part in parts.items()}

    def scaled(factor):
        return {name: factor * value for name, value in params.items()}

    def textbook(factor):
        return slow.loglik(spec.kind, scaled(factor) | moments, y)

    ours = jax.value_and_grad(
        lambda factor: core.mgarch_loglik(y, **scaled(factor), kind=spec.kind)
    )
    value, slope = jax.jit(ours)(1.0)
    assert value == pytest.approx(textbook(1), rel=1e-9)
    assert slope == pytest.approx((textbook(1 + 1e-6) - textbook(1 - 1e-6)) / 2e-6, rel=1e-5)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"kind": "ccc"}, "not known"),
        ({"kind": "adcc"}, "needs g"),
        ({"c": np.eye(3)}, "has no c"),
        ({"kind": "dbekk", "c": np.eye(3)}, r"needs \(3,\)"),
    ],
)
def test_the_public_likelihood_names_a_wrong_argument(arguments, message):
    with pytest.raises(ValueError, match=message):
        core.mgarch_loglik(Y, 0.05, 0.9, **arguments)


def test_an_indefinite_covariance_has_no_likelihood():
    spec = SPECS[1]
    data = build_design(spec, SAMPLE).data
    params = widened(spec._replace(kind="dbekk"), "dvec", DBEKK)
    params = params._replace(c=params.c + 2 * (1 - np.eye(3)), moment=data.moment)
    assert np.isnan(compiled(spec)(to_vector(spec, params, 1)[0], first(data)).value)
    assert not run_filter(spec, params, SAMPLE)[-1][0]


@pytest.mark.parametrize("dist", ["normal", "t"])
@pytest.mark.parametrize(
    "chain", [("dbekk", "bekk", "vec"), ("dbekk", "dvec", "vec"), ("ccc", "dcc", "adcc")]
)
def test_a_restricted_model_has_its_parents_likelihood(chain, dist):
    def loglik(kind, params):
        params = params if dist == "t" else params._replace(nu=None)
        targets = {"moment": np.eye(3)[None] + 0.2, "fall_moment": np.eye(3)[None] / 2}
        return run_filter(Spec(kind, dist, 3), params._replace(**targets), SAMPLE)[0][0]

    if chain[0] == "ccc":
        still = DCC._replace(a=np.zeros(1))
        assert loglik("dcc", still) == pytest.approx(loglik("ccc", still._replace(b=still.a)))
        assert loglik("adcc", DCC._replace(g=np.zeros(1))) == pytest.approx(loglik("dcc", DCC))
        assert loglik("adcc", DCC) != pytest.approx(loglik("dcc", DCC))
        return
    params = DBEKK
    for inner, outer in pairwise(chain):
        if inner == "bekk":
            spillover = 0.02 * np.tri(3, k=-1)
            params = params._replace(a=params.a + spillover, b=params.b + spillover)
        restricted, params = loglik(inner, params), widened(Spec(inner, dist, 3), outer, params)
        assert loglik(outer, params) == pytest.approx(restricted, rel=1e-12)


@given(st.sampled_from(["bekk", "dbekk", "dcc", "adcc"]), st.integers(0, 10**6))
def test_every_point_in_the_box_keeps_matrices_positive_definite(kind, seed):
    spec, rng = Spec(kind, "t", 3), np.random.default_rng(seed)
    data = build_design(spec, SAMPLE).data
    lower, upper = bounds(spec).clip(-0.99, 0.99)
    x = rng.uniform(lower, upper)[None]
    params = to_params(spec, x, data.fall_weight)
    np.testing.assert_allclose(to_vector(spec, params, data.fall_weight), x, atol=1e-9)
    recursion = recursion_of(
        spec, params._replace(moment=data.moment, fall_moment=data.fall_moment)
    )
    assert np.linalg.eigvalsh(unvech(recursion.constant)).min() > 0
    moved = advance(
        spec, recursion, vech(data.moment), news_of(spec, rng.normal(size=(1, 3))), True
    )
    assert np.linalg.eigvalsh(unvech(moved)).min() > 0


@pytest.mark.parametrize("nu", [2.05, 3.3, 8.0, 60.0, 500.0])
def test_t_scores_are_t_quantiles(nu):
    scores = np.array([-10, -7.5, -2, -0.3, 0, 0.001, 1, 4, 9])
    expected = np.sign(scores) * slow.unit_t(nu).isf(stats.norm.sf(np.abs(scores)))
    np.testing.assert_allclose(jax.jit(t_scores)(scores, nu), expected, rtol=2e-8)
