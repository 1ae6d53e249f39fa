"""The command's input and output."""

import io
import os
import sys
from argparse import Namespace
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from jaxts._cli.arguments import GRID, READ, UsageError, given
from jaxts._cli.messages import say
from jaxts._data import Panel, as_panel, ends, output_format, read, write
from jaxts._data.files.names import key
from jaxts._data.placing import Days
from jaxts._results.storage import is_saved_fit

_TABLES = ("out", "report", "scores", "cleaned", "health")
_KEYS = ["unique_id", "ds"]


def check_outputs(args: Namespace) -> None:
    """Refuse, before long work, what could not be written or would destroy another file."""
    inputs = given(args, ("file", "future", "load"))
    taken = {Path(path).expanduser().resolve(): name for name, path in inputs.items()}
    for path in getattr(args, "holidays", None) or ():
        taken[Path(path).expanduser().resolve()] = "holidays"
    for name, path in given(args, (*_TABLES, "save")).items():
        if path == "-" and name == "out":
            continue
        target = Path(path).expanduser()
        if name in _TABLES:
            output_format(target)
        if target.is_dir() or path == "-":
            raise UsageError(f"--{name} {path!r} must name a file.")
        if target.exists() and not target.is_file():  # a pipe or a device
            continue
        target = target.resolve()
        if target in taken and (name, taken[target]) != ("save", "load"):
            other = "FILE" if taken[target] == "file" else f"--{taken[target]}"
            raise UsageError(f"--{name} {path} would overwrite {other}. Name another file.")
        if not target.parent.is_dir():
            raise FileNotFoundError(f"Cannot write {path}: there is no folder {target.parent}.")
        if not os.access(target.parent, os.W_OK):
            raise PermissionError(f"Cannot write {path}: the folder {target.parent} is read-only.")
        taken[target] = name


def emit(frame: Any, path: str | None) -> None:
    """Write a table to a file, or as UTF-8 CSV to standard output."""
    if path not in (None, "-"):
        write(frame, str(path))
    elif sys.stdout is None:
        raise BrokenPipeError
    else:
        write(frame, getattr(sys.stdout, "buffer", sys.stdout))
        sys.stdout.flush()


def _read(
    path: str, options: dict[str, Any], duplicates: str | None, groups: Sequence[str] = ()
) -> pd.DataFrame:
    if is_saved_fit(path):
        raise ValueError(
            f"{path} is a saved fit, but a file of data is needed here. Name that file; a saved "
            "fit goes with `jaxts forecast FIT` or with --load."
        )
    piped = getattr(sys.stdin, "buffer", sys.stdin).read() if path == "-" else None

    def attempt(**more: Any) -> pd.DataFrame:
        stream = io.StringIO(piped) if isinstance(piped, str) else io.BytesIO(piped or b"")
        stream.name = "standard input"
        return read(path if piped is None else stream, **options | more)

    try:
        return attempt()
    except ValueError as error:
        # To the reader, a stamp that repeats means that it has not found the ids.
        if "duplicate time stamp" not in str(error):
            raise
        if groups:
            raise ValueError(
                f"{error} --id-col may name groups too, such as {groups[0]}."
            ) from None
        if duplicates in (None, "error"):
            raise ValueError(f"{error} To combine such rows, fit with --duplicates.") from None
        frame = attempt(layout="wide")
        if len(frame.columns) > len(_KEYS) + 1 + len(options["exog"] or ()):
            raise  # further columns, which may well tell series apart
        return frame


def read_data(
    args: Namespace, exog: Any, labels: Iterable[str] = ()
) -> tuple[pd.DataFrame, list[str]]:
    """FILE as unique_id, ds, y and the regressors `exog`; and these as the file spells them.

    The frame also has the columns of --groups, and those of a saved fit's `labels` that FILE has.
    """
    groups, in_ids = getattr(args, "groups", None) or [], list(map(key, args.id_col or ()))
    # The reader takes no regressor for the ids or the values.
    further = [*(exog or ()), *(name for name in groups if key(name) not in in_ids)]
    options = given(args, READ) | {"exog": list(dict.fromkeys(further)) or None}
    frame = _read(args.file, options, args.duplicates, groups)
    wanted = [key(name) for name in args.value_col or ()]
    if len(wanted) > 1 and wanted == [key(name) for name in frame.columns[2 : 2 + len(wanted)]]:
        raise ValueError(f"--value-col names {len(wanted)} columns of a long file. Name one.")
    spelled = {key(name): name for name in frame.columns.drop([*_KEYS, "y"])}
    names = [name if name in spelled.values() else spelled.get(key(name)) for name in exog or ()]
    if None in names or len(set(names)) < len(names):
        raise ValueError(f"--exog {' '.join(exog)} must name further columns, each one once.")
    found = {}
    for name in (*groups, *labels):
        if key(name) in in_ids:
            found[name] = _part_of_ids(frame["unique_id"], in_ids.index(key(name)), len(in_ids))
        elif key(name) in spelled:
            column = frame[spelled[key(name)]]
            whole = column.dtype.kind == "f" and (column.dropna() % 1 == 0).all()
            found[name] = column.astype("Int64") if whole else column
    return frame[[*_KEYS, "y", *names]].assign(**found), list(map(str, names))


