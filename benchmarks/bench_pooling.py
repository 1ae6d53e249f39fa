"""What pooling costs: beside a fit alone, beside Chronos-2, and on a large fleet.

The first two need JAXTS_REFERENCE_DATA, and the second downloads the model. Name some of the parts
(warm, chronos, large) to run only those.
"""

import multiprocessing
import os
import resource
import sys
import time
from functools import partial

import numpy as np
import pandas as pd

import jaxts
from benchmarks import fleets
from benchmarks.bench_tasks import read, split
from benchmarks.harness import even_sample, paired_ratio, table

REGRESSORS = ["open", "promo", "state_holiday", "school_holiday"]
ROSSMANN = {"holidays": "DE", "exog": REGRESSORS, "groups": ["store_type", "assortment"]}
# The number of series, the horizon, and the arguments of `auto_fit`
TASKS = {
    "rossmann_daily": (200, 48, ROSSMANN),
    "walmart_weekly": (1000, 39, {"holidays": "US", "groups": ["dept", "store"]}),
    "tourism_regions_quarterly": (304, 8, {"groups": ["state", "purpose"]}),
}
CHRONOS_SAMPLE = 16


def forecast(past, future, h, pool, arguments):
    fit = jaxts.auto_fit(past, pool=pool, errors="ignore", **arguments)
    return fit.forecast(h, exog=future.drop(columns="y") if "exog" in arguments else None)


def warm():
    rows = []
    for name, (series, h, arguments) in TASKS.items():
        job = partial(forecast, *split(read(name, series), h), h, arguments=arguments)
        alone, pooled = partial(job, False), partial(job, True)
        alone(), pooled()
        rows.append((name, series, *paired_ratio(pooled, alone)))
    table("Warm time", ["", "Series", "Pooled, s", "Over alone"], rows)


def cpu_seconds(function):
    start = time.process_time()
    function()
    return time.process_time() - start


def chronos():
    """jaxts forecasts all stores, and compiles. Chronos-2 gets a sample, after a first call."""
    from chronos import Chronos2Pipeline

    past, future = split(read("rossmann_daily"), 48)
    ids = past["unique_id"].unique()
    model = Chronos2Pipeline.from_pretrained("amazon/chronos-2", device_map="cpu")

    def theirs(chosen):
        own, plan = (frame[frame["unique_id"].isin(chosen)] for frame in (past, future))
        model.predict_df(
            own[["unique_id", "ds", "y", *REGRESSORS]],
            plan[["unique_id", "ds", *REGRESSORS]],
            id_column="unique_id",
            timestamp_column="ds",
            target="y",
            prediction_length=48,
        )

    whole = past.groupby("unique_id").size().loc[lambda rows: rows == rows.max()].index
    theirs(whole[:1])
    sample = whole[even_sample(len(whole), CHRONOS_SAMPLE)]
    rival = cpu_seconds(partial(theirs, sample)) / len(sample)
    rows = [("Chronos-2", rival, 1.0)]
    for name, pool in (("auto_fit, pooled", True), ("auto_fit", False)):
        each = in_new_process(_rossmann_seconds, pool) / len(ids)
        rows.append((name, each, rival / each))
    table("Rossmann, daily", ["", "CPU seconds a series", "Chronos-2's over it"], rows)


def _rossmann_seconds(pool):
    return cpu_seconds(partial(forecast, *split(read("rossmann_daily"), 48), 48, pool, ROSSMANN))


def _five_years(count):
    rng, days = np.random.default_rng(0), pd.date_range("2020", periods=1826)
    pattern = 0.2 * np.sin(2 * np.pi * np.arange(len(days)) / [[7], [365.25]]).sum(0)
    sales = rng.normal(3, 1, count) + pattern[:, None] + rng.normal(0, 0.2, (len(days), count))
    frame = pd.DataFrame(np.exp(sales, out=sales), days, copy=False)
    seconds = cpu_seconds(lambda: jaxts.auto_fit(frame, holidays="US", pool=True).forecast(28))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return seconds, peak / (1e9 if sys.platform == "darwin" else 1e6)


def in_new_process(function, argument):
    """With nothing compiled."""
    with multiprocessing.get_context("spawn").Pool(1, _without_cache) as pool:
        return pool.apply(function, [argument])


def _without_cache():
    os.environ["JAXTS_CACHE"] = "off"


def large():
    rows = [(f"{count:,}", *in_new_process(_five_years, count)) for count in (3_000, 30_000)]
    table("Daily series of five years, pooled", ["Series", "CPU seconds", "Peak, GB"], rows)


if __name__ == "__main__":
    for part in (chronos, warm, large):
        if part.__name__ in (sys.argv[1:] or [part.__name__]) and (
            fleets.folder() or part is large
        ):
            part()
