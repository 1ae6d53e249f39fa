"""Forecasts on dask.distributed, from Parquet to Parquet. Needs the `cluster` extra."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

import jaxts
from jaxts._data.ends import early_end_warning
from jaxts._models.arima.api import auto_arima
from jaxts._results import checks
from jaxts._results.status import FitError, Status, describe_trouble, warn
from jaxts._types import Levels, OnError

__all__ = ["Report", "forecast"]

Scheduler: TypeAlias = Any  # an address, or a cluster or client of Dask, which may not be installed

_MAX_PARTITIONS = 10_000


@dataclass(frozen=True)
class Report:
    """What a run left in its folder."""

    path: Path  #: the folder of forecasts
    series: int  #: how many there were
    statuses: Mapping[Status, int]  #: the number of series with each status
    partitions: int  #: how many the forecasts are in
    reused: int  #: partitions that an earlier run had finished
    stopping_early: int = 0  #: series that `end="last"` would lengthen, under `absent="zero"`


def forecast(
    source: str | os.PathLike[str],
    target: str | os.PathLike[str],
    h: int,
    model: Callable[..., jaxts.Fit] = auto_arima,
    *,
    level: Levels = (80, 95),
    future: str | os.PathLike[str] | None = None,
    bias_adjust: bool = False,
    scheduler: Scheduler = None,
    partition_rows: int = 2_000_000,
    errors: OnError = "warn",
    progress: bool | None = None,
    **arguments: Any,
) -> Report:
    """Fit and forecast every series in `source`, a partition at a time.

    A rerun keeps the finished partitions, and refuses those made from other input or settings.

    Args:
        source: A Parquet file or folder in the long layout, in any row order.
        target: The folder for the forecasts. Workers must see both paths as the client does.
        h, level, bias_adjust: As for `Fit.forecast`.
        model: A function such as `jaxts.arima`.
        future: A Parquet file or folder with the next `h` rows of the columns that `exog` names.
        scheduler: An address, a Dask cluster or a `distributed.Client`. By default, a local
            cluster that lasts for the call.
        partition_rows: About how many rows of `source` a worker takes at once.
        errors, progress: As for the model, but "raise" raises only once all is written.
        **arguments: Those of the model, such as `order=`, `exog=` or `id_col=`.
            `end="last"` is the last stamp of the whole source.
    """
    try:
        from jaxts._cluster import clients, driver, job, parts, shuffle, tasks
    except ModuleNotFoundError as error:
        raise ImportError(
            f"A cluster run needs {error.name}. Install jaxts with its 'cluster' extra."
        ) from None

    forecasting = {
        "h": checks.horizon(h, 1),
        "level": checks.levels(level),
        "bias_adjust": checks.flag("bias_adjust", bias_adjust),
    }
    checks.one_of("errors", errors, ("warn", "raise", "ignore"))
    checks.one_of("progress", progress, (None, True, False))
    partition_rows = checks.whole("partition_rows", partition_rows, 1)
    bound, reading = job.split_arguments(model, arguments)
    recipe = {"model": bound.func.__name__, **bound.keywords, **reading, **forecasting}
    # A folder from before these existed can still be finished
    del recipe["days"]
    recipe.pop("blank_is_level", None)
    if not recipe.get("groups"):
        recipe.pop("groups", None)
    for option, default in (("clock", "elapsed"), ("duplicates", "error")):
        if recipe[option] == default:
            del recipe[option]
    recipe = job.described(recipe | {"partition_rows": partition_rows})
    fit = partial(bound, errors="ignore", progress=False)
    if (future is None) != (reading["exog"] is None):
        raise ValueError(
            f"exog={reading['exog']!r} and future={future!r} go together: one names the "
            "regressors, and the other holds their next values. Give both or neither."
        )

    source, target = _absolute(source), _absolute(target)
    if target.is_file() or target.is_relative_to(source):
        raise ValueError(f"target={str(target)!r} must be a folder, and outside the source.")
    inputs = {"source": shuffle.open_source(source, "source")}
    columns = job.columns_read(reading)
    shuffle.require(inputs["source"], "source", columns)
    shared = None
    if future is not None:
        inputs["future"] = shuffle.open_source(_absolute(future), "future")
        needed = [column for column in columns if column[0] in ("time_col", "exog")]
        shuffle.require(inputs["future"], "future", needed)
        shared = None if reading["id_col"] in inputs["future"].schema.names else _absolute(future)
    partitions = -(-inputs["source"].rows // partition_rows)
    if partitions > _MAX_PARTITIONS:
        raise ValueError(
            f"partition_rows={partition_rows} gives {partitions:,} partitions, past the limit of "
            f"{_MAX_PARTITIONS:,}. Use a larger value."
        )
    job.try_arguments(fit, reading)

    with clients.connected(scheduler) as client:
        run = driver.Driver(client, progress)
        prints = {name: run.fingerprint(found) for name, found in inputs.items()}
        folder = parts.Folder(target, recipe | prints | {"version": jaxts.__version__})
        id_type = inputs["source"].schema.field(reading["id_col"]).type
        task = tasks.Task(fit, reading, forecasting, folder, partitions, [], shared, id_type)
        counts, written, reused = run.complete(task, inputs["source"], inputs.get("future"))
    if errors != "ignore" and run.stopping_early:
        warn(early_end_warning(run.stopping_early))
    if errors != "ignore" and (trouble := describe_trouble(counts)):
        trouble += f" See {target / parts.STATUS}."
        if errors == "raise" and max(counts) >= Status.NO_DATA:
            raise FitError(trouble, max(counts))
        warn(trouble)
    return Report(target, sum(counts.values()), counts, written, reused, run.stopping_early)


def _absolute(path: str | os.PathLike[str]) -> Path:
    if "://" in os.fspath(path):
        raise ValueError(f"{path!r} is a URL. Mount the store, and give a path that workers share.")
    return Path(path).expanduser().absolute()
