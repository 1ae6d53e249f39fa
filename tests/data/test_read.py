import gzip
import io
import os
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from jaxts._data import as_panel, read

CLEAN = (
    "unique_id,ds,y\n007,2023-01-12,1120.5\n007,2023-01-13,-13\nNA,2023-01-12,\nZü,2023-01-13,7\n"
)
EXPECTED = {
    "unique_id": ["007", "007", "NA", "Zü"],
    "ds": pd.to_datetime(["2023-01-12", "2023-01-13"] * 2),
    "y": [1120.5, -13, np.nan, 7],
}
SEMICOLONS = CLEAN.replace(",", ";")


def parsed(content, **options):
    return read(io.BytesIO(content.encode() if isinstance(content, str) else content), **options)


def check(frame):
    for name, column in EXPECTED.items():
        assert_array_equal(frame[name], column)


def workbook(**sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(stream := io.BytesIO())
    return stream.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace(",", "\t").encode("utf-16"),
        CLEAN.encode("utf-16-le"),
        gzip.compress(CLEAN.encode(), mtime=0),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", ",\r\n  \r\n,,,\n"),
        CLEAN.replace(",", " , "),
        CLEAN.replace("ü", "u\u0308"),
        "Sales, all shops\n\n# Exported: 2024-01-01\nRows,4\n" + CLEAN,
        "Details,,Values\n" + CLEAN,
        "sep=|\n" + CLEAN.replace(",", "|"),
        CLEAN.replace("unique_id,ds,y", "Unique ID,DS,Y"),
        CLEAN.replace("unique_id,ds,y", "Filiale,Tag,Umsatz"),
        CLEAN.split("\n", 1)[1],
        CLEAN.replace("1120.5", '"$1,120.50"').replace(",-13", ",(13)"),
        CLEAN.replace(",-13", ",−1.3E1").replace(",\n", ",#N/A\n"),
        SEMICOLONS.replace("1120.5", "1.120,5"),
        SEMICOLONS.replace("1120.5", "1\u00a0120,5").replace(";-13", ";13-"),
    ],
)
def test_spellings_of_one_file(content):
    check(parsed(content))


@pytest.mark.parametrize(
    "spelling",
    ["%d/%m/%Y", "%m/%d/%y", "%d.%m.%Y", "%Y/%m/%d", "%Y%m%d", "%d-%b-%y", '"%A, %B %d, %Y"'],
)
def test_spellings_of_days(spelling):
    text = CLEAN
    for day in EXPECTED["ds"]:
        text = text.replace(f"{day:%Y-%m-%d}", day.strftime(spelling))
    check(parsed(text))


@pytest.mark.parametrize(
    ("cell", "stamp"),
    [
        *[(cell, "2024-04-01") for cell in ("2024-04", "2024M04", "04/2024", "202404", "Apr-24")],
        *[(cell, "2024-04-01") for cell in ("2024Q2", "Q2 2024", "2024-W14", "45383")],
        ("4/30/2024 1:05 PM", "2024-04-30 13:05"),
        ("2024-04-30 12:00:00+02:00", "2024-04-30 10:00Z"),
        ("1714435200", "2024-04-30"),
    ],
)
def test_spellings_of_other_stamps(cell, stamp):
    assert parsed(f"date,a\n{cell},1\n").ds[0] == pd.Timestamp(stamp)


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        (CLEAN.encode("cp1252"), "cp1252"),
        (CLEAN + "Total,,1114.5\nSource: the tills\n", r"rows \[6, 7\]"),
        (CLEAN.replace("y\n", "y\n,,kg\n"), r"rows \[2\]"),
    ],
)
def test_guesses_and_omissions_are_announced(content, warning):
    with pytest.warns(UserWarning, match=warning):
        check(parsed(content))


