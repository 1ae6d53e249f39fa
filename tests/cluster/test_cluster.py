import os
import signal
import uuid
from decimal import Decimal
from functools import partial

import numpy as np
import optax
import pandas as pd
import polars as pl
import psutil
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from distributed import Client, LocalCluster
from shops import AWKWARD_IDS, FLAGS, MODEL, shops, split

import jaxts
from jaxts import Status, cluster
from jaxts._cli.main import main
from jaxts._cluster import clients, shuffle

DATA = shops([*AWKWARD_IDS, *(f"shop {i}" for i in range(33))])


@pytest.fixture(scope="module")
def threads():
    with clients.connected(None) as client:
        yield client


@pytest.fixture
def source(tmp_path):
    """Shuffled rows in small row groups, so that every series lies in several."""
    DATA.sample(frac=1, random_state=0).to_parquet(tmp_path / "in.parquet", row_group_size=500)
    return tmp_path / "in.parquet"


@pytest.fixture
def run(threads, source, tmp_path):
    options = MODEL | {"h": 4, "model": jaxts.arima, "scheduler": threads, "partition_rows": 600}
    return partial(cluster.forecast, source=source, target=tmp_path / "out", **options)


def assert_equals_local(folder, data=DATA, future=None, **options):
    local = jaxts.arima(data, **MODEL, **options, errors="ignore").forecast(4, exog=future)
    frames = (pd.read_parquet(folder), local.to_frame())
    found, expected = (f.sort_values(["unique_id", "ds"], ignore_index=True) for f in frames)
    pd.testing.assert_frame_equal(found, expected, rtol=1e-9)


def assert_listens_on_loopback_only(pids):
    sockets = [found for pid in pids for found in psutil.Process(pid).net_connections()]
    assert {found.laddr.ip for found in sockets if found.status == "LISTEN"} == {"127.0.0.1"}


def test_a_run_equals_a_local_one(run, monkeypatch):
    monkeypatch.setattr(shuffle, "_PIECE_ROWS", 1000)
    monkeypatch.setattr(shuffle, "_BLOCK_ROWS", 400)
    report = run()
    assert (report.series, report.partitions, report.reused) == (40, 4, 0)
    assert report.statuses == {Status.OK: 40}
    assert_equals_local(report.path)
    parts = [f"part-0000{i}.parquet" for i in range(4)]
    assert sorted(os.listdir(report.path)) == ["_SUCCESS", "_status", *parts]
    assert_listens_on_loopback_only([os.getpid()])


@pytest.mark.parametrize("name", ["theta", "intermittent"])
def test_other_families_run_too(threads, source, tmp_path, name):
    model = getattr(jaxts, name)
    report = cluster.forecast(
        source=source, target=tmp_path / "out", h=4, model=model, scheduler=threads
    )
    frames = (pd.read_parquet(report.path), model(DATA).forecast(4).to_frame())
    found, expected = (f.sort_values(["unique_id", "ds"], ignore_index=True) for f in frames)
    pd.testing.assert_frame_equal(found, expected, rtol=1e-9)


def test_a_rerun_does_only_what_is_missing(run):
    folder = run().path
    kept = (folder / "part-00000.parquet").stat().st_ino
    (folder / "part-00002.parquet").unlink()
    report = run()
    assert (report.series, report.reused, run().reused) == (40, 3, 4)
    assert (folder / "part-00000.parquet").stat().st_ino == kept
    assert_equals_local(folder)


def test_a_rerun_refuses_other_settings_other_input_and_other_files(run, source):
    folder = run().path
    with pytest.raises(ValueError, match=r"other settings \(h was 4, and is now 5\)"):
        run(h=5)
    with pytest.raises(ValueError, match=r"other settings \(boxcox was None"):
        run(boxcox=0)
    changed = pd.read_parquet(source)
    changed.iloc[0, 2] += 1e-9
    changed.to_parquet(source, row_group_size=500)
    with pytest.raises(ValueError, match="other input"):
        run()
    assert_equals_local(folder)
    with pytest.raises(ValueError, match="holds 'in.parquet'.*name an empty folder"):
        run(target=source.parent)


