import datetime as dt
from decimal import Decimal

import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from jaxts import read
from jaxts._data import as_panel

DAY, NOON = dt.date(2024, 1, 1), dt.datetime(2024, 1, 2, 12)


def folder(path, *files):
    """One row a file. None leaves a column out."""
    for place, changes in enumerate(files):
        columns = {"unique_id": ["a"], "ds": [place], "y": [1.0]} | changes
        table = pa.table({name: cells for name, cells in columns.items() if cells is not None})
        pq.write_table(table, path / f"{place}.parquet")
    return path


@pytest.mark.parametrize("turn", [1, -1])
@pytest.mark.parametrize(
    ("name", "cells", "expected"),
    [
        ("y", (pa.array([0.5], "float32"), [0.1]), [0.5, 0.1]),
        ("y", ([2**24 + 1], pa.array([0.5], "float32")), [2**24 + 1, 0.5]),
        ("y", (pa.array([1], "int8"), [1000]), [1, 1000]),
        ("y", ([Decimal("1.5")], [Decimal("100.25")]), [1.5, 100.25]),
        ("y", ([Decimal("1.5")], [100]), [1.5, 100]),
        ("y", ([True], [2.5]), [1, 2.5]),
        ("ds", ([DAY], [NOON]), [pd.Timestamp(DAY), NOON]),
        ("unique_id", (pa.array(["a"]).dictionary_encode(), pa.array(["b"], "large_string")), "ab"),
    ],
)
def test_types_are_unified_without_loss(tmp_path, name, cells, expected, turn):
    frame = read(folder(tmp_path, *({name: cell} for cell in cells[::turn])))
    assert frame[name].tolist() == list(expected)[::turn]


def test_pandas_notes_do_not_narrow_a_column_again(tmp_path):
    for day, y in ((1, pd.array([1], "Int64")), (2, [2.5]), (3, [None])):
        index = pd.DatetimeIndex([f"2024-01-0{day}"], name="ds", tz="Asia/Tokyo")
        pd.DataFrame({"unique_id": "a", "y": y}, index).to_parquet(tmp_path / f"{day}.parquet")
    frame = read(tmp_path)
    assert frame.y.fillna(0).tolist() == [1, 2.5, 0] and frame.ds.dt.day.tolist() == [1, 2, 3]


@pytest.mark.parametrize("name", ["unique_id", "ds", "y", "price"])
@pytest.mark.parametrize("place", [0, 1])
def test_a_file_that_lacks_a_needed_column_is_named(tmp_path, name, place):
    files = [{"price": [2.0]}, {"price": [3.0]}]
    files[place][name] = None
    with pytest.raises(ValueError, match=f"{place}.parquet has no column '{name}'"):
        read(folder(tmp_path, *files), exog="price")


def test_a_flaw_in_another_column_is_a_warning(tmp_path):
    with pytest.warns(UserWarning, match="'note' has type double.*0.parquet has no column 'new'"):
        frame = read(folder(tmp_path, {"note": [0.5]}, {"note": ["late"], "new": [1]}))
    assert frame.note.tolist() == ["0.5", "late"]


def test_stamps_with_and_without_a_zone_do_not_mix(tmp_path):
    with pytest.raises(ValueError, match="'ds'.*0.parquet.*1.parquet"):
        read(folder(tmp_path, {"ds": [NOON]}, {"ds": [NOON.replace(tzinfo=dt.UTC)]}))


@pytest.mark.parametrize("ids", [["007", "a/b c=%"], ["1", "2"], [1, 2**40]])
@pytest.mark.parametrize("keys", [["unique_id"], ["ds"], ["unique_id", "ds"]])
def test_polars_partitions(tmp_path, ids, keys):
    data = pl.DataFrame({"unique_id": ids, "ds": [DAY, NOON.date()], "y": [1.5, 2.5]})
    data.write_parquet(tmp_path / "year=2024", partition_by=keys)
    frame = read(tmp_path / "year=2024")
    assert frame.to_numpy().tolist() == [[id, pd.Timestamp(ds), y] for id, ds, y in data.rows()]


@pytest.mark.parametrize("ids", [["007", "8"], ["a/b", "c d"], [1, 2**40]])
def test_keys_that_only_folders_hold(tmp_path, monkeypatch, ids):
    data = pd.DataFrame({"unique_id": ids, "ds": 1, "y": 2.0})
    data.to_parquet(tmp_path / "sales", partition_cols="unique_id")
    monkeypatch.chdir(tmp_path)
    assert read("sales").unique_id.tolist() == ids


@pytest.mark.parametrize("library", [pa.table, pl.from_arrow])
@pytest.mark.parametrize("kind", ["decimal", "uuid"])
def test_frames_with_unusual_ids(library, kind):
    if kind == "decimal":
        ids = pa.array([Decimal("1.5"), Decimal(20)] * 2, pa.decimal128(12, 3))
    else:
        ids = pa.array([b"\xff" * 16, b"a" * 16] * 2, getattr(pa, "uuid", pa.binary)())
    panel = as_panel(library(pa.table({"unique_id": ids, "ds": [0, 0, 1, 1], "y": [1, 2, 3, 4]})))
    assert len(panel) == 2 and panel.values.tolist() == [1, 3, 2, 4]
