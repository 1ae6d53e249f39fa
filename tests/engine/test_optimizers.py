import jax.numpy as jnp
import numpy as np
import optax
import pytest

from jaxts._engine import Kernel, Run, over_chunks, solve
from jaxts.core._numerics.solver import Evaluation

CENTRES = np.array([[1.0, -2.0], [0.5, 0.25]])


def bowl(_, x, centre):
    return Evaluation(jnp.sum((x - centre) ** 2) / 2, x - centre, jnp.eye(2, dtype=x.dtype))


def descend(optimizer, dtype="float64"):
    def work(*_):
        return solve(Kernel(bowl), np.zeros((2, 2)), -np.inf, np.inf, CENTRES)

    return over_chunks(work, np.ones(1, int), Run(dtype, optimizer=optimizer), "test")[0][1]


@pytest.mark.parametrize("dtype", ["float64", "float32"])
@pytest.mark.parametrize(
    "make",
    [
        lambda: optax.noisy_sgd(0.1, eta=1e-6, key=0),
        lambda: optax.MultiSteps(optax.adam(0.1), 2),
        lambda: optax.chain(optax.clip(1), optax.lookahead(optax.sgd(0.3), 3, 0.5)),
        lambda: optax.contrib.sam(optax.sgd(0.3), optax.sgd(0.01)),
        lambda: optax.inject_hyperparams(optax.sgd)(optax.linear_schedule(0.5, 0.1, 9)),
    ],
)
def test_transformations_with_unusual_state_reach_the_optimum(make, dtype):
    np.testing.assert_allclose(descend(make(), dtype).x, CENTRES, atol=2e-3)


def test_one_that_needs_more_than_a_gradient_is_refused_by_name():
    with pytest.raises(ValueError, match="optimizer=.*Sophia.*obj_fn"):
        descend(optax.contrib.sophia(0.1))
