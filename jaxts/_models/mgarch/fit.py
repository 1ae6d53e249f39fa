"""The result of `mgarch`."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from itertools import combinations
from typing import Self, TypeVar

import numpy as np

from jaxts._data import Panel
from jaxts._data.ends import End
from jaxts._engine import merge
from jaxts._jobs.chunks import Chunk
from jaxts._models.garch.fit import MOST_PATH_VALUES
from jaxts._models.garch.forecast import GarchForecast, count_outputs
from jaxts._models.garch.shocks import normal_scores
from jaxts._models.mgarch import predict
from jaxts._models.mgarch.estimate import estimate, over_systems, screen_systems
from jaxts._models.mgarch.forecast import (
    MgarchForecast,
    OfMargins,
    Portfolio,
    Stretched,
    Weights,
    checked_weights,
)
from jaxts._models.mgarch.margins import Margins
from jaxts._models.mgarch.sample import Sample, correlation, load, scaled, spreads
from jaxts._models.mgarch.state import MgarchEstimates, MgarchSettings
from jaxts._models.mgarch.uncertainty import parameter_errors
from jaxts._results import checks
from jaxts._results.distributions import Distribution
from jaxts._results.fit import Fit
from jaxts._results.requests import SimulationRequest, generators
from jaxts._results.status import Status, announce, is_ok, is_usable, warn
from jaxts._results.updating import Refit
from jaxts._types import Arrays, ByPoint, BySeries, Levels, OnError, Regressors, Values
from jaxts.core._mgarch.filter import Params, Spec, recursion_of, vech
from jaxts.core._numerics.distributions import Law

T = TypeVar("T")
_PLOTTED_VARIABLES = 4


class MgarchFit(Fit):
    """A model of the conditional covariance for each system."""

    _family = "mgarch"
    _estimate = staticmethod(estimate)
    _settings: MgarchSettings
    _estimates: MgarchEstimates

    @property
    def _spec(self) -> Spec:
        return self._settings.spec(self._panel)

    @cached_property
    def _margins(self) -> Margins | None:
        settings, models = self._settings.margins, self._estimates.margins
        return Margins(self._panel, settings, models, self._run) if settings and models else None

    @cached_property
    def _driver(self) -> tuple[np.ndarray, np.ndarray]:
        """The values that the matrix recursion sees, and the log-Jacobian from the data to them."""
        if self._margins:
            return self._margins.shocks(self._spec.kind == "copula")
        return self._panel.values, np.zeros(len(self))

    def _over(
        self, work: Callable[[Chunk, Params, Sample], T], label: str, dtype: str | None = None
    ) -> list[tuple[np.ndarray, T]]:
        flat, run = self._driver[0], replace(self._run, dtype=dtype or self._run.dtype)

        def on_chunk(chunk: Chunk) -> T:
            return work(chunk, self._estimates.params(chunk.rows), load(chunk, flat))

        return over_systems(on_chunk, self._panel, self._codes, run, label)

    def _screen(self, panel: Panel) -> np.ndarray:
        return screen_systems(panel)

    def _mean(self) -> np.ndarray:
        return self._parameters()["mean"]

    def _parameters(self) -> Arrays:
        found, margins = self._estimates, self._margins
        own = found.params()._replace(moment=None, fall_moment=None)
        if not margins:
            zero = np.where(is_usable(self._codes)[:, None], np.zeros(self._spec.size), np.nan)
            return {"mean": zero} | own.present()
        own = own._replace(a=None, b=None) if self._spec.kind == "ccc" else own
        first_stage = margins.named(margins.fit._parameters())
        return first_stage | own.present() | {"correlation": correlation(found.moment)}

    def _standard_errors(self, kind: str) -> Arrays:
        def work(_: Chunk, params: Params, sample: Sample) -> Arrays:
            return parameter_errors(self._spec, sample, params, kind)

        # Differences of gradients need every digit.
        errors = merge(self._over(work, "stderr", "float64"), len(self))
        if self._margins:
            errors |= self._margins.named(self._margins.fit._standard_errors(kind))
        return {name: errors.get(name, np.nan * part) for name, part in self._parameters().items()}

    def _parameter_names(self, name: str, shape: tuple[int, ...]) -> list[str]:
        names = list(self._panel.variables)
        if name in ("alpha", "gamma", "beta"):
            return [f"{name}{lag + 1}[{names[i]}]" for i, lag in np.ndindex(shape)]
        if self._spec.kind == "vec" and name != "mean":
            names = [f"{names[i]}*{names[j]}" for i, j in np.transpose(np.triu_indices(len(names)))]
        inner = (",".join(names[i] for i in index) for index in np.ndindex(shape))
        return [f"{name}[{text}]" if text else name for text in inner]

    def _labels(self) -> np.ndarray:
        kind, dist, margins = self._settings.kind, self._settings.dist, self._settings.margins
        label = f"{dist} copula" if kind == "copula" else kind.upper() + " t" * (dist == "t")
        if margins:
            label += " on {}({},{})".format(margins.models[0][0].upper(), *margins.models[0][1:])
            label += "" if margins.dist == "normal" else f" {margins.dist}"
        return np.full(len(self), label, object)

    @cached_property
    def _filtered(self) -> predict.MgarchInSample:
        panel, state = self._panel, np.nan * vech(self._estimates.moment)
        volatility, definite = np.full(panel.values.shape, np.nan), np.ones(len(self), bool)
        whole = predict.MgarchInSample.blank(
            panel, volatility=volatility, state=state, definite=definite
        )

        def work(chunk: Chunk, params: Params, sample: Sample) -> None:
            rows, found = chunk.rows, predict.run_filter(self._spec, params, sample)
            loglik, spread, state[rows], definite[rows] = found
            whole.loglik[rows], whole.nobs[rows] = loglik + self._driver[1][rows], sample.nobs
            chunk.scatter(spread, volatility, chunk.lengths - sample.length)

        self._over(work, "residuals")
        whole.fitted[:] = np.repeat(self._mean(), panel.lengths, 0)
        whole.residuals[:] = panel.values - whole.fitted
        return replace(whole, volatility=self._margins.volatility) if self._margins else whole

    @cached_property
    def _matrices(self) -> np.ndarray:
        """Each point's covariance or, for a model in two stages, its correlation."""
        spec, shape = self._spec, (*self._panel.values.shape, self._spec.size)
        if (count := int(np.prod(shape))) > checks.MAX_RESULT_VALUES:
            raise ValueError(
                f"The conditional matrices would hold {count:,} values, past the limit of "
                f"{checks.MAX_RESULT_VALUES:,}. Take one system at a time, with fit[id]."
            )
        flat = np.full(shape, np.nan)

        def work(chunk: Chunk, params: Params, sample: Sample) -> None:
            shocks = predict.shocks_of(spec, params, sample)
            for block, states in predict.walk(spec, params, vech(params.moment), shocks):
                first = chunk.lengths - sample.length + block.start
                steps = np.clip(sample.length - block.start, 0, states.shape[1])
                chunk.scatter(predict.matrices_of(spec, states), flat, first, steps)

        self._over(work, "covariance")
        return flat

    def _curves(self) -> dict[str, Arrays]:
        names, matrices = self._panel.variables, correlation(self._matrices)
        shown = range(min(size := len(names), _PLOTTED_VARIABLES))
        pairs = {f"{names[i]}, {names[j]}": matrices[:, i, j] for i, j in combinations(shown, 2)}
        if size > _PLOTTED_VARIABLES:
            pairs["mean of all pairs"] = (matrices.sum((1, 2)) - size) / (size * (size - 1))
        volatility = {names[i]: self._filtered.volatility[:, i] for i in shown}
        return {"volatility": volatility, "correlation": pairs}

    @property
    def variables(self) -> tuple[str, ...]:
        """The variables' names, in the order of every axis of variables."""
        return self._panel.variables

    @property
    def conditional_covariance(self) -> ByPoint:
        """Each row's covariance given the earlier ones: (time, variable, variable) by system."""
        if self._margins:
            return self._aligned(scaled(self._matrices, self._margins.volatility))
        return self._aligned(self._matrices)

    @property
    def conditional_correlation(self) -> ByPoint:
        """`conditional_covariance`, scaled to correlations."""
        return self._aligned(correlation(self._matrices))

    @property
    def standardized_residuals(self) -> ByPoint:
        """Each variable's residuals over its conditional standard deviation; still correlated."""
        return self._aligned(self._filtered.residuals / self._filtered.volatility)

    @property
    def persistence(self) -> BySeries:
        """The factor by which the expected covariance (DCC: correlation) nears its long-run value.

        At 1 or more there is none.
        """
        recursion = recursion_of(self._spec, self._estimates.params())
        weights = np.asarray(recursion.a + recursion.b)
        if self._spec.full:
            weights = np.linalg.eigvals(np.nan_to_num(weights))
        return self._shaped(np.where(is_usable(self._codes), np.abs(weights).max(1), np.nan))

    def update(
        self,
        new_data: Values,
        *,
        exog: Regressors = None,
        end: End | None = None,
        refit: Refit = False,
        errors: OnError = "warn",
    ) -> Self:
        fit = super().update(new_data, exog=exog, end=end, refit=refit, errors=errors)
        if refit is True or self._spec.always_definite:
            return fit
        lost = ~fit._filtered.definite & (fit._codes != Status.DEGENERATE)
        if lost.any():
            fit._codes[:] = fit._flagged(lost, errors)
        return fit

    update.__doc__ = Fit.update.__doc__

    def _flagged(self, lost: np.ndarray, errors: str = "warn") -> np.ndarray:
        """The statuses, once the user is told where a covariance makes no sense."""
        lost = lost & is_usable(self._codes)
        announce(self._panel, np.where(lost, Status.DEGENERATE, 0), errors)
        return np.where(lost, np.int8(Status.DEGENERATE), self._codes)

    def forecast(
        self, h: int, level: Levels = (80, 95), exog: Regressors = None, bias_adjust: bool = False
    ) -> MgarchForecast:
        """The next `h` steps: means, covariances, and each variable's intervals at each `level`.

        Past the first step, intervals stretch the shocks' quantiles by `std`. The model has no
        regressors and no transform, so `exog` must be None and `bias_adjust` changes nothing.
        """
        spec, params, margins = self._spec, self._estimates.params(), self._margins
        request = self._request(h, level, exog, bias_adjust, spec.size**2)
        covariance = predict.expected(spec, params, self._filtered.state, request.h)
        mean = np.repeat(self._mean()[:, None], request.h, 1)
        if margins:
            alone = margins.forecast(request.h)
            covariance = scaled(covariance, margins.grouped(alone._std).mT)
        distribution: Distribution
        if margins and spec.kind == "copula":
            distribution = OfMargins(margins, alone)
        else:
            distribution = Stretched(predict.law_of(params), mean, spreads(covariance))
        senseless = np.isnan(predict.cholesky(covariance)[..., 0, 0]).any(1)
        if margins:
            senseless |= margins.grouped(alone._codes != margins.fit._codes).any(1)
        else:
            senseless |= self._implausible(covariance)
        codes = self._flagged(senseless)
        intervals = distribution.intervals(request.levels)
        return MgarchForecast(self, mean, covariance, intervals, codes, distribution)

    def _implausible(self, covariance: np.ndarray) -> np.ndarray:
        found, residuals = np.zeros(len(self), bool), self._filtered.residuals

        def work(chunk: Chunk) -> None:
            padded = self._panel.padded(chunk.rows, chunk.padded, residuals)
            found[chunk.rows] = predict.any_implausible(covariance[chunk.rows], padded)

        over_systems(work, self._panel, self._codes, self._run, "forecast")
        return found & is_ok(self._codes)

    def _paths(self, h: int, paths: int, seed: int) -> np.ndarray:
        spec, state = self._spec, self._filtered.state
        shocks = np.full((len(self), paths, h, spec.size), np.nan)

        def work(chunk: Chunk) -> None:
            streams = generators(self._panel, chunk.rows, seed)
            for row, generator in zip(chunk.rows, streams, strict=True):
                params = self._estimates.params(row)
                shocks[row] = predict.random_shocks(spec, params, state[row], generator, (paths, h))
                if spec.t_copula:
                    shocks[row] = normal_scores(Law(None, None, None, params.nu), shocks[row])

        over_systems(work, self._panel, self._codes, self._run, "simulate")
        if self._margins:
            return self._margins.returns(shocks, spec.kind == "copula")
        return shocks + self._mean()[:, None, None]

    def _simulate(self, request: SimulationRequest) -> np.ndarray:
        most = MOST_PATH_VALUES // (request.h * self._spec.size)
        result = self._paths(request.h, checks.whole("paths", request.paths, 1, most), request.seed)
        if lost := np.count_nonzero(np.isnan(result[is_usable(self._codes), :, -1, 0])):
            warn(
                f"{lost:,} paths end in NaN, as their covariance ceased to be positive definite. "
                "BEKK and DCC models never do that."
            )
        return result

    def portfolio(
        self,
        weights: Weights,
        h: int = 1,
        level: Levels = (95, 99),
        *,
        tails: str = "scaled",
        paths: int = 20_000,
        seed: int = 0,
    ) -> GarchForecast:
        """The forecast of a weighted sum of the variables, with its value at risk at each step.

        Args:
            weights: A number for each variable, as a dict or an array; or a row for each system.
            h: The number of steps.
            level: In percent, of the intervals, the value at risk and the expected shortfall.
            tails: Beyond the first step, which is exact, "scaled" stretches the shocks' quantiles
                and "simulated" draws paths. A copula has no formula, so it simulates every step.
            paths, seed: For the simulation.
        """
        spec, panel, seed = self._spec, self._panel, checks.whole("seed", seed)
        weights, levels = checked_weights(weights, panel), checks.levels(level)
        simulated = checks.one_of("tails", tails, ("scaled", "simulated")) == "simulated"
        h = checks.horizon(h, len(self) * max(spec.size**2, count_outputs(levels)))
        exact = 0 if spec.kind == "copula" else 1 if simulated else h
        most = MOST_PATH_VALUES // (h * spec.size) if exact < h else None
        paths = checks.whole("paths", paths, 2, most)

        ahead = self.forecast(h, None)
        mean = np.einsum("shk,sk->sh", ahead._mean, weights)
        variance = np.einsum("shij,si,sj->sh", ahead._covariance, weights, weights)
        std = np.sqrt(np.where(variance >= 0, variance, np.nan))
        law = predict.law_of(self._estimates.params())
        source = Portfolio(self, weights, law, mean, std, exact, paths, seed)
        table = source.table(levels)
        lost = np.isnan(table).any((0, 2)) & (ahead._codes != Status.DEGENERATE)
        codes = np.maximum(ahead._codes, self._flagged(lost))

        # Plots and frames show the portfolio's own history.
        history = np.einsum("tk,tk->t", panel.values, np.repeat(weights, panel.lengths, 0))
        held = replace(panel, values=history, variables=())
        shown = type(self)(held, self._settings, self._estimates, self._run)
        return GarchForecast(shown, table, levels, codes, source)
