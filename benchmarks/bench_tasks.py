"""`auto_fit` on tasks with regressors and groups, alone and pooled. Needs JAXTS_REFERENCE_DATA.

The tasks are in its folder `tasks`; their list and their scorer are in a folder `tasks` beside it.
Name some of the parts (alone, pooled, young, prices, totals, effects) to run only those.
"""

import runpy
import sys
import warnings
from functools import partial

import numpy as np
import pandas as pd

import jaxts
from benchmarks import fleets
from benchmarks.harness import table

# Groups, regressors, the steps that a young series keeps, and the horizon
YOUNG = {
    "walmart_weekly": (["dept", "store"], None, 6, 13),
    "rossmann_daily": (["store_type", "assortment"], ["open", "promo"], 14, 28),
}
# Groups, regressors, holidays, the horizon, and the number of series
TOTALS = {
    "rossmann_daily": (["store_type", "assortment"], ["open", "promo"], "DE", 28, 100),
    "walmart_weekly": (["dept", "store"], None, "US", 8, 600),
    "tourism_regions_quarterly": (["state", "purpose"], None, None, 4, 304),
    "chicago_daily": ([], None, "US", 28, 20),
}
CUTOFFS, LATEST = 10, 4


def read(name, series=None, back=0):
    """A task's or a fleet's rows, without the last `back` stamps."""
    folder = fleets.folder() if name in fleets.FLEETS else fleets.folder().parent / "tasks"
    frame = pd.read_parquet(folder / f"{name}.parquet").astype({"y": float})
    ids = frame["unique_id"].unique()
    chosen = ids[np.linspace(0, len(ids) - 1, min(series or len(ids), len(ids))).astype(int)]
    last = np.sort(frame["ds"].unique())[-1 - back]
    return frame[frame["unique_id"].isin(chosen) & (frame["ds"] <= last)]


def split(frame, h):
    first = np.sort(frame["ds"].unique())[-h]
    return frame[frame["ds"] < first], frame[frame["ds"] >= first]


def on_tasks(pool):
    data = fleets.folder().parent
    scorer = runpy.run_path(str(data.parent / "tasks" / "score.py"))
    forecaster = partial(scorer["auto_fit"], pool=pool)
    found = scorer["report"](scorer["table"](), data / "tasks", forecaster)
    columns = ["sql", "over_chronos2", "cover80", "cpu_s"]
    rows = [(name, *row) for name, row in zip(found.index, found[columns].to_numpy(), strict=True)]
    rows.append(("Geometric mean", "", np.exp(np.log(found["over_chronos2"]).mean()), "", ""))
    header = ["", "SQL", "Over Chronos-2's", "80% coverage", "CPU seconds"]
    table("Tasks, pooled" if pool else "Tasks", header, rows)


def young(series=None, back=0):
    """Every tenth series keeps only its last few steps, or none."""
    rows = []
    for name, (groups, exog, kept, h) in YOUNG.items():
        past, future = split(read(name, series, back * h), h)
        tenth = past["unique_id"].isin(past["unique_id"].unique()[::10])
        for steps in (kept, 0):
            hidden = tenth & (past.groupby("unique_id").cumcount(ascending=False) >= steps)
            data = past.assign(y=past["y"].mask(hidden))
            fit = jaxts.auto_fit(data, exog=exog, pool=True, groups=groups, errors="ignore")
            ahead = fit.forecast(h, [80], future.drop(columns="y") if exog else None).to_frame()
            both = ahead.merge(future[future["unique_id"].isin(past["unique_id"][tenth])])
            both = both[both["y"].notna() & (both.get("open", 1) == 1)]
            errors = np.log1p(both["forecast"].clip(0).fillna(0)) - np.log1p(both["y"].clip(0))
            inside = both["y"].between(both["forecast-lo-80"], both["forecast-hi-80"])
            rows.append((name, steps, errors.abs().mean(), inside.mean()))
    table("Young series", ["", "Steps kept", "Error of log(1 + y)", "80% coverage"], rows)


