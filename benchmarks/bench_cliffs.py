"""`auto_arima` on gaps, regressors and long seasons, against its time on clean monthly data.

The real fleets need JAXTS_REFERENCE_DATA. `longer` repeats some jobs at ten times the length.
"""

import sys
import tracemalloc
from functools import partial

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import jaxts
from benchmarks import fleets, m3
from benchmarks.harness import cold_and_warm, host_share, paired_ratio, table, timed

AIRLINE = ((0, 1, 1), (0, 1, 1), 12)


def with_gaps(train, share=None):
    """Each series with one missing value, or with this share of them."""
    rng, holed = np.random.default_rng(0), [y.copy() for y in train]
    for y in holed:
        inside = y[1:-1]
        inside[rng.random(len(inside)) < share if share else rng.integers(len(inside))] = np.nan
    return holed


def seasonal(count, length, season):
    rng = np.random.default_rng(0)
    wave = np.sin(2 * np.pi * (np.arange(length) / season + rng.random((count, 1))))
    noise = lfilter([1, 0.3], [1, -0.7], rng.normal(size=(count, length)))
    return 50 + rng.uniform(0, 8, (count, 1)) * wave + noise


def harmonics(length):
    angles = 2 * np.pi * np.arange(length)[:, None] * np.arange(1, 11) / 365.25
    return np.hstack([np.sin(angles), np.cos(angles)])


def forecast(history, h, season, exog=None, **options):
    past, future = (None, None) if exog is None else (exog[:-h], exog[-h:])
    fit = jaxts.auto_arima(history, season, exog=past, errors="ignore", **options)
    return fit.forecast(h, exog=future)


def real(name):
    split = fleets.load(name)
    return split.history, split.actual, split.fleet.seasons[0]


def weekly():
    frame = pd.read_parquet(fleets.folder().parent / "m4_weekly_sample.parquet")
    series = [one.to_numpy(float) for _, one in frame.groupby("unique_id")["y"]]
    return [y[:-13] for y in series], np.array([y[-13:] for y in series])


def jobs():
    _, train, actual = m3.load("monthly")
    yield "M3 monthly", train, actual, 12, {}
    yield "with one gap in each", with_gaps(train), actual, 12, {}
    yield "with 5% missing", with_gaps(train, 0.05), actual, 12, {}
    yield "with outliers=True", train, actual, 12, {"outliers": True}
    if not fleets.folder():
        return
    yield "M4 weekly", *weekly(), 52, {}
    history, actual, _ = real("wiki_daily")
    yield "wiki_daily", history, actual, 7, {}
    exog = harmonics(history.shape[1] + actual.shape[1])
    yield "with 20 shared regressors", history, actual, 7, {"exog": exog}
    yield "favorita_daily", *real("favorita_daily"), {}
    split = fleets.load("chicago_daily")
    weekdays = np.where(split.stamps.day_of_week < 5, split.history, np.nan)
    yield "chicago_daily without weekends", weekdays, split.actual, 7, {}
    yield "ausgrid_halfhourly", *real("ausgrid_halfhourly"), {}
    history, actual, season = real("weather_hourly")
    yield "weather_hourly", history, actual, season, {}
    yield "with a further 10% missing", with_gaps(history, 0.1), actual, season, {}


def mase(mean, actual, history, season):
    scale = np.array([np.nanmean(np.abs(y[season:] - y[:-season])) for y in history])
    errors = np.ma.masked_invalid(np.abs(mean - actual)).mean(1).filled(np.nan)
    return np.nanmean(errors[scale > 0] / scale[scale > 0])


def shapes():
    rows, clean = [], None
    for name, history, actual, season, options in jobs():
        job = partial(forecast, history, actual.shape[1], season, **options)
        first, found = timed(job)
        points = sum(map(len, history))
        unit, unit_points = clean = clean or (job, points)
        warm, ratio = paired_ratio(job, unit)
        quality = mase(found.mean, actual, history, season), f"{found.ok.mean():.1%}"
        rows.append((name, first, warm, ratio * unit_points / points, *quality))
    table("auto_arima", ["Data", "First call, s", "Warm, s", "Units", "MASE", "ok"], rows)


def one_long():
    job = partial(forecast, seasonal(1, 35_000, 96), 96, 96)
    table("One series of 35,000, season 96", ["Cold, s", "Warm, s"], [cold_and_warm(job, 1)[:2]])


def airline():
    train = m3.load("monthly")[1]
    rows = [
        (name, *cold_and_warm(lambda data=data: jaxts.arima(data, *AIRLINE).forecast(18))[:2])
        for name, data in (("clean", train), ("one gap in each", with_gaps(train)))
    ]
    table("Airline model, M3 monthly", ["", "First call, s", "Warm, s"], rows)


def host():
    train = m3.load("monthly")[1]
    calls = {
        "auto_arima": partial(forecast, train, 18, 12),
        "Airline model": lambda: jaxts.arima(train, *AIRLINE).forecast(18),
    }
    rows = []
    for name, call in calls.items():
        call()
        rows.append((name, f"{np.median([host_share(call) for _ in range(3)]):.0%}"))
    table("M3 monthly", ["", "CPU time outside compiled code"], rows)


def longer():
    rows = []
    for name, length, season, gaps in (("Daily, 4 gaps", 1700, 7, 4), ("Season 48", 1500, 48, 0)):
        calls, peaks = [], []
        for points in (10 * length, length):
            history = seasonal(64, points, season)
            history[:, np.linspace(50, points - 50, gaps, dtype=int)] = np.nan
            calls.append(partial(forecast, history, 16, season))
            calls[-1]()
            tracemalloc.start()
            calls[-1]()
            peaks.append(tracemalloc.get_traced_memory()[1])
            tracemalloc.stop()
        rows.append((name, *paired_ratio(*calls), peaks[0] / peaks[1]))
    header = ["", "Warm, s", "Over the shorter ones' time", "Over their peak of the host's arrays"]
    table("64 series at ten times the length", header, rows)


if __name__ == "__main__":
    for part in (one_long, airline, shapes, host, longer):
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            part()