def _part_of_ids(ids: pd.Series, place: int, count: int) -> np.ndarray:
    """One of the columns that were joined into the ids."""
    if count == 1:
        return ids.to_numpy()
    codes, distinct = pd.factorize(ids)
    parts = [str(id).split("/") for id in distinct]
    if unclear := [part for part in parts if len(part) != count]:
        raise ValueError(
            f"The id {'/'.join(unclear[0])!r} does not split into its {count} columns for "
            "--groups, because one of them holds a /. Copy that column under another name."
        )
    return np.array([part[place] for part in parts], object)[codes]


def to_panel(frame: pd.DataFrame, exog: list[str], args: Namespace, days: Days = "fleet") -> Panel:
    panel = as_panel(frame, exog=exog, days=days, end=args.end, **given(args, (*GRID, "groups")))
    tell_of_early_ends(ends.stopping_early(panel))
    return panel


def tell_of_early_ends(count: int) -> None:
    if count:
        say(f"warning: {ends.early_end_warning(count, '--end last')}")


def split_future(frame: pd.DataFrame, known: Any = ()) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The rows up to each series' last value, and those after it.

    A `known` id has values from before, so without any here all its rows are later.
    """
    last = frame["ds"].where(frame["y"].notna()).groupby(frame["unique_id"], observed=True)
    ends = last.transform("max")
    later = (frame["ds"] > ends) | (ends.isna() & frame["unique_id"].isin(known))
    return frame[~later], frame[later]


def read_future(args: Namespace, names: list[str]) -> pd.DataFrame:
    """The file --future as a frame of ds, the regressors, and unique_id unless they are shared."""
    options = given(args, READ) | {"value_col": names, "exog": names, "layout": None, "sheet": None}
    frame = _read(args.future, options, args.duplicates)
    ids = frame["unique_id"].unique()
    if [key(id) for id in ids] == [key(name) for name in names]:  # each was read as a series
        columns = dict(zip(names, frame["y"].to_numpy().reshape(len(ids), -1), strict=True))
        return pd.DataFrame(
            {"ds": frame["ds"][: len(frame) // len(ids)], **columns}
        ).infer_objects()
    return frame.iloc[:, : 2 + len(names)].set_axis([*_KEYS, *names], axis=1).infer_objects()


def with_ids_of(panel: Panel, frame: pd.DataFrame) -> pd.DataFrame:
    """A text file's ids are text: match them with a saved fit's numbers."""
    ids = frame.get("unique_id")
    if ids is None or panel.ids.dtype.kind not in "iu":
        return frame
    whole = pd.Series(ids.unique()).astype(str).str.fullmatch(r"0|-?[1-9]\d{0,17}").all()
    return frame.assign(unique_id=ids.astype("int64")) if whole else frame


def continuing(panel: Panel, frame: pd.DataFrame) -> tuple[Any, Any]:
    """Arguments for `update`: the frame, or if its file had no time, its values and regressors."""
    if not frame.attrs.get("undated") or frame.empty:
        return frame, None
    groups, names = frame.groupby("unique_id", sort=False), list(panel.exog_columns)
    values = {id: rows["y"].to_numpy() for id, rows in groups}
    return values, {id: rows[names].to_numpy() for id, rows in groups} if names else None


def check_same_fleet(panel: Panel, frame: pd.DataFrame, args: Namespace) -> None:
    """A day's file may be too small to show its layout, and its header then passes for an id."""
    if args.id_col or args.layout or frame.empty or frame["unique_id"].isin(panel.id_index).any():
        return
    raise ValueError(
        f"No series of {args.file} is in the saved fit: it has {frame['unique_id'].tolist()[0]!r}, "
        f"where the fit has {panel.ids.tolist()[0]!r}. Name the column of ids with --id-col, or "
        "give --layout if all these series are new."
    )
