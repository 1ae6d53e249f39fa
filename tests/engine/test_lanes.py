import _thread
import signal
import threading

import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from jax import lax
from numpy.testing import assert_allclose
from scipy.optimize import minimize

import jaxts
from jaxts._engine import Kernel, Run, apply, kernels, merge, over_chunks, solve
from jaxts._engine.chunks import plan
from jaxts._engine.workers import current_worker
from jaxts.core._numerics.lanes import Product
from jaxts.core._numerics.solver import Evaluation


def valley(_, x, depth):
    """Rosenbrock's function: the deeper, the more steps it takes."""
    residuals = jnp.stack([depth * (x[1] - x[0] ** 2), 1 - x[0]])
    jacobian = jnp.array([[-2 * depth * x[0], depth], [-1, 0]])
    return Evaluation(residuals @ residuals / 2, jacobian.T @ residuals, jacobian.T @ jacobian)


def doubled_in_a_loop(_, x, idle):
    return lax.fori_loop(
        0, jnp.int32(x[0, 0] * 0 + 1), lambda _, pair: (2 * pair[0], pair[1]), (x, idle)
    )[0]


def in_worker(function):
    return over_chunks(lambda *_: function(), np.ones(1, int), Run(), "test")[0][1]


def solve_valleys(depths, upper=np.inf):
    start = np.tile([-1.2, 1.0], (len(depths), 1))
    return in_worker(lambda: solve(Kernel(valley), start, -np.inf, upper, depths, tolerance=1e-14))


def test_refilled_lanes_give_each_task_its_own_result():
    depths = np.random.default_rng(0).uniform(0.1, 30, 1500)
    depths[7] = np.nan
    many, few = solve_valleys(depths), solve_valleys(depths[::-50])
    assert np.flatnonzero(~many.converged).tolist() == [7] and np.isinf(many.value[7])
    assert_allclose(many.x[many.converged], 1, atol=1e-5)
    assert np.array_equal(many.x[::-50], few.x) and np.array_equal(
        many.iterations[::-50], few.iterations
    )


def test_an_optimum_on_a_bound_is_reached():
    found = solve_valleys(np.array([10.0]), upper=[np.inf, 0.25])
    expected = minimize(
        lambda x: (100 * (0.25 - x[0] ** 2) ** 2 + (1 - x[0]) ** 2) / 2, found.x[0, :1]
    )
    assert found.converged[0] and found.x[0, 1] == 0.25
    assert_allclose(found.x[0, 0], expected.x[0], atol=1e-6)


def test_a_fused_kernel_may_leave_an_argument_unused():
    x = np.arange(900.0).reshape(300, 3)
    kernel = Kernel(doubled_in_a_loop, lanes_last=True, fuse=True)
    assert_allclose(in_worker(lambda: apply(kernel, x, x)), 2 * x)


def test_the_plain_fallback_agrees_with_fused_kernels(monkeypatch):
    y = np.random.default_rng(0).normal(size=(40, 50))
    fused = jaxts.arima(y, (1, 0, 0)).loglik
    monkeypatch.setattr(kernels, "programs", type(kernels.programs)())
    monkeypatch.setattr(kernels, "can_fuse", lambda: False)
    monkeypatch.setattr(kernels.stored_programs, "entry_for", lambda *_: None)
    assert_allclose(jaxts.arima(y, (1, 0, 0)).loglik, fused, rtol=1e-12)


def test_other_lengths_and_fleet_sizes_compile_nothing_new():
    rng = np.random.default_rng(0)
    jaxts.arima(rng.normal(size=(3, 50)), (1, 0, 0)).forecast(3)
    known = set(kernels.programs)
    jaxts.arima([rng.normal(size=n) for n in rng.integers(20, 128, 700)], (1, 0, 0)).forecast(18)
    assert set(kernels.programs) == known


@given(st.lists(st.integers(1, 10**6), min_size=1, max_size=300), st.integers(1, 8))
def test_chunks_cover_every_series_once_and_are_bounded(lengths, workers):
    lengths = np.array(lengths)
    chunks = plan(lengths, workers, 1, 4)
    assert sorted(np.concatenate([rows for rows, _ in chunks])) == list(range(len(lengths)))
    for rows, padded in chunks:
        assert lengths[rows].max() <= padded <= max(1024, 8 * lengths[rows].min())
        assert len(rows) * padded <= 2**21


def test_cores_join_only_as_the_work_outgrows_each_chunks_fixed_cost():
    def chunks(series, workers):
        return len(plan(np.full(series, 100), workers, 1, 32, 64))

    assert [chunks(series, 64) for series in (40, 64, 1024, 4096)] == [1, 2, 4, 8]
    assert chunks(4096, 2) == 2
    assert chunks(1_000_000, 64) % 64 == 0


def test_merge_pads_to_the_widest_part():
    parts = [(np.array([2]), {"a": np.ones((1, 2))}), (np.array([0]), {"a": np.ones((1, 1))})]
    assert merge(parts, 3, {"a": 0.0})["a"].tolist() == [[1, 0], [0, 0], [1, 1]]


def test_ctrl_c_reaches_the_caller_and_stops_the_workers():
    stopped = threading.Event()

    def work(rows, padded):
        _thread.interrupt_main()
        if current_worker().stop.wait(60):
            stopped.set()

    if threading.current_thread() is not threading.main_thread():
        pytest.skip("only the main thread gets Ctrl-C")
    # A shell starts its background jobs with the signal ignored.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            over_chunks(work, np.ones(1, int), Run(), "test")
    finally:
        signal.signal(signal.SIGINT, before)
    assert stopped.wait(60)


def test_the_progress_bar_shows_only_when_wanted(capsys):
    y = np.random.default_rng(0).normal(size=(3, 50))
    jaxts.arima(y, (1, 0, 0))
    assert capsys.readouterr().err == ""
    jaxts.arima(y, (1, 0, 0), progress=True)
    assert "3/3" in capsys.readouterr().err


def test_a_running_product_does_not_overflow(x64):
    factors = np.array([[1e200, 3e-150]] * 9)
    product = Product.one(jnp.ones(2))
    for factor in factors:
        product = product.times(jnp.asarray(factor))
    assert_allclose(product.log(), np.log(factors).sum(0), rtol=1e-14)


def test_a_cache_folder_that_others_can_write_is_refused(tmp_path):
    tmp_path.chmod(0o777)
    with pytest.raises(PermissionError, match="Others can write"):
        jaxts.enable_cache(tmp_path)
