"""The client's side of a run: it sees metadata and counts, never the data."""

import hashlib
import os
from collections import Counter
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from jaxts._cluster import shuffle, survey, tasks
from jaxts._cluster.clients import run_all
from jaxts._cluster.job import columns_read
from jaxts._cluster.parts import SUCCESS, Counts
from jaxts._cluster.shuffle import Source


class Driver:
    def __init__(self, client: Any, progress: bool | None) -> None:
        self._run_all = partial(run_all, client, progress=progress)
        self.stopping_early = 0  # series, though absent rows are zeros

    def fingerprint(self, source: Source) -> str:
        """A hash of the content, and of the names inside a folder, which may hold ids."""
        try:
            digests = self._run_all(shuffle.digest, source.files, "checksum")
        except FileNotFoundError as error:
            raise FileNotFoundError(
                f"A worker cannot see {error.filename}. The input and the output must have the "
                "same paths on the client and on every worker."
            ) from None
        root = os.path.commonpath(source.files)
        names = (Path(name).relative_to(root).as_posix() for name in source.files)
        return hashlib.sha256(repr(list(zip(names, digests, strict=True))).encode()).hexdigest()

    def complete(
        self, task: tasks.Task, source: Source, future: Source | None
    ) -> tuple[Counts, int, int]:
        """Do the partitions that are left. Returns the statuses, the parts, and those reused."""
        folder = task.folder
        earlier = set(folder.finished())
        try:
            if len(earlier) < task.partitions:
                self._forecast(task, source, future, earlier)
        finally:
            folder.tidy()
        done = folder.finished()
        (folder.path / SUCCESS).touch()
        counts = sum(map(Counter, done.values()), Counter())
        return dict(sorted(counts.items())), len(done), len(earlier)

    def _forecast(
        self, task: tasks.Task, source: Source, future: Source | None, done: set[int]
    ) -> None:
        staging = task.folder.begin()
        columns = [name for _, name in columns_read(task.reading)]
        staged, rows = self._stage(source, columns, task.partitions, staging)
        task = replace(task, staged=staged)
        if future is not None and task.future is None:
            columns = [*columns[:2], *task.reading["exog"]]
            task = replace(task, future=self._stage(future, columns, task.partitions, staging)[0])
        task, self.stopping_early = survey.settled(task, rows, self._run_all)
        task = survey.with_priors(task, rows, self._run_all)
        left = [partition for partition in np.flatnonzero(rows).tolist() if partition not in done]
        self._run_all(partial(tasks.forecast_partition, task), left, "forecast")

    def _stage(
        self, source: Source, columns: list[str], partitions: int, folder: Path
    ) -> tuple[list[str], np.ndarray]:
        """The staged files, and the rows in each partition."""
        stage = partial(
            shuffle.stage, schema=source.schema, columns=columns, count=partitions, folder=folder
        )
        staged = self._run_all(stage, source.pieces, "shuffle")
        paths = [piece.path for piece in staged if piece.rows.any()]
        return paths, np.sum([piece.rows for piece in staged], axis=0)
