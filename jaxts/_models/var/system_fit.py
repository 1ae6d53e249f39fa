"""All that follows from a model's VAR form, whether it was estimated so or as a VECM."""

from collections.abc import Callable, Sequence
from functools import cached_property
from math import prod
from typing import ClassVar

import numpy as np

from jaxts._data import Panel
from jaxts._engine import size_class
from jaxts._jobs.chunks import Chunk, collect
from jaxts._models.shared.runaway import runs_away
from jaxts._models.var.impulses import SHOCKS, bootstrap, quantiles, traced
from jaxts._models.var.predict import Fitted, responses
from jaxts._models.var.results import ImpulseResponse, VarianceDecomposition
from jaxts._models.var.state import SystemEstimates
from jaxts._results import checks
from jaxts._results.distributions import Normal
from jaxts._results.family import InSample
from jaxts._results.findings import RestrictionTest, chi_squared_limits
from jaxts._results.fit import Fit
from jaxts._results.forecast import Forecast
from jaxts._results.requests import ForecastRequest, SimulationRequest
from jaxts._results.status import Status, announce, is_usable
from jaxts._statistics.cointegration.specification import Specification, SystemSettings
from jaxts._statistics.unit_roots.sample import Sample, blank_failures, over_samples
from jaxts._types import Arrays, BySeries, Levels, Regressors
from jaxts.core._var.estimate import portmanteau_terms

MAX_TEST_LAGS = 1000
MAX_OPG_PARAMETERS = 2048
MAX_BOOTSTRAP_VALUES = 2**27
_EXTRA_TEST_LAGS = 10
_EXPLOSIVE = 1 + 1e-6  # a unit root is only found to within rounding


