"""The result of `mgarch`."""

from dataclasses import replace
from functools import cached_property
from itertools import combinations
from typing import Any, Self

import numpy as np

from jaxts._data import Panel
from jaxts._engine import merge, over_chunks
from jaxts._models.garch.forecast import GarchForecast
from jaxts._models.mgarch import process
from jaxts._models.mgarch.forecast import (
    MgarchForecast,
    checked_weights,
    sampled_table,
    scaled_intervals,
    scaled_table,
)
from jaxts._models.mgarch.margins import Margins, normal_scores
from jaxts._models.mgarch.pipeline import fit_panel, over_systems, parameter_errors, stored_params
from jaxts._models.mgarch.sample import Sample, correlation, scaled, screen_systems, spreads
from jaxts._models.mgarch.settings import spec_of
from jaxts._results import checks
from jaxts._results.fit import Fit
from jaxts._results.requests import generators
from jaxts._results.status import Status, announce, is_usable, warn
from jaxts._types import Arrays
from jaxts.core._mgarch.filter import Params, Spec, recursion_of, vech
from jaxts.core._mgarch.space import widths
from jaxts.core._numerics.distributions import Law

_MOST_PATH_VALUES = 2**26  # of one system, which are held at once
_PATH_VALUES_AT_ONCE = 2**23
_PLOTTED_VARIABLES = 4


