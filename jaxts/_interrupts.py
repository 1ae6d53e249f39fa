"""Ctrl-C while the `jaxts` command is still importing the package.

Python imports the package before it runs any of the command, so the package imports this first.
In any other program it does nothing.
"""

import os
import signal
import sys
from contextlib import suppress
from typing import NoReturn

INTERRUPTED = 130


def _is_the_command() -> bool:
    program = sys.argv[0] if sys.argv else ""
    if program == "-m":  # as it is until the module has been found
        return sys.orig_argv[-len(sys.argv)] in ("jaxts", "-mjaxts")
    return os.path.basename(program) in ("jaxts", "jaxts.exe")


def _stop(*_: object) -> NoReturn:
    # An exception would not do: compiled modules turn one into an ImportError, or swallow it.
    with suppress(OSError):
        os.write(2, b"jaxts: interrupted\n")
    os._exit(INTERRUPTED)


def hand_back() -> None:
    """From here on Ctrl-C raises `KeyboardInterrupt`, so that unfinished files are removed."""
    if signal.getsignal(signal.SIGINT) is _stop:
        signal.signal(signal.SIGINT, signal.default_int_handler)


if _is_the_command() and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
    with suppress(ValueError):  # only the main thread may
        signal.signal(signal.SIGINT, _stop)
