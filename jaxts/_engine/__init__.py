"""Runs pure functions over a fleet: chunks on threads and devices, blocks of lanes within them.

A model calls `over_chunks` once. Its work function prepares one chunk with NumPy, and calls `solve`
and `apply` as often as it needs. The engine knows no model.
"""

from jaxts._engine.chunks import merge, over_chunks
from jaxts._engine.kernels import Kernel
from jaxts._engine.lanes import apply, apply_in_double, solve
from jaxts._engine.spare_core import while_compiling
from jaxts._engine.tasks import Rows, Solution, size_class
from jaxts._engine.workers import (
    Run,
    accelerated,
    chunk_size,
    fleet_size,
    in_single_precision,
    report,
    worker_order,
    worker_share,
)

__all__ = [
    "Kernel",
    "Rows",
    "Run",
    "Solution",
    "accelerated",
    "apply",
    "apply_in_double",
    "chunk_size",
    "fleet_size",
    "in_single_precision",
    "merge",
    "over_chunks",
    "report",
    "size_class",
    "solve",
    "while_compiling",
    "worker_order",
    "worker_share",
]
