"""Ctrl-C while the package is imported. A stand-in for JAX holds the import at a known point."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import jaxts

pytestmark = pytest.mark.skipif(os.name != "posix", reason="sends a signal")


@pytest.fixture(autouse=True)
def not_ignored():
    """A job in the background ignores Ctrl-C, and so would its children."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def interrupted(folder, *program):
    (folder / "jax.py").write_text("import time; print('busy', flush=True); time.sleep(600)")
    paths = os.pathsep.join(map(str, (folder, Path(jaxts.__file__).parents[1])))
    with subprocess.Popen(
        [sys.executable, *program, "forecast", "in.csv"],
        env=os.environ | {"PYTHONPATH": paths},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
    ) as process:
        try:
            assert process.stdout.readline() == b"busy\n"
            process.send_signal(signal.SIGINT)
            return process.wait(120), process.stderr.read()
        finally:
            process.kill()


def test_the_command_says_one_line(tmp_path):
    script = tmp_path / "jaxts"
    script.write_text("from jaxts._cli.main import main")
    for program in ([script], ["-m", "jaxts"], ["-u", "-mjaxts"]):
        assert interrupted(tmp_path, *program) == (130, b"jaxts: interrupted\n")


def test_other_programs_keep_their_keyboard_interrupt(tmp_path):
    (tmp_path / "theirs").mkdir()
    (tmp_path / "theirs" / "__init__.py").write_text("import jaxts; jaxts.arima")
    for program in (["-c", "import theirs"], ["-m", "theirs"]):
        assert b"KeyboardInterrupt" in interrupted(tmp_path, *program)[1]
