from dataclasses import dataclass
from types import SimpleNamespace

import jax
import pytest

from jaxts._cli import doctor, machine
from jaxts._engine import quotas, schedule


@dataclass(frozen=True)
class Device:
    platform: str
    version: str = ""
    device_kind = "stand-in"

    @property
    def client(self):
        return SimpleNamespace(platform_version=self.version)

    def memory_stats(self):
        return None


@pytest.mark.parametrize(
    ("device", "reason"),
    [
        (Device("gpu", "PJRT C API\ncuda 12090"), None),
        (Device("gpu", "PJRT C API\nrocm 60342"), "not for rocm"),
        (Device("METAL"), "lack the double precision"),
        (Device("tpu"), "lack the double precision"),
        (Device("neuron"), "not for neuron"),
    ],
)
def test_only_known_devices_are_chosen_and_doctor_says_why(device, reason, monkeypatch, capsys):
    cpus = jax.local_devices(backend="cpu")
    monkeypatch.delenv("JAXTS_SCHEDULE", raising=False)
    monkeypatch.setattr(jax, "local_devices", lambda backend=None: cpus if backend else [device])
    monkeypatch.setattr(machine, "cards", lambda: ([], ""))
    assert schedule.choose(None, 10**7) == ((cpus, False) if reason else ([device], True))
    assert schedule.choose((device,), 1) == ([device], True)
    assert doctor._survey() == ([] if reason else [device])
    assert (reason or "stay on the CPU") in capsys.readouterr().out


@pytest.mark.parametrize(
    ("membership", "files", "cores"),
    [
        ("0::/", {"cpu.max": "150000 100000"}, 2),
        ("0::/", {"cpu.max": "max 100000"}, 64),
        ("0::/pod/job", {"pod/cpu.max": "300000 100000", "pod/job/cpu.max": "max 100000"}, 3),
        (
            "3:cpu,cpuacct:/x",
            {"cpu/cpu.cfs_quota_us": "50000", "cpu/cpu.cfs_period_us": "100000"},
            1,
        ),
        ("3:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 64),
        ("nonsense", {}, 64),
    ],
)
def test_a_containers_quotas_limit_threads_and_memory(
    membership, files, cores, monkeypatch, tmp_path
):
    for name, text in (files | {"self": membership, "memory.max": "1000000"}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    monkeypatch.setattr(quotas, "_GROUPS", tmp_path)
    monkeypatch.setattr(quotas, "_MEMBERSHIP", tmp_path / "self")
    monkeypatch.setattr(schedule, "_allowed_cores", schedule._allowed_cores.__wrapped__)
    monkeypatch.setattr(schedule.os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.delenv("JAXTS_THREADS", raising=False)
    assert (schedule.cores(), schedule.host_bytes()) == (cores, 10**6)
