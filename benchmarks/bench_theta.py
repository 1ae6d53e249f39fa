"""The Theta method on M3: speed and accuracy beside statsforecast's, gaps, and a large fleet."""

import resource
import sys
from functools import partial

import numpy as np

import jaxts
from benchmarks import m3
from benchmarks.harness import best_of, even_sample, on_all_cores, table, timed

PEERS = {"dynamic": "DynamicOptimizedTheta", "standard": "Theta"}
SAMPLE, LARGE = 400, 100_000


def ours(train, kind="dynamic", season=12, h=18):
    return jaxts.theta(train, season, kind, progress=False).forecast(h)


def theirs(name, y):
    from statsforecast import models

    return getattr(models, name)(season_length=12).forecast(y, 18, level=[80, 95])["mean"]


def speed(train, actual):
    cold, sample, rows = timed(partial(ours, train))[0], even_sample(len(train), SAMPLE), []
    for kind, name in PEERS.items():
        warm, forecast = best_of(partial(ours, train, kind), 5)
        seconds, means = on_all_cores(partial(theirs, name), [train[i] for i in sample])
        seconds *= len(train) / len(sample)
        errors = (m3.smape(mean, actual[sample]).mean() for mean in (forecast.mean[sample], means))
        rows.append([kind, warm, seconds, seconds / warm, *errors])
    table(
        f"M3 monthly, {len(train):,} series, {cold:.1f} s cold (statsforecast and sMAPE: {SAMPLE})",
        ["Kind", "Warm, s", "statsforecast, s", "Ratio", "sMAPE", "statsforecast's"],
        rows,
    )


def accuracy():
    rows = []
    for kind in PEERS:
        scores, failed = [], 0
        for group, season in m3.SEASONS.items():
            _, train, actual = m3.load(group)
            forecast = ours(train, kind, season, actual.shape[1])
            scores.append(m3.scores(forecast, actual, train, season))
            failed += np.count_nonzero(~forecast.ok)
        rows.append([kind, *np.concatenate(scores).mean(0), failed])
    table("All of M3", ["Kind", "sMAPE", "MASE", "95% coverage", "Failed"], rows)


def gaps_and_size(train):
    rng = np.random.default_rng(0)
    holed = [np.where(rng.random(len(y)) < 0.05, np.nan, y) for y in train]
    large = [train[i % len(train)] for i in range(LARGE)]
    rows = [
        ["M3 monthly", best_of(partial(ours, train), 5)[0]],
        ["With 5% missing", best_of(partial(ours, holed), 5)[0]],
        [f"Repeated to {LARGE:,} series", timed(partial(ours, large))[0]],
    ]
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 2**30
    table(f"Gaps and size, in {peak:.2f} GB at most", ["Fleet", "Warm, s"], rows)


if __name__ == "__main__":
    _, monthly, following = m3.load("monthly")
    speed(monthly, following)
    accuracy()
    gaps_and_size(monthly)
