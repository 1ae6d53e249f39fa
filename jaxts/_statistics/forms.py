"""Lines up a second argument with the data, and hands series back in the form they came in."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import narwhals as nw
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from jaxts._data import Panel, as_panel, ragged
from jaxts._data.foreign import on_host
from jaxts._data.forms import find_stamps
from jaxts._data.regressors import Regressors, by_stamp
from jaxts._data.table import Table, as_floats, is_frame
from jaxts._jobs.options import Data, Job
from jaxts._results.status import Status, announce, reasons, warn
from jaxts._types import Frame

LikeData: TypeAlias = Any  # an array, a list, a dict or a frame: whichever the data came as
_READING = ("id_col", "time_col", "value_col", "duplicates", "time_axis")


def _points(panel: Panel) -> tuple[np.ndarray, np.ndarray]:
    return ragged.rows_of(panel.lengths), ragged.ranges(0, panel.lengths)


def handed_back(
    data: Data | None, job: Job, values: np.ndarray, codes: np.ndarray | None = None
) -> LikeData:
    """The values in the data's form. That has no statuses, so the warning names the series."""
    panel = job.panel
    codes = np.zeros(len(panel), np.int8) if codes is None else codes
    codes[list(panel.problems)] = Status.BAD_TIME
    announce(panel, codes, "raise" if job.errors == "raise" else "ignore")
    if job.errors == "warn" and len(rows := np.flatnonzero(codes)):
        shown = zip(panel.ids[rows[:3]].tolist(), reasons(panel, codes)[rows], strict=False)
        listed = "; ".join(f"{id!r} ({reason})" for id, reason in shown)
        warn(f"Of {len(panel):,} series, {len(rows):,} got no result, among them {listed}.")
    return _in_form_of(on_host(data, "data"), panel, values)


def _in_form_of(data: Data | None, panel: Panel, flat: np.ndarray) -> LikeData:
    """Values aligned with the panel, as the kind of object that `data` is."""
    if isinstance(data, Panel):
        return panel.with_values(flat)
    if isinstance(data, pd.Series):
        if data.index.nlevels == 2:
            frame = panel.frame({"y": flat}, *_points(panel)).set_index(["unique_id", "ds"])
            return frame["y"].rename_axis(data.index.names).rename(data.name)
        return pd.Series(flat, _index(data.index, panel), name=data.name)
    if isinstance(data, Mapping):
        if panel.columns.time in data and panel.columns.value in data:
            return _in_form_of(pd.DataFrame(data), panel, flat)
        return dict(zip(data, _items(list(data.values()), panel, flat), strict=True))
    if panel.time_first and not panel.single and not is_frame(data):
        return panel.padded(slice(None), panel.lengths.max(), flat).T
    if isinstance(data, list | tuple) and not panel.single:
        return _items(list(data), panel, flat)
    return _frame(data, panel, flat) if is_frame(data) else panel.unflatten(flat)


def _items(given: list[Any], panel: Panel, flat: np.ndarray) -> list[Any]:
    arrays = np.split(flat, panel.offsets[1:-1])
    if panel.calendar.clock.kind == "integer":
        return arrays
    return [
        pd.Series(array, panel.stamps(row, np.arange(len(array))), name=item.name)
        for row, (item, array) in enumerate(zip(given, arrays, strict=True))
    ]


def _index(given: pd.Index, panel: Panel) -> pd.Index:
    """The given index, unless rows were added, combined or put in order."""
    length = panel.lengths.max()
    dated = given.name is not None or given.dtype.kind not in "iu"
    in_place = given.is_monotonic_increasing and panel.duplicates == "error"
    if len(given) == length and (in_place or not dated):
        return given
    return pd.Index(panel.stamps(0, np.arange(length)), name=given.name)


def _frame(data: Frame, panel: Panel, flat: np.ndarray) -> Frame:
    names = panel.columns
    table = Table(data, "data", (names.id,))
    time = find_stamps(table, names.time, [names.id])[0]
    if names.id in table.dtypes:
        frame = nw.from_native(panel.frame({"y": flat}, *_points(panel)))
        renamed = {"unique_id": names.id, "ds": names.time if time is None else time}
        return frame.rename(renamed | {"y": names.value}).to_native()
    longest = int(panel.lengths.max())  # end="observed" may shorten some
    columns = dict(zip(panel.ids.tolist(), panel.padded(slice(None), longest, flat), strict=True))
    if time is None and table.index is not None:
        return pd.DataFrame(columns, _index(table.index, panel))
    steps = np.arange(longest)
    stamps = None if time is None else {time: steps}
    frame = panel.frame(columns, np.zeros_like(steps), stamp_columns=stamps)
    return nw.from_native(frame).drop("unique_id").to_native()


def per_series(name: str, value: ArrayLike, panel: Panel, size: int | None = None) -> np.ndarray:
    """A finite number, or `size` of them, for each series; given once for all or series first."""
    array, one = as_floats(value, name), () if size is None else (size,)
    if array.shape not in (one, (len(panel), *one)) or not np.isfinite(array).all():
        wanted = "a finite number" if size is None else f"{size} finite numbers"
        shown = repr(value) if array.size < 10 else f"(an array of shape {array.shape})"
        raise ValueError(
            f"{name}={shown} must be {wanted}, given once or for each of the {len(panel):,} series."
        )
    return np.array(np.broadcast_to(array, (len(panel), *one)))


def partners(name: str, other: Data, panel: Panel, options: Mapping[str, Any]) -> Panel:
    """The series of `other` that goes with each of the panel's: the only one, or that of its id."""
    reading = {key: options[key] for key in _READING if key in options}
    try:
        found = as_panel(other, **reading, absent=panel.absent)
    except ValueError as error:
        raise ValueError(f"{name} cannot be read as series. {error}") from None
    if found.single:
        return found.take(np.zeros(len(panel), np.int64))
    rows = found.id_index.get_indexer(panel.id_index)
    if (rows < 0).any():
        raise ValueError(
            f"{name} has no series with the id {panel.ids[rows < 0][:1].tolist()[0]!r}. "
            "Pass one series for all, or one for each series of the data, under the same id."
        )
    return found.take(rows)


def _is_dated(panel: Panel) -> bool:
    return panel.calendar.clock.kind != "integer" or bool(panel.calendar.start.any())


def aligned_with(panel: Panel, name: str, other: Panel) -> np.ndarray:
    """The values of `partners` at the panel's points: by stamp if both have them, else by place."""
    if not (_is_dated(panel) and _is_dated(other)):
        if len(wrong := np.flatnonzero(other.lengths != panel.lengths)):
            raise ValueError(
                f"{name} has {other.lengths[wrong[0]]} values where the data have "
                f"{panel.lengths[wrong[0]]}. Give both the same length, or give both time stamps."
            )
        return other.values
    try:
        stamps = {"ticks": other.calendar.ticks(*_points(other)), "clock": other.calendar.clock}
        given = Regressors(other.values[:, None], (name,), panel.ids, other.offsets, stamps)
        first = np.zeros(len(panel), np.int64)
        return by_stamp(given, panel.ids, panel.calendar, first, panel.lengths)[0][:, 0]
    except ValueError as error:
        raise ValueError(str(error).replace("exog", name)) from None
