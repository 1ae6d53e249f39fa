"""Reaching a Dask cluster, and waiting for its tasks."""

import logging
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from typing import Any

from distributed import Client, KilledWorker, LocalCluster, as_completed
from tqdm import tqdm

from jaxts._engine import schedule

_LOOPBACK = "127.0.0.1"


@contextmanager
def connected(scheduler: Any) -> Iterator[Client]:
    """A client, which is closed afterwards unless it is the user's own."""
    if isinstance(scheduler, Client):
        yield scheduler
    elif scheduler is None:
        with _local_cluster() as cluster, Client(cluster, set_as_default=False) as client:
            yield client
    else:
        try:
            client = Client(scheduler, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            raise ConnectionError(
                f"No Dask scheduler answers at scheduler={scheduler!r} ({error}). "
                "Check the address, such as tcp://host:8786."
            ) from None
        with client:
            yield client


@contextmanager
def _local_cluster() -> Iterator[LocalCluster]:
    """Threads of this process: the engine uses every core already, and compiles only once."""
    cluster = LocalCluster(
        n_workers=1,
        threads_per_worker=max(2, schedule.cores() // 4),
        processes=False,
        host=_LOOPBACK,
        protocol="tcp://",
        dashboard_address=f"{_LOOPBACK}:0",
        worker_dashboard_address=f"{_LOOPBACK}:0",
        scheduler_kwargs={"dashboard": False},
        memory_limit=0,
        silence_logs=logging.CRITICAL,
    )
    try:
        yield cluster
    finally:
        # After an interrupt or an error, do not wait for the partitions in hand.
        for worker in list(cluster.workers.values()):
            cluster.sync(worker.close, executor_wait=False)
        cluster.close()


def run_all(
    client: Client,
    function: Callable[[Any], Any],
    items: Sequence[Any],
    label: str,
    progress: bool | None,
) -> list[Any]:
    """`function(item)` for each item, on the workers. The first error cancels the rest."""
    futures = client.map(function, list(items), key=label, pure=False)
    hidden = None if progress is None else not progress  # None: shown only in a terminal
    bar = tqdm(total=len(futures), desc=label, unit=" tasks", disable=hidden, leave=False)
    results = {}
    try:
        for future in as_completed(futures, loop=client.loop):
            results[future.key] = future.result()
            bar.update()
    except KilledWorker:
        raise ChildProcessError(
            "Every worker that took one of the tasks died, perhaps for lack of memory. Give the "
            "workers more and rerun, or start afresh with a smaller partition_rows."
        ) from None
    except CancelledError:
        raise ConnectionError(
            "The scheduler went away or cancelled the work. Rerun to resume."
        ) from None
    finally:
        bar.close()
        for future in futures:
            future.release()
    return [results[future.key] for future in futures]