def prices():
    past, future = split(read("m5_daily"), 28)
    plan, rows = future.drop(columns="y"), []
    for pool in (False, True):
        fit = jaxts.auto_fit(
            past,
            holidays="US",
            exog=["sell_price", "snap"],
            signs={"sell_price": -1},
            pool=pool,
            groups=["item_id", "dept_id", "store_id"],
            errors="ignore",
        )
        plans = (plan, plan.assign(sell_price=0.9 * plan["sell_price"]))
        usual, cut = (fit.forecast(28, exog=one).mean.sum(1) for one in plans)
        change = cut[usual > 0] / usual[usual > 0]
        rows.append((pool, change.min(), np.median(change), change.max()))
    table("M5: demand after a price cut of 10%", ["Pooled", "Least", "Median", "Most"], rows)


def totals(back=0):
    rows = []
    for name, (groups, exog, country, h, series) in TOTALS.items():
        inside = {by: [] for by in (None, *groups)}
        for cutoff in range(back, back + CUTOFFS):
            past, future = split(read(name, series, cutoff * h), h)
            fit = jaxts.auto_fit(past, holidays=country, exog=exog, groups=groups, errors="ignore")
            for by, found in inside.items():
                ahead = fit.totals(h, by, [80], future.drop(columns="y") if exog else None)
                labels = future[by].astype(str) if by else np.full(len(future), "total")
                sums = future.groupby([labels, "ds"])["y"].sum().rename_axis(["unique_id", "ds"])
                both = ahead.to_frame().astype({"unique_id": str}).merge(sums.reset_index())
                both = both[both["y"] != 0]
                found.append(
                    both["y"].between(both["forecast-lo-80"], both["forecast-hi-80"]).mean()
                )
        rows += [
            (name, by or "all", np.mean(found), np.mean(found[:LATEST]))
            for by, found in inside.items()
        ]
    table(
        f"Totals over {CUTOFFS} cutoffs",
        ["", "By", "80% coverage", f"At the latest {LATEST}"],
        rows,
    )


def effects(count=200, length=400):
    """A slowly moving regressor and an event, each with an effect drawn at random."""
    from scipy.signal import lfilter

    rng, rows, days = np.random.default_rng(0), [], pd.date_range("2023", periods=length)
    marked = np.arange(length) % 45 == 30
    events = pd.DataFrame({"ds": days[marked], "event": "sale"})
    for noise, memory in {"White": 0, "AR(1), 0.7": 0.7, "Random walk": 1}.items():
        x = lfilter([0.6], [1, -0.8], rng.normal(size=(count, length)))
        slope, lift = rng.normal(0, 1, count), rng.normal(0, 3, count)
        y = 200 + slope[:, None] * x + lift[:, None] * marked
        y += lfilter([1], [1, -memory], rng.normal(size=x.shape))
        found = jaxts.auto_fit(pd.DataFrame(y.T, days), holidays=events, exog=x[..., None]).effects(
            90
        )
        ids, is_event = found["unique_id"].to_numpy(int), found["effect"] == "sale"
        departure = found["at"] - np.sort(x)[ids, (length - 1) // 2]
        truth = np.where(is_event, lift[ids] * (found["at"] == 0), slope[ids] * departure)
        inside = (found["change-lo-90"] <= truth) & (truth <= found["change-hi-90"])
        on_the_day = is_event & (found["at"] == 0)
        rows.append((noise, inside[~is_event & (departure != 0)].mean(), inside[on_the_day].mean()))
    table("Coverage of 90% intervals of effects", ["Noise", "Regressor", "Event"], rows)


PARTS = {
    "alone": partial(on_tasks, False),
    "pooled": partial(on_tasks, True),
    "young": young,
    "prices": prices,
    "totals": totals,
    "effects": effects,
}

if __name__ == "__main__":
    warnings.simplefilter("ignore", jaxts.FitWarning)
    for part in sys.argv[1:] or PARTS:
        if fleets.folder() or part == "effects":
            PARTS[part]()
