"""Print the counts that bear on a GPU's speed, and fail if one is past its target."""

import argparse
import itertools
import sys
from functools import partial

import jax

from gpu import compiler, fleets
from gpu.families import ALL_JOBS, on_accelerator, outcome

MOST_SENT = {"airline": 3, "garch": 2, "auto_arima": 20}
MOST_KERNELS = {"garch": 1, "airline": 3}
misses = []


def show(label, value, most=None, least=None):
    target = f"at most {most:,}" if most is not None else f"at least {least:,}" if least else ""
    missed = (most is not None and not value <= most) or (least is not None and not value >= least)
    print(f"  {label:<72}{round(value, 2):>10,}  {target}{'  MISSED' * missed}", flush=True)
    if missed:
        misses.append(label)


def count_schedule(names, scale):
    print(f"The schedule, with 1/{scale} of {fleets.SERIES:,} series and of a card's lanes")
    at_once = fleets.series_at_once(fleets.CARD_BYTES)
    quarter = fleets.CARD_BYTES // 4 // (8 * 2_000)  # the rest is for lanes, copies and results
    show("garch: series of 2,000 at once in 60 GB", at_once, least=quarter)
    for name in names:
        counts = fleets.count(name, scale)
        show(f"{name}: bytes sent up, over the data's", counts.sent, MOST_SENT[name])
        show(f"{name}: transfers down in a round", counts.downloads, 1)
        show(f"{name}: useful share of lane work", counts.useful, least=0.5)
        show(f"{name}: solver programs", counts.solvers, 8)
        show(f"{name}: other programs", counts.others)
        show(f"{name}: rounds", counts.rounds)


def count_kernels(name, card, dtype):
    if name in fleets.JOBS:
        make, fit = fleets.JOBS[name]
        _, programs = on_accelerator(lambda: fit(make(64), dtype=dtype).forecast(3))
    else:
        _, programs = on_accelerator(partial(outcome, name, dtype=dtype))
    print(f"{name} on an {card.upper()} in {dtype}: {len(programs)} programs", flush=True)
    waits = 0
    for used in programs:
        try:
            found = compiler.compile_for(card, used)
        except jax.errors.JaxRuntimeError as error:
            print(f"  {used.name} does not compile: {error}")
            misses.append(f"{name}, {card}, {dtype}: {used.name} does not compile")
            continue
        waits += found.waits
        if found.waits:
            print(f"  {used.name} waits for the host")
        if used.solves and (found.kernels or name in MOST_KERNELS):
            label = f"{name}, {card}, {dtype}: {used.kernel.function.__name__}"
            kernels = found.kernels or float("nan")  # no time loop was found, which is no success
            show(f"{label}, kernels a time step", kernels, MOST_KERNELS.get(name))
            show(f"{label}, copies a time step", found.copies)
    show(f"{name}, {card}, {dtype}: waits for the host in a time loop", waits, 0)


def main():
    parser = argparse.ArgumentParser(prog=".ci/gpu", description=__doc__)
    choices = {
        "fleets": list(fleets.JOBS),
        "families": ["airline", *ALL_JOBS],
        "cards": list(compiler.CARDS),
        "dtypes": ["float64", "float32"],
    }
    for name, known in choices.items():
        parser.add_argument(f"--{name}", nargs="*", choices=known, default=known)
    parser.add_argument("--scale", type=int, default=16, choices=[2**n for n in range(8)])
    args = parser.parse_args()
    print(f"JAX {jax.__version__}, Python {sys.version.split()[0]}")
    count_schedule(args.fleets, args.scale)
    for case in itertools.product(args.families, args.cards, args.dtypes):
        count_kernels(*case)
    print(f"Past their targets: {len(misses)}", *misses, sep="\n  ")
    return 1 if misses else 0


if __name__ == "__main__":
    sys.exit(main())
