"""Intermittent demand on real fleets, beside the best of statsforecast's models for each score."""

from functools import partial

import jaxts
from benchmarks import fleets
from benchmarks.harness import best_of, table, timed

NAMES = ("carparts_monthly", "favorita_daily")
KINDS = ("negbin", "croston", "sba", "tsb", "adida", "imapa")


def ours(split, kind="negbin"):
    fit = jaxts.intermittent(split.frame, kind, progress=False)
    return fit.forecast(split.fleet.h, fleets.LEVELS)


def compare(name):
    whole, sample = fleets.load(name), fleets.load(name, sample=True)
    first, warm = timed(partial(ours, whole))[0], best_of(partial(ours, whole))[0]
    peers, rows = fleets.peer_scores(sample), []
    best = peers.min()
    for kind in KINDS:
        found = fleets.scores(sample, ours(sample, kind))
        pairs = [(found[score], found[score] / best[score]) for score in ("RMSSE", "pinball")]
        rows.append([kind, *pairs[0], *pairs[1], found["coverage"]])
    winners = [f"{best[score]:.4g}, {peers[score].idxmin()}" for score in ("RMSSE", "pinball")]
    rows.append(["statsforecast's best", winners[0], 1, winners[1], 1, ""])
    table(
        f"{name}: {len(whole.ids):,} series in {warm:.3f} s ({first:.1f} s the first time); "
        f"scores of {len(sample.ids)}",
        ["Kind", "RMSSE", "Of the best", "Pinball", "Of the best", "95% coverage"],
        rows,
    )


if __name__ == "__main__":
    if fleets.folder() is None:
        print("Skipped: JAXTS_REFERENCE_DATA does not name the folder of reference data.")
    else:
        for fleet in NAMES:
            compare(fleet)
