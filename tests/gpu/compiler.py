"""Compiles for a card that is not there, and reads what it would do from XLA's final program."""

import re
from collections import Counter
from functools import cache
from typing import NamedTuple

import jax
from jax.experimental import topologies

from jaxts._engine.accelerator.calls import BLOCKS_AT_ONCE

# Compute capability, multiprocessors, floating-point units and shared memory of each.
CARDS = {"a100": (8, 108, 64, 167_936), "h100": (9, 132, 128, 233_472)}
# Like a solver, these repeat whole passes over time until they are done, and wait once for each.
_OWN_OUTER_LOOP = {"regress_outliers"}
_FREE = {"parameter", "get-tuple-element", "tuple", "constant", "bitcast", "after-all"}
_INSTRUCTION = re.compile(r"\s+(?:ROOT )?\S+ = .*?[\])}] ([a-z][\w-]*)\(")


class Compiled(NamedTuple):
    waits: int  # places inside loops where the device waits for the host
    kernels: float  # in the time loops of one evaluation, for each time step
    copies: float


@cache
def device(card):
    major, cores, units, shared = CARDS[card]
    # Without a driver's version of 12.3 or more, XLA silently does less.
    config = f"""gpu_device_info {{ cuda_compute_capability {{ major: {major} }} core_count: {cores}
        fpus_per_core: {units} threads_per_block_limit: 1024 threads_per_warp: 32
        threads_per_core_limit: 2048 shared_memory_per_block: 49152 shared_memory_per_core: {shared}
        shared_memory_per_block_optin: {shared - 1024} block_dim_limit_x: 2147483647
        block_dim_limit_y: 65535 block_dim_limit_z: 65535 clock_rate_ghz: 1.41
        memory_bandwidth: 2039000000000 l2_cache_size: 41943040 device_memory_size: 80000000000
        registers_per_core_limit: 65536 registers_per_block_limit: 65536
        driver_version: "12.9.0" runtime_version: "12.9.0" }}
        runtime_version {{ major: 12 minor: 9 }} platform_name: "CUDA"
        device_description_str: "NVIDIA {card.upper()}" """
    return topologies.get_topology_desc("", "cuda", target_config=config, topology="1x1x1").devices[
        0
    ]


def compile_for(card, used):
    """A solver is compiled with the lanes that a large job would give it."""
    where = jax.sharding.SingleDeviceSharding(device(card))

    def placed(leaf):
        widen = used.solves and leaf.shape
        shape = (*leaf.shape[:-1], BLOCKS_AT_ONCE * used.kernel.width) if widen else leaf.shape
        return jax.ShapeDtypeStruct(shape, leaf.dtype, sharding=where)

    data = jax.tree.leaves(used.program.shapes[1]) if used.solves else []
    steps = max((leaf.shape[0] for leaf in data if leaf.ndim > 1), default=1)
    traced = used.trace(jax.tree.map(placed, used.program.shapes))
    with jax.enable_x64(True):
        lowered = (
            traced.lower() if used.program.shapes else traced.lower(lowering_platforms=("cuda",))
        )
        iterates = used.solves or used.kernel.function.__name__ in _OWN_OUTER_LOOP
        return read(lowered.compile().as_text(), iterates, steps)


def read(text, solves, steps):
    """The counts of an optimised HLO module. A solver's own loop may wait once a solver step."""
    computations, lines, entry = {}, [], None
    for line in text.splitlines():
        if header := re.match(r"(ENTRY )?%?([\w.-]+) \(.*\{$", line):
            lines = computations[header[2]] = []
            entry = header[2] if header[1] else entry
        elif instruction := _INSTRUCTION.match(line):
            lines.append((instruction[1], line))

    def count(name, depth):
        """What one pass launches, and the places in it that wait."""
        found = Counter()
        for operation, line in computations[name]:
            if operation == "while":
                trips = re.search(r'known_trip_count":\{"n":"(\d+)', line)
                body = count(re.search(r"body=%?([\w.-]+)", line)[1], depth + 1)
                found["waits"] += body["waits"] + (not trips and depth >= solves)
                timed = re.search(r'op_name="[^"]*over_time', line)
                for kind in ("kernels", "copies"):
                    passes = int(trips[1]) if trips else 1
                    found[kind] += passes * body[kind]
                    found["timed " + kind] += passes * body[kind if timed else "timed " + kind]
            elif operation == "call":
                found += count(re.search(r"to_apply=%?([\w.-]+)", line)[1], depth)
            elif operation == "conditional":
                found["waits"] += depth > solves
                for branch in re.findall(r"[\w.-]+", re.search(r"computations=\{(.*?)\}", line)[1]):
                    found += count(branch, depth)
            elif operation not in _FREE:
                found["copies" if operation == "copy" else "kernels"] += 1
        return found

    total = count(entry, 0)
    return Compiled(total["waits"], total["timed kernels"] / steps, total["timed copies"] / steps)
