"""Lets one run at a time read and replace a saved fit, so that none loses another's rows."""

import errno
import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from jaxts._cli.messages import say

_PAUSE = 0.2  # seconds
_UNSUPPORTED = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP)


@contextmanager
def alone_with(path: str | None) -> Iterator[None]:
    """Wait for other runs that will write `path`. The system frees the lock of one that dies."""
    target = Path(path or ".").expanduser().resolve()
    if target.exists() and not target.is_file():  # nothing, or a pipe or a device
        yield
        return
    lock = target.with_name(f".{target.name}.lock")
    if (held := _take(lock)) is None:
        say(f"note: waiting for another run that is using {path}.")
    while held is None:
        time.sleep(_PAUSE)
        held = _take(lock)
    try:
        yield
    finally:
        with suppress(OSError):
            lock.unlink()
        os.close(held)


def _take(lock: Path) -> int | None:
    """The open lock file, or None if another run holds it."""
    if sys.platform == "win32":
        try:
            return os.open(lock, os.O_CREAT | os.O_EXCL | os.O_TEMPORARY)
        except FileExistsError:
            return None
    import fcntl

    held = os.open(lock, os.O_CREAT | os.O_RDWR, 0o666)
    try:
        fcntl.flock(held, fcntl.LOCK_EX | fcntl.LOCK_NB)
        # A run that has just finished has removed the file that was opened.
        if os.path.samestat(os.fstat(held), lock.stat()):
            return held
    except (BlockingIOError, FileNotFoundError):
        pass
    except OSError as error:
        if error.errno not in _UNSUPPORTED:
            raise
        say(f"warning: {lock.parent} has no file locks, so start no other run on this fit.")
        return held
    os.close(held)
    return None
