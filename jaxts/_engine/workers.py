"""Where and how work runs: the user's settings, and the state of each worker thread."""

import threading
import weakref
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

import jax
import numpy as np

T = TypeVar("T")
_CPU_BUFFER_BYTES = 2**23
_BUFFERS_ON_A_CARD = 32  # so many sets of lanes would fill its memory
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
    devices: tuple[jax.Device, ...] | None = None
    progress: bool | None = None  # None: only in a terminal or notebook
    optimizer: Any = None  # an optax transformation, in place of each family's solver
    trace: bool = False  # keep every iteration's value


class Cancelled(Exception):
    """Unwinds a worker whose job was interrupted."""


@dataclass
class Card:
    """What the threads of one device share under the accelerator's schedule."""

    free_bytes: int
    pools: dict[tuple, Any] = field(default_factory=dict)
    making: dict[tuple, threading.Lock] = field(default_factory=dict)  # held while a pool is made
    turn: threading.Condition = field(default_factory=threading.Condition)
    driven: bool = False  # whether a thread is running the pools


class Resident(NamedTuple):
    """An array of the host's that a device holds too."""

    original: weakref.ref[np.ndarray]
    sent: np.ndarray  # to notice if the original has changed since
    table: jax.Array


@dataclass
class Worker:
    device: jax.Device
    run: Run
    chunk_values: int  # the most that a chunk may hold
    index: int = 0
    stop: threading.Event = field(default_factory=threading.Event)
    team: int = 1  # the number of workers on this job
    card: Card | None = None  # None under the CPU's schedule
    chunk: int = 0  # series in hand
    fleet: int = 0  # series of their class of lengths that this device gets
    shrink: int = 1  # grows each time the device runs out of memory
    fraction: float = 0.0  # of the chunk in hand
    buffers: dict[tuple, list[np.ndarray]] = field(
        default_factory=dict
    )  # kept, as fresh memory is slow to touch
    resident: dict[int, Resident] = field(default_factory=dict)  # of the chunk, by their ids
    on_compile: Callable[[], None] | None = None  # called once a program is traced

    @property
    def buffer_bytes(self) -> int:
        most = self.card.free_bytes // _BUFFERS_ON_A_CARD if self.card else _CPU_BUFFER_BYTES
        return most // self.shrink

    def report(self, fraction: float) -> None:
        self.fraction = max(self.fraction, fraction)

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


def accelerated() -> bool:
    """Whether this work has the accelerator's schedule, where each program is dear to compile."""
    worker = current_worker()
    return worker is not None and worker.card is not None


def in_single_precision() -> bool:
    worker = current_worker()
    return worker is not None and worker.run.dtype == "float32"


def fleet_size() -> int:
    """How many series of the job will run the same programs as the chunk in hand."""
    worker = current_worker()
    return worker.fleet if worker else 0


def chunk_size() -> int:
    """How many series the chunk in hand has, of which a model may be working on a few."""
    worker = current_worker()
    return worker.chunk if worker else 0


def stop_if_cancelled() -> None:
    """For a long loop on the host, so that Ctrl-C ends it."""
    if worker := current_worker():
        worker.check()


def report(fraction: float) -> None:
    """Tell the progress bar how much of the chunk in hand is done."""
    if worker := current_worker():
        worker.report(fraction)


def worker_share(items: Sequence[T]) -> Sequence[T]:
    """This worker's part of some preparation that serves all; none if it would spare no waiting."""
    worker = current_worker()
    shared = worker and worker.team > 1
    return items[worker.index :: worker.team] if worker and shared else ()


def worker_order(groups: Iterable[T]) -> list[T]:
    """The groups in an order that differs by worker, so that they compile different kernels."""
    listed, worker = list(groups), current_worker()
    index = worker.index if worker else 0
    turn = index // 2 % max(len(listed), 1)
    listed = listed[turn:] + listed[:turn]
    return listed[::-1] if index % 2 else listed
