import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxts.core._numerics.lanes import branch, for_accelerator, over_time, row


@jax.jit
def signed_total(y, length):
    def add(time, total):
        value = branch(time % 2 == 0, lambda: row(y, time), lambda: -row(y, time))
        return total + jnp.where(time < length, value, 0)

    return over_time(add, jnp.zeros_like(y[0]), length, len(y))


@pytest.mark.parametrize("accelerator", [False, True])
def test_both_forms_of_the_loop_stop_at_each_lanes_length(accelerator):
    y, length = np.arange(42, dtype=np.float32).reshape(21, 2), np.array([20, 5])
    with for_accelerator(accelerator):
        np.testing.assert_array_equal(signed_total(y, length), [-20, 5])
        traced = str(signed_total.trace(y, length).jaxpr)
    assert ("while" in traced, "cond[" in traced) == (not accelerator, not accelerator)
