"""`auto_arima` on M3 monthly against statsforecast's AutoARIMA, from input to forecast."""

import os
import subprocess
import sys
from contextlib import suppress
from functools import partial

import numpy as np

import jaxts
from benchmarks import m3
from benchmarks.harness import CORES, even_sample, on_all_cores, table, timed

SAMPLE, ROUNDS = 120, 3
AIRLINE = ((0, 1, 1), (0, 1, 1), 12)
FLEET = "import jaxts; from benchmarks import m3; "
FLEET += "jaxts.auto_arima(m3.load('monthly')[1], 12).forecast(18)"


def forecasts(train):
    return jaxts.auto_arima(train, 12).forecast(18).mean


def statsforecast_forecast(y):
    from statsforecast.models import AutoARIMA

    return AutoARIMA(season_length=12).fit(y).predict(18, level=[80, 95])["mean"]


def new_process(script):
    inherited = {k: v for k, v in os.environ.items() if k != "JAX_COMPILATION_CACHE_DIR"}
    command = [sys.executable, "-c", script]
    return timed(
        lambda: subprocess.run(command, check=True, env=inherited | {"JAXTS_CACHE": "off"})
    )[0]


def fleet():
    """Each round times all sides, so that a machine's changing speed affects them alike."""
    _, train, actual = m3.load("monthly")
    sample = even_sample(len(train), SAMPLE)
    ours = partial(forecasts, train)
    mean, rounds = ours(), []
    for part in np.reshape(sample, (ROUNDS, -1), order="F"):
        seconds, found = on_all_cores(statsforecast_forecast, [train[i] for i in part])
        error = m3.smape(np.array(found), actual[part]).mean()
        rounds.append((seconds * len(train) / len(part), timed(ours)[0], new_process(FLEET), error))
    rival, warm, cold, their_error = np.mean(rounds, 0)
    error = m3.smape(mean[sample], actual[sample]).mean()
    rows = [
        ("statsforecast, scaled from the sample", rival, 1.0, their_error),
        ("jaxts, warm", warm, rival / warm, error),
        ("jaxts, new process and empty cache", cold, rival / cold, error),
    ]
    table("auto_arima, M3 monthly", ["", "Seconds", "x statsforecast", "sMAPE on the sample"], rows)


def use_cores(cores):
    for thread in os.listdir("/proc/self/task"):
        with suppress(ProcessLookupError):
            os.sched_setaffinity(int(thread), cores)


def cores():
    if not hasattr(os, "sched_setaffinity") or CORES == 1:
        return
    every, train = os.sched_getaffinity(0), m3.load("monthly")[1]
    jobs = {
        "auto_arima, M3 monthly": partial(forecasts, train),
        "Airline model, 10 copies of it": lambda: jaxts.arima(train * 10, *AIRLINE).forecast(18),
    }
    rows = []
    for name, job in jobs.items():
        seconds = np.zeros((1 + ROUNDS, 2))
        for turn, side in np.ndindex(seconds.shape):
            use_cores(every if side else [min(every)])
            seconds[turn, side] = timed(job)[0]
        alone, together = seconds[1:].mean(0)
        rows.append((name, alone, together, alone / together))
    table("Cores, warm", ["Job", "One core, s", f"{CORES} cores, s", "Speed-up"], rows)


def main(parts=()):
    for part in (fleet, cores):
        if not parts or part.__name__ in parts:
            part()


if __name__ == "__main__":
    main(sys.argv[1:])
