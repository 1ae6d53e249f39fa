"""What a worker does with one partition."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import pyarrow as pa

from jaxts._cluster import ids, shuffle
from jaxts._cluster.parts import Folder
from jaxts._data import Panel, as_panel
from jaxts._data.files.parquet import open_parquet
from jaxts._results import tables
from jaxts._results.fit import Fit
from jaxts._results.status import count_statuses


@dataclass(frozen=True)
class Task:
    """All that a partition needs beside its number."""

    fit: partial[Fit]
    reading: dict[str, Any]  # the arguments of `as_panel`
    forecasting: dict[str, Any]  # those of `Fit.forecast`
    folder: Folder
    partitions: int
    staged: list[str]
    future: list[str] | Path | None  # staged files, or a source that all series share
    id_type: pa.DataType  # in the source

    def panel(self, partition: int) -> Panel:
        return as_panel(shuffle.gather(self.staged, partition, self.partitions), **self.reading)

    def future_rows(self, partition: int) -> pa.Table | None:
        if isinstance(self.future, Path):
            return open_parquet(self.future).dataset.to_table()
        return shuffle.gather(self.future, partition, self.partitions) if self.future else None


def forecast_partition(task: Task, partition: int) -> None:
    panel = task.panel(partition)
    fit = task.fit(panel)
    forecast = fit.forecast(**task.forecasting, exog=task.future_rows(partition))
    counts = count_statuses(forecast._codes)
    series = panel.frame(tables.outcomes(fit, forecast._codes))
    forecasts, series = (ids.restored(t, task.id_type) for t in (forecast.to_frame(), series))
    task.folder.write(partition, forecasts, series, counts)
