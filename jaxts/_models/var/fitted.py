"""A chunk of fitted systems in VAR form, and the work that is done on it after estimation."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from jaxts._data import Panel
from jaxts._engine import Rows, apply, size_class
from jaxts._models.var.specification import Specification
from jaxts._statistics.unit_roots.sample import Sample, load, sized_kernel
from jaxts._types import Arrays
from jaxts.core._var.estimate import Layout, Model, System, bootstrap_draw
from jaxts.core._var.process import var_impulse_response, var_paths

_FEWEST_STEPS = 16


def _responses(steps: int, ar: Any, impact: Any) -> Any:
    return var_impulse_response(ar, impact, steps - 1)


def _path(_: None, ar: Any, history: Any, inputs: Any) -> Any:
    return var_paths(ar, history[..., None], inputs[..., None])[..., 0]


def responses(ar: np.ndarray, impact: np.ndarray, steps: int) -> np.ndarray:
    """(systems, steps, variable, shock)."""
    padded = size_class(steps, _FEWEST_STEPS)
    return apply(sized_kernel(_responses, padded, padded * impact[0].size), ar, impact)[:, :steps]


@dataclass(frozen=True)
class Fitted:
    panel: Panel
    spec: Specification
    arrays: Arrays  # of these rows only
    rows: np.ndarray
    padded: int

    @cached_property
    def sample(self) -> Sample:
        return load(self.panel, self.rows, self.padded)

    @cached_property
    def system(self) -> System:
        sample, arrays = self.sample, self.arrays
        terms = self.spec.values(sample.first - arrays["origin"], sample.exog)
        rank = arrays.get("rank", np.zeros_like(sample.length))
        return System._make([sample.y, terms, arrays["kept"], sample.length, arrays["lags"], rank])

    @property
    def model(self) -> Model:
        return Model._make(self.arrays[name] for name in Model._fields)

    @property
    def layout(self) -> Layout:
        return Layout(self.arrays["ar"].shape[1], None, self.spec.restricted)

    @property
    def cholesky(self) -> np.ndarray:
        """The factor of the covariance that is reported, and that intervals use."""
        return self.arrays["cholesky"] * np.sqrt(self.arrays["inflation"])[:, None, None]

    def on_data(self, function: Callable[..., Any], spec: Any, *arguments: Any) -> Any:
        """A kernel's results for `(system, *arguments)`."""
        kernel = self.spec.kernel(function, spec, self.padded, self.layout.most)
        return apply(kernel, self.system, *arguments)

    def scatter(self, values: np.ndarray, flat: np.ndarray) -> None:
        """Write (systems, time, variable) into an array aligned with the panel."""
        inside = np.arange(self.padded) < self.sample.length[:, None]
        start = self.panel.offsets[self.rows] + self.sample.first
        flat[(start[:, None] + np.arange(self.padded))[inside]] = values[inside]

    def ahead(
        self, future: np.ndarray, draws: list[np.random.Generator] | None = None, paths: int = 1
    ) -> Arrays:
        """`paths` (systems, paths, h, variable), their `std`, and where regressors are `missing`.

        `future` is (systems, h, regressor). Paths have shocks only if given `draws`. Incomplete
        rows at the end are forecast over.
        """
        (count, h, _), size = future.shape, self.spec.variables
        skipped = self.panel.lengths[self.rows] - self.sample.first - self.sample.length
        found, std = np.empty((count, paths, h, size)), np.full((count, h, size), np.nan)
        missing = np.zeros(count, bool)
        for skip in np.unique(skipped).tolist():
            among = np.flatnonzero(skipped == skip)
            inputs = self._drive(among, skip, future[among])[:, None]
            cholesky, missing[among] = self.cholesky[among], np.isnan(inputs).any((1, 2, 3))
            if draws is None:
                weights = responses(self.arrays["ar"][among], cholesky, skip + h)
                std[among] = np.sqrt(np.einsum("rtij,rtij->rti", weights, weights).cumsum(1))[
                    :, skip:
                ]
            else:
                noise = np.stack([draws[i].standard_normal((paths, skip + h, size)) for i in among])
                inputs = inputs + noise @ cholesky.swapaxes(1, 2)[:, None]
            found[among] = self._continued(among, inputs)[:, :, skip:]
        return {"paths": found, "std": std, "missing": missing}

    def _drive(self, among: np.ndarray, skip: int, future: np.ndarray) -> np.ndarray:
        """What the terms add at each step after the last complete row."""
        end = (self.sample.first + self.sample.length)[among]
        between = np.zeros((len(among), skip, 0))
        if self.panel.exog is not None:
            start = self.panel.offsets[self.rows[among]] + end
            between = self.panel.exog[start[:, None] + np.arange(skip)]
        exog = np.concatenate([between, future], 1)
        terms = self.spec.values(end - self.arrays["origin"][among], exog)
        terms = np.where(self.arrays["kept"][among, None], terms, 0)
        return terms @ self.arrays["terms"][among].swapaxes(1, 2)

    def _continued(self, among: np.ndarray, inputs: np.ndarray) -> np.ndarray:
        count, paths, steps, size = inputs.shape
        latest = self.sample.length[among, None] - 1 - np.arange(self.layout.most)
        history = self.sample.y[among[:, None], latest.clip(0)]
        padded, tasks = size_class(steps, _FEWEST_STEPS), np.repeat(np.arange(count), paths)
        inputs = np.pad(inputs.reshape(-1, steps, size), [(0, 0), (0, padded - steps), (0, 0)])
        ar = Rows(self.arrays["ar"], among[tasks])
        found = apply(sized_kernel(_path, None, padded * size), ar, Rows(history, tasks), inputs)
        return found[:, :steps].reshape(count, paths, steps, size)

    def bootstrap(
        self, estimator: Callable[..., Any], generators: list[np.random.Generator], draws: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """`ar` and `cholesky` of each draw of each system, on one axis."""
        picks = np.zeros((len(self.rows), draws, self.padded), np.int32)
        for place, generator in enumerate(generators):
            lags, length = self.arrays["lags"][place], self.sample.length[place]
            picks[place, :, lags:length] = generator.integers(lags, length, (draws, length - lags))
        tasks = np.repeat(np.arange(len(self.rows)), draws)
        system = System._make(Rows(np.asarray(array), tasks) for array in self.system)
        model = Model._make(Rows(np.asarray(array), tasks) for array in self.model)
        inflation, layout = self.arrays["inflation"][tasks], self.layout
        kernel = self.spec.kernel(bootstrap_draw, (estimator, layout), self.padded, layout.most)
        ar, cholesky = apply(kernel, system, model, picks.reshape(len(tasks), -1), inflation)
        return ar, cholesky * np.sqrt(inflation)[:, None, None]
