"""The shares of a Linux machine that a container, or any other control group, allows."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_GROUPS, _MEMBERSHIP = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")


def cpu_quota() -> float | None:
    """In cores; None if there is no limit."""
    limits = []
    for folder in _folders("cpu"):
        share = _numbers(folder, "cpu.max") or _numbers(
            folder, "cpu.cfs_quota_us", "cpu.cfs_period_us"
        )
        if len(share) == 2 and min(share) > 0:
            limits.append(share[0] / share[1])
    return min(limits, default=None)


def memory_quota() -> int | None:
    """In bytes; None if there is no limit."""
    names = ("memory.max", "memory.limit_in_bytes")
    limits = (n for folder in _folders("memory") for name in names for n in _numbers(folder, name))
    return min(limits, default=None)


def _folders(controller: str) -> Iterator[Path]:
    """Of the process's group and of those above it, under version 2 and under version 1."""
    paths = {"/"}
    with suppress(OSError, ValueError):
        for line in _MEMBERSHIP.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                paths.add(path)
    for path in paths:
        own = Path(path.lstrip("/"))
        for group in (own, *own.parents):
            yield from (_GROUPS / group, _GROUPS / controller / group)


def _numbers(folder: Path, *names: str) -> list[int]:
    """None at all if a file is absent, or says "max"."""
    try:
        return [int(word) for name in names for word in (folder / name).read_text().split()]
    except (OSError, ValueError):
        return []