class MgarchFit(Fit):
    """A model of the conditional covariance for each system."""

    _family = "mgarch"
    _estimate = staticmethod(fit_panel)  # type: ignore[assignment]

    @property
    def _spec(self) -> Spec:
        return spec_of(self._panel, self._settings)

    def _stored(self, rows: Any = slice(None)) -> Params:
        return stored_params(self._spec, self._arrays, rows)

    @cached_property
    def _margins(self) -> Margins:
        return Margins(self._panel, self._settings["margins"], self._arrays, self._run)

    @cached_property
    def _driver(self) -> tuple[np.ndarray, Any]:
        """The values that the matrix recursion sees, and the log-Jacobian from the data to them."""
        if self._spec.two_stage:
            return self._margins.shocks(self._spec.kind == "copula")
        return self._panel.values, 0

    def _over(self, work: Any, label: str, dtype: str | None = None) -> list:
        run = replace(self._run, dtype=dtype or self._run.dtype)
        return over_systems(work, self._panel, self._driver[0], self._codes, run, label)

    def _place(
        self, flat: np.ndarray, rows: np.ndarray, sample: Sample, found: Any, first: int
    ) -> None:
        """Write (systems, steps, ...) from step `first` on into an array aligned with the panel."""
        steps = first + np.arange(found.shape[1])
        inside = steps < sample.length[:, None]
        flat[((self._panel.offsets[rows + 1] - sample.length)[:, None] + steps)[inside]] = found[
            inside
        ]

    def _screen(self, panel: Panel) -> np.ndarray:
        return screen_systems(panel)

    def _mean(self) -> np.ndarray:
        return self._parameters()["mean"]

    def _named(self, own: Arrays, first_stage: Arrays) -> Arrays:
        unused = ("a", "b") if self._spec.kind == "ccc" else ()
        names = [name for name in widths(self._spec) if name not in unused]
        return first_stage | {name: own[name] for name in (*names, "correlation") if name in own}

    def _parameters(self) -> Arrays:
        if self._spec.two_stage:
            own = self._arrays | {"correlation": correlation(self._arrays["moment"])}
            return self._named(own, self._margins.named(self._margins.fit._parameters()))
        zero = np.where(is_usable(self._codes)[:, None], np.zeros(self._spec.size), np.nan)
        return self._named(self._arrays, {"mean": zero})

    def _standard_errors(self, kind: str) -> Arrays:
        spec, margins = self._spec, self._margins if self._spec.two_stage else None
        blank = {name: np.full_like(value, np.nan) for name, value in self._parameters().items()}

        def work(sample: Sample, rows: np.ndarray) -> Arrays:
            return parameter_errors(spec, sample, self._stored(rows), kind)

        # Differences of gradients need every digit.
        own = merge(self._over(work, "stderr", "float64"), len(self))
        first_stage = margins.named(margins.fit._standard_errors(kind)) if margins else {}
        return blank | self._named(own, first_stage)

    def _parameter_names(self, name: str, shape: tuple[int, ...]) -> list[str]:
        names: Any = self._panel.variables
        if name in ("alpha", "gamma", "beta"):
            return [f"{name}{lag + 1}[{names[i]}]" for i, lag in np.ndindex(shape)]
        if self._spec.kind == "vec" and name != "mean":
            names = [f"{names[i]}*{names[j]}" for i, j in np.transpose(np.triu_indices(len(names)))]
        inner = (",".join(names[i] for i in index) for index in np.ndindex(shape))
        return [f"{name}[{text}]" if text else name for text in inner]

    def _labels(self) -> np.ndarray:
        kind, dist, margins = (self._settings[name] for name in ("kind", "dist", "margins"))
        label = f"{dist} copula" if kind == "copula" else kind.upper() + " t" * (dist == "t")
        if margins:
            label += " on {}({},{})".format(
                margins["models"][0][0].upper(), *margins["models"][0][1:]
            )
            label += "" if margins["dist"] == "normal" else f" {margins['dist']}"
        return np.full(len(self), label, object)

    def _filter(self) -> Arrays:
        spec, panel = self._spec, self._panel
        spread = np.full(panel.values.shape, np.nan)

        def work(sample: Sample, rows: np.ndarray) -> Arrays:
            found = process.run_filter(spec, self._stored(rows), sample)
            self._place(spread, rows, sample, found.pop("spread"), 0)
            return found | {"nobs": sample.nobs}

        blank = {
            "loglik": np.full(len(self), np.nan),
            "nobs": np.zeros(len(self), np.int64),
            "definite": np.ones(len(self), bool),
            "state": np.nan * vech(self._arrays["moment"]),
        }
        found = merge([(np.arange(len(self)), blank), *self._over(work, "residuals")], len(self))
        fitted = np.repeat(self._mean(), panel.lengths, 0)
        return found | {
            "loglik": found["loglik"] + self._driver[1],
            "fitted": fitted,
            "residuals": panel.values - fitted,
            "volatility": self._margins.volatility if spec.two_stage else spread,
        }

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

        def work(sample: Sample, rows: np.ndarray) -> None:
            params = self._stored(rows)
            shocks = process.shocks_of(spec, params, sample)
            for block, states in process.walk(spec, params, vech(params["moment"]), shocks):
                self._place(flat, rows, sample, process.matrices_of(spec, states), block.start)

        self._over(work, "covariance")
        return flat

    def _curves(self) -> dict[str, dict[str, np.ndarray]]:
        names, matrices = self._panel.variables, correlation(self._matrices)
        shown = range(min(size := len(names), _PLOTTED_VARIABLES))
        pairs = {f"{names[i]}, {names[j]}": matrices[:, i, j] for i, j in combinations(shown, 2)}
        if size > _PLOTTED_VARIABLES:
            pairs["mean of all pairs"] = (matrices.sum((1, 2)) - size) / (size * (size - 1))
        volatility = {names[i]: self._filtered["volatility"][:, i] for i in shown}
        return {"volatility": volatility, "correlation": pairs}

    @property
    def variables(self) -> tuple[str, ...]:
        """The variables' names, in the order of every axis of variables."""
        return self._panel.variables

    @property
    def conditional_covariance(self) -> Any:
        """Each row's covariance given the earlier ones: (time, variable, variable) by system."""
        if self._spec.two_stage:
            return self._aligned(scaled(self._matrices, self._margins.volatility))
        return self._aligned(self._matrices)

    @property
    def conditional_correlation(self) -> Any:
        """`conditional_covariance`, scaled to correlations."""
        return self._aligned(correlation(self._matrices))

    @property
    def standardized_residuals(self) -> Any:
        """Each variable's residuals over its conditional standard deviation; still correlated."""
        return self._aligned(self._filtered["residuals"] / self._filtered["volatility"])

    @property
    def persistence(self) -> Any:
        """The factor by which the expected covariance (DCC: correlation) nears its long-run value.

        At 1 or more there is none.
        """
        recursion, usable = recursion_of(self._spec, self._stored()), is_usable(self._codes)
        weights = recursion.a + recursion.b
        if self._spec.full:
            weights = np.linalg.eigvals(np.nan_to_num(weights))
        return self._shaped(np.where(usable, np.abs(weights).max(1), np.nan))

    def update(
        self, new_data: Any, *, exog: Any = None, refit: bool = False, errors: str = "warn"
    ) -> Self:
        fit = super().update(new_data, exog=exog, refit=refit, errors=errors)
        if refit or self._spec.always_definite:
            return fit
        lost = ~fit._filtered["definite"] & (fit._codes != Status.DEGENERATE)
        if not lost.any():
            return fit
        arrays = fit._arrays | {"status": fit._flagged(lost, errors)}
        return type(self)(fit._panel, self._settings, arrays, self._run)

    update.__doc__ = Fit.update.__doc__

    def _flagged(self, lost: np.ndarray, errors: str = "warn") -> np.ndarray:
        """The statuses, once the user is told where a covariance is not positive definite."""
        lost = lost & is_usable(self._codes)
        announce(self._panel, np.where(lost, Status.DEGENERATE, 0), errors)
        return np.where(lost, np.int8(Status.DEGENERATE), self._codes)

    def forecast(
        self, h: int, level: Any = (80, 95), exog: Any = None, bias_adjust: bool = False
    ) -> MgarchForecast:
        """The next `h` steps: means, covariances, and each variable's intervals at each `level`.

        Past the first step, intervals stretch the shocks' quantiles by `std`. The model has no
        regressors and no transform, so `exog` must be None and `bias_adjust` changes nothing.
        """
        spec, params = self._spec, self._stored()
        h, levels = checks.horizon(h, len(self) * spec.size**2), checks.levels(level)
        checks.flag("bias_adjust", bias_adjust)
        self._panel.future_exog(exog, h)
        covariance = process.expected(spec, params, self._filtered["state"], h)
        mean = np.repeat(self._mean()[:, None], h, 1)

        def arranged(array: np.ndarray) -> np.ndarray:
            return self._margins.grouped(array).mT

        if spec.two_stage:
            alone = self._margins.fit.forecast(h, levels)
            covariance = scaled(covariance, arranged(alone._std))
        if spec.kind == "copula":
            pairs = alone._intervals.items()
            intervals = {level: (arranged(low), arranged(high)) for level, (low, high) in pairs}
        else:
            intervals = scaled_intervals(process.law_of(params), mean, spreads(covariance), levels)
        codes = self._flagged(np.isnan(process.cholesky(covariance)[..., 0, 0]).any(1))
        return MgarchForecast(self, mean, covariance, intervals, codes)

    def _paths(self, h: int, paths: int, seed: int) -> np.ndarray:
        spec, usable = self._spec, np.flatnonzero(is_usable(self._codes))
        shocks, state = np.full((len(self), paths, h, spec.size), np.nan), self._filtered["state"]

        def work(chunk: np.ndarray, _: int) -> None:
            streams = generators(self._panel, usable[chunk], seed)
            for row, generator in zip(usable[chunk], streams, strict=True):
                params = self._stored(row)
                shocks[row] = process.random_shocks(spec, params, state[row], generator, (paths, h))
                if spec.t_copula:
                    shocks[row] = normal_scores(Law(None, None, None, params["nu"]), shocks[row])

        over_chunks(work, np.full(len(usable), h), self._run, "simulate", fewest=1)
        if spec.two_stage:
            return self._margins.returns(shocks, spec.kind == "copula")
        return shocks + self._mean()[:, None, None]

    def _checked_paths(self, paths: Any, h: int, fewest: int) -> int:
        return checks.whole("paths", paths, fewest, _MOST_PATH_VALUES // (h * self._spec.size))

    def simulate(self, h: int, paths: int = 1, seed: int = 0, exog: Any = None) -> np.ndarray:
        """Random futures, of shape (system, paths, h, variable).

        A path of a VEC model is NaN from the step at which its covariance is no longer positive
        definite, with a warning.
        """
        paths, seed = checks.whole("paths", paths, 1), checks.whole("seed", seed)
        h = checks.horizon(h, len(self) * paths * self._spec.size)
        self._panel.future_exog(exog, h)
        result = self._paths(h, self._checked_paths(paths, h, 1), seed)
        if lost := np.count_nonzero(np.isnan(result[is_usable(self._codes), :, -1, 0])):
            warn(
                f"{lost:,} paths end in NaN, as their covariance ceased to be positive definite. "
                "BEKK and DCC models never do that."
            )
        return result[0] if self._panel.single else result

    def portfolio(
        self,
        weights: Any,
        h: int = 1,
        level: Any = (95, 99),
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
        h = checks.horizon(h, len(self) * max(spec.size**2, 3 + 4 * len(levels)))
        exact = 0 if spec.kind == "copula" else 1 if simulated else h
        paths = self._checked_paths(paths, h, 2) if exact < h else checks.whole("paths", paths, 2)

        ahead = self.forecast(h, None)
        mean = np.einsum("shk,sk->sh", ahead._mean, weights)
        variance = np.einsum("shij,si,sj->sh", ahead._covariance, weights, weights)
        std = np.sqrt(np.where(variance >= 0, variance, np.nan))
        table = scaled_table(process.law_of(self._stored()), mean, std, levels)
        group = max(1, _PATH_VALUES_AT_ONCE // (paths * h * spec.size))
        for first in range(0, len(self) if exact < h else 0, group):
            rows = np.arange(first, min(first + group, len(self)))
            futures = (self if group >= len(self) else self._take(rows))._paths(h, paths, seed)
            values = np.einsum("sphk,sk->sph", futures, weights[rows])
            table[:, rows, exact:] = sampled_table(mean[rows], values, levels)[..., exact:]
        lost = np.isnan(table).any((0, 2)) & (ahead._codes != Status.DEGENERATE)
        codes = np.maximum(ahead._codes, self._flagged(lost))

        # Plots and frames show the portfolio's own history.
        history = np.einsum("tk,tk->t", panel.values, np.repeat(weights, panel.lengths, 0))
        held = replace(panel, values=history, variables=())
        return GarchForecast(
            type(self)(held, self._settings, self._arrays, self._run), table, levels, codes
        )
