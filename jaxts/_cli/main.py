"""The command's entry: every failure ends as one line and an exit code."""

import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from jaxts._cli import commands
from jaxts._cli.arguments import UsageError, build_parser
from jaxts._cli.messages import say
from jaxts._engine import cache_folder
from jaxts._engine.cache import enable_cache
from jaxts._interrupts import INTERRUPTED, hand_back

FAILED, MISUSED, PIPE_CLOSED = 1, 2, 141


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit code."""
    try:
        hand_back()
        with warnings.catch_warnings():
            warnings.simplefilter("always", UserWarning)
            warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}")
            return _run(argv)
    except KeyboardInterrupt:
        say("interrupted")
        # An ordinary exit would wait for threads that may be deep in a compilation.
        os._exit(INTERRUPTED)
    finally:
        _settle_output()


def _run(argv: Sequence[str] | None) -> int:
    try:
        args = build_parser().parse_args(argv)
        with _cache(not args.no_cache):
            getattr(commands, args.command)(args)
    except SystemExit as finished:  # --help and --version
        return int(finished.code or 0)
    except BrokenPipeError:
        return PIPE_CLOSED
    except UsageError as error:
        say(f"error: {error}")
        return MISUSED
    except Exception as error:
        if os.environ.get("JAXTS_TRACEBACK"):
            raise
        say(f"error: {_explained(error)}")
        return FAILED
    return 0


@contextmanager
def _cache(wanted: bool) -> Iterator[None]:
    before = os.environ.get("JAXTS_CACHE", "")
    os.environ["JAXTS_CACHE"] = before if wanted else "off"
    try:
        if not cache_folder.is_off():
            _use_cache()
        yield
    finally:
        os.environ["JAXTS_CACHE"] = before


def _use_cache() -> None:
    try:
        enable_cache()
    except (OSError, RuntimeError) as error:
        say(f"note: carrying on without the compilation cache. {_explained(error)}")


def _explained(error: Exception) -> str:
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: " * bool(error.filename) + f"{error.strerror}."
    if isinstance(error, MemoryError):
        return "Out of memory. For a large Parquet file, --scheduler works on a part at a time."
    if isinstance(error, ValueError | OSError | ImportError):
        return str(error)
    return f"unexpected {type(error).__name__}: {error}. JAXTS_TRACEBACK=1 shows where."


def _settle_output() -> None:
    """Keep Python from complaining at exit about a closed pipe or a full disk."""
    try:
        if sys.stdout is not None:
            sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
