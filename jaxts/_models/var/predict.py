"""A chunk of fitted systems in VAR form, and the work that is done on it after estimation."""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from jax import Array

from jaxts._engine import Rows, apply, size_class
from jaxts._jobs.chunks import Chunk
from jaxts._models.var.state import SystemEstimates
from jaxts._results.family import InSample
from jaxts._results.requests import Future, SimulationRequest, generators
from jaxts._results.status import Status
from jaxts._statistics.cointegration.specification import Specification
from jaxts._statistics.unit_roots.sample import Sample, load, sized_kernel
from jaxts.core._var.estimate import Layout, System, VarModel, var_filter
from jaxts.core._var.process import var_impulse_response, var_paths

_FEWEST_STEPS = 16


def _responses(steps: int, ar: Array, impact: Array) -> Array:
    return var_impulse_response(ar, impact, steps - 1)


def _path(_: None, ar: Array, history: Array, inputs: Array) -> Array:
    return var_paths(ar, history[..., None], inputs[..., None])[..., 0]


def responses(ar: np.ndarray, impact: np.ndarray, steps: int) -> np.ndarray:
    """(systems, steps, variable, shock)."""
    padded = size_class(steps, _FEWEST_STEPS)
    return apply(sized_kernel(_responses, padded, padded * impact[0].size), ar, impact)[:, :steps]


@dataclass(frozen=True, eq=False)
class Fitted(Chunk):
    spec: Specification
    estimates: SystemEstimates  # of these rows only

    @cached_property
    def sample(self) -> Sample:
        return load(self.panel, self.rows, self.padded)

    @cached_property
    def system(self) -> System:
        sample, found = self.sample, self.estimates
        terms = self.spec.values(sample.first - found.origin, sample.exog)
        return System._make(
            [sample.y, terms, found.kept, sample.length, found.lags, found.relations]
        )

    @property
    def model(self) -> VarModel:
        return VarModel._make([self.estimates.ar, self.estimates.terms, self.estimates.cholesky])

    @property
    def layout(self) -> Layout:
        return Layout(self.estimates.ar.shape[1], None, self.spec.restricted)

    def on_data(self, function: Callable[..., Any], spec: Hashable, *arguments: object) -> Any:
        """A kernel's results for `(system, *arguments)`."""
        kernel = self.spec.kernel(function, spec, self.padded, self.layout.most)
        return apply(kernel, self.system, *arguments)

    def write_in_sample(self, whole: InSample) -> None:
        errors, whole.loglik[self.rows] = self.on_data(var_filter, None, self.model)
        whole.nobs[self.rows] = self.sample.length - self.estimates.lags
        self.scatter(errors, whole.residuals, self.sample.first, self.sample.length)

    def forecast(self, future: Future) -> tuple[np.ndarray, np.ndarray]:
        """Means and standard deviations, as (systems, h, variable)."""
        mean, std = np.empty((2, len(self), future.h, self.spec.variables))
        for among, skip, inputs in self._groups(future):
            mean[among] = self._continued(among, inputs[:, None])[:, 0, skip:]
            ar, impact = self.estimates.ar[among], self.estimates.impact[among]
            weights = responses(ar, impact, skip + future.h)
            std[among] = np.sqrt(np.einsum("rtij,rtij->rti", weights, weights).cumsum(1))[:, skip:]
        return mean, np.where(np.isnan(mean), np.nan, std)

    def simulate(self, request: SimulationRequest) -> np.ndarray:
        values = np.empty((len(self), request.paths, request.h, self.spec.variables))
        for among, skip, inputs in self._groups(request):
            draws = generators(self.panel, self.rows[among], request.seed)
            noise = np.stack([d.standard_normal((request.paths, *inputs.shape[1:])) for d in draws])
            shocks = noise @ self.estimates.impact[among].swapaxes(1, 2)[:, None]
            values[among] = self._continued(among, inputs[:, None] + shocks)[:, :, skip:]
        return values

    def _groups(self, future: Future) -> Iterator[tuple[np.ndarray, int, np.ndarray]]:
        """Systems that end in equally many incomplete rows, which are forecast over.

        Gives their places, that number, and what the terms add at each step after the last
        complete row. Marks in `future.codes` those that lack regressors.
        """
        end, found = self.sample.first + self.sample.length, self.estimates
        for skip in np.unique(self.lengths - end).tolist():
            among = np.flatnonzero(self.lengths - end == skip)
            rows, skipped = self.rows[among], np.zeros((len(among), skip, 0))
            if self.panel.exog is not None:
                start = self.panel.offsets[rows] + end[among]
                skipped = self.panel.exog[start[:, None] + np.arange(skip)]
            exog = np.concatenate([skipped, future.exog[rows]], 1)
            terms = self.spec.values((end - found.origin)[among], exog)
            inputs = np.where(found.kept[among, None], terms, 0) @ found.terms[among].swapaxes(1, 2)
            future.codes[rows[np.isnan(inputs).any((1, 2))]] = Status.MISSING_REGRESSORS
            yield among, skip, inputs

    def _continued(self, among: np.ndarray, inputs: np.ndarray) -> np.ndarray:
        count, paths, steps, size = inputs.shape
        latest = self.sample.length[among, None] - 1 - np.arange(self.layout.most)
        history = self.sample.y[among[:, None], latest.clip(0)]
        padded, tasks = size_class(steps, _FEWEST_STEPS), np.repeat(np.arange(count), paths)
        inputs = np.pad(inputs.reshape(-1, steps, size), [(0, 0), (0, padded - steps), (0, 0)])
        ar = Rows(self.estimates.ar, among[tasks])
        found = apply(sized_kernel(_path, None, padded * size), ar, Rows(history, tasks), inputs)
        return found[:, :steps].reshape(count, paths, steps, size)
