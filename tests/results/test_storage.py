import io
import json
import subprocess
import sys
import zipfile

import numpy as np
import pandas as pd
import polars as pl
import pytest
from shops import AWKWARD_IDS, MODEL, shops, split

import jaxts
from jaxts._results.storage import FORMAT


@pytest.fixture(scope="module")
def fit():
    return jaxts.arima(shops(AWKWARD_IDS), **MODEL)


@pytest.fixture
def saved(fit, tmp_path):
    fit.save(tmp_path / "fit.jaxts")
    return tmp_path / "fit.jaxts"


def with_member(path, name, content):
    with zipfile.ZipFile(path) as archive:
        members = {member: archive.read(member) for member in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for member, old in members.items():
            archive.writestr(member, content(old) if member == name else old)


def with_header(path, **changes):
    with_member(path, "jaxts.json", lambda old: json.dumps(json.loads(old) | changes))


def assert_same(loaded, fit):
    assert type(loaded) is type(fit)
    assert loaded.summary() == fit.summary()
    for table in (lambda f: f.to_frame(), lambda f: f.forecast(4).to_frame()):
        assert type(table(loaded)) is type(table(fit))
        assert table(loaded).equals(table(fit))
    np.testing.assert_equal(loaded.residuals, fit.residuals)


def test_a_loaded_fit_equals_the_saved_one(fit, saved):
    assert_same(jaxts.load(saved), fit)
    assert jaxts.load(saved).ids.tolist() == AWKWARD_IDS
    assert [path.name for path in saved.parent.iterdir()] == ["fit.jaxts"]


@pytest.mark.parametrize(
    "form",
    [
        lambda frame: frame["y"].to_numpy()[:60],
        lambda frame: {(1, "a"): frame["y"].to_numpy()[:60], 7: np.full(3, np.nan)},
        lambda frame: frame.assign(ds=frame["ds"].dt.tz_localize("Europe/Paris")),
        lambda frame: frame.astype({"unique_id": "category"}),
        pl.from_pandas,
    ],
)
def test_every_form_of_data(form, tmp_path):
    fit = jaxts.arima(form(shops()), **MODEL, errors="ignore")
    fit.save(tmp_path / "fit")
    assert_same(jaxts.load(tmp_path / "fit"), fit)


def test_updating_and_saving_in_turn(tmp_path):
    past, new = split(shops(), 2)
    fit = jaxts.arima(past, **MODEL)
    fit.save(tmp_path / "fit")
    jaxts.load(tmp_path / "fit").update(new).save(tmp_path / "fit")
    assert_same(jaxts.load(tmp_path / "fit"), fit.update(new))


def test_numpy_alone_reads_the_file(fit, saved):
    with np.load(saved, allow_pickle=False) as archive:
        assert json.loads(archive["jaxts.json"])["format"] == FORMAT
        np.testing.assert_array_equal(archive["fit/ar"], fit.params["ar"])
        assert all(archive[name].dtype != object for name in archive.files[1:])


def test_a_file_cut_anywhere_is_refused(saved):
    whole = saved.read_bytes()
    for length in range(0, len(whole), 97):
        saved.write_bytes(whole[:length])
        with pytest.raises(ValueError, match="Cannot load .*fit.jaxts.*truncated"):
            jaxts.load(saved)


def test_no_changed_byte_changes_a_number_unnoticed(fit, saved):
    whole = saved.read_bytes()
    for place in range(0, len(whole), 39):
        saved.write_bytes(whole[:place] + bytes([whole[place] ^ 4]) + whole[place + 1 :])
        try:
            loaded = jaxts.load(saved)
        except ValueError as error:
            assert str(error).startswith("Cannot load")
        else:
            np.testing.assert_equal(loaded._estimates.to_arrays(), fit._estimates.to_arrays())
            np.testing.assert_equal(loaded._panel.to_state(), fit._panel.to_state())


@pytest.mark.parametrize("changes", [{"format": 99, "data": None}, {"family": "oracle"}])
def test_a_newer_file_asks_for_an_upgrade(saved, changes):
    with_header(saved, **changes)
    with pytest.raises(ValueError, match="(format 99|'oracle').*Upgrade jaxts"):
        jaxts.load(saved)


def test_pickled_arrays_and_other_files_are_refused(saved):
    pickled = io.BytesIO()
    np.save(pickled, np.array([{}] * 7, object))
    with_member(saved, "fit/ar.npy", lambda _: pickled.getvalue())
    with pytest.raises(ValueError, match="damaged.*allow_pickle"):
        jaxts.load(saved)
    pd.DataFrame({"y": [1]}).to_csv(saved)
    with pytest.raises(ValueError, match="no saved fit"):
        jaxts.load(saved)


STALLED_SAVE = """
import sys, time, numpy, jaxts
fit = jaxts.load(sys.argv[1])["NA"]
write = numpy.lib.format.write_array
def stall(member, array, **options):
    write(member, array, **options)
    print("half way", flush=True)
    time.sleep(600)
numpy.lib.format.write_array = stall
fit.save(sys.argv[1])
"""


def test_a_process_killed_during_a_save_leaves_the_old_file_whole(saved):
    before = saved.read_bytes()
    command = [sys.executable, "-c", STALLED_SAVE, saved]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert process.stdout.readline() == "half way\n"
        finally:
            process.kill()
    assert saved.read_bytes() == before
