"""Compiles later kernels beside the one that is needed now, while the other workers wait."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace

from jaxts._engine import schedule
from jaxts._engine.workers import Worker, current_worker, working_as


@contextmanager
def while_compiling(*rehearsals: Callable[[], object]) -> Iterator[None]:
    """If the block has to compile anything, run the `rehearsals` meanwhile on other cores.

    Their results and errors are dropped: the real calls that they stand for will have their own.
    """
    worker = current_worker()
    if worker is None or worker.card or schedule.cores() == 1:
        yield
        return

    def rehearse(rehearsal: Callable[[], object], helper: Worker) -> None:
        with working_as(helper):
            rehearsal()

    with ThreadPoolExecutor(schedule.cores(), thread_name_prefix="jaxts") as pool:

        def start() -> None:
            worker.on_compile = None
            for rehearsal in rehearsals:
                pool.submit(rehearse, rehearsal, replace(worker, buffers={}))

        worker.on_compile = start
        try:
            yield
        finally:
            worker.on_compile = None
