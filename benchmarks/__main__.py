"""Run all benchmarks, or those named, as in `python -m benchmarks arima`."""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.harness import machine


def run(name):
    """In a process and with a cache of its own, so that its first call is really cold."""
    with tempfile.TemporaryDirectory() as cache:
        command = [sys.executable, "-m", f"benchmarks.bench_{name}"]
        return subprocess.run(command, env=os.environ | {"JAXTS_CACHE_DIR": cache}).returncode


def main():
    known = sorted(
        path.stem.removeprefix("bench_") for path in Path(__file__).parent.glob("bench_*.py")
    )
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(known))
    names = parser.parse_args().names or known
    if unknown := sorted(set(names) - set(known)):
        parser.error(f"no benchmark is called {unknown[0]!r}; choose from {', '.join(known)}")
    print(machine(), flush=True)
    return max(map(run, names))


if __name__ == "__main__":
    sys.exit(main())
