"""Accuracy, speed and memory of `auto_fit`. The fleets and M4 need JAXTS_REFERENCE_DATA.

Name some of the parts (speed, fleets, christmas, m3, m4, size, shapes, release) to run only those.
The first run of "fleets" takes some minutes, for statsforecast's forecasts, which are then kept.
"release" compares with the checkout of an earlier release that JAXTS_BASELINE names.
"""

import json
import logging
import os
import resource
import subprocess
import sys
import tracemalloc
from functools import partial
from importlib.util import find_spec

import numpy as np
import pandas as pd

import jaxts
from benchmarks import fleets, m3
from benchmarks.harness import best_of, even_sample, host_share, on_all_cores, table, timed

DAILY = ("favorita_daily", "wiki_daily", "chicago_daily")
RIVAL_SAMPLE = 20
SIZES = (3_000, 30_000)


def forecast(split):
    fit = jaxts.auto_fit(split.frame, holidays=split.fleet.country, errors="ignore")
    return fit.forecast(split.fleet.h, fleets.LEVELS)


def statsforecast_ets(h, y):
    from statsforecast.models import AutoETS

    return AutoETS(season_length=7).forecast(np.array(y), h, level=list(fleets.LEVELS))["mean"]


def speed():
    """It runs first, so that its first call is cold."""
    hundred = fleets.load("favorita_daily", sample=100)
    rows = [("100 daily series, cold", timed(lambda: forecast(hundred))[0], "-", "under 30 s")]
    for name in DAILY:
        whole = fleets.load(name)
        ours = best_of(lambda whole=whole: forecast(whole), 2)[0]
        sample = fleets.without_gaps(whole.history[even_sample(len(whole.ids), RIVAL_SAMPLE)])
        seconds = on_all_cores(partial(statsforecast_ets, whole.fleet.h), list(sample))[0]
        theirs = seconds * len(whole.ids) / len(sample)
        rows.append((name, ours, f"{theirs / ours:.1f} times as fast as AutoETS", "15"))
    train = m3.load("monthly")[1]
    ours, arima = (
        best_of(lambda model=model: model(train, 12, errors="ignore").forecast(18), 2)[0]
        for model in (jaxts.auto_fit, jaxts.auto_arima)
    )
    rows.append(("M3 monthly", ours, f"{ours / arima:.2f} times auto_arima's time", "3"))
    table("Seconds to fit and forecast", ["", "auto_fit", "Against", "Target"], rows)


def on_fleets():
    rows, ratios = [], []
    for name in fleets.FLEETS:
        sample, whole = fleets.load(name, sample=True), fleets.load(name)
        ours, peers = fleets.scores(sample, forecast(sample)), fleets.peer_scores(sample)
        cells = []
        for score in ("pinball", "RMSSE"):
            best = peers[score].min()
            cells += [ours[score], f"{best:.3f} ({peers[score].idxmin()})", ours[score] / best]
        ratios.append(cells[2::3])
        coverage = fleets.scores(whole, forecast(whole))["coverage"]
        rows.append((name, f"{len(sample.ids)} of {len(whole.ids)}", *cells, coverage))
    overall = {"Geometric mean": np.exp(np.log(ratios).mean(0)), "Worst": np.max(ratios, 0)}
    rows += [(name, "", "", "", one, "", "", two, "") for name, (one, two) in overall.items()]
    rows.append(("Target (worst 1.03)", "", "", "", 0.75, "", "", 0.87, 0.91))
    scores = (cell for score in ("Pinball", "RMSSE") for cell in (score, "Best peer", "Ratio"))
    table("Fleets", ["", "Sample", *scores, "95% coverage, all series"], rows)


def prophet_forecast(split):
    from prophet import Prophet

    logging.getLogger("cmdstanpy").disabled = True
    means = []
    for y in split.history:
        model = Prophet(uncertainty_samples=0).add_country_holidays(split.fleet.country)
        model.fit(pd.DataFrame({"ds": split.stamps, "y": y}))
        future = model.make_future_dataframe(split.fleet.h, include_history=False)
        means.append(model.predict(future)["yhat"])
    return fleets.Prediction(np.array(means), {}, {})


def christmas():
    split = fleets.load("chicago_daily")
    forecasts = {"auto_fit": forecast(split), "MSTL": fleets.peer_forecast(split, "MSTL")}
    if find_spec("prophet"):
        forecasts["Prophet, with the same holidays"] = prophet_forecast(split)
    mase = {name: fleets.scores(split, found)["MASE"] for name, found in forecasts.items()}
    rows = [(name, value, value / mase["MSTL"]) for name, value in mase.items()]
    table("Chicago over Thanksgiving and Christmas", ["", "MASE", "Over MSTL's (target 0.6)"], rows)


def competition_scores(train, actual, lag, seasons):
    found = jaxts.auto_fit(train, seasons, errors="ignore").forecast(actual.shape[1])
    return m3.scores(found, actual, train, lag)


