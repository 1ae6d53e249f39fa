"""Where and how work runs: the user's settings, and the state of each worker thread."""

import os
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from typing import Any, TypeVar

import jax

T = TypeVar("T")
_CPU_BUFFER_BYTES = 2**23
_ACCELERATOR_BUFFER_BYTES = 2**28
# What the kernels rely on, whatever the user has set for their own code.
_JAX_SETTINGS = {
    "enable_x64": True,
    "numpy_rank_promotion": "allow",
    "numpy_dtype_promotion": "standard",
    "default_matmul_precision": "highest",
    "transfer_guard": "allow",
    "legacy_prng_key": "allow",
    "debug_nans": False,
    "debug_infs": False,
    "debug_key_reuse": False,
    "disable_jit": False,
    "enable_checks": False,
    "check_tracer_leaks": False,
    "no_tracing": False,
    "no_execution": False,
}


@dataclass(frozen=True)
class Run:
    """Settings that affect how a job runs, not which model it fits."""

    dtype: str = "float64"
    devices: tuple[Any, ...] | None = None
    progress: bool | None = None  # None: only in a terminal or notebook
    optimizer: Any = None  # an optax transformation, in place of each family's solver
    trace: bool = False  # keep every iteration's value

    def slots(self) -> list[Any]:
        """One device for each worker thread: every core on CPU, one thread to an accelerator."""
        devices = list(self.devices or jax.local_devices())
        if devices[0].platform != "cpu":
            return devices
        return [devices[i % len(devices)] for i in range(max(_cores(), len(devices)))]


def _cores() -> int:
    limit = os.environ.get("JAXTS_THREADS", "")
    if limit:
        if not limit.isdigit() or int(limit) < 1:
            raise ValueError(f"JAXTS_THREADS={limit!r} must be a positive whole number, or unset")
        return int(limit)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Cancelled(Exception):
    """Unwinds a worker whose job was interrupted."""


@dataclass
class Worker:
    device: Any
    run: Run
    index: int = 0
    stop: threading.Event = field(default_factory=threading.Event)
    team: int = 1  # the number of workers on this job
    shrink: int = 1  # grows each time the device runs out of memory
    fraction: float = 0.0  # of the chunk in hand
    buffers: dict[Any, Any] = field(default_factory=dict)  # kept, as fresh memory is slow to touch

    @property
    def on_cpu(self) -> bool:
        return self.device.platform == "cpu"

    @property
    def buffer_bytes(self) -> int:
        return (_CPU_BUFFER_BYTES if self.on_cpu else _ACCELERATOR_BUFFER_BYTES) // self.shrink

    def check(self) -> None:
        if self.stop.is_set():
            raise Cancelled


_local = threading.local()


@contextmanager
def working_as(worker: Worker) -> Iterator[None]:
    """Make this thread a worker. JAX's settings are thread-local, so the user's stay untouched."""
    _local.worker = worker
    try:
        with ExitStack() as settings:
            settings.enter_context(jax.default_device(worker.device))
            for name, value in _JAX_SETTINGS.items():
                if hasattr(jax, name):
                    settings.enter_context(getattr(jax, name)(value))
            yield
    finally:
        _local.worker = None


def current_worker() -> Worker | None:
    return getattr(_local, "worker", None)


def report(fraction: float) -> None:
    """Tell the progress bar how much of the chunk in hand is done."""
    if worker := current_worker():
        worker.fraction = max(worker.fraction, fraction)


def worker_share(items: Sequence[T]) -> Sequence[T]:
    """This worker's part of some preparation that serves all; none if it would spare no waiting."""
    worker = current_worker()
    shared = worker and worker.on_cpu and worker.team > 1
    return items[worker.index :: worker.team] if worker and shared else ()


def worker_order(groups: Iterable[T]) -> list[T]:
    """The groups in an order that differs by worker, so that they compile different kernels."""
    listed, worker = list(groups), current_worker()
    index = worker.index if worker else 0
    turn = index // 2 % max(len(listed), 1)
    listed = listed[turn:] + listed[:turn]
    return listed[::-1] if index % 2 else listed
