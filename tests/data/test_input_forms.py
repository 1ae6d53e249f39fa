import datetime as dt
import json
import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal

from jaxts._data import Panel, as_panel, convert, ragged

nan = np.nan
MONTHS = pd.date_range("2020-01-01", periods=3, freq="MS")
LONG = pd.DataFrame({"unique_id": list("bbbaaa"), "ds": [*MONTHS, *MONTHS], "y": np.arange(6.0)})
LIBRARIES = [pd.DataFrame, pl.from_pandas, lambda f: pa.Table.from_pandas(f, preserve_index=False)]


def reloaded(panel):
    meta, arrays = panel.to_state()
    assert all(array.dtype != object for array in arrays.values())
    return Panel.from_state(json.loads(json.dumps(meta)), arrays)


def test_a_matrix_is_not_copied():
    data = np.array([[nan, 1, np.inf], [2, 3, nan]])
    panel = as_panel(data)
    assert np.shares_memory(panel.values, data) and data.flags.writeable
    assert (panel.aligned, panel.single, panel.season_length) == (True, False, None)
    assert_array_equal(panel.unflatten(panel.values), data)
    assert panel.frame({}, positions=panel.lengths).to_numpy().tolist() == [[0, 3], [1, 3]]


@pytest.mark.parametrize(
    "data",
    [
        [1, None, 3],
        (1, nan, 3),
        np.ma.array([1, 2, 3], mask=[0, 1, 0]),
        pd.Series([1, None, 3], dtype="Int64"),
        pd.Series([1, pd.NA, 3], dtype=object),
        pd.Series([1, 3], index=[1990, 1992]).reindex([1990, 1991, 1992]),
        pl.Series([1, None, 3]),
        pa.chunked_array([[1, None, 3]]),
        pd.DataFrame({"ds": MONTHS, "y": [1, nan, 3], "note": list("abc")}),
    ],
)
def test_one_series(data):
    panel = as_panel(data)
    assert panel.single
    assert_array_equal(panel.unflatten(panel.values), [1, nan, 3])


