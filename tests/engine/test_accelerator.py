"""The accelerator's schedule on a CPU device: what it moves, how it shares lanes, how it fails."""

import threading
from types import SimpleNamespace

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest
from gpu import compiler, fleets

from jaxts._engine import Kernel, Rows, Run, apply, over_chunks, schedule, solve
from jaxts._engine.accelerator import pools
from jaxts._engine.accelerator.tally import counting
from jaxts._engine.workers import current_worker
from jaxts.core._numerics.solver import Evaluation

DATA = np.random.default_rng(0).gamma(2, size=(1024, 200))


def rate(_, x, y):
    """The log of an exponential law's rate."""
    slope = jnp.exp(x[0]) * jnp.sum(y)
    return Evaluation(slope - len(y) * x[0], slope[None] - len(y), slope[None, None])


def total(_, y):
    return jnp.sum(y)


RATE = Kernel(rate, width=1)  # 256 lanes


@pytest.fixture(autouse=True)
def accelerator(monkeypatch):
    monkeypatch.setenv("JAXTS_SCHEDULE", "accelerator")
    monkeypatch.setenv("JAXTS_THREADS", "1")


def fit(y, starts=(0.0,)):
    rows = np.arange(len(y)).repeat(len(starts))
    return solve(RATE, np.resize(starts, (len(rows), 1)), -9, 9, Rows(y, rows))


def fleet(work, **run):
    parts = over_chunks(lambda rows, _: work(DATA[rows]), np.full(1024, 200), Run(**run), "test")
    order = np.argsort(np.concatenate([rows for rows, _ in parts]))
    return np.concatenate([found for _, found in parts])[order]


def assert_right(found, tolerance=1e-5):
    np.testing.assert_allclose(found[:, 0], -np.log(DATA.mean(1)), atol=tolerance)


def test_data_go_up_once_and_a_round_brings_down_one_small_array():
    def search(y):
        fit(y, (-3.0, 1.0, 2.0))
        apply(Kernel(total), Rows(y, np.arange(len(y))))
        return fit(y).x

    with counting() as counts:
        assert_right(fleet(search))
    assert counts["bytes_up"] < 1.15 * DATA.nbytes
    assert counts["result_downloads"] == 2 * 3
    assert counts["downloads"] - counts["result_downloads"] == counts["rounds"]
    assert counts["useful_steps"] > 0.6 * counts["lane_steps"]
    assert counts["rounds"] < 2 * counts["useful_steps"] / 256


def test_data_that_change_on_the_host_are_sent_again():
    def twice(y):
        y *= 2
        fit(y)
        y /= 2
        return fit(y).x

    assert_right(fleet(twice))


def test_threads_share_the_lanes_and_work_while_the_device_does(monkeypatch):
    running, shared, take_round = threading.Event(), [], pools.Pool.round

    def watched(pool, requests, worker):
        running.set()
        while not shared and len(pool.requests) < 2 and not worker.stop.wait(0.01):
            pass  # the other thread is on the host, and must get its tasks in meanwhile
        shared.append(len(requests))
        take_round(pool, requests, worker)

    def work(y):
        assert current_worker().index == 0 or running.wait(300)
        return fit(y).x

    monkeypatch.setattr(pools.Pool, "round", watched)
    assert_right(fleet(work))
    assert max(shared) == 2


def test_a_trace_and_an_optimizer_match_the_cpus(monkeypatch):
    def work(y):
        trace = fit(y).trace
        return np.pad(trace, [(0, 0), (0, 30 - trace.shape[1])], constant_values=np.nan)

    run = {"optimizer": optax.sgd(5e-5), "trace": True}
    found = fleet(work, **run)
    monkeypatch.setenv("JAXTS_SCHEDULE", "cpu")
    np.testing.assert_allclose(found, fleet(work, **run))
    assert np.isfinite(found[:, :3]).all()


@pytest.mark.parametrize(("message", "heals"), [("RESOURCE_EXHAUSTED", True), ("INTERNAL", False)])
def test_a_full_device_gets_fewer_lanes_and_other_errors_end_the_job(monkeypatch, message, heals):
    widths, take_round = set(), pools.Pool.round

    def failing(pool, requests, worker):
        widths.add(pool.width)
        take_round(pool, requests, worker)
        if pool.width > 64:
            raise jax.errors.JaxRuntimeError(message)

    monkeypatch.setattr(pools.Pool, "round", failing)
    if heals:
        assert_right(fleet(lambda y: fit(y).x))
        assert {256, 64} <= widths
    else:
        with pytest.raises(jax.errors.JaxRuntimeError, match=message):
            fleet(lambda y: fit(y).x)


def test_a_card_gets_as_many_series_as_its_memory_holds():
    small, large = fleets.series_at_once(10**9), fleets.series_at_once(60 * 10**9)
    assert 0.25 < small * 16_000 / 10**9 < 0.5 and large == pytest.approx(60 * small, rel=0.01)


def test_a_small_job_stays_on_the_cpu_unless_devices_are_given(monkeypatch):
    card, cpus = SimpleNamespace(platform="gpu"), jax.devices("cpu")
    monkeypatch.setattr(jax, "local_devices", lambda backend=None: cpus if backend else [card])
    assert schedule.choose(None, 1) == ([card], True)
    monkeypatch.delenv("JAXTS_SCHEDULE")
    assert schedule.choose(None, 499) == (cpus, False)
    assert schedule.choose(None, 500) == schedule.choose((card,), 1) == ([card], True)
    monkeypatch.setenv("JAXTS_SCHEDULE", "cpu")
    assert schedule.choose(None, 10**6) == (cpus, False)
    monkeypatch.setenv("JAXTS_SCHEDULE", "gpu")
    with pytest.raises(ValueError, match="JAXTS_SCHEDULE='gpu'"):
        schedule.choose(None, 1)


def test_kernels_and_waits_are_read_from_a_compiled_program():
    text = """
%body (p: (s32[], f64[8])) -> (s32[], f64[8]) {
  %p = (s32[], f64[8]{0}) parameter(0)
  %a = f64[8]{0} fusion(%p), kind=kLoop, calls=%fused
  %b = f64[8]{0} copy(%a)
  ROOT %t = (s32[], f64[8]{0}) tuple(%a, %b)
}
ENTRY %main (x: f64[8]) -> f64[8] {
  %fixed = (s32[], f64[8]{0}) while(%x), body=%body, op_name="f/over_time/while", TRIPS
  ROOT %open = (s32[], f64[8]{0}) while(%x), body=%body
}""".replace("TRIPS", '{"known_trip_count":{"n":"32"}}')
    assert compiler.read(text, solves=False, steps=128) == (1, 0.25, 0.25)
