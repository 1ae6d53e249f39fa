"""All that follows from a model's VAR form, whether it was estimated so or as a VECM."""

from collections.abc import Callable
from typing import Any, ClassVar, Self

import numpy as np

from jaxts._data import Panel
from jaxts._engine import over_chunks, size_class
from jaxts._models.var.fitted import Fitted, responses
from jaxts._models.var.results import ImpulseResponse, VarianceDecomposition
from jaxts._models.var.specification import Specification
from jaxts._results import checks
from jaxts._results.findings import RestrictionTest, chi_squared_limits
from jaxts._results.fit import Fit
from jaxts._results.forecast import Forecast, normal_intervals
from jaxts._results.requests import generators
from jaxts._results.status import Status, announce, is_usable
from jaxts._statistics.unit_roots.sample import Sample, blank_failures, over_samples
from jaxts._types import Arrays
from jaxts.core._var.estimate import portmanteau_terms, var_filter

MAX_TEST_LAGS = 1000
MAX_OPG_PARAMETERS = 2048
MAX_BOOTSTRAP_VALUES = 2**27
_EXTRA_TEST_LAGS = 10
_SHOCKS = {
    "cholesky": "orthogonal shocks of one standard deviation",
    "ldl": "orthogonal shocks of one unit",
    "plain": "shocks of one unit to one equation",
}


