import jax
import numpy as np
import pytest
from scipy import stats

from jaxts.core._monitoring import law, novelty, scale

pytestmark = pytest.mark.usefixtures("x64")
RNG = np.random.default_rng(0)


def test_the_law_finds_the_quantiles_of_a_t_distribution():
    freedoms, rate = np.array([3, 5, 100]), np.float64(0.01)
    errors = 7 * RNG.standard_t(freedoms[:, None], (3, 20_000))

    def run(errors):
        def step(learnt, error):
            return law.judge(learnt, error, 1e-9 * rate, rate)

        return jax.lax.scan(step, law.start(jax.numpy.abs(errors[0])), errors)[1]

    verdict = jax.vmap(run)(errors)
    exact = 7 * stats.t.isf(rate / 2, freedoms)
    ratios = np.median(verdict.limits, (1, 2)) / exact
    assert ((ratios > 1) & (ratios < 1.15)).all()  # by design a little wide, and never narrow
    outside = (errors < -verdict.limits[..., 0]) | (errors > verdict.limits[..., 1])
    np.testing.assert_array_equal(outside, verdict.surprise > 2)


def test_a_few_marks_stand_for_all_earlier_values():
    y = np.concatenate(
        [RNG.normal(size=300), [40], RNG.normal(size=50), [20], RNG.normal(9, 4, 99)]
    )
    found = jax.lax.scan(novelty.visit, novelty.ValueSketch.between(*np.sort(y[:2])), y[2:])[1]
    slow = [np.abs(y[:t] - y[t]).min() / np.ptp(y[:t]) for t in range(2, len(y))]
    np.testing.assert_allclose(found, slow, atol=0.025)
    assert found[349] == pytest.approx(slow[349], abs=0.005) and slow[349] > 0.35


@pytest.mark.parametrize("rooted", [False, True])
def test_the_scale_is_a_square_root_and_has_an_inverse(rooted):
    y, around = np.array([0, 3, 9, 40.0]), scale.Scale(9.0, rooted, np.sqrt(10), 2.0)
    expected = np.sqrt(10) * (np.sqrt(y + 1) - np.sqrt(10)) if rooted else (y - 9) / 2
    np.testing.assert_allclose(around.error_of(y), expected, atol=1e-12)
    np.testing.assert_allclose(around.value_at(expected), y, atol=1e-12)
