"""Fitted models run over their data and on into the future."""

from collections.abc import Iterator
from dataclasses import dataclass

import jax
import numpy as np

from jaxts._engine import Kernel, apply
from jaxts._engine.workers import stop_if_cancelled
from jaxts._jobs.chunks import Chunk
from jaxts._models.garch import shocks
from jaxts._models.garch.sample import Sample, build_design, load, rescaled
from jaxts._models.garch.state import KINDS, GarchSettings, Model
from jaxts._results.family import InSample
from jaxts.core._garch.filter import Params, Path, Series, Spec, State, advance, predict, run_filter

_STEP_VALUES = 2**14  # to stay in the cache
_WALK_VALUES = 2**22


@dataclass(frozen=True, kw_only=True, eq=False)
class GarchInSample(InSample):
    variance: np.ndarray  # aligned with the panel's values
    negative_share: np.ndarray  # by series: the part of the shocks' variance that falls make


@dataclass(frozen=True)
class Fitted:
    """Series of one kind after the filter, which sees `(y - regression) / scale`."""

    chunk: Chunk
    spec: Spec
    sample: Sample
    given: Params  # in the data's units
    params: Params
    scale: np.ndarray
    path: Path

    def regression(self, exog: np.ndarray) -> np.ndarray:
        return _regression(self.given, exog)

    def write_in_sample(self, whole: GarchInSample) -> None:
        scale, nobs = self.scale[:, None], np.count_nonzero(~np.isnan(self.sample.y), 1)
        fitted = self.regression(self.sample.exog) + scale * self.path.mean
        if self.sample.exog.size:
            fitted[np.isnan(self.sample.y)] = np.nan
        rows, first = self.chunk.rows, self.sample.first
        whole.loglik[rows] = self.path.terms.sum(1) - nobs * np.log(self.scale)
        whole.nobs[rows], whole.negative_share[rows] = nobs, self.path.law.negative_share
        self.chunk.scatter(fitted, whole.fitted, first)
        self.chunk.scatter(self.sample.y - fitted, whole.residuals, first)
        self.chunk.scatter(scale**2 * self.path.variance, whole.variance, first)

    def walk(
        self,
        z: np.ndarray,
        observed: bool,
        part: slice = slice(None),
        cap: np.ndarray | None = None,
    ) -> np.ndarray:
        """Values and variances, (2, h, series, paths), after shocks `z` of (h, series, paths).

        Later steps see no shock larger than `cap`.
        """
        params, law, state = jax.tree.map(
            lambda array: array[part].T[..., None], (self.params, self.path.law, self.path.end)
        )
        state = State(*(np.repeat(array, z.shape[2], 2) for array in state))
        news = z if cap is None else z.clip(-cap[part, None], cap[part, None])
        result = np.empty((2, *z.shape))
        with np.errstate(over="ignore", invalid="ignore"):
            for step in range(len(z)):
                stop_if_cancelled()
                mean, variance = predict(self.spec, params, state)
                std = np.sqrt(variance)
                result[0, step], result[1, step] = mean + std * z[step], variance
                state = advance(self.spec, params, law, state, std * news[step], variance, observed)
        return result

    def simulations(
        self,
        generators: Iterator[np.random.Generator],
        h: int,
        paths: int,
        cap: np.ndarray | None = None,
    ) -> Iterator[tuple[slice, np.ndarray]]:
        """Random walks for a few series at a time."""
        size = max(1, min(_STEP_VALUES // paths, _WALK_VALUES // (paths * h)))
        for first in range(0, len(self.chunk), size):
            part = slice(first, min(first + size, len(self.chunk)))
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


def filtered(chunk: Chunk, settings: GarchSettings, model: Model) -> Fitted:
    """Run the filter over series whose models are of one kind."""
    spec = settings.spec(KINDS[model.kind[0]], len(chunk.panel.exog_names))
    sample, given = load(chunk), model.params_for(spec)
    design = build_design(sample, settings)
    spec = spec._replace(mean=False, regressors=0)
    params = rescaled(spec, given, 1 / design.scale)
    params = params._replace(mean=given.mean[:, :0], exog=given.exog[:, :0])
    y = (sample.y - _regression(given, sample.exog)) / design.scale[:, None]
    data = Series(y, sample.exog[..., :0], sample.length, design.presample)
    path = apply(Kernel(run_filter, spec, lanes_last=True, fuse=True), params, data)
    return Fitted(chunk, spec, sample, given, params, design.scale, path)
