"""Compiles a later kernel beside the one that is needed now, while the other workers wait."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace

from jaxts._engine import schedule
from jaxts._engine.workers import Worker, current_worker, working_as


@contextmanager
def while_compiling(rehearsal: Callable[[], object]) -> Iterator[None]:
    """If the block has to compile anything, run `rehearsal` meanwhile on another core.

    Its result and its errors are dropped: the real call that it stands for will have its own.
    """
    worker = current_worker()
    if worker is None or worker.card or schedule.cores() == 1:
        yield
        return

    def rehearse(helper: Worker) -> None:
        with working_as(helper):
            rehearsal()

    with ThreadPoolExecutor(1, thread_name_prefix="jaxts") as pool:

        def start() -> None:
            worker.on_compile = None
            pool.submit(rehearse, replace(worker, buffers={}))

        worker.on_compile = start
        try:
            yield
        finally:
            worker.on_compile = None
