"""Exponential smoothing: speed beside its peers, accuracy on M3, gaps, long seasons and memory."""

import resource
import warnings
from functools import partial

import numpy as np

import jaxts
from benchmarks import m3
from benchmarks.harness import best_of, cold_and_warm, even_sample, on_all_cores, table, timed

H, SEASON, SAMPLE = 18, 12, 96


def statsforecast_ets(y, season=SEASON):
    from statsforecast.models import AutoETS

    return AutoETS(season).forecast(y, H)["mean"]


def smooth_es(y):
    from smooth import ES

    return np.ravel(ES(lags=[SEASON]).fit(y).predict(h=H).mean)


def augurs_mstl(y):
    from augurs import MSTL

    model = MSTL.ets([SEASON])
    model.fit(y)
    return np.array(model.predict(H).point())


def augurs_without_season(y):
    # augurs 0.8 cannot predict from an AutoETS of its own, so it is only asked to fit.
    from augurs import AutoETS

    AutoETS(1, "ZZN").fit(y)
    return np.full(H, np.nan)


def ours(train, season=SEASON):
    return jaxts.auto_ets(train, season).forecast(H).mean


def against_peers(train, actual):
    chosen = even_sample(len(train), SAMPLE)
    sample, rows = [train[i] for i in chosen], []
    peers = {
        SEASON: {"statsforecast": statsforecast_ets, "smooth ES": smooth_es},
        1: {"statsforecast": partial(statsforecast_ets, season=1)},
    }
    peers[SEASON]["augurs, after MSTL"] = augurs_mstl
    peers[1]["augurs, fit only"] = augurs_without_season
    for season, rivals in peers.items():
        first, warm, mean = cold_and_warm(partial(ours, train, season))
        error = m3.smape(mean, actual)[chosen].mean()
        rows.append([season, "jaxts", first, len(train) / warm, 1.0, error])
        for name, rival in rivals.items():
            seconds, means = on_all_cores(rival, sample)
            error = m3.smape(np.array(means), actual[chosen]).mean()
            ratio = seconds / SAMPLE * len(train) / warm
            rows.append([season, name, "", SAMPLE / seconds, ratio, error])
    header = ["Season", "Library", "First call, s", "Series a second", "Time over ours", "sMAPE"]
    table(f"auto_ets on M3 monthly; peers and sMAPE on {SAMPLE} of its series", header, rows)


def accuracy():
    rows = []
    for combine in (1, 5):
        scores, failed = [], 0
        for kind, season in m3.SEASONS.items():
            _, train, actual = m3.load(kind)
            fit = jaxts.auto_ets(train, season, combine=combine)
            scores.append(m3.scores(fit.forecast(actual.shape[1]), actual, train, season))
            failed += int(np.count_nonzero(~fit.ok))
        rows.append([combine, *np.concatenate(scores).mean(0).tolist(), failed])
    table("auto_ets on all of M3", ["combine", "sMAPE", "MASE", "95% coverage", "Not ok"], rows)


def gaps_and_seasons(train):
    rng = np.random.default_rng(0)
    holed = [np.where(rng.random(len(y)) < 0.05, np.nan, y) for y in train]
    cases = [("M3 monthly", train, SEASON), ("The same with 5% missing", holed, SEASON)]
    noise = rng.normal(0, 0.1, (32, 4000)).cumsum(1) + rng.normal(size=(32, 4000))
    for season in (48, 168, 672):
        cases.append(
            (
                f"4,000 points, season {season}",
                noise + np.resize(rng.normal(size=season), 4000),
                season,
            )
        )
    rows = []
    for name, data, season in cases:
        job = partial(jaxts.auto_ets, data, season)
        rows.append([name, len(data) / best_of(job, 2)[0]])
    table("Gaps and long seasons", ["Data", "Series a second"], rows)


def memory(train, count=100_000):
    fleet = [train[i % len(train)] for i in range(count)]
    seconds, _ = timed(partial(ours, fleet))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    table(f"{count:,} monthly series", ["Seconds", "Peak memory, GB"], [[seconds, peak]])


def main():
    warnings.simplefilter("ignore", jaxts.FitWarning)
    _, train, actual = m3.load("monthly")
    against_peers(train, actual)
    accuracy()
    gaps_and_seasons(train)
    memory(train)


if __name__ == "__main__":
    main()