class SystemFit(Fit):
    """Its arrays hold `ar`, `terms`, and the `cholesky` factor of the ML covariance.

    `inflation` turns that covariance into the one reported, and `origin` is the trend's start.
    """

    _padding: ClassVar[dict[str, Any]] = dict.fromkeys(("ar", "alpha", "beta"), 0.0)
    _estimator: ClassVar[Callable[..., Any]]

    @property
    def _spec(self) -> Specification:
        return Specification.of(self._panel, self._settings)

    def _screen(self, panel: Panel) -> np.ndarray:
        lags = np.pad(self._arrays["lags"], (0, len(panel) - len(self)))

        def work(sample: Sample, rows: np.ndarray) -> Arrays:
            return {"status": sample.status(sample.length <= lags[rows], np.zeros(1, bool))}

        return over_samples(work, panel, self._run, "update")["status"]

    def _take(self, rows: Any, single: bool = False) -> Self:
        taken = super()._take(rows, single)
        taken._arrays.update(trimmed(taken._arrays))
        return taken

    def _over(
        self,
        work: Callable[[Fitted], Arrays],
        label: str,
        shapes: dict[str, tuple[int, ...]],
        extra: int = 0,
    ) -> Arrays:
        """Arrays of these shapes for each system, NaN without a fit; `extra` values are scratch."""
        usable, spec = np.flatnonzero(is_usable(self._codes)), self._spec
        found = {name: np.full((len(self), *shape), np.nan) for name, shape in shapes.items()}

        def fill(chunk: np.ndarray, padded: int) -> None:
            rows = usable[chunk]
            arrays = {name: array[rows] for name, array in self._arrays.items()}
            for name, array in work(Fitted(self._panel, spec, arrays, rows, padded)).items():
                found[name][rows] = array

        lengths = self._panel.lengths[usable]
        values = extra + sum(int(np.prod(shape)) for shape in shapes.values())
        weight = spec.variables + spec.terms + values / lengths.min(initial=2**31)
        over_chunks(fill, lengths, self._run, label, weight=weight)
        return found

    @property
    def variables(self) -> tuple[str, ...]:
        """The variables' names, in the order of every axis of variables."""
        return self._panel.variables

    @property
    def lags(self) -> Any:
        """The lags in levels that were given or chosen."""
        return self._shaped(self._arrays["lags"])

    @property
    def dropped_exog(self) -> np.ndarray:
        """Which regressors each system did without. Their coefficients are 0."""
        dropped = ~self._arrays["kept"][:, self._spec.first_exog :]
        return self._shaped(dropped & is_usable(self._codes)[:, None])

    def _roots(self) -> np.ndarray:
        ar, usable = self._arrays["ar"], np.flatnonzero(is_usable(self._codes))
        _, most, size, _ = ar.shape
        roots = np.full((len(self), most * size), np.nan, complex)
        # No general eigenvalue solver runs on every device, so this one job stays on the host.
        for rows in np.array_split(usable, 1 + len(usable) * (most * size) ** 2 // 2**22):
            companion = np.tile(np.eye(most * size, k=-size), (len(rows), 1, 1))
            companion[:, :size] = ar[rows].swapaxes(1, 2).reshape(len(rows), size, most * size)
            roots[rows] = np.linalg.eigvals(companion)
        return np.take_along_axis(roots, np.argsort(-np.abs(roots), 1, kind="stable"), 1)

    @property
    def eigenvalues(self) -> Any:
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
        cholesky, named = self._arrays["cholesky"], self._split(self._arrays["terms"], 0.0)
        if self._spec.restricted == (1,):
            named["constant"] = named["constant"] - named["trend"]
        covariance = cholesky @ cholesky.swapaxes(1, 2) * self._arrays["inflation"][:, None, None]
        return {"ar": self._arrays["ar"], **named, "covariance": covariance}

    def _parameter_names(self, name: str, shape: tuple[int, ...]) -> list[str]:
        names = self.variables
        if name in ("ar", "gamma"):
            return [f"{name}{lag + 1}[{names[i]},{names[j]}]" for lag, i, j in np.ndindex(shape)]
        if len(shape) == 1:
            return [f"{name}[{variable}]" for variable in names[: shape[0]]]
        columns = {"exog": self._panel.exog_names, "covariance": names}
        across = columns.get(name, range(1, shape[1] + 1))
        return [f"{name}[{names[i]},{across[j]}]" for i, j in np.ndindex(shape)]

    def _check_opg(self, kind: str) -> None:
        spec = self._spec
        count = spec.columns(self._arrays["ar"].shape[1]) * spec.variables
        if kind == "opg" and count > MAX_OPG_PARAMETERS:
            raise ValueError(
                f"kind='opg' would invert the information of {count:,} parameters, past the limit "
                f"of {MAX_OPG_PARAMETERS:,}. Use 'hessian' or 'sandwich'."
            )

    def _filter(self) -> Arrays:
        residuals = np.full(self._panel.values.shape, np.nan)
        nobs = np.zeros(len(self), np.int64)

        def work(part: Fitted) -> Arrays:
            errors, loglik = part.on_data(var_filter, None, part.model)
            part.scatter(errors, residuals)
            nobs[part.rows] = part.sample.length - part.arrays["lags"]
            return {"loglik": loglik}

        scores = self._over(work, "residuals", {"loglik": ()}) | {"nobs": nobs}
        return scores | {"residuals": residuals, "fitted": self._panel.values - residuals}

    def _ahead(self, h: int, exog: Any, paths: int, seed: int | None) -> tuple[Arrays, np.ndarray]:
        future, size = self._panel.future_exog(exog, h), len(self.variables)
        future = np.where(np.isfinite(future), future, np.nan)

        def work(part: Fitted) -> Arrays:
            draws = None if seed is None else list(generators(self._panel, part.rows, seed))
            return part.ahead(future[part.rows], draws, paths)

        shapes: Any = {"paths": (paths, h, size), "std": (h, size), "missing": ()}
        found = self._over(work, "forecast", shapes, h * size**2)
        return found, self._codes_without_regressors(found["missing"] == 1)

    def forecast(
        self, h: int, level: Any = (80, 95), exog: Any = None, bias_adjust: bool = False
    ) -> Forecast:
        """Forecasts of shape (system, h, variable), with intervals at each `level` in percent.

        `exog` holds the regressors' next `h` values. The intervals take the parameters as known.
        `bias_adjust` changes nothing here, as there is no transform.
        """
        h, levels = checks.horizon(h, len(self) * len(self.variables) ** 2), checks.levels(level)
        checks.flag("bias_adjust", bias_adjust)
        found, codes = self._ahead(h, exog, 1, None)
        mean = found["paths"][:, 0]
        std = np.where(np.isnan(mean), np.nan, found["std"])
        return Forecast(self, mean, std, normal_intervals(mean, std, levels), codes)

    def simulate(self, h: int, paths: int = 1, seed: int = 0, exog: Any = None) -> np.ndarray:
        """Futures with normal shocks, of shape (system, paths, h, variable)."""
        paths, seed = checks.whole("paths", paths, 1), checks.whole("seed", seed)
        h = checks.horizon(h, len(self) * paths * len(self.variables))
        found = self._ahead(h, exog, paths, seed)[0]["paths"]
        return found[0] if self._panel.single else found

    def impulse_response(
        self,
        h: int = 10,
        kind: str = "cholesky",
        *,
        cumulative: bool = False,
        level: Any = None,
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
        kind, cumulative = (
            checks.one_of("kind", kind, _SHOCKS),
            checks.flag("cumulative", cumulative),
        )
        levels, size = checks.levels(level), len(self.variables)
        draws, seed = checks.whole("draws", draws, 2), checks.whole("seed", seed)
        shape = (checks.horizon(h, len(self) * size**2 * (1 + 2 * len(levels))) + 1, size, size)
        longest = size_class(self._panel.lengths.max())
        scratch = draws * (shape[0] * size**2 + self._arrays["ar"][0].size + longest) * bool(levels)
        if scratch > MAX_BOOTSTRAP_VALUES:
            raise ValueError(
                f"draws={draws} with h={h} needs {scratch:,} values for one system, past the limit "
                f"of {MAX_BOOTSTRAP_VALUES:,}. Use fewer draws or a shorter horizon."
            )
        tails = {f"lo-{level}": 0.5 - level / 200 for level in levels}
        tails |= {f"hi-{level}": 0.5 + level / 200 for level in levels}

        def traced(ar: np.ndarray, cholesky: np.ndarray) -> np.ndarray:
            if kind != "cholesky":
                cholesky = cholesky / np.diagonal(cholesky, axis1=1, axis2=2)[:, None]
            found = responses(
                ar, cholesky * np.eye(size) if kind == "plain" else cholesky, shape[0]
            )
            return found.cumsum(1) if cumulative else found

        def work(part: Fitted) -> Arrays:
            found = {"response": traced(part.arrays["ar"], part.cholesky)}
            if levels:
                streams = list(generators(self._panel, part.rows, seed))
                drawn = traced(*part.bootstrap(type(self)._estimator, streams, draws))
                limits = _quantiles(drawn.reshape(-1, draws, *shape), list(tails.values()))
                found |= dict(zip(tails, limits, strict=True))
            return found

        shapes: Any = dict.fromkeys(["response", *tails], shape)
        arrays = self._over(work, "impulse responses", shapes, scratch) | {"status": self._codes}
        title = f"{'Cumulative responses' if cumulative else 'Responses'} to {_SHOCKS[kind]}"
        return ImpulseResponse(title, self._panel, arrays, levels)

    def variance_decomposition(self, h: int = 10) -> VarianceDecomposition:
        """The share of each Cholesky shock in each forecast-error variance, at steps 1 to `h`."""
        size = len(self.variables)
        h = checks.horizon(h, len(self) * size**2)

        def work(part: Fitted) -> Arrays:
            parts = np.cumsum(responses(part.arrays["ar"], part.cholesky, h) ** 2, 1)
            return {"shares": parts / parts.sum(3, keepdims=True), "variance": parts.sum(3)}

        shapes: Any = {"shares": (h, size, size), "variance": (h, size)}
        arrays = self._over(work, "variance decomposition", shapes) | {"status": self._codes}
        return VarianceDecomposition("VarianceDecomposition", self._panel, arrays)

    def whiteness(self, lags: int | None = None, *, adjusted: bool = True) -> RestrictionTest:
        """The portmanteau test. A small p-value says that the residuals are autocorrelated.

        Args:
            lags: How many residual autocovariances to test; by default 10 more than the model's.
            adjusted: Use Hosking's small-sample weights, as Ljung and Box do for one series.
        """
        from scipy.special import chdtrc

        order, size, nobs = self._arrays["lags"], len(self.variables), self._score("nobs")
        reach, adjusted = order + _EXTRA_TEST_LAGS, checks.flag("adjusted", adjusted)
        if lags is not None:
            reach[:] = checks.whole("lags", lags, int(order.max()) + 1, MAX_TEST_LAGS)
        steps = np.arange(1, size_class(reach.max(), 16) + 1)

        def work(part: Fitted) -> Arrays:
            terms, count = part.on_data(portmanteau_terms, len(steps), part.model), nobs[part.rows]
            weights = count[:, None] / np.maximum(count[:, None] - steps * adjusted, 1)
            return {
                "statistic": count
                * np.sum(terms * weights, 1, where=steps <= reach[part.rows, None])
            }

        statistic = self._over(work, "whiteness", {"statistic": ()})["statistic"]
        df = size**2 * (reach - order) + size * (size - self._arrays.get("rank", size))
        short = np.where(is_usable(self._codes) & (nobs <= reach), Status.TOO_SHORT, 0)
        announce(self._panel, short)
        arrays = {"statistic": statistic, "pvalue": chdtrc(df, statistic), "df": df, "lags": reach}
        arrays |= {"critical": chi_squared_limits(df), "nobs": nobs.copy()}
        arrays["status"] = np.maximum(self._codes, short)
        return RestrictionTest("Portmanteau", self._panel, blank_failures(arrays))


def _quantiles(drawn: np.ndarray, probabilities: list[float]) -> np.ndarray:
    """Over axis 1, leaving out the draws that are NaN. NumPy's own would loop in Python."""
    drawn = np.sort(drawn, 1)
    last = np.maximum(np.sum(~np.isnan(drawn), 1, keepdims=True) - 1, 0)
    limits = []
    for probability in probabilities:
        below = (probability * last).astype(int)
        low, high = (
            np.take_along_axis(drawn, at, 1) for at in (below, np.minimum(below + 1, last))
        )
        limits.append((low + (probability * last - below) * (high - low))[:, 0])
    return np.array(limits)


def trimmed(arrays: Arrays) -> Arrays:
    """Without the padding that no system needs."""
    cut = {"ar": arrays["ar"][:, : arrays["lags"].max(initial=1)]}
    for name in ("alpha", "beta") if "rank" in arrays else ():
        cut[name] = arrays[name][..., : arrays["rank"].max(initial=0)]
    return arrays | cut
