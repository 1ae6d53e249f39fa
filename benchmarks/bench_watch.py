"""A fleet that lives on `update`: its accuracy and cost, its alerts and its health.

The real fleets and the Numenta Anomaly Benchmark are read from JAXTS_REFERENCE_DATA.
"""

import argparse
import warnings
from functools import partial

import numpy as np
import pandas as pd

import jaxts
from benchmarks import fleets
from benchmarks.harness import best_of, table

MODELS = {
    "auto": jaxts.auto_fit,
    "ets": jaxts.auto_ets,
    "arima": partial(jaxts.arima, order=(1, 1, 1)),
    "theta": jaxts.theta,
}
LIVING = ("favorita_daily", "wiki_daily", "chicago_daily", "ausgrid_halfhourly")
WEEK = np.array([5, 3, 2, 4, 8, -9, -13.0])
FALSE_ALARM = 0.11  # its cost in NAB's standard profile


def daily(values):
    return pd.DataFrame(values.T, pd.date_range("2015-01-05", periods=values.shape[1], name="ds"))


def healthy(count, length, seed=0):
    """Kinds of series in which nothing happens, each as (count, length)."""
    rng, shape = np.random.default_rng(seed), (count, length)
    week, time = np.resize(WEEK, length), np.arange(length)
    return {
        "normal": 100 + week + rng.normal(size=shape),
        "t, 3 degrees": 100 + week + rng.standard_t(3, shape),
        "lognormal": (100 + week) * rng.lognormal(0, 0.5, shape),
        "random walk": 500 + week + rng.normal(size=shape).cumsum(1),
        "growing": (100 + week) * (1 + time / 500) * rng.normal(1, 0.03, shape),
        "Poisson, mean 20": rng.poisson(20 + week, shape) * 1.0,
        "Poisson, mean 0.3": rng.poisson(0.3, shape) * 1.0,
        "negative binomial": rng.negative_binomial(2, 0.3, shape) * 1.0,
    }


def stepwise(fit, frame):
    for step in range(len(frame)):
        fit = fit.update(frame[step : step + 1], refit="auto", errors="ignore")
    return fit


def accuracy(model, count):
    rows = []
    for name in LIVING:
        split = fleets.load(name, sample=count)
        code = split.fleet.country if model is jaxts.auto_fit else None
        fit = partial(model, errors="ignore", **({"holidays": code} if code else {}))
        updated, fresh = (
            fleets.scores(split, one.forecast(split.fleet.h, level=fleets.LEVELS))["pinball"]
            for one in (stepwise(fit(split.frame[:-100]), split.frame[-100:]), fit(split.frame))
        )
        rows.append(
            [name, len(split.ids), f"{updated:.4f}", f"{fresh:.4f}", f"{updated / fresh:.3f}"]
        )
    header = ["Fleet", "Series", "Updated", "New fit", "Ratio"]
    table("Pinball loss after 100 single-step updates", header, rows)


def changes(model, count, past=500, since=14, h=14):
    time = np.arange(past + since + h)
    later, week, rng = time >= past, np.resize(WEEK, len(time)), np.random.default_rng(0)
    noise = 2 * rng.normal(size=(count, len(time)))
    cases = {
        "none": 100 + week + noise,
        "step": 100 + week + 30 * later + noise,
        "small step": 100 + week + 4 * later + noise,
        "ramp": 100 + week + (time - past) * later + noise,
        "season": 100 + week - 30 * later * (week < 0) + noise,
        "spread": 100 + week + noise * (1 + 2 * later),
    }
    values = np.vstack(list(cases.values()))
    frame, actual = daily(values[:, :-h]), values[:, -h:]
    deciles = np.arange(1, 10) / 10

    def losses(fit):
        forecast, share = fit.forecast(h), deciles[:, None, None]
        misses = actual - forecast.quantile(deciles)
        pinball = np.maximum(share * misses, (share - 1) * misses).mean(0)
        return (
            np.stack([np.abs(actual - forecast.mean), pinball]).reshape(2, len(cases), -1).mean(2)
        )

    ratios = losses(stepwise(model(frame[:past]), frame[past:])) / losses(model(frame))
    rows = [[name, *(f"{x:.2f}" for x in two)] for name, two in zip(cases, ratios.T, strict=True)]
    table("Two weeks after a change, over a new fit", ["Change", "Error", "Pinball"], rows)


def cost(model, _):
    def seconds(count, length, alerts=False):
        frame = daily(healthy(count, length)["Poisson, mean 20"])
        # A week after its fit, every series is tested for a change.
        fit = model(frame[:-8]).update(frame[-8:-1], refit="auto")

        def day():
            if alerts:
                fit.anomalies(frame[-1:])
            fit.update(frame[-1:], refit="auto").forecast(14)

        return best_of(day)[0], best_of(lambda: model(frame).forecast(14), 2)[0]

    cases = {
        "1,000 series of 1,700 days": (1000, 1700),
        "100 series, with alerts": (100, 1700, True),
        "200 series of 700 days": (200, 700),
        "200 series of 7,000 days": (200, 7000),
    }
    rows = []
    for name, arguments in cases.items():
        day, fresh = seconds(*arguments)
        rows.append([name, f"{day:.3f}", f"{fresh:.2f}", f"{day / fresh:.1%}"])
    table("Seconds, with a forecast", ["Fleet", "One update", "New fit", "Share"], rows)


def probation(length):
    """The rows of a series that NAB does not score."""
    return min(int(0.15 * length), 750)


