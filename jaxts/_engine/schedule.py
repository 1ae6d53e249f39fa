"""Which devices a job runs on, and by which of the two schedules."""

import math
import os
from functools import cache

import jax

from jaxts._engine import quotas

SERIES_PER_CORE = 500  # with fewer, the cores finish before a card has launched its kernels
_SCHEDULES = ("auto", "cpu", "accelerator")
_UNKNOWN_MEMORY = 2**31


def cores() -> int:
    limit = os.environ.get("JAXTS_THREADS", "")
    if limit:
        if not limit.isdigit() or int(limit) < 1:
            raise ValueError(f"JAXTS_THREADS={limit!r} must be a positive whole number, or unset")
        return int(limit)
    seen = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(seen, _allowed_cores() or seen)


@cache
def _allowed_cores() -> int:
    """0 if no quota limits them."""
    return math.ceil(quotas.cpu_quota() or 0)


def why_passed_over(device: jax.Device) -> str:
    """Why a device is used only if `devices=` names it; empty if it may be chosen."""
    platform = device.platform.lower()
    version = getattr(getattr(device, "client", None), "platform_version", "")
    if platform == "gpu" and "rocm" in version.lower():
        platform = "rocm"
    if platform in ("cpu", "gpu", "cuda"):
        return ""
    if platform in ("metal", "mps", "tpu"):
        return f"{device.platform} devices lack the double precision that fits need"
    return f"jaxts is checked only for CPUs and NVIDIA cards, not for {platform}"


def choose(given: tuple[jax.Device, ...] | None, series: int) -> tuple[list[jax.Device], bool]:
    """The devices for a job of so many series, and whether they get the accelerator's schedule."""
    wanted = os.environ.get("JAXTS_SCHEDULE") or "auto"
    if wanted not in _SCHEDULES:
        raise ValueError(f"JAXTS_SCHEDULE={wanted!r} must be one of {_SCHEDULES}, or unset")
    devices = list(given or jax.local_devices())
    small = wanted == "auto" and series < SERIES_PER_CORE * cores()
    if (
        not given
        and devices[0].platform != "cpu"
        and (small or wanted == "cpu" or why_passed_over(devices[0]))
    ):
        devices = cpu_devices() or devices
    return devices, wanted == "accelerator" or any(d.platform != "cpu" for d in devices)


def cpu_devices() -> list[jax.Device]:
    """None if JAX_PLATFORMS leaves the CPU out."""
    try:
        return jax.local_devices(backend="cpu")
    except RuntimeError:
        return []


def free_bytes(device: jax.Device) -> int:
    """What JAX may still allocate there."""
    stats = device.memory_stats() or {}
    if not stats.get("bytes_limit"):
        return _UNKNOWN_MEMORY
    return max(stats["bytes_limit"] - stats.get("bytes_in_use", 0), 2**20)


def host_bytes() -> int:
    try:
        installed = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError, OSError):
        installed = 8 * _UNKNOWN_MEMORY
    return min(installed, quotas.memory_quota() or installed)
