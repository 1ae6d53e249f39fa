"""Fits every family under both schedules, on this process's devices, and pickles what it finds."""

import pickle
import sys
import traceback
from functools import partial
from pathlib import Path

import jax
from jax.extend.core import jaxprs_in_params

from gpu.families import FAMILIES, on_accelerator, outcome
from jaxts._engine import chunks


def waits(jaxpr, depth):
    """Loops whose end is a value, and branches inside loops. A solver starts at depth -1."""
    found = 0
    for equation in jaxpr.eqns:
        name = equation.primitive.name
        found += (name == "while" and depth >= 0) or (name == "cond" and depth > 0)
        inside = depth + (name in ("while", "scan"))
        found += sum(waits(inner, inside) for inner in jaxprs_in_params(equation.params))
    return found


def examine(name):
    first = jax.devices()[:1]
    one, used = on_accelerator(partial(outcome, name, devices=first))
    several, spread = on_accelerator(partial(outcome, name))
    return {
        "expected": outcome(name, devices=first),
        "one": one,
        "several": several,
        "devices": {program.device.id for program in spread},
        "waiting": [p.name for p in used if p.holds_model and waits(p.trace().jaxpr, -p.solves)],
    }


if __name__ == "__main__":
    plan, found = chunks.plan, {}
    # Share out even these few series.
    chunks.plan = lambda lengths, team, weight, _, *rest, **named: plan(
        lengths, team, weight, 1, *rest, **named
    )
    for family in sys.argv[2:] or FAMILIES:
        try:
            found[family] = examine(family)
        except Exception:
            found[family] = traceback.format_exc()
    Path(sys.argv[1]).write_bytes(pickle.dumps(found))
