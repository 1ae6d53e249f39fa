"""Fitted models run over their data and on into the future."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np

from jaxts._data import Panel
from jaxts._engine import Kernel, Run, apply, over_chunks, worker_order
from jaxts._engine.workers import current_worker
from jaxts._models.garch import shocks
from jaxts._models.garch.pipeline import stored_params
from jaxts._models.garch.sample import Sample, build_design, load, rescaled
from jaxts._models.garch.settings import KINDS, Settings, spec_of
from jaxts._results.status import is_usable
from jaxts._types import Arrays
from jaxts.core._garch.filter import Params, Path, Series, Spec, State, advance, predict, run_filter

_STEP_VALUES = 2**14  # to stay in the cache
_WALK_VALUES = 2**22


@dataclass(frozen=True)
class Fitted:
    """Series of one kind after the filter, which sees `(y - regression) / scale`."""

    rows: np.ndarray
    spec: Spec
    sample: Sample
    given: Params  # in the data's units
    params: Params
    scale: np.ndarray
    path: Path

    def regression(self, exog: np.ndarray) -> np.ndarray:
        return _regression(self.given, exog)

    def in_sample(self) -> Arrays:
        scale, nobs = self.scale[:, None], np.count_nonzero(~np.isnan(self.sample.y), 1)
        fitted = self.regression(self.sample.exog) + scale * self.path.mean
        if self.sample.exog.size:
            fitted[np.isnan(self.sample.y)] = np.nan
        return {
            "fitted": fitted,
            "residuals": self.sample.y - fitted,
            "variance": scale**2 * self.path.variance,
            "loglik": self.path.terms.sum(1) - nobs * np.log(self.scale),
            "nobs": nobs,
        }

    def walk(
        self, z: np.ndarray, observed: bool, part: slice = slice(None), cap: Any = None
    ) -> np.ndarray:
        """Values and variances, (2, h, series, paths), after shocks `z` of (h, series, paths).

        Later steps see no shock larger than `cap`.
        """
        params, law, state = jax.tree.map(
            lambda array: array[part].T[..., None], (self.params, self.path.law, self.path.end)
        )
        state = State(*(np.repeat(array, z.shape[2], 2) for array in state))
        news = z if cap is None else z.clip(-cap[part, None], cap[part, None])
        result, worker = np.empty((2, *z.shape)), current_worker()
        with np.errstate(over="ignore", invalid="ignore"):
            for step in range(len(z)):
                if worker:
                    worker.check()
                mean, variance = predict(self.spec, params, state)
                std = np.sqrt(variance)
                result[0, step], result[1, step] = mean + std * z[step], variance
                state = advance(self.spec, params, law, state, std * news[step], variance, observed)
        return result

    def simulations(
        self, generators: Iterator[np.random.Generator], h: int, paths: int, cap: Any = None
    ) -> Iterator[tuple[slice, np.ndarray]]:
        """Random walks for a few series at a time."""
        size = max(1, min(_STEP_VALUES // paths, _WALK_VALUES // (paths * h)))
        for first in range(0, len(self.rows), size):
            part = slice(first, min(first + size, len(self.rows)))
            z = np.empty((h, part.stop - first, paths))
            for row in range(first, part.stop):
                z[:, row - first] = shocks.draw(self.path.law, row, next(generators), (h, paths))
            yield part, self.walk(z, True, part, cap)


def _regression(params: Params, exog: np.ndarray) -> np.ndarray:
    level = params.mean.sum(1, keepdims=True)
    if not params.exog.size:
        return level
    used = np.where(params.exog[:, None] == 0, 0, exog)
    return level + np.einsum("stk,sk->st", used, params.exog)


def over_fitted(
    work: Callable[[Fitted], Any],
    panel: Panel,
    settings: Settings,
    arrays: Arrays,
    run: Run,
    label: str,
    extra: int = 0,
) -> None:
    """Filter every usable series and hand it to `work`, which needs `extra` values for each."""
    usable = np.flatnonzero(is_usable(arrays["status"]))

    def by_kind(chunk: np.ndarray, padded: int) -> None:
        kinds = arrays["kind"][usable[chunk]]
        for kind in worker_order(np.unique(kinds)):
            rows = usable[chunk][kinds == kind]
            spec = spec_of(settings, KINDS[kind], len(panel.exog_names))
            given = stored_params(spec, arrays, rows)
            work(_filtered(rows, spec, load(panel, rows, padded), given, settings))

    lengths = panel.lengths[usable]
    weight = 2 + len(panel.exog_names) + extra / max(lengths.max(initial=0), 128)
    over_chunks(by_kind, lengths, run, label, weight=weight)


def _filtered(
    rows: np.ndarray, spec: Spec, sample: Sample, given: Params, settings: Settings
) -> Fitted:
    design = build_design(sample, settings)
    spec = spec._replace(mean=False, regressors=0)
    params = rescaled(spec, given, 1 / design.scale)
    params = params._replace(mean=given.mean[:, :0], exog=given.exog[:, :0])
    y = (sample.y - _regression(given, sample.exog)) / design.scale[:, None]
    data = Series(y, sample.exog[..., :0], sample.length, design.presample)
    path = apply(Kernel(run_filter, spec, lanes_last=True, fuse=True), params, data)
    return Fitted(rows, spec, sample, given, params, design.scale, path)
