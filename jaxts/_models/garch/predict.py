"""Fitted models run over their data and on into the future."""

from collections.abc import Iterator
from dataclasses import dataclass

import jax
import numpy as np

from jaxts._engine import Kernel, apply
from jaxts._engine.workers import stop_if_cancelled
from jaxts._jobs.chunks import Chunk
from jaxts._models.garch import shocks
from jaxts._models.garch.plausibility import HORIZON, is_implausible
from jaxts._models.garch.sample import Design, Sample, build_design, load, rescaled
from jaxts._models.garch.state import KINDS, GarchModel, GarchSettings
from jaxts._results.family import InSample
from jaxts.core._garch.filter import Params, Path, Series, Spec, State, advance, predict, run_filter

_STEP_VALUES = 2**14  # to stay in the cache
_WALK_VALUES = 2**22


@dataclass(frozen=True, kw_only=True, eq=False)
class GarchInSample(InSample):
    variance: np.ndarray  # aligned with the panel's values
    negative_share: np.ndarray  # by series: the part of the shocks' variance that falls make


@dataclass(frozen=True)
class Filtered:
    """Series of one kind after the filter, which sees them standardised and without regression."""

    spec: Spec
    params: Params[np.ndarray]
    y: np.ndarray
    path: Path[np.ndarray]

    def expected(self, h: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Values and variances (series, h) on the way of expected shocks, and expected variances.

        The two variances differ for EGARCH, where the last is exact if the shocks are normal.
        """
        values, assumed = self.walk(np.zeros((h, len(self.y), 1)), False)[..., 0].mT
        variances = assumed.copy()
        if self.spec.kind == "egarch":
            with np.errstate(over="ignore"):
                variances[:, 1:] *= np.exp(_log_convexity(self.params, h - 1))
        return values, assumed, variances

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
        for first in range(0, len(self.y), size):
            part = slice(first, min(first + size, len(self.y)))
            z = np.empty((h, part.stop - first, paths))
            for row in range(first, part.stop):
                z[:, row - first] = shocks.draw(self.path.law, row, next(generators), (h, paths))
            yield part, self.walk(z, True, part, cap)


@dataclass(frozen=True)
class Fitted(Filtered):
    """With the way back to the data: the filter saw `(sample.y - regression) / scale`."""

    chunk: Chunk
    sample: Sample
    given: Params[np.ndarray]  # in the data's units
    scale: np.ndarray

    def regression(self, exog: np.ndarray) -> np.ndarray:
        return _regression(self.given, exog)

    def finds_implausible(self, variances: np.ndarray) -> np.ndarray:
        """For forecasts (series, h) in the data's units."""
        unit, in_logs = self.scale[:, None], self.spec.kind == "egarch"
        # As nu nears 2, the variance overstates how wide the intervals are.
        leeway = 1.0 if in_logs else np.sqrt(2 / np.pi) / self.path.law.mean_absolute
        errors = self.y - self.path.mean
        return is_implausible(variances / unit**2, self.sample.y / unit, errors, in_logs, leeway)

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


def _regression(params: Params[np.ndarray], exog: np.ndarray) -> np.ndarray:
    level = params.mean.sum(1, keepdims=True)
    if not params.exog.size:
        return level
    used = np.where(params.exog[:, None] == 0, 0, exog)
    return level + np.einsum("stk,sk->st", used, params.exog)


def filtered(chunk: Chunk, settings: GarchSettings, model: GarchModel) -> Fitted:
    """Run the filter over series whose models are of one kind."""
    spec = settings.spec(KINDS[model.kind[0]], len(chunk.panel.exog_names))
    sample, given = load(chunk), model.params_for(spec)
    design = build_design(sample._replace(y=sample.y.copy()), settings)
    y = (sample.y - _regression(given, sample.exog)) / design.scale[:, None]
    found = _filter(spec, rescaled(spec, given, 1 / design.scale), y, design)
    return Fitted(*found, chunk, sample, given, design.scale)


def has_implausible_outlook(spec: Spec, params: Params[np.ndarray], design: Design) -> np.ndarray:
    """For parameters on the design's scale."""
    y = design.y - _regression(params, design.columns)
    part = Filtered(*_filter(spec, params, y, design))
    values = (
        design.y
        + np.einsum("stk,sk->st", design.columns, design.projection) / design.scale[:, None]
    )
    return is_implausible(
        part.expected(HORIZON)[2], values, y - part.path.mean, spec.kind == "egarch"
    )


def _filter(
    spec: Spec, params: Params[np.ndarray], y: np.ndarray, design: Design
) -> tuple[Spec, Params[np.ndarray], np.ndarray, Path[np.ndarray]]:
    spec = spec._replace(mean=False, regressors=0)
    params = params._replace(mean=params.mean[:, :0], exog=params.exog[:, :0])
    data = Series(y, design.columns[..., :0], design.length, design.presample)
    return (
        spec,
        params,
        y,
        apply(Kernel(run_filter, spec, lanes_last=True, fuse=True), params, data),
    )


def responses(feedback: np.ndarray, impulse: np.ndarray, h: int) -> np.ndarray:
    """The first `h` terms of `r_j = impulse_j + sum_i feedback_i r_{j-i}`, for each series."""
    lags = feedback.shape[1]
    terms = np.pad(impulse[:, :h], ((0, 0), (lags, max(h - impulse.shape[1], 0))))
    for step in range(h if lags else 0):
        terms[:, lags + step] += np.sum(terms[:, step : lags + step] * feedback[:, ::-1], 1)
    return terms[:, lags:]


def _log_convexity(params: Params[np.ndarray], h: int) -> np.ndarray:
    """`log E[variance] - E[log variance]` for normal EGARCH, from step 2 on (Nelson 1991)."""
    from scipy.special import log_ndtr

    size, sign = (responses(params.beta, news, h) for news in (params.alpha, params.gamma))
    halves = [slope**2 / 2 + log_ndtr(slope) for slope in (size + sign, size - sign)]
    return np.cumsum(np.logaddexp(*halves) - size * np.sqrt(2 / np.pi), 1)
