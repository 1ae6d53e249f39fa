"""Least squares for a fleet of vector autoregressions."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from jaxts._data import Panel
from jaxts._engine import Run
from jaxts._models.var.given import VarSettings, estimate_held, stated
from jaxts._models.var.state import SystemEstimates
from jaxts._statistics.cointegration.specification import Specification
from jaxts._statistics.unit_roots.sample import Sample, blank_failures, over_loaded
from jaxts.core._var.estimate import var_estimate

E = TypeVar("E", bound=SystemEstimates)


def estimate_systems(
    work: Callable[[Sample, np.ndarray], E], spec: Specification, panel: Panel, run: Run, label: str
) -> E:
    """A fleet's estimates, from those that `work(sample, rows)` makes for each chunk."""
    parts = over_loaded(work, panel, run, label, spec.columns(spec.most(panel.lengths)))
    found = parts[0][1].merge(parts, len(panel))
    blank_failures(found.to_arrays())
    return found.trimmed()


def estimate(
    panel: Panel, settings: VarSettings, run: Run, previous: SystemEstimates | None
) -> SystemEstimates:
    spec = Specification.of(panel, settings)

    def work(sample: Sample, rows: np.ndarray) -> SystemEstimates:
        if settings.fixed:
            return estimate_held(spec, sample, stated(settings.fixed, spec, panel, rows))
        lags = None if previous is None else previous.lags[rows]
        found = spec.estimate(SystemEstimates, var_estimate, sample, spec.variables, lags, fewest=0)
        spare = found.nobs - spec.variables * found.lags - found.kept.sum(1)
        return replace(found, inflation=found.nobs / np.maximum(spare, 1))

    found = estimate_systems(work, spec, panel, run, "var")
    return found.unscored() if settings.fixed else found