def test_troubled_series_and_the_frequency_are_those_of_the_whole_fleet(run, source):
    quarterly = shops(["quarterly"]).iloc[::3]
    data = pd.concat([shops(), quarterly, shops(["one row"]).head(1)])
    data.to_parquet(source)
    with pytest.warns(jaxts.FitWarning, match="Of 5 series: 1 TOO_SHORT.*1 BAD_TIME.*_status"):
        folder = run(partition_rows=4).path
    assert_equals_local(folder, data)
    statuses = pd.read_parquet(folder / "_status").set_index("unique_id")
    assert "3 steps apart" in statuses.loc["quarterly", "reason"]
    assert statuses.loc["007", "model"] == "ARIMA(1,1,0)"
    with pytest.raises(jaxts.FitError, match="1 BAD_TIME"):
        run(partition_rows=4, errors="raise")


@pytest.mark.parametrize("shared", [False, True])
def test_regressors_and_other_column_names(run, source, shared):
    data = shops(range(8), price=True).astype({"unique_id": "int32"})
    past, future = split(data.rename(columns={"unique_id": "sku"}), 4)
    future = future.head(4).drop(columns="sku") if shared else future.astype({"sku": "int64"})
    past.to_parquet(source)
    future.to_parquet(source.with_name("future"))
    options = {"exog": "price", "id_col": "sku"}
    report = run(future=source.with_name("future"), partition_rows=200, **options)
    assert_equals_local(report.path, past, future, **options)


def test_ids_in_folder_names_stay_as_written(run, tmp_path):
    data = shops(["007", "12"])
    pq.write_to_dataset(pa.table(data), tmp_path / "hive", partition_cols=["unique_id"])
    assert_equals_local(run(source=tmp_path / "hive").path, data)
    assert jaxts.read(tmp_path / "hive")["unique_id"].unique().tolist() == ["007", "12"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"order": (1, 1)}, "three whole numbers"),
        ({"value_col": "sales"}, "no column 'sales'"),
        ({"exog": "price"}, "go together"),
        ({"exog": np.ones(60)}, "must name columns"),
        ({"model": lambda data, **_: None}, "one of jaxts' functions"),
        ({"optimizer": optax.adam(0.1)}, "could not tell whether it changed"),
        ({"source": __file__}, "no readable Parquet"),
    ],
)
def test_wrong_arguments_raise_before_any_work(run, tmp_path, options, message):
    with pytest.raises(ValueError, match=message):
        run(**options)
    assert not (tmp_path / "out").exists()


def test_the_command_starts_a_local_cluster(source, tmp_path, capsys):
    out = str(tmp_path / "out")
    command = ["forecast", str(source), "--horizon", "4", *FLAGS, "--no-cache", "--out", out]
    assert main([*command, "--scheduler"]) == 0
    assert capsys.readouterr() == ("", f"jaxts: 40 series in 1 file of {out}\n")
    assert_equals_local(out)


def test_two_worker_processes_of_which_one_is_killed_midway(source, tmp_path):
    marker, out = tmp_path / "killed", str(tmp_path / "out")

    def die_in_second_part():
        """On a worker: kill its process, once, before its second part is in place."""
        write, calls = pq.write_table, []

        def write_or_die(table, file, **options):
            write(table, file, **options)
            calls.append(None)
            if len(calls) == 4 and not marker.exists():
                marker.touch()
                os.kill(os.getpid(), signal.SIGKILL)

        pq.write_table = write_or_die

    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    workers = {"n_workers": 2, "threads_per_worker": 1, "silence_logs": 50}
    with (
        LocalCluster(**loopback, **workers, scheduler_kwargs={"dashboard": False}) as local,
        Client(local, set_as_default=False) as client,
    ):
        pids = client.run(os.getpid).values()
        assert len(set(pids) - {os.getpid()}) == 2
        assert_listens_on_loopback_only([os.getpid(), *pids])
        client.run(die_in_second_part)
        command = ["forecast", str(source), "--horizon", "4", *FLAGS, "--no-cache", "--out", out]
        address = ["--scheduler", local.scheduler_address, "--partition-rows", "300"]
        assert main([*command, *address]) == 0
    assert marker.exists()
    assert_equals_local(out)
    assert not [name for name in os.listdir(out) if name.startswith(".")]


