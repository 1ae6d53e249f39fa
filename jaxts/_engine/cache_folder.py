"""The folder in which jaxts keeps its compiled programs: where it is, whose it is, and how full."""

import os
import re
import sys
from contextlib import suppress
from pathlib import Path

SUFFIX = ".program"
_DEFAULT_MEGABYTES = 1000
_OURS = re.compile(rf"[0-9a-f]{{64}}\{SUFFIX}|\.[0-9a-f]{{16}}\.partial")
_EARLIER = re.compile(r"jaxts-[0-9a-f]{64}-cache")  # these lay among JAX's own entries


def is_off() -> bool:
    return os.environ.get("JAXTS_CACHE", "").strip().lower() in ("off", "0", "false", "no")


def default_home() -> Path:
    if named := os.environ.get("JAXTS_CACHE_DIR"):
        return Path(named).expanduser()
    if sys.platform == "darwin":
        return Path.home() / "Library" / "Caches" / "jaxts"
    variable = "LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME"
    return Path(os.environ.get(variable) or Path.home() / ".cache").expanduser() / "jaxts"


def made_private(folder: Path) -> Path:
    """The folder, made if need be. Raises if anyone else could put code in it."""
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    info = folder.stat()
    if hasattr(os, "geteuid") and (info.st_uid != os.geteuid() or info.st_mode & 0o022):
        raise PermissionError(
            f"Others can write to the cache folder {folder}, and what it holds is run as code. "
            "Name a folder of your own, with mode 700."
        )
    return folder


def programs_in(home: Path) -> Path:
    """A folder apart, since JAX's eviction takes every file beside its own for one of them."""
    return made_private(made_private(home) / "programs")


def size_limit() -> int:
    """In bytes."""
    limit = os.environ.get("JAXTS_CACHE_MB") or str(_DEFAULT_MEGABYTES)
    if not limit.isdecimal():
        raise ValueError(f"JAXTS_CACHE_MB={limit!r} must be a whole number of megabytes, or unset")
    return int(limit) * 10**6


def evict(folder: Path, limit: int) -> None:
    """Delete the programs that were used longest ago, until the rest fit in `limit` bytes."""
    found = []
    for path in folder.iterdir():
        if _OURS.fullmatch(path.name):
            with suppress(OSError):  # another process may be evicting too
                found.append((path.stat(), path))
    for info, path in sorted(found, key=lambda pair: -pair[0].st_mtime):
        if (limit := limit - info.st_size) < 0:
            with suppress(OSError):
                path.unlink()
    for path in folder.parent.glob("jaxts-*-cache"):
        if _EARLIER.fullmatch(path.name):
            path.unlink(missing_ok=True)
