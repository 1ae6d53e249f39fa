"""Pickles stay readable. Those in `pickles/` are the first release's, and are never rewritten."""

import json
import pickle
import pickletools
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import jaxts

FOLDER = Path(__file__).parent / "pickles"
RECORDED = json.loads((FOLDER / "fits.json").read_text())


def unpickled(name):
    return pickle.loads((FOLDER / f"{name}.pickle").read_bytes())


@pytest.mark.parametrize("name", RECORDED)
def test_an_old_pickle_gives_what_it_gave_when_new_and_pickles_again(name):
    old = unpickled(name)
    for fit in (old, pickle.loads(pickle.dumps(old))):
        for key, values in RECORDED[name].items():
            found = (
                fit.forecast(1).mean if key == "forecast" else {"aic": fit.aic, **fit.params}[key]
            )
            np.testing.assert_allclose(np.ravel(found), values, rtol=1e-9, err_msg=key)


@pytest.mark.parametrize("name", sorted(RECORDED.keys() - {"custom"}))
def test_a_new_pickle_names_one_function_of_ours(name):
    words = {word for _, word, _ in pickletools.genops(pickle.dumps(unpickled(name), 2))}
    ours = {word for word in words if isinstance(word, str) and word.startswith("jaxts")}
    assert ours == {"jaxts._results.fit unpickle"}


def test_old_pickles_open_in_a_process_that_has_not_imported_jaxts():
    script = "import pickle, sys\nfor p in sys.argv[1:]: repr(pickle.load(open(p, 'rb')))"
    files = [FOLDER / "vecm.pickle", *FOLDER.glob("*.pickle")]
    subprocess.run([sys.executable, "-c", script, *files], check=True, cwd=FOLDER.parents[1])


def test_old_forecasts_and_statistics_open():
    results = unpickled("other_results")
    assert results.pop("chen_liu") == jaxts.ChenLiu(critical=4)
    for name, result in results.items():
        assert len(result.to_frame()), name


def test_old_results_of_the_manuals_routines_still_forecast():
    for old, upper in unpickled("imsl").values():
        for result in (old, pickle.loads(pickle.dumps(old))):
            np.testing.assert_allclose(result.forecast(3).upper, upper, rtol=1e-9)
