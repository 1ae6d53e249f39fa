"""What a short program waits for: the import, and one forecast in a new process."""

import os
import subprocess
import sys
import tempfile

from benchmarks.bench_auto_arima import OURS, THEIRS
from benchmarks.harness import table, timed

ROUNDS = 3
IMPORTS = """
import jax, pandas, time
start = time.perf_counter()
import jaxts
imported = time.perf_counter()
jaxts.auto_arima
print(imported - start, time.perf_counter() - imported)
"""


def main():
    with tempfile.TemporaryDirectory() as folder:
        # Bytecode is kept, as it is by an ordinary installation.
        dropped = ("JAX_COMPILATION_CACHE_DIR", "PYTHONDONTWRITEBYTECODE")
        environment = {name: value for name, value in os.environ.items() if name not in dropped}
        environment.setdefault("PYTHONPYCACHEPREFIX", f"{folder}/bytecode")
        environment["JAXTS_CACHE_DIR"] = f"{folder}/kernels"

        def run(script):
            command = [sys.executable, "-c", script]
            return timed(lambda: subprocess.check_output(command, env=environment))

        rounds = [(run(OURS)[0], run(THEIRS)[0], run(IMPORTS)[1]) for _ in range(1 + ROUNDS)]
    ours, theirs, printed = zip(*rounds[1:], strict=True)
    package, family = min(tuple(map(float, line.split())) for line in printed)
    rows = [
        ("import jaxts, after jax and pandas", package),
        ("Then the first use of the name auto_arima", family),
        ("A new process with a filled cache forecasts one series", min(ours)),
        ("The same with statsforecast", min(theirs)),
        ("The ratio of those two", min(ours) / min(theirs)),
    ]
    table(f"Starting up, at best of {ROUNDS}", ("Job", "Seconds"), rows)


if __name__ == "__main__":
    main()