def test_jax_arrays_are_accepted_but_jax_is_not_imported():
    import jax.numpy as jnp

    assert as_panel(jnp.ones((2, 3))).values.dtype == np.float64
    code = (
        "import sys, types, importlib.util as u\n"
        "sys.modules['pyarrow'] = None\n"
        "package = sys.modules.setdefault('jaxts', u.module_from_spec(u.find_spec('jaxts')))\n"
        "import io, datetime, polars, jaxts._data as d\n"
        "days = [datetime.date(2020, 1, day) for day in (1, 1, 2, 2)]\n"
        "p = d.as_panel(polars.DataFrame({'unique_id': list('abab'), 'ds': days, 'y': [1] * 4}))\n"
        "d.write(p.frame({}, positions=p.lengths), sys.stdout)\n"
        "assert 'jax' not in sys.modules"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.stdout.split() == ["unique_id,ds", "a,2020-01-03", "b,2020-01-03"], done.stderr


def test_lists_and_dicts():
    panel = as_panel({("x", 1): [1, 2], ("y", 2): np.array([3.0]), ("z", 3): []})
    assert panel.lengths.tolist() == [2, 1, 0] and not panel.aligned
    assert reloaded(panel).row_of(("y", 2)) == 1
    assert panel.frame({}).unique_id[0] == ("x", 1)
    assert as_panel([[1, 2], [3]]).ids.tolist() == [0, 1]
    assert as_panel({"a": pd.Series([1, 2, 3], MONTHS)}).season_length == 12
    with pytest.raises(KeyError, match="No series has the id 'q'"):
        panel.row_of("q")


@pytest.mark.parametrize("library", LIBRARIES)
@pytest.mark.parametrize("order", [range(6), [2, 0, 1, 5, 4, 3], [2, 5, 0, 3, 4, 1]])
def test_long_frames_in_any_order(library, order):
    data = library(LONG.iloc[list(order)].set_axis(["shop", "month", "sales"], axis=1))
    panel = as_panel(data, id_col="shop", time_col="month", value_col="sales")
    assert panel.ids.tolist() == ["b", "a"]
    assert_array_equal(panel.values, np.arange(6))
    frame = reloaded(panel).frame({"text": np.array(["u", "v"], object)}, positions=3)
    assert type(frame) is type(data)
    assert np.asarray(frame["ds"])[0] == np.datetime64("2020-04-01")


@pytest.mark.parametrize("library", LIBRARIES)
def test_wide_frames(library):
    wide = pd.DataFrame({"when": MONTHS[::-1], "a": [3, 2, 1], "b": [6, nan, 4], "x": [9, 8, 7]})
    panel = as_panel(library(wide), exog="x")
    assert_array_equal(panel.unflatten(panel.values), [[1, 2, 3], [4, nan, 6]])
    assert panel.exog.ravel().tolist() == [7, 8, 9] * 2
    assert (panel.ids.tolist(), panel.season_length) == (["a", "b"], 12)


@pytest.mark.parametrize("library", LIBRARIES)
@pytest.mark.parametrize(
    "ids",
    [
        np.array([7, 3], np.int32),
        pd.array(["007", "NA"], "string"),
        pd.array([7, 3], "Int64"),
        pd.Categorical(["b", "a"], ["z", "a", "b"]),
    ],
)
@pytest.mark.parametrize(
    "stamps",
    [
        MONTHS.as_unit("ms"),
        MONTHS.tz_localize("Europe/Berlin"),
        MONTHS.date,
        np.array([10, 20, 30], np.int16),
    ],
)
def test_types_come_back(library, ids, stamps):
    rows, positions = [0, 0, 0, 1, 1, 1], [0, 1, 2] * 2
    data = library(pd.DataFrame({"unique_id": ids[rows], "ds": stamps[positions], "y": 1.0}))
    frame = reloaded(as_panel(data)).frame({"y": np.ones(6)}, rows, positions)
    if isinstance(data, pa.Table):
        assert frame.to_pydict() == data.to_pydict()
        assert pa.types.is_dictionary(frame[0].type) or frame.schema.types == data.schema.types
    else:
        assert frame.equals(data) and list(frame.dtypes) == list(data.dtypes)


def test_periods_enums_text_dates_and_indexed_frames():
    quarters = pd.period_range("2020Q1", periods=3, freq="Q-NOV")
    panel = reloaded(as_panel(pd.Series([1, 2], quarters[[0, 2]])))
    assert (panel.season_length, panel.lengths[0]) == (4, 3)
    assert panel.frame({}, positions=3).ds[0] == quarters[-1] + 1
    enum = pl.Enum(["a", "b", "c"])
    data = pl.from_pandas(LONG).with_columns(pl.col("unique_id").cast(enum))
    assert as_panel(data).frame({})["unique_id"].dtype == enum
    indexed = LONG.set_index(["unique_id", "ds"])
    for data in (LONG.astype({"ds": str}), indexed, indexed.y, LONG.set_index("ds")):
        assert as_panel(data).stamps(1, 3)[0] == dt.datetime(2020, 4, 1)


def test_multivariate_forms():
    assert as_panel(np.ones((5, 2)), multivariate=True).single
    assert as_panel(np.ones((3, 5, 2)), multivariate=True).padded([2], 6).shape == (1, 6, 2)
    assert as_panel([np.ones((3, 2)), np.ones((4, 2))], multivariate=True).values.shape == (7, 2)
    panel = as_panel(LONG.assign(z=1, x=2, note="n"), exog=["x"], multivariate=True)
    assert (panel.variables, len(panel)) == (("y", "z"), 2)
    wide = pd.DataFrame(np.eye(3), MONTHS, list("uvw"))
    panel = as_panel(wide, multivariate=True, value_col=["w", "u"])
    assert panel.single and panel.values.tolist() == [[0, 1], [0, 0], [1, 0]]


def test_take_head_and_padded(monkeypatch):
    monkeypatch.setattr(ragged, "BLOCK_POINTS", 2)
    panel = as_panel([[1, 2, 3], [4], [5, 6]], exog=[[7, 8, 9], [10], [11, 12]])
    cut = panel.take([2, 0, 2]).head([1, 2, 9])
    assert_array_equal(cut.padded([0, 1, 2], 2), [[5, nan], [1, 2], [5, 6]])
    assert cut.padded([0], 2, cut.exog, fill=0).tolist() == [[[11], [0]]]
    assert cut.row_of(2) == 0
    assert panel.with_values(-panel.values).unflatten(-panel.values)[1] == [-4]


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (np.ones((2, 2, 2)), {}, r"shape \(2, 2, 2\)"),
        ("sales.csv", {}, "jaxts.read"),
        (np.ones(3, complex), {}, "real numbers"),
        ([1, 2], {"absent": "drop"}, "absent='drop'"),
        ([1, 2], {"freq": "D"}, "no time stamps"),
        (LONG, {"value_col": "sales"}, "no column 'sales'.*value_col"),
        (LONG, {"freq": "fortnight"}, "freq='fortnight'"),
        (LONG.rename(columns={"unique_id": "shop"}), {}, "id_col"),
        (LONG.drop(columns="ds"), {}, "time_col"),
        (LONG.assign(ds="01/02/2020"), {}, "no ISO date"),
        (LONG.assign(unique_id=None), {}, "without an id"),
        (LONG.assign(unique_id=["a", pd.NA] * 3), {}, "without an id"),
        (LONG.assign(unique_id=pd.array(["a", None] * 3, "string")), {}, "without an id"),
        (LONG.assign(unique_id=pd.array([1, None] * 3, "Int64")), {}, "without an id"),
        (LONG.assign(y="high"), {}, "not numbers"),
        (LONG[:0], {}, "no rows"),
    ],
)
def test_wrong_input_is_named(data, options, message):
    with pytest.raises(ValueError, match=message):
        as_panel(data, **options)


def test_length_limit(monkeypatch):
    monkeypatch.setattr("jaxts._data.forms.MAX_LENGTH", 3)
    monkeypatch.setattr(convert, "MAX_LENGTH", 3)
    with pytest.raises(ValueError, match="limit"):
        as_panel(np.ones(4))
    panel = as_panel([np.ones(4), np.ones(3)])
    assert panel.lengths.tolist() == [0, 3] and "limit" in panel.problems[0]