@pytest.mark.parametrize(
    ("content", "flag", "options", "column", "value"),
    [
        ("ds,y\n01/02/2024,1\n", "--dayfirst", {"dayfirst": True}, "ds", pd.Timestamp("2024-02")),
        ("ds,y\n45292,1\n", "--date-format", {"date_format": "excel"}, "ds", pd.Timestamp("2024")),
        (
            "ds,y\n23-01-11,1\n23-01-12,1\n",
            "--date-format",
            {"date_format": "%y-%m-%d"},
            "ds",
            pd.Timestamp("2023-01-11"),
        ),
        ("ds;y\n1;1.234\n2;987\n", "--decimal", {"decimal": ","}, "y", 1234),
        ("ds\ty\n1\t1.234\n2\t987\n", "--decimal", {"decimal": "."}, "y", 1.234),
        ("t,Сыр\n1,2\n".encode("cp1251"), "--encoding", {"encoding": "cp1251"}, "unique_id", "Сыр"),
        ("id,t,a,b\nx,1,2,3\n", "--value-col", {"value_col": "B"}, "y", 3),
        ("n,t,a\n5,1,2\n6,1,3\n", "--id-col", {"id_col": "n"}, "unique_id", "5"),
        ("y\n1,5\n2,5\n", "--separator", {"separator": "tab"}, "y", 1.5),
        ("1,5,9\n7,2,4\n", "--layout", {"layout": "wide"}, "y", 1),
        (
            "shop,item,t,y\na,u,1,1\na,v,1,2\nb,u,1,3\n",
            "--id-col",
            {"id_col": ["shop", "item"]},
            "unique_id",
            "a/u",
        ),
        (
            workbook(a=[["t", "y"], [1, 2], [2, 3]], b=[["t", "y"], [1, 4], [2, 5]]),
            "--sheet",
            {"sheet": "b"},
            "y",
            4,
        ),
    ],
    ids=lambda value: value if str(value).startswith("--") else "",
)
def test_ambiguity_names_the_option_that_settles_it(content, flag, options, column, value):
    with pytest.raises(ValueError, match=f"{next(iter(options))}=.* / {flag}"):
        parsed(content)
    assert parsed(content, **options)[column][0] == value


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("unique_id,ds,y\n", "no rows"),
        (CLEAN.replace("1120.5", "about 5"), "'about 5' in row 2, column 'y'"),
        (CLEAN.replace("1120.5", "1,120.5"), "row 2 has more cells"),
        (CLEAN.replace("1120.5", '"5'), "unclosed quote"),
        (CLEAN.replace("01-13", "02-30"), "'2023-02-30' in row 3"),
        (CLEAN.replace("NA,", ","), "row 4 has no id"),
        (SEMICOLONS.replace(";7", ";7,5"), "decimal comma"),
        ("ds,y\n13/01/2024,1\n01/14/2024,1\n", "one way"),
        ("ds,a,a\n1,2,3\n", "two columns are named 'a'"),
        (b"PAR1 cut short", "Parquet"),
        (b"PK\x03\x04 cut short", "xlsx"),
        (workbook(a=[["t", "y"], [1, 2], [2, "=B2"], [3, 4]]), "B3 is a formula"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_faults_are_named(content, message):
    with pytest.raises(ValueError, match=message):
        parsed(content)


@pytest.mark.parametrize(
    "content",
    [
        "date,007,12\n2024-01-01,1,3\n2024-02-01,2,4\n",
        ",007,12\n2024-01-01,1,3\n2024-02-01,2,4\n",
        "Sales\nyear,month,007,12\n2024,1,1,3\n2024,2,2,4\n",
        "t,month,007,12\n1,2024-01,1,3\n2,2024-02,2,4\n",
        ",id,date,value\n0,007,2024-01,1\n1,007,2024-02,2\n2,12,2024-01,3\n3,12,2024-02,4\n",
        "Sales\nsku,Jan 2024,Feb 2024\n007,1,2\n12,3,4\n",
        "Artikel,2024-01,2024-02\n007,1,2\n12,3,4\n",
    ],
)
def test_layouts(content):
    panel = as_panel(parsed(content))
    assert (panel.ids.tolist(), panel.values.tolist()) == (["007", "12"], [1, 2, 3, 4])
    assert panel.stamps(1, 2)[0] == pd.Timestamp("2024-03")


@pytest.mark.parametrize("header", ['"V1","V2","V3","V4"\n', "id,d_1,d_2,d_3\n", "key,1,2,3\n", ""])
def test_a_series_a_row(header):
    frame = parsed(header + "H1,5,,7\nH2,8,9\n")
    assert frame.ds.tolist() == [1, 2, 3, 1, 2]
    assert_array_equal(frame.y, [5, np.nan, 7, 8, 9])


def test_m4_hourly(reference):
    table = reference("m4_hourly_train.csv", index_col=0)
    panel = as_panel(read(Path(os.environ["JAXTS_REFERENCE_DATA"]) / "m4_hourly_train.csv"))
    assert_array_equal(panel.ids, table.index)
    assert_allclose(panel.padded(slice(None), table.shape[1]), table, rtol=1e-15)


def test_other_columns_are_kept():
    frame = parsed("date;a;b;Price;note\n2024-01-01;1;2;0,5;x\n", exog="price")
    assert frame.drop(columns="ds").to_numpy().tolist() == [["a", 1, 0.5, "x"], ["b", 2, 0.5, "x"]]


def test_workbooks_and_wide_parquet(tmp_path):
    rows = [[None, *row] for row in [list(EXPECTED), *zip(*EXPECTED.values(), strict=True)]]
    check(parsed(workbook(notes=[["Read me"]], data=[["Sales"], [], *rows])))
    pd.DataFrame({"a": [1, 2], "b": [3, 4]}, EXPECTED["ds"][:2]).to_parquet(tmp_path / "w.parquet")
    frame = read(tmp_path / "w.parquet")
    assert frame.y.tolist() == [1, 2, 3, 4] and frame.ds.tolist() == list(EXPECTED["ds"])


def test_files_without_time():
    frame = parsed("s1,s2\n1,5\n2,4\n3,9\nNA,NA\n")
    assert_array_equal(frame.y, [1, 2, 3, np.nan, 5, 4, 9, np.nan])
    with pytest.warns(UserWarning, match="Row 3 of the file is empty"):
        assert parsed("y\n1\n\n3\n").y.tolist() == [1, 3]


@pytest.mark.parametrize(("step", "drift"), [("h", -1), ("D", -1), ("s", 2), ("100ms", 0)])
@pytest.mark.parametrize("layout", ["wide", "rows"])
def test_workbook_times_lose_their_drift_but_not_real_fractions(step, drift, layout):
    times = pd.date_range("2024-01-01", periods=30, freq=step)
    drifted = (times + pd.to_timedelta(drift * np.arange(30), "ms")).to_pydatetime()
    rows = [["ds", "a"], *([time, 1.5] for time in drifted)]
    if layout == "rows":
        rows = [["id", *drifted], ["a", *[1.5] * 30]]
    assert_array_equal(parsed(workbook(data=rows), layout=layout).ds, times)