def on_m3():
    scores = {
        kind: competition_scores(*m3.load(kind)[1:], season, season)
        for kind, season in m3.SEASONS.items()
    }
    scores["all"] = np.concatenate(list(scores.values()))
    rows = [(kind, *found.mean(0)) for kind, found in scores.items()]
    table("M3", ["", "sMAPE", "MASE", "95% coverage"], [*rows, ("Target", 12.3, 1.33, 0.92)])


def on_m4_hourly():
    train, actual = (
        pd.read_csv(fleets.folder().parent / f"m4_hourly_{part}.csv", index_col=0).to_numpy()
        for part in ("train", "test")
    )
    # M4 has no dates, so the seasons that hourly dates would suggest are given.
    scores = competition_scores([y[~np.isnan(y)] for y in train], actual, 24, [24, 168])
    rows = [("auto_fit", *scores.mean(0)), ("Target", "", 0.85, "")]
    table("M4 Hourly", ["", "sMAPE", "MASE", "95% coverage"], rows)


def one_size(count):
    """Print the warm seconds and the peak memory for simulated sales of five years."""
    rng, days = np.random.default_rng(0), pd.date_range("2020-01-01", "2024-12-31")
    shape = (1 + 0.3 * (days.day_of_week >= 5)) * (1 + 0.2 * np.sin(days.day_of_year / 58.1))
    sales = np.empty((count, len(days)))
    for y in sales:
        level = np.exp(rng.normal(1.5, 1.5) + rng.normal(0, 0.01, len(days)).cumsum())
        y[:] = rng.poisson(level * shape.to_numpy())
    frame = pd.DataFrame(sales.T, days, copy=False)
    for data in (frame.iloc[:, :300], frame):
        seconds = timed(lambda data=data: jaxts.auto_fit(data, holidays="US").forecast(28))[0]
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(seconds, peak / (1e9 if sys.platform == "darwin" else 1e9 / 1024))


def size():
    rows = []
    for count in SIZES:
        code = f"from benchmarks.bench_auto_fit import one_size; one_size({count})"
        seconds, peak = map(float, subprocess.check_output([sys.executable, "-c", code]).split())
        rows.append((f"{count:,}", seconds, 1000 * seconds / count, peak))
    header = ["Series", "Seconds", "Milliseconds a series", "Peak GB (target 4)"]
    table("Daily series of five years, with holidays", header, rows)


def one_release():
    """Print each fleet's times and scores under whichever jaxts is imported."""
    found = {}
    for name in fleets.FLEETS:
        split = fleets.load(name)
        cold, ahead = timed(partial(forecast, split))
        warm, share = timed(partial(host_share, partial(forecast, split)))
        found[name] = {"cold": cold, "warm": warm, "host": share, **fleets.scores(split, ahead)}
    print(json.dumps(found))


def release():
    if not (baseline := os.environ.get("JAXTS_BASELINE")):
        return
    code = "import sys; sys.path.insert(0, {!r}); import jaxts; sys.path.pop(0)\n"
    code += "from benchmarks.bench_auto_fit import one_release; one_release()"
    uncached = {k: v for k, v in os.environ.items() if "CACHE" not in k} | {"JAXTS_CACHE": "off"}
    then, now = (
        pd.DataFrame(
            json.loads(
                subprocess.check_output([sys.executable, "-c", code.format(path)], env=uncached)
            )
        ).T
        for path in (baseline, os.getcwd())
    )
    compared = now.join((now / then).add_suffix(" ratio"))
    table("Fleets, over the baseline", ["", *compared], compared.itertuples())


def shapes(count=100):
    """The cost of a calendar for each series, and of a text regressor with many levels."""
    split = fleets.load("wiki_daily", sample=count)
    rng, rows = np.random.default_rng(0), []
    own = pd.DataFrame(
        {"unique_id": np.repeat(split.ids, 12), "event": np.tile(list("abcd"), 3 * count)}
    )
    own["ds"] = rng.choice(split.stamps, len(own))
    one, each = (
        best_of(
            lambda events=events: jaxts.auto_fit(
                split.frame, holidays=["US", events], errors="ignore"
            ).forecast(28),
            2,
        )[0]
        for events in (own[:12].drop(columns="unique_id"), own)
    )
    rows.append(("A calendar for each series, over one for all", each / one))
    long = split.frame.melt(ignore_index=False, var_name="unique_id", value_name="y").reset_index(
        names="ds"
    )
    long["text"] = pd.Categorical(rng.integers(100, size=len(long)).astype(str))
    peaks = []
    for exog in (None, "text", None, "text"):  # the first two compile
        tracemalloc.start()
        jaxts.auto_fit(long, exog=exog, errors="ignore")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    rows.append(("Further bytes a row for a text of 100 levels", (peaks[3] - peaks[2]) / len(long)))
    table("Shapes", ["", "Measured"], rows)


PARTS = {
    "speed": speed,
    "fleets": on_fleets,
    "christmas": christmas,
    "m3": on_m3,
    "m4": on_m4_hourly,
    "size": size,
    "shapes": shapes,
    "release": release,
}

if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        if fleets.folder() or part in ("m3", "size"):
            PARTS[part]()