class SystemFit(Fit):
    """What `VarFit` and `VecmFit` share. Forecasts have the shape (system, h, variable)."""

    _estimator: ClassVar[Callable[..., object]]
    _settings: SystemSettings
    _estimates: SystemEstimates

    @property
    def _spec(self) -> Specification:
        return Specification.of(self._panel, self._settings)

    def _screen(self, panel: Panel) -> np.ndarray:
        lags = np.pad(self._estimates.lags, (0, len(panel) - len(self)))

        def work(sample: Sample, rows: np.ndarray) -> Arrays:
            return {"status": sample.status(sample.length <= lags[rows], np.zeros(1, bool))}

        return over_samples(work, panel, self._run, "update")["status"]

    def _over(
        self,
        work: Callable[[Fitted], Sequence[np.ndarray] | None],
        label: str,
        *shapes: tuple[int, ...],
        extra: int = 0,
    ) -> list[np.ndarray]:
        """Collect what `work` makes of chunks of systems, with `extra` values each as scratch."""
        spec, shortest = self._spec, self._panel.lengths[is_usable(self._codes)].min(initial=2**31)

        def with_model(chunk: Chunk) -> Sequence[np.ndarray] | None:
            return work(Fitted.of(chunk, spec, self._estimates.take(chunk.rows)))

        weight = spec.variables + spec.terms + (extra + sum(map(prod, shapes))) / shortest
        return collect(with_model, self, label, *shapes, weight=weight)

    @property
    def variables(self) -> tuple[str, ...]:
        """The variables' names, in the order of every axis of variables."""
        return self._panel.variables

    @property
    def lags(self) -> BySeries:
        """The lags in levels that were given or chosen."""
        return self._shaped(self._estimates.lags)

    @property
    def dropped_exog(self) -> np.ndarray:
        """Which regressors each system did without. Their coefficients are 0."""
        dropped = ~self._estimates.kept[:, self._spec.first_exog :]
        return self._shaped(dropped & is_usable(self._codes)[:, None])

    def _roots(self) -> np.ndarray:
        ar, usable = self._estimates.ar, np.flatnonzero(is_usable(self._codes))
        _, most, size, _ = ar.shape
        roots = np.full((len(self), most * size), np.nan, complex)
        # No general eigenvalue solver runs on every device, so this one job stays on the host.
        for rows in np.array_split(usable, 1 + len(usable) * (most * size) ** 2 // 2**22):
            companion = np.tile(np.eye(most * size, k=-size), (len(rows), 1, 1))
            companion[:, :size] = ar[rows].swapaxes(1, 2).reshape(len(rows), size, most * size)
            roots[rows] = np.linalg.eigvals(companion)
        return np.take_along_axis(roots, np.argsort(-np.abs(roots), 1, kind="stable"), 1)

    @property
    def eigenvalues(self) -> BySeries:
        """The companion matrix's eigenvalues, largest modulus first, padded with 0."""
        return self._shaped(self._roots())

    def _split(self, terms: np.ndarray, absent: float) -> Arrays:
        """(system, equation, term) under the public names."""
        spec = self._spec
        blank = np.where(is_usable(self._codes)[:, None], np.full(terms.shape[:2], absent), np.nan)
        return {
            "constant": terms[..., 0] if spec.polynomial > 0 else blank,
            "trend": terms[..., 1] if spec.polynomial > 1 else blank,
            "seasonal": terms[..., spec.polynomial : spec.first_exog],
            "exog": terms[..., spec.first_exog :],
        }

    def _var_form(self) -> Arrays:
        named = self._split(self._estimates.terms, 0.0)
        if self._spec.restricted == (1,):
            named["constant"] = named["constant"] - named["trend"]
        return {"ar": self._estimates.ar, **named, "covariance": self._estimates.covariance}

    def _parameter_names(self, name: str, shape: tuple[int, ...]) -> list[str]:
        names = self.variables
        if name in ("ar", "gamma"):
            return [f"{name}{lag + 1}[{names[i]},{names[j]}]" for lag, i, j in np.ndindex(shape)]
        if len(shape) == 1:
            return [f"{name}[{variable}]" for variable in names[: shape[0]]]
        columns = {"exog": self._panel.exog_names, "covariance": names}
        across = columns.get(name, range(1, shape[1] + 1))
        return [f"{name}[{names[i]},{across[j]}]" for i, j in np.ndindex(shape)]

    def _require_estimated(self, what: str) -> None:
        """Raise if some parameters were fixed, which `what` would ignore."""

    def _check_opg(self, kind: str) -> None:
        spec = self._spec
        count = spec.columns(self._estimates.ar.shape[1]) * spec.variables
        if kind == "opg" and count > MAX_OPG_PARAMETERS:
            raise ValueError(
                f"kind='opg' would invert the information of {count:,} parameters, past the limit "
                f"of {MAX_OPG_PARAMETERS:,}. Use 'hessian' or 'sandwich'."
            )

    @cached_property
    def _filtered(self) -> InSample:
        whole = InSample.blank(self._panel)
        self._over(lambda part: part.write_in_sample(whole), "residuals")
        whole.fitted[:] = self._panel.values - whole.residuals
        return whole

    def _future(self, exog: Regressors, h: int) -> tuple[np.ndarray, np.ndarray]:
        # Incomplete rows at the end need regressors too, so who lacks any shows in forecasting.
        future = self._panel.future_exog(exog, h)
        return np.where(np.isfinite(future), future, np.nan), self._codes.copy()

    def _forecast(self, request: ForecastRequest) -> Forecast:
        h, size = request.h, len(self.variables)
        checks.horizon(h, len(self) * size**2)
        mean, std = self._over(
            lambda part: part.forecast(request), "forecast", (h, size), (h, size), extra=h * size**2
        )
        wild = runs_away(self._panel, mean, request.codes)
        if wild.any() and self._panel.exog is not None:
            # Regressors may rightly take the forecast of a sound model anywhere.
            wild &= np.abs(self._roots()[:, 0]) > _EXPLOSIVE
        request.codes[wild] = Status.DEGENERATE
        self._announce_changes(request.codes)
        return Forecast._of(self, request, mean, std, Normal(mean, std))

    def _simulate(self, request: SimulationRequest) -> np.ndarray:
        shape = request.paths, request.h, len(self.variables)
        (values,) = self._over(lambda part: [part.simulate(request)], "simulate", shape)
        self._announce_changes(request.codes)
        return values

    def impulse_response(
        self,
        h: int = 10,
        kind: str = "cholesky",
        *,
        cumulative: bool = False,
        level: Levels = None,
        draws: int = 500,
        seed: int = 0,
    ) -> ImpulseResponse:
        """How each variable answers each shock, at steps 0 to `h`.

        Args:
            h: The last step.
            kind: "cholesky" for orthogonal shocks of one standard deviation, "ldl" for the same
                shocks scaled to one unit, "plain" for a unit shock to one equation alone. In the
                first two, a shock has no immediate effect on the variables before it.
            cumulative: Add up the responses over the steps.
            level: Levels in percent of bands from a bootstrap of the residuals; none by default.
            draws, seed: The bootstrap's size and seed.
        """
        kind = checks.one_of("kind", kind, SHOCKS)
        cumulative = checks.flag("cumulative", cumulative)
        levels, size = checks.levels(level), len(self.variables)
        if levels:
            self._require_estimated(f"The bootstrap for level={level!r}")
        draws, seed = checks.whole("draws", draws, 2), checks.whole("seed", seed)
        shape = (checks.horizon(h, len(self) * size**2 * (1 + 2 * len(levels))) + 1, size, size)
        longest = size_class(self._panel.lengths.max())
        scratch = draws * (shape[0] * size**2 + self._estimates.ar[0].size + longest) * bool(levels)
        if scratch > MAX_BOOTSTRAP_VALUES:
            raise ValueError(
                f"draws={draws} with h={h} needs {scratch:,} values for one system, past the limit "
                f"of {MAX_BOOTSTRAP_VALUES:,}. Use fewer draws or a shorter horizon."
            )
        tails = {f"lo-{level}": 0.5 - level / 200 for level in levels}
        tails |= {f"hi-{level}": 0.5 + level / 200 for level in levels}

        def work(part: Fitted) -> list[np.ndarray]:
            found = [traced(part.estimates.ar, part.estimates.impact, kind, shape[0], cumulative)]
            if levels:
                models = bootstrap(part, type(self)._estimator, draws, seed)
                drawn = traced(*models, kind, shape[0], cumulative).reshape(-1, draws, *shape)
                found += quantiles(drawn, list(tails.values()))
            return found

        found = self._over(work, "impulse responses", *[shape] * (1 + len(tails)), extra=scratch)
        arrays = dict(zip(["response", *tails], found, strict=True), status=self._codes)
        title = f"{'Cumulative responses' if cumulative else 'Responses'} to {SHOCKS[kind]}"
        return ImpulseResponse(title, self._panel, arrays, levels)

    def variance_decomposition(self, h: int = 10) -> VarianceDecomposition:
        """The share of each Cholesky shock in each forecast-error variance, at steps 1 to `h`."""
        size = len(self.variables)
        h = checks.horizon(h, len(self) * size**2)

        def work(part: Fitted) -> list[np.ndarray]:
            parts = np.cumsum(responses(part.estimates.ar, part.estimates.impact, h) ** 2, 1)
            return [parts / parts.sum(3, keepdims=True), parts.sum(3)]

        shares, variance = self._over(work, "variance decomposition", (h, size, size), (h, size))
        arrays = {"shares": shares, "variance": variance, "status": self._codes}
        return VarianceDecomposition("VarianceDecomposition", self._panel, arrays)

    def whiteness(self, lags: int | None = None, *, adjusted: bool = True) -> RestrictionTest:
        """The portmanteau test. A small p-value says that the residuals are autocorrelated.

        Args:
            lags: How many residual autocovariances to test; by default 10 more than the model's.
            adjusted: Use Hosking's small-sample weights, as Ljung and Box do for one series.
        """
        from scipy.special import chdtrc

        order, size, nobs = self._estimates.lags, len(self.variables), self._scores()["nobs"]
        reach, adjusted = order + _EXTRA_TEST_LAGS, checks.flag("adjusted", adjusted)
        if lags is not None:
            reach[:] = checks.whole("lags", lags, int(order.max()) + 1, MAX_TEST_LAGS)
        steps = np.arange(1, size_class(reach.max(), 16) + 1)

        def work(part: Fitted) -> list[np.ndarray]:
            terms, count = part.on_data(portmanteau_terms, len(steps), part.model), nobs[part.rows]
            weights = count[:, None] / np.maximum(count[:, None] - steps * adjusted, 1)
            return [count * np.sum(terms * weights, 1, where=steps <= reach[part.rows, None])]

        (statistic,) = self._over(work, "whiteness", ())
        df = size**2 * (reach - order) + size * (size - self._estimates.relations)
        short = np.where(is_usable(self._codes) & (nobs <= reach), Status.TOO_SHORT, 0)
        announce(self._panel, short)
        arrays = {"statistic": statistic, "pvalue": chdtrc(df, statistic), "df": df, "lags": reach}
        arrays |= {"critical": chi_squared_limits(df), "nobs": nobs.copy()}
        arrays["status"] = np.maximum(self._codes, short)
        return RestrictionTest("Portmanteau", self._panel, blank_failures(arrays))
