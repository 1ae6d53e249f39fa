import numpy as np
import pytest

import jaxts
from jaxts._cli import doctor, machine
from jaxts._cli.main import main


@pytest.fixture
def examine(monkeypatch, capsys):
    """The command on one quick job, of which `spoil` changes the device's data."""

    def run(spoil):
        def fit(data, **options):
            on_device = doctor.os.environ["JAXTS_SCHEDULE"] == "accelerator"
            return jaxts.theta(data + spoil if on_device else data, season_length=1, **options)

        job = doctor._jobs()[0]._replace(fit=fit)
        monkeypatch.setattr(doctor, "_jobs", lambda: [job])
        monkeypatch.setenv("JAXTS_SCHEDULE", "accelerator")
        return main(["doctor", "--series", "6", "--no-cache"]), capsys.readouterr().out

    return run


def test_the_report_names_versions_and_agrees(examine):
    code, report = examine(0)
    assert code == 0 and "agrees: 0 series apart" in report and f"numpy {np.__version__}" in report


@pytest.mark.parametrize("spoil", [0.1, np.nan])
def test_a_disagreement_exits_with_1(examine, spoil):
    code, report = examine(spoil)
    assert code == 1 and "DISAGREES: 6 series apart" in report


def test_it_says_why_a_card_is_not_in_use(monkeypatch):
    monkeypatch.setenv("JAX_PLATFORMS", "cpu")
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "")
    monkeypatch.setattr(machine, "packages", lambda: {"jaxlib": "2"})
    reasons = " ".join(machine.why_unused("no driver"))
    assert all(word in reasons for word in ("driver", "JAX_PLATFORMS", "VISIBLE", "'cuda' extra"))
    monkeypatch.setattr(machine, "packages", lambda: {"jaxlib": "2", "jax-cuda12-plugin": "1"})
    assert "does not match jaxlib 2" in machine.why_unused("")[-1]