@pytest.mark.parametrize(
    "ids",
    [
        pa.array([Decimal(10) ** i / 100 for i in range(6)], pa.decimal128(12, 3)),
        pa.array([bytes([255, i, 0]) for i in range(6)]),
        pa.array([uuid.UUID(int=2**127 + i).bytes for i in range(6)], pa.binary(16)),
        pa.array([uuid.UUID(int=2**127 + i).bytes for i in range(6)], pa.binary(16)).cast(
            pa.uuid() if hasattr(pa, "uuid") else pa.binary(16)
        ),
        pa.array(range(6), pa.timestamp("ms", "Asia/Tokyo")),
    ],
    ids=lambda ids: str(ids.type),
)
def test_ids_keep_the_type_that_the_source_has(run, source, ids):
    data = shops(range(6)).sample(frac=1, random_state=0)
    table = pa.table({"unique_id": ids.take(data.unique_id.to_numpy()), "ds": data.ds, "y": data.y})
    pq.write_table(table, source)
    folder = run(partition_rows=100).path
    assert pq.read_table(folder / "_status")["unique_id"].type == ids.type
    found = pq.read_table(folder)
    assert found["unique_id"].type == ids.type
    places = [ids.to_pylist().index(id) for id in found["unique_id"].to_pylist()]
    local = jaxts.arima(data, **MODEL).forecast(4).to_frame().sort_values(["unique_id", "ds"])
    order = np.argsort(places, kind="stable")
    np.testing.assert_allclose(found["forecast"].to_numpy()[order], local.forecast, rtol=1e-9)


def test_a_folder_of_unlike_files(run, tmp_path):
    data = shops(["a", "b"])
    data.loc[data.unique_id == "a", "y"] = data.y.round()
    pl.from_pandas(data).write_parquet(folder := tmp_path / "sales", partition_by="unique_id")
    first, second = sorted(folder.glob("*/*.parquet"))
    pl.read_parquet(first).cast({"y": pl.Int32, "ds": pl.Date}).write_parquet(first)
    found = pd.read_parquet(run(source=folder).path).sort_values(["unique_id", "ds"])
    np.testing.assert_allclose(found.forecast, jaxts.arima(data, **MODEL).forecast(4).mean.ravel())
    pl.read_parquet(second).drop("y").write_parquet(second)
    with pytest.raises(ValueError, match=f"unique_id=b/{second.name} has no column 'y'"):
        run(source=folder)


def test_the_end_and_integer_months_are_the_whole_fleets(run, source, tmp_path):
    data = DATA[(DATA.ds < "2019-10") | (DATA.unique_id == "007")]
    data = data.assign(ds=(100 * data.ds.dt.year + data.ds.dt.month).astype("int64"))
    data.to_parquet(source)
    folder = run(absent="zero", end="last").path
    assert_equals_local(folder, data, absent="zero", end="last")
    assert set(pd.read_parquet(folder).ds) == {202001, 202002, 202003, 202004}
    with pytest.warns(jaxts.FitWarning, match="39 series stop before"):
        run(absent="zero", target=tmp_path / "open")


def test_levels_and_weekends_that_one_partition_alone_has(run, source, tmp_path):
    data, special = shops(DATA.unique_id.unique(), 64), np.arange(40 * 64) < 64
    days = [pd.date_range(end="2024-03-01", periods=64, freq=freq) for freq in ("D", "B")]
    data["ds"] = np.concatenate([days[0], np.tile(days[1], 39)])
    data.to_parquet(source)
    assert_equals_local(run().path, data)

    data = shops(DATA.unique_id.unique(), 64)
    data["promo"] = np.where(np.arange(len(data)) % 5, "none", np.where(special, "web", "tv"))
    past, future = split(data, 4)
    past.to_parquet(source)
    future.assign(promo="web").to_parquet(tmp_path / "next.parquet")
    paths = {"future": tmp_path / "next.parquet", "target": tmp_path / "levels"}
    report = run(exog="promo", **paths, errors="ignore")  # each series lacks a level
    assert_equals_local(report.path, past, future.assign(promo="web"), exog="promo")


def test_auto_fit_runs_with_its_events_and_a_rerun_notices_a_change(threads, source, tmp_path):
    events = pd.DataFrame({"ds": pd.date_range("2015", periods=200, freq="45D"), "event": "sale"})
    options = {"h": 4, "model": jaxts.auto_fit, "scheduler": threads, "partition_rows": 1200}
    run = partial(cluster.forecast, source, tmp_path / "out", **options)
    local = jaxts.auto_fit(DATA, holidays=events).forecast(4).to_frame()
    frames = (pd.read_parquet(run(holidays=events).path), local)
    found, expected = (f.sort_values(["unique_id", "ds"], ignore_index=True) for f in frames)
    pd.testing.assert_frame_equal(found, expected, rtol=1e-6)
    events.loc[100, "event"] = "fair"
    with pytest.raises(ValueError, match="holidays"):
        run(holidays=events)
