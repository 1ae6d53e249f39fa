import io

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

from jaxts._data import atomic_file, read, write

IDS = ["=1+1", "'=1", "-5", "@a", "+b", "'tis", "007", "NA", " pad", 'a,"b";c', "x\ny", "Zü"]
FRAME = pd.DataFrame(
    {
        "unique_id": IDS,
        "ds": pd.date_range("2024-01-01", periods=len(IDS), freq="h", tz="Asia/Tokyo"),
        "y": [-0.1, np.nan, np.inf, *np.arange(len(IDS) - 3) / 7],
    }
)


@pytest.mark.parametrize("suffix", ["csv", "TSV", "xlsx", "parquet"])
@pytest.mark.parametrize("library", [pd.DataFrame, pl.from_pandas])
def test_round_trip(tmp_path, suffix, library):
    write(library(FRAME), path := tmp_path / f"out.{suffix}")
    frame = read(path)
    assert frame.unique_id.tolist() == [id.strip() if suffix == "xlsx" else id for id in IDS]
    assert frame.ds.tolist() == FRAME.ds.tolist()
    assert_allclose(frame.y, FRAME.y, rtol=1e-15 if suffix == "xlsx" else 0)
    assert list(tmp_path.iterdir()) == [path]


def test_ids_are_no_formulas(tmp_path):
    frame = FRAME[:1].astype({"unique_id": "category"}).drop(columns="ds")
    write(frame, stream := io.StringIO())
    assert stream.getvalue() == "unique_id,y\n'=1+1,-0.1\n"
    write(frame, tmp_path / "out.xlsx")
    cell = openpyxl.load_workbook(tmp_path / "out.xlsx").active["A2"]
    assert (cell.value, cell.data_type) == ("=1+1", "s")


def test_a_failed_write_leaves_the_old_file(tmp_path):
    (path := tmp_path / "out.xlsx").write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic_file(path) as file:
        file.write(b"new")
        raise KeyboardInterrupt
    with pytest.raises(ValueError, match="cannot hold"):
        write(FRAME.assign(unique_id="\x1b"), path)
    with pytest.raises(ValueError, match="'.json'"):
        write(FRAME, tmp_path / "out.json")
    assert path.read_text() == "old" and list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("mark", [*"\r\n\v\f\x1c\x85\u2028\t;,", "\r\n"])
@pytest.mark.parametrize("separator", [",", "\t"])
def test_an_id_with_a_break_stays_one_cell(tmp_path, mark, separator):
    ids = [f"a{mark}=1+1", "b"]
    write(FRAME[:2].assign(unique_id=ids), path := tmp_path / ("o.csv", "o.tsv")[separator != ","])
    assert f'\n"{ids[0]}"{separator}'.encode() in path.read_bytes()
    assert pd.read_csv(path, sep=separator).unique_id.tolist() == ids
    frame = read(path)
    assert frame.unique_id.tolist() == ids and frame.ds.tolist() == FRAME.ds[:2].tolist()
    assert_allclose(frame.y, FRAME.y[:2])