def nab_score(series):
    """NAB's standard score (Lavin and Ahmad 2015) at the best threshold, and that threshold.

    `series` holds pairs of each row's labelled window, or 0, and its alarm.
    """

    def sigmoid(place):
        return np.where(place > 3, -1, 2 / (1 + np.exp(5 * np.minimum(place, 3))) - 1)

    raised, windows = [], 0
    for number, (window, alarm) in enumerate(series):
        steps, worth = np.arange(len(window)), np.full(len(window), -FALSE_ALARM)
        for label in np.unique(window[window > 0]):
            first, last = steps[window == label][[0, -1]]
            inside = (steps[first : last + 1] - last - 1) / (last - first + 1)
            worth[first : last + 1] = 1 + sigmoid(inside) / sigmoid(-1.0)
            worth[last + 1 :] = FALSE_ALARM * sigmoid((steps[last + 1 :] - last) / (last - first))
        scored = np.s_[probation(len(window)) :]
        windows += len(np.unique(window[scored][window[scored] > 0]))
        columns = np.nan_to_num(alarm[scored]), worth[scored], window[scored]
        raised += [(*row, number) for row in zip(*columns, strict=True) if row[0] > 1]
    total, earned, totals = 0.0, {}, {}
    for alarm, worth, label, number in sorted(raised, reverse=True):
        if label:
            worth = max(worth - earned.get((number, label), 0), 0)
            earned[number, label] = earned.get((number, label), 0) + worth
        totals[alarm] = total = total + worth
    best = max(totals, key=totals.get)
    return 50 * totals[best] / windows, best


def nab(model, _):
    frame = pd.read_parquet(fleets.folder().parent / "tasks/nab.parquet")
    groups = dict(iter(frame.groupby("unique_id")))
    parts = {id: np.split(one["y"].to_numpy(), [probation(len(one))]) for id, one in groups.items()}
    fit = model({id: pair[0] for id, pair in parts.items()}, errors="ignore")
    found = fit.anomalies({id: pair[1] for id, pair in parts.items()})
    series = [
        (groups[id]["window"].to_numpy(), np.append(np.zeros(len(parts[id][0])), one["score"]))
        for id, one in found.groupby("unique_id")
    ]
    halves = {"tuned on": series[::2], "held out": series[1::2], "all": series}
    rows = [[name, len(some), *np.round(nab_score(some), 1)] for name, some in halves.items()]
    table("The Numenta Anomaly Benchmark", ["Half", "Series", "Score", "Threshold"], rows)


def calibration(model, count, past=500):
    kinds = healthy(count, 2 * past)
    frame = daily(np.vstack(list(kinds.values())))
    found = model(frame[:past], errors="ignore").anomalies(frame[past:])
    pvalue, score = (found[c].to_numpy().reshape(len(kinds), -1) for c in ("pvalue", "score"))
    shares = [(pvalue < rate).mean(1) / rate for rate in (0.05, 0.01, 0.001)]
    shares += [(score >= -np.log10(rate)).mean(1) / rate for rate in (0.01, 0.001)]
    rows = [[name, *own] for name, own in zip(kinds, np.round(shares, 2).T, strict=True)]
    header = ["Series", "p < 0.05", "p < 0.01", "p < 0.001", "Alerts at 0.01", "At 0.001"]
    table("Clean series: the share of points, over the rate", header, rows)


def health(model, count, past=400, since=14):
    kinds = healthy(count, past + since)
    base = np.vstack([kinds["normal"], kinds["t, 3 degrees"]])[::2]
    ago = np.arange(past + since, 0, -1)
    troubles = {
        "no recent data": np.where(ago <= 7, np.nan, base),
        "stopped": np.where(ago <= 7, 0, kinds["Poisson, mean 20"]),
        "stuck": np.where(ago <= 7, base[:, -8:-7], base),
        "shift": base + 10 * (ago <= 10),
        "fall in counts": np.where(
            ago <= since, kinds["negative binomial"], 3 * kinds["Poisson, mean 20"]
        ),
        "wild last value": base + 25 * (ago == 1),
        "ramp": base + np.maximum(since + 1 - ago, 0),
    }
    groups = kinds | troubles
    frame = daily(np.vstack(list(groups.values())))
    updated = model(frame[:past], errors="ignore").update(frame[past:], errors="ignore")
    listed = [
        np.isin(np.arange(len(fit)), fit.health()["unique_id"]).reshape(len(groups), -1).mean(1)
        for fit in (updated, model(frame, errors="ignore"))
    ]
    rows = [
        [name, "trouble" if name in troubles else "healthy", f"{one:.1%}", f"{other:.1%}"]
        for name, one, other in zip(groups, *listed, strict=True)
    ]
    table("Series that health() lists", ["Series", "Kind", "Updated", "New fit"], rows)


PARTS = {part.__name__: part for part in (accuracy, changes, cost, nab, calibration, health)}
REAL = ("accuracy", "nab")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--model", choices=MODELS, default="auto")
    parser.add_argument("--series", type=int, default=100, help="of each fleet or kind")
    args = parser.parse_args()
    warnings.simplefilter("ignore", jaxts.FitWarning)
    for name in args.parts:
        if name in REAL and fleets.folder() is None:
            print(f"Skipping {name}: JAXTS_REFERENCE_DATA is not set.")
        else:
            PARTS[name](MODELS[args.model], args.series)


if __name__ == "__main__":
    main()
